//! The fluid in a network of FIFO nodes, as the sources' rates change.
//!
//! A busy node sends at its capacity, in the mix in which the data arrived: a change of mix that
//! finds a content q leaves q / capacity later. A full node loses from all its inputs in proportion.
//! A node is touched only when its own input changes, or something is due in it.

mod packets;

use super::meter::{Meter, Piece};
use crate::model::Policy;
use crate::solve::network::{Network, Question};
use packets::Packet;
use std::collections::VecDeque;
use std::ops::Range;

/// Of the capacity. Rates are kept by adding up their changes, so they gather rounding errors.
const TOLERANCE: f64 = 1e-10;

/// A stream is the data in a node that has the same way ahead of it.
pub struct Pipes {
    nodes: Vec<Pipe>,
    /// By stream: the node and stream that it goes on in, and whether it will reach the last node.
    onward: Vec<(Option<(usize, usize)>, bool)>,
    /// By route: its first node and stream.
    entries: Vec<(usize, usize)>,
    marked_at_end: Option<usize>,
}

struct Pipe {
    capacity: f64,
    size: f64,
    streams: Range<usize>,
    /// Its output's mix changes: it has several streams, or packets that hold the fluid up.
    is_mixed: bool,
    has_fluid: bool,
    /// The most packets that it holds, where it counts them. Its `size` is then infinite.
    places: Option<usize>,
    policy: Policy,
}

#[derive(Clone, Copy, Default)]
struct Tank {
    /// The content at the time `at`, and the part of it that is bound for the last node.
    content: f64,
    bound: f64,
    at: f64,
    slope: f64,
    bound_slope: f64,
    input: f64,
    spill: f64,
    /// When it will be empty or full.
    edge: f64,
    /// In packets that are bound for the last node.
    bound_packets: f64,
}

#[derive(Clone, Copy, Default)]
struct Stream {
    input: f64,
    output: f64,
    /// Of the node's output.
    share: f64,
}

pub struct Flow {
    pub now: f64,
    pub meter: Meter,
    /// The data lost before the last node.
    pub spilled: f64,
    tanks: Vec<Tank>,
    streams: Vec<Stream>,
    /// By node: for each change of mix inside it, when it leaves and then each stream's share.
    changes: Vec<VecDeque<f64>>,
    /// By node. The last one keeps them only if it counts them.
    packets: Vec<VecDeque<Packet>>,
    /// For a packet on its way to the next node.
    passing: Vec<f64>,
    /// By node: when something next happens in it. Nothing is due before `soonest`.
    due: Vec<f64>,
    soonest: f64,
    /// The nodes whose inputs have changed, the first one last.
    stale: Vec<usize>,
}

impl Pipes {
    pub fn new(network: &Network, question: Question) -> Pipes {
        let is_followed = |route: usize| {
            network.routes[route].is_marked
                && (question == Question::RouteLoss
                    || !network.routes[route].mix.streams.is_empty())
        };
        let key =
            |route: usize, from: usize| (&network.routes[route].path[from..], is_followed(route));
        let places = (0..network.routes.len())
            .flat_map(|route| (0..network.routes[route].path.len()).map(move |from| (route, from)));
        let mut keys: Vec<(&[usize], bool)> =
            places.map(|(route, from)| key(route, from)).collect();
        keys.sort_unstable();
        keys.dedup();
        let place = |key: (&[usize], bool)| Some((*key.0.first()?, keys.binary_search(&key).ok()?));
        let first_in = |node: usize| keys.partition_point(|key| key.0[0] < node);
        let (mut has_packets, mut has_fluid) =
            (vec![false; network.nodes.len()], vec![false; network.nodes.len()]);
        for route in &network.routes {
            for &node in &route.path {
                has_packets[node] |= !route.mix.streams.is_empty();
                has_fluid[node] |= route.mix.base > 0.0 || !route.mix.classes.is_empty();
            }
        }
        let pipe = |(id, node): (usize, &crate::solve::network::Node)| Pipe {
            capacity: node.capacity,
            size: if node.in_packets { f64::INFINITY } else { node.size },
            streams: first_in(id)..first_in(id + 1),
            is_mixed: first_in(id + 1) > first_in(id) + 1 || has_packets[id],
            has_fluid: has_fluid[id] || !has_packets[id],
            places: node.in_packets.then_some(node.size as usize),
            policy: node.policy,
        };
        Pipes {
            nodes: network.nodes.iter().enumerate().map(pipe).collect(),
            onward: keys
                .iter()
                .map(|&(path, marked)| {
                    (place((&path[1..], marked)), path.last() == Some(&network.end()))
                })
                .collect(),
            entries: (0..network.routes.len()).filter_map(|route| place(key(route, 0))).collect(),
            marked_at_end: keys.binary_search(&(&[network.end()], true)).ok(),
        }
    }
}

