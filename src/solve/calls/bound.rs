//! An upper bound from each link on its own, for any network.
//!
//! With p the distribution of a link's occupancy, n p(n) ≤ Σ need × load × p(n − need): the
//! Kaufman–Roberts recursion, less the calls that other links refuse. Followed down from the
//! states that refuse the call, it says how much likelier each band of lower states must be.

use super::link::{Group, log_tail_bound};
use super::{Gate, Problem};
use crate::numeric::largest;
use crate::problem::Answer;
use crate::solve::sampling::{Failure, Session};

/// Stopping early only loosens the bound.
const MAX_STEPS: usize = 20_000;

pub fn cost(_: &Problem) -> Result<f64, String> {
    Ok(0.0)
}

pub fn solve(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    Ok(Answer::at_most(upper_bound(problem)))
}

pub fn upper_bound(problem: &Problem) -> f64 {
    let at_gate = |&Gate { link, floor, .. }: &Gate| {
        let groups = problem.network.groups(link);
        let capacity = problem.network.links[link].capacity;
        by_bands(&groups, floor, capacity).min(log_tail_bound(&groups, floor).exp())
    };
    problem.gates.iter().map(at_gate).sum::<f64>().min(1.0)
}

/// With one need of 1 this is Erlang's formula.
fn by_bands(groups: &[Group], floor: f64, capacity: f64) -> f64 {
    let (window, band) = (capacity - floor + 1.0, largest(groups.iter().map(|group| group.need)));
    if window + band > MAX_STEPS as f64 || groups.is_empty() {
        return 1.0;
    }
    let (window, band) = (window as usize, band as usize);
    // By free units: what a state adds to the refusing ones, over its own occupancy.
    let mut gains: Vec<f64> = Vec::new();
    let (mut odds, mut band_start, mut band_gain) = (1.0, window, 0.0f64);
    for free in 0..=(capacity as usize).min(MAX_STEPS) {
        let (mut gain, mut leaving_band) = (f64::from(free < window), 0.0);
        for group in groups {
            if let Some(next) = free.checked_sub(group.need as usize) {
                let step = group.need * group.load * gains[next];
                gain += step;
                leaving_band += if next < band_start { step } else { 0.0 };
            }
        }
        gains.push(gain / (capacity - free as f64));
        band_gain = if free < window { 0.0 } else { band_gain.max(leaving_band) };
        if free + 1 == band_start + band || (free as f64 == capacity && free >= window) {
            odds += 1.0 / band_gain.max(1e-290);
            if odds > 1e285 || odds * band_gain > 1e18 {
                break;
            }
            (band_start, band_gain) = (free + 1, 0.0);
        }
    }
    (1.0 + 1e-12) / odds
}
