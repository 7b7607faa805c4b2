//! `minimize`: chooses several holes together.
//!
//! Instant methods stand in for the real ones while the cost is brought down. The real ones then
//! check the design, and what they find corrects the stand-ins for another go.

mod lagrangian;
mod moves;
pub mod purchase;

use super::threshold::Steps;
use crate::base::{Code, DIGITS, Diagnostic, Rounding, round, show};
use crate::eval::{Evaluator, Fault, Verdict};
use crate::model::{Item, Role};
use crate::problem::{Answer, Kind, Stop};
use crate::solve::{Effort, Preference};

/// The method of a design that the real methods have checked.
pub const MINIMIZE: &str = "minimize";

const CORRECTIONS: usize = 3;
const MAX_REPAIRS: i32 = 12;
/// With more holes than this, trades between pairs of them take too long.
const FEW: usize = 12;
/// With more than this, so does a repair by single steps.
const MANY: usize = 30;
const RANGE: (f64, f64) = (1e-12, 1e15);
/// These stand for ln(value / bound) where the value is 0, and where the model is invalid.
const MARGINS: (f64, f64) = (-50.0, 100.0);

/// A `minimize`, the holes that it ties together, and the targets that wait for them.
pub struct Design {
    pub cost: usize,
    pub holes: Vec<usize>,
    pub targets: Vec<usize>,
}

struct Variable {
    hole: usize,
    role: Role,
    step: Option<f64>,
    /// The targets that it bears on directly.
    near: Vec<usize>,
    /// 1 if more of it costs more, and else −1.
    dearer: f64,
}

struct Designer<'d, 'a> {
    evaluator: &'d mut Evaluator<'a>,
    cost: &'a Item,
    targets: Vec<&'a Item>,
    variables: Vec<Variable>,
    values: Vec<f64>,
    /// For each target, it says how far it is from being met at these values, by the stand-ins; at most 0 if it is.
    margins: Vec<f64>,
    /// For each target, it holds what the real method adds to that.
    offsets: Vec<f64>,
}

/// What the real methods say of one design.
#[derive(Clone)]
struct Check {
    values: Vec<f64>,
    cost: f64,
    margins: Vec<f64>,
    /// The least certain of the targets' values.
    weakest: Answer,
}

impl Check {
    fn passes(&self) -> bool {
        self.margins.iter().all(|&margin| margin <= 0.0)
    }
}

/// Leaves the values in the evaluator, and gives them with the way to round each.
pub fn solve(evaluator: &mut Evaluator, design: &Design) -> Result<Vec<(Answer, Rounding)>, Fault> {
    let effort = evaluator.request().effort;
    let mut designer = Designer::new(evaluator, design);
    let found = designer.search(effort).and_then(|best| designer.conclude(best, effort));
    for (position, &hole) in design.holes.iter().enumerate() {
        evaluator.holes[hole] = found.as_ref().ok().map(|found| found[position].0.clone());
    }
    found
}

impl<'d, 'a> Designer<'d, 'a> {
    fn new(evaluator: &'d mut Evaluator<'a>, design: &Design) -> Self {
        let (model, graph) = (evaluator.model, evaluator.graph);
        let targets: Vec<&Item> =
            design.targets.iter().map(|&target| &model.items[target]).collect();
        let direct: Vec<_> = targets.iter().map(|target| graph.nearby_holes(target)).collect();
        let variable = |&hole: &usize| {
            let mut near: Vec<usize> =
                (0..targets.len()).filter(|&target| direct[target].contains(&hole)).collect();
            if near.is_empty() {
                near = (0..targets.len()).collect();
            }
            let mut steps = Steps::of_hole(evaluator, hole);
            for &target in &near {
                steps = steps.for_target(evaluator, targets[target], &model.holes[hole].unit);
            }
            Variable { hole, role: model.holes[hole].role, step: steps.size, near, dearer: 1.0 }
        };
        Designer {
            variables: design.holes.iter().map(variable).collect(),
            values: vec![1.0; design.holes.len()],
            margins: vec![0.0; targets.len()],
            offsets: vec![0.0; targets.len()],
            cost: &model.costs[design.cost],
            evaluator,
            targets,
        }
    }

