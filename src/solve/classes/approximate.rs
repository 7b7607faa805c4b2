//! Approximations for a class, from the FIFO queue that stands in for it.

use crate::numeric::largest;
use crate::problem::{Answer, ClassNetwork, Event, HEAVY_SIZES, Network, Question, blocking_decay};
use crate::solve::sampling::{Failure, Session};
use crate::solve::tails::{Tail, paths, statistics};

/// The prices take a few rounds to settle.
const ROUNDS: f64 = 4.0;

pub fn cost(problem: &ClassNetwork) -> Result<f64, String> {
    paths::cost(problem).map(|seconds| ROUNDS * seconds)
}

pub fn exponent_cost(problem: &ClassNetwork) -> Result<f64, String> {
    match problem.question {
        Question::Statistic(_) => Err("it is not a method for this metric".into()),
        _ if problem.network.is_heavy() => Err(HEAVY_SIZES.into()),
        _ if problem.counts_packets() => Err("it needs a size in data".into()),
        _ => cost(problem),
    }
}

pub fn refined(problem: &ClassNetwork, session: &Session) -> Result<Answer, Failure> {
    let network = &problem.network;
    let above = |node: usize, level: f64| with_packets(network, node, Event::Overflow(level));
    let late = |delay: f64| {
        let level = |node: usize| (network.mean_service(node) * delay).min(network.most_data(node));
        // Whatever the class holds, a packet may find another being sent.
        let blocked = |node: usize| {
            let sent = delay * network.nodes[node].capacity;
            let excess = |id: usize| {
                network
                    .offered(id)
                    .over_streams(|stream| stream.packet_rate() * stream.batch.size.excess(sent))
            };
            network.rivals(node).map(excess).sum::<f64>() / network.nodes[node].capacity
        };
        largest(problem.waits().map(|node| above(node, level(node)).max(blocked(node))))
    };
    let value = match (problem.question, problem.event()) {
        (Question::Statistic(_), _) if !network.has_packets() => {
            return statistics::refined(problem, session);
        }
        (Question::Statistic(_), _) => return statistics::by(problem, &above, &late),
        _ if !network.has_packets() => return paths::refined(problem, session),
        (Question::Late(delay), _) => late(delay),
        (_, Event::Loss(_)) => {
            with_packets(network, network.end(), Event::Loss(problem.level_in_data()))
        }
        _ => above(network.end(), problem.level_in_data()),
    };
    Ok(Answer::approximation(problem.evident().unwrap_or(if value.is_nan() {
        1.0
    } else {
        value.clamp(0.0, 1.0)
    })))
}

/// Many packets may add up to the level, or one may be that large, or block the class for that long.
fn with_packets(network: &Network, node: usize, event: Event) -> f64 {
    let (own, level) = (network.offered(node), event.level());
    let capped = network.with_mixes(|mix| mix.capped(level / 4.0));
    let summed = paths::at(&capped, node, event, cramer_lundberg);
    let large = own.over_streams(|stream| stream.packet_rate() * stream.batch.size.excess(level))
        / own.mean();
    let blocked =
        if node == network.end() { (-blocking_decay(network) * level).exp() / 10.0 } else { 0.0 };
    largest([summed, large, if network.is_heavy() { 0.0 } else { blocked }]).min(1.0)
}

fn cramer_lundberg(&Tail { inflow, capacity, event }: &Tail) -> f64 {
    let (point, headroom) = (inflow.likeliest(capacity, event.level()), capacity - inflow.mean());
    let above = (-point.exponent).exp() * (headroom * point.horizon / event.level()).min(1.0);
    match event {
        Event::Loss(_) => above / (1.0 - above).max(headroom / capacity) * headroom / inflow.mean(),
        _ => above,
    }
}
