//! Generating functions, and the tilted laws that they normalise.

use super::{Law, Part, Shape};
use crate::numeric::{log_sum_exp, smallest};

pub type Complex = nalgebra::Complex<f64>;

/// exp(z) − 1, accurate near 0.
pub fn expm1(z: Complex) -> Complex {
    let (sine, cosine) = (z.im / 2.0).sin_cos();
    let (grown, dip) = (z.re.exp_m1(), 2.0 * sine * sine);
    Complex::new(grown - dip * (1.0 + grown), 2.0 * sine * cosine * (1.0 + grown))
}

/// (1 + z)^power − 1, accurate near 0.
pub fn power_less_one(z: Complex, power: f64) -> Complex {
    let log_size = (2.0 * z.re + z.norm_sqr()).max(-1.0).ln_1p() / 2.0;
    expm1(Complex::new(power * log_size, power * z.im.atan2(1.0 + z.re)))
}

/// ln Σ weight × exp(log), for weights that add up to 1. It is accurate near 0 too.
pub fn log_average(terms: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    match terms.clone().map(|(weight, log)| weight * log.exp_m1()).sum::<f64>() {
        sum if sum.abs() < 0.5 => sum.ln_1p(),
        _ => log_sum_exp(terms.map(|(weight, log)| weight.ln() + log)),
    }
}

impl Law {
    /// The tilt from which the generating function is infinite.
    pub fn abscissa(&self) -> f64 {
        let pole = |part: &Part| {
            if let Shape::Erlang { rate, .. } = part.shape { rate } else { f64::INFINITY }
        };
        if self.is_heavy() { 0.0 } else { smallest(self.parts.iter().map(pole)) }
    }

    /// ln E exp(θX) and its slope in θ. Both may be infinite.
    pub fn log_moment(&self, tilt: f64) -> (f64, f64) {
        if tilt > 0.0 && tilt >= self.abscissa() {
            return (f64::INFINITY, f64::INFINITY);
        }
        let log_moment =
            |part: &Part| tilt * part.shift.min(self.cap) + part.shape.log_moment(tilt);
        let mean = |part: &Part| part.shift.min(self.cap) + part.shape.tilted(tilt).mean();
        if let [only] = &self.parts[..] {
            return (log_moment(only), mean(only));
        }
        let logs: Vec<(f64, f64)> =
            self.parts.iter().map(|part| (part.weight, log_moment(part))).collect();
        let total = log_average(logs.iter().copied());
        let means = self
            .parts
            .iter()
            .zip(logs)
            .map(|(part, (weight, log))| (weight.ln() + log - total).exp() * mean(part));
        (total, means.sum())
    }

    /// Multiplies the density by exp(θx), for a θ below the abscissa.
    pub fn tilted(&self, tilt: f64) -> Law {
        let total = self.log_moment(tilt).0;
        let tilted = |part: &Part| {
            let log = tilt * part.shift.min(self.cap) + part.shape.log_moment(tilt);
            Part {
                weight: (part.weight.ln() + log - total).exp(),
                shape: part.shape.tilted(tilt),
                ..*part
            }
        };
        Law { cap: self.cap, ..Law::of(self.parts.iter().map(tilted)) }
    }

    /// E exp(−sX) − 1, for a law that is neither tilted nor capped.
    pub fn transform_less_one(&self, s: Complex) -> Complex {
        let mut shifted = (0.0, Complex::default());
        let of = |part: &Part| {
            let unshifted = match part.shape {
                Shape::Point => Complex::default(),
                Shape::Erlang { phases: 1.0, rate } => -s / (s + rate),
                Shape::Erlang { phases, rate } => power_less_one(s / rate, -phases),
                Shape::Slope { width, .. } => match -s * width {
                    z if z.norm_sqr() < 0.01 => (2..12)
                        .rev()
                        .fold(Complex::default(), |sum, order| (sum + 1.0) * z / f64::from(order)),
                    z => expm1(z) / z - 1.0,
                },
            };
            if shifted.0 != part.shift {
                shifted = (part.shift, expm1(-s * part.shift));
            }
            (unshifted + shifted.1 + unshifted * shifted.1) * part.weight
        };
        self.parts.iter().map(of).sum()
    }
}

impl Shape {
    pub(super) fn log_moment(self, tilt: f64) -> f64 {
        let level = |z: f64| match z.abs() {
            size if size < 1e-3 => z / 2.0 + z * z / 24.0 - z.powi(4) / 2880.0,
            size => z.max(0.0) + (-(-size).exp_m1() / size).ln(),
        };
        match self {
            Shape::Point => 0.0,
            Shape::Erlang { phases, rate } => -phases * (-tilt / rate).ln_1p(),
            Shape::Slope { width, lean } => level((lean + tilt) * width) - level(lean * width),
        }
    }

    fn tilted(self, tilt: f64) -> Shape {
        match self {
            Shape::Point => self,
            Shape::Erlang { phases, rate } => Shape::Erlang { phases, rate: rate - tilt },
            Shape::Slope { width, lean } => Shape::Slope { width, lean: lean + tilt },
        }
    }
}
