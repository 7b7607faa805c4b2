//! Nodes fed by traces, or by fractional Brownian traffic.

pub mod copies;
pub mod network;
mod replay;

use super::sampling::{Failure, Session};
use super::tails::paths;
use crate::problem::{
    Answer, Event, Inflow, MeasuredNetwork, NetworkProblem, Question, ReplayNetwork,
};
use crate::traffic::{AnySource, Measured, Mix, Trace, TrafficSource};
use replay::Replay;
use std::sync::Arc;

/// A share that rests on fewer separate parts of a trace says little about the next trace.
const ENOUGH: f64 = 10.0;

/// Each with its count, and whether its route is marked; or why they cannot be followed in steps.
fn traces(problem: &MeasuredNetwork) -> Result<Vec<(&Trace, f64, bool)>, String> {
    let routes = &problem.network.routes;
    let traces = routes.iter().flat_map(|route| {
        route
            .mix
            .sources::<Measured>()
            .map(|(source, count)| Some((source.trace()?, count, route.is_marked)))
    });
    let is_plain = problem.network.nodes.len() == 1
        && routes.iter().all(|route| route.mix.is_all::<Measured>());
    traces
        .collect::<Option<Vec<_>>>()
        .filter(|all| is_plain && all.iter().all(|copies| copies.0.interval == all[0].0.interval))
        .ok_or(
            "it needs traces with one interval, and perhaps constant rates, straight into the node"
                .into(),
        )
}

fn clocked(mix: &Mix) -> impl Iterator<Item = (&Trace, f64)> + Clone {
    mix.sources::<Measured>().filter_map(|(source, count)| {
        Some((source.trace().filter(|trace| trace.is_clocked)?, count))
    })
}

/// Makes one ordinary trace of all that keep step, if the question cannot tell them apart. It says whether none is left.
pub fn join_clocked(problem: &mut NetworkProblem) -> bool {
    let routes = &mut problem.network.routes;
    let holders =
        Vec::from_iter((0..routes.len()).filter(|&id| clocked(&routes[id].mix).next().is_some()));
    let Some(&first) = holders.first() else { return true };
    let is_whole = matches!(problem.question, Question::Whole(_));
    if holders[1..].iter().any(|&id| {
        !is_whole
            || (&routes[id].path, &routes[id].lags) != (&routes[first].path, &routes[first].lags)
    }) {
        return false;
    }
    let all = Vec::from_iter(holders.iter().flat_map(|&id| clocked(&routes[id].mix)));
    let volumes = match all[..] {
        [(trace, 1.0)] => trace.volumes.clone(),
        _ => {
            let mut sum = vec![0.0; all[0].0.volumes.values.len()];
            all.iter().for_each(|(trace, count)| {
                sum.iter_mut()
                    .zip(&trace.volumes.values)
                    .for_each(|(sum, volume)| *sum += count * volume)
            });
            Arc::new(sum.into())
        }
    };
    let joined = Mix::new([(
        Measured::Trace(Trace { volumes, interval: all[0].0.interval, is_clocked: false }),
        1.0,
    )]);
    for &id in &holders {
        routes[id].mix.classes.retain(|class| !matches!(&class.source, AnySource::Measured(Measured::Trace(trace)) if trace.is_clocked));
    }
    routes[first].mix = Mix::sum([(&routes[first].mix, 1.0), (&joined, 1.0)]);
    true
}

/// Whether it is one node with nothing but traces that keep step, whose waits a replay can follow too.
pub fn is_one_replay(problem: &NetworkProblem) -> bool {
    let network = &problem.network;
    network.nodes.len() == 1
        && network.routes.iter().all(|route| clocked(&route.mix).count() == route.mix.classes.len())
}

/// The traces that go straight into one node, if they are one copy or keep step.
fn in_step(problem: &MeasuredNetwork) -> Option<Vec<(&Trace, f64, bool)>> {
    traces(problem).ok().filter(|all| {
        matches!(all[..], [(_, 1.0, _)]) || (!all.is_empty() && is_one_replay(problem))
    })
}

pub fn replay_cost(problem: &MeasuredNetwork) -> Result<f64, String> {
    match in_step(problem) {
        _ if !problem.network.can_fill() => Ok(0.0),
        // However long it takes, nothing else means the same.
        Some(all) if all.len() == 1 => Ok((4e-9 * all[0].0.volumes.values.len() as f64).min(0.1)),
        Some(_) => network::cost(problem),
        None if ReplayNetwork::of(problem).is_some() => network::cost(problem),
        None => Err("there is one only for traces that keep step, beside constant rates".into()),
    }
}

