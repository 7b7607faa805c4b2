//! The fluid in a network of FIFO queues, as the sources' rates change.
//!
//! A busy node sends at its capacity, in the mix in which the data arrived: a change of mix that
//! finds a content q leaves q / capacity later. A full node loses from all its inputs in proportion.
//! A node is touched only when its own input changes, or something is due in it. A queue that shares a port
//! works in the same way by a clock of its own, which runs at its share of the capacity.

mod lags;
mod losses;
mod meter;
mod packets;
mod ports;

pub use meter::Meter;

use crate::base::Sort;
use crate::model::Policy;
use crate::problem::{self, Network, Question, Route, Statistic};
use crate::traffic::Stream;
use lags::{Arrival, Cargo};
use losses::Losses;
use meter::Piece;
use packets::Packet;
use ports::{Port, Turn};
use std::collections::VecDeque;
use std::ops::Range;

/// A drift below this share of the capacity counts as none. Rates are kept by adding up their changes, so they gather
/// rounding errors.
const TOLERANCE: f64 = 1e-10;

/// In a cycle, a busy node does not pass on a change below this share of its capacity, which would go round for ever.
const ECHO: f64 = 1e-9;
/// Links in a cycle depend on each other at once. After so many updates, each takes only half its step.
const UNDAMPED: usize = 64;
/// Priorities that differ round a cycle may never settle. After so many updates of each node, the rates stand.
const MOST_UPDATES: usize = 4096;

/// A stream is the data in a node that has the same way ahead of it.
pub struct Pipes {
    nodes: Vec<Pipe>,
    ports: Vec<Port>,
    /// For each stream, it holds the node and stream that it goes on in, and whether it will reach the last port.
    onward: Vec<(Option<(usize, usize)>, bool)>,
    /// For each stream, it holds the time to its next node.
    lags: Vec<f64>,
    /// A packet's own sending counts as a part of its wait.
    counts_sending: bool,
    /// For each route, it holds its first node and stream.
    entries: Vec<(usize, usize)>,
    marked_at_end: Option<usize>,
    /// If the routes' losses are told apart, it holds each one's stream in the last node.
    ends: Vec<Option<usize>>,
    has_cycle: bool,
    /// The meter leaves out so much of the last node's content, which is tokens.
    unmetered: f64,
}

struct Pipe {
    capacity: f64,
    size: f64,
    /// A regulator passes data on at once while its content is below this.
    burst: f64,
    streams: Range<usize>,
    /// Its output's mix changes: it has several streams, or packets that hold the fluid up.
    is_mixed: bool,
    has_fluid: bool,
    /// Nothing that leaves it matters any more.
    is_sink: bool,
    /// The most packets that it holds, where it counts them. Its `size` is then infinite.
    places: Option<usize>,
    policy: Policy,
    /// The port that it shares, if it does.
    port: Option<usize>,
}

#[derive(Clone, Copy, Default)]
struct NodeState {
    /// The content at the time `at`, and the part of it that is bound for the last node.
    content: f64,
    bound: f64,
    at: f64,
    slope: f64,
    bound_slope: f64,
    input: f64,
    spill: f64,
    /// When it will be empty, full or at its burst, and its content then.
    edge: f64,
    goal: f64,
    /// This much data is in packets that are bound for the last node.
    bound_packets: f64,
}

#[derive(Clone, Copy, Default)]
struct Substream {
    input: f64,
    output: f64,
    /// It has this share of the node's output.
    share: f64,
}

pub struct Flow {
    pub now: f64,
    pub meter: Meter,
    losses: Losses,
    nodes: Vec<NodeState>,
    streams: Vec<Substream>,
    /// Each node has one, if any shares a port.
    turns: Vec<Turn>,
    /// For each node, it holds for each change of mix inside it, when it leaves and then each stream's share.
    changes: Vec<VecDeque<f64>>,
    /// Each node has its packets here. A sink keeps them only if it counts them.
    packets: Vec<VecDeque<Packet>>,
    /// What is on its way over a lag, the soonest first.
    in_flight: VecDeque<Arrival>,
    /// This holds a packet on its way to the next node.
    passing: Vec<f64>,
    /// For each node, it says when something next happens in it. Nothing is due before `soonest`.
    due: Vec<f64>,
    soonest: f64,
    /// The nodes whose inputs have changed, the first one last.
    stale: Vec<usize>,
}

