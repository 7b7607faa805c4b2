//! Paths of the sources under a mixture of twists.
//!
//! Each twist weights a path by exp(θA) over its own number of slots, exactly. After those, and
//! in one twist from the start, the decay rate takes over, so that every path reaches the level.

use super::{Class, NetInput};
use crate::base::Sort;
use crate::numeric::{Random, largest, log_sum_exp};
use crate::problem::{Inflow, Queue};
use crate::solve::rare::{Calming, ways};
use crate::traffic::{Growth, MAX_LOG_GAIN, Slotted};
use rand::RngExt;
use rand_distr::{Binomial, Distribution};

/// A rare overflow may take a nearly fixed time. One that falls between two horizons gets a weight
/// too large to be drawn, so the spacing narrows until there are enough of them.
const HORIZON_SPACINGS: [f64; 4] = [1.4, 1.18, 1.08, 1.04];
const ENOUGH_HORIZONS: usize = 7;
/// Horizons whose exponent is this far above the best one's add nothing.
const NEGLIGIBLE: f64 = 5.0;

pub struct Mixture<'a> {
    input: &'a NetInput,
    /// The first has no end.
    twists: Vec<Twist>,
    /// About ln of the chance of reaching the level.
    pub log_chance: f64,
}

struct Twist {
    slots: f64,
    /// Each class has its own.
    growths: Vec<Growth>,
    /// For each class, it holds ln of a further factor on the odds of being on in the first slot.
    lifts: Vec<f64>,
    /// ln E exp(θA) over its slots, less the long-run growth of all but one.
    log_moment: f64,
}

