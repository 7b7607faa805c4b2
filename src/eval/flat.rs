//! Makes an ordinary model of a part of a backbone, and asks it a question.

use super::classes::Scope;
use super::evaluator::Evaluator;
use super::fault::Fault;
use super::graph::Graph;
use super::intervals::{combine, scaled};
use super::routing::{Arc, MAX_PATHS};
use crate::base::{Span, unsupported};
use crate::model::{Flow, Metric, Model, Node, NodeKind, Num, Op, Route, Source, Term};
use crate::numeric::{largest, smallest};
use crate::problem::{Answer, Kind};
use crate::solve::mesh::{self, Mesh};
use crate::traffic::Chain;
use std::collections::BTreeMap;

const EVEN_SPLIT: &str =
    "sources that are hashed over tied paths are taken as split evenly, which errs downwards";

/// A model under construction. Its terms are holes that stand for those of the backbone.
#[derive(Clone, Default)]
pub struct Flat {
    pub model: Model,
    nodes: BTreeMap<Arc, usize>,
    /// Some sources had to be split evenly in place of hashed.
    is_rough: bool,
    /// At worst, all copies of a source are hashed to one path, so each path gets them all.
    is_worst_case: bool,
}

pub fn flow(source: usize, count: f64) -> Flow {
    Flow { source, count: Num::Known(count), written: None }
}

/// The rates of a source that crosses a link with this chance, each with its own chance.
pub fn levels(chain: &Chain, share: f64) -> Vec<(f64, f64)> {
    let mut levels = BTreeMap::from([(0, 1.0 - share)]);
    chain
        .rates
        .iter()
        .zip(&chain.stationary)
        .for_each(|(rate, chance)| *levels.entry(rate.to_bits()).or_default() += share * chance);
    levels
        .into_iter()
        .filter(|level| level.1 > 0.0)
        .map(|(rate, chance)| (f64::from_bits(rate), chance))
        .collect()
}

/// A link sees only the law of the rate, so a source may draw it anew at each jump.
fn drawing(levels: &[(f64, f64)]) -> Source {
    let row = |from: usize| {
        (0..levels.len()).map(|to| if from == to { 0.0 } else { levels[to].1 }).collect()
    };
    Source::Markov {
        rates: levels.iter().map(|level| Num::Known(level.0)).collect(),
        jumps: (0..levels.len()).map(row).collect(),
        lasts: None,
    }
}

pub fn has_levels(source: &Source) -> bool {
    matches!(
        source,
        Source::Constant { .. }
            | Source::OnOff { .. }
            | Source::Slotted { .. }
            | Source::Markov { .. }
            | Source::SemiMarkov { .. }
    )
}

/// These are split among tied paths with no error: a steady rate, and a Poisson number.
pub fn is_divisible(source: &Source) -> bool {
    matches!(source, Source::Constant { .. } | Source::Calls { .. })
}

impl Flat {
    fn add(&mut self, source: Source, count: f64) -> Flow {
        self.model.sources.push(source);
        flow(self.model.sources.len() - 1, count)
    }
}

impl<'a> Evaluator<'a> {
    /// Whether some copies of a source go one way, and others another.
    pub(super) fn is_hashed(&self) -> bool {
        let is_split = |route: usize| {
            self.graph
                .routing
                .way(route, self.standing.case)
                .hops()
                .iter()
                .any(|hop| hop.share < 1.0)
        };
        let is_random = |route: &Route| {
            route.flows.iter().any(|flow| !is_divisible(&self.model.sources[flow.source]))
        };
        self.model.routes.iter().enumerate().any(|(id, route)| is_random(route) && is_split(id))
    }

