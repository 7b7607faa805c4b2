//! One source whose stays in its states have any laws.

use super::chain::{Chain, Phases};
use super::laws::{Complex, Law, Periods};
use super::source::{Scales, TrafficSource};
use crate::base::lock;
use crate::numeric::{Matrix, invert, largest, log_sum_exp, positive_root};
use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Mutex;

/// These numbers of terms are tried in turn. Near a kink, such as Pareto's least value makes, the series is slow.
pub const TERMS: [usize; 3] = [24, 150, 1200];
pub const TOLERANCE: f64 = 1e-7;
const MAX_KNOWN: usize = 20_000;

/// A search asks for the same times again and again, and so does each edit of a model.
static KNOWN: Mutex<BTreeMap<u64, (f64, bool)>> = Mutex::new(BTreeMap::new());

/// An on-off source is off in its first state.
#[derive(Clone, Debug, PartialEq)]
pub struct Bursts {
    /// This is the same source with exponential stays. Its rate at one instant has the same law.
    pub stand_in: Chain,
    pub stays: Vec<Law>,
}

impl Bursts {
    /// `next` gives the chance of one state after another.
    pub fn new(rates: &[f64], stays: Vec<Law>, next: impl Fn(usize, usize) -> f64) -> Bursts {
        let means = Vec::from_iter(stays.iter().map(|stay| Phases::erlang(1, stay.mean())));
        Bursts { stand_in: Chain::of_stays(rates, &Vec::from_iter(&means), next), stays }
    }

    pub fn on_off(peak: f64, on: Law, off: Law) -> Bursts {
        Bursts::new(&[0.0, peak], vec![off, on], |from, to| f64::from(from != to))
    }

    /// Gives the periods off and on, if it is such a source.
    pub fn as_on_off(&self) -> Option<[&Law; 2]> {
        let ([off, on], 0.0) = (&self.stays[..], self.stand_in.rates[0]) else { return None };
        Some([off, on])
    }

    /// Each state's rate, its share of the time, and its stay.
    pub fn states(&self) -> impl Iterator<Item = (f64, f64, &Law)> + Clone {
        let Chain { rates, stationary, .. } = &self.stand_in;
        self.stays.iter().enumerate().map(|(state, stay)| (rates[state], stationary[state], stay))
    }

    /// The same for the states in which it sends more than its mean.
    pub fn bursts(&self) -> impl Iterator<Item = (f64, f64, &Law)> + Clone {
        let mean = self.mean();
        self.states().filter(move |state| state.0 > mean)
    }

    pub fn next(&self, from: usize, to: usize) -> f64 {
        self.stand_in.jumps[(from, to)] * self.stays[from].mean()
    }

    pub fn periods(&self) -> Vec<Periods> {
        self.stays.iter().map(Periods::new).collect()
    }

    /// The limit of ln E exp(θA(t)) / t, for a tilt θ of either sign. It is the least g at which the
    /// weights E exp((θ × rate − g) × stay) of all ways round the states add up to a finite sum.
    pub fn growth(&self, tilt: f64) -> f64 {
        let (count, potentials) = (self.stays.len(), self.stand_in.potential(tilt));
        let converges = |growth: f64| {
            let moments = Vec::from_iter(
                (0..count).map(|state| self.stays[state].log_moment(potentials[state] - growth).0),
            );
            let mut logs =
                Matrix::from_fn(count, count, |from, to| moments[from] + self.next(from, to).ln());
            moments.iter().all(|moment| moment.is_finite())
                && (0..count).rev().all(|last| {
                    let returns = -(-logs[(last, last)].exp_m1()).ln();
                    for (from, to) in (0..last).flat_map(|from| (0..last).map(move |to| (from, to)))
                    {
                        let round = logs[(from, last)] + returns + logs[(last, to)];
                        if round > f64::NEG_INFINITY {
                            logs[(from, to)] = log_sum_exp([logs[(from, to)], round].into_iter());
                        }
                    }
                    returns.is_finite()
                })
        };
        let (mut low, mut high) =
            (tilt * self.mean(), potentials.iter().copied().fold(f64::MIN, f64::max));
        for _ in 0..55 {
            let middle = (low + high) / 2.0;
            *(if converges(middle) { &mut high } else { &mut low }) = middle;
        }
        high
    }

