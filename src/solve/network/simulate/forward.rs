//! A network with its sources, run forwards in time.

use super::flow::{Flow, Pipes};
use super::meter::Meter;
use super::sources::{Crowd, Sources};
use crate::numeric::largest;
use crate::solve::clocks::Clocks;
use crate::solve::fluid::{Chain, Event};
use crate::solve::network::approximate::loses_before;
use crate::solve::network::{Problem, Question};
use crate::solve::packets::{Arrivals, data_for};
use crate::solve::sampling::{Random, Run};
use crate::solve::{Failure, Session};
use rand::SeedableRng;

/// A run starts empty, and goes on for so many of the network's memories before it counts.
const WARM_UP: f64 = 10.0;
/// Each renewal source has a clock, which every copy of a state holds.
const MAX_CLOCKS: f64 = 1e6;

pub struct Forward<'a> {
    pub problem: &'a Problem,
    pub sources: Sources,
    pub pipes: Pipes,
    /// About how long the network takes to forget a state.
    pub memory: f64,
    /// What is counted is a share of so much a second, if that is known.
    pub known_base: Option<f64>,
    /// About so much a second otherwise.
    pub base: f64,
    /// The sources keep their phases for so long that one run does not show them all.
    pub is_frozen: bool,
}

pub struct State {
    pub crowd: Crowd,
    pub clocks: Clocks,
    pub flow: Flow,
}

/// Does some work before the samples, with random numbers that are the same for every seed.
pub fn pilot<T>(session: &Session, work: impl FnOnce(&mut Run) -> Option<T>) -> Result<T, Failure> {
    let session = Session { deadline: session.turn_ends.or(session.deadline), ..*session };
    session.check()?;
    let result = work(&mut Run::new(&mut Random::seed_from_u64(0), &|| session.stop().is_some()));
    result.ok_or_else(|| session.check().err().unwrap_or(Failure::Unsuited))
}

impl State {
    pub fn copy_from(&mut self, other: &State) {
        self.crowd.copy_from(&other.crowd);
        self.clocks.copy_from(&other.clocks);
        self.flow.copy_from(&other.flow);
    }
}

