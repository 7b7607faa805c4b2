//! One buffer whose arrivals start afresh whenever a batch finds it empty: Poisson sources, or one
//! renewal source.
//!
//! Gaps, counts and sizes are twisted until a cycle reaches the level (Mandjes 1996, chapter 2).
//! Once it has fallen well below again, a roulette ends most paths and twists the rest anew.

mod buffer;
mod lazy;
mod line;
mod plain;
mod twisted;

use crate::numeric::{Alias, Random, log_sum_exp};
use crate::problem::{self, Answer, Event, Node, PacketNetwork, Question, Queue};
use crate::solve::sampling::{Failure, Session, estimate, estimate_despite};
use crate::solve::simulator::{has_other_ways, has_rare_bursts};
use crate::traffic::laws::{Law, Sampler};
use crate::traffic::{BatchSampler, Stream};

/// With a smaller exponent than this, a plain run is as quick, and needs no decay rate.
const COMMON: f64 = 3.0;
/// A renewal source's buffer drains as a fluid would from so many gaps above the level on.
const FAR: f64 = 50.0;

pub struct Station {
    question: Question,
    node: Node,
    /// It holds all routes, with heavy tails capped.
    queue: Queue,
    /// Each with its rate of batches, and whether its route is marked.
    classes: Vec<(Stream, f64, bool)>,
    gaps: Law,
    is_poisson: bool,
    /// It is in packets if `counts_packets`.
    level: f64,
    counts_packets: bool,
    /// An unlimited buffer's content above this is not followed, since its mean drain time is known.
    ceiling: f64,
    /// What is counted is a share of so much a second, less any that is lost if it is about delay.
    base: f64,
    /// The mean data in a packet above the cap, if there is one.
    oversize: f64,
}

/// How batches come, under some twist.
struct Source {
    choice: Option<Alias>,
    batches: Vec<(BatchSampler, bool)>,
    gaps: Sampler,
    /// ln of the twist's mean factor for a batch, and for a gap.
    log_moments: (f64, f64),
}

impl Station {
    pub fn of(problem: &PacketNetwork) -> Option<Station> {
        let (network, node) = (&problem.network, problem.network.last());
        let offered = network.offered(0);
        let (is_poisson, rate) = (offered.is_poisson(), offered.over_streams(Stream::rate));
        if network.nodes.len() > 1 || !offered.is_packets() {
            return None;
        }
        let gaps =
            if is_poisson { Law::erlang(1, 1.0 / rate) } else { offered.renewal_gaps()?.clone() };
        let (level, counts_packets) = (problem.event().level(), problem.counts_packets());
        let far = if is_poisson { 0.0 } else { FAR * node.capacity * gaps.memory() };
        let is_unlimited = node.size.is_infinite() && !counts_packets;
        let ceiling = if is_unlimited { level + far } else { f64::INFINITY };
        let cap =
            if node.in_packets && !is_unlimited { f64::INFINITY } else { ceiling.min(node.size) };
        let mut classes = Vec::new();
        for route in &network.routes {
            let mix = route.mix.capped(cap);
            classes.extend(
                mix.streams().map(|(stream, count)| {
                    (stream.clone(), count * stream.rate(), route.is_marked)
                }),
            );
        }
        let queue = Queue { mix: offered.capped(cap), capacity: node.capacity };
        let base = if let Question::Whole(Event::Overflow(_)) = problem.question {
            1.0
        } else {
            problem.offered_rate()
        };
        let oversize = match offered.is_heavy() {
            true if cap.is_finite() => queue.mix.largest_packet().min(1e3 * cap),
            true => problem.level_in_data(),
            false => 0.0,
        };
        let question = problem.question;
        Some(Station {
            question,
            node,
            queue,
            classes,
            gaps,
            is_poisson,
            level,
            counts_packets,
            ceiling,
            base,
            oversize,
        })
    }

    pub fn direct(&self, problem: &PacketNetwork, session: &Session) -> Result<Answer, Failure> {
        let plain = plain::Plain::new(self);
        estimate_despite(&plain, &problem.blind_spots(plain.block_time()), session)
    }

    pub fn importance(
        &self,
        problem: &PacketNetwork,
        session: &Session,
    ) -> Result<Answer, Failure> {
        let decay = self.queue.decay();
        let exponent = self.level
            * if self.counts_packets { problem::per_packet(&self.queue, decay) } else { decay };
        // At a load near 0 the level is seldom reached, however low it is.
        let is_common = exponent < COMMON
            && (decay == 0.0 || self.queue.mix.mean() > 0.01 * self.queue.capacity);
        if !decay.is_normal() || is_common {
            if has_rare_bursts(problem) {
                Err(Failure::Unsuited)
            } else {
                self.direct(problem, session)
            }
        } else if exponent > 700.0 && self.source(decay, None).log_moments.0 < 30.0 {
            Ok(Answer::at_most(0.0))
        } else if (self.counts_packets && !lazy::suits(self)) || has_other_ways(problem) {
            Err(Failure::Unsuited)
        } else {
            estimate(&twisted::Twisted::new(self, decay, exponent), session)
        }
    }

    /// With `per_packet`, counts are twisted by that, and sizes are not.
    fn source(&self, decay: f64, per_packet: Option<f64>) -> Source {
        let log_moment = |stream: &Stream| {
            per_packet
                .map_or_else(
                    || stream.batch.log_moment(decay),
                    |tilt| stream.batch.count.log_moment(tilt),
                )
                .0
        };
        let logs: Vec<f64> = self
            .classes
            .iter()
            .map(|(stream, rate, _)| (rate * self.gaps.mean()).ln() + log_moment(stream))
            .collect();
        let total = log_sum_exp(logs.iter().copied());
        let weights: Vec<f64> = logs.iter().map(|log| (log - total).exp()).collect();
        let sampler = |stream: &Stream| match per_packet {
            Some(tilt) => BatchSampler {
                count: stream.batch.count.sampler(tilt),
                ..stream.batch.sampler(0.0)
            },
            None => stream.batch.sampler(decay),
        };
        Source {
            choice: Alias::new(&weights).filter(|_| weights.len() > 1),
            batches: self
                .classes
                .iter()
                .map(|(stream, _, is_marked)| (sampler(stream), *is_marked))
                .collect(),
            gaps: Sampler::new(&self.gaps.tilted(-decay * self.node.capacity)),
            log_moments: (total, self.gaps.log_moment(-decay * self.node.capacity).0),
        }
    }
}

impl Source {
    #[inline]
    fn class(&self, random: &mut Random) -> &(BatchSampler, bool) {
        &self.batches[self.choice.as_ref().map_or(0, |choice| choice.draw(random))]
    }
}
