//! One path of the sources, backwards from now, and how likely each twist makes it.

use super::passage::Passage;

use super::forgetting::{Forgetting, Progress};
use super::twists::{Stage, Twists};
use crate::numeric::{Clocks, dot, pick};
use crate::problem::Network;
use crate::solve::sampling::Run;
use crate::solve::simulator::forward::{Crowd, Sources};
use std::ops::Range;

/// A path of more jumps than this would take gigabytes, and its run days.
const MAX_JUMPS: usize = 1 << 22;

pub struct History {
    /// The counts now, and at the far end.
    pub present: Vec<f64>,
    pub crowd: Crowd,
    /// How long ago each was, and the states that it joins, the later one first.
    pub jumps: Vec<(f64, usize, usize)>,
    /// The latest first, with the sizes of all their packets.
    pub batches: Vec<Batch>,
    pub sizes: Vec<f64>,
    /// For each renewal source, it holds its kind, and how long ago its last batch was.
    first_gaps: Vec<(usize, f64)>,
    clocks: Clocks,
    pub length: f64,
    cells: usize,
    /// For each twist, it says after how many cells the net input reached its trigger.
    triggered: Vec<Option<usize>>,
    progress: Progress,
    /// Each cause has one.
    passages: Vec<Passage>,
}

pub struct Batch {
    pub age: f64,
    pub feed: usize,
    pub sizes: Range<usize>,
    data: f64,
    /// From a renewal source, it holds its kind, and the gap before.
    renewal: Option<(usize, f64)>,
}

impl History {
    pub fn new(sources: &Sources, passages: Vec<Passage>) -> History {
        let (present, jumps, triggered, progress) = Default::default();
        let (batches, sizes, first_gaps, clocks) = Default::default();
        History {
            present,
            crowd: Crowd::new(sources),
            jumps,
            batches,
            sizes,
            first_gaps,
            clocks,
            length: 0.0,
            cells: 0,
            triggered,
            progress,
            passages,
        }
    }

    /// The path ends by a rule that is the same for all twists, so each has a density for it.
    pub fn draw(
        &mut self,
        network: &Network,
        sources: &Sources,
        twists: &Twists,
        forgetting: &Forgetting,
        run: &mut Run,
    ) -> Option<()> {
        let chosen = pick(twists.shares.iter().copied(), 1.0, run.random)?;
        self.crowd.scatter(sources, &twists.all[chosen].start.0, run.random);
        self.present.clone_from(&self.crowd.counts);
        self.jumps.clear();
        self.batches.clear();
        self.sizes.clear();
        self.first_gaps.clear();
        self.clocks.clear();
        for (id, renewal) in sources.renewals.iter().enumerate() {
            for _ in 0..renewal.count {
                let gap = twists.all[chosen].first_gaps[id].draw(renewal, true, run.random)?;
                self.first_gaps.push((id, gap));
                self.clocks.add(gap, id);
                run.tick()?;
            }
        }
        self.triggered.clear();
        self.triggered.resize(twists.all.len(), None);
        (self.cells, self.length) = (0, 0.0);
        forgetting.begin(&mut self.progress);
        let mut rates: Vec<f64> = network.routes.iter().map(|route| route.mix.base).collect();
        sources
            .states
            .iter()
            .zip(&self.present)
            .for_each(|(&(route, rate), count)| rates[route] += count * rate);
        let (mut sent, mut stage) = (vec![0.0; rates.len()], None);
        self.passages.iter_mut().for_each(Passage::restart);
        // The buffer must have forgotten its past by the time that the window opens.
        while self.cells <= twists.window && twists.window > 0
            || !forgetting.is_done(&mut self.progress, twists.cell, &sent, &self.crowd.counts)
        {
            for (triggered, twist) in self.triggered.iter_mut().zip(&twists.all) {
                let is_reached = self.passages[twist.cause].net_input >= twist.trigger;
                *triggered = triggered.or(is_reached.then_some(self.cells));
            }
            let current = twists.all[chosen].stage(self.cells, self.triggered[chosen]);
            let law = current.map_or(&sources.plain, |stage| &twists.stages[stage].law);
            if stage.replace(current) != Some(current) {
                self.crowd.follow(law);
            }
            self.cells += 1;
            let (mut age, end) = (self.length, self.cells as f64 * twists.cell);
            sent.iter_mut().zip(&rates).for_each(|(sent, rate)| *sent = rate * twists.cell);
            loop {
                let clock = self.clocks.soonest();
                age = clock.min(age + self.crowd.wait(run.random));
                run.tick().filter(|()| self.jumps.len() + self.sizes.len() < MAX_JUMPS)?;
                if age >= end {
                    break;
                }
                let stage = current.map(|stage| &twists.stages[stage]);
                let jump = (age < clock).then(|| self.crowd.jump(sources, law, run.random));
                let Some((from, to)) = jump.filter(|jump| jump.0 != jump.1) else {
                    let (feed, data) =
                        self.add_batch(sources, stage, (age, jump.map(|jump| jump.0)), run)?;
                    sent[sources.feeds[feed].route] += data;
                    continue;
                };
                let route = sources.states[from].0;
                let more = sources.states[to].1 - sources.states[from].1;
                rates[route] += more;
                sent[route] += more * (end - age);
                self.jumps.push((age, from, to));
            }
            self.length = end;
            self.passages.iter_mut().for_each(|passage| passage.take(network, &sent, twists.cell));
        }
        Some(())
    }

