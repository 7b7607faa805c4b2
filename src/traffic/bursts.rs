//! One on-off source whose periods have any laws.

use super::chain::{Chain, Phases};
use super::laws::{Complex, Law, Periods};
use super::source::{Scales, TrafficSource};
use crate::base::lock;
use crate::numeric::{invert, positive_root};
use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Mutex;

/// These numbers of terms are tried in turn. Near a kink, such as Pareto's least value makes, the series is slow.
const TERMS: [usize; 3] = [24, 150, 1200];
const TOLERANCE: f64 = 1e-7;
const MAX_KNOWN: usize = 20_000;

/// A search asks for the same times again and again, and so does each edit of a model.
static KNOWN: Mutex<BTreeMap<u64, (f64, bool)>> = Mutex::new(BTreeMap::new());

#[derive(Clone, Debug, PartialEq)]
pub struct Bursts {
    pub peak: f64,
    pub on: Law,
    pub off: Law,
}

impl Bursts {
    pub fn share(&self) -> f64 {
        self.on.mean() / (self.on.mean() + self.off.mean())
    }

    /// Gives the same source with exponential periods. Its rate at one instant has the same law.
    pub fn stand_in(&self) -> Chain {
        Chain::on_off(
            self.peak,
            &Phases::erlang(1, self.on.mean()),
            &Phases::erlang(1, self.off.mean()),
        )
    }

    /// Off and on.
    pub fn periods(&self) -> [Periods; 2] {
        [&self.off, &self.on].map(Periods::new)
    }

    /// The chance of being on after this time, if off now, times the mean off period; or the same
    /// the other way round (Mandjes and van Uitert 2000, 2.5). With whether its digits are sure.
    pub fn crossing(&self, time: f64) -> (f64, bool) {
        if time <= self.on.least().min(self.off.least()) {
            return (time, true);
        }
        let mut hasher = DefaultHasher::new();
        (self.fingerprint(), time.to_bits()).hash(&mut hasher);
        let (key, known) = (hasher.finish(), || lock(&KNOWN));
        if let Some(&found) = known().get(&key) {
            return found;
        }
        let transform = |s: Complex| {
            let (on, off) = (self.on.transform_less_one(s), self.off.transform_less_one(s));
            -on * off / (s * s * (on + off + on * off))
        };
        let sure = TERMS.iter().find_map(|&terms| invert(transform, time, terms, TOLERANCE));
        let value =
            sure.or_else(|| invert(transform, time, TERMS[1], f64::INFINITY)).unwrap_or(0.0);
        let found = (value.clamp(0.0, self.on.mean().min(self.off.mean())), sure.is_some());
        let mut known = known();
        if known.len() >= MAX_KNOWN {
            known.clear();
        }
        *known.entry(key).or_insert(found)
    }
}

impl TrafficSource for Bursts {
    fn mean(&self) -> f64 {
        self.peak * self.share()
    }

    fn variance(&self) -> f64 {
        let (on, off) = (self.on.mean(), self.off.mean());
        self.peak.powi(2) * (off * off * self.on.variance() + on * on * self.off.variance())
            / (on + off).powi(3)
    }

    /// The c at which a cycle's mean of exp(θ(data − c × time)) is 1.
    fn bandwidth(&self, decay: f64) -> f64 {
        let growth = |spare: f64| {
            self.on.log_moment(decay * spare).0
                + self.off.log_moment(-decay * (self.peak - spare).max(0.0)).0
        };
        match decay {
            0.0 => self.mean(),
            _ if self.on.is_heavy() => self.peak,
            _ => self.peak - positive_root(growth, self.peak - self.mean()),
        }
    }

    fn fingerprint(&self) -> Vec<u64> {
        [self.peak.to_bits()]
            .into_iter()
            .chain(self.on.fingerprint())
            .chain(self.off.fingerprint())
            .collect()
    }

    fn peak(&self) -> f64 {
        self.peak
    }

    /// General periods have no known cumulant over a finite horizon, so exponential ones stand in.
    fn cumulant(&self, tilt: f64, horizon: f64) -> (f64, f64) {
        self.stand_in().cumulant(tilt, horizon)
    }

    fn scales(&self, count: f64, horizon: f64) -> Scales {
        self.stand_in().scales(count, horizon)
    }

    fn seconds(&self) -> f64 {
        2e-5
    }

    fn lasting_excess(&self) -> f64 {
        if self.on.is_heavy() { self.peak - self.mean() } else { 0.0 }
    }
}
