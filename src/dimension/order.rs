//! The order in which holes are solved: upstream first, and those of a `minimize` together.

use super::design::{self, Design};
use super::threshold::{Goal, holes, unconstrained};
use crate::base::{Code, Diagnostic, Rounding, Sort, list_of, quoted};
use crate::eval::{Evaluator, Fault, Graph};
use crate::model::{Item, Model};
use crate::problem::Answer;
use std::collections::BTreeSet;

pub enum Stage {
    Alone(Goal),
    Together(Design),
}

impl Stage {
    pub fn holes(&self) -> &[usize] {
        match self {
            Stage::Alone(goal) => std::slice::from_ref(&goal.hole),
            Stage::Together(design) => &design.holes,
        }
    }

    pub fn targets(&self) -> &[usize] {
        let (Stage::Alone(Goal { targets, .. }) | Stage::Together(Design { targets, .. })) = self;
        targets
    }

    /// Leaves the holes' values in the evaluator, and gives them with the way to round each.
    pub fn solve(&self, evaluator: &mut Evaluator) -> Result<Vec<(Answer, Rounding)>, Fault> {
        evaluator.standing.is_sizing = true;
        let found = match self {
            Stage::Alone(goal) => holes::solve(evaluator, goal).map(|found| vec![found]),
            Stage::Together(together) => design::solve(evaluator, together),
        };
        evaluator.standing.is_sizing = false;
        found
    }
}

struct Ordering {
    /// For each item, it holds the holes of a target that are still unknown.
    unsolved: Vec<BTreeSet<usize>>,
    targets_of: Vec<Vec<usize>>,
    solved: Vec<bool>,
    /// The holes that are the last unknown in some target.
    ready: BTreeSet<usize>,
}

/// A hole is ready once some target depends on it and on no other unsolved hole. A `minimize` comes
/// when no other hole is. The errors are for the holes that never get their turn.
pub fn order(model: &Model, graph: &Graph) -> (Vec<Stage>, Vec<Diagnostic>) {
    let unknowns = |item: &Item| match item.requirement {
        Some(_) if graph.calls.admission_rule(model, item).is_none() => graph.holes(item.sides()),
        _ => BTreeSet::new(),
    };
    let mut ordering = Ordering::new(model.items.iter().map(unknowns).collect(), model.holes.len());
    let priced: Vec<BTreeSet<usize>> =
        model.costs.iter().map(|cost| graph.holes(cost.sides())).collect();
    let (mut stages, mut errors) = (Vec::new(), Vec::new());
    for cost in 0..=priced.len() {
        while let Some(hole) = ordering.ready.pop_first() {
            if !ordering.solved[hole] && !priced.iter().any(|holes| holes.contains(&hole)) {
                stages.push(Stage::Alone(Goal {
                    hole,
                    targets: ordering.solve(&BTreeSet::from([hole])),
                }));
            }
        }
        let Some(holes) = priced.get(cost) else { break };
        let fault = |message: &str, hint: &str| {
            Diagnostic::new(Code::CoupledHoles, model.costs[cost].span, message).hint(hint)
        };
        if holes.is_empty() {
            let error = Diagnostic::new(
                Code::UnconstrainedHole,
                model.costs[cost].span,
                "this cost depends on no `?`",
            );
            errors.push(error.hint("write `?` for the numbers that netdim may choose"));
        } else if holes.iter().any(|&hole| ordering.solved[hole]) {
            errors.push(fault(
                "an earlier `minimize` has decided some of these holes",
                "add the costs up in one `minimize`",
            ));
            ordering.solve(holes);
        } else {
            let holes = ordering.with_partners(holes);
            let targets = ordering.solve(&holes);
            let idle = holes.iter().filter(|&&hole| ordering.targets_of[hole].is_empty());
            let idle: Vec<Diagnostic> = idle.map(|&hole| ordering.stranded(model, hole)).collect();
            if idle.is_empty() {
                stages.push(Stage::Together(Design {
                    cost,
                    holes: holes.into_iter().collect(),
                    targets,
                }));
            }
            errors.extend(idle);
        }
    }
    errors.extend(
        (0..model.holes.len())
            .filter(|&id| !ordering.solved[id])
            .map(|id| ordering.stranded(model, id)),
    );
    (stages, errors)
}

fn only(holes: &BTreeSet<usize>) -> Option<usize> {
    holes.first().copied().filter(|_| holes.len() == 1)
}

impl Ordering {
    fn new(unsolved: Vec<BTreeSet<usize>>, holes: usize) -> Ordering {
        let mut targets_of = vec![Vec::new(); holes];
        for (target, holes) in unsolved.iter().enumerate() {
            holes.iter().for_each(|&hole| targets_of[hole].push(target));
        }
        Ordering {
            ready: unsolved.iter().filter_map(only).collect(),
            unsolved,
            targets_of,
            solved: vec![false; holes],
        }
    }

    /// Gives the targets in which these were the last holes unknown.
    fn solve(&mut self, holes: &BTreeSet<usize>) -> Vec<usize> {
        let mut decided = Vec::new();
        for &hole in holes {
            self.solved[hole] = true;
            for &target in &self.targets_of[hole] {
                if self.unsolved[target].remove(&hole) && self.unsolved[target].is_empty() {
                    decided.push(target);
                }
                self.ready.extend(only(&self.unsolved[target]));
            }
        }
        decided.sort_with(Ord::cmp);
        decided
    }

    /// Adds the holes that cost nothing, but share a target with one that does.
    fn with_partners(&self, priced: &BTreeSet<usize>) -> BTreeSet<usize> {
        let (mut holes, mut pending, mut seen) =
            (priced.clone(), Vec::from_iter(priced.iter().copied()), BTreeSet::new());
        while let Some(hole) = pending.pop() {
            for &target in self.targets_of[hole].iter().filter(|&&target| seen.insert(target)) {
                pending.extend(self.unsolved[target].iter().filter(|&&other| holes.insert(other)));
            }
        }
        holes
    }

    fn stranded(&self, model: &Model, id: usize) -> Diagnostic {
        let hole = &model.holes[id];
        let Some(&target) = self.targets_of[id].first() else {
            return unconstrained(
                hole,
                "no target depends on it",
                "add one, such as `target loss(edge) <= 1e-6`",
            );
        };
        let others = self.unsolved[target].iter().filter(|&&other| other != id).take(3);
        let others = list_of(others.map(|&other| quoted(&model.holes[other].text)), "and");
        Diagnostic::new(
            Code::CoupledHoles,
            hole.span,
            format!("`{}` trades off against {others}", hole.text),
        )
        .related(model.items[target].span, "many combinations meet this")
        .hint("say what they cost with `minimize`, or give all but one a value")
    }
}
