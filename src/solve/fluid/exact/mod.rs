//! Exact probabilities, accurate relative to their own size however small they are.

mod bufferless;
mod closed_form;
mod doubling;
mod lumped;

pub use doubling::portion;

use super::{Event, Problem, Queue};
use crate::quantity::show;
use crate::solve::{Answer, Failure, Session};

/// The doubling solver holds a few dense matrices of this order: about 600 MB.
const MAX_STATES: f64 = 4000.0;
/// Of states that are only listed, with no matrix.
const MAX_LISTED: f64 = 5e5;
const MAX_SECONDS: f64 = 300.0;

/// The answer, where it follows from the mean and extreme rates alone.
pub fn evident(Problem { queue, event }: &Problem) -> Option<f64> {
    let never_drains = queue.drift(0.0) >= 0.0;
    match event {
        _ if queue.never_fills() => Some(0.0),
        Event::Overflow(_) | Event::BusyOverflow(_) if queue.is_overloaded() => Some(1.0),
        Event::BusyOverflow(0.0) => Some(1.0),
        Event::Excess if queue.drift(0.0) > 0.0 => Some(1.0),
        Event::Loss(size) if never_drains || size.is_infinite() => {
            Some(queue.mean_drift().max(0.0) / queue.mix.mean())
        }
        _ => None,
    }
}

pub fn cost(problem: &Problem) -> Result<f64, String> {
    if evident(problem).is_some() {
        return Ok(0.0);
    }
    let seconds = match problem.event.is_bufferless() {
        true => bufferless::seconds(&problem.queue),
        false => closed_form::seconds(problem).unwrap_or_else(|| doubling_seconds(&problem.queue)),
    };
    affordable(seconds, &problem.queue)
}

pub fn portion_cost(queue: &Queue, size: f64) -> Result<f64, String> {
    let seconds = match lumped::count_states(&queue.mix) {
        states if states <= MAX_LISTED && doubling::is_always_full(queue, size) => 5e-7 * states,
        _ => 2.0 * doubling_seconds(queue),
    };
    affordable(seconds, queue)
}

fn affordable(seconds: f64, queue: &Queue) -> Result<f64, String> {
    if seconds <= MAX_SECONDS {
        return Ok(seconds);
    }
    let states = lumped::count_states(&queue.mix).min(f64::MAX);
    Err(format!("the sources have {} joint states, which is too many", show(states, "")))
}

fn doubling_seconds(queue: &Queue) -> f64 {
    let states = lumped::count_states(&queue.mix);
    if states > MAX_STATES { f64::INFINITY } else { 1e-4 + 2e-9 * states.powi(3) }
}

pub fn solve(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    if let Some(value) = evident(problem) {
        return Ok(Answer::exact(value));
    }
    let value = if problem.event.is_bufferless() {
        bufferless::solve(problem, session)?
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
fn fallback_seconds(problem: &Problem) -> f64 {
    if closed_form::seconds(problem).is_some() { 1.0 } else { MAX_SECONDS }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::fluid::{Chain, Mix, Phases};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded::seeded(256))]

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
            let queue = Queue { mix: Mix::new([(chain, count)]), capacity: (4.0 * share * count).ceil() / 4.0 };
            let event = if is_loss { Event::Loss(log_level.exp()) } else { Event::Overflow(log_level.exp()) };
            let problem = Problem { queue, event };
            prop_assume!(evident(&problem).is_none());
            let session = Session::default();
            let one = closed_form::solve(&problem, &session).unwrap();
            let other = doubling::solve(&problem, &session).unwrap();
            prop_assert!((one - other).abs() <= 1e-10 * one + 1e-280, "{one:e} and {other:e}");
        }
    }
}
