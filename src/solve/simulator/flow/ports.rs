//! Shares a capacity between queues: by priority, and within one priority by weight.
//!
//! Fluid gets generalised processor sharing. Packets get weighted fair queueing (Demers, Keshav and Shenker 1989):
//! they go in the order in which fluid sharing would finish them, and one that is being sent is never interrupted.

use super::{Flow, NodeState, Pipes};
use crate::base::Sort;
use crate::numeric::{fair_level, filled_level};
use crate::problem::{Network, SLACK};
use std::ops::Range;

pub struct Port {
    queues: Range<usize>,
    capacity: f64,
    has_packets: bool,
    /// The queues of each priority, with their weights. The first to be served comes first.
    ranks: Vec<Vec<(usize, f64)>>,
}

/// How a queue is being served.
#[derive(Clone, Copy, Default)]
pub struct Turn {
    /// What it has sent, as time at the full capacity, up to the time `at`.
    pub clock: f64,
    at: f64,
    /// The share of the capacity that it has, and the rate that it is about to get.
    speed: f64,
    granted: f64,
    /// Something is due when its clock shows the first, which will be at the second.
    aim: (f64, f64),
    pub is_sending: bool,
    /// The finish tag of its latest packet.
    tag: f64,
}

impl Port {
    pub fn new(network: &Network, queues: Range<usize>) -> Port {
        let mut order = Vec::from_iter(queues.clone());
        order.sort_rising(|&id| network.nodes[id].rank());
        let alike = order.chunk_by(|&a, &b| network.nodes[a].rank() == network.nodes[b].rank());
        let weighted =
            |ids: &[usize]| ids.iter().map(|&id| (id, network.nodes[id].weight())).collect();
        Port {
            has_packets: queues.clone().any(|id| network.gets_packets(id)),
            capacity: network.nodes[queues.start].capacity,
            ranks: alike.map(weighted).collect(),
            queues,
        }
    }

    fn rank_of(&self, node: usize) -> &[(usize, f64)] {
        self.ranks
            .iter()
            .find(|rank| rank.iter().any(|queue| queue.0 == node))
            .map_or(&[], |rank| rank)
    }
}

impl Turn {
    fn clock_at(&self, now: f64) -> f64 {
        let clock = self.clock + self.speed * (now - self.at);
        // Rounding must not leave it just short of what is due.
        if now >= self.aim.1 { clock.max(self.aim.0) } else { clock }
    }

    /// Gives the time at which its clock will show so much.
    pub fn aim_at(&mut self, clock: f64) -> f64 {
        let time = if self.speed > 0.0 {
            self.at + (clock - self.clock).max(0.0) / self.speed
        } else {
            f64::INFINITY
        };
        self.aim = (clock, time);
        time
    }
}

impl Flow {
    /// A FIFO node's clock is the time itself.
    #[inline]
    pub fn clock(&self, pipes: &Pipes, node: usize) -> f64 {
        if pipes.nodes[node].port.is_some() {
            self.turns[node].clock_at(self.now)
        } else {
            self.now
        }
    }

    /// Gives how long a queue's first packet has waited in it.
    pub fn age(&self, node: usize) -> f64 {
        self.packets[node].front().map_or(0.0, |first| self.now - first.arrived)
    }

    /// Gives the time up to which a shared queue keeps its rate, or at which its clock will show so much, if that
    /// is sooner. It is `None` once data that stands there is being sent.
    pub fn next_look(&self, node: usize, clock: f64) -> Option<f64> {
        let (turn, state) = (&self.turns[node], &self.nodes[node]);
        let left = clock - turn.clock_at(self.now);
        let time = self.now + left / turn.speed;
        let is_drained = state.slope <= 0.0 && self.content(node) == 0.0;
        let is_there = turn.speed > 0.0 && time <= self.now * (1.0 + 4.0 * f64::EPSILON);
        (!is_drained && !is_there)
            .then(|| if turn.speed > 0.0 { time.min(self.soonest) } else { self.soonest })
    }

    /// Serves each queue whose rate changes, and the one that was touched.
    pub(super) fn share_out(
        &mut self,
        pipes: &Pipes,
        port: &Port,
        touched: usize,
        has_new_input: bool,
        is_damped: bool,
    ) {
        let mut changed = port.queues.clone();
        if self.is_calm(port) {
            self.turns[touched].granted = self.nodes[touched].input;
            changed = touched..touched + 1;
        } else if !self.turns[port.queues.clone()].iter().any(|turn| turn.is_sending) {
            self.grant(pipes, port);
        }
        for node in changed {
            let (turn, now) = (&mut self.turns[node], self.now);
            let speed = if port.capacity > 0.0 { turn.granted / port.capacity } else { 0.0 };
            if node == touched || speed != turn.speed {
                (turn.clock, turn.at, turn.speed) = (turn.clock_at(now), now, speed);
                self.catch_up(pipes, node);
                self.serve::<true>(
                    pipes,
                    node,
                    self.turns[node].granted,
                    has_new_input && node == touched,
                    is_damped,
                );
            }
        }
    }

