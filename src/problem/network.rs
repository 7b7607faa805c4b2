//! Nodes, the routes through them, and what reaches each node.

use super::event::Event;
use super::fluid_node::FluidNode;
use super::inflow::Inflow;
use super::martingale::upper_bound;
use super::policy::SLACK;
use super::ports::Service;
use super::queue::Queue;
use crate::base::Sort;
use crate::model::Policy;
use crate::traffic::{AnySource, Batch, Mix, SourceKind, Stream};

/// Every path goes from lower nodes to higher ones, unless the routes lead round in a cycle.
#[derive(Clone, Debug)]
pub struct Network {
    pub nodes: Vec<Node>,
    pub routes: Vec<Route>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Node {
    pub capacity: f64,
    /// 0 for a link, and infinite for an unlimited buffer.
    pub size: f64,
    /// The size, and any level asked about, is a whole number of packets.
    pub in_packets: bool,
    pub policy: Policy,
    /// It is one class's queue, and shares the capacity with the queues beside it that have the same origin.
    pub service: Option<Service>,
    /// In a policer or shaper, so much of the content and the size is tokens that are spent, and no data.
    pub burst: f64,
    /// What the caller knows it by.
    pub origin: usize,
}

#[derive(Clone, Debug)]
pub struct Route {
    pub mix: Mix,
    pub path: Vec<usize>,
    /// For each node of the path but the last, it holds the time from that to the next. It is empty if all are 0.
    pub lags: Vec<f64>,
    /// It is the route asked about.
    pub is_marked: bool,
}

impl Node {
    /// Bounds on the sizes that it sends on, from those that come in batches of at least `together`.
    /// `None` if it sends on none.
    pub fn passes(&self, least: f64, most: f64, together: f64) -> Option<(f64, f64)> {
        let together = if self.policy == Policy::DropBatch { together } else { 1.0 };
        match self.policy {
            _ if self.size == 0.0 || self.capacity == 0.0 => None,
            _ if self.in_packets => (together <= self.size).then_some((least, most)),
            Policy::Clip if self.size.is_finite() => Some((0.0, most.min(self.size))),
            _ => (together * least <= self.size * (1.0 + SLACK))
                .then_some((least, most.min(self.size))),
        }
    }
}

impl Route {
    pub fn new(mix: Mix, path: Vec<usize>, is_marked: bool) -> Route {
        Route { mix, path, lags: Vec::new(), is_marked }
    }

    /// The time from a node of its path to the next.
    pub fn lag(&self, step: usize) -> f64 {
        self.lags.get(step).copied().unwrap_or(0.0)
    }

    /// The nodes that it crosses before this one, if it crosses this one.
    pub fn before(&self, node: usize) -> Option<&[usize]> {
        Some(&self.path[..self.path.iter().position(|&other| other == node)?])
    }
}

impl Network {
    pub fn has_cycle(&self) -> bool {
        !self.routes.iter().all(|route| route.path.is_sorted())
    }

    /// A regulator may send faster than its capacity, which only the simulator knows.
    pub fn is_regulated(&self) -> bool {
        self.nodes.iter().any(|node| node.burst > 0.0)
    }

    pub fn has_lags(&self) -> bool {
        self.routes.iter().any(|route| !route.lags.is_empty())
    }

    /// For each node, it gives those that come just before it on some route.
    pub fn feeders(&self) -> Vec<Vec<usize>> {
        let mut feeders = vec![Vec::new(); self.nodes.len()];
        for two in self.routes.iter().flat_map(|route| route.path.windows(2)) {
            if !feeders[two[1]].contains(&two[0]) {
                feeders[two[1]].push(two[0]);
            }
        }
        feeders
    }

    pub fn end(&self) -> usize {
        self.nodes.len() - 1
    }

    pub fn last(&self) -> Node {
        self.nodes[self.end()]
    }

    pub fn has<K: SourceKind>(&self) -> bool {
        self.routes.iter().any(|route| route.mix.has::<K>())
    }

    pub fn has_packets(&self) -> bool {
        self.has::<Stream>()
    }

    pub fn is_heavy(&self) -> bool {
        self.routes.iter().any(|route| route.mix.is_heavy())
    }

    pub fn with_mixes(&self, change: impl Fn(&Mix) -> Mix) -> Network {
        let routes = self.routes.iter().map(|route| Route {
            mix: change(&route.mix),
            path: route.path.clone(),
            lags: route.lags.clone(),
            ..*route
        });
        Network { nodes: self.nodes.clone(), routes: routes.collect() }
    }

