//! The likeliest way for a FIFO node to let a backlog go into a rise further on.
//!
//! Say that the rise takes a time T, and that the wait at the earlier node falls by w meanwhile. Three things must then
//! hold. That node had a backlog of w seconds. What came to it over the next T + w left it within T. And the part of
//! that which goes on, with what the other routes send in T, makes the rise. With many sources the second is dear: their rate
//! cannot drop at once. Chernoff's bound on the three together gives the exponent, and the tilts of a twist.

use super::bunching::{Detour, Phase, SHARES};
use super::cause::Cause;
use super::two_states::TwoStates;
use crate::numeric::{concave_maximum, largest};
use crate::problem::{Inflow, Network, Queue, Route};

/// The rises that are tried: so many, from this share of the wait to this many times the usual horizon.
const RISES: (i32, f64, f64) = (8, 0.1, 2.0);
/// The times for building the backlog, as shares of the likeliest for that alone.
const BUILDS: [f64; 2] = [0.8, 2.0];

pub struct Release<'a> {
    network: &'a Network,
    cause: &'a Cause,
    node: usize,
    /// What a bit of each route counts for on the usual way, and the capacity that goes with those prices.
    prices: Vec<f64>,
    drained: f64,
    kinds: Vec<Kind>,
}

pub struct Way {
    pub exponent: f64,
    /// That of the rise alone, with the backlog and its release given.
    pub of_rise: f64,
    pub detour: Detour,
}

/// Like sources that count alike.
struct Kind {
    source: TwoStates,
    count: f64,
    price: f64,
    is_held: bool,
}

#[derive(Clone, Copy)]
struct Times {
    build: f64,
    wait: f64,
    rise: f64,
}

