//! Exact probabilities, accurate relative to their own size however small they are.

use crate::traffic::count_states;

mod closed_form;
mod doubling;
pub mod statistics;

pub use doubling::portion;

use crate::base::show;
use crate::problem::{Answer, FluidNode, FluidQueue};
use crate::solve::instant::link;
use crate::solve::sampling::{Failure, Session};

/// The doubling solver holds a few dense matrices of this order: about 600 MB.
const MAX_STATES: f64 = 4000.0;
/// So many states may be listed, where they need no matrix.
const MAX_LISTED: f64 = 5e5;
const MAX_SECONDS: f64 = 300.0;

pub fn cost(problem: &FluidNode) -> Result<f64, String> {
    if problem.evident().is_some() {
        return Ok(0.0);
    }
    let seconds = match problem.event.is_bufferless() {
        true => link::seconds(&problem.queue),
        false => closed_form::seconds(problem).unwrap_or_else(|| doubling_seconds(&problem.queue)),
    };
    affordable(seconds, &problem.queue)
}

pub fn portion_cost(queue: &FluidQueue, size: f64) -> Result<f64, String> {
    let seconds = match count_states(&queue.mix) {
        states if states <= MAX_LISTED && doubling::is_always_full(queue, size) => 5e-7 * states,
        _ => 2.0 * doubling_seconds(queue),
    };
    affordable(seconds, queue)
}

fn affordable(seconds: f64, queue: &FluidQueue) -> Result<f64, String> {
    if seconds <= MAX_SECONDS {
        return Ok(seconds);
    }
    let states = count_states(&queue.mix).min(f64::MAX);
    Err(format!("the sources have {} joint states, which is too many", show(states, "")))
}

fn doubling_seconds(queue: &FluidQueue) -> f64 {
    let states = count_states(&queue.mix);
    if states > MAX_STATES { f64::INFINITY } else { 1e-4 + 2e-9 * states.powi(3) }
}

pub fn solve(problem: &FluidNode, session: &Session) -> Result<Answer, Failure> {
    if let Some(value) = problem.evident() {
        return Ok(Answer::exact(value));
    }
    let value = if problem.event.is_bufferless() {
        link::solve(problem, session)?
    } else {
        match closed_form::solve(problem, session) {
            Err(Failure::Inaccurate)
                if doubling_seconds(&problem.queue) <= fallback_seconds(problem) =>
            {
                doubling::solve(problem, session)?
            }
            outcome => outcome?,
        }
    };
    if value.is_nan() { Err(Failure::Inaccurate) } else { Ok(Answer::probability(value)) }
}

/// Where the closed form was expected to serve, the caller counted on a quick answer.
fn fallback_seconds(problem: &FluidNode) -> f64 {
    if closed_form::seconds(problem).is_some() { 1.0 } else { MAX_SECONDS }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Event, Queue};
    use crate::traffic::{Chain, Mix, Phases};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::base::seeded::seeded(256))]

        /// The two solvers share nothing but the model. Capacities in quarters make some states
        /// driftless, and overload occurs too.
        #[test]
        fn doubling_agrees_with_the_closed_form(
            count in 1u32..60,
            share in 0.05..0.99f64,
            log_off in -3.0..5.0f64,
            log_level in -6.0..4.0f64,
            is_loss: bool,
        ) {
            let count = f64::from(count);
            let chain = Chain::on_off(1.0, &Phases::erlang(1, 1.0), &Phases::erlang(1, log_off.exp()));
            let queue = Queue { mix: Mix::new([(chain, count)]).part(), capacity: (4.0 * share * count).ceil() / 4.0 };
            let event = if is_loss { Event::Loss(log_level.exp()) } else { Event::Overflow(log_level.exp()) };
            let problem = FluidNode { queue, event };
            prop_assume!(problem.evident().is_none());
            let session = Session::default();
            let one = crate::solve::fluid::exact::closed_form::solve(&problem, &session).unwrap();
            let other = crate::solve::fluid::exact::doubling::solve(&problem, &session).unwrap();
            prop_assert!((one - other).abs() <= 1e-10 * one + 1e-280, "{one:e} and {other:e}");
        }
    }
}
