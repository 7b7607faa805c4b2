//! The capacity of a link with calls counts only in whole steps, and more is not always better:
//! room for one more wide call crowds out the narrow ones.

use crate::eval::{Change, Evaluator, Verdict, beyond};
use crate::model::{Hole, Item, Node, Role, Term};
use crate::problem::{Answer, Kind};
use crate::solve::Effort;

/// With a finer common unit, a capacity is as good as continuous.
const MAX_PERIOD: f64 = 1e4;
/// So many values are tried on either side of a threshold.
const MAX_TRIED: usize = 400;

/// The values that a number can usefully take.
#[derive(Clone, Copy, Default)]
pub struct Steps {
    /// They are its multiples, if there is one.
    pub size: Option<f64>,
    /// Where blocking does not fall steadily: the steps in the widest call, if there are steps.
    pub period: Option<usize>,
}

impl Steps {
    pub fn of_hole(evaluator: &mut Evaluator, id: usize) -> Steps {
        let model = evaluator.model;
        let Hole { role, unit, .. } = &model.holes[id];
        let is_it = |node: &usize| {
            model.nodes[*node]
                .capacity
                .term()
                .is_some_and(|term| matches!(model.terms[term], Term::Hole(hole) if hole == id))
        };
        let graph = evaluator.graph;
        let touched = || graph.nodes_with(id).iter().copied();
        let nodes: Vec<usize> = touched().filter(is_it).collect();
        // Any values will do for the holes not yet solved. Only links with calls look at them.
        let holes = touched().any(|node| graph.calls.places[node].is_some()).then(|| {
            let stand_ins = evaluator
                .holes
                .iter()
                .map(|hole| hole.clone().or(Some(Answer::exact(1.0))))
                .collect();
            std::mem::replace(&mut evaluator.holes, stand_ins)
        });
        let each: Vec<Steps> =
            nodes.iter().map(|&node| Steps::of_capacity(evaluator, node)).collect();
        let is_derived = |node: &usize| {
            graph.calls.places[*node].is_some()
                && !is_it(node)
                && graph.holes([model.nodes[*node].capacity]).contains(&id)
        };
        let derived: Vec<f64> =
            touched().filter(is_derived).filter_map(|node| tooth(evaluator, id, node)).collect();
        if let Some(holes) = holes {
            evaluator.holes = holes;
        }
        let counts_packets = |node: &Node| {
            let counted =
                node.queues.iter().filter(|queue| queue.in_packets).filter_map(|queue| queue.size);
            graph.holes(counted.chain(node.size.filter(|_| node.in_packets))).contains(&id)
        };
        let is_places =
            *role == Role::Size && touched().any(|node| counts_packets(&model.nodes[node]));
        let whole =
            (*role == Role::Count || is_places || unit == "ch" || unit == "packet").then_some(1.0);
        let shared = each
            .first()
            .and_then(|first| first.size)
            .filter(|&size| each.iter().all(|steps| steps.size == Some(size)));
        let size = shared.filter(|_| derived.is_empty()).or(whole);
        let in_steps = |steps: &Steps| {
            Some((steps.period? as f64 * steps.size.unwrap_or(0.0) / size.unwrap_or(1.0)) as usize)
        };
        let derived = derived.into_iter().map(|tooth| tooth.ceil() as usize);
        Steps { size, period: each.iter().filter_map(in_steps).chain(derived).max() }
    }

    pub fn of_change(evaluator: &mut Evaluator, change: Change) -> Steps {
        match change {
            Change::Capacity(node) => Steps::of_capacity(evaluator, node),
            Change::Size(node) => {
                Steps { size: evaluator.model.nodes[node].in_packets.then_some(1.0), period: None }
            }
            Change::Count { .. } => Steps { size: Some(1.0), period: None },
        }
    }

    fn of_capacity(evaluator: &mut Evaluator, node: usize) -> Steps {
        let grain = evaluator.grain(node).unwrap_or_default();
        let unit = grain.unit.filter(|unit| grain.widest / unit <= MAX_PERIOD);
        let size = match evaluator.model.nodes[node].circuits {
            true => unit.filter(|unit| unit.fract() == 0.0).or(Some(1.0)),
            false => unit,
        };
        let period = size.map_or(0, |size| (grain.widest / size).ceil().min(MAX_PERIOD) as usize);
        Steps { size, period: grain.is_uneven.then_some(period) }
    }

    /// A target that is not about blocking turns between the steps too.
    pub fn for_target(self, evaluator: &Evaluator, target: &Item, unit: &str) -> Steps {
        let is_about_calls =
            evaluator.graph.metrics(target).iter().any(|metric| metric.is_blocking());
        match unit {
            _ if is_about_calls => self,
            "bit/s" => Steps::default(),
            _ => Steps { size: self.size.map(|_| 1.0), period: None },
        }
    }

