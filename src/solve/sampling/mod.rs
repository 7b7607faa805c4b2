//! The sampling driver that every family of simulations runs on.
//!
//! Work comes in numbered batches, each with a random stream of its own. Threads finish them in
//! any order, but they are added up, and the stopping rule is applied, strictly by number. So the
//! result depends on the seed and never on the threads.

mod alias;
mod run;
mod tally;

pub use alias::Alias;
pub use run::Run;
pub use tally::{Moments, Tally};

use super::{Answer, Failure, Session};
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{Binomial, Distribution};
use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

pub type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// Independent samples whose mean, or the ratio of two means, is a probability.
pub trait Experiment: Sync {
    /// Gives `None` soon after the batch is halted.
    fn run(&self, batch: &mut Batch) -> Option<Tally>;

    /// Samples are in units of e to this power, so that their squares do not underflow.
    fn log_scale(&self) -> f64;

    /// The largest value that a sample can take, if that is known. Only then do few hits, or none,
    /// say anything.
    fn largest_sample(&self) -> Option<f64>;
}

pub struct Batch<'a> {
    pub samples: usize,
    pub random: Random,
    pub halted: &'a dyn Fn() -> bool,
    /// Counts the events simulated.
    pub events: u64,
}

impl Batch<'_> {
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

/// A position, in proportion to `weights`, whose sum is `total`.
pub fn pick(weights: impl Iterator<Item = f64>, total: f64, random: &mut Random) -> Option<usize> {
    let (mut left, mut picked) = (random.random::<f64>() * total, None);
    for (position, weight) in weights.enumerate().filter(|weight| weight.1 > 0.0) {
        picked = Some(position);
        left -= weight;
        if left < 0.0 {
            break;
        }
    }
    picked
}

/// Adds to `counts` how many of `count` independent choices fall on each place.
pub fn multinomial(mut count: f64, chances: &[f64], counts: &mut Vec<f64>, random: &mut Random) {
    for (place, chance) in chances.iter().enumerate() {
        let share = chance / chances[place..].iter().sum::<f64>();
        let drawn = match Binomial::new(count as u64, share) {
            Ok(binomial) if share < 1.0 => binomial.sample(random) as f64,
            _ => count,
        };
        counts.push(drawn);
        count -= drawn;
    }
}

/// Samples until the interval is as narrow as asked, or the session stops.
pub fn estimate(experiment: &dyn Experiment, session: &Session) -> Result<Answer, Failure> {
    let session = &Session { deadline: session.turn_ends.or(session.deadline), ..*session };
    let fresh = Mutex::default();
    let ledger = session.ledger.unwrap_or(&fresh);
    let read = || {
        ledger.lock().map(|ledger| (ledger.entered, ledger.total)).map_err(|_| Failure::Inaccurate)
    };
    ledger.lock().map_err(|_| Failure::Inaccurate)?.open(experiment.log_scale());
    let (entered, total) = read()?;
    let next_batch = AtomicU64::new(entered);
    let done = AtomicBool::new(total.completion(session.precision) >= 1.0);
    let key = Random::seed_from_u64(session.seed).next_u64();
    let halted = || done.load(Ordering::Relaxed) || session.stop().is_some();
    let work = || {
        while !halted() {
            let batch = next_batch.fetch_add(1, Ordering::Relaxed);
            let (samples, random) = (batch_size(batch), Random::seed_from_u64(key ^ batch));
            let Some(tally) =
                experiment.run(&mut Batch { samples, random, halted: &halted, events: 0 })
            else {
                break;
            };
            let Ok(mut ledger) = ledger.lock() else { break };
            let share = ledger.enter(batch, tally, session.precision);
            done.store(share >= 1.0, Ordering::Relaxed);
            (session.progress)(share);
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..session.threads {
            // If the system has no more threads to give, those that exist do the work.
            let _ = std::thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
    let (_, total) = read()?;
    let stopped = session.stop().filter(|_| !done.into_inner());
    let answer = total.answer(experiment.log_scale(), experiment.largest_sample());
    let failure = stopped.map_or(Failure::Inaccurate, Failure::Stopped);
    answer.map(|answer| Answer { stopped, ..answer }).ok_or(failure)
}

/// Small at first, so that slow paths soon give some result; then large, to keep SIMD lanes full.
fn batch_size(batch: u64) -> usize {
    256 << (batch / 2).min(4)
}

/// The batches finished so far. A later call can carry on from it, to the same result as one
/// uninterrupted call.
#[derive(Default)]
pub struct Ledger {
    total: Tally,
    entered: u64,
    early: BTreeMap<u64, Tally>,
    log_scale: f64,
    /// Drawn elsewhere, and yet to be entered.
    pub given: Vec<Samples>,
}

/// Sums, in units of e to the power `log_scale`.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Samples {
    log_scale: f64,
    pub tally: Tally,
}

impl Ledger {
    /// Samples in other units come from another design of the experiment, and are left out.
    fn open(&mut self, log_scale: f64) {
        self.log_scale = log_scale;
        let alike = self.given.drain(..).filter(|given| (given.log_scale - log_scale).abs() < 1e-6);
        alike.for_each(|given| self.total.add(&given.tally));
    }

    pub fn samples(&self) -> Option<Samples> {
        self.total.is_possible().then_some(Samples { log_scale: self.log_scale, tally: self.total })
    }

    /// Gives the share of the work that is done; at 1, the total is final.
    fn enter(&mut self, batch: u64, tally: Tally, precision: f64) -> f64 {
        if batch >= self.entered {
            self.early.insert(batch, tally);
        }
        while self.total.completion(precision) < 1.0
            && let Some(next) = self.early.remove(&self.entered)
        {
            self.total.add(&next);
            self.entered += 1;
        }
        self.total.completion(precision)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::{Kind, Stop};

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
