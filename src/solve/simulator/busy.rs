//! Says how likely each node of a network of Markov fluid is to have been busy lately.

use crate::problem::{Inflow, Network, Queue, Route};
use crate::traffic::{Chain, FluidMix, Mix};

/// The routes send these `mixes`. It looks back over the `horizon`, and the time that a backlog takes to drain. It errs high.
pub fn busy_chances(network: &Network, mixes: &[FluidMix], horizon: f64) -> Vec<f64> {
    let sum = |is_taken: &dyn Fn(&Route) -> bool| {
        let taken = network.routes.iter().zip(mixes).filter(|(route, _)| is_taken(route));
        Mix::sum(taken.map(|(_, mix)| (mix, 1.0)))
    };
    let lately = |node: usize, mix: FluidMix, capacity: f64| {
        let queue = Queue { mix, capacity };
        if queue.never_fills() {
            return if queue.drift(0.0) > 0.0 { 1.0 } else { 0.0 };
        }
        // Spells above the capacity come about as often as Pickands' constant says.
        let (exponent, plain) = (-queue.instant_tilt().1, network.queue_at(node));
        let draining = network.nodes[node].size.min(3.0 / plain.decay()) / -plain.mean_drift();
        let looks = exponent.sqrt() * (horizon + draining) / Inflow::of(&queue.mix).time_scales().0;
        if plain.is_overloaded() { 1.0 } else { ((1.0 + looks) * (-exponent).exp()).min(1.0) }
    };
    let by_itself = |node: usize| {
        lately(node, sum(&|route| route.path.contains(&node)), network.nodes[node].capacity)
    };
    let by_itself = Vec::from_iter((0..network.nodes.len()).map(by_itself));
    // A busy buffer may send a route's traffic faster than its sources do.
    let mut shakes = Vec::new();
    for (node, feeders) in network.feeders().into_iter().enumerate() {
        for feeder in feeders.into_iter().filter(|&feeder| network.nodes[feeder].size > 0.0) {
            let is_fed =
                |route: &Route| route.before(node).is_some_and(|way| way.last() == Some(&feeder));
            let (fed, all) = (sum(&is_fed), sum(&|route| route.path.contains(&feeder)));
            let speed_up = (network.nodes[feeder].capacity / all.mean()).max(1.0);
            let faster =
                fed.map(|chain| Chain { rates: chain.potential(speed_up), ..chain.clone() });
            let faster = Mix { base: speed_up * faster.base, ..faster };
            let others = sum(&|route| route.path.contains(&node) && !is_fed(route));
            let capacity = network.nodes[node].capacity;
            let at_most = lately(node, Mix::sum([(&faster, 1.0), (&others, 1.0)]), capacity);
            shakes.push((feeder, node, at_most));
        }
    }
    let mut busy = by_itself.clone();
    for _ in 0..network.nodes.len() {
        let mut next = by_itself.clone();
        shakes.iter().for_each(|&(feeder, node, chance)| {
            next[node] = (next[node] + busy[feeder] * chance).min(1.0)
        });
        busy = next;
    }
    busy
}