    fn flat_node(&mut self, flat: &mut Flat, arc: Arc, span: Span) -> Result<usize, Fault> {
        if let Some(&place) = flat.nodes.get(&arc) {
            return Ok(place);
        }
        let (model, node) = (self.model, arc / 2);
        let capacity = Num::Known(self.capacity(node, span)?);
        let size = model.nodes[node]
            .size
            .map(|_| self.declared_size(node, span).map(Num::Known))
            .transpose()?;
        let classes = Vec::from_iter(
            self.graph
                .routing
                .crossing(arc, self.standing.case)
                .map(|crossing| model.routes[crossing.0].class),
        );
        let queues = model.nodes[node]
            .queues
            .iter()
            .filter(|queue| classes.contains(&queue.class))
            .cloned()
            .collect();
        flat.model.nodes.push(Node { capacity, size, queues, ..model.nodes[node].clone() });
        flat.nodes.insert(arc, flat.model.nodes.len() - 1);
        Ok(flat.model.nodes.len() - 1)
    }

    /// Gives a share of a route's traffic. The flat model must start with the backbone's sources.
    fn flat_flows(
        &mut self,
        flat: &mut Flat,
        route: usize,
        share: f64,
        span: Span,
    ) -> Result<Vec<Flow>, Fault> {
        let (model, mut flows) = (self.model, Vec::new());
        for own in &model.routes[route].flows {
            let (source, count) = (&model.sources[own.source], self.count(own, span)?);
            flows.push(if matches!(source, Source::BurstyCalls { .. }) || (share < 1.0 && source.is_recorded()) {
                let what = "bursty calls in a backbone, or measured traffic over tied paths,";
                return Err(unsupported(span, what).hint("give the calls a `rate`, or change a `metric` so that one path is the shortest").into());
            } else if share == 1.0 {
                flow(own.source, count)
            } else if let &Source::Constant { rate } = source {
                flat.add(Source::Constant { rate: Num::Known(share * self.input(rate)?) }, count)
            } else if let &Source::Calls { load, rate, callers } = source {
                flat.add(Source::Calls { load: Num::Known(share * self.input(load)?), rate, callers }, count)
            } else {
                flat.is_rough = true;
                flow(own.source, if flat.is_worst_case { count } else { (share * count).ceil() })
            });
        }
        Ok(flows)
    }

    /// Asks a flat model each of some metrics.
    pub(super) fn ask(
        &mut self,
        mut flat: Flat,
        metrics: Vec<Metric>,
        span: Span,
    ) -> Result<Vec<Answer>, Fault> {
        let model = &mut flat.model;
        let of_nodes = model.nodes.iter().flat_map(|node| node.other_numbers().chain(node.latency));
        let of_routes = model.routes.iter().flat_map(|route| {
            model.flow_inputs(&route.flows).into_iter().chain(route.weights.iter().copied())
        });
        let numbers =
            of_nodes.chain(of_routes).chain(metrics.iter().flat_map(|metric| metric.arguments().0));
        let mut holes = Vec::new();
        for term in Vec::from_iter(numbers.filter_map(Num::term)) {
            holes.resize(holes.len().max(term + 1), None);
            holes[term] = Some(Answer::exact(self.input(Num::Term { term })?));
        }
        let class = if let Scope::Class(class) = self.scope { class } else { None };
        let asked = holes.len()..holes.len() + metrics.len();
        model.terms = (0..holes.len())
            .map(Term::Hole)
            .chain(metrics.into_iter().map(|metric| Term::Metric { metric, class, span }))
            .collect();
        model.classes = self.model.classes.clone();
        let (graph, request) = (Graph::new(model, &mut Vec::new()), self.request());
        let mut evaluator = Evaluator::new(model, &graph, self.memory, request);
        evaluator.holes = holes;
        let roughened = |answer: Answer| match flat.is_rough {
            true if flat.is_worst_case => match answer.interval.1 {
                0.0 => answer,
                most => Answer {
                    kind: answer.kind.max(Kind::Bound),
                    value: most,
                    interval: (0.0, most),
                    ..answer
                },
            },
            true => Answer {
                method: answer.method,
                stopped: answer.stopped,
                ..Answer::approximation(answer.value)
            }
            .noting(EVEN_SPLIT),
            false => answer,
        };
        let mut answers = Vec::new();
        for term in asked {
            answers.push(roughened(evaluator.value(Num::Term { term }, request.method)?));
            self.posed.append(&mut evaluator.posed);
        }
        Ok(answers)
    }

