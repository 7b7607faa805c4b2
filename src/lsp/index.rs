//! Where each name is declared and used.

use crate::base::{Sort, Span, descend};
use crate::lang::check::{Binding, Builtin, Checked};
use crate::lang::syntax::Keyword;
use crate::lang::syntax::tree::*;
use std::collections::HashMap;

#[derive(Default)]
pub struct Index {
    pub definitions: Vec<Definition>,
    /// Every name that resolved, declarations included, in order of place.
    pub occurrences: Vec<(Span, Symbol)>,
    /// The model's own statements other than loops, in order.
    pub statements: Vec<Span>,
    /// By the span of a node's name: the expressions for its capacity and its size.
    pub fields: HashMap<Span, [Option<Span>; 2]>,
}

#[derive(Clone, Copy)]
pub enum Symbol {
    Defined(usize),
    Builtin(&'static Builtin),
}

pub struct Definition {
    pub name: String,
    /// None for a parameter, or the variable of a loop or comprehension.
    pub keyword: Option<Keyword>,
    /// Its name and its whole statement. A name with indices may have several.
    pub places: Vec<(Span, Span)>,
    /// Where it can be used, if not everywhere.
    pub scope: Option<Span>,
    pub parameters: Vec<String>,
    pub indices: usize,
}

impl Index {
    pub fn of(checked: &Checked) -> Index {
        let mut builder = Builder {
            checked,
            index: Index::default(),
            locals: HashMap::new(),
            labels: Vec::new(),
        };
        for declared in &checked.names.declared {
            let first = declared.first();
            let parameters = first.parameters().iter().map(|name| name.text.clone()).collect();
            let (name, keyword, indices) =
                (first.name.text.clone(), Some(first.keyword), first.indices.len());
            builder.index.definitions.push(Definition {
                name,
                keyword,
                places: vec![],
                scope: declared.local_to,
                parameters,
                indices,
            });
        }
        checked
            .program
            .modules
            .iter()
            .flat_map(|module| &module.statements)
            .for_each(|statement| builder.statement(statement));
        let Builder { mut index, locals, labels, .. } = builder;
        let local = |binder: &Span| locals.get(binder).copied().map(Symbol::Defined);
        let symbol = |binding: &Binding| match *binding {
            Binding::Declared(id) => Some(Symbol::Defined(id)),
            Binding::Builtin(builtin) => Some(Symbol::Builtin(builtin)),
            Binding::Local(name) | Binding::LoopVariable(Generator { variable: name, .. }) => {
                local(&name.span)
            }
        };
        let uses = checked
            .names
            .bindings
            .iter()
            .filter_map(|(&span, binding)| Some((span, symbol(binding)?)));
        index.occurrences = uses
            .chain(labels.iter().filter_map(|(label, binder)| Some((*label, local(binder)?))))
            .collect();
        index.occurrences.sort_unstable_by_key(|occurrence| occurrence.0);
        index
    }

    /// In the model's own file. A cursor just after a name counts as on it.
    pub fn at(&self, offset: usize) -> Option<(Span, Symbol)> {
        let next =
            self.occurrences.partition_point(|(span, _)| span.file == 0 && span.start <= offset);
        self.occurrences[..next].last().copied().filter(|(span, _)| offset <= span.end)
    }

    pub fn uses(&self, id: usize) -> impl Iterator<Item = Span> {
        let refers =
            move |symbol: &Symbol| matches!(symbol, Symbol::Defined(other) if *other == id);
        self.occurrences
            .iter()
            .filter(move |occurrence| refers(&occurrence.1))
            .map(|occurrence| occurrence.0)
    }

    pub fn statement_at(&self, offset: usize) -> Option<Span> {
        let next = self.statements.partition_point(|span| span.start <= offset);
        self.statements[..next].last().copied().filter(|span| offset <= span.end)
    }

    /// The definitions that a name at `offset` could mean, those that hide others first.
    pub fn visible(&self, offset: usize) -> Vec<&Definition> {
        let holds = |scope: Span| scope.file == 0 && (scope.start..=scope.end).contains(&offset);
        let mut visible: Vec<&Definition> =
            self.definitions.iter().filter(|d| d.scope.is_none_or(holds)).collect();
        visible.sort_on(|definition| {
            definition.scope.map_or(usize::MAX, |scope| scope.end - scope.start)
        });
        visible
    }
}

struct Builder<'c, 'a> {
    checked: &'c Checked<'a>,
    index: Index,
    locals: HashMap<Span, usize>,
    /// An argument's name, and the parameter that it names.
    labels: Vec<(Span, Span)>,
}

impl Builder<'_, '_> {
    fn statement(&mut self, statement: &Statement) {
        match &statement.kind {
            StatementKind::For { generators, body } => {
                for generator in generators {
                    self.local(
                        &generator.variable,
                        generator.variable.span.to(generator.over.span),
                        statement.span,
                    );
                    self.expr(&generator.over);
                }
                return body.iter().for_each(|inner| self.statement(inner));
            }
            StatementKind::Declare(declaration) => self.declaration(declaration, statement.span),
            StatementKind::Override(given) => given.expressions().for_each(|expr| self.expr(expr)),
            StatementKind::Report { value, .. } | StatementKind::Minimize(value) => {
                self.expr(value)
            }
            StatementKind::Use(_) | StatementKind::Broken(_) => {}
        }
        if statement.span.file == 0 {
            self.index.statements.push(statement.span);
        }
    }

    fn declaration(&mut self, declaration: &Declaration, statement: Span) {
        if let Some(id) = self.checked.names.id(&declaration.name) {
            self.index.definitions[id].places.push((declaration.name.span, statement));
        }
        if let Body::Fields(_) = declaration.body {
            let fields = [["capacity", "rate"], ["size", "size"]].map(|names| {
                Some(names.into_iter().find_map(|name| declaration.field(name))?.span)
            });
            self.index.fields.insert(declaration.name.span, fields);
        }
        declaration
            .parameters()
            .iter()
            .for_each(|parameter| self.local(parameter, parameter.span, statement));
        declaration.expressions().into_iter().for_each(|expr| self.expr(expr));
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Comprehension { generators, .. } => {
                generators.iter().for_each(|g| {
                    self.local(&g.variable, g.variable.span.to(g.over.span), expr.span)
                });
            }
            ExprKind::Call(function, arguments) => {
                let names = &self.checked.names;
                let parameters = names
                    .id(function)
                    .map_or(&[][..], |id| names.declared[id].first().parameters());
                for label in arguments.iter().filter_map(|argument| argument.name.as_ref()) {
                    let named = parameters.iter().find(|parameter| parameter.text == label.text);
                    self.labels.extend(named.map(|parameter| (label.span, parameter.span)));
                }
            }
            _ => {}
        }
        descend(|| expr.kind.children().into_iter().for_each(|child| self.expr(child)));
    }

    fn local(&mut self, name: &Name, written: Span, scope: Span) {
        self.locals.insert(name.span, self.index.definitions.len());
        let places = vec![(name.span, written)];
        self.index.definitions.push(Definition {
            name: name.text.clone(),
            keyword: None,
            places,
            scope: Some(scope),
            parameters: vec![],
            indices: 0,
        });
    }
}
