//! Data on its way from one node to the next, where the time that this takes changes a queue.

use super::{Flow, Pipes};

#[derive(Clone, Copy)]
pub struct Arrival {
    pub at: f64,
    /// The node, and the stream in it.
    place: (usize, usize),
    cargo: Cargo,
}

#[derive(Clone, Copy)]
pub enum Cargo {
    /// The stream's rate changes by so much.
    Rate(f64),
    Packet {
        size: f64,
        waited: f64,
    },
}

impl Flow {
    pub(super) fn launch(&mut self, lag: f64, place: (usize, usize), cargo: Cargo) {
        let at = self.now + lag;
        let position = self.in_flight.partition_point(|earlier| earlier.at <= at);
        self.in_flight.insert(position, Arrival { at, place, cargo });
        self.soonest = self.soonest.min(at);
    }

    /// The soonest arrival reaches its node.
    pub(super) fn land(&mut self, pipes: &Pipes) {
        let Some(Arrival { place: (node, stream), cargo, .. }) = self.in_flight.pop_front() else {
            return;
        };
        match cargo {
            Cargo::Rate(more) => self.change_at(pipes, (node, stream), more),
            Cargo::Packet { size, waited } => self.pass(pipes, (node, stream), size, waited),
        }
    }
}