impl Pipes {
    pub fn new(network: &Network, question: Question) -> Pipes {
        let is_followed = |route: &Route| {
            route.is_marked && (question == Question::RouteLoss || route.mix.has::<Stream>())
        };
        Pipes::with_tags(network, question, &|route, _| is_followed(&network.routes[route]).into())
    }

    /// The same with each route's data kept apart up to the last node.
    pub fn by_route(network: &Network, question: Question) -> Pipes {
        let tag = |route: usize, from: usize| {
            if network.routes[route].path[from..].contains(&network.end()) { 2 + route } else { 0 }
        };
        let mut pipes = Pipes::with_tags(network, question, &tag);
        let end = |&entry: &(usize, usize)| {
            let mut way = std::iter::successors(Some(entry), |place| pipes.onward[place.1].0);
            Some(way.find(|place| place.0 == network.end())?.1)
        };
        pipes.ends = pipes.entries.iter().map(end).collect();
        pipes
    }

    /// Data with different tags is in different streams. A tag is given by route and step, and 1 is the marked route's.
    fn with_tags(
        network: &Network,
        question: Question,
        tag: &dyn Fn(usize, usize) -> usize,
    ) -> Pipes {
        let key = |route: usize, from: usize| {
            let Route { path, lags, .. } = &network.routes[route];
            let lags = Vec::from_iter(lags.iter().skip(from).map(|lag| lag.to_bits()));
            (
                &path[from..],
                tag(route, from),
                if lags.iter().all(|&lag| lag == 0) { Vec::new() } else { lags },
            )
        };
        let places = (0..network.routes.len())
            .flat_map(|route| (0..network.routes[route].path.len()).map(move |from| (route, from)));
        let mut streams =
            Vec::from_iter(places.map(|(route, from)| (key(route, from), route, from)));
        streams.sort_with(|a, b| a.0.cmp(&b.0));
        streams.dedup_by(|a, b| a.0 == b.0);
        let keys = Vec::from_iter(streams.iter().map(|stream| &stream.0));
        let place = |key: (&[usize], usize, Vec<u64>)| {
            Some((*key.0.first()?, keys.binary_search(&&key).ok()?))
        };
        let first_in = |node: usize| keys.partition_point(|key| key.0[0] < node);
        let mut has_packets = vec![false; network.nodes.len()];
        let mut has_fluid = vec![false; network.nodes.len()];
        for route in &network.routes {
            for &node in &route.path {
                has_packets[node] |= route.mix.has::<Stream>();
                has_fluid[node] |= !route.mix.is_packets();
            }
        }
        let shared = Vec::from_iter(network.ports().filter(|port| port.len() > 1));
        let last_port = network.port(network.end());
        let pipe = |(id, node): (usize, &problem::Node)| Pipe {
            capacity: node.capacity,
            size: if node.in_packets { f64::INFINITY } else { node.size },
            burst: node.burst,
            streams: first_in(id)..first_in(id + 1),
            is_mixed: first_in(id + 1) > first_in(id) + 1 || has_packets[id],
            has_fluid: has_fluid[id] || !has_packets[id],
            is_sink: last_port == (id..id + 1)
                && keys[first_in(id)..].iter().all(|key| key.0.len() == 1),
            places: node.in_packets.then_some(node.size as usize),
            policy: node.policy,
            port: shared.iter().position(|port| port.contains(&id)),
        };
        Pipes {
            nodes: network.nodes.iter().enumerate().map(pipe).collect(),
            ports: shared.iter().map(|port| Port::new(network, port.clone())).collect(),
            onward: streams
                .iter()
                .map(|&((path, ..), route, from)| {
                    (place(key(route, from + 1)), path.iter().any(|node| last_port.contains(node)))
                })
                .collect(),
            lags: streams.iter().map(|&(_, route, from)| network.routes[route].lag(from)).collect(),
            counts_sending: matches!(question, Question::Statistic(Statistic::Slow(_))),
            entries: (0..network.routes.len()).filter_map(|route| place(key(route, 0))).collect(),
            marked_at_end: keys.iter().position(|key| key.0[0] == network.end() && key.1 == 1),
            ends: Vec::new(),
            has_cycle: network.has_cycle(),
            unmetered: if question.is_mean() { network.last().burst } else { 0.0 },
        }
    }
}

