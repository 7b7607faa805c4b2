//! Checks each statement, and notes those that cannot be evaluated.

use super::builtins::{
    BUFFER_FIELDS, CLASS_FIELDS, EACH, LINK_FIELDS, SHAPER_FIELDS, SITE, SITE_FIELDS, Shape,
};
use super::infer::{Inference, unknown_field};
use super::load::Program;
use super::resolve::Names;
use super::types::{Dim, Type};
use crate::base::{Code, Diagnostic, Dimension, Span, quoted};
use crate::lang::syntax::Keyword;
use crate::lang::syntax::tree::*;
use std::collections::{HashMap, HashSet};

/// A link's capacity, and else its routes, say whether it is counted in circuits. Only then may
/// anything else rely on that. Likewise, a buffer's size says whether it counts packets.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Links,
    Routes,
    Buffers,
    Rest,
}

impl Pass {
    fn of(statement: &Statement) -> Pass {
        match &statement.kind {
            StatementKind::Declare(Declaration { keyword: Keyword::Link, .. }) => Pass::Links,
            StatementKind::Declare(Declaration { keyword: Keyword::Route, .. }) => Pass::Routes,
            StatementKind::Declare(Declaration {
                keyword: Keyword::Buffer | Keyword::Class,
                ..
            }) => Pass::Buffers,
            _ => Pass::Rest,
        }
    }
}

pub fn infer_all<'a>(
    program: &'a Program,
    names: &Names<'a>,
    diagnostics: &mut Vec<Diagnostic>,
) -> (HashMap<Span, Dimension>, HashSet<Span>) {
    let mut inference = Inference::new(names);
    let mut broken = HashSet::new();
    for pass in [Pass::Links, Pass::Routes, Pass::Buffers, Pass::Rest] {
        for module in &program.modules {
            inference.block(&module.statements, pass, false, &mut broken);
        }
        if pass == Pass::Routes {
            inference.settle_links(&mut broken);
        } else if pass == Pass::Buffers {
            inference.settle_buffers(&mut broken);
        }
    }
    diagnostics.append(&mut inference.errors);
    let settled =
        inference.recorded.iter().map(|(&span, dim)| (span, inference.unifier.dimension(dim)));
    (settled.collect(), broken)
}

