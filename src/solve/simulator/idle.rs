//! Leaves out the earlier nodes that are so seldom busy that they can hardly change the answer.
//!
//! A node that is never busy passes all on at once. So with or without it, the event differs only where
//! the node has lately been busy. Chernoff's bound gives the chance of that, with the sources as they are
//! on their likeliest way to the event. What the node may then have held up makes the event likelier by a
//! factor, which the approximation for a lower level gives.

use super::busy::busy_chances;
use super::has_other_ways;
use super::past::bunching::{SHARES, held_up};
use super::past::{Cause, is_spread, splits};
use crate::numeric::largest;
use crate::problem::{Drain, Event, Inflow, Network, NetworkProblem, Question, Queue, Route};
use crate::solve::tails::Tail;
use crate::traffic::{Chain, FluidMix};
use std::cell::RefCell;
use std::collections::HashMap;

/// A node that is busy with a greater chance than this is kept, whatever it holds.
const OFTEN: f64 = 0.02;
/// A backlog so many decay lengths deep is as rare as any event that is asked about.
const DEEPEST: f64 = 60.0;
/// A node whose mere chance of being busy is so far below the answer needs no closer look.
const NEGLIGIBLE: f64 = 1e-6;
/// So does one that a route waits in, if that chance is so far below what the event's exponent says.
const DORMANT: f64 = 1e-5;
/// The approximation is worked out at so many levels below the cause's.
const KNOTS: f64 = 16.0;

/// The network without its idle nodes.
pub struct Reduction {
    pub network: Network,
    pub doubt: Doubt,
    /// The doubt as a share of the approximate answer.
    pub expected: f64,
}

/// How much the nodes left out may change the answer: by a share of it, and by an amount.
#[derive(Clone, Copy, Default)]
pub struct Doubt {
    pub relative: f64,
    pub absolute: f64,
}

/// One cause of the event, and how busy each node is on the way to it.
struct Lookout<'a> {
    problem: &'a NetworkProblem,
    /// Each port is one node here, and all the nodes below are those of this network.
    ports: &'a Network,
    cause: &'a Cause,
    /// The approximate chance of the event by this cause.
    chance: f64,
    /// For each node, it holds the chance that it has lately been busy.
    busy: Vec<f64>,
    /// The chance at each level that was asked for. Each takes many passes over all nodes.
    chances: RefCell<HashMap<u64, f64>>,
}

/// It takes only Markov fluid. Leaves out as many nodes as change the answer by at most about the share `budget`, if there are any.
pub fn without_idle_nodes(problem: &NetworkProblem, budget: f64) -> Option<Reduction> {
    if has_other_ways(problem)
        || matches!(problem.question, Question::Whole(Event::BusyOverflow(_)))
    {
        return None;
    }
    let Some(awake) = without_dormant_nodes(problem) else { return by_lookouts(problem, budget) };
    let rest = NetworkProblem::new(awake.network.clone(), problem.question);
    let further = by_lookouts(&rest, budget);
    let with_both =
        |further: Reduction| Reduction { doubt: further.doubt.plus(awake.doubt), ..further };
    Some(further.map(with_both).unwrap_or(awake))
}

/// A wait at any node of a route adds to its delay. So such a node goes only if it is all but never busy,
/// and then a share of the route's data changes by at most the share that finds it so.
fn without_dormant_nodes(problem: &NetworkProblem) -> Option<Reduction> {
    let marked = &problem.marked().filter(|_| is_spread(problem))?.mix;
    let causes = match Cause::all_of(problem) {
        Some(causes) => causes.into_iter().find(|cause| cause.is_enough(problem)),
        None => splits(problem).filter(|_| !problem.network.has_classes())?.into_iter().next(),
    };
    let (cause, (merged, places)) = (causes?, problem.network.merged());
    let wait = cause.level / cause.drain.capacity;
    let counted = if problem.question.is_mean() { problem.question.of_wait(wait) } else { 1.0 };
    let most = DORMANT * counted * (-cause.likeliest.exponent).exp();
    let mixes = Vec::from_iter(merged.routes.iter().map(|route| route.mix.part()));
    let mut met = busy_chances(&merged, &mixes, cause.likeliest.horizon + wait);
    met.iter_mut().for_each(|busy| *busy *= marked.peak() / marked.mean());
    let is_dormant = |node: usize| node < merged.end() && met[node] < most;
    let absolute = (0..merged.end())
        .filter(|&node| is_dormant(node))
        .map(|node| met[node])
        .reduce(|a, b| a + b)?;
    let network = with_only(&problem.network, |node| !is_dormant(places[node]));
    Some(Reduction { network, doubt: Doubt { relative: 0.0, absolute }, expected: 0.0 })
}

