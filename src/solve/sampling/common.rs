//! Batches that several questions draw alike, kept so that only the first has to.

use super::ledger::Ledger;
use crate::base::lock;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};

/// All is forgotten once it holds so many numbers. Drawn again, a batch comes out the same.
const MAX_NUMBERS: usize = 1 << 23;

/// A row of numbers for each sample that is not 0, and the events that the batch took.
pub type Rows = Arc<(Vec<f64>, u64)>;

/// Each experiment is known by the fingerprint of its problem.
#[derive(Default)]
pub struct Common {
    tunings: Mutex<HashMap<Vec<u64>, Arc<Mutex<Ledger>>>>,
    batches: Mutex<Batches>,
}

#[derive(Default)]
struct Batches {
    rows: HashMap<(Vec<u64>, u64), Rows>,
    numbers: usize,
}

impl Common {
    /// A ledger for what the experiment's pilot finds.
    pub fn tuning(&self, experiment: &[u64]) -> Arc<Mutex<Ledger>> {
        lock(&self.tunings).entry(experiment.into()).or_default().clone()
    }

    /// `batch` must tell its random numbers from any other's.
    pub fn rows(
        &self,
        experiment: &[u64],
        batch: u64,
        draw: impl FnOnce() -> Option<Rows>,
    ) -> Option<Rows> {
        let key = (experiment.to_vec(), batch);
        if let Some(known) = lock(&self.batches).rows.get(&key) {
            return Some(known.clone());
        }
        let rows = draw()?;
        let mut batches = lock(&self.batches);
        if batches.numbers > MAX_NUMBERS {
            *batches = Batches::default();
        }
        batches.numbers += rows.0.len() + key.0.len();
        batches.rows.insert(key, rows.clone());
        Some(rows)
    }
}
