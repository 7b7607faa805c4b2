//! The type of an expression, and of the declarations that it names.

use super::builtins::{CLASS_FIELDS, READABLE_FIELDS, Shape};
use super::resolve::{Binding, Names};
use super::types::{Dim, Type, Unifier};
use crate::base::{Code, Diagnostic, Dimension, Span, Unit, closest, descend, list_of, quoted};
use crate::lang::syntax::Keyword;
use crate::lang::syntax::tree::*;
use std::collections::HashMap;

/// Functions are checked once for each combination of argument types, and declarations that refer
/// to each other twice. This caps the expressions visited, should those multiply.
const MAX_STEPS: usize = 5_000_000;
const MAX_LIST_DEPTH: usize = 32;

pub struct Inference<'a, 'n> {
    pub names: &'n Names<'a>,
    pub unifier: Unifier,
    pub errors: Vec<Diagnostic>,
    /// Counts errors, and uses of anything that holds one.
    pub faults: usize,
    /// The dimensions of holes, links, routes and reported values, by span.
    pub recorded: HashMap<Span, Dim>,
    pub locals: HashMap<Span, Type>,
    /// The calls being checked, outermost first. Empty while a declaration is checked in itself.
    pub calls: Vec<Span>,
    pub in_function: bool,
    /// What the links between sites carry.
    pub backbone: Option<Dim>,
    memo: HashMap<Subject, Entry>,
    memo_order: Vec<Subject>,
    steps: usize,
}

/// What has a type of its own: the span of its name and, for a function, its arguments' types.
pub type Subject = (Span, String);

#[derive(Clone)]
enum Entry {
    Open { assumed: Type, consulted: bool },
    Done { result: Type, faulty: bool },
}

impl<'a, 'n> Inference<'a, 'n> {
    pub fn new(names: &'n Names<'a>) -> Self {
        Inference {
            names,
            unifier: Unifier::default(),
            errors: Vec::new(),
            faults: 0,
            recorded: HashMap::new(),
            locals: HashMap::new(),
            calls: Vec::new(),
            in_function: false,
            backbone: None,
            memo: HashMap::new(),
            memo_order: Vec::new(),
            steps: 0,
        }
    }

    pub fn infer(&mut self, expr: &'a Expr) -> Type {
        self.steps += 1;
        match self.steps {
            MAX_STEPS => self.report(too_complex(expr.span)),
            steps if steps > MAX_STEPS => self.fault(),
            _ => descend(|| self.infer_kind(expr)),
        }
    }

