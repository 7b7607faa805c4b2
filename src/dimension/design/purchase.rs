//! `minimize` over catalogues.
//!
//! A target that rests on one hole rules its items in or out. What ties several holes is searched in the order of cost.

use super::{Design, MINIMIZE};
use crate::base::{Code, Diagnostic, Rounding, Sort, show, unsupported};
use crate::dimension::threshold::Goal;
use crate::dimension::threshold::catalogue::{pick, trial};
use crate::eval::{Evaluator, Fault, Verdict};
use crate::model::Item;
use crate::problem::{Answer, Kind};

/// So many designs are few enough to be priced one by one.
const MAX_DESIGNS: f64 = 5e4;

struct Buyer<'b, 'a> {
    evaluator: &'b mut Evaluator<'a>,
    design: &'b Design,
    cost: &'a Item,
}

impl Buyer<'_, '_> {
    fn set(&mut self, values: &[f64]) {
        self.design
            .holes
            .iter()
            .zip(values)
            .for_each(|(&hole, &value)| self.evaluator.holes[hole] = Some(Answer::exact(value)));
    }

    fn price(&mut self, values: &[f64]) -> Result<f64, Fault> {
        self.set(values);
        Ok(self.evaluator.value(self.cost.value, None)?.value)
    }

    /// Gives `None` if the design does not meet these targets, and else whether that is sure.
    fn meets(&mut self, values: &[f64], targets: &[usize]) -> Result<Option<bool>, Fault> {
        self.set(values);
        let trial = trial(self.evaluator, targets)?;
        Ok(trial.seems_met.then_some(trial.verdict == Verdict::Met))
    }

    /// Takes each change of one hole that saves something and keeps the targets, the largest saving first.
    fn descend(
        &mut self,
        mut values: Vec<f64>,
        items: &[Vec<f64>],
        targets: &[usize],
    ) -> Result<Vec<f64>, Fault> {
        loop {
            let (now, mut savings) = (self.price(&values)?, Vec::new());
            for (place, items) in items.iter().enumerate() {
                let own = values[place];
                for &item in items {
                    values[place] = item;
                    savings.push((now - self.price(&values)?, place, item));
                }
                values[place] = own;
            }
            savings.retain(|saving| saving.0 > 1e-12 * now.abs());
            savings.sort_falling(|saving| saving.0);
            let mut best = now;
            for (_, place, item) in savings {
                let own = std::mem::replace(&mut values[place], item);
                match self.price(&values)? {
                    price
                        if price < best
                            && self.evaluator.stop().is_none()
                            && self.meets(&values, targets)?.is_some() =>
                    {
                        best = price
                    }
                    _ => values[place] = own,
                }
            }
            if best == now {
                return Ok(values);
            }
        }
    }

    /// Tries every design, the cheapest first.
    fn cheapest(
        &mut self,
        items: &[Vec<f64>],
        targets: &[usize],
    ) -> Result<Option<Vec<f64>>, Fault> {
        let designs = items.iter().fold(vec![Vec::new()], |designs: Vec<Vec<f64>>, items| {
            designs
                .iter()
                .flat_map(|design| items.iter().map(move |&item| [&design[..], &[item]].concat()))
                .collect()
        });
        let mut priced = designs
            .into_iter()
            .map(|design| Ok((self.price(&design)?, design)))
            .collect::<Result<Vec<_>, Fault>>()?;
        priced.sort_rising(|design| design.0);
        for (_, design) in priced {
            if self.evaluator.stop().is_some() {
                break;
            } else if self.meets(&design, targets)?.is_some() {
                return Ok(Some(design));
            }
        }
        Ok(None)
    }
}

pub fn solve(evaluator: &mut Evaluator, design: &Design) -> Result<Vec<(Answer, Rounding)>, Fault> {
    let (model, graph) = (evaluator.model, evaluator.graph);
    let cost = &model.costs[design.cost];
    if let Some(&free) = design.holes.iter().find(|&&hole| model.holes[hole].choices.is_empty()) {
        return Err(unsupported(
            model.holes[free].span,
            "a `minimize` over catalogues and plain `?` together",
        )
        .hint("give this one a list too, as in `? in 1..100`")
        .into());
    }
    let holes_of = |target: usize| {
        Vec::from_iter(
            graph
                .holes(model.items[target].sides())
                .into_iter()
                .filter(|hole| design.holes.contains(hole)),
        )
    };
    let (own, tying): (Vec<_>, Vec<_>) = design
        .targets
        .iter()
        .map(|&target| (target, holes_of(target)))
        .partition(|target| target.1.len() == 1);
    let tying = Vec::from_iter(tying.into_iter().map(|target| target.0));
    let (mut items, mut is_sure) = (Vec::new(), true);
    for &hole in &design.holes {
        let (choices, targets) = (
            &model.holes[hole].choices,
            Vec::from_iter(own.iter().filter(|target| target.1 == [hole]).map(|target| target.0)),
        );
        let edge =
            (!targets.is_empty()).then(|| pick(evaluator, &Goal { hole, targets })).transpose()?;
        is_sure &= edge.as_ref().is_none_or(|edge| edge.0.kind == Kind::Exact);
        let is_allowed = |item: &f64| {
            edge.as_ref().is_none_or(|(edge, rounding)| {
                if *rounding == Rounding::Up { *item >= edge.value } else { *item <= edge.value }
            })
        };
        items.push(Vec::from_iter(choices.iter().copied().filter(is_allowed)));
    }
    let mut buyer = Buyer { evaluator, design, cost };
    let largest = Vec::from_iter(items.iter().map(|items| items[items.len() - 1]));
    let untied = buyer.descend(largest.clone(), &items, &[])?;
    let floor = buyer.price(&untied)?;
    let is_few = items.iter().map(|items| items.len() as f64).product::<f64>() <= MAX_DESIGNS;
    let tried = if is_few { buyer.cheapest(&items, &design.targets)? } else { None };
    let is_best = tried.is_some();
    let values = match tried {
        Some(values) => values,
        None if buyer.meets(&untied, &design.targets)?.is_some() => untied,
        None if buyer.meets(&largest, &design.targets)?.is_some() => {
            buyer.descend(largest, &items, &design.targets)?
        }
        None => {
            design.holes.iter().for_each(|&hole| buyer.evaluator.holes[hole] = None);
            let error = Diagnostic::new(
                Code::UnsatisfiableHole,
                cost.span,
                "found no choice from these catalogues that meets all the targets",
            );
            return Err(error.hint("add larger items, or relax a target").into());
        }
    };
    let (price, is_met) = (buyer.price(&values)?, buyer.meets(&values, &tying)? == Some(true));
    let note = match is_best {
        true => format!(
            "the design costs {}, and no cheaper choice is found to meet the targets",
            show(price, &cost.unit)
        ),
        false => format!(
            "the design costs {}; if each `?` adds a price of its own, none costs less than {}",
            show(price, &cost.unit),
            show(floor, &cost.unit)
        ),
    };
    let stopped = buyer.evaluator.stop();
    let answer = |(place, &value): (usize, &f64)| {
        let plain = if is_sure && is_met && (is_best || price <= floor) {
            Answer::exact(value)
        } else {
            Answer { method: MINIMIZE, stopped, ..Answer::approximation(value) }
        };
        (if place == 0 { plain.noting(note.clone()) } else { plain }, Rounding::Up)
    };
    Ok(values.iter().enumerate().map(answer).collect())
}
