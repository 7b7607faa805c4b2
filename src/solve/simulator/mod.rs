//! Estimates for a network: by paths from the past, by splitting, or by one plain run.

mod busy;
pub mod flow;
mod forward;
mod idle;
pub mod past;
#[cfg(test)]
mod shortcut_tests;
mod splitting;
mod strata;

pub use idle::without_idle_nodes;

use super::rare::ways;
use super::sampling::{Failure, MIN_SAMPLES, Session, estimate_despite};
use crate::problem::{Answer, Event, Kind, NetworkProblem, Question};
use crate::traffic::Chain;
use forward::{Forward, Sources, WARM_UP};
use splitting::Splitting;
use std::f64::consts::SQRT_2;
use strata::Rarities;

/// With a smaller exponent than this, one long plain run beats paths that each need a past.
pub const COMMON: f64 = 3.0;

pub type Estimator = fn(&NetworkProblem, &Session) -> Result<Answer, Failure>;

pub fn cost(problem: &NetworkProblem) -> Result<f64, String> {
    match problem.event() {
        Event::Loss(f64::INFINITY) if problem.evident().is_none() => {
            Err("an unlimited buffer that grows has no equilibrium".into())
        }
        _ => Ok(1.0),
    }
}

pub fn direct(problem: &NetworkProblem, session: &Session) -> Result<Answer, Failure> {
    let forward = Forward::new(problem, session)?;
    estimate_despite(&Splitting::plain(&forward), &problem.blind_spots(forward.memory), session)
}

/// Whether only strata would show its rare bursts to a run with no twist.
pub fn has_rare_bursts(problem: &NetworkProblem) -> bool {
    Rarities::of(problem).can_force()
}

/// Whether a twist of all the sources would miss some way to the event.
pub fn has_other_ways(problem: &NetworkProblem) -> bool {
    !ways(&problem.network.queue_at(problem.network.end()), problem.level_in_data()).is_empty()
}

/// For an event that is common, unless a rare burst is what makes it seem so.
pub fn untwisted(problem: &NetworkProblem, session: &Session) -> Result<Answer, Failure> {
    if has_rare_bursts(problem) { Err(Failure::Unsuited) } else { direct(problem, session) }
}

pub fn splitting(problem: &NetworkProblem, session: &Session) -> Result<Answer, Failure> {
    match Rarities::of(problem) {
        rarities if rarities.can_force() => {
            rarities.estimate(&Forward::new(problem, session)?, None, session)
        }
        _ => without_strata(problem, session),
    }
}

/// Splitting that leaves rare bursts to chance, and allows for them in the interval.
pub fn without_strata(problem: &NetworkProblem, session: &Session) -> Result<Answer, Failure> {
    let forward = Forward::new(problem, session)?;
    let blind_spots = problem.blind_spots(forward.memory);
    estimate_despite(&Splitting::calibrated(&forward, session)?, &blind_spots, session)
}

/// Runs a twisted estimator. If rare bursts defeat it, it gets the quiet traffic alone, and strata add those.
pub fn despite_rare_bursts(
    twisted: Estimator,
    problem: &NetworkProblem,
    session: &Session,
) -> Result<Answer, Failure> {
    let outcome = twisted(problem, session);
    if outcome != Err(Failure::Unsuited) {
        return outcome;
    }
    let rarities = Rarities::of(problem);
    if !rarities.can_force() {
        return outcome;
    }
    let forward = Forward::new(problem, session)?;
    let (base, quiet) = (forward.known_base.ok_or(Failure::Unsuited)?, &rarities.quiet);
    // The two parts are independent, so their errors add up in quadrature.
    let session = Session { precision: session.precision / SQRT_2, ..*session };
    let apart = Session { seed: !session.seed, ledger: None, ..session };
    let share = quiet.evident().map(Answer::exact).map_or_else(|| twisted(quiet, &apart), Ok)?;
    share.stopped.map_or(Ok(()), |stop| Err(Failure::Stopped(stop)))?;
    let is_of_time = match problem.question {
        Question::Statistic(_) => problem.question.delay().is_none(),
        question => matches!(question, Question::Whole(Event::Overflow(_) | Event::Excess)),
    };
    let factor = if is_of_time { 1.0 } else { quiet.offered_rate() / base };
    let value = if share.kind == Kind::Bound { 0.0 } else { factor * share.value };
    let error = factor * share.interval.1 - value;
    let mut answer = rarities.estimate(&forward, Some(value), &session)?;
    let (low, high) = (answer.value - answer.interval.0, answer.interval.1 - answer.value);
    answer.interval =
        ((answer.value - low.hypot(error)).max(0.0), (answer.value + high.hypot(error)).min(1.0));
    answer.work.events += share.work.events;
    Ok(answer)
}

/// No plain run is finished with fewer events than this.
pub fn least_events(problem: &NetworkProblem) -> f64 {
    MIN_SAMPLES
        * Forward::memory(problem)
        * Sources::new(&problem.network, Chain::clone).event_rate()
}

/// The same with the warm-ups that frozen sources need for each sample.
pub fn least_events_in_phases(problem: &NetworkProblem) -> f64 {
    let sources = Sources::new(&problem.network, Chain::clone);
    let warm_up = if sources.is_frozen() { WARM_UP } else { 0.0 };
    least_events(problem) * (warm_up + Forward::blocks_in_a_sample(problem, &sources) as f64)
}

/// The same for `splitting`, whose blocks need not be as long as a rare burst.
pub fn least_events_in_strata(problem: &NetworkProblem) -> f64 {
    match Rarities::of(problem) {
        rarities if rarities.can_force() => {
            least_events(&rarities.quiet) + rarities.least_events_in_episodes()
        }
        _ => least_events(problem),
    }
}

/// Whether `splitting` is more than `direct` under another name.
pub fn can_split(problem: &NetworkProblem) -> bool {
    let is_frozen = Sources::new(&problem.network, Chain::clone).is_frozen();
    !(is_frozen || problem.network.is_heavy()) || has_rare_bursts(problem)
}

/// The events while the slowest queue fills and drains once.
pub fn events_in_a_rise(problem: &NetworkProblem) -> f64 {
    Forward::queue_memory(problem) * Sources::new(&problem.network, Chain::clone).event_rate()
}
