//! A feed-forward network, and the part of it that bears on one node.

use crate::model::Policy;
use crate::solve::fluid::{self, Event, Inflow, Mix, Queue, bound};

/// Every path goes from lower nodes to higher ones.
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
    /// What the caller knows it by.
    pub origin: usize,
}

#[derive(Clone, Debug)]
pub struct Route {
    pub mix: Mix,
    pub path: Vec<usize>,
    /// It is the route asked about.
    pub is_marked: bool,
}

impl Network {
    pub fn end(&self) -> usize {
        self.nodes.len() - 1
    }

    pub fn last(&self) -> Node {
        self.nodes[self.end()]
    }

    pub fn has_packets(&self) -> bool {
        self.routes.iter().any(|route| !route.mix.streams.is_empty())
    }

    pub fn is_heavy(&self) -> bool {
        self.routes.iter().any(|route| route.mix.is_heavy())
    }

    pub fn has_measured(&self) -> bool {
        self.routes.iter().any(|route| !route.mix.measured.is_empty())
    }

    pub fn has_bursts(&self) -> bool {
        self.routes.iter().any(|route| !route.mix.bursts.is_empty())
    }

    pub fn with_mixes(&self, change: impl Fn(&Mix) -> Mix) -> Network {
        let routes = self.routes.iter().map(|route| Route {
            mix: change(&route.mix),
            path: route.path.clone(),
            ..*route
        });
        Network { nodes: self.nodes.clone(), routes: routes.collect() }
    }

