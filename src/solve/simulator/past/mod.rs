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
mod lulls;
mod passage;
mod replay;
mod strands;
mod twists;

pub use bunching::Bunching;
pub use cause::{Cause, is_spread};

use super::flow::Pipes;
use super::forward::{Forward, Sources, State};
use super::splitting::Splitting;
use crate::numeric::dot;
use crate::problem::{Answer, Event, Network, NetworkProblem, Question, Route};
use crate::solve::sampling::{
    self, Batch, Common, Experiment, Failure, Moments, Run, Session, Tally, pilots,
};
use crate::traffic::{Chain, TrafficSource};
use forgetting::Forgetting;
use history::History;
use lulls::Lulls;
use passage::Passage;
use rand::Rng;
use replay::{Rates, Replay};
use strands::Strands;
use twists::Twists;

/// It would take too many samples to rule out a way whose paths weigh more than e to this power.
const MOST_GAIN: f64 = 5.5;
/// A source is seldom on if its mean is below this share of its peak rate.
const SELDOM: f64 = 1e-5;
/// The samples of the pilot's rounds, which adapt the mixture. The last are for hard cases only.
const PILOT_ROUNDS: [usize; 3] = [300, 600, 3000];
/// Each round is drawn in so many parts, which threads can share.
const PILOT_PARTS: usize = 4;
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
    replay: Replay<'a>,
    lulls: Option<Lulls>,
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
    part: Option<Part<'a>>,
}

/// The part of the node's loss that the question is about, if other questions take others from the same paths.
struct Part<'a> {
    factors: Vec<f64>,
    common: &'a Common,
    name: Vec<u64>,
}

/// What a sample needs, kept from one to the next.
struct Scratch {
    history: History,
    rates: Rates,
    state: State,
    scratch: State,
    log_densities: Vec<f64>,
}

/// The sums over a part of the pilot.
struct Survey {
    weights: f64,
    /// Each twist's part in the squared weights.
    squares: Vec<f64>,
    hits: f64,
    waste: f64,
}

/// `guide` is the problem's network, or one with the same sources at other rates. The likeliest of its
/// `causes` comes first. The interval allows for one path of a way that the twists seldom take.
pub fn estimate(
    problem: &NetworkProblem,
    guide: &Network,
    causes: Vec<Cause>,
    bunching: &Bunching,
    session: &Session,
) -> Result<Answer, Failure> {
    let Some(Strands { problem, factors }) =
        Strands::of(problem).filter(|_| std::ptr::eq(guide, &problem.network))
    else {
        return by_paths(Forward::new(problem, session)?, guide, causes, bunching, None, session);
    };
    let causes =
        Cause::all_of(&problem).filter(|causes| !causes.is_empty()).ok_or(Failure::Unsuited)?;
    let (bunching, mut forward) =
        (Bunching::of(&problem, &causes), Forward::new(&problem, session)?);
    forward.pipes = Pipes::by_route(&problem.network, problem.question);
    forward.known_base = Some(forward.base);
    let alone = Common::default();
    let part =
        Part { factors, common: session.common.unwrap_or(&alone), name: problem.fingerprint() };
    by_paths(forward, &problem.network, causes, &bunching, Some(part), session)
}

