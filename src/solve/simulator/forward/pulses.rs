//! Fluid whose rate changes by the clock: slotted sources, and copies of traces.

use crate::numeric::{Random, largest};
use crate::problem::Network;
use crate::traffic::{Measured, Slotted, Trace};
use rand::RngExt;
use rand_distr::{Binomial, Distribution};

/// A run is warmed up for ten memories, and so over a whole trace.
const MEMORIES_IN_A_TRACE: f64 = 10.0;

/// Its state is the number of sources that are on, or the row of the trace.
pub struct Pulse {
    pub route: usize,
    kind: Kind,
}

enum Kind {
    Slotted(Slotted, u64),
    Trace(Trace),
}

impl Pulse {
    pub fn all_in(network: &Network) -> Vec<Pulse> {
        let mut pulses = Vec::new();
        for (route, mix) in network.routes.iter().map(|route| &route.mix).enumerate() {
            let slotted = mix.sources().map(|(&source, count)| Kind::Slotted(source, count as u64));
            let traces = mix
                .sources::<Measured>()
                .filter_map(|(source, count)| Some((source.trace()?, count)));
            let copies = traces
                .flat_map(|(trace, count)| (0..count as u64).map(|_| Kind::Trace(trace.clone())));
            pulses.extend(slotted.chain(copies).map(|kind| Pulse { route, kind }));
        }
        pulses
    }

    pub fn period(&self) -> f64 {
        match &self.kind {
            Kind::Slotted(source, _) => source.slot,
            Kind::Trace(trace) => trace.interval,
        }
    }

    pub fn memory_of(pulses: &[Pulse]) -> f64 {
        largest(pulses.iter().map(|pulse| match &pulse.kind {
            Kind::Slotted(source, _) => source.memory(),
            Kind::Trace(trace) => {
                trace.interval * trace.volumes.values.len() as f64 / MEMORIES_IN_A_TRACE / 2.0
            }
        }))
    }

    pub fn is_trace(&self) -> bool {
        matches!(self.kind, Kind::Trace(_))
    }

    pub fn first_state(&self, random: &mut Random) -> u64 {
        match &self.kind {
            Kind::Slotted(source, count) => successes(*count, source.share(), random),
            Kind::Trace(trace) => random.random_range(0..trace.volumes.values.len() as u64),
        }
    }

    pub fn next_state(&self, state: u64, random: &mut Random) -> u64 {
        match &self.kind {
            Kind::Slotted(source, count) => {
                state - successes(state, source.ends, random)
                    + successes(count - state, source.starts, random)
            }
            Kind::Trace(trace) => (state + 1) % trace.volumes.values.len() as u64,
        }
    }

    pub fn rate(&self, state: u64) -> f64 {
        match &self.kind {
            Kind::Slotted(source, _) => state as f64 * source.peak,
            Kind::Trace(trace) => trace.volumes.values[state as usize] / trace.interval,
        }
    }
}

fn successes(trials: u64, chance: f64, random: &mut Random) -> u64 {
    Binomial::new(trials, chance).map_or(trials, |binomial| binomial.sample(random))
}