    fn search(&mut self, effort: Effort) -> Result<Check, Fault> {
        self.start();
        let is_hurried = |this: &Self| effort == Effort::Glance || this.stop().is_some();
        let (mut best, mut last): (Option<Check>, Option<Check>) = (None, None);
        for attempt in 0..CORRECTIONS as i32 + MAX_REPAIRS {
            let is_improving = attempt < CORRECTIONS as i32 && !is_hurried(self);
            if is_improving {
                self.balance(attempt == 0);
            } else if best.is_some() {
                break;
            }
            self.repair();
            if is_improving {
                self.trim();
            }
            if last.as_ref().is_some_and(|last| last.values == self.values && last.passes()) {
                break;
            }
            let check = self.check()?;
            let caution = 0.002 * 2f64.powi(attempt);
            let mut largest_change = 0.0f64;
            for (target, &real) in check.margins.iter().enumerate() {
                let change = real - self.margins[target] + if real > 0.0 { caution } else { 0.0 };
                // Where either is at the end of its range, the difference says nothing.
                let change =
                    if real.min(self.margins[target]) < MARGINS.0 / 2.0 { 0.0 } else { change };
                self.offsets[target] += change;
                self.margins[target] += change;
                largest_change = largest_change.max(change.abs());
            }
            let is_final = check.passes() && largest_change < 1e-6;
            if check.passes() && best.as_ref().is_none_or(|best| check.cost < best.cost) {
                best = Some(check.clone());
            }
            let is_cut_short = last.insert(check).weakest.stopped.is_some();
            if is_final || is_cut_short {
                break;
            }
        }
        if let (None, Some(last)) = (&best, &last) {
            best = self.inflate(last);
        }
        match best {
            Some(best) if best.weakest.kind == Kind::Exact && !is_hurried(self) => {
                self.polish(best)
            }
            best => best.or(last).ok_or(Fault(None)),
        }
    }

    /// Where each repair breaks another target: more of everything, until the real methods agree.
    fn inflate(&mut self, failed: &Check) -> Option<Check> {
        for power in (0..24).take_while(|_| failed.weakest.stopped.is_none()) {
            for (id, &value) in failed.values.iter().enumerate() {
                if self.variables[id].role == Role::Capacity {
                    self.set(id, self.stepped(id, value, 0.01 * 1.3f64.powi(power)));
                }
            }
            let check = self.check().ok().filter(|_| self.stop().is_none())?;
            if check.passes() {
                return Some(check);
            }
        }
        None
    }

    /// Takes single steps off a design for as long as the real methods allow.
    fn polish(&mut self, mut best: Check) -> Result<Check, Fault> {
        for id in (0..self.variables.len()).filter(|_| best.values.len() <= FEW).collect::<Vec<_>>()
        {
            for _ in 0..10 {
                self.place(&best.values);
                self.set(id, self.stepped(id, best.values[id], -self.variables[id].dearer * 1e-4));
                match self.check() {
                    Ok(check) if check.passes() && check.cost < best.cost => best = check,
                    _ => break,
                }
            }
            // A cost that levels off has drawn the value to the end of its range.
            let is_at_top = best.values[id] >= self.top(id);
            let mut log_step = if is_at_top { 1.0 } else { 0.0 };
            while log_step > 1e-3 {
                self.place(&best.values);
                self.set(id, self.stepped(id, best.values[id], -log_step));
                match self.check() {
                    Ok(check)
                        if check.passes()
                            && check.cost <= best.cost
                            && check.values != best.values =>
                    {
                        best = check
                    }
                    _ => log_step /= 2.0,
                }
            }
        }
        Ok(best)
    }

    fn conclude(&mut self, best: Check, effort: Effort) -> Result<Vec<(Answer, Rounding)>, Fault> {
        let stopped = best.weakest.stopped.or(self.stop());
        let is_real = effort == Effort::Full || best.weakest.kind == Kind::Exact;
        let is_asked = self.targets.iter().any(|target| {
            target.using.as_ref().is_some_and(|using| using.method == best.weakest.method)
        });
        let cost = format!("`{}` is {}", self.cost.text, show(best.cost, &self.cost.unit));
        let note = match (0..self.targets.len())
            .max_by(|&a, &b| best.margins[a].total_cmp(&best.margins[b]))
        {
            Some(worst) if !best.passes() && is_real && stopped.is_none() => {
                let error = Diagnostic::new(
                    Code::UnsatisfiableHole,
                    self.cost.span,
                    "found no design that meets all the targets",
                );
                let error =
                    error.related(self.targets[worst].span, "this one is furthest from being met");
                return Err(error.hint("relax that target, or make another number a `?`").into());
            }
            _ if !best.passes() => {
                format!("{cost} in this design, which is not known to meet the targets")
            }
            _ if best.weakest.kind == Kind::Approximation => {
                format!("{cost} in this design, which meets the targets only by an approximation")
            }
            _ => {
                format!("{cost} in this design, which meets the targets but is not proven optimal")
            }
        };
        let method = if (is_real || is_asked) && effort != Effort::Glance {
            MINIMIZE
        } else {
            "first_guess"
        };
        let answer = |(position, (variable, &value)): (usize, (&Variable, &f64))| {
            let notes = Vec::from_iter((position == 0).then(|| note.clone()));
            let rounding = if variable.dearer > 0.0 { Rounding::Up } else { Rounding::Down };
            (Answer { method, stopped, notes, ..Answer::approximation(value) }, rounding)
        };
        if let Some(id) = (0..best.values.len())
            .find(|&id| best.values[id] >= self.top(id) && self.variables[id].dearer < 0.0)
        {
            let hole = &self.evaluator.model.holes[self.variables[id].hole];
            let error = Diagnostic::new(
                Code::UnconstrainedHole,
                hole.span,
                "nothing decides this `?`: the cost falls without end as it grows",
            );
            return Err(error.hint("add a target that limits it").into());
        }
        Ok(self.variables.iter().zip(&best.values).enumerate().map(answer).collect())
    }

