//! Gives each node a queue for each class that crosses it.

use super::Lowering;
use super::value::{Failed, Outcome, Scope, Value};
use crate::base::{Code, Diagnostic, Sort, Span};
use crate::lang::check::CLASS_FIELDS;
use crate::lang::syntax::tree::{Expr, Override};
use crate::model::{ClassQueue, Flow, Metric, NodeKind, Num, Role, Rule, Subject, Term};
use std::collections::{BTreeSet, HashMap};

#[derive(Default)]
pub struct Classes<'a> {
    /// It is indexed by the id of each class in the model.
    pub instances: Vec<usize>,
    pub overrides: Vec<(&'a Override, Scope)>,
    /// Each class that is named at a node comes with that node, and the place that names it.
    named_at: Vec<(usize, usize, Span)>,
}

/// A class's priority, weight and size, each with where it is written.
type Fields = [Option<(Num, Span)>; 3];
const SIZE: usize = 2;

impl<'a> Lowering<'a, '_> {
    fn class(&mut self, expr: &'a Expr, scope: &Scope) -> Outcome<usize> {
        match self.evaluate(expr, scope)? {
            Value::Class(class) => Ok(class),
            _ => Err(self.misfit(expr.span)),
        }
    }

    /// Gives the class that a route with this traffic joins.
    pub fn class_for(&mut self, flows: &[Flow], expr: &'a Expr, scope: &Scope) -> Outcome<usize> {
        if self.model.carries_calls(flows) {
            let error = Diagnostic::new(Code::TypeMismatch, expr.span, "calls have no class");
            return Err(self.fail(
                error.hint("a call is admitted or refused, and never queued; leave out `as`"),
            ));
        }
        self.class(expr, scope)
    }

    /// Gives the class that a metric is about.
    pub fn class_of(&mut self, metric: &Metric, expr: &'a Expr, scope: &Scope) -> Outcome<usize> {
        let class = self.class(expr, scope)?;
        let Subject::Node(&node) = metric.subject() else {
            let error = Diagnostic::new(Code::Arguments, expr.span, "a route has only one class");
            return Err(self.fail(error.hint("leave out `class:`, or name a buffer or link")));
        };
        self.instances.classes.named_at.push((class, node, expr.span));
        Ok(class)
    }

    pub fn read_class(&mut self, class: usize, field: &str, span: Span) -> Outcome<Value> {
        let place = CLASS_FIELDS.iter().position(|known| known.0 == field).ok_or(Failed)?;
        let why = match self.class_field(class, place, span)? {
            Some((number, at)) if place != SIZE || self.unit_at(at) == self.unit_at(span) => {
                return Ok(Value::Number(number));
            }
            Some(_) => "has its size in another unit".into(),
            None if field == "weight" => return Ok(Value::known(1.0)),
            None => format!("has no {field}"),
        };
        let message = format!("`{}` {why}", self.model.classes[class].name);
        let hint = "name the number with `let`, and use that in both places";
        Err(self.fail(Diagnostic::new(Code::UnknownField, span, message).hint(hint)))
    }

    /// The routes must be finished.
    pub fn form_queues(&mut self) {
        let declared =
            Vec::from_iter((0..self.model.classes.len()).map(|class| self.declared_fields(class)));
        let mut overridden = HashMap::new();
        for (given, scope) in std::mem::take(&mut self.instances.classes.overrides) {
            let outcome = self.enter_override(given, &scope, &mut overridden);
            self.instances.lost_route |= outcome.is_err();
        }
        for (node, classes) in self.classes_at().into_iter().enumerate() {
            let is_classed = !self.model.nodes[node].broken
                && self.model.nodes[node].regulator.is_none()
                && classes.iter().any(Option::is_some);
            if !is_classed || self.tells_classes_apart(node).is_ok_and(|is_told| !is_told) {
                continue;
            }
            let queue = |class: Option<usize>| {
                let mut fields = class.map_or(Ok(Fields::default()), |class| declared[class])?;
                if let Some((_, given)) = class.and_then(|class| overridden.get(&(class, node))) {
                    fields = std::array::from_fn(|place| given[place].or(fields[place]));
                }
                self.queue(node, class, fields)
            };
            let queues = classes.into_iter().map(queue).collect::<Outcome<Vec<_>>>();
            let is_broken = queues.is_err() || self.tells_classes_apart(node).is_err();
            let node = &mut self.model.nodes[node];
            (node.broken, node.queues) = (is_broken, queues.unwrap_or_default());
            node.queues.sort_rising(ClassQueue::rank);
        }
    }

    fn classes_at(&self) -> Vec<BTreeSet<Option<usize>>> {
        let mut classes = vec![BTreeSet::new(); self.model.nodes.len()];
        for route in &self.model.routes {
            for &node in &route.path {
                classes[node].insert(route.class);
            }
        }
        let routed = BTreeSet::from_iter(
            self.model.backbone.demands.iter().map(|demand| self.model.routes[demand.route].class),
        );
        self.model.backbone.trunks.iter().for_each(|trunk| classes[trunk.node].extend(&routed));
        classes
    }

    fn declared_fields(&mut self, class: usize) -> Outcome<Fields> {
        let span = self.model.classes[class].span;
        let [priority, weight, size] =
            [0, 1, SIZE].map(|place| self.class_field(class, place, span));
        self.checked_fields([priority?, weight?, size?])
    }

    fn checked_fields(&mut self, [priority, weight, size]: Fields) -> Outcome<Fields> {
        let known =
            |(number, span)| Ok((Num::Known(self.known(number, span, "a priority")?), span));
        let priority = priority.map(known).transpose()?;
        let positive = |(number, span)| Ok((self.obey(Rule::ClassWeight, number, span)?, span));
        let weight = weight.map(positive).transpose()?;
        let ruled = |(number, span)| {
            let rule = match self.unit_at(span).as_str() {
                "s" => Rule::SizeAsTime,
                "packet" => Rule::Places,
                _ => Rule::Size,
            };
            self.assign_role(number, Role::Size);
            Ok((self.obey(rule, number, span)?, span))
        };
        Ok([priority, weight, size.map(ruled).transpose()?])
    }

    fn enter_override(
        &mut self,
        given: &'a Override,
        scope: &Scope,
        overridden: &mut HashMap<(usize, usize), (Span, Fields)>,
    ) -> Outcome<()> {
        let (class, node) = (self.class(&given.class, scope)?, self.node(&given.node, scope)?);
        let name = format!("{} at {}", self.model.classes[class].name, self.model.nodes[node].name);
        let (span, mut fields) = (given.class.span, Fields::default());
        for field in &given.fields {
            let place =
                CLASS_FIELDS.iter().position(|known| known.0 == field.name.text).ok_or(Failed)?;
            if place == SIZE && self.model.nodes[node].kind == NodeKind::Link {
                let message =
                    format!("`{}` is a link, and has no queues", self.model.nodes[node].name);
                let error = Diagnostic::new(Code::UnknownField, field.name.span, message);
                return Err(self.fail(error.hint("leave out `size`, or declare it as a `buffer`")));
            }
            let owner = (format!("{name}.{}", field.name.text), field.value.span);
            let number = self.apart(Some(owner), |this| this.number(&field.value, scope))?;
            fields[place] = Some((number, field.value.span));
        }
        self.instances.classes.named_at.push((class, node, span));
        match overridden.insert((class, node), (span, self.checked_fields(fields)?)) {
            None => Ok(()),
            Some((first, _)) => {
                let error = Diagnostic::new(
                    Code::DuplicateName,
                    span,
                    format!("`{name}` is declared twice"),
                );
                Err(self.fail(
                    error
                        .related(first, "first declared here")
                        .hint("give all its fields in one place"),
                ))
            }
        }
    }

    fn queue(&mut self, node: usize, class: Option<usize>, fields: Fields) -> Outcome<ClassQueue> {
        let [priority, weight, size] = fields;
        let size = size.filter(|_| self.model.nodes[node].kind == NodeKind::Buffer);
        let unit = size.map(|size| self.unit_at(size.1));
        Ok(ClassQueue {
            class,
            priority: priority.and_then(|priority| priority.0.known()),
            weight: weight.map_or(Num::Known(1.0), |weight| weight.0),
            size: match (size, unit.as_deref()) {
                (Some((time, span)), Some("s")) => Some(self.sent_in(node, time, span, span)?),
                _ => size.map(|size| size.0),
            },
            in_packets: unit.map_or(self.model.nodes[node].in_packets, |unit| unit == "packet"),
        })
    }

    /// A class that is named at a node must cross it. A metric that breaks this gets no value.
    pub fn require_crossings(&mut self) {
        let classes_at = self.classes_at();
        for (class, id, span) in std::mem::take(&mut self.instances.classes.named_at) {
            let node = &self.model.nodes[id];
            if !classes_at[id].contains(&Some(class)) && !node.broken && !self.instances.lost_route
            {
                let name = &self.model.classes[class].name;
                let message = format!("no route of class `{name}` crosses `{}`", node.name);
                let hint =
                    format!("add `as {name}` to a route via `{}`, or name another node", node.name);
                self.diagnostics
                    .push(Diagnostic::new(Code::InvalidValue, span, message).hint(hint));
            }
        }
        for term in &self.model.terms {
            if let Term::Metric { metric, class: class @ Some(_), .. } = term
                && let Subject::Node(&node) = metric.subject()
            {
                self.model.nodes[node].broken |= !classes_at[node].contains(class);
            }
        }
        // A used module may declare classes that the model has no use for.
        if self.model.routes.iter().all(|route| route.class.is_none()) {
            self.model.classes.clear();
        }
    }
}
