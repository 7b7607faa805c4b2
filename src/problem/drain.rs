//! The FIFO queue that stands in for a class on its likeliest way to a level.
//!
//! A class is served at a rate that falls, piece by linear piece, as its rivals send more. Near one point, each bit of a
//! rival so counts at a price between 0 and 1. The right prices are those at whose own likeliest tilt they hold.

use super::inflow::{Inflow, OperatingPoint};
use super::network::{Network, Node, Route};
use super::queue::Queue;
use crate::numeric::{filled_level, positive_root_within};
use crate::traffic::{AnySource, Mix};

const ROUNDS: usize = 5;
/// A class that cannot reach the level within a horizon is twisted so many times harder than before.
const STEEPEST: f64 = 100.0;
/// Prices that change by less than this have settled.
const SETTLED: f64 = 1e-4;

#[derive(Clone)]
pub struct Drain {
    /// It holds the node's own traffic, and that of its rivals with their prices.
    pub inflow: Inflow,
    pub capacity: f64,
}

/// A class's traffic, and that of the queues above and beside it.
struct Contest {
    own: Inflow,
    capacity: f64,
    /// Each of these has a price of 1.
    above: Inflow,
    /// Each comes with its weight over that of the class.
    peers: Vec<(f64, Inflow)>,
}

impl Network {
    /// For a FIFO node, that is just its own input and capacity.
    pub fn drain(&self, node: usize, level: f64) -> Drain {
        let (own, capacity) = (self.inflow(node), self.nodes[node].capacity);
        if self.nodes[node].service.is_none() {
            return Drain { inflow: own, capacity };
        }
        let mut above = Inflow::of(&Mix::<AnySource>::steady(0.0));
        above.rivals = self.above(node).map(|id| (1.0, self.inflow(id))).collect();
        let peer =
            |id: usize| (self.nodes[id].weight() / self.nodes[node].weight(), self.inflow(id));
        let contest = Contest { own, capacity, above, peers: self.peers(node).map(peer).collect() };
        let mut drain = contest.likeliest(self.mean_service(node), level);
        if !self.is_one_port() {
            let (full, rest): (Vec<_>, Vec<_>) =
                drain.inflow.rivals.into_iter().partition(|rival| rival.0 > 1.0 - SETTLED);
            drain.inflow =
                self.joint_inflow(node, &Vec::from_iter(full.iter().map(|rival| rival.1.node)));
            drain.inflow.rivals = rest;
        }
        drain
    }
}

impl Drain {
    pub fn has_tail(&self) -> bool {
        self.inflow.has_tail(self.capacity)
    }

    fn price_of(&self, node: usize) -> f64 {
        self.inflow.rivals.iter().find(|rival| rival.1.node == node).map_or(0.0, |rival| rival.0)
    }

    /// Gives what a bit of each route counts for.
    pub fn prices(&self, network: &Network) -> Vec<f64> {
        let (mut prices, mut parts) = (vec![0.0; network.routes.len()], vec![(1.0, &self.inflow)]);
        while let Some((price, part)) = parts.pop() {
            part.routes.iter().for_each(|&route| prices[route] = price);
            parts.extend(part.feeders.iter().map(|feeder| (price, &feeder.1)));
            parts.extend(part.rivals.iter().map(|rival| (price * rival.0, &rival.1)));
        }
        prices
    }

    /// Gives the tilt of each route's sources.
    pub fn tilts(
        &self,
        network: &Network,
        OperatingPoint { tilt, horizon, .. }: OperatingPoint,
    ) -> Vec<f64> {
        let mut tilts = vec![0.0; network.routes.len()];
        self.inflow.tilts(tilt, horizon, &mut |part, tilt| {
            part.routes.iter().for_each(|&route| tilts[route] = tilt)
        });
        tilts
    }

    /// Stands in for the sum of several queues, each times a factor, as if none held back another's traffic.
    pub fn sum(parts: &[(f64, Drain)], network: &Network) -> Drain {
        let prices = Vec::from_iter(parts.iter().map(|part| part.1.prices(network)));
        let priced = |(id, route): (usize, &Route)| {
            let mut alone = Inflow::of(&route.mix);
            alone.routes.push(id);
            (parts.iter().zip(&prices).map(|(part, prices)| part.0 * prices[id]).sum(), alone)
        };
        let mut inflow = Inflow::of(&Mix::<AnySource>::steady(0.0));
        inflow.rivals =
            network.routes.iter().enumerate().map(priced).filter(|rival| rival.0 > 0.0).collect();
        Drain { inflow, capacity: parts.iter().map(|part| part.0 * part.1.capacity).sum() }
    }

    /// Gives the Markov fluid of each route at its price, and an empty path to a route that does not count.
    pub fn as_network(&self, network: &Network) -> Network {
        let priced = |(route, price): (&Route, f64)| {
            let path = Vec::from_iter((price > 0.0).then_some(0));
            Route::new(route.mix.part().scaled(price).of_any_kind(), path, false)
        };
        let node = Node { capacity: self.capacity, size: f64::INFINITY, ..Node::default() };
        Network {
            nodes: vec![node],
            routes: network.routes.iter().zip(self.prices(network)).map(priced).collect(),
        }
    }

