//! The total rate at one instant, as a sum over crowds of like sources.

use super::sums::{Adder, Distribution, common_step, merged};
use crate::base::Sort;
use crate::numeric::{self, Matrix, largest, positive_root_within};
use crate::solve::rare::RARE;
use crate::solve::sampling::{BlindSpot, Failure, Session};
use crate::traffic::Chain;
use statrs::function::erf::erfc;

/// Under the tilt, chances below the first are left out, unless the sum is then below the second.
const NEGLIGIBLE: (f64, f64) = (1e-20, 1e-7);

pub struct TotalRate {
    pub crowds: Vec<Crowd>,
    pub capacity: f64,
}

/// So many independent sources, whose rates have one law.
#[derive(Clone)]
pub struct Crowd {
    pub count: f64,
    pub levels: Distribution,
}

impl Crowd {
    pub fn new(count: f64, levels: Distribution) -> Crowd {
        Crowd { count, levels: merged(levels, 0.0) }
    }

    fn top(&self) -> f64 {
        self.levels.last().map_or(0.0, |level| level.0)
    }

    /// For one source, it gives ln E exp(λ × rate), and its mean rate under that tilt.
    pub fn log_moment(&self, tilt: f64) -> (f64, f64) {
        numeric::log_moment(&self.levels, tilt)
    }

    pub fn tilted(&self, tilt: f64) -> Crowd {
        let log = self.log_moment(tilt).0;
        let levels = self
            .levels
            .iter()
            .map(|&(rate, chance)| (rate, (chance.ln() + tilt * rate - log).exp()));
        Crowd::new(self.count, levels.collect())
    }
}

impl TotalRate {
    fn total(&self, of: impl Fn(&Crowd) -> f64) -> f64 {
        self.crowds
            .iter()
            .filter(|crowd| crowd.count > 0.0)
            .map(|crowd| crowd.count * of(crowd))
            .sum()
    }

    /// Each crowd as sources that draw their rate anew at every jump.
    pub fn classes(&self) -> Vec<(Chain, f64)> {
        let class = |crowd: &Crowd| {
            let levels = crowd.levels.iter().copied().filter(|level| level.1 > 0.0);
            let (rates, stationary): (Vec<f64>, Vec<f64>) = levels.unzip();
            let jump = |from: usize, to: usize| if from == to { 0.0 } else { stationary[to] };
            let jumps = Matrix::from_fn(rates.len(), rates.len(), jump);
            (Chain { rates, jumps, stationary }, crowd.count)
        };
        self.crowds.iter().filter(|crowd| crowd.count > 0.0).map(class).collect()
    }

    /// For plain samples, it gives the rates above a crowd's mean that it seldom has.
    pub fn blind_spots(&self) -> Vec<BlindSpot> {
        let of = |crowd: &Crowd| {
            let high = crowd.levels.iter().filter(|level| level.0 > crowd.log_moment(0.0).1);
            high.map(|level| crowd.count * level.1).collect::<Vec<f64>>()
        };
        let rare = self.crowds.iter().flat_map(of).filter(|&chance| chance < RARE);
        rare.map(|chance| BlindSpot { mass: chance, chance }).collect()
    }

    /// A rate that passes the capacity by a rounding error does not count.
    pub fn exceeds(&self, rate: f64) -> bool {
        rate > self.capacity * (1.0 + 1e-13)
    }

    /// The λ that lifts the mean rate to the capacity, and ln of the Chernoff bound that it gives.
    pub fn tilt(&self) -> (f64, f64) {
        let excess = |tilt: f64| self.total(|crowd| crowd.log_moment(tilt).1) - self.capacity;
        if !self.exceeds(self.total(Crowd::top)) {
            return (0.0, f64::NEG_INFINITY);
        } else if excess(0.0) >= 0.0 {
            return (0.0, 0.0);
        }
        let tilt =
            positive_root_within(excess, 0.5 / largest(self.crowds.iter().map(Crowd::top)), 1e-7);
        (tilt, (self.total(|crowd| crowd.log_moment(tilt).0) - tilt * self.capacity).min(0.0))
    }

