//! The number of packets in a batch.

use super::Law;
use super::sampler::Sampler;
use super::transform::{Complex, expm1, log_average, power_less_one};
use crate::numeric::Random;
use rand_distr::{Binomial, Distribution, Exp1, Poisson};

/// A count with a smaller mean is drawn from a table, which is quicker.
const TABLED: f64 = 30.0;

/// `shift` more than the shape gives.
#[derive(Clone, Debug, PartialEq)]
pub struct Count {
    shift: f64,
    shape: Shape,
}

#[derive(Clone, Debug, PartialEq)]
enum Shape {
    /// The law has points alone.
    Listed(Law),
    /// It counts from 0, with this chance of one more.
    Geometric(f64),
    Binomial(f64, f64),
    Poisson(f64),
}

#[derive(Clone)]
pub struct CountSampler(usize, Draw);

#[derive(Clone)]
enum Draw {
    Nothing,
    Listed(Sampler),
    Geometric(f64),
    Binomial(Binomial),
    Poisson(Poisson<f64>),
}

impl Count {
    pub fn listed(weights: &[f64], values: &[f64]) -> Count {
        Count { shift: 0.0, shape: Shape::Listed(Law::discrete(weights, values)) }
    }

    /// Counts from 1, with the chance `p` of stopping at each.
    pub fn geometric(p: f64) -> Count {
        if p < 1.0 {
            Count { shift: 1.0, shape: Shape::Geometric(1.0 - p) }
        } else {
            Count::listed(&[1.0], &[1.0])
        }
    }

    pub fn binomial(n: f64, p: f64) -> Count {
        if p < 1.0 {
            Count { shift: 0.0, shape: Shape::Binomial(n, p) }
        } else {
            Count::listed(&[1.0], &[n])
        }
    }

    pub fn poisson(mean: f64) -> Count {
        Count { shift: 0.0, shape: Shape::Poisson(mean) }
    }

    pub fn shifted(self, by: f64) -> Count {
        Count { shift: self.shift + by, ..self }
    }

    pub fn mean(&self) -> f64 {
        self.log_moment(0.0).1
    }

    pub fn variance(&self) -> f64 {
        match self.shape {
            Shape::Listed(ref law) => law.variance(),
            Shape::Geometric(more) => more / (1.0 - more).powi(2),
            Shape::Binomial(n, p) => n * p * (1.0 - p),
            Shape::Poisson(mean) => mean,
        }
    }

    pub fn most(&self) -> f64 {
        match self.shape {
            Shape::Listed(ref law) => self.shift + law.most(),
            Shape::Binomial(n, _) => self.shift + n,
            _ => f64::INFINITY,
        }
    }

    /// Gives the least count of a batch that has any packet.
    pub fn least(&self) -> f64 {
        let listed = if let Shape::Listed(law) = &self.shape { law.least() } else { 0.0 };
        (self.shift + listed).max(1.0)
    }

    /// Splits as `Law::split` does. Only a listed count has rare large values.
    pub fn split(&self, limit: f64) -> (Count, Vec<(f64, Count)>) {
        let Shape::Listed(law) = &self.shape else { return (self.clone(), Vec::new()) };
        let listed = |law: Law| Count { shift: self.shift, shape: Shape::Listed(law) };
        let (common, rare) = law.split(limit);
        (listed(common), rare.into_iter().map(|(chance, law)| (chance, listed(law))).collect())
    }

    pub fn is_one(&self) -> bool {
        self.most() == 1.0 && self.mean() == 1.0
    }

    /// The chance that there is any packet.
    pub fn chance_of_any(&self) -> f64 {
        -self.log_moment(-800.0).0.exp_m1()
    }

