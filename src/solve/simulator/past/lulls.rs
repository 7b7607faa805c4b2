//! Finds the parts of a history of fluid that need no replay.
//!
//! A network that is empty has forgotten all. While no earlier port gets more than its capacity, the last one
//! gets just what the sources send. It then holds no more than one queue with all its room would.

use super::history::Jump;
use crate::numeric::dot;
use crate::problem::Network;

pub struct Lulls {
    capacities: Vec<f64>,
    /// For each route, it holds the ports whose overload may change another port's input.
    watched: Vec<Vec<usize>>,
    /// For each route, it holds 1 if that ends in the last port, and else 0. In a cycle that port is watched too.
    ends: Vec<f64>,
    capacity: f64,
    room: f64,
}

/// How far a history can be skipped.
pub struct Lull {
    /// The network is empty after so many jumps.
    pub skipped: usize,
    pub end: LullEnd,
}

pub enum LullEnd {
    /// An earlier port starts to queue after so many jumps.
    Overload(usize),
    /// None does up to now, and the last port then holds at most so much.
    Now(f64),
}

impl Lulls {
    /// Gives `None` unless all that the network remembers is fluid in its queues.
    pub fn of(network: &Network) -> Option<Lulls> {
        if network.has_packets() || network.has_lags() || network.is_regulated() {
            return None;
        }
        let last = network.port(network.end());
        let goes_on = |path: &[usize]| path.iter().rev().skip(1).any(|node| last.contains(node));
        let has_cycle = network.routes.iter().any(|route| goes_on(&route.path));
        let is_summed = |node: &usize| !has_cycle && last.contains(node);
        let watched = |path: &[usize]| {
            let nodes = path.iter().filter(|node| !is_summed(node));
            nodes.map(|&node| network.port(node).start).collect()
        };
        let paths = || network.routes.iter().map(|route| &route.path[..]);
        Some(Lulls {
            capacities: network.nodes.iter().map(|node| node.capacity).collect(),
            watched: paths().map(watched).collect(),
            ends: paths().map(|path| f64::from(path.iter().any(is_summed))).collect(),
            capacity: network.last().capacity,
            room: network.nodes[last.clone()].iter().map(|node| node.size).sum(),
        })
    }

    /// Starts from an empty network so long ago, with each route at its rate. `states` holds each source state's
    /// route and rate, and `jumps` come in the order of time.
    pub fn scan<'a>(
        &self,
        (mut age, rates): (f64, &[f64]),
        states: &[(usize, f64)],
        jumps: impl Iterator<Item = &'a Jump>,
        inputs: &mut Vec<f64>,
    ) -> Lull {
        inputs.clear();
        inputs.resize(self.capacities.len(), 0.0);
        let mut overloads = |route: usize, more: f64| {
            self.watched[route].iter().fold(false, |is_over, &port| {
                inputs[port] += more;
                is_over | (inputs[port] > self.capacities[port])
            })
        };
        if rates.iter().enumerate().any(|(route, &rate)| overloads(route, rate)) {
            return Lull { skipped: 0, end: LullEnd::Overload(0) };
        }
        let mut drift = dot(rates, &self.ends) - self.capacity;
        let (mut content, mut skipped) = (0.0f64, 0);
        for (jump, done) in jumps.zip(1..) {
            content = (content + drift * (age - jump.age)).max(0.0).min(self.room);
            skipped = if content == 0.0 { done } else { skipped };
            let (route, more) = jump.change(states);
            (age, drift) = (jump.age, drift + self.ends[route] * more);
            if overloads(route, more) {
                return Lull { skipped, end: LullEnd::Overload(done) };
            }
        }
        Lull { skipped, end: LullEnd::Now((content + drift * age).clamp(0.0, self.room)) }
    }
}
