//! A query into an answer. Nothing here knows of syntax, files or terminals.

pub mod admission;
mod answer;
pub mod bursts;
pub mod calls;
mod clocks;
pub mod fluid;
pub mod laws;
pub mod measured;
mod memory;
pub mod methods;
pub mod network;
pub mod packets;
mod sampling;
pub mod slotted;
mod sums;

pub use answer::{Answer, Kind, Stop, Work};
pub use memory::{Memory, Pool};
pub use sampling::Samples;

use sampling::Ledger;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// A probability to be found, in one of the families of models.
#[derive(Clone)]
pub enum Problem {
    Fluid(fluid::Problem),
    Network(network::Problem),
    /// A network, perhaps of one node, with packets in it.
    Packets(network::Problem),
    /// The same with slotted sources.
    Slotted(network::Problem),
    /// The same with periods that are not of phase type.
    Bursts(network::Problem),
    /// The same with traces or fractional Brownian traffic.
    Measured(network::Problem),
    Calls(calls::Problem),
    Surge(admission::Problem),
}

impl Problem {
    /// Equal for problems that are the same, however the model spelled them.
    fn fingerprint(&self) -> (u8, Vec<u64>) {
        match self {
            Problem::Fluid(problem) => (0, problem.fingerprint()),
            Problem::Calls(problem) => (1, problem.fingerprint()),
            Problem::Surge(problem) => (3, problem.fingerprint()),
            Problem::Measured(problem) => (5, problem.fingerprint()),
            Problem::Bursts(problem) => (4, problem.fingerprint()),
            Problem::Network(problem) | Problem::Packets(problem) | Problem::Slotted(problem) => {
                (2, problem.fingerprint())
            }
        }
    }

    /// For the families whose questions are about a network.
    pub fn network(&self) -> Option<&network::Problem> {
        match self {
            Problem::Network(problem)
            | Problem::Packets(problem)
            | Problem::Slotted(problem)
            | Problem::Bursts(problem)
            | Problem::Measured(problem) => Some(problem),
            Problem::Fluid(_) | Problem::Calls(_) | Problem::Surge(_) => None,
        }
    }

    /// What is asked that has no solver, if anything, and what to do about it.
    pub fn misfit(&self) -> Option<(&'static str, &'static str)> {
        Some(match self {
            Problem::Slotted(problem) | Problem::Packets(problem) => (
                slotted::misfit(problem)?,
                "give slotted sources a first buffer of their own and one `slot`, or leave `slot` out",
            ),
            Problem::Bursts(problem) => (bursts::misfit(problem)?, bursts::PHASE_TYPE),
            Problem::Measured(problem) => (
                measured::misfit(problem)?,
                "give it a buffer that it shares only with `constant`, `markov` and plain `onoff` sources, or use `netdim fit`",
            ),
            _ => return None,
        })
    }

    /// Whether the answer is plain without any method's work.
    pub fn is_evident(&self) -> bool {
        match self {
            Problem::Fluid(problem) => fluid::exact::evident(problem).is_some(),
            Problem::Network(problem) | Problem::Packets(problem) | Problem::Slotted(problem) => {
                problem.evident().is_some()
            }
            Problem::Calls(problem) => problem.evident().is_some(),
            Problem::Bursts(problem) => bursts::evident(problem).is_some(),
            Problem::Measured(problem) => !problem.network().can_fill(),
            Problem::Surge(problem) => problem.is_evident(),
        }
    }
}

/// What a solver is told about the run that it is part of.
#[derive(Clone, Copy)]
pub struct Session<'a> {
    /// The relative half-width at which sampling stops.
    pub precision: f64,
    pub seed: u64,
    pub threads: usize,
    pub deadline: Option<Instant>,
    /// When a simulation must let the run's other questions have a turn.
    pub turn_ends: Option<Instant>,
    pub interrupt: &'a AtomicBool,
    /// Told the share of a simulation that is done.
    pub progress: &'a (dyn Fn(f64) + Sync),
    /// The samples drawn so far for the question in hand.
    pub ledger: Option<&'a Mutex<Ledger>>,
    pub pool: Option<&'a Pool>,
}

static NEVER: AtomicBool = AtomicBool::new(false);

impl Default for Session<'_> {
    fn default() -> Self {
        Session {
            precision: 0.05,
            seed: 1,
            threads: 1,
            deadline: None,
            turn_ends: None,
            interrupt: &NEVER,
            progress: &|_| {},
            ledger: None,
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
