//! Any users and dated traces on links, one interval at a time.

use super::{is_clocked, lasting, users_in};
use crate::numeric::{Matrix, positive_root_within};
use crate::problem::{Event, Network, NetworkProblem, Question, Queue};
use crate::solve::instant::link::{adder, extent, total};
use crate::solve::sampling::Session;
use crate::traffic::{AnySource, Chain, Class, FluidMix, Measured, Mix};

/// A Poisson number is that of the sources that are on among so many. The two laws differ by about 1e-12 for each one on.
const POPULATION: f64 = (1u64 << 44) as f64;
/// One user may have so many rates.
const MAX_RATES: f64 = 64.0;

pub struct ByInterval<'a> {
    /// It has neither users nor dated traces.
    rest: NetworkProblem,
    loads: Vec<Load<'a>>,
}

struct Load<'a> {
    route: usize,
    volumes: &'a [f64],
    /// For each bit of an interval's volume, it holds the steady rate, and each rate of a user with the mean number at it.
    steady: f64,
    rates: Vec<(f64, f64)>,
}

/// The rates of one user, with their chances.
fn rates_of(one: &Mix) -> Option<Vec<(f64, f64)>> {
    let mix: FluidMix = one.stood_in().only().filter(|mix| extent(mix).0 <= MAX_RATES)?;
    let (queue, session) = (Queue { capacity: mix.peak(), mix }, Session::default());
    let rates = total(&adder(&queue, &session), &queue.mix.classes).ok()?.into_iter();
    Some(
        rates
            .map(|(rate, chance)| (queue.mix.base + rate, chance))
            .filter(|level| level.0 > 0.0)
            .collect(),
    )
}

impl<'a> ByInterval<'a> {
    pub fn of(problem: &'a NetworkProblem) -> Option<ByInterval<'a>> {
        let rest = problem.network.with_mixes(|mix| lasting(mix).stood_in());
        let is_links = rest.nodes.iter().all(|node| node.size == 0.0)
            && rest.routes.iter().all(|route| route.mix.is_all::<Chain>());
        if !is_links
            || !matches!(
                problem.question,
                Question::RouteLoss | Question::Whole(Event::Excess | Event::Loss(_))
            )
        {
            return None;
        }
        let mut loads = Vec::new();
        for (route, class) in problem
            .network
            .routes
            .iter()
            .enumerate()
            .flat_map(|(id, route)| route.mix.classes.iter().map(move |class| (id, class)))
        {
            if let Some(users) = users_in(class) {
                let rates = rates_of(&users.of)?
                    .into_iter()
                    .map(|(rate, chance)| (rate, class.count * chance * users.per_volume()));
                loads.push(Load {
                    route,
                    volumes: &users.load.volumes.values,
                    steady: 0.0,
                    rates: rates.collect(),
                });
            } else if let (AnySource::Measured(Measured::Trace(trace)), true) =
                (&class.source, is_clocked(class))
            {
                loads.push(Load {
                    route,
                    volumes: &trace.volumes.values,
                    steady: class.count / trace.interval,
                    rates: Vec::new(),
                });
            }
        }
        Some(ByInterval {
            rest: NetworkProblem { network: rest, question: problem.question },
            loads,
        })
    }

    pub fn count(&self) -> usize {
        self.loads.iter().map(|load| load.volumes.len()).min().unwrap_or(0)
    }

    pub fn case(&self, interval: usize) -> NetworkProblem {
        let Network { nodes, mut routes } = self.rest.network.clone();
        for (id, route) in routes.iter_mut().enumerate() {
            let mut means = Vec::<(f64, f64)>::new();
            for load in self.loads.iter().filter(|load| load.route == id) {
                route.mix.base += load.steady * load.volumes[interval];
                for &(rate, each) in &load.rates {
                    let place =
                        means.iter().position(|level| level.0 == rate).unwrap_or(means.len());
                    means.resize(means.len().max(place + 1), (rate, 0.0));
                    means[place].1 += each * load.volumes[interval];
                }
            }
            let class = |&(rate, mean): &(f64, f64)| {
                let on = mean / POPULATION;
                let jumps = Matrix::from_row_slice(2, 2, &[0.0, on, 1.0 - on, 0.0]);
                Class {
                    source: Chain { rates: vec![0.0, rate], jumps, stationary: vec![1.0 - on, on] }
                        .into(),
                    count: POPULATION,
                }
            };
            let users = Mix {
                base: 0.0,
                classes: means.iter().filter(|level| level.1 > 0.0).map(class).collect(),
            };
            route.mix = Mix::sum([(&route.mix, 1.0), (&users, 1.0)]);
        }
        NetworkProblem { network: Network { nodes, routes }, question: self.rest.question }
    }

    /// For each interval, it gives ln E exp(θ × rate) of the loads that can keep the last queue from its service.
    fn log_moments(&self, tilt: f64) -> Vec<f64> {
        let (network, mut logs) = (&self.rest.network, vec![0.0; self.count()]);
        let port = network.port(network.end());
        for load in self
            .loads
            .iter()
            .filter(|load| network.routes[load.route].path.iter().any(|node| port.contains(node)))
        {
            let each = tilt * load.steady
                + load.rates.iter().map(|(rate, mean)| mean * (tilt * rate).exp_m1()).sum::<f64>();
            logs.iter_mut().zip(load.volumes).for_each(|(log, volume)| *log += each * volume);
        }
        logs
    }

    pub fn busiest(&self) -> usize {
        let means = self.log_moments(1e-30);
        (0..means.len()).max_by(|&one, &other| means[one].total_cmp(&means[other])).unwrap_or(0)
    }

    /// Gives each interval with Chernoff's bound on what the question counts in a second of it, the highest first.
    pub fn ranked(&self) -> Vec<(usize, f64)> {
        let (network, busiest) = (&self.rest.network, self.case(self.busiest()).network);
        let (Queue { capacity, mix }, rest) =
            (busiest.queue_at(busiest.end()), network.queue_at(network.end()).mix.part::<Chain>());
        let mix = mix.part::<Chain>();
        let top = self
            .loads
            .iter()
            .flat_map(|load| &load.rates)
            .fold(1e-9 * capacity, |top, level| level.0.max(top));
        // An overloaded interval has no tilt of its own, and the others still need one.
        let spread = (top * mix.mean()).sqrt();
        let level = capacity.max(mix.mean() + 2.0 * spread);
        let excess = |tilt: f64| {
            (mix.log_moment(1.001 * tilt) - mix.log_moment(tilt)) / (0.001 * tilt) - level
        };
        let tilt = positive_root_within(
            |tilt| if tilt * top > 20.0 { 1.0 } else { excess(tilt) },
            1.0 / spread,
            1e-2,
        );
        let is_of_time = self.rest.question == Question::Whole(Event::Excess);
        // An excess x is at most exp(θx − 1) / θ.
        let more = rest.log_moment(tilt)
            - tilt * capacity
            - if is_of_time { 0.0 } else { 1.0 + tilt.ln() };
        let most = if is_of_time { 1.0 } else { mix.mean() };
        let mut ranked = Vec::from_iter(
            self.log_moments(tilt).into_iter().map(|log| (log + more).exp()).enumerate(),
        );
        ranked.sort_unstable_by(|one, other| other.1.total_cmp(&one.1));
        ranked.into_iter().map(|(interval, bound)| (interval, bound.min(most))).collect()
    }
}
