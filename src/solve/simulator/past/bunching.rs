//! Says how much weight a backlog at another node could give a path, which the twists seldom draw.
//!
//! The twists bring one node to a level. A backlog elsewhere lowers the level that is needed: it adds to a
//! delay, or it holds traffic up and then lets that go in a bunch. This way has the exponent of the lower
//! level plus that of the backlog. Its paths weigh e to the power of its gain, unless it is far too unlikely to matter.
//! Where that is too much, the way gets a twist of its own.

use super::cause::Cause;
use super::release::Release;
use crate::numeric::largest;
use crate::problem::{Inflow, Network, NetworkProblem, Route};
use crate::traffic::{Chain, Mix};

/// A way whose exponent is so far above the best one's is left to chance. The exponent of a backlog
/// leaves out a factor near a tenth.
const NEGLIGIBLE: f64 = 3.0;
/// A way whose exponent is so far above the best one's brings too little for the gaps in its twist to matter.
const LESSER: f64 = 1.0;
/// A backlog with a lower exponent than this is usual.
const USUAL: f64 = 3.0;
/// The waits that are tried, as shares of the longest.
pub const SHARES: [f64; 5] = [0.03, 0.1, 0.3, 0.6, 1.0];

/// It would take too many samples to rule out a way whose paths weigh more than e to this power.
const MOST_GAIN: f64 = 5.5;
/// Ways whose gain is below this are left to the other twists.
const TOLERABLE: f64 = 2.5;
/// A twist that is made for a way still leaves its paths e to this power heavier than its exponent says.
const MISMATCH: f64 = 1.0;

/// The ways to the event that need a backlog elsewhere.
#[derive(Default)]
pub struct Bunching {
    /// The largest gain of any way that matters: without the detours' twists, and with them.
    pub unaided: f64,
    pub gain: f64,
    pub detours: Vec<Detour>,
    /// A wait that is shared between nodes has twists of its own.
    pub shared: Vec<Cause>,
}

/// A backlog builds up at one node, and is then let go into a lesser rise at another.
pub struct Detour {
    pub rise: Phase,
    pub backlog: Phase,
    /// For each route, it says for how long at its start the rise leaves that alone.
    pub spared: Vec<f64>,
}

/// For so long, each route has its tilt.
#[derive(Clone)]
pub struct Phase {
    pub tilts: Vec<f64>,
    pub horizon: f64,
}

/// A node whose backlog helps a cause.
struct Helper {
    node: usize,
    adds_to_delay: bool,
    /// Each second's wait there lowers the level that is needed by so much.
    rate: f64,
    /// Each wait that is tried comes with its exponent, and the way to it if that is known.
    waits: Vec<(f64, f64, Option<Phase>)>,
}

impl Bunching {
    /// The likeliest cause comes first.
    pub fn of(problem: &NetworkProblem, causes: &[Cause]) -> Bunching {
        let enough = causes.iter().find(|cause| cause.is_enough(problem));
        let Some(best) = enough.map(|cause| cause.likeliest.exponent) else {
            return Bunching { unaided: f64::INFINITY, gain: f64::INFINITY, ..Bunching::default() };
        };
        let mut bunching = Bunching { shared: Cause::shared(problem, best), ..Bunching::default() };
        let shared =
            bunching.shared.iter().map(|cause| best - cause.likeliest.exponent).reduce(f64::max);
        causes.iter().for_each(|cause| bunching.add_ways_to(problem, cause, (best, shared)));
        bunching
    }

    /// For a delay whose causes are its splits among the buffers. Those have twists, but rough ones.
    pub fn of_splits(problem: &NetworkProblem, causes: &[Cause]) -> Bunching {
        let (network, best) = (&problem.network, causes[0].likeliest.exponent);
        let mut bunching = Bunching { gain: TOLERABLE, ..Bunching::default() };
        for node in
            (0..network.nodes.len()).filter(|&node| problem.waits().all(|other| other != node))
        {
            let causes = causes.iter().filter(|cause| parts_ways(network, node, cause.node));
            causes.for_each(|cause| bunching.add_releases(network, cause, node, best));
        }
        bunching
    }

    pub fn is_too_heavy(&self) -> bool {
        self.gain > MOST_GAIN
    }

    /// For packets in FIFO nodes, with the one cause at the last.
    pub fn of_packets(network: &Network, cause: &Cause) -> Bunching {
        let mut bunching = Bunching::default();
        for node in (0..cause.node).filter(|&node| parts_ways(network, node, cause.node)) {
            bunching.add_releases(network, cause, node, cause.likeliest.exponent);
        }
        bunching
    }

