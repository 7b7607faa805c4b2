//! How far a target is from its bound, in words.

use crate::base::{Rounding, percent, round, show};
use crate::eval::Verdict;
use crate::problem::Kind;
use crate::run::{Finding, Purpose};

/// How many times over the bound a target's value is; below 1 if it is within.
pub fn excess(finding: &Finding) -> Option<f64> {
    let Purpose::Target { relation, bound, .. } = finding.purpose else { return None };
    let (value, limit) = if relation.is_upper_limit() {
        (finding.answer.value, bound)
    } else {
        (bound, finding.answer.value)
    };
    (value > 0.0 && limit > 0.0).then(|| value / limit).filter(|ratio| ratio.is_normal())
}

/// The verdict and the margin.
pub fn standing(finding: &Finding) -> Option<String> {
    let Purpose::Target { relation, verdict, .. } = finding.purpose else { return None };
    let times = |ratio: f64| show(round(ratio, 2, Rounding::Nearest), "") + "×";
    let at_least = if finding.answer.kind == Kind::Bound { "at least " } else { "" };
    let side = if relation.is_upper_limit() { "high" } else { "low" };
    let margin = match (verdict, excess(finding)) {
        (Verdict::Met, Some(ratio)) if ratio > 0.999 => {
            if at_least.is_empty() {
                ", no margin".into()
            } else {
                String::new()
            }
        }
        (Verdict::Met, Some(ratio)) if ratio > 0.5 => {
            format!(", margin {at_least}{}", percent(1.0 - ratio, 2))
        }
        (Verdict::Met, Some(ratio)) => format!(", margin {at_least}{}", times(1.0 / ratio)),
        (Verdict::Violated, _) if finding.answer.kind == Kind::Bound => String::new(),
        (Verdict::Violated, Some(ratio)) if ratio < 2.0 => {
            format!(", {} too {side}", percent(ratio - 1.0, 2))
        }
        (Verdict::Violated, Some(ratio)) => format!(", {} too {side}", times(ratio)),
        _ => String::new(),
    };
    Some(format!("{}{margin}", verdict.name()))
}
