//! Changes to a design, one hole at a time, by the instant methods.

use super::search::{Designer, FEW, MANY};
use super::variable::{RANGE, Variable};
use crate::model::Role;

/// A design with one value changed.
pub struct Trial {
    pub value: f64,
    pub cost: f64,
    /// These are the margins of the variable's near targets.
    pub margins: Vec<f64>,
}

impl Trial {
    fn violation(&self) -> f64 {
        self.margins.iter().map(|margin| margin.max(0.0)).sum()
    }
}

impl Designer<'_, '_> {
    /// Leaves the design as it was.
    pub fn trial(&mut self, id: usize, value: f64) -> Trial {
        let (before, near) = (self.values[id], self.variables[id].near.clone());
        self.set(id, value);
        let margins = match value == before {
            true => near.iter().map(|&target| self.margins[target]).collect(),
            false => near.iter().map(|&target| self.margin(target)).collect(),
        };
        let trial = Trial { value, cost: self.current_cost(), margins };
        self.set(id, before);
        trial
    }

    pub fn accept(&mut self, id: usize, trial: &Trial) {
        self.set(id, trial.value);
        for (&target, &margin) in self.variables[id].near.iter().zip(&trial.margins) {
            self.margins[target] = margin;
        }
    }

    /// 0, and every power of ten that a variable can take.
    pub fn decades(&self, id: usize) -> Vec<f64> {
        let powers =
            (RANGE.0.log10() as i32..=RANGE.1.log10() as i32).map(|power| 10f64.powi(power));
        let mut values: Vec<f64> =
            [0.0].into_iter().chain(powers).map(|value| self.snapped(id, value)).collect();
        values.dedup();
        values
    }

    /// Finds which way each variable costs more.
    pub fn orient(&mut self) {
        let all = 0..self.variables.len();
        all.clone().for_each(|id| self.set(id, self.stepped(id, 1.0, 0.1)));
        for id in all {
            let (variable, value) = (&self.variables[id], self.values[id]);
            let ends = match variable.choices[..] {
                [] => [value, variable.stepped(value, 10.0)],
                _ => [variable.snapped(0.0), variable.top()],
            };
            let [low, high] = ends.map(|end| {
                self.set(id, end);
                self.current_cost()
            });
            let change = high - low;
            let is_load =
                ends[0] < ends[1] && matches!(self.variables[id].role, Role::Count | Role::Other);
            self.variables[id].dearer =
                if change < 0.0 || (change == 0.0 && is_load) { -1.0 } else { 1.0 };
            self.set(id, value);
        }
    }

    /// Gives each variable the least that it needs when all the others are generous.
    pub fn start(&mut self) {
        let all = 0..self.variables.len();
        for id in all.clone() {
            // A generous size would break a delay target, and a generous capacity makes up for none.
            let is_large = self.variables[id].dearer > 0.0 && self.variables[id].role != Role::Size;
            self.set(id, if is_large { self.top(id) } else { self.stepped(id, 0.0, 1e-3) });
        }
        self.refresh();
        for id in all.clone().chain(all.clone()) {
            let now = self.trial(id, self.values[id]).violation();
            let decades = if now > 0.0 { self.decades(id) } else { Vec::new() };
            let trials: Vec<Trial> =
                decades.into_iter().map(|value| self.trial(id, value)).collect();
            let best = trials.iter().min_by(|a, b| a.violation().total_cmp(&b.violation()));
            best.filter(|best| best.violation() < now)
                .into_iter()
                .for_each(|best| self.accept(id, best));
        }
        let least: Vec<f64> = all.map(|id| self.cheapest_alone(id)).collect();
        self.place(&least);
        self.refresh();
    }

    fn cheapest_alone(&mut self, id: usize) -> f64 {
        let (mut good, allowed) = (self.values[id], self.trial(id, self.values[id]).violation());
        let mut bad = self.variables[id].cheapest();
        if self.trial(id, bad).violation() <= allowed {
            return bad;
        }
        while let Some(middle) = self.variables[id].between(good, bad, 0.01) {
            *(if self.trial(id, middle).violation() <= allowed { &mut good } else { &mut bad }) =
                middle;
        }
        good
    }

    /// Meets each violated target by the steps that gain most for their cost.
    pub fn repair(&mut self) {
        if self.variables.len() > MANY {
            self.widen();
        }
        for _ in 0..3 {
            self.refresh();
            if self.margins.iter().all(|&margin| margin <= 0.0) {
                return;
            }
            for target in 0..self.targets.len() {
                if self.variables.len() > FEW && self.stop().is_some() {
                    return self.widen();
                }
                let near = |id: &usize| self.variables[*id].near.contains(&target);
                let (near, mut log_step): (Vec<usize>, f64) =
                    ((0..self.variables.len()).filter(near).collect(), 1e-4);
                while self.margins[target] > 0.0 && log_step < 70.0 {
                    let before = self.margins[target];
                    self.best_step(&near, log_step);
                    if self.margins[target] == before && self.variables.len() <= FEW {
                        self.step_all(&[Role::Capacity], log_step);
                    }
                    log_step *= if self.margins[target] < 0.75 * before { 1.0 } else { 1.7 };
                }
            }
        }
    }

