//! The Chernoff and martingale bounds for one node, as a method.

use crate::problem::{Answer, Event, FluidNode, upper_bound};
use crate::solve::sampling::{Failure, Session};

pub fn cost(problem: &FluidNode) -> Result<f64, String> {
    match problem.event {
        Event::BusyOverflow(_) => Err("it has no bound for `busy_overflow`".into()),
        _ => Ok(0.0),
    }
}

pub fn solve(problem: &FluidNode, _: &Session) -> Result<Answer, Failure> {
    let mut answer = Answer::at_most(upper_bound(problem));
    if let (Event::Loss(_), queue) = (problem.event, &problem.queue) {
        // What the capacity cannot carry on average is lost, whatever the buffer.
        answer.interval.0 = (queue.mean_drift().max(0.0) / queue.mix.mean()).min(answer.value);
    }
    Ok(answer)
}
