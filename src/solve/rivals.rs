//! First guesses at the events that each estimator needs, which set the order of their turns.

use super::choice::Request;
use super::family::Problem;
use super::methods::Method;
use super::simulator::{self, past::Strands};
use super::tails::paths;
use crate::problem::NetworkProblem;

/// The guesses are for this precision.
const USUAL_PRECISION: f64 = 0.1;
/// With its pilot, `importance` takes at least so many times the events of the shortest plain run.
const SHORTEST_TWISTED: f64 = 8.0;
/// `splitting` costs a multiple of twice the shortest plain run, since it also looks at a score, or else of these events.
const LEAST_SPLIT: f64 = 4e5;
/// `direct` needs about so many rises of a queue that end in the event. A low guess costs only a short turn.
const HITS: f64 = 100.0;
/// To show that a value is below some level takes so many times fewer than to estimate it there.
const NO_HITS: f64 = 10.0;
/// The exponent leaves out a factor of about this, or a larger one.
const PREFACTOR: f64 = 0.01;
/// A mean comes from backlogs that are so many times rarer than any backlog at all.
const MEAN_RARER: f64 = 15.0;
/// Samples that other routes can use are worth so many times as many events.
const SHARED_WORTH: f64 = 3.0;
/// An estimator that did not win a search's last trial is expected to need so many times its first guess.
const BEATEN: f64 = 3.0;
/// A simulation is slow if it needs so many times the events of the shortest plain run, or of the second number.
const SLOW: (f64, f64) = (5.0, 1e6);

/// An estimator, and the events that it is expected to need.
pub type Rival = (&'static Method, f64);

/// The events beyond which a simulation gives up.
pub fn most_events(problem: &Problem, request: &Request) -> f64 {
    let posed = problem.simulated().filter(|_| request.is_hurried);
    posed.map_or(f64::INFINITY, |posed| {
        SLOW.0 * simulator::least_events_in_phases(posed).max(SLOW.1)
    })
}

/// The estimators that take turns on a problem, if none is asked for, as they stand before any is tried.
pub fn rivals(problem: &Problem, request: &Request) -> Vec<Rival> {
    let Some(posed) = problem.simulated().filter(|_| request.is_open() && !problem.is_evident())
    else {
        return Vec::new();
    };
    let (least, (likely, hopeful)) =
        (simulator::least_events(posed), chances_of(problem, posed, request));
    let finer = (USUAL_PRECISION / request.session.precision).powi(2).max(1.0);
    let worth = if Strands::of(posed, &request.session).are_shared() { SHARED_WORTH } else { 1.0 };
    let twisted = SHORTEST_TWISTED * finer * least;
    let in_strata = simulator::least_events_in_strata(posed);
    let split = (2.0 * in_strata).max(LEAST_SPLIT) * (2.0 + likely.ln().powi(2) / 10.0);
    let splitting = worth * finer * (SHORTEST_TWISTED * in_strata + split);
    let splitting = if simulator::can_split(posed) { splitting } else { f64::INFINITY };
    let hit = hopeful / if posed.question.is_mean() { MEAN_RARER } else { 1.0 };
    let hit = hit.max(NO_HITS * request.session.ample);
    let direct = worth
        * finer
        * (simulator::least_events_in_phases(posed)
            + HITS * simulator::events_in_a_rise(posed) / hit);
    let importance = twisted.min(most_events(problem, request));
    let expected = [("splitting", splitting), ("importance", importance), ("direct", direct)];
    let named = expected.into_iter().filter_map(|(name, events)| {
        let events = match request.leader {
            Some(leader) if leader.name == name => 1.0,
            Some(_) => BEATEN * events,
            None => events,
        };
        Some((Method::named(name)?, events))
    });
    named.filter(|rival| rival.0.suits(problem, request.effort)).collect()
}

/// Gives a likely value and a high one. The exponent alone makes an event too likely, but it misses one large packet.
fn chances_of(problem: &Problem, posed: &NetworkProblem, request: &Request) -> (f64, f64) {
    let refined =
        Method::named("refined").and_then(|method| (method.solve)(problem, &request.session).ok());
    let is_tilted =
        (!posed.network.has_classes() || !posed.network.has_packets()) && !posed.counts_packets();
    let by_exponent =
        if is_tilted { paths::by(posed, |tail| tail.large_deviations()).value } else { 0.0 };
    let at_least = |chance: f64| {
        chance.max(refined.as_ref().map_or(0.0, |answer| answer.value)).clamp(1e-20, 1.0)
    };
    (at_least(PREFACTOR * by_exponent), at_least(by_exponent))
}
