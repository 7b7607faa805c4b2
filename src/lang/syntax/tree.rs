//! The syntax tree.

use super::lexer::Keyword;
use crate::base::{Span, descend};
use crate::model::{Op, Relation};

/// An expression's tree may be this deep; `1 + 1 + …` grows one level a term.
pub const MAX_DEPTH: usize = 2000;

#[derive(Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StatementKind {
    Use(Import),
    Declare(Declaration),
    Override(Override),
    /// `target` or `show`.
    Report {
        is_target: bool,
        value: Expr,
        failing: Option<Expr>,
        method: Option<Name>,
        /// What follows `as`, which its results go by.
        label: Option<Name>,
    },
    Minimize(Expr),
    For {
        generators: Vec<Generator>,
        body: Vec<Statement>,
    },
    /// Did not parse, and declares nothing that can be made out.
    Broken(Option<Keyword>),
}

/// `class gold at wan { … }` gives a class other fields at one node.
#[derive(Debug)]
pub struct Override {
    pub class: Expr,
    pub node: Expr,
    pub fields: Vec<Field>,
}

impl Override {
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        [&self.class, &self.node].into_iter().chain(self.fields.iter().map(|field| &field.value))
    }
}

#[derive(Debug)]
pub enum Import {
    Module(Name),
    File(Name),
}

#[derive(Debug)]
pub struct Declaration {
    pub keyword: Keyword,
    pub name: Name,
    pub indices: Vec<Expr>,
    /// The sites that a link or buffer joins.
    pub ends: Option<Box<Ends>>,
    pub body: Body,
    /// If `--set` adds it, this names the member whose value or field it replaces, or the bare name for all.
    pub replaces: Option<String>,
}

#[derive(Debug)]
pub struct Ends {
    pub from: Expr,
    pub to: Expr,
    pub is_duplex: bool,
}

#[derive(Debug)]
pub enum Body {
    Value(Expr),
    Function {
        parameters: Vec<Name>,
        value: Expr,
    },
    Fields(Vec<Field>),
    Route {
        traffic: Expr,
        /// With `to`, it is the site that the traffic starts from.
        path: Expr,
        to: Option<Box<Expr>>,
        /// Each follows an `else`.
        alternatives: Vec<Expr>,
        class: Option<Box<Expr>>,
    },
    /// Did not parse. The name is still declared, so its uses raise no further errors.
    Broken,
}

impl Declaration {
    pub fn parameters(&self) -> &[Name] {
        if let Body::Function { parameters, .. } = &self.body { parameters } else { &[] }
    }

    /// Its indices, then its body.
    pub fn expressions(&self) -> Vec<&Expr> {
        let body = match &self.body {
            Body::Value(value) | Body::Function { value, .. } => vec![value],
            Body::Fields(fields) => fields.iter().map(|field| &field.value).collect(),
            Body::Route { traffic, path, to, alternatives, class } => [traffic, path]
                .into_iter()
                .chain(to.as_deref())
                .chain(alternatives)
                .chain(class.as_deref())
                .collect(),
            Body::Broken => Vec::new(),
        };
        self.indices
            .iter()
            .chain(self.ends.iter().flat_map(|ends| [&ends.from, &ends.to]))
            .chain(body)
            .collect()
    }

    pub fn field(&self, name: &str) -> Option<&Expr> {
        let Body::Fields(fields) = &self.body else { return None };
        fields.iter().find(|field| field.name.text == name).map(|field| &field.value)
    }
}

#[derive(Debug)]
pub struct Field {
    pub name: Name,
    pub value: Expr,
}

#[derive(Debug)]
pub struct Generator {
    pub variable: Name,
    pub over: Expr,
}

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    depth: usize,
}

#[derive(Debug)]
pub enum ExprKind {
    Number(f64),
    Text,
    Name(Name),
    Hole,
    /// A hole that picks from a list.
    Catalogue(Box<Expr>),
    /// A number or list, and its unit as words with their powers.
    WithUnit(Box<Expr>, Vec<(Name, i32)>),
    List(Vec<Expr>),
    Comprehension {
        item: Box<Expr>,
        generators: Vec<Generator>,
        filter: Option<Box<Expr>>,
    },
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    If {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    Call(Name, Vec<Argument>),
    Index(Box<Expr>, Vec<Expr>),
    Field(Box<Expr>, Name),
    TooDeep,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Arithmetic(Op),
    Relation(Relation),
    Equality(Op),
    And,
    Or,
    Range,
    Arrow,
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Expr {
        let children = kind.children();
        let depth = 1 + children.iter().map(|child| child.depth).max().unwrap_or(0);
        let kind = if depth > MAX_DEPTH { ExprKind::TooDeep } else { kind };
        Expr { kind, span, depth }
    }

    pub fn into_kind(mut self) -> ExprKind {
        std::mem::replace(&mut self.kind, ExprKind::TooDeep)
    }
}

/// The parser may drop a deep tree when it has little stack left.
impl Drop for Expr {
    fn drop(&mut self) {
        if self.depth > 1 {
            descend(|| self.kind = ExprKind::TooDeep);
        }
    }
}

impl ExprKind {
    pub fn children(&self) -> Vec<&Expr> {
        use ExprKind::*;
        match self {
            Number(_) | Text | Name(_) | Hole | TooDeep => vec![],
            WithUnit(inner, _)
            | Negate(inner)
            | Not(inner)
            | Field(inner, _)
            | Catalogue(inner) => vec![inner],
            List(items) => items.iter().collect(),
            Comprehension { item, generators, filter } => {
                let ranges = generators.iter().map(|generator| &generator.over);
                ranges.chain(filter.as_deref()).chain([&**item]).collect()
            }
            Binary(_, left, right) => vec![left, right],
            If { condition, then, otherwise } => vec![condition, then, otherwise],
            Call(_, arguments) => arguments.iter().map(|argument| &argument.value).collect(),
            Index(base, indices) => std::iter::once(&**base).chain(indices).collect(),
        }
    }
}
