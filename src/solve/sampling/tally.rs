//! Sums of samples, and the interval that they support.

use crate::problem::{Answer, Kind, SMALLEST, Work};
use statrs::distribution::{ContinuousCDF, Gamma};

const Z_95: f64 = 1.959_963_984_540_054;

/// An outcome that n samples never showed has a chance below this over n, with 95% confidence.
const UNSEEN: f64 = 2.995_732_273_553_991;

/// Before these hold, the sample variance is itself too uncertain to stop on.
pub const MIN_SAMPLES: f64 = 2000.0;
const MIN_EFFECTIVE_SAMPLES: f64 = 50.0;
const MAX_SHARE_OF_SQUARES: f64 = 0.1;
/// A sample with a larger share of the squares does no harm once it has only this share of the sum.
/// Weights with no useful mean never come down to that.
const HARMLESS_SHARE: f64 = 0.015;

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub numerator: Moments,
    /// It is sampled independently of the numerator.
    pub denominator: Option<Moments>,
    pub events: u64,
}

/// These describe samples whose mean is not negative.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub count: f64,
    pub sum: f64,
    pub squares: f64,
    pub largest: f64,
    /// The size of a sample that may well occur, even if none has.
    pub unseen: f64,
}

impl Moments {
    /// Samples beyond those in `values` are 0.
    pub fn of(count: usize, values: impl IntoIterator<Item = f64>) -> Moments {
        let mut moments = Moments { count: count as f64, ..Moments::default() };
        for value in values {
            moments.sum += value;
            moments.squares += value * value;
            moments.largest = moments.largest.max(value.abs());
        }
        moments
    }

    /// Takes successive states of a chain. The covariances count as variance, up to the first that is not positive.
    pub fn of_series(values: &[f64]) -> Moments {
        let mut moments = Moments::of(values.len(), values.iter().copied());
        let mean = moments.mean();
        let covariance = |lag: usize| -> f64 {
            values.iter().zip(&values[lag..]).map(|(a, b)| (a - mean) * (b - mean)).sum()
        };
        let positive = (1..values.len() / 4).map(covariance).take_while(|&sum| sum > 0.0);
        moments.squares += 2.0 * positive.sum::<f64>();
        moments
    }

    pub fn allowing_for(self, unseen: f64) -> Moments {
        Moments { unseen: unseen.max(self.unseen), ..self }
    }

    /// As many samples, whose mean is the sum of this mean and `factor` times an independent one.
    pub fn plus(self, other: Moments, factor: f64) -> Moments {
        let scale = factor * self.count / other.count;
        let spread = |part: &Moments| (part.squares - part.sum * part.mean()).max(0.0);
        let unbiased = spread(&other) * other.count / (other.count - 1.0);
        let sum = self.sum + scale * other.sum;
        Moments {
            count: self.count,
            sum,
            squares: sum * sum / self.count + spread(&self) + scale * scale * unbiased,
            // One sample moves the sum only by as much as it differs from the others.
            largest: self.largest.max(scale * (other.largest - other.mean())),
            unseen: self.unseen.max(scale * other.unseen),
        }
    }

    fn add(&mut self, other: &Moments) {
        self.count += other.count;
        self.sum += other.sum;
        self.squares += other.squares;
        self.largest = self.largest.max(other.largest);
        self.unseen = self.unseen.max(other.unseen);
    }

    fn mean(&self) -> f64 {
        self.sum / self.count
    }

    /// The interval is the normal one, widened for large samples too rare to have shown.
    fn squared_relative_half_width(&self) -> f64 {
        let variance = (self.squares / self.sum / self.sum - 1.0 / self.count).max(0.0);
        Z_95 * Z_95 * variance + (UNSEEN * self.largest.max(self.unseen) / self.sum).powi(2)
    }

    /// 1 or more once there are enough samples, and no single one, seen or unseen, dominates.
    fn soundness(&self) -> f64 {
        if self.sum <= 0.0 || self.squares == 0.0 {
            return 0.0;
        }
        let effective = self.sum * self.sum / self.squares;
        let evenness = MAX_SHARE_OF_SQUARES * self.squares / (self.largest * self.largest);
        let evenness = evenness.max(HARMLESS_SHARE * self.sum / self.largest);
        let coverage = self.sum / (MIN_EFFECTIVE_SAMPLES * self.unseen);
        (effective / MIN_EFFECTIVE_SAMPLES).min(evenness).min(coverage)
    }

