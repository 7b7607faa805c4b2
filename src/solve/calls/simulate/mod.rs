//! Estimates of blocking: `importance`, and the estimators of the literature beside it.

mod bias;
mod draws;
mod gibbs;
mod independent;
mod inverse_convolution;
mod metropolis;
mod part;
mod process;
mod shifts;
mod top_up;

pub use bias::{regenerative_mean, regenerative_mean_cost};
pub use gibbs::{chain_cost, conditional, conditional_direct, gibbs};
pub use metropolis::metropolis;
pub use process::{
    arrivals, continuous_time, departures, jump_chain, own_arrivals, own_arrivals_cost,
    regenerative, regenerative_cost,
};
pub use shifts::{composite, direct, single_shift};

use super::{Network, Problem, Shelf, upper_bound};
use crate::numeric::Random;
use crate::problem::{Answer, Kind, SMALLEST};
use crate::solve::sampling::{Batch, Experiment, Failure, Moments, Session, estimate};
use independent::Independent;
use rand::SeedableRng;
use std::sync::{Arc, OnceLock};
use top_up::TopUp;

/// What the simulations of one network share. Batches are known by their first random number.
#[derive(Default)]
pub struct Samplers {
    /// The key is the bits of the mean.
    draws: Shelf<u64, Arc<draws::Poisson>>,
    /// The key is the link and its floor.
    parts: Shelf<(usize, u64), Option<Arc<part::Part>>>,
    whole: OnceLock<part::Part>,
    /// The mean weight of a sample of `whole`.
    fitting: OnceLock<f64>,
    denominators: Shelf<u64, Moments>,
    columns: OnceLock<gibbs::Columns>,
    mean_use: OnceLock<Vec<f64>>,
    states: Shelf<u64, Arc<Vec<f64>>>,
}

impl Samplers {
    fn of(network: &Network) -> &Samplers {
        let kept = network.samplers.get_or_init(|| Box::new(Samplers::default()));
        kept.downcast_ref().expect("only this function fills the slot")
    }
}

pub fn cost(_: &Problem) -> Result<f64, String> {
    Ok(1.0)
}

pub fn importance(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    if upper_bound(problem) < SMALLEST {
        return Ok(Answer::at_most(SMALLEST));
    } else if prefers_chain(problem) {
        return estimate(&TopUp::new(problem, session)?, session);
    }
    match Independent::new(problem) {
        Some(experiment) => estimate(&experiment, session),
        None => Ok(Answer::at_most(SMALLEST)),
    }
}

/// Runs an estimator whose weights have no known maximum, and checks it against one whose do.
fn vetted(
    problem: &Problem,
    experiment: &dyn Experiment,
    session: &Session,
) -> Result<Answer, Failure> {
    const SAMPLES: usize = 1 << 15;
    let answer = estimate(experiment, session)?;
    let second = Independent::new(problem).and_then(|second| {
        let halted = || session.stop().is_some();
        let mut batch = Batch {
            samples: SAMPLES,
            random: Random::seed_from_u64(0),
            halted: &halted,
            events: 0,
            allowance: u64::MAX,
        };
        second.run(&mut batch)?.answer(second.log_scale(), None)
    });
    let width = |answer: &Answer| answer.interval.1 - answer.interval.0;
    Ok(match second {
        Some(second)
            if answer.kind == Kind::Estimate
                && (second.value - answer.value).abs() > width(&second) + width(&answer) =>
        {
            Answer { work: answer.work, ..Answer::approximation(answer.value) }
                .noting("it has missed states that matter; use `importance`")
        }
        _ => answer,
    })
}

/// The share of independent states that fit falls exponentially with the number of busy links.
pub fn prefers_chain(problem: &Problem) -> bool {
    /// About what a sweep of the chain costs, in independent states.
    const SWEEP: f64 = 4.0;
    let network = &problem.network;
    let fitting = independent::fitting(network);
    chain_cost(problem).is_ok() && fitting * SWEEP * (gibbs::spacing(network) as f64) < 1.0
}
