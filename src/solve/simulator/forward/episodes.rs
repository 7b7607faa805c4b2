//! A run that is all episodes: a rare burst is forced, and the network runs until it has recovered.
//!
//! An episode starts in the quiet equilibrium, and its weight is the rate at which such bursts
//! start there. More rare bursts may come before it ends. Those are made likelier, and weighted back.

use super::sources::Sources;
use super::{Forward, State};
use crate::numeric::{Random, dot, largest, pick};
use crate::problem::Network;
use crate::solve::rare::{Effect, Origin, RareBurst};
use crate::solve::sampling::Run;
use crate::traffic::BatchSampler;
use crate::traffic::laws::Sampler;
use rand::RngExt;
use std::ops::Range;

/// The chance of a second rare burst in an episode, if its true chance is lower.
const SECOND_BURST: f64 = 0.1;
/// Once the buffers have drained, an episode goes on for so many of the quiet network's memories.
const SETTLING: f64 = 2.0;
/// An episode is looked at about so many times, unless the quiet network's memory is longer.
const LOOKS: f64 = 50.0;
/// A burst that lasts so many times as long as the first is left to its own episodes.
const LONGER: f64 = 30.0;
/// A renewal source's large batch is not its next one, which tends to follow a long gap.
const SKIPPED_BATCHES: u8 = 2;

/// A rare burst that can be forced.
pub struct Trigger {
    pub burst: RareBurst,
    pub route: usize,
    /// About how long its episodes last.
    pub span: f64,
    /// The states of its sources, if they are Markov ones.
    states: Range<usize>,
    /// The renewal feed, one of whose batches it replaces.
    replaces: Option<usize>,
    samplers: Option<(BatchSampler, Option<Sampler>)>,
}

pub struct Episodes<'a> {
    first: &'a Trigger,
    /// Each comes with whether it is made likelier.
    others: Vec<(&'a Trigger, bool)>,
    /// The mean time between looks, which come at the times of a Poisson clock.
    pub gap: f64,
    boost: f64,
    settling: f64,
    rare_states: Vec<usize>,
    /// For each node, it holds the content below which it counts as drained.
    usual_contents: Vec<f64>,
}

/// How far an episode has come. A run with no episodes is one without end, of weight 1.
#[derive(Clone, Copy)]
pub struct Episode {
    pub weight: f64,
    pub is_over: bool,
    /// The nodes that have drained, one after another, since the last burst.
    drained: usize,
    ends: f64,
    /// A feed, the batches to skip, and the place among the others of the trigger that comes then.
    pub waiting: Option<(usize, u8, usize)>,
}

impl Episode {
    pub fn new(weight: f64) -> Episode {
        Episode { weight, is_over: false, drained: 0, ends: f64::INFINITY, waiting: None }
    }
}

impl Trigger {
    /// `sources` are those of the armed network.
    pub fn new(burst: RareBurst, route: usize, sources: &Sources, quiet: &Forward) -> Trigger {
        let feeds = (0..sources.feeds.len()).filter(|&feed| sources.feeds[feed].route == route);
        let mut groups = sources.groups.iter().filter(|group| group.route == route);
        let (group, feed) = match burst.origin {
            Some(Origin::Class(place)) => (groups.nth(place), None),
            Some(Origin::Stream(place)) => {
                let feed = feeds.into_iter().nth(place);
                (groups.find(|group| group.feed == feed), feed)
            }
            None => (None, None),
        };
        let samplers = match &burst.effect {
            Effect::Arrives { batch, oversize, .. } => {
                Some((batch.sampler(0.0), oversize.as_ref().map(Sampler::new)))
            }
            Effect::Enters(_) | Effect::Unforced => None,
        };
        Trigger {
            span: quiet.problem.network.disturbance(route, &burst) + SETTLING * quiet.memory,
            states: group.map_or(0..0, |group| group.states.clone()),
            replaces: feed.filter(|_| group.is_none()),
            burst,
            route,
            samplers,
        }
    }

    /// Whether it can start within an episode of the other.
    pub fn fits_in(&self, other: &Trigger) -> bool {
        self.span <= LONGER * other.span
    }

    fn rate_in(&self, state: &State) -> f64 {
        match self.burst.by_state.is_empty() {
            true => self.burst.rate,
            false => dot(&self.burst.by_state, &state.crowd.counts[self.states.clone()]),
        }
    }

    /// Overwrites `sizes` with its batch.
    fn draw(&self, sizes: &mut Vec<f64>, random: &mut Random) {
        let Some((batch, oversize)) = &self.samplers else { return };
        sizes.clear();
        batch.draw(sizes, random);
        if let Some(oversize) = oversize {
            sizes.resize(sizes.len().max(1), 0.0);
            let place = random.random_range(0..sizes.len());
            sizes[place] = oversize.draw(random);
        }
    }
}