impl<'a> Inference<'a, '_> {
    fn block(
        &mut self,
        statements: &'a [Statement],
        pass: Pass,
        in_loop: bool,
        broken: &mut HashSet<Span>,
    ) {
        for statement in statements {
            let faults = self.faults;
            if Pass::of(statement) == pass {
                self.statement(statement, in_loop);
            }
            if self.faults > faults {
                broken.insert(statement.span);
            }
            if let StatementKind::For { generators, body } = &statement.kind
                && !generators.is_empty()
            {
                self.block(body, pass, true, broken);
            }
        }
    }

    /// A link that nothing counts in circuits has a rate.
    fn settle_links(&mut self, broken: &mut HashSet<Span>) {
        for id in 0..self.names.declared.len() {
            let declared = &self.names.declared[id];
            if declared.first().keyword != Keyword::Link {
                continue;
            }
            let carried = self.carried_by(Some(id));
            if self.unifier.is_open(&carried) {
                self.unifier.equate(&carried, &Dimension::RATE.into());
            }
            for part in &declared.parts {
                let faults = self.faults;
                if let Some(capacity) = part.declaration.field("capacity") {
                    let found = Type::Quantity(carried.clone());
                    self.conform(found, Shape::Demand, capacity, "`capacity`", &mut Type::Unknown);
                }
                broken.extend((self.faults > faults).then_some(part.root.span));
                self.recorded.insert(part.declaration.name.span, carried.clone());
            }
        }
    }

    /// A buffer or class that nothing counts in packets holds data.
    fn settle_buffers(&mut self, broken: &mut HashSet<Span>) {
        for id in 0..self.names.declared.len() {
            let declared = &self.names.declared[id];
            if !matches!(declared.first().keyword, Keyword::Buffer | Keyword::Class) {
                continue;
            }
            let held = self.unknown_at(declared.first().name.span);
            if self.unifier.is_open(&held) {
                self.unifier.equate(&held, &Dimension::DATA.into());
            }
            for part in &declared.parts {
                let faults = self.faults;
                if let Some(size) = part.declaration.field("size")
                    && !self.is_noted_as_time(size)
                {
                    self.conform(
                        Type::Quantity(held.clone()),
                        Shape::Amount,
                        size,
                        "`size`",
                        &mut Type::Unknown,
                    );
                }
                broken.extend((self.faults > faults).then_some(part.root.span));
                self.recorded.insert(part.declaration.name.span, held.clone());
            }
        }
    }

    /// A size that is just an unknown, such as another buffer's, may yet turn out to be in packets.
    fn size(&mut self, owner: Option<&Declaration>, value: &'a Expr) -> Type {
        let (mut found, faults) = (self.infer(value), self.faults);
        let dimension = found
            .dim()
            .filter(|_| matches!(found, Type::Quantity(_)))
            .map(|dim| (self.unifier.is_open(&dim), self.unifier.dimension(&dim)));
        if dimension.is_some_and(|(_, dimension)| dimension == Dimension::TIME) {
            // It is the data that the node sends in that time.
            self.require(&found, &Type::of(Dimension::TIME), value, "`size`");
            self.noted(Type::of(Dimension::TIME), value, "`size`");
            found = Type::of(Dimension::DATA);
        } else if dimension != Some((true, Dimension::NONE)) {
            self.conform(found.clone(), Shape::Amount, value, "`size`", &mut Type::Unknown);
        }
        match owner.and_then(|owner| self.names.id(&owner.name)).map(|id| self.declared(id)) {
            // No later pass settles an override's size.
            None if self.faults == faults && dimension == Some((true, Dimension::NONE)) => {
                self.conform(found, Shape::Amount, value, "`size`", &mut Type::Unknown);
                Type::Unknown
            }
            Some(Type::Node(_, held) | Type::Class(held)) if self.faults == faults => self.require(
                &found,
                &Type::Quantity(held),
                value,
                "like the others of this name, `size`",
            ),
            _ => Type::Unknown,
        }
    }

    fn is_noted_as_time(&mut self, size: &Expr) -> bool {
        let noted = self.unknown_at(size.span);
        self.unifier.dimension(&noted) == Dimension::TIME
    }

    fn carried_by(&mut self, id: Option<usize>) -> Dim {
        let declared = id.and_then(|id| self.declared(id).carried().cloned());
        declared.unwrap_or_else(|| self.unifier.fresh())
    }

    fn statement(&mut self, statement: &'a Statement, in_loop: bool) {
        match &statement.kind {
            StatementKind::Use(_) => {}
            StatementKind::Broken(_) => drop(self.fault()),
            StatementKind::Declare(declaration) => self.declaration(declaration, in_loop),
            StatementKind::Override(Override { class, node, fields }) => {
                self.shaped(class, Shape::Class, "what follows `class`");
                self.shaped(node, Shape::Node, "what follows `at`");
                self.fields(None, fields);
            }
            StatementKind::Minimize(cost) => {
                let dim = self.quantity(cost, "what is minimized").dim().unwrap_or_default();
                self.recorded.entry(cost.span).or_insert(dim);
            }
            StatementKind::For { generators, .. } if generators.is_empty() => drop(self.fault()),
            StatementKind::For { generators, .. } => {
                for generator in generators {
                    let dim = self.loop_variable(generator).dim().unwrap_or_default();
                    self.recorded.insert(generator.variable.span, dim);
                }
            }
            StatementKind::Report { is_target, value, failing, .. } => {
                failing.iter().for_each(|failing| self.failing(failing));
                let reported = if *is_target { self.target(value) } else { self.shown(value) };
                self.recorded.entry(value.span).or_insert(reported.dim().unwrap_or_default());
            }
        }
    }

    fn shaped(&mut self, value: &'a Expr, shape: Shape, role: &str) {
        let found = self.infer(value);
        self.conform(found, shape, value, role, &mut Type::Unknown);
    }

    /// A list that is written out may mix nodes, sites and lists of them.
    fn failing(&mut self, expr: &'a Expr) {
        if let ExprKind::List(items) = &expr.kind {
            return items.iter().for_each(|item| self.failing(item));
        }
        let found = self.infer(expr);
        if !matches!(
            found.innermost().1,
            Type::Node(..) | Type::Choice(SITE | EACH) | Type::Unknown
        ) {
            self.mismatch(
                &found,
                "`each_link`, `each_site`, or a list of links and sites",
                expr,
                "what follows `failing`",
            );
        }
    }

    fn target(&mut self, value: &'a Expr) -> Type {
        if let ExprKind::Binary(Operator::Relation(_), left, right) = &value.kind {
            return self.comparison(left, right);
        }
        self.infer(value);
        let message = "a target compares two quantities with `<=`, `<`, `>=` or `>`";
        let error = Diagnostic::new(Code::TypeMismatch, value.span, message);
        self.report(error.hint("as in `target loss(edge) <= 1e-6`; to see a value, use `show`"))
    }

    fn shown(&mut self, value: &'a Expr) -> Type {
        match self.infer(value) {
            Type::Truth => Type::plain(),
            Type::List(_) => {
                let error = Diagnostic::new(
                    Code::TypeMismatch,
                    value.span,
                    "`show` takes one value, not a list",
                );
                self.report(error.hint("show each item with `for x in … { show x }`"))
            }
            other => self.require_quantity(other, value, "what is shown"),
        }
    }

    fn declaration(&mut self, declaration: &'a Declaration, in_loop: bool) {
        let Declaration { keyword, name, indices, body, .. } = declaration;
        for index in indices {
            self.expect(index, &Type::plain(), "an index");
        }
        for end in declaration.ends.iter().flat_map(|ends| [&ends.from, &ends.to]) {
            self.shaped(end, Shape::Choice(SITE), "each end");
        }
        let id = self.names.id(name);
        let is_routed =
            declaration.ends.is_some() || matches!(body, Body::Route { to: Some(_), .. });
        if id.is_none() {
            self.fault();
        }
        let in_loop_error = |message: &str, hint: String| {
            Diagnostic::new(Code::DuplicateName, name.span, format!("`{}` {message}", name.text))
                .hint(hint)
        };
        match body {
            Body::Broken => drop(self.fault()),
            Body::Value(value) => {
                let declared = match id {
                    Some(id) => self.declared(id),
                    None => self.infer(value),
                };
                self.recorded.insert(name.span, declared.dim().unwrap_or_default());
            }
            Body::Function { .. } => {
                self.function_in_itself(declaration);
                if in_loop {
                    self.report(in_loop_error("is a function inside a loop", "move it out".into()));
                }
            }
            Body::Fields(fields) => self.fields(Some(declaration), fields),
            Body::Route { traffic, path, to, alternatives, class } => {
                let carried = self.carried_by(id);
                self.expect(traffic, &Type::Source(carried.clone()), "a route's traffic");
                match to {
                    Some(to) => [path, to]
                        .into_iter()
                        .for_each(|end| self.shaped(end, Shape::Choice(SITE), "each end")),
                    None => self.path(path, &carried),
                }
                alternatives.iter().for_each(|paths| self.paths(paths, &carried, 2));
                class
                    .iter()
                    .for_each(|class| self.shaped(class, Shape::Class, "what follows `as`"));
            }
        }
        if is_routed {
            // A demand may take any link between sites, so all are counted alike.
            let carried = self.carried_by(id);
            let backbone = self.backbone.get_or_insert(carried.clone()).clone();
            if !self.unifier.equate(&carried, &backbone) {
                self.mixed(&carried, &backbone, name.span);
            }
        }
        if in_loop && indices.is_empty() && matches!(body, Body::Fields(_) | Body::Route { .. }) {
            let hint = format!("give it an index: `{} {}[i]`", keyword.word(), name.text);
            self.report(in_loop_error("is declared anew in each turn of the loop", hint));
        }
    }

    /// An override's fields have no owner.
    fn fields(&mut self, owner: Option<&'a Declaration>, fields: &'a [Field]) {
        let node = owner.filter(|owner| matches!(owner.keyword, Keyword::Buffer | Keyword::Link));
        let known = match owner.map(|owner| owner.keyword) {
            Some(Keyword::Link) => &LINK_FIELDS[..],
            Some(Keyword::Buffer) => &BUFFER_FIELDS,
            Some(Keyword::Shaper) => &SHAPER_FIELDS,
            Some(Keyword::Policer) => &SHAPER_FIELDS[..3],
            Some(Keyword::Site) => &SITE_FIELDS,
            _ => &CLASS_FIELDS,
        };
        let faults = self.faults;
        for (position, Field { name, value }) in fields.iter().enumerate() {
            let role = quoted(&name.text);
            match known.iter().find(|field| field.0 == name.text) {
                Some(_) if fields[..position].iter().any(|field| field.name.text == name.text) => {
                    let error = Diagnostic::new(
                        Code::DuplicateName,
                        name.span,
                        format!("{role} is given twice"),
                    );
                    self.report(error.hint("remove one of them"))
                }
                Some(("metric", _))
                    if node.is_some_and(|node| node.ends.is_none() && node.replaces.is_none()) =>
                {
                    let error = Diagnostic::new(
                        Code::UnknownField,
                        name.span,
                        "only a link between sites has a `metric`",
                    );
                    self.report(error.hint("add `between a and b` after its name"))
                }
                Some((_, Shape::Amount)) => self.size(owner, value),
                Some(&(_, shape)) => {
                    let (found, mut demand) = (self.infer(value), Type::Unknown);
                    self.conform(found, shape, value, &role, &mut demand);
                    let carried = Type::Quantity(
                        self.carried_by(node.and_then(|node| self.names.id(&node.name))),
                    );
                    self.require(&demand, &carried, value, "like the others of this name, this")
                }
                None => self.report(unknown_field(name, known)),
            };
        }
        if let Some(owner) = owner.filter(|owner| {
            owner.keyword.is_regulator() && owner.replaces.is_none() && self.faults == faults
        }) && let Some(missing) =
            ["rate", "burst"].into_iter().find(|field| owner.field(field).is_none())
        {
            let error = Diagnostic::new(
                Code::Arguments,
                owner.name.span,
                format!("`{}` has no {missing}", owner.name.text),
            );
            self.report(error.hint(
                "a contract has both, as in `{ rate: 10 Mbit/s, burst: 64 kB }`; either may be `?`",
            ));
        }
        if let Some(node) = node.filter(|_| self.faults == faults)
            && node.replaces.is_none()
            && node.field("capacity").is_none()
        {
            let message = format!("`{}` has no capacity", node.name.text);
            let error = Diagnostic::new(Code::Arguments, node.name.span, message);
            self.report(error.hint("add `capacity: 10 Mbit/s`, or `capacity: ?` to have it found"));
        }
    }
}
