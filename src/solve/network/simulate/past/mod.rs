//! Importance sampling for a tandem or a tree, by independent paths from the past.
//!
//! The state now is a function of what the sources have sent. So the sources are followed backwards
//! from now, twisted at first, until the network has forgotten what came before. Then the network is
//! run forwards over that history, from empty. There are no cycles, and no batch means.

mod forgetting;
mod gaps;
mod history;
mod twists;

use super::forward::{Forward, State, pilot};
use super::sources::Sources;
use super::splitting::Splitting;
use crate::solve::fluid::{Chain, Event, Inflow};
use crate::solve::network::{Problem, Question};
use crate::solve::sampling::{self, Batch, Experiment, Moments, Run, Tally};
use crate::solve::{Answer, Failure, Session};
use forgetting::Forgetting;
use history::History;
use twists::Twists;

/// The samples of the pilot's rounds, which adapt the mixture. The last are for hard cases only.
const PILOT_ROUNDS: [usize; 3] = [300, 600, 3000];
/// With fewer effective samples in a round than this, the twists do not lead to the event.
const MIN_EFFECTIVE: f64 = 20.0;
/// A path usually goes back about so many memories for each hop. The pilot allows `PATIENCE` times that.
const PAST: f64 = 2.0;
const PATIENCE: f64 = 10.0;
/// Twisted data that is lost upstream does nothing but spread the weights. This much of it, in the
/// mean path and in units of one over the tilt, makes them too uneven to trust.
const MAX_WASTE: f64 = 2.0;

struct Paths<'a> {
    forward: &'a Forward<'a>,
    backward: Sources,
    twists: Twists,
    forgetting: Forgetting,
    /// For a question about excursions: the content above which they lie.
    floor: Option<f64>,
    /// For what the numerator is a share of, unless that is known.
    denominator: Option<Splitting<'a>>,
}

/// What a sample needs, kept from one to the next.
struct Desk {
    history: History,
    empty: State,
    state: State,
    scratch: State,
    log_densities: Vec<f64>,
}

pub fn estimate(problem: &Problem, inflow: &Inflow, session: &Session) -> Result<Answer, Failure> {
    let forward = Forward::new(problem, session)?;
    let backward = Sources::new(&problem.network, Chain::reversed);
    let (capacity, event) = (problem.network.last().capacity, problem.event());
    // Loss and first passages come in brief spells. Spreading each over its whole excursion near
    // the level makes far more samples count.
    let is_in_spells = matches!(event, Event::Loss(_) | Event::BusyOverflow(_))
        && event.level() > 0.0
        && !problem.network.has_packets();
    let depth = if is_in_spells {
        event.level().min(1.0 / inflow.likeliest(capacity, event.level()).tilt)
    } else {
        0.0
    };
    let denominator = match (forward.known_base, event) {
        (Some(_), _) => None,
        (None, Event::BusyOverflow(_)) => Some(Splitting::for_starts(&forward, session)?),
        (None, _) => Some(Splitting::plain(&forward)),
    };
    let twists =
        Twists::new(&problem.network, &backward, inflow, event.level() - depth / 2.0, session)?;
    let mut paths = Paths {
        forgetting: Forgetting::new(&problem.network, &backward, event.level(), twists.log_chance),
        twists,
        floor: is_in_spells.then_some(event.level() - depth),
        forward: &forward,
        backward,
        denominator,
    };
    let usual_length = inflow.likeliest(capacity, event.level()).horizon
        + PAST * problem.network.nodes.len().min(4) as f64 * forward.memory;
    pilot(session, |run| paths.adapt(usual_length * forward.sources.event_rate(), run))?;
    sampling::estimate(&paths, session)
}

