//! Draws the state in which a path starts.

use super::layout::Layout;
use crate::numeric::{Random, dot};
use crate::traffic::{Chain, Class};
use rand::RngExt;
use rand_distr::{Binomial, Distribution};
use std::ops::Range;

/// Up to this many sources are placed one by one, which beats setting up binomial draws.
const FEW: f64 = 12.0;

/// The paths of one batch that are worth following.
#[derive(Default)]
pub struct Starts {
    slots: usize,
    counts: Vec<f64>,
    /// The mixture's component that draws the path, and the factor on its weight.
    paths: Vec<(usize, f64)>,
}

impl Starts {
    pub fn push(&mut self, counts: &[f64], component: usize, factor: f64) {
        self.slots = counts.len();
        self.counts.extend_from_slice(counts);
        self.paths.push((component, factor));
    }

    pub fn len(&self) -> usize {
        self.paths.len()
    }

    pub fn get(&self, path: usize) -> (&[f64], usize, f64) {
        let slots = self.slots;
        (&self.counts[path * slots..][..slots], self.paths[path].0, self.paths[path].1)
    }

    pub fn factors(&self) -> impl Iterator<Item = f64> {
        self.paths.iter().map(|path| path.1)
    }

    /// Multiplies each path's factor, and drops the paths where that gives 0.
    pub fn scaled(&self, scales: impl Iterator<Item = f64>) -> Starts {
        let mut kept = Starts::default();
        for (path, scale) in scales.enumerate().filter(|&(_, scale)| scale != 0.0) {
            let (counts, component, factor) = self.get(path);
            kept.push(counts, component, factor * scale);
        }
        kept
    }
}

/// Which states to draw more often than their chance.
#[derive(Clone, Copy)]
pub enum Favour {
    None,
    /// States are favoured in proportion to their rate, as a random bit would find them.
    Traffic,
    /// Also those that a source has just jumped up to, with an equal part for each class.
    Rises,
}

impl Favour {
    /// A score for each slot, where sources are placed by `chances`; or none.
    pub fn scores(self, layout: &Layout, chances: &[f64]) -> Vec<f64> {
        let of_class = |(class, slots): (&Class<Chain>, &Range<usize>)| {
            let (chain, chances) = (class.source.reversed(), &chances[slots.clone()]);
            let states = || 0..chain.states();
            let from_below = |i: usize| {
                states()
                    .filter(|&j| chain.rates[j] < chain.rates[i])
                    .map(|j| chain.jumps[(i, j)])
                    .sum()
            };
            let rises: Vec<f64> = states().map(from_below).collect();
            let (all_rises, traffic) = (dot(chances, &rises), dot(chances, &chain.rates));
            states()
                .map(|i| (rises[i] / all_rises + chain.rates[i] / traffic) / class.count)
                .collect::<Vec<f64>>()
        };
        match self {
            Favour::None => Vec::new(),
            Favour::Traffic => layout.rates.clone(),
            Favour::Rises => {
                layout.queue.mix.classes.iter().zip(&layout.classes).flat_map(of_class).collect()
            }
        }
    }
}

/// Sources placed independently, each by its class's chances.
pub struct Placement {
    chances: Vec<f64>,
    /// For each slot, it holds the chance of that slot or a later one of its class.
    remaining: Vec<f64>,
    /// For each slot, it holds its part of the mean score. Empty if no states are favoured.
    favoured: Vec<f64>,
    pub mean_score: f64,
}

impl Placement {
    pub fn new(layout: &Layout, chances: Vec<f64>, scores: &[f64]) -> Placement {
        let (mut remaining, mut favoured) = (Vec::new(), Vec::new());
        for (slots, class) in layout.classes.iter().zip(&layout.queue.mix.classes) {
            for slot in slots.clone() {
                remaining.push(chances[slot..slots.end].iter().sum());
                favoured.extend(scores.get(slot).map(|score| class.count * chances[slot] * score));
            }
        }
        Placement {
            chances,
            remaining,
            mean_score: if scores.is_empty() { 1.0 } else { favoured.iter().sum() },
            favoured,
        }
    }

    /// Placing one source in proportion to its score multiplies a state's chance by its total
    /// score, over the mean.
    pub fn draw(&self, layout: &Layout, random: &mut Random, counts: &mut [f64]) {
        counts.fill(0.0);
        let tagged =
            (!self.favoured.is_empty()).then(|| pick(&self.favoured, self.mean_score, random));
        for (slots, class) in layout.classes.iter().zip(&layout.queue.mix.classes) {
            let mut left =
                class.count - f64::from(tagged.is_some_and(|slot| slots.contains(&slot)));
            let mut slot = slots.start;
            while left > FEW && slot + 1 < slots.end {
                let chance = (self.chances[slot] / self.remaining[slot]).min(1.0);
                let placed = Binomial::new(left as u64, chance).map_or(0, |law| law.sample(random));
                counts[slot] = placed as f64;
                left -= placed as f64;
                slot += 1;
            }
            if slot + 1 == slots.end {
                counts[slot] = left;
                continue;
            }
            for _ in 0..left as usize {
                counts
                    [slot + pick(&self.chances[slot..slots.end], self.remaining[slot], random)] +=
                    1.0;
            }
        }
        if let Some(slot) = tagged {
            counts[slot] += 1.0;
        }
    }
}

/// An index drawn in proportion to `weights`, without a branch to mispredict.
pub fn pick(weights: &[f64], total: f64, random: &mut Random) -> usize {
    let point = random.random::<f64>() * total;
    let (mut below, mut index) = (0.0, 0);
    for weight in &weights[..weights.len() - 1] {
        below += weight;
        index += usize::from(below <= point);
    }
    index
}