impl Flow {
    pub fn new(pipes: &Pipes, meter: Meter) -> Flow {
        let nodes = pipes.nodes.len();
        Flow {
            now: 0.0,
            meter,
            losses: Losses::new(pipes),
            nodes: vec![NodeState { edge: f64::INFINITY, ..NodeState::default() }; nodes],
            streams: vec![Substream::default(); pipes.onward.len()],
            turns: vec![Turn::default(); if pipes.ports.is_empty() { 0 } else { nodes }],
            changes: vec![VecDeque::new(); nodes],
            packets: vec![VecDeque::new(); nodes],
            in_flight: VecDeque::new(),
            passing: Vec::new(),
            due: vec![f64::INFINITY; nodes],
            soonest: f64::INFINITY,
            stale: Vec::new(),
        }
    }

    pub fn copy_from(&mut self, other: &Flow) {
        (self.now, self.meter, self.soonest) = (other.now, other.meter, other.soonest);
        self.losses.copy_from(&other.losses);
        self.nodes.copy_from_slice(&other.nodes);
        self.streams.copy_from_slice(&other.streams);
        self.turns.copy_from_slice(&other.turns);
        self.due.copy_from_slice(&other.due);
        self.changes.clone_from(&other.changes);
        self.packets.clone_from(&other.packets);
        self.in_flight.clone_from(&other.in_flight);
    }

    pub fn content(&self, node: usize) -> f64 {
        let state = &self.nodes[node];
        (state.content + state.slope * (self.now - state.at)).max(0.0)
    }

    /// The part of the content that will reach the last node.
    pub fn bound_content(&self, node: usize) -> f64 {
        let state = &self.nodes[node];
        (state.bound + state.bound_slope * (self.now - state.at)).max(0.0) + state.bound_packets
    }

    pub fn input(&self, node: usize) -> f64 {
        self.nodes[node].input
    }

    /// The share of its input that a node takes in.
    pub fn intake(&self, node: usize) -> f64 {
        let NodeState { input, spill, .. } = self.nodes[node];
        if spill > 0.0 { 1.0 - spill / input } else { 1.0 }
    }

    pub fn is_empty(&self) -> bool {
        self.nodes
            .iter()
            .all(|state| state.content == 0.0 && state.slope == 0.0 && state.spill == 0.0)
    }

    pub fn is_still(&self) -> bool {
        self.nodes.iter().all(|state| state.slope == 0.0)
    }

    /// A route's sources send so much faster from now on.
    pub fn change(&mut self, pipes: &Pipes, route: usize, more: f64) {
        self.change_at(pipes, pipes.entries[route], more);
    }

    #[inline]
    fn change_at(&mut self, pipes: &Pipes, (node, stream): (usize, usize), more: f64) {
        self.catch_up(pipes, node);
        self.streams[stream].input += more;
        self.settle(pipes, node, true);
    }

    #[inline]
    pub fn run_to(&mut self, pipes: &Pipes, time: f64) {
        if self.soonest <= time {
            self.do_what_is_due(pipes, time);
        }
        self.now = time;
    }

    fn do_what_is_due(&mut self, pipes: &Pipes, time: f64) {
        while self.soonest <= time {
            let first = (0..self.due.len())
                .fold(0, |first, node| if self.due[node] < self.due[first] { node } else { first });
            let landing = self.in_flight.front().map_or(f64::INFINITY, |arrival| arrival.at);
            self.soonest = self.due[first].min(landing);
            if landing <= time.min(self.soonest) {
                self.now = self.now.max(landing);
                self.land(pipes);
            } else if self.soonest <= time {
                self.now = self.now.max(self.soonest);
                self.catch_up(pipes, first);
                self.send_packets(pipes, first);
                self.settle(pipes, first, false);
            }
        }
    }

    /// Brings the meter up to now.
    pub fn read(&mut self, pipes: &Pipes) -> &mut Meter {
        self.catch_up(pipes, self.nodes.len() - 1);
        &mut self.meter
    }

    /// What the meter would count in a second, if things stayed as they are.
    pub fn counting_rate(&self, pipes: &Pipes) -> f64 {
        let (mut meter, content) = (self.meter, self.content(self.nodes.len() - 1));
        meter.counted = 0.0;
        meter.observe(&Piece { contents: (content, content), ..self.piece(pipes, 1.0, content) });
        meter.counted
    }