impl<'a> Forward<'a> {
    pub fn new(problem: &'a Problem, session: &Session) -> Result<Forward<'a>, Failure> {
        let network = &problem.network;
        let streams = || network.routes.iter().flat_map(|route| &route.mix.streams);
        let renewals = streams().filter(|own| matches!(own.0.arrivals, Arrivals::Renewal(_)));
        if renewals.map(|own| own.1).sum::<f64>() > MAX_CLOCKS {
            return Err(Failure::Unsuited);
        }
        let sources = Sources::new(network, Chain::clone);
        let regular = sources.renewals.iter().filter(|own| own.gaps.variability() < 0.05);
        let is_frozen = regular.map(|own| own.count).sum::<usize>() > 1
            || sources.renewals.iter().any(|own| own.gaps.is_heavy());
        let of_groups = sources.groups.iter().map(|group| group.chain.memory());
        let of_sources = largest(of_groups.chain(streams().map(|own| own.0.memory()))).max(0.0);
        let of_nodes = largest((0..network.nodes.len()).map(|node| memory_of(problem, node)));
        let memory = (2.0 * of_sources + of_nodes).max(20.0 / sources.event_rate());
        let memory = Some(memory).filter(|memory| memory.is_normal()).unwrap_or(of_nodes.max(1e-3));
        let offered = problem.offered_rate();
        let (base, is_known) = match problem.question {
            Question::Whole(Event::Overflow(_) | Event::Excess) => (1.0, true),
            Question::Whole(Event::BusyOverflow(_)) => (1.0 / memory, false),
            Question::Whole(Event::Loss(_)) | Question::PacketLoss => {
                (offered, !loses_before(network, network.end()))
            }
            Question::RouteLoss => (offered, true),
            Question::Late(_) => (offered, !loses_before(network, network.nodes.len())),
        };
        let pipes = Pipes::new(network, problem.question);
        let forward = Forward {
            problem,
            sources,
            pipes,
            memory,
            known_base: is_known.then_some(base),
            base,
            is_frozen,
        };
        forward.require_stability(session).map(|()| forward)
    }

    /// An unlimited buffer may be offered more than it can carry, and be saved by loss upstream.
    fn require_stability(&self, session: &Session) -> Result<(), Failure> {
        let network = &self.problem.network;
        let is_in_doubt = |&node: &usize| {
            network.nodes[node].size.is_infinite() && network.queue_at(node).is_overloaded()
        };
        let doubtful: Vec<usize> = (0..network.nodes.len()).filter(is_in_doubt).collect();
        if doubtful.is_empty() {
            return Ok(());
        }
        pilot(session, |run| {
            let (mut state, mut empty) = (self.warmed_up(run)?, vec![0; doubtful.len()]);
            for _ in 0..1000 {
                let until = state.flow.now + self.memory;
                self.run_to(&mut state, until, run)?;
                empty.iter_mut().zip(&doubtful).for_each(|(empty, &node)| {
                    *empty += usize::from(state.flow.content(node) == 0.0)
                });
            }
            empty.iter().all(|&empty| empty >= 50).then_some(())
        })
    }

    pub fn blank(&self, floor: f64) -> State {
        State {
            crowd: Crowd::new(&self.sources),
            clocks: Clocks::default(),
            flow: Flow::new(&self.pipes, Meter::new(self.problem.question, floor)),
        }
    }

    pub fn copy_of(&self, state: &State) -> State {
        let mut copy = self.blank(f64::INFINITY);
        copy.copy_from(state);
        copy
    }

    /// Tells an empty network what the sources send.
    pub fn connect(&self, flow: &mut Flow, counts: &[f64]) {
        let mut rates: Vec<f64> =
            self.problem.network.routes.iter().map(|route| route.mix.base).collect();
        self.sources
            .states
            .iter()
            .zip(counts)
            .for_each(|(&(route, rate), count)| rates[route] += count * rate);
        rates
            .into_iter()
            .enumerate()
            .for_each(|(route, rate)| flow.change(&self.pipes, route, rate));
    }

    pub fn warmed_up(&self, run: &mut Run) -> Option<State> {
        let mut state = self.blank(f64::INFINITY);
        state.crowd.scatter(&self.sources, &self.sources.equilibrium(), run.random);
        state.crowd.follow(&self.sources.plain);
        for (id, renewal) in self.sources.renewals.iter().enumerate() {
            for _ in 0..renewal.count {
                state.clocks.add(renewal.periods.draw(true, run.random), id);
            }
        }
        self.connect(&mut state.flow, &state.crowd.counts);
        self.run_to(&mut state, WARM_UP * self.memory, run)?;
        let meter = state.flow.read(&self.pipes);
        (meter.counted, meter.of) = (0.0, 0.0);
        Some(state)
    }

    pub fn apply(&self, flow: &mut Flow, (from, to): (usize, usize)) {
        let ((route, before), (_, after)) = (self.sources.states[from], self.sources.states[to]);
        if after != before {
            flow.change(&self.pipes, route, after - before);
        }
    }

    /// Goes on to the next jump, or to `limit` if that comes first. Gives whether it jumped.
    pub fn step(
        &self,
        State { crowd, clocks, flow }: &mut State,
        limit: f64,
        run: &mut Run,
    ) -> Option<bool> {
        let (sources, clock) = (&self.sources, clocks.soonest());
        let next = clock.min(flow.now + crowd.wait(run.random));
        flow.run_to(&self.pipes, next.min(limit));
        let feed = if next >= limit {
            None
        } else if next == clock {
            clocks
                .ring(|id| sources.renewals[id].periods.draw(false, run.random))
                .map(|rung| sources.renewals[rung.0].feed)
        } else {
            let (from, to) = crowd.jump(sources, &sources.plain, run.random);
            self.apply(flow, (from, to));
            (from == to).then(|| sources.feed_of[from])
        };
        let mut packets = 0;
        if let Some(feed) = feed.map(|feed| &sources.feeds[feed]) {
            run.sizes.clear();
            feed.sampler.draw(&mut run.sizes, run.random);
            packets = run.sizes.len();
            flow.receive(&self.pipes, feed.route, &mut run.sizes);
        }
        run.tick_with(packets).map(|()| next < limit)
    }

    pub fn run_to(&self, state: &mut State, time: f64, run: &mut Run) -> Option<()> {
        while self.step(state, time, run)? {}
        Some(())
    }

    /// Follows the marked route's data that enters now. Gives the rate of what is delivered later
    /// than `delay`, and of all that is delivered. `scratch` is overwritten.
    pub fn trace(
        &self,
        state: &State,
        delay: f64,
        scratch: &mut State,
        run: &mut Run,
    ) -> Option<(f64, f64)> {
        let network = &self.problem.network;
        let marked = network.routes.iter().position(|route| route.is_marked)?;
        let sending = self
            .sources
            .states
            .iter()
            .zip(&state.crowd.counts)
            .filter(|(state, _)| state.0 == marked);
        let mut rate = sending
            .fold(network.routes[marked].mix.base, |rate, (state, count)| rate + count * state.1);
        let (mut waited, mut is_copied) = (0.0, false);
        for &node in &network.routes[marked].path {
            if waited > 0.0 && rate > 0.0 {
                if !std::mem::replace(&mut is_copied, true) {
                    scratch.copy_from(state);
                }
                self.run_to(scratch, state.flow.now + waited, run)?;
            }
            let flow = if is_copied { &scratch.flow } else { &state.flow };
            rate *= flow.intake(node);
            waited +=
                if rate > 0.0 { flow.content(node) / network.nodes[node].capacity } else { 0.0 };
        }
        Some((if waited > delay { rate } else { 0.0 }, rate))
    }
}

/// The time of a typical busy period, or of crossing the buffer.
fn memory_of(problem: &Problem, node: usize) -> f64 {
    let (mut queue, own) = (problem.network.queue_at(node), problem.network.nodes[node]);
    let size = if own.in_packets { data_for(&queue, own.size) } else { own.size };
    if !queue.mix.is_fluid() {
        queue.mix = queue.mix.roughened().capped(size.min(problem.level_in_data()));
    }
    let (drift, variance) = (queue.mean_drift(), queue.mix.variance());
    let unlimited = match queue.decay() {
        0.0 if size.is_finite() => size / drift.max(0.0),
        0.0 => 200.0 * variance / queue.capacity.powi(2),
        decay => 4.0 / (decay * -drift),
    };
    // A backlog of whole bursts takes longer to drain than a diffusion would.
    unlimited.min(size * size / variance + size / queue.capacity).max(0.0)
}
