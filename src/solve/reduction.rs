//! Answers a question about a network from a simpler one: without its idle nodes, and in a form that like routes have in common.

use super::choice::Request;
use super::family::{Problem, pose};
use super::memory::{Memory, given};
use super::methods::METHODS;
use super::simulator::without_idle_nodes;
use crate::problem::{Answer, Kind, Network, NetworkProblem};

/// The nodes that are left out may take this share of the precision.
const BUDGET: f64 = 0.5;
/// An interval is never narrower than this share, since nothing proves the value.
const LEAST_DOUBT: f64 = 1e-4;

impl Memory {
    /// `None` if there is no simpler one.
    pub(super) fn reduced(&mut self, problem: &Problem, request: &Request) -> Option<Answer> {
        let (posed, is_fluid): (&NetworkProblem, bool) = match problem {
            Problem::Network(posed) | Problem::FluidStatistic(posed) => (posed, true),
            Problem::Classes(posed) => (posed, posed.is_markov_fluid()),
            Problem::Packets(posed) | Problem::PacketStatistic(posed) => (posed, false),
            _ => return None,
        };
        let in_common = |network: &Network| {
            let pooled = is_fluid.then(|| network.with_marked_pooled()).flatten();
            pooled.as_ref().unwrap_or(network).with_marked_branch_first().or(pooled)
        };
        let precision = request.session.precision;
        if METHODS.iter().any(|method| given(problem, method, &request.session) > 0.0) {
            return None;
        }
        let reduction = is_fluid.then(|| without_idle_nodes(posed, BUDGET * precision));
        let Some(reduction) = reduction.flatten() else {
            let common = in_common(&posed.network)?;
            let (common, 1.0) = pose(&common, common.end(), posed.question) else { return None };
            return self.unreduced(&common, request).ok();
        };
        let network = in_common(&reduction.network).unwrap_or(reduction.network);
        let (smaller, factor) = pose(&network, network.end(), posed.question);
        // With only a few precisions, questions that come down to the same one share its samples.
        let taken = ((10.0 * reduction.expected / precision).floor() + 1.0) / 10.0;
        let mut answer =
            self.unreduced(&smaller, &request.to_precision((1.0 - taken) * precision)).ok()?;
        let doubt = reduction.doubt.share_of(factor * answer.value).max(LEAST_DOUBT);
        if answer.is_negligible() || doubt > (taken * precision).max(LEAST_DOUBT) {
            return None;
        }
        let scaled = |value: f64, by: f64| (value * factor * by).min(1.0);
        answer.interval =
            (scaled(answer.interval.0, 1.0 - doubt), scaled(answer.interval.1, 1.0 + doubt));
        answer.value =
            if answer.kind == Kind::Bound { answer.interval.1 } else { scaled(answer.value, 1.0) };
        match answer.kind {
            Kind::Exact => (answer.kind, answer.method) = (Kind::Estimate, "alone"),
            Kind::Estimate => {}
            // What holds for the smaller network is not proven for this one.
            Kind::Bound | Kind::Approximation if answer.stopped.is_none() => return None,
            Kind::Bound | Kind::Approximation => {
                return Some(Answer {
                    method: answer.method,
                    stopped: answer.stopped,
                    ..Answer::approximation(answer.value)
                });
            }
        }
        let note =
            "earlier nodes that are seldom busy are left out, and the interval allows for them";
        Some(answer.noting(note))
    }
}
