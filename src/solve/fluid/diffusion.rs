//! Approximations that take the total rate to be Gaussian (Lemieux and L'Ecuyer 1998).

use crate::problem::{Answer, FluidNode};
use crate::solve::sampling::{Failure, Session};
use crate::solve::tails::Gaussian;
use crate::traffic::Chain;

fn approximate(problem: &FluidNode, formula: fn(&Gaussian, f64) -> f64) -> Result<Answer, Failure> {
    let FluidNode { queue, event } = problem;
    let gaussian = Gaussian {
        headroom: -queue.mean_drift(),
        deviation: queue.mix.total(Chain::rate_variance).sqrt(),
        variance: queue.mix.variance(),
        moment: queue.mix.total(Chain::covariance_moment),
    };
    Ok(Answer::approximation(match problem.evident() {
        _ if gaussian.headroom > 0.0 && gaussian.deviation > 0.0 => {
            formula(&gaussian, event.level()).min(1.0)
        }
        evident => evident.unwrap_or(1.0),
    }))
}

pub fn kobayashi_ren(problem: &FluidNode, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, Gaussian::kobayashi_ren)
}

pub fn debicki_rolski(problem: &FluidNode, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, Gaussian::debicki_rolski)
}