    /// Raises every capacity near a violated target at once. It is cruder than single steps, and
    /// takes a few looks at each target where they take thousands.
    fn widen(&mut self) {
        for _ in 0..200 {
            self.refresh();
            let before = self.values.clone();
            for (id, &value) in before.iter().enumerate() {
                let Variable { role, near, .. } = &self.variables[id];
                let worst = near.iter().map(|&target| self.margins[target]).fold(0.0, f64::max);
                if worst > 0.0 && *role == Role::Capacity {
                    self.set(id, self.stepped(id, value, (0.05 * worst).clamp(0.005, 0.7)));
                }
            }
            if before == self.values {
                return;
            }
        }
    }

    /// Moves all holes of some roles at once, if the violation then falls, or else the cost does.
    /// More of one capacity alone may only move the loss to the next node.
    fn step_all(&mut self, roles: &[Role], log_step: f64) -> bool {
        let standing = |this: &mut Self| {
            (this.margins.iter().map(|margin| margin.max(0.0)).sum::<f64>(), this.current_cost())
        };
        let (values, margins, before) = (self.values.clone(), self.margins.clone(), standing(self));
        for (id, &value) in values.iter().enumerate() {
            if roles.contains(&self.variables[id].role) {
                self.set(id, self.stepped(id, value, log_step));
            }
        }
        self.refresh();
        let is_better = standing(self) < before;
        if !is_better {
            self.place(&values);
            self.margins = margins;
        }
        is_better
    }

    fn best_step(&mut self, variables: &[usize], log_step: f64) {
        let mut best: Option<(f64, usize, Trial)> = None;
        for &id in variables {
            let now = self.trial(id, self.values[id]);
            let dearer = self.variables[id].dearer;
            let ways = if self.variables[id].role == Role::Capacity {
                &[dearer][..]
            } else {
                &[1.0, -1.0]
            };
            for way in ways {
                let trial = self.trial(id, self.stepped(id, now.value, way * log_step));
                let gain = now.violation() - trial.violation();
                let price = (trial.cost - now.cost).max(0.0) / gain;
                if gain > 0.0 && best.as_ref().is_none_or(|best| price < best.0) {
                    best = Some((price, id, trial));
                }
            }
        }
        best.into_iter().for_each(|(_, id, trial)| self.accept(id, &trial));
    }

    /// Gives up whatever the targets do not need, and trades a step of one hole for the others'.
    pub fn trim(&mut self) {
        let all = 0..self.variables.len();
        let mut log_step = if all.len() <= FEW { -0.1 } else { 0.0 };
        while log_step < -1e-4 {
            log_step *=
                if self.step_all(&[Role::Capacity, Role::Size], log_step) { 1.0 } else { 0.5 };
        }
        all.clone().for_each(|id| self.shave(id));
        for id in
            all.clone().filter(|&id| self.variables[id].role == Role::Size).collect::<Vec<_>>()
        {
            let (now, none) =
                (self.trial(id, self.values[id]), self.trial(id, self.snapped(id, 0.0)));
            if none.cost <= now.cost && none.violation() <= now.violation() {
                self.accept(id, &none);
            }
        }
        let is_tradable =
            |id: &usize| self.variables.len() <= FEW && self.variables[*id].is_discrete();
        let tradable: Vec<usize> = all.clone().filter(is_tradable).collect();
        for (steps, &id) in
            [1, 2, 1].into_iter().flat_map(|steps| tradable.iter().map(move |id| (steps, id)))
        {
            let (values, margins, cost) =
                (self.values.clone(), self.margins.clone(), self.current_cost());
            let more = (0..steps).fold(values[id], |value, _| {
                self.stepped(id, value, self.variables[id].dearer * 1e-9)
            });
            let trial = self.trial(id, more);
            self.accept(id, &trial);
            all.clone().filter(|&other| other != id).for_each(|other| self.shave(other));
            if self.current_cost() >= cost || self.margins.iter().any(|&margin| margin > 0.0) {
                self.place(&values);
                self.margins = margins;
            }
        }
        self.repair();
    }

    fn shave(&mut self, id: usize) {
        let (mut now, mut log_step) = (self.trial(id, self.values[id]), 1e-4);
        for _ in 0..if self.stop().is_some() { 0 } else { 100 } {
            let value = self.stepped(id, now.value, -self.variables[id].dearer * log_step);
            let trial = self.trial(id, value);
            if trial.cost < now.cost && trial.violation() <= now.violation() {
                self.accept(id, &trial);
                (now, log_step) = (trial, 4.0 * log_step);
            } else if log_step > 1e-4 {
                log_step = (log_step / 16.0).max(1e-4);
            } else {
                break;
            }
        }
    }
}
