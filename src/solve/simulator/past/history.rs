//! One path of the sources, backwards from now, and how likely each twist makes it.

use super::forgetting::{Forgetting, Progress};
use super::passage::Passage;
use super::reins::{Reading, Steering};
use super::twists::{Stage, TwistedFeed, Twists};
use crate::numeric::{Clocks, dot, pick};
use crate::problem::Network;
use crate::solve::sampling::Run;
use crate::solve::simulator::forward::{Crowd, Law, Sources};
use std::ops::Range;

/// A path of more jumps than this would take gigabytes, and its run days.
const MAX_JUMPS: usize = 1 << 22;

pub struct History {
    /// The counts now, and at the far end.
    pub present: Vec<f64>,
    pub crowd: Crowd,
    /// The latest comes first.
    pub jumps: Vec<Jump>,
    /// The latest first, with the sizes of all their packets.
    pub batches: Vec<Batch>,
    pub sizes: Vec<f64>,
    /// For each renewal source, it holds its kind, and how long ago its last batch was.
    first_gaps: Vec<(usize, f64)>,
    clocks: Clocks,
    pub length: f64,
    /// The twist that drew it.
    pub chosen: usize,
    cells: usize,
    /// For each twist, it says after how many cells the net input reached its trigger.
    triggered: Vec<Option<usize>>,
    /// The twists whose triggers have yet to be reached.
    waiting: Vec<usize>,
    /// The others have all let go after so many cells.
    released: usize,
    /// For each cell, it holds the net jumps into each state, and then the time that is spent in each.
    tallies: Vec<f64>,
    progress: Progress,
    passages: Vec<Passage>,
    steering: Steering,
    /// It holds the law of the cell in hand, under the reins.
    steered: Law,
}

/// One source's change of state, so long ago.
pub struct Jump {
    pub age: f64,
    pub before: usize,
    pub after: usize,
}

impl Jump {
    /// Gives its route, and how much faster that sends afterwards. `states` holds each state's route and rate.
    #[inline]
    pub fn change(&self, states: &[(usize, f64)]) -> (usize, f64) {
        (states[self.after].0, states[self.after].1 - states[self.before].1)
    }
}

pub struct Batch {
    pub age: f64,
    pub feed: usize,
    pub sizes: Range<usize>,
    data: f64,
    /// From a renewal source, it holds its kind, and the gap before.
    renewal: Option<(usize, f64)>,
}

/// How far one cell went beyond what its stage expects.
pub struct Surprise<'a> {
    pub stage: usize,
    /// Each route has one, if there are reins.
    pub readings: &'a [Reading],
    /// So many more sources came into each state, and each feed sent so much more. Renewal sources are left out.
    pub moves: &'a [f64],
    pub data: &'a [f64],
}

