//! Lets estimators take turns, so that none stalls a question that another would finish.

use super::choice::Request;
use super::family::Problem;
use super::memory::{Entry, Memory, given, handing_over, key};
use super::rivals::{Rival, most_events};
use super::sampling::{Failure, Session};
use crate::base::Sort;
use crate::problem::{Answer, Kind, Stop};

/// No estimator is left for another until it needs some more events than this.
const LEAST_RIVAL_EVENTS: f64 = 2.5e5;
/// Where no other estimator suits, plain sampling looks for the event as if it had a rival that needs so many events.
const LAST_RESORT_EVENTS: f64 = 1e8;

impl Memory {
    /// The estimator that is expected to need the fewest events goes on, until one finishes. Events
    /// decide this and not seconds, so it is the same on every machine.
    pub(super) fn race(
        &mut self,
        problem: &Problem,
        mut rivals: Vec<Rival>,
        request: &Request,
        notes: &mut Vec<String>,
    ) -> Result<Answer, Failure> {
        let (session, most) = (&request.session, most_events(problem, request));
        for (method, needed) in &mut rivals {
            *needed = match self.entries.get(&key(problem, method, session)) {
                // A merge goes on with the samples that it was given.
                _ if given(problem, method, session) > 0.0 => -given(problem, method, session),
                Some(Entry { settled: Some(_), .. }) => 0.0,
                Some(Entry { needed: Some(events), .. }) => *events,
                _ => *needed,
            };
        }
        let mut best: Option<Answer> = None;
        let width = |answer: &Answer| (answer.interval.1 - answer.interval.0) / answer.value;
        loop {
            rivals.sort_rising(|rival| rival.1);
            let Some(&(method, _)) = rivals.first() else { return Err(Failure::Unsuited) };
            if rivals[0].1 > most {
                return unfinished(best, Stop::Outpaced(rivals[0].1 as u64));
            }
            // Plain sampling is no last resort for an event that it has never seen.
            let is_hopeless = method.name == "direct"
                && best.as_ref().is_none_or(|best| best.kind != Kind::Estimate);
            let rival_events = match rivals.get(1) {
                _ if rivals[0].1 < 0.0 => f64::INFINITY,
                Some(rival) => rival.1.max(LEAST_RIVAL_EVENTS),
                None if is_hopeless => LAST_RESORT_EVENTS,
                None => f64::INFINITY,
            };
            let most_events = if rivals[0].1 < 0.0 { f64::INFINITY } else { most };
            let (answer, stop) = match self.attempt(
                problem,
                method,
                &Session { rival_events, most_events, ..*session },
            ) {
                Ok(answer @ Answer { stopped: Some(stop), .. }) => (Some(answer), stop),
                Ok(answer) => return Ok(answer),
                Err(Failure::Stopped(stop)) => (None, stop),
                Err(failure) => {
                    notes.push(handing_over(rivals.remove(0).0, failure));
                    continue;
                }
            };
            // A later turn of a method holds the samples of its earlier ones.
            let earlier = best.filter(|best| answer.is_none() || best.method != method.name);
            best = earlier.into_iter().chain(answer).min_by(|a, b| width(a).total_cmp(&width(b)));
            let Stop::Outpaced(events) = stop else { return unfinished(best, stop) };
            rivals[0].1 = events as f64;
            if most.is_infinite()
                && rivals.len() == 1
                && best.as_ref().is_none_or(|best| best.kind != Kind::Estimate)
            {
                rivals.clear();
            }
        }
    }
}

fn unfinished(best: Option<Answer>, stop: Stop) -> Result<Answer, Failure> {
    best.map(|best| Answer { stopped: Some(stop), ..best }).ok_or(Failure::Stopped(stop))
}
