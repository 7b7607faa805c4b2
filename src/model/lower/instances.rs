//! Unrolls loops into instances of declarations, and evaluates each instance once.

use super::Lowering;
use super::value::{Failed, Outcome, Scope, Value};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Node, NodeKind, Num, Role, Route};
use crate::syntax::lexer::Keyword;
use crate::syntax::tree::*;
use crate::text::Span;
use std::collections::HashMap;

const MAX_INSTANCES: usize = 200_000;

#[derive(Default)]
pub struct Instances<'a> {
    all: Vec<Instance<'a>>,
    /// By declared name and indices; for a name local to a loop, the number of the turn.
    by_key: HashMap<(usize, Vec<i64>), usize>,
    /// By the id of each node in the model.
    nodes: Vec<usize>,
    /// By the span of each top-level statement that has been reached.
    unrolled: HashMap<Span, Progress<()>>,
    reports: Vec<(&'a Statement, Scope)>,
    turns: usize,
    /// Some route is missing or has no known path, so no node's traffic is known for sure.
    lost_route: bool,
}

struct Instance<'a> {
    declaration: &'a Declaration,
    name: String,
    scope: Scope,
    broken: bool,
    /// For a node or route, its id; for a value, the result.
    value: Option<Progress<Value>>,
    /// A node's capacity and size.
    fields: [Option<Progress<Value>>; 2],
}

#[derive(Clone)]
enum Progress<T> {
    Running,
    Done(Outcome<T>),
}