    /// `best` is the exponent of the likeliest cause, and `shared` what a wait at several nodes takes off that.
    fn add_ways_to(
        &mut self,
        problem: &NetworkProblem,
        cause: &Cause,
        (best, shared): (f64, Option<f64>),
    ) {
        let network = &problem.network;
        let needed = match problem.question.is_mean() {
            true => cause.level,
            false => {
                problem.event().level() * network.mean_service(cause.node)
                    / network.mean_service(network.end())
            }
        };
        let helpers = Vec::from_iter(
            (0..network.nodes.len()).filter_map(|node| Helper::of(problem, cause, node, best)),
        );
        let usual: f64 = helpers.iter().map(Helper::usual).sum();
        for helper in &helpers {
            if !helper.adds_to_delay && !network.has_classes() {
                self.add_releases(network, cause, helper.node, best);
                continue;
            }
            for (wait, cost, backlog) in
                helper.waits.iter().filter(|wait| wait.1 < best + NEGLIGIBLE)
            {
                let left = needed - (usual - helper.usual() + helper.rate * wait);
                // A wait elsewhere that is the whole delay is a cause of its own.
                let is_rest_needed = left > 0.0
                    || (problem.question.delay().is_some() && !problem.question.is_mean());
                let rise = cause
                    .drain
                    .inflow
                    .likeliest(cause.drain.capacity, left.clamp(0.0, cause.level));
                let gain = best - if is_rest_needed { rise.exponent } else { 0.0 };
                if left > cause.level || *cost >= gain + NEGLIGIBLE {
                    continue;
                }
                let aided = match (backlog, shared) {
                    (_, Some(shared)) if helper.adds_to_delay => shared.max(0.0) + MISMATCH,
                    (Some(backlog), _)
                        if gain > TOLERABLE && left > 0.0 && !helper.adds_to_delay =>
                    {
                        let rise = Phase {
                            tilts: cause.drain.tilts(network, rise),
                            horizon: rise.horizon,
                        };
                        self.detours.push(Detour {
                            rise,
                            backlog: backlog.clone(),
                            spared: vec![0.0; network.routes.len()],
                        });
                        (gain - cost).max(0.0) + MISMATCH
                    }
                    _ => gain,
                };
                (self.unaided, self.gain) =
                    (self.unaided.max(gain), self.gain.max(gain.min(aided)));
            }
        }
    }

    /// The same for a FIFO node that lets a backlog go, which can be worked out more closely.
    fn add_releases(&mut self, network: &Network, cause: &Cause, node: usize, best: f64) {
        let release = Release::new(network, cause, node);
        // The other nodes' causes are less likely than the best one by as much in either reckoning.
        let (waits, best) = (
            release.waits(best + NEGLIGIBLE),
            release.usual_exponent() - (cause.likeliest.exponent - best),
        );
        let eased = eased_by_feeders(network, node, largest(waits.iter().copied()));
        for way in
            waits.iter().filter_map(|&wait| release.likeliest(wait, best + NEGLIGIBLE + eased))
        {
            let gain = best - way.of_rise;
            let aided = (best + eased - way.exponent).max(0.0) + MISMATCH;
            // One twist covers only a band of the way's timings, and the paths beside that keep their whole gain.
            let is_covered = gain <= MOST_GAIN || way.exponent > best + LESSER;
            let is_aided = gain > TOLERABLE.max(aided) && is_covered && !network.has_packets();
            self.detours.extend(is_aided.then_some(way.detour));
            self.unaided = self.unaided.max(gain);
            self.gain = self.gain.max(if is_aided { aided } else { gain });
        }
    }
}

/// A node's feeders may bunch its traffic in turn. Gives how much that takes off the exponent of this wait there.
fn eased_by_feeders(network: &Network, node: usize, wait: f64) -> f64 {
    let level = Some(network.nodes[node].capacity * wait).filter(|&level| level > 0.0);
    let Some(cause) = level.and_then(|level| Cause::of(network, node, level)) else { return 0.0 };
    eased(network, &cause, network.feeders().swap_remove(node))
}

/// The same for a cause among FIFO nodes, by all the earlier ones.
pub fn eased_by_backlogs(network: &Network, cause: &Cause) -> f64 {
    eased(network, cause, 0..cause.node)
}

fn eased(network: &Network, cause: &Cause, nodes: impl IntoIterator<Item = usize>) -> f64 {
    let nodes = nodes.into_iter().filter(|&node| parts_ways(network, node, cause.node));
    let eased = nodes.map(|node| {
        let release = Release::new(network, cause, node);
        let usual = release.usual_exponent();
        let lower = |least: f64, wait: f64| {
            release.likeliest(wait, least).map_or(least, |way| way.exponent)
        };
        usual - release.waits(usual).into_iter().fold(usual, lower)
    });
    eased.sum()
}

