//! Distributions of sizes, times and counts.
//!
//! Every size or time is a mixture of three shapes, each with a shift. That family is closed under
//! exponential tilting. A heavy tail is a mixture of exponentials whose rates reach down to 1e-14
//! of the usual one, which follows it to about twelve digits.

mod count;
mod heavy;
mod sampler;
mod transform;

pub use count::{Count, CountSampler};
pub use sampler::{Periods, Sampler};
pub use transform::Complex;

use crate::base::Sort;
use crate::numeric::{largest, smallest};
use statrs::function::gamma::gamma_ur;

#[derive(Clone, Debug, PartialEq)]
pub struct Law {
    pub parts: Vec<Part>,
    /// Moments from this order on are infinite. It is itself infinite for a light tail.
    pub tail_index: f64,
    /// A tilt takes any larger value to be this.
    pub cap: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Part {
    pub weight: f64,
    pub shift: f64,
    pub shape: Shape,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Point,
    Erlang {
        phases: f64,
        rate: f64,
    },
    /// It runs from 0 to `width`, with a density in proportion to exp(lean × x).
    Slope {
        width: f64,
        lean: f64,
    },
}

impl Law {
    fn of(parts: impl IntoIterator<Item = Part>) -> Law {
        let mut parts: Vec<Part> = parts.into_iter().filter(|part| part.weight > 0.0).collect();
        let total: f64 = parts.iter().map(|part| part.weight).sum();
        parts.iter_mut().for_each(|part| part.weight /= total);
        Law { parts, tail_index: f64::INFINITY, cap: f64::INFINITY }
    }

    pub fn discrete(weights: &[f64], values: &[f64]) -> Law {
        let point = |(&weight, &shift): (&f64, &f64)| Part { weight, shift, shape: Shape::Point };
        Law::of(weights.iter().zip(values).map(point))
    }

    pub fn erlang(phases: usize, mean: f64) -> Law {
        let phases = phases as f64;
        Law::of([Part {
            weight: 1.0,
            shift: 0.0,
            shape: Shape::Erlang { phases, rate: phases / mean },
        }])
    }

    pub fn hyperexponential(weights: &[f64], means: &[f64]) -> Law {
        Law::of(
            weights.iter().zip(means).map(|(&weight, mean)| Part::exponential(weight, 1.0 / mean)),
        )
    }

    pub fn uniform(low: f64, high: f64) -> Law {
        let shape =
            if high > low { Shape::Slope { width: high - low, lean: 0.0 } } else { Shape::Point };
        Law::of([Part { weight: 1.0, shift: low, shape }])
    }

    pub fn shifted(mut self, by: f64) -> Law {
        self.parts.iter_mut().for_each(|part| part.shift += by);
        self
    }