    /// The same as one queue.
    pub fn as_queue(&self, network: &Network) -> Queue {
        self.as_network(network).queue_at(0)
    }
}

impl Contest {
    /// Every set of prices makes the event likelier than it is, so the highest exponent is the best.
    fn likeliest(&self, mean_service: f64, level: f64) -> Drain {
        let mut best = self.at_means(mean_service);
        let first = (best.has_tail() && level.is_finite())
            .then(|| best.inflow.likeliest(best.capacity, level));
        let Some(mut point) = first.filter(|point| point.tilt.is_normal()) else { return best };
        let mut horizon = point.horizon;
        for _ in 0..ROUNDS {
            let next = self.at_horizon(level, horizon, point.tilt, mean_service);
            let is_same = |id: usize| (next.price_of(id) - best.price_of(id)).abs() < SETTLED;
            let rivals = self.above.rivals.iter().chain(&self.peers);
            if rivals.map(|rival| rival.1.node).all(is_same) {
                break;
            } else if !next.has_tail() {
                return if next.inflow.mean() < next.capacity { next } else { best };
            }
            let found = next.inflow.likeliest(next.capacity, level);
            if found.exponent > point.exponent {
                (best, point, horizon) = (next, found, found.horizon);
            } else {
                // The step went too far.
                horizon *= (found.horizon / horizon).powf(0.3);
            }
        }
        best
    }

    /// Finds the tilt at which the class sends the level more than it is served.
    fn at_horizon(&self, level: f64, horizon: f64, tilt: f64, service: f64) -> Drain {
        let gathered = |own: f64| match own > STEEPEST * tilt {
            true => self.capacity,
            false => {
                self.own.cumulant(own, horizon).1
                    - self.at_tilt(own, horizon, service).1
                    - level / horizon
            }
        };
        self.at_tilt(positive_root_within(gathered, tilt, 1e-5), horizon, service).0
    }

    /// A peer that wants more than its share takes just that, and so its bits cost nothing.
    fn at_means(&self, service: f64) -> Drain {
        let is_held = |(weight, peer): &(f64, Inflow)| peer.mean() >= weight * service;
        let price = 1.0
            / (1.0
                + self.peers.iter().filter(|peer| is_held(peer)).map(|peer| peer.0).sum::<f64>());
        let prices = self.peers.iter().map(|peer| if is_held(peer) { 0.0 } else { price });
        self.priced(
            if service > 0.0 { price } else { 0.0 },
            prices,
            if service > 0.0 { price * self.capacity } else { 0.0 },
        )
    }

    /// Gives the prices, and the service that the rivals most likely leave, at a tilt of the class's own traffic.
    fn at_tilt(&self, tilt: f64, horizon: f64, guess: f64) -> (Drain, f64) {
        let rate = |inflow: &Inflow, tilt: f64| inflow.cumulant(tilt, horizon).1;
        let reaching = |inflow: &Inflow, most: f64| match most {
            _ if inflow.mean() >= most => 0.0,
            _ if rate(inflow, tilt) <= most => tilt,
            _ => inflow.tilt_for(most, horizon, tilt).min(tilt),
        };
        // Gives the tilt of the queues above, and each peer's tilt and the rate that it takes.
        let tilts = |service: f64| {
            let bends = Vec::from_iter(
                self.peers.iter().map(|(weight, peer)| (*weight, reaching(peer, weight * service))),
            );
            let above = filled_level(tilt, bends.iter().copied().chain([(1.0, 0.0)]));
            let taken = |((weight, peer), bend): (&(f64, Inflow), &(f64, f64))| {
                (bend.1.min(above), rate(peer, bend.1.min(above)).min(weight * service))
            };
            (above, Vec::from_iter(self.peers.iter().zip(&bends).map(taken)))
        };
        let excess = |service: f64| {
            let (above, peers) = tilts(service);
            service + rate(&self.above, above) + peers.iter().map(|peer| peer.1).sum::<f64>()
                - self.capacity
        };
        if excess(0.0) >= 0.0 {
            // The queues above take all, and are twisted no further than that needs.
            let price = reaching(&self.above, self.capacity) / tilt;
            return (
                self.priced(price, self.peers.iter().map(|_| 0.0), price * self.capacity),
                0.0,
            );
        }
        let service = positive_root_within(excess, guess, 1e-6);
        let (above, peers) = tilts(service);
        let left = self.capacity - service - peers.iter().map(|peer| peer.1).sum::<f64>();
        let priced: f64 = peers.iter().map(|peer| peer.0 * peer.1).sum::<f64>() + above * left;
        (
            self.priced(
                above / tilt,
                peers.iter().map(|peer| peer.0 / tilt),
                service + priced / tilt,
            ),
            service,
        )
    }

    fn priced(&self, above: f64, peers: impl Iterator<Item = f64>, capacity: f64) -> Drain {
        let mut inflow = self.own.clone();
        let prices = self.above.rivals.iter().map(|_| above).chain(peers);
        let rivals = prices.zip(self.above.rivals.iter().chain(&self.peers));
        inflow.rivals = rivals
            .filter(|rival| rival.0 > 0.0)
            .map(|(price, rival)| (price, rival.1.clone()))
            .collect();
        Drain { inflow, capacity }
    }
}
