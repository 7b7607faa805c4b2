//! Shares the targets out among the holes, by the method of multipliers.
//!
//! Each target gets a price, which rises while it is violated. Against those prices each hole can
//! be chosen on its own, whereas a search among designs that meet the targets would stall at the
//! first one in which no single hole can give way.

use super::moves::Trial;
use super::search::{Designer, FEW};
use crate::base::Sort;
use crate::model::Role;

const ROUNDS: usize = 24;
const STIFFENING: f64 = 1.25;
const FINEST: f64 = 1e-4;
/// A target that ends up with this margin was not priced in.
const GIVEN_UP: f64 = 1.0;

struct Prices {
    of_targets: Vec<f64>,
    stiffness: f64,
}

impl Prices {
    fn merit(&self, trial: &Trial, near: &[usize]) -> f64 {
        let penalty = |(&target, margin): (&usize, &f64)| {
            (self.of_targets[target] + self.stiffness * margin).max(0.0).powi(2)
                / (2.0 * self.stiffness)
        };
        trial.cost + near.iter().zip(&trial.margins).map(penalty).sum::<f64>()
    }
}

impl Designer<'_, '_> {
    /// From `afar`, a hole may be out by orders of magnitude.
    pub fn balance(&mut self, afar: bool) {
        self.repair();
        let Some(scale) = self.cost_of_a_margin() else { return };
        let (start, was_feasible) = (self.values.clone(), self.is_feasible());
        let mut best = was_feasible.then(|| (self.current_cost(), start.clone()));
        // A probability ends at 1, so under low prices it can pay to give a target up for good.
        for factor in [1.0, 4.0, 16.0, 64.0, 256.0] {
            self.place(&start);
            self.refresh();
            self.settle_prices(afar, factor * scale);
            let is_settled = self.margins.iter().all(|&margin| margin < GIVEN_UP);
            self.repair();
            let (cost, is_feasible) = (self.current_cost(), self.is_feasible());
            if is_feasible && best.as_ref().is_none_or(|best| cost < best.0) {
                best = Some((cost, self.values.clone()));
            }
            if (is_feasible && is_settled)
                || (!is_feasible && !was_feasible)
                || self.stop().is_some()
            {
                break;
            }
        }
        if let Some((_, values)) = best {
            self.place(&values);
            self.refresh();
        }
    }

    fn is_feasible(&mut self) -> bool {
        self.refresh();
        self.margins.iter().all(|&margin| margin <= 0.0)
    }

    fn settle_prices(&mut self, afar: bool, scale: f64) {
        let count = self.variables.len();
        let stiffness = scale * (count as f64 / self.targets.len() as f64).min(1.0);
        let mut prices = Prices { of_targets: vec![0.0; self.targets.len()], stiffness };
        let mut log_steps = vec![if afar { 0.05 } else { 0.01 }; count];
        // Many holes settle sooner, since each has fewer rivals for its targets than the whole.
        let (rounds, sweeps) = if count <= FEW { (ROUNDS, 4) } else { (ROUNDS / 2, 1) };
        for round in 0..rounds {
            let before = self.values.clone();
            for id in (0..sweeps * count).map(|turn| turn % count) {
                if self.stop().is_some() {
                    return;
                }
                self.descend(id, &mut log_steps[id], &prices);
            }
            if count <= FEW {
                self.move_together(&before, &prices);
            }
            for id in (0..count).filter(|_| afar && round < 3) {
                if self.variables[id].role != Role::Capacity || self.values[id] == 0.0 {
                    self.leap(id, &prices);
                }
            }
            self.refresh();
            for (price, margin) in prices.of_targets.iter_mut().zip(&self.margins) {
                *price = (*price + prices.stiffness * margin).max(0.0);
            }
            prices.stiffness *= STIFFENING;
        }
    }

    /// What it typically costs to bring a target e times closer.
    fn cost_of_a_margin(&mut self) -> Option<f64> {
        let mut rates = Vec::new();
        for id in 0..self.variables.len() {
            let now = self.trial(id, self.values[id]);
            let [up, down] = [0.02, -0.02].map(|log_step| {
                let next = self.trial(id, self.stepped(id, now.value, log_step));
                let changes = now.margins.iter().zip(&next.margins).map(|(a, b)| (a - b).abs());
                ((next.cost - now.cost).abs(), changes.fold(1e-3, f64::max))
            });
            // Behind an equal capacity, more of one changes nothing.
            let (cost, change) = if up.1 > 1e-3 { up } else { down };
            rates.push(cost / change);
        }
        rates.retain(|rate| rate.is_normal());
        rates.sort_with(f64::total_cmp);
        let least = 1e-3 * self.current_cost().abs() / self.variables.len() as f64;
        Some(rates.get(rates.len() / 2)?.max(least)).filter(|scale| scale.is_finite())
    }

    /// Steps one way for as long as that pays, in ever longer steps.
    fn descend(&mut self, id: usize, log_step: &mut f64, prices: &Prices) {
        let near = self.variables[id].near.clone();
        let mut best = prices.merit(&self.trial(id, self.values[id]), &near);
        let (first, mut moves) = (*log_step, 0);
        for way in [1.0, -1.0] {
            let mut step = way * first;
            while moves < 8 {
                let trial = self.trial(id, self.stepped(id, self.values[id], step));
                if prices.merit(&trial, &near) >= best {
                    break;
                }
                self.accept(id, &trial);
                (best, *log_step, step, moves) =
                    (prices.merit(&trial, &near), step, 2.0 * step, moves + 1);
            }
            if moves > 0 {
                return;
            }
        }
        *log_step = (first.abs() / 3.0).max(FINEST);
    }

    /// Single steps zigzag in a narrow valley, and stall where the least of several capacities
    /// counts. So this goes on the way that they have come, and moves all capacities at once.
    fn move_together(&mut self, before: &[f64], prices: &Prices) {
        let onward =
            |(now, before): (&f64, &f64)| Some((now / before).ln()).filter(|log| log.is_finite());
        let onward = self.values.iter().zip(before).map(|two| onward(two).unwrap_or(0.0)).collect();
        let capacities = |log_step: f64| -> Vec<f64> {
            self.variables
                .iter()
                .map(|variable| if variable.role == Role::Capacity { log_step } else { 0.0 })
                .collect()
        };
        let all: Vec<usize> = (0..self.targets.len()).collect();
        let merit = |this: &mut Self| {
            let trial =
                Trial { value: 0.0, cost: this.current_cost(), margins: this.margins.clone() };
            prices.merit(&trial, &all)
        };
        for direction in [onward, capacities(1e-3), capacities(-1e-3)] {
            for length in (0..10).map(|power| 2f64.powi(power)) {
                let (values, margins, best) =
                    (self.values.clone(), self.margins.clone(), merit(self));
                for (id, log_step) in direction.iter().enumerate() {
                    self.set(id, self.snapped(id, values[id] * (length * log_step).exp()));
                }
                self.refresh();
                if merit(self) >= best {
                    self.place(&values);
                    self.margins = margins;
                    break;
                }
            }
        }
    }

    fn leap(&mut self, id: usize, prices: &Prices) {
        let near = self.variables[id].near.clone();
        let values = [self.values[id]].into_iter().chain(self.decades(id));
        let trials: Vec<Trial> = values.map(|value| self.trial(id, value)).collect();
        let best =
            trials.iter().min_by(|a, b| prices.merit(a, &near).total_cmp(&prices.merit(b, &near)));
        best.into_iter().for_each(|best| self.accept(id, best));
    }
}
