//! Approximations of blocking.

mod fixed_point;
mod uniform;

use super::{
    Gate, Group, Link, MAX_UNITS, Problem, cumulant, erlang_b, likeliest, occupancy, refused,
};
use crate::numeric::{largest, log_sum_exp, positive_root};
use crate::problem::Answer;
use crate::solve::sampling::{Failure, Session};
use fixed_point::reduced_load;

pub fn cost(_: &Problem) -> Result<f64, String> {
    Ok(0.01)
}

/// Gives the cost of the methods that go through each link's occupancies.
pub fn lattice_cost(problem: &Problem) -> Result<f64, String> {
    let links = &problem.network.links;
    match largest(links.iter().map(|link| link.capacity * link.circuits)) > MAX_UNITS {
        true => {
            Err("a link has too many states; round the rates to multiples of a common one".into())
        }
        false => cost(problem),
    }
}

/// Kelly's limit where the route has an overloaded link, and else exp(−I), with I the exponent of
/// the most likely state in which one of its links is full (Mandjes 1996, chapter 7).
pub fn large_deviations(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    let network = &problem.network;
    let limits: Vec<f64> = network.links.iter().map(|link| link.nominal).collect();
    let usual = likeliest(network, &limits, None);
    let price = |&(link, need): &(usize, f64)| need.max(0.0) * usual.prices[link];
    let price: f64 = problem.call.iter().map(price).sum();
    if price > 1e-9 {
        return Ok(flattened(problem, -(-price).exp_m1()).noting("Kelly's limit, under overload"));
    }
    let log_chance = |gate: &Gate| {
        let floor = if gate.region.is_some() { gate.floor } else { limits[gate.link] };
        likeliest(network, &limits, Some((gate.link, floor, &usual))).log_weight - usual.log_weight
    };
    Ok(flattened(problem, largest(problem.gates.iter().map(log_chance)).exp()))
}

/// Each circuit is refused independently (Kelly 1986).
pub fn erlang_fixed_point(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    reduced_load(problem, session, |link, groups| {
        let circuits = whole_circuits(link);
        // With t = −ln(1 − a circuit's blocking), a call offers a circuit if its others are free.
        let offered = |t: f64| -> f64 {
            let of = |need: f64| need * (-t * (need - 1.0)).exp();
            groups.iter().map(|group| group.load * of(group.need * link.circuits)).sum()
        };
        let implied = |t: f64| -(-erlang_b(offered(t), circuits)).ln_1p();
        let unthinned = implied(0.0).min(40.0);
        let is_settled = unthinned < 1e-200 || offered(unthinned) == offered(0.0);
        let t = if is_settled { unthinned } else { positive_root(|t| t - implied(t), unthinned) };
        groups.iter().map(|group| -(-t * group.need * link.circuits).exp_m1()).collect()
    })
}

/// Each link is solved exactly (Dziong and Roberts 1987).
pub fn knapsack(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    reduced_load(problem, session, |link, groups| {
        let chances = occupancy(groups, link.capacity).0;
        groups.iter().map(|group| refused(&chances, group.need)).collect()
    })
}

/// Each link's occupancy is a negative binomial with the right mean and variance, cut off at the
/// capacity (Chung and Ross 1993).
pub fn pascal(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    reduced_load(problem, session, |link, groups| {
        let mean = cumulant(groups, 1) * link.circuits;
        let evenness = mean / (cumulant(groups, 2) * link.circuits.powi(2));
        let mut logs = vec![0.0];
        for n in 0..whole_circuits(link) as usize {
            let birth = mean * evenness + n as f64 * (1.0 - evenness);
            logs.push(logs[n] + (birth / (n + 1) as f64).ln());
        }
        let total = log_sum_exp(logs.iter().copied());
        let chances: Vec<f64> = logs.iter().map(|log| (log - total).exp()).collect();
        groups.iter().map(|group| refused(&chances, group.need * link.circuits)).collect()
    })
}

pub fn uniform_asymptotic(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    reduced_load(problem, session, |link, groups: &[Group]| {
        uniform::blocking(groups, link.capacity)
    })
}

fn whole_circuits(link: &Link) -> f64 {
    (link.nominal * link.circuits * (1.0 + 1e-13)).floor()
}

fn flattened(problem: &Problem, value: f64) -> Answer {
    let answer = Answer::approximation(value.clamp(0.0, 1.0));
    match problem.network.regions.is_empty() {
        true => answer,
        false => answer.noting("it takes a curved admission region to be flat, and so too large"),
    }
}
