//! Approximations for a network. They see each route's way to the node, and no cross traffic.

use super::tail::{self, Tail};
use crate::base::Sort;
use crate::numeric::smallest;
use crate::problem::{Answer, Drain, Event, Inflow, Network, NetworkProblem, Question};
use crate::solve::sampling::{Failure, Session};

/// Nodes that are busy for less than this share of the time in all lose too little to change a third digit.
const SELDOM_BUSY: f64 = 1e-3;

pub fn cost(problem: &NetworkProblem) -> Result<f64, String> {
    Ok(problem.network.routes.iter().map(|route| route.mix.seconds()).sum())
}

pub fn large_deviations(problem: &NetworkProblem, _: &Session) -> Result<Answer, Failure> {
    Ok(by(problem, |tail| tail.large_deviations()))
}

pub fn many_sources(problem: &NetworkProblem, _: &Session) -> Result<Answer, Failure> {
    Ok(by(problem, |tail| tail.bahadur_rao()))
}

pub fn refined(problem: &NetworkProblem, _: &Session) -> Result<Answer, Failure> {
    Ok(by(problem, |tail| tail.refined()))
}

pub fn effective_bandwidth_cost(problem: &NetworkProblem) -> Result<f64, String> {
    tail::needs_buffer(problem.event())
}

pub fn effective_bandwidth(problem: &NetworkProblem, _: &Session) -> Result<Answer, Failure> {
    Ok(by(problem, |tail| (-tail.inflow.decay(tail.capacity) * tail.event.level()).exp()))
}

pub fn by(problem: &NetworkProblem, formula: fn(&Tail) -> f64) -> Answer {
    let network = &problem.network;
    let value = problem.evident().unwrap_or_else(|| match problem.question {
        Question::Late(delay) => late(problem, delay, formula),
        _ => at(network, network.end(), problem.event(), formula),
    });
    let answer = Answer::approximation(value);
    if network.is_tree() || (network.has_classes() && network.merged().0.is_tree()) {
        answer
    } else {
        answer.noting("it leaves out the traffic that parts ways upstream")
    }
}

pub fn at(network: &Network, node: usize, event: Event, formula: fn(&Tail) -> f64) -> f64 {
    let Drain { inflow, capacity } = network.drain(node, event.level());
    let value = Tail { inflow: &inflow, capacity, event }.by(formula);
    match event {
        // A class's loss is a share of its own traffic alone.
        Event::Loss(_) if network.nodes[node].service.is_some() && value > 0.0 => {
            (value * inflow.mean() / network.inflow(node).mean()).min(1.0)
        }
        _ => value,
    }
}

/// The wait goes to the nodes that are likeliest to cause it, each up to its size.
pub fn late(problem: &NetworkProblem, delay: f64, formula: fn(&Tail) -> f64) -> f64 {
    let network = &problem.network;
    let waiting = |node: usize, delay: f64| {
        let capacity = network.mean_service(node);
        at(network, node, Event::Overflow(capacity * delay), formula)
            * (capacity / network.offered(node).mean()).max(1.0)
    };
    let mut ranked: Vec<(f64, usize)> =
        problem.waits().map(|node| (waiting(node, delay), node)).collect();
    ranked.sort_falling(|item| item.0);
    let (mut left, mut chances) = (delay, Vec::new());
    for (whole, node) in ranked {
        let is_fifo = network.nodes[node].service.is_none();
        let most = if is_fifo {
            network.nodes[node].size / network.nodes[node].capacity
        } else {
            network.longest_wait(node)
        };
        let here = left.min(most);
        chances.push(if here == delay { whole } else { waiting(node, here) });
        left -= here;
        if left <= 0.0 {
            break;
        }
    }
    smallest(chances).min(1.0)
}

/// Whether the nodes up to `end` lose enough to change what a share is a share of.
pub fn loses_before(network: &Network, end: usize) -> bool {
    if network.has_classes() {
        return loses_among_classes(network, end);
    }
    let loses = |node: usize| {
        at(network, node, Event::Loss(network.nodes[node].size), |tail| tail.refined()) > 1e-8
    };
    // Only a node that is busy can lose, or bunch the traffic of another.
    let is_idle = |node| is_idle(network, node, network.offered(network.end()).mean(), end);
    let mut limited = (0..end).filter(|&node| network.nodes[node].size.is_finite());
    // Cross traffic and packets may bunch in ways that no approximation sees.
    limited.any(|node| !network.is_tree() || network.has_packets() || loses(node))
        && (network.has_packets() || !(0..end).all(is_idle))
}

/// Only the queues count that the last node's traffic passes.
fn loses_among_classes(network: &Network, end: usize) -> bool {
    let routes = network.routes.iter().filter(|route| route.path.contains(&network.end()));
    let mut passed = routes.flat_map(|route| &route.path).filter(|&&node| node < end);
    let (merged, places) = network.merged();
    // One class may bear all that a port loses.
    let ours = network.offered(network.end()).mean();
    let is_idle = |port| is_idle(&merged, port, ours, merged.nodes.len());
    passed.any(|&node| network.nodes[node].size.is_finite())
        && (network.has_packets()
            || !(0..places.get(end).map_or(merged.nodes.len(), |&place| place)).all(is_idle))
}

/// Whether a node is too seldom busy to change traffic of this rate, even with so many more like it.
fn is_idle(network: &Network, node: usize, rate: f64, nodes: usize) -> bool {
    let (inflow, capacity) = (Inflow::of(&network.offered(node)), network.nodes[node].capacity);
    Tail { inflow: &inflow, capacity, event: Event::Excess }.by(|tail| tail.large_deviations())
        < SELDOM_BUSY / nodes as f64 * rate.min(capacity) / capacity
}
