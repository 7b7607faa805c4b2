//! The law that paths are drawn from, and the likelihood ratio that undoes it.
//!
//! It is a mixture of components. Time is cut into stages, and within a stage a component jumps at
//! the rates q(i, j) g(j) / g(i) for some positive g. Over a stage, the log of its likelihood ratio
//! is the change in Σ ln g, less the time that sources spent in each slot times (Qg / g) there.
//! That holds for any g, so rough twists cost variance and never bias.

use super::horizons::Twist;
use super::lanes::JumpRates;
use super::layout::Layout;
use super::start::{Favour, Placement, Starts, pick};
use crate::base::Sort;
use crate::numeric::{Random, dot, largest, log_sum_exp, smallest};
use crate::problem::FluidQueue;
use crate::solve::rare::instant_tilts;
use crate::solve::sampling::{Batch, Failure, Session};
use crate::traffic::{Chain, Class};

/// A stage is halved while holding the twists still in it adds more than this to the variance of
/// a log weight, but at most `MAX_HALVINGS` times.
const TOLERATED_MISMATCH: f64 = 0.03;
const MAX_HALVINGS: u32 = 6;

pub struct Measure {
    pub layout: Layout,
    /// Weights are given in units of e to this power.
    pub log_scale: f64,
    pub stages: Vec<Stage>,
    /// It is set for no twist and for the constant one, where the time spent in the slots matters only through the
    /// level reached, as θ times it. The lanes then need not add it up.
    pub decay: Option<f64>,
    shares: Vec<f64>,
    placements: Vec<Placement>,
    /// Each slot has a score, unless no states are favoured.
    scores: Vec<f64>,
    /// ln(chance of a slot at the start / its chance in equilibrium).
    log_start: Table,
    /// For each component, it holds ln of its share, over its mean score.
    log_offsets: Vec<f64>,
}

pub struct Stage {
    /// The last stage lasts for ever.
    pub duration: f64,
    /// Each component has its own.
    pub jump_rates: Vec<JumpRates>,
    log_g: Table,
    potential: Table,
}

/// A number for each slot and component, with the components of a slot side by side.
struct Table(Vec<f64>);

impl Table {
    fn new(by_component: &[Vec<f64>]) -> Table {
        let slots = 0..by_component[0].len();
        Table(slots.flat_map(|slot| by_component.iter().map(move |values| values[slot])).collect())
    }

    /// Adds `sign` times Σ amount × entry to each component's sum.
    #[inline]
    fn accumulate(&self, amounts: &[f64], sign: f64, sums: &mut [f64]) {
        if let [sum] = sums {
            return *sum += sign * dot(amounts, &self.0);
        }
        for (entries, amount) in self.0.chunks_exact(sums.len()).zip(amounts) {
            sums.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += sign * amount * entry);
        }
    }
}

impl Stage {
    fn new(layout: &Layout, duration: f64, log_g: &[Vec<f64>]) -> Stage {
        let twisted = |log_g: &Vec<f64>| -> Vec<f64> {
            layout
                .jumps
                .iter()
                .map(|jump| jump.rate * (log_g[jump.to] - log_g[jump.from]).exp())
                .collect()
        };
        let jump_rates: Vec<Vec<f64>> = log_g.iter().map(twisted).collect();
        let potential = |rates: &Vec<f64>| -> Vec<f64> {
            let gain = |jump: usize| rates[jump] - layout.jumps[jump].rate;
            layout.slots.iter().map(|slot| slot.jumps.clone().map(gain).sum()).collect()
        };
        let potential = Table::new(&jump_rates.iter().map(potential).collect::<Vec<_>>());
        let jump_rates = jump_rates.iter().map(|rates| JumpRates::new(layout, rates)).collect();
        Stage { duration, jump_rates, log_g: Table::new(log_g), potential }
    }

    pub fn enter(&self, counts: &[f64], log_ratios: &mut [f64]) {
        self.log_g.accumulate(counts, -1.0, log_ratios);
    }

    pub fn leave(&self, counts: &[f64], log_ratios: &mut [f64]) {
        self.log_g.accumulate(counts, 1.0, log_ratios);
    }

    pub fn charge(&self, time_spent: &[f64], log_ratios: &mut [f64]) {
        self.potential.accumulate(time_spent, -1.0, log_ratios);
    }

    /// Whether the one component's potential is −θ times the drift in every state, to rounding error.
    fn follows_drift(&self, layout: &Layout, decay: f64) -> bool {
        let (mut lowest, mut highest, mut jump_rate) = (0.0, 0.0, 0.0);
        for (class, slots) in layout.queue.mix.classes.iter().zip(&layout.classes) {
            let growth =
                || slots.clone().map(|slot| self.potential.0[slot] + decay * layout.rates[slot]);
            lowest += class.count * smallest(growth());
            highest += class.count * largest(growth());
            jump_rate += class.count * class.source.jumps.column_sum().min();
        }
        [lowest, highest]
            .iter()
            .all(|growth| (growth - decay * layout.queue.room()).abs() <= 1e-12 * jump_rate)
    }
}

