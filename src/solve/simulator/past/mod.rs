//! Importance sampling for a network, by independent paths from the past.
//!
//! The state now is a function of what the sources have sent. So the sources are followed backwards
//! from now, twisted at first, until the network has forgotten what came before. Then the network is
//! run forwards over that history, from empty. There are no regeneration cycles, and no batch means.

pub mod bunching;
mod cause;
mod forgetting;
mod gaps;
mod history;
mod passage;
mod twists;

pub use bunching::Bunching;
pub use cause::{Cause, is_spread};

use super::forward::{Forward, Sources, State, pilot};
use super::splitting::Splitting;
use crate::problem::{Answer, Event, Network, NetworkProblem, Question, Route};
use crate::solve::sampling::{self, Batch, Experiment, Failure, Moments, Run, Session, Tally};
use crate::traffic::{Chain, TrafficSource};
use forgetting::Forgetting;
use history::History;
use passage::Passage;
use twists::Twists;

/// It would take too many samples to rule out a way whose paths weigh more than e to this power.
const MOST_GAIN: f64 = 5.5;
/// A source is seldom on if its mean is below this share of its peak rate.
const SELDOM: f64 = 1e-5;
/// The samples of the pilot's rounds, which adapt the mixture. The last are for hard cases only.
const PILOT_ROUNDS: [usize; 3] = [300, 600, 3000];
/// With fewer effective samples in a round than this, the twists do not lead to the event.
const MIN_EFFECTIVE: f64 = 20.0;
/// A path usually goes back about so many memories for each hop. The pilot allows `PATIENCE` times that.
const PAST: f64 = 2.0;
const PATIENCE: f64 = 10.0;
/// An overloaded class beside the one asked about gets so many memories to fill its queue.
const SETTLING: f64 = 3.0;
/// Twisted data that is lost upstream does nothing but spread the weights. This much of it, in the
/// mean path and in units of one over its tilt, makes them too uneven to trust.
const MAX_WASTE: f64 = 3.0;

struct Paths<'a> {
    forward: &'a Forward<'a>,
    /// The network that the twists are made for, and the way to each cause in it.
    guide: &'a Network,
    passages: Vec<Passage>,
    /// The likeliest cause counts every rival's data as its own.
    has_full_prices: bool,
    backward: Sources,
    twists: Twists,
    forgetting: Forgetting,
    /// For a question about excursions, it holds the content above which they lie.
    floor: Option<f64>,
    /// For what the numerator is a share of, unless that is known.
    denominator: Option<Splitting<'a>>,
    /// A weight that may well occur, even if none has.
    unseen: f64,
}

/// What a sample needs, kept from one to the next.
struct Scratch {
    history: History,
    empty: State,
    state: State,
    scratch: State,
    log_densities: Vec<f64>,
}

