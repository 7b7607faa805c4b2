//! The sources' states at one instant, tilted so that their rate is near the capacity.

use super::ways::ways;
use crate::numeric::{Random, dot, log_sum_exp, multinomial};
use crate::problem::Queue;
use crate::traffic::{Chain, Mix};
use rand::RngExt;

/// Gives ln of the factor on each state's chance, by component and class. With them comes ln of the Chernoff bound on
/// the rate reaching the capacity.
pub fn instant_tilts(classes: &[(Chain, f64)], capacity: f64) -> (Vec<Vec<Vec<f64>>>, f64) {
    let queue = Queue { mix: Mix::new(classes.iter().cloned()).part::<Chain>(), capacity };
    let (tilt, log_chance) = queue.instant_tilt();
    let mut components = vec![classes.iter().map(|class| class.0.potential(tilt)).collect()];
    for way in ways(&queue, 0.0) {
        let tilt = way.queue.instant_tilt().0;
        let of = |(chain, count): &(Chain, f64)| {
            let (calm, lifts) = way.calming.chain(chain, *count);
            calm.potential(tilt).iter().zip(lifts).map(|(log, lift)| log + lift).collect()
        };
        components.push(classes.iter().map(of).collect());
    }
    (components, log_chance)
}

/// Draws how many sources are in each state, from components with equal shares.
pub struct InstantMixture {
    counts: Vec<f64>,
    /// For each component, it holds each class's chances, and ln of each state's chance over its plain one.
    components: Vec<(Vec<Vec<f64>>, Vec<f64>)>,
    /// Weights are in units of e to this power.
    pub log_scale: f64,
}

impl InstantMixture {
    pub fn plain(classes: &[(Chain, f64)]) -> InstantMixture {
        let logs = classes.iter().map(|class| class.0.potential(0.0)).collect();
        InstantMixture::of(classes, (vec![logs], 0.0))
    }

    pub fn at_capacity(classes: &[(Chain, f64)], capacity: f64) -> InstantMixture {
        InstantMixture::of(classes, instant_tilts(classes, capacity))
    }

    fn of(classes: &[(Chain, f64)], tilts: (Vec<Vec<Vec<f64>>>, f64)) -> InstantMixture {
        let component = |logs: &Vec<Vec<f64>>| {
            let tilted = || classes.iter().map(|class| &class.0).zip(logs);
            let ratios = tilted().flat_map(|(chain, logs)| chain.log_ratios(logs));
            (tilted().map(|(chain, logs)| chain.tilted(logs)).collect(), ratios.collect())
        };
        InstantMixture {
            counts: classes.iter().map(|class| class.1).collect(),
            components: tilts.0.iter().map(component).collect(),
            log_scale: tilts.1,
        }
    }

    /// No state whose rate is above the capacity has a larger weight.
    pub fn largest_weight(&self) -> f64 {
        self.components.len() as f64
    }

    /// Overwrites `counts`, and gives their weight.
    pub fn draw(&self, counts: &mut Vec<f64>, random: &mut Random) -> f64 {
        let chosen = &self.components[random.random_range(0..self.components.len())];
        counts.clear();
        for (count, chances) in self.counts.iter().zip(&chosen.0) {
            multinomial(*count, chances, counts, random);
        }
        let logs = self.components.iter().map(|component| dot(&component.1, counts));
        self.largest_weight() * (-log_sum_exp(logs) - self.log_scale).exp()
    }
}
