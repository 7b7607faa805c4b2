//! Approximates a tandem or a tree by one buffer.

use super::exact;
use super::many_sources::refined;
use crate::problem::{Answer, Event, FluidNetwork, FluidNode, Question, Route};
use crate::solve::sampling::{Failure, Session};
use crate::solve::tails;

/// Beyond so many of its decay lengths, a buffer is never full, and lends the next one nothing.
const NEVER_FULL: f64 = 30.0;

pub fn cost(problem: &FluidNetwork) -> Result<f64, String> {
    let network = &problem.network;
    let is_lending = |node: usize| {
        network.nodes[node].size == 0.0
            || network.nodes[node].size * network.queue_at(node).decay() <= NEVER_FULL
    };
    match problem.question {
        Question::Whole(Event::Loss(_) | Event::Overflow(_)) | Question::RouteLoss
            if network.is_tree()
                && network.nodes.len() > 1
                && (0..network.end()).all(is_lending) =>
        {
            tails::cost(problem)
        }
        _ => Err("it needs a tandem or a tree whose earlier buffers are sometimes full".into()),
    }
}

/// One buffer with the sizes of all those on the way (Mandjes 1996, 6.3.1). In a tree, each branch
/// lends the size in proportion to its share of the variance.
pub fn solve(problem: &FluidNetwork, session: &Session) -> Result<Answer, Failure> {
    let network = &problem.network;
    let queue = problem.queue_at(network.end());
    let lent = |route: &Route| {
        let sizes: f64 =
            route.path.iter().rev().skip(1).map(|&node| network.nodes[node].size).sum();
        sizes * route.mix.variance() / queue.mix.variance().max(f64::MIN_POSITIVE)
    };
    let level = problem.event().level() + network.routes.iter().map(lent).sum::<f64>();
    let event = if let Event::Loss(_) = problem.event() {
        Event::Loss(level)
    } else {
        Event::Overflow(level)
    };
    let single = FluidNode { queue, event };
    let is_instant = exact::cost(&single).is_ok_and(|seconds| seconds <= 1e-4);
    let exact = is_instant.then(|| exact::solve(&single, session).ok()).flatten();
    let answer = exact.map_or_else(|| refined(&single, session), Ok)?;
    Ok(Answer::approximation(answer.value))
}
