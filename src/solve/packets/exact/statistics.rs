//! The means of M/G/1 by Pollaczek and Khinchine, and those of M/G/1/K from its numbers of packets.

use super::queue_length;
use crate::problem::{Answer, PacketNetwork, Question, Statistic};
use crate::solve::sampling::{Failure, Session};

const MAX_SECONDS: f64 = 100.0;

pub fn cost(problem: &PacketNetwork) -> Result<f64, String> {
    let (queue, node) = (problem.network.queue_at(0), problem.network.last());
    let is_poisson =
        problem.network.nodes.len() == 1 && queue.mix.is_poisson() && queue.mix.base == 0.0;
    let is_single = queue.mix.is_unbatched();
    let seconds = match problem.question {
        _ if problem.evident().is_some() => Some(0.0),
        _ if !is_poisson => None,
        Question::Statistic(Statistic::Slow(_) | Statistic::Fillings { .. }) => None,
        _ if node.in_packets && is_single => {
            Some(queue_length::distribution_seconds(&queue, node.size))
        }
        Question::Statistic(Statistic::Content { .. }) if node.size.is_infinite() => Some(0.0),
        Question::Statistic(Statistic::Wait { .. }) if node.size.is_infinite() && is_single => {
            Some(0.0)
        }
        _ => None,
    };
    let why = "there is one only for Poisson arrivals, straight into a buffer that is unlimited or counts packets";
    seconds.filter(|&seconds| seconds < MAX_SECONDS).ok_or(why.into())
}

pub fn solve(problem: &PacketNetwork, session: &Session) -> Result<Answer, Failure> {
    let Question::Statistic(statistic) = problem.question else { return Err(Failure::Unsuited) };
    if let Some(value) = problem.evident() {
        return Ok(Answer::exact(value));
    }
    let (queue, node) = (problem.network.queue_at(0), problem.network.last());
    let value = if node.in_packets {
        let shares = queue_length::distribution(&queue, node.size as usize, session)?;
        let beyond = |places: usize| -> f64 {
            shares.iter().skip(places).zip(0..).map(|(share, more)| share * f64::from(more)).sum()
        };
        match statistic {
            Statistic::Above(level) => shares.iter().skip(level as usize + 1).sum(),
            Statistic::Full(_) => shares[shares.len() - 1],
            Statistic::Content { unit } => beyond(0) / unit,
            // By Little's law. A packet's wait does not depend on its own size.
            Statistic::Wait { unit } => {
                let entering =
                    queue.mix.packet_rate() * shares[..shares.len() - 1].iter().sum::<f64>();
                beyond(1) / entering / unit
            }
            Statistic::Fillings { .. } | Statistic::Slow(_) => return Err(Failure::Unsuited),
        }
    } else {
        let workload = queue.mix.variance() / (-2.0 * queue.mean_drift());
        match statistic {
            Statistic::Content { unit } => workload / unit,
            Statistic::Wait { unit } => workload / queue.capacity / unit,
            _ => return Err(Failure::Unsuited),
        }
    };
    if value >= 0.0 { Ok(Answer::probability(value)) } else { Err(Failure::Inaccurate) }
}
