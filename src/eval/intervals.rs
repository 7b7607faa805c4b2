//! Arithmetic on answers that carries their intervals along.

use super::fault::Fault;
use crate::base::Span;
use crate::model::Op;
use crate::numeric::{largest, smallest};
use crate::problem::{Answer, Kind, Work};

/// Interval arithmetic: where `op` is monotone in each operand, its extremes lie at the corners.
pub fn combine(op: Op, operands: &[Answer], span: Span) -> Result<Answer, Fault> {
    let values: Vec<f64> = operands.iter().map(|operand| operand.value).collect();
    let value = op.apply(&values, span).map_err(|error| Fault(Some(error)))?;
    let Some(weakest) =
        operands.iter().max_by_key(|operand| operand.kind).filter(|o| o.kind != Kind::Exact)
    else {
        return Ok(Answer::exact(value));
    };
    let corner = |choice: usize| {
        let end = |(i, operand): (usize, &Answer)| {
            if choice >> i & 1 == 1 { operand.interval.1 } else { operand.interval.0 }
        };
        op.raw(&operands.iter().enumerate().map(end).collect::<Vec<f64>>())
    };
    let corners: Vec<f64> = (0..1 << operands.len()).map(corner).chain([value]).collect();
    let spans_zero = |operand: &Answer| operand.interval.0 < 0.0 && operand.interval.1 > 0.0;
    let monotone = match op {
        Op::Abs | Op::Power => !spans_zero(&operands[0]),
        Op::Divide => !spans_zero(&operands[1]),
        Op::Mod | Op::Sin | Op::Cos | Op::Tan | Op::Equal | Op::NotEqual => false,
        Op::Add | Op::Subtract | Op::Multiply | Op::Min | Op::Max | Op::If | Op::ErlangB => true,
        Op::Less | Op::AtMost | Op::Greater | Op::AtLeast => true,
        Op::Sqrt | Op::Exp | Op::Ln | Op::Log2 | Op::Log10 | Op::Floor | Op::Ceil | Op::Round => {
            true
        }
    };
    let enclosed = monotone
        && weakest.kind != Kind::Approximation
        && corners.iter().all(|end| end.is_finite());
    let mut answer = Answer { method: weakest.method, ..Answer::approximation(value) };
    if enclosed {
        answer.kind = weakest.kind;
        answer.interval = (smallest(corners.iter().copied()), largest(corners));
    }
    for operand in operands {
        answer.stopped = answer.stopped.or(operand.stopped);
        let Work { samples, events } = answer.work;
        answer.work = Work {
            samples: samples.saturating_add(operand.work.samples),
            events: events.saturating_add(operand.work.events),
        };
        answer = operand.notes.iter().fold(answer, Answer::noting);
    }
    Ok(answer)
}

/// A probability times a factor, and still a probability.
pub fn scaled(answer: Answer, factor: f64) -> Answer {
    let scale = |value: f64| (value * factor).min(1.0);
    match answer.is_negligible() {
        true => answer,
        false => Answer {
            value: scale(answer.value),
            interval: (scale(answer.interval.0), scale(answer.interval.1)),
            ..answer
        },
    }
}

/// Moves an answer into a range that is known to hold the truth.
pub fn within(answer: Answer, (low, high): (f64, f64)) -> Answer {
    let held = |value: f64| value.min(high).max(low);
    let interval = (held(answer.interval.0), held(answer.interval.1));
    Answer { value: held(answer.value), interval, guess: answer.guess.map(held), ..answer }
}
