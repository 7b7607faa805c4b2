//! What a solver is told about its run, and how it may fail.

use super::common::Common;
use super::ledger::Ledger;
use super::pool::Pool;
use crate::base::lock;
use crate::problem::Stop;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// What a solver is told about the run that it is part of.
#[derive(Clone, Copy)]
pub struct Session<'a> {
    /// The relative half-width at which sampling stops.
    pub precision: f64,
    /// It also stops once the value is surely below this.
    pub ample: f64,
    pub seed: u64,
    pub threads: usize,
    pub deadline: Option<Instant>,
    /// When a simulation must let the run's other questions have a turn.
    pub turn_ends: Option<Instant>,
    /// The events that the best other estimator is expected to need.
    pub rival_events: f64,
    /// A search would rather try a commoner event than spend more events than this.
    pub most_events: f64,
    pub interrupt: &'a AtomicBool,
    /// An interrupted editor wants nothing more, where a terminal wants all that is instant.
    pub ends_at_interrupt: bool,
    /// It is told the share of a simulation that is done.
    pub progress: &'a (dyn Fn(f64) + Sync),
    /// The samples drawn so far for the question in hand.
    pub ledger: Option<&'a Mutex<Ledger>>,
    /// The batches that the run's other questions have drawn.
    pub common: Option<&'a Common>,
    pub pool: Option<&'a Pool>,
}

/// An estimator that has shown nothing yet is expected to need so many times the events that it has had.
pub const UNPROVEN: f64 = 10.0;
/// An estimator gives way only to a rival that is so many times quicker, since that needs a pilot first.
const LEAD: f64 = 2.0;

/// What a pilot has found in the end stands under this number.
const WHOLE_PILOT: usize = usize::MAX;

static NEVER: AtomicBool = AtomicBool::new(false);

impl Default for Session<'_> {
    fn default() -> Self {
        Session {
            precision: 0.05,
            ample: 0.0,
            seed: 1,
            threads: 1,
            deadline: None,
            turn_ends: None,
            rival_events: f64::INFINITY,
            most_events: f64::INFINITY,
            interrupt: &NEVER,
            ends_at_interrupt: false,
            progress: &|_| {},
            ledger: None,
            common: None,
            pool: None,
        }
    }
}

impl Session<'_> {
    pub fn stop(&self) -> Option<Stop> {
        if self.interrupt.load(Ordering::Relaxed) {
            Some(Stop::Interrupted)
        } else {
            self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Stop::TimeLimit)
        }
    }

    /// Whether nobody will read the results.
    pub fn is_abandoned(&self) -> bool {
        self.ends_at_interrupt && self.interrupt.load(Ordering::Relaxed)
    }

    /// An estimator that needs more events than this gives way to its rival.
    pub fn patience(&self) -> f64 {
        LEAD * self.rival_events.min(self.most_events)
    }

    /// The same with no limit on events.
    pub fn patient(&self) -> Self {
        Session { rival_events: f64::INFINITY, most_events: f64::INFINITY, ..*self }
    }

    /// The events that a pilot or a batch may take, and why it then stops.
    pub fn allowance(&self) -> (u64, Stop) {
        ((self.patience() / UNPROVEN) as u64, Stop::Outpaced(self.patience() as u64))
    }

    /// Runs a pilot, unless an earlier turn at the same question has.
    pub fn once<T: Clone + Send + 'static>(
        &self,
        pilot: impl FnOnce() -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let outcome = self.round(WHOLE_PILOT, pilot);
        if let Some(ledger) = self.ledger.filter(|_| !matches!(outcome, Err(Failure::Stopped(_)))) {
            lock(ledger).pilot.retain(|&round, _| round == WHOLE_PILOT);
        }
        outcome
    }

    /// The same for one round of a pilot, so that a later turn goes on where this one is cut short.
    pub fn round<T: Clone + Send + 'static>(
        &self,
        number: usize,
        work: impl FnOnce() -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let Some(ledger) = self.ledger else { return work() };
        if let Some(known) = lock(ledger).pilot.get(&number).and_then(|known| known.downcast_ref())
        {
            return Ok(T::clone(known));
        }
        work().inspect(|found| drop(lock(ledger).pilot.insert(number, Box::new(found.clone()))))
    }

    pub fn check(&self) -> Result<(), Failure> {
        self.stop().map_or(Ok(()), |stop| Err(Failure::Stopped(stop)))
    }
}

/// Why a method that applies gave no answer. The next method takes over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    Stopped(Stop),
    /// It cannot vouch for its digits.
    Inaccurate,
    /// Its iteration did not settle.
    Diverged,
    /// A trial run shows that it does not lead to the event.
    Unsuited,
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::cell::Cell;

    #[test]
    fn a_pilot_that_is_cut_short_goes_on_after_its_last_whole_round() {
        let (ledger, drawn) = (Mutex::default(), Cell::new(0));
        let session = Session { ledger: Some(&ledger), ..Session::default() };
        let cut = Err(Failure::Stopped(Stop::TimeLimit));
        let pilot = |rounds_in_time: usize| {
            let round = |number: usize| {
                session.round(number, || {
                    drawn.set(drawn.get() + 1);
                    if number < rounds_in_time { Ok(10 * number) } else { cut }
                })
            };
            session.once(|| (0..4).map(round).sum::<Result<usize, Failure>>())
        };
        assert_eq!((pilot(2), drawn.take()), (cut, 3));
        assert_eq!((pilot(4), drawn.take()), (Ok(60), 2));
        assert_eq!((pilot(0), drawn.take()), (Ok(60), 0));
        assert_eq!(lock(&ledger).pilot.len(), 1);
    }
}