    /// ln E exp(ηX) and its slope in η. Both may be infinite.
    pub fn log_moment(&self, tilt: f64) -> (f64, f64) {
        let (log, mean) = match self.shape {
            _ if tilt == f64::INFINITY => return (tilt, tilt),
            Shape::Listed(ref law) => law.log_moment(tilt),
            Shape::Geometric(more) => match more * tilt.exp_m1() / (1.0 - more) {
                1.0.. => (f64::INFINITY, f64::INFINITY),
                gain => (-(-gain).ln_1p(), more * tilt.exp() / ((1.0 - more) * (1.0 - gain))),
            },
            Shape::Binomial(n, p) => {
                let one = log_average([(1.0 - p, 0.0), (p, tilt)].into_iter());
                (n * one, n * p * (tilt - one).exp())
            }
            Shape::Poisson(mean) => (mean * tilt.exp_m1(), mean * tilt.exp()),
        };
        (log + tilt * self.shift, mean + self.shift)
    }

    /// E (1 + z)^X − 1.
    pub fn generating_less_one(&self, z: Complex) -> Complex {
        let power = |power: f64| match power {
            0.0 => Complex::default(),
            1.0 => z,
            _ => power_less_one(z, power),
        };
        let unshifted = match self.shape {
            Shape::Listed(ref law) => {
                law.parts.iter().map(|part| power(part.shift) * part.weight).sum()
            }
            Shape::Geometric(more) => z * more / (-z * more + (1.0 - more)),
            Shape::Binomial(n, p) => power_less_one(z * p, n),
            Shape::Poisson(mean) => expm1(z * mean),
        };
        unshifted + power(self.shift) * (unshifted + 1.0)
    }

    /// Draws with each chance multiplied by exp(ηx).
    pub fn sampler(&self, tilt: f64) -> CountSampler {
        let mean = self.log_moment(tilt).1 - self.shift;
        let table = |first: f64, ratio: &dyn Fn(f64) -> f64| {
            let next = |&(value, chance): &(f64, f64)| Some((value + 1.0, chance * ratio(value)));
            let chances = std::iter::successors(Some((0.0, first)), next);
            let (values, weights): (Vec<f64>, Vec<f64>) =
                chances.take_while(|term| term.1 > 1e-22 || term.0 < mean).unzip();
            Draw::Listed(Sampler::new(&Law::discrete(&weights, &values)))
        };
        let draw = match self.shape {
            Shape::Listed(ref law) if law.parts.len() == 1 => {
                return CountSampler(self.most() as usize, Draw::Nothing);
            }
            Shape::Listed(ref law) => Draw::Listed(Sampler::new(&law.tilted(tilt))),
            Shape::Geometric(more) => Draw::Geometric(-1.0 / (more.ln() + tilt)),
            Shape::Binomial(n, _) if n < TABLED && mean < 0.999 * n => {
                table(1.0, &|k| (n - k) / (k + 1.0) * mean / (n - mean))
            }
            Shape::Binomial(n, _) => {
                Binomial::new(n as u64, (mean / n).min(1.0)).map_or(Draw::Nothing, Draw::Binomial)
            }
            Shape::Poisson(_) if mean < TABLED => table(1.0, &|k| mean / (k + 1.0)),
            Shape::Poisson(_) => Poisson::new(mean).map_or(Draw::Nothing, Draw::Poisson),
        };
        CountSampler(self.shift as usize, draw)
    }

    pub fn fingerprint(&self) -> Vec<u64> {
        let (kind, numbers) = match self.shape {
            Shape::Listed(ref law) => (0, law.fingerprint().collect()),
            Shape::Geometric(more) => (1, vec![more.to_bits()]),
            Shape::Binomial(n, p) => (2, vec![n.to_bits(), p.to_bits()]),
            Shape::Poisson(mean) => (3, vec![mean.to_bits()]),
        };
        [vec![kind, self.shift.to_bits()], numbers].concat()
    }
}

impl CountSampler {
    #[inline]
    pub fn draw(&self, random: &mut Random) -> usize {
        let more = match &self.1 {
            Draw::Nothing => return self.0,
            Draw::Listed(sampler) => sampler.draw(random),
            Draw::Geometric(scale) => scale * Distribution::<f64>::sample(&Exp1, random),
            Draw::Binomial(binomial) => binomial.sample(random) as f64,
            Draw::Poisson(poisson) => poisson.sample(random),
        };
        self.0.saturating_add(more as usize)
    }
}
