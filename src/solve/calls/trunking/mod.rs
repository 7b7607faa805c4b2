//! Calls with few callers, trunk reservation or alternative paths.
//!
//! Reservation and overflow break the product form, so the numbers of calls in progress are a
//! Markov chain with no closed form. Durations are exponential.

pub mod approximate;
mod chain;
mod engset;
mod equivalent_random;
mod fixed_point;
mod layout;
mod network;
mod plain;
mod process;
mod score;
pub mod simulate;
mod splitting;

pub use layout::{Layout, OfferedStream};

use crate::problem::Answer;
use crate::solve::sampling::{Failure, Session};
use network::{Network, Question};
use std::sync::Arc;

const MAX_SECONDS: f64 = 300.0;

#[derive(Clone)]
pub struct Problem {
    network: Arc<Network>,
    question: Question,
    /// The answer, where it takes no method to find it.
    evident: Option<Answer>,
}

impl Problem {
    pub fn is_evident(&self) -> bool {
        self.evident.is_some()
    }

    pub fn fingerprint(&self) -> Vec<u64> {
        let question = match self.question {
            Question::Refused(stream) => [0, stream as u64],
            Question::NoRoom(link) => [1, link as u64],
        };
        let evident = self.evident.iter().map(|answer| answer.value.to_bits());
        self.network.digest.into_iter().chain(question).chain(evident).collect()
    }

    /// The numbers of links and of streams that bear on the answer.
    pub fn size(&self) -> (usize, usize) {
        (self.network.capacities.len(), self.network.streams.len())
    }
}

pub fn exact_cost(problem: &Problem) -> Result<f64, String> {
    let (links, streams) = problem.size();
    let seconds = match problem.evident {
        Some(_) => 0.0,
        None => engset::seconds(problem).min(chain::seconds(&problem.network)),
    };
    let too_many =
        || format!("{streams} classes of calls on {links} links have too many joint states");
    (seconds <= MAX_SECONDS).then_some(seconds).ok_or_else(too_many)
}

pub fn exact(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    match &problem.evident {
        Some(answer) => Ok(answer.clone()),
        None if engset::seconds(problem) < chain::seconds(&problem.network) => {
            engset::solve(problem, session).map(Answer::probability)
        }
        None => chain::solve(problem, session).map(Answer::probability),
    }
}