impl Flow {
    pub fn new(pipes: &Pipes, meter: Meter) -> Flow {
        let nodes = pipes.nodes.len();
        Flow {
            now: 0.0,
            meter,
            spilled: 0.0,
            tanks: vec![Tank { edge: f64::INFINITY, ..Tank::default() }; nodes],
            streams: vec![Stream::default(); pipes.onward.len()],
            changes: vec![VecDeque::new(); nodes],
            packets: vec![VecDeque::new(); nodes],
            passing: Vec::new(),
            due: vec![f64::INFINITY; nodes],
            soonest: f64::INFINITY,
            stale: Vec::new(),
        }
    }

    pub fn copy_from(&mut self, other: &Flow) {
        (self.now, self.meter, self.soonest) = (other.now, other.meter, other.soonest);
        self.spilled = other.spilled;
        self.tanks.copy_from_slice(&other.tanks);
        self.streams.copy_from_slice(&other.streams);
        self.due.copy_from_slice(&other.due);
        self.changes.clone_from(&other.changes);
        self.packets.clone_from(&other.packets);
    }

    pub fn content(&self, node: usize) -> f64 {
        let tank = &self.tanks[node];
        (tank.content + tank.slope * (self.now - tank.at)).max(0.0)
    }

    /// The part of the content that will reach the last node.
    pub fn bound_content(&self, node: usize) -> f64 {
        let tank = &self.tanks[node];
        (tank.bound + tank.bound_slope * (self.now - tank.at)).max(0.0) + tank.bound_packets
    }

    pub fn input(&self, node: usize) -> f64 {
        self.tanks[node].input
    }

    /// The share of its input that a node takes in.
    pub fn intake(&self, node: usize) -> f64 {
        let Tank { input, spill, .. } = self.tanks[node];
        if spill > 0.0 { 1.0 - spill / input } else { 1.0 }
    }

    pub fn is_still(&self) -> bool {
        self.tanks.iter().all(|tank| tank.slope == 0.0)
    }

