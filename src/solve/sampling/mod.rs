//! The sampling driver that every family of simulations runs on.
//!
//! Work comes in numbered batches, each with a random stream of its own. Threads finish them in
//! any order, but they are added up, and the stopping rule is applied, strictly by number. So the
//! result depends on the seed and never on the threads.

mod common;
mod ledger;
mod pilot;
mod pool;
mod run;
mod session;
mod tally;

pub use common::Common;
pub use ledger::{BlindSpot, Ledger, Samples};
pub use pilot::{pilot, pilots};
pub use pool::{Pool, count};
pub use run::Run;
pub use session::{Failure, Session};
pub use tally::{MIN_SAMPLES, Moments, Tally};

use crate::numeric::Random;
use crate::problem::{Answer, Kind, Stop};
use ledger::Goal;
use rand::{Rng, SeedableRng};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

/// Independent samples whose mean, or the ratio of two means, is a probability.
pub trait Experiment: Sync {
    /// Gives `None` soon after the batch is halted.
    fn run(&self, batch: &mut Batch) -> Option<Tally>;

    /// Samples are in units of e to this power, so that their squares do not underflow.
    fn log_scale(&self) -> f64 {
        0.0
    }

    /// The largest value that a sample can take, if that is known. Only then do few hits, or none,
    /// say anything.
    fn largest_sample(&self) -> Option<f64> {
        None
    }

    /// Whether a larger batch is quicker, as with SIMD lanes or a warm-up. Small ones waste less at the end.
    fn has_growing_batches(&self) -> bool {
        true
    }
}

pub struct Batch<'a> {
    pub samples: usize,
    pub random: Random,
    pub halted: &'a dyn Fn() -> bool,
    /// Counts the events simulated.
    pub events: u64,
    /// A batch that needs more events than this may give up.
    pub allowance: u64,
}

impl Batch<'_> {
    pub fn as_run(&mut self) -> Run<'_> {
        let mut run = Run::new(&mut self.random, self.halted);
        run.allowance = self.allowance;
        run
    }

    /// The batch's samples, drawn one by one. `None` if it is halted.
    pub fn collect(&mut self, mut sample: impl FnMut(&mut Random) -> f64) -> Option<Vec<f64>> {
        let mut samples = Vec::with_capacity(self.samples);
        while samples.len() < self.samples {
            samples.push(sample(&mut self.random));
            // Also after the last, which a halt may have cut short.
            if (self.samples - samples.len()).is_multiple_of(64) && (self.halted)() {
                return None;
            }
        }
        Some(samples)
    }
}

/// Samples until the interval is as narrow as asked, or the session stops.
pub fn estimate(experiment: &dyn Experiment, session: &Session) -> Result<Answer, Failure> {
    estimate_despite(experiment, &[], session)
}

/// The same, with the interval widened by what the blind spots may still hide.
pub fn estimate_despite(
    experiment: &dyn Experiment,
    blind_spots: &[BlindSpot],
    session: &Session,
) -> Result<Answer, Failure> {
    let goal = Goal {
        precision: session.precision,
        ample: session.ample,
        log_scale: experiment.log_scale(),
        largest_sample: experiment.largest_sample(),
        patience: session.patience(),
        blind_spots,
    };
    let session = &Session { deadline: session.turn_ends.or(session.deadline), ..*session };
    let fresh = Mutex::default();
    let ledger = session.ledger.unwrap_or(&fresh);
    let read = || {
        ledger.lock().map(|ledger| (ledger.entered, ledger.total)).map_err(|_| Failure::Inaccurate)
    };
    ledger.lock().map_err(|_| Failure::Inaccurate)?.open(experiment.log_scale());
    let (entered, total) = read()?;
    let next_batch = AtomicU64::new(entered);
    let done = AtomicBool::new(goal.is_over(&total));
    // No batch counts after the first that gives up.
    let given_up = AtomicU64::new(u64::MAX);
    let key = Random::seed_from_u64(session.seed).next_u64();
    let work = || loop {
        let batch = next_batch.fetch_add(1, Ordering::Relaxed);
        let halted = &|| {
            done.load(Ordering::Relaxed)
                || batch > given_up.load(Ordering::Relaxed)
                || session.stop().is_some()
        };
        if halted() {
            break;
        }
        let samples = batch_size(if experiment.has_growing_batches() { batch } else { 0 });
        let random = Random::seed_from_u64(key ^ batch);
        let allowance = session.allowance().0.saturating_mul((samples / batch_size(0)) as u64);
        let Some(tally) =
            experiment.run(&mut Batch { samples, random, halted, events: 0, allowance })
        else {
            given_up.fetch_min(batch, Ordering::Relaxed);
            break;
        };
        let Ok(mut ledger) = ledger.lock() else { break };
        (session.progress)(ledger.enter(batch, tally, &goal));
        done.store(goal.is_over(&ledger.total), Ordering::Relaxed);
    };
    on_threads(session.threads, &work);
    let (_, total) = read()?;
    let stopped = match (goal.outpaced(&total), session.stop()) {
        _ if goal.completion(&total) >= 1.0 => None,
        (Some(events), _) => Some(Stop::Outpaced(events)),
        (None, Some(stop)) => Some(stop),
        (None, None) if session.patience().is_finite() => Some(session.allowance().1),
        (None, None) => return Err(Failure::Inaccurate),
    };
    let answer = total.answer(experiment.log_scale(), experiment.largest_sample());
    let failure = stopped.map_or(Failure::Inaccurate, Failure::Stopped);
    let mut answer = Answer { stopped, ..answer.ok_or(failure)? };
    let missed = goal.missed(&total);
    if missed > session.precision * answer.value {
        answer =
            answer.noting("the samples may have missed a rare burst; the upper end allows for it");
    }
    answer.interval.1 = (answer.interval.1 + missed).min(1.0);
    answer.value = if answer.kind == Kind::Bound { answer.interval.1 } else { answer.value };
    Ok(answer)
}

