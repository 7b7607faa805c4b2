//! The queues of a node, and which of them a metric is about.

use super::evaluator::Evaluator;
use super::fault::Fault;
use crate::base::{Code, Diagnostic, Span, list_of, quoted, unsupported};
use crate::model::{ClassQueue, Rule};
use crate::problem::{Node, Service};
use crate::traffic::Mix;

#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    All,
    /// It holds `None` for the routes that have no class.
    Class(Option<usize>),
}

impl Scope {
    pub fn holds(self, class: Option<usize>) -> bool {
        self == Scope::All || self == Scope::Class(class)
    }
}

impl<'a> Evaluator<'a> {
    /// Does some work on a metric that may name a class.
    pub fn about<T>(&mut self, class: Option<usize>, work: impl FnOnce(&mut Self) -> T) -> T {
        self.within(if class.is_some() { Scope::Class(class) } else { Scope::All }, work)
    }

    pub(super) fn within<T>(&mut self, scope: Scope, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope, scope);
        let result = work(self);
        self.scope = outer;
        result
    }

    pub(super) fn queues_in(&self, node: usize, scope: Scope) -> Vec<&'a ClassQueue> {
        self.model.nodes[node].queues.iter().filter(|queue| scope.holds(queue.class)).collect()
    }

    pub(super) fn routes_in(
        &self,
        node: usize,
        scope: Scope,
    ) -> impl Iterator<Item = usize> + use<'a> {
        let (model, graph) = (self.model, self.graph);
        graph.routes_at[node]
            .iter()
            .copied()
            .filter(move |&route| scope.holds(model.routes[route].class))
    }

    /// Gives the routes in the queue that the metric in hand is about. In a FIFO node, that is all of them.
    pub(super) fn routes_in_queue(&self, node: usize) -> impl Iterator<Item = usize> + use<'a> {
        self.routes_in(
            node,
            if self.model.nodes[node].queues.is_empty() { Scope::All } else { self.scope },
        )
    }

    pub(super) fn offered_by(
        &mut self,
        node: usize,
        scope: Scope,
        span: Span,
    ) -> Result<Mix, Fault> {
        let model = self.model;
        if model.nodes[node].broken {
            return Err(Fault(None));
        }
        self.require_fixed_paths(span)?;
        let routes = Vec::from_iter(self.routes_in(node, scope));
        self.mix(routes.iter().flat_map(|&route| &model.routes[route].flows), span)
    }

    /// Whether the queues that the metric in hand is about count packets.
    pub fn counts_packets(&self, node: usize) -> bool {
        let queues = self.queues_in(node, self.scope);
        queues.first().map_or(self.model.nodes[node].in_packets, |queue| queue.in_packets)
    }

    /// Gives the room of the queues that the metric in hand is about: 0 for a link, and infinite if one is unlimited.
    pub fn size(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        self.size_for(node, self.scope, span)
    }

    pub(super) fn size_for(&mut self, node: usize, scope: Scope, span: Span) -> Result<f64, Fault> {
        match &self.queues_in(node, scope)[..] {
            [] => self.declared_size(node, span),
            queues => queues.iter().map(|queue| self.queue_size(node, queue, span)).sum(),
        }
    }

    fn queue_size(&mut self, node: usize, queue: &ClassQueue, span: Span) -> Result<f64, Fault> {
        match queue.size {
            Some(size) => self.ruled(queue.size_rule(), size, span),
            None => self.declared_size(node, span),
        }
    }

    /// Gives a node as the solvers see it: one queue, or one for each class.
    pub(super) fn port(&mut self, origin: usize, span: Span) -> Result<Vec<Node>, Fault> {
        let queues = self.queues_in(origin, Scope::All);
        if queues.is_empty() {
            let size = self.declared_size(origin, span)?;
            return Ok(vec![self.node(origin, size, span)?]);
        }
        let node = |queue: &ClassQueue| {
            let &ClassQueue { class, weight, in_packets, priority: _, size: _ } = queue;
            let size = self.queue_size(origin, queue, span)?;
            let service = Service {
                rank: queue.rank(),
                weight: self.ruled(Rule::ClassWeight, weight, span)?,
                class,
            };
            Ok(Node { in_packets, service: Some(service), ..self.node(origin, size, span)? })
        };
        queues.into_iter().map(node).collect()
    }

    /// The same with the queue in `scope` last, and of the size given. A port holds in all what one FIFO queue would,
    /// were both unlimited, and so is that for a question about all its traffic.
    pub(super) fn last_port(
        &mut self,
        origin: usize,
        scope: Scope,
        size: f64,
        span: Span,
    ) -> Result<Vec<Node>, Fault> {
        let queues = self.queues_in(origin, Scope::All);
        if queues.len() > 1 && scope != Scope::All {
            let mut port = self.port(origin, span)?;
            let place =
                queues.iter().position(|queue| scope.holds(queue.class)).ok_or(Fault(None))?;
            let subject = port.remove(place);
            return Ok(port.into_iter().chain([Node { size, ..subject }]).collect());
        } else if queues.len() > 1 && self.graph.feeders.is_in_cycle(origin) {
            return Err(self.which_class(origin, "this metric, in a cycle,", span));
        }
        let node = self.node(origin, size, span)?;
        Ok(vec![Node {
            in_packets: queues.first().map_or(node.in_packets, |queue| queue.in_packets),
            ..node
        }])
    }

    /// Refuses a metric that has no meaning for several queues together.
    pub(super) fn require_one_queue(
        &mut self,
        node: usize,
        what: &str,
        unless_unlimited: bool,
        span: Span,
    ) -> Result<(), Fault> {
        let queues = self.queues_in(node, self.scope);
        let is_limited = |queue: &&ClassQueue| queue.size.or(self.model.nodes[node].size).is_some();
        match queues.len() <= 1 || (unless_unlimited && !queues.iter().any(is_limited)) {
            true => Ok(()),
            false => Err(self.which_class(node, what, span)),
        }
    }

    pub(super) fn which_class(&self, node: usize, what: &str, span: Span) -> Fault {
        let declared = &self.model.nodes[node];
        let classes = declared.queues.iter().filter(|queue| queue.class.is_some());
        let names = list_of(classes.map(|queue| quoted(self.model.class_name(queue.class))), "or");
        let message = format!(
            "`{}` has a queue for each class, and {what} is about one queue",
            declared.name
        );
        Diagnostic::new(Code::Arguments, span, message)
            .hint(format!("add `class:` with {names}"))
            .into()
    }

    /// The language gives an amount in the unit of its node, so a queue in another has no way to say it.
    pub(super) fn require_unit_of_node(&self, node: usize, span: Span) -> Result<(), Fault> {
        let declared = &self.model.nodes[node];
        if self
            .queues_in(node, self.scope)
            .iter()
            .all(|queue| queue.in_packets == declared.in_packets)
        {
            return Ok(());
        }
        let what = format!(
            "this metric for a class that is not counted in the same unit as `{}`",
            declared.name
        );
        Err(unsupported(span, &what)
            .hint("give the buffer and its classes their sizes all in data, or all in packets")
            .into())
    }
}
