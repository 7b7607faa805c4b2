//! A lower bound on the cost of a design.
//!
//! Each hole needs at least what its targets ask of it when all the other holes are generous. That
//! holds as long as more of one hole never makes a target harder for another.

use super::search::Designer;
use crate::eval::Verdict;
use crate::model::{Role, Subject};

const TOLERANCE: f64 = 1e-3;
/// Where the stand-in is too cautious, so many ever cheaper values are put to the real methods.
const PROOFS: i32 = 6;

/// Where the target that asks most of a hole turns, by the stand-ins.
pub struct Need {
    pub enough: f64,
    too_little: f64,
    target: usize,
}

impl Designer<'_, '_> {
    /// For each hole, it gives a value such that no cheaper one can meet the targets. `found` meets them.
    pub fn floors(&mut self, found: &[f64]) -> Vec<f64> {
        let dearest = Vec::from_iter(self.variables.iter().map(|variable| variable.dearest()));
        let floor = |id: usize| {
            self.place(&dearest);
            self.floor(id, found[id]).unwrap_or(self.variables[id].cheapest())
        };
        (0..found.len()).map(floor).collect()
    }

    /// The other holes must be generous, and `found` enough. It gives `None` if any value will do.
    pub fn need(&mut self, id: usize, found: f64) -> Option<Need> {
        let (mut least, mut binding) = (self.variables[id].cheapest(), None);
        for target in self.variables[id].near.clone() {
            let seems_broken = |this: &mut Self, value: f64| {
                this.holds_for_any_size(id, value, &mut |this| {
                    this.glance(target).map_or(true, |comparison| comparison.margin() > 0.0)
                })
            };
            if least == found || self.stop().is_some() {
                break;
            } else if !self.gains_from_the_others(target) || !seems_broken(self, least) {
                continue;
            }
            let (mut good, mut bad) = (found, least);
            while let Some(middle) = self.variables[id].between(good, bad, TOLERANCE) {
                *(if seems_broken(self, middle) { &mut bad } else { &mut good }) = middle;
            }
            (least, binding) = (good, Some(Need { enough: good, too_little: bad, target }));
        }
        binding
    }

    fn floor(&mut self, id: usize, found: f64) -> Option<f64> {
        let Need { target, too_little: mut bad, .. } = self.need(id, found)?;
        for attempt in 0..PROOFS {
            let is_broken = self.holds_for_any_size(id, bad, &mut |this| {
                let comparison = this.evaluator.compare(this.targets[target]);
                comparison.is_ok_and(|comparison| comparison.verdict() == Verdict::Violated)
            });
            let variable = &self.variables[id];
            if is_broken && variable.is_discrete() {
                // Blocking is a sawtooth, so a value up to two teeth lower may do.
                let teeth = if variable.period > 1 { 2 * variable.period } else { 0 };
                return Some(
                    (0..teeth).fold(variable.next(bad, 1.0), |value, _| variable.next(value, -1.0)),
                );
            } else if is_broken {
                return Some(bad);
            }
            bad = variable.stepped(bad, -variable.dearer * 0.01 * 3f64.powi(attempt));
        }
        None
    }

    /// More capacity or room before a buffer passes sharper bursts on to it.
    fn gains_from_the_others(&self, target: usize) -> bool {
        let graph = self.evaluator.graph;
        graph.metrics(self.targets[target]).into_iter().all(|metric| {
            let upstream =
                graph.upstream(metric).into_iter().flat_map(|node| graph.numbers_of(node));
            !matches!(metric.subject(), Subject::Node(_)) || graph.holes(upstream).is_empty()
        })
    }

    /// A large size is generous to a loss and a small one to a delay, so a test must hold for both.
    fn holds_for_any_size(
        &mut self,
        id: usize,
        value: f64,
        test: &mut dyn FnMut(&mut Self) -> bool,
    ) -> bool {
        let is_size = |other: &usize| *other != id && self.variables[*other].role == Role::Size;
        let sizes = Vec::from_iter((0..self.variables.len()).filter(is_size));
        self.set(id, value);
        [0.0, f64::MAX].into_iter().take(1 + sizes.len()).all(|end| {
            sizes.iter().for_each(|&size| self.set(size, self.snapped(size, end)));
            test(self)
        })
    }
}