    /// A route's sources send so much faster from now on.
    pub fn change(&mut self, pipes: &Pipes, route: usize, more: f64) {
        let (node, stream) = pipes.entries[route];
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
            self.soonest = self.due[first];
            if self.soonest <= time {
                self.now = self.now.max(self.soonest);
                self.catch_up(pipes, first);
                self.send_packets(pipes, first);
                self.settle(pipes, first, false);
            }
        }
    }

    /// Brings the meter up to now.
    pub fn read(&mut self, pipes: &Pipes) -> &mut Meter {
        self.catch_up(pipes, self.tanks.len() - 1);
        &mut self.meter
    }

    /// What the meter of a link counts in a second, as things stand.
    pub fn counting_rate(&self, pipes: &Pipes) -> f64 {
        let mut meter = self.meter;
        meter.counted = 0.0;
        meter.observe(&self.piece(pipes, 1.0, 0.0));
        meter.counted
    }

    fn piece(&self, pipes: &Pipes, duration: f64, before: f64) -> Piece {
        let Tank { content, input, spill, .. } = self.tanks[self.tanks.len() - 1];
        let marked_input = pipes.marked_at_end.map_or(0.0, |stream| self.streams[stream].input);
        let held = self.packets[self.tanks.len() - 1].len() as f64;
        let contents = if pipes.nodes[self.tanks.len() - 1].places.is_some() {
            (held, held)
        } else {
            (before, content)
        };
        Piece { duration, contents, input, marked_input, spill }
    }

    #[inline(always)]
    fn catch_up(&mut self, pipes: &Pipes, node: usize) {
        let (is_last, tank) = (node + 1 == self.tanks.len(), &mut self.tanks[node]);
        let (duration, before, size) = (self.now - tank.at, tank.content, pipes.nodes[node].size);
        tank.content = match self.now >= tank.edge {
            true if tank.slope > 0.0 => size,
            true => 0.0,
            false => (before + tank.slope * duration).clamp(0.0, size),
        };
        tank.bound = (tank.bound + tank.bound_slope * duration).clamp(0.0, tank.content);
        tank.at = self.now;
        self.spilled += if is_last { 0.0 } else { tank.spill * duration };
        if is_last && (duration > 0.0 || before != tank.content) {
            self.meter.observe(&self.piece(pipes, duration, before));
        }
    }

    fn settle(&mut self, pipes: &Pipes, node: usize, has_new_input: bool) {
        self.refresh(pipes, node, has_new_input);
        while let Some(next) = self.stale.pop() {
            self.refresh(pipes, next, true);
        }
    }

    /// Works out a node's rates, and passes any change of its output on.
    fn refresh(&mut self, pipes: &Pipes, node: usize, has_new_input: bool) {
        let Pipe { capacity, size, ref streams, is_mixed, has_fluid, .. } = pipes.nodes[node];
        let is_last = node + 1 == self.tanks.len();
        let input =
            self.streams[streams.clone()].iter().map(|stream| stream.input).sum::<f64>().max(0.0);
        let tank = &mut self.tanks[node];
        let drift =
            if (input - capacity).abs() <= TOLERANCE * capacity { 0.0 } else { input - capacity };
        let is_busy = tank.content > 0.0 || drift > 0.0;
        tank.input = input;
        tank.spill = if tank.content >= size { drift.max(0.0) } else { 0.0 };
        tank.slope = if is_busy { drift - tank.spill } else { 0.0 };
        tank.bound_slope = tank.slope;
        tank.edge = match tank.slope {
            0.0 => f64::INFINITY,
            slope => self.now + (if slope > 0.0 { size } else { 0.0 } - tank.content) / slope,
        };
        let (output, mut due) = (if is_busy { capacity } else { input }, tank.edge);
        if !has_fluid && !is_last {
            tank.bound_slope = 0.0;
        } else if is_mixed && !is_last {
            due = due.min(self.remix(pipes, node, has_new_input, output));
        }
        if let Some(first) = self.packets[node].front() {
            due = due.min(first.leaves);
        }
        self.due[node] = due;
        self.soonest = self.soonest.min(due);
        for stream in streams.clone().filter(|_| has_fluid) {
            let Some((next, onward)) = pipes.onward[stream].0 else { continue };
            let own = if is_mixed { output * self.streams[stream].share } else { output };
            let more = own - std::mem::replace(&mut self.streams[stream].output, own);
            if more != 0.0 {
                self.catch_up(pipes, next);
                self.streams[onward].input += more;
                if self.stale.is_empty() {
                    self.stale.push(next);
                } else if let Err(place) = self.stale.binary_search_by(|other| next.cmp(other)) {
                    self.stale.insert(place, next);
                }
            }
        }
    }

    /// Keeps the mix of a node's output, and gives the time of its next change.
    fn remix(&mut self, pipes: &Pipes, node: usize, has_new_input: bool, output: f64) -> f64 {
        let Pipe { capacity, ref streams, .. } = pipes.nodes[node];
        let (intake, tank) = (self.intake(node), &mut self.tanks[node]);
        let (changes, own) = (&mut self.changes[node], &mut self.streams[streams.clone()]);
        let share = |stream: &Stream| (stream.input / tank.input).max(0.0);
        if tank.content == 0.0 {
            changes.clear();
            own.iter_mut().for_each(|stream| {
                stream.share = if tank.input > 0.0 { share(stream) } else { 0.0 }
            });
        } else if has_new_input && capacity > 0.0 && tank.input > TOLERANCE * capacity {
            changes.push_back(self.now + tank.content / capacity);
            changes.extend(own.iter().map(share));
        }
        while changes.front().is_some_and(|&leaves| leaves <= self.now) {
            changes.pop_front();
            own.iter_mut()
                .zip(changes.drain(..streams.len()))
                .for_each(|(stream, share)| stream.share = share);
        }
        let bound = own.iter().zip(&pipes.onward[streams.clone()]).filter(|(_, onward)| onward.1);
        tank.bound_slope =
            bound.map(|(stream, _)| intake * stream.input - output * stream.share).sum();
        changes.front().copied().unwrap_or(f64::INFINITY)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::fluid::{Event, Mix};
    use crate::solve::network::{Node, Route};

    /// Cross traffic fills the first node, with 1 bit in 10 ours. Then only ours arrives.
    #[test]
    fn data_leaves_in_the_mix_in_which_it_arrived() {
        let node = |capacity, size| Node { capacity, size, ..Node::default() };
        let route =
            |path: &[usize]| Route { mix: Mix::default(), path: path.into(), is_marked: false };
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
