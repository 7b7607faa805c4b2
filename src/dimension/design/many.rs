//! A design of many capacities, where trades between single holes would take too long.
//!
//! Each starts at what it needs alone. Those near a broken target then grow together, and each
//! gives back what no target needs. Loss is steep in capacity, so little is left to trade.

use super::search::{Designer, MANY};
use crate::base::Sort;
use crate::model::Role;

/// A hole first grows by this share, and by ever more while its targets stay broken.
const FIRST_GROWTH: f64 = 0.002;
const FASTER: f64 = 1.3;
const MAX_ROUNDS: usize = 60;
const CUTS: [f64; 4] = [0.03, 0.01, 0.004, 0.002];

impl Designer<'_, '_> {
    /// It is known once `orient` has run.
    pub fn is_many_capacities(&self) -> bool {
        self.variables.len() > MANY
            && self
                .variables
                .iter()
                .all(|variable| variable.role != Role::Size && variable.dearer > 0.0)
    }

    /// Gives what each hole needs alone, and starts from there.
    pub fn start_at_needs(&mut self) -> Vec<f64> {
        let dearest = Vec::from_iter(self.variables.iter().map(|variable| variable.dearest()));
        self.place(&dearest);
        let need = |id: usize| {
            let need = self
                .need(id, dearest[id])
                .map_or(self.variables[id].cheapest(), |need| need.enough);
            self.set(id, dearest[id]);
            if self.stop().is_some() { dearest[id] } else { need }
        };
        let needs = Vec::from_iter((0..dearest.len()).map(need));
        self.place(&needs);
        self.refresh();
        needs
    }

    pub fn grow(&mut self) {
        let mut growths = vec![FIRST_GROWTH; self.variables.len()];
        for _ in 0..MAX_ROUNDS {
            if self.margins.iter().all(|&margin| margin <= 0.0) {
                // More of one hole may have broken a target that was met.
                self.refresh();
            }
            let mut has_grown = false;
            for (id, growth) in growths.iter_mut().enumerate() {
                if self.variables[id].near.iter().any(|&target| self.margins[target] > 0.0) {
                    let more = self.stepped(id, self.values[id], *growth);
                    has_grown |= more != self.values[id];
                    self.set(id, more);
                    *growth *= if self.stop().is_some() { 4.0 } else { FASTER };
                }
            }
            if !has_grown {
                return;
            }
            for target in 0..self.targets.len() {
                if self.margins[target] > 0.0 {
                    self.margins[target] = self.margin(target);
                }
            }
        }
    }

    /// The holes whose steps cost most go first. None goes far below what it needs alone.
    pub fn give_back(&mut self, needs: &[f64]) {
        let mut order = Vec::from_iter((0..needs.len()).map(|id| (id, self.saving(id))));
        order.sort_falling(|hole| hole.1);
        let mut refused = vec![f64::NEG_INFINITY; needs.len()];
        for (cut, &(id, _)) in
            CUTS.into_iter().flat_map(|cut| order.iter().map(move |hole| (cut, hole)))
        {
            let less = self.stepped(id, self.values[id], -cut);
            if self.stop().is_some() {
                return;
            } else if less > refused[id]
                && less < self.values[id]
                && less >= 0.98 * needs[id]
                && !self.keeps_targets(id, less)
            {
                refused[id] = less;
            }
        }
    }

    fn saving(&mut self, id: usize) -> f64 {
        let (value, cost) = (self.values[id], self.current_cost());
        self.set(id, self.stepped(id, value, -CUTS[0]));
        let saving = cost - self.current_cost();
        self.set(id, value);
        saving
    }

    /// Takes the value if it does. The tightest targets are asked first.
    fn keeps_targets(&mut self, id: usize, value: f64) -> bool {
        let (before, mut near, mut margins) =
            (self.values[id], self.variables[id].near.clone(), Vec::new());
        near.sort_falling(|&target| self.margins[target]);
        self.set(id, value);
        for &target in &near {
            margins.push(self.margin(target));
            if margins[margins.len() - 1] > 0.0 {
                self.set(id, before);
                return false;
            }
        }
        near.into_iter().zip(margins).for_each(|(target, margin)| self.margins[target] = margin);
        true
    }
}