impl<'a> Episodes<'a> {
    pub fn new(first: &'a Trigger, all: &'a [Trigger], sources: &Sources, quiet: &Forward) -> Self {
        let fitting = all.iter().filter(|other| other.fits_in(first));
        let others: Vec<_> = fitting.map(|other| (other, first.fits_in(other))).collect();
        let rate: f64 = others.iter().map(|other| other.0.burst.rate).sum();
        let peers = || others.iter().filter(|other| other.1);
        let gap = quiet.memory.max(first.span / LOOKS).min(0.1 / rate);
        let longest = largest(peers().map(|peer| peer.0.span));
        let chances = sources.equilibrium();
        let network: &Network = &quiet.problem.network;
        let usual_content = |node: usize| match network.queue_at(node) {
            queue if queue.is_overloaded() && network.nodes[node].size.is_finite() => f64::INFINITY,
            queue if queue.decay() > 0.0 => 1.0 / queue.decay(),
            _ => 0.0,
        };
        Episodes {
            first,
            gap,
            boost: SECOND_BURST * gap / longest / peers().count() as f64,
            others,
            settling: SETTLING * quiet.memory,
            rare_states: (0..chances.len()).filter(|&state| chances[state] == 0.0).collect(),
            usual_contents: (0..network.nodes.len()).map(usual_content).collect(),
        }
    }

    pub fn span(&self) -> f64 {
        self.first.span
    }

    pub fn begin(&self, forward: &Forward, state: &mut State, run: &mut Run) -> Option<()> {
        state.episode = Episode::new(self.first.rate_in(state));
        let place = self.others.iter().position(|other| std::ptr::eq(other.0, self.first))?;
        if state.episode.weight > 0.0 { self.fire(place, forward, state, run) } else { Some(()) }
    }

    /// Ends the episode if the network has recovered, and else may start another burst.
    pub fn look(&self, forward: &Forward, state: &mut State, run: &mut Run) -> Option<()> {
        let State { episode, flow, crowd, .. } = state;
        if episode.waiting.is_none() && self.rare_states.iter().all(|&i| crowd.counts[i] == 0.0) {
            let left = self.usual_contents.iter().enumerate().skip(episode.drained);
            episode.drained +=
                left.take_while(|(node, usual)| flow.content(*node) <= **usual).count();
            if episode.drained == self.usual_contents.len() {
                episode.ends = episode.ends.min(flow.now + self.settling);
            }
        }
        episode.is_over = flow.now >= episode.ends;
        if episode.is_over || episode.waiting.is_some() {
            return Some(());
        }
        // For each other burst: its true chance at this look, and the chance that it is given.
        let chances = |&(trigger, is_boosted): &(&Trigger, bool)| {
            let repeats = match trigger.burst.effect {
                Effect::Arrives { repeats, .. } if std::ptr::eq(trigger, self.first) => repeats,
                _ => 1.0,
            };
            let chance = (repeats * trigger.rate_in(state) * self.gap).min(0.5);
            (chance, if is_boosted && chance > 0.0 { chance.max(self.boost) } else { chance })
        };
        let (mut left, mut none, mut fired) = (run.random.random::<f64>(), (1.0, 1.0), None);
        for (place, (chance, given)) in self.others.iter().map(chances).enumerate() {
            fired = fired.or((left < given).then_some((place, chance / given)));
            (left, none) = (left - given, (none.0 - chance, none.1 - given));
        }
        let Some((place, ratio)) = fired else {
            state.episode.weight *= none.0 / none.1;
            return Some(());
        };
        state.episode = Episode::new(state.episode.weight * ratio);
        self.fire(place, forward, state, run)
    }

    fn fire(
        &self,
        place: usize,
        forward: &Forward,
        state: &mut State,
        run: &mut Run,
    ) -> Option<()> {
        let trigger = self.others[place].0;
        if let Effect::Enters(to) = trigger.burst.effect {
            let counts = &state.crowd.counts[trigger.states.clone()];
            let rates = trigger.burst.by_state.iter().zip(counts).map(|(rate, count)| rate * count);
            let from = pick(rates, trigger.rate_in(state), run.random)?;
            let jump = (trigger.states.start + from, trigger.states.start + to);
            state.crowd.shift(jump.0, jump.1, &forward.sources.plain);
            forward.apply(&mut state.flow, jump);
        } else if let Some(feed) = trigger.replaces {
            state.episode.waiting = Some((feed, SKIPPED_BATCHES, place));
        } else {
            trigger.draw(&mut run.sizes, run.random);
            run.spend(run.sizes.len())?;
            state.flow.receive(&forward.pipes, trigger.route, &mut run.sizes);
        }
        Some(())
    }

    /// Overwrites the batch that a feed is about to send, if a trigger has been waiting for it.
    pub fn replace_batch(&self, feed: usize, episode: &mut Episode, run: &mut Run) {
        match episode.waiting {
            Some((awaited, 0, place)) if awaited == feed => {
                self.others[place].0.draw(&mut run.sizes, run.random);
                episode.waiting = None;
            }
            Some((awaited, skipped, place)) if awaited == feed => {
                episode.waiting = Some((feed, skipped - 1, place));
            }
            _ => {}
        }
    }
}
