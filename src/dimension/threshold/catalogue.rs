//! Solves a hole that picks from a list.

use super::holes::{Goal, choose};
use crate::base::{Code, Diagnostic, Rounding, show};
use crate::eval::{Evaluator, Fault, Verdict};
use crate::model::Role;
use crate::problem::{Answer, Kind};

/// A longer list is halved, and a shorter one tried item by item.
const FEW: usize = 8;

/// What the targets say of the values that the holes have now.
pub struct Trial {
    pub verdict: Verdict,
    /// An approximation takes the side that its value lies on.
    pub seems_met: bool,
}

pub fn trial(evaluator: &mut Evaluator, targets: &[usize]) -> Result<Trial, Fault> {
    let (model, mut trial) = (evaluator.model, Trial { verdict: Verdict::Met, seems_met: true });
    for &target in targets {
        evaluator.standing.wants_verdict = true;
        let comparison = evaluator.compare(&model.items[target]);
        evaluator.standing.wants_verdict = false;
        let comparison = comparison?;
        let seems_met = comparison.verdict() == Verdict::Met
            || (comparison.value.kind == Kind::Approximation && comparison.margin() <= 0.0);
        if !seems_met {
            return Ok(Trial { verdict: comparison.verdict(), seems_met });
        }
        trial.verdict = trial.verdict.max(comparison.verdict());
    }
    Ok(trial)
}

/// Gives the smallest item that meets the targets, or the largest where more of it is worse.
pub fn pick(evaluator: &mut Evaluator, goal: &Goal) -> Result<(Answer, Rounding), Fault> {
    let hole = &evaluator.model.holes[goal.hole];
    let mut items = hole.choices.clone();
    let try_item = |evaluator: &mut Evaluator, item: f64| {
        evaluator.holes[goal.hole] = Some(Answer::exact(item));
        trial(evaluator, &goal.targets)
    };
    let is_load = match hole.role {
        Role::Other => {
            try_item(evaluator, items[0])?.seems_met
                && !try_item(evaluator, items[items.len() - 1])?.seems_met
        }
        role => role == Role::Count,
    };
    if is_load {
        items.reverse();
    }
    // A size may be too large as well as too small, so only its first good item counts.
    let (mut low, mut high, mut is_sure) = (0, items.len(), true);
    let mut verdict = None;
    while low < high {
        let place =
            if high - low > FEW && hole.role != Role::Size { (low + high) / 2 } else { low };
        let trial = try_item(evaluator, items[place])?;
        match trial.seems_met {
            true => (high, verdict) = (place, Some(trial.verdict)),
            false => (low, is_sure) = (place + 1, trial.verdict == Verdict::Violated),
        }
    }
    let Some(verdict) = verdict else {
        let last = show(items[items.len() - 1], &hole.unit);
        let needed = choose(evaluator, goal)
            .ok()
            .map(|found| format!("; it needs {}", show(found.0.value, &hole.unit)));
        let message = format!(
            "no item for `{}` meets its targets: the last is {last}{}",
            hole.text,
            needed.unwrap_or_default()
        );
        return Err(Diagnostic::new(Code::UnsatisfiableHole, hole.span, message)
            .hint("add an item to the list, or relax the target")
            .into());
    };
    let answer = match (verdict, is_sure) {
        (Verdict::Met, true) => Answer::exact(items[high]),
        (Verdict::Met, false) => {
            let interval = (items[high].min(items[0]), items[high].max(items[0]));
            Answer { kind: Kind::Bound, interval, ..Answer::exact(items[high]) }
                .noting("the item before it could not be decided, and may meet the targets too")
        }
        _ => Answer::approximation(items[high])
            .noting("only an approximation shows that it meets the targets"),
    };
    Ok((answer, if is_load { Rounding::Down } else { Rounding::Up }))
}
