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
mod pipes;
mod ports;
mod rates;

pub use meter::Meter;
pub use pipes::Pipes;

use lags::Arrival;
use losses::Losses;
use meter::Piece;
use packets::Packet;
use pipes::Pipe;
use ports::Turn;
use std::collections::VecDeque;

/// A drift below this share of the capacity counts as none. Rates are kept by adding up their changes, so they gather
/// rounding errors.
const TOLERANCE: f64 = 1e-10;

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
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Event, Network, Node, Question, Route};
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
