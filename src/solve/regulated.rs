//! Random traffic behind a policer or shaper. The simulator follows those, and the rest knows them only as buffers.

use super::sampling::{Failure, Session};
use super::tails::{paths, statistics};
use super::{classes, packets, simulator};
use crate::problem::{Answer, ClassNetwork, FluidNetwork, NetworkProblem, PacketNetwork, Question};

/// For an approximation, an earlier regulator passes on so many times the last node's capacity.
const OPEN: f64 = 4.0;

pub fn exact_cost(problem: &NetworkProblem) -> Result<f64, String> {
    problem.evident().map(|_| 0.0).ok_or("there is none behind a policer or shaper".into())
}

pub fn exact(problem: &NetworkProblem, _: &Session) -> Result<Answer, Failure> {
    problem.evident().map(Answer::exact).ok_or(Failure::Unsuited)
}

pub fn splitting_cost(problem: &NetworkProblem) -> Result<f64, String> {
    match problem.network.has_classes() {
        true => Err("it does not know classes behind a policer or shaper".into()),
        false => simulator::cost(problem),
    }
}

pub fn refined(problem: &NetworkProblem, session: &Session) -> Result<Answer, Failure> {
    let (mut open, last) = (problem.clone(), problem.network.last());
    for node in open.network.nodes.iter_mut().filter(|node| node.burst > 0.0) {
        node.burst = 0.0;
        node.capacity =
            node.capacity.max(if node.origin == last.origin { 0.0 } else { OPEN * last.capacity });
    }
    let is_statistic = matches!(open.question, Question::Statistic(_));
    let answer = match (FluidNetwork::of(&open), PacketNetwork::of(&open), ClassNetwork::of(&open))
    {
        (Ok(fluid), _, _) if is_statistic => statistics::refined(&fluid, session),
        (Ok(fluid), _, _) => paths::refined(&fluid, session),
        (_, Ok(packets), _) if is_statistic => packets::approximate::statistic(&packets, session),
        (_, Ok(packets), _) => packets::approximate::refined(&packets, session),
        (_, _, Ok(classes)) => classes::approximate::refined(&classes, session),
        (Err(_), Err(_), Err(_)) => Err(Failure::Unsuited),
    };
    Ok(answer?.noting("it leaves the policers and shapers out"))
}
