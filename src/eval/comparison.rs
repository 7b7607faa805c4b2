//! The two sides of a target, and its verdict.

use crate::model::Relation;
use crate::problem::{Answer, Kind};

/// Both sides of a target.
pub struct Comparison {
    pub value: Answer,
    pub relation: Relation,
    pub bound: Answer,
}

impl Comparison {
    pub fn verdict(&self) -> Verdict {
        Verdict::of(&self.value, self.relation, &self.bound)
    }

    /// How far the target is from being met, mostly as ln(value / bound); at most 0 if it is.
    pub fn margin(&self) -> f64 {
        self.margin_of(self.value.value, self.bound.value)
    }

    /// The same at the worse ends of the intervals.
    pub fn cautious_margin(&self) -> f64 {
        let (value, bound) = (self.value.interval, self.bound.interval);
        self.margin_of(value.0, bound.1).max(self.margin_of(value.1, bound.0))
    }

    fn margin_of(&self, a: f64, b: f64) -> f64 {
        let excess = if a >= 0.0 && b > 0.0 {
            (a / b).ln()
        } else {
            (a - b) / (a.abs() + b.abs()).max(f64::MIN_POSITIVE)
        };
        let margin = if self.relation.is_upper_limit() { excess } else { -excess };
        if self.relation.op().raw(&[a, b]) != 0.0 { margin.min(0.0) } else { margin.max(1e-300) }
    }
}

/// Verdicts are ordered from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Met,
    Undecided,
    Violated,
}

impl Verdict {
    pub fn of(value: &Answer, relation: Relation, bound: &Answer) -> Verdict {
        let holds = |value, bound| relation.op().raw(&[value, bound]) != 0.0;
        let extremes =
            (holds(value.interval.0, bound.interval.1), holds(value.interval.1, bound.interval.0));
        match extremes {
            _ if value.kind.max(bound.kind) == Kind::Approximation => Verdict::Undecided,
            (true, true) => Verdict::Met,
            (false, false) => Verdict::Violated,
            _ => Verdict::Undecided,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Verdict::Met => "met",
            Verdict::Undecided => "undecided",
            Verdict::Violated => "violated",
        }
    }
}
