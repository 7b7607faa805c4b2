//! What depends on what.

use super::call_networks::CallNetworks;
use super::upstream::Feeders;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Flow, Item, Metric, Model, Num, Term, Traffic};
use crate::syntax::tree::descend;
use crate::text::Span;
use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};
use std::sync::OnceLock;

pub struct Graph<'a> {
    model: &'a Model,
    /// By node: the routes that pass it.
    pub routes_at: Vec<Vec<usize>>,
    /// By term: whether it depends on itself, or on a term that does.
    pub cyclic: Vec<bool>,
    pub calls: CallNetworks,
    pub feeders: Feeders,
    /// By hole: the nodes whose capacity or size rests on it.
    nodes_with: OnceLock<Vec<Vec<usize>>>,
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
            calls: CallNetworks::of(model),
            feeders: Feeders::of(model),
            nodes_with: OnceLock::new(),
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
                for input in self.inputs(term).into_iter().filter_map(Num::term) {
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
        let metric = match &self.model.terms[term] {
            Term::Hole(_) => return Vec::new(),
            Term::Capacity(node) => return vec![self.model.nodes[*node].capacity],
            Term::Size(node) => return self.model.nodes[*node].size.into_iter().collect(),
            Term::Apply { arguments, .. } => return arguments.clone(),
            Term::Metric { metric, .. } => metric,
        };
        let networks = self.calls.behind(self.model, metric);
        if !networks.is_empty() {
            return networks
                .into_iter()
                .flat_map(|id| &self.calls.all[id].terms)
                .copied()
                .collect();
        }
        let mut inputs = match metric.traffic() {
            Some(traffic) => self.model.flow_inputs(self.flows(traffic)),
            None if !self.reads_traffic(metric) => Vec::new(),
            None => self.nodes(metric).iter().flat_map(|&node| self.inputs_at(node)).collect(),
        };
        let reads_size = match *metric {
            Metric::Bandwidth { decay: extra, .. }
            | Metric::Overflow { above: Some(extra), .. } => {
                inputs.push(extra);
                false
            }
            Metric::Surge(ref surge) => {
                inputs.extend(surge.numbers());
                false
            }
            Metric::Load { .. } | Metric::Decay { .. } => false,
            Metric::DelayQuantile { share, .. } => {
                inputs.push(share);
                true
            }
            _ => true,
        };
        for node in self.nodes(metric).iter().map(|&node| &self.model.nodes[node]) {
            inputs.push(node.capacity);
            inputs.extend(node.size.filter(|_| reads_size));
        }
        inputs.extend(self.upstream(metric).into_iter().flat_map(|node| self.numbers_of(node)));
        inputs
    }

    /// The worst-case delay needs only the nodes' fields, unless a size is in packets.
    pub fn reads_traffic(&self, metric: &Metric) -> bool {
        !matches!(metric, Metric::Delay { .. })
            || self.nodes(metric).iter().any(|&node| self.model.nodes[node].in_packets)
    }

    /// The other nodes that can change what reaches a metric's own.
    pub fn upstream(&self, metric: &Metric) -> Vec<usize> {
        let own = self.nodes(metric);
        match (metric, own.last()) {
            (Metric::Load { .. } | Metric::Delay { .. }, _) | (_, None) => Vec::new(),
            (_, Some(&last)) => {
                let nodes = self.feeders.up_to(last).unwrap_or_default();
                nodes.into_iter().filter(|node| !own.contains(node)).collect()
            }
        }
    }

    /// A node's fields, and the numbers in its traffic.
    pub fn numbers_of(&self, node: usize) -> impl Iterator<Item = Num> {
        let declared = &self.model.nodes[node];
        [declared.capacity].into_iter().chain(declared.size).chain(self.inputs_at(node))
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
            .flat_map(|metric| self.nodes(metric).into_owned())
            .filter(|&node| seen.insert(node))
            .collect()
    }

    pub fn flows(&self, traffic: &'a Traffic) -> &'a [Flow] {
        match traffic {
            Traffic::Flows(flows) => flows,
            Traffic::Route(route) => &self.model.routes[*route].flows,
        }
    }

    /// The nodes that a metric is about.
    pub fn nodes<'m>(&'m self, metric: &'m Metric) -> Cow<'m, [usize]> {
        self.model.nodes_of(metric)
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
                pending.extend(self.inputs(id));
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
                let holes = self.holes(node.size.into_iter().chain([node.capacity]));
                holes.into_iter().for_each(|hole| nodes[hole].push(id));
            }
            nodes
        };
        &self.nodes_with.get_or_init(index)[hole]
    }

    /// The holes that bear on an item most: for calls, those of the links that it is about.
    pub fn nearby_holes(&self, item: &Item) -> BTreeSet<usize> {
        if self.metrics(item).iter().all(|metric| metric.call_routes().is_empty()) {
            return self.holes(item.sides());
        }
        let written = self.terms(item.sides(), false).into_iter();
        let mut holes: BTreeSet<usize> = written
            .filter_map(|term| if let Term::Hole(hole) = term { Some(*hole) } else { None })
            .collect();
        let around = |node: usize| self.inputs_at(node).chain([self.model.nodes[node].capacity]);
        holes.extend(self.holes(self.nodes_of(item).into_iter().flat_map(around)));
        holes
    }

    pub fn has_busy_overflow(&self, item: &Item) -> bool {
        self.metrics(item).iter().any(|metric| matches!(metric, Metric::BusyOverflow { .. }))
    }

    pub fn metrics(&self, item: &Item) -> Vec<&'a Metric> {
        self.placed_metrics(item).into_iter().map(|placed| placed.0).collect()
    }

    pub fn placed_metrics(&self, item: &Item) -> Vec<(&'a Metric, Span)> {
        let metric = |term: &'a Term| {
            if let Term::Metric { metric, span } = term { Some((metric, *span)) } else { None }
        };
        self.terms(item.sides(), false).into_iter().filter_map(metric).collect()
    }
}

fn cycle(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Cycle, span, "this value depends on itself")
        .hint("to have netdim find a capacity or size, write `?` and add a target")
}
