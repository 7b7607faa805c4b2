//! Buffers fed by batches of packets, alone or beside fluid.
//!
//! A packet joins a buffer all at once, and reaches the next when its last bit has been sent.

pub mod approximate;
pub mod bound;
mod cycles;
pub mod exact;

use super::sampling::{Failure, Session};
use super::simulator::past::{Bunching, Cause, Strands, defeats_the_twist, is_spread};
use super::simulator::{self, COMMON, has_other_ways, past, untwisted};
use crate::numeric::largest;
use crate::problem::{Answer, HEAVY_SIZES, NetworkProblem, PacketNetwork};

/// A packet is large if it is so many deviations above the mean.
const LARGE: f64 = 6.0;

pub fn importance(problem: &PacketNetwork, session: &Session) -> Result<Answer, Failure> {
    explained(problem, simulator::despite_rare_bursts(twisted, problem, session))
}

fn twisted(problem: &NetworkProblem, session: &Session) -> Result<Answer, Failure> {
    let problem = &PacketNetwork::of(problem).map_err(|_| Failure::Unsuited)?;
    match cycles::Station::of(problem) {
        Some(station) => station.importance(problem, session),
        None => from_the_past(problem, session),
    }
}

pub fn splitting(problem: &PacketNetwork, session: &Session) -> Result<Answer, Failure> {
    explained(problem, simulator::splitting(problem, session))
}

pub fn direct(problem: &PacketNetwork, session: &Session) -> Result<Answer, Failure> {
    explained(
        problem,
        match cycles::Station::of(problem) {
            Some(station) => station.direct(problem, session),
            None => simulator::direct(problem, session),
        },
    )
}

fn explained(problem: &PacketNetwork, outcome: Result<Answer, Failure>) -> Result<Answer, Failure> {
    let is_heavy = problem.network.is_heavy();
    outcome.map(|answer| if is_heavy { answer.noting(HEAVY_SIZES) } else { answer })
}

fn from_the_past(problem: &PacketNetwork, session: &Session) -> Result<Answer, Failure> {
    let (network, level) = (&problem.network, problem.level_in_data());
    let (queue, is_alone) = (network.queue_at(network.end()), network.nodes.len() == 1);
    let is_defeated = match is_alone {
        true => network.last().in_packets,
        false => is_spread(problem) || defeats_the_twist(problem),
    };
    if is_defeated || network.is_heavy() {
        return Err(Failure::Unsuited);
    }
    let cause = Cause::of(network, network.end(), level);
    match (cause.as_ref().map_or(0.0, |cause| cause.likeliest.exponent), cause) {
        (..COMMON, _) if is_alone => untwisted(problem, session),
        _ if has_other_ways(problem) => Err(Failure::Unsuited),
        (COMMON..700.0, Some(cause)) => {
            let mut bunching = Bunching::of_packets(network, &cause);
            bunching.gain += gain_by_sizes(problem, cause.likeliest.tilt);
            past::estimate(&Strands::unshared(problem), network, vec![cause], &bunching, session)
        }
        _ if is_alone && queue.decay() * level > 700.0 && queue.decay().is_finite() => {
            Ok(Answer::at_most(0.0))
        }
        _ => Err(Failure::Unsuited),
    }
}

/// The twist takes packets for data, which gives some paths a weight of e to this power. Each hop holds a whole packet back
/// until it is sent. And where packets are counted, the sizes of those that wait are twisted to no purpose.
pub fn gain_by_sizes(problem: &PacketNetwork, tilt: f64) -> f64 {
    let (network, end) = (&problem.network, problem.network.end());
    let held = |node: usize| {
        let sizes = network.offered(node).sizes();
        let large = sizes.most().min(sizes.mean() + LARGE * sizes.variance().sqrt());
        // Packets of one size are all held back alike.
        let share = (network.last().capacity / network.nodes[node].capacity).min(1.0);
        (large - sizes.least()) * share
    };
    let on_the_way = network.routes.iter().filter_map(|route| route.before(end));
    let held = on_the_way.map(|way| {
        way.iter()
            .filter(|&&node| network.gets_packets(node))
            .map(|&node| held(node).powi(2))
            .sum::<f64>()
            .sqrt()
    });
    let counted = match problem.counts_packets() {
        true => problem.event().level() * network.offered(end).sizes().variance(),
        false => 0.0,
    };
    tilt * largest(held).max(0.0) + tilt * tilt * counted
}
