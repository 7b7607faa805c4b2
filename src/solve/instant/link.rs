//! A link, from the distribution of the total rate.

use super::sums::{self, Adder, Distribution, merged};
use crate::base::Sort;
use crate::numeric::multisets;
use crate::problem::{Event, FluidNode, FluidQueue};
use crate::solve::sampling::{Failure, Session};
use crate::traffic::{Chain, Class, FluidMix, TrafficSource};

/// A binomial's terms underflow within this many standard deviations, plus a few hundred terms.
const REACH: f64 = 40.0;
const MAX_POINTS: f64 = 2e7;

/// From each rate of a distribution up, it holds their chance, and their mean excess over that rate.
pub struct Tails {
    points: Distribution,
    sums: Vec<(f64, f64)>,
}

impl Tails {
    pub fn of(points: Distribution) -> Tails {
        let mut sums = vec![(0.0, 0.0); points.len() + 1];
        for (i, &(rate, chance)) in points.iter().enumerate().rev() {
            let gap = points.get(i + 1).map_or(0.0, |next| next.0 - rate);
            sums[i] = (sums[i + 1].0 + chance, sums[i + 1].1 + gap * sums[i + 1].0);
        }
        Tails { points, sums }
    }

    /// Gives the chance of a `drift` above 0, and the mean of that where it is. The drift rises as the rate does.
    pub fn beyond(&self, drift: impl Fn(f64) -> f64) -> (f64, f64) {
        let first = self.points.partition_point(|point| drift(point.0) <= 0.0);
        let (tail, excess) = self.sums[first];
        (tail, excess + self.points.get(first).map_or(0.0, |point| drift(point.0)) * tail)
    }
}

pub fn adder<'a>(queue: &FluidQueue, session: &'a Session) -> Adder<'a> {
    let step = by_support(queue).iter().fold(0.0, |step, class| common_step(step, class));
    Adder { step, tolerance: queue.tolerance() / 4.0, floor: f64::MIN_POSITIVE, session }
}

/// Gives the distribution of the total rate of some classes.
pub fn total<'c>(
    adder: &Adder,
    classes: impl IntoIterator<Item = &'c Class<Chain>>,
) -> Result<Distribution, Failure> {
    let add = |sum: Distribution, class: &Class<Chain>| {
        adder.add(&sum, &adder.copies(&levels(class), class.count)?)
    };
    classes.into_iter().try_fold(vec![(0.0, 1.0)], add)
}

pub fn solve(FluidNode { queue, event }: &FluidNode, session: &Session) -> Result<f64, Failure> {
    let (mut classes, adder) = (by_support(queue), adder(queue, session));
    let widest = classes.pop().ok_or(Failure::Inaccurate)?;
    let tails = Tails::of(adder.copies(&levels(widest), widest.count)?);
    let term = |&(rate, chance): &(f64, f64)| {
        let (tail, excess) = tails.beyond(|more| queue.drift(rate + more));
        chance * if *event == Event::Excess { tail } else { excess / queue.mix.mean() }
    };
    Ok(total(&adder, classes)?.iter().map(term).sum())
}

/// Bounds the number of total rates that some sources can have, and the work of finding their chances.
pub fn extent(mix: &FluidMix) -> (f64, f64) {
    let (mut work, mut points, mut step, mut range) = (0.0, 1.0, 0.0, 0.0);
    for class in &mix.classes {
        work += points * support(class)
            + support(class) * class.count.min(1e3) * (levels(class).len() as f64 - 2.0).max(0.0);
        step = common_step(step, class);
        range += class.count * class.source.peak();
        points = (points * support(class)).min(range / step + 1.0);
    }
    (points, work)
}

pub fn seconds(queue: &FluidQueue) -> f64 {
    let classes = by_support(queue);
    let (mut work, mut points, mut step, mut range) = (0.0, 1.0, 0.0, 0.0);
    for (position, &class) in classes.iter().enumerate() {
        let (rates, levels) = (support(class), levels(class).len() as f64);
        let last = position + 1 == classes.len();
        let pairs = if last { points } else { points * rates };
        if pairs.max(rates) > MAX_POINTS {
            return f64::INFINITY;
        }
        work += pairs + rates * if levels > 2.0 { class.count * levels } else { 2.0 };
        step = common_step(step, class);
        range += class.count * class.source.peak();
        points = (points * rates).min(range / step + 1.0);
    }
    4e-8 * work
}

fn by_support(queue: &FluidQueue) -> Vec<&Class<Chain>> {
    let mut classes: Vec<&Class<Chain>> = queue.mix.classes.iter().collect();
    classes.sort_rising(|item| support(item));
    classes
}

/// Bounds the number of rates in the class's distribution.
fn support(class: &Class<Chain>) -> f64 {
    match levels(class)[..] {
        [(_, off), (_, on)] => (class.count + 1.0).min(2.0 * reach(class.count, on, off) + 1.0),
        ref levels => {
            let on_lattice = class.count * class.source.peak() / common_step(0.0, class) + 1.0;
            multisets(class.count, levels.len()).min(on_lattice)
        }
    }
}

fn reach(count: f64, on: f64, off: f64) -> f64 {
    (REACH * (count * on * off).sqrt() + 500.0).ceil()
}

fn common_step(step: f64, class: &Class<Chain>) -> f64 {
    sums::common_step(step, class.source.rates.iter().copied())
}

fn levels(class: &Class<Chain>) -> Distribution {
    merged(
        class.source.rates.iter().copied().zip(class.source.stationary.iter().copied()).collect(),
        0.0,
    )
}