    pub(super) fn flat_route(&self, route: usize, flows: Vec<Flow>, path: Vec<usize>) -> Route {
        let Route { name, class, span, .. } = &self.model.routes[route];
        Route {
            name: name.clone(),
            flows,
            path,
            weights: Vec::new(),
            alternatives: Vec::new(),
            class: *class,
            span: *span,
            broken: false,
        }
    }

    /// Answers a metric of one arc, or what it loses of the `marked` route, with all its traffic straight from the sources.
    pub(super) fn on_one_arc(
        &mut self,
        metric: &Metric,
        arc: Arc,
        marked: Option<usize>,
        span: Span,
    ) -> Result<Answer, Fault> {
        let (model, mut flat) = (self.model, Flat::default());
        self.flat_node(&mut flat, arc, span)?;
        let crossing = Vec::from_iter(self.graph.routing.crossing(arc, self.standing.case));
        let is_plain = |&(route, _): &(usize, f64)| {
            model.routes[route].flows.iter().all(|flow| has_levels(&model.sources[flow.source]))
        };
        let mut asked = 0;
        if model.nodes[arc / 2].kind == NodeKind::Link
            && crossing.iter().all(is_plain)
            && !matches!(metric, Metric::Surge(_))
        {
            // The routes of a class become one, but for the marked one.
            let mut groups = BTreeMap::<_, (usize, f64, BTreeMap<(usize, u64), f64>)>::new();
            for (route, share) in crossing {
                let group = groups
                    .entry((Some(route) != marked, model.routes[route].class))
                    .or_insert((route, 0.0, BTreeMap::new()));
                for own in &model.routes[route].flows {
                    let count = self.count(own, span)?;
                    if let Source::Constant { rate } = model.sources[own.source] {
                        group.1 += share * count * self.input(rate)?;
                    } else {
                        *group.2.entry((own.source, share.to_bits())).or_default() += count;
                    }
                }
            }
            for (route, steady, counts) in groups.into_values() {
                let mut flows = vec![flat.add(Source::Constant { rate: Num::Known(steady) }, 1.0)];
                for ((source, share), count) in counts {
                    let chain = self.chain(&model.sources[source], span)?;
                    flows.push(flat.add(drawing(&levels(&chain, f64::from_bits(share))), count));
                }
                flat.model.routes.push(self.flat_route(route, flows, vec![0]));
            }
        } else {
            flat.model.sources = model.sources.clone();
            flat.is_worst_case = metric.is_worst_case();
            if let Some(answer) = self.over_hashings(flat.clone(), metric, arc, marked, span)? {
                return Ok(answer);
            }
            for (route, share) in crossing {
                asked = if Some(route) == marked { flat.model.routes.len() } else { asked };
                let flows = self.flat_flows(&mut flat, route, share, span)?;
                flat.model.routes.push(self.flat_route(route, flows, vec![0]));
            }
        }
        self.ask(flat, vec![metric.about(0, &[asked])], span)?.pop().ok_or(Fault(None))
    }

    /// Each path that a route takes, with its chance.
    pub(super) fn paths_of(&self, route: usize, span: Span) -> Result<Vec<(Vec<Arc>, f64)>, Fault> {
        self.graph.routing.way(route, self.standing.case).paths().ok_or_else(|| {
            let name = &self.model.routes[route].name;
            unsupported(
                span,
                &format!("this metric, where `{name}` has over {MAX_PATHS} tied paths,"),
            )
            .hint("ask for `load`, or for `loss` on links")
            .into()
        })
    }