    /// Looks on both sides of the capacity at which each target, taken alone, was found to turn.
    pub fn settle(
        self,
        evaluator: &mut Evaluator,
        hole: usize,
        targets: &[&Item],
        found: Answer,
    ) -> Answer {
        let Some(period) = self.period else { return found };
        let Some(size) = self.size.filter(|_| period > 0) else {
            return unproven(first_met(evaluator, hole, targets, found));
        };
        if period == 1 || found.kind > Kind::Estimate || found.stopped.is_some() {
            return found;
        }
        let start = (found.value / size + 1e-9).floor() as usize;
        let span = (2 * period).min(MAX_TRIED);
        // A target that is not about calls may have put the value between two steps.
        let value = |steps: usize| if steps == start { found.value } else { steps as f64 * size };
        let effort = evaluator.request().effort;
        let mut verdict = |steps: usize, own_effort: Effort| {
            evaluator.holes[hole] = Some(Answer::exact(value(steps)));
            evaluator.with_at_most(own_effort, |evaluator| worst_verdict(evaluator, targets))
        };
        let Some(mut best) =
            (start..=start + span).find(|&steps| verdict(steps, effort) == Verdict::Met)
        else {
            return found;
        };
        if found.kind == Kind::Estimate {
            return Answer {
                value: value(best),
                interval: (found.interval.0, value(best)),
                ..found
            };
        }
        let mut is_complete = span == 2 * period || start <= span;
        for (tried, steps) in (0..start).rev().enumerate() {
            // Further off, only what is instant is tried.
            let is_near = best - steps <= span;
            match verdict(steps, if is_near { effort } else { Effort::Glance }) {
                Verdict::Met => best = steps,
                Verdict::Undecided if is_near => is_complete = false,
                Verdict::Undecided => break,
                Verdict::Violated => {}
            }
            if tried >= 2 * MAX_TRIED {
                is_complete &= !is_near;
                break;
            }
        }
        let answer = if is_complete {
            Answer::exact(value(best))
        } else {
            unproven(Answer::exact(value(best)))
        };
        match (best + 1..=best + span / 2).any(|steps| verdict(steps, effort) == Verdict::Violated) {
            true => answer.noting("some larger capacities do not meet its targets, since they let in one more wide call"),
            false => answer,
        }
    }
}

/// For a link with uneven calls whose capacity is computed from a hole: how far the hole must move
/// to make room for the widest call, or 0 if that varies.
fn tooth(evaluator: &mut Evaluator, hole: usize, node: usize) -> Option<f64> {
    let mut capacity = |x: f64| {
        evaluator.holes[hole] = Some(Answer::exact(x));
        evaluator
            .value(evaluator.model.nodes[node].capacity, None)
            .map_or(f64::NAN, |answer| answer.value)
    };
    let [slope, later] = [1e3, 1e6].map(|x| (capacity(2.0 * x) - capacity(x)) / x);
    let widest = evaluator.grain(node).filter(|grain| grain.is_uneven)?.widest;
    Some(if slope > 0.0 && (later / slope - 1.0).abs() < 1e-9 {
        (widest / slope).min(MAX_PERIOD)
    } else {
        0.0
    })
}

/// Finds the first value from `found` on that meets all the targets, where there are no steps to count.
fn first_met(evaluator: &mut Evaluator, hole: usize, targets: &[&Item], found: Answer) -> Answer {
    let is_whole = evaluator.model.holes[hole].unit == "ch";
    let valid = |value: f64| if is_whole { value.ceil() } else { value };
    let mut fails = |value: f64| {
        evaluator.holes[hole] = Some(Answer::exact(value));
        evaluator.stop().is_none() && worst_verdict(evaluator, targets) == Verdict::Violated
    };
    let (mut failing, mut passing) = (found.value, found.value);
    for tried in 1..MAX_TRIED {
        if !fails(passing) {
            break;
        }
        (failing, passing) = (passing, valid(passing * (1.0 + 2e-4 * tried as f64)));
    }
    for _ in (0..12).filter(|_| failing < passing).collect::<Vec<_>>() {
        let middle = valid((failing + passing) / 2.0);
        *(if fails(middle) { &mut failing } else { &mut passing }) = middle;
    }
    let shift = passing - found.value;
    Answer { value: passing, interval: (found.interval.0, found.interval.1 + shift), ..found }
}

/// A value that makes the model invalid counts as violating it.
fn worst_verdict(evaluator: &mut Evaluator, targets: &[&Item]) -> Verdict {
    let mut worst = Verdict::Met;
    for target in targets {
        worst = worst.max(
            evaluator.compare(target).map_or(Verdict::Violated, |comparison| comparison.verdict()),
        );
        if worst == Verdict::Violated {
            break;
        }
    }
    worst
}

fn unproven(mut answer: Answer) -> Answer {
    if answer.kind == Kind::Exact {
        (answer.kind, answer.interval) = (Kind::Bound, beyond(answer.value, true));
    }
    answer.noting("with calls of several kinds, blocking need not fall steadily with the capacity, so a lower one may do too")
}