impl<'a> Lowering<'a, '_> {
    pub fn everything(&mut self) {
        for root in self.checked.program.modules.iter().flat_map(|module| &module.statements) {
            self.unroll(root);
        }
        for id in 0..self.instances.all.len() {
            match self.instance_value(id, self.instances.all[id].declaration.name.span) {
                Ok(Value::Node(node))
                    if self.declares(id, Keyword::Buffer) || self.declares(id, Keyword::Link) =>
                {
                    self.finish_node(node);
                }
                Ok(Value::Route(route)) if self.declares(id, Keyword::Route) => {
                    self.finish_route(id, route)
                }
                Ok(value) => {
                    let Instance { name, declaration, .. } = &self.instances.all[id];
                    self.note_named(name.clone(), declaration.name.span, &value);
                }
                Err(Failed) => {}
            }
        }
        self.keep_calls_apart();
        self.keep_packets_in_buffers();
        for (statement, scope) in std::mem::take(&mut self.instances.reports) {
            self.report(statement, &scope);
        }
        let lost_file = self.diagnostics.iter().any(|error| error.code == Code::Import);
        if self.instances.lost_route || lost_file {
            self.model.nodes.iter_mut().for_each(|node| node.broken = true);
        }
    }

    fn declares(&self, instance: usize, keyword: Keyword) -> bool {
        self.instances.all[instance].declaration.keyword == keyword
    }

    fn unroll(&mut self, root: &'a Statement) {
        if self.instances.unrolled.contains_key(&root.span) {
            return;
        }
        self.instances.unrolled.insert(root.span, Progress::Running);
        let outcome = self.apart(None, |this| this.register(root, &Scope::default()));
        self.instances.lost_route |= outcome.is_err() && may_hold(root, Keyword::Route);
        self.model.lost_target |= outcome.is_err() && may_hold(root, Keyword::Target);
        self.instances.unrolled.insert(root.span, Progress::Done(outcome));
    }

    /// Evaluates something on its own account, and not for the call that needed it first.
    pub fn apart<T>(
        &mut self,
        owner: Option<(String, Span)>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = (std::mem::take(&mut self.calls), std::mem::replace(&mut self.owner, owner));
        let result = descend(|| work(self));
        (self.calls, self.owner) = outer;
        result
    }

    fn register(&mut self, statement: &'a Statement, scope: &Scope) -> Outcome<()> {
        let broken = self.checked.broken.contains(&statement.span);
        if self.instances.all.len() + self.instances.reports.len() >= MAX_INSTANCES {
            let message =
                format!("the model has more than {MAX_INSTANCES} statements once unrolled");
            self.steps = usize::MAX;
            return Err(self.fail(
                Diagnostic::new(Code::Limit, statement.span, message).hint("shorten its loops"),
            ));
        }
        match &statement.kind {
            StatementKind::Declare(declaration) if declaration.keyword != Keyword::Fn => {
                self.instantiate(declaration, scope, broken)
            }
            _ if broken => Err(Failed),
            StatementKind::Report { .. } | StatementKind::Minimize(_) => {
                self.instances.reports.push((statement, scope.clone()));
                Ok(())
            }
            StatementKind::For { generators, body } => {
                let mut outcome = Ok(());
                self.each_turn(generators, scope, &mut |this, scope| {
                    this.instances.turns += 1;
                    let scope =
                        scope.with(statement.span, Value::known(this.instances.turns as f64));
                    // Local names come first: an index or an inner range may use one from below.
                    for local in [true, false] {
                        for inner in body.iter().filter(|inner| is_local(inner) == local) {
                            this.spend(1, inner.span)?;
                            outcome = outcome.and(this.register(inner, &scope));
                        }
                    }
                    Ok(())
                })?;
                outcome
            }
            _ => Ok(()),
        }
    }

    fn instantiate(
        &mut self,
        declaration: &'a Declaration,
        scope: &Scope,
        broken: bool,
    ) -> Outcome<()> {
        let id = self.checked.names.id(&declaration.name).ok_or(Failed)?;
        let indices = self.indices(&declaration.indices, scope)?;
        self.spend_on_text(declaration.name.span)?;
        let name = member_name(&declaration.name.text, &indices);
        let key = self.key(id, indices, scope)?;
        if let Some(&earlier) = self.instances.by_key.get(&key) {
            if broken {
                return Err(Failed);
            }
            let (span, first) =
                (declaration.name.span, self.instances.all[earlier].declaration.name.span);
            let error =
                Diagnostic::new(Code::DuplicateName, span, format!("`{name}` is declared twice"))
                    .hint("in nested loops, a name needs an index for each variable");
            return Err(self.fail(if first == span {
                error
            } else {
                error.related(first, "first declared here")
            }));
        }
        let instance = self.instances.all.len();
        let unit = self.unit_at(declaration.name.span);
        let (model, span) = (&mut self.model, declaration.name.span);
        let value = match declaration.keyword {
            keyword @ (Keyword::Buffer | Keyword::Link) => {
                let kind = if keyword == Keyword::Link { NodeKind::Link } else { NodeKind::Buffer };
                let capacity = Num::Known(0.0);
                model.nodes.push(Node {
                    name: name.clone(),
                    kind,
                    capacity,
                    size: None,
                    circuits: unit == "ch",
                    admission: None,
                    in_packets: unit == "packet",
                    policy: None,
                    span,
                    broken,
                });
                self.instances.nodes.push(instance);
                Some(Value::Node(model.nodes.len() - 1))
            }
            Keyword::Route => {
                model.routes.push(Route {
                    name: name.clone(),
                    flows: vec![],
                    path: vec![],
                    weights: vec![],
                    span,
                    broken,
                });
                Some(Value::Route(model.routes.len() - 1))
            }
            _ => None,
        };
        let value = value.map(|value| Progress::Done(Ok(value)));
        let scope = scope.clone();
        self.instances.all.push(Instance {
            declaration,
            name,
            scope,
            broken,
            value,
            fields: [None, None],
        });
        self.instances.by_key.insert(key, instance);
        Ok(())
    }

    fn key(&self, id: usize, indices: Vec<i64>, scope: &Scope) -> Outcome<(usize, Vec<i64>)> {
        match self.checked.names.declared[id].local_to.map(|turn| scope.get(turn)) {
            None => Ok((id, indices)),
            Some(Some(Value::Number(Num::Known(turn)))) => Ok((id, vec![*turn as i64])),
            Some(_) => Err(Failed),
        }
    }

    /// The value of a declared name, or of one of its members.
    pub fn member(
        &mut self,
        id: usize,
        indices: Vec<i64>,
        scope: &Scope,
        span: Span,
    ) -> Outcome<Value> {
        let declared = &self.checked.names.declared[id];
        let key = self.key(id, indices, scope)?;
        for part in &declared.parts {
            if let Some(&instance) = self.instances.by_key.get(&key) {
                return self.instance_value(instance, span);
            }
            self.unroll(part.root);
        }
        if let Some(&instance) = self.instances.by_key.get(&key) {
            return self.instance_value(instance, span);
        }
        let name = member_name(&declared.first().name.text, &key.1);
        for part in &declared.parts {
            match self.instances.unrolled[&part.root.span] {
                Progress::Running => return Err(self.cycle(&name, span)),
                Progress::Done(outcome) => outcome?,
            }
        }
        let error = Diagnostic::new(Code::UnknownName, span, format!("there is no `{name}`"));
        let declaration = declared.first().name.span;
        Err(self.fail(error.related(declaration, "declared here, with other indices")))
    }

    fn instance_value(&mut self, id: usize, used_at: Span) -> Outcome<Value> {
        let instance = &self.instances.all[id];
        let definition = match &instance.declaration.body {
            Body::Value(value) => Some(value),
            _ => None,
        };
        self.force(id, |instance| &mut instance.value, "", definition, used_at)
    }

    /// `field` is 0 for the capacity and 1 for the size.
    pub fn node_field(&mut self, node: usize, field: usize, used_at: Span) -> Outcome<Num> {
        let id = self.instances.nodes[node];
        let capacity = ("capacity", self.model.nodes[node].capacity_rule(), Role::Capacity);
        let (name, rule, role) =
            [capacity, ("size", self.model.nodes[node].size_rule(), Role::Size)][field];
        let instance = &self.instances.all[id];
        let Some(definition) = instance.declaration.field(name) else {
            if instance.broken {
                return Err(Failed);
            }
            let error = Diagnostic::new(
                Code::UnknownField,
                used_at,
                format!("`{}` has no size", instance.name),
            );
            return Err(
                self.fail(error.hint("a link has none, and a buffer without one is unlimited"))
            );
        };
        let value = self.force(
            id,
            |instance| &mut instance.fields[field],
            &format!(".{name}"),
            Some(definition),
            used_at,
        )?;
        let number = self.as_number(value, definition.span)?;
        self.assign_role(number, role);
        self.apart(None, |this| this.obey(rule, number, definition.span))
    }

    fn force(
        &mut self,
        id: usize,
        slot: impl for<'i> Fn(&'i mut Instance<'a>) -> &'i mut Option<Progress<Value>>,
        suffix: &str,
        definition: Option<&'a Expr>,
        used_at: Span,
    ) -> Outcome<Value> {
        let instance = &mut self.instances.all[id];
        let progress = slot(instance).clone();
        if let Some(Progress::Done(outcome)) = progress {
            return outcome;
        }
        let name = format!("{}{suffix}", instance.name);
        if progress.is_some() {
            return Err(self.cycle(&name, used_at));
        }
        let definition = definition.filter(|_| !instance.broken).ok_or(Failed)?;
        *slot(instance) = Some(Progress::Running);
        let scope = instance.scope.clone();
        let outcome =
            self.apart(Some((name, definition.span)), |this| this.evaluate(definition, &scope));
        *slot(&mut self.instances.all[id]) = Some(Progress::Done(outcome.clone()));
        outcome
    }

    fn cycle(&mut self, name: &str, span: Span) -> Failed {
        let error = Diagnostic::new(Code::Cycle, span, format!("`{name}` depends on itself"));
        self.fail(error.hint("give one of the names in the cycle a value of its own"))
    }

    fn finish_node(&mut self, node: usize) {
        let span = self.model.nodes[node].span;
        let declaration = self.instances.all[self.instances.nodes[node]].declaration;
        let capacity = self.node_field(node, 0, span);
        let size = declaration.field("size").map(|_| self.node_field(node, 1, span)).transpose();
        let choice = capacity.and_then(|_| self.choice(self.instances.nodes[node]));
        let node = &mut self.model.nodes[node];
        let (Ok(capacity), Ok(size), Ok(choice)) = (capacity, size, choice) else {
            return node.broken = true;
        };
        (node.capacity, node.size) = (capacity, size);
        match choice {
            Some(Value::Admission(admission)) => node.admission = Some(admission),
            Some(Value::Policy(policy)) => node.policy = Some(policy),
            _ => {}
        }
    }

    /// A link's `admission`, or a buffer's `policy`.
    fn choice(&mut self, id: usize) -> Outcome<Option<Value>> {
        let Instance { declaration, scope, .. } = &self.instances.all[id];
        let Some(field) = declaration.field("admission").or(declaration.field("policy")) else {
            return Ok(None);
        };
        match self.evaluate(field, &scope.clone())? {
            choice @ (Value::Admission(_) | Value::Policy(_)) => Ok(Some(choice)),
            _ => Err(self.misfit(field.span)),
        }
    }

    fn finish_route(&mut self, id: usize, route: usize) {
        let Instance { declaration, name, scope, broken, .. } = &self.instances.all[id];
        let Body::Route { traffic, path } = &declaration.body else {
            self.instances.lost_route = true;
            return;
        };
        let (owner, scope, broken) = (name.clone(), scope.clone(), *broken);
        let flows = match broken {
            true => Err(Failed),
            false => self.apart(Some((owner, traffic.span)), |this| this.traffic(traffic, &scope)),
        };
        let nodes = self.path(path, &scope).and_then(|nodes| self.distinct(nodes, path.span));
        self.instances.lost_route |= nodes.is_err();
        let steps = nodes.unwrap_or_default();
        let (nodes, mut weights): (Vec<usize>, Vec<Num>) = steps.into_iter().unzip();
        if weights.iter().all(|&weight| weight == Num::Known(1.0)) {
            weights.clear();
        }
        let flows = flows.ok().filter(|_| !nodes.is_empty()).filter(|flows| {
            self.check_carriage(flows, (&nodes, !weights.is_empty()), (traffic.span, path.span))
                .is_ok()
        });
        let route = &mut self.model.routes[route];
        match flows {
            Some(flows) => {
                (route.flows, route.path, route.weights) = (flows.to_vec(), nodes, weights)
            }
            None => {
                route.broken = true;
                nodes.into_iter().for_each(|node| self.model.nodes[node].broken = true);
            }
        }
    }

    fn distinct(&mut self, steps: Vec<(usize, Num)>, span: Span) -> Outcome<Vec<(usize, Num)>> {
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

pub fn member_name(family: &str, indices: &[i64]) -> String {
    let indices: Vec<String> = indices.iter().map(i64::to_string).collect();
    if indices.is_empty() { family.into() } else { format!("{family}[{}]", indices.join(", ")) }
}

fn is_local(statement: &Statement) -> bool {
    matches!(&statement.kind, StatementKind::Declare(declaration) if declaration.indices.is_empty())
}

fn may_hold(statement: &Statement, wanted: Keyword) -> bool {
    match &statement.kind {
        StatementKind::Declare(declaration) => declaration.keyword == wanted,
        StatementKind::Report { is_target, .. } => *is_target && wanted == Keyword::Target,
        StatementKind::Minimize(_) => wanted == Keyword::Target,
        StatementKind::Broken(keyword) => {
            keyword.is_none_or(|keyword| keyword == wanted || keyword == Keyword::Use)
        }
        StatementKind::For { body, .. } => body.iter().any(|inner| may_hold(inner, wanted)),
        _ => false,
    }
}
