//! Exact values for one buffer with Poisson arrivals.

mod queue_length;
pub mod statistics;
mod workload;

use crate::model::Policy;
use crate::problem::{Answer, Event, PacketNetwork, Question, Queue};
use crate::solve::sampling::{Failure, Session};
use workload::Sought;

enum Form {
    Workload(Sought),
    /// The loss with room for so many packets, or the chance of so many or more with room for all.
    QueueLength(f64, bool),
}

fn form(problem: &PacketNetwork) -> Result<(Queue, Form), String> {
    let (network, node) = (&problem.network, problem.network.last());
    let queue = network.queue_at(network.end());
    if network.nodes.len() > 1 || !queue.mix.is_poisson() || queue.room() <= 0.0 {
        return Err(
            "there is one only for Poisson arrivals of packets, straight into a buffer".into()
        );
    }
    let is_single = queue.mix.is_unbatched();
    let is_clipped = node.policy == Policy::Clip;
    let form = match (problem.question, node.in_packets) {
        (Question::Whole(Event::Overflow(level)), true) if is_single => {
            Form::QueueLength(level + 1.0, true)
        }
        (Question::Whole(Event::Loss(_)) | Question::PacketLoss | Question::RouteLoss, true)
            if is_single =>
        {
            Form::QueueLength(node.size, false)
        }
        (Question::Whole(Event::Overflow(_)), false) => Form::Workload(Sought::Overflow),
        (Question::Whole(Event::BusyOverflow(_)), false) => Form::Workload(Sought::Crossings),
        (Question::Whole(Event::Loss(_)), false) if is_clipped => Form::Workload(Sought::Loss),
        (Question::PacketLoss, false) if is_clipped && is_single => {
            Form::Workload(Sought::Crossings)
        }
        _ => return Err("there is none for this metric with these batches and this policy".into()),
    };
    match form {
        Form::Workload(Sought::Crossings) if queue.is_overloaded() => {
            Err("there is none under overload".into())
        }
        form => Ok((queue, form)),
    }
}

pub fn cost(problem: &PacketNetwork) -> Result<f64, String> {
    if problem.evident().is_some() {
        return Ok(0.0);
    }
    match form(problem)? {
        (queue, Form::Workload(_)) => Ok(workload::seconds(&queue, problem.event().level())),
        (queue, Form::QueueLength(room, _)) => Some(queue_length::seconds(&queue, room))
            .filter(|&seconds| seconds < 100.0)
            .ok_or_else(|| "the buffer holds too many packets".into()),
    }
}

pub fn solve(problem: &PacketNetwork, session: &Session) -> Result<Answer, Failure> {
    if let Some(value) = problem.evident() {
        return Ok(Answer::exact(value));
    }
    let value = match form(problem).map_err(|_| Failure::Unsuited)? {
        (queue, Form::Workload(sought)) => workload::solve(&queue, problem.event().level(), sought),
        (queue, Form::QueueLength(room, is_unlimited)) => {
            let loss = queue_length::loss(&queue, room, session)?;
            let load = queue.mix.mean() / queue.capacity;
            Some(if is_unlimited { loss / (1.0 - load + load * loss) } else { loss })
        }
    };
    value.filter(|&value| value >= 0.0).map(Answer::probability).ok_or(Failure::Inaccurate)
}