    /// Whether all that arrives is sent at once, as it was before. Most of a run is like that.
    #[inline]
    fn is_calm(&self, port: &Port) -> bool {
        let add = |(input, held): (f64, f64), state: &NodeState| {
            (input + state.input, held + state.content + state.slope.abs() + state.spill)
        };
        let (input, held) = self.nodes[port.queues.clone()].iter().fold((0.0, 0.0), add);
        !port.has_packets && held == 0.0 && input <= port.capacity
    }

    fn grant(&mut self, pipes: &Pipes, port: &Port) {
        let mut left = port.capacity;
        for rank in &port.ranks {
            let ready = rank
                .iter()
                .filter(|_| port.has_packets)
                .filter_map(|queue| Some((queue.0, self.ready_tag(pipes, queue.0)?)));
            if let Some((node, _)) = ready.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| left > 0.0)
            {
                return self.begin_turn(pipes, port, node);
            }
            for &(node, _) in rank {
                let is_busy = self.content(node) > 0.0;
                self.turns[node].granted =
                    if is_busy { f64::INFINITY } else { self.nodes[node].input };
            }
            let level = fair_level(
                left,
                rank.iter().map(|&(node, weight)| (weight, self.turns[node].granted)),
            );
            for &(node, weight) in rank {
                self.turns[node].granted = self.turns[node].granted.min(level * weight);
                left -= self.turns[node].granted;
            }
            left = if level.is_finite() || left < super::TOLERANCE * port.capacity {
                0.0
            } else {
                left
            };
        }
    }

    /// Gives the tag of a queue's first packet, unless fluid stands before it.
    fn ready_tag(&self, pipes: &Pipes, node: usize) -> Option<f64> {
        let (first, pipe) = (self.packets[node].front()?, &pipes.nodes[node]);
        let clock = self.turns[node].clock_at(self.now);
        let before = first.leaves - first.size * (1.0 + SLACK) / pipe.capacity - clock;
        (!pipe.has_fluid || before <= 16.0 * f64::EPSILON * clock).then_some(first.tag)
    }

    fn begin_turn(&mut self, pipes: &Pipes, port: &Port, node: usize) {
        self.turns[port.queues.clone()].iter_mut().for_each(|turn| turn.granted = 0.0);
        (self.turns[node].granted, self.turns[node].is_sending) = (port.capacity, true);
        let Some(first) = self.packets[node].front_mut() else { return };
        first.waited += self.now - first.arrived;
        if pipes.marked_at_end == Some(first.stream) {
            self.meter.deliver(first.size, first.waited - 16.0 * f64::EPSILON * self.now);
        }
    }

    /// A packet of this size has just been sent.
    pub(super) fn end_turn(&mut self, pipes: &Pipes, node: usize, size: f64) {
        self.turns[node].is_sending = false;
        let (state, pipe) = (&mut self.nodes[node], &pipes.nodes[node]);
        let crumb = SLACK * size + 16.0 * f64::EPSILON * self.now * pipe.capacity;
        // What rounding leaves behind would keep the queue busy for as long as others are served.
        if self.packets[node].is_empty() && (!pipe.has_fluid || state.content <= crumb) {
            (state.edge, state.slope) = (self.now, 0.0);
            self.catch_up(pipes, node);
        }
    }

    /// Brings a queue's tag up to the virtual time of its priority. Fluid sharing holds as much as the real
    /// queues do, and of each just what lies between that time and its tag.
    pub(super) fn start_tags(&mut self, port: &Port, node: usize) {
        let rank = port.rank_of(node);
        let held: f64 = rank.iter().map(|queue| self.content(queue.0)).sum();
        if rank.len() == 1 || held == 0.0 {
            return rank.iter().for_each(|queue| self.turns[queue.0].tag = 0.0);
        }
        let now =
            -filled_level(held, rank.iter().map(|&(id, weight)| (weight, -self.turns[id].tag)));
        self.turns[node].tag = self.turns[node].tag.max(now);
    }

    pub(super) fn next_tag(&mut self, port: &Port, node: usize, size: f64) -> f64 {
        let weight =
            port.rank_of(node).iter().find(|queue| queue.0 == node).map_or(1.0, |queue| queue.1);
        self.turns[node].tag += size / weight;
        self.turns[node].tag
    }
}
