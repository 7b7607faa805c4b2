//! Estimates for a class. The simulator serves the real queues, and the FIFO queue that stands in for
//! the class only steers it. So a poor stand-in costs time, and no bias.

use crate::numeric::largest;
use crate::problem::{Answer, ClassNetwork, Inflow, NetworkProblem, blocking_decay};
use crate::solve::sampling::{Failure, Session};
use crate::solve::simulator::past::{self, Bunching, Cause, Strands, is_seldom_on};
use crate::solve::simulator::{self, COMMON, despite_rare_bursts, has_other_ways, untwisted};
use crate::traffic::Chain;

/// A way whose exponent is so far above the best one's is left to chance.
const NEGLIGIBLE: f64 = 6.0;

/// Packets that share by weight have skewed samples. A run to a coarser precision than this stops too low too often.
const COARSEST: f64 = 0.05;

pub fn importance_cost(problem: &ClassNetwork) -> Result<f64, String> {
    match problem.is_clocked() {
        true => Err("it does not twist slotted sources or traces among classes that queue".into()),
        false => simulator::cost(problem),
    }
}

pub fn importance(problem: &ClassNetwork, session: &Session) -> Result<Answer, Failure> {
    despite_rare_bursts(twisted, problem, session)
}

pub fn splitting(problem: &ClassNetwork, session: &Session) -> Result<Answer, Failure> {
    let exponent = Cause::of(&problem.network, problem.network.end(), problem.level_in_data());
    match exponent.map_or(0.0, |cause| cause.likeliest.exponent) {
        exponent if is_blocked(problem, exponent) => Err(Failure::Unsuited),
        _ if problem.is_clocked() => simulator::without_strata(problem, session),
        _ => simulator::splitting(problem, session),
    }
}

/// Whether one huge packet of a rival may matter, and be too rare to be seen. No twist or threshold leads to that.
fn is_blocked(problem: &NetworkProblem, exponent: f64) -> bool {
    let network = &problem.network;
    let mut blocking = blocking_decay(network) * problem.level_in_data();
    if let Some(delay) = problem.question.delay() {
        let rivals = network.rivals(network.end()).filter(|&id| network.gets_packets(id));
        let sent = delay * network.last().capacity;
        blocking =
            rivals.map(|id| -network.offered(id).sizes().tail(sent).ln()).fold(blocking, f64::min);
    }
    !problem.question.is_mean() && (2.0 * COMMON..exponent + NEGLIGIBLE).contains(&blocking)
}

fn twisted(asked: &NetworkProblem, session: &Session) -> Result<Answer, Failure> {
    let strands = &Strands::of(asked, session);
    let problem = &ClassNetwork::of(&strands.drawn).map_err(|_| Failure::Unsuited)?;
    let (network, end) = (&problem.network, problem.network.end());
    let is_twistable = !network.is_heavy() && !problem.counts_packets();
    let causes = is_twistable.then(|| Cause::all_of(problem)).flatten().ok_or(Failure::Unsuited)?;
    let exponent = causes.first().map_or(0.0, |cause| cause.likeliest.exponent);
    let is_overloaded = network.offered(end).mean() >= network.mean_service(end);
    if exponent < COMMON && network.is_one_port() && (is_overloaded || !causes.is_empty()) {
        return untwisted(asked, session);
    } else if exponent < COMMON || defeats_the_twist(problem) || is_blocked(problem, exponent) {
        return Err(Failure::Unsuited);
    }
    let mut bunching =
        if network.has_packets() { Bunching::default() } else { Bunching::of(problem, &causes) };
    bunching.gain += largest(causes.iter().map(|cause| later_gain(problem, cause)));
    let is_skewed = network.has_packets() && network.peers(end).next().is_some();
    let precision = if is_skewed { session.precision.min(COARSEST) } else { session.precision };
    past::estimate(strands, network, causes, &bunching, &Session { precision, ..*session })
}

fn defeats_the_twist(problem: &NetworkProblem) -> bool {
    let (network, end) = (&problem.network, problem.network.end());
    let is_seldom = |(chain, _): (&Chain, f64)| is_seldom_on(chain);
    let is_beyond_packets = !network.is_one_port()
        || problem.question.delay().is_some()
        || network.queue_at(end).is_overloaded();
    network.queue_at(end).mix.sources().any(is_seldom)
        || network.has_lags()
        || has_other_ways(problem)
        || (network.has_packets() && is_beyond_packets)
}

/// Data waits for the rivals' traffic that comes after it, which no twist of the past reaches. That lowers the
/// backlog that is needed, and so gives a path more weight: e to this power.
fn later_gain(problem: &NetworkProblem, cause: &Cause) -> f64 {
    let point = cause.likeliest;
    let wait = problem
        .question
        .delay()
        .map_or(0.0, |_| cause.level / problem.network.mean_service(cause.node));
    let more = |(price, rival): &(f64, Inflow)| {
        price * (rival.cumulant(price * point.tilt, point.horizon).1 - rival.mean())
    };
    point.tilt * wait * cause.drain.inflow.rivals.iter().map(more).sum::<f64>()
}
