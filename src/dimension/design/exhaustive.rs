//! Tries every design that is cheaper than the best so far, where those are few.

use super::search::{Check, Designer};
use crate::base::Sort;
use crate::eval::Verdict;
use crate::problem::Kind;

/// So many designs are tried if nothing is ruled out, and so many if the floors rule out the rest.
const MAX_UNPRUNED: usize = 5_000;
const MAX_PRUNED: usize = 50_000;

/// Each hole's values, the cheapest first, with what they add to the cost of the first.
type Ladders = Vec<Vec<(f64, f64)>>;

impl Designer<'_, '_> {
    /// Gives the best design known, and whether every cheaper one is shown to break a target.
    pub fn exhaust(&mut self, best: Check, floors: Option<&[f64]>) -> (Check, bool) {
        if !self.variables.iter().all(|variable| variable.is_discrete()) {
            return (best, false);
        }
        let budget =
            if best.passes() { best.cost - 1e-12 * best.cost.abs() } else { f64::INFINITY };
        let is_listed = self.variables.iter().all(|variable| !variable.choices.is_empty());
        let cheapest = Vec::from_iter(self.variables.iter().map(|variable| variable.cheapest()));
        let most = if floors.is_some() { MAX_UNPRUNED } else { MAX_PRUNED };
        let all = if is_listed { self.designs(&cheapest, budget, most) } else { None };
        let mut is_proven = all.is_some();
        let Some(designs) = all.or_else(|| self.designs(floors?, budget, MAX_PRUNED)) else {
            return (best, false);
        };
        // The target that broke the last design most likely breaks the next.
        let mut order = Vec::from_iter(0..self.targets.len());
        let is_cheap = best.weakest.kind == Kind::Exact;
        for design in designs {
            if self.stop().is_some() {
                return (best, false);
            }
            self.place(&design);
            let verdict = |target: usize| {
                let glance = self.glance(target).map_or(Verdict::Violated, |found| found.verdict());
                match glance {
                    Verdict::Undecided if is_cheap || self.margin(target) <= 0.0 => {
                        let real = self.evaluator.compare(self.targets[target]);
                        real.map_or(Verdict::Violated, |found| found.verdict())
                    }
                    verdict => verdict,
                }
            };
            match order
                .iter()
                .copied()
                .map(verdict)
                .enumerate()
                .find(|found| found.1 != Verdict::Met)
            {
                Some((place, verdict)) => {
                    is_proven &= verdict == Verdict::Violated;
                    order[..=place].rotate_right(1);
                }
                None => match self.check() {
                    Ok(check) if check.passes() => return (check, is_proven),
                    _ => is_proven = false,
                },
            }
        }
        (best, is_proven)
    }

    /// Lists the designs from `least` on that cost less than the budget, the cheapest first, unless they are over `most`.
    fn designs(&mut self, least: &[f64], budget: f64, most: usize) -> Option<Vec<Vec<f64>>> {
        let (base, ladders) = self.ladders(least, budget, most)?;
        let (mut designs, mut open) = (Vec::new(), vec![(Vec::new(), base)]);
        while let Some((design, cost)) = open.pop() {
            let Some(ladder) = ladders.get(design.len()) else {
                designs.push(design);
                if designs.len() > most {
                    return None;
                }
                continue;
            };
            let affordable = ladder.iter().take_while(|rung| cost + rung.1 < budget);
            open.extend(affordable.map(|rung| ([&design[..], &[rung.0]].concat(), cost + rung.1)));
        }
        let price = |design: Vec<f64>| {
            self.place(&design);
            (self.current_cost(), design)
        };
        let mut priced =
            Vec::from_iter(designs.into_iter().rev().map(price).filter(|design| design.0 < budget));
        priced.sort_rising(|design| design.0);
        Some(priced.into_iter().map(|design| design.1).collect())
    }

    /// Also gives the least cost. A cost that is no sum over the holes rules nothing out here.
    fn ladders(&mut self, least: &[f64], budget: f64, most: usize) -> Option<(f64, Ladders)> {
        self.place(least);
        let (start, is_additive) = (self.current_cost(), self.part.is_additive);
        let (mut base, mut ladders) = (if is_additive { start } else { f64::MIN }, Vec::new());
        for (id, &first) in least.iter().enumerate() {
            let (mut ladder, mut value) = (Vec::new(), first);
            loop {
                self.set(id, value);
                let (cost, variable) = (self.current_cost(), &self.variables[id]);
                ladder.push((value, if is_additive { cost - start } else { 0.0 }));
                let next = variable.next(value, 1.0);
                if next == value || (variable.choices.is_empty() && cost >= budget) {
                    break;
                } else if ladder.len() > most && variable.choices.is_empty() {
                    return None;
                }
                value = next;
            }
            self.set(id, first);
            ladder.sort_rising(|rung| rung.1);
            let lowest = ladder[0].1;
            ladder.iter_mut().for_each(|rung| rung.1 -= lowest);
            base += lowest;
            ladders.push(ladder);
        }
        Some((base, ladders))
    }
}
