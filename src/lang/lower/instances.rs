//! Unrolls loops into instances of declarations, and evaluates each instance once.

use super::Lowering;
use super::classes::Classes;
use super::value::{Failed, Outcome, Scope, Value};
use crate::base::{Code, Diagnostic, Span, descend};
use crate::lang::syntax::Keyword;
use crate::lang::syntax::tree::*;
use crate::model::{Class, Node, NodeKind, Num, Regulator, Route, Site};
use std::collections::HashMap;

const MAX_INSTANCES: usize = 200_000;

#[derive(Default)]
pub struct Instances<'a> {
    pub all: Vec<Instance<'a>>,
    /// The key is the declared name and its indices, or for a name local to a loop, the number of the turn.
    by_key: HashMap<(usize, Vec<i64>), usize>,
    /// It is indexed by the id of each node in the model.
    pub nodes: Vec<usize>,
    pub classes: Classes<'a>,
    /// The key is the span of each top-level statement that has been reached.
    unrolled: HashMap<Span, Progress<()>>,
    reports: Vec<(&'a Statement, Scope)>,
    turns: usize,
    /// Each `from:` has its node, its site and its place here.
    pub directions: Vec<(usize, usize, Span)>,
    /// Some route or override is missing, or has no known place, so no node is known for sure.
    pub lost_route: bool,
}

pub struct Instance<'a> {
    pub declaration: &'a Declaration,
    /// What `--set` gave it, the latest first.
    settings: Vec<&'a Declaration>,
    pub name: String,
    pub scope: Scope,
    pub broken: bool,
    /// A node or a route has its id here, and a value has the result.
    value: Option<Progress<Value>>,
    /// A node's capacity, size, latency and burst, or a class's priority, weight and size.
    pub fields: [Option<Progress<Value>>; 4],
}

impl<'a> Instance<'a> {
    pub fn field(&self, name: &str) -> Option<&'a Expr> {
        self.settings.iter().chain([&self.declaration]).find_map(|given| given.field(name))
    }
}

#[derive(Clone)]
pub enum Progress<T> {
    Running,
    Done(Outcome<T>),
}