fn on_threads(threads: usize, work: &(dyn Fn() + Sync)) {
    std::thread::scope(|scope| {
        // This thread's memory lies among what all read, so its writes would slow the others down.
        let spawn = |_: &usize| std::thread::Builder::new().spawn_scoped(scope, work).is_ok();
        if threads < 2 || (0..threads).filter(spawn).count() == 0 {
            work();
        }
    });
}

/// Batches start small, so that slow paths soon give some result, and grow to keep SIMD lanes full.
fn batch_size(batch: u64) -> usize {
    256 << (batch / 2).min(4)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    /// A coin that interrupts the run when asked for its sixth batch, if `impatient`.
    struct Coin {
        heads: f64,
        impatient: bool,
        batches: AtomicU64,
        interrupt: AtomicBool,
    }

    impl Experiment for Coin {
        fn run(&self, Batch { samples, random, .. }: &mut Batch) -> Option<Tally> {
            if self.impatient && self.batches.fetch_add(1, Ordering::Relaxed) == 5 {
                self.interrupt.store(true, Ordering::Relaxed);
                return None;
            }
            let tosses = (0..*samples).map(|_| f64::from(random.random_bool(self.heads)));
            Some(Tally { numerator: Moments::of(*samples, tosses), ..Tally::default() })
        }

        fn log_scale(&self) -> f64 {
            0.0
        }

        fn largest_sample(&self) -> Option<f64> {
            Some(1.0)
        }
    }

    fn toss(heads: f64, impatient: bool, seed: u64, threads: usize) -> Answer {
        let coin = Coin { heads, impatient, batches: 0.into(), interrupt: false.into() };
        let interrupt = &coin.interrupt;
        let session = Session { seed, threads, interrupt, ..Session::default() };
        estimate(&coin, &session).unwrap()
    }

    #[test]
    fn threads_do_not_change_the_result_but_seeds_do() {
        assert_eq!(toss(0.01, false, 1, 1), toss(0.01, false, 1, 7));
        assert_ne!(toss(0.01, false, 1, 1), toss(0.01, false, 2, 1));
    }

    #[test]
    fn a_resumed_run_ends_where_an_unbroken_one_does() {
        let coin =
            Coin { heads: 0.01, impatient: true, batches: 0.into(), interrupt: false.into() };
        let ledger = Mutex::default();
        let session =
            Session { ledger: Some(&ledger), interrupt: &coin.interrupt, ..Session::default() };
        assert_eq!(estimate(&coin, &session).unwrap().stopped, Some(Stop::Interrupted));
        coin.interrupt.store(false, Ordering::Relaxed);
        assert_eq!(estimate(&coin, &session).unwrap(), toss(0.01, false, 1, 1));
    }

    #[test]
    fn intervals_hold_the_truth_about_95_times_in_100() {
        let holds = |answer: &Answer| (answer.interval.0..answer.interval.1).contains(&0.1);
        let held = (0..1000).map(|seed| toss(0.1, false, seed, 1)).filter(holds).count();
        assert!((930..=970).contains(&held), "{held} of 1000");
    }

    #[test]
    fn no_hits_give_an_upper_bound() {
        let answer = toss(1e-12, true, 1, 1);
        assert_eq!((answer.kind, answer.stopped), (Kind::Bound, Some(Stop::Interrupted)));
        assert!((answer.value * answer.work.samples as f64 - 3.0).abs() < 0.01);
    }

    #[test]
    fn few_hits_give_a_skewed_interval_above_zero() {
        let answer = toss(2e-3, true, 1, 1);
        let (low, high) = answer.interval;
        assert!(0.0 < low && low < 2e-3 && 2e-3 < high && high - answer.value > answer.value - low);
    }

    #[test]
    fn samples_that_all_agree_leave_room_for_an_unseen_one() {
        assert!(toss(1.0 - 1e-7, false, 1, 1).interval.0 < 1.0 - 1e-7);
    }
}
