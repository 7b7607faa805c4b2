//! Total flow analysis, with each link shaping what it sends on (Mifdaoui and Leydier 2017).
//!
//! A queue's delay is the widest gap between all that can arrive and what it is sure to be served. A
//! flow that may be delayed by d can send on in a time t what arrived in t + d.

use super::fixed_point::close;
use super::network::{Network, Queue};
use crate::numeric::{largest, strong_components};
use crate::traffic::Envelope;
use std::cell::RefCell;
use std::collections::HashMap;

const TOLERANCE: f64 = 1e-7;
const ROUNDS: usize = 200;
/// Where a cycle cannot be closed, the sizes alone give bounds, and these many passes tighten them.
const PASSES: usize = 20;

/// After any time t from some start, at least `rate` × (t − `latency`) has been sent.
#[derive(Clone, Copy)]
pub struct Service {
    pub rate: f64,
    pub latency: f64,
}

#[derive(Clone)]
pub struct Analysis {
    pub network: Network,
    /// For each queue, these bound its delay, and its content were it unlimited.
    pub delays: Vec<f64>,
    pub backlogs: Vec<f64>,
    pub(super) services: Vec<Service>,
    /// Each flow has its envelope at each hop.
    pub(super) envelopes: Vec<Vec<Envelope>>,
    /// The delays that linear programmes have given, by the run of queues.
    pub(super) programmes: RefCell<HashMap<Vec<usize>, f64>>,
}

impl Service {
    pub fn delay(self, arriving: &Envelope) -> f64 {
        match arriving.excess_over(self.rate) {
            _ if arriving.is_silent() => 0.0,
            _ if self.rate <= 0.0 => f64::INFINITY,
            excess => self.latency + excess / self.rate,
        }
    }

    fn backlog(self, arriving: &Envelope) -> f64 {
        arriving.delayed(self.latency).excess_over(self.rate.max(0.0))
    }
}

impl Analysis {
    pub fn of(network: Network) -> Analysis {
        let count = network.queues.len();
        let envelopes =
            network.flows.iter().map(|flow| vec![flow.envelope.clone(); flow.path.len()]).collect();
        let services = vec![Service { rate: 0.0, latency: 0.0 }; count];
        let (delays, backlogs, programmes) =
            (vec![0.0; count], vec![0.0; count], RefCell::default());
        let mut analysis = Analysis { network, delays, backlogs, services, envelopes, programmes };
        for ports in strong_components(&analysis.network.feeders()) {
            let queues = Vec::from_iter(
                ports.iter().flat_map(|&port| analysis.network.ports[port].queues.clone()),
            );
            let mut visits = Vec::from_iter(
                queues.iter().flat_map(|&queue| &analysis.network.visits[queue]).copied(),
            );
            visits.sort_unstable();
            let mut pass = |delays: &[f64]| {
                queues
                    .iter()
                    .zip(delays)
                    .for_each(|(&queue, &delay)| analysis.delays[queue] = delay);
                analysis.pass_on(&visits);
                Vec::from_iter(queues.iter().map(|&queue| analysis.bound(queue)))
            };
            let delays = if ports.len() == 1 {
                pass(&vec![0.0; queues.len()])
            } else {
                let closed = close(queues.len(), TOLERANCE, ROUNDS, |delays| Some(pass(delays)));
                closed.unwrap_or_else(|| {
                    (0..PASSES).fold(vec![f64::INFINITY; queues.len()], |delays, _| pass(&delays))
                })
            };
            pass(&delays);
        }
        analysis
    }

    /// The same with one queue unlimited, which nothing behind it may feed.
    pub(super) fn unlimited(&self, queue: usize) -> Analysis {
        let mut analysis = Analysis { programmes: RefCell::default(), ..self.clone() };
        analysis.network.queues[queue].size = f64::INFINITY;
        analysis.delays[queue] = analysis.bound(queue);
        analysis
    }

    /// The visits of each flow must be in their order.
    fn pass_on(&mut self, visits: &[(usize, usize)]) {
        for &(flow, hop) in
            visits.iter().filter(|visit| visit.1 + 1 < self.network.flows[visit.0].path.len())
        {
            let queue = self.network.flows[flow].path[hop];
            let sent = self.envelopes[flow][hop].delayed(self.delays[queue]);
            // A link's own limit counts for the next hop alone, unless nothing else is known.
            let is_kept = self.network.port_of(queue).burst.is_some() || sent.is_unbounded();
            let limit = self.network.output_of(self.network.queues[queue].port);
            self.envelopes[flow][hop + 1] = if is_kept { sent.within(limit) } else { sent };
        }
    }

