//! Lays out the twists that the large deviations call for.
//!
//! A twist over a set horizon lets the sources go as that nears, which suits many sources. The
//! constant twist by the decay rate suits a large buffer: it lasts until the net input nears the
//! level, and then lets go in the same way. So its weights do not spread as the buffer grows.

use super::bunching::Detour;
use super::cause::Cause;
use super::gaps::GapTwist;
use super::passage::Passage;
use super::twists::{Packets, Place, Stage, Start, Twist, Twists};
use crate::base::Sort;
use crate::numeric::{dot, largest, smallest};
use crate::problem::{Drain, Network, OperatingPoint};
use crate::solve::sampling::{Failure, Session};
use crate::solve::simulator::forward::{Group, Renewal, Sources};
use crate::traffic::{Arrivals, Mix, Stream};
use std::ops::Range;
use std::sync::Arc;

const HORIZON_SPACING: f64 = 1.4;
/// Horizons whose exponent is this far above the best one's add nothing.
const NEGLIGIBLE: f64 = 6.0;
/// Fluid that needs more triggers than the first hands over. Packets get only the highest so many.
const MAX_TRIGGERS: (usize, usize) = (128, 8);
/// Each further time for letting go is so many times shorter.
const SHORTER: f64 = 4.0;
/// Triggers stand closer where the twist leaves the sources less than this share of their variance.
const CALMED: f64 = 0.5;
/// The cells in the longest horizon, times the states: this bounds the tables' memory.
const MAX_CELLS_BY_STATES: f64 = 2e4;

/// Makes the twists for one cause.
struct Builder<'a> {
    network: &'a Network,
    tracked: &'a Network,
    sources: &'a Sources,
    cause: &'a Cause,
    place: usize,
    /// The stage of its constant twist.
    steady: usize,
    twists: &'a mut Twists,
}

/// The scales of time and of data on which a cause comes about.
struct Scales {
    /// Periodic sources may have no decay rate. The plain law then takes the constant twist's place.
    is_steady: bool,
    decay: f64,
    drift: f64,
    /// The variance of the offered data in the long run, and within a cell.
    variance: f64,
    brief: f64,
    cell: f64,
    /// The time that letting go takes, and the likeliest and the longest horizon.
    release: f64,
    centre: f64,
    longest: f64,
}

impl Twists {
    /// The likeliest cause comes first. The triggers measure the net input in the `tracked` network.
    pub fn new(
        (network, tracked): (&Network, &Network),
        sources: &Sources,
        causes: &[Cause],
        detours: &[Detour],
        session: &Session,
    ) -> Result<Twists, Failure> {
        let best = causes[0].likeliest;
        let mut twists = Twists {
            cell: f64::INFINITY,
            stages: Vec::new(),
            all: Vec::new(),
            passages: causes.iter().map(|cause| Passage::new(tracked, cause)).collect(),
            shares: Vec::new(),
            log_chance: -best.exponent,
            window: 0,
            reins: None,
        };
        let mut scales = Vec::new();
        for (place, cause) in causes.iter().enumerate() {
            scales.push(
                Builder { network, tracked, sources, cause, place, steady: 0, twists: &mut twists }
                    .scales(),
            );
        }
        let cell = smallest(scales.iter().map(|scales| scales.cell));
        let longest = largest(scales.iter().map(|scales| scales.longest));
        twists.cell = cell.max(longest / most_cells(sources));
        if !sources.feeds.is_empty() {
            twists.window = (1.0 / (best.tilt * causes[0].drain.capacity * cell)).ceil() as usize;
        }
        for (place, (cause, scales)) in causes.iter().zip(scales).enumerate() {
            let steady = twists.stages.len();
            Builder { network, tracked, sources, cause, place, steady, twists: &mut twists }
                .build(scales, session)?;
        }
        for detour in detours {
            session.check()?;
            Builder {
                network,
                tracked,
                sources,
                cause: &causes[0],
                place: 0,
                steady: 0,
                twists: &mut twists,
            }
            .add_detour(detour);
        }
        twists.shares = vec![1.0 / twists.all.len() as f64; twists.all.len()];
        let is_sound = cell.is_normal()
            && twists.stages.iter().all(|stage| {
                stage.law.leaving.iter().all(|rate| rate.is_finite())
                    && stage.gaps.iter().all(GapTwist::is_sound)
            })
            && twists.all.iter().flat_map(|twist| &twist.first_gaps).all(GapTwist::is_sound);
        if is_sound { Ok(twists) } else { Err(Failure::Unsuited) }
    }
}

fn most_cells(sources: &Sources) -> f64 {
    (MAX_CELLS_BY_STATES / sources.states.len() as f64).clamp(20.0, 400.0)
}