impl Helper {
    fn of(problem: &NetworkProblem, cause: &Cause, node: usize, best: f64) -> Option<Helper> {
        let (network, hop) = (&problem.network, problem.network.nodes[node]);
        let (service, (merged, places)) = (network.mean_service(node), network.merged());
        // The waits at several nodes add up to a mean, and do not help each other.
        let adds_to_delay = !problem.question.is_mean()
            && problem.question.delay().is_some()
            && problem.waits().any(|other| other == node);

        let rate = if places[node] == places[cause.node] || hop.size == 0.0 {
            return None;
        } else if adds_to_delay {
            network.mean_service(cause.node)
        } else if parts_ways(&merged, places[node], places[cause.node]) {
            Some(held_up(problem, cause, node)).filter(|&rate| rate > 0.0)?
        } else {
            return None;
        };
        // The twisted traffic leaves the node less of its capacity.
        let drain = network.drain(node, hop.size);
        let (queue, prices) = (drain.as_queue(network), drain.prices(network));
        let rates = network.routes.iter().zip(cause.drain.prices(network)).zip(&prices);
        let more = rates.map(|((route, twist), price)| {
            price * (twisted(&route.mix, twist, cause) - route.mix.mean())
        });
        let (inflow, more) = (Inflow::of(&queue.mix), more.sum::<f64>());
        let likeliest = |more: f64, level: f64| {
            let capacity = queue.capacity - more;
            let plain = if inflow.mean() < capacity { f64::INFINITY } else { 0.0 };
            inflow.has_tail(capacity).then(|| inflow.likeliest(capacity, level)).ok_or(plain)
        };
        // A backlog that is let go on the way to the event was there before that began. The twisted
        // traffic was only gathering speed then.
        let way = |level: f64| {
            let spans = match likeliest(0.0, level) {
                Ok(point) if !adds_to_delay => point.horizon / 2.0 / queue.mix.correlation_time(),
                _ => 0.0,
            };
            let share = if spans.is_normal() { -(-spans).exp_m1() / spans } else { 1.0 };
            likeliest(share * more, level)
        };
        // A node before it that is often busy may bunch its traffic in turn.
        let is_shaken = network.feeders()[node].iter().any(|&feeder| {
            let earlier = network.drain(feeder, 0.0).as_queue(network);
            let (offered, capacity) = (Inflow::of(&earlier.mix), earlier.capacity);
            feeder != cause.node
                && parts_ways(&merged, places[feeder], places[node])
                && (offered.peak() > capacity || !network.has_classes())
                && (!offered.has_tail(capacity) || offered.instant(capacity).exponent < USUAL)
        });
        let mut deepest = hop.size.min((best + NEGLIGIBLE) / queue.decay());
        if let Some(delay) = problem.question.delay().filter(|_| adds_to_delay && deepest > 0.0) {
            // With more than half of the delay, it is the cause and the other node the helper.
            let is_a_cause =
                hop.size > service * delay && cause.level < network.nodes[cause.node].size;
            deepest = deepest.min(service * delay / if is_a_cause { 2.0 } else { 1.0 });
        }
        let wait = |share: &f64| {
            let (cost, phase) = match way(share * deepest) {
                _ if is_shaken => (0.0, None),
                Ok(point) => {
                    let tilts = prices.iter().map(|price| price * point.tilt).collect();
                    (point.exponent, Some(Phase { tilts, horizon: point.horizon }))
                }
                Err(exponent) => (exponent, None),
            };
            (share * deepest / service, cost, phase)
        };
        Some(Helper { node, adds_to_delay, rate, waits: SHARES.iter().map(wait).collect() })
    }

    /// The help that it usually gives.
    fn usual(&self) -> f64 {
        self.rate
            * largest(self.waits.iter().filter(|wait| wait.1 < USUAL).map(|wait| wait.0)).max(0.0)
    }
}

/// Whether some of a node's traffic does not go on to a later node, or goes there by another way than the rest.
fn parts_ways(network: &Network, node: usize, later: usize) -> bool {
    let mut ways = network.routes.iter().filter_map(|route| {
        let onward = &route.path[route.before(node)?.len()..];
        Some(onward.iter().position(|&other| other == later).map(|last| &onward[..last]))
    });
    let first = ways.next().flatten();
    first.is_none() || ways.any(|way| way != first)
}

/// A high guess at the rate of the traffic that a node holds up on its way to a cause.
pub fn held_up(problem: &NetworkProblem, cause: &Cause, node: usize) -> f64 {
    let (network, port) = (&problem.network, problem.network.port(cause.node));
    let is_held = |route: &Route| {
        port.clone().any(|queue| route.before(queue).is_some_and(|way| way.contains(&node)))
    };
    let priced = cause.drain.as_network(network).routes;
    let held = priced.iter().zip(&network.routes).filter(|route| is_held(route.1));
    let held = Mix::sum(held.map(|route| (&route.0.mix, 1.0)));
    if held.mean() == 0.0 {
        return 0.0;
    }
    let mean = twisted(&held, 1.0, cause);
    let spread = (held.over(Chain::rate_variance) * mean / held.mean()).sqrt();
    (mean + 2.0 * spread).min(held.peak()).min(network.mean_service(node))
}

/// The mean rate of some traffic, which has this price, on the likeliest way to a cause.
fn twisted(mix: &Mix, price: f64, cause: &Cause) -> f64 {
    if price > 0.0 {
        mix.cumulant(price * cause.likeliest.tilt, cause.likeliest.horizon).1
    } else {
        mix.mean()
    }
}