    fn piece(&self, pipes: &Pipes, duration: f64, before: f64) -> Piece {
        let NodeState { content, input, spill, .. } = self.nodes[self.nodes.len() - 1];
        let marked_input = pipes.marked_at_end.map_or(0.0, |stream| self.streams[stream].input);
        let held = self.packets[self.nodes.len() - 1].len() as f64;
        let contents = if pipes.nodes[self.nodes.len() - 1].places.is_some() {
            (held, held)
        } else {
            ((before - pipes.unmetered).max(0.0), (content - pipes.unmetered).max(0.0))
        };
        Piece { duration, contents, input, marked_input, spill }
    }

    #[inline(always)]
    fn catch_up(&mut self, pipes: &Pipes, node: usize) {
        let (is_last, state) = (node + 1 == self.nodes.len(), &mut self.nodes[node]);
        let (duration, before, size) = (self.now - state.at, state.content, pipes.nodes[node].size);
        state.content = match self.now >= state.edge {
            true => state.goal,
            false => (before + state.slope * duration).clamp(0.0, size),
        };
        state.bound = (state.bound + state.bound_slope * duration).clamp(0.0, state.content);
        state.at = self.now;
        if is_last && (duration > 0.0 || before != state.content) {
            let had_ended = self.meter.ended.is_some();
            self.meter.observe(&self.piece(pipes, duration, before));
            if !pipes.ends.is_empty() {
                self.count_losses(pipes, duration, had_ended);
            }
        }
    }

    fn settle(&mut self, pipes: &Pipes, node: usize, has_new_input: bool) {
        self.refresh(pipes, node, has_new_input, false);
        let mut updates = 0;
        while let Some(next) = self.stale.pop() {
            updates += 1;
            if updates > MOST_UPDATES * self.nodes.len() {
                return self.stale.clear();
            }
            self.refresh(
                pipes,
                next,
                true,
                pipes.has_cycle && updates > UNDAMPED * self.nodes.len(),
            );
        }
    }

    fn refresh(&mut self, pipes: &Pipes, node: usize, has_new_input: bool, is_damped: bool) {
        let Pipe { capacity, ref streams, port, .. } = pipes.nodes[node];
        self.nodes[node].input =
            self.streams[streams.clone()].iter().map(|stream| stream.input).sum::<f64>().max(0.0);
        match port {
            None => self.serve::<false>(pipes, node, capacity, has_new_input, is_damped),
            Some(port) => self.share_out(pipes, &pipes.ports[port], node, has_new_input, is_damped),
        }
    }

    /// Works out the rates of a node that is served at `rate`, and passes any change of its output on.
    #[inline(always)]
    fn serve<const IS_SHARED: bool>(
        &mut self,
        pipes: &Pipes,
        node: usize,
        rate: f64,
        has_new_input: bool,
        is_damped: bool,
    ) {
        let Pipe { capacity, size, burst, ref streams, is_mixed, has_fluid, is_sink, .. } =
            pipes.nodes[node];
        let clock = if IS_SHARED { self.turns[node].clock } else { self.now };
        let state = &mut self.nodes[node];
        let input = state.input;
        let drift = if (input - rate).abs() <= TOLERANCE * capacity { 0.0 } else { input - rate };
        let is_busy = state.content > 0.0 || drift > 0.0;
        state.spill = if state.content >= size { drift.max(0.0) } else { 0.0 };
        state.slope = if is_busy { drift - state.spill } else { 0.0 };
        state.bound_slope = state.slope;
        state.goal = match state.slope > 0.0 {
            true => {
                if state.content < burst {
                    burst
                } else {
                    size
                }
            }
            false => {
                if state.content > burst {
                    burst
                } else {
                    0.0
                }
            }
        };
        state.edge = match state.slope {
            0.0 => f64::INFINITY,
            slope => self.now + (state.goal - state.content) / slope,
        };
        let is_busy = state.content > burst || (state.content == burst && drift > 0.0);
        // By the node's clock, this is when its mix changes or a packet has been sent.
        let (output, mut next) = (if is_busy { rate } else { input }, f64::INFINITY);
        if !has_fluid && !is_sink {
            state.bound_slope = 0.0;
        } else if is_mixed && !is_sink {
            next = self.remix(pipes, node, clock, has_new_input, output);
        }
        if let Some(first) = self.packets[node].front() {
            next = next.min(first.leaves);
        }
        let due =
            self.nodes[node].edge.min(if IS_SHARED { self.turns[node].aim_at(next) } else { next });
        self.due[node] = due;
        self.soonest = self.soonest.min(due);
        for stream in streams.clone().filter(|_| has_fluid) {
            let Some((next, onward)) = pipes.onward[stream].0 else { continue };
            // An idle node passes each stream on as it comes. By way of the shares, a rounding error could go round a cycle for ever.
            let mut sent = match (is_mixed, is_busy) {
                (false, _) => output,
                (true, true) => output * self.streams[stream].share,
                (true, false) => self.streams[stream].input.max(0.0),
            };
            let before = self.streams[stream].output;
            if pipes.has_cycle && is_busy && sent > 0.0 {
                if (sent - before).abs() < ECHO * capacity {
                    continue;
                } else if is_damped {
                    sent = (sent + before) / 2.0;
                    self.mark_stale(node, true);
                }
            }
            self.streams[stream].output = sent;
            if sent != before && pipes.lags[stream] > 0.0 {
                self.launch(pipes.lags[stream], (next, onward), Cargo::Rate(sent - before));
            } else if sent != before {
                self.catch_up(pipes, next);
                self.streams[onward].input += sent - before;
                self.mark_stale(next, is_damped);
            }
        }
    }