/// How many of each class are on, and have been over all the slots so far.
#[derive(Default)]
pub struct Path {
    pub on: Vec<f64>,
    totals: Vec<f64>,
    first: Vec<f64>,
    slots: f64,
    chosen: usize,
    /// For each twist that has ended, it holds ln of its density then, over that of the first.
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
    pub fn plain(input: &'a NetInput) -> Mixture<'a> {
        Mixture {
            input,
            twists: vec![Twist::new(input, (0.0, f64::INFINITY), None)],
            log_chance: 0.0,
        }
    }

    /// The capacity must have a tail, and the decay rate must be finite.
    pub fn new(input: &'a NetInput, queue: &Queue<Slotted>, level: f64, decay: f64) -> Mixture<'a> {
        let (near, exponent) = near_horizons(input, queue, level, decay);
        let all = [(decay, f64::INFINITY)].into_iter().chain(near);
        let mut twists: Vec<Twist> = all.map(|point| Twist::new(input, point, None)).collect();
        for way in ways(queue, level) {
            let decay =
                way.queue.decay().min(MAX_LOG_GAIN / way.queue.mix.classes[0].source.burst());
            let mut points = near_horizons(input, &way.queue, way.level, decay).0;
            match way.calming.under_way {
                Some(_) => points = points.into_iter().step_by(3).collect(),
                None => points.push((decay, f64::INFINITY)),
            }
            twists.extend(
                points.into_iter().map(|point| Twist::new(input, point, Some(way.calming))),
            );
        }
        twists[1..].sort_rising(|item| item.slots);
        Mixture { input, twists, log_chance: -exponent }
    }

    /// Draws the first slot.
    pub fn begin(&self, path: &mut Path, random: &mut Random) {
        (path.chosen, path.slots) = (random.random_range(0..self.twists.len()), 1.0);
        let twist = &self.twists[path.chosen];
        let first = |((class, growth), lift): ((&Class, &Growth), &f64)| {
            let (share, lean) = (class.source.share(), growth.lean(twist.slots - 1.0) * lift.exp());
            binomial(class.count, share * lean / (share * lean + 1.0 - share), random)
        };
        path.on.clear();
        path.on.extend(self.input.classes.iter().zip(&twist.growths).zip(&twist.lifts).map(first));
        path.totals.clone_from(&path.on);
        path.first.clone_from(&path.on);
        path.ended.clear();
    }

    pub fn advance(&self, path: &mut Path, random: &mut Random) {
        while let Some(next) =
            self.twists.get(path.ended.len() + 1).filter(|next| next.slots <= path.slots)
        {
            path.ended.push(
                next.log_density(self.input, path) - self.twists[0].log_density(self.input, path),
            );
        }
        path.slots += 1.0;
        let twist = Some(&self.twists[path.chosen])
            .filter(|twist| twist.slots >= path.slots)
            .unwrap_or(&self.twists[0]);
        for (id, class) in self.input.classes.iter().enumerate() {
            advance(
                class,
                &mut path.on[id],
                twist.growths[id].lean(twist.slots - path.slots),
                random,
            );
            path.totals[id] += path.on[id];
        }
    }

    /// Gives the path's weight, in units of the chance.
    pub fn weight(&self, path: &Path) -> f64 {
        let steady = self.twists[0].log_density(self.input, path);
        let ended = path.ended.iter().map(|ended| ended + steady);
        let running = self.twists[path.ended.len() + 1..]
            .iter()
            .map(|twist| twist.log_density(self.input, path));
        let logs: Vec<f64> = [steady].into_iter().chain(ended).chain(running).collect();
        self.twists.len() as f64 * (-log_sum_exp(logs.into_iter()) - self.log_chance).exp()
    }
}

/// The tilts and numbers of slots of the likely horizons, and the exponent of the likeliest.
fn near_horizons(
    input: &NetInput,
    queue: &Queue<Slotted>,
    level: f64,
    decay: f64,
) -> (Vec<(f64, f64)>, f64) {
    let (slot, inflow) = (input.classes[0].source.slot, Inflow::of(&queue.mix));
    let (best, longest) = (inflow.likeliest(queue.capacity, level), inflow.time_scales().1);
    // An exponent counts parts of a source, and the real chance only whole ones.
    let rounding = best.tilt * largest(queue.mix.classes.iter().map(|class| class.source.burst()));
    let near = |spacing: f64| -> Vec<(f64, f64)> {
        let horizons = (-8..=8)
            .map(|power| (best.horizon.max(slot) / slot * spacing.powi(power)).round().max(1.0));
        let mut horizons: Vec<f64> =
            horizons.filter(|slots| slots * slot <= 20.0 * longest).collect();
        horizons.dedup();
        let point = |slots: f64| {
            let point = inflow.operating_point(queue.capacity, level, slots * slot, decay)?;
            (point.exponent <= best.exponent + NEGLIGIBLE + rounding).then_some((point.tilt, slots))
        };
        horizons.into_iter().filter_map(point).collect()
    };
    let finer = |coarse: Vec<_>, &spacing| match coarse.len() {
        ENOUGH_HORIZONS.. => coarse,
        _ => std::cmp::max_by_key(near(spacing), coarse, Vec::len),
    };
    (HORIZON_SPACINGS.iter().fold(Vec::new(), finer), best.exponent)
}

impl Twist {
    fn new(input: &NetInput, (tilt, slots): (f64, f64), calming: Option<Calming>) -> Twist {
        let mut twist = Twist { slots, growths: Vec::new(), lifts: Vec::new(), log_moment: 0.0 };
        for Class { source, count, .. } in &input.classes {
            let lift = calming.and_then(|calming| calming.slotted(source, *count));
            let (growth, lift) = (source.growth(lift.map_or(tilt, |_| 0.0)), lift.unwrap_or(0.0));
            let ([off, on], share) = (growth.outlook(slots - 1.0), source.share());
            twist.log_moment +=
                count * ((1.0 - share) * off + share * growth.gain * on * lift.exp()).ln();
            twist.growths.push(growth);
            twist.lifts.push(lift);
        }
        twist
    }

    /// Over the plain one, for a path that is no longer than the twist.
    fn log_density(&self, input: &NetInput, path: &Path) -> f64 {
        let of = |(id, (class, growth)): (usize, (&Class, &Growth))| {
            let [off, on] = growth.outlook(self.slots - path.slots);
            let ahead = path.on[id] * on.ln() + (class.count - path.on[id]) * off.ln();
            path.totals[id] * growth.gain.ln() + ahead + path.first[id] * self.lifts[id]
                - class.count * (path.slots - 1.0) * growth.log_root
        };
        input.classes.iter().zip(&self.growths).enumerate().map(of).sum::<f64>() - self.log_moment
    }
}
