//! What share of a link's loss is left once the links before it have lost theirs, with sources hashed over tied paths.
//!
//! One instant is drawn under the link's own tilt, and counted with and without the losses on the way. The two mostly
//! agree, so their ratio needs few samples.

use super::sampling::Session;
use crate::numeric::{Random, log_moment, multinomial, positive_root_within};
use crate::problem::{Answer, Kind, Work};
use rand::SeedableRng;

const ROUND: u64 = 500;
/// Where little is left, no number of samples gives it precisely, and a bound takes over after so many.
const MAX_SAMPLES: u64 = 40_000;
/// A share that is known to within this much by then is worth 50 times the samples.
const PROMISING: f64 = 0.3;
/// Links in a cycle depend on each other. Their shares stand after so many passes.
const PASSES: usize = 50;

pub struct Mesh {
    pub capacities: Vec<f64>,
    pub demands: Vec<Demand>,
    pub link: usize,
    /// It counts the time above the capacity, and not the data lost.
    pub is_of_time: bool,
}

pub struct Demand {
    /// Each has its links and its chance.
    pub paths: Vec<(Vec<usize>, f64)>,
    pub steady: f64,
    /// Each has a number of sources, and their rising rates with the chances of those.
    pub crowds: Vec<(f64, Vec<(f64, f64)>)>,
    pub is_counted: bool,
}

/// A crowd's outcomes under the tilt: a path and a rate each, and their chances.
struct Draw {
    count: f64,
    outcomes: Vec<(usize, f64)>,
    chances: Vec<f64>,
}

impl Mesh {
    fn paths(&self) -> impl Iterator<Item = (&Demand, &[usize], f64)> {
        self.demands
            .iter()
            .flat_map(|demand| demand.paths.iter().map(move |path| (demand, &path.0[..], path.1)))
    }

    /// Whether the peak rates pass the capacity of some link on the way to this one.
    pub fn can_lose_before(&self) -> bool {
        let mut peaks = vec![0.0; self.capacities.len()];
        for demand in &self.demands {
            let hashed: f64 = demand
                .crowds
                .iter()
                .map(|(count, levels)| count * levels.last().map_or(0.0, |top| top.0))
                .sum();
            let mut links = std::collections::BTreeMap::<usize, f64>::new();
            demand.paths.iter().for_each(|(path, chance)| {
                path.iter().for_each(|&link| *links.entry(link).or_default() += chance)
            });
            links
                .into_iter()
                .for_each(|(link, share)| peaks[link] += hashed + share * demand.steady);
        }
        let crossing = self.paths().filter(|path| path.1.contains(&self.link));
        crossing
            .flat_map(|path| path.1.iter().take_while(|&&link| link != self.link))
            .any(|&link| peaks[link] > self.capacities[link])
    }

    /// The tilt that lifts the link's mean input to its capacity.
    fn tilt(&self) -> f64 {
        let shares = Vec::from_iter(self.demands.iter().map(|demand| {
            demand
                .paths
                .iter()
                .filter(|path| path.0.contains(&self.link))
                .map(|path| path.1)
                .sum::<f64>()
        }));
        let crossing = || self.demands.iter().zip(&shares).filter(|demand| *demand.1 > 0.0);
        let top = crossing()
            .flat_map(|demand| &demand.0.crowds)
            .flat_map(|crowd| &crowd.1)
            .fold(0.0, |top, level| level.0.max(top));
        let excess = |tilt: f64| {
            let of_crowd = |share: f64, (count, levels): &(f64, Vec<(f64, f64)>)| {
                let (log, mean) = log_moment(levels, tilt);
                count * mean * share / (share + (1.0 - share) * (-log).exp())
            };
            let mean: f64 = crossing()
                .map(|(demand, &share)| {
                    share * demand.steady
                        + demand.crowds.iter().map(|crowd| of_crowd(share, crowd)).sum::<f64>()
                })
                .sum();
            if tilt * top > 50.0 { 1.0 } else { mean - self.capacities[self.link] }
        };
        if top == 0.0 || excess(0.0) >= 0.0 {
            0.0
        } else {
            positive_root_within(excess, 0.5 / top, 1e-3)
        }
    }

    /// Gives the draws of the demands that cross the link, and those of the others.
    fn draws(&self, tilt: f64) -> [Vec<Draw>; 2] {
        let (mut draws, mut first) = ([Vec::new(), Vec::new()], 0);
        for demand in self.demands.iter().filter(|demand| !demand.paths.is_empty()) {
            let crosses =
                Vec::from_iter(demand.paths.iter().map(|path| path.0.contains(&self.link)));
            for (count, levels) in &demand.crowds {
                let mut draw = Draw { count: *count, outcomes: Vec::new(), chances: Vec::new() };
                for (place, path) in demand.paths.iter().enumerate() {
                    for &(rate, chance) in levels.iter().filter(|level| level.0 > 0.0) {
                        draw.outcomes.push((first + place, rate));
                        draw.chances.push(
                            path.1
                                * chance
                                * if crosses[place] { (tilt * rate).exp() } else { 1.0 },
                        );
                    }
                }
                draw.chances
                    .extend(levels.first().filter(|level| level.0 == 0.0).map(|silent| silent.1));
                draws[usize::from(!crosses.contains(&true))].push(draw);
            }
            first += demand.paths.len();
        }
        draws
    }

