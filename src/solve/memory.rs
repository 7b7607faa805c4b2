//! Runs methods, and remembers their work so that no question is answered twice.

use super::calls::Staircases;
use super::choice::{Request, choose, may_reduce};
use super::family::Problem;
use super::methods::Method;
use super::rivals::rivals;
use super::sampling::{Common, Failure, Ledger, Session, count};
use crate::base::lock;
use crate::numeric::digest;
use crate::problem::{Answer, Kind, Stop};
use std::collections::HashMap;
use std::sync::Mutex;

/// A method this quick runs even after the time is up.
const INSTANT_SECONDS: f64 = 1e-3;
const MAX_ENTRIES: usize = 50_000;
/// A note that only tells of a change of method ends so.
pub const HANDED_OVER: &str = "handed over";

/// A problem, a method, and whether its samples go to a pool. Those that all shards draw alike must not.
pub(super) type Key = ((u8, Vec<u64>), &'static str, bool);

pub(super) fn key(problem: &Problem, method: &Method, session: &Session) -> Key {
    (problem.fingerprint(), method.name, method.kind == Kind::Estimate && session.pool.is_some())
}

/// A memory is valid for one run.
#[derive(Default)]
pub struct Memory {
    pub(super) entries: HashMap<Key, Entry>,
    common: Common,
    pub staircases: Staircases,
}

pub(super) struct Entry {
    /// The outcome comes with the precision that was asked.
    pub(super) settled: Option<(Result<Answer, Failure>, f64)>,
    ledger: Mutex<Ledger>,
    /// The events that it still needed when it last gave way to a rival.
    pub(super) needed: Option<f64>,
}

impl Memory {
    /// Gives the answer, or why the method asked for does not apply.
    pub fn answer(&mut self, problem: &Problem, request: &Request) -> Result<Answer, String> {
        let reduced =
            if may_reduce(problem, request) { self.reduced(problem, request) } else { None };
        reduced.map_or_else(|| self.unreduced(problem, request), Ok)
    }

    pub(super) fn unreduced(
        &mut self,
        problem: &Problem,
        request: &Request,
    ) -> Result<Answer, String> {
        if let &Problem::AsFifo(_, ref fifo, factor) = problem {
            let answer =
                self.answer(fifo, &request.content_below(request.session.ample / factor))?;
            let scaled =
                |share: f64| if answer.is_negligible() { share } else { (factor * share).min(1.0) };
            let (value, interval) =
                (scaled(answer.value), (scaled(answer.interval.0), scaled(answer.interval.1)));
            return Ok(Answer { value, interval, ..answer });
        }
        let methods = choose(problem, request, &mut |methods| {
            self.first_of(problem, methods, request).value
        })?;
        Ok(self.first_of(problem, &methods, request))
    }

    /// Gives the first answer that one of `candidates` gives, with a note of any change of method.
    /// If there are rivals, they stand in for all the estimators.
    fn first_of(
        &mut self,
        problem: &Problem,
        candidates: &[&'static Method],
        request: &Request,
    ) -> Answer {
        let session = &request.session;
        let (mut stopped, mut notes, mut has_raced) = (None, Vec::new(), false);
        // A design tries millions of networks, which are not worth the memory.
        if self.entries.len() >= MAX_ENTRIES {
            self.entries
                .retain(|key, _| Method::named(key.1).is_some_and(|m| m.kind == Kind::Estimate));
        }
        for &method in candidates {
            let rivals =
                if method.kind == Kind::Estimate { rivals(problem, request) } else { Vec::new() };
            let outcome = if rivals.is_empty() {
                self.attempt(problem, method, session)
            } else if !std::mem::replace(&mut has_raced, true) {
                self.race(problem, rivals, request, &mut notes)
            } else {
                continue;
            };
            match outcome {
                Ok(answer) => {
                    let answer = Answer { stopped: answer.stopped.or(stopped), ..answer };
                    return notes.into_iter().fold(answer, Answer::noting);
                }
                Err(Failure::Stopped(stop)) => stopped = Some(stop),
                Err(_) if has_raced && method.kind == Kind::Estimate => {}
                Err(failure) => notes.push(handing_over(method, failure)),
            }
        }
        Answer { stopped, notes, method: "chernoff", ..Answer::at_most(1.0) }
    }

    pub(super) fn attempt(
        &mut self,
        problem: &Problem,
        method: &'static Method,
        session: &Session,
    ) -> Result<Answer, Failure> {
        let pooled = session
            .pool
            .filter(|_| method.kind == Kind::Estimate)
            .map(|pool| (pool, pooled_name(problem, method)));
        let entry = self.entries.entry(key(problem, method, session)).or_insert_with(|| {
            let mut ledger = Ledger::default();
            ledger
                .given
                .extend(pooled.iter().filter_map(|(pool, name)| pool.given.get(name)).flatten());
            Entry { settled: None, ledger: ledger.into(), needed: None }
        });
        if let Some((outcome, precision)) = &entry.settled
            && (*precision <= session.precision
                || method.kind != Kind::Estimate
                || (problem.simulated().is_some() && is_final(outcome, session.precision)))
        {
            return outcome.clone();
        }
        let session = match method.cost(problem) {
            Ok(seconds) if seconds <= INSTANT_SECONDS => Session::default(),
            _ => Session {
                ledger: Some(&entry.ledger),
                common: Some(&self.common),
                ample: if problem.simulated().is_some() || matches!(problem, Problem::Trunking(_)) {
                    session.ample
                } else {
                    0.0
                },
                ..*session
            },
        };
        let outcome = (method.solve)(problem, &session).and_then(|answer| {
            let numbers = [answer.value, answer.interval.0, answer.interval.1];
            if numbers.iter().all(|number| number.is_finite()) {
                Ok(Answer { method: method.name, ..answer })
            } else {
                Err(Failure::Inaccurate)
            }
        });
        if let Some((pool, name)) = pooled {
            pool.record(name, &lock(&entry.ledger));
        }
        match outcome {
            Err(Failure::Stopped(stop)) | Ok(Answer { stopped: Some(stop), .. }) => {
                if let Stop::Outpaced(events) = stop {
                    entry.needed = Some(events as f64);
                }
            }
            // A search may have had enough of an answer that is not as precise as asked.
            Ok(Answer { kind: Kind::Estimate | Kind::Bound, interval, .. })
                if interval.1 < session.ample => {}
            _ => entry.settled = Some((outcome.clone(), session.precision)),
        }
        outcome
    }
}

/// Whether a simulation that was asked for less precision would end in the same way.
fn is_final(outcome: &Result<Answer, Failure>, precision: f64) -> bool {
    match *outcome {
        Ok(Answer { kind, value, interval: (low, high), .. }) => {
            kind == Kind::Estimate && (high - value).max(value - low) <= precision * value
        }
        Err(failure) => failure == Failure::Unsuited,
    }
}

fn pooled_name(problem: &Problem, method: &Method) -> String {
    let (family, words) = problem.fingerprint();
    format!("{}-{family}-{:016x}", method.name, digest(words.into_iter()))
}

pub(super) fn handing_over(method: &Method, failure: Failure) -> String {
    let why = match failure {
        Failure::Inaccurate => "could not vouch for its digits",
        Failure::Unsuited | Failure::Stopped(_) => "does not suit this model",
        Failure::Diverged => "did not converge",
    };
    format!("`{}` {why}, and {HANDED_OVER}", method.name)
}

/// The number of samples that shards have drawn for a problem by a method.
pub(super) fn given(problem: &Problem, method: &Method, session: &Session) -> f64 {
    let samples = session.pool.and_then(|pool| pool.given.get(&pooled_name(problem, method)));
    samples.map_or(0.0, |samples| count(samples))
}
