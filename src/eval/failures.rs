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
    Glance,
    Alone,
    Whole,
}

/// A link's capacity, and its mean load in the busier direction.
pub struct TrunkFacts {
    pub capacity: f64,
    pub intact: f64,
    /// This is the highest under any of the model's failures, with what is down then.
    pub worst: f64,
    pub failure: Vec<String>,
}

impl<'a> Evaluator<'a> {
    /// Gives the first demand that has no path in one of some cases, the words for what is then down, and how many cases cut one off.
    pub fn cut_off(&mut self, failures: Option<usize>) -> Option<(usize, String, usize)> {
        let mut cuts = self
            .cases(failures)
            .into_iter()
            .filter_map(|case| Some((self.graph.routing.first_cut_off(case)?, case)));
        let ((route, case), more) = (cuts.next()?, cuts.count());
        let outer = std::mem::replace(&mut self.standing.case, case);
        let words = self.with_what_down();
        self.standing.case = outer;
        Some((route, words, more + 1))
    }

    fn cases(&self, failures: Option<usize>) -> Vec<Case> {
        let failed = failures.into_iter().flat_map(|set| {
            (0..self.model.backbone.failures[set].len()).map(move |place| Some((set, place)))
        });
        [None].into_iter().chain(failed).collect()
    }

    pub fn trunk_facts(&mut self, node: usize) -> Result<TrunkFacts, Fault> {
        let (model, span) = (self.model, self.model.nodes[node].span);
        let (capacity, sets) =
            (self.capacity(node, span)?, model.backbone.failures.iter().enumerate());
        let (intact, mut case) = (self.busier_direction(node, span)?, None);
        let mut worst = intact;
        for other in
            sets.flat_map(|(set, cases)| (0..cases.len()).map(move |place| Some((set, place))))
        {
            self.standing.case = other;
            let mean = self.busier_direction(node, span);
            self.standing.case = None;
            if mean.clone()? > worst * (1.0 + 1e-12) {
                (worst, case) = (mean?, other);
            }
        }
        let load = |mean: f64| if mean > 0.0 { (mean / capacity).min(99.0) } else { 0.0 };
        Ok(TrunkFacts {
            capacity,
            intact: load(intact),
            worst: load(worst),
            failure: self.names_down(case),
        })
    }

    /// Looks ever more closely at whichever case may still be the worst. `value` evaluates the expression where the evaluator stands.
    pub(super) fn worst(
        &mut self,
        worst: &Worst,
        value: &dyn Fn(&mut Self) -> Result<Answer, Fault>,
    ) -> Result<Answer, Fault> {
        let cases = self.cases(worst.failures);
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
        let mut found = Vec::with_capacity(cases.len());
        for &case in &cases {
            found.push((case, Depth::Glance, self.at_depth(case, Depth::Glance, value)?));
        }
        let is_final =
            |entry: &(Case, Depth, Answer)| entry.1 == deepest || entry.2.kind == Kind::Exact;
        loop {
            let best = found
                .iter()
                .filter(|entry| is_final(entry))
                .map(|entry| sign * entry.2.value)
                .fold(f64::NEG_INFINITY, f64::max);
            let open = found
                .iter_mut()
                .rev()
                .filter(|entry| !is_final(entry))
                .max_by(|one, other| reach(&one.2).total_cmp(&reach(&other.2)));
            let Some(next) = open.filter(|next| reach(&next.2) > best) else { break };
            let is_met = next.2.kind != Kind::Approximation
                && limit.is_some_and(|limit| reach(&next.2) < limit);
            let is_violated =
                self.standing.wants_verdict && limit.is_some_and(|limit| best > limit);
            if is_violated || (is_met && (next.1 == Depth::Alone || self.standing.wants_verdict)) {
                break;
            }
            next.1 = if next.1 == Depth::Glance { Depth::Alone } else { Depth::Whole };
            next.2 = self.at_depth(next.0, next.1, value)?;
        }
        let best = found
            .iter()
            .filter(|entry| is_final(entry))
            .map(|entry| sign * entry.2.value)
            .fold(f64::NEG_INFINITY, f64::max);
        let is_decided = limit.is_some_and(|limit| best > limit);
        let kept = Vec::from_iter(found.iter().filter(|entry| {
            is_final(entry)
                || (!is_decided && entry.2.kind != Kind::Approximation && reach(&entry.2) > best)
        }));
        let (case, _, answer) = *kept
            .iter()
            .rev()
            .max_by(|one, other| (sign * one.2.value).total_cmp(&(sign * other.2.value)))
            .ok_or(Fault(None))?;
        let mut answer = answer.clone();
        for other in kept
            .iter()
            .map(|entry| &entry.2)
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

    fn names_down(&self, case: Case) -> Vec<String> {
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