fn by_lookouts(problem: &NetworkProblem, budget: f64) -> Option<Reduction> {
    let (merged, places) = problem.network.merged();
    let (network, end) = (&merged, Some(merged.end()).filter(|&end| end > 0)?);
    let causes = Cause::all_of(problem).filter(|causes| !causes.is_empty())?;
    let lookouts: Vec<Lookout> =
        causes.iter().map(|cause| Lookout::new(problem, network, cause)).collect::<Option<_>>()?;
    // A full buffer that is too small for the delay may be far likelier than the event.
    let likeliest = lookouts.iter().find(|lookout| lookout.cause.is_enough(problem))?.chance;
    let share = |lookout: &Lookout| (lookout.chance / likeliest).min(1.0);
    let is_subject = |node: usize| {
        node == end || (is_spread(problem) && problem.waits().any(|other| places[other] == node))
    };
    let is_often_busy =
        |node: usize| lookouts.iter().any(|lookout| lookout.busy[node] * share(lookout) > OFTEN);
    let mut is_kept = Vec::from_iter((0..=end).map(|node| is_subject(node) || is_often_busy(node)));
    loop {
        // A node that is kept may pass on what one that is left out has held up, and add its own to that.
        let reduced = with_only(&problem.network, |node| is_kept[places[node]]);
        let remaining = Vec::from_iter(reduced.nodes.iter().map(|node| node.origin));
        let is_left = |node: usize| remaining.contains(&network.nodes[node].origin);
        let feeds_one_left = |&node: &usize| {
            let onward = |route: &'_ Route| {
                route
                    .before(node)
                    .is_some_and(|way| route.path[way.len()..].iter().any(|&later| is_left(later)))
            };
            !is_kept[node] && network.routes.iter().any(onward)
        };
        let doubt_of = |node: usize| {
            let parts =
                lookouts.iter().map(|lookout| (lookout.doubt(node, &is_left), share(lookout)));
            parts.fold(Doubt::default(), |sum, (doubt, share)| {
                sum.plus(Doubt { relative: share * doubt.relative, ..doubt })
            })
        };
        let doubts =
            Vec::from_iter((0..end).filter(feeds_one_left).map(|node| (node, doubt_of(node))));
        let doubt = doubts.iter().fold(Doubt::default(), |sum, part| sum.plus(part.1));
        let worst = largest(doubts.iter().map(|part| part.1.share_of(likeliest)));
        if doubts.is_empty() || worst.is_nan() {
            return None;
        } else if doubt.share_of(likeliest) <= budget {
            return Some(Reduction {
                network: reduced,
                doubt,
                expected: doubt.share_of(likeliest),
            });
        }
        let worst = doubts.iter().filter(|part| part.1.share_of(likeliest) >= worst / 2.0);
        worst.for_each(|part| is_kept[part.0] = true);
    }
}

fn with_only(network: &Network, is_kept: impl Fn(usize) -> bool) -> Network {
    let mut network = network.clone();
    let idle = network.nodes.iter_mut().enumerate().filter(|node| !is_kept(node.0));
    idle.for_each(|(_, node)| node.capacity = f64::INFINITY);
    network.around(network.end())
}

impl Doubt {
    fn plus(self, other: Doubt) -> Doubt {
        Doubt { relative: self.relative + other.relative, absolute: self.absolute + other.absolute }
    }

    pub fn share_of(self, answer: f64) -> f64 {
        self.relative + if self.absolute > 0.0 { self.absolute / answer } else { 0.0 }
    }
}

