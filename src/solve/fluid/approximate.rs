//! Approximations of the form exp(−θx), which ignore the prefactor.

use crate::problem::{Answer, FluidNode};
use crate::solve::sampling::{Failure, Session};
use crate::solve::tails::needs_buffer;

pub fn cost(problem: &FluidNode) -> Result<f64, String> {
    needs_buffer(problem.event)
}

pub fn effective_bandwidth(problem: &FluidNode, _: &Session) -> Result<Answer, Failure> {
    Ok(tail(problem.queue.decay(), problem))
}

/// The decay rate of the Brownian motion with the same mean and variance.
pub fn heavy_traffic(problem: &FluidNode, _: &Session) -> Result<Answer, Failure> {
    let queue = &problem.queue;
    let decay = match queue.mix.classes.is_empty() {
        true => queue.decay(),
        false => (-2.0 * queue.mean_drift() / queue.mix.variance()).max(0.0),
    };
    Ok(tail(decay, problem))
}

fn tail(decay: f64, problem: &FluidNode) -> Answer {
    Answer::approximation(if decay.is_finite() {
        (-decay * problem.event.level()).exp()
    } else {
        0.0
    })
}
