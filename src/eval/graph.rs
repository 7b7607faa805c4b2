//! What depends on what.

use super::routing::Routing;
use super::upstream::{Feeders, Reach};
use crate::base::{Code, Diagnostic, Span, descend};
use crate::model::{
    CallNetworks, Flow, Item, Metric, Model, NodeKind, Num, Subject, Term, Traffic,
};
use std::collections::{BTreeSet, HashSet};
use std::sync::OnceLock;

pub struct Graph<'a> {
    model: &'a Model,
    /// For each node, it holds the routes that pass it.
    pub routes_at: Vec<Vec<usize>>,
    /// For each term, it says whether it depends on itself, or on a term that does.
    pub cyclic: Vec<bool>,
    pub calls: &'a CallNetworks,
    pub feeders: Feeders,
    pub reach: Vec<Reach>,
    pub routing: Routing<'a>,
    /// In a backbone, a failure might send that route anywhere.
    pub has_broken_route: bool,
    pub has_only_links: bool,
    pub has_calls: bool,
    /// The numbers in all the traffic of a backbone that are not constants.
    routed: Vec<Num>,
    /// For each hole, it holds the nodes whose capacity or size rests on it.
    nodes_with: OnceLock<Vec<Vec<usize>>>,
    /// For each node, it holds the numbers in its traffic that are not constants. Every metric behind the node asks for them.
    open_at: Vec<OnceLock<Vec<Num>>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    New,
    Open,
    Done,
}

