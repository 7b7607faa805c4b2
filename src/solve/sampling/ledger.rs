//! The samples drawn so far for one question, and the rule that stops them.

use super::session::UNPROVEN;
use super::tally::Tally;
use std::any::Any;
use std::collections::BTreeMap;

/// Outcomes that one sample shows with a known chance, and that may add up to `mass` to the answer.
#[derive(Clone, Copy)]
pub struct BlindSpot {
    pub mass: f64,
    pub chance: f64,
}

/// When sampling may stop.
pub struct Goal<'a> {
    pub precision: f64,
    pub ample: f64,
    pub log_scale: f64,
    pub largest_sample: Option<f64>,
    /// Sampling gives way to another estimator if it needs more events than this.
    pub patience: f64,
    pub blind_spots: &'a [BlindSpot],
}

impl Goal<'_> {
    /// What the samples may have missed. A spot fades only once it is due to have been seen several
    /// times, since a sample that shows it need not show the event.
    pub fn missed(&self, tally: &Tally) -> f64 {
        let missed = |spot: &BlindSpot| spot.mass * (-tally.count() * spot.chance / 3.0).exp();
        self.blind_spots.iter().map(missed).fold(0.0, |sum, missed| sum + missed)
    }

    /// The events that are still needed, if they are too many.
    pub fn outpaced(&self, tally: &Tally) -> Option<u64> {
        let needed = tally.events as f64 * (1.0 / self.completion(tally) - 1.0).min(UNPROVEN);
        (needed > self.patience).then_some(needed as u64)
    }

    pub fn is_over(&self, tally: &Tally) -> bool {
        self.completion(tally) >= 1.0 || self.outpaced(tally).is_some()
    }

    pub fn completion(&self, tally: &Tally) -> f64 {
        let missed = self.missed(tally);
        let precise = match missed {
            0.0 => tally.completion(self.precision),
            _ => {
                let share = missed / (tally.mean() * self.log_scale.exp());
                tally.completion((self.precision - share).max(0.0))
            }
        };
        precise.max(self.towards_ample(tally, missed))
    }

    /// The share that has been drawn of the samples that would show the value to be below `ample`.
    fn towards_ample(&self, tally: &Tally, missed: f64) -> f64 {
        let answer = (self.ample > 0.0).then(|| tally.answer(self.log_scale, self.largest_sample));
        let Some(high) = answer.flatten().map(|answer| answer.interval.1 + missed) else {
            return 0.0;
        };
        if high < self.ample {
            return 1.0;
        }
        let mean = tally.mean() * self.log_scale.exp();
        let share = ((self.ample - mean).max(0.0) / (high - mean)).min(1.0 - f64::EPSILON);
        // With few hits, the upper end falls as 1 / n, and else as its root.
        let share = if high > 2.0 * mean { share } else { share * share };
        if high > mean { share } else { 0.0 }
    }
}

/// The batches finished so far. A later call can carry on from it, to the same result as one
/// uninterrupted call.
#[derive(Default)]
pub struct Ledger {
    pub total: Tally,
    pub entered: u64,
    early: BTreeMap<u64, Tally>,
    log_scale: f64,
    /// These were drawn elsewhere, and are yet to be entered.
    pub given: Vec<Samples>,
    /// What the estimator's pilot found, round by round.
    pub(super) pilot: BTreeMap<usize, Box<dyn Any + Send>>,
}

/// Sums, in units of e to the power `log_scale`.
#[derive(Clone, Copy)]
pub struct Samples {
    pub log_scale: f64,
    pub tally: Tally,
}

impl Ledger {
    /// Samples in other units come from another design of the experiment, and are left out.
    pub fn open(&mut self, log_scale: f64) {
        self.log_scale = log_scale;
        let alike = self.given.extract_if(.., |given| (given.log_scale - log_scale).abs() < 1e-6);
        alike.for_each(|given| self.total.add(&given.tally));
    }

    pub fn samples(&self) -> Option<Samples> {
        self.total.is_possible().then_some(Samples { log_scale: self.log_scale, tally: self.total })
    }

    /// Gives the share of the work that is done; at 1, the total is final.
    pub fn enter(&mut self, batch: u64, tally: Tally, goal: &Goal) -> f64 {
        if batch >= self.entered {
            self.early.insert(batch, tally);
        }
        while !goal.is_over(&self.total)
            && let Some(next) = self.early.remove(&self.entered)
        {
            self.total.add(&next);
            self.entered += 1;
        }
        goal.completion(&self.total)
    }
}