impl<'a> Release<'a> {
    /// It takes only Markov fluid and packets.
    pub fn new(network: &'a Network, cause: &'a Cause, node: usize) -> Release<'a> {
        let point = cause.likeliest;
        let prices =
            Vec::from_iter(cause.drain.tilts(network, point).iter().map(|tilt| tilt / point.tilt));
        let (mut kinds, mut drained) = (Vec::<Kind>::new(), -cause.level / point.horizon);
        for (route, &price) in network.routes.iter().zip(&prices) {
            let is_held = route.path.contains(&node);
            drained += price * route.mix.cumulant(price * point.tilt, point.horizon).1;
            for (source, count) in
                TwoStates::all_of(&route.mix).into_iter().filter(|_| price > 0.0 || is_held)
            {
                match kinds.iter_mut().find(|kind| {
                    (kind.source, kind.price, kind.is_held) == (source, price, is_held)
                }) {
                    Some(kind) => kind.count += count,
                    None => kinds.push(Kind { source, count, price, is_held }),
                }
            }
        }
        Release { network, cause, node, prices, drained, kinds }
    }

    /// The same exponent for the usual way, so that the errors of the two-state chains cancel.
    pub fn usual_exponent(&self) -> f64 {
        let Cause { level, likeliest, .. } = *self.cause;
        self.of_rise(Times { build: 0.0, wait: 0.0, rise: likeliest.horizon }, level, f64::INFINITY)
    }

    /// Gives some waits, up to the longest whose own exponent may be below `most`.
    pub fn waits(&self, most: f64) -> Vec<f64> {
        let queue = self.network.queue_at(self.node);
        let deepest = self
            .network
            .most_data(self.node)
            .min(most / Queue { mix: queue.mix.roughened(), ..queue }.decay());
        let waits = SHARES.iter().map(|share| share * deepest / queue.capacity);
        waits.filter(|wait| wait.is_normal()).collect()
    }

    /// Gives the likeliest way with this wait, if its exponent is below `most`.
    pub fn likeliest(&self, wait: f64, mut most: f64) -> Option<Way> {
        let (offered, capacity) =
            (self.network.offered(self.node), self.network.nodes[self.node].capacity);
        let inflow = Inflow::of(&offered.roughened());
        let build = match inflow.has_tail(capacity) {
            true => inflow.likeliest(capacity, capacity * wait).horizon,
            false => inflow.time_scales().1.max(wait),
        };
        let (shortest, level) = (RISES.1 * wait, self.cause.level);
        let longest = RISES.2 * self.cause.likeliest.horizon.max(wait);
        let mut best = None;
        for step in (0..RISES.0).rev() {
            let rise =
                shortest * (longest / shortest).powf(f64::from(step) / f64::from(RISES.0 - 1));
            for share in BUILDS {
                let times = Times { build: share * build, wait, rise };
                let units = self.units(times);
                let tilts = |point: [f64; 3]| [0, 1, 2].map(|part| point[part] * units[part]);
                let (point, exponent) =
                    concave_maximum(|point| self.exponent(times, level, tilts(point)), most);
                if exponent < most {
                    (most, best) = (exponent, Some((times, tilts(point))));
                }
            }
        }
        let (times, [rising, leaving, building]) = best?;
        let routes = || {
            self.network
                .routes
                .iter()
                .map(|route: &Route| f64::from(route.path.contains(&self.node)))
        };
        let tilts = routes().zip(&self.prices).map(|(held, price)| price * rising - held * leaving);
        let detour = Detour {
            rise: Phase { tilts: tilts.collect(), horizon: times.rise + wait },
            backlog: Phase {
                tilts: routes().map(|held| held * building).collect(),
                horizon: times.build,
            },
            spared: routes().map(|held| (1.0 - held) * wait).collect(),
        };
        Some(Way { exponent: most, of_rise: self.of_rise(times, level, most), detour })
    }

    fn of_rise(&self, times: Times, level: f64, most: f64) -> f64 {
        let unit = self.units(times)[0];
        concave_maximum(|[point]| self.exponent(times, level, [point * unit, 0.0, 0.0]), most).1
    }

    /// Gives a tilt for each condition that is about right for a first step.
    fn units(&self, Times { build, wait, rise }: Times) -> [f64; 3] {
        let unit = |weight: &dyn Fn(&Kind) -> f64, time: f64| {
            let most = largest(
                self.kinds.iter().map(|kind| weight(kind) * kind.source.spread(kind.count, time)),
            );
            if most > 0.0 { 1.0 / most } else { 0.0 }
        };
        let held = |kind: &Kind| f64::from(kind.is_held);
        [unit(&|kind| kind.price, rise + wait), unit(&held, rise + wait), unit(&held, build)]
    }

    fn exponent(
        &self,
        Times { build, wait, rise }: Times,
        level: f64,
        [rising, leaving, building]: [f64; 3],
    ) -> f64 {
        let capacity = self.network.nodes[self.node].capacity;
        let log_mean = |kind: &Kind| {
            let phases = match kind.is_held {
                true => [(building, build), (kind.price * rising - leaving, rise + wait)],
                false => [(0.0, 0.0), (kind.price * rising, rise)],
            };
            kind.count * kind.source.log_mean(phases)
        };
        rising * (level + self.drained * rise)
            + capacity * (building * (build + wait) - leaving * rise)
            - self.kinds.iter().map(log_mean).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::Node;
    use crate::traffic::{Chain, Mix, Phases};

    /// Half of the first node's sources go on to the second.
    fn parting(first_capacity: f64) -> (Network, Cause) {
        let chain = Chain::on_off(1.0, &Phases::erlang(1, 1.0), &Phases::erlang(1, 3.0));
        let route =
            |path: &[usize]| Route::new(Mix::new([(chain.clone(), 20.0)]), path.into(), false);
        let node = |capacity, origin| Node { capacity, size: 30.0, origin, ..Node::default() };
        let network = Network {
            nodes: vec![node(first_capacity, 0), node(19.0, 1)],
            routes: vec![route(&[0]), route(&[0, 1]), route(&[1])],
        };
        let cause = Cause::of(&network, 1, 2.0).unwrap();
        (network, cause)
    }

    #[test]
    fn with_no_backlog_it_has_the_exponent_of_the_cause() {
        let (network, cause) = parting(30.0);
        let usual = Release::new(&network, &cause, 0).usual_exponent();
        assert!((usual / cause.likeliest.exponent - 1.0).abs() < 1e-3, "{usual}");
    }

    #[test]
    fn a_backlog_eases_the_rise_and_costs_more_at_a_faster_node() {
        let exponent = |capacity: f64| {
            let (network, cause) = parting(capacity);
            let release = Release::new(&network, &cause, 0);
            let way = release.likeliest(0.3, 1e3).unwrap();
            assert!(way.of_rise < release.usual_exponent() && way.of_rise < way.exponent);
            assert!(release.likeliest(0.3, 0.9 * way.exponent).is_none());
            way.exponent
        };
        assert!(exponent(18.0) < exponent(24.0));
    }
}
