//! Heavy tails as mixtures of exponentials, by the trapezoid rule in the logarithm of the rate.

use super::{Law, Part, Shape};

/// ln of the lowest rate, relative to the usual one.
const LOWEST: f64 = -32.0;

impl Law {
    /// P(X > x) is (k / x)^shape from k on. X − k is exponential, with a rate that has a gamma law.
    pub fn pareto(mean: f64, shape: f64) -> Law {
        let least = mean * (shape - 1.0) / shape;
        let (step, highest) = (0.35 / (1.0 + shape / 2.0).sqrt(), (45.0 / shape + 12.0).ln());
        let density = |log: f64| (shape * (log - log.exp_m1())).exp();
        mixed(shape, shape / least, (step, highest), density).shifted(least)
    }

    /// The law with the transform 1 − s / (√c + √s)², where c is one over the mean.
    pub fn boxma_cohen(mean: f64) -> Law {
        let density = |log: f64| (1.5 * log).exp() / (1.0 + log.exp()).powi(2);
        mixed(1.5, 1.0 / mean, (0.3, 56.0), density)
    }

    /// A heavy law with all values above `cap` replaced by their mean. A buffer of that size
    /// cannot tell the difference, and the result can be tilted.
    pub fn capped(&self, cap: f64) -> Law {
        if !self.is_heavy() || cap.is_infinite() {
            return self.clone();
        }
        let within = |part: &Part| match part.shape {
            Shape::Erlang { rate, .. } if part.shift < cap => {
                let width = cap - part.shift;
                let weight = part.weight * -(-rate * width).exp_m1();
                Some(Part { weight, shape: Shape::Slope { width, lean: -rate }, ..*part })
            }
            _ => None,
        };
        let weight = self.tail(cap);
        let beyond = Part { weight, shift: cap + self.excess(cap) / weight, shape: Shape::Point };
        Law { cap, ..Law::of(self.parts.iter().filter_map(within).chain([beyond])) }
    }
}

/// `density` is that of ln(rate / `usual`), up to a factor, and falls as exp(index × ln) below.
fn mixed(
    tail_index: f64,
    usual: f64,
    (step, highest): (f64, f64),
    density: impl Fn(f64) -> f64,
) -> Law {
    let logs = (0..).map(|place| LOWEST + f64::from(place) * step).take_while(|&log| log < highest);
    let parts = logs.map(|log| Part::exponential(density(log), usual * log.exp()));
    // All lower rates make one part, with their weight and their mean.
    let series = |index: f64| 1.0 / (index * step).exp_m1();
    let rate = usual * LOWEST.exp() * series(tail_index) / series(tail_index - 1.0);
    let rest = Part::exponential(density(LOWEST) * series(tail_index), rate);
    Law { tail_index, ..Law::of(parts.chain([rest]).filter(|part| part.weight > 1e-295)) }
}