    /// The laws must have no cap.
    pub fn mixture<'a>(laws: impl Iterator<Item = (f64, &'a Law)> + Clone) -> Law {
        let parts = laws.clone().flat_map(|(share, law)| {
            law.parts.iter().map(move |part| Part { weight: share * part.weight, ..*part })
        });
        Law { tail_index: smallest(laws.map(|law| law.1.tail_index)), ..Law::of(parts) }
    }

    /// The law without its largest parts, whose chances add up to less than `limit`; and those, in
    /// groups of about one size, each with its chance. A heavy tail stays whole.
    pub fn split(&self, limit: f64) -> (Law, Vec<(f64, Law)>) {
        let mut parts = self.parts.clone();
        parts.sort_falling(|item| item.mean());
        let mut sum = 0.0;
        let is_rare = |part: &&Part| {
            sum += part.weight;
            sum < limit.min(0.5) && !self.is_heavy()
        };
        let (rare, common) = parts.split_at(parts.iter().take_while(is_rare).count());
        if rare.is_empty() {
            return (self.clone(), Vec::new());
        }
        let groups = rare.chunk_by(|a, b| a.mean().log2().floor() == b.mean().log2().floor());
        let group = |parts: &[Part]| {
            (parts.iter().map(|part| part.weight).sum(), Law::of(parts.iter().copied()))
        };
        (Law::of(common.iter().copied()), groups.map(group).collect())
    }

    /// The chance of a part whose mean is above `length`, and the law of those parts.
    pub fn longer_than(&self, length: f64) -> (f64, Law) {
        let long = || self.parts.iter().copied().filter(|part| part.mean() > length);
        (long().map(|part| part.weight).sum(), Law::of(long()))
    }

    /// The part of the mean that comes from the other parts.
    pub fn mean_within(&self, length: f64) -> f64 {
        self.average(|part| if part.mean() > length { 0.0 } else { part.mean() })
    }

    /// About how long a renewal process with these gaps takes to forget its phase.
    pub fn memory(&self) -> f64 {
        self.mean() * self.variability().clamp(1.0, 100.0)
    }

    pub fn is_heavy(&self) -> bool {
        self.tail_index.is_finite()
    }

    /// Its rate, if it is one plain exponential.
    pub fn exponential_rate(&self) -> Option<f64> {
        match self.parts[..] {
            [Part { shift: 0.0, shape: Shape::Erlang { phases: 1.0, rate }, .. }] => Some(rate),
            _ => None,
        }
    }

    fn average(&self, of: impl Fn(&Part) -> f64) -> f64 {
        self.parts.iter().map(|part| part.weight * of(part)).sum()
    }

    pub fn mean(&self) -> f64 {
        self.average(Part::mean)
    }

    pub fn variance(&self) -> f64 {
        let mean = self.mean();
        let spread = |part: &Part| part.shape.variance() + (part.mean() - mean).powi(2);
        if self.tail_index > 2.0 { self.average(spread) } else { f64::INFINITY }
    }

    /// The variance over the squared mean.
    pub fn variability(&self) -> f64 {
        self.variance() / self.mean().powi(2)
    }

    pub fn least(&self) -> f64 {
        smallest(self.parts.iter().map(|part| part.shift))
    }

    pub fn most(&self) -> f64 {
        largest(self.parts.iter().map(|part| part.shift + part.shape.width()))
    }

    /// P(X ≥ x), for a law that is not tilted.
    pub fn tail(&self, x: f64) -> f64 {
        self.average(|part| part.shape.beyond(x - part.shift).0)
    }

    /// E max(X − x, 0), for a law that is not tilted.
    pub fn excess(&self, x: f64) -> f64 {
        self.average(|part| part.shape.beyond(x - part.shift).1)
    }

    /// P(X < x).
    pub fn below(&self, x: f64) -> f64 {
        self.average(|part| match (part.shape, x - part.shift) {
            (_, ..=0.0) => 0.0,
            (Shape::Erlang { phases: 1.0, rate }, x) => -(-rate * x).exp_m1(),
            (Shape::Slope { width, lean }, x) if x < width => {
                let part = Shape::Slope { width: x, lean: 0.0 };
                let whole = Shape::Slope { width, lean: 0.0 };
                x / width * (part.log_moment(lean) - whole.log_moment(lean)).exp()
            }
            (shape, x) => 1.0 - shape.beyond(x).0,
        })
    }

    pub fn fingerprint(&self) -> impl Iterator<Item = u64> {
        let of = |part: &Part| {
            let (first, second) = match part.shape {
                Shape::Point => (0.0, 0.0),
                Shape::Erlang { phases, rate } => (phases, rate),
                Shape::Slope { width, lean } => (-width, lean),
            };
            [part.weight, part.shift, first, second]
        };
        [self.parts.len() as f64, self.cap]
            .into_iter()
            .chain(self.parts.iter().flat_map(of))
            .map(f64::to_bits)
    }
}

impl Part {
    fn exponential(weight: f64, rate: f64) -> Part {
        Part { weight, shift: 0.0, shape: Shape::Erlang { phases: 1.0, rate } }
    }

    pub fn mean(&self) -> f64 {
        self.shift + self.shape.mean()
    }
}

impl Shape {
    fn mean(self) -> f64 {
        match self {
            Shape::Point => 0.0,
            Shape::Erlang { phases, rate } => phases / rate,
            Shape::Slope { width, lean } => match lean * width {
                z if z.abs() < 1e-3 => width * (0.5 + z / 12.0 - z.powi(3) / 720.0),
                z => -width * (1.0 / (-z).exp_m1() + 1.0 / z),
            },
        }
    }

