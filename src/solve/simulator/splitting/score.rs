//! How near a state is to the event: about ln of the chance of getting there, plus a constant.
//!
//! Under the likeliest tilt θ, that is θ times the data already on its way, plus ln of how much
//! more the sources will send from their states. The best of a few times left counts.

use crate::numeric::{dot, largest};
use crate::problem::{Drain, Inflow, OperatingPoint};
use crate::solve::simulator::forward::{Forward, State};
use crate::traffic::{Chain, TrafficSource};

/// Shares of the likeliest horizon.
const TIMES_LEFT: [f64; 4] = [1.0, 0.45, 0.15, 0.02];

#[derive(Clone)]
pub struct Score {
    outlooks: Vec<Outlook>,
    /// Only what is bound for the last node counts, and not all that it would wait behind.
    is_about_data: bool,
    /// The time in which the contents can change the score by about a half.
    pace: f64,
    /// Where the last node counts packets: it, and the weights of a packet and of a second's wait.
    counted: Option<(usize, f64, f64)>,
    /// Each shared queue whose packets' waits count comes with the rate at which it is usually served.
    aging: Vec<(usize, f64)>,
}

#[derive(Clone)]
struct Outlook {
    /// Each node has a weight for its content, and one for its input.
    per_bit: Vec<(usize, f64)>,
    per_rate: Vec<(usize, f64)>,
    /// For each time left, it holds ln h by state, and a constant.
    sources: Vec<(Vec<f64>, f64)>,
    offset: f64,
}

impl Score {
    /// With `at_once`, the event is only that the last node starts to fill.
    pub fn of(forward: &Forward, at_once: bool) -> Score {
        let (problem, network) = (forward.problem, &forward.problem.network);
        let outlooks: Vec<Outlook> = match problem.question.delay() {
            Some(delay) => {
                let of_node = |node: usize| {
                    let (capacity, size) = (network.mean_service(node), network.most_data(node));
                    let alone = Outlook::towards(
                        forward,
                        node,
                        (capacity * delay).min(size),
                        capacity * delay,
                    );
                    let per_second = alone.per_bit[0].1 * capacity;
                    let waits = problem.waits().map(|node| {
                        (node, per_second / network.mean_service(node).max(1e-3 * capacity))
                    });
                    let is_rival = |part: &(usize, f64)| {
                        part.0 != node && network.port(node).contains(&part.0)
                    };
                    let rivals = alone.per_bit.iter().copied().filter(is_rival);
                    Outlook { per_bit: waits.chain(rivals).collect(), ..alone }
                };
                problem.waits().map(of_node).collect()
            }
            None => {
                let level = if at_once { 0.0 } else { problem.level_in_data() };
                vec![Outlook::towards(forward, network.end(), level, level)]
            }
        };
        let speed = |&(node, per_bit): &(usize, f64)| {
            let (offered, capacity) = (network.queue_at(node).mix, network.nodes[node].capacity);
            let spread = offered.over(Chain::rate_variance).sqrt()
                + largest(offered.sources::<Chain>().map(|(chain, _)| chain.peak())).max(0.0);
            per_bit * ((offered.mean() - capacity).abs() + spread)
        };
        let fastest = largest(outlooks.iter().flat_map(|outlook| &outlook.per_bit).map(speed));
        let counted = outlooks.first().filter(|_| problem.counts_packets()).map(|outlook| {
            let per_bit = outlook.per_bit[0].1;
            let per_packet = per_bit * problem.level_in_data() / problem.event().level().max(1.0);
            let is_fifo = network.last().service.is_none();
            (
                network.end(),
                per_packet,
                if is_fifo { per_bit * network.last().capacity } else { 0.0 },
            )
        });
        let shared = problem.waits().filter(|&node| network.nodes[node].service.is_some());
        Score {
            aging: shared.map(|node| (node, network.mean_service(node))).collect(),
            counted,
            outlooks,
            is_about_data: problem.question.delay().is_none(),
            pace: 0.5 / fastest.max(0.0),
        }
    }

    /// Puts less weight on what has yet to reach the node.
    pub fn discounted(&self, discount: f64) -> Score {
        let mut score = self.clone();
        for outlook in &mut score.outlooks {
            let upstream = outlook.per_bit.iter_mut().skip(1).filter(|_| self.is_about_data);
            let sources = outlook
                .sources
                .iter_mut()
                .flat_map(|(log_h, constant)| log_h.iter_mut().chain([constant]));
            upstream
                .map(|per_bit| &mut per_bit.1)
                .chain(sources)
                .for_each(|weight| *weight *= discount);
        }
        score
    }