impl Measure {
    /// The sources as they are.
    pub fn plain(queue: &FluidQueue) -> Measure {
        let start = queue.mix.classes.iter().flat_map(|class| class.source.potential(0.0));
        Measure::untwisted(queue, &[start.collect()], 0.0, Favour::None)
    }

    /// The sources as they are, but started at a rate near the capacity.
    pub fn at_capacity(queue: &FluidQueue, favour: Favour) -> Measure {
        let classes = queue.mix.classes.iter().map(|class| (class.source.clone(), class.count));
        let (tilts, log_chance) = instant_tilts(&classes.collect::<Vec<_>>(), queue.room());
        let starts: Vec<Vec<f64>> = tilts.iter().map(|logs| logs.concat()).collect();
        Measure::untwisted(queue, &starts, log_chance, favour)
    }

    fn untwisted(
        queue: &FluidQueue,
        starts: &[Vec<f64>],
        log_scale: f64,
        favour: Favour,
    ) -> Measure {
        let (layout, components) = (Layout::of(queue), starts.len());
        let plain = vec![vec![0.0; layout.slots.len()]; components];
        let shares = vec![1.0 / components as f64; components];
        let stage = Stage::new(&layout, f64::INFINITY, &plain);
        Measure {
            decay: Some(0.0),
            ..Measure::new(layout, shares, starts, vec![stage], favour, log_scale)
        }
    }

    /// Each twist runs to its horizon, and the constant twist takes over from there.
    pub fn mixing(
        queue: &FluidQueue,
        twists: &[Twist],
        favour: Favour,
        session: &Session,
    ) -> Result<Measure, Failure> {
        let layout = Layout::of(queue);
        // By twist: the chains that it twists, and ln of each slot's lift at the start.
        let calm = |twist: &Twist| -> (Vec<Chain>, Vec<Vec<f64>>) {
            let of = |Class { source: chain, count }: &Class<Chain>| match twist.calming {
                Some(calming) => calming.chain(chain, *count),
                None => (chain.clone(), chain.potential(0.0)),
            };
            queue.mix.classes.iter().map(of).unzip()
        };
        let (chains, lifts): (Vec<_>, Vec<_>) = twists.iter().map(calm).unzip();
        let steady = |chains: &[Chain], decay: f64| -> Vec<f64> {
            chains.iter().flat_map(|chain| chain.log_outlook(decay, f64::INFINITY)).collect()
        };
        let decay = twists[twists.len() - 1].decay;
        let constant = steady(&chains[twists.len() - 1], decay);
        // `ending` tells on which side of a horizon an instant at that very horizon lies.
        let log_g = |time: f64, ending: bool| -> Vec<Vec<f64>> {
            let of_twist = |(twist, chains): (&Twist, &Vec<Chain>)| match twist.horizon {
                Some(horizon) if time < horizon || (ending && time == horizon) => (chains.iter())
                    .flat_map(|chain| relative(chain.log_growth(twist.decay, horizon - time)))
                    .collect(),
                None if twist.calming.is_some() => steady(chains, twist.decay),
                _ => constant.clone(),
            };
            twists.iter().zip(&chains).map(of_twist).collect()
        };
        let mut stages = Vec::new();
        let mut horizons: Vec<f64> =
            std::iter::once(0.0).chain(twists.iter().filter_map(|t| t.horizon)).collect();
        horizons.sort_with(f64::total_cmp);
        horizons.dedup();
        let mut pending: Vec<(f64, f64, u32)> =
            horizons.windows(2).rev().map(|pair| (pair[0], pair[1], 0)).collect();
        while let Some((from, to, halvings)) = pending.pop() {
            session.check()?;
            let middle = (from + to) / 2.0;
            let held = log_g(middle, false);
            let mismatch = || {
                (to - from)
                    * mismatch(&layout, twists, [&log_g(from, false), &held, &log_g(to, true)])
            };
            if halvings < MAX_HALVINGS && mismatch() > TOLERATED_MISMATCH {
                pending.extend([(middle, to, halvings + 1), (from, middle, halvings + 1)]);
            } else {
                stages.push(Stage::new(&layout, to - from, &held));
            }
        }
        stages.push(Stage::new(&layout, f64::INFINITY, &log_g(f64::INFINITY, false)));
        if !stages.iter().all(|stage| stage.potential.0.iter().all(|entry| entry.is_finite())) {
            return Err(Failure::Inaccurate);
        }
        let whole = &twists[twists.partition_point(|twist| twist.calming.is_some())..];
        let log_scale =
            largest(whole.iter().map(|twist| -twist.exponent).take((whole.len() - 1).max(1)));
        let mut starts = log_g(0.0, false);
        for (start, lifts) in starts.iter_mut().zip(&lifts) {
            start.iter_mut().zip(lifts.concat()).for_each(|(log, lift)| *log += lift);
        }
        let shares = twists.iter().map(|twist| twist.share).collect();
        let decay = Some(decay)
            .filter(|&decay| twists.len() == 1 && stages[0].follows_drift(&layout, decay));
        Ok(Measure { decay, ..Measure::new(layout, shares, &starts, stages, favour, log_scale) })
    }

