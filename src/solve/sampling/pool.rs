//! Samples that pass between the shards of a run and their merge.

use super::ledger::{Ledger, Samples};
use crate::base::lock;
use std::collections::BTreeMap;
use std::sync::Mutex;

/// Samples that pass between machines, by a digest of their question and method. Partial results
/// store these keys, so no fingerprint may change, or rest on the compiler or the platform.
pub struct Pool {
    /// The whole run has this seed and precision. A shard has others.
    pub seed: u64,
    pub precision: f64,
    pub given: BTreeMap<String, Vec<Samples>>,
    pub drawn: Mutex<BTreeMap<String, Samples>>,
    /// Each question that came up has the number of given samples that its simulation did not take.
    refused: Mutex<BTreeMap<String, f64>>,
}

impl Pool {
    pub fn new(seed: u64, precision: f64) -> Pool {
        let (given, drawn, refused) = Default::default();
        Pool { seed, precision, given, drawn, refused }
    }

    /// Takes note of what a simulation has drawn, and of the given samples that it has not taken.
    pub fn record(&self, name: String, ledger: &Ledger) {
        let mut refused = lock(&self.refused);
        let least = refused.entry(name.clone()).or_insert(f64::INFINITY);
        *least = least.min(count(&ledger.given));
        lock(&self.drawn).extend(ledger.samples().map(|samples| (name, samples)));
    }

    /// How many of the given samples have counted towards no answer, and how many were given.
    pub fn unused(&self) -> (f64, f64) {
        let refused = lock(&self.refused);
        self.given.iter().fold((0.0, 0.0), |(unused, all), (name, given)| {
            (unused + refused.get(name).unwrap_or(&count(given)), all + count(given))
        })
    }
}

pub fn count(samples: &[Samples]) -> f64 {
    samples.iter().map(|part| part.tally.numerator.count).sum()
}
