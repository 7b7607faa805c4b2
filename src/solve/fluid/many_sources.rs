//! Approximations that grow exact, in their exponent, as the sources grow many.

use super::approximate;
use crate::numeric::{Vector, dot};
use crate::problem::{Answer, FluidNode, Inflow};
use crate::solve::sampling::{Failure, Session};
use crate::solve::tails::Tail;
use crate::traffic::Chain;

pub fn cost(problem: &FluidNode) -> Result<f64, String> {
    Ok(problem.queue.mix.seconds())
}

/// Gives the cost of the forms that describe a buffer's content.
pub fn buffer_cost(problem: &FluidNode) -> Result<f64, String> {
    approximate::cost(problem).and(cost(problem))
}

/// Gives what is evident where there is no tail to approximate.
fn approximate(problem: &FluidNode, formula: impl Fn(&Tail) -> f64) -> Result<Answer, Failure> {
    let FluidNode { queue, event } = problem;
    let inflow = Inflow::of(&queue.mix);
    let value = problem.evident().unwrap_or_else(|| {
        Tail { inflow: &inflow, capacity: queue.capacity, event: *event }.by(formula)
    });
    Ok(Answer::approximation(value))
}

pub fn large_deviations(problem: &FluidNode, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, |tail| tail.large_deviations())
}

pub fn many_sources(problem: &FluidNode, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, |tail| tail.bahadur_rao())
}

pub fn refined(problem: &FluidNode, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, |tail| tail.refined())
}

pub fn zero_buffer(problem: &FluidNode, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, |tail| (-tail.inflow.instant(tail.capacity).exponent).exp())
}

/// exp(−θx) over a factor for each source (Mandjes 1996, 4.5).
pub fn large_buffer(problem: &FluidNode, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, |tail| {
        let decay = tail.inflow.decay(tail.capacity);
        let log_factor = |chain: &Chain| {
            let log_h = chain.log_outlook(decay, f64::INFINITY);
            let inverse: Vec<f64> = log_h.iter().map(|log| -log).collect();
            chain.log_average(&log_h) + chain.conjugate(decay).log_average(&inverse)
        };
        (problem.queue.mix.total(log_factor) - decay * tail.event.level()).exp()
    })
}

/// The exponent of no buffer, plus the cost of a cubic path above the capacity, which grows as the
/// root of the level (Mandjes 1996, 4.4.2).
pub fn small_buffer(problem: &FluidNode, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, |tail| {
        let queue = &problem.queue;
        let (tilt, log_chance) = queue.instant_tilt();
        let bend = queue.mix.total(|chain| {
            let (_, arriving, leaving) = crossing(chain, tilt);
            dot((arriving - leaving).as_slice(), &chain.rates)
        });
        let duration = (12.0 * tail.event.level() / bend).sqrt();
        (log_chance - duration * queue.mix.total(|chain| action(chain, tilt))).exp()
    })
}

/// The shares of the states as the rate crosses the capacity, and their slopes on the way up and down.
fn crossing(chain: &Chain, tilt: f64) -> (Vector, Vector, Vector) {
    let shares = Vector::from_vec(chain.tilted(&chain.potential(tilt)));
    let slope = |chain: &Chain| {
        chain.jumps.tr_mul(&shares) - chain.jumps.column_sum().component_mul(&shares)
    };
    let (arriving, leaving) = (-slope(&chain.reversed()), slope(chain));
    (shares, arriving, leaving)
}

/// One source's mean cost in time along the cubic, by Simpson's rule.
fn action(chain: &Chain, tilt: f64) -> f64 {
    const PANELS: usize = 32;
    let (shares, up, down) = crossing(chain, tilt);
    let flows = chain.jumps.map_with_location(|i, _, rate| shares[i] * rate);
    let mut weights = Vector::repeat(chain.states(), 1.0);
    let mut cost_at = |u: f64| {
        let slope = &up - (&down + &up * 2.0) * (2.0 * u) + (&up + &down) * (3.0 * u * u);
        // The Legendre transform, one state's weight at a time: each solves a quadratic.
        for i in (0..300 * chain.states()).map(|turn| turn % chain.states()) {
            let entering = flows.column(i).component_div(&weights).sum();
            let leaving = flows.row(i).tr_dot(&weights);
            let root = slope[i].hypot(2.0 * (entering * leaving).sqrt());
            weights[i] = if slope[i] > 0.0 {
                (slope[i] + root) / (2.0 * entering)
            } else {
                2.0 * leaving / (root - slope[i])
            };
        }
        let twisted = flows.map_with_location(|i, j, flow| flow * (weights[j] / weights[i] - 1.0));
        slope.dot(&weights.map(f64::ln)) - twisted.sum()
    };
    let weight = |i: usize| if i == 0 || i == PANELS { 1.0 } else { 2.0 + 2.0 * (i % 2) as f64 };
    (0..=PANELS).map(|i| weight(i) * cost_at(i as f64 / PANELS as f64)).sum::<f64>()
        / (3 * PANELS) as f64
}
