//! Which nodes pass fluid on to which.

use crate::model::{Model, Node};
use crate::numeric::{components, post_order};
use std::collections::{HashMap, HashSet};

/// So many nodes may stand in a row. The solvers recurse that deep.
pub const MAX_DEPTH: usize = 200;

/// For each node, it holds those that come just before it on a route of fluid.
pub struct Feeders(Vec<Vec<usize>>);

/// The contracts that bear on a node, in it or before it.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Reach {
    pub has_buckets: bool,
    pub has_regulators: bool,
}

impl Reach {
    pub fn of_nodes(model: &Model) -> Vec<Reach> {
        let own =
            |node: &Node| Reach { has_buckets: false, has_regulators: node.regulator.is_some() };
        let (mut reach, mut onward) =
            (Vec::from_iter(model.nodes.iter().map(own)), vec![Vec::new(); model.nodes.len()]);
        for route in &model.routes {
            route.path.first().into_iter().for_each(|&first| {
                reach[first].has_buckets |= model.has_token_bucket(&route.flows)
            });
            route.path.windows(2).for_each(|two| onward[two[0]].push(two[1]));
        }
        let mut open = Vec::from_iter((0..reach.len()).filter(|&node| reach[node].is_any()));
        while let Some(node) = open.pop() {
            for &next in &onward[node] {
                let joined = reach[next].and(reach[node]);
                open.extend(
                    (std::mem::replace(&mut reach[next], joined) != joined).then_some(next),
                );
            }
        }
        reach
    }

    pub fn and(self, other: Reach) -> Reach {
        Reach {
            has_buckets: self.has_buckets || other.has_buckets,
            has_regulators: self.has_regulators || other.has_regulators,
        }
    }

    pub fn is_any(self) -> bool {
        self.has_buckets || self.has_regulators
    }
}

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

    /// The node, last, and all that feed it.
    pub fn all_before(&self, node: usize) -> Vec<usize> {
        post_order(&self.0, node)
    }

    /// The nodes that routes tie to this one, either way.
    pub fn tied_to(&self, node: usize) -> Vec<usize> {
        let ties = self
            .0
            .iter()
            .enumerate()
            .flat_map(|(id, feeders)| feeders.iter().map(move |&feeder| (feeder, id)));
        let sets = components(self.0.len(), ties).1;
        (0..sets.len()).filter(|&id| sets[id] == sets[node]).collect()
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
