//! A network with its sources, run forwards in time.

mod episodes;
mod pulses;
mod sources;

pub use episodes::{Episodes, Trigger};
pub use sources::{Crowd, Feed, Group, Law, Renewal, Sources};

use super::flow::{Flow, Meter, Pipes};
use crate::numeric::{Clocks, largest};
use crate::problem::{Event, Network, NetworkProblem, Question, Statistic, data_for};
use crate::solve::sampling::{Failure, Run, Session, pilot};
use crate::solve::tails::loses_before;
use crate::traffic::{Arrivals, Chain, Measured, Stream};
use episodes::Episode;
use pulses::Pulse;
use rand::RngExt;

/// A run starts empty, and goes on for so many of the network's memories before it counts.
pub const WARM_UP: f64 = 10.0;
/// Where periodic sources make each sample warm up anew, it then counts for so many memories.
const BLOCKS_IN_A_PHASE: usize = 5;
/// Each renewal source and each copy of a trace has a clock, which every copy of a state holds.
const MAX_CLOCKS: f64 = 1e6;

pub struct Forward<'a> {
    pub problem: &'a NetworkProblem,
    pub sources: Sources,
    pub pipes: Pipes,
    /// About how long the network takes to forget a state.
    pub memory: f64,
    /// What is counted is a share of so much a second, if that is known.
    pub known_base: Option<f64>,
    /// About so much a second otherwise.
    pub base: f64,
    pub is_frozen: bool,
    pub episodes: Option<Episodes<'a>>,
}

pub struct State {
    pub crowd: Crowd,
    pub clocks: Clocks,
    pulses: Vec<u64>,
    pub flow: Flow,
    pub episode: Episode,
}

impl State {
    pub fn copy_from(&mut self, other: &State) {
        self.crowd.copy_from(&other.crowd);
        self.clocks.copy_from(&other.clocks);
        self.pulses.clone_from(&other.pulses);
        self.flow.copy_from(&other.flow);
        self.episode = other.episode;
    }
}

impl<'a> Forward<'a> {
    pub fn new(problem: &'a NetworkProblem, session: &Session) -> Result<Forward<'a>, Failure> {
        let network = &problem.network;
        let streams = || network.routes.iter().flat_map(|route| route.mix.streams());
        let renewals = streams().filter(|class| matches!(class.0.arrivals, Arrivals::Renewal(_)));
        let copies = network.routes.iter().map(|route| route.mix.over(|_: &Measured| 1.0));
        if renewals.map(|class| class.1).chain(copies).sum::<f64>() > MAX_CLOCKS {
            return Err(Failure::Unsuited);
        }
        let sources = Sources::new(network, Chain::clone);
        let is_frozen = sources.is_frozen();
        let memory = Forward::memory(problem);
        let offered = problem.offered_rate();
        let (base, is_known) = match problem.question {
            Question::Whole(Event::Overflow(_) | Event::Excess) => (1.0, true),
            Question::Whole(Event::BusyOverflow(_)) => (1.0 / memory, false),
            Question::Whole(Event::Loss(_)) | Question::PacketLoss => {
                (offered, !loses_before(network, network.end()))
            }
            Question::RouteLoss => (offered, true),
            Question::Statistic(
                Statistic::Above(_)
                | Statistic::Full(_)
                | Statistic::Content { .. }
                | Statistic::Fillings { .. },
            ) => (1.0, true),
            Question::Late(_)
            | Question::Statistic(Statistic::Wait { .. } | Statistic::Slow(_)) => {
                (offered, !loses_before(network, network.nodes.len()))
            }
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
            episodes: None,
        };
        forward.require_stability(session).map(|()| forward)
    }

    /// About how long the network takes to forget a state, and no less than twenty events take.
    pub fn memory(problem: &NetworkProblem) -> f64 {
        let (network, sources) = (&problem.network, Sources::new(&problem.network, Chain::clone));
        let of_groups = sources.groups.iter().map(|group| group.chain.memory());
        let of_renewals = sources.renewals.iter().map(|renewal| renewal.gaps.memory());
        let of_sources =
            largest(of_groups.chain(of_renewals)).max(Pulse::memory_of(&sources.pulses)).max(0.0);
        let of_nodes = largest((0..network.nodes.len()).map(|node| memory_of(problem, node)));
        let of_lags = largest(network.routes.iter().map(|route| route.lags.iter().sum())).max(0.0);
        let memory = (2.0 * of_sources + of_nodes + of_lags).max(20.0 / sources.event_rate());
        if memory.is_normal() { memory } else { of_nodes.max(1e-3) }
    }

    /// The same for the slowest queue of Markov fluid, to which a source counts as much as it varies.
    pub fn queue_memory(problem: &NetworkProblem) -> f64 {
        let of = |node: usize| {
            memory_of(problem, node) + problem.network.queue_at(node).mix.correlation_time()
        };
        largest((0..problem.network.nodes.len()).map(of))
    }

    /// A mean is known well enough after the fewest samples, and a trace or a heavy tail is slow to change.
    pub fn blocks_in_a_sample(problem: &NetworkProblem, sources: &Sources) -> usize {
        let is_periodic =
            sources.is_frozen() && sources.pulses.is_empty() && !problem.network.is_heavy();
        if is_periodic && !problem.question.is_mean() { BLOCKS_IN_A_PHASE } else { 1 }
    }

    /// Makes its counts shares of the same thing as the other's.
    pub fn in_units_of(self, other: &Forward) -> Forward<'a> {
        Forward { base: other.base, known_base: other.known_base, ..self }
    }

