//! One link on its own.

use crate::base::Sort;
pub use crate::numeric::erlang_b;
use crate::numeric::log_sum_exp;

/// The longest table of occupancies: 80 MB.
pub const MAX_UNITS: f64 = 1e7;

/// Calls that each need so many units, and the load that they offer.
#[derive(Clone, Copy, Debug)]
pub struct Group {
    pub need: f64,
    pub load: f64,
}

impl Group {
    /// The narrowest first.
    pub fn lumped(mut groups: Vec<Group>) -> Vec<Group> {
        groups.sort_rising(|item| item.need);
        groups.dedup_by(|next, kept| {
            let same = next.need == kept.need;
            kept.load += if same { next.load } else { 0.0 };
            same
        });
        groups
    }
}

/// Σ load × need^power: with no limit, the occupancy's cumulant of that order.
pub fn cumulant(groups: &[Group], power: i32) -> f64 {
    groups.iter().fold(0.0, |sum, group| sum + group.load * group.need.powi(power))
}

/// How many units are in use on a link of `capacity`, by the recursion of Kaufman (1981) and
/// Roberts (1981); and ln of the chance that an unlimited link would use no more than that.
pub fn occupancy(groups: &[Group], capacity: f64) -> (Vec<f64>, f64) {
    const RESCALE_AT: f64 = 1e100;
    let mut weights = vec![0.0; capacity as usize + 1];
    weights[0] = 1.0;
    let (mut log_scale, mut first_alive) = (0.0, 0);
    for n in 1..weights.len() {
        let from = |group: &Group| {
            n.checked_sub(group.need as usize).map_or(0.0, |m| group.need * group.load * weights[m])
        };
        let weight = groups.iter().map(from).sum::<f64>() / n as f64;
        weights[n] = flushed(weight);
        if weight > RESCALE_AT {
            weights[first_alive..=n].iter_mut().for_each(|old| *old = flushed(*old / weight));
            first_alive += weights[first_alive..].iter().take_while(|&&old| old == 0.0).count();
            log_scale += weight.ln();
        }
    }
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight = flushed(*weight / total));
    (weights, total.ln() + log_scale - cumulant(groups, 0))
}

/// Subnormal numbers are slow, and a recursion can get stuck at the smallest.
fn flushed(weight: f64) -> f64 {
    if weight < 1e-305 { 0.0 } else { weight }
}

/// The chance that a call finds no room, given the chance of each occupancy.
pub fn refused(occupancy: &[f64], need: f64) -> f64 {
    occupancy.iter().rev().take(need as usize).sum::<f64>().min(1.0)
}

/// The θ at which loads of exp(log + θ need) use `level` on average, for pairs (log, need).
pub fn tilt_to(terms: impl Iterator<Item = (f64, f64)> + Clone, level: f64) -> f64 {
    // The logarithm of that mean is convex in θ, so Newton's method converges from anywhere.
    let mut tilt = 0.0;
    for _ in 0..100 {
        let logs = terms.clone().map(move |(log, need)| (log + need.ln() + tilt * need, need));
        let log_mean = log_sum_exp(logs.clone().map(|term| term.0));
        let slope: f64 = logs.map(|(log, need)| need * (log - log_mean).exp()).sum();
        let gap = level.ln() - log_mean;
        tilt += gap / slope;
        if gap.abs() < 1e-9 {
            break;
        }
    }
    tilt
}

/// The tilt that makes `level` the mean use of an unlimited link, and Chernoff's exponent there.
pub fn saddle(groups: &[Group], level: f64) -> (f64, f64) {
    let tilt = tilt_to(groups.iter().map(|group| (group.load.ln(), group.need)), level);
    let growth: f64 = groups.iter().map(|group| group.load * (tilt * group.need).exp_m1()).sum();
    (tilt, tilt * level - growth)
}

/// Bounds ln of the chance that `level` or more is in use. Refusing calls only lowers that.
pub fn log_tail_bound(groups: &[Group], level: f64) -> f64 {
    match cumulant(groups, 1) {
        mean if level <= mean => 0.0,
        0.0 => f64::NEG_INFINITY,
        _ => -saddle(groups, level).1,
    }
}

/// A count that a Poisson variable passes with a chance below 1e-300.
pub fn reach(load: f64) -> f64 {
    (load + 40.0 * load.sqrt() + 200.0 + 50.0 * load.ln_1p().min(5.0)).ceil()
}

pub fn gcd(mut a: f64, mut b: f64) -> f64 {
    while b > 0.0 {
        (a, b) = (b, a % b);
    }
    a
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_and_the_recursion_agree_at_any_load() {
        for (load, circuits) in [(1e-3, 5.0), (143.0, 162.0), (99_000.0, 1e5), (1e9, 3000.0)] {
            let by_recursion = refused(&occupancy(&[Group { need: 1.0, load }], circuits).0, 1.0);
            assert!((erlang_b(load, circuits) / by_recursion - 1.0).abs() < 1e-11, "{load}");
        }
    }

    #[test]
    fn counts_beyond_the_reach_are_negligible() {
        for load in (-60..120).map(|power| 10f64.powf(f64::from(power) / 10.0)) {
            assert!(log_tail_bound(&[Group { need: 1.0, load }], reach(load)) < -691.0, "{load}");
        }
    }
}
