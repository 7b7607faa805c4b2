//! Work that tunes an estimator before its samples. Its random numbers are the same for every seed.

use super::run::Run;
use super::session::{Failure, Session};
use crate::numeric::Random;
use rand::SeedableRng;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

pub fn pilot<T>(session: &Session, work: impl FnOnce(&mut Run) -> Option<T>) -> Result<T, Failure> {
    part(session, 0, work)
}

/// Does the work once for each number, with random numbers of its own, on the session's threads.
pub fn pilots<T: Send + Sync>(
    session: &Session,
    numbers: Range<usize>,
    work: impl Fn(&mut Run) -> Option<T> + Sync,
) -> Result<Vec<T>, Failure> {
    let outcomes = Vec::from_iter(numbers.clone().map(|_| OnceLock::new()));
    let next = AtomicUsize::new(0);
    super::on_threads(session.threads.min(outcomes.len()), &|| {
        loop {
            let place = next.fetch_add(1, Ordering::Relaxed);
            let Some(outcome) = outcomes.get(place) else { break };
            if outcome.get_or_init(|| part(session, numbers.start + place, &work)).is_err() {
                break;
            }
        }
    });
    // A part is left undone only after an earlier one has failed.
    outcomes.into_iter().filter_map(OnceLock::into_inner).collect()
}

fn part<T>(
    session: &Session,
    number: usize,
    work: impl FnOnce(&mut Run) -> Option<T>,
) -> Result<T, Failure> {
    let session = Session { deadline: session.turn_ends.or(session.deadline), ..*session };
    session.check()?;
    let (mut random, halted) = (Random::seed_from_u64(number as u64), || session.stop().is_some());
    let (mut run, (allowance, outpaced)) = (Run::new(&mut random, &halted), session.allowance());
    run.allowance = allowance;
    work(&mut run).ok_or_else(|| {
        let stop = session.stop().or((run.events > run.allowance).then_some(outpaced));
        stop.map_or(Failure::Unsuited, Failure::Stopped)
    })
}
