//! One Markov fluid source.

use super::source::{Scales, TrafficSource};
use crate::numeric::{
    Matrix, Vector, dot, exponential, largest, log_growth, log_sum_exp, occupancy, perron_vector,
    stationary, twisted,
};

/// An irreducible chain that sends at `rates[i]` in state i.
#[derive(Clone, Debug, PartialEq)]
pub struct Chain {
    pub rates: Vec<f64>,
    /// The diagonal is 0.
    pub jumps: Matrix,
    pub stationary: Vec<f64>,
}

/// A phase-type period. Each phase lasts an exponential time, and then leads to the next phase
/// or ends the period.
pub struct Phases {
    /// The chance of starting in it, the rate of leaving it, and whether the period then ends.
    phases: Vec<(f64, f64, bool)>,
}

impl Phases {
    pub fn erlang(k: usize, mean: f64) -> Phases {
        Phases {
            phases: (0..k).map(|i| (f64::from(i == 0), k as f64 / mean, i + 1 == k)).collect(),
        }
    }

    pub fn count(&self) -> usize {
        self.phases.len()
    }

    pub fn hyperexponential(weights: &[f64], means: &[f64]) -> Phases {
        let used = weights.iter().zip(means).filter(|&(&weight, _)| weight > 0.0);
        Phases { phases: used.map(|(&weight, mean)| (weight, 1.0 / mean, true)).collect() }
    }
}

impl Chain {
    pub fn new(rates: Vec<f64>, jumps: Matrix) -> Chain {
        Chain { rates, stationary: stationary(&jumps), jumps }
    }

    pub fn constant(rate: f64) -> Chain {
        Chain::new(vec![rate], Matrix::zeros(1, 1))
    }

    /// The phases of the off period come first.
    pub fn on_off(peak: f64, on: &Phases, off: &Phases) -> Chain {
        Chain::of_stays(&[0.0, peak], &[off, on], |from, to| f64::from(from != to))
    }

    /// Each state of a source becomes the phases of its stay. `next` gives the chance of one after another.
    pub fn of_stays(rates: &[f64], stays: &[&Phases], next: impl Fn(usize, usize) -> f64) -> Chain {
        let of_state = |(state, stay): (usize, &&Phases)| {
            Vec::from_iter(stay.phases.iter().map(|&phase| (state, phase)))
        };
        let phases = Vec::from_iter(stays.iter().enumerate().flat_map(of_state));
        let jumps =
            Matrix::from_fn(phases.len(), phases.len(), |i, j| match (phases[i], phases[j]) {
                ((from, (_, rate, true)), (to, (start, ..))) => rate * start * next(from, to),
                ((_, (_, rate, false)), _) if j == i + 1 => rate,
                _ => 0.0,
            });
        Chain::new(phases.iter().map(|phase| rates[phase.0]).collect(), jumps)
    }

    pub fn states(&self) -> usize {
        self.rates.len()
    }

    /// How much more than its mean the source sends from each state until it is in its likeliest
    /// one. This solves Poisson's equation.
    pub fn surplus(&self) -> Vector {
        let held = Vector::from_column_slice(&self.stationary).imax();
        let excess =
            Vector::from_column_slice(&self.rates).add_scalar(-self.mean()).remove_row(held);
        let others = self.jumps.clone().remove_row(held);
        let exits = others.column(held).into_owned();
        (occupancy(&others.remove_column(held), &exits) * excess).insert_row(held, 0.0)
    }

    /// Gives the variance of the rate at one instant.
    pub fn rate_variance(&self) -> f64 {
        let mean = self.mean();
        self.stationary.iter().zip(&self.rates).map(|(p, rate)| p * (rate - mean).powi(2)).sum()
    }

    /// The integral of s K(s), with K the covariance of the rate.
    pub fn covariance_moment(&self) -> f64 {
        let centred =
            |surplus: Vector| surplus.add_scalar(-dot(&self.stationary, surplus.as_slice()));
        let product = centred(self.surplus()).component_mul(&centred(self.reversed().surplus()));
        dot(&self.stationary, product.as_slice())
    }

    pub fn shortest_stay(&self) -> f64 {
        1.0 / largest(self.jumps.row_iter().map(|row| row.sum()))
    }

    /// About how long the rate takes to forget its value.
    pub fn memory(&self) -> f64 {
        match self.states() {
            1 => 0.0,
            2 => 1.0 / self.jumps.sum(),
            _ => (self.variance() / (2.0 * self.rate_variance())).max(self.shortest_stay()),
        }
    }

