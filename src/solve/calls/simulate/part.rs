//! Samples one set of states: those behind a gate, or all that fit.
//!
//! Calls are Poisson around the set's most likely state, and those on the gate's own link are
//! conditioned to close it. Weights have a known maximum, so no sample can be a surprise.

use super::Samplers;
use super::draws::{Classes, Pool};
use super::inverse_convolution::InverseConvolution;
use crate::numeric::{Alias, Random, log_sum_exp};
use crate::solve::calls::{Class, Gate, Network, Problem, cumulant, tilted_logs};
use statrs::function::gamma::ln_gamma;
use std::sync::Arc;

pub struct Part {
    /// ln of the largest weight, which `sample` gives shares of.
    pub log_largest: f64,
    others: Classes,
    /// These are the prices of the links whose calls are not conditioned.
    prices: Vec<(usize, f64)>,
    refusing: Refusing,
}

/// How the conditioned calls are drawn.
enum Refusing {
    Nothing,
    Window { convolution: InverseConvolution, window: (f64, f64), largest: f64 },
    Edge { kinds: Vec<Pool>, counts: Vec<Vec<f64>>, table: Alias },
}

impl Part {
    /// `None` if the gate is as good as never closed.
    pub fn behind(problem: &Problem, gate: Gate) -> Option<Arc<Part>> {
        let network = &problem.network;
        let prices = || Some(network.mode_from(gate.link, gate.floor)?.prices.clone());
        let part = match gate.region {
            Some(region) => Part::on_edge(problem, region, prices()?).map(Arc::new),
            None => Samplers::of(network).parts.get_or((gate.link, gate.floor.to_bits()), || {
                Some(Part::in_window(network, gate.link, gate.floor, prices()?).into())
            }),
        };
        part.filter(|part| part.log_largest.is_finite())
    }

    /// All the states that fit. Of an overloaded link, only the last few units count.
    pub fn whole(network: &Network) -> &Part {
        Samplers::of(network).whole.get_or_init(|| {
            let prices = network.usual().prices.clone();
            let sharpness = |link: usize| prices[link] * cumulant(&network.groups(link), 2).sqrt();
            let priced =
                (0..prices.len()).filter(|&link| prices[link] > 0.0 && sharpness(link) > 3.0);
            let Some(link) = priced.max_by(|&a, &b| sharpness(a).total_cmp(&sharpness(b))) else {
                return Part::tilted(network, prices);
            };
            let widest = network.groups(link).last().map_or(0.0, |group| group.need);
            let floor = network.links[link].capacity - (40.0 / prices[link]).ceil() - widest;
            Part::in_window(network, link, floor.max(0.0), prices)
        })
    }

    pub fn tilted(network: &Network, prices: Vec<f64>) -> Part {
        Part::around(network, prices, None).0
    }

    /// Gives every class's mean too. The calls on the `own` link are left to the caller.
    fn around(network: &Network, prices: Vec<f64>, refusing: Option<usize>) -> (Part, Vec<f64>) {
        let mean = |(class, log): (&Class, f64)| {
            // The same bits as the load, so that its table is shared.
            if log == class.load.ln() { class.load } else { log.exp() }
        };
        let means: Vec<f64> =
            network.classes.iter().zip(tilted_logs(network, &prices)).map(mean).collect();
        let is_other = |class: &usize| {
            network.classes[*class].needs.iter().all(|need| Some(need.0) != refusing)
        };
        let others = Classes::new(
            network,
            (0..means.len()).filter(is_other).map(|class| (class, means[class])),
        );
        let prices: Vec<(usize, f64)> = prices
            .into_iter()
            .enumerate()
            .filter(|&(link, price)| price != 0.0 && Some(link) != refusing)
            .collect();
        let rent = prices.iter().map(|&(link, price)| price * network.links[link].capacity);
        let log_largest = means.iter().copied().chain(rent).sum();
        (Part { log_largest, others, prices, refusing: Refusing::Nothing }, means)
    }

    fn in_window(network: &Network, link: usize, floor: f64, prices: Vec<f64>) -> Part {
        let (price, window) = (prices[link], (floor, network.links[link].capacity));
        let (part, means) = Part::around(network, prices, Some(link));
        let convolution = InverseConvolution::new(network, link, &means, window.1, price);
        let largest = convolution.largest(window);
        let log_largest = part.log_largest + price * convolution.anchor(window) + largest.ln();
        Part { log_largest, refusing: Refusing::Window { convolution, window, largest }, ..part }
    }

    fn on_edge(problem: &Problem, region: usize, mut prices: Vec<f64>) -> Option<Part> {
        let (network, region) = (&problem.network, &problem.network.regions[region]);
        region.counters.iter().chain([&region.hull]).for_each(|&link| prices[link] = 0.0);
        let (part, means) = Part::around(network, prices, Some(region.hull));
        let pool = |&counter: &usize| {
            Pool::new(network.users[counter].iter().map(|user| (user.0, means[user.0])).collect())
        };
        let kinds: Vec<Pool> = region.counters.iter().map(pool).collect();
        let log_chance = |(kind, &count): (&Pool, &f64)| {
            let power = if count > 0.0 { count * kind.mean.ln() } else { 0.0 };
            power - kind.mean - ln_gamma(count + 1.0)
        };
        let counts = region.refusing(&problem.call);
        let logs: Vec<f64> =
            counts.iter().map(|counts| kinds.iter().zip(counts).map(log_chance).sum()).collect();
        let total = log_sum_exp(logs.iter().copied());
        let table = Alias::new(&logs.iter().map(|log| (log - total).exp()).collect::<Vec<_>>())?;
        Some(Part {
            log_largest: part.log_largest + total,
            refusing: Refusing::Edge { kinds, counts, table },
            ..part
        })
    }

    /// Leaves a state in `used`, and gives its weight: 0 if it does not fit, and at most 1.
    pub fn sample(&self, network: &Network, used: &mut [f64], random: &mut Random) -> f64 {
        used.fill(0.0);
        let weight = match &self.refusing {
            Refusing::Nothing => 1.0,
            Refusing::Window { convolution, window, largest } => {
                convolution.fill(network, *window, used, random) / largest
            }
            Refusing::Edge { kinds, counts, table } => {
                let present =
                    kinds.iter().zip(&counts[table.draw(random)]).filter(|kind| *kind.1 > 0.0);
                present.for_each(|(kind, &count)| kind.add(count, network, used, random));
                1.0
            }
        };
        if weight == 0.0 {
            return 0.0;
        }
        self.others.add(network, used, random);
        if network.admits(used) { weight * self.log_share(network, used).exp() } else { 0.0 }
    }

    /// What the prices take off the largest weight, in logarithms.
    pub fn log_share(&self, network: &Network, used: &[f64]) -> f64 {
        self.prices
            .iter()
            .map(|&(link, price)| price * (used[link] - network.links[link].capacity))
            .sum()
    }
}
