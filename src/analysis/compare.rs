//! Every method that applies to an item, side by side.

use crate::eval::Evaluator;
use crate::model::Item;
use crate::problem::{Answer, Kind};
use crate::run::Progress;
use crate::solve::{Effort, METHODS, Memory, Method, Request};
use std::time::{Duration, Instant};

#[derive(Clone, Debug, PartialEq)]
pub struct Attempt {
    pub method: &'static str,
    /// Or why there is none.
    pub answer: Result<Answer, String>,
    pub seconds: f64,
}

/// The attempt that the others are measured against: an exact value, or else the default
/// estimate, whose interval can be trusted.
pub fn reference(attempts: &[Attempt]) -> Option<(&'static str, &Answer)> {
    let answers =
        attempts.iter().filter_map(|attempt| Some((attempt.method, attempt.answer.as_ref().ok()?)));
    answers
        .filter(|(_, answer)| answer.kind <= Kind::Estimate)
        .min_by_key(|(_, answer)| answer.kind)
}

/// Each method starts afresh, and gets `patience`.
pub fn compare(
    evaluator: &mut Evaluator,
    item: &Item,
    patience: Duration,
    announce: Progress,
) -> Vec<Attempt> {
    let _ = evaluator.with_at_most(Effort::Glance, |evaluator| evaluator.value(item.value, None));
    let problems: Vec<_> = evaluator.posed.drain(..).map(|posed| posed.1).collect();
    let applies = |method: &&Method| {
        let is_moot =
            problems.iter().all(|problem| problem.is_evident()) && method.kind != Kind::Exact;
        !problems.is_empty()
            && !is_moot
            && problems.iter().all(|problem| method.cost(problem).is_ok())
    };
    let attempt = |method: &'static Method| {
        announce(&format!("{} using {}", item.text, method.name));
        let (start, mut memory) = (Instant::now(), Memory::default());
        let request = Request { may_hand_over: false, ..evaluator.request().within(patience) };
        let mut fresh = Evaluator::new(evaluator.model, evaluator.graph, &mut memory, request);
        fresh.holes.clone_from(&evaluator.holes);
        let answer = match fresh.value(item.value, Some(method)) {
            Ok(answer) if answer.method == method.name => Ok(answer),
            Ok(answer) if answer.stopped.is_some() => {
                Err("in the time allowed, it had no answer to vouch for".into())
            }
            Ok(Answer { notes, .. }) if notes.iter().any(|note| note.contains("converge")) => {
                Err("it did not converge".into())
            }
            _ => Err("it could not vouch for an answer".into()),
        };
        Attempt { method: method.name, answer, seconds: start.elapsed().as_secs_f64() }
    };
    METHODS.iter().filter(applies).map(attempt).collect()
}
