//! Remembers work across edits of a model, by everything that it depends on and nothing else.

use super::finding::Purpose;
use crate::base::{Rounding, Span, descend};
use crate::eval::Evaluator;
use crate::model::{
    Arrivals, ClassQueue, Flow, Hole, Item, Metric, Node, Num, Route, Source, Subject, Term,
    Traffic,
};
use crate::problem::Answer;
use crate::solve::Effort;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::mem::discriminant;

/// A job's result, with no places or names in it: those change with every edit.
#[derive(Clone, Debug)]
pub enum Saved {
    Holes(Vec<(Answer, Rounding)>),
    /// With why nothing can violate it, if so.
    Item(Answer, Purpose, Option<&'static str>),
    /// Each of a job's candidate changes has the value that works.
    Thresholds(Vec<Option<(Answer, Rounding)>>),
}

/// A cache is valid for one seed and precision. Entries unused for two generations are dropped.
#[derive(Default)]
pub struct Cache {
    generations: [HashMap<u64, (Effort, Saved)>; 2],
}

impl Cache {
    /// What was found with at least this effort.
    pub fn get(&mut self, key: u64, effort: Effort) -> Option<Saved> {
        let [recent, older] = &mut self.generations;
        recent.extend(older.remove_entry(&key));
        recent.get(&key).filter(|entry| entry.0 >= effort).map(|entry| entry.1.clone())
    }

    pub fn insert(&mut self, key: u64, effort: Effort, saved: Saved) {
        self.generations[0].insert(key, (effort, saved));
    }

    /// Drops old entries. It is called between runs of a model with so many jobs.
    pub fn age(&mut self, jobs: usize) {
        if self.generations[0].len() > 4 * jobs + 256 {
            self.generations = [HashMap::new(), std::mem::take(&mut self.generations[0])];
        }
    }
}

/// A hash of `kind` and of all that the items' values rest on, with the holes as they now stand.
pub fn key(evaluator: &Evaluator, kind: impl Hash, items: &[&Item]) -> u64 {
    let mut key = Key::new(evaluator);
    key.add(kind);
    for item @ Item { using, requirement, value: _, text: _, unit: _, span: _ } in items {
        key.add(using.as_ref().map(|using| &using.method));
        key.add(requirement.map(|requirement| requirement.relation.symbol()));
        item.sides().for_each(|side| key.number(side));
    }
    key.hasher.finish()
}

/// Things that can be shared are numbered as they are met, since their positions in the model shift.
struct Key<'e, 'a> {
    evaluator: &'e Evaluator<'a>,
    hasher: DefaultHasher,
    terms: HashMap<usize, usize>,
    nodes: HashMap<usize, usize>,
    routes: HashMap<usize, usize>,
    classes: HashMap<Option<usize>, usize>,
    counts: HashMap<Span, usize>,
}

fn numbered<K: Hash + Eq>(seen: &mut HashMap<K, usize>, thing: K) -> (usize, bool) {
    let next = seen.len();
    let number = *seen.entry(thing).or_insert(next);
    (number, number == next)
}

impl<'e, 'a> Key<'e, 'a> {
    fn new(evaluator: &'e Evaluator<'a>) -> Self {
        let (hasher, terms, nodes, routes, classes, counts) = Default::default();
        Key { evaluator, hasher, terms, nodes, routes, classes, counts }
    }

    fn add(&mut self, value: impl Hash) {
        value.hash(&mut self.hasher);
    }

    fn number(&mut self, number: Num) {
        self.add(discriminant(&number));
        let id = match number {
            Num::Known(value) => return self.add(value.to_bits()),
            Num::Term { term } => term,
        };
        let (position, is_new) = numbered(&mut self.terms, id);
        self.add(position);
        if !is_new {
            return;
        }
        let Evaluator { model, graph, holes, .. } = self.evaluator;
        self.add(discriminant(&model.terms[id]));
        match &model.terms[id] {
            Term::Hole(hole) => {
                let solved = holes[*hole].as_ref().map(|a| {
                    ([a.value, a.interval.0, a.interval.1].map(f64::to_bits), a.kind as u8)
                });
                let Hole { role, unit, choices, text: _, span: _ } = &model.holes[*hole];
                self.add((solved, discriminant(role), unit, format!("{choices:?}")));
            }
            Term::Capacity(node) | Term::Size(node) => {
                let position = numbered(&mut self.nodes, *node);
                self.add((position, model.nodes[*node].broken));
            }
            Term::Directed { .. } | Term::Worst(_) => {}
            Term::Apply { op, .. } => self.add(discriminant(op)),
            Term::Metric { metric, class, span: _ } => {
                self.add(class.is_some());
                self.class(*class);
                self.metric(metric);
            }
        }
        descend(|| graph.inputs(id).into_iter().for_each(|input| self.number(input)));
    }

