//! Follows `use` from a model to all its files.

use super::reader::Reader;
use super::set::set;
use crate::base::{Code, Diagnostic, File, Span, closest, descend, list_of};
use crate::lang::syntax::{Import, Keyword, Name, Statement, StatementKind, parse};
use std::path::{Path, PathBuf};

pub const STANDARD_LIBRARY: [(&str, &str); 8] = [
    ("std.telephony", include_str!("../../../stdlib/telephony.net")),
    ("std.cellular", include_str!("../../../stdlib/cellular.net")),
    ("std.data", include_str!("../../../stdlib/data.net")),
    ("std.links", include_str!("../../../stdlib/links.net")),
    ("std.packets", include_str!("../../../stdlib/packets.net")),
    ("std.qos", include_str!("../../../stdlib/qos.net")),
    ("std.video", include_str!("../../../stdlib/video.net")),
    ("std.voice", include_str!("../../../stdlib/voice.net")),
];

const MAX_FILES: usize = 1000;

/// `files[i]` holds the text of `modules[i]`. The model itself is first.
#[derive(Default)]
pub struct Program {
    pub files: Vec<File>,
    pub modules: Vec<Module>,
}

#[derive(Default)]
pub struct Module {
    pub statements: Vec<Statement>,
    pub imports: Vec<usize>,
    /// The `use` that first led to it.
    pub origin: Option<Span>,
    identity: PathBuf,
}

pub fn load(
    main: File,
    reader: &dyn Reader,
    overrides: &[(String, String)],
    diagnostics: &mut Vec<Diagnostic>,
) -> Program {
    let mut loader = Loader { program: Program::default(), reader, open: Vec::new(), diagnostics };
    loader.add(main);
    for (name, value) in overrides {
        let errors = set(&mut loader.program, name, value).err();
        loader.diagnostics.extend(errors.into_iter().flatten());
    }
    loader.program
}

struct Loader<'a> {
    program: Program,
    reader: &'a dyn Reader,
    /// The chain of files whose imports are being followed.
    open: Vec<usize>,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl Loader<'_> {
    fn add(&mut self, file: File) -> usize {
        let id = self.program.files.len();
        let (statements, errors) = parse(id, &file.text);
        self.diagnostics.extend(errors);
        let identity = self.reader.identity(Path::new(&file.name));
        self.program.files.push(file);
        self.program.modules.push(Module { identity, ..Module::default() });
        self.open.push(id);
        for statement in &statements {
            let StatementKind::Use(import) = &statement.kind else { continue };
            match descend(|| self.follow(id, import)) {
                Ok(used) => self.program.modules[id].imports.push(used),
                Err(error) => self.diagnostics.push(*error),
            }
        }
        self.open.pop();
        self.program.modules[id].statements = statements;
        id
    }

    fn follow(&mut self, from: usize, import: &Import) -> Result<usize, Box<Diagnostic>> {
        let (name, path) = match import {
            Import::Module(name) => (name, PathBuf::from(format!("<{}>", name.text))),
            Import::File(name) => {
                let folder = Path::new(&self.program.files[from].name).parent();
                (name, folder.unwrap_or(Path::new("")).join(&name.text))
            }
        };
        let identity = self.reader.identity(&path);
        if let Some(known) = self.program.modules.iter().position(|m| m.identity == identity) {
            if self.open.contains(&known) {
                let message = format!("`{}` ends up using itself", name.text);
                let error = Diagnostic::new(Code::Cycle, name.span, message);
                return Err(error.hint("move what both files need into a third file").into());
            }
            return Ok(known);
        }
        if self.program.files.len() >= MAX_FILES {
            let message = format!("a model may use at most {MAX_FILES} files");
            return Err(Diagnostic::new(Code::Limit, name.span, message).into());
        }
        let text = match import {
            Import::Module(_) => bundled(name)?.to_string(),
            Import::File(_) => self.reader.read(&path).map_err(|reason| {
                let message = format!("cannot read `{}`: {reason}", path.display());
                Diagnostic::new(Code::Import, name.span, message)
                    .hint("the path is relative to the file that holds the `use`")
            })?,
        };
        let id = self.add(File::new(path.to_string_lossy(), text));
        self.program.modules[id].origin = Some(name.span);
        Ok(id)
    }
}

fn bundled(name: &Name) -> Result<&'static str, Box<Diagnostic>> {
    let module = STANDARD_LIBRARY.iter().find(|module| module.0 == name.text);
    module.map(|module| module.1).ok_or_else(|| {
        let modules = STANDARD_LIBRARY.map(|module| module.0);
        let bundled = list_of(modules, "and");
        Diagnostic::new(Code::Import, name.span, format!("there is no module `{}`", name.text))
            .hint(format!("the bundled modules are {bundled}; a file's name goes in quotes"))
            .did_you_mean(closest(&name.text, modules))
            .into()
    })
}

/// The bundled module that declares a name.
pub fn bundled_module_with(name: &str) -> Option<&'static str> {
    let declares = |line: &str| {
        let mut words = line.split([' ', '(']);
        words.next().is_some_and(|first| Keyword::named(first).is_some())
            && words.next() == Some(name)
    };
    STANDARD_LIBRARY.iter().find(|module| module.1.lines().any(declares)).map(|module| module.0)
}
