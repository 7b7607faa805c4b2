//! Estimators that draw every class from a Poisson distribution, shifted or not.

use super::part::Part;
use super::vetted;
use crate::numeric::{Matrix, Vector, log_sum_exp, pick};
use crate::problem::{Answer, Kind};
use crate::solve::calls::{Mode, Problem};
use crate::solve::sampling::{Batch, Experiment, Failure, Moments, Session, Tally, estimate};
use std::sync::Arc;

/// Rejects the states that do not fit (Harvey and Hills 1979).
pub fn direct(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    let plain = Part::tilted(&problem.network, vec![0.0; problem.network.links.len()]);
    estimate(&Rejection { problem, plain }, session)
}

struct Rejection<'a> {
    problem: &'a Problem,
    plain: Part,
}

impl Experiment for Rejection<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let network = &self.problem.network;
        let (mut used, mut accepted) = (vec![0.0; network.links.len()], 0);
        let hits = batch.collect(|random| {
            let fits = self.plain.sample(network, &mut used, random) > 0.0;
            accepted += usize::from(fits);
            f64::from(fits && self.problem.refusals(&used) > 0)
        })?;
        Some(Tally { numerator: Moments::of(accepted, hits), ..Tally::default() })
    }

    fn largest_sample(&self) -> Option<f64> {
        Some(1.0)
    }
}

/// Shifts to the one most likely state that refuses the call (Mandjes 1996, 7.4).
pub fn single_shift(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    let modes = problem.modes();
    let likeliest = modes.first().ok_or(Failure::Inaccurate)?.1.clone();
    let answer = vetted(problem, &Shifted::new(problem, &[likeliest], vec![1.0]), session)?;
    Ok(match modes.len() {
        2.. if answer.kind == Kind::Estimate => answer.noting("a single shift can miss what another link refuses, and its interval then misses the truth; `importance` does not"),
        _ => answer,
    })
}

/// Mixes a shift for each link, so that their centres get equal weights (Lassila 1999, 5.3).
pub fn composite(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    let network = &problem.network;
    let modes: Vec<Arc<Mode>> = problem.modes().into_iter().map(|mode| mode.1).collect();
    let best = modes.first().ok_or(Failure::Inaccurate)?.log_weight;
    // With each share taken over its shift's chance, the equations are well scaled.
    let likelihood = Matrix::from_fn(modes.len(), modes.len(), |at, by| {
        let (at, by) = (&modes[at], &modes[by]);
        let rent = by
            .prices
            .iter()
            .enumerate()
            .map(|(link, price)| price * network.mean_use(link, &at.loads));
        (by.log_weight - by.loads.iter().copied().chain(rent).sum::<f64>()).exp()
    });
    let solved = likelihood.lu().solve(&Vector::repeat(modes.len(), 1.0));
    // Where the equations have no positive solution, the chances alone decide.
    let factors =
        solved.filter(|factors| factors.iter().all(|&factor| factor > 0.0 && factor.is_finite()));
    let share = |id: usize| {
        factors.as_ref().map_or(1.0, |factors| factors[id]) * (modes[id].log_weight - best).exp()
    };
    let total: f64 = (0..modes.len()).map(share).sum();
    vetted(
        problem,
        &Shifted::new(problem, &modes, (0..modes.len()).map(|id| share(id) / total).collect()),
        session,
    )
}

struct Shifted<'a> {
    problem: &'a Problem,
    shifts: Vec<Part>,
    shares: Vec<f64>,
    fitting: Part,
    log_unit: f64,
}

impl<'a> Shifted<'a> {
    fn new(problem: &'a Problem, modes: &[Arc<Mode>], shares: Vec<f64>) -> Shifted<'a> {
        let shift = |mode: &Mode| Part::tilted(&problem.network, mode.prices.clone());
        let shifts = modes.iter().map(|mode| shift(mode)).collect();
        Shifted {
            problem,
            shifts,
            shares,
            fitting: shift(problem.network.usual()),
            log_unit: modes[0].log_weight,
        }
    }
}

impl Experiment for Shifted<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let network = &self.problem.network;
        let mut used = vec![0.0; network.links.len()];
        let refused = batch.collect(|random| {
            let shift = pick(self.shares.iter().copied(), 1.0, random).unwrap_or_default();
            self.shifts[shift].sample(network, &mut used, random);
            if !network.admits(&used) || self.problem.refusals(&used) == 0 {
                return 0.0;
            }
            let density = |(shift, share): (&Part, &f64)| {
                share.ln() - shift.log_largest - shift.log_share(network, &used)
            };
            (-log_sum_exp(self.shifts.iter().zip(&self.shares).map(density)) - self.log_unit).exp()
        })?;
        let fitting = batch.collect(|random| self.fitting.sample(network, &mut used, random))?;
        let [numerator, denominator] =
            [refused, fitting].map(|weights| Moments::of(batch.samples, weights));
        Some(Tally { numerator, denominator: Some(denominator), events: 0 })
    }

    fn log_scale(&self) -> f64 {
        self.log_unit - self.fitting.log_largest
    }
}
