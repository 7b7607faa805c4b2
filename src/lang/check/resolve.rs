//! Finds what each name stands for.

use super::builtins::{BUILTINS, Builtin};
use super::load::{Program, bundled_module_with};
use crate::base::{Code, Diagnostic, Span, Unit, closest, descend, units};
use crate::lang::syntax::Keyword;
use crate::lang::syntax::tree::*;
use std::collections::{HashMap, HashSet};

#[derive(Default)]
pub struct Names<'a> {
    pub declared: Vec<Declared<'a>>,
    /// Each name that resolved is here by its span, where it is used and where it is declared.
    pub bindings: HashMap<Span, Binding<'a>>,
}

#[derive(Clone, Copy)]
pub enum Binding<'a> {
    Declared(usize),
    /// A function's parameter or a comprehension's variable.
    Local(&'a Name),
    LoopVariable(&'a Generator),
    Builtin(&'static Builtin),
}

/// A declared name. With indices, several statements may each declare some of its members.
pub struct Declared<'a> {
    pub parts: Vec<Part<'a>>,
    /// The loop that this name is local to: a `let` or `source` inside one, without indices.
    pub local_to: Option<Span>,
}

#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub declaration: &'a Declaration,
    /// The top-level statement that holds it.
    pub root: &'a Statement,
}

impl<'a> Declared<'a> {
    pub fn first(&self) -> &'a Declaration {
        self.parts[0].declaration
    }

    pub fn is_broken(&self) -> bool {
        self.parts.iter().any(|part| matches!(part.declaration.body, Body::Broken))
    }
}

impl<'a> Names<'a> {
    pub fn binding(&self, name: &Name) -> Option<Binding<'a>> {
        self.bindings.get(&name.span).copied()
    }

    pub fn id(&self, name: &Name) -> Option<usize> {
        match self.binding(name)? {
            Binding::Declared(id) => Some(id),
            _ => None,
        }
    }

    /// The declared name that `expr` is, if that name takes indices.
    pub fn family(&self, expr: &Expr) -> Option<usize> {
        let ExprKind::Name(name) = &expr.kind else { return None };
        self.id(name).filter(|&id| !self.declared[id].first().indices.is_empty())
    }
}

type Scope<'a> = HashMap<&'a str, Binding<'a>>;

/// Spelling hints compare against every name in scope, so only the first errors get one.
const MAX_SPELLING_HINTS: usize = 200;

pub fn resolve<'a>(program: &'a Program, diagnostics: &mut Vec<Diagnostic>) -> Names<'a> {
    let mut resolver = Resolver {
        program,
        names: Names::default(),
        exports: Vec::new(),
        imported: HashMap::new(),
        scopes: Vec::new(),
        used: HashSet::new(),
        diagnostics,
    };
    for module in &program.modules {
        let mut scope = Scope::new();
        for root in &module.statements {
            resolver.declare_shared(root, root, &mut scope);
        }
        resolver.exports.push(scope);
    }
    for (file, module) in program.modules.iter().enumerate() {
        resolver.gather_imports(file);
        resolver.scopes = vec![resolver.exports[file].clone()];
        module.statements.iter().for_each(|root| resolver.statement(root, root));
    }
    resolver.warn_of_unused();
    resolver.names
}

struct Resolver<'a, 'd> {
    program: &'a Program,
    names: Names<'a>,
    exports: Vec<Scope<'a>>,
    /// For the file in hand, it holds each imported name's declarations in the nearest files that have it.
    imported: HashMap<&'a str, Vec<(usize, Binding<'a>)>>,
    scopes: Vec<Scope<'a>>,
    used: HashSet<usize>,
    diagnostics: &'d mut Vec<Diagnostic>,
}

fn is_local(declaration: &Declaration) -> bool {
    matches!(declaration.body, Body::Value(_) | Body::Function { .. })
        && declaration.indices.is_empty()
}

