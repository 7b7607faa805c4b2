//! Importance sampling for Markov fluid in a network of FIFO nodes.

use super::sampling::{Failure, Session};
use super::simulator::past::{Bunching, Cause, Strands, defeats_the_twist, is_spread, splits};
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

fn twisted(asked: &NetworkProblem, session: &Session) -> Result<Answer, Failure> {
    let strands = &Strands::of(asked, session);
    let problem = &FluidNetwork::of(&strands.drawn).map_err(|_| Failure::Unsuited)?;
    let (network, end) = (&problem.network, problem.network.end());
    let is_defeated = || defeats_the_twist(problem) || has_other_ways(problem);
    let Some(causes) = Cause::all_of(problem) else {
        return if is_defeated() { Err(Failure::Unsuited) } else { by_splits(strands, session) };
    };
    let exponent = causes.first().map_or(0.0, |cause| cause.likeliest.exponent);
    if exponent > 700.0 && network.is_tree() && !problem.question.is_mean() && !is_spread(problem) {
        Ok(Answer::at_most(0.0))
    } else if exponent < COMMON && !loses_before(network, end) {
        untwisted(asked, session)
    } else if exponent < COMMON || is_defeated() {
        Err(Failure::Unsuited)
    } else {
        from_the_past(strands, causes, session)
    }
}

fn from_the_past(
    strands: &Strands,
    causes: Vec<Cause>,
    session: &Session,
) -> Result<Answer, Failure> {
    let problem = &strands.drawn;
    let bunching = Bunching::of(problem, &causes);
    if bunching.is_too_heavy() && is_spread(problem) && !problem.question.is_mean() {
        return by_splits(strands, session);
    }
    let Some((joined, guide)) = behind_small_buffers(strands.asked) else {
        return past::estimate(strands, &problem.network, causes, &bunching, session);
    };
    let cause = Cause::of(&guide, guide.end(), joined.event().level()).ok_or(Failure::Unsuited)?;
    // The detours were made for the sources' own rates.
    let bunching = Bunching { gain: bunching.unaided, detours: Vec::new(), ..bunching };
    past::estimate(&Strands::unshared(&joined), &guide, vec![cause], &bunching, session)
}

/// For a delay that takes waits at several nodes.
fn by_splits(strands: &Strands, session: &Session) -> Result<Answer, Failure> {
    let problem = &strands.drawn;
    let causes = splits(problem).filter(|causes| causes[0].likeliest.exponent >= COMMON);
    let causes = causes.ok_or(Failure::Unsuited)?;
    let bunching = Bunching::of_splits(problem, &causes);
    past::estimate(strands, &problem.network, causes, &bunching, session)
}

/// A small buffer passes on nearly what a link would: a Markov fluid with its rates clipped. This gives the
/// problem with the sources of each such buffer as one chain, and a network in which they send what gets through.
fn behind_small_buffers(problem: &NetworkProblem) -> Option<(NetworkProblem, Network)> {
    let (mut joined, mut guide) = (problem.clone(), problem.network.clone());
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