impl Paths<'_> {
    fn desk(&self) -> Desk {
        let blank = || self.forward.blank(self.floor.unwrap_or(f64::INFINITY));
        Desk {
            history: History::new(&self.backward),
            empty: blank(),
            state: blank(),
            scratch: blank(),
            log_densities: Vec::new(),
        }
    }

    /// Gives more samples to the twists that carry the variance. `None` if none of them works.
    fn adapt(&mut self, usual_events: f64, run: &mut Run) -> Option<()> {
        let mut desk = self.desk();
        for (round, samples) in PILOT_ROUNDS.into_iter().enumerate() {
            let (mut sum, mut squares) = (0.0, vec![0.0; self.twists.shares.len()]);
            // Under a twist that a small buffer upstream defeats, paths never end.
            run.most_events =
                run.events + (PATIENCE * samples as f64 * (usual_events + 100.0)) as u64;
            let (mut hits, mut waste) = (0.0, 0.0);
            for _ in 0..samples {
                let weight = self.sample(&mut desk, run)?;
                sum += weight;
                if weight > 0.0 {
                    (hits, waste) =
                        (hits + 1.0, waste + desk.state.flow.spilled * self.twists.tilt);
                }
                let parts =
                    self.twists.responsibilities(&desk.log_densities).filter(|_| weight > 0.0);
                squares
                    .iter_mut()
                    .zip(parts)
                    .for_each(|(square, part)| *square += part * weight * weight);
            }
            let effective = if sum > 0.0 { sum * sum / squares.iter().sum::<f64>() } else { 0.0 };
            if waste > MAX_WASTE * hits || (round > 0 && effective < 2.0) {
                break;
            } else if effective >= 2.0 {
                self.twists.adapt(&squares);
            }
            if round > 0 && effective >= MIN_EFFECTIVE {
                return Some(());
            }
        }
        None
    }

    /// In units of the twists' chance.
    fn sample(&self, desk: &mut Desk, run: &mut Run) -> Option<f64> {
        desk.history.draw(
            &self.forward.problem.network,
            &self.backward,
            &self.twists,
            &self.forgetting,
            run,
        )?;
        self.replay(desk, run);
        let value = self.value(desk, run)?;
        if value == 0.0 {
            return Some(0.0);
        }
        desk.history.log_densities(&self.backward, &self.twists, &mut desk.log_densities);
        Some(
            value / self.forward.base
                * (-self.twists.log_mixture(&desk.log_densities) - self.twists.log_chance).exp(),
        )
    }

    /// Runs the network forwards over the history, from empty. The meter starts with the window.
    fn replay(&self, Desk { history, empty, state, .. }: &mut Desk, run: &mut Run) {
        let (Forward { pipes, sources, .. }, flow) = (self.forward, &mut state.flow);
        flow.copy_from(&empty.flow);
        self.forward.connect(flow, &history.crowd.counts);
        let (mut jumps, mut batches) =
            (history.jumps.iter().rev().peekable(), history.batches.iter().rev().peekable());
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
    fn value(&self, Desk { state, scratch, .. }: &mut Desk, run: &mut Run) -> Option<f64> {
        let Forward { problem, pipes, sources, memory, .. } = self.forward;
        let end = problem.network.end();
        let lately =
            (self.twists.window > 0).then(|| state.flow.read(pipes).counted / self.window());
        match (problem.question, self.floor) {
            (Question::Late(delay), _) => {
                Some(self.forward.trace(state, delay, scratch, run)?.0 + lately.unwrap_or(0.0))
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
        let (mut desk, mut run) = (self.desk(), Run::new(&mut batch.random, batch.halted));
        let weights: Vec<f64> =
            (0..batch.samples).map(|_| self.sample(&mut desk, &mut run)).collect::<Option<_>>()?;
        let denominator = match &self.denominator {
            Some(splitting) => Some(splitting.blocks(batch.samples / 4, &mut run)?[1]),
            None => None,
        };
        Some(Tally {
            numerator: Moments::of(batch.samples, weights),
            denominator,
            events: run.events,
        })
    }

    fn log_scale(&self) -> f64 {
        self.twists.log_chance
    }

    fn largest_sample(&self) -> Option<f64> {
        None
    }
}
