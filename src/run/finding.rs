//! What a run found for one hole, show or target.

use crate::base::{Rounding, Span};
use crate::dimension::threshold::Remedy;
use crate::eval::{Comparison, Verdict};
use crate::model::{Item, Relation};
use crate::problem::{Answer, Kind};

#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub span: Span,
    pub text: String,
    pub unit: String,
    pub answer: Answer,
    pub purpose: Purpose,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Purpose {
    Show,
    /// It holds the way to round that keeps the hole's targets met.
    Hole(Rounding),
    Target {
        relation: Relation,
        bound: f64,
        verdict: Verdict,
        remedies: Vec<Remedy>,
    },
}

impl Purpose {
    /// The only way to a target's finding. The verdict follows from the very answer that is shown,
    /// so an approximation never has one, and a bound shows the end that decided it.
    pub fn judge(comparison: Comparison) -> (Answer, Purpose) {
        let verdict = comparison.verdict();
        let Comparison { value: mut answer, relation, bound } = comparison;
        let (low, high) = answer.interval;
        if answer.kind == Kind::Bound
            && verdict != Verdict::Undecided
            && [low, high].contains(&answer.value)
        {
            let is_below = relation.is_upper_limit() == (verdict == Verdict::Met);
            answer.value = if is_below { high } else { low };
        }
        if verdict != Verdict::Undecided {
            answer.guess = None;
        }
        answer.stopped = answer.stopped.or(bound.stopped);
        (answer, Purpose::Target { relation, bound: bound.value, verdict, remedies: Vec::new() })
    }
}

impl Finding {
    pub fn of(item: &Item, answer: Answer, purpose: Purpose) -> Finding {
        Finding {
            span: item.span,
            text: item.text.clone(),
            unit: item.unit.clone(),
            answer,
            purpose,
        }
    }

    pub fn verdict(&self) -> Option<Verdict> {
        if let Purpose::Target { verdict, .. } = self.purpose { Some(verdict) } else { None }
    }
}