    /// The shape of a metric's subject. Its numbers follow as the term's inputs, which for a
    /// worst-case delay leave out the traffic.
    fn metric(&mut self, metric: &'a Metric) {
        let Evaluator { model, graph, .. } = self.evaluator;
        self.add((
            discriminant(metric),
            metric.arguments().0.len(),
            matches!(metric, Metric::Overflow { in_packets: true, .. }),
        ));
        if let Metric::Surge(surge) = metric {
            self.add(surge.shape());
        }
        if let Subject::Traffic(traffic) = metric.subject() {
            self.add(matches!(traffic, Traffic::Route(route) if model.routes[*route].broken));
            self.flows(graph.flows(traffic));
        }
        if let Subject::Route(route) = metric.subject() {
            let position = numbered(&mut self.routes, route);
            self.add((position, model.routes[route].broken));
        }
        let networks = graph.calls.behind(model, metric);
        for &route in metric.call_routes() {
            let place = model.routes[route].path.first().and_then(|&node| graph.calls.places[node]);
            let network = place.map(|place| networks.binary_search(&place.0));
            self.add((network, graph.calls.first_calls[route], model.routes[route].flows.len()));
        }
        for &network in &networks {
            self.add(
                graph.calls.all[network]
                    .digest
                    .get_or_init(|| Key::new(self.evaluator).call_network(network)),
            );
        }
        let upstream = graph.upstream(metric);
        // With too many nodes upstream, there is no list of them to tell.
        self.add(model.nodes_of(metric).last().map(|&last| graph.feeders.up_to(last).is_some()));
        for &id in model.nodes_of(metric).iter().chain(&upstream) {
            if !networks.is_empty() {
                let position = numbered(&mut self.nodes, id);
                self.add((position, graph.calls.places[id].map(|place| place.1)));
                continue;
            }
            let position = numbered(&mut self.nodes, id);
            self.add((position, graph.routes_at[id].len()));
            self.node(&model.nodes[id]);
            for &route in &graph.routes_at[id] {
                let position = numbered(&mut self.routes, route);
                let path = self.route(&model.routes[route]);
                self.add((position, path.iter().position(|&node| node == id)));
            }
            if let Metric::Delay { .. } = metric {
                descend(|| graph.numbers_of(id).for_each(|number| self.number(number)));
            }
        }
    }

    /// Its shape and constants. Its terms follow as a metric's inputs.
    fn call_network(mut self, id: usize) -> u64 {
        let (model, networks) = (self.evaluator.model, &self.evaluator.graph.calls);
        self.add(model.lost_target);
        for &node in &networks.all[id].nodes {
            self.node(&model.nodes[node]);
            self.add(networks.loss_limits[node].len());
        }
        for route in networks.all[id].routes.iter().map(|&route| &model.routes[route]) {
            self.route(route);
            self.add(Vec::from_iter(
                route.all_nodes().map(|node| networks.places[node].map(|place| place.1)),
            ));
        }
        networks.numbers(model, id).for_each(|number| self.add(number.known().map(f64::to_bits)));
        self.hasher.finish()
    }

    /// Adds all but its numbers. Every field is named, so that a new one cannot be left out.
    fn node(&mut self, node: &Node) {
        let Node {
            kind,
            size,
            circuits,
            admission,
            in_packets,
            policy,
            latency,
            queues,
            regulator,
            broken,
            capacity: _,
            name: _,
            span: _,
        } = node;
        let policy = policy.unwrap_or_default() as u8;
        self.add((
            discriminant(kind),
            (size.is_some(), latency.is_some(), regulator.as_ref().map(|own| own.is_policer)),
            circuits,
            admission,
            in_packets,
            policy,
            broken,
            queues.len(),
        ));
        for ClassQueue { class, priority, size, in_packets, weight: _ } in queues {
            self.class(*class);
            self.add((priority.map(f64::to_bits), size.is_some(), in_packets));
        }
    }

    fn class(&mut self, class: Option<usize>) {
        let position = numbered(&mut self.classes, class);
        self.add(position);
    }

    /// Does the same for a route, and gives the path for the caller to number.
    fn route(&mut self, route: &'a Route) -> &'a [usize] {
        let Route { flows, path, weights, alternatives, class, broken, name: _, span: _ } = route;
        alternatives.iter().for_each(|other| self.add((other.path.len(), other.weights.len())));
        self.add((weights.len(), broken));
        self.class(*class);
        self.flows(flows);
        path
    }

    fn flows(&mut self, flows: &[Flow]) {
        self.add(flows.len());
        let bits =
            |numbers: &[f64]| numbers.iter().map(|number| number.to_bits()).collect::<Vec<u64>>();
        for &Flow { source, written, count: _ } in flows {
            let source = &self.evaluator.model.sources[source];
            let written = written.map(|span| numbered(&mut self.counts, span));
            self.add((written, discriminant(source), source.distributions().len()));
            source.distributions().iter().for_each(|distribution| self.add(distribution.shape()));
            match source {
                Source::Constant { .. }
                | Source::OnOff { .. }
                | Source::Fbm { .. }
                | Source::Slotted { .. } => {}
                Source::TokenBucket { peak, packet, .. } => {
                    self.add((peak.is_some(), packet.is_some()))
                }
                Source::Calls { callers, .. } => {
                    self.add(callers.fields().map(|field| field.is_some()))
                }
                Source::Trace { volumes, interval, timeline } => {
                    self.add((volumes.digest, interval.to_bits(), format!("{timeline:?}")))
                }
                Source::BurstyCalls { .. } | Source::Aligned { .. } | Source::Users { .. } => {
                    source.inner_flows().into_iter().for_each(|flows| self.flows(flows))
                }
                Source::Markov { jumps, .. }
                | Source::SemiMarkov { next: jumps, .. }
                | Source::Packets { arrivals: Arrivals::Modulated { jumps, .. }, .. } => {
                    self.add(bits(&jumps.concat()))
                }
                Source::Packets { arrivals, .. } => self.add(discriminant(arrivals)),
            }
        }
    }
}
