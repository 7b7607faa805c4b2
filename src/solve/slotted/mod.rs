//! On-off sources in discrete time (Lemieux and L'Ecuyer 1998). The content is read at the end of
//! each slot, after that slot's arrivals and service.

pub mod exact;
mod layer;
pub mod simulate;
mod twists;

use super::sampling::{Failure, Session};
use super::tails::Gaussian;
use crate::problem::{Answer, SlottedNode};
use crate::traffic::{self, Slotted, TrafficSource};

/// A level has this relative slack. 100 cells, reached by sums and quotients, must not pass for 99.999 or 100.001.
const SLACK: f64 = 1e-9;

/// The net input of one buffer, slot by slot.
struct NetInput {
    classes: Vec<Class>,
    /// The data that a slot can send, beyond the steady sources'.
    service: f64,
    /// All the steady sources send the first amount in a slot, and the marked route's send the second.
    steady: (f64, f64),
    size: f64,
}

struct Class {
    source: Slotted,
    count: f64,
    /// This share of these sources is on the marked route.
    marked: f64,
}

impl NetInput {
    fn of(problem: &SlottedNode) -> NetInput {
        let queue = problem.queue();
        let marked = problem.marked().map_or_else(|| queue.mix.clone(), |route| route.mix.part());
        let class = |&traffic::Class { source, count }: &traffic::Class<Slotted>| {
            let same = marked.classes.iter().find(|class| class.source == source);
            Class { source, count, marked: same.map_or(0.0, |class| class.count / count) }
        };
        let slot = queue.mix.classes.first().map_or(1.0, |class| class.source.slot);
        NetInput {
            classes: queue.mix.classes.iter().map(class).collect(),
            service: queue.room() * slot,
            steady: (queue.mix.base * slot, marked.base * slot),
            size: problem.network.last().size,
        }
    }

    /// Gives the net input, all that arrives, and the marked route's part, with so many of each class on.
    fn step(&self, on: &[f64]) -> (f64, f64, f64) {
        let add = |sum: (f64, f64), (class, on): (&Class, &f64)| {
            (sum.0 + on * class.source.burst(), sum.1 + on * class.source.burst() * class.marked)
        };
        let (data, marked) = self.classes.iter().zip(on).fold((0.0, 0.0), add);
        let net =
            if (data - self.service).abs() <= 1e-13 * data { 0.0 } else { data - self.service };
        (net, data + self.steady.0, marked + self.steady.1)
    }

    /// Gives the means of all that arrives in a slot, and of the marked route's part.
    fn means(&self) -> (f64, f64) {
        let (_, all, marked) = self.step(
            &self
                .classes
                .iter()
                .map(|class| class.count * class.source.share())
                .collect::<Vec<_>>(),
        );
        (all, marked)
    }
}

/// The rate is taken to be the Ornstein–Uhlenbeck process with the same variance in the long run.
fn gaussian(problem: &SlottedNode, formula: fn(&Gaussian, f64) -> f64) -> Result<Answer, Failure> {
    let queue = problem.queue();
    let sum = |power: i32| -> f64 {
        let of = |class: &traffic::Class<Slotted>| {
            let Slotted { starts, ends, slot, .. } = class.source;
            class.count * class.source.variance() / 2.0 * ((starts + ends) / slot).powi(power)
        };
        queue.mix.classes.iter().map(of).sum()
    };
    let gaussian = Gaussian {
        headroom: -queue.mean_drift(),
        deviation: sum(1).sqrt(),
        variance: 2.0 * sum(0),
        moment: sum(-1),
    };
    let value =
        if gaussian.headroom > 0.0 { formula(&gaussian, problem.event().level()) } else { 1.0 };
    Ok(Answer::approximation(problem.evident().unwrap_or(value.min(1.0))))
}

pub fn heavy_traffic(problem: &SlottedNode, _: &Session) -> Result<Answer, Failure> {
    gaussian(problem, |gaussian, level| (-gaussian.decay() * level).exp())
}

pub fn kobayashi_ren(problem: &SlottedNode, _: &Session) -> Result<Answer, Failure> {
    gaussian(problem, Gaussian::kobayashi_ren)
}

pub fn debicki_rolski(problem: &SlottedNode, _: &Session) -> Result<Answer, Failure> {
    gaussian(problem, Gaussian::debicki_rolski)
}