pub fn replay(problem: &MeasuredNetwork, session: &Session) -> Result<Answer, Failure> {
    let Some(all) = in_step(problem) else {
        return match problem.network.can_fill() {
            true => network::replay(problem, session),
            false => Ok(Answer::exact(0.0).noting(
                "the trace's peak fits, but other traffic of its kind may have a higher one",
            )),
        };
    };
    let (mut replay, length) =
        (Replay::new(problem, all[0].0.interval), all[0].0.volumes.values.len());
    match all[..] {
        [(trace, 1.0, is_marked)] => trace
            .volumes
            .values
            .iter()
            .for_each(|&volume| replay.take(volume, f64::from(is_marked) * volume)),
        _ => (0..length).for_each(|place| {
            let volume =
                |&(trace, count, _): &(&Trace, f64, bool)| count * trace.volumes.values[place];
            replay.take(
                all.iter().map(volume).sum(),
                all.iter().filter(|part| part.2).map(volume).sum(),
            );
        }),
    }
    Ok(replayed(replay.counted, replay.of, replay.episodes, length))
}

fn replayed(counted: f64, of: f64, episodes: f64, length: usize) -> Answer {
    let answer = Answer::exact(if counted > 0.0 { (counted / of).min(1.0) } else { 0.0 });
    if episodes >= ENOUGH || answer.value > 0.1 {
        return answer;
    }
    answer.noting(format!(
        "it happens {episodes} time{} in {length} intervals, so the trace is too short to tell the probability for other traffic of its kind",
        if episodes == 1.0 { "" } else { "s" },
    ))
}

/// Only a replay keeps traces in step.
pub fn require_independent(problem: &MeasuredNetwork) -> Result<(), String> {
    match problem.network.routes.iter().any(|route| clocked(&route.mix).next().is_some()) {
        true => Err("traces that keep step are replayed".into()),
        false => Ok(()),
    }
}

pub fn exponent_cost(problem: &MeasuredNetwork) -> Result<f64, String> {
    require_independent(problem).and(paths::cost(problem))
}

/// Says so if the likeliest way to the event has all the copies in a few parts of a trace.
fn if_too_short(problem: &MeasuredNetwork, answer: Answer) -> Answer {
    let queue = problem.network.queue_at(problem.network.end());
    let inflow = Inflow::of(&queue.mix);
    if !inflow.has_tail(queue.capacity) || problem.event().level().is_infinite() {
        return answer;
    }
    let point = inflow.likeliest(queue.capacity, problem.event().level());
    let is_short = |source: &Measured| {
        let log = |tilt: f64| source.cumulant(tilt, point.horizon).0 * point.horizon;
        let windows = |trace: &Trace| {
            trace.volumes.values.len() as f64 / (point.horizon / trace.interval).max(1.0)
        };
        source.trace().is_some_and(|trace| {
            windows(trace) * (2.0 * log(point.tilt) - log(2.0 * point.tilt)).exp() < ENOUGH
        })
    };
    match queue.mix.sources().any(|(source, _)| is_short(source)) {
        true => answer.noting("it rests on a few of the trace's busiest moments, so the trace is too short to tell so small a probability for other traffic of its kind"),
        false => answer,
    }
}

pub fn trace_cost(problem: &MeasuredNetwork) -> Result<f64, String> {
    if problem.has_fbm() {
        Err("it is not a method for `fbm`".into())
    } else {
        exponent_cost(problem)
    }
}

pub fn refined(problem: &MeasuredNetwork, session: &Session) -> Result<Answer, Failure> {
    paths::refined(problem, session).map(|answer| if_too_short(problem, answer))
}

pub fn many_sources(problem: &MeasuredNetwork, session: &Session) -> Result<Answer, Failure> {
    paths::many_sources(problem, session).map(|answer| if_too_short(problem, answer))
}

pub fn effective_bandwidth_cost(problem: &MeasuredNetwork) -> Result<f64, String> {
    trace_cost(problem).and(paths::effective_bandwidth_cost(problem))
}

pub fn norros_cost(problem: &MeasuredNetwork) -> Result<f64, String> {
    if problem.has_fbm() { paths::cost(problem) } else { Err("it is a method for `fbm`".into()) }
}

/// For one source it is exp(−(C − m)^2H x^(2−2H) / (2 κ² v)), with κ = H^H (1 − H)^(1−H) (Norros 1994).
pub fn norros(problem: &MeasuredNetwork, _: &Session) -> Result<Answer, Failure> {
    Ok(paths::by(problem, |tail| {
        let point = tail.inflow.likeliest(tail.capacity, tail.event.level());
        let excess = 1.0 / (point.tilt * point.horizon * tail.inflow.mean());
        (-point.exponent).exp()
            * if let Event::Loss(_) = tail.event { excess.min(1.0) } else { 1.0 }
    }))
}
