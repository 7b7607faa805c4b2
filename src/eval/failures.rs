//! The worst of the intact network and each failure in turn.

use super::evaluator::Evaluator;
use super::fault::Fault;
use super::routing::Case;
use crate::base::{list_of, quoted};
use crate::model::Worst;
use crate::problem::{Answer, Kind};
use crate::solve::{Effort, Preference};

/// An approximation may be so many times too hopeful, as far as passing a case over goes.
const LEEWAY: f64 = 10.0;

/// How closely a case has been looked at.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Depth {
    Ceiling,
    Glance,
    Alone,
    Whole,
}

/// The closest look at a case so far.
struct Look {
    case: Case,
    depth: Depth,
    answer: Answer,
}

impl<'a> Evaluator<'a> {
    /// Gives the first demand that has no path in one of some cases, the words for what is then down, and how many cases cut one off.
    pub fn cut_off(&mut self, failures: Option<usize>) -> Option<(usize, String, usize)> {
        let routing = &self.graph.routing;
        let mut cuts =
            routing.cases(failures).filter_map(|case| Some((routing.first_cut_off(case)?, case)));
        let ((route, case), more) = (cuts.next()?, cuts.count());
        let outer = std::mem::replace(&mut self.standing.case, case);
        let words = self.with_what_down();
        self.standing.case = outer;
        Some((route, words, more + 1))
    }

    /// Looks ever more closely at whichever case may still be the worst. `value` evaluates the expression where the evaluator stands.
    pub(super) fn worst(
        &mut self,
        worst: &Worst,
        value: &dyn Fn(&mut Self) -> Result<Answer, Fault>,
    ) -> Result<Answer, Fault> {
        let sign = if worst.is_largest { 1.0 } else { -1.0 };
        let reach = |answer: &Answer| match (answer.kind, worst.is_largest) {
            (Kind::Approximation, true) => LEEWAY * answer.value,
            (Kind::Approximation, false) => -answer.value / LEEWAY,
            (_, true) => answer.interval.1,
            (_, false) => -answer.interval.0,
        };
        let limit = worst.limit.filter(|_| {
            self.standing.wants_verdict || !(self.standing.is_sizing || self.trial.is_some())
        });
        let limit = limit.map(|limit| self.input(limit)).transpose()?.map(|limit| sign * limit);
        let deepest = if self.standing.is_sizing { Depth::Alone } else { Depth::Whole };
        let (ceilings, mut looks) = (self.ceilings(worst), Vec::new());
        for (place, case) in self.graph.routing.cases(worst.failures).enumerate() {
            let (depth, answer) = match ceilings.as_ref().map(|ceilings| ceilings[place]) {
                Some(f64::NEG_INFINITY) => continue,
                Some(value) => {
                    let bound = Answer { interval: (0.0, value), ..Answer::exact(value) };
                    (Depth::Ceiling, Answer { kind: Kind::Bound, method: "chernoff", ..bound })
                }
                None => (Depth::Glance, self.at_depth(case, Depth::Glance, value)?),
            };
            looks.push(Look { case, depth, answer });
        }
        let is_final = |look: &Look| look.depth == deepest || look.answer.kind == Kind::Exact;
        let finals = looks.iter().filter(|look| is_final(look));
        let mut best =
            finals.map(|look| sign * look.answer.value).fold(f64::NEG_INFINITY, f64::max);
        let wants_verdict = self.standing.wants_verdict;
        while !(wants_verdict && limit.is_some_and(|limit| best > limit)) {
            let open = looks.iter_mut().rev().filter(|look| !is_final(look));
            let next =
                open.max_by(|one, other| reach(&one.answer).total_cmp(&reach(&other.answer)));
            let Some(next) = next.filter(|next| reach(&next.answer) > best) else { break };
            let is_met = |look: &Look| {
                look.answer.kind != Kind::Approximation
                    && limit.is_some_and(|limit| reach(&look.answer) < limit)
            };
            if is_met(next) && (next.depth == Depth::Alone || wants_verdict) {
                break;
            }
            loop {
                let was_met = is_met(next);
                next.depth = match next.depth {
                    Depth::Ceiling => Depth::Glance,
                    Depth::Glance => Depth::Alone,
                    Depth::Alone | Depth::Whole => Depth::Whole,
                };
                // A case that a bound has settled is worth no simulation.
                let most = if was_met { Effort::Quick } else { Effort::Full };
                next.answer =
                    self.with_at_most(most, |this| this.at_depth(next.case, next.depth, value))?;
                // One case that fails settles a verdict, and a first value lets others be passed over.
                let is_worth_more = (wants_verdict || best == f64::NEG_INFINITY)
                    && next.depth == Depth::Glance
                    && ceilings.is_some();
                if is_final(next) || is_met(next) || !is_worth_more {
                    break;
                }
            }
            if is_final(next) {
                best = best.max(sign * next.answer.value);
            }
        }
        let is_decided = limit.is_some_and(|limit| best > limit);
        let kept = Vec::from_iter(looks.iter().filter(|look| {
            is_final(look)
                || (!is_decided
                    && look.answer.kind != Kind::Approximation
                    && reach(&look.answer) > best)
        }));
        let Look { case, answer, .. } = *kept
            .iter()
            .rev()
            .max_by(|one, other| (sign * one.answer.value).total_cmp(&(sign * other.answer.value)))
            .ok_or(Fault(None))?;
        let mut answer = answer.clone();
        self.standing.worst_case = *case;
        for other in kept
            .iter()
            .map(|look| &look.answer)
            .filter(|other| reach(other) > reach(&answer) * (1.0 + 1e-12))
            .collect::<Vec<_>>()
        {
            (answer.kind, answer.stopped) =
                (answer.kind.max(other.kind), answer.stopped.or(other.stopped));
            answer.interval = match (answer.kind, worst.is_largest) {
                (Kind::Approximation, _) => (answer.value, answer.value),
                (_, true) => (answer.interval.0, answer.interval.1.max(other.interval.1)),
                (_, false) => (answer.interval.0.min(other.interval.0), answer.interval.1),
            };
        }
        if worst.failures.is_some() {
            let names = self.names_down(*case);
            answer = answer.noting(if names.is_empty() {
                "no failure is worse than the intact network".into()
            } else {
                format!("it is worst with {} down", list_of(names.iter().map(quoted), "and"))
            });
            answer.failure = Some(names);
        }
        Ok(answer)
    }

