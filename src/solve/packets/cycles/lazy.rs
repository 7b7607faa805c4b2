//! Twisted cycles of a buffer that counts packets.
//!
//! Only the packets that are served on the way to the level should be long. So a packet gets its
//! size when its service starts, and those still waiting cost the weight nothing.

use super::Station;
use super::buffer::Counts;
use super::twisted::{Twisted, roulette};
use crate::model::Policy;
use crate::problem::{Event, Question, SLACK};
use crate::solve::sampling::Run;
use crate::traffic::laws::Sampler;

pub struct Lazy {
    /// Plain, and twisted.
    sizes: [Sampler; 2],
    per_packet: f64,
}

/// Whether all packets in the queue have the same law, whatever their place in it.
pub fn suits(Station { queue, node, .. }: &Station) -> bool {
    queue.mix.is_unbatched()
        || (queue.mix.common_sizes().is_some() && node.policy != Policy::SmallestFirst)
}

impl Lazy {
    pub fn new(station: &Station, decay: f64) -> Lazy {
        let sizes = station.queue.mix.sizes();
        Lazy {
            sizes: [Sampler::new(&sizes), Sampler::new(&sizes.tilted(decay))],
            per_packet: sizes.log_moment(decay).0,
        }
    }

    pub fn cycle(&self, cycles: &Twisted, run: &mut Run) -> Option<Counts> {
        let (Station { question, node, level, .. }, decay) = (cycles.station, cycles.decay);
        let (log_batch, log_gap) = cycles.twisted.log_moments;
        let is_overflow = matches!(question, Question::Whole(Event::Overflow(_)));
        let (mut counts, mut log_weight, mut is_twisted) = (Counts::default(), 0.0, true);
        // The packets in the buffer, and what is left of the one in service.
        let (mut held, mut left) = (0.0, 0.0);
        loop {
            run.tick()?;
            let (batch, is_marked) =
                if is_twisted { &cycles.twisted } else { &cycles.plain }.class(run.random);
            let count = batch.count.draw(run.random) as f64;
            log_weight += if is_twisted { log_batch - cycles.per_packet * count } else { 0.0 };
            let refused = match held + count - node.size {
                ..=0.0 => 0.0,
                _ if node.policy == Policy::DropBatch => count,
                excess => excess,
            };
            let was_empty = held == 0.0;
            held += count - refused;
            let is_hit = match question {
                Question::Whole(Event::BusyOverflow(_)) => held >= *level,
                _ => refused > 0.0 || held > *level,
            };
            if is_hit {
                let data = refused * batch.size.draw(run.random);
                let counted = match question {
                    Question::Whole(Event::BusyOverflow(_)) => {
                        return Some(Counts {
                            counted: (log_weight + cycles.exponent).exp(),
                            ..counts
                        });
                    }
                    Question::PacketLoss => refused,
                    Question::RouteLoss => f64::from(*is_marked) * data,
                    _ => data,
                };
                counts.add(
                    &Counts { counted, lost: data, ..counts },
                    (log_weight + cycles.exponent).exp(),
                );
                is_twisted = false;
            }
            let gap =
                if is_twisted { &cycles.twisted } else { &cycles.plain }.gaps.draw(run.random);
            log_weight += if is_twisted { log_gap + decay * node.capacity * gap } else { 0.0 };
            let (mut service, mut starts) = (gap * node.capacity, was_empty);
            while held > 0.0 {
                if starts {
                    left = self.sizes[usize::from(is_twisted)].draw(run.random);
                    log_weight += if is_twisted { self.per_packet - decay * left } else { 0.0 };
                }
                if is_overflow && held > *level {
                    counts.counted +=
                        (log_weight + cycles.exponent).exp() * left.min(service) / node.capacity;
                }
                starts = left * (1.0 - SLACK) <= service;
                (left, service) = (left - service, (service - left).max(0.0));
                if !starts {
                    break;
                }
                held -= 1.0;
            }
            let height = cycles.per_packet * (held - 1.0) + decay * left;
            if held == 0.0 {
                return Some(counts);
            } else if !is_twisted && cycles.per_packet * (level - held) > 1.0 {
                match roulette(log_weight + height, run.random) {
                    Some(true) => (is_twisted, log_weight) = (true, -height),
                    Some(false) => return Some(counts),
                    None => {}
                }
            }
        }
    }
}
