//! Paths of the sources under a mixture of twists.
//!
//! Each twist weights a path by exp(θA) over its own number of slots, exactly. After those, and
//! in one twist from the start, the decay rate takes over, so that every path reaches the level.

use super::source::Growth;
use super::{Class, Walk};
use crate::numeric::{largest, log_sum_exp};
use crate::solve::fluid::Inflow;
use crate::solve::sampling::Random;
use rand::RngExt;
use rand_distr::{Binomial, Distribution};

/// A rare overflow may take a nearly fixed time. One that falls between two horizons gets a weight
/// too large to be drawn, so the spacing narrows until there are enough of them.
const HORIZON_SPACINGS: [f64; 4] = [1.4, 1.18, 1.08, 1.04];
const ENOUGH_HORIZONS: usize = 7;
/// Horizons whose exponent is this far above the best one's add nothing.
const NEGLIGIBLE: f64 = 5.0;

pub struct Mixture<'a> {
    walk: &'a Walk,
    /// The first has no end.
    twists: Vec<Twist>,
    /// About ln of the chance of reaching the level.
    pub log_chance: f64,
}

struct Twist {
    slots: f64,
    /// By class.
    growths: Vec<Growth>,
    /// ln E exp(θA) over its slots, less the long-run growth of all but one.
    log_moment: f64,
}

/// How many of each class are on, and have been over all the slots so far.
#[derive(Default)]
pub struct Path {
    pub on: Vec<f64>,
    totals: Vec<f64>,
    slots: f64,
    chosen: usize,
    /// For each twist that has ended: ln of its density then, over that of the first.
    ended: Vec<f64>,
}

fn binomial(count: f64, chance: f64, random: &mut Random) -> f64 {
    Binomial::new(count as u64, chance.clamp(0.0, 1.0)).map_or(0.0, |law| law.sample(random) as f64)
}

/// One slot on, with the odds of being on multiplied by `lean`.
pub fn advance(class: &Class, on: &mut f64, lean: f64, random: &mut Random) {
    let leaning = |chance: f64| chance * lean / (chance * lean + 1.0 - chance);
    let starts = binomial(class.count - *on, leaning(class.source.starts), random);
    *on += starts - binomial(*on, 1.0 - leaning(1.0 - class.source.ends), random);
}

impl<'a> Mixture<'a> {
    pub fn plain(walk: &'a Walk) -> Mixture<'a> {
        Mixture { walk, twists: vec![Twist::new(walk, 0.0, f64::INFINITY)], log_chance: 0.0 }
    }

    /// For a capacity with a tail, and a finite decay rate.
    pub fn new(
        walk: &'a Walk,
        inflow: &Inflow,
        (capacity, level): (f64, f64),
        decay: f64,
    ) -> Mixture<'a> {
        let slot = walk.classes[0].source.slot;
        let (best, longest) = (inflow.likeliest(capacity, level), inflow.time_scales().1);
        // An exponent counts parts of a source, and the real chance only whole ones.
        let rounding = best.tilt * largest(walk.classes.iter().map(|class| class.source.burst()));
        let near = |spacing: f64| -> Vec<(f64, f64)> {
            let horizons = (-8..=8).map(|power| {
                (best.horizon.max(slot) / slot * spacing.powi(power)).round().max(1.0)
            });
            let mut horizons: Vec<f64> =
                horizons.filter(|slots| slots * slot <= 20.0 * longest).collect();
            horizons.dedup();
            let aim = |slots: f64| {
                let aim = inflow.aim(capacity, level, slots * slot, decay)?;
                (aim.exponent <= best.exponent + NEGLIGIBLE + rounding).then_some((aim.tilt, slots))
            };
            horizons.into_iter().filter_map(aim).collect()
        };
        let finer = |coarse: Vec<_>, &spacing| match coarse.len() {
            ENOUGH_HORIZONS.. => coarse,
            _ => std::cmp::max_by_key(near(spacing), coarse, Vec::len),
        };
        let near = HORIZON_SPACINGS.iter().fold(Vec::new(), finer);
        let twists = [(decay, f64::INFINITY)]
            .into_iter()
            .chain(near)
            .map(|(tilt, slots)| Twist::new(walk, tilt, slots));
        Mixture { walk, twists: twists.collect(), log_chance: -best.exponent }
    }

    /// Draws the first slot.
    pub fn begin(&self, path: &mut Path, random: &mut Random) {
        (path.chosen, path.slots) = (random.random_range(0..self.twists.len()), 1.0);
        let twist = &self.twists[path.chosen];
        let first = |(class, growth): (&Class, &Growth)| {
            let (share, lean) = (class.source.share(), growth.lean(twist.slots - 1.0));
            binomial(class.count, share * lean / (share * lean + 1.0 - share), random)
        };
        path.on.clear();
        path.on.extend(self.walk.classes.iter().zip(&twist.growths).map(first));
        path.totals.clone_from(&path.on);
        path.ended.clear();
    }

    pub fn advance(&self, path: &mut Path, random: &mut Random) {
        if let Some(next) =
            self.twists.get(path.ended.len() + 1).filter(|next| next.slots <= path.slots)
        {
            path.ended.push(
                next.log_density(self.walk, path) - self.twists[0].log_density(self.walk, path),
            );
        }
        path.slots += 1.0;
        let twist = Some(&self.twists[path.chosen])
            .filter(|twist| twist.slots >= path.slots)
            .unwrap_or(&self.twists[0]);
        for (id, class) in self.walk.classes.iter().enumerate() {
            advance(
                class,
                &mut path.on[id],
                twist.growths[id].lean(twist.slots - path.slots),
                random,
            );
            path.totals[id] += path.on[id];
        }
    }

    /// In units of the chance.
    pub fn weight(&self, path: &Path) -> f64 {
        let steady = self.twists[0].log_density(self.walk, path);
        let ended = path.ended.iter().map(|ended| ended + steady);
        let running = self.twists[path.ended.len() + 1..]
            .iter()
            .map(|twist| twist.log_density(self.walk, path));
        let logs: Vec<f64> = [steady].into_iter().chain(ended).chain(running).collect();
        self.twists.len() as f64 * (-log_sum_exp(logs.into_iter()) - self.log_chance).exp()
    }
}

impl Growth {
    /// The factor on the odds of being on, in a slot with so many after it.
    pub fn lean(&self, later: f64) -> f64 {
        let [off, on] = self.outlook(later);
        self.gain * on / off
    }
}

impl Twist {
    fn new(walk: &Walk, tilt: f64, slots: f64) -> Twist {
        let growths: Vec<Growth> =
            walk.classes.iter().map(|class| class.source.growth(tilt)).collect();
        let of = |(class, growth): (&Class, &Growth)| {
            let ([off, on], share) = (growth.outlook(slots - 1.0), class.source.share());
            class.count * ((1.0 - share) * off + share * growth.gain * on).ln()
        };
        Twist { slots, log_moment: walk.classes.iter().zip(&growths).map(of).sum(), growths }
    }

    /// Over the plain one, for a path that is no longer than the twist.
    fn log_density(&self, walk: &Walk, path: &Path) -> f64 {
        let of = |(id, (class, growth)): (usize, (&Class, &Growth))| {
            let [off, on] = growth.outlook(self.slots - path.slots);
            let ahead = path.on[id] * on.ln() + (class.count - path.on[id]) * off.ln();
            path.totals[id] * growth.gain.ln() + ahead
                - class.count * (path.slots - 1.0) * growth.log_root
        };
        walk.classes.iter().zip(&self.growths).enumerate().map(of).sum::<f64>() - self.log_moment
    }
}
