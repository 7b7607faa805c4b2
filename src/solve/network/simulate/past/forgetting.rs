//! Says when a path has gone far enough back.
//!
//! Looking back, a buffer was empty where its net input peaks. Once that input has fallen by the
//! size, or so far that a martingale leaves it no real chance of a new peak, nothing earlier matters
//! to the buffer. Then the nodes that feed it need their own past, and so on up the tree.

use crate::numeric::dot;
use crate::solve::fluid::Queue;
use crate::solve::fluid::bound::Martingale;
use crate::solve::network::Network;
use crate::solve::network::simulate::sources::{Group, Sources};

/// A new peak may have a chance of exp(−this): at the last node, and at the others.
const MARGINS: (f64, f64) = (9.0, 7.0);

pub struct Forgetting {
    /// By the number of hops to the last node.
    rings: Vec<Vec<Watch>>,
}

struct Watch {
    capacity: f64,
    routes: Vec<usize>,
    decay: f64,
    /// From its first state on.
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
    /// For each node of the ring that still remembers: its position, how far it has fallen, and
    /// whether it has ever risen.
    falls: Vec<(usize, f64, bool)>,
}

impl Forgetting {
    /// The last node reaches `level` with a chance of about exp(`log_chance`).
    pub fn new(network: &Network, sources: &Sources, level: f64, log_chance: f64) -> Forgetting {
        let mut rings: Vec<Vec<Watch>> = Vec::new();
        // By node: the size and the decay rate of each before it.
        let mut upstream = vec![Vec::new(); network.nodes.len()];
        for (id, node) in network.nodes.iter().enumerate() {
            let routes: Vec<usize> = (0..network.routes.len())
                .filter(|&route| network.routes[route].path.contains(&id))
                .collect();
            let path = &network.routes[routes[0]].path;
            let onward = &path[path.partition_point(|&other| other <= id)..];
            let own =
                || sources.groups.iter().filter(|group| routes.binary_search(&group.route).is_ok());
            let outlook = |group: &Group, decay: f64| {
                group.chain.log_outlook(sources.tilt_of(group, decay), f64::INFINITY)
            };
            let queue = network.queue_at(id);
            let log_mean = |decay: f64| -> f64 {
                own()
                    .map(|group| group.count * group.chain.log_average(&outlook(group, decay)))
                    .sum()
            };
            let (decay, log_least) = if queue.mix.is_fluid() {
                let Martingale { decay, log_least, .. } = Martingale::backwards(&queue);
                (decay, log_least)
            } else {
                // Packets can make a new peak in any state, but seldom in one below the average.
                let decay = Queue { mix: queue.mix.roughened(), ..queue }.decay();
                (decay, log_mean(decay))
            };
            // The net input passes many peaks on its way to a high level, and may seem to fade at each.
            let margin =
                if onward.is_empty() { MARGINS.0 + (decay * level).ln_1p() } else { MARGINS.1 };
            onward.iter().for_each(|&later| upstream[later].push((node.size, decay)));
            let first = own().next().map_or(0, |group| group.states.start);
            let mut log_h = Vec::new();
            for group in own() {
                log_h.resize(group.states.start - first, 0.0);
                log_h.extend(outlook(group, decay));
            }
            rings.resize_with(rings.len().max(onward.len() + 1), Vec::new);
            // The martingale bounds the chance of the event as if no node lay before it. Where those
            // make it rarer, what is given up must be rarer by as much.
            let (log_mean_at_end, shortfall) = match onward.is_empty() && id > 0 {
                true => {
                    let log_mean = log_mean(decay);
                    let log_bound = log_mean - log_least - decay * level;
                    (log_mean, (log_chance - log_bound).min(0.0))
                }
                false => (log_least, 0.0),
            };
            let held_back = |&(size, decay): &(f64, f64)| size.min((MARGINS.0 - shortfall) / decay);
            let watch = Watch {
                capacity: node.capacity,
                routes,
                decay,
                log_h: (first, log_h),
                faded: log_least + shortfall - margin,
                certain: node.size + upstream[id].iter().map(held_back).sum::<f64>(),
                faded_at_first: log_least.min(log_mean_at_end) + shortfall - margin,
            };
            rings[onward.len()].extend((node.size > 0.0).then_some(watch));
        }
        Forgetting { rings }
    }

    pub fn begin(&self, progress: &mut Progress) {
        progress.ring = 0;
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
            let Watch { capacity, routes, decay, log_h, faded, certain, faded_at_first } =
                &ring[*position];
            *fall = (*fall + capacity * cell
                - routes.iter().map(|&route| sent[route]).sum::<f64>())
            .max(0.0);
            *has_risen |= *fall == 0.0;
            let faded = if *has_risen { faded } else { faded_at_first };
            *fall < *certain && dot(&log_h.1, &counts[log_h.0..]) - decay * *fall > *faded
        });
        while progress.falls.is_empty() && progress.ring < self.rings.len() {
            progress.falls.extend(
                (0..self.rings[progress.ring].len()).map(|position| (position, 0.0, false)),
            );
            progress.ring += 1;
        }
        progress.falls.is_empty()
    }
}
