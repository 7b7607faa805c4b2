//! The Metropolis sampler, with a random walk as its proposals (Lassila 1999, 4.4.1).

use super::gibbs::{GibbsChain, WARM_UP};
use super::vetted;
use crate::problem::Answer;
use crate::solve::calls::{Problem, occupy};
use crate::solve::sampling::{Batch, Experiment, Failure, Moments, Session, Tally};
use rand::RngExt;

pub fn metropolis(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    vetted(problem, &RandomWalk(problem), session)
}

struct RandomWalk<'a>(&'a Problem);

impl Experiment for RandomWalk<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let GibbsChain { network, mut calls, mut used } = GibbsChain::new(&self.0.network);
        // A walk crosses a class's range in about as many steps as the class has calls.
        let steps =
            2 * calls.len() * (1 + calls.iter().fold(0, |most, &count| most.max(count as usize)));
        let (samples, mut run, mut shares) = (batch.samples, batch.as_run(), Vec::new());
        for _ in 0..WARM_UP + samples {
            let mut refused = 0.0;
            for _ in 0..steps {
                run.tick()?;
                let id = run.random.random_range(0..calls.len());
                let class = &network.classes[id];
                let (change, odds) = match run.random.random() {
                    true if network.room(&class.needs, &used) < 1.0 => (1.0, 0.0),
                    true => (1.0, class.load / (calls[id] + 1.0)),
                    false => (-1.0, calls[id] / class.load),
                };
                if run.random.random::<f64>() < odds {
                    occupy(&mut used, &class.needs, change);
                    calls[id] += change;
                }
                refused += f64::from(self.0.refusals(&used) > 0);
            }
            shares.push(refused / steps as f64);
        }
        Some(Tally {
            numerator: Moments::of_series(&shares[WARM_UP..]),
            denominator: None,
            events: run.events,
        })
    }

    fn largest_sample(&self) -> Option<f64> {
        Some(1.0)
    }
}
