//! Evaluates the fields of nodes and classes, and the traffic and paths of routes.

use super::Lowering;
use super::instances::Instance;
use super::value::{Failed, Outcome, Value};
use crate::base::{Code, Diagnostic, Span};
use crate::lang::check::CLASS_FIELDS;
use crate::lang::syntax::tree::*;
use crate::model::{Num, Op, Regulator, Role, Rule, Term};

#[derive(Clone, Copy, PartialEq)]
pub enum NodeField {
    Capacity,
    Size,
    Latency,
    Burst,
}

impl<'a> Lowering<'a, '_> {
    pub fn node_field(&mut self, node: usize, field: NodeField, used_at: Span) -> Outcome<Num> {
        let id = self.instances.nodes[node];
        let (name, rule, role) = match field {
            NodeField::Capacity => (
                self.model.nodes[node].capacity_field(),
                self.model.nodes[node].capacity_rule(),
                Role::Capacity,
            ),
            NodeField::Size => ("size", self.model.nodes[node].size_rule(), Role::Size),
            NodeField::Burst => ("burst", Rule::Burst, Role::Size),
            NodeField::Latency => ("latency", Rule::Latency, Role::Other),
        };
        let instance = &self.instances.all[id];
        let Some(definition) = instance.field(name) else {
            if instance.broken {
                return Err(Failed);
            } else if field == NodeField::Latency {
                return Ok(Num::Known(0.0));
            }
            let error = Diagnostic::new(
                Code::UnknownField,
                used_at,
                format!("`{}` has no size", instance.name),
            );
            return Err(self.fail(
                error.hint("a link or policer has none, and a buffer without one is unlimited"),
            ));
        };
        let value = self.force(
            id,
            |instance| &mut instance.fields[field as usize],
            &format!(".{name}"),
            Some(definition),
            used_at,
        )?;
        let number = self.as_number(value, definition.span)?;
        self.assign_role(number, role);
        if field != NodeField::Size || self.unit_at(definition.span) != "s" {
            return self.apart(None, |this| this.obey(rule, number, definition.span));
        }
        self.sent_in(node, number, definition.span, used_at)
    }

    /// Gives a size that is written as a time. It follows the capacity, also while a remedy tries another.
    pub fn sent_in(&mut self, node: usize, time: Num, span: Span, used_at: Span) -> Outcome<Num> {
        let capacity = self.node_field(node, NodeField::Capacity, used_at)?;
        self.apart(None, |this| {
            let time = this.obey(Rule::SizeAsTime, time, span)?;
            let capacity = this.tied_term(Term::Capacity(node), this.settled(capacity));
            this.apply(Op::Multiply, &[capacity, time], span)
        })
    }

    /// Gives the field in one place of `CLASS_FIELDS`, with where it is written, if the class has it.
    pub fn class_field(
        &mut self,
        class: usize,
        place: usize,
        used_at: Span,
    ) -> Outcome<Option<(Num, Span)>> {
        let (id, name) = (self.instances.classes.instances[class], CLASS_FIELDS[place].0);
        let instance = &self.instances.all[id];
        let Some(definition) = instance.field(name) else {
            return if instance.broken { Err(Failed) } else { Ok(None) };
        };
        let value = self.force(
            id,
            |instance| &mut instance.fields[place],
            &format!(".{name}"),
            Some(definition),
            used_at,
        )?;
        Ok(Some((self.as_number(value, definition.span)?, definition.span)))
    }

    pub fn tells_classes_apart(&mut self, node: usize) -> Outcome<bool> {
        let instance = &self.instances.all[self.instances.nodes[node]];
        let Some(field) = instance.field("scheduler") else { return Ok(true) };
        match self.evaluate(field, &instance.scope.clone())? {
            Value::Scheduler(is_by_class) => Ok(is_by_class),
            _ => Err(self.misfit(field.span)),
        }
    }

    pub fn finish_node(&mut self, node: usize) {
        let instance = &self.instances.all[self.instances.nodes[node]];
        if let Some(ends) = &instance.declaration.ends {
            // Without this link, no demand's path is known.
            let (metric, scope) = (instance.field("metric"), instance.scope.clone());
            self.instances.lost_route |=
                instance.broken || self.join_sites(node, ends, metric, &scope).is_err();
        }
        let span = self.model.nodes[node].span;
        let size = self.instances.all[self.instances.nodes[node]].field("size");
        let capacity = self.node_field(node, NodeField::Capacity, span);
        let size = size.map(|_| self.node_field(node, NodeField::Size, span)).transpose();
        let latency = self.node_field(node, NodeField::Latency, span);
        let id = self.instances.nodes[node];
        let burst = self.model.nodes[node]
            .regulator
            .map(|_| self.node_field(node, NodeField::Burst, span))
            .transpose();
        let choice = burst
            .and(capacity)
            .and_then(|_| Ok([self.choice(id, "admission")?, self.choice(id, "policy")?]));
        let node = &mut self.model.nodes[node];
        let (Ok(capacity), Ok(size), Ok(latency), Ok(choice)) = (capacity, size, latency, choice)
        else {
            return node.broken = true;
        };
        (node.capacity, node.size) =
            (capacity, size.or(node.is_policer().then_some(Num::Known(0.0))));
        node.regulator = node
            .regulator
            .zip(burst.ok().flatten())
            .map(|(regulator, burst)| Regulator { burst, ..regulator });
        node.latency = Some(latency).filter(|&latency| latency != Num::Known(0.0));
        for choice in choice {
            match choice {
                Some(Value::Admission(admission)) => node.admission = Some(admission),
                Some(Value::Policy(policy)) => node.policy = Some(policy),
                _ => {}
            }
        }
    }

    /// A node's `admission` or `policy`.
    fn choice(&mut self, id: usize, name: &str) -> Outcome<Option<Value>> {
        let instance @ Instance { scope, .. } = &self.instances.all[id];
        let Some(field) = instance.field(name) else {
            return Ok(None);
        };
        match self.evaluate(field, &scope.clone())? {
            choice @ (Value::Admission(_) | Value::Policy(_)) => Ok(Some(choice)),
            _ => Err(self.misfit(field.span)),
        }
    }

    pub fn finish_route(&mut self, id: usize, route: usize) {
        let Instance { declaration, name, scope, broken, .. } = &self.instances.all[id];
        let Body::Route { traffic, path, to, alternatives, class } = &declaration.body else {
            self.instances.lost_route = true;
            return;
        };
        let (owner, scope, broken) = (name.clone(), scope.clone(), *broken);
        let flows = match broken {
            true => Err(Failed),
            false => self.apart(Some((owner, traffic.span)), |this| this.traffic(traffic, &scope)),
        };
        let nodes = match to {
            Some(to) => flows
                .clone()
                .and_then(|_| self.demand(route, path, to, &scope))
                .map(|()| Vec::new()),
            None => self.path(path, &scope).and_then(|nodes| self.distinct(nodes, path.span)),
        };
        let later = match (&flows, &nodes) {
            (Ok(flows), Ok(first)) => self.alternatives(alternatives, first, flows, &scope),
            _ if alternatives.is_empty() => Ok(Vec::new()),
            _ => Err(Failed),
        };
        let is_placed = nodes.is_ok() && later.is_ok();
        self.instances.lost_route |= !is_placed;
        let steps = nodes.unwrap_or_default();
        let (nodes, mut weights): (Vec<usize>, Vec<Num>) = steps.into_iter().unzip();
        if weights.iter().all(|&weight| weight == Num::Known(1.0)) {
            weights.clear();
        }
        let flows = flows.ok().filter(|_| is_placed).filter(|flows| {
            self.check_carriage(flows, (&nodes, !weights.is_empty()), (traffic.span, path.span))
                .is_ok()
        });
        let joined = flows.and_then(|flows| {
            let class = class.as_ref().map(|class| self.class_for(&flows, class, &scope));
            Some((flows, class.transpose().ok()?))
        });
        let route = &mut self.model.routes[route];
        match joined {
            Some((flows, class)) => {
                (route.class, route.alternatives) = (class, later.unwrap_or_default());
                (route.flows, route.path, route.weights) = (flows.to_vec(), nodes, weights)
            }
            None => {
                route.broken = true;
                nodes.into_iter().for_each(|node| self.model.nodes[node].broken = true);
            }
        }
    }

    pub fn distinct(&mut self, steps: Vec<(usize, Num)>, span: Span) -> Outcome<Vec<(usize, Num)>> {
        let mut seen = std::collections::HashSet::new();
        if let Some(&(twice, _)) = steps.iter().find(|step| !seen.insert(step.0)) {
            let message = format!("this path passes `{}` twice", self.model.nodes[twice].name);
            return Err(self.invalid(span, message));
        } else if steps.is_empty() {
            return Err(self.invalid(span, "a path needs at least one buffer or link"));
        }
        Ok(steps)
    }
}
