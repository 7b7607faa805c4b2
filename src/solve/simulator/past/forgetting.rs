//! Says when a path has gone far enough back.
//!
//! Looking back, a buffer was empty where its net input peaks. Once that input has fallen by the
//! size, or so far that a martingale leaves it no real chance of a new peak, nothing earlier matters
//! to the buffer. Then the nodes that feed it need their own past, and so on upstream.
//! In a cycle that never ends, so all the nodes forget several times over.

use std::collections::BTreeSet;

use super::cause::Cause;
use crate::numeric::dot;
use crate::problem::{Martingale, Network, Queue};
use crate::solve::simulator::forward::{Group, Sources};
use crate::traffic::Chain;

/// A new peak may have a chance of exp(−this): at the last node, and at the others.
const MARGINS: (f64, f64) = (9.0, 7.0);

/// In a cycle, data that is held up in more nodes than this, one after another, is left out.
const LAPS: usize = 6;

pub struct Forgetting {
    /// The nodes that the question is about come first. Then nodes are grouped by their most hops to the last one.
    rings: Vec<Vec<Watch>>,
    /// After the rings, a path goes back for so much longer.
    settling: f64,
}

#[derive(Clone)]
struct Watch {
    capacity: f64,
    /// Each comes with its price.
    routes: Vec<(usize, f64)>,
    decay: f64,
    /// It holds the node's first state, and ln h from that on.
    log_h: (usize, Vec<f64>),
    /// The martingale must fall below this, or the net input by `certain`.
    faded: f64,
    certain: f64,
    /// The same until the first rise. The last node's event is itself no likelier than the mean
    /// martingale, which for sources that are seldom on lies far below that of any rise.
    faded_at_first: f64,
}

/// How far one path has come.
#[derive(Default)]
pub struct Progress {
    ring: usize,
    settled: f64,
    /// For each node of the ring that still remembers, it holds its position, how far it has fallen, and whether it has
    /// ever risen.
    falls: Vec<(usize, f64, bool)>,
}

impl Forgetting {
    /// Each of `subjects` is a node and a level. The event has a chance of about exp(`log_chance`).
    pub fn new(
        network: &Network,
        sources: &Sources,
        subjects: &[(usize, f64)],
        log_chance: f64,
    ) -> Forgetting {
        let fills =
            |&node: &usize| network.nodes[node].size > 0.0 && !network.queue_at(node).never_fills();
        let decays =
            Vec::from_iter((0..network.nodes.len()).map(|node| decay_of(&network.queue_at(node))));
        let watch = |node: usize, subject| Watch::new(network, sources, node, &decays, subject);
        let subjects = subjects.iter().filter(|subject| fills(&subject.0));
        let mut rings = vec![Vec::from_iter(
            subjects.map(|&(node, level)| watch(node, Some((level, log_chance)))),
        )];
        if network.has_cycle() {
            let all = (0..network.nodes.len()).filter(fills).map(|node| watch(node, None));
            rings.extend(vec![all.collect(); LAPS]);
            return Forgetting { rings, settling: 0.0 };
        }
        let (feeders, mut hops) = (network.feeders(), vec![0; network.nodes.len()]);
        for node in (0..network.nodes.len()).rev() {
            feeders[node]
                .iter()
                .for_each(|&feeder| hops[feeder] = hops[feeder].max(hops[node] + 1));
            if node < network.end() && fills(&node) {
                rings.resize_with(rings.len().max(hops[node] + 1), Vec::new);
                rings[hops[node]].push(watch(node, None));
            }
        }
        Forgetting { rings, settling: 0.0 }
    }

    /// An overloaded port is never empty. So each class in question forgets as the queue that stands in
    /// for it does, and the others then get the time `settling` to reach their equilibrium. It takes only fluid.
    pub fn beside_overload(
        network: &Network,
        causes: &[Cause],
        log_chance: f64,
        settling: f64,
    ) -> Forgetting {
        let watch = |cause: &Cause| {
            let (priced, prices) = (cause.drain.as_network(network), cause.drain.prices(network));
            let (sources, decay) =
                (Sources::new(&priced, Chain::reversed), decay_of(&priced.queue_at(0)));
            let mut watch =
                Watch::new(&priced, &sources, 0, &[decay], Some((cause.level, log_chance)));
            watch.routes.iter_mut().for_each(|route| route.1 = prices[route.0]);
            watch.certain = cause.level.max(network.nodes[cause.node].size);
            watch
        };
        Forgetting { rings: vec![causes.iter().map(watch).collect()], settling }
    }

