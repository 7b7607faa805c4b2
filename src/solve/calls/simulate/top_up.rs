//! Importance sampling for a large, busy network, where independent states hardly ever fit.
//!
//! A chain supplies states in equilibrium, and further Poisson calls are added until a gate closes.
//! Taking calls away always leaves a state that fits, so the sum is distributed just as calls with
//! the higher load would be, and the weight needs no normalising constant.

use super::Samplers;
use super::gibbs::{GibbsChain, spacing};
use super::inverse_convolution::InverseConvolution;
use crate::numeric::{Random, log_sum_exp, positive_root};
use crate::solve::calls::{Gate, Network, Problem};
use crate::solve::sampling::{Batch, Experiment, Failure, Moments, Session, Tally};
use rand::{Rng, SeedableRng};
use std::sync::Arc;

const PILOT_STATES: usize = 64;
/// The states kept for the network's other questions may take 64 MB.
const MAX_KEPT_NUMBERS: usize = 8 << 20;

pub struct TopUp<'a> {
    problem: &'a Problem,
    /// Each gate has what fills it, unless it is a region, and ln of the factor in its weights.
    gates: Vec<(Gate, Option<InverseConvolution>, f64)>,
    log_largest: f64,
}

impl<'a> TopUp<'a> {
    pub fn new(problem: &'a Problem, session: &Session) -> Result<TopUp<'a>, Failure> {
        let network = &problem.network;
        let mean_use = mean_use(network, session)?;
        let (mut gates, mut log_largests) = (Vec::new(), Vec::new());
        for &gate @ Gate { link, floor, .. } in &problem.gates {
            let (groups, capacity) = (network.groups(link), network.links[link].capacity);
            let missing = floor - mean_use[link];
            if gate.region.is_some() || missing <= 0.0 {
                gates.push((gate, None, 0.0));
                log_largests.push(0.0);
                continue;
            }
            let added = |tilt: f64| {
                groups.iter().map(|g| g.need * g.load * (tilt * g.need).exp_m1()).sum::<f64>()
            };
            let tilt = positive_root(|tilt| (added(tilt) / missing).ln(), 1.0 / capacity);
            let mut means = vec![0.0; network.classes.len()];
            for &(class, need) in &network.users[link] {
                means[class] = network.classes[class].load * (tilt * need).exp_m1();
            }
            let convolution = InverseConvolution::new(network, link, &means, capacity, -tilt);
            let log_factor = means.iter().sum::<f64>() - tilt * floor;
            log_largests.push(log_factor + convolution.largest_for(capacity - floor).ln());
            gates.push((gate, Some(convolution), log_factor));
        }
        Ok(TopUp { problem, gates, log_largest: log_sum_exp(log_largests.into_iter()) })
    }

    fn sample(&self, state: &[f64], used: &mut [f64], random: &mut Random) -> f64 {
        let network = &self.problem.network;
        let mut at_gate =
            |(gate, convolution, log_factor): &(Gate, Option<InverseConvolution>, f64)| {
                used.copy_from_slice(state);
                let (present, capacity) = (state[gate.link], network.links[gate.link].capacity);
                let chance = match convolution {
                    Some(convolution) => convolution.fill(
                        network,
                        (gate.floor - present, capacity - present),
                        used,
                        random,
                    ),
                    None => f64::from(self.problem.refuses(gate, state)),
                };
                match chance > 0.0 && network.admits(used) {
                    true => {
                        chance * (log_factor - self.log_largest).exp()
                            / self.problem.refusals(used) as f64
                    }
                    false => 0.0,
                }
            };
        self.gates.iter().map(&mut at_gate).sum()
    }
}

/// What each link carries, from a fixed few states.
fn mean_use<'a>(network: &'a Network, session: &Session) -> Result<&'a [f64], Failure> {
    if let Some(known) = Samplers::of(network).mean_use.get() {
        return Ok(known);
    }
    let states = states(network, 0, PILOT_STATES, &|| session.stop().is_some());
    let states = states.ok_or(session.check().err().unwrap_or(Failure::Inaccurate))?;
    let links = network.links.len();
    let mean =
        |link: usize| states[link..].iter().step_by(links).sum::<f64>() / PILOT_STATES as f64;
    Ok(Samplers::of(network).mean_use.get_or_init(|| (0..links).map(mean).collect()))
}

/// What is in use on each link, in so many states of one chain.
fn states(
    network: &Network,
    key: u64,
    count: usize,
    halted: &dyn Fn() -> bool,
) -> Option<Arc<Vec<f64>>> {
    let shelf = &Samplers::of(network).states;
    if let Some(known) = shelf.lock().get(&key) {
        return Some(known.clone());
    }
    let (mut random, sweeps) = (Random::seed_from_u64(key), spacing(network));
    let mut chain = GibbsChain::warmed_up(network, &mut random, halted)?;
    let mut states = Vec::with_capacity(count * network.links.len());
    for _ in 0..count {
        chain.advance(sweeps, &mut random, halted)?;
        states.extend_from_slice(&chain.used);
    }
    let (states, mut kept) = (Arc::new(states), shelf.lock());
    if kept.values().map(|states| states.len()).sum::<usize>() + states.len() <= MAX_KEPT_NUMBERS {
        kept.insert(key, states.clone());
    }
    Some(states)
}

impl Experiment for TopUp<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let network = &self.problem.network;
        let states = states(network, batch.random.next_u64(), batch.samples, batch.halted)?;
        let mut used = vec![0.0; network.links.len()];
        let mut each = states.chunks_exact(used.len());
        let weights = batch.collect(|random| {
            each.next().map_or(0.0, |state| self.sample(state, &mut used, random))
        })?;
        Some(Tally {
            numerator: Moments::of_series(&weights).allowing_for(1.0),
            ..Tally::default()
        })
    }

    fn log_scale(&self) -> f64 {
        self.log_largest
    }

    fn largest_sample(&self) -> Option<f64> {
        Some(1.0)
    }
}