    fn variance(self) -> f64 {
        match self {
            Shape::Point => 0.0,
            Shape::Erlang { phases, rate } => phases / (rate * rate),
            Shape::Slope { width, lean } => match lean * width {
                z if z.abs() < 1e-2 => width * width * (1.0 / 12.0 - z * z / 240.0),
                z => width * width * (z.powi(-2) - (2.0 * (z / 2.0).sinh()).powi(-2)),
            },
        }
    }

    pub fn width(self) -> f64 {
        match self {
            Shape::Point => 0.0,
            Shape::Erlang { .. } => f64::INFINITY,
            Shape::Slope { width, .. } => width,
        }
    }

    /// P(X ≥ x) and E max(X − x, 0). A slope is taken to be level.
    fn beyond(self, x: f64) -> (f64, f64) {
        match self {
            _ if x <= 0.0 => (1.0, self.mean() - x),
            _ if x >= self.width() => (0.0, 0.0),
            Shape::Erlang { phases: 1.0, rate } => ((-rate * x).exp(), (-rate * x).exp() / rate),
            Shape::Erlang { phases, rate } => {
                let z = (rate * x).clamp(f64::MIN_POSITIVE, f64::MAX);
                let tail = gamma_ur(phases, z);
                (tail, (phases / rate * gamma_ur(phases + 1.0, z) - x * tail).max(0.0))
            }
            _ => (1.0 - x / self.width(), (self.width() - x).powi(2) / (2.0 * self.width())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Random;
    use rand::SeedableRng;

    fn laws() -> Vec<Law> {
        vec![
            Law::discrete(&[0.2, 0.8], &[1.0, 3.0]),
            Law::erlang(3, 2.0).shifted(0.5),
            Law::hyperexponential(&[0.9, 0.1], &[0.5, 2.0]),
            Law::uniform(1.0, 4.0),
            Law::pareto(2.0, 1.5).capped(9.0),
            Law::boxma_cohen(1.0).capped(5.0),
        ]
    }

    #[test]
    fn tilted_draws_weigh_back_to_the_plain_law() {
        let mut random = Random::seed_from_u64(1);
        for (law, tilt) in laws().iter().flat_map(|law| [(law, 0.2), (law, -0.3)]) {
            let (log_moment, slope) = law.log_moment(tilt);
            let tilted = law.tilted(tilt);
            let draws: Vec<f64> = std::iter::repeat_n(Sampler::new(&tilted), 1)
                .flat_map(|sampler| {
                    (0..200_000).map(|_| sampler.draw(&mut random)).collect::<Vec<_>>()
                })
                .collect();
            let mean = |of: &dyn Fn(f64) -> f64| draws.iter().map(|&x| of(x)).sum::<f64>() / 2e5;
            let weight = |x: f64| (log_moment - tilt * x.min(law.cap)).exp();
            assert!((mean(&|x| x.min(law.cap)) / slope - 1.0).abs() < 0.02, "{law:?}");
            assert!((mean(&weight) - 1.0).abs() < 0.03, "{law:?}");
            assert!((mean(&|x| f64::from(x < 2.0)) - tilted.below(2.0)).abs() < 0.005, "{law:?}");
        }
    }

    #[test]
    fn the_complex_transform_is_the_real_one_on_the_axis() {
        for law in &laws()[..4] {
            let found = law.transform_less_one(Complex::new(0.7, 0.0));
            assert!((found.re - law.log_moment(-0.7).0.exp_m1()).abs() < 1e-14 && found.im == 0.0);
        }
    }

    #[test]
    fn heavy_tails_follow_their_formulas() {
        for shape in [1.05, 1.5, 3.0, 40.0] {
            let (law, least) = (Law::pareto(2.0, shape), 2.0 * (shape - 1.0) / shape);
            assert!((law.mean() / 2.0 - 1.0).abs() < 1e-11);
            for x in [2.0, 30.0, 1e5] {
                assert!((law.tail(x) / (least / x).powf(shape) - 1.0).abs() < 1e-9, "{shape} {x}");
            }
            assert!((law.capped(50.0).mean() / 2.0 - 1.0).abs() < 1e-11);
        }
        for s in [1e-6, 0.3, 100.0f64] {
            let found = Law::boxma_cohen(1.0).transform_less_one(Complex::new(s, 0.0)).re;
            assert!((found * (1.0 + s.sqrt()).powi(2) / -s - 1.0).abs() < 1e-9, "{s}");
        }
    }
}
