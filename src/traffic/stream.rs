//! One source of packets: when its batches arrive, and what they hold.

use super::chain::Chain;
use super::laws::{Complex, Count, CountSampler, Law, Sampler};
use super::source::{Scales, TrafficSource};
use crate::numeric::{Random, positive_root};

#[derive(Clone, Debug, PartialEq)]
pub struct Stream {
    pub arrivals: Arrivals,
    pub batch: Batch,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Arrivals {
    /// One batch a second. A class's count is its rate, so that Poisson sources add up.
    Poisson,
    Renewal(Law),
    /// The chain's rates are of batches.
    Modulated(Chain),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Batch {
    pub count: Count,
    pub size: Law,
}

#[derive(Clone)]
pub struct BatchSampler {
    pub count: CountSampler,
    pub size: Sampler,
    /// That of the sizes' law.
    pub cap: f64,
}

impl Arrivals {
    pub fn gaps(&self) -> Option<&Law> {
        if let Arrivals::Renewal(gaps) = self { Some(gaps) } else { None }
    }

    pub fn chain(&self) -> Option<&Chain> {
        if let Arrivals::Modulated(chain) = self { Some(chain) } else { None }
    }
}

impl Batch {
    pub fn mean(&self) -> f64 {
        self.count.mean() * self.size.mean()
    }

    pub fn variance(&self) -> f64 {
        self.count.mean() * self.size.variance() + self.count.variance() * self.size.mean().powi(2)
    }

    pub fn most(&self) -> f64 {
        self.count.most() * self.size.most()
    }

    /// ln E exp(θY) for the data Y in a batch, and its slope in θ.
    pub fn log_moment(&self, tilt: f64) -> (f64, f64) {
        let size = self.size.log_moment(tilt);
        let count = self.count.log_moment(size.0);
        (count.0, count.1 * size.1)
    }

    /// E exp(−sY) − 1.
    pub fn transform_less_one(&self, s: Complex) -> Complex {
        self.count.generating_less_one(self.size.transform_less_one(s))
    }

    /// Draws with each batch's chance multiplied by exp(θY).
    pub fn sampler(&self, tilt: f64) -> BatchSampler {
        BatchSampler {
            count: self.count.sampler(self.size.log_moment(tilt).0),
            size: Sampler::new(&self.size.tilted(tilt)),
            cap: self.size.cap,
        }
    }
}

impl BatchSampler {
    /// No run could serve a longer batch, and a twist near its limit may draw one.
    const LONGEST: usize = 1 << 24;

    /// Adds the batch's sizes to `sizes`, and gives their sum as a tilt sees it.
    #[inline]
    pub fn draw(&self, sizes: &mut Vec<f64>, random: &mut Random) -> f64 {
        let mut sum = 0.0;
        for _ in 0..self.count.draw(random).min(Self::LONGEST) {
            let size = self.size.draw(random);
            sizes.push(size);
            sum += if size < self.cap { size } else { self.cap };
        }
        sum
    }
}

impl Stream {
    /// The stream, and how many of it one such source makes.
    pub fn new(arrivals: Arrivals, batch: Batch) -> (Stream, f64) {
        let rate = match &arrivals {
            Arrivals::Renewal(gaps) => gaps.exponential_rate(),
            Arrivals::Modulated(chain) => {
                Some(chain.peak()).filter(|&peak| chain.rates.iter().all(|&rate| rate == peak))
            }
            Arrivals::Poisson => None,
        };
        (
            Stream { arrivals: rate.map_or(arrivals, |_| Arrivals::Poisson), batch },
            rate.unwrap_or(1.0),
        )
    }

    /// Gives the rate of batches.
    pub fn rate(&self) -> f64 {
        match &self.arrivals {
            Arrivals::Poisson => 1.0,
            Arrivals::Renewal(gaps) => 1.0 / gaps.mean(),
            Arrivals::Modulated(chain) => chain.mean(),
        }
    }

    pub fn packet_rate(&self) -> f64 {
        self.rate() * self.batch.count.mean()
    }

    /// The highest rate that it can keep up.
    pub fn pace(&self) -> f64 {
        self.batch.most() / self.arrivals.gaps().map_or(0.0, Law::least)
    }

    /// About how long the arrivals take to forget their past.
    pub fn memory(&self) -> f64 {
        match &self.arrivals {
            Arrivals::Poisson => 0.0,
            Arrivals::Renewal(gaps) => gaps.memory(),
            Arrivals::Modulated(chain) => chain.memory(),
        }
    }

    /// The cumulant of the number of batches. Over a finite horizon, renewal arrivals are taken to
    /// lie between periodic and Poisson ones, for each of which this is exact.
    pub fn of_batches(&self, tilt: f64, horizon: f64) -> (f64, f64) {
        match &self.arrivals {
            _ if tilt == 0.0 => (0.0, self.rate()),
            Arrivals::Renewal(gaps) if tilt.is_finite() => {
                let growth = match gaps.parts[..] {
                    _ if gaps.variability() == 0.0 => tilt / gaps.mean(),
                    _ => positive_root(
                        |growth| -gaps.log_moment(-growth).0 - tilt,
                        tilt / gaps.mean(),
                    ),
                };
                let rate = 1.0 / gaps.log_moment(-growth).1;
                let regular = (1.0 - gaps.variability()).max(0.0);
                let part = (horizon / gaps.mean()).fract();
                if horizon.is_infinite() || regular == 0.0 {
                    return (growth, rate);
                }
                // A periodic source sends one batch more with the chance `part`.
                let odds = part + (1.0 - part) * (-tilt).exp();
                let log = if tilt < 30.0 {
                    (part * tilt.exp_m1()).ln_1p()
                } else {
                    (tilt + odds.ln()).max(0.0)
                };
                let chance = if part > 0.0 { part / odds } else { 0.0 };
                (
                    growth + regular * (log - part * tilt) / horizon,
                    rate + regular * (chance - part) / horizon,
                )
            }
            Arrivals::Modulated(chain) if tilt < 200.0 => {
                let (value, slope) = chain.cumulant(tilt.exp_m1(), horizon);
                (value, slope * tilt.exp())
            }
            _ => (tilt.exp_m1(), tilt.exp()),
        }
    }

    /// Gives the rate of batches, their mean count and the mean size, under a tilt over a horizon.
    pub fn twisted(&self, tilt: f64, horizon: f64) -> [f64; 3] {
        let size = self.batch.size.log_moment(tilt);
        let count = self.batch.count.log_moment(size.0);
        [self.of_batches(count.0, horizon).1, count.1, size.1]
    }
}

impl TrafficSource for Stream {
    fn mean(&self) -> f64 {
        self.rate() * self.batch.mean()
    }

    fn variance(&self) -> f64 {
        let of_batches = match &self.arrivals {
            Arrivals::Poisson => 1.0,
            Arrivals::Renewal(gaps) => gaps.variability() / gaps.mean(),
            Arrivals::Modulated(chain) => chain.mean() + chain.variance(),
        };
        self.rate() * self.batch.variance() + of_batches * self.batch.mean().powi(2)
    }

    fn cumulant(&self, tilt: f64, horizon: f64) -> (f64, f64) {
        let (log_moment, slope) = self.batch.log_moment(tilt);
        let batches = self.of_batches(log_moment, horizon);
        if batches.0.is_finite() && batches.1.is_finite() {
            (batches.0, batches.1 * slope)
        } else {
            (f64::INFINITY, f64::INFINITY)
        }
    }

    fn seconds(&self) -> f64 {
        let arrivals = match &self.arrivals {
            Arrivals::Poisson => 0.0,
            Arrivals::Renewal(gaps) => 1e-4 * gaps.parts.len() as f64,
            Arrivals::Modulated(chain) => 1e-5 * (chain.states() as f64).powi(3),
        };
        arrivals + 1e-5 * self.batch.size.parts.len() as f64
    }

    fn fingerprint(&self) -> Vec<u64> {
        let (kind, arrivals) = match &self.arrivals {
            Arrivals::Poisson => (0, Vec::new()),
            Arrivals::Renewal(gaps) => (1, gaps.fingerprint().collect()),
            Arrivals::Modulated(chain) => (2, chain.fingerprint()),
        };
        [
            vec![kind],
            arrivals,
            self.batch.count.fingerprint(),
            self.batch.size.fingerprint().collect(),
        ]
        .concat()
    }

    fn peak(&self) -> f64 {
        f64::INFINITY
    }

    fn scales(&self, count: f64, _: f64) -> Scales {
        Scales {
            shortest: 1.0 / (count * self.rate()),
            memory: self.memory(),
            data: self.batch.mean(),
        }
    }

    fn has_decay_rate(&self) -> bool {
        !self.batch.size.is_heavy()
    }

    fn is_silent(&self) -> bool {
        self.mean() <= 0.0
    }
}