    /// Gives a node's traffic as if nothing upstream smoothed or dropped it.
    pub fn offered(&self, node: usize) -> Mix {
        Mix::sum(
            self.routes
                .iter()
                .filter(|route| route.path.contains(&node))
                .map(|route| (&route.mix, 1.0)),
        )
    }

    /// The most that a node can hold.
    pub fn most_data(&self, node: usize) -> f64 {
        match self.nodes[node] {
            Node { in_packets: true, size, .. } if size > 0.0 => {
                size * self.sizes_at(node).map_or(f64::MIN_POSITIVE, |sizes| sizes.1)
            }
            Node { size, .. } => size,
        }
    }

    /// Gives all that contends for a node's capacity, as if it shared one queue.
    pub fn queue_at(&self, node: usize) -> Queue {
        let queues = Vec::from_iter(self.rivals(node).chain([node]));
        let routes =
            self.routes.iter().filter(|route| queues.iter().any(|id| route.path.contains(id)));
        Queue {
            mix: Mix::sum(routes.map(|route| (&route.mix, 1.0))),
            capacity: self.nodes[node].capacity,
        }
    }

    /// The least and the largest packet of a stream as it reaches each node of a route, for as
    /// long as any does.
    fn sizes_along(
        &self,
        stream: &Stream,
        path: &[usize],
    ) -> impl Iterator<Item = (usize, f64, f64)> {
        let Batch { count, size } = &stream.batch;
        let mut arriving = Some((size.least(), size.most(), count.least()));
        path.iter().map_while(move |&id| {
            let (least, most, together) = arriving?;
            arriving = self.nodes[id]
                .passes(least, most, together)
                .map(|(least, most)| (least, most, 1.0));
            Some((id, least, most))
        })
    }

    /// How many of a route's nodes some packet of it can reach.
    pub(super) fn packets_reach(&self, route: &Route) -> usize {
        let reached = |(stream, _)| self.sizes_along(stream, &route.path).count();
        route.mix.streams().map(reached).max().unwrap_or(0)
    }

    /// Bounds on the sizes of the packets that reach a node, if any can.
    pub fn sizes_at(&self, node: usize) -> Option<(f64, f64)> {
        let streams = self.routes.iter().flat_map(|route| {
            route.mix.streams().flat_map(|stream| self.sizes_along(stream.0, &route.path))
        });
        let arriving =
            streams.filter(|sizes| sizes.0 == node).map(|(_, least, most)| (least, most));
        arriving.reduce(|one, other| (one.0.min(other.0), one.1.max(other.1)))
    }

    /// Bounds on the time that the marked route's nodes take in all to send one of its packets. Fluid takes none.
    pub fn sending_times(&self) -> (f64, f64) {
        let Some(route) = self.routes.iter().find(|route| route.is_marked) else {
            return (0.0, 0.0);
        };
        let of_stream = |(stream, _): (&Stream, f64)| {
            let add = |sums: (f64, f64), (id, least, most): (usize, f64, f64)| {
                let node = self.nodes[id];
                let (least, most) = node.passes(least, most, 1.0).unwrap_or_default();
                let speed = if node.burst > 0.0 { f64::INFINITY } else { node.capacity };
                (sums.0 + least / speed, sums.1 + most / speed)
            };
            self.sizes_along(stream, &route.path).fold((0.0, 0.0), add)
        };
        let times = route
            .mix
            .streams()
            .map(of_stream)
            .chain((!route.mix.is_packets()).then_some((0.0, 0.0)));
        times.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default()
    }

    /// Whether some traffic is sure to get as far as the last node. A buffer that is never empty
    /// may have no room for it.
    pub fn is_surely_reached(&self) -> bool {
        let is_open = |&node: &usize| !self.queue_at(node).is_overloaded();
        let arrives = |route: &Route| {
            let Some(way) = route.before(self.end()) else { return false };
            let is_sent_on = way.iter().all(|&node| self.nodes[node].capacity > 0.0);
            (!route.mix.is_packets() && is_sent_on)
                || (self.packets_reach(route) > way.len() && way.iter().all(is_open))
        };
        self.nodes.len() == 1 || self.routes.iter().any(arrives)
    }

    /// Whether all that passes a node goes on to the same next one, and so to the last.
    pub fn is_tree(&self) -> bool {
        let ends_last = |route: &Route| route.path.last() == Some(&self.end());
        self.routes.iter().all(ends_last) && !self.has_lags() && self.tree_to_end().is_some()
    }

