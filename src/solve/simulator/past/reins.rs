//! Lets a twist respond to the path so far.
//!
//! Data that a full buffer loses on the way does nothing for the event, and only makes the path lighter. So the
//! paths that matter keep such a node close to its capacity. No fixed twist can do that: it must ease off while the node
//! is overloaded, and pull harder while it is not.

use crate::numeric::{dot, smallest};
use crate::problem::{Network, Route};
use crate::solve::simulator::forward::{Law, Sources};
use crate::traffic::Chain;

/// A node's rate is told apart up to so many deviations from its capacity.
const RANGE: f64 = 1.5;
/// The nodes are read at most so many times in the memory of the quickest.
const READINGS: f64 = 12.0;

/// For the worst node on a route, it holds how high the rate is and how little room is left. Both are 0 for an idle one.
pub type Reading = [f64; 2];

pub struct Reins {
    gauges: Vec<Gauge>,
    /// A reading holds for so many cells, which take this time.
    stride: usize,
    period: f64,
    /// For each route, it holds the tilt of its rate for a unit of each part of its reading.
    pub strengths: Vec<Reading>,
}

struct Gauge {
    routes: Vec<usize>,
    capacity: f64,
    size: f64,
    deviation: f64,
    /// More room than this is as good as any.
    ample: f64,
    memory: f64,
}

/// What the reins have done along one path.
#[derive(Default)]
pub struct Steering {
    /// For each node, it says how much more it could have sent since, up to its size.
    rooms: Vec<f64>,
    /// It holds what each route has sent since the last reading.
    sent: Vec<f64>,
    /// Each stride has one reading and one tilt for each route, and one factor for each jump.
    readings: Vec<Reading>,
    tilts: Vec<f64>,
    factors: Vec<f64>,
}

impl Reins {
    /// They start slack. Gives `None` unless some port lies before that of `node`.
    pub fn before(network: &Network, node: usize, cell: f64) -> Option<Reins> {
        let (ports, places) = network.merged();
        let gauge = |id: usize| {
            let passes = |route: &Route| route.path.contains(&id);
            let (offered, hop) = (ports.offered(id), ports.nodes[id]);
            let deviation = offered.over(Chain::rate_variance).sqrt();
            let memory = offered.correlation_time();
            let routes = (0..ports.routes.len()).filter(|&route| passes(&ports.routes[route]));
            (id != places[node] && deviation > 0.0 && offered.peak() > hop.capacity).then(|| {
                Gauge {
                    routes: routes.collect(),
                    capacity: hop.capacity,
                    size: hop.size,
                    deviation,
                    ample: hop.size.min(deviation * memory),
                    memory,
                }
            })
        };
        let gauges = Vec::from_iter((0..ports.nodes.len()).filter_map(gauge));
        let strengths = vec![Reading::default(); network.routes.len()];
        let stride =
            (smallest(gauges.iter().map(|gauge| gauge.memory)) / READINGS / cell).max(1.0) as usize;
        (!gauges.is_empty()).then_some(Reins {
            gauges,
            stride,
            period: stride as f64 * cell,
            strengths,
        })
    }

    pub fn is_slack(&self) -> bool {
        self.strengths.iter().flatten().all(|&strength| strength == 0.0)
    }
}

impl Steering {
    pub fn restart(&mut self, reins: &Reins) {
        self.rooms.clear();
        self.rooms.resize(reins.gauges.len(), 0.0);
        self.sent.clear();
        self.sent.resize(reins.strengths.len(), 0.0);
        self.readings.clear();
        self.tilts.clear();
        self.factors.clear();
    }

    /// A cell begins with the routes at these rates, and they have `sent` so much in the one before. Gives whether
    /// the nodes were read.
    pub fn read(
        &mut self,
        reins: &Reins,
        sources: &Sources,
        cell: usize,
        (rates, sent): (&[f64], &[f64]),
    ) -> bool {
        self.sent.iter_mut().zip(sent).for_each(|(sum, sent)| *sum += sent);
        if !cell.is_multiple_of(reins.stride) {
            return false;
        }
        let first = self.readings.len();
        self.readings.resize(first + rates.len(), Reading::default());
        for (gauge, room) in reins.gauges.iter().zip(&mut self.rooms) {
            let sum = |of: &[f64]| gauge.routes.iter().map(|&route| of[route]).sum::<f64>();
            if first > 0 {
                *room = (*room + gauge.capacity * reins.period - sum(&self.sent))
                    .clamp(0.0, gauge.size);
            }
            let height =
                ((sum(rates) - gauge.capacity) / gauge.deviation / RANGE).clamp(-1.0, 1.0) + 1.0;
            let lack = if *room < gauge.ample { 1.0 - *room / gauge.ample } else { 0.0 };
            for &route in &gauge.routes {
                let reading = &mut self.readings[first + route];
                *reading = [reading[0].max(height), reading[1].max(lack)];
            }
        }
        let readings = self.readings[first..].iter().zip(&reins.strengths);
        self.tilts.extend(readings.map(|(reading, strength)| dot(reading, strength)));
        sources.add_factors(&self.tilts[first..], &mut self.factors);
        self.sent.fill(0.0);
        true
    }

    pub fn readings(&self, reins: &Reins, cell: usize) -> &[Reading] {
        &self.readings[cell / reins.stride * reins.strengths.len()..][..reins.strengths.len()]
    }

    /// Makes `steered` the law that a stage comes to in a cell.
    pub fn steer(
        &self,
        reins: &Reins,
        sources: &Sources,
        cell: usize,
        law: &Law,
        steered: &mut Law,
    ) {
        sources.scale(law, &self.factors[cell / reins.stride * law.rates.len()..], steered);
    }

    /// In a cell with these net `moves` and `stays`, the reins add a number to ln of the density under any stage,
    /// less the stage's rate of each jump times its part of `exposures`. Gives the number, and adds the parts.
    pub fn expose(
        &self,
        reins: &Reins,
        sources: &Sources,
        cell: usize,
        (moves, stays): (&[f64], &[f64]),
        exposures: &mut Vec<f64>,
    ) -> f64 {
        let factors = &self.factors[cell / reins.stride * sources.plain.rates.len()..];
        exposures.extend(
            sources.origins.iter().zip(factors).map(|(&from, factor)| stays[from] * (factor - 1.0)),
        );
        let tilts = &self.tilts[cell / reins.stride * reins.strengths.len()..];
        sources
            .states
            .iter()
            .zip(moves)
            .map(|(&(route, rate), moves)| tilts[route] * rate * moves)
            .sum()
    }
}
