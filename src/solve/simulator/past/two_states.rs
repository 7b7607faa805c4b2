//! Stands in for a source where its generating function is needed thousands of times, and only roughly.

use crate::traffic::{Chain, Mix, TrafficSource};

/// Packets count as bursts of fluid that last about this share of the time between two.
const BRIEF: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq)]
pub struct TwoStates {
    rates: [f64; 2],
    /// It holds the rates of jumps up and down.
    jumps: [f64; 2],
}

impl TwoStates {
    /// Gives sources and their counts that send about what the Markov fluid and the packets of a mix do.
    pub fn all_of(mix: &Mix) -> Vec<(TwoStates, f64)> {
        let mut all = vec![(TwoStates::like(&Chain::constant(mix.base)), 1.0)];
        all.extend(mix.sources().map(|(chain, count)| (TwoStates::like(chain), count)));
        for (stream, count) in mix.streams() {
            let (size, batches) = (stream.batch.mean(), count * stream.rate());
            let square = size * size + stream.batch.variance();
            let mut variance = batches * square;
            match stream.arrivals.chain() {
                Some(chain) => all.push((
                    TwoStates::like(&Chain { rates: chain.potential(size), ..chain.clone() }),
                    count,
                )),
                None => {
                    all.push((TwoStates::like(&Chain::constant(batches * size)), 1.0));
                    variance = variance.max(count * stream.variance());
                }
            }
            // These bursts have a mean of 0, and add the variance that the packets have within their rate.
            let burst = square / (2.0 * size);
            let up = variance / (2.0 * burst * burst);
            let rates = [-up * burst, up * burst / BRIEF];
            all.push((TwoStates { rates, jumps: [up, up / BRIEF] }, 1.0));
        }
        all
    }

    /// It has the same mean, variance, peak and memory.
    fn like(chain: &Chain) -> TwoStates {
        let (mean, peak, variance) = (chain.mean(), chain.peak(), chain.rate_variance());
        if variance <= 0.0 || peak <= mean {
            return TwoStates { rates: [mean; 2], jumps: [1.0; 2] };
        }
        let low = mean - variance / (peak - mean);
        let on = (mean - low) / (peak - low);
        TwoStates { rates: [low, peak], jumps: [on, 1.0 - on].map(|share| share / chain.memory()) }
    }

    /// About how much the data of so many varies over a time. That is at least one burst.
    pub fn spread(&self, count: f64, time: f64) -> f64 {
        let ([low, high], [up, down]) = (self.rates, self.jumps);
        let burst = time.min(1.0 / (up + down));
        (high - low) * burst.max((count * up * down * time * burst).sqrt() / (up + down))
    }

    /// ln E exp(Σ θA), over phases that each have a tilt and a length.
    pub fn log_mean(&self, phases: [(f64, f64); 2]) -> f64 {
        let [up, down] = self.jumps;
        let (mut weights, mut log) = ([down, up].map(|rate| rate / (up + down)), 0.0);
        for (tilt, time) in phases.into_iter().filter(|phase| phase.1 > 0.0) {
            // The exponential of a matrix of order 2 has a closed form, here over that of its larger eigenvalue.
            let diagonal = [tilt * self.rates[0] - up, tilt * self.rates[1] - down];
            let lead = diagonal[1] - diagonal[0];
            let gap = lead.hypot(2.0 * (up * down).sqrt());
            let slight = 2.0 * up * down / (gap + lead.abs());
            let above = if lead > 0.0 { [slight, gap - slight] } else { [gap - slight, slight] };
            let mixed = -(-gap * time).exp_m1() / gap;
            let stay = above.map(|above| (-gap * time).exp() + mixed * above);
            weights = [
                weights[0] * stay[0] + weights[1] * mixed * down,
                weights[0] * mixed * up + weights[1] * stay[1],
            ];
            log += (diagonal[0].max(diagonal[1]) + slight) * time;
        }
        log + (weights[0] + weights[1]).ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::traffic::Phases;

    #[test]
    fn the_closed_form_agrees_with_the_matrix_exponential() {
        let chain = Chain::on_off(3.0, &Phases::erlang(1, 0.5), &Phases::erlang(1, 40.0));
        for (first, second) in [(0.4, -2.0), (-1.0, 3.0), (20.0, 0.0), (0.0, 0.0)] {
            let logs = chain.log_growth_before(first, 0.7, &chain.log_growth(second, 1.9));
            let closed = TwoStates::like(&chain).log_mean([(first, 0.7), (second, 1.9)]);
            assert!((closed - chain.log_average(&logs)).abs() < 1e-9, "{first} {second}");
        }
    }
}