    /// As if nothing upstream smoothed or dropped it.
    pub fn offered(&self, node: usize) -> Mix {
        Mix::of(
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
                size * self.offered(node).largest_packet().max(f64::MIN_POSITIVE)
            }
            Node { size, .. } => size,
        }
    }

    pub fn queue_at(&self, node: usize) -> Queue {
        Queue { mix: self.offered(node), capacity: self.nodes[node].capacity }
    }

    fn routes_at(&self) -> Vec<Vec<usize>> {
        let mut routes_at = vec![Vec::new(); self.nodes.len()];
        for (id, route) in self.routes.iter().enumerate() {
            route.path.iter().for_each(|&node| routes_at[node].push(id));
        }
        routes_at
    }

    /// By node: whether its input can pass its capacity. Any other node passes all on at once.
    fn filling(&self) -> Vec<bool> {
        // By route: its highest rate so far, and the last node that could hold it back.
        let mut fronts: Vec<(f64, Option<usize>)> =
            self.routes.iter().map(|route| (route.mix.peak(), None)).collect();
        let at_node = |(id, mut routes): (usize, Vec<usize>)| {
            routes.sort_by_key(|&route| fronts[route].1);
            let together = |alike: &[usize]| {
                let limit =
                    fronts[alike[0]].1.map_or(f64::INFINITY, |before| self.nodes[before].capacity);
                alike.iter().map(|&route| fronts[route].0).sum::<f64>().min(limit)
            };
            let peak: f64 =
                routes.chunk_by(|&a, &b| fronts[a].1 == fronts[b].1).map(together).sum();
            let Node { capacity, size, .. } = self.nodes[id];
            // A packet is passed on only once it has all been sent.
            let has_packets =
                routes.iter().any(|&route| !self.routes[route].mix.streams.is_empty());
            let fills = has_packets || peak > capacity * (1.0 + 1e-13);
            for route in routes.into_iter().filter(|_| fills) {
                // A buffer may send a backlog of one route at its full capacity.
                let own = fronts[route].0;
                fronts[route] =
                    (if size > 0.0 && own > 0.0 { capacity } else { own.min(capacity) }, Some(id));
            }
            fills
        };
        self.routes_at().into_iter().enumerate().map(at_node).collect()
    }

    pub fn can_fill(&self) -> bool {
        self.filling()[self.end()]
    }

    /// The node, last, and whatever can change its input. Routes that are alike there become one.
    pub fn around(&self, node: usize) -> Network {
        let (filling, routes_at) = (self.filling(), self.routes_at());
        let mut matters = vec![false; self.nodes.len()];
        matters[node] = true;
        for id in (0..=node).rev() {
            for &route in routes_at[id].iter().filter(|_| matters[id]).collect::<Vec<_>>() {
                let route = &self.routes[route];
                let before = route.path.iter().rev().find(|&&other| other < id && filling[other]);
                before
                    .filter(|_| route.mix.peak() > 0.0)
                    .into_iter()
                    .for_each(|&before| matters[before] = true);
            }
        }
        let kept: Vec<usize> = (0..=node).filter(|&id| matters[id]).collect();
        let shortened = |route: &Route| -> Vec<usize> {
            route.path.iter().filter_map(|id| kept.binary_search(id).ok()).collect()
        };
        let mut routes: Vec<((Vec<usize>, bool), &Mix)> = (self.routes.iter())
            .filter(|route| route.is_marked || route.mix.peak() > 0.0)
            .map(|route| ((shortened(route), route.is_marked), &route.mix))
            .filter(|route| !route.0.0.is_empty())
            .collect();
        routes.sort_by(|a, b| a.0.cmp(&b.0));
        let merged = |alike: &[((Vec<usize>, bool), &Mix)]| {
            let (path, is_marked) = alike[0].0.clone();
            Route { mix: Mix::of(alike.iter().map(|route| (route.1, 1.0))), path, is_marked }
        };
        Network {
            nodes: kept.iter().map(|&id| self.nodes[id]).collect(),
            routes: routes.chunk_by(|a, b| a.0 == b.0).map(merged).collect(),
        }
    }

    /// Whatever bears on the marked route's delay. Unlimited buffers in a row that all carry the
    /// same traffic delay it just as the slowest alone would.
    pub fn around_marked_route(&self) -> Network {
        let (filling, path) = (
            self.filling(),
            self.routes.iter().find(|route| route.is_marked).map(|route| &route.path[..]),
        );
        let path = path.unwrap_or_default();
        let last = path.iter().rev().find(|&&node| filling[node]).or(path.first());
        let network = self.around(last.copied().unwrap_or_default());
        let is_one_row = network.routes.iter().all(|route| route.path.len() == network.nodes.len());
        if !is_one_row
            || network.has_packets()
            || network.nodes.iter().any(|node| node.size.is_finite())
        {
            return network;
        }
        let routes =
            network.routes.iter().map(|route| Route { path: vec![0], ..route.clone() }).collect();
        Network { nodes: vec![network.last()], routes }
    }

    /// Whether all that passes a node goes on to the same next one, and so to the last.
    pub fn is_tree(&self) -> bool {
        let mut next = vec![None; self.nodes.len()];
        self.routes.iter().all(|route| {
            route.path.last() == Some(&self.end())
                && route.path.windows(2).all(|two| *next[two[0]].get_or_insert(two[1]) == two[1])
        })
    }

    /// On one node: whether the marked route has a fair sample of all the traffic, and so its fate.
    pub fn marked_is_typical(&self) -> bool {
        let (all, marked) = (self.offered(0), self.routes.iter().find(|route| route.is_marked));
        let Some(own) = marked.map(|route| &route.mix).filter(|mix| mix.mean() > 0.0) else {
            return false;
        };
        let share = own.mean() / all.mean();
        let is_share = |part: f64, whole: f64| (part - share * whole).abs() <= 1e-13 * whole;
        is_share(own.base, all.base)
            && own.classes.len() == all.classes.len()
            && own.classes.iter().zip(&all.classes).all(|(own, all)| is_share(own.count, all.count))
            && (own.streams.len(), own.slotted.len()) == (all.streams.len(), all.slotted.len())
            && own.streams.iter().zip(&all.streams).all(|(own, all)| is_share(own.1, all.1))
            && own.slotted.iter().zip(&all.slotted).all(|(own, all)| is_share(own.1, all.1))
    }

    /// Whether more reaches the last node on average than it can carry, whatever is lost on the way.
    pub fn surely_overloads(&self) -> bool {
        let lost = |node: usize| {
            let (queue, size) = (self.queue_at(node), self.nodes[node].size);
            let is_first = self.routes.iter().all(|route| !route.path[1..].contains(&node));
            match size.is_finite() {
                true if is_first && queue.mix.is_fluid() => {
                    queue.mix.mean()
                        * bound::upper_bound(&fluid::Problem { queue, event: Event::Loss(size) })
                }
                true => f64::INFINITY,
                false => 0.0,
            }
        };
        let excess = self.offered(self.end()).mean() - self.last().capacity * (1.0 - 1e-13);
        excess >= 0.0 && excess >= (0..self.end()).map(lost).sum()
    }

    /// An unlimited buffer before the last node that may grow without end.
    pub fn unstable_upstream(&self) -> Option<Node> {
        let is_unstable = |&id: &usize| {
            self.nodes[id].size.is_infinite()
                && self.inflow(id).mean() >= self.nodes[id].capacity * (1.0 - 1e-13)
        };
        (0..self.end()).find(is_unstable).map(|id| self.nodes[id])
    }

    /// The traffic on its way to a node, branch by branch. What leaves on the way is left out.
    pub fn inflow(&self, node: usize) -> Inflow {
        let upto = |(id, route): (usize, &'_ Route)| {
            Some((id, route.path.iter().position(|&other| other == node)?))
        };
        self.branch(node, self.routes.iter().enumerate().filter_map(upto).collect())
    }

    /// `routes` holds each route, and the node's position in its path.
    fn branch(&self, node: usize, mut routes: Vec<(usize, usize)>) -> Inflow {
        let before = |&(route, position): &(usize, usize)| {
            Some(self.routes[route].path[position.checked_sub(1)?])
        };
        routes.sort_by_key(before);
        let mut inflow = Inflow::default();
        inflow.node = node;
        for alike in routes.chunk_by(|a, b| before(a) == before(b)) {
            let Some(feeder) = before(&alike[0]) else {
                inflow.routes = alike.iter().map(|route| route.0).collect();
                inflow.mix =
                    Mix::of(inflow.routes.iter().map(|&route| (&self.routes[route].mix, 1.0)));
                continue;
            };
            let earlier = alike.iter().map(|&(route, position)| (route, position - 1)).collect();
            inflow.feeders.push((self.nodes[feeder].capacity, self.branch(feeder, earlier)));
        }
        inflow
    }
}
