//! A node's net input since some time ago, had the others been empty then, or had some been full.

use super::cause::Cause;
use crate::problem::{Network, Route};

#[derive(Clone)]
pub struct Passage {
    pub net_input: f64,
    pub node: usize,
    capacity: f64,
    /// For each route, it holds the node at which its data is counted in, and at what price.
    entries: Vec<(usize, f64)>,
    /// For each earlier node of a tree, these hold the next one, and the most data that it can hold.
    next: Vec<usize>,
    sizes: Vec<f64>,
    /// For each node, it says how much more it could have sent, up to its size; and its input in the cell.
    nodes: Vec<(f64, f64)>,
    /// For each earlier node, it holds the backlog that it starts with, and what is left of that.
    backlogs: Vec<(f64, f64)>,
}

impl Passage {
    /// Only in a tree do the earlier nodes hold data back. Elsewhere all that is offered counts at once.
    pub fn new(network: &Network, &Cause { node, ref drain, .. }: &Cause) -> Passage {
        let is_tree = node == network.end()
            && network.is_tree()
            && !network.has_classes()
            && drain.inflow.rivals.is_empty();
        let mut next = vec![0; if is_tree { node } else { 0 }];
        for two in network.routes.iter().flat_map(|route| route.path.windows(2)).filter(|_| is_tree)
        {
            next[two[0]] = two[1];
        }
        let entry = |route: &Route| if is_tree { route.path[0] } else { node };
        let entries = network.routes.iter().map(entry).zip(drain.prices(network)).collect();
        Passage {
            net_input: 0.0,
            node,
            capacity: drain.capacity,
            entries,
            sizes: (0..next.len()).map(|node| network.most_data(node)).collect(),
            backlogs: vec![(0.0, 0.0); next.len()],
            next,
            nodes: vec![(0.0, 0.0); network.nodes.len()],
        }
    }

    /// Gives the same with these earlier nodes full, unless they hold less than `least` together.
    pub fn with_full(&self, is_full: impl Fn(usize) -> bool, least: f64) -> Option<Passage> {
        let backlog = |(node, &size)| (if is_full(node) { size } else { 0.0 }, 0.0);
        let backlogs = Vec::from_iter(self.sizes.iter().enumerate().map(backlog));
        let total: f64 = backlogs.iter().map(|backlog| backlog.0).sum();
        (total > least).then(|| Passage { backlogs, ..self.clone() })
    }

    pub fn restart(&mut self) {
        self.backlogs.iter_mut().for_each(|backlog| backlog.1 = backlog.0);
        self.net_input = 0.0;
        self.nodes.fill((0.0, 0.0));
    }

    /// Takes in one more cell, in which each route has `sent` so much.
    pub fn take(&mut self, network: &Network, sent: &[f64], cell: f64) {
        for (&(node, price), sent) in self.entries.iter().zip(sent) {
            self.nodes[node].1 += price * sent;
        }
        for (id, (node, &next)) in network.nodes.iter().zip(&self.next).enumerate() {
            let (room, mut input) = (self.nodes[id].0 + node.capacity * cell, self.nodes[id].1);
            let drained = (room - input).clamp(0.0, self.backlogs[id].1);
            self.backlogs[id].1 -= drained;
            input += drained;
            self.nodes[next].1 += input.min(room);
            self.nodes[id] = ((room - input).clamp(0.0, self.sizes[id]), 0.0);
        }
        self.net_input += std::mem::take(&mut self.nodes[self.node].1) - self.capacity * cell;
    }
}