impl<'a> Lowering<'a, '_> {
    pub fn everything(&mut self) {
        for root in self.checked.program.modules.iter().flat_map(|module| &module.statements) {
            self.unroll(root);
        }
        self.refuse_idle_settings();
        for id in 0..self.instances.all.len() {
            match self.instance_value(id, self.instances.all[id].declaration.name.span) {
                Ok(Value::Node(node)) if self.instances.all[id].declaration.keyword.is_node() => {
                    self.finish_node(node);
                }
                Ok(Value::Route(route)) if self.declares(id, Keyword::Route) => {
                    self.finish_route(id, route)
                }
                Ok(Value::Site(site)) if self.declares(id, Keyword::Site) => {
                    let instance = &self.instances.all[id];
                    if let Some(at) = instance.field("at").filter(|_| !instance.broken) {
                        _ = self.place_site(site, at, &instance.scope.clone());
                    }
                }
                Ok(value) => {
                    let Instance { name, declaration, .. } = &self.instances.all[id];
                    self.note_named(name.clone(), declaration.name.span, &value);
                }
                Err(Failed) => {}
            }
        }
        self.check_demands();
        self.form_queues();
        self.keep_calls_apart();
        self.keep_packets_in_buffers();
        for (statement, scope) in std::mem::take(&mut self.instances.reports) {
            self.report(statement, &scope);
        }
        self.require_crossings();
        self.check_directions();
        let lost_file = self.diagnostics.iter().any(|error| error.code == Code::Import);
        // A link that did not parse may be one that the demands would take.
        let is_unread = |instance: &Instance| {
            matches!(
                (instance.declaration.keyword, &instance.declaration.body),
                (Keyword::Link | Keyword::Buffer, Body::Broken)
            )
        };
        let lost_link =
            !self.model.backbone.demands.is_empty() && self.instances.all.iter().any(is_unread);
        if self.instances.lost_route || lost_file || lost_link {
            self.model.nodes.iter_mut().for_each(|node| node.broken = true);
        }
    }

    /// After an error, the member may only be missing because of that.
    fn refuse_idle_settings(&mut self) {
        for part in self.checked.names.declared.iter().flat_map(|declared| &declared.parts) {
            let Declaration { name, replaces: Some(member), .. } = part.declaration else {
                continue;
            };
            let all = &self.instances.all;
            let is_used = all
                .iter()
                .flat_map(|instance| &instance.settings)
                .any(|setting| setting.name.span == name.span);
            if !is_used && !self.diagnostics.iter().any(Diagnostic::is_error) {
                let error =
                    Diagnostic::new(Code::Usage, part.root.span, format!("there is no `{member}`"));
                self.fail(
                    match all.iter().find(|other| other.declaration.name.text == name.text) {
                        Some(other) => error.hint(format!(
                            "name one that the model declares, such as `{}`",
                            other.name
                        )),
                        None => error,
                    },
                );
            }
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
        self.instances.lost_route |= outcome.is_err()
            && (may_hold(root, Keyword::Route)
                || may_join_sites(root)
                || may_hold(root, Keyword::Class));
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
            StatementKind::Declare(Declaration { replaces: Some(_), .. }) => Ok(()),
            StatementKind::Declare(declaration) if declaration.keyword != Keyword::Fn => {
                self.instantiate(declaration, scope, broken)
            }
            _ if broken => Err(Failed),
            StatementKind::Report { .. } | StatementKind::Minimize(_) => {
                self.instances.reports.push((statement, scope.clone()));
                Ok(())
            }
            StatementKind::Override(given) => {
                self.spend(20, statement.span)?;
                self.instances.classes.overrides.push((given, scope.clone()));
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
            let span = declaration.name.span;
            let first = self.instances.all[earlier].declaration.name.span;
            let error =
                Diagnostic::new(Code::DuplicateName, span, format!("`{name}` is declared twice"))
                    .hint("in nested loops, a name needs an index for each variable");
            return Err(self.fail(if first == span {
                error
            } else {
                error.related(first, "first declared here")
            }));
        }
        let parts = self.checked.names.declared[id].parts.iter().rev();
        let settings = parts.map_while(|part| Some((part, part.declaration.replaces.as_ref()?)));
        let settings = settings.filter(|(_, member)| {
            [&declaration.name.text, &name.replace(' ', "")].contains(member)
        });
        let broken = broken
            || settings.clone().any(|(part, _)| self.checked.broken.contains(&part.root.span));
        let settings = settings.map(|(part, _)| part.declaration).collect();
        let instance = self.instances.all.len();
        let unit = self.unit_at(declaration.name.span);
        let (model, span) = (&mut self.model, declaration.name.span);
        let value = match declaration.keyword {
            keyword if keyword.is_node() => {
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
                    latency: None,
                    queues: Vec::new(),
                    regulator: keyword.is_regulator().then_some(Regulator {
                        burst: capacity,
                        is_policer: keyword == Keyword::Policer,
                    }),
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
                    alternatives: vec![],
                    class: None,
                    span,
                    broken,
                });
                Some(Value::Route(model.routes.len() - 1))
            }
            Keyword::Site => {
                model.backbone.sites.push(Site { name: name.clone(), at: None, span });
                Some(Value::Site(model.backbone.sites.len() - 1))
            }
            Keyword::Class => {
                model.classes.push(Class { name: name.clone(), span });
                self.instances.classes.instances.push(instance);
                Some(Value::Class(model.classes.len() - 1))
            }
            _ => None,
        };
        let value = value.map(|value| Progress::Done(Ok(value)));
        let scope = scope.clone();
        self.instances.all.push(Instance {
            declaration,
            settings,
            name,
            scope,
            broken,
            value,
            fields: [None, None, None, None],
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
        let definition = match &instance.settings.first().unwrap_or(&instance.declaration).body {
            Body::Value(value) => Some(value),
            _ => None,
        };
        self.force(id, |instance| &mut instance.value, "", definition, used_at)
    }

    pub fn force(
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
        StatementKind::Override(_) => wanted == Keyword::Class,
        StatementKind::Minimize(_) => wanted == Keyword::Target,
        StatementKind::Broken(keyword) => {
            keyword.is_none_or(|keyword| keyword == wanted || keyword == Keyword::Use)
        }
        StatementKind::For { body, .. } => body.iter().any(|inner| may_hold(inner, wanted)),
        _ => false,
    }
}

fn may_join_sites(statement: &Statement) -> bool {
    match &statement.kind {
        StatementKind::Declare(declaration) => declaration.ends.is_some(),
        StatementKind::For { body, .. } => body.iter().any(may_join_sites),
        _ => false,
    }
}
