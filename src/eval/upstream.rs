//! Which nodes pass fluid on to which.

use crate::model::Model;
use crate::numeric::post_order;
use std::collections::{HashMap, HashSet};

/// So many nodes may stand in a row. The solvers recurse that deep.
pub const MAX_DEPTH: usize = 200;

/// For each node, it holds those that come just before it on a route of fluid.
pub struct Feeders(Vec<Vec<usize>>);

impl Feeders {
    pub fn of(model: &Model) -> Feeders {
        let mut feeders = vec![Vec::new(); model.nodes.len()];
        for route in model.routes.iter().filter(|route| !model.carries_calls(&route.flows)) {
            route.path.windows(2).for_each(|two| feeders[two[1]].push(two[0]));
        }
        Feeders(feeders)
    }

    pub fn is_first(&self, node: usize) -> bool {
        self.0[node].is_empty()
    }

    pub fn is_in_cycle(&self, node: usize) -> bool {
        post_order(&self.0, node).iter().any(|&id| self.0[id].contains(&node))
    }

    /// Whether some node has two ways to this one, or one from it back to it.
    pub fn has_two_ways(&self, node: usize) -> bool {
        let nodes = post_order(&self.0, node);
        let links = nodes.iter().flat_map(|&id| self.0[id].iter().map(move |&feeder| (feeder, id)));
        links.collect::<HashSet<_>>().len() >= nodes.len()
    }

    /// The node, last, and all that feed it, each after its own feeders unless they form a cycle.
    /// `None` if too many stand in a row.
    pub fn up_to(&self, node: usize) -> Option<Vec<usize>> {
        let (order, mut depths) = (post_order(&self.0, node), HashMap::new());
        for &id in &order {
            let deepest = self.0[id].iter().filter_map(|feeder| depths.get(feeder)).max();
            depths.insert(id, Some(deepest.unwrap_or(&0) + 1).filter(|&depth| depth <= MAX_DEPTH)?);
        }
        Some(order)
    }
}
