//! Buffers fed by batches of packets, alone or beside fluid.
//!
//! A packet joins a buffer all at once, and reaches the next when its last bit has been sent.

use super::simulator::past::{Bunching, Cause};

pub mod approximate;
pub mod bound;
mod cycles;
pub mod exact;

use super::sampling::{Failure, Session};
use super::simulator::{self, COMMON, has_other_ways, past, untwisted};
use crate::problem::{Answer, HEAVY_SIZES, NetworkProblem, PacketNetwork};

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

/// Samples paths from the past, which serve only for one node.
fn from_the_past(problem: &PacketNetwork, session: &Session) -> Result<Answer, Failure> {
    let (network, level) = (&problem.network, problem.event().level());
    let queue = network.queue_at(network.end());
    if network.nodes.len() > 1 || network.last().in_packets || queue.mix.is_heavy() {
        return Err(Failure::Unsuited);
    }
    let cause = Cause::of(network, network.end(), level);
    match cause.as_ref().map_or(0.0, |cause| cause.likeliest.exponent) {
        ..COMMON => untwisted(problem, session),
        _ if has_other_ways(problem) => Err(Failure::Unsuited),
        ..700.0 => {
            past::estimate(problem, network, Vec::from_iter(cause), &Bunching::default(), session)
        }
        _ if queue.decay() * level > 700.0 && queue.decay().is_finite() => Ok(Answer::at_most(0.0)),
        _ => Err(Failure::Unsuited),
    }
}
