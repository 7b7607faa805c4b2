//! Results for Rust programs. They have types of their own, so that those inside may change.

use super::Report;
use crate::run::{Finding, Purpose};
use crate::{eval, problem};

/// What was found for one `?`, `show` or `target`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The name after `as`, or else the text.
    pub label: String,
    /// In bit, s, bit/s and so on. For a target, it is the left side.
    pub value: f64,
    pub unit: String,
    pub kind: Kind,
    pub method: &'static str,
    /// Only a target has one.
    pub verdict: Option<Verdict>,
    /// False if the time limit cut the work short.
    pub is_finished: bool,
    pub notes: Vec<String>,
}

/// How far a value can be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Exact,
    /// The truth lies from `low` to `high` with 95% confidence.
    Estimate {
        low: f64,
        high: f64,
    },
    /// The truth lies from `low` to `high`.
    Bound {
        low: f64,
        high: f64,
    },
    Approximation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Met,
    Violated,
    Undecided,
}

/// An error or a warning.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Message {
    pub is_error: bool,
    /// It is stable, where the text is not.
    pub code: &'static str,
    pub text: String,
    /// The file, the line and the column, counted from 1. A fault in the call has none.
    pub place: Option<(String, usize, usize)>,
}

impl Report {
    /// All the results, in source order.
    pub fn results(&self) -> Vec<Outcome> {
        self.findings.iter().map(outcome).collect()
    }

    /// The first result with this label.
    pub fn result(&self, label: &str) -> Option<Outcome> {
        self.findings.iter().find(|finding| finding.text == label).map(outcome)
    }

    pub fn messages(&self) -> Vec<Message> {
        let place = |span: crate::base::Span| {
            let (line, column) = self.files[span.file].position(span.start);
            (self.files[span.file].name.clone(), line, column)
        };
        let message = |diagnostic: &crate::base::Diagnostic| Message {
            is_error: diagnostic.is_error(),
            code: diagnostic.code.name(),
            text: diagnostic.message.clone(),
            place: diagnostic.span.map(place),
        };
        self.diagnostics.iter().map(message).collect()
    }
}

fn outcome(Finding { text, unit, answer, purpose, .. }: &Finding) -> Outcome {
    let (low, high) = answer.interval;
    Outcome {
        label: text.clone(),
        value: answer.value + 0.0,
        unit: unit.clone(),
        kind: match answer.kind {
            problem::Kind::Exact => Kind::Exact,
            problem::Kind::Estimate => Kind::Estimate { low, high },
            problem::Kind::Bound => Kind::Bound { low, high },
            problem::Kind::Approximation => Kind::Approximation,
        },
        method: answer.method,
        verdict: match purpose {
            Purpose::Target { verdict: eval::Verdict::Met, .. } => Some(Verdict::Met),
            Purpose::Target { verdict: eval::Verdict::Violated, .. } => Some(Verdict::Violated),
            Purpose::Target { verdict: eval::Verdict::Undecided, .. } => Some(Verdict::Undecided),
            Purpose::Show | Purpose::Hole(_) => None,
        },
        is_finished: answer.stopped.is_none(),
        notes: answer.notes.clone(),
    }
}
