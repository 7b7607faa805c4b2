//! Importance sampling by independent states: the weight of those that refuse the call, over the
//! weight of all that fit.

use super::Samplers;
use super::part::Part;
use crate::numeric::{Random, log_sum_exp, pick};
use crate::solve::calls::{Network, Problem};
use crate::solve::sampling::{Batch, Experiment, Moments, Tally};
use rand::{Rng, SeedableRng};
use std::sync::Arc;

const PILOT_SAMPLES: usize = 1000;

pub struct Independent<'a> {
    problem: &'a Problem,
    /// Each comes with its share of the samples. The shares make their largest weights equal.
    parts: Vec<(f64, Arc<Part>)>,
    log_largest: f64,
}

impl Independent<'_> {
    /// `None` if no gate can close.
    pub fn new(problem: &Problem) -> Option<Independent<'_>> {
        let parts: Vec<Arc<Part>> =
            problem.gates.iter().filter_map(|&gate| Part::behind(problem, gate)).collect();
        let log_largest = log_sum_exp(parts.iter().map(|part| part.log_largest));
        let shared = |part: Arc<Part>| ((part.log_largest - log_largest).exp(), part);
        let parts: Vec<_> = parts.into_iter().map(shared).collect();
        (!parts.is_empty()).then_some(Independent { problem, parts, log_largest })
    }
}

/// The mean weight of a state drawn from all that fit, from a fixed few.
pub fn fitting(network: &Network) -> f64 {
    *Samplers::of(network).fitting.get_or_init(|| {
        let (mut used, mut random) = (vec![0.0; network.links.len()], Random::seed_from_u64(0));
        let whole = Part::whole(network);
        (0..PILOT_SAMPLES).map(|_| whole.sample(network, &mut used, &mut random)).sum::<f64>()
            / PILOT_SAMPLES as f64
    })
}

impl Experiment for Independent<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let network = &self.problem.network;
        let mut used = vec![0.0; network.links.len()];
        let key = batch.random.next_u64();
        let known = Samplers::of(network).denominators.lock().get(&key).copied();
        let denominator = known.or_else(|| {
            let (whole, mut random) = (Part::whole(network), Random::seed_from_u64(key));
            let weights = batch.collect(|_| whole.sample(network, &mut used, &mut random))?;
            let moments = Moments::of(batch.samples, weights).allowing_for(1.0);
            Samplers::of(network).denominators.lock().insert(key, moments);
            Some(moments)
        })?;
        let weights = batch.collect(|random| {
            let shares = self.parts.iter().map(|part| part.0);
            let part = &self.parts[pick(shares, 1.0, random).unwrap_or_default()].1;
            let weight = part.sample(network, &mut used, random);
            // A state behind several gates is drawn by way of each.
            if weight > 0.0 { weight / self.problem.refusals(&used) as f64 } else { 0.0 }
        })?;
        let numerator = Moments::of(batch.samples, weights).allowing_for(1.0);
        Some(Tally { numerator, denominator: Some(denominator), events: 0 })
    }

    fn log_scale(&self) -> f64 {
        self.log_largest - Part::whole(&self.problem.network).log_largest
    }
}