impl History {
    pub fn new(sources: &Sources, passages: Vec<Passage>) -> History {
        let (present, jumps, triggered, waiting, tallies, progress) = Default::default();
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
            chosen: 0,
            cells: 0,
            triggered,
            waiting,
            released: 0,
            tallies,
            progress,
            passages,
            steering: Steering::default(),
            steered: sources.plain.clone(),
        }
    }

    /// The path ends by a rule that is the same for all twists, so each has a density for it. `states` holds each
    /// state's route and rate in the `network`.
    pub fn draw(
        &mut self,
        (network, states): (&Network, &[(usize, f64)]),
        sources: &Sources,
        twists: &Twists,
        forgetting: &Forgetting,
        run: &mut Run,
    ) -> Option<()> {
        let chosen = pick(twists.shares.iter().copied(), 1.0, run.random)?;
        self.crowd.scatter(sources, &twists.all[chosen].start.chances, run.random);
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
        self.waiting.clear();
        self.waiting.extend(0..twists.all.len());
        (self.cells, self.released, self.length, self.chosen) = (0, 0, 0.0, chosen);
        forgetting.begin(&mut self.progress);
        let mut rates: Vec<f64> = network.routes.iter().map(|route| route.mix.base).collect();
        states
            .iter()
            .zip(&self.present)
            .for_each(|(&(route, rate), count)| rates[route] += count * rate);
        let (mut sent, mut stage) = (vec![0.0; rates.len()], None);
        self.passages.iter_mut().for_each(Passage::restart);
        twists.reins.iter().for_each(|reins| self.steering.restart(reins));
        // The buffer must have forgotten its past by the time that the window opens.
        while self.cells <= twists.window && twists.window > 0
            || !forgetting.is_done(&mut self.progress, twists.cell, &sent, &self.crowd.counts)
        {
            self.waiting.retain(|&id| {
                let twist = &twists.all[id];
                let is_reached = self.passages[twist.passage].net_input >= twist.trigger;
                self.triggered[id] = is_reached.then_some(self.cells);
                if is_reached {
                    self.released = self.released.max(self.cells + twist.release.len());
                }
                !is_reached
            });
            let current = twists.all[chosen].stage(self.cells, self.triggered[chosen]);
            let law = current.map_or(&sources.plain, |stage| &twists.stages[stage].law);
            let reins = twists.reins.as_ref().filter(|_| self.cells < self.twisted_cells());
            let is_read = reins.is_some_and(|reins| {
                self.steering.read(reins, sources, self.cells, (&rates, &sent))
            });
            let reins = reins.filter(|_| current.is_some());
            if stage.replace(current) != Some(current) || (is_read && reins.is_some()) {
                reins.inspect(|reins| {
                    self.steering.steer(reins, sources, self.cells, law, &mut self.steered)
                });
                self.crowd.follow(if reins.is_some() { &self.steered } else { law });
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
                let law = if reins.is_some() { &self.steered } else { law };
                let jump = (age < clock).then(|| self.crowd.jump(sources, law, run.random));
                let Some((from, to)) = jump.filter(|jump| jump.0 != jump.1) else {
                    let (feed, data) =
                        self.add_batch(sources, stage, (age, jump.map(|jump| jump.0)), run)?;
                    sent[sources.feeds[feed].route] += data;
                    continue;
                };
                let route = states[from].0;
                let more = states[to].1 - states[from].1;
                rates[route] += more;
                sent[route] += more * (end - age);
                self.jumps.push(Jump { age, before: to, after: from });
            }
            self.length = end;
            if !self.waiting.is_empty() {
                self.passages
                    .iter_mut()
                    .for_each(|passage| passage.take(network, &sent, twists.cell));
            }
        }
        Some(())
    }

    /// No twist acts after so many cells, as far as is known yet.
    fn twisted_cells(&self) -> usize {
        if self.waiting.is_empty() { self.released } else { usize::MAX }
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
        let sampler =
            stage.map_or(&sources.feeds[feed].sampler, |stage| &stage.packets.0[feed].sampler);
        let first = self.sizes.len();
        let data = sampler.draw(&mut self.sizes, run.random);
        run.spend(self.sizes.len() - first)?;
        self.batches.push(Batch { age, feed, sizes: first..self.sizes.len(), data, renewal });
        Some((feed, data))
    }

    /// ln of each twist's density over the plain one.
    pub fn log_densities(&mut self, sources: &Sources, twists: &Twists, logs: &mut Vec<f64>) {
        let firsts = Vec::from_iter(self.triggered.iter().map(|first| first.unwrap_or(self.cells)));
        let cells = self.twisted_cells().min(self.cells);
        let batches = self.tally(cells, twists.cell);
        let width = 2 * self.present.len();
        let (mut steered, mut exposures) = (Vec::new(), Vec::new());
        if let Some(reins) = &twists.reins {
            for (cell, tallies) in self.tallies.chunks(width).enumerate() {
                let tallies = tallies.split_at(width / 2);
                steered.push(self.steering.expose(reins, sources, cell, tallies, &mut exposures));
            }
        }
        let of = |stage: usize, cell: usize| {
            let Stage { packets, gaps, gains, law, .. } = &twists.stages[stage];
            let of_reins =
                |gain: &f64| gain - dot(&law.rates, &exposures[cell * law.rates.len()..]);
            let of_batch = |batch: &Batch| {
                let TwistedFeed { tilt, log_moment, .. } = packets.0[batch.feed];
                let gap = |(id, gap): (usize, f64)| gaps[id].log_ratio(gap, false) - log_moment;
                tilt * batch.data + batch.renewal.map_or(0.0, gap)
            };
            self.batches[batches[cell]..batches[cell + 1]].iter().map(of_batch).sum::<f64>()
                + dot(gains, &self.tallies[cell * width..][..width])
                + steered.get(cell).map_or(0.0, of_reins)
        };
        // The twists of one cause share the sums of its constant twist over the first cells.
        let (mut steady, mut sums) = (usize::MAX, Vec::new());
        logs.clear();
        for (twist, first) in twists.all.iter().zip(firsts) {
            if std::mem::replace(&mut steady, twist.steady) != twist.steady {
                sums.clear();
                sums.push(0.0);
            }
            for cell in sums.len() - 1..first {
                sums.push(sums[cell] + of(steady, cell));
            }
            let gaps =
                self.first_gaps.iter().map(|&(id, gap)| twist.first_gaps[id].log_ratio(gap, true));
            let release =
                twist.release.clone().zip(first..cells).map(|(stage, cell)| of(stage, cell));
            logs.push(
                dot(&twist.start.log_ratios, &self.present)
                    + sums[first]
                    + gaps.chain(release).sum::<f64>(),
            );
        }
    }

    /// Tells `visit` of each cell that the twist drew.
    pub fn surprises(
        &mut self,
        sources: &Sources,
        twists: &Twists,
        mut visit: impl FnMut(Surprise),
    ) {
        let (twist, triggered) = (&twists.all[self.chosen], self.triggered[self.chosen]);
        let stages = Vec::from_iter((0..self.cells).map_while(|cell| twist.stage(cell, triggered)));
        let batches = self.tally(stages.len(), twists.cell);
        let (states, mut data) = (self.present.len(), vec![0.0; sources.feeds.len()]);
        for (cell, tallies) in self.tallies.chunks_mut(2 * states.max(1)).enumerate() {
            let ((moves, stays), stage) =
                (tallies.split_at_mut(states), &twists.stages[stages[cell]]);
            let (mut law, mut readings) = (&stage.law, &[][..]);
            if let Some(reins) = &twists.reins {
                self.steering.steer(reins, sources, cell, law, &mut self.steered);
                (law, readings) = (&self.steered, self.steering.readings(reins, cell));
            }
            data.fill(0.0);
            for (from, to, expected) in sources.expected_jumps(law, stays) {
                moves[from] += expected;
                moves[to] -= expected;
                if from == to {
                    let feed = sources.feed_of[from];
                    data[feed] -= expected * stage.packets.0[feed].mean;
                }
            }
            let within = self.batches[batches[cell]..batches[cell + 1]].iter();
            within
                .filter(|batch| batch.renewal.is_none())
                .for_each(|batch| data[batch.feed] += batch.data);
            visit(Surprise { stage: stages[cell], readings, moves, data: &data });
        }
    }

    /// Fills the tallies of so many cells. Gives the number of batches before each cell's start and end.
    fn tally(&mut self, cells: usize, length: f64) -> Vec<usize> {
        let (mut counts, mut jumps) = (self.present.clone(), self.jumps.iter().peekable());
        let (states, mut batches) = (counts.len(), vec![0]);
        self.tallies.clear();
        self.tallies.resize(2 * states * cells, 0.0);
        for cell in 0..cells {
            let end = (cell + 1) as f64 * length;
            let (moves, stays) =
                self.tallies[2 * states * cell..][..2 * states].split_at_mut(states);
            stays.iter_mut().zip(&counts).for_each(|(stay, count)| *stay = count * length);
            while let Some(jump) = jumps.next_if(|jump| jump.age < end) {
                for (state, change) in [(jump.after, -1.0), (jump.before, 1.0)] {
                    counts[state] += change;
                    moves[state] += change;
                    stays[state] += change * (end - jump.age);
                }
            }
            let within = self.batches[batches[cell]..].iter().take_while(|batch| batch.age < end);
            batches.push(batches[cell] + within.count());
        }
        batches
    }
}
