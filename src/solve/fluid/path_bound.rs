//! Upper bounds for Markov fluid behind other nodes. `docs/theory/networks.md` proves them.

use super::exact;
use crate::numeric::{largest, log_sum_exp, smallest};
use crate::problem::{
    Answer, Event, FluidNetwork, FluidNode, Inflow, Kind, Question, Statistic, upper_bound,
};
use crate::solve::sampling::{Failure, Session};
use crate::traffic::Chain;
use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};

/// A node alone gets its exact value if that takes no longer than this, and else its martingale bound.
const INSTANT_SECONDS: f64 = 1e-3;

/// What is known of each node, from the first on.
struct Bounds<'a> {
    problem: &'a FluidNetwork,
    /// Otherwise its nodes are only known never to idle while they hold data.
    is_fifo: bool,
    /// The share of time that it holds data, and the rate at which it loses data.
    busy: Vec<f64>,
    lost: Vec<f64>,
    /// What each node alone has given, by its fingerprint. An access network has many like nodes.
    known: RefCell<HashMap<Vec<u64>, f64>>,
}

/// Bounds on the share of time that a node's input passes its capacity, on the mean rate above that, and on the
/// share of time that it is busy.
struct Excess {
    chance: f64,
    rate: f64,
    busy: f64,
}

pub fn cost(problem: &FluidNetwork) -> Result<f64, String> {
    match problem.event() {
        Event::BusyOverflow(_) => Err("it has no bound for busy periods".into()),
        _ if problem.question.is_mean() => Err("it has no bound for a mean".into()),
        _ => Ok(0.0),
    }
}

pub fn solve(problem: &FluidNetwork, _: &Session) -> Result<Answer, Failure> {
    let (bounds, end) = (Bounds::of(problem, true), problem.network.end());
    let share = |part: f64, lost: f64| part / (problem.offered_rate() - lost).max(0.0);
    let value = problem.evident().unwrap_or_else(|| match (problem.question, problem.event()) {
        (Question::Late(delay), _) => {
            let path = problem.marked().map_or(&[][..], |route| &route.path);
            let each = delay / problem.waits().count() as f64;
            share(
                problem.waits().map(|node| bounds.waiting(node, each)).sum(),
                path.iter().map(|&node| bounds.lost[node]).sum(),
            )
        }
        (Question::Statistic(Statistic::Full(size)), _) => bounds.above(end, size * (1.0 - 1e-9)),
        (Question::RouteLoss, _) => share(bounds.lost[end], 0.0),
        (_, Event::Loss(_)) => share(
            bounds.lost[end],
            bounds.upstream(end).iter().map(|&node| bounds.lost[node]).sum(),
        ),
        (_, Event::Excess) => bounds.excess(end).chance,
        (_, event) => bounds.above(end, event.level()),
    });
    Ok(Answer::at_most(if value.is_nan() { 1.0 } else { value }))
}

/// Bounds the share of time that each node holds data, and the rate at which it loses, whatever its order of service.
pub fn in_any_order(problem: &FluidNetwork) -> (Vec<f64>, Vec<f64>) {
    let Bounds { busy, lost, .. } = Bounds::of(problem, false);
    (busy, lost)
}

