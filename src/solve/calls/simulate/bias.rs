//! The mean of the regenerative estimator after few cycles, on one link with one class (Lassila 1999, 4.5.4).
//!
//! With g(z, y) the generating function of a cycle's arrivals and refusals, the mean of their ratio
//! over M cycles is the integral from 0 to 1 of M g^(M−1) ∂g/∂y / z, at y = 1.

use crate::base::percent;
use crate::problem::Answer;
use crate::solve::calls::{Problem, erlang_b};
use crate::solve::sampling::{Failure, Session};

const CYCLES: f64 = 100.0;
const MAX_CIRCUITS: f64 = 1e4;
/// The integral is over ln(−ln z), in steps of this size.
const STEP: f64 = 0.1;

fn erlang_system(problem: &Problem) -> Option<(f64, usize)> {
    let ([link], [class]) = (&problem.network.links[..], &problem.network.classes[..]) else {
        return None;
    };
    let is_plain =
        class.needs == [(0, 1.0)] && problem.call == class.needs && link.capacity <= MAX_CIRCUITS;
    is_plain.then_some((class.load, link.capacity as usize))
}

pub fn regenerative_mean_cost(problem: &Problem) -> Result<f64, String> {
    let too_much = "it needs one link of at most 10,000 circuits, with one class of calls";
    erlang_system(problem).map(|system| 1e-5 * system.1 as f64).ok_or(too_much.into())
}

pub fn regenerative_mean(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    let (load, circuits) = erlang_system(problem).ok_or(Failure::Unsuited)?;
    let mean = mean_estimate(load, circuits, (load as usize).min(circuits), CYCLES);
    let bias = mean / erlang_b(load, circuits as f64) - 1.0;
    let side = if bias < 0.0 { "low" } else { "high" };
    Ok(Answer::approximation(mean).noting(format!(
        "after {CYCLES} cycles, `regenerative` is on average {} too {side}",
        percent(bias.abs(), 2)
    )))
}

fn mean_estimate(load: f64, circuits: usize, home: usize, cycles: f64) -> f64 {
    let at = |step: i32| {
        let depth = (f64::from(step) * STEP).exp();
        let (value, slope) = cycle(load, circuits, home, (-depth).exp());
        STEP * depth * cycles * value.powf(cycles - 1.0) * slope
    };
    (-350..50).map(at).sum()
}

/// Gives g and ∂g/∂y at y = 1. A way up from a state is one arrival, and then any number of ways up from the next.
fn cycle(load: f64, circuits: usize, home: usize, z: f64) -> (f64, f64) {
    let rises = |calls: usize| load / (load + calls as f64);
    let (mut up, mut slope) = (z, z);
    for calls in (home + 1..=circuits).rev() {
        let rest = 1.0 - rises(calls) * up;
        up = z * (1.0 - rises(calls)) / rest;
        slope *= up * rises(calls) / rest;
    }
    let down =
        (1..home).fold(z, |down, calls| z * rises(calls) / (1.0 - (1.0 - rises(calls)) * down));
    (rises(home) * up + (1.0 - rises(home)) * down, rises(home) * slope)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Random;
    use rand::{RngExt, SeedableRng};

    /// The system is Lassila's example: 2 Erl on 6 circuits.
    #[test]
    fn the_mean_is_that_of_simulated_runs_and_nears_the_truth() {
        let (mut random, runs) = (Random::seed_from_u64(1), 400_000);
        let mut estimate = || {
            let (mut calls, mut cycles, mut arrived, mut refused) = (3, 0, 0.0, 0.0);
            while cycles < 5 {
                if random.random_bool(2.0 / f64::from(2 + calls)) {
                    (arrived, refused, calls) =
                        (arrived + 1.0, refused + f64::from(calls == 6), 6.min(calls + 1));
                } else {
                    calls -= 1;
                }
                cycles += u32::from(calls == 3);
            }
            refused / arrived
        };
        let simulated = (0..runs).map(|_| estimate()).sum::<f64>() / f64::from(runs);
        assert!((mean_estimate(2.0, 6, 3, 5.0) / simulated - 1.0).abs() < 0.02, "{simulated}");
        assert!((mean_estimate(2.0, 6, 3, 1e5) / erlang_b(2.0, 6.0) - 1.0).abs() < 1e-4);
    }
}