    pub fn begin(&self, progress: &mut Progress) {
        (progress.ring, progress.settled) = (0, 0.0);
        progress.falls.clear();
    }

    /// Takes in one more cell, in which each route has `sent` so much. Gives whether that is enough.
    pub fn is_done(
        &self,
        progress: &mut Progress,
        cell: f64,
        sent: &[f64],
        counts: &[f64],
    ) -> bool {
        let ring = &self.rings[progress.ring.saturating_sub(1)];
        progress.falls.retain_mut(|(position, fall, has_risen)| {
            let watch = &ring[*position];
            let input: f64 = watch.routes.iter().map(|&(route, price)| price * sent[route]).sum();
            *fall = (*fall + watch.capacity * cell - input).max(0.0);
            *has_risen |= *fall == 0.0;
            watch.remembers(*fall, *has_risen, counts)
        });
        while progress.falls.is_empty() && progress.ring < self.rings.len() {
            // A node upstream that is far from its capacity is surely empty, and needs no past.
            let remembering = self.rings[progress.ring].iter().enumerate();
            let remembering = remembering
                .filter(|(_, watch)| progress.ring == 0 || watch.remembers(0.0, false, counts));
            progress.falls.extend(remembering.map(|(position, _)| (position, 0.0, false)));
            progress.ring += 1;
        }
        // The others settle from the start of the latest rise on.
        let is_rising = progress.falls.iter().any(|fall| fall.1 == 0.0);
        progress.settled = if is_rising { 0.0 } else { progress.settled + cell };
        progress.falls.is_empty() && progress.settled >= self.settling
    }
}

impl Watch {
    /// `subject` holds the level and ln of the event's chance, if the question is about this node.
    fn new(
        network: &Network,
        sources: &Sources,
        node: usize,
        decays: &[f64],
        subject: Option<(f64, f64)>,
    ) -> Watch {
        let routes = 0..network.routes.len();
        let routes =
            Vec::from_iter(routes.filter(|&route| network.routes[route].path.contains(&node)));
        let groups =
            || sources.groups.iter().filter(|group| routes.binary_search(&group.route).is_ok());
        let (queue, decay) = (network.queue_at(node), decays[node]);
        let outlook =
            |group: &Group| group.chain.log_outlook(sources.tilt_of(group, decay), f64::INFINITY);
        let log_mean: f64 =
            groups().map(|group| group.count * group.chain.log_average(&outlook(group))).sum();
        let log_least = match queue.mix.only() {
            Some(mix) => {
                Martingale::of(&Queue { mix, capacity: queue.capacity }.reversed()).log_least
            }
            // Packets can make a new peak in any state, but seldom in one below the average.
            None => log_mean,
        };
        let first = groups().next().map_or(0, |group| group.states.start);
        let mut log_h = Vec::new();
        for group in groups() {
            log_h.resize(group.states.start - first, 0.0);
            log_h.extend(outlook(group));
        }
        let upstream = network.routes.iter().filter_map(|route| route.before(node));
        let upstream: BTreeSet<usize> = upstream.flatten().copied().collect();
        // The net input passes many peaks on its way to a high level, and may seem to fade at each.
        let margin = subject.map_or(MARGINS.1, |(level, _)| MARGINS.0 + (decay * level).ln_1p());
        // The martingale bounds the chance of the event as if no node lay before it. Where those
        // make it rarer, what is given up must be rarer by as much.
        let (log_first, shortfall) = match subject.filter(|_| !network.has_packets()) {
            Some((level, log_chance)) => {
                let log_bound = log_mean - log_least - decay * level;
                (log_least.min(log_mean), (log_chance - log_bound).min(0.0))
            }
            None => (log_least, 0.0),
        };
        let held_back =
            |&other: &usize| network.most_data(other).min((MARGINS.0 - shortfall) / decays[other]);
        Watch {
            capacity: queue.capacity,
            routes: routes.iter().map(|&route| (route, 1.0)).collect(),
            decay,
            log_h: (first, log_h),
            faded: log_least + shortfall - margin,
            certain: network.most_data(node) + upstream.iter().map(held_back).sum::<f64>(),
            faded_at_first: log_first + shortfall - margin,
        }
    }

    fn remembers(&self, fall: f64, has_risen: bool, counts: &[f64]) -> bool {
        let faded = if has_risen { self.faded } else { self.faded_at_first };
        fall < self.certain
            && dot(&self.log_h.1, &counts[self.log_h.0..]) - self.decay * fall > faded
    }
}

fn decay_of(queue: &Queue) -> f64 {
    Queue { mix: queue.mix.roughened(), capacity: queue.capacity }.decay()
}