    /// Answers a metric of an arc or of a route, with a route for each path of each demand.
    pub(super) fn on_all_paths(
        &mut self,
        metric: &Metric,
        arc: Option<Arc>,
        span: Span,
    ) -> Result<Answer, Fault> {
        let (model, mut flat, mut parts) =
            (self.model, Flat::default(), BTreeMap::<usize, Vec<(usize, f64)>>::new());
        flat.model.sources = model.sources.clone();
        flat.is_worst_case =
            metric.is_worst_case() || (arc.is_none() && !metric.scale().needs_method);
        for route in 0..model.routes.len() {
            for (arcs, share) in self.paths_of(route, span)? {
                let path = arcs
                    .into_iter()
                    .map(|arc| self.flat_node(&mut flat, arc, span))
                    .collect::<Result<_, _>>()?;
                let flows = self.flat_flows(&mut flat, route, share, span)?;
                parts.entry(route).or_default().push((flat.model.routes.len(), share));
                flat.model.routes.push(Route {
                    weights: model.routes[route].weights.clone(),
                    ..self.flat_route(route, flows, path)
                });
            }
        }
        let node = arc.and_then(|arc| flat.nodes.get(&arc).copied()).unwrap_or_default();
        let crate::model::Subject::Route(route) = metric.subject() else {
            return self.ask(flat, vec![metric.about(node, &[])], span)?.pop().ok_or(Fault(None));
        };
        let paths = parts.remove(&route).unwrap_or_default();
        let answers =
            self.ask(flat, paths.iter().map(|path| metric.about(node, &[path.0])).collect(), span)?;
        let join = |op: Op, answers: Vec<Answer>| {
            answers
                .into_iter()
                .try_fold(Answer::exact(0.0), |all, next| combine(op, &[all, next], span))
        };
        if matches!(metric, Metric::RouteLoss { .. }) {
            return join(
                Op::Add,
                answers
                    .into_iter()
                    .zip(&paths)
                    .map(|(answer, path)| scaled(answer, path.1))
                    .collect(),
            );
        } else if matches!(metric, Metric::Throughput { .. }) {
            return join(Op::Add, answers);
        }
        // A mean or a quantile over several paths lies between those of the paths.
        let (least, most) = (
            smallest(answers.iter().map(|answer| answer.interval.0)),
            largest(answers.iter().map(|answer| answer.interval.1)),
        );
        let worst = join(Op::Max, answers)?;
        Ok(
            match paths.len() > 1
                && metric.scale().needs_method
                && worst.kind != Kind::Approximation
            {
                true => Answer { kind: Kind::Bound, value: most, interval: (least, most), ..worst }
                    .noting("it is that of the slowest of the tied paths"),
                false => worst,
            },
        )
    }

    /// Corrects a link's answer `alone` for what the links before it lose. It gives `None` for traffic that it cannot sample.
    pub(super) fn behind_links(
        &mut self,
        metric: &Metric,
        arc: Arc,
        marked: Option<usize>,
        alone: Answer,
        span: Span,
    ) -> Result<Option<Answer>, Fault> {
        let (model, routing, case) = (self.model, &self.graph.routing, self.standing.case);
        let is_counted = matches!(
            metric,
            Metric::Loss { .. } | Metric::Overflow { .. } | Metric::RouteLoss { .. }
        );
        if !is_counted
            || alone.kind > Kind::Estimate
            || !model
                .routes
                .iter()
                .flat_map(|route| &route.flows)
                .all(|flow| has_levels(&model.sources[flow.source]))
        {
            return Ok(None);
        }
        let mut mesh = Mesh {
            capacities: Vec::new(),
            demands: Vec::new(),
            link: arc,
            is_of_time: matches!(metric, Metric::Overflow { .. }),
        };
        for node in 0..model.nodes.len() {
            mesh.capacities.extend([self.capacity(node, span)?; 2]);
        }
        for (id, route) in model.routes.iter().enumerate() {
            let Some(paths) = routing.way(id, case).paths() else { return Ok(None) };
            let mut demand = mesh::Demand {
                paths,
                steady: 0.0,
                crowds: Vec::new(),
                is_counted: marked.is_none_or(|marked| marked == id),
            };
            for own in &route.flows {
                let (count, chain) =
                    (self.count(own, span)?, self.chain(&model.sources[own.source], span)?);
                match is_divisible(&model.sources[own.source]) {
                    true => demand.steady += count * chain.rates[0],
                    false => demand.crowds.push((count, levels(&chain, 1.0))),
                }
            }
            mesh.demands.push(demand);
        }
        if !mesh.can_lose_before() {
            return Ok(Some(alone));
        } else if model.nodes.iter().any(|node| !node.queues.is_empty()) || self.scope != Scope::All
        {
            return Ok(None);
        }
        Ok(Some(mesh::corrected(&mesh, alone, &self.request().unsharded().session)))
    }
}
