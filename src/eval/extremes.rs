//! What can happen at all, however rarely: the worst cases, and targets that allow no loss.

use super::comparison::{Comparison, Verdict};
use super::evaluator::Evaluator;
use super::fault::{Fault, bounded};
use crate::base::Span;
use crate::model::{Item, Model, Num, Op, Rule, Term};
use crate::problem::{
    Answer, Event, Kind, Network, NetworkProblem, Question, fills_with_largest, lets_packets_in,
    most_content, stays_full, sure_content,
};
use crate::solve::{Effort, Method, Preference, Problem, Request, pose};
use crate::traffic::{Measured, Stream};
use std::collections::HashSet;

/// A rarer event is not worth simulating once its target is decided.
const RARE: f64 = 1e-12;

impl Evaluator<'_> {
    /// Exact where one bit can find every buffer full that fills at all, and else a bound.
    pub fn worst_delay(&mut self, route: usize, span: Span) -> Result<Answer, Fault> {
        let path = &self.route(route)?.path;
        if path.iter().any(|&node| !self.model.nodes[node].queues.is_empty()) {
            return self.worst_delay_among_classes(route, span);
        }
        let network = self.known_network(route, span);
        // Buffers that stay full are full together. Of the others, only one at a time is sure to be.
        let (mut most, mut together, mut alone) = (0.0, 0.0, 0.0);
        for &node in &self.route(route)?.path {
            let slice = network.as_ref().and_then(|network| {
                Some(network.around(network.nodes.iter().position(|hop| hop.origin == node)?))
            });
            let content = slice.as_ref().map_or(f64::INFINITY, most_content);
            if content == 0.0 {
                continue;
            }
            let hint = "it can fill, and then its worst-case delay is size / capacity, so give it a `size`";
            let mut size = self.declared_size(node, span)?;
            if content.is_infinite() {
                size = self.limit(node, span, hint)?;
            }
            if self.model.nodes[node].in_packets && size > 0.0 {
                size = bounded(
                    size * self.offered(node, span)?.largest_packet(),
                    span,
                    "there is no largest packet, and so no worst-case delay",
                    "give a `quantile`, or a size in data",
                )?;
            }
            if size == 0.0 {
                continue;
            }
            let wait = size.min(content) / self.draining(node, span)?;
            most += wait;
            let Some(slice) = slice.filter(|slice| lets_packets_in(slice, slice.nodes.len()))
            else {
                continue;
            };
            if slice.last().in_packets && !fills_with_largest(&slice.offered(slice.end())) {
                continue;
            } else if stays_full(&slice) {
                together += wait;
            } else if sure_content(&slice, |stream| stream.batch.most()) >= size
                || self.replay_fills(slice)
            {
                alone = wait.max(alone);
            }
        }
        Ok(between(alone.max(together), most))
    }

    pub fn worst_latency(&mut self, route: usize, span: Span) -> Result<Answer, Fault> {
        let (delay, fixed) = (self.worst_delay(route, span)?, self.route_latency(route, span)?);
        let has_packets = self
            .route(route)?
            .flows
            .iter()
            .any(|flow| self.model.sources[flow.source].is_packets());
        let sending = if has_packets {
            self.delayed_network(route, span)?.sending_times()
        } else {
            (0.0, 0.0)
        };
        let why = "there is no largest packet, and so no worst-case latency";
        let most = delay.value + fixed + bounded(sending.1, span, why, "give a `quantile`")?;
        // The packet that waits longest need not be the largest, nor fit behind all that it waits for.
        let least = fixed + delay.interval.0.max(sending.0);
        Ok(between(least, most))
    }

    /// The size if the buffer can fill to that, and else the most that its traffic can bring.
    pub fn worst_backlog(&mut self, node: usize, span: Span) -> Result<Answer, Fault> {
        let network = self.buffer_network(node, "`backlog`", span)?;
        let (slice, hop) = (network.around(network.end()), network.last());
        let content = most_content(&slice);
        let least_packet = slice.sizes_at(slice.end()).map_or(0.0, |sizes| sizes.0);
        let most = if hop.in_packets && content > 0.0 {
            (content / least_packet).ceil() + 1.0
        } else {
            content
        }
        .min(hop.size);
        let why = "this buffer can grow to any content";
        let most = bounded(most, span, why, "give a `quantile`, or give it a `size`")?;
        let amount = |stream: &Stream| {
            if hop.in_packets { stream.batch.count.most() } else { stream.batch.most() }
        };
        let is_reached = lets_packets_in(&slice, slice.nodes.len())
            && (stays_full(&slice)
                || sure_content(&slice, amount) >= most
                || self.replay_fills(slice));
        Ok(between(if is_reached { most } else { 0.0 }, most))
    }

    pub fn route_latency(&mut self, route: usize, span: Span) -> Result<f64, Fault> {
        self.route(route)?.path.iter().map(|&node| self.node_latency(node, span)).sum()
    }

    pub fn node_latency(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        self.model.nodes[node]
            .latency
            .map_or(Ok(0.0), |latency| self.ruled(Rule::Latency, latency, span))
    }

    /// `None` if the traffic rests on something unsure, on a hole that this delay helps to
    /// solve, or on a delay.
    fn known_network(&mut self, route: usize, span: Span) -> Option<Network> {
        let steers_a_design = self.request().preference == Preference::Smooth
            && self.request().effort == Effort::Glance;
        if steers_a_design || std::mem::replace(&mut self.is_in_delay, true) {
            return None;
        }
        let outer_doubt = self.input_doubt.take();
        let network = self.network_of_route(route, span).ok();
        self.is_in_delay = false;
        let doubt = std::mem::replace(&mut self.input_doubt, outer_doubt);
        if doubt.is_none() { network } else { None }
    }

    fn replay_fills(&mut self, network: Network) -> bool {
        let question = Question::Whole(Event::Loss(network.last().size));
        let problem = pose(&network, network.end(), question).0;
        network.has::<Measured>() && self.possibility(&problem).interval.0 > 0.0
    }

    /// Stands in for a probability of which only the sign matters. No simulation can show that
    /// one is 0, and no approximation either.
    pub fn possibility(&mut self, problem: &Problem) -> Answer {
        let is_sure = |posed: &NetworkProblem| {
            let network = &posed.network;
            let amount = |stream: &Stream| {
                if posed.counts_packets() { stream.batch.count.most() } else { stream.batch.most() }
            };
            lets_packets_in(network, network.port(network.end()).start)
                && (stays_full(network) || sure_content(network, amount) > posed.event().level())
        };
        let is_markov = matches!(problem.solved(), Problem::Fluid(_) | Problem::Calls(_));
        if !problem.is_evident() && (is_markov || problem.network().is_some_and(is_sure)) {
            return Answer::exact(1.0);
        }
        let request =
            Request { may_hand_over: false, ..self.request().using(Method::named("exact")) };
        if request.method.is_some_and(|exact| exact.suits(problem, request.effort))
            && let Ok(answer) = self.memory.answer(problem, &request)
            && answer.kind == Kind::Exact
        {
            return answer;
        }
        Answer::at_most(1.0)
    }

    /// Both sides of a target that forbids an event, given what its mere possibility says.
    pub fn extent_given(&mut self, item: &Item, verdict: Verdict) -> Result<Comparison, Fault> {
        let mut shown = self.with_at_most(Effort::Quick, |this| this.compare_values(item))?;
        let happens = verdict == Verdict::Violated && shown.relation.is_upper_limit();
        if !happens || shown.value.value > RARE {
            shown = self.compare_values(item)?;
        }
        if happens && shown.verdict() != verdict {
            let interval = (f64::MIN_POSITIVE, f64::MAX);
            shown.value = Answer { kind: Kind::Bound, interval, ..Answer::exact(interval.0) }
                .noting("the traffic allows it, however rarely");
        }
        Ok(shown)
    }
}

