//! Poses questions about fluid that crosses several nodes, or shares one.

use super::evaluate::{Asked, Evaluator, Fault, Taste, combine};
use super::metrics::undefined;
use super::upstream::{MAX_DEPTH, Tangle};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::Op;
use crate::solve::methods::Effort;
use crate::solve::network::{self, Network, Node, Question, Route};
use crate::solve::{Answer, Kind, Problem};
use crate::text::Span;
use std::collections::{BTreeSet, HashMap};

/// A node with less than this share of a route's loss is not simulated.
const SLIGHT: f64 = 1e-5;
/// The precision that is tried first for all but the node that loses most.
const ROUGH: f64 = 0.3;
/// Of a cycle, so many nodes are named.
const MAX_NAMED: usize = 8;

impl Evaluator<'_> {
    /// All that bears on a node, which comes last and has the size given.
    pub fn network(
        &mut self,
        last: usize,
        size: f64,
        marked: Option<usize>,
        span: Span,
    ) -> Result<Network, Fault> {
        let (model, graph) = (self.model, self.graph);
        if graph.calls.places[last].is_some() {
            return Err(self.not_for_calls(span));
        }
        let order = graph.feeders.up_to(last).map_err(|tangle| self.tangled(last, tangle))?;
        let places: HashMap<usize, usize> = order.iter().copied().zip(0..).collect();
        let routes: BTreeSet<usize> =
            order.iter().flat_map(|&node| &graph.routes_at[node]).copied().collect();
        let mut network = Network { nodes: Vec::new(), routes: Vec::new() };
        for origin in order {
            let size = if origin == last { size } else { self.size(origin, span)? };
            let (in_packets, policy) =
                (model.nodes[origin].in_packets, model.nodes[origin].policy.unwrap_or_default());
            network.nodes.push(Node {
                capacity: self.capacity(origin, span)?,
                size,
                in_packets,
                policy,
                origin,
            });
        }
        for id in routes {
            let route = &model.routes[id];
            let path = route.path.iter().map_while(|node| places.get(node).copied()).collect();
            network.routes.push(Route {
                mix: self.mix(route.flows.iter(), span)?,
                path,
                is_marked: marked == Some(id),
            });
        }
        let Some(unstable) = network.unstable_upstream() else { return Ok(network) };
        let message = format!(
            "`{}` is overloaded and unlimited, so the traffic behind it has no equilibrium",
            model.nodes[unstable.origin].name
        );
        Err(undefined(span, message, "give it a `size`, or more capacity"))
    }

    pub fn network_of_route(&mut self, route: usize, span: Span) -> Result<Network, Fault> {
        let last = *self.route(route)?.path.last().ok_or(Fault(None))?;
        let size = self.size(last, span)?;
        self.network(last, size, Some(route), span)
    }

    fn tangled(&self, node: usize, tangle: Tangle) -> Fault {
        let nodes = &self.model.nodes;
        let Tangle::Cycle(mut cycle) = tangle else {
            let message =
                format!("more than {MAX_DEPTH} nodes in a row lead to `{}`", nodes[node].name);
            return Diagnostic::new(Code::Limit, nodes[node].span, message)
                .hint("leave out the nodes that never fill")
                .into();
        };
        // Every question about the same cycle then gets the same error.
        let first = (0..cycle.len()).min_by_key(|&place| cycle[place]).unwrap_or_default();
        cycle.rotate_left(first);
        let mut names: Vec<&str> =
            cycle.iter().take(MAX_NAMED).map(|&node| &nodes[node].name[..]).collect();
        names.extend((cycle.len() > MAX_NAMED).then_some("…"));
        let message =
            format!("the routes lead round in a cycle: {} -> {}", names.join(" -> "), names[0]);
        Diagnostic::new(Code::Cycle, nodes[cycle[0]].span, message)
            .hint("netdim solves fluid networks without cycles; give each direction a node of its own, or end a route early")
            .into()
    }

    /// For each node of a route: the problem of what it loses of that route.
    pub fn losses_along(
        &mut self,
        route: usize,
        span: Span,
    ) -> Result<Vec<(usize, Problem)>, Fault> {
        let network = self.network_of_route(route, span)?;
        let path =
            network.routes.iter().filter(|route| route.is_marked).flat_map(|route| &route.path);
        Ok(path
            .map(|&node| {
                (network.nodes[node].origin, network::pose(&network, node, Question::RouteLoss).0)
            })
            .collect())
    }

    /// By instant methods, and leaving no trace.
    pub fn glance_at(&mut self, problem: &Problem, span: Span) -> Result<f64, Fault> {
        let before = (self.effort, self.taste, self.posed.len());
        (self.effort, self.taste) = (Effort::Glance, Taste::Close);
        let answer = self.probability(problem.clone(), span, None);
        (self.effort, self.taste) = (before.0, before.1);
        self.posed.truncate(before.2);
        Ok(answer?.value)
    }

    pub fn route_loss(&mut self, route: usize, span: Span, asked: Asked) -> Result<Answer, Fault> {
        let mut hops = Vec::new();
        let losses = self.losses_along(route, span)?;
        let is_dead_end =
            |hop: &(usize, Problem)| hop.1.network().is_some_and(|own| own.is_dead_end());
        if losses.iter().any(is_dead_end) {
            return Ok(Answer::exact(1.0));
        }
        let is_plain = losses.iter().all(|hop| hop.1.is_evident());
        let is_ranked = losses.len() > 1 && self.effort == Effort::Full;
        for (node, problem) in losses {
            hops.push((
                if is_ranked { self.glance_at(&problem, span)? } else { 0.0 },
                node,
                problem,
            ));
        }
        hops.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut sum: Option<Answer> = None;
        for (guess, node, problem) in hops {
            let asked = asked.filter(|_| is_plain || !problem.is_evident());
            let so_far = sum.as_ref().filter(|_| is_ranked).map_or(0.0, |sum| sum.interval.0);
            let part = match asked {
                None if guess < SLIGHT * so_far && is_remote(&problem, so_far) => {
                    slight(guess, &self.model.nodes[node].name)
                }
                _ => self.part_of(so_far, problem, span, asked)?,
            };
            sum = Some(match sum {
                Some(sum) if part.is_negligible() && sum.value > 0.0 => sum,
                Some(sum) if !sum.is_negligible() => combine(Op::Add, &[part, sum], span)?,
                _ if part.value == 0.0 => sum.unwrap_or(part),
                _ => part,
            });
        }
        Ok(scaled(sum.ok_or(Fault(None))?, 1.0))
    }

    /// A probability that is added to others, and so needs less precision if it is small.
    fn part_of(
        &mut self,
        others: f64,
        problem: Problem,
        span: Span,
        asked: Asked,
    ) -> Result<Answer, Fault> {
        let precision = self.session.precision;
        if others > 0.0 && precision < ROUGH {
            self.session.precision = ROUGH;
            let part = self.probability(problem.clone(), span, asked);
            self.session.precision = precision;
            let part = part?;
            if part.stopped.is_some()
                || part.interval.1 - part.value <= precision * (others / 10.0 + part.value)
            {
                return Ok(part);
            }
            self.posed.pop();
        }
        self.probability(problem, span, asked)
    }
}

/// A guess counts only in a tree, and only if its exponent alone makes the loss rarer than the rest.
fn is_remote(problem: &Problem, rest: f64) -> bool {
    let Problem::Network(own) = problem else { return false };
    let (network, end) = (own.network(), own.network().end());
    network.is_tree()
        && !problem.is_evident()
        && !network.queue_at(end).is_overloaded()
        && network::approximate::by(own, |tail| tail.large_deviations()).value < rest
}

/// In a tree the approximation errs on the high side, or by a small factor.
fn slight(guess: f64, node: &str) -> Answer {
    Answer {
        kind: Kind::Estimate,
        method: "refined",
        interval: (0.0, 100.0 * guess),
        ..Answer::exact(guess)
    }
    .noting(format!(
        "`{node}` adds too little to simulate; the interval allows for 100 times its approximation"
    ))
}

/// A probability times a factor, and still a probability.
pub fn scaled(answer: Answer, factor: f64) -> Answer {
    let scale = |value: f64| (value * factor).min(1.0);
    match answer.is_negligible() {
        true => answer,
        false => Answer {
            value: scale(answer.value),
            interval: (scale(answer.interval.0), scale(answer.interval.1)),
            ..answer
        },
    }
}
