//! Estimates of a surge. With no time given, they are for the one that `refined` finds.

use super::class::Class;
use super::{Measurement, Problem, bound_cost};
use crate::numeric::{Random, dot, pick};
use crate::problem::Answer;
use crate::solve::instant::TotalRate;
use crate::solve::rare::InstantMixture;
use crate::solve::sampling::{
    Batch, Experiment, Failure, Moments, Session, Tally, estimate, estimate_despite,
};
use crate::traffic::Bursts;
use crate::traffic::laws::Periods;
use rand::RngExt;
use rand_distr::{Distribution, Exp1};

/// Draws the counts at each rate, under the tilt.
struct Tilted {
    moment: TotalRate,
    rates: Vec<f64>,
    mixture: InstantMixture,
}

/// Follows each call through its periods, and so shares nothing with the exact method.
struct Followed<'a> {
    problem: &'a Problem,
    moment: TotalRate,
    time: f64,
    /// Each class may have samplers for periods that its chain only stands in for, and for the call's duration.
    periods: Vec<(Option<Vec<Periods>>, Option<Periods>)>,
}

pub fn cost(problem: &Problem) -> Result<f64, String> {
    bound_cost(problem).map(|_| 1.0)
}

pub fn importance(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    at_one_time(problem, session, |time, moment| {
        if problem.classes.iter().any(|class| !class.moves(time).1) {
            return direct(problem, session);
        }
        let classes = moment.classes();
        let rates = classes.iter().flat_map(|class| class.0.rates.clone()).collect();
        let mixture = InstantMixture::at_capacity(&classes, moment.capacity);
        estimate(&Tilted { moment, rates, mixture }, session)
    })
}

pub fn direct(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    let periods = |class: &Class| {
        (class.bursts.as_ref().map(Bursts::periods), class.lasts.as_ref().map(Periods::new))
    };
    at_one_time(problem, session, |time, moment| {
        let blind_spots = moment.blind_spots();
        estimate_despite(
            &Followed {
                problem,
                moment,
                time,
                periods: problem.classes.iter().map(periods).collect(),
            },
            &blind_spots,
            session,
        )
    })
}

fn at_one_time(
    problem: &Problem,
    session: &Session,
    sample: impl Fn(f64, TotalRate) -> Result<Answer, Failure>,
) -> Result<Answer, Failure> {
    session.check()?;
    let (time, log) = problem.worst(&|outlook| Ok(outlook.log_refined()))?;
    if log == f64::NEG_INFINITY {
        return Err(Failure::Unsuited);
    }
    let answer = sample(time, problem.outlooks(time).swap_remove(0).moment)?;
    Ok(if problem.at.is_some() {
        answer
    } else {
        answer.noting("it is for the time that `refined` finds worst")
    })
}

impl Experiment for Tilted {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let mut counts = Vec::new();
        let weights = batch.collect(|random| {
            let weight = self.mixture.draw(&mut counts, random);
            if self.moment.exceeds(dot(&self.rates, &counts)) { weight } else { 0.0 }
        })?;
        Some(Tally { numerator: Moments::of(weights.len(), weights), ..Tally::default() })
    }

    fn log_scale(&self) -> f64 {
        self.mixture.log_scale
    }

    fn largest_sample(&self) -> Option<f64> {
        Some(self.mixture.largest_weight())
    }
}

impl Followed<'_> {
    /// Draws the rate of one call that starts by these chances. `None` if the batch is halted.
    fn rate(&self, id: usize, start: &[f64], batch: &mut Batch) -> Option<f64> {
        let (chain, (periods, lasts)) = (&self.problem.classes[id].chain, &self.periods[id]);
        let start = if self.time.is_finite() { start } else { &chain.stationary };
        let (mut state, mut now) = (pick(start.iter().copied(), 1.0, &mut batch.random)?, 0.0);
        if lasts.as_ref().is_some_and(|lasts| lasts.draw(true, &mut batch.random) < self.time) {
            return Some(0.0);
        }
        loop {
            batch.events += 1;
            let (row, random): (_, &mut Random) = (chain.jumps.row(state), &mut batch.random);
            now += match periods {
                Some(periods) => periods[state].draw(now == 0.0, random),
                None => Distribution::<f64>::sample(&Exp1, random) / row.sum(),
            };
            if batch.events.is_multiple_of(1 << 14) && (batch.halted)() {
                return None;
            } else if now > self.time || self.time.is_infinite() {
                return Some(chain.rates[state]);
            }
            state = pick(row.iter().copied(), row.sum(), random)?;
        }
    }
}

impl Experiment for Followed<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let Measurement::Active { counts, is_counted } = &self.problem.measurement else {
            return None;
        };
        let mut totals = vec![0.0; batch.samples];
        for (id, (class, counts)) in self.problem.classes.iter().zip(counts).enumerate() {
            for (seen, &count) in counts.iter().enumerate() {
                let start = class.start(seen);
                let off = class.share_off();
                let is_unseen = !is_counted && seen == 0 && counts.len() == 2;
                for total in &mut totals {
                    let mut left = if is_unseen { counts[1] } else { count };
                    while left > 0.0 {
                        let is_call = !is_unseen || batch.random.random::<f64>() < off;
                        *total += if is_call { self.rate(id, &start, batch)? } else { 0.0 };
                        left -= f64::from(!is_unseen || !is_call);
                    }
                }
            }
        }
        let hits =
            totals.iter().map(|&total| f64::from(self.moment.exceeds(total * (1.0 - 1e-11))));
        Some(Tally {
            numerator: Moments::of(totals.len(), hits),
            denominator: None,
            events: batch.events,
        })
    }

    fn largest_sample(&self) -> Option<f64> {
        Some(1.0)
    }
}
