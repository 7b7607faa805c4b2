//! Poisson numbers of calls.

use super::Samplers;
use crate::numeric::{Alias, Random};
use crate::solve::calls::{Network, occupy};
use rand_distr::{Binomial, Distribution};
use std::sync::Arc;

/// Above this mean a table takes longer to build than it saves.
const MAX_TABLED: f64 = 1e4;

pub enum Poisson {
    /// The table starts at the count given.
    Table(f64, Alias),
    Large(rand_distr::Poisson<f64>),
    Zero,
}

impl Poisson {
    pub fn shared(network: &Network, mean: f64) -> Arc<Poisson> {
        Samplers::of(network).draws.get_or(mean.to_bits(), || Poisson::new(mean).into())
    }

    fn new(mean: f64) -> Poisson {
        if mean > MAX_TABLED {
            return rand_distr::Poisson::new(mean.min(1e18)).map_or(Poisson::Zero, Poisson::Large);
        }
        let (first, chances) = chances(mean, 1e-20, f64::INFINITY);
        Alias::new(&chances).map_or(Poisson::Zero, |table| Poisson::Table(first, table))
    }

    #[inline]
    pub fn draw(&self, random: &mut Random) -> f64 {
        match self {
            Poisson::Table(first, table) => first + f64::from(table.draw(random) as u32),
            Poisson::Large(poisson) => poisson.sample(random),
            Poisson::Zero => 0.0,
        }
    }
}

/// The first count worth listing, and the chances from there on, over that of the likeliest. They
/// end below `least`, or at the count `last`.
pub fn chances(mean: f64, least: f64, last: f64) -> (f64, Vec<f64>) {
    let likeliest = mean.floor().min(last);
    let run = |next: &dyn Fn(f64, f64) -> (f64, f64), least: f64| -> Vec<f64> {
        let terms =
            std::iter::successors(Some((likeliest, 1.0)), |&(n, chance)| Some(next(n, chance)));
        terms.take_while(|&(n, chance)| chance >= least && n <= last).map(|term| term.1).collect()
    };
    let mut chances = run(&|n, chance| (n - 1.0, chance * n / mean), 1e-30);
    let first = likeliest + 1.0 - chances.len() as f64;
    chances.reverse();
    chances.extend(run(&|n, chance| (n + 1.0, chance * mean / (n + 1.0)), least).iter().skip(1));
    (first, chances)
}

/// Some classes, each with a mean of its own.
pub struct Classes(Vec<(usize, Arc<Poisson>)>);

impl Classes {
    pub fn new(network: &Network, means: impl Iterator<Item = (usize, f64)>) -> Classes {
        Classes(means.map(|(class, mean)| (class, Poisson::shared(network, mean))).collect())
    }

    pub fn add(&self, network: &Network, used: &mut [f64], random: &mut Random) {
        for (class, poisson) in &self.0 {
            occupy(used, &network.classes[*class].needs, poisson.draw(random));
        }
    }
}

/// Some classes, to share a given number of calls in proportion to their means.
pub struct Pool {
    pub mean: f64,
    /// Each comes with its share of itself and the later ones.
    classes: Vec<(usize, f64)>,
    one_by_one: Option<Alias>,
}

impl Pool {
    pub fn new(mut classes: Vec<(usize, f64)>) -> Pool {
        let one_by_one = Alias::new(&classes.iter().map(|class| class.1).collect::<Vec<_>>());
        let mut mean = 0.0;
        for (_, share) in classes.iter_mut().rev() {
            mean += *share;
            *share = if mean > 0.0 { *share / mean } else { 1.0 };
        }
        Pool { mean, classes, one_by_one }
    }

    pub fn add(&self, mut calls: f64, network: &Network, used: &mut [f64], random: &mut Random) {
        let is_few = calls <= 10.0 * (self.classes.len() - 1) as f64;
        if let Some(table) = self.one_by_one.as_ref().filter(|_| is_few) {
            for _ in 0..calls as usize {
                occupy(used, &network.classes[self.classes[table.draw(random)].0].needs, 1.0);
            }
            return;
        }
        for &(class, share) in &self.classes {
            let drawn = match Binomial::new(calls as u64, share) {
                Ok(binomial) if share < 1.0 => binomial.sample(random) as f64,
                _ => calls,
            };
            occupy(used, &network.classes[class].needs, drawn);
            calls -= drawn;
        }
    }
}
