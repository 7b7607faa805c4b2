//! Reduced loads: links block independently, and each is offered as Poisson traffic what the others
//! let through or turn away. That errs downwards, since overflow is peaked.

use super::network::{Network, Question, Step};

const MAX_SWEEPS: usize = 1000;
const TOLERANCE: f64 = 1e-6;
const TINY: f64 = 1e-300;

pub struct FixedPoint {
    /// For each link, it holds the chance of at least each number of units in use.
    tails: Vec<Vec<f64>>,
    /// For each stream, it holds the share of attempts that come to each path, and last the share refused.
    pub reaching: Vec<Vec<f64>>,
    /// The units that each link would hold if it refused nothing.
    pub offered: Vec<f64>,
    pub is_settled: bool,
}

/// Calls with one need and one limit, and their load.
type Group = (u32, u32, f64);

impl FixedPoint {
    /// With `from_full`, all paths are at first offered all their streams' traffic.
    pub fn of(network: &Network, from_full: bool) -> &FixedPoint {
        network.fixed_points[usize::from(from_full)].get_or_init(|| {
            let start = |paths: usize| {
                Vec::from_iter((0..=paths).map(|place| f64::from(place == 0 || from_full)))
            };
            let mut point = FixedPoint {
                tails: network.capacities.iter().map(|&capacity| tails(&[], capacity)).collect(),
                reaching: network
                    .streams
                    .iter()
                    .map(|stream| start(stream.choices.len()))
                    .collect(),
                offered: Vec::new(),
                is_settled: false,
            };
            point.is_settled = (0..MAX_SWEEPS).any(|sweep| point.sweep(network, sweep) < TOLERANCE);
            point
        })
    }

    pub fn tail(&self, link: usize, units: u32) -> f64 {
        self.tails[link][units as usize]
    }

    pub fn refusing(&self, step: &Step) -> f64 {
        self.tail(step.link, step.limit)
    }

    pub fn answer(&self, network: &Network, question: Question) -> f64 {
        let link = match question {
            Question::Refused(stream) => return self.refused(stream),
            Question::NoRoom(link) => link,
        };
        let (refused, attempts) =
            network.tries(link).fold((0.0, 0.0), |sums, (id, place, step)| {
                let rate = self.offered_to(network, id, place) * network.streams[id].ending;
                (sums.0 + rate * self.refusing(&step), sums.1 + rate)
            });
        refused / attempts.max(TINY)
    }

    pub fn refused(&self, stream: usize) -> f64 {
        self.reaching[stream].last().copied().unwrap_or(0.0)
    }

    /// The load that tries one path of a stream.
    pub fn offered_to(&self, network: &Network, stream: usize, place: usize) -> f64 {
        network.streams[stream].attempts(self.refused(stream)) * self.reaching[stream][place]
    }

    /// Gives the largest relative change. Later sweeps move less far, which stops them swinging.
    fn sweep(&mut self, network: &Network, count: usize) -> f64 {
        let mut groups = vec![Vec::<Group>::new(); network.capacities.len()];
        for (id, stream) in network.streams.iter().enumerate() {
            for (place, choice) in stream.choices.iter().enumerate() {
                for step in &choice.steps {
                    let others = choice.steps.iter().filter(|other| other.link != step.link);
                    let load = others.fold(self.offered_to(network, id, place), |load, other| {
                        load * (1.0 - self.refusing(other))
                    });
                    match groups[step.link]
                        .iter_mut()
                        .find(|group| (group.0, group.1) == (step.need, step.limit))
                    {
                        Some(group) => group.2 += load,
                        None => groups[step.link].push((step.need, step.limit, load)),
                    }
                }
            }
        }
        self.offered = groups
            .iter()
            .map(|groups| groups.iter().map(|group| f64::from(group.0) * group.2).sum())
            .collect();
        let (mut change, stride) =
            (0.0f64, [1.0, 0.5, 0.2][usize::from(count > 8) + usize::from(count > 200)]);
        for ((old, groups), &capacity) in
            self.tails.iter_mut().zip(&groups).zip(&network.capacities)
        {
            for (old, new) in old.iter_mut().zip(tails(groups, capacity)) {
                change = change.max((new - *old).abs() / new.max(1e-100));
                *old = if *old < 1e-6 && new < 1e-6 { new } else { *old + stride * (new - *old) };
            }
        }
        for (id, stream) in network.streams.iter().enumerate() {
            for (place, choice) in stream.choices.iter().enumerate() {
                let log_passing: f64 =
                    choice.steps.iter().map(|step| (-self.refusing(step)).ln_1p()).sum();
                self.reaching[id][place + 1] = self.reaching[id][place] * -log_passing.exp_m1();
            }
        }
        if count == 0 { 1.0 } else { change }
    }
}

/// The Kaufman–Roberts recursion, in which each group counts only below its limit. It is exact for calls of one unit.
fn tails(groups: &[Group], capacity: u32) -> Vec<f64> {
    let mut weights = vec![1.0];
    for units in 1..=capacity {
        let inflow = |&(need, limit, load): &Group| {
            let from = units.checked_sub(need).filter(|&from| from < limit);
            from.map_or(0.0, |from| f64::from(need) * load * weights[from as usize])
        };
        let weight = groups.iter().map(inflow).sum::<f64>() / f64::from(units);
        weights.push(if weight < TINY { 0.0 } else { weight });
        if weight > 1e100 {
            weights
                .iter_mut()
                .for_each(|old| *old = if *old < 1e-150 { 0.0 } else { *old / weight });
        }
    }
    for units in (0..capacity as usize).rev() {
        weights[units] += weights[units + 1];
    }
    let total = weights[0];
    weights.into_iter().map(|tail| tail / total).collect()
}