impl<'a> Lookout<'a> {
    fn new(
        problem: &'a NetworkProblem,
        network: &'a Network,
        cause: &'a Cause,
    ) -> Option<Lookout<'a>> {
        let (point, prices) = (cause.likeliest, cause.drain.prices(&problem.network));
        let subject = cause.drain.as_queue(&problem.network);
        let subject = Queue { mix: subject.mix.part::<Chain>(), capacity: subject.capacity };
        let fastest =
            Inflow::of(&subject.mix).rate_at(point.tilt, point.horizon, point.horizon / 2.0);
        let at_peak = Queue { capacity: fastest.max(subject.capacity), ..subject };
        let tilt = (!at_peak.never_fills()).then(|| at_peak.instant_tilt().0)?;
        let twisted = |(route, price): (&Route, f64)| {
            route.mix.part().map(|chain: &Chain| Chain {
                stationary: chain.tilted(&chain.potential(price * tilt)),
                ..chain.clone()
            })
        };
        let mixes: Vec<FluidMix> = network.routes.iter().zip(prices).map(twisted).collect();
        let busy = busy_chances(network, &mixes, point.horizon);
        let mut lookout = Lookout {
            problem,
            ports: network,
            cause,
            chance: 0.0,
            busy,
            chances: RefCell::default(),
        };
        lookout.chance = lookout.chance_at(cause.level);
        lookout.chance.is_normal().then_some(lookout)
    }

    fn chance_at(&self, level: f64) -> f64 {
        let event = match self.problem.event() {
            Event::Loss(_) => Event::Loss(level),
            Event::Excess => Event::Excess,
            Event::Overflow(_) | Event::BusyOverflow(_) => Event::Overflow(level),
        };
        let Drain { ref inflow, capacity } = self.cause.drain;
        let chance = || Tail { inflow, capacity, event }.by(|tail| tail.refined());
        *self.chances.borrow_mut().entry(level.to_bits()).or_insert_with(chance)
    }

    /// How much likelier the event is with this much of its level given. The logarithm is about convex, so a chord errs high.
    fn gain(&self, help: f64) -> f64 {
        let place = if help > 0.0 { KNOTS * help / self.cause.level } else { 0.0 };
        let at = |knot: f64| self.chance_at(self.cause.level * (1.0 - knot / KNOTS)) / self.chance;
        at(place.floor()).powf(1.0 - place.fract()) * at(place.ceil()).powf(place.fract())
    }

    /// How much of the cause's level each bit of a node's backlog can stand in for.
    fn weight(&self, node: usize) -> f64 {
        let network = &self.problem.network;
        let of_queue = |queue: usize| {
            let is_waited_at = self.problem.question.delay().is_some()
                && self.problem.waits().any(|other| other == queue);
            let rate = if is_waited_at {
                network.mean_service(self.cause.node)
            } else {
                held_up(self.problem, self.cause, queue)
            };
            rate / network.mean_service(queue)
        };
        largest(network.ports().nth(node).into_iter().flatten().map(of_queue))
    }

    fn doubt(&self, node: usize, is_left: &dyn Fn(usize) -> bool) -> Doubt {
        let (network, subject) = (self.ports, self.problem.network.nodes[self.cause.node].origin);
        if self.busy[node] < NEGLIGIBLE * self.chance {
            return Doubt { relative: 0.0, absolute: self.busy[node] };
        }
        let deepest =
            |node: usize| network.nodes[node].size.min(DEEPEST / network.queue_at(node).decay());
        // Its burst may also fill any node after it that is kept.
        let is_after = |&later: &usize| {
            let follows =
                |route: &Route| route.before(later).is_some_and(|way| way.contains(&node));
            network.nodes[later].origin != subject
                && is_left(later)
                && network.routes.iter().any(follows)
        };
        let held = |later: usize| self.weight(later) * deepest(later).min(deepest(node));
        let passed_on: f64 = (0..network.nodes.len()).filter(is_after).map(held).sum();
        // What is held up is taken at the top of each rung of the backlog, and its chance at the bottom.
        let (inflow, capacity) = (Inflow::of(&network.offered(node)), network.nodes[node].capacity);
        let exponent = |level: f64| {
            if inflow.has_tail(capacity) { inflow.likeliest(capacity, level).exponent } else { 0.0 }
        };
        let (weight, at_once, mut below) = (self.weight(node), exponent(0.0), 0.0);
        let mut doubt = Doubt::default();
        for backlog in SHARES.map(|share| share * deepest(node)) {
            let chance = self.busy[node] * (at_once - exponent(below)).min(0.0).exp();
            let help = weight * backlog + passed_on;
            if help > 0.0 && help >= self.cause.level {
                return Doubt { absolute: chance, ..doubt };
            }
            (doubt.relative, below) =
                (doubt.relative.max(chance * self.gain(help).max(1.0)), backlog);
        }
        doubt
    }
}