    /// For two states, it gives the chance of being on after this time, if off now, times the mean off period; or the same
    /// the other way round (Mandjes and van Uitert 2000, 2.5). With whether its digits are sure.
    pub fn crossing(&self, time: f64) -> (f64, bool) {
        let (off, on) = (&self.stays[0], &self.stays[1]);
        if time <= on.least().min(off.least()) {
            return (time, true);
        }
        let mut hasher = DefaultHasher::new();
        (self.fingerprint(), time.to_bits()).hash(&mut hasher);
        let (key, known) = (hasher.finish(), || lock(&KNOWN));
        if let Some(&found) = known().get(&key) {
            return found;
        }
        let transform = |s: Complex| {
            let (on, off) = (on.transform_less_one(s), off.transform_less_one(s));
            -on * off / (s * s * (on + off + on * off))
        };
        let sure = TERMS.iter().find_map(|&terms| invert(transform, time, terms, TOLERANCE));
        let value =
            sure.or_else(|| invert(transform, time, TERMS[1], f64::INFINITY)).unwrap_or(0.0);
        let found = (value.clamp(0.0, on.mean().min(off.mean())), sure.is_some());
        let mut known = known();
        if known.len() >= MAX_KNOWN {
            known.clear();
        }
        *known.entry(key).or_insert(found)
    }
}

impl TrafficSource for Bursts {
    fn mean(&self) -> f64 {
        self.stand_in.mean()
    }

    /// Each stay adds its own variance, where the stand-in has that of an exponential.
    fn variance(&self) -> f64 {
        let mean = self.mean();
        let more = |(rate, share, stay): (f64, f64, &Law)| {
            share / stay.mean() * (rate - mean).powi(2) * (stay.variance() - stay.mean().powi(2))
        };
        (self.stand_in.variance()
            + self.states().filter(|state| state.0 != mean).map(more).sum::<f64>())
        .max(0.0)
    }

    /// For an on-off source, it is the c at which a cycle's mean of exp(θ(data − c × time)) is 1.
    fn bandwidth(&self, decay: f64) -> f64 {
        let peak = self.peak();
        match self.as_on_off() {
            _ if decay == 0.0 => self.mean(),
            Some([_, on]) if on.is_heavy() => peak,
            Some([off, on]) => {
                let growth = |spare: f64| {
                    on.log_moment(decay * spare).0
                        + off.log_moment(-decay * (peak - spare).max(0.0)).0
                };
                peak - positive_root(growth, peak - self.mean())
            }
            None => self.growth(decay) / decay,
        }
    }

    fn fingerprint(&self) -> Vec<u64> {
        let head = if self.as_on_off().is_some() {
            vec![self.peak().to_bits()]
        } else {
            self.stand_in.fingerprint()
        };
        head.into_iter().chain(self.stays.iter().rev().flat_map(Law::fingerprint)).collect()
    }

    fn peak(&self) -> f64 {
        self.stand_in.peak()
    }

    /// General periods have no known cumulant over a finite horizon, so exponential ones stand in.
    fn cumulant(&self, tilt: f64, horizon: f64) -> (f64, f64) {
        self.stand_in.cumulant(tilt, horizon)
    }

    fn scales(&self, count: f64, horizon: f64) -> Scales {
        self.stand_in.scales(count, horizon)
    }

    fn seconds(&self) -> f64 {
        self.stand_in.seconds()
    }

    fn lasting_excess(&self) -> f64 {
        largest(self.bursts().filter(|burst| burst.2.is_heavy()).map(|burst| burst.0 - self.mean()))
            .max(0.0)
    }
}
