//! RESTART (Villén-Altamirano and Villén-Altamirano 1991): one long run, which is copied each time it comes a
//! level nearer to a refusal. A copy ends when it falls below the level at which it was made.
//!
//! A state at level k is then seen 2^k times too often, which its weight makes up for. That is
//! unbiased for any levels. A pilot sets them so that each is visited about as often as the next.

use super::network::{Meter, Question};
use super::process::{Event, Process, State};
use super::score::Score;
use crate::solve::sampling::{Batch, Experiment, Moments, Run, Tally};

/// Distances fall into bins of this width.
const BIN: f32 = 0.1;
const MAX_BINS: usize = 1 << 13;
const MAX_LEVEL: usize = 330;
/// The commonest states are not split, down to a chance of 2 to minus this.
const UNSPLIT: f64 = 2.0;
/// A pilot trusts the chance of a set of states that it has entered so often.
const ENTRIES: f64 = 100.0;
const MAX_ROUNDS: usize = 150;
const MAX_PILOT_EVENTS: u64 = 1 << 28;

pub struct Splitting<'a> {
    process: &'a Process<'a>,
    meter: Meter<'a>,
    score: Score,
    /// Whether a call of each kind can change the distance or the meter.
    matters: Vec<bool>,
    /// The level of each bin, the nearest first. Those beyond have level 0.
    levels: Vec<usize>,
}

/// Where a run stands, as far as it counts.
#[derive(Clone, Copy)]
struct Reading {
    bin: usize,
    level: usize,
    weight: f64,
    rates: [f64; 2],
}

/// What a run and its copies have seen.
#[derive(Default)]
struct Sums {
    rates: [f64; 2],
    /// Only a pilot keeps these: for each bin, its weighted ticks, and the steps that came down to it or past it.
    bins: Vec<(f64, f64)>,
    spare: Vec<State>,
}