    /// The rates are taken to be 0 and 1. The mean is a sum of two exponentials, whose exponents are `gap` apart.
    fn two_state_cumulant(&self, tilt: f64, horizon: f64) -> (f64, f64) {
        let (up, down, on) = (self.jumps[(0, 1)], self.jumps[(1, 0)], self.stationary[1]);
        let (lead, trace) = (tilt + up - down, tilt - up - down);
        let gap = (lead * lead + 4.0 * up * down).sqrt();
        let larger =
            if trace > 0.0 { (trace + gap) / 2.0 } else { 2.0 * up * tilt / (gap - trace) };
        let slope = if lead > 0.0 {
            (gap + lead) / (2.0 * gap)
        } else {
            2.0 * up * down / (gap * (gap - lead))
        };
        if horizon.is_infinite() {
            return (larger, slope);
        }
        let (weight, fading) = ((larger - tilt * on) / gap, (-gap * horizon).exp_m1());
        let weight_slope = (slope - on - weight * lead / gap) / gap;
        let change = weight_slope * fading / horizon - weight * lead / gap * (1.0 + fading);
        let lost = (weight * fading).max(f64::EPSILON - 1.0);
        (larger + lost.ln_1p() / horizon, slope + change / (1.0 + lost))
    }

    /// For each state, it gives ln E exp(θA) over the time left, up to a constant. That time may be infinite.
    pub fn log_outlook(&self, tilt: f64, left: f64) -> Vec<f64> {
        match left.is_finite() {
            true => self.log_growth(tilt, left),
            false => self.eigenvector(tilt).iter().map(|h| h.ln()).collect(),
        }
    }

    /// The same source with time running backwards.
    pub fn reversed(&self) -> Chain {
        Chain { jumps: twisted(&self.jumps.transpose(), &self.stationary), ..self.clone() }
    }

    /// The right Perron vector h of Q + θR: how much more a source in each state will send.
    pub fn eigenvector(&self, decay: f64) -> Vec<f64> {
        if let [low, high] = self.rates[..] {
            let (up, down) = (self.jumps[(0, 1)], self.jumps[(1, 0)]);
            let lead = decay * (high - low) + up - down;
            let root = lead.hypot(2.0 * (up * down).sqrt());
            let ratio =
                if lead > 0.0 { (lead + root) / (2.0 * up) } else { 2.0 * down / (root - lead) };
            return vec![1.0 / ratio.max(1.0), ratio.min(1.0)];
        }
        perron_vector(&self.jumps, &self.potential(decay)).data.into()
    }

    /// How the source behaves while it fills a large buffer (Mandjes and Ridder 1995).
    pub fn conjugate(&self, decay: f64) -> Chain {
        Chain::new(self.rates.clone(), twisted(&self.jumps, &self.eigenvector(decay)))
    }

    /// ln E exp(θA(t)) from each state.
    pub fn log_growth(&self, decay: f64, time: f64) -> Vec<f64> {
        log_growth(&self.jumps, &self.potential(decay), time)
    }

    /// The same, where each state then counts for e to its `later`.
    pub fn log_growth_before(&self, decay: f64, time: f64, later: &[f64]) -> Vec<f64> {
        let (power, log_scale) = exponential(&self.jumps, &self.potential(decay), time);
        let from = |state: usize| {
            let terms = later
                .iter()
                .enumerate()
                .map(|(to, log)| power[(state, to)].max(f64::MIN_POSITIVE).ln() + log);
            log_sum_exp(terms) + log_scale
        };
        (0..self.states()).map(from).collect()
    }

    pub fn potential(&self, decay: f64) -> Vec<f64> {
        self.rates.iter().map(|rate| decay * rate).collect()
    }

    /// ln Σ π(i) exp(logs(i)).
    pub fn log_average(&self, logs: &[f64]) -> f64 {
        log_sum_exp(self.stationary.iter().zip(logs).map(|(p, log)| p.ln() + log))
    }

    /// The distribution in proportion to π(i) exp(logs(i)).
    pub fn tilted(&self, logs: &[f64]) -> Vec<f64> {
        let total = self.log_average(logs);
        self.stationary.iter().zip(logs).map(|(p, log)| (p.ln() + log - total).exp()).collect()
    }

    /// Gives the mean rate at one instant, with each state weighted by exp(tilt × rate).
    pub fn tilted_mean(&self, tilt: f64) -> f64 {
        if let ([0.0, peak], [off, on]) = (&self.rates[..], &self.stationary[..]) {
            return peak * on / (on + off * (-tilt * peak).exp());
        }
        dot(&self.tilted(&self.potential(tilt)), &self.rates)
    }

    /// ln of each state's chance under `tilted`, over its plain one.
    pub fn log_ratios(&self, logs: &[f64]) -> Vec<f64> {
        let total = self.log_average(logs);
        logs.iter().map(|log| log - total).collect()
    }
}

impl TrafficSource for Chain {
    fn mean(&self) -> f64 {
        dot(&self.stationary, &self.rates)
    }

    fn peak(&self) -> f64 {
        largest(self.rates.iter().copied())
    }

    fn variance(&self) -> f64 {
        let excess = Vector::from_column_slice(&self.rates).add_scalar(-self.mean());
        (2.0 * dot(&self.stationary, excess.component_mul(&self.surplus()).as_slice())).max(0.0)
    }