impl<'a> Resolver<'a, '_> {
    /// Declares the names that the whole file can see.
    fn declare_shared(
        &mut self,
        statement: &'a Statement,
        root: &'a Statement,
        scope: &mut Scope<'a>,
    ) {
        let in_loop = !std::ptr::eq(statement, root);
        match &statement.kind {
            StatementKind::Declare(declaration) if !(in_loop && is_local(declaration)) => {
                self.declare(Part { declaration, root }, None, scope);
            }
            StatementKind::For { body, .. } => {
                body.iter().for_each(|inner| self.declare_shared(inner, root, scope));
            }
            _ => {}
        }
    }

    fn declare(&mut self, part: Part<'a>, local_to: Option<Span>, scope: &mut Scope<'a>) {
        let Declaration { name, keyword, indices, body, .. } = part.declaration;
        let id = match scope.get(name.text.as_str()) {
            Some(&Binding::Declared(id)) => {
                let known = &mut self.names.declared[id];
                let first = known.first();
                let alike = first.keyword == *keyword && first.indices.len() == indices.len();
                let either_broken = known.is_broken() || matches!(body, Body::Broken);
                if !(alike && !indices.is_empty() || either_broken) {
                    let message = format!("`{}` is declared twice", name.text);
                    let error = Diagnostic::new(Code::DuplicateName, name.span, message);
                    let error = error.related(first.name.span, "first declared here");
                    return self.diagnostics.push(error.hint("rename one of them"));
                }
                known.parts.push(part);
                id
            }
            _ => {
                self.names.declared.push(Declared { parts: vec![part], local_to });
                self.names.declared.len() - 1
            }
        };
        scope.insert(&name.text, Binding::Declared(id));
        self.names.bindings.insert(name.span, Binding::Declared(id));
    }

    fn gather_imports(&mut self, file: usize) {
        self.imported.clear();
        let mut seen = HashSet::from([file]);
        let mut ring = vec![file];
        while !ring.is_empty() {
            let imports = ring.iter().flat_map(|&file| &self.program.modules[file].imports);
            ring = imports.copied().filter(|&file| seen.insert(file)).collect();
            let mut found: HashMap<&str, Vec<_>> = HashMap::new();
            for &file in &ring {
                for (&name, &binding) in &self.exports[file] {
                    found.entry(name).or_default().push((file, binding));
                }
            }
            for (name, bindings) in found {
                self.imported.entry(name).or_insert(bindings);
            }
        }
    }

    fn statement(&mut self, statement: &'a Statement, root: &'a Statement) {
        match &statement.kind {
            StatementKind::Use(_) if !std::ptr::eq(statement, root) => {
                let error = Diagnostic::new(Code::Syntax, statement.span, "`use` inside a loop");
                self.diagnostics.push(error.hint("move it to the top of the file"));
            }
            StatementKind::Use(_) | StatementKind::Broken(_) => {}
            StatementKind::Report { value, failing, .. } => {
                failing.iter().chain([value]).for_each(|expr| self.expr(expr))
            }
            StatementKind::Minimize(value) => self.expr(value),
            StatementKind::Declare(declaration) => self.declaration(declaration),
            StatementKind::Override(given) => given.expressions().for_each(|expr| self.expr(expr)),
            StatementKind::For { generators, .. } if generators.is_empty() => {}
            StatementKind::For { generators, body } => {
                let depth = self.scopes.len();
                self.bind_in_turn(generators, Binding::LoopVariable);
                let mut locals = Scope::new();
                for inner in body {
                    if let StatementKind::Declare(declaration) = &inner.kind
                        && is_local(declaration)
                    {
                        let part = Part { declaration, root };
                        self.declare(part, Some(statement.span), &mut locals);
                    }
                }
                self.scopes.push(locals);
                body.iter().for_each(|inner| self.statement(inner, root));
                self.scopes.truncate(depth);
            }
        }
    }

    fn declaration(&mut self, declaration: &'a Declaration) {
        let mut scope = Scope::new();
        for parameter in declaration.parameters() {
            self.names.bindings.insert(parameter.span, Binding::Local(parameter));
            if scope.insert(&parameter.text, Binding::Local(parameter)).is_some() {
                let message = format!("two parameters are named `{}`", parameter.text);
                let error = Diagnostic::new(Code::DuplicateName, parameter.span, message);
                self.diagnostics.push(error.hint("rename one of them"));
            }
        }
        self.scopes.push(scope);
        declaration.expressions().into_iter().for_each(|expr| self.expr(expr));
        self.scopes.pop();
    }

    /// Each generator sees the variables of those before it.
    fn bind_in_turn(
        &mut self,
        generators: &'a [Generator],
        bind: fn(&'a Generator) -> Binding<'a>,
    ) {
        for generator in generators {
            self.expr(&generator.over);
            self.names.bindings.insert(generator.variable.span, bind(generator));
            self.scopes.push(Scope::from([(generator.variable.text.as_str(), bind(generator))]));
        }
    }

    fn expr(&mut self, expr: &'a Expr) {
        descend(|| match &expr.kind {
            ExprKind::Comprehension { item, generators, filter } => {
                let depth = self.scopes.len();
                self.bind_in_turn(generators, |generator| Binding::Local(&generator.variable));
                filter.iter().chain([item]).for_each(|inner| self.expr(inner));
                self.scopes.truncate(depth);
            }
            kind => {
                match kind {
                    ExprKind::Name(name) | ExprKind::Call(name, _) => self.refer(name),
                    ExprKind::WithUnit(_, factors) => factors.iter().for_each(|f| self.unit(&f.0)),
                    _ => {}
                }
                kind.children().into_iter().for_each(|child| self.expr(child));
            }
        })
    }

    fn in_scope(&self, name: &str) -> Option<Binding<'a>> {
        let local = self.scopes.iter().rev().find_map(|scope| scope.get(name)).copied();
        local.or_else(|| Some(self.imported.get(name)?[0].1))
    }

    fn refer(&mut self, name: &Name) {
        let text = name.text.as_str();
        let is_own = self.scopes.iter().any(|scope| scope.contains_key(text));
        if let Some([(one, _), (other, _), ..]) = self.imported.get(text).map(Vec::as_slice)
            && !is_own
        {
            let (one, other) = (&self.program.files[*one].name, &self.program.files[*other].name);
            let message = format!("`{text}` is declared in both {one} and {other}");
            let error = Diagnostic::new(Code::DuplicateName, name.span, message);
            return self.diagnostics.push(error.hint("rename one of them"));
        }
        let Some(binding) = self.in_scope(text).or(Builtin::named(text).map(Binding::Builtin))
        else {
            let error = self.unknown(name);
            return self.diagnostics.push(error);
        };
        if let Binding::Declared(id) = binding {
            self.used.insert(id);
        }
        self.names.bindings.insert(name.span, binding);
    }

    fn unknown(&self, name: &Name) -> Diagnostic {
        let text = name.text.as_str();
        let error = Diagnostic::new(Code::UnknownName, name.span, format!("unknown name `{text}`"));
        if self.diagnostics.len() > MAX_SPELLING_HINTS {
            return error;
        }
        if let Some(module) = bundled_module_with(text) {
            return error.hint(format!("add `use {module}`"));
        }
        let before = &self.program.files[name.span.file].text[..name.span.start];
        let divides = before.trim_end().ends_with('/');
        if Unit::dividing(text).is_some() && divides {
            let hint = format!("write a compound unit without spaces, or divide by `1 {text}`");
            return error.hint(hint);
        }
        let visible = self.scopes.iter().flat_map(Scope::keys).chain(self.imported.keys()).copied();
        let meant = closest(text, visible.chain(BUILTINS.iter().map(|builtin| builtin.name)));
        match units::meant_by(text).as_slice() {
            [unit] if before.ends_with('/') && meant.is_none() => error.did_you_mean(Some(unit)),
            _ if Unit::named(text).is_some() => {
                error.hint(format!("a unit follows a number: `1 {text}`"))
            }
            _ => error.hint("declare it, or check its spelling").did_you_mean(meant),
        }
    }

    fn unit(&mut self, word: &Name) {
        let text = word.text.as_str();
        if Unit::named(text).is_some() {
            return;
        }
        let cause = units::doubt_about(text).filter(|_| self.in_scope(text).is_none());
        let message = match cause {
            Some(cause) => format!("the unit `{text}` is ambiguous: {cause}"),
            None => format!("unknown unit `{text}`"),
        };
        let error = Diagnostic::new(Code::UnknownUnit, word.span, message);
        let error = match (self.in_scope(text), units::meant_by(text).as_slice()) {
            (Some(_), _) => Diagnostic { replacement: Some(format!("* {text}")), ..error }
                .hint(format!("to multiply, write `* {text}`")),
            _ if ["hz", "pps", "fps"].contains(&&text.to_lowercase()[..]) => {
                error.hint("a frequency is written `50/s`")
            }
            (_, [one]) => error.did_you_mean(Some(one)),
            (_, [one, other, ..]) => error.hint(format!("did you mean `{one}` or `{other}`?")),
            (_, []) => error.hint("units look like `kbit`, `MB`, `ms`, `Mbit/s` or `Gbps`"),
        };
        self.diagnostics.push(error);
    }

    /// Warns only in the model itself, since a used file may well offer more than one model needs.
    fn warn_of_unused(&mut self) {
        for (id, declared) in self.names.declared.iter().enumerate() {
            let Declaration { name, keyword, ends, .. } = declared.first();
            let exempt = *keyword == Keyword::Route || ends.is_some() || name.text.starts_with('_');
            if name.span.file == 0 && !exempt && !self.used.contains(&id) {
                let hint = match keyword {
                    Keyword::Source => "it sends nothing until a `route` carries it",
                    keyword if keyword.is_node() => "no `route` passes through it",
                    Keyword::Site => "no link joins it to another",
                    Keyword::Class => "a route joins it with `as`, after its path",
                    _ => "remove it, or start its name with `_`",
                };
                let message = format!("`{}` is never used", name.text);
                self.diagnostics.push(Diagnostic::new(Code::Unused, name.span, message).hint(hint));
            }
        }
    }
}