    fn at_depth(
        &mut self,
        case: Case,
        depth: Depth,
        value: &dyn Fn(&mut Self) -> Result<Answer, Fault>,
    ) -> Result<Answer, Fault> {
        let request = if depth == Depth::Glance {
            self.request().at_most(Effort::Glance).preferring(Preference::Safe)
        } else {
            self.request()
        };
        let outer = (self.standing.case, self.standing.is_alone);
        (self.standing.case, self.standing.is_alone) = (case, depth < Depth::Whole);
        let answer = self.with(request, value);
        (self.standing.case, self.standing.is_alone) = outer;
        answer
    }

    pub(super) fn names_down(&self, case: Case) -> Vec<String> {
        let (model, failures) =
            (self.model, case.map(|(set, place)| &self.model.backbone.failures[set][place]));
        let names = |failure: &'a crate::model::Failure| {
            let nodes = failure.nodes.iter().map(|&node| model.nodes[node].name.clone());
            nodes.chain(failure.sites.iter().map(|&site| model.backbone.sites[site].name.clone()))
        };
        failures.into_iter().flat_map(names).collect()
    }

    /// Words the failure in hand for the end of a clause.
    pub(super) fn with_what_down(&self) -> String {
        let names = self.names_down(self.standing.case);
        if names.is_empty() {
            String::new()
        } else {
            format!(" with {} down", list_of(names.iter().map(quoted), "and"))
        }
    }
}