    /// Adds a batch from the state given, or else from the soonest clock. Gives its feed and its data.
    fn add_batch(
        &mut self,
        sources: &Sources,
        stage: Option<&Stage>,
        (age, state): (f64, Option<usize>),
        run: &mut Run,
    ) -> Option<(usize, f64)> {
        let mut gap = |id: usize| match stage {
            Some(stage) => stage.gaps[id]
                .draw(&sources.renewals[id], false, run.random)
                .unwrap_or(f64::INFINITY),
            None => sources.renewals[id].periods.draw(false, run.random),
        };
        let renewal = if state.is_none() {
            Some(self.clocks.ring(&mut gap).filter(|rung| rung.1.is_finite())?)
        } else {
            None
        };
        let feed = state
            .map(|state| sources.feed_of[state])
            .or(renewal.map(|rung| sources.renewals[rung.0].feed))?;
        let sampler = stage.map_or(&sources.feeds[feed].sampler, |stage| &stage.packets.0[feed].2);
        let first = self.sizes.len();
        let data = sampler.draw(&mut self.sizes, run.random);
        run.spend(self.sizes.len() - first)?;
        self.batches.push(Batch { age, feed, sizes: first..self.sizes.len(), data, renewal });
        Some((feed, data))
    }

    /// ln of each twist's density over the plain one.
    pub fn log_densities(&self, sources: &Sources, twists: &Twists, logs: &mut Vec<f64>) {
        logs.clear();
        logs.extend(twists.all.iter().map(|twist| {
            let gaps =
                self.first_gaps.iter().map(|&(id, gap)| twist.first_gaps[id].log_ratio(gap, true));
            dot(&twist.start.1, &self.present) + gaps.sum::<f64>()
        }));
        let mut later = &self.batches[..];
        let (mut counts, mut jumps) = (self.present.clone(), self.jumps.iter().peekable());
        let (mut moves, mut stays) = (vec![0.0; counts.len()], vec![0.0; counts.len()]);
        for cell in 0..self.cells {
            let stages = || {
                twists
                    .all
                    .iter()
                    .zip(&self.triggered)
                    .map(|(twist, &triggered)| twist.stage(cell, triggered))
            };
            if stages().all(|stage| stage.is_none()) {
                break;
            }
            let end = (cell + 1) as f64 * twists.cell;
            moves.fill(0.0);
            stays.iter_mut().zip(&counts).for_each(|(stay, count)| *stay = count * twists.cell);
            while let Some(&(age, from, to)) = jumps.next_if(|jump| jump.0 < end) {
                for (state, change) in [(from, -1.0), (to, 1.0)] {
                    counts[state] += change;
                    moves[state] += change;
                    stays[state] += change * (end - age);
                }
            }
            let plain = dot(&sources.plain.leaving, &stays);
            let batches;
            (batches, later) =
                later.split_at(later.iter().take_while(|batch| batch.age < end).count());
            let of = |stage: usize| {
                let Stage { packets, gaps, .. } = &twists.stages[stage];
                let of_batch = |batch: &Batch| {
                    let (tilt, log_moment, _) = packets.0[batch.feed];
                    tilt * batch.data
                        + batch
                            .renewal
                            .map_or(0.0, |(id, gap)| gaps[id].log_ratio(gap, false) - log_moment)
                };
                batches.iter().map(of_batch).sum::<f64>() + dot(&twists.stages[stage].log_h, &moves)
                    - dot(&twists.stages[stage].law.leaving, &stays)
                    + plain
            };
            let constant = of(0);
            for (log, stage) in logs.iter_mut().zip(stages()) {
                *log += stage.map_or(0.0, |stage| if stage == 0 { constant } else { of(stage) });
            }
        }
    }
}