/// `guide` is the problem's network, or one with the same sources at other rates. The likeliest of its
/// `causes` comes first. The interval allows for one path of a way that the twists seldom take.
pub fn estimate(
    problem: &NetworkProblem,
    guide: &Network,
    mut causes: Vec<Cause>,
    bunching: &Bunching,
    session: &Session,
) -> Result<Answer, Failure> {
    if bunching.gain > MOST_GAIN {
        return Err(Failure::Unsuited);
    }
    let forward = Forward::new(problem, session)?;
    let (backward, event) = (Sources::new(guide, Chain::reversed), problem.event());
    // A port is empty whenever one queue of all its traffic would be.
    let (merged, places) = guide.merged();
    let usual_length =
        causes[0].likeliest.horizon + PAST * merged.nodes.len().min(4) as f64 * forward.memory;
    let subjects: Vec<(usize, f64)> = match problem.question.delay() {
        Some(delay) => {
            problem.waits().map(|node| (places[node], guide.mean_service(node) * delay)).collect()
        }
        None => vec![(merged.end(), event.level())],
    };
    // Loss and first passages come in brief spells. Spreading each over its whole excursion near
    // the level makes far more samples count.
    let is_in_spells = matches!(event, Event::Loss(_) | Event::BusyOverflow(_))
        && event.level() > 0.0
        && !problem.network.has_packets();
    let depth = if is_in_spells { event.level().min(1.0 / causes[0].likeliest.tilt) } else { 0.0 };
    if is_in_spells {
        causes = vec![
            Cause::of(guide, guide.end(), event.level() - depth / 2.0).ok_or(Failure::Unsuited)?,
        ];
    }
    let denominator = match (forward.known_base, event) {
        (Some(_), _) => None,
        (None, Event::BusyOverflow(_)) => Some(Splitting::for_starts(&forward, session)?),
        (None, _) => Some(Splitting::plain(&forward)),
    };
    let alone = causes.len();
    causes.extend(Cause::shared(problem, causes[0].likeliest.exponent));
    let twists = Twists::new(guide, &backward, &causes, &bunching.detours, session)?;
    let is_overloaded = |node: usize| guide.queue_at(node).is_overloaded();
    let forgetting = match guide.has_classes() && (0..guide.nodes.len()).any(is_overloaded) {
        true => Forgetting::beside_overload(
            guide,
            &causes[..alone],
            twists.log_chance,
            SETTLING * Forward::queue_memory(problem),
        ),
        false => Forgetting::new(&merged, &backward, &subjects, twists.log_chance),
    };
    let mut paths = Paths {
        forgetting,
        twists,
        floor: is_in_spells.then_some(event.level() - depth),
        forward: &forward,
        guide,
        passages: causes.iter().map(|cause| Passage::new(guide, cause)).collect(),
        has_full_prices: has_full_prices(guide, &causes[0]),
        backward,
        denominator,
        unseen: 0.0,
    };
    // The pilot has a limit of its own.
    let patient = Session { rival_events: f64::INFINITY, ..*session };
    let mean =
        pilot(&patient, |run| paths.adapt(usual_length * forward.sources.event_rate(), run))?;
    paths.unseen = bunching.gain.exp_m1() * mean;
    sampling::estimate(&paths, session)
}

fn has_full_prices(network: &Network, cause: &Cause) -> bool {
    let is_rival =
        |route: &Route| network.rivals(cause.node).any(|queue| route.path.contains(&queue));
    network
        .routes
        .iter()
        .zip(cause.drain.prices(network))
        .all(|(route, price)| price > 0.999 || !is_rival(route))
}

