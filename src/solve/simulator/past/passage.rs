//! A node's net input since some time ago, had the others been empty then, or had some been full.

use super::cause::Cause;
use crate::problem::{Network, Route};

/// A node counts as saturated once its load is this high.
const SATURATED: f64 = 0.9;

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
    pub fn new(network: &Network, cause: &Cause) -> Passage {
        Passage::along(network, cause, tree_to(network, cause).filter(|_| network.is_tree()))
    }

    /// The nodes that these `rates` of the routes saturate start full. Gives `None` unless they hold more than `least`
    /// together, and the routes that count form a tree.
    pub fn behind_backlogs(
        network: &Network,
        cause: &Cause,
        rates: &[f64],
        least: f64,
    ) -> Option<Passage> {
        let mut passage = Passage::along(network, cause, Some(tree_to(network, cause)?));
        for (node, backlog) in passage.backlogs.iter_mut().enumerate() {
            let passes =
                |route: &Route| route.before(cause.node).is_some_and(|way| way.contains(&node));
            let through = network.routes.iter().zip(rates).filter(|(route, _)| passes(route));
            if through.map(|(_, rate)| rate).sum::<f64>()
                >= SATURATED * network.nodes[node].capacity
            {
                backlog.0 = passage.sizes[node];
            }
        }
        (passage.backlogs.iter().map(|backlog| backlog.0).sum::<f64>() > least).then_some(passage)
    }

    fn along(
        network: &Network,
        &Cause { node, ref drain, .. }: &Cause,
        tree: Option<Vec<usize>>,
    ) -> Passage {
        let entry = |route: &Route| {
            route.path.first().filter(|_| tree.is_some()).map_or(node, |&first| first)
        };
        let entries = network.routes.iter().map(entry).zip(drain.prices(network)).collect();
        let next = tree.unwrap_or_default();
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

/// Gives the next node of each earlier one, if the routes to the last node form a tree of FIFO nodes.
fn tree_to(network: &Network, Cause { node, drain, .. }: &Cause) -> Option<Vec<usize>> {
    let is_fifo = !network.has_classes() && drain.inflow.rivals.is_empty();
    (*node == network.end() && is_fifo).then(|| network.tree_to_end())?
}
