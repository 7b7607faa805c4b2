//! Evaluates the checked tree: unrolls loops, calls functions and folds constants.
//!
//! Declarations are evaluated when first needed, since a name may be used above its declaration.

mod backbone;
mod builtins;
mod calls;
mod classes;
mod derived;
mod expressions;
mod instances;
mod items;
mod linear;
mod measured;
mod network;
mod sources;
mod surge;
mod value;

use super::check::{Checked, Reader};
use crate::base::{Code, Diagnostic, Span};
use crate::model::{Model, Num, Op, Rule, Term};
use instances::Instances;
use measured::Traces;
use std::collections::HashMap;
use value::{Failed, Outcome, Value};

/// Ends runaway loops and recursion within seconds; real models take a few thousand steps.
/// A fuzzer would spend most of its time on its way to the real limit.
const MAX_STEPS: usize = if cfg!(fuzzing) { 20_000 } else { 10_000_000 };
const BYTES_IN_A_STEP: usize = 16;

/// With errors, the model holds what could be made out, and marks the rest as broken.
pub fn lower(checked: &Checked, reader: &dyn Reader, diagnostics: &mut Vec<Diagnostic>) -> Model {
    let before = diagnostics.len();
    let (model, traces) = lower_with(Traces::default(), checked, reader, diagnostics);
    if traces.is_empty() {
        return model;
    }
    drop(model);
    diagnostics.truncate(before);
    lower_with(traces.read_all(reader), checked, reader, diagnostics).0
}

fn lower_with(
    traces: Traces,
    checked: &Checked,
    reader: &dyn Reader,
    diagnostics: &mut Vec<Diagnostic>,
) -> (Model, Traces) {
    let mut lowering = Lowering {
        checked,
        reader,
        traces,
        model: Model::default(),
        instances: Instances::default(),
        diagnostics,
        calls: Vec::new(),
        owner: None,
        constant_terms: HashMap::new(),
        known_calls: HashMap::new(),
        given_labels: Default::default(),
        steps: 0,
    };
    lowering.everything();
    (lowering.model, lowering.traces)
}

struct Lowering<'a, 'd> {
    checked: &'a Checked<'a>,
    reader: &'a dyn Reader,
    traces: Traces,
    model: Model,
    instances: Instances<'a>,
    diagnostics: &'d mut Vec<Diagnostic>,
    /// The calls being evaluated, outermost first.
    calls: Vec<Span>,
    /// What a hole met now is named after, and the expression that defines it.
    owner: Option<(String, Span)>,
    constant_terms: HashMap<usize, f64>,
    /// The key is the function and its constant arguments. Layouts of cells ask for the same values again and again.
    known_calls: HashMap<(usize, Vec<u64>), Value>,
    given_labels: std::collections::HashSet<String>,
    steps: usize,
}

impl Lowering<'_, '_> {
    fn fail(&mut self, error: Diagnostic) -> Failed {
        self.diagnostics.push(match self.calls.first() {
            Some(&call) => error.at_call(call),
            None => error,
        });
        Failed
    }

    fn invalid(&mut self, span: Span, message: impl Into<String>) -> Failed {
        self.fail(Diagnostic::new(Code::InvalidValue, span, message))
    }

    /// Reports a value of the wrong kind. Only an error already reported, or a value whose type the checker could not
    /// know (the sum of `[]`, say), leads here.
    fn misfit(&mut self, span: Span) -> Failed {
        if self.diagnostics.iter().any(Diagnostic::is_error) {
            return Failed;
        }
        self.fail(Diagnostic::new(Code::TypeMismatch, span, "this kind of value does not fit here"))
    }

    fn spend(&mut self, steps: usize, span: Span) -> Outcome<()> {
        let was_within = self.steps <= MAX_STEPS;
        self.steps = self.steps.saturating_add(steps);
        if self.steps <= MAX_STEPS {
            return Ok(());
        } else if !was_within {
            return Err(Failed);
        }
        let message = format!("the model takes more than {MAX_STEPS} steps to unroll");
        let hint = "shorten its loops and lists; `n * source` costs the same for any n";
        Err(self.fail(Diagnostic::new(Code::Limit, span, message).hint(hint)))
    }

    /// Each turn of a loop keeps its own copy of a name or label.
    fn spend_on_text(&mut self, span: Span) -> Outcome<()> {
        self.spend((span.end - span.start) / BYTES_IN_A_STEP, span)
    }

    fn term(&mut self, term: Term) -> Num {
        self.model.terms.push(term);
        Num::Term { term: self.model.terms.len() - 1 }
    }

    /// The number's value, if it rests on nothing but constants and constant fields.
    fn settled(&self, number: Num) -> Option<f64> {
        number.known().or_else(|| self.constant_terms.get(&number.term()?).copied())
    }

    fn tied_term(&mut self, term: Term, value: Option<f64>) -> Num {
        self.constant_terms.extend(value.map(|value| (self.model.terms.len(), value)));
        self.term(term)
    }

    fn apply(&mut self, op: Op, arguments: &[Num], span: Span) -> Outcome<Num> {
        let settled: Option<Vec<f64>> =
            arguments.iter().map(|&argument| self.settled(argument)).collect();
        let value = settled
            .map(|values| op.apply(&values, span))
            .transpose()
            .map_err(|error| self.fail(*error))?;
        if let Some(value) =
            value.filter(|_| arguments.iter().all(|argument| argument.known().is_some()))
        {
            return Ok(Num::Known(value));
        }
        self.spend(10, span)?;
        let span = self.calls.first().copied().unwrap_or(span);
        Ok(self.tied_term(Term::Apply { op, arguments: arguments.into(), span }, value))
    }

    fn obey(&mut self, rule: Rule, number: Num, span: Span) -> Outcome<Num> {
        let checked = self
            .settled(number)
            .map(|value| rule.check(value))
            .transpose()
            .map_err(|why| self.invalid(span, why))?;
        Ok(number.known().and(checked).map_or(number, Num::Known))
    }

    /// Requires a constant, for numbers that shape the model and so cannot wait for a solver.
    fn known(&mut self, number: Num, span: Span, what: &str) -> Outcome<f64> {
        self.settled(number).ok_or_else(|| {
            let message = format!("{what} must be known before anything is solved");
            let hint = "it cannot depend on a `?` or on a metric";
            self.fail(Diagnostic::new(Code::NotConstant, span, message).hint(hint))
        })
    }
}