    /// What the link counts, if each link passes this share of its input on. It leaves each link's input in `inputs`.
    fn counted(&self, rates: &[f64], passing: &[f64], inputs: &mut [f64]) -> f64 {
        let mut own = 0.0;
        inputs.fill(0.0);
        for ((demand, path, _), mut rate) in self.paths().zip(rates.iter().copied()) {
            for &link in path {
                inputs[link] += rate;
                own += if link == self.link && demand.is_counted { rate } else { 0.0 };
                rate *= passing[link];
            }
        }
        match inputs[self.link] > self.capacities[self.link] * (1.0 + 1e-13) {
            true if self.is_of_time => 1.0,
            true => own * (1.0 - self.capacities[self.link] / inputs[self.link]),
            false => 0.0,
        }
    }
}

/// Multiplies the link's answer `alone`, for all the traffic offered to it, by the share that is left.
pub fn corrected(mesh: &Mesh, alone: Answer, session: &Session) -> Answer {
    let (tilt, mut random) = (mesh.tilt(), Random::seed_from_u64(session.seed));
    let (draws, steady) = (
        mesh.draws(tilt),
        Vec::from_iter(mesh.paths().map(|(demand, _, chance)| chance * demand.steady)),
    );
    let crossing = Vec::from_iter(
        mesh.paths().enumerate().filter(|path| path.1.1.contains(&mesh.link)).map(|path| path.0),
    );
    let (mut counts, mut inputs, mut pairs) =
        (Vec::new(), vec![0.0; mesh.capacities.len()], Vec::new());
    let mut samples = 0;
    loop {
        let round = ROUND.max(samples / 8);
        for _ in 0..round {
            let mut rates = steady.clone();
            let mut draw = |draws: &[Draw], rates: &mut [f64]| {
                for Draw { count, outcomes, chances } in draws {
                    counts.clear();
                    multinomial(*count, chances, &mut counts, &mut random);
                    outcomes
                        .iter()
                        .zip(&counts)
                        .for_each(|(&(path, rate), count)| rates[path] += count * rate);
                }
            };
            draw(&draws[0], &mut rates);
            let excess =
                crossing.iter().map(|&path| rates[path]).sum::<f64>() - mesh.capacities[mesh.link];
            if excess <= 0.0 {
                continue;
            }
            draw(&draws[1], &mut rates);
            let mut passing = vec![1.0; inputs.len()];
            let offered = mesh.counted(&rates, &passing, &mut inputs);
            let mut left = offered;
            for _ in 0..PASSES {
                let shares = inputs.iter().zip(&mesh.capacities).map(|(&input, &capacity)| {
                    if input > capacity { capacity / input } else { 1.0 }
                });
                let change = passing.iter_mut().zip(shares).fold(0.0, |most: f64, (old, new)| {
                    most.max((std::mem::replace(old, new) - new).abs())
                });
                if change < 1e-10 {
                    break;
                }
                left = mesh.counted(&rates, &passing, &mut inputs);
            }
            let weight = (-tilt * excess).exp();
            pairs.push((weight * offered, weight * left));
        }
        samples += round;
        let sum = |of: &dyn Fn(&(f64, f64)) -> f64| pairs.iter().map(of).sum::<f64>();
        let (whole, stopped) = (sum(&|pair| pair.0), session.stop());
        let share = sum(&|pair| pair.1) / whole;
        // Three more samples of the usual weight, unlike all so far, are allowed for.
        let error = 1.96 * sum(&|pair| (pair.1 - share * pair.0).powi(2)).sqrt() / whole
            + 3.0 * sum(&|pair| pair.0 * pair.0) / (whole * whole);
        let work = Work { samples, events: samples * steady.len() as u64 };
        let (low, high) = (
            alone.interval.0 * (share - error).max(0.0),
            alone.interval.1 * (share + error).min(1.0),
        );
        if error <= session.precision * share {
            return Answer {
                value: alone.value * share,
                interval: (low, high),
                kind: Kind::Estimate,
                method: "importance",
                work,
                ..alone
            };
        }
        let allowed = if error <= PROMISING * share { 50 * MAX_SAMPLES } else { MAX_SAMPLES };
        if samples >= allowed || stopped.is_some() {
            // The samples prove nothing, so the bound is that of the link alone.
            return Answer {
                value: alone.interval.1,
                interval: (0.0, alone.interval.1),
                kind: Kind::Bound,
                stopped,
                work,
                ..alone
            };
        }
    }
}