impl<'a> Splitting<'a> {
    /// With no levels, it is a plain run that reads the meter at each tick.
    pub fn unsplit(process: &'a Process<'a>, question: Question) -> Splitting<'a> {
        let (network, score) = (process.network, Score::new(process.network, question));
        let mut is_read = vec![matches!(question, Question::NoRoom(_)); network.capacities.len()];
        score.links().for_each(|link| is_read[link] = true);
        let matters = network
            .kinds
            .iter()
            .map(|kind| kind.owner.is_some() || kind.needs.iter().any(|need| is_read[need.0]));
        Splitting {
            process,
            meter: Meter::new(network, question),
            matters: matters.collect(),
            score,
            levels: Vec::new(),
        }
    }

    /// Gives whether the levels reach the refusals. It is `None` if the run is halted.
    pub fn set_levels(&mut self, run: &mut Run) -> Option<bool> {
        let mut state = self.process.warmed_up(false, run)?;
        let (mut slices, mut nearest) = (20.max(20_000 / self.process.slice), MAX_BINS);
        for _ in 0..MAX_ROUNDS {
            let mut sums = Sums { bins: vec![(0.0, 0.0); MAX_BINS], ..Sums::default() };
            for _ in 0..slices {
                self.follow(&mut state, 0, &mut sums, run)?;
            }
            let (total, mut chance) = (sums.bins.iter().map(|bin| bin.0).sum::<f64>(), 0.0);
            let levels = sums.bins.iter().map(|bin| {
                chance += bin.0 / total;
                (-chance.max(1e-300).log2() - UNSPLIT).max(0.0) as usize
            });
            let mut levels = Vec::from_iter(levels);
            let trusted = sums.bins.iter().position(|bin| bin.1 >= ENTRIES && bin.0 > 0.0);
            let first_seen = sums.bins.iter().position(|bin| bin.0 > 0.0)?;
            let trusted = trusted
                .unwrap_or(
                    first_seen
                        + levels[first_seen..].iter().take_while(|&&level| level > 0).count(),
                )
                .min(MAX_BINS - 1);
            let is_done = sums.rates[0] > 0.0
                && (trusted <= first_seen || levels[first_seen] <= levels[trusted] + 1);
            let most = levels[trusted] + if is_done { 1 } else { 2 };
            levels.iter_mut().for_each(|level| *level = most.min(*level));
            levels.truncate(levels.iter().take_while(|&&level| level > 0).count());
            self.levels = levels;
            if is_done || most > MAX_LEVEL || run.events > MAX_PILOT_EVENTS {
                return Some(is_done);
            }
            slices *= if trusted < nearest { 1 } else { 2 };
            nearest = nearest.min(trusted);
        }
        Some(false)
    }

    fn read(&self, state: &State) -> Reading {
        let bin =
            ((self.score.distance(&state.occupancy.used) / BIN).ceil() as usize).min(MAX_BINS - 1);
        let level = self.levels.get(bin).copied().unwrap_or(0);
        let weight = f64::from_bits((1023 - level as u64) << 52);
        Reading { bin, level, weight, rates: self.meter.read(&state.occupancy) }
    }

    /// Follows the main run for one slice if `born` is 0, and else a copy until it falls below that level.
    fn follow(&self, state: &mut State, born: usize, sums: &mut Sums, run: &mut Run) -> Option<()> {
        let (mut now, mut ticks) = (self.read(state), 0);
        if born > 0 {
            self.split(state, born, now.level, sums, run)?;
        }
        while born > 0 || ticks < self.process.slice {
            run.tick()?;
            let event = self.process.step(state, run.random, |_| {});
            let kind = match event {
                Event::Ended(kind) => Some(kind),
                Event::PassedOver => None,
                Event::Attempt { stream, path } => self.process.network.streams[stream]
                    .choices
                    .get(path)
                    .and_then(|choice| choice.kind),
            };
            if !matches!(event, Event::Ended(_)) {
                ticks += 1;
                sums.rates = [0, 1].map(|which| sums.rates[which] + now.weight * now.rates[which]);
                sums.bins.get_mut(now.bin).into_iter().for_each(|bin| bin.0 += now.weight);
            }
            if kind.is_some_and(|kind| self.matters[kind]) {
                let before = std::mem::replace(&mut now, self.read(state));
                if now.level < born {
                    break;
                }
                sums.bins
                    .get_mut(now.bin..before.bin)
                    .into_iter()
                    .flatten()
                    .for_each(|bin| bin.1 += 1.0);
                self.split(state, before.level, now.level, sums, run)?;
            }
        }
        Some(())
    }

    /// Makes one copy for each level that was passed. Each copy does the same for those above its own.
    fn split(
        &self,
        state: &State,
        from: usize,
        to: usize,
        sums: &mut Sums,
        run: &mut Run,
    ) -> Option<()> {
        for level in from + 1..=to {
            let mut copy = sums.spare.pop().unwrap_or_else(|| state.clone());
            copy.clone_from(state);
            self.follow(&mut copy, level, sums, run)?;
            sums.spare.push(copy);
        }
        Some(())
    }
}

impl Experiment for Splitting<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let (samples, mut run) = (batch.samples, batch.as_run());
        let (mut state, mut sums) = (self.process.warmed_up(false, &mut run)?, Sums::default());
        // This slice gives the run the copies that it would have made on its way here.
        self.follow(&mut state, 0, &mut sums, &mut run)?;
        sums.rates = [0.0; 2];
        let mut series = [Vec::new(), Vec::new()];
        for _ in 0..samples {
            self.follow(&mut state, 0, &mut sums, &mut run)?;
            for (series, sum) in series.iter_mut().zip(std::mem::take(&mut sums.rates)) {
                series.push(sum / self.process.slice as f64);
            }
        }
        let [numerator, attempts] = series.map(|series| Moments::of_series(&series));
        let denominator = (!self.meter.has_steady_attempts()).then_some(attempts);
        Some(Tally { numerator, denominator, events: run.events })
    }
}