impl<'a> Graph<'a> {
    pub fn new(model: &'a Model, diagnostics: &mut Vec<Diagnostic>) -> Graph<'a> {
        let mut routes_at = vec![Vec::new(); model.nodes.len()];
        for (id, route) in model.routes.iter().enumerate() {
            route.path.iter().for_each(|&node| routes_at[node].push(id));
        }
        let mut graph = Graph {
            model,
            routes_at,
            cyclic: vec![false; model.terms.len()],
            calls: model.call_networks(),
            feeders: Feeders::of(model),
            reach: Reach::of_nodes(model),
            routing: Routing::of(model),
            has_broken_route: model.routes.iter().any(|route| route.broken),
            has_only_links: model.nodes.iter().all(|node| node.kind == NodeKind::Link),
            has_calls: model.routes.iter().any(|route| model.carries_calls(&route.flows)),
            routed: (model.routes.iter().filter(|_| model.backbone.is_routed()))
                .flat_map(|route| {
                    model.flow_inputs(&route.flows).into_iter().chain(route.all_weights())
                })
                .filter(|number| number.known().is_none())
                .collect(),
            nodes_with: OnceLock::new(),
            open_at: vec![OnceLock::new(); model.nodes.len()],
        };
        let mut visits = vec![Visit::New; model.terms.len()];
        for term in 0..model.terms.len() {
            graph.find_cycles(term, &mut visits, diagnostics);
        }
        graph
    }

    fn find_cycles(
        &mut self,
        term: usize,
        visits: &mut [Visit],
        diagnostics: &mut Vec<Diagnostic>,
    ) -> bool {
        match (visits[term], &self.model.terms[term]) {
            (Visit::Open, Term::Metric { span, .. } | Term::Apply { span, .. }) => {
                diagnostics.push(cycle(*span));
                return true;
            }
            (Visit::Open, Term::Capacity(node) | Term::Size(node)) => {
                diagnostics.push(cycle(self.model.nodes[*node].span));
                return true;
            }
            (Visit::New, _) => {
                visits[term] = Visit::Open;
                for input in self.open_inputs(term).into_iter().filter_map(Num::term) {
                    let cyclic = descend(|| self.find_cycles(input, visits, diagnostics));
                    self.cyclic[term] |= cyclic;
                }
                visits[term] = Visit::Done;
            }
            _ => {}
        }
        self.cyclic[term]
    }

    pub fn inputs(&self, term: usize) -> Vec<Num> {
        self.inputs_with(term, |node| self.inputs_at(node))
    }

    /// It leaves out the constants in the traffic, of which a large network has very many.
    fn open_inputs(&self, term: usize) -> Vec<Num> {
        self.inputs_with(term, |node| self.open_at(node))
    }

    fn inputs_with<I: Iterator<Item = Num>>(
        &self,
        term: usize,
        traffic_at: impl Fn(usize) -> I,
    ) -> Vec<Num> {
        let metric = match &self.model.terms[term] {
            Term::Hole(_) => return Vec::new(),
            Term::Capacity(node) => return vec![self.model.nodes[*node].capacity],
            Term::Size(node) => return self.model.nodes[*node].size.into_iter().collect(),
            Term::Apply { arguments, .. } => return arguments.clone(),
            Term::Directed { of, .. } => return vec![*of],
            Term::Worst(worst) => return vec![worst.of],
            Term::Metric { metric, .. } => metric,
        };
        if self.model.backbone.is_routed() && !matches!(metric.subject(), Subject::Traffic(_)) {
            return self.routed_inputs(metric);
        }
        let networks = self.calls.behind(self.model, metric);
        if !networks.is_empty() {
            return networks
                .into_iter()
                .flat_map(|id| &self.calls.all[id].terms)
                .copied()
                .collect();
        }
        let mut inputs = if let Subject::Traffic(traffic) = metric.subject() {
            self.model.flow_inputs(self.flows(traffic))
        } else if self.is_fields_only(metric) {
            Vec::new()
        } else {
            self.model.nodes_of(metric).iter().flat_map(|&node| traffic_at(node)).collect()
        };
        let (arguments, reads_size) = metric.arguments();
        inputs.extend(arguments);
        for node in self.model.nodes_of(metric).iter().map(|&node| &self.model.nodes[node]) {
            inputs.push(node.capacity);
            // The sizes of other classes bear on any metric.
            inputs.extend(node.size.filter(|_| {
                reads_size || (node.queues.len() > 1 && !matches!(metric, Metric::Load { .. }))
            }));
            inputs.extend(node.other_numbers().filter(|_| !matches!(metric, Metric::Load { .. })));
            inputs.extend(node.latency.filter(|_| self.reads_latency(metric)));
        }
        if !matches!(metric, Metric::Delay { .. })
            || self.crosses_classes(metric)
            || self.contracts(metric).is_any()
        {
            for node in self.upstream(metric) {
                inputs.extend(self.fields_of(node).chain(traffic_at(node)));
                inputs
                    .extend(self.model.nodes[node].latency.filter(|_| self.reads_latency(metric)));
            }
        }
        inputs
    }

    /// A failure may send any traffic anywhere. A node is sized for all that it is offered, so no other node bears on it.
    fn routed_inputs(&self, metric: &Metric) -> Vec<Num> {
        let nodes = if let (Subject::Node(&node), false) =
            (metric.subject(), matches!(metric, Metric::LinkBlocking { .. }))
        {
            node..node + 1
        } else {
            0..self.model.nodes.len()
        };
        let is_load = matches!(metric, Metric::Load { .. });
        let fields = self.model.nodes[nodes].iter().flat_map(|node| {
            let others = node
                .size
                .into_iter()
                .chain(node.other_numbers())
                .chain(node.latency.filter(|_| matches!(metric, Metric::Latency { .. })));
            others.filter(|_| !is_load).chain([node.capacity])
        });
        fields
            .chain(metric.arguments().0)
            .filter(|number| number.known().is_none())
            .chain(self.routed.iter().copied())
            .collect()
    }

    /// Whether no hole or metric bears on the traffic of a backbone.
    pub fn has_fixed_demands(&self) -> bool {
        self.model.backbone.is_routed() && self.routed.is_empty()
    }

    /// Latencies change no queue unless traffic can reach a node by two ways, or comes round to it again.
    fn reads_latency(&self, metric: &Metric) -> bool {
        let last = self.model.nodes_of(metric).last().copied();
        matches!(metric, Metric::Latency { .. })
            || ((!matches!(metric, Metric::Delay { .. } | Metric::Load { .. })
                || self.crosses_classes(metric))
                && last.is_some_and(|last| self.feeders.has_two_ways(last)))
    }

    /// The nodes' fields bound the worst-case delay, unless a size is in packets or classes share a node. So it can decide
    /// a size before the traffic is known, and reads the traffic only where it is.
    fn is_fields_only(&self, metric: &Metric) -> bool {
        matches!(metric, Metric::Delay { .. })
            && !self.crosses_classes(metric)
            && !self.contracts(metric).is_any()
            && !self.model.nodes_of(metric).iter().any(|&node| self.model.nodes[node].in_packets)
    }

    pub fn contracts(&self, metric: &Metric) -> Reach {
        self.model
            .nodes_of(metric)
            .iter()
            .fold(Reach::default(), |all, &node| all.and(self.reach[node]))
    }

    fn crosses_classes(&self, metric: &Metric) -> bool {
        self.model.nodes_of(metric).iter().any(|&node| !self.model.nodes[node].queues.is_empty())
    }

    /// The other nodes that can change what reaches a metric's own.
    pub fn upstream(&self, metric: &Metric) -> Vec<usize> {
        let subjects = self.model.nodes_of(metric);
        match (metric, subjects.last()) {
            (Metric::Load { .. }, _) | (_, None) => Vec::new(),
            (_, Some(&last)) => {
                let nodes = self.feeders.up_to(last).unwrap_or_default();
                nodes.into_iter().filter(|node| !subjects.contains(node)).collect()
            }
        }
    }

    /// A node's fields, and the numbers in its traffic.
    pub fn numbers_of(&self, node: usize) -> impl Iterator<Item = Num> {
        self.fields_of(node).chain(self.inputs_at(node))
    }

    fn open_at(&self, node: usize) -> impl Iterator<Item = Num> {
        let open = || self.inputs_at(node).filter(|number| number.known().is_none()).collect();
        self.open_at[node].get_or_init(open).iter().copied()
    }

    fn fields_of(&self, node: usize) -> impl Iterator<Item = Num> {
        let declared = &self.model.nodes[node];
        [declared.capacity].into_iter().chain(declared.size).chain(declared.other_numbers())
    }

    /// The numbers in the traffic offered to a node.
    pub fn inputs_at(&self, node: usize) -> impl Iterator<Item = Num> {
        let routes = self.routes_at[node].iter().map(|&route| &self.model.routes[route]);
        routes.flat_map(|route| {
            self.model.flow_inputs(&route.flows).into_iter().chain(route.weights.iter().copied())
        })
    }

    /// The nodes that an item's metrics are about, in the order that the item fixes.
    pub fn nodes_of(&self, item: &Item) -> Vec<usize> {
        let mut seen = HashSet::new();
        self.metrics(item)
            .into_iter()
            .flat_map(|metric| self.model.nodes_of(metric).into_owned())
            .filter(|&node| seen.insert(node))
            .collect()
    }

    pub fn flows(&self, traffic: &'a Traffic) -> &'a [Flow] {
        match traffic {
            Traffic::Flows(flows) => flows,
            Traffic::Route(route) => &self.model.routes[*route].flows,
        }
    }

    /// The terms that numbers rest on; with `through_metrics` false, only those written in them.
    fn terms(
        &self,
        numbers: impl IntoIterator<Item = Num>,
        through_metrics: bool,
    ) -> Vec<&'a Term> {
        let mut pending: Vec<Num> = numbers.into_iter().collect();
        let (mut seen, mut terms) = (HashSet::new(), Vec::new());
        while let Some(next) = pending.pop() {
            let Some(id) = next.term().filter(|&id| seen.insert(id)) else { continue };
            let term = &self.model.terms[id];
            if through_metrics || !matches!(term, Term::Metric { .. }) {
                pending.extend(self.open_inputs(id));
            }
            terms.push(term);
        }
        terms
    }

    pub fn holes(&self, numbers: impl IntoIterator<Item = Num>) -> BTreeSet<usize> {
        let hole = |term: &Term| if let Term::Hole(hole) = term { Some(*hole) } else { None };
        self.terms(numbers, true).into_iter().filter_map(hole).collect()
    }

    /// The nodes whose capacity or size rests on a hole.
    pub fn nodes_with(&self, hole: usize) -> &[usize] {
        let index = || {
            let mut nodes = vec![Vec::new(); self.model.holes.len()];
            for (id, node) in self.model.nodes.iter().enumerate() {
                let holes = self.holes(
                    node.size.into_iter().chain([node.capacity]).chain(node.other_numbers()),
                );
                holes.into_iter().for_each(|hole| nodes[hole].push(id));
            }
            nodes
        };
        &self.nodes_with.get_or_init(index)[hole]
    }

    /// The holes that bear on an item most: for calls and in a backbone, those of the links that it is about.
    pub fn nearby_holes(&self, item: &Item) -> BTreeSet<usize> {
        let is_routed = self.model.backbone.is_routed();
        if !is_routed && self.metrics(item).iter().all(|metric| !metric.is_blocking()) {
            return self.holes(item.sides());
        }
        let (mut holes, mut failures, mut nodes) = (BTreeSet::new(), None, self.nodes_of(item));
        for term in self.terms(item.sides(), false) {
            if let Term::Hole(hole) = term {
                holes.insert(*hole);
            } else if let Term::Worst(worst) = term {
                failures = worst.failures;
            }
        }
        for metric in self.metrics(item).into_iter().filter(|_| is_routed) {
            let own = if let Subject::Route(route) = metric.subject() { Some(route) } else { None };
            let routes = metric.call_routes().iter().copied().chain(own);
            nodes.extend(routes.flat_map(|route| self.routing.nodes_of(route, failures)));
            holes.extend(self.holes(metric.arguments().0));
        }
        let around = nodes
            .into_iter()
            .flat_map(|node| self.numbers_of(node).chain(self.model.nodes[node].latency));
        holes.extend(self.holes(around.chain(self.routed.iter().copied())));
        holes
    }

    pub fn has_busy_overflow(&self, item: &Item) -> bool {
        self.metrics(item).iter().any(|metric| matches!(metric, Metric::BusyOverflow { .. }))
    }

    /// More capacity at one hop may let the next one fill, so such a target can turn twice.
    pub fn has_delay_of_a_path(&self, item: &Item) -> bool {
        let is_it = |metric: &&Metric| {
            matches!(metric, Metric::Delay { .. } | Metric::Latency { share: None, .. })
                && self.model.nodes_of(metric).len() > 1
        };
        self.metrics(item).iter().any(is_it)
    }

    pub fn metrics(&self, item: &Item) -> Vec<&'a Metric> {
        self.placed_metrics(item).into_iter().map(|placed| placed.0).collect()
    }

    /// Each comes with its class, and its place.
    pub fn placed_metrics(&self, item: &Item) -> Vec<(&'a Metric, Option<usize>, Span)> {
        let metric = |term: &'a Term| {
            if let Term::Metric { metric, class, span } = term {
                Some((metric, *class, *span))
            } else {
                None
            }
        };
        self.terms(item.sides(), false).into_iter().filter_map(metric).collect()
    }
}

fn cycle(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Cycle, span, "this value depends on itself")
        .hint("to have netdim find a capacity or size, write `?` and add a target")
}