impl Paths<'_> {
    fn scratch(&self) -> Scratch {
        let blank = || self.forward.blank(self.floor.unwrap_or(f64::INFINITY));
        Scratch {
            history: History::new(&self.backward, self.passages.clone()),
            empty: blank(),
            state: blank(),
            scratch: blank(),
            log_densities: Vec::new(),
        }
    }

    /// Gives more samples to the twists that carry the variance. Gives the mean weight, unless none of them works.
    fn adapt(&mut self, usual_events: f64, run: &mut Run) -> Option<f64> {
        let mut scratch = self.scratch();
        for (round, samples) in PILOT_ROUNDS.into_iter().enumerate() {
            let (mut sum, mut squares) = (0.0, vec![0.0; self.twists.shares.len()]);
            // Under a twist that a small buffer upstream defeats, paths never end.
            run.most_events =
                run.events + (PATIENCE * samples as f64 * (usual_events + 100.0)) as u64;
            let (mut hits, mut waste) = (0.0, 0.0);
            for _ in 0..samples {
                let weight = self.sample(&mut scratch, run)?;
                sum += weight;
                if weight > 0.0 {
                    (hits, waste) = (
                        hits + 1.0,
                        waste + scratch.state.flow.spilled * self.twists.upstream_tilt,
                    );
                }
                let parts =
                    self.twists.responsibilities(&scratch.log_densities).filter(|_| weight > 0.0);
                squares
                    .iter_mut()
                    .zip(parts)
                    .for_each(|(square, part)| *square += part * weight * weight);
            }
            let effective = if sum > 0.0 { sum * sum / squares.iter().sum::<f64>() } else { 0.0 };

            // Another guide has left out what is lost. A cause upstream is meant to be full, and so may a rival be.
            let is_wasted = std::ptr::eq(self.guide, &self.forward.problem.network)
                && self.has_full_prices
                && self.passages.iter().all(|passage| passage.node == self.guide.end());
            if (waste > MAX_WASTE * hits && is_wasted) || (round > 0 && effective < 2.0) {
                break;
            } else if effective >= 2.0 {
                self.twists.adapt(&squares);
            }
            if round > 0 && effective >= MIN_EFFECTIVE {
                return Some(sum / samples as f64);
            }
        }
        None
    }

    /// Gives one weight, in units of the twists' chance.
    fn sample(&self, scratch: &mut Scratch, run: &mut Run) -> Option<f64> {
        scratch.history.draw(self.guide, &self.backward, &self.twists, &self.forgetting, run)?;
        self.replay(scratch, run);
        let value = self.value(scratch, run)?;
        if value == 0.0 {
            return Some(0.0);
        }
        scratch.history.log_densities(&self.backward, &self.twists, &mut scratch.log_densities);
        Some(
            value / self.forward.base
                * (-self.twists.log_mixture(&scratch.log_densities) - self.twists.log_chance).exp(),
        )
    }

    /// Runs the network forwards over the history, from empty. The meter starts with the window.
    fn replay(&self, Scratch { history, empty, state, .. }: &mut Scratch, run: &mut Run) {
        let (Forward { pipes, sources, .. }, flow) = (self.forward, &mut state.flow);
        flow.copy_from(&empty.flow);
        self.forward.connect(flow, &history.crowd.counts);
        let mut jumps = history.jumps.iter().rev().peekable();
        let mut batches = history.batches.iter().rev().peekable();
        for until in [self.window(), 0.0] {
            if until == 0.0 {
                flow.read(pipes).counted = 0.0;
            }
            loop {
                let next_batch = batches.peek().map_or(-1.0, |batch| batch.age);
                if let Some(&(age, from, to)) =
                    jumps.next_if(|jump| jump.0 >= until.max(next_batch))
                {
                    flow.run_to(pipes, history.length - age);
                    self.forward.apply(flow, (to, from));
                } else if let Some(batch) = batches.next_if(|batch| batch.age >= until) {
                    flow.run_to(pipes, history.length - batch.age);
                    run.sizes.clear();
                    run.sizes.extend_from_slice(&history.sizes[batch.sizes.clone()]);
                    flow.receive(pipes, sources.feeds[batch.feed].route, &mut run.sizes);
                } else {
                    break;
                }
            }
            flow.run_to(pipes, history.length - until);
        }
        state.crowd.counts.copy_from_slice(&history.present);
    }

    fn window(&self) -> f64 {
        self.twists.window as f64 * self.twists.cell
    }

    /// What the question counts in a second, in this state.
    fn value(&self, Scratch { state, scratch, .. }: &mut Scratch, run: &mut Run) -> Option<f64> {
        let Forward { problem, pipes, sources, memory, .. } = self.forward;
        let end = problem.network.end();
        let lately =
            (self.twists.window > 0).then(|| state.flow.read(pipes).counted / self.window());
        match (problem.question, self.floor) {
            (question, _) if question.delay().is_some() => {
                state.crowd.follow(&sources.plain);
                Some(self.forward.trace(state, scratch, run)?.0 + lately.unwrap_or(0.0))
            }
            _ if lately.is_some() => lately,
            (Question::Whole(Event::Overflow(level)), _) => {
                Some(f64::from(state.flow.content(end) > level))
            }
            (_, None) => Some(state.flow.counting_rate(pipes)),
            (_, Some(floor)) if state.flow.content(end) <= floor => Some(0.0),
            _ => {
                state.flow.read(pipes).ended = None;
                state.crowd.follow(&sources.plain);
                loop {
                    let limit = state.flow.now + memory;
                    self.forward.step(state, limit, run)?;
                    if let Some((counted, duration)) = state.flow.read(pipes).ended {
                        return Some(if counted > 0.0 { counted / duration } else { 0.0 });
                    }
                }
            }
        }
    }
}

impl Experiment for Paths<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let (mut scratch, mut run) = (self.scratch(), Run::new(&mut batch.random, batch.halted));
        let weights: Vec<f64> = (0..batch.samples)
            .map(|_| self.sample(&mut scratch, &mut run))
            .collect::<Option<_>>()?;
        let denominator = match &self.denominator {
            Some(splitting) => Some(splitting.moments(batch.samples / 4, &mut run)?[1]),
            None => None,
        };
        Some(Tally {
            numerator: Moments::of(batch.samples, weights).allowing_for(self.unseen),
            denominator,
            events: run.events,
        })
    }

    fn log_scale(&self) -> f64 {
        self.twists.log_chance
    }
}

/// The twist that saturates an earlier node keeps such a source off for ages once it is off. So the
/// paths on which its burst has just ended would weigh much, and never be drawn.
pub fn is_seldom_on(chain: &Chain) -> bool {
    chain.mean() < SELDOM * chain.peak()
}