    /// Nodes are updated in their order. While they are damped, they take turns.
    #[inline]
    fn mark_stale(&mut self, node: usize, is_damped: bool) {
        if self.stale.is_empty() {
            self.stale.push(node);
        } else if is_damped {
            if !self.stale.contains(&node) {
                self.stale.insert(0, node);
            }
        } else if let Err(place) = self.stale.binary_search_by(|other| node.cmp(other)) {
            self.stale.insert(place, node);
        }
    }

    /// Keeps the mix of a node's output, and gives the time of its next change by the node's `clock`.
    fn remix(
        &mut self,
        pipes: &Pipes,
        node: usize,
        clock: f64,
        has_new_input: bool,
        output: f64,
    ) -> f64 {
        let Pipe { capacity, burst, ref streams, .. } = pipes.nodes[node];
        let (intake, state) = (self.intake(node), &mut self.nodes[node]);
        let (changes, inside) = (&mut self.changes[node], &mut self.streams[streams.clone()]);
        let share = |stream: &Substream| (stream.input / state.input).max(0.0);
        if state.content <= burst {
            changes.clear();
            inside.iter_mut().for_each(|stream| {
                stream.share = if state.input > 0.0 { share(stream) } else { 0.0 }
            });
        } else if has_new_input && capacity > 0.0 && state.input > TOLERANCE * capacity {
            changes.push_back(clock + (state.content - burst) / capacity);
            changes.extend(inside.iter().map(share));
        }
        while changes.front().is_some_and(|&leaves| leaves <= clock) {
            changes.pop_front();
            inside
                .iter_mut()
                .zip(changes.drain(..streams.len()))
                .for_each(|(stream, share)| stream.share = share);
        }
        let bound =
            inside.iter().zip(&pipes.onward[streams.clone()]).filter(|(_, onward)| onward.1);
        state.bound_slope =
            bound.map(|(stream, _)| intake * stream.input - output * stream.share).sum();
        changes.front().copied().unwrap_or(f64::INFINITY)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Event, Node};
    use crate::traffic::Mix;

    /// Cross traffic fills the first node, with 1 bit in 10 ours. Then only ours arrives.
    #[test]
    fn data_leaves_in_the_mix_in_which_it_arrived() {
        let node = |capacity, size| Node { capacity, size, ..Node::default() };
        let route = |path: &[usize]| Route::new(Mix::steady(0.0), path.into(), false);
        let network = Network {
            nodes: vec![node(4.0, 12.0), node(2.0, 0.0)],
            routes: vec![route(&[0]), route(&[0, 1])],
        };
        let question = Question::Whole(Event::Loss(0.0));
        let pipes = Pipes::new(&network, question);
        let mut flow = Flow::new(&pipes, Meter::new(question, 0.0));
        flow.change(&pipes, 0, 9.0);
        flow.change(&pipes, 1, 1.0);
        flow.run_to(&pipes, 3.0);
        flow.change(&pipes, 0, -9.0);
        let mut input_at = |time| {
            flow.run_to(&pipes, time);
            (flow.input(1) * 1e9).round() / 1e9
        };
        // The 12 bits leave by 6 s, and the 3 bits of ours behind them by 7 s.
        assert_eq!([5.9, 6.1, 6.9, 7.1].map(&mut input_at), [0.4, 4.0, 4.0, 1.0]);
        let meter = flow.read(&pipes);
        assert!((meter.counted - 2.0).abs() < 1e-9 && (meter.of - 6.5).abs() < 1e-9);
    }
}
