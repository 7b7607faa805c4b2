//! Cuts a network down to the part that bears on one node.

use std::cmp::Ordering;
use std::collections::HashMap;

use super::network::{Network, Route};
use crate::base::Sort;
use crate::numeric::{post_order, smallest};
use crate::traffic::{Class, Mix, Stream};

/// A route's highest rate as it reaches a node, and the last node that could hold it back, with the
/// bits of the lag since that.
type Front = (f64, Option<(usize, u64)>);

/// A lag below this share of the longest way is rounding error.
const SAME_LAG: f64 = 1e-9;

impl Network {
    pub fn can_fill(&self) -> bool {
        self.filling()[self.end()]
    }

    /// For each node, it says whether its input may pass its service. Any other node passes all on at once.
    pub fn filling(&self) -> Vec<bool> {
        self.extremes().0
    }

    /// Gives a bound on the rate of each node's input.
    pub fn peak_inputs(&self) -> Vec<f64> {
        self.extremes().1
    }

    fn extremes(&self) -> (Vec<bool>, Vec<f64>) {
        let mut visits = vec![Vec::new(); self.nodes.len()];
        for (id, route) in self.routes.iter().enumerate() {
            route.path.iter().enumerate().for_each(|(step, &node)| visits[node].push((id, step)));
        }
        let unheld = |route: &Route| vec![(route.mix.peak(), None); route.path.len() + 1];
        let mut fronts: Vec<Vec<Front>> = self.routes.iter().map(unheld).collect();
        let reaches = Vec::from_iter(self.routes.iter().map(|route| self.packets_reach(route)));
        let (mut filling, has_cycle) = (vec![false; self.nodes.len()], self.has_cycle());
        let mut peaks = vec![0.0; self.nodes.len()];
        // In a cycle, a node that fills may bunch the traffic of one that was looked at before.
        loop {
            let mut has_changed = false;
            for port in self.ports() {
                let capacity = self.nodes[port.start].capacity;
                let arriving =
                    |id: usize| visits[id].iter().map(|&(route, step)| fronts[route][step]);
                port.clone().for_each(|id| peaks[id] = self.joint_peak(arriving(id).collect()));
                for id in port.clone() {
                    let contenders = || self.rivals(id).chain([id]);
                    // A packet is passed on only once it has all been sent.
                    let has_packets =
                        |id: usize| visits[id].iter().any(|&(route, step)| step < reaches[route]);
                    let is_short = || {
                        peaks[id] > self.service_beside(id, |id| peaks[id]) * (1.0 + 1e-13)
                            && (port.len() == 1
                                || self.joint_peak(contenders().flat_map(arriving).collect())
                                    > capacity * (1.0 + 1e-13))
                    };
                    filling[id] |= has_packets(id)
                        || (peaks[id] > 0.0 && contenders().any(has_packets))
                        || is_short();
                }
                let is_holder = filling[port.clone()].contains(&true);
                for (id, &(route, step)) in
                    port.clone().flat_map(|id| visits[id].iter().map(move |visit| (id, visit)))
                {
                    let (mix, mut front) = (&self.routes[route].mix, fronts[route][step]);
                    if is_holder && self.nodes[id].burst > 0.0 {
                        // A regulator passes on a burst as it comes, and a shaper its backlog at its rate.
                        let is_shaper = self.nodes[id].size > self.nodes[id].burst;
                        front = if is_shaper { (front.0.max(capacity), None) } else { front };
                    } else if is_holder {
                        let is_spent = reaches[route] <= step + 1 && mix.has::<Stream>();
                        let highest =
                            if is_spent { front.0.min(mix.fluid_peak()) } else { front.0 };
                        // A buffer may send a backlog of one route at its full capacity.
                        let bunches = filling[id] && self.nodes[id].size > 0.0 && highest > 0.0;
                        front = (
                            if bunches { capacity } else { highest.min(capacity) },
                            Some((port.start, 0)),
                        );
                    }
                    let lag = self.routes[route].lag(step);
                    front.1 = front
                        .1
                        .map(|(holder, since)| (holder, (f64::from_bits(since) + lag).to_bits()));
                    has_changed |= std::mem::replace(&mut fronts[route][step + 1], front) != front;
                }
            }
            if !has_changed || !has_cycle {
                return (filling, peaks);
            }
        }
    }

    /// Routes that one node held back last are together no faster than it.
    fn joint_peak(&self, mut fronts: Vec<Front>) -> f64 {
        fronts.sort_on(|front| front.1);
        let together = |alike: &[Front]| {
            let limit = alike[0].1.map_or(f64::INFINITY, |before| self.nodes[before.0].capacity);
            alike.iter().map(|front| front.0).sum::<f64>().min(limit)
        };
        fronts.chunk_by(|a, b| a.1 == b.1).map(together).sum()
    }

