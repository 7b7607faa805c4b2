//! Single Poisson packets in a buffer that counts them, where only their loss is asked.
//!
//! With room for K, a packet is lost if the K-th last one to enter has yet to leave. That takes one
//! comparison, and no queue.

use super::buffer::Counts;
use super::{Source, Station};
use crate::numeric::Random;
use crate::problem::{Event, Question};

const MAX_ROOM: f64 = 1e6;

pub struct Line {
    question: Question,
    capacity: f64,
    /// Times are the data that could have been sent by then. These are of the last K departures.
    departures: Vec<f64>,
    oldest: usize,
    latest: f64,
    now: f64,
}

impl Line {
    pub fn of(&Station { question, node, is_poisson, ref classes, .. }: &Station) -> Option<Line> {
        let is_loss = matches!(
            question,
            Question::Whole(Event::Loss(_)) | Question::PacketLoss | Question::RouteLoss
        );
        let is_single = classes.iter().all(|class| class.0.batch.count.is_one());
        (is_loss
            && is_single
            && is_poisson
            && node.in_packets
            && (1.0..=MAX_ROOM).contains(&node.size))
        .then(|| Line {
            question,
            capacity: node.capacity,
            departures: vec![0.0; node.size as usize],
            oldest: 0,
            latest: 0.0,
            now: 0.0,
        })
    }

    /// Gives the number of packets that entered.
    pub fn run(
        &mut self,
        arrivals: usize,
        source: &Source,
        counts: &mut Counts,
        random: &mut Random,
    ) -> u64 {
        let (mut now, mut latest, mut oldest, mut entered) =
            (self.now, self.latest, self.oldest, 0);
        for _ in 0..arrivals {
            let (batch, is_marked) = source.class(random);
            let size = batch.size.draw(random);
            now += self.capacity * source.gaps.draw(random);
            if self.departures[oldest] <= now {
                latest = size + if latest > now { latest } else { now };
                self.departures[oldest] = latest;
                oldest = if oldest + 1 < self.departures.len() { oldest + 1 } else { 0 };
                entered += 1;
            } else {
                counts.counted += match self.question {
                    Question::PacketLoss => 1.0,
                    Question::RouteLoss if !is_marked => 0.0,
                    _ => size,
                };
            }
        }
        (self.now, self.latest, self.oldest) = (now, latest, oldest);
        entered
    }
}