impl<'a> Bounds<'a> {
    fn of(problem: &'a FluidNetwork, is_fifo: bool) -> Bounds<'a> {
        let (network, end) = (&problem.network, problem.network.end());
        // In a cycle, the nodes that are yet to come count as always busy, and as losing all.
        let offered = (0..=end).map(|node| network.offered(node).mean());
        let mut bounds = Bounds {
            problem,
            is_fifo,
            busy: vec![1.0; end + 1],
            lost: offered.collect(),
            known: RefCell::default(),
        };
        for node in 0..=end {
            (bounds.busy[node], bounds.lost[node]) = bounds.of_node(node);
        }
        bounds
    }

    fn upstream(&self, node: usize) -> BTreeSet<usize> {
        self.problem
            .network
            .routes
            .iter()
            .filter_map(|route| route.before(node))
            .flatten()
            .copied()
            .collect()
    }

    /// Bounds the probability for a node that gets its traffic straight from the sources.
    fn alone(&self, node: usize, event: Event) -> f64 {
        let alone = FluidNode { queue: self.problem.queue_at(node), event };
        *self.known.borrow_mut().entry(alone.fingerprint()).or_insert_with(|| {
            let is_instant = exact::cost(&alone).is_ok_and(|seconds| seconds <= INSTANT_SECONDS);
            let exact =
                is_instant.then(|| exact::solve(&alone, &Session::default()).ok()).flatten();
            exact
                .filter(|answer| answer.kind == Kind::Exact)
                .map_or_else(|| upper_bound(&alone), |answer| answer.value * (1.0 + 1e-6))
        })
    }

    /// How much more than its sources have sent in some time can reach a node in that time, or be made up for by its capacity.
    fn held_up(&self, node: usize) -> f64 {
        let network = &self.problem.network;
        let wait = |&id: &usize| {
            if network.nodes[id].size > 0.0 {
                network.nodes[id].size / network.nodes[id].capacity
            } else {
                0.0
            }
        };
        let waits = network
            .routes
            .iter()
            .filter_map(|route| Some(route.before(node)?.iter().map(wait).sum::<f64>()));
        let sizes: f64 = self.upstream(node).iter().map(|&id| network.nodes[id].size).sum();
        sizes.min(network.nodes[node].capacity * largest(waits).max(0.0))
    }

    /// Gives the share of time that a node is busy, and the rate at which it loses.
    fn of_node(&self, node: usize) -> (f64, f64) {
        let (network, excess) = (&self.problem.network, self.excess(node));
        if !self.is_fifo {
            let busy = if network.nodes[node].size > 0.0 { excess.busy } else { 0.0 };
            return (busy, excess.rate.min(self.lost[node]));
        }
        let (size, mean, held) =
            (network.nodes[node].size, network.offered(node).mean(), self.held_up(node));
        let waited: f64 =
            self.upstream(node).iter().map(|&id| network.nodes[id].capacity * self.busy[id]).sum();
        let with_less_room = if size >= held && held.is_finite() {
            mean * self.alone(node, Event::Loss(size - held))
        } else {
            mean
        };
        let lost = smallest([
            excess.rate,
            with_less_room,
            mean * self.alone(node, Event::Loss(size)) + waited,
            mean,
        ]);
        let busy = match (size, held) {
            (0.0, _) => 0.0,
            (_, 0.0) => excess.busy.min(self.alone(node, Event::Overflow(0.0))),
            _ => excess.busy,
        };
        (busy, lost)
    }

    /// The share of time that a node holds more than a level.
    fn above(&self, node: usize, level: f64) -> f64 {
        let left = level - self.held_up(node);
        self.busy[node].min(if left >= 0.0 { self.alone(node, Event::Overflow(left)) } else { 1.0 })
    }

    /// The rate of the data that waits longer than so much at a node.
    fn waiting(&self, node: usize, wait: f64) -> f64 {
        let capacity = self.problem.network.nodes[node].capacity;
        let peak = self.peak(node);
        (capacity * self.busy[node]).min(peak * self.above(node, capacity * wait))
    }

    /// A buffer may send a backlog at its full capacity, whatever the sources' peak.
    fn peak(&self, node: usize) -> f64 {
        let inflow = self.problem.network.inflow(node);
        inflow.mix.peak() + inflow.feeders.iter().map(|feeder| feeder.0).sum::<f64>()
    }

    fn excess(&self, node: usize) -> Excess {
        let (network, queue) = (&self.problem.network, self.problem.queue_at(node));
        let (capacity, most) = (queue.capacity, (self.peak(node) - queue.capacity).max(0.0));
        let shaken: f64 = self.upstream(node).iter().map(|&id| self.busy[id]).sum();
        if queue.is_overloaded() {
            return Excess { chance: 1.0, rate: most, busy: 1.0 };
        }
        // Sources that cannot pass the capacity have no best tilt. This one leaves e^−40 of their chance.
        let spare = (capacity - queue.mix.peak()).max(1e-6 * capacity);
        let tilt = if queue.never_fills() { 40.0 / spare } else { queue.instant_tilt().0 };
        let by = |log_moment: f64, shaken: f64| {
            let chernoff = (log_moment - tilt * capacity).exp();
            let rate = chernoff / (std::f64::consts::E * tilt) + shaken * most;
            // It is busy only while its input is within 1 / (2 × tilt) of its capacity, or it drains at least that fast.
            Excess {
                chance: chernoff + shaken,
                rate,
                busy: (0.5f64.exp() * chernoff + shaken + 2.0 * tilt * rate).min(1.0),
            }
        };
        let inflow = network.inflow(node);
        let apart = by(self.log_moment(&Inflow::of(&queue.mix), tilt), shaken);
        if !network.is_tree() {
            return apart;
        }
        let within = by(self.log_moment(&inflow, tilt), 0.0);
        Excess {
            chance: apart.chance.min(within.chance),
            rate: apart.rate.min(within.rate),
            busy: apart.busy.min(within.busy),
        }
    }

    /// Bounds ln E exp(tilt × rate) for an input whose branches are independent.
    fn log_moment(&self, inflow: &Inflow, tilt: f64) -> f64 {
        let entering = tilt * inflow.mix.base
            + inflow.mix.over(|chain: &Chain| chain.log_average(&chain.potential(tilt)));
        let fed = |(capacity, feeder): &(f64, Inflow)| {
            let parts =
                [self.log_moment(feeder, tilt), self.busy[feeder.node].ln() + tilt * capacity];
            log_sum_exp(parts.into_iter()).min(tilt * capacity)
        };
        entering + inflow.feeders.iter().map(fed).sum::<f64>()
    }
}