    /// Turns the quiet network's run into that of the whole problem, in which only episodes bring bursts.
    pub fn in_episodes(
        &self,
        problem: &'a NetworkProblem,
        armed: &Network,
        episodes: Episodes<'a>,
    ) -> Forward<'a> {
        Forward {
            problem,
            sources: Sources::new(armed, Chain::clone),
            pipes: Pipes::new(&problem.network, problem.question),
            episodes: Some(episodes),
            ..*self
        }
    }

    /// An unlimited buffer may be offered more than it can carry, and be saved by loss upstream.
    fn require_stability(&self, session: &Session) -> Result<(), Failure> {
        let network = &self.problem.network;
        let is_in_doubt = |&node: &usize| {
            network.nodes[node].size.is_infinite()
                && network.queue_at(node).is_overloaded()
                && network.offered(node).mean() >= network.mean_service(node) * (1.0 - 1e-13)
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
            pulses: Vec::new(),
            flow: Flow::new(&self.pipes, Meter::new(self.problem.question, floor)),
            episode: Episode::new(1.0),
        }
    }

    pub fn copy_of(&self, state: &State) -> State {
        let mut copy = self.blank(f64::INFINITY);
        copy.copy_from(state);
        copy
    }

    /// Gives each route's rate, with so many sources in each state.
    pub fn rates(&self, counts: &[f64]) -> Vec<f64> {
        let mut rates: Vec<f64> =
            self.problem.network.routes.iter().map(|route| route.mix.base).collect();
        self.sources
            .states
            .iter()
            .zip(counts)
            .for_each(|(&(route, rate), count)| rates[route] += count * rate);
        rates
    }

    /// Tells an empty network what the sources send.
    pub fn connect(&self, flow: &mut Flow, counts: &[f64]) {
        for (route, rate) in self.rates(counts).into_iter().enumerate() {
            flow.change(&self.pipes, route, rate);
        }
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
        // Slots and rows of one length begin together.
        let phase =
            if self.sources.pulses.is_empty() { 0.0 } else { 1.0 - run.random.random::<f64>() };
        for (pulse, id) in self.sources.pulses.iter().zip(self.sources.renewals.len()..) {
            let first = pulse.first_state(run.random);
            state.pulses.push(first);
            state.clocks.add(phase * pulse.period(), id);
            state.flow.change(&self.pipes, pulse.route, pulse.rate(first));
        }
        self.run_to(&mut state, WARM_UP * self.memory, run)?;
        let meter = state.flow.read(&self.pipes);
        (meter.counted, meter.of) = (0.0, 0.0);
        state.episode.is_over = self.episodes.is_some();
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
        State { crowd, clocks, pulses, flow, episode }: &mut State,
        limit: f64,
        run: &mut Run,
    ) -> Option<bool> {
        let (sources, clock) = (&self.sources, clocks.soonest());
        let next = clock.min(flow.now + crowd.wait(run.random));
        flow.run_to(&self.pipes, next.min(limit));
        let feed = if next >= limit {
            None
        } else if next == clock {
            let first_pulse = sources.renewals.len();
            let (id, _) = clocks.ring(|id| match sources.renewals.get(id) {
                Some(renewal) => renewal.periods.draw(false, run.random),
                None => sources.pulses[id - first_pulse].period(),
            })?;
            if let Some(id) = id.checked_sub(first_pulse) {
                let (pulse, before) = (&sources.pulses[id], pulses[id]);
                pulses[id] = pulse.next_state(before, run.random);
                flow.change(&self.pipes, pulse.route, pulse.rate(pulses[id]) - pulse.rate(before));
            }
            sources.renewals.get(id).map(|renewal| renewal.feed)
        } else {
            let (from, to) = crowd.jump(sources, &sources.plain, run.random);
            self.apply(flow, (from, to));
            (from == to).then(|| sources.feed_of[from])
        };
        let mut packets = 0;
        if let Some(feed) = feed {
            run.sizes.clear();
            sources.feeds[feed].sampler.draw(&mut run.sizes, run.random);
            if let Some(episodes) = &self.episodes {
                episodes.replace_batch(feed, episode, run);
            }
            packets = run.sizes.len();
            flow.receive(&self.pipes, sources.feeds[feed].route, &mut run.sizes);
        }
        run.tick_with(packets).map(|()| next < limit)
    }

    pub fn run_to(&self, state: &mut State, time: f64, run: &mut Run) -> Option<()> {
        while self.step(state, time, run)? {}
        Some(())
    }

    /// Follows the marked route's data that enters now. Gives the rate of what is delivered, and how long that has waited.
    /// `scratch` is overwritten.
    pub fn trace(&self, state: &State, scratch: &mut State, run: &mut Run) -> Option<(f64, f64)> {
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
        let pulses =
            self.sources.pulses.iter().zip(&state.pulses).filter(|pulse| pulse.0.route == marked);
        rate += pulses.map(|(pulse, &state)| pulse.rate(state)).sum::<f64>();
        let (mut waited, mut travelled, mut is_copied) = (0.0, 0.0, false);
        for (step, &node) in network.routes[marked].path.iter().enumerate() {
            let is_shared = network.nodes[node].service.is_some();
            if (waited + travelled > 0.0 || is_shared) && rate > 0.0 {
                if !std::mem::replace(&mut is_copied, true) {
                    scratch.copy_from(state);
                }
                self.run_to(scratch, state.flow.now + waited + travelled, run)?;
            }
            let flow = if is_copied { &scratch.flow } else { &state.flow };
            rate *= flow.intake(node);
            travelled += network.routes[marked].lag(step);
            let sending = (flow.content(node) - network.nodes[node].burst).max(0.0)
                / network.nodes[node].capacity;
            waited += match is_shared {
                _ if rate <= 0.0 => 0.0,
                true => self.wait_in_port(scratch, node, sending, run)?,
                false => sending,
            };
        }
        Some((rate, waited))
    }

    /// Goes on until a shared queue has had so many seconds of the whole capacity, and gives how long that took.
    fn wait_in_port(
        &self,
        state: &mut State,
        node: usize,
        sending: f64,
        run: &mut Run,
    ) -> Option<f64> {
        let (start, clock) = (state.flow.now, state.flow.clock(&self.pipes, node) + sending);
        while let Some(look) = state.flow.next_look(node, clock) {
            self.step(state, look.min(state.flow.now + self.memory), run)?;
        }
        Some(state.flow.now - start)
    }
}

/// The time of a typical busy period, or of crossing the buffer.
fn memory_of(problem: &NetworkProblem, node: usize) -> f64 {
    let mut queue = problem.network.queue_at(node);
    let room = |id: usize| match problem.network.nodes[id] {
        hop if !hop.in_packets => hop.size,
        hop if hop.service.is_none() => data_for(&queue, hop.size),
        hop => hop.size * problem.network.offered(id).sizes().mean(),
    };
    let size = problem.network.rivals(node).fold(room(node), |sum, id| sum + room(id));
    if queue.mix.has::<Stream>() {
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