    /// The interval of Fay and Feuer (1997) for a sum of few weighted hits. With equal weights it
    /// is the exact Poisson interval.
    fn gamma_interval(&self, largest_possible: f64) -> Option<(f64, f64)> {
        let quantile = |sum: f64, squares: f64, p: f64| {
            let standard = Gamma::new(sum * sum / squares, 1.0).ok()?;
            Some(standard.inverse_cdf(p) * squares / sum / self.count)
        };
        let (sum, squares) = (self.sum + largest_possible, self.squares + largest_possible.powi(2));
        Some((quantile(self.sum, self.squares, 0.025)?, quantile(sum, squares, 0.975)?))
    }
}

impl Tally {
    pub fn add(&mut self, other: &Tally) {
        self.numerator.add(&other.numerator);
        if let Some(denominator) = &other.denominator {
            self.denominator.get_or_insert_default().add(denominator);
        }
        self.events += other.events;
    }

    fn parts(&self) -> impl Iterator<Item = &Moments> {
        std::iter::once(&self.numerator).chain(&self.denominator)
    }

    pub fn mean(&self) -> f64 {
        self.numerator.mean() / self.denominator.map_or(1.0, |part| part.mean())
    }

    pub fn count(&self) -> f64 {
        self.numerator.count
    }

    fn relative_half_width(&self) -> f64 {
        let squares: f64 = self.parts().map(Moments::squared_relative_half_width).sum();
        // The second term covers samples that nearly all agree, whose variance is barely known.
        squares.sqrt() + UNSEEN / self.numerator.count
    }

    fn soundness(&self) -> f64 {
        self.parts().map(Moments::soundness).fold(f64::INFINITY, f64::min)
    }

    /// Whether samples could have given it.
    pub fn is_possible(&self) -> bool {
        !self.overflowed()
            && self.parts().all(|part| {
                part.count > 0.0 && part.sum >= 0.0 && part.squares >= 0.0 && part.largest >= 0.0
            })
    }

    fn overflowed(&self) -> bool {
        !self.parts().all(|part| part.squares.is_finite())
    }

    /// The share of the samples needed that have been drawn; 1 when sampling should stop.
    pub fn completion(&self, precision: f64) -> f64 {
        if self.overflowed() {
            return 1.0;
        }
        let narrowness = (precision / self.relative_half_width()).powi(2);
        narrowness.min(self.soundness()).min(self.numerator.count / MIN_SAMPLES).min(1.0)
    }

    /// `None` if the samples support no statement at all.
    pub fn answer(&self, log_scale: f64, largest_sample: Option<f64>) -> Option<Answer> {
        let Moments { count, sum, .. } = self.numerator;
        if count == 0.0
            || self.overflowed()
            || self.denominator.is_some_and(|part| part.soundness() < 1.0)
        {
            return None;
        }
        let work = Work { samples: count as u64, events: self.events };
        let scaled = |sample: f64| (sample.ln() + log_scale).exp().min(1.0);
        if sum == 0.0 {
            let base = self.denominator.map_or(1.0, |part| part.mean());
            let bound = Answer::at_most(scaled(largest_sample? * UNSEEN / count / base));
            let note = format!("no hit in {count} samples; the bound holds with 95% confidence");
            return Some(Answer { work, ..bound }.noting(note));
        }
        // Noise may carry the mean past 1; the interval must not shrink to a point there.
        let mean = self.mean().min((-log_scale).exp());
        let (low, high) = if self.soundness() >= 1.0 {
            let half_width = mean * self.relative_half_width();
            ((mean - half_width).max(0.0), mean + half_width)
        } else {
            // A few uneven weights say nothing of the larger ones not yet drawn.
            let (low, high) = self.numerator.gamma_interval(largest_sample?)?;
            // A denominator is a common event, whose own noise is slight beside that.
            let base = self.denominator.map_or(1.0, |part| part.mean());
            (low / base, high / base)
        };
        if scaled(high) < SMALLEST {
            return Some(Answer { work, ..Answer::at_most(SMALLEST) });
        }
        let interval = (scaled(low), scaled(high));
        Some(Answer { interval, kind: Kind::Estimate, work, ..Answer::exact(scaled(mean)) })
    }
}
