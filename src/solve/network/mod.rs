//! Importance sampling for Markov fluid in a network of FIFO nodes.

use super::sampling::{Failure, Session};
use super::simulator::past::{Bunching, Cause, is_seldom_on, is_spread, splits};
use super::simulator::{COMMON, despite_rare_bursts, has_other_ways, past, untwisted};
use super::tails::loses_before;
use crate::problem::{Answer, FluidNetwork, Network, NetworkProblem};

/// A buffer is small if it saves at most this share of what a link would lose.
const MOST_SAVED: f64 = 0.2;
/// Each twist of a joint chain takes a matrix exponential of this order.
const MAX_JOINT_STATES: f64 = 32.0;

pub fn importance(problem: &FluidNetwork, session: &Session) -> Result<Answer, Failure> {
    despite_rare_bursts(twisted, problem, session)
}

fn twisted(problem: &NetworkProblem, session: &Session) -> Result<Answer, Failure> {
    let problem = &FluidNetwork::of(problem).map_err(|_| Failure::Unsuited)?;
    let (network, end) = (&problem.network, problem.network.end());
    let Some(causes) = Cause::all_of(problem) else { return by_splits(problem, session) };
    let exponent = causes.first().map_or(0.0, |cause| cause.likeliest.exponent);
    if exponent > 700.0 && network.is_tree() && !problem.question.is_mean() && !is_spread(problem) {
        Ok(Answer::at_most(0.0))
    } else if exponent < COMMON && !loses_before(network, end) {
        untwisted(problem, session)
    } else if exponent < COMMON || defeats_the_twist(problem) {
        Err(Failure::Unsuited)
    } else {
        from_the_past(problem, causes, session)
    }
}

fn from_the_past(
    problem: &FluidNetwork,
    causes: Vec<Cause>,
    session: &Session,
) -> Result<Answer, Failure> {
    let bunching = Bunching::of(problem, &causes);
    if bunching.is_too_heavy() && is_spread(problem) && !problem.question.is_mean() {
        return by_splits(problem, session);
    }
    let Some((joined, guide)) = behind_small_buffers(problem) else {
        return past::estimate(problem, &problem.network, causes, &bunching, session);
    };
    let cause = Cause::of(&guide, guide.end(), problem.event().level()).ok_or(Failure::Unsuited)?;
    // The detours were made for the sources' own rates.
    let bunching = Bunching { gain: bunching.unaided, detours: Vec::new(), ..bunching };
    past::estimate(&joined, &guide, vec![cause], &bunching, session)
}

/// For a delay that takes waits at several nodes.
fn by_splits(problem: &FluidNetwork, session: &Session) -> Result<Answer, Failure> {
    let causes = (!defeats_the_twist(problem)).then(|| splits(problem)).flatten();
    let causes =
        causes.filter(|causes| causes[0].likeliest.exponent >= COMMON).ok_or(Failure::Unsuited)?;
    let bunching = Bunching::of_splits(problem, &causes);
    past::estimate(problem, &problem.network, causes, &bunching, session)
}

/// A small buffer passes on nearly what a link would: a Markov fluid with its rates clipped. This gives the
/// problem with the sources of each such buffer as one chain, and a network in which they send what gets through.
fn behind_small_buffers(problem: &FluidNetwork) -> Option<(NetworkProblem, Network)> {
    let (mut joined, mut guide) = ((**problem).clone(), problem.network.clone());
    let clips = problem.network.clips(MAX_JOINT_STATES).into_iter();
    let small: Vec<_> = clips
        .filter(|clip| {
            clip.saved <= MOST_SAVED && !is_spread(problem) && !problem.question.is_mean()
        })
        .collect();
    for clip in &small {
        joined.network.routes[clip.route].mix = clip.joined();
        clip.apply(&mut guide);
    }
    (!small.is_empty()).then_some((joined, guide))
}

fn defeats_the_twist(problem: &FluidNetwork) -> bool {
    let end = problem.network.end();
    // What gets past an overloaded node is nothing like its sources.
    (0..=end).any(|node| problem.queue_at(node).is_overloaded())
        || (end > 0
            && problem.queue_at(end).mix.classes.iter().any(|class| is_seldom_on(&class.source)))
        || problem.network.has_lags()
        || has_other_ways(problem)
}