    /// Gives the next node of each earlier one, if the routes that cross the last node form a tree.
    pub fn tree_to_end(&self) -> Option<Vec<usize>> {
        let mut next = vec![None; self.end()];
        let ways = self.routes.iter().filter(|route| route.path.contains(&self.end()));
        let is_tree = ways
            .flat_map(|route| route.path.windows(2))
            .all(|two| two[0] < two[1] && *next[two[0]].get_or_insert(two[1]) == two[1]);
        is_tree.then(|| next.into_iter().map(Option::unwrap_or_default).collect())
    }

    /// On one node: whether the marked route has a fair sample of its queue's traffic, and so its fate.
    pub fn marked_is_typical(&self) -> bool {
        let (all, marked) =
            (self.offered(self.end()), self.routes.iter().find(|route| route.is_marked));
        let Some(marked) = marked.map(|route| &route.mix).filter(|mix| mix.mean() > 0.0) else {
            return false;
        };
        let share = marked.mean() / all.mean();
        let is_share = |part: f64, whole: f64| (part - share * whole).abs() <= 1e-13 * whole;
        is_share(marked.base, all.base)
            && marked.classes.len() == all.classes.len()
            && marked
                .classes
                .iter()
                .zip(&all.classes)
                .all(|(part, all)| is_share(part.count, all.count))
    }

    /// Whether more reaches the last node on average than it can carry, whatever is lost on the way.
    pub fn surely_overloads(&self) -> bool {
        let lost = |node: usize| {
            let size = self.nodes[node].size;
            let is_first = self.routes.iter().all(|route| !route.path[1..].contains(&node));
            match FluidNode::of(self.nodes[node], self.offered(node), Event::Loss(size)) {
                _ if size.is_infinite() => 0.0,
                Some(alone) if is_first => alone.queue.mix.mean() * upper_bound(&alone),
                _ => f64::INFINITY,
            }
        };
        let offered = self.offered(self.end());
        // At a load of just 1, periodic traffic leaves the content bounded.
        let margin = if offered.variance() > 0.0 { -1e-13 } else { 1e-13 };
        let excess = offered.mean() - self.last().capacity * (1.0 + margin);
        excess >= 0.0 && excess >= (0..self.end()).map(lost).sum()
    }

    /// An unlimited buffer before the last node that may grow without end.
    pub fn unstable_upstream(&self) -> Option<Node> {
        let is_unstable = |&id: &usize| {
            let goes_on = |route: &Route| route.path.iter().rev().skip(1).any(|&node| node == id);
            self.nodes[id].size.is_infinite()
                && self.inflow(id).mean() >= self.mean_service(id) * (1.0 - 1e-13)
                && self.routes.iter().any(goes_on)
        };
        (0..self.end()).find(is_unstable).map(|id| self.nodes[id])
    }

    /// The traffic on its way to a node, branch by branch. What leaves on the way is left out.
    pub fn inflow(&self, node: usize) -> Inflow {
        self.joint_inflow(node, &[])
    }

    /// The same with that of some queues beside it. A port upstream holds them all to its capacity together.
    pub(super) fn joint_inflow(&self, node: usize, others: &[usize]) -> Inflow {
        let upto = |(id, route): (usize, &'_ Route)| {
            Some((
                id,
                route.path.iter().position(|other| *other == node || others.contains(other))?,
            ))
        };
        self.branch(node, self.routes.iter().enumerate().filter_map(upto).collect())
    }

    /// `routes` holds each route, and the node's position in its path.
    fn branch(&self, node: usize, mut routes: Vec<(usize, usize)>) -> Inflow {
        let before = |&(route, position): &(usize, usize)| {
            let (route, step) = (&self.routes[route], position.checked_sub(1)?);
            Some((self.port(route.path[step]).start, route.lag(step).to_bits()))
        };
        routes.sort_on(before);
        let mut inflow = Inflow::of(&Mix::<AnySource>::steady(0.0));
        inflow.node = node;
        for alike in routes.chunk_by(|a, b| before(a) == before(b)) {
            let queues = alike.iter().filter_map(|&(route, position)| {
                Some(self.routes[route].path[position.checked_sub(1)?])
            });
            let Some(feeder) = queues.max() else {
                inflow.routes = alike.iter().map(|route| route.0).collect();
                inflow.mix =
                    Mix::sum(inflow.routes.iter().map(|&route| (&self.routes[route].mix, 1.0)));
                continue;
            };
            let earlier = alike.iter().map(|&(route, position)| (route, position - 1)).collect();
            inflow.feeders.push((self.nodes[feeder].capacity, self.branch(feeder, earlier)));
        }
        inflow
    }
}