    fn cumulant(&self, tilt: f64, horizon: f64) -> (f64, f64) {
        if let [low, high] = self.rates[..] {
            let (value, slope) = self.two_state_cumulant(tilt * (high - low), horizon);
            return (tilt * low + value, low + (high - low) * slope);
        } else if horizon.is_infinite() || tilt == 0.0 {
            return (tilt * self.bandwidth(tilt), self.conjugate(tilt).mean());
        }
        let step = 1e-4 * tilt;
        let [below, above] = [tilt - step, tilt + step]
            .map(|tilt| self.log_average(&self.log_growth(tilt, horizon)) / horizon);
        ((below + above) / 2.0, (above - below) / (2.0 * step))
    }

    /// The effective bandwidth. Since πQ = 0 it is the mean rate under the weights πh, which loses
    /// no digits as θ nears 0.
    fn bandwidth(&self, decay: f64) -> f64 {
        if let [0.0, peak] = self.rates[..]
            && (1e-100..1e100).contains(&(decay * peak))
        {
            return self.two_state_cumulant(decay * peak, f64::INFINITY).0 / decay;
        }
        let weights: Vec<f64> =
            self.eigenvector(decay).iter().zip(&self.stationary).map(|(h, p)| h * p).collect();
        dot(&weights, &self.rates) / weights.iter().sum::<f64>()
    }

    fn scales(&self, _: f64, horizon: f64) -> Scales {
        Scales {
            shortest: self.shortest_stay(),
            memory: self.memory(),
            data: self.peak() * horizon,
        }
    }

    /// Two states have a closed form, and more take matrix exponentials.
    fn seconds(&self) -> f64 {
        if self.states() == 2 { 2e-5 } else { 1e-3 + 1e-5 * (self.states() as f64).powi(3) }
    }

    fn fingerprint(&self) -> Vec<u64> {
        let numbers = self.rates.iter().chain(self.jumps.as_slice()).map(|number| number.to_bits());
        std::iter::once(self.states() as u64).chain(numbers).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn close(a: f64, b: f64) -> bool {
        (a / b - 1.0).abs() < 1e-9
    }

    #[test]
    fn equal_hyperexponential_phases_behave_as_one_exponential() {
        let off = Phases::erlang(1, 1.5e-6);
        let plain = Chain::on_off(1e10, &Phases::erlang(1, 1e-6), &off);
        let split = Chain::on_off(1e10, &Phases::hyperexponential(&[0.3, 0.7], &[1e-6; 2]), &off);
        assert!(close(plain.variance(), split.variance()));
        for decay in [1e-14, 1e-4, 1e3] {
            assert!(close(plain.bandwidth(decay), split.bandwidth(decay)));
        }
    }

    /// An alternating renewal source's effective bandwidth c solves
    /// E exp(θ(peak − c) on) · E exp(−θc off) = 1.
    #[test]
    fn erlang_bandwidth_solves_the_renewal_equation() {
        let chain = Chain::on_off(2.0, &Phases::erlang(30, 1.0), &Phases::erlang(5, 3.0));
        for decay in [0.01, 1.0, 40.0] {
            let c = chain.bandwidth(decay);
            let on = (1.0 - decay * (2.0 - c) / 30.0).powi(-30);
            assert!(close(on * (1.0 + decay * c * 3.0 / 5.0).powi(-5), 1.0), "at {decay}");
        }
    }

    #[test]
    fn the_two_state_cumulant_is_that_of_the_matrix_exponential() {
        let off = Phases::erlang(1, 4.0);
        let plain = Chain::on_off(3.0, &Phases::erlang(1, 1.0), &off);
        let split = Chain::on_off(3.0, &Phases::hyperexponential(&[0.3, 0.7], &[1.0; 2]), &off);
        assert!(close(plain.covariance_moment(), split.covariance_moment()));
        assert!(close(plain.covariance_moment(), plain.rate_variance() * plain.memory().powi(2)));
        for (tilt, horizon) in [(0.01, 5.0), (0.4, 0.2), (1e5, 1e-5), (2.0, f64::INFINITY)] {
            let (one, other) = (plain.cumulant(tilt, horizon), split.cumulant(tilt, horizon));
            assert!(
                (one.0 / other.0 - 1.0).abs().max((one.1 / other.1 - 1.0).abs()) < 1e-6,
                "{one:?} {other:?}"
            );
        }
    }

    #[test]
    fn variance_is_twice_the_slope_of_the_bandwidth() {
        let chain = Chain::on_off(2.0, &Phases::erlang(3, 1.0), &Phases::erlang(2, 3.0));
        let slope = (chain.bandwidth(1e-5) - chain.bandwidth(-1e-5)) / 2e-5;
        assert!((2.0 * slope / chain.variance() - 1.0).abs() < 1e-7);
    }
}