    fn arriving(&self, queues: impl Iterator<Item = usize>) -> Envelope {
        let visits = queues.flat_map(|queue| &self.network.visits[queue]);
        self.network.together(
            visits.map(|&visit| (self.network.before(visit), &self.envelopes[visit.0][visit.1])),
        )
    }

    /// Keeps the queue's backlog and service, and gives its delay.
    fn bound(&mut self, id: usize) -> f64 {
        let (port, size, arriving) = (
            self.network.port_of(id),
            self.network.queues[id].size,
            self.arriving([id].into_iter()),
        );
        if port.queues.len() == 1 {
            let backlog =
                (arriving.excess_over(port.capacity) - port.burst.unwrap_or(0.0)).max(0.0);
            (self.backlogs[id], self.services[id]) =
                (backlog, Service { rate: port.capacity, latency: 0.0 });
            return if backlog.min(size) > 0.0 { backlog.min(size) / port.capacity } else { 0.0 };
        }
        let (mut delay, mut backlog, mut best) =
            (f64::INFINITY, self.content_of_port(id), (f64::INFINITY, self.services[id]));
        for (service, strict_latency) in self.leftovers(id) {
            let own = service.delay(&arriving);
            best = if own < best.0 { (own, service) } else { best };
            delay = delay.min(own).min(strict_latency + size / service.rate);
            backlog = backlog.min(service.backlog(&arriving));
        }
        (self.backlogs[id], self.services[id]) = (backlog, best.1);
        if size == 0.0 || backlog == 0.0 { 0.0 } else { delay }
    }

    /// What the other classes are sure to leave a queue, with its equals as rivals by weight, or as if all were above it.
    /// Each comes with a latency that also holds from any instant at which the queue has data, when those above may have a backlog.
    fn leftovers(&self, id: usize) -> Vec<(Service, f64)> {
        let Network { queues, packets, .. } = &self.network;
        let (port, Queue { rank, weight, .. }) = (self.network.port_of(id), queues[id]);
        let others = |wanted: std::cmp::Ordering| {
            port.queues
                .clone()
                .filter(move |&other| other != id && queues[other].rank.total_cmp(&rank) == wanted)
        };
        let [above, equals, below] =
            [std::cmp::Ordering::Less, std::cmp::Ordering::Equal, std::cmp::Ordering::Greater]
                .map(others);
        let in_service = largest(below.map(|other| packets[other])).max(0.0);
        let share = weight / equals.clone().fold(weight, |sum, other| sum + queues[other].weight);
        // Fair queueing may fall behind the weights by a packet of each equal, and by one of its own over its share.
        let turns = equals.clone().map(|other| packets[other]).sum::<f64>()
            + if share < 1.0 { packets[id] / share } else { 0.0 };
        let mut ways = vec![(self.arriving(above.clone()), share, turns)];
        if share < 1.0 {
            ways.push((self.arriving(above.chain(equals)), 1.0, 0.0));
        }
        let mut leftovers = Vec::new();
        for (place, (first, share, turns)) in ways.into_iter().enumerate() {
            for &(burst, rate) in first.buckets().iter().filter(|bucket| bucket.1 < port.capacity) {
                let (left, ahead) = (port.capacity - rate, burst + in_service);
                // Equals are not served first, so their backlog has no such bound.
                let strict = if place == 0 { (2.0 * ahead + turns) / left } else { f64::INFINITY };
                leftovers.push((
                    Service { rate: share * left, latency: (ahead + turns) / left },
                    strict,
                ));
            }
        }
        leftovers
    }

    /// A port that never idles with data holds in all what one FIFO queue would.
    fn content_of_port(&self, queue: usize) -> f64 {
        let port = self.network.port_of(queue);
        self.arriving(port.queues.clone()).excess_over(port.capacity)
    }

    pub(super) fn content(&self, queues: &[usize]) -> f64 {
        let summed = queues.iter().map(|&queue| self.backlogs[queue]).sum::<f64>();
        if queues.len() > 1 { summed.min(self.content_of_port(queues[0])) } else { summed }
    }

    /// The longest that a flow's data can have waited before it comes to a hop.
    pub fn delay_before(&self, (flow, hop): (usize, usize)) -> f64 {
        self.network.flows[flow].path[..hop].iter().map(|&queue| self.delays[queue]).sum()
    }
}
