//! What a twist aims at.

use crate::base::Sort;
use crate::numeric::smallest;
use crate::problem::{Drain, Network, NetworkProblem, OperatingPoint};

/// A mean is twisted towards so many levels of each node.
const RUNGS: i32 = 9;
/// A level or a way that adds e to this power less than the best one is left to the others' twists.
pub const MINOR: f64 = 4.0;
/// A cause whose exponent is so far above the best one's adds nothing.
const REMOTE: f64 = 14.0;

/// A level that a node's content may reach, which brings the event about.
#[derive(Clone)]
pub struct Cause {
    pub node: usize,
    pub level: f64,
    pub drain: Drain,
    pub likeliest: OperatingPoint,
}

impl Cause {
    /// `None` unless the node's capacity lies between the mean and the peak of its input.
    pub fn of(network: &Network, node: usize, level: f64) -> Option<Cause> {
        Cause::by(network.drain(node, level), node, level)
    }

    /// The same for a weighted sum of several nodes' contents, which is known by one `node` of them.
    pub fn joint(
        network: &Network,
        node: usize,
        parts: &[(f64, Drain)],
        level: f64,
    ) -> Option<Cause> {
        Cause::by(Drain::sum(parts, network), node, level)
    }

    fn by(drain: Drain, node: usize, level: f64) -> Option<Cause> {
        let likeliest = drain.has_tail().then(|| drain.inflow.likeliest(drain.capacity, level))?;
        Some(Cause { node, level, drain, likeliest })
    }

    /// Whether it brings the event about alone. A full buffer may be too small for a delay.
    pub fn is_enough(&self, problem: &NetworkProblem) -> bool {
        problem.question.delay().is_none()
            || problem.question.is_mean()
            || self.level < problem.network.nodes[self.node].size
    }

    /// Gives what brings the event about, the likeliest first. It is `None` if no one node can.
    pub fn all_of(problem: &NetworkProblem) -> Option<Vec<Cause>> {
        let (network, end) = (&problem.network, problem.network.end());
        if problem.question.is_mean() {
            return Some(Cause::of_a_mean(problem));
        }
        let Some(delay) =
            problem.question.delay().filter(|_| is_spread(problem) || network.has_classes())
        else {
            return Some(Vec::from_iter(Cause::of(network, end, problem.event().level())));
        };
        let cause = |node: usize| {
            Cause::of(
                network,
                node,
                (network.mean_service(node) * delay).min(network.nodes[node].size),
            )
        };
        let mut causes: Vec<Cause> = problem.waits().filter_map(cause).collect();
        causes.sort_rising(|cause| cause.likeliest.exponent);
        let best = causes.iter().find(|cause| cause.is_enough(problem))?.likeliest.exponent;
        causes.retain(|cause| cause.likeliest.exponent <= best + REMOTE);
        Some(causes)
    }

    /// A wait on a path may be made up of lesser ones: at two nodes in a row, or at all. Gives those
    /// ways that may be about as likely as the exponent `best`.
    pub fn shared(problem: &NetworkProblem, best: f64) -> Vec<Cause> {
        let network = &problem.network;
        let Some(delay) = problem.question.delay().filter(|_| !problem.question.is_mean()) else {
            return Vec::new();
        };
        let waits =
            Vec::from_iter(problem.waits().filter(|&node| network.drain(node, 0.0).has_tail()));
        let cause = |nodes: &[usize]| {
            let service = network.mean_service(nodes[0]);
            let part = |&node: &usize| {
                let own = network.mean_service(node);
                (service / own, network.drain(node, own * delay / nodes.len() as f64))
            };
            Cause::joint(
                network,
                nodes[0],
                &Vec::from_iter(nodes.iter().map(part)),
                service * delay,
            )
        };
        let sets = waits.windows(2).chain((waits.len() > 2).then_some(&waits[..]));
        sets.filter_map(cause).filter(|cause| cause.likeliest.exponent <= best + MINOR).collect()
    }

    /// A mean comes from the levels at which the level times its chance is largest.
    fn of_a_mean(problem: &NetworkProblem) -> Vec<Cause> {
        let network = &problem.network;
        let nodes = match problem.question.delay() {
            Some(_) => problem.waits().collect(),
            None => vec![network.end()],
        };
        let ladder = |node: usize| {
            let decay = network.drain(node, f64::INFINITY).as_queue(network).decay();
            let decay = if network.has_packets() { network.queue_at(node).decay() } else { decay };
            let highest = network.nodes[node].size.min(3.0 / decay);
            let levels = (0..RUNGS)
                .map(move |rung| highest / 4f64.powi(rung))
                .filter(|level| level.is_normal());
            levels.filter_map(move |level| Cause::of(network, node, level))
        };
        let cost =
            |cause: &Cause| cause.likeliest.exponent - (cause.level / cause.drain.capacity).ln();
        let mut causes: Vec<Cause> = nodes.into_iter().flat_map(ladder).collect();
        let least = smallest(causes.iter().map(cost));
        causes.retain(|cause| cost(cause) <= least + MINOR);
        causes.sort_rising(cost);
        causes
    }
}

/// Whether the event may come about at any of several nodes.
pub fn is_spread(problem: &NetworkProblem) -> bool {
    problem.question.delay().is_some() && problem.waits().any(|node| node != problem.network.end())
}