    fn infer_kind(&mut self, expr: &'a Expr) -> Type {
        match &expr.kind {
            ExprKind::Number(number) if *number == 0.0 => Type::Zero,
            ExprKind::Number(_) => Type::plain(),
            ExprKind::Text => Type::Text,
            ExprKind::Name(name) => self.name(name),
            ExprKind::Hole => self.hole(expr.span),
            ExprKind::Catalogue(list) => {
                let (hole, item) =
                    (self.hole(expr.span), self.item_of(list, "what follows `? in`"));
                self.require(&item, &hole, list, "each item of a catalogue");
                hole
            }
            ExprKind::WithUnit(literal, factors) => match unit_of(factors) {
                Some(unit) => {
                    let bare = self.infer(literal);
                    let (depth, _) = bare.innermost();
                    self.require(
                        &bare,
                        &nested(Type::plain(), depth),
                        literal,
                        "what a unit follows",
                    );
                    nested(Type::of(unit.dimension), depth)
                }
                None => self.fault(),
            },
            ExprKind::List(items) => {
                let item = self.common(items, "like the items before it, this");
                self.list_of(item, expr.span)
            }
            ExprKind::Comprehension { item, generators, filter } => {
                for generator in generators {
                    let variable = self.item_of(&generator.over, "what follows `in`");
                    self.locals.insert(generator.variable.span, variable);
                }
                if let Some(filter) = filter {
                    self.expect(filter, &Type::Truth, "what follows `if`");
                }
                let item = self.infer(item);
                self.list_of(item, expr.span)
            }
            ExprKind::Negate(inner) => self.quantity(inner, "what follows `-`"),
            ExprKind::Not(inner) => self.expect(inner, &Type::Truth, "what follows `not`"),
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right),
            ExprKind::If { condition, then, otherwise } => {
                self.expect(condition, &Type::Truth, "what follows `if`");
                let first = self.infer(then);
                self.expect(otherwise, &first, "like the `then` branch, this")
            }
            ExprKind::Call(name, arguments) => self.call(name, arguments, expr.span),
            ExprKind::Index(base, indices) => self.index(base, indices, expr.span),
            ExprKind::Field(base, field) => {
                let any = Type::Node(self.unifier.fresh(), Dim::default());
                let node = self.infer(base);
                if let Type::Class(held) = node {
                    return match field.text.as_str() {
                        "priority" | "weight" => Type::plain(),
                        "size" => self.noted(Type::Quantity(held), expr, "this size"),
                        _ => self.report(unknown_field(field, &CLASS_FIELDS)),
                    };
                }
                self.require(&node, &any, base, "what has fields");
                match (field.text.as_str(), node) {
                    ("capacity", Type::Node(carried, _)) => Type::Quantity(carried),
                    ("size", Type::Node(_, held)) => {
                        self.noted(Type::Quantity(held), expr, "this size")
                    }
                    ("rate", _) => Type::of(Dimension::RATE),
                    ("burst", _) => Type::of(Dimension::DATA),
                    ("latency", _) => Type::of(Dimension::TIME),
                    ("capacity" | "size", _) => Type::Unknown,
                    _ => self.report(unknown_field(field, &READABLE_FIELDS)),
                }
            }
            ExprKind::TooDeep => self.report(too_complex(expr.span)),
        }
    }

    fn hole(&mut self, span: Span) -> Type {
        if self.in_function {
            let error = Diagnostic::new(Code::Syntax, span, "a function cannot hold a `?`");
            return self.report(error.hint("pass the `?` as an argument"));
        }
        Type::Quantity(self.unknown_at(span))
    }

    /// A dimension that its uses settle.
    pub fn unknown_at(&mut self, span: Span) -> Dim {
        self.recorded.entry(span).or_insert_with(|| self.unifier.fresh()).clone()
    }

    /// Keeps a quantity's dimension for the model to read. All calls of a function must agree on it.
    pub fn noted(&mut self, quantity: Type, expr: &Expr, role: &str) -> Type {
        let kept = Type::Quantity(self.unknown_at(expr.span));
        self.require(&quantity, &kept, expr, &format!("as in the other calls, {role}"))
    }

    fn list_of(&mut self, item: Type, span: Span) -> Type {
        if item.innermost().0 >= MAX_LIST_DEPTH {
            let message = format!("lists nest more than {MAX_LIST_DEPTH} deep");
            return self.report(Diagnostic::new(Code::Limit, span, message));
        }
        Type::list(item)
    }

    fn name(&mut self, name: &'a Name) -> Type {
        let misuse = |what: &str, example: String| {
            Diagnostic::new(Code::TypeMismatch, name.span, format!("`{}` {what}", name.text))
                .hint(format!("write `{example}`"))
        };
        match self.names.binding(name) {
            None => self.fault(),
            Some(Binding::Local(binder)) => {
                self.locals.get(&binder.span).cloned().unwrap_or(Type::Unknown)
            }
            Some(Binding::LoopVariable(generator)) => self.loop_variable(generator),
            Some(Binding::Builtin(builtin)) if builtin.parameters.is_empty() => {
                self.result(builtin.result, &Type::Unknown)
            }
            Some(Binding::Builtin(builtin)) => {
                self.report(misuse("is a function", builtin.signature()))
            }
            Some(Binding::Declared(id)) => {
                let declared = &self.names.declared[id];
                if declared.is_broken() {
                    self.fault()
                } else if declared.first().keyword == Keyword::Fn {
                    self.report(misuse("is a function", format!("{}(…)", name.text)))
                } else if !declared.first().indices.is_empty() {
                    self.report(misuse("needs an index", format!("{}[…]", name.text)))
                } else {
                    self.declared(id)
                }
            }
        }
    }

    fn index(&mut self, base: &'a Expr, indices: &'a [Expr], span: Span) -> Type {
        for index in indices {
            self.expect(index, &Type::plain(), "an index");
        }
        if let Some(id) = self.names.family(base) {
            let declared = &self.names.declared[id];
            let wanted = declared.first().indices.len();
            if declared.is_broken() {
                return self.fault();
            } else if indices.len() != wanted {
                let name = &declared.first().name;
                let noun = if wanted == 1 { "index" } else { "indices" };
                let message =
                    format!("`{}` takes {wanted} {noun}, not {}", name.text, indices.len());
                let error = Diagnostic::new(Code::Arguments, span, message);
                return self.report(error.related(name.span, "declared here"));
            }
            return self.declared(id);
        }
        let mut indexed = self.infer(base);
        for _ in indices {
            indexed = self.item(&indexed, base, "what takes an index");
        }
        indexed
    }

    pub fn loop_variable(&mut self, generator: &'a Generator) -> Type {
        self.once((generator.variable.span, String::new()), &|this| {
            this.in_itself(|this| this.item_of(&generator.over, "what follows `in`"))
        })
    }

    pub fn declared(&mut self, id: usize) -> Type {
        let declared = &self.names.declared[id];
        let first = declared.first();
        match first.keyword {
            Keyword::Buffer => Type::Node(Dimension::RATE.into(), self.unknown_at(first.name.span)),
            Keyword::Link => Type::Node(self.unknown_at(first.name.span), Dimension::DATA.into()),
            Keyword::Policer | Keyword::Shaper => {
                Type::Node(Dimension::RATE.into(), Dimension::DATA.into())
            }
            Keyword::Class => Type::Class(self.unknown_at(first.name.span)),
            Keyword::Site => Type::Choice(super::builtins::SITE),
            Keyword::Route => Type::Route(self.unknown_at(first.name.span)),
            _ => self.once((first.name.span, String::new()), &|this| {
                let is_source = first.keyword == Keyword::Source;
                let (mut common, role) = match is_source {
                    true => (Type::Source(this.unifier.fresh()), "what `source` declares"),
                    false => (Type::Unknown, "like the other members of this name, this"),
                };
                for part in &declared.parts {
                    if let Body::Value(value) = &part.declaration.body {
                        common = this.in_itself(|this| this.expect(value, &common, role));
                    }
                }
                common
            }),
        }
    }

    /// Checks a declaration apart from the call that happened to need it first.
    pub fn in_itself(&mut self, check: impl FnOnce(&mut Self) -> Type) -> Type {
        let outer = (std::mem::take(&mut self.calls), std::mem::take(&mut self.in_function));
        let result = check(self);
        (self.calls, self.in_function) = outer;
        result
    }

    /// Memoises `check`. Where a subject refers to itself, a first pass finds the type from the
    /// base cases and a second confirms it. A true cycle shows when the model is evaluated.
    pub fn once(&mut self, subject: Subject, check: &dyn Fn(&mut Self) -> Type) -> Type {
        match self.memo.get_mut(&subject) {
            Some(Entry::Done { result, faulty }) => {
                self.faults += usize::from(*faulty);
                return result.clone();
            }
            Some(Entry::Open { assumed, consulted }) => {
                *consulted = true;
                return assumed.clone();
            }
            None => {}
        }
        let (faults, known) = (self.faults, self.memo_order.len());
        let open = |assumed| Entry::Open { assumed, consulted: false };
        self.memo.insert(subject.clone(), open(Type::Unknown));
        let mut result = check(self);
        if matches!(self.memo[&subject], Entry::Open { consulted: true, .. }) {
            for provisional in self.memo_order.split_off(known) {
                self.memo.remove(&provisional);
            }
            self.memo.insert(subject.clone(), open(result));
            result = check(self);
        }
        let faulty = self.faults > faults;
        let result = if faulty { Type::Unknown } else { result };
        self.memo.insert(subject.clone(), Entry::Done { result: result.clone(), faulty });
        self.memo_order.push(subject);
        result
    }

    pub fn common(&mut self, items: impl IntoIterator<Item = &'a Expr>, role: &str) -> Type {
        items.into_iter().fold(Type::Unknown, |common, item| self.expect(item, &common, role))
    }

    pub fn item_of(&mut self, list: &'a Expr, role: &str) -> Type {
        let found = self.infer(list);
        self.item(&found, list, role)
    }

    pub fn item(&mut self, found: &Type, list: &Expr, role: &str) -> Type {
        match found {
            Type::List(item) => (**item).clone(),
            Type::Unknown => Type::Unknown,
            _ => self.mismatch(found, "a list", list, role),
        }
    }

    /// Infers an expression that must be a quantity, of any dimension.
    pub fn quantity(&mut self, expr: &'a Expr, role: &str) -> Type {
        let found = self.infer(expr);
        self.require_quantity(found, expr, role)
    }

    pub fn require_quantity(&mut self, found: Type, expr: &Expr, role: &str) -> Type {
        match found {
            Type::Quantity(_) | Type::Zero | Type::Unknown => found,
            _ => self.mismatch(&found, "a quantity", expr, role),
        }
    }

    pub fn expect(&mut self, expr: &'a Expr, wanted: &Type, role: &str) -> Type {
        let found = self.infer(expr);
        self.require(&found, wanted, expr, role)
    }

    pub fn require(&mut self, found: &Type, wanted: &Type, expr: &Expr, role: &str) -> Type {
        if let Some(common) = self.unifier.unify(wanted, found) {
            return common;
        }
        let ((found_depth, found_item), (depth, item)) = (found.innermost(), wanted.innermost());
        if self.unifier.describe(found) == self.unifier.describe(wanted)
            && let (Some(one), Some(other)) = (found_item.carried(), item.carried())
        {
            return self.mixed(one, other, expr.span);
        }
        let dims = match (found_item, item) {
            (Type::Quantity(a), Type::Quantity(b))
            | (Type::Distribution(a), Type::Distribution(b)) => {
                Some((self.unifier.dimension(a), self.unifier.dimension(b)))
            }
            _ => None,
        };
        let Some((found, wanted)) = dims.filter(|_| found_depth == depth) else {
            let wanted = self.unifier.describe(wanted);
            return self.mismatch(found, &wanted, expr, role);
        };
        let role = if depth > 0 { format!("each item of {role}") } else { role.into() };
        let message = format!("{role} must be {}, but is {}", wanted.describe(), found.describe());
        self.report(
            Diagnostic::new(Code::UnitMismatch, expr.span, message).hint(found.advice(wanted)),
        )
    }

    /// Reports traffic and links that are counted differently.
    pub fn mixed(&mut self, here: &Dim, elsewhere: &Dim, span: Span) -> Type {
        let [here, elsewhere] = [here, elsewhere].map(|dim| self.unifier.dimension(dim).symbol());
        let message = format!("this is counted in {here}, but what it meets in {elsewhere}");
        let hint = "count calls and their links all in `ch`, or all as rates; only calls on links can be in `ch`";
        self.report(Diagnostic::new(Code::UnitMismatch, span, message).hint(hint))
    }

    pub fn mismatch(&mut self, found: &Type, wanted: &str, expr: &Expr, role: &str) -> Type {
        let described = self.unifier.describe(found);
        let message = format!("{role} must be {wanted}, but is {described}");
        let error = Diagnostic::new(Code::TypeMismatch, expr.span, message);
        self.report(match (wanted, described.as_str()) {
            ("a source", "a rate") => error.hint("for a steady stream, write `constant(…)`"),
            ("a rate, or a number of circuits", "a source") => {
                error.hint("for calls that carry a source, write `calls(load, of: source)`")
            }
            (_, "a source") if wanted != "a route" => {
                error.hint("`mean(…)` and `peak(…)` give a source's rates")
            }
            _ => error,
        })
    }

    pub fn report(&mut self, error: Diagnostic) -> Type {
        self.errors.push(match self.calls.first() {
            Some(&call) => error.at_call(call),
            None => error,
        });
        self.fault()
    }

    /// Notes the use of something whose error is reported elsewhere.
    pub fn fault(&mut self) -> Type {
        self.faults += 1;
        Type::Unknown
    }
}

pub fn nested(item: Type, depth: usize) -> Type {
    (0..depth).fold(item, |inner, _| Type::list(inner))
}

pub fn unit_of(factors: &[(Name, i32)]) -> Option<Unit> {
    let multiply = |unit: Unit, (word, power): &(Name, i32)| {
        Some(unit.times(Unit::named(&word.text)?, *power))
    };
    factors.iter().try_fold(Unit::ONE, multiply)
}

pub fn unknown_field(field: &Name, known: &[(&str, Shape)]) -> Diagnostic {
    Diagnostic::new(Code::UnknownField, field.span, format!("unknown field `{}`", field.text))
        .hint(format!(
            "here there are {}",
            list_of(known.iter().map(|known| quoted(known.0)), "and")
        ))
        .did_you_mean(closest(&field.text, known.iter().map(|known| known.0)))
}

pub fn too_complex(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Limit, span, "this expression is too long or too deeply nested")
        .hint("name its parts with `let`, or add up a list with `sum`")
}