/// Whether a target holds only if its events never happen: `loss(q) <= 0`, or `1 - loss(q) >= 1`.
pub fn forbids(model: &Model, item: &Item) -> bool {
    let term = |number: Num| number.term().map(|term| &model.terms[term]);
    let Some(requirement) = item.requirement else { return false };
    let mut parts = match (
        requirement.relation.is_upper_limit(),
        requirement.bound.known(),
        term(item.value),
    ) {
        (true, Some(0.0), _) => vec![item.value],
        (false, Some(1.0), Some(Term::Apply { op: Op::Subtract, arguments, .. }))
            if arguments[0].known() == Some(1.0) =>
        {
            vec![arguments[1]]
        }
        _ => return false,
    };
    let mut seen = HashSet::new();
    while let Some(part) = parts.pop() {
        match term(part) {
            Some(_) if !seen.insert(part.term()) => {}
            Some(Term::Metric { metric, .. })
                if metric.scale().is_share() && metric.scale().is_cost => {}
            Some(Term::Apply { op: Op::Add | Op::Max | Op::Multiply, arguments, .. }) => {
                parts.extend(arguments)
            }
            None if part.known() >= Some(0.0) => {}
            _ => return false,
        }
    }
    true
}

pub(super) fn between(least: f64, most: f64) -> Answer {
    match least < most {
        true => Answer { kind: Kind::Bound, interval: (least, most), ..Answer::exact(most) },
        false => Answer::exact(most),
    }
}
