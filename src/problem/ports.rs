//! Queues that share one capacity. They stand side by side in a network, and together are a port.

use super::network::{Network, Node, Route};
use crate::numeric::fair_level;
use crate::traffic::Stream;
use std::ops::Range;

/// How a port serves one of its queues.
#[derive(Clone, Copy, Debug)]
pub struct Service {
    /// A lower rank goes first. Queues of one rank share by weight.
    pub rank: f64,
    pub weight: f64,
    /// What the caller knows its class by.
    pub class: Option<usize>,
}

impl Node {
    pub fn rank(&self) -> f64 {
        self.service.map_or(0.0, |service| service.rank)
    }

    pub fn weight(&self) -> f64 {
        self.service.map_or(1.0, |service| service.weight)
    }

    fn shares_with(&self, other: &Node) -> bool {
        self.service.is_some() && other.service.is_some() && self.origin == other.origin
    }
}

impl Network {
    pub fn has_classes(&self) -> bool {
        self.nodes.iter().any(|node| node.service.is_some())
    }

    /// Gives the queues that share a node's capacity, with itself.
    pub fn port(&self, node: usize) -> Range<usize> {
        let is_beside = |other: &&Node| other.shares_with(&self.nodes[node]);
        let before = self.nodes[..node].iter().rev().take_while(is_beside).count();
        node - before..node + 1 + self.nodes[node + 1..].iter().take_while(is_beside).count()
    }

    pub fn ports(&self) -> impl Iterator<Item = Range<usize>> {
        let next = |port: &Range<usize>| (port.end < self.nodes.len()).then(|| self.port(port.end));
        std::iter::successors(Some(self.port(0)), next)
    }

    pub fn is_one_port(&self) -> bool {
        self.port(0).end == self.nodes.len()
    }

    pub fn gets_packets(&self, node: usize) -> bool {
        self.routes.iter().any(|route| route.path.contains(&node) && route.mix.has::<Stream>())
    }

    /// The queues that are served before a node.
    pub fn above(&self, node: usize) -> impl Iterator<Item = usize> + Clone {
        self.port(node).filter(move |&id| self.nodes[id].rank() < self.nodes[node].rank())
    }

    /// The other queues of its rank.
    pub fn peers(&self, node: usize) -> impl Iterator<Item = usize> + Clone {
        self.port(node)
            .filter(move |&id| id != node && self.nodes[id].rank() == self.nodes[node].rank())
    }

    /// The queues below it that can hold it up, since a packet is never interrupted.
    pub fn blockers(&self, node: usize) -> impl Iterator<Item = usize> + Clone {
        self.port(node).filter(move |&id| {
            self.nodes[id].rank() > self.nodes[node].rank() && self.gets_packets(id)
        })
    }

    /// All the queues that can keep a node waiting.
    pub fn rivals(&self, node: usize) -> impl Iterator<Item = usize> + Clone {
        self.above(node).chain(self.peers(node)).chain(self.blockers(node))
    }

    /// Gives the rate at which a node is served while it holds data, and each other queue wants so much.
    pub fn service_beside(&self, node: usize, demand: impl Fn(usize) -> f64) -> f64 {
        let left =
            (self.nodes[node].capacity - self.above(node).map(&demand).sum::<f64>()).max(0.0);
        let (weight, peers) = (self.nodes[node].weight(), self.peers(node));
        let claims = Vec::from_iter(peers.map(|id| (self.nodes[id].weight(), demand(id))));
        weight * fair_level(left, claims.into_iter().chain([(weight, f64::INFINITY)]))
    }

    /// The same in the long run, if the others lose nothing.
    pub fn mean_service(&self, node: usize) -> f64 {
        self.service_beside(node, |id| self.inflow(id).mean())
    }

    /// The share of what the higher queues leave that is a node's while the peers given all hold data.
    pub fn share_beside(&self, node: usize, peers: impl Iterator<Item = usize>) -> f64 {
        let weight = self.nodes[node].weight();
        weight / peers.fold(weight, |sum, id| sum + self.nodes[id].weight())
    }

    /// Makes each port one FIFO node with room for all its queues. The routes keep their places.
    /// Gives that network, and each node's place in it.
    pub fn merged(&self) -> (Network, Vec<usize>) {
        let (mut nodes, mut places) = (Vec::new(), Vec::new());
        for port in self.ports() {
            places.resize(port.end, nodes.len());
            nodes.push(match self.nodes[port.start] {
                node @ Node { service: None, .. } => node,
                node => Node {
                    size: port.map(|id| self.most_data(id)).sum(),
                    in_packets: false,
                    service: None,
                    ..node
                },
            });
        }
        let moved = |route: &Route| Route {
            path: route.path.iter().map(|&id| places[id]).collect(),
            ..route.clone()
        };
        (Network { nodes, routes: self.routes.iter().map(moved).collect() }, places)
    }
}