fn by_paths(
    forward: Forward,
    guide: &Network,
    mut causes: Vec<Cause>,
    bunching: &Bunching,
    part: Option<Part>,
    session: &Session,
) -> Result<Answer, Failure> {
    if bunching.gain > MOST_GAIN {
        return Err(Failure::Unsuited);
    }
    let problem = forward.problem;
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
    let floor = is_in_spells.then_some(event.level() - depth);
    let mut paths = Paths {
        replay: Replay {
            forward: &forward,
            empty: forward.blank(floor.unwrap_or(f64::INFINITY)).flow,
        },
        lulls: Lulls::of(&problem.network),
        forgetting,
        twists,
        floor,
        forward: &forward,
        guide,
        passages: causes.iter().map(|cause| Passage::new(guide, cause)).collect(),
        has_full_prices: has_full_prices(guide, &causes[0]),
        backward,
        denominator,
        unseen: 0.0,
        part,
    };
    // The pilot has a limit of its own.
    let patient = Session { rival_events: f64::INFINITY, ..*session };
    let tuning = paths.part.as_ref().map(|part| part.common.tuning(&part.name));
    (paths.unseen, paths.twists.shares) =
        Session { ledger: tuning.as_deref().or(session.ledger), ..*session }.once(|| {
            let mean = paths.adapt(usual_length * forward.sources.event_rate(), &patient)?;
            Ok((bunching.gain.exp_m1() * mean, paths.twists.shares.clone()))
        })?;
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
            rates: Rates::default(),
            state: blank(),
            scratch: blank(),
            log_densities: Vec::new(),
        }
    }

    /// Gives more samples to the twists that carry the variance. Gives the mean weight, unless none of them works.
    fn adapt(&mut self, usual_events: f64, session: &Session) -> Result<f64, Failure> {
        // Another guide has left out what is lost. A cause upstream is meant to be full, and so may a rival be.
        let is_wasted = std::ptr::eq(self.guide, &self.forward.problem.network)
            && self.has_full_prices
            && self.passages.iter().all(|passage| passage.node == self.guide.end());
        for (round, samples) in PILOT_ROUNDS.into_iter().enumerate() {
            let parts = round * PILOT_PARTS..(round + 1) * PILOT_PARTS;
            let parts = pilots(session, parts, |run| {
                self.survey(samples / PILOT_PARTS, usual_events, run)
            })?;
            let total = |of: &dyn Fn(&Survey) -> f64| parts.iter().map(of).sum::<f64>();
            let twists = 0..self.twists.shares.len();
            let squares = Vec::from_iter(twists.map(|twist| total(&|part| part.squares[twist])));
            let sum = total(&|part| part.weights);
            let effective = if sum > 0.0 { sum * sum / squares.iter().sum::<f64>() } else { 0.0 };
            let wastes = total(&|part| part.waste) > MAX_WASTE * total(&|part| part.hits);
            if (wastes && is_wasted) || (round > 0 && effective < 2.0) {
                break;
            } else if effective >= 2.0 {
                self.twists.adapt(&squares);
            }
            if round > 0 && effective >= MIN_EFFECTIVE {
                return Ok(sum / samples as f64);
            }
        }
        Err(Failure::Unsuited)
    }

    fn survey(&self, samples: usize, usual_events: f64, run: &mut Run) -> Option<Survey> {
        let (mut scratch, squares) = (self.scratch(), vec![0.0; self.twists.shares.len()]);
        let mut survey = Survey { weights: 0.0, squares, hits: 0.0, waste: 0.0 };
        // Under a twist that a small buffer upstream defeats, paths never end.
        run.most_events = (PATIENCE * samples as f64 * (usual_events + 100.0)) as u64;
        for _ in 0..samples {
            let weight = self.sample(&mut scratch, run)?;
            if weight > 0.0 {
                survey.weights += weight;
                survey.hits += 1.0;
                survey.waste += scratch.state.flow.spilled * self.twists.upstream_tilt;
                let parts = self.twists.responsibilities(&scratch.log_densities);
                for (square, part) in survey.squares.iter_mut().zip(parts) {
                    *square += part * weight * weight;
                }
            }
        }
        Some(survey)
    }

    /// Gives one weight, in units of the twists' chance.
    fn sample(&self, scratch: &mut Scratch, run: &mut Run) -> Option<f64> {
        let Scratch { history, rates, state, .. } = scratch;
        history.draw(self.guide, &self.backward, &self.twists, &self.forgetting, run)?;
        if let Some(lulls) = &self.lulls {
            if !self.replay.past_lulls(lulls, history, self.least_content(), &mut state.flow, rates)
            {
                return Some(0.0);
            }
        } else {
            self.replay.in_full(history, self.window(), &mut state.flow, &mut run.sizes);
        }
        state.crowd.counts.copy_from_slice(&history.present);
        let value = self.value(scratch, run)?;
        if value == 0.0 {
            return Some(0.0);
        }
        scratch.history.log_densities(&self.twists, &mut scratch.log_densities);
        Some(
            value / self.forward.base
                * (-self.twists.log_mixture(&scratch.log_densities) - self.twists.log_chance).exp(),
        )
    }

    fn run_for(&self, part: &Part, batch: &mut Batch) -> Option<Tally> {
        let drawn = part.common.rows(&part.name, batch.random.next_u64(), || {
            let (mut scratch, mut run) =
                (self.scratch(), Run::new(&mut batch.random, batch.halted));
            let mut rows = Vec::new();
            for _ in 0..batch.samples {
                let weight = self.sample(&mut scratch, &mut run)?;
                if weight > 0.0 {
                    rows.extend(
                        scratch
                            .state
                            .flow
                            .loss_shares(&self.forward.pipes)
                            .map(|share| weight * share),
                    );
                }
            }
            Some((rows, run.events).into())
        })?;
        let weights = drawn.0.chunks(part.factors.len()).map(|row| dot(row, &part.factors));
        let numerator = Moments::of(batch.samples, weights);
        // The weight that may occur is one of the whole loss, and a route may lose more than its share.
        let whole = drawn.0.iter().sum::<f64>();
        let unseen = self.unseen * if whole > 0.0 { numerator.sum / whole } else { 0.0 };
        Some(Tally {
            numerator: numerator.allowing_for(unseen),
            denominator: None,
            events: drawn.1,
        })
    }

    /// Nothing counts unless the last node holds more than this.
    fn least_content(&self) -> f64 {
        match self.forward.problem.question {
            Question::Whole(Event::Overflow(level)) => level,
            question => {
                self.floor.filter(|_| question.delay().is_none()).unwrap_or(f64::NEG_INFINITY)
            }
        }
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
        if let Some(part) = &self.part {
            return self.run_for(part, batch);
        }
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

    fn has_growing_batches(&self) -> bool {
        self.denominator.is_some()
    }
}

/// The twist that saturates an earlier node keeps such a source off for ages once it is off. So the
/// paths on which its burst has just ended would weigh much, and never be drawn.
pub fn is_seldom_on(chain: &Chain) -> bool {
    chain.mean() < SELDOM * chain.peak()
}
