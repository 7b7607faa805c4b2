//! Nodes that one route of Markov fluid enters alone. With no buffer, such a node passes on a Markov
//! fluid again: the sources' joint chain, with its rates clipped at the capacity.

use super::network::Network;
use crate::numeric::dot;
use crate::traffic::{Chain, FluidMix, Lumped, Mix, TrafficSource, count_states};

pub struct Clip {
    pub route: usize,
    /// About this share of the excess over the capacity gets through. It is 0 for a link.
    pub saved: f64,
    node: usize,
    capacity: f64,
    joint: Chain,
}

impl Network {
    /// Gives those before the last node whose sources have at most so many joint states.
    pub fn clips(&self, most_states: f64) -> Vec<Clip> {
        let clip = |route: usize| {
            let (node, mix) = (self.routes[route].path[0], self.routes[route].mix.clone());
            let (capacity, size) = (self.nodes[node].capacity, self.nodes[node].size);
            let mix: FluidMix = mix.only()?;
            if node == self.end()
                || size.is_infinite()
                || count_states(&mix) > most_states
                || !(mix.base < capacity && capacity < mix.peak())
                || self.routes.iter().filter(|other| other.path.contains(&node)).count() > 1
            {
                return None;
            }
            let lumped = Lumped::of(&mix);
            let states = Vec::from_iter(0..lumped.rates.len());
            let rates = lumped.rates.iter().map(|rate| rate + mix.base).collect();
            let joint = Chain::new(rates, lumped.block(&states, &states));
            let saved = -(-size / mean_spell(&joint, capacity)).exp_m1();
            Some(Clip { route, saved, node, capacity, joint })
        };
        (0..self.routes.len()).filter_map(clip).collect()
    }
}

/// The mean data above the capacity in one spell above it.
fn mean_spell(joint: &Chain, capacity: f64) -> f64 {
    let excess = Vec::from_iter(joint.rates.iter().map(|rate| (rate - capacity).max(0.0)));
    let ending = |from: usize| -> f64 {
        let ends = (0..joint.states()).filter(|&to| excess[from] > 0.0 && excess[to] == 0.0);
        ends.map(|to| joint.stationary[from] * joint.jumps[(from, to)]).sum()
    };
    dot(&joint.stationary, &excess) / (0..joint.states()).map(ending).sum::<f64>()
}

impl Clip {
    /// The route's sources as one chain.
    pub fn joined(&self) -> Mix {
        Mix::new([(self.joint.clone(), 1.0)])
    }

    /// Makes the route send what gets through, and the node pass all that on.
    pub fn apply(&self, network: &mut Network) {
        let passed =
            |&rate: &f64| rate.min(self.capacity) + self.saved * (rate - self.capacity).max(0.0);
        let clipped =
            Chain { rates: self.joint.rates.iter().map(passed).collect(), ..self.joint.clone() };
        network.nodes[self.node].capacity = 2.0 * clipped.peak();
        network.routes[self.route].mix = Mix::new([(clipped, 1.0)]);
    }
}
