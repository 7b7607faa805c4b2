//! Numbers the nodes so that routes through like branches come to the same question.

use super::network::{Network, Node, Route};
use crate::base::Sort;
use crate::numeric::{digest, post_order};

impl Network {
    /// Puts the marked route's branch first among those like it. Gives `None` if no node moves.
    /// Any order has the same answer, so branches that only seem alike do no harm.
    pub fn with_marked_branch_first(&self) -> Option<Network> {
        let marked = self.routes.iter().find(|route| route.is_marked && !self.has_cycle())?;
        let (feeders, count) = (self.feeders(), self.nodes.len());
        // A port stands for its queues, at the place of the first.
        let (mut shapes, mut before) = (vec![0; count], vec![Vec::new(); count]);
        for port in self.ports() {
            let queues = feeders[port.clone()].iter().flatten();
            let mut earlier = Vec::from_iter(queues.map(|&queue| self.port(queue).start));
            let first_alike = |id: usize| shapes.iter().position(|&shape| shape == shapes[id]);
            let is_aside = |id: usize| !self.port(id).any(|queue| marked.path.contains(&queue));
            earlier.sort_on(|&id| (first_alike(id), is_aside(id), id));
            earlier.dedup();
            let own = port.clone().flat_map(|queue| self.traits_of(queue));
            shapes[port.start] = digest(own.chain(earlier.iter().map(|&id| shapes[id])));
            before[port.start] = earlier;
        }
        let ports = post_order(&before, self.port(self.end()).start);
        let order = Vec::from_iter(ports.into_iter().flat_map(|id| self.port(id)));
        if order.len() < count || order.is_sorted() {
            return None;
        }
        let mut places = vec![0; count];
        order.iter().enumerate().for_each(|(place, &id)| places[id] = place);
        let renumbered = |route: &Route| Route {
            path: route.path.iter().map(|&id| places[id]).collect(),
            ..route.clone()
        };
        Some(Network {
            nodes: order.iter().map(|&id| self.nodes[id]).collect(),
            routes: self.routes.iter().map(renumbered).collect(),
        })
    }

    fn traits_of(&self, queue: usize) -> Vec<u64> {
        let node @ Node { capacity, size, .. } = self.nodes[queue];
        let numbers = [capacity, size, node.rank(), node.weight()].map(f64::to_bits);
        numbers.into_iter().chain(self.offered(queue).fingerprint()).collect()
    }
}
