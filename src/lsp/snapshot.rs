//! One version of a document, compiled, with whatever results have landed.

use super::index::{Definition, Index};
use super::inputs::{Inputs, Overlay};
use super::positions;
use crate::api::{Disk, write_whole};
use crate::base::{Code, Diagnostic, File, Span};
use crate::lang::check::{Reader, check, load};
use crate::lang::model_of;
use crate::model::Model;
use crate::run::{Finding, Results};
use lsp_types::{Location, Range, Url};
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

pub struct Snapshot {
    pub uri: Url,
    /// The document is first.
    pub files: Vec<File>,
    /// By file: the `use` that led to it.
    pub origins: Vec<Option<Span>>,
    pub index: Index,
    pub model: Model,
    pub diagnostics: Vec<Diagnostic>,
    pub results: Mutex<Results>,
    /// By item: what the code lens found.
    pub simulated: Mutex<HashMap<usize, Finding>>,
    pub inputs: Inputs,
}

impl Snapshot {
    pub fn compile(uri: Url, file: File, overlay: Overlay) -> Snapshot {
        let (inputs, mut diagnostics) = (Inputs::new(overlay), Vec::new());
        let program = load(file, &inputs, &[], &mut diagnostics);
        let checked = check(&program, &mut diagnostics);
        let (model, index) = (model_of(&checked, &inputs, &mut diagnostics), Index::of(&checked));
        let origins = program.modules.iter().map(|module| module.origin).collect();
        let (results, simulated) = Default::default();
        Snapshot {
            uri,
            files: program.files,
            origins,
            index,
            model,
            diagnostics,
            results,
            simulated,
            inputs,
        }
    }

    pub fn file(&self) -> &File {
        &self.files[0]
    }

    pub fn is_foreign(&self) -> bool {
        self.diagnostics
            .iter()
            .any(|d| d.code == Code::ForeignFile && d.span.is_some_and(|span| span.file == 0))
    }

    pub fn text(&self, span: Span) -> &str {
        self.files[span.file].slice(span)
    }

    pub fn range(&self, span: Span) -> Range {
        positions::range(&self.files[span.file], span)
    }

    pub fn is_bundled(&self, file: usize) -> bool {
        file > 0 && self.files[file].name.starts_with("<std.")
    }

    /// The same in every snapshot that holds the file.
    pub fn identity(&self, file: usize) -> PathBuf {
        Disk.identity(Path::new(&self.files[file].name))
    }

    pub fn uri_of(&self, file: usize) -> Option<Url> {
        if file == 0 {
            return Some(self.uri.clone());
        }
        let path =
            if self.is_bundled(file) { unpack(&self.files[file])? } else { self.identity(file) };
        self.inputs.uri(&path)
    }

    pub fn location(&self, span: Span) -> Option<Location> {
        Some(Location::new(self.uri_of(span.file)?, self.range(span)))
    }

    /// The comment lines directly above a declaration.
    pub fn documentation(&self, definition: &Definition) -> String {
        let Some((_, statement)) =
            definition.places.first().filter(|_| definition.keyword.is_some())
        else {
            return String::new();
        };
        let mut above = self.files[statement.file].text[..statement.start].rsplit('\n');
        let starts_line = above.next().is_some_and(|indent| indent.trim().is_empty());
        let comments =
            above.map_while(|line| line.trim().strip_prefix('#').filter(|_| starts_line));
        let mut lines: Vec<&str> = comments.map(str::trim).collect();
        lines.reverse();
        lines.join("\n")
    }
}

/// Where the bundled modules are written out, since every editor can open a file.
pub fn library_folder() -> Option<PathBuf> {
    let variable =
        |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let home = || Some(variable("HOME")?.join(".cache"));
    Some(
        variable("XDG_CACHE_HOME")
            .or_else(|| variable("LOCALAPPDATA"))
            .or_else(home)?
            .join("netdim"),
    )
}

fn unpack(module: &File) -> Option<PathBuf> {
    let mut hasher = DefaultHasher::new();
    module.text.hash(&mut hasher);
    let folder = library_folder()?.join(format!("{:016x}", hasher.finish()));
    let path = folder.join(format!("{}.net", module.name.trim_matches(['<', '>'])));
    if std::fs::read(&path).ok().as_deref() != Some(module.text.as_bytes()) {
        std::fs::create_dir_all(&folder).ok()?;
        write_whole(&path, module.text.as_bytes(), None).ok()?;
    }
    Some(path)
}
