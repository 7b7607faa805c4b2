//! Estimates for a network: by paths from the past, by splitting, or by one plain run.

mod flow;
mod forward;
mod meter;
mod past;
mod sources;
mod splitting;

use super::{Problem, Question};
use crate::solve::fluid::{self, Chain, Event};
use crate::solve::sampling::estimate;
use crate::solve::{Answer, Failure, Session};
use forward::Forward;
use splitting::Splitting;

/// With a smaller exponent than this, one long plain run beats paths that each need a past.
const COMMON: f64 = 3.0;
/// Of a source's peak rate.
const SELDOM: f64 = 1e-5;

pub fn cost(problem: &Problem) -> Result<f64, String> {
    match problem.event() {
        Event::Loss(f64::INFINITY) if problem.evident().is_none() => {
            Err("an unlimited buffer that grows has no equilibrium".into())
        }
        _ => Ok(1.0),
    }
}

pub fn importance_cost(problem: &Problem) -> Result<f64, String> {
    if !problem.network.is_tree() {
        Err("no twist is known where routes part ways".into())
    } else if matches!(problem.question, Question::Late(_)) && problem.network.nodes.len() > 1 {
        Err("a delay may build up at any node of the path".into())
    } else {
        cost(problem)
    }
}

pub fn direct(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    estimate(&Splitting::plain(&Forward::new(problem, session)?), session)
}

pub fn splitting(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    estimate(&Splitting::calibrated(&Forward::new(problem, session)?, session)?, session)
}

pub fn splitting_one_node(problem: &fluid::Problem, session: &Session) -> Result<Answer, Failure> {
    splitting(&Problem::of_one_node(problem), session)
}

pub fn importance(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    let (network, end) = (&problem.network, problem.network.end());
    let (inflow, capacity) = (network.inflow(end), network.last().capacity);
    let exponent = if inflow.has_tail(capacity) {
        inflow.likeliest(capacity, problem.event().level()).exponent
    } else {
        0.0
    };
    let is_lossless = !super::approximate::loses_before(network, end);
    if exponent > 700.0 {
        Ok(Answer::at_most(0.0))
    } else if exponent < COMMON && is_lossless {
        direct(problem, session)
    } else if exponent < COMMON || (0..=end).any(|node| network.queue_at(node).is_overloaded()) {
        // What gets past an overloaded node is nothing like its sources.
        Err(Failure::Unsuited)
    } else if end > 0 && network.offered(end).classes.iter().any(|own| is_seldom_on(&own.chain)) {
        Err(Failure::Unsuited)
    } else {
        past::estimate(problem, &inflow, session)
    }
}

/// The twist that saturates an earlier node keeps such a source off for ages once it is off. So the
/// paths on which its burst has just ended would weigh much, and never be drawn.
fn is_seldom_on(chain: &Chain) -> bool {
    chain.mean() < SELDOM * chain.peak()
}

/// For one node.
pub fn packet_importance(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    let (network, level) = (&problem.network, problem.event().level());
    let (inflow, queue) = (network.inflow(network.end()), network.queue_at(network.end()));
    if network.nodes.len() > 1 || network.last().in_packets || queue.mix.is_heavy() {
        return Err(Failure::Unsuited);
    }
    let exponent = if inflow.has_tail(queue.capacity) {
        inflow.likeliest(queue.capacity, level).exponent
    } else {
        0.0
    };
    match exponent {
        ..COMMON => direct(problem, session),
        ..700.0 => past::estimate(problem, &inflow, session),
        _ if queue.decay() * level > 700.0 && queue.decay().is_finite() => Ok(Answer::at_most(0.0)),
        _ => Err(Failure::Unsuited),
    }
}
