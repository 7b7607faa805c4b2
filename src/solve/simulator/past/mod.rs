//! Importance sampling for a network, by independent paths from the past.
//!
//! The state now is a function of what the sources have sent. So the sources are followed backwards
//! from now, twisted at first, until the network has forgotten what came before. Then the network is
//! run forwards over that history, from empty. There are no regeneration cycles, and no batch means.

pub mod bunching;
mod cause;
mod design;
mod forgetting;
mod gaps;
mod history;
mod learning;
mod levers;
mod lulls;
mod passage;
mod pilot;
mod reins;
mod release;
mod replay;
mod spells;
mod splits;
mod strands;
mod twists;
mod two_states;

pub use bunching::Bunching;
pub use cause::{Cause, is_spread};
pub use splits::splits;
pub use strands::Strands;

use super::flow::Pipes;
use super::forward::{Forward, Sources, State};
use super::splitting::Splitting;
use crate::problem::{Answer, Event, Network, NetworkProblem, Question};
use crate::solve::sampling::{
    self, Batch, Common, Experiment, Failure, Moments, Run, Session, Tally,
};
use crate::traffic::{Chain, TrafficSource};
use forgetting::Forgetting;
use history::History;
use lulls::Lulls;
use replay::{Rates, Replay};
use spells::Spells;
use strands::Part;
use twists::Twists;

/// A source is seldom on if its mean is below this share of its peak rate.
const SELDOM: f64 = 1e-5;
/// A path usually goes back about so many memories for each hop.
const PAST: f64 = 2.0;
/// Traffic is smooth if what it sends in one memory varies by less than this share.
const SMOOTH: f64 = 0.3;
/// An overloaded class beside the one asked about gets so many memories to fill its queue.
const SETTLING: f64 = 3.0;

struct Paths<'a> {
    forward: &'a Forward<'a>,
    replay: Replay<'a>,
    lulls: Option<Lulls>,
    /// The network that the twists are made for.
    guide: &'a Network,
    backward: &'a Sources,
    /// The network whose contents decide how far a path goes back, with each state's route and rate there.
    tracked: (&'a Network, &'a [(usize, f64)]),
    twists: Twists,
    forgetting: Forgetting,
    spells: Option<Spells>,
    /// For what the numerator is a share of, unless that is known.
    denominator: Option<Splitting<'a>>,
    /// It varies so little that a few blocks are enough.
    is_smooth: bool,
    /// A weight that may well occur, even if none has.
    unseen: f64,
    part: Option<Part<'a>>,
}

/// What a sample needs, kept from one to the next.
struct Scratch {
    history: History,
    rates: Rates,
    state: State,
    scratch: State,
    log_densities: Vec<f64>,
    /// The wait of the data that was last followed.
    waited: f64,
}

/// `guide` is the drawn problem's network, or one with the same sources at other rates. The likeliest of its
/// `causes` comes first. The interval allows for one path of a way that the twists seldom take.
pub fn estimate(
    Strands { asked, drawn: problem, factors }: &Strands,
    guide: &Network,
    mut causes: Vec<Cause>,
    bunching: &Bunching,
    session: &Session,
) -> Result<Answer, Failure> {
    if bunching.is_too_heavy() {
        return Err(Failure::Unsuited);
    }
    let (mut forward, unshared) = (Forward::new(problem, session)?, Common::default());
    let common = session.common.unwrap_or(&unshared);
    let part = (!factors.is_empty()).then(|| Part {
        question: asked.question,
        factors,
        common,
        name: problem.fingerprint(),
    });
    let of_route = part.as_ref().map(|_| Forward::new(asked, session)).transpose()?;
    if part.is_some() && asked.question == Question::RouteLoss {
        forward.pipes = Pipes::by_route(&problem.network, problem.question);
    }
    let (backward, event) = (Sources::new(guide, Chain::reversed), problem.event());
    // A guide is exact behind links. But it has no backlog where a buffer has one, so it would forget too soon.
    let mut hops = guide.nodes.iter().zip(&problem.network.nodes);
    let is_exact = hops.all(|(guide, own)| guide.capacity == own.capacity || own.size == 0.0);
    let own = (!is_exact).then(|| Sources::new(&problem.network, Chain::reversed));
    let (tracked, senders) = own.as_ref().map_or((guide, &backward), |own| (&problem.network, own));
    // A port is empty whenever one queue of all its traffic would be.
    let (merged, places) = tracked.merged();
    let usual_length =
        causes[0].likeliest.horizon + PAST * merged.nodes.len().min(4) as f64 * forward.memory;
    let subjects: Vec<(usize, f64)> = match problem.question.delay() {
        Some(delay) => {
            problem.waits().map(|node| (places[node], guide.mean_service(node) * delay)).collect()
        }
        None => vec![(merged.end(), problem.level_in_data())],
    };
    let spells = Spells::of(problem, &causes[0]);
    if let Some(spells) = spells {
        causes = vec![Cause::of(guide, guide.end(), spells.middle()).ok_or(Failure::Unsuited)?];
    }
    let counted = of_route.as_ref().unwrap_or(&forward);
    let denominator = match (counted.known_base, event) {
        (Some(_), _) => None,
        (None, Event::BusyOverflow(_)) => Some(Splitting::for_starts(counted, session)?),
        (None, _) => Some(Splitting::plain(counted)),
    };
    let deviation =
        (problem.network.offered(problem.network.end()).variance() / forward.memory).sqrt();
    let is_smooth = !matches!(event, Event::BusyOverflow(_))
        && problem.marked().is_none()
        && deviation < SMOOTH * forward.base;
    let alone = causes.len();
    causes.extend(bunching.shared.iter().cloned());
    let twists = Twists::new((guide, tracked), &backward, &causes, &bunching.detours, session)?;
    let is_overloaded = |node: usize| guide.queue_at(node).is_overloaded();
    let forgetting = match guide.has_classes() && (0..guide.nodes.len()).any(is_overloaded) {
        true => Forgetting::beside_overload(
            guide,
            &causes[..alone],
            twists.log_chance,
            SETTLING * Forward::queue_memory(problem),
        ),
        false => Forgetting::new(&merged, senders, &subjects, twists.log_chance),
    };
    let mut paths = Paths {
        replay: Replay {
            forward: &forward,
            empty: forward.blank(spells.map_or(f64::INFINITY, |spells| spells.floor)).flow,
        },
        lulls: Lulls::of(&problem.network),
        forgetting,
        twists,
        spells,
        forward: &forward,
        guide,
        backward: &backward,
        tracked: (tracked, &senders.states),
        denominator,
        is_smooth,
        unseen: 0.0,
        part,
    };
    let shared = paths.part.as_ref().map(|part| part.common.tuning(&part.name));
    let piloted = Session { ledger: shared.as_deref().or(session.ledger), ..*session };
    let tuning = paths.tune(&causes, usual_length * forward.sources.event_rate(), &piloted)?;
    paths.unseen = bunching.gain.exp_m1().max(tuning.heaviness) * tuning.mean_weight;
    // A commoner event would be no quicker, and further from what a search is after.
    let is_near = session.ample > 0.0 && paths.rough_value(&tuning) > session.ample;
    let session = &Session {
        most_events: if is_near { f64::INFINITY } else { session.most_events },
        ..*session
    };
    sampling::estimate(&paths, session)
}

