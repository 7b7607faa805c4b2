//! Approximates a buffer's statistics from the tail of its content.

use super::paths;
use crate::problem::{
    Answer, Event, Network, NetworkProblem, Question, Statistic, data_at_end, data_for,
};
use crate::solve::sampling::{Failure, Session};

/// A mean adds up the tail at so many levels, each a third of the one before.
const LEVELS: i32 = 12;

pub fn refined(problem: &NetworkProblem, _: &Session) -> Result<Answer, Failure> {
    let above = |node, level| {
        paths::at(&problem.network, node, Event::Overflow(level), |tail| tail.refined())
    };
    let late = |delay| paths::late(problem, delay, |tail| tail.refined());
    by(problem, &above, &late)
}

/// `above` gives the chance that a node, were it unlimited, holds more than some data, and `late` that of a wait.
pub fn by(
    problem: &NetworkProblem,
    above: &dyn Fn(usize, f64) -> f64,
    late: &dyn Fn(f64) -> f64,
) -> Result<Answer, Failure> {
    let Question::Statistic(statistic) = problem.question else { return Err(Failure::Unsuited) };
    let (network, end) = (&problem.network, problem.network.end());
    let queue = network.queue_at(end);
    let value = problem.evident().unwrap_or_else(|| match statistic {
        Statistic::Above(_) => above(end, problem.level_in_data()),
        Statistic::Full(_) if queue.is_overloaded() => {
            (1.0 - queue.capacity / queue.mix.mean()).sqrt().max(0.1)
        }
        Statistic::Full(_) => above(end, problem.level_in_data()) / 3.0,
        Statistic::Content { unit } => {
            let per_unit = if problem.counts_packets() { data_at_end(network, 1.0) } else { 1.0 };
            mean_content(network, end, above) / per_unit / unit
        }
        Statistic::Wait { unit } => {
            let wait = |node: usize| {
                mean_content(network, node, above)
                    / network.offered(node).mean().min(network.nodes[node].capacity)
            };
            problem.waits().map(wait).sum::<f64>() / unit
        }
        // A spell at the level lasts about as long as the mean drift takes to undo one decay length.
        Statistic::Fillings { unit, .. } => {
            let (level, spare) = (problem.level_in_data(), queue.mean_drift().abs());
            above(end, level)
                * (2.0 * spare * spare / queue.mix.variance()).max(spare / level / 10.0).min(unit)
                / unit
        }
        Statistic::Slow(delay) => {
            let size = problem.marked().map_or(0.0, |route| route.mix.sizes().mean());
            let sending: f64 =
                problem.waits().map(|node| size / network.nodes[node].capacity).sum();
            if delay > sending { late(delay - sending) } else { 1.0 }
        }
    });
    Ok(Answer::approximation(if value.is_nan() { 1.0 } else { value.clamp(0.0, 1.0) }))
}

/// The integral of the tail, up to the size.
fn mean_content(network: &Network, node: usize, above: &dyn Fn(usize, f64) -> f64) -> f64 {
    let (hop, queue) = (network.nodes[node], network.queue_at(node));
    let size = if hop.in_packets { data_for(&queue, hop.size) } else { hop.size };
    let depth =
        if queue.decay() > 0.0 { 10.0 / queue.decay() } else { 1e4 * queue.mix.sizes().mean() };
    let top = if queue.is_overloaded() { size } else { size.min(depth) };
    let band = |rung: i32| {
        let high = top / 3f64.powi(rung);
        high * 2.0 / 3.0 * above(node, high * 0.6)
    };
    if top > 0.0 { (0..LEVELS).map(band).sum() } else { 0.0 }
}