    fn check(&mut self) -> Result<Check, Fault> {
        let (mut margins, mut weakest) = (Vec::new(), Answer::exact(0.0));
        let comparisons: Result<Vec<_>, Fault> =
            self.targets.iter().map(|target| self.evaluator.compare(target)).collect();
        for comparison in comparisons? {
            let margin = comparison.cautious_margin().clamp(MARGINS.0, MARGINS.1);
            margins.push(if comparison.verdict() == Verdict::Met {
                margin.min(0.0)
            } else {
                margin
            });
            for side in [comparison.value, comparison.bound]
                .into_iter()
                .filter(|side| !side.is_negligible())
            {
                let stopped = weakest.stopped.or(side.stopped);
                weakest =
                    Answer { stopped, ..if side.kind > weakest.kind { side } else { weakest } };
            }
        }
        let cost = self.quick_cost()?.value;
        Ok(Check { values: self.values.clone(), cost, margins, weakest })
    }

    fn stop(&self) -> Option<Stop> {
        self.evaluator.stop()
    }

    fn top(&self, id: usize) -> f64 {
        self.variables[id].step.map_or(RANGE.1, |step| 1e12 * step)
    }

    /// The nearest value that can be written down as it is shown.
    fn snapped(&self, id: usize, value: f64) -> f64 {
        match (self.variables[id].step, value.min(self.top(id))) {
            (Some(step), value) => (value / step).round() * step,
            (None, value) if value < RANGE.0 => 0.0,
            (None, value) => round(value, DIGITS, Rounding::Nearest),
        }
    }

    /// About exp(`log_step`) times the value, and at least the next one that way.
    fn stepped(&self, id: usize, value: f64, log_step: f64) -> f64 {
        let moved = match self.variables[id].step {
            Some(step) => {
                value + (value.max(step) * log_step.exp_m1().abs()).max(step).copysign(log_step)
            }
            None => {
                let rounding = if log_step > 0.0 { Rounding::Up } else { Rounding::Down };
                round(value.max(RANGE.0) * log_step.exp(), DIGITS, rounding)
            }
        };
        self.snapped(id, moved.max(0.0))
    }

    fn set(&mut self, id: usize, value: f64) {
        self.values[id] = value;
        self.evaluator.holes[self.variables[id].hole] = Some(Answer::exact(value));
    }

    fn place(&mut self, values: &[f64]) {
        values.iter().enumerate().for_each(|(id, &value)| self.set(id, value));
    }

    fn current_cost(&mut self) -> f64 {
        self.quick_cost().map_or(f64::INFINITY, |answer| answer.value)
    }

    fn quick_cost(&mut self) -> Result<Answer, Fault> {
        self.evaluator
            .with_at_most(Effort::Glance, |evaluator| evaluator.value(self.cost.value, None))
    }

    fn margin(&mut self, target: usize) -> f64 {
        let request =
            self.evaluator.request().at_most(Effort::Glance).preferring(Preference::Smooth);
        let comparison =
            self.evaluator.with(request, |evaluator| evaluator.compare(self.targets[target]));
        match comparison {
            Ok(comparison) => {
                comparison.margin().clamp(MARGINS.0, MARGINS.1) + self.offsets[target]
            }
            Err(_) => 2.0 * MARGINS.1,
        }
    }

    fn refresh(&mut self) {
        self.margins = (0..self.targets.len()).map(|target| self.margin(target)).collect();
    }
}