impl Builder<'_> {
    fn scales(&self) -> Scales {
        let Cause { level, drain: Drain { ref inflow, capacity }, likeliest: best, .. } =
            *self.cause;
        let decay = inflow.decay(capacity);
        let is_steady = decay.is_finite();
        let decay = if is_steady { decay } else { best.tilt };
        let drift = (inflow.cumulant(decay, f64::INFINITY).1 - capacity).max(0.0);
        let (fine, release) = self.time_scales(best.tilt, best.horizon);
        // Periodic sources have no variance in the long run, but vary within a cell as Poisson ones do.
        let (variance, brief) =
            (inflow.at_sources(Mix::variance), inflow.at_sources(|mix| mix.roughened().variance()));
        let natural = fine.min(0.5 / (decay * drift)).min(1.0 / (decay * decay * brief));
        let passing = if self.sources.feeds.is_empty() {
            f64::INFINITY
        } else {
            1.0 / (best.tilt * (capacity - inflow.mean()))
        };
        let natural = natural.min(passing);
        // With no buffer, the past matters only through the nodes upstream.
        let centre = if level > 0.0 { best.horizon } else { natural };
        let longest = (2.5 * release).min(8.0 * centre).max(natural);
        let cell =
            natural.min(centre / 4.0).max(natural / 8.0).max(longest / most_cells(self.sources));
        Scales { is_steady, decay, drift, variance, brief, cell, release, centre, longest }
    }

    fn build(&mut self, scales: Scales, session: &Session) -> Result<(), Failure> {
        let Scales { is_steady, decay, variance, brief, centre, longest, .. } = scales;
        let Cause { level, drain: Drain { ref inflow, capacity }, likeliest: best, .. } =
            *self.cause;
        let steady = self.tilts(if is_steady { decay } else { 0.0 }, f64::INFINITY);
        self.add_stage(&steady, &self.packets(&steady), f64::INFINITY, f64::INFINITY);
        self.add(&steady, f64::INFINITY, level, 0..0);
        if is_steady {
            self.add_behind_backlogs(&scales, &steady)?;
        }
        for release in self.releases(&scales, &steady) {
            let stages = self.release(&steady, release, f64::INFINITY);
            for trigger in self.triggers(&scales, &steady, release)? {
                self.add(&steady, f64::INFINITY, trigger, stages.clone());
            }
        }
        // For periodic sources no constant twist fills the gaps between horizons.
        let (spacing, reach) = match brief > 1.5 * variance {
            true => (
                (1.0 + 2.0 / (best.tilt.powi(2) * brief * centre)).clamp(1.04, HORIZON_SPACING),
                20,
            ),
            false => (HORIZON_SPACING, 8),
        };
        let horizons = (-reach..=reach)
            .map(|power| centre * spacing.powi(power))
            .filter(|&horizon| horizon <= longest);
        let mut points: Vec<_> = horizons
            .filter_map(|horizon| inflow.operating_point(capacity, level, horizon, decay))
            .collect();
        points.retain(|point| point.exponent <= best.exponent + NEGLIGIBLE);
        for point in points.into_iter().chain((level == 0.0).then_some(best)) {
            session.check()?;
            let tilts = self.tilts(point.tilt, point.horizon);
            let stages = self.release(&tilts, point.horizon, point.horizon);
            self.add(&tilts, point.horizon, f64::NEG_INFINITY, stages);
        }
        Ok(())
    }

    /// A node that the twist saturates may send at its capacity from an older backlog. The level is then reached
    /// before the net input of the sources shows it, so further twists let go as soon as that could be so.
    fn add_behind_backlogs(&mut self, scales: &Scales, steady: &[f64]) -> Result<(), Failure> {
        let routes = self.network.routes.iter().zip(steady);
        let rates =
            Vec::from_iter(routes.map(|(route, &tilt)| route.mix.cumulant(tilt, f64::INFINITY).1));
        let Some(passage) =
            Passage::behind_backlogs(self.tracked, self.cause, &rates, 1.0 / scales.decay)
        else {
            return Ok(());
        };
        for trigger in self.triggers(scales, steady, 0.0)? {
            self.add(steady, f64::INFINITY, trigger, 0..0);
            let last = self.twists.all.len() - 1;
            self.twists.all[last].passage = self.twists.passages.len();
        }
        self.twists.passages.push(passage);
        Ok(())
    }

    /// The times over which the constant twist lets go. The first suits the slowest source. Sources that are faster,
    /// or that the twist makes so, turn sharply at a horizon, and only shorter times cover the paths between two of those.
    fn releases(&self, scales: &Scales, steady: &[f64]) -> Vec<f64> {
        let leaving = &self.twists.stages[self.steady].law.leaving;
        let twisted = self.sources.groups.iter().filter(|group| steady[group.route] > 0.0);
        let fastest = largest(twisted.flat_map(|group| &leaving[group.states.clone()]).copied());
        let shorter = |&release: &f64| {
            let is_needed = self.sources.feeds.is_empty()
                && scales.decay * scales.drift * release > 2.0
                && release / SHORTER >= (1.5 / fastest).max(2.0 * self.twists.cell);
            is_needed.then_some(release / SHORTER)
        };
        let all = std::iter::successors(Some(scales.release), shorter);
        all.filter(|&release| scales.is_steady && release <= scales.longest).collect()
    }

    /// The net inputs at which the constant twist starts to let go over this time.
    fn triggers(&self, scales: &Scales, steady: &[f64], release: f64) -> Result<Vec<f64>, Failure> {
        let (&Scales { decay, drift, variance, .. }, level) = (scales, self.cause.level);
        // With packets, the net input seen at a cell's end may be lower than at the event, by what
        // drains in the window and in one cell. Paths that miss every trigger get huge weights.
        let drained = match self.twists.window {
            0 => 0.0,
            window => self.cause.drain.capacity * self.twists.cell * (window + 1) as f64,
        };
        let is_fluid = self.sources.feeds.is_empty();
        let calming = if is_fluid { (self.variance_left(steady) / CALMED).min(1.0) } else { 1.0 };
        // The rise after a trigger varies by about this. With a wider gap, no twist may end near the level.
        let spread = (calming * variance * release).sqrt();
        let spacing = (1.0 / decay).max(spread / 1.5).max(drained / 5.0);
        let lowest = level - drift * release - 2.0 * spacing - drained;
        let most = if is_fluid { MAX_TRIGGERS.0 } else { MAX_TRIGGERS.1 };
        let triggers = (0..most).map(|below| level - below as f64 * spacing);
        let mut triggers = Vec::from_iter(triggers.filter(|&trigger| trigger > lowest.max(0.0)));
        triggers.extend((drained > 0.0 && lowest < 0.0).then_some(0.0));
        if is_fluid && triggers.len() == most { Err(Failure::Unsuited) } else { Ok(triggers) }
    }

    /// The variance of the twisted routes over their plain one. It is small where nearly all the sources must be on.
    fn variance_left(&self, tilts: &[f64]) -> f64 {
        const STEP: f64 = 0.01;
        let twisted = self.network.routes.iter().zip(tilts).filter(|route| *route.1 > 0.0);
        let (left, plain) = twisted.fold((0.0, 0.0), |(left, plain), (route, &tilt)| {
            let rate = |factor: f64| route.mix.cumulant(factor * tilt, f64::INFINITY).1;
            (left + (rate(1.0 + STEP) - rate(1.0)) / (STEP * tilt), plain + route.mix.variance())
        });
        if plain > 0.0 { left.max(0.0) / plain } else { 1.0 }
    }

    /// Gives the tilt of each route.
    fn tilts(&self, tilt: f64, horizon: f64) -> Vec<f64> {
        self.cause.drain.tilts(self.network, OperatingPoint { tilt, horizon, exponent: 0.0 })
    }

    /// For each state, it gives ln E exp(θA) over the time left, up to a constant.
    fn log_h(&self, tilts: &[f64], left: f64) -> Vec<f64> {
        let mut last: Option<(usize, Vec<f64>)> = None;
        let of = |(id, group): (usize, &Group)| {
            let is_like = |(other, _): &(usize, Vec<f64>)| {
                let other = &self.sources.groups[*other];
                tilts[other.route] == tilts[group.route]
                    && other.chain == group.chain
                    && other.feed == group.feed
            };
            let log_h = last.take().filter(is_like).map_or_else(
                || group.chain.log_outlook(self.sources.tilt_of(group, tilts[group.route]), left),
                |last| last.1,
            );
            last.insert((id, log_h)).1.clone()
        };
        self.sources.groups.iter().enumerate().flat_map(of).collect()
    }

    /// A cell short enough to let the sources go smoothly, and the time that letting go takes.
    fn time_scales(&self, tilt: f64, horizon: f64) -> (f64, f64) {
        let log_h = self.log_h(&self.tilts(tilt, horizon), horizon);
        let spread = |group: &Group| {
            let logs = &log_h[group.states.clone()];
            let shares = group.chain.tilted(logs);
            let mean = dot(&shares, logs);
            group.count
                * shares
                    .iter()
                    .zip(logs)
                    .map(|(share, log)| share * (log - mean).powi(2))
                    .sum::<f64>()
        };
        // Each group with the spread of all those that are no slower.
        let mut groups: Vec<(f64, f64)> =
            self.sources.groups.iter().map(|group| (group.chain.memory(), spread(group))).collect();
        for Renewal { feed, count, gaps, .. } in &self.sources.renewals {
            let log_moment = self.sources.feeds[*feed].batch.log_moment(tilt).0;
            groups.push((gaps.memory(), *count as f64 * log_moment.min(3.0).powi(2) / 12.0));
        }
        groups.sort_rising(|item| item.0);
        let mut sum = 0.0;
        groups.iter_mut().for_each(|group| (sum, group.1) = (sum + group.1, sum + group.1));
        let fine = groups
            .iter()
            .filter(|group| group.1 > 0.1)
            .map(|group| group.0 / (3.0 * group.1.sqrt()).max(2.0));
        let slowest = groups.iter().find(|group| group.1 > sum - 0.1).map_or(0.0, |group| group.0);
        (smallest(fine), 3.0 * largest([slowest, 0.0]))
    }

    fn packets(&self, tilts: &[f64]) -> Arc<Packets> {
        Packets::new(self.sources, self.sources.feeds.iter().map(|feed| tilts[feed.route]))
    }

    fn gaps(&self, tilts: &[f64], left: f64) -> Vec<GapTwist> {
        let of = |Renewal { feed, gaps, .. }: &Renewal| {
            let feed = &self.sources.feeds[*feed];
            let stream =
                Stream { arrivals: Arrivals::Renewal(gaps.clone()), batch: feed.batch.clone() };
            let log_moment = feed.batch.log_moment(tilts[feed.route]).0;
            GapTwist::new(gaps, log_moment, stream.of_batches(log_moment, f64::INFINITY).0, left)
        };
        self.sources.renewals.iter().map(of).collect()
    }

    fn add_stage(&mut self, tilts: &[f64], packets: &Arc<Packets>, left: f64, horizon: f64) {
        let (log_h, gaps) = (self.log_h(tilts, left), self.gaps(tilts, left));
        let place = Place { cause: self.place, left, horizon };
        self.twists.stages.push(Stage::new(self.sources, log_h, packets.clone(), gaps, place));
    }

    /// Adds a twist of fluid that makes the lesser rise, and before that the backlog which helps it.
    fn add_detour(&mut self, Detour { rise, backlog, spared }: &Detour) {
        let (first, cell, sources) = (self.twists.stages.len(), self.twists.cell, self.sources);
        let (earlier, packets) =
            (self.log_h(&backlog.tilts, backlog.horizon), self.packets(&rise.tilts));
        let log_h = |left: f64| {
            sources.by_state(|group| {
                group.chain.log_growth_before(
                    rise.tilts[group.route],
                    (left - spared[group.route]).max(0.0),
                    &earlier[group.states.clone()],
                )
            })
        };
        for done in 0..(rise.horizon / cell).round() as usize {
            let left = (rise.horizon - (done as f64 + 0.5) * cell).max(0.0);
            let place = Place { cause: self.place, left, horizon: rise.horizon };
            let stage = Stage::new(sources, log_h(left), packets.clone(), Vec::new(), place);
            self.twists.stages.push(stage);
        }
        let last = self.release(&backlog.tilts, backlog.horizon, backlog.horizon).end;
        self.push(&log_h(rise.horizon), Vec::new(), (rise.horizon, f64::NEG_INFINITY), first..last);
    }

    /// Lets go over the given time, at the end of a rise that lasts for `horizon`.
    fn release(&mut self, tilts: &[f64], time: f64, horizon: f64) -> Range<usize> {
        let (first, cell, packets) =
            (self.twists.stages.len(), self.twists.cell, self.packets(tilts));
        for done in 0..(time / cell).round() as usize {
            self.add_stage(tilts, &packets, (time - (done as f64 + 0.5) * cell).max(0.0), horizon);
        }
        first..self.twists.stages.len()
    }

    fn add(&mut self, tilts: &[f64], horizon: f64, trigger: f64, release: Range<usize>) {
        self.push(
            &self.log_h(tilts, horizon),
            self.gaps(tilts, horizon),
            (horizon, trigger),
            release,
        );
    }

    fn push(
        &mut self,
        log_h: &[f64],
        first_gaps: Vec<GapTwist>,
        (horizon, trigger): (f64, f64),
        release: Range<usize>,
    ) {
        let (start, steady) = (Start::new(self.sources, log_h), self.steady);
        let place = Place { cause: self.place, left: horizon, horizon };
        self.twists.all.push(Twist {
            start,
            place,
            first_gaps,
            steady,
            trigger,
            passage: self.place,
            release,
        });
    }
}