    /// ln of the normal tail with the same exponent, after `more` is added to that.
    pub fn log_refined(&self, more: f64) -> f64 {
        let exponent = more - self.tilt().1;
        let spread = |crowd: &Crowd| {
            let mean = crowd.log_moment(0.0).1;
            crowd.levels.iter().map(|(rate, chance)| chance * (rate - mean).powi(2)).sum()
        };
        match self.total(|crowd| crowd.log_moment(0.0).1) - self.capacity {
            excess if excess > 0.0 => {
                (erfc(-excess / (2.0 * self.total(spread)).sqrt()) / 2.0).ln() - more
            }
            _ if exponent < 500.0 => (erfc(exponent.max(0.0).sqrt()) / 2.0).ln(),
            _ => -exponent - 4.4,
        }
    }

    /// ln of the chance that the rate exceeds the capacity. Under the tilt, only the terms near the
    /// capacity count, so the work grows as the root of the number of sources.
    pub fn log_exact(&self, session: &Session) -> Result<f64, Failure> {
        let (tilt, log_bound) = self.tilt();
        if log_bound == f64::NEG_INFINITY {
            return Ok(log_bound);
        }
        let mut sum = self.tilted_sum(tilt, NEGLIGIBLE.0, session)?;
        if sum < NEGLIGIBLE.1 {
            sum = self.tilted_sum(tilt, f64::MIN_POSITIVE, session)?;
        }
        Ok(log_bound + sum.clamp(f64::MIN_POSITIVE, 1.0).ln())
    }

    fn tilted_sum(&self, tilt: f64, floor: f64, session: &Session) -> Result<f64, Failure> {
        let step = common_step(
            0.0,
            self.crowds.iter().flat_map(|crowd| &crowd.levels).map(|level| level.0),
        );
        let adder = Adder { step, tolerance: 2.5e-14 * self.capacity, floor, session };
        let crowds = self.crowds.iter().filter(|crowd| crowd.count > 0.0);
        let sums = crowds.map(|crowd| adder.copies(&crowd.tilted(tilt).levels, crowd.count));
        let mut sums = sums.collect::<Result<Vec<Distribution>, Failure>>()?;
        sums.sort_on(Vec::len);
        let mut widest = sums.pop().ok_or(Failure::Inaccurate)?;
        let others = sums.iter().try_fold(vec![(0.0, 1.0)], |sum, next| adder.add(&sum, next))?;
        // Each chance takes in those above it, weighted back.
        for i in (1..widest.len()).rev() {
            widest[i - 1].1 += widest[i].1 * (-tilt * (widest[i].0 - widest[i - 1].0)).exp();
        }
        let term = |&(rate, chance): &(f64, f64)| {
            let first = widest.get(widest.partition_point(|point| !self.exceeds(rate + point.0)));
            first.map_or(0.0, |point| {
                chance * point.1 * (-tilt * (rate + point.0 - self.capacity)).exp()
            })
        };
        Ok(others.iter().map(term).sum())
    }

    /// Rough seconds for `log_exact`.
    pub fn seconds(&self) -> f64 {
        let step = common_step(
            0.0,
            self.crowds.iter().flat_map(|crowd| &crowd.levels).map(|level| level.0),
        );
        let mut work = 0.0;
        let mut size = |crowd: &Crowd| {
            let width = (crowd.count + 1.0).min(10.0 * crowd.count.sqrt() + 20.0);
            let levels = crowd.levels.len();
            let unit = crowd.top().min(
                4.0 * crowd.levels.get(1).map_or(0.0, |level| level.0).max(crowd.log_moment(0.0).1),
            );
            let cells = width * unit / step + 1.0;
            let points = width.powi(levels as i32 - 1).min(cells);
            work += match levels {
                ..=2 => 30.0 * points,
                _ => points * points.min(20.0 * crowd.count * levels as f64),
            };
            (points, cells)
        };
        let mut sizes: Vec<(f64, f64)> =
            self.crowds.iter().filter(|crowd| crowd.count > 0.0).map(&mut size).collect();
        sizes.sort_rising(|item| item.0);
        sizes.pop();
        let (mut points, mut cells) = (1.0, 0.0);
        for size in sizes {
            cells += size.1;
            work += points * size.0 * if cells < points * size.0 { 1.0 } else { 40.0 };
            points = cells.min(points * size.0);
        }
        if points > 2e7 { f64::INFINITY } else { 1e-9 * (work + 30.0 * points) }
    }
}