    /// The node, last, and whatever can change its input. Routes that are alike there become one.
    pub fn around(&self, node: usize) -> Network {
        let (filling, mut holders) = (self.filling(), vec![Vec::new(); self.nodes.len()]);
        for route in self.routes.iter().filter(|route| route.mix.peak() > 0.0) {
            let mut holder = None;
            for &id in &route.path {
                holders[id].extend(holder);
                holder = if filling[id] { Some(id) } else { holder };
            }
        }
        for id in (0..self.nodes.len()).filter(|&id| filling[id]) {
            holders[id].extend(self.rivals(id));
        }
        let mut kept = post_order(&holders, node);
        if !self.has_cycle() {
            kept.sort_with(Ord::cmp);
        }
        if self.has_classes() {
            // The queues of a port stay side by side.
            let latest: HashMap<usize, usize> =
                kept.iter().map(|&id| self.port(id).start).zip(0..).collect();
            kept.sort_on(|&id| (latest[&self.port(id).start], id == node));
        }
        let mut places = vec![None; self.nodes.len()];
        kept.iter().enumerate().for_each(|(place, &id)| places[id] = Some(place));
        let shortened = |route: &Route| {
            let (mut short, mut lag) =
                (Route::new(route.mix.clone(), Vec::new(), route.is_marked), 0.0);
            for (step, &id) in route.path.iter().enumerate() {
                if let Some(place) = places[id] {
                    let since = std::mem::take(&mut lag);
                    short.lags.extend((!short.path.is_empty()).then_some(since));
                    short.path.push(place);
                }
                lag += route.lag(step);
            }
            short
        };
        let routes = self.routes.iter().filter(|route| route.is_marked || route.mix.peak() > 0.0);
        let routes = routes.map(shortened).filter(|route| !route.path.is_empty()).collect();
        let Network { nodes, mut routes } =
            Network { nodes: kept.iter().map(|&id| self.nodes[id]).collect(), routes }
                .without_lone_classes()
                .with_least_lags();
        let order = |a: &Route, b: &Route| {
            let by_lags = || a.lags.partial_cmp(&b.lags).unwrap_or(Ordering::Equal);
            (&a.path, a.is_marked).cmp(&(&b.path, b.is_marked)).then_with(by_lags)
        };
        routes.sort_with(order);
        let merged = |alike: &[Route]| Route {
            mix: Mix::sum(alike.iter().map(|route| (&route.mix, 1.0))),
            ..alike[0].clone()
        };
        Network { nodes, routes: routes.chunk_by(|a, b| order(a, b).is_eq()).map(merged).collect() }
    }

    /// Like sources on one path all fare alike. So the marked route may take in those beside it, in its own
    /// proportions, and other routes then come to the same question. Gives `None` if there are none.
    pub fn with_marked_pooled(&self) -> Option<Network> {
        let marked = self.routes.iter().position(|route| route.is_marked)?;
        let Route { mix, path, lags, .. } = &self.routes[marked];
        let is_beside =
            |other: &Route| !other.is_marked && (&other.path, &other.lags) == (path, lags);
        let beside = self.routes.iter().position(is_beside).filter(|_| mix.base == 0.0)?;
        let others = &self.routes[beside].mix;
        let copies =
            smallest(mix.classes.iter().map(|class| others.count_of(&class.source) / class.count));
        let moved =
            |class: &Class| Class { count: (copies * class.count).round(), ..class.clone() };
        let is_whole = |class: &Class| (moved(class).count - copies * class.count).abs() < 1e-9;
        if !copies.is_normal() || !mix.classes.iter().all(is_whole) {
            return None;
        }
        let moved = Mix { base: 0.0, classes: mix.classes.iter().map(moved).collect() };
        let mut pooled = self.clone();
        pooled.routes[marked].mix = Mix::sum([(mix, 1.0), (&moved, 1.0)]);
        pooled.routes[beside].mix = others.without(&moved);
        Some(pooled)
    }

    /// A queue with no other beside it is a FIFO node.
    fn without_lone_classes(mut self) -> Network {
        for port in Vec::from_iter(self.ports().filter(|port| port.len() == 1)) {
            self.nodes[port.start].service = None;
        }
        self
    }

    /// Sets each node's clock ahead by its shortest lag to the last node. The sources are stationary, so
    /// that changes no answer, and it leaves a lag only where a way is longer than another or leads round.
    pub fn with_least_lags(mut self) -> Network {
        let mut ahead = vec![f64::INFINITY; self.nodes.len()];
        ahead[self.port(self.end())].fill(0.0);
        let ports = Vec::from_iter((0..self.nodes.len()).map(|id| self.port(id)));
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for route in &self.routes {
                for (step, two) in route.path.windows(2).enumerate().rev() {
                    let way = route.lag(step) + ahead[two[1]];
                    has_changed |= way < ahead[two[0]];
                    // The queues of a port have one clock.
                    ahead[ports[two[0]].clone()]
                        .iter_mut()
                        .for_each(|ahead| *ahead = ahead.min(way));
                }
            }
        }
        for route in &mut self.routes {
            let left = |(step, two): (usize, &[usize])| {
                let way = route.lag(step) + ahead[two[1]];
                if way - ahead[two[0]] > SAME_LAG * way { way - ahead[two[0]] } else { 0.0 }
            };
            let lags = Vec::from_iter(route.path.windows(2).enumerate().map(left));
            route.lags = if lags.iter().any(|&lag| lag > 0.0) { lags } else { Vec::new() };
        }
        self
    }

    /// Whatever bears on the marked route's delay. Unlimited buffers in a row that all carry the
    /// same traffic delay it just as the slowest alone would.
    pub fn around_marked_route(&self) -> Network {
        let filling = self.filling();
        let path = self.routes.iter().find(|route| route.is_marked).map(|route| &route.path[..]);
        let path = path.unwrap_or_default();
        let last = path.iter().rev().find(|&&node| filling[node]).or(path.first());
        let network = self.around(last.copied().unwrap_or_default());
        let is_one_row = !network.has_cycle()
            && !network.has_lags()
            && !network.has_classes()
            && !network.is_regulated()
            && network.routes.iter().all(|route| route.path.len() == network.nodes.len());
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
}
