//! One long run with no twist, in blocks of arrivals.

use super::buffer::{Buffer, Counts};
use super::line::Line;
use super::{Source, Station};
use crate::numeric::Random;
use crate::problem::{Event, Question};
use crate::solve::sampling::{Batch, Experiment, Moments, Run, Tally};

/// A run starts empty, and goes on for so many blocks before it counts.
const WARM_UP: usize = 10;
/// So many packets are drawn in one tight loop.
const STRETCH: f64 = 4096.0;

pub struct Plain<'a> {
    station: &'a Station,
    source: Source,
    /// A block has enough arrivals for the buffer to forget its content.
    block: usize,
}

impl<'a> Plain<'a> {
    pub fn new(station: &'a Station) -> Plain<'a> {
        let Station { queue, node, gaps, .. } = station;
        let rough = queue.mix.roughened();
        let mean_batch = rough.mean() * gaps.mean();
        let size = if node.in_packets {
            node.size * rough.mean() / rough.packet_rate()
        } else {
            node.size
        };
        let drift = queue.mean_drift();
        let variance = rough.variance().min(100.0 * mean_batch * rough.mean());
        let unlimited =
            2.0 * variance / drift.powi(2) + if drift > 0.0 { size / drift } else { 0.0 };
        let arrivals = unlimited.min(size * size / variance + size / node.capacity) / gaps.mean();
        Plain {
            station,
            source: station.source(0.0, None),
            block: 32 + arrivals.min(1e12) as usize,
        }
    }

    pub fn block_time(&self) -> f64 {
        self.block as f64 * self.station.gaps.mean()
    }

    /// One batch, and the gap after it. Gives the number of packets that entered.
    #[inline]
    fn arrive(&self, buffer: &mut Buffer, random: &mut Random) -> u64 {
        let (batch, is_marked) = self.source.class(random);
        buffer.sizes.clear();
        batch.draw(&mut buffer.sizes, random);
        buffer.receive(*is_marked);
        buffer.pass(self.source.gaps.draw(random));
        buffer.sizes.len() as u64
    }
}

impl Experiment for Plain<'_> {
    fn run(&self, Batch { samples, random, halted, .. }: &mut Batch) -> Option<Tally> {
        let Station { question, base, ref gaps, ref queue, oversize, .. } = *self.station;
        let (mut buffer, mut packets) = (Buffer::new(self.station), 0u64);
        let (time, mut blocks) = (self.block_time(), Vec::with_capacity(*samples));
        let mut line = Line::of(self.station);
        let batch = (queue.mix.packet_rate() * gaps.mean()).max(1.0);
        let (stretch, mut run) = ((STRETCH / batch).ceil() as usize, Run::new(random, halted));
        for block in 0..WARM_UP + *samples {
            for first in (0..self.block).step_by(stretch) {
                let arrivals = stretch.min(self.block - first);
                packets += match &mut line {
                    Some(line) => line.run(arrivals, &self.source, &mut buffer.counts, run.random),
                    None => (0..arrivals).map(|_| self.arrive(&mut buffer, run.random)).sum(),
                };
                run.spend(arrivals * batch as usize)?;
            }
            let counts = std::mem::take(&mut buffer.counts);
            blocks.extend((block >= WARM_UP).then_some(counts));
        }
        let series = |of: &dyn Fn(&Counts) -> f64| {
            Moments::of_series(&blocks.iter().map(of).collect::<Vec<_>>())
        };
        // What one packet too large to have shown yet would count.
        let unseen = match question {
            Question::PacketLoss | Question::Whole(Event::BusyOverflow(_)) => 0.0,
            _ if self.station.node.size.is_finite() => oversize / queue.mix.mean(),
            _ => oversize / -queue.mean_drift(),
        };
        let (numerator, denominator) = match question {
            Question::Whole(Event::BusyOverflow(_)) => {
                (series(&|counts| counts.counted), Some(series(&|counts| counts.busy_periods)))
            }
            _ => {
                let delivered = |counts: &Counts| {
                    let lost = if let Question::Late(_) = question {
                        counts.marked_lost / base
                    } else {
                        0.0
                    };
                    (time + counts.skipped - lost) / time
                };
                let is_known =
                    self.station.ceiling.is_infinite() && !matches!(question, Question::Late(_));
                (
                    series(&|counts| counts.counted / (base * time)).allowing_for(unseen / time),
                    (!is_known).then(|| series(&delivered)),
                )
            }
        };
        // Each batch arrives, and each packet that gets in leaves.
        Some(Tally {
            numerator,
            denominator,
            events: packets + ((WARM_UP + *samples) * self.block) as u64,
        })
    }

    fn largest_sample(&self) -> Option<f64> {
        (self.station.oversize == 0.0).then_some(1.0)
    }
}
