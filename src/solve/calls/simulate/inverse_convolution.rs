//! Draws a link's calls given that together they use a wanted amount of it: the inverse
//! convolution of Lassila and Virtamo (2000).

use super::draws::{Poisson, Pool, chances};
use crate::base::Sort;
use crate::numeric::{Random, largest, pick};
use crate::solve::calls::{Group, Network, gcd, occupancy};
use std::sync::Arc;

/// One link's tables may have so many cells. Calls whose needs would take more are drawn as they come.
const MAX_CELLS: f64 = 1e6;

pub struct InverseConvolution {
    /// The needs of the fitted calls are multiples of this.
    step: f64,
    fitted: Vec<Fitted>,
    loose: Vec<(f64, Arc<Poisson>, Pool)>,
    /// The chance of each number of steps, from the fitted calls together.
    totals: Vec<f64>,
    /// A unit more in use multiplies the weight by exp(price).
    price: f64,
}

/// Calls with the same need.
struct Fitted {
    steps: usize,
    pool: Pool,
    /// These are in proportion to the chance of each count, from the first one on.
    counts: (usize, Vec<f64>),
    /// The chance of each number of steps from the calls before these.
    before: Vec<f64>,
}

impl InverseConvolution {
    /// `means` is by class. No more than `top` is ever wanted.
    pub fn new(
        network: &Network,
        link: usize,
        means: &[f64],
        top: f64,
        price: f64,
    ) -> InverseConvolution {
        let mut users = network.users[link].clone();
        users.sort_rising(|item| item.1);
        let pool = |alike: &[(usize, f64)]| {
            (alike[0].1, Pool::new(alike.iter().map(|user| (user.0, means[user.0])).collect()))
        };
        let pools = users.chunk_by(|a, b| a.1 == b.1).map(pool);
        let (mut step, mut fitted, mut loose) = (0.0, Vec::new(), Vec::new());
        for (need, pool) in pools.filter(|pool| pool.1.mean > 0.0) {
            if top / gcd(step, need) * (fitted.len() + 1) as f64 <= MAX_CELLS {
                step = gcd(step, need);
                fitted.push((need, pool));
            } else {
                loose.push((need, Poisson::shared(network, pool.mean), pool));
            }
        }
        let (step, mut groups, mut totals) = (step.max(1.0), Vec::new(), vec![1.0]);
        let table = |(need, pool): (f64, Pool)| {
            groups.push(Group { need: need / step, load: pool.mean });
            let (mut next, log_within) = occupancy(&groups, (top / step).floor());
            next.iter_mut().for_each(|chance| *chance *= log_within.exp());
            let (first, counts) = chances(pool.mean, 1e-300, (top / need).floor());
            let before = std::mem::replace(&mut totals, next);
            Fitted { steps: (need / step) as usize, pool, counts: (first as usize, counts), before }
        };
        let fitted = fitted.into_iter().map(table).collect();
        InverseConvolution { step, fitted, loose, totals, price }
    }

    /// The end of a window at which the weight is 1. Elsewhere in it the weight is less.
    pub fn anchor(&self, (low, high): (f64, f64)) -> f64 {
        if self.price > 0.0 { high } else { low }
    }

    /// The first number of steps in the window, and the weighted chances from there on.
    fn window(&self, (low, high): (f64, f64)) -> (usize, impl Iterator<Item = f64> + Clone) {
        let first = (low / self.step).ceil().max(0.0);
        let count = ((high / self.step).floor() + 1.0 - first).max(0.0);
        let (anchor, growth) = (self.anchor((low, high)), (self.price * self.step).exp());
        let weights = (first as usize..).scan(0.0, move |weight: &mut f64, steps| {
            *weight = match *weight {
                previous if previous > 1e-200 => previous * growth,
                _ => (self.price * (steps as f64 * self.step - anchor)).exp(),
            };
            Some(*weight)
        });
        let chances = self.totals.iter().skip(first as usize).take(count as usize);
        (first as usize, chances.zip(weights).map(|(chance, weight)| chance * weight))
    }

    /// No result of `fill` for this window is larger.
    pub fn largest(&self, window: (f64, f64)) -> f64 {
        match self.loose.is_empty() {
            true => self.window(window).1.sum(),
            false => self.largest_for(window.1 - window.0),
        }
    }

    /// The same for any window of that width.
    pub fn largest_for(&self, width: f64) -> f64 {
        let terms = (width / self.step).floor() + 1.0;
        let discounted = terms.min(-1.0 / (-self.price.abs() * self.step).exp_m1().min(-1e-300));
        (largest(self.totals.iter().copied()) * discounted).min(1.0)
    }

    /// Adds calls that use an amount within the window, and gives the weighted chance of that.
    pub fn fill(
        &self,
        network: &Network,
        mut window: (f64, f64),
        used: &mut [f64],
        random: &mut Random,
    ) -> f64 {
        for (need, poisson, pool) in &self.loose {
            let calls = poisson.draw(random);
            pool.add(calls, network, used, random);
            window = (window.0 - calls * need, window.1 - calls * need);
        }
        let (first, weights) = self.window(window);
        let chance = weights.clone().sum();
        let Some(mut left) = pick(weights, chance, random).map(|position| first + position) else {
            return 0.0;
        };
        for (position, Fitted { steps, pool, counts, before }) in
            self.fitted.iter().enumerate().rev()
        {
            let calls = if position == 0 {
                left / steps
            } else {
                let rests = (counts.0..=left / steps).map(|calls| before[left - calls * steps]);
                let weights = counts.1.iter().zip(rests).map(|(chance, rest)| chance * rest);
                let Some(picked) = pick(weights.clone(), weights.sum(), random) else { return 0.0 };
                counts.0 + picked
            };
            pool.add(calls as f64, network, used, random);
            left -= calls * steps;
        }
        chance
    }
}