    pub fn at(&self, State { crowd, flow, .. }: &State) -> f64 {
        let content = |node: usize| {
            // A packet in a port counts as late only when its turn comes.
            let aged = || {
                self.aging
                    .iter()
                    .find(|queue| queue.0 == node)
                    .map_or(0.0, |queue| queue.1 * flow.age(node))
            };
            if self.is_about_data {
                flow.bound_content(node)
            } else {
                flow.content(node).max(aged())
            }
        };
        let of = |outlook: &Outlook| {
            let stored: f64 =
                outlook.per_bit.iter().map(|&(node, weight)| weight * content(node)).sum();
            let arriving: f64 =
                outlook.per_rate.iter().map(|&(node, weight)| weight * flow.input(node)).sum();
            outlook.offset
                + stored
                + arriving
                + largest(
                    outlook
                        .sources
                        .iter()
                        .map(|(log_h, constant)| dot(log_h, &crowd.counts) + constant),
                )
        };
        // Any packet may be the one in service when the queue is full. The last stands for the content.
        let queue = self.counted.map_or(0.0, |(node, per_packet, per_second)| {
            let packets = flow.packets(node);
            let content = self.outlooks[0].per_bit[0].1 * flow.content(node);
            let places = (0..packets.len()).rev();
            let scores = packets.zip(places).map(|(packet, behind)| {
                per_packet * behind as f64 + per_second * (packet.leaves - flow.now)
            });
            (largest(scores) - content).max(0.0)
        });
        queue + largest(self.outlooks.iter().map(of))
    }

    /// The most jumps and the longest time before the next look. A look costs about a jump for
    /// every few states.
    pub fn stride(&self, state: &State, forward: &Forward) -> (usize, f64) {
        let time =
            if state.flow.is_still() { f64::INFINITY } else { self.pace.max(forward.memory / 1e3) };
        (1 + forward.sources.states.len() / 16, time)
    }
}

impl Outlook {
    /// Looks ahead to a node reaching `level`, as a part of the way to `whole`. Its own weight comes first.
    fn towards(forward: &Forward, node: usize, level: f64, whole: f64) -> Outlook {
        let network = &forward.problem.network;
        let Drain { inflow, capacity } = network.drain(node, level);
        let point = inflow.has_tail(capacity).then(|| inflow.likeliest(capacity, level));
        let Some(point) = point.filter(|point| point.exponent > 1.0) else {
            return Outlook::blind(forward, &inflow, whole);
        };
        let (mut per_bit, mut tilts) = (Vec::new(), vec![0.0; network.routes.len()]);
        // Data that waits upstream can arrive only as fast as its node sends, so a link looks at rates.
        inflow.tilts(point.tilt, point.horizon, &mut |part, tilt| {
            per_bit.push((part.node, if level > 0.0 { tilt } else { 0.0 }));
            part.routes.iter().for_each(|&route| tilts[route] = tilt);
        });
        // One part of the inflow may stand for several queues.
        for queue in (0..network.nodes.len())
            .filter(|&queue| network.nodes[queue].service.is_some() && level > 0.0)
        {
            let through =
                network.routes.iter().zip(&tilts).filter(|route| route.0.path.contains(&queue));
            let weight = largest(through.map(|route| *route.1));
            per_bit.extend(
                (weight > 0.0 && per_bit.iter().all(|known| known.0 != queue))
                    .then_some((queue, weight)),
            );
        }
        let sources: Vec<_> = TIMES_LEFT
            .iter()
            .map(|share| {
                Outlook::sources(forward, (&inflow, capacity), &tilts, point, share * point.horizon)
            })
            .collect();
        let offset = -point.tilt * whole;
        match level > 0.0 || inflow.feeders.is_empty() || !inflow.rivals.is_empty() {
            true => Outlook { per_bit, per_rate: Vec::new(), sources, offset },
            false => Outlook {
                per_bit,
                per_rate: vec![(node, point.tilt * point.horizon)],
                sources: vec![(Vec::new(), 0.0)],
                offset: 0.0,
            },
        }
    }

    fn sources(
        forward: &Forward,
        (inflow, capacity): (&Inflow, f64),
        tilts: &[f64],
        point: OperatingPoint,
        left: f64,
    ) -> (Vec<f64>, f64) {
        let log_h = forward.sources.by_state(|group| {
            group.chain.log_growth(forward.sources.tilt_of(group, tilts[group.route]), left)
        });
        let usual: f64 = forward
            .sources
            .groups
            .iter()
            .map(|group| group.count * group.chain.log_average(&log_h[group.states.clone()]))
            .sum();
        // What the nodes on the way let through, less what the last one drains.
        let net = inflow.cumulant(point.tilt, left).0 - point.tilt * capacity;
        (log_h, left * net - usual)
    }

    /// Where the sources' own rates do not explain the event: by the data on its way alone.
    fn blind(forward: &Forward, inflow: &Inflow, level: f64) -> Outlook {
        let network = &forward.problem.network;
        let capacity = network.nodes[inflow.node].capacity;
        let scale = 10.0 / if level > 0.0 { level } else { capacity * forward.memory };
        let mut per_bit = Vec::new();
        inflow.tilts(0.0, 1.0, &mut |part, _| {
            // Of a backlog sent at the full capacity, only the excess builds up further on.
            let excess = (1.0 - capacity / network.nodes[part.node].capacity).max(0.25);
            per_bit.push((part.node, scale * if part.node == inflow.node { 1.0 } else { excess }));
        });
        let per_rate = Vec::from_iter((level == 0.0).then_some((inflow.node, 10.0 / capacity)));
        Outlook { per_bit, per_rate, sources: vec![(Vec::new(), 0.0)], offset: -10.0 }
    }
}
