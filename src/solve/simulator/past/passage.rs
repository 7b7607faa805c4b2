//! A node's net input since some time ago, had the others been empty then.

use super::cause::Cause;
use crate::problem::{Network, Route};

#[derive(Clone)]
pub struct Passage {
    pub net_input: f64,
    pub node: usize,
    capacity: f64,
    /// For each route, it holds the node at which its data is counted in, and at what price.
    entries: Vec<(usize, f64)>,
    /// For each earlier node of a tree, it holds the next one.
    next: Vec<usize>,
    /// For each node, it says how much more it could have sent, up to its size; and its input in the cell.
    nodes: Vec<(f64, f64)>,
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
            next,
            nodes: vec![(0.0, 0.0); network.nodes.len()],
        }
    }

    pub fn restart(&mut self) {
        self.net_input = 0.0;
        self.nodes.fill((0.0, 0.0));
    }

    /// Takes in one more cell, in which each route has `sent` so much.
    pub fn take(&mut self, network: &Network, sent: &[f64], cell: f64) {
        for (&(node, price), sent) in self.entries.iter().zip(sent) {
            self.nodes[node].1 += price * sent;
        }
        for (id, (node, &next)) in network.nodes.iter().zip(&self.next).enumerate() {
            let (room, input) = (self.nodes[id].0 + node.capacity * cell, self.nodes[id].1);
            self.nodes[next].1 += input.min(room);
            self.nodes[id] = ((room - input).clamp(0.0, node.size), 0.0);
        }
        self.net_input += std::mem::take(&mut self.nodes[self.node].1) - self.capacity * cell;
    }
}
