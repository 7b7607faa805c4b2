//! Packets among the fluid. Each knows on arrival when, by its queue's clock, it will have been sent.

use super::lags::Cargo;
use super::{Flow, Pipe, Pipes};
use crate::problem::{Lost, Room, SLACK, admit};

#[derive(Clone, Copy)]
pub struct Packet {
    pub leaves: f64,
    pub size: f64,
    pub(super) stream: usize,
    /// It has waited this long in all the nodes so far, before its own service. In a port, its wait there
    /// is added as its turn comes.
    pub(super) waited: f64,
    pub(super) arrived: f64,
    /// Of the packets that share by weight, that with the least finish tag goes first.
    pub(super) tag: f64,
}

impl Flow {
    /// A batch enters a route. `sizes` is overwritten.
    pub fn receive(&mut self, pipes: &Pipes, route: usize, sizes: &mut Vec<f64>) {
        self.enter(pipes, pipes.entries[route], sizes, 0.0);
    }

    /// The first is in service.
    pub fn packets(&self, node: usize) -> impl ExactSizeIterator<Item = &Packet> {
        self.packets[node].iter()
    }

    fn enter(
        &mut self,
        pipes: &Pipes,
        (node, stream): (usize, usize),
        sizes: &mut Vec<f64>,
        waited: f64,
    ) {
        let Pipe {
            capacity,
            size,
            burst,
            ref streams,
            has_fluid,
            places,
            policy,
            is_sink,
            port,
            ..
        } = pipes.nodes[node];
        let is_last = node + 1 == self.nodes.len();
        self.catch_up(pipes, node);
        let clock = self.clock(pipes, node);
        // The clock's last digits may make a packet seem to be there that has just left.
        let blur = 16.0 * f64::EPSILON * self.now;
        let is_gone =
            |packet: &&Packet| packet.leaves <= clock + blur + SLACK * packet.size / capacity;
        let held = self.packets[node].len() - self.packets[node].iter().take_while(is_gone).count();
        let (offered, before) = ((sizes.iter().sum(), sizes.len()), self.nodes[node].content);
        let before = if before <= blur * capacity { 0.0 } else { before };
        let room = match places {
            Some(places) => Room::Packets(places.saturating_sub(held)),
            None => Room::Data { room: size - before, slack: SLACK * size + blur * capacity },
        };
        let (lost, mut content) = (admit(policy, sizes, room), before);
        let (is_marked, is_bound) = (pipes.marked_at_end == Some(stream), pipes.onward[stream].1);
        port.iter().for_each(|&port| self.start_tags(&pipes.ports[port], node));
        for &size in sizes.iter() {
            let (ahead, tag) = match port {
                None => (content, 0.0),
                Some(port) => (0.0, self.next_tag(&pipes.ports[port], node, size)),
            };
            // A regulator holds a packet until it has tokens for all of it, and takes no time to send it.
            let own = if pipes.counts_sending || burst > 0.0 { size } else { 0.0 };
            let waited = waited + (ahead + own - burst).max(0.0) / capacity;
            content += size;
            if is_marked && port.is_none() {
                self.meter.deliver(size, waited - blur);
            }
            if !is_sink || places.is_some() {
                self.packets[node].push_back(Packet {
                    leaves: clock + (content - burst).max(0.0) / capacity,
                    size,
                    stream,
                    waited,
                    arrived: self.now,
                    tag,
                });
            }
        }
        let state = &mut self.nodes[node];
        state.content = content.min(size);
        if is_sink {
            state.bound = state.content;
        } else if is_bound {
            state.bound_packets += content - before;
        }
        if is_last {
            let heights = if places.is_some() {
                (held as f64, (held + sizes.len()) as f64)
            } else {
                (before, content)
            };
            self.meter.receive(heights, offered, lost, is_marked);
        }
        if has_fluid && !is_sink && content > before {
            // No fluid leaves while the packets are sent, and then it goes on as it comes now.
            let input = self.nodes[node].input.max(f64::MIN_POSITIVE);
            for (behind, factor) in [(before, 0.0), (content, 1.0)] {
                self.changes[node].push_back(clock + behind / capacity);
                self.changes[node].extend(
                    self.streams[streams.clone()]
                        .iter()
                        .map(|part| factor * (part.input / input).clamp(0.0, 1.0)),
                );
            }
        }
        self.settle(pipes, node, false);
    }

    /// Passes on the packets whose last bit has been sent.
    pub(super) fn send_packets(&mut self, pipes: &Pipes, node: usize) {
        let (clock, is_shared) = (self.clock(pipes, node), pipes.nodes[node].port.is_some());
        while let Some(&Packet { size, stream, waited, .. }) = self.packets[node]
            .front()
            .filter(|first| first.leaves <= clock && (!is_shared || self.turns[node].is_sending))
        {
            self.packets[node].pop_front();
            if is_shared {
                self.end_turn(pipes, node, size);
            }
            let held = self.packets[node].len() as f64;
            if node + 1 == self.nodes.len() && pipes.nodes[node].places.is_some() {
                self.meter.receive((held + 1.0, held), (0.0, 0), Lost::default(), false);
            }
            if !pipes.nodes[node].is_sink && pipes.onward[stream].1 {
                let bound = &mut self.nodes[node].bound_packets;
                *bound = if held > 0.0 { (*bound - size).max(0.0) } else { 0.0 };
            }
            match (pipes.onward[stream].0, pipes.lags[stream]) {
                (None, _) => {}
                (Some(next), 0.0) => self.pass(pipes, next, size, waited),
                (Some(next), lag) => self.launch(lag, next, Cargo::Packet { size, waited }),
            }
        }
    }

    #[inline]
    pub(super) fn pass(&mut self, pipes: &Pipes, next: (usize, usize), size: f64, waited: f64) {
        let mut sizes = std::mem::take(&mut self.passing);
        sizes.clear();
        sizes.push(size);
        self.enter(pipes, next, &mut sizes, waited);
        self.passing = sizes;
    }
}
