//! Independent cycles under the twist.
//!
//! A share is what a cycle counts, over the cycle's mean length T. All data is sent or lost, so
//! (C − m) T = C × idle − lost. Those two vary far less than the length itself.

use super::buffer::{Buffer, Counts};
use super::lazy::Lazy;
use super::{Source, Station};
use crate::numeric::Random;
use crate::problem::{Event, Question, per_packet};
use crate::solve::sampling::{Batch, Experiment, Moments, Run, Tally};
use rand::RngExt;

/// A path faces the roulette once its weight is e to this power below that of a twisted one.
const SPENT: f64 = 1.5;

pub struct Twisted<'a> {
    pub station: &'a Station,
    pub decay: f64,
    /// The same for each packet, where they are counted.
    pub per_packet: f64,
    /// Weights are in units of e to minus this.
    pub exponent: f64,
    pub plain: Source,
    pub twisted: Source,
    lazy: Option<Lazy>,
}

/// Plays for a path whose weight is exp(`log`) times that of a twisted one at its height. Gives whether it goes on with
/// such a weight, or `None` if it is too early to ask.
#[inline]
pub fn roulette(log: f64, random: &mut Random) -> Option<bool> {
    (log < -SPENT).then(|| random.random::<f64>() < log.exp())
}

impl Counts {
    pub fn add(&mut self, other: &Counts, weight: f64) {
        self.counted += weight * other.counted;
        self.lost += weight * other.lost;
        self.marked_lost += weight * other.marked_lost;
    }
}

impl<'a> Twisted<'a> {
    pub fn new(station: &'a Station, decay: f64, exponent: f64) -> Twisted<'a> {
        let tilt = station.counts_packets.then(|| per_packet(&station.queue, decay));
        let (plain, twisted) = (station.source(0.0, None), station.source(decay, tilt));
        let lazy = station.counts_packets.then(|| Lazy::new(station, decay));
        Twisted {
            station,
            decay,
            per_packet: tilt.unwrap_or(0.0),
            exponent: exponent.min(600.0),
            plain,
            twisted,
            lazy,
        }
    }

    fn cycle(&self, buffer: &mut Buffer, run: &mut Run) -> Option<Counts> {
        if let Some(lazy) = &self.lazy {
            return lazy.cycle(self, run);
        }
        let Station { question, level, node, .. } = *self.station;
        let (mut counts, mut log_weight, mut is_twisted) = (Counts::default(), 0.0, true);
        let (log_batch, log_gap) = self.twisted.log_moments;
        let mut weight = 0.0;
        buffer.empty();
        loop {
            let (batch, is_marked) =
                if is_twisted { &self.twisted } else { &self.plain }.class(run.random);
            buffer.sizes.clear();
            let data = batch.draw(&mut buffer.sizes, run.random);
            run.tick_with(buffer.sizes.len())?;
            log_weight += if is_twisted { log_batch - self.decay * data } else { 0.0 };
            if buffer.receive(*is_marked) && is_twisted {
                (is_twisted, weight) = (false, (log_weight + self.exponent).exp());
            }
            let gap = if is_twisted { &self.twisted } else { &self.plain }.gaps.draw(run.random);
            let is_empty = buffer.pass(gap);
            if is_twisted {
                log_weight += log_gap + self.decay * node.capacity * gap;
            } else {
                counts.add(&std::mem::take(&mut buffer.counts), weight);
            }
            if is_empty
                || (counts.counted > 0.0
                    && matches!(question, Question::Whole(Event::BusyOverflow(_))))
            {
                return Some(counts);
            } else if !is_twisted && self.decay * (level - buffer.content) > 1.0 {
                match roulette(log_weight + self.decay * buffer.content, run.random) {
                    Some(true) => (is_twisted, log_weight) = (true, -self.decay * buffer.content),
                    Some(false) => return Some(counts),
                    None => {}
                }
            }
        }
    }

    /// Draws the idle time of one plain cycle.
    fn idle(&self, buffer: &mut Buffer, run: &mut Run) -> Option<f64> {
        if self.station.is_poisson {
            return Some(self.station.gaps.mean());
        }
        buffer.empty();
        buffer.counts = Counts::default();
        loop {
            buffer.sizes.clear();
            self.plain.class(run.random).0.draw(&mut buffer.sizes, run.random);
            run.tick_with(buffer.sizes.len())?;
            buffer.receive(false);
            if buffer.pass(self.plain.gaps.draw(run.random)) {
                return Some(std::mem::take(&mut buffer.counts).idle);
            }
        }
    }
}

impl Experiment for Twisted<'_> {
    fn run(&self, Batch { samples, random, halted, .. }: &mut Batch) -> Option<Tally> {
        let Station { question, base, ref queue, ref gaps, ref classes, .. } = *self.station;
        let (mut buffer, mut run) = (Buffer::new(self.station), Run::new(random, halted));
        let is_busy = question == Question::Whole(Event::BusyOverflow(self.station.level));
        let any: f64 = classes
            .iter()
            .map(|(stream, rate, _)| rate * gaps.mean() * stream.batch.count.chance_of_any())
            .sum();
        let unit = if is_busy { any } else { base * gaps.mean() };
        let counted =
            (0..*samples).map(|_| Some(self.cycle(&mut buffer, &mut run)?.counted / unit));
        let numerator = Moments::of(*samples, counted.collect::<Option<Vec<f64>>>()?);
        let lengths = if self.station.is_poisson { *samples / 8 } else { *samples };
        let length = |_| {
            let Counts { lost, marked_lost, .. } = self.cycle(&mut buffer, &mut run)?;
            let scale = (-self.exponent).exp();
            let time = (queue.capacity * self.idle(&mut buffer, &mut run)? - scale * lost)
                / -queue.mean_drift();
            Some(
                (time
                    - if let Question::Late(_) = question {
                        scale * marked_lost / base
                    } else {
                        0.0
                    })
                    / gaps.mean(),
            )
        };
        let lengths: Vec<f64> =
            (0..if is_busy { 0 } else { lengths }).map(length).collect::<Option<_>>()?;
        let denominator = (!is_busy).then(|| Moments::of(lengths.len(), lengths));
        Some(Tally { numerator, denominator, events: run.events })
    }

    fn log_scale(&self) -> f64 {
        -self.exponent
    }
}
