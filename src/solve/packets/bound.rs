//! Kingman's bound: a batch finds more than x with a chance of at most exp(−θx).
//!
//! Under any policy a limited buffer holds no more than an unlimited one, and a batch Y loses
//! something only if it would pass the size.

use crate::model::Policy;
use crate::problem::{Answer, Event, HEAVY_SIZES, PacketNetwork, Question};
use crate::solve::sampling::{Failure, Session};
use crate::traffic::Stream;

pub fn cost(problem: &PacketNetwork) -> Result<f64, String> {
    let (network, mix) = (&problem.network, problem.network.offered(0));

    if network.nodes.len() > 1
        || !(mix.is_poisson() || mix.renewal_gaps().is_some())
        || network.last().in_packets
    {
        Err("it needs Poisson packets, or one renewal source, straight into a buffer limited in data".into())
    } else if mix.is_heavy() {
        Err(HEAVY_SIZES.into())
    } else if !network.queue_at(0).decay().is_normal() {
        Err("the buffer has no decay rate".into())
    } else if let Question::Whole(Event::Overflow(_) | Event::Loss(_)) | Question::PacketLoss =
        problem.question
    {
        Ok(0.0)
    } else {
        Err("it has no bound for this metric".into())
    }
}

pub fn solve(problem: &PacketNetwork, _: &Session) -> Result<Answer, Failure> {
    let queue = problem.network.queue_at(0);
    let (mix, decay) = (&queue.mix, queue.decay());
    let moment = |stream: &Stream| stream.rate() * stream.batch.log_moment(decay).0.exp();
    let factor = match problem.question {
        Question::Whole(Event::Overflow(_)) if mix.is_poisson() => 1.0,
        Question::Whole(Event::Overflow(_)) => {
            mix.over_streams(moment) / mix.over_streams(Stream::rate)
        }
        Question::PacketLoss => {
            let packets = |stream: &Stream| {
                stream.batch.count.log_moment(stream.batch.size.log_moment(decay).0).1
            };
            mix.over_streams(|stream| moment(stream) * packets(stream)) / mix.packet_rate()
        }
        _ if problem.network.last().policy == Policy::Clip => {
            mix.over_streams(moment) / (decay * mix.mean())
        }
        _ => {
            mix.over_streams(|stream| moment(stream) * stream.batch.log_moment(decay).1)
                / mix.mean()
        }
    };
    let bound = factor * (-decay * problem.event().level()).exp();
    Ok(Answer::at_most(if bound.is_nan() { 1.0 } else { bound }))
}