impl Paths<'_> {
    /// For a question about excursions, it gives the content above which they lie.
    fn floor(&self) -> Option<f64> {
        self.spells.map(|spells| spells.floor)
    }

    fn scratch(&self) -> Scratch {
        let blank = || self.forward.blank(self.floor().unwrap_or(f64::INFINITY));
        Scratch {
            history: History::new(self.backward, self.twists.passages.clone()),
            rates: Rates::default(),
            state: blank(),
            scratch: blank(),
            log_densities: Vec::new(),
            waited: 0.0,
        }
    }

    /// Gives one weight, in units of the twists' chance.
    fn sample(&self, scratch: &mut Scratch, run: &mut Run) -> Option<f64> {
        let Scratch { history, rates, state, .. } = scratch;
        history.draw(self.tracked, self.backward, &self.twists, &self.forgetting, run)?;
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
        scratch.history.log_densities(self.backward, &self.twists, &mut scratch.log_densities);
        Some(
            value / self.forward.base
                * (-self.twists.log_mixture(&scratch.log_densities) - self.twists.log_chance).exp(),
        )
    }

    /// Adds the denominator to a batch, and all the events of the run.
    fn tally(&self, numerator: Moments, run: &mut Run) -> Option<Tally> {
        let blocks = numerator.count as usize / if self.is_smooth { 16 } else { 4 };
        let denominator = match &self.denominator {
            Some(splitting) => Some(splitting.moments(blocks, run)?[1]),
            None => None,
        };
        Some(Tally { numerator, denominator, events: run.events })
    }

    /// Nothing counts unless the last node holds more than this.
    fn least_content(&self) -> f64 {
        match self.forward.problem.question {
            Question::Whole(Event::Overflow(level)) => level,
            question => {
                self.floor().filter(|_| question.delay().is_none()).unwrap_or(f64::NEG_INFINITY)
            }
        }
    }

    fn window(&self) -> f64 {
        self.twists.window as f64 * self.twists.cell
    }

    /// What the question counts in a second, in this state.
    fn value(
        &self,
        Scratch { state, scratch, waited, .. }: &mut Scratch,
        run: &mut Run,
    ) -> Option<f64> {
        let Forward { problem, pipes, sources, memory, .. } = self.forward;
        let end = problem.network.end();
        let lately =
            (self.twists.window > 0).then(|| state.flow.read(pipes).counted / self.window());
        match (problem.question, self.floor()) {
            (question, _) if question.delay().is_some() => {
                state.crowd.follow(&sources.plain);
                let delivered;
                (delivered, *waited) = self.forward.trace(state, scratch, run)?;
                Some(delivered * question.of_wait(*waited) + lately.unwrap_or(0.0))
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
        self.tally(Moments::of(batch.samples, weights).allowing_for(self.unseen), &mut run)
    }

    fn log_scale(&self) -> f64 {
        self.twists.log_chance
    }

    fn has_growing_batches(&self) -> bool {
        // Each of many routes has only a short turn, and a batch that is cut short is lost.
        self.denominator.is_some() && !self.is_smooth && self.part.is_none()
    }
}

/// The twist that saturates an earlier node keeps such a source off for ages once it is off. So the
/// paths on which its burst has just ended would weigh much, and never be drawn.
pub fn is_seldom_on(chain: &Chain) -> bool {
    chain.mean() < SELDOM * chain.peak()
}

/// It takes only FIFO nodes. What gets past one that is overloaded is nothing like its sources.
pub fn defeats_the_twist(problem: &NetworkProblem) -> bool {
    let (network, end) = (&problem.network, problem.network.end());
    let is_seldom = |(chain, _): (&Chain, f64)| is_seldom_on(chain);
    (0..=end).any(|node| network.queue_at(node).is_overloaded())
        || (end > 0 && network.offered(end).sources().any(is_seldom))
        || network.has_lags()
}