    fn new(
        layout: Layout,
        shares: Vec<f64>,
        start: &[Vec<f64>],
        stages: Vec<Stage>,
        favour: Favour,
        log_scale: f64,
    ) -> Measure {
        let by_class = |logs: &[f64], of: fn(&Chain, &[f64]) -> Vec<f64>| -> Vec<f64> {
            let classes = layout.queue.mix.classes.iter().zip(&layout.classes);
            classes.flat_map(|(class, slots)| of(&class.source, &logs[slots.clone()])).collect()
        };
        let log_start: Vec<Vec<f64>> =
            start.iter().map(|logs| by_class(logs, Chain::log_ratios)).collect();
        let main = (0..shares.len()).max_by(|&a, &b| shares[a].total_cmp(&shares[b])).unwrap_or(0);
        let scores = favour.scores(&layout, &by_class(&start[main], Chain::tilted));
        let placements: Vec<Placement> = start
            .iter()
            .map(|logs| Placement::new(&layout, by_class(logs, Chain::tilted), &scores))
            .collect();
        let log_offsets = shares
            .iter()
            .zip(&placements)
            .map(|(share, placement)| (share / placement.mean_score).ln())
            .collect();
        Measure {
            layout,
            log_scale,
            stages,
            decay: None,
            shares,
            placements,
            scores,
            log_start: Table::new(&log_start),
            log_offsets,
        }
    }

    pub fn components(&self) -> usize {
        self.shares.len()
    }

    /// Draws a state for each sample, and keeps those that `factor` gives a factor for.
    pub fn draw(
        &self,
        batch: &mut Batch,
        mut factor: impl FnMut(&[f64], &mut Random) -> Option<f64>,
    ) -> Starts {
        let (mut starts, mut counts) = (Starts::default(), vec![0.0; self.layout.slots.len()]);
        let random = &mut batch.random;
        for _ in 0..batch.samples {
            let component = pick(&self.shares, 1.0, random);
            self.placements[component].draw(&self.layout, random, &mut counts);
            if let Some(factor) = factor(&counts, random) {
                let bias = if self.scores.is_empty() { 1.0 } else { dot(&counts, &self.scores) };
                starts.push(&counts, component, factor / bias);
            }
        }
        starts
    }

    /// Sets each component's log likelihood ratio, with its share, for a path that starts so.
    pub fn begin(&self, counts: &[f64], log_ratios: &mut [f64]) {
        log_ratios.copy_from_slice(&self.log_offsets);
        self.log_start.accumulate(counts, 1.0, log_ratios);
    }

    pub fn weight(&self, log_ratios: &[f64]) -> f64 {
        let log_mixture =
            if let [only] = log_ratios { *only } else { log_sum_exp(log_ratios.iter().copied()) };
        (-log_mixture - self.log_scale).exp()
    }

    /// The weights of paths that end where they start.
    pub fn start_weights(&self, starts: &Starts) -> Vec<f64> {
        let mut log_ratios = vec![0.0; self.components()];
        (0..starts.len())
            .map(|path| {
                let (counts, _, factor) = starts.get(path);
                self.begin(counts, &mut log_ratios);
                factor * self.weight(&log_ratios)
            })
            .collect()
    }
}

/// Only ratios of g matter, and small logarithms keep more digits.
fn relative(logs: Vec<f64>) -> impl Iterator<Item = f64> {
    let top = largest(logs.iter().copied());
    logs.into_iter().map(move |log| log - top)
}

/// Roughly the variance per second that holding g at its middle value adds to a log weight: the
/// rate of each jump, times the mean square of the error in its logarithm.
fn mismatch(layout: &Layout, twists: &[Twist], [first, held, last]: [&Vec<Vec<f64>>; 3]) -> f64 {
    let mut variance = 0.0;
    for (m, twist) in twists.iter().enumerate() {
        for (class, slots) in layout.queue.mix.classes.iter().zip(&layout.classes) {
            let chances = class.source.tilted(&held[m][slots.clone()]);
            for jump in layout.jumps.iter().filter(|jump| slots.contains(&jump.from)) {
                let lift = |log_g: &[Vec<f64>]| log_g[m][jump.to] - log_g[m][jump.from];
                let rate =
                    class.count * chances[jump.from - slots.start] * jump.rate * lift(held).exp();
                variance += twist.share * rate * (lift(last) - lift(first)).powi(2) / 12.0;
            }
        }
    }
    variance
}
