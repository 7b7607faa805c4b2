//! Searches for the cheapest values of holes that trade off against each other.
//!
//! Instant methods stand in for the real ones while the cost is brought down. The real ones then
//! check the design, and what they find corrects the stand-ins for another go.

use super::parts::Part;
use super::variable::Variable;
use crate::eval::{Comparison, Evaluator, Fault, Verdict};
use crate::model::{Item, Role};
use crate::problem::{Answer, Kind, Stop};
use crate::solve::{Effort, Preference, Request};

const CORRECTIONS: usize = 3;
const MAX_REPAIRS: i32 = 12;
/// With more holes than this, trades between pairs of them take too long.
pub const FEW: usize = 12;
/// With more than this, so does a repair by single steps.
pub const MANY: usize = 30;
/// These stand for ln(value / bound) where the value is 0, and where the model is invalid.
const MARGINS: (f64, f64) = (-50.0, 100.0);

pub struct Designer<'d, 'a> {
    pub evaluator: &'d mut Evaluator<'a>,
    pub part: &'d Part,
    pub targets: Vec<&'a Item>,
    pub variables: Vec<Variable>,
    pub values: Vec<f64>,
    /// For each target, it says how far it is from being met at these values, by the stand-ins; at most 0 if it is.
    pub margins: Vec<f64>,
    /// For each target, it holds what the real method adds to that.
    pub offsets: Vec<f64>,
    /// Each addend of the cost keeps its value until one of its holes changes.
    prices: Vec<Option<f64>>,
}

/// What the real methods say of one design.
#[derive(Clone)]
pub struct Check {
    pub values: Vec<f64>,
    pub cost: f64,
    pub margins: Vec<f64>,
    /// The least certain of the targets' values.
    pub weakest: Answer,
}

impl Check {
    pub fn passes(&self) -> bool {
        self.margins.iter().all(|&margin| margin <= 0.0)
    }
}

impl<'d, 'a> Designer<'d, 'a> {
    /// The variables' near targets are places in `targets`.
    pub fn new(
        evaluator: &'d mut Evaluator<'a>,
        part: &'d Part,
        targets: Vec<&'a Item>,
        variables: Vec<Variable>,
    ) -> Self {
        Designer {
            values: vec![1.0; variables.len()],
            margins: vec![0.0; targets.len()],
            offsets: vec![0.0; targets.len()],
            prices: vec![None; part.addends.len()],
            evaluator,
            part,
            targets,
            variables,
        }
    }

    pub fn search(&mut self, effort: Effort) -> Result<Check, Fault> {
        self.orient();
        let needs = self.is_many_capacities().then(|| self.start_at_needs());
        if needs.is_none() {
            self.start();
        }
        let is_hurried = |this: &Self| effort == Effort::Glance || this.stop().is_some();
        let (mut best, mut last): (Option<Check>, Option<Check>) = (None, None);
        for attempt in 0..CORRECTIONS as i32 + MAX_REPAIRS {
            let is_improving = attempt < CORRECTIONS as i32 && !is_hurried(self);
            if !is_improving && best.is_some() {
                break;
            }
            match (&needs, is_improving) {
                (Some(needs), true) => {
                    self.grow();
                    self.give_back(needs);
                }
                (Some(_), false) => self.grow(),
                (None, true) => {
                    self.balance(attempt == 0);
                    self.repair();
                    self.trim();
                }
                (None, false) => self.repair(),
            }
            if last.as_ref().is_some_and(|last| last.values == self.values && last.passes()) {
                break;
            }
            let check = match needs {
                Some(_) => self.quick_check()?,
                None => self.check()?,
            };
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

    pub fn check(&mut self) -> Result<Check, Fault> {
        self.check_by(self.evaluator.request())
    }

    fn check_by(&mut self, request: Request<'a>) -> Result<Check, Fault> {
        let (mut margins, mut weakest) = (Vec::new(), Answer::exact(0.0));
        let comparisons: Result<Vec<_>, Fault> = self
            .targets
            .iter()
            .map(|target| self.evaluator.with(request, |this| this.compare(target)))
            .collect();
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
        let cost = self.cost()?;
        Ok(Check { values: self.values.clone(), cost, margins, weakest })
    }

    /// Hundreds of simulations take too long, where bounds that are nearly as close can vouch for a design.
    fn quick_check(&mut self) -> Result<Check, Fault> {
        let check = self.check_by(self.evaluator.request().at_most(Effort::Quick))?;
        if check.weakest.kind == Kind::Approximation { self.check() } else { Ok(check) }
    }

    pub fn stop(&self) -> Option<Stop> {
        self.evaluator.stop()
    }

    pub fn top(&self, id: usize) -> f64 {
        self.variables[id].top()
    }

    pub fn snapped(&self, id: usize, value: f64) -> f64 {
        self.variables[id].snapped(value)
    }

    pub fn stepped(&self, id: usize, value: f64, log_step: f64) -> f64 {
        self.variables[id].stepped(value, log_step)
    }

    pub fn set(&mut self, id: usize, value: f64) {
        self.values[id] = value;
        self.evaluator.holes[self.variables[id].hole] = Some(Answer::exact(value));
        self.part.priced_in[id].iter().for_each(|&addend| self.prices[addend] = None);
    }

    pub fn place(&mut self, values: &[f64]) {
        values.iter().enumerate().for_each(|(id, &value)| self.set(id, value));
    }

    pub fn current_cost(&mut self) -> f64 {
        self.cost().unwrap_or(f64::INFINITY)
    }

    pub fn cost(&mut self) -> Result<f64, Fault> {
        let mut sum = 0.0;
        for (price, addend) in self.prices.iter_mut().zip(&self.part.addends) {
            sum += match *price {
                Some(price) => price,
                None => *price.insert(addend.price(self.evaluator)?),
            };
        }
        Ok(sum)
    }

    /// Both sides of a target by the stand-ins.
    pub fn glance(&mut self, target: usize) -> Result<Comparison, Fault> {
        let request =
            self.evaluator.request().at_most(Effort::Glance).preferring(Preference::Smooth);
        self.evaluator.with(request, |evaluator| evaluator.compare(self.targets[target]))
    }

    pub fn margin(&mut self, target: usize) -> f64 {
        match self.glance(target) {
            Ok(comparison) => {
                comparison.margin().clamp(MARGINS.0, MARGINS.1) + self.offsets[target]
            }
            Err(_) => 2.0 * MARGINS.1,
        }
    }

    pub fn refresh(&mut self) {
        self.margins = (0..self.targets.len()).map(|target| self.margin(target)).collect();
    }
}
