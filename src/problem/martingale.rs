//! Upper bounds that cost as little as a decay rate, for any number of sources.
//!
//! With S the net input and h the sources' Perron vectors, h(state) exp(θS) is a martingale. A
//! level is only ever passed in a state that fills the buffer, so the chance of passing x is at
//! most exp(−θx) h(start) / (the least h of such a state).

use super::event::Event;
use super::fluid_node::FluidNode;
use super::queue::FluidQueue;
use crate::numeric::{dot, largest, smallest};
use crate::traffic::TrafficSource;

pub fn upper_bound(problem: &FluidNode) -> f64 {
    let queue = &problem.queue;
    let bound = problem.evident().unwrap_or_else(|| match problem.event {
        Event::Excess => queue.instant_tilt().1.exp(),
        Event::Overflow(level) => Martingale::of(&queue.reversed()).log_overflow(level).exp(),
        Event::Loss(size) if queue.mean_drift() > 0.0 => {
            (queue.mean_drift() + spill_rate(&queue.mirrored(), size)) / queue.mix.mean()
        }
        Event::Loss(size) => spill_rate(queue, size) / queue.mix.mean(),
        Event::BusyOverflow(_) => 1.0,
    });
    bound.min(1.0)
}

/// Bounds the rate of loss, at a load of at most 1. A buffer never loses more than a link would.
fn spill_rate(queue: &FluidQueue, size: f64) -> f64 {
    if queue.never_fills() {
        return 0.0;
    }
    let (tilt, log_excess) = queue.instant_tilt();
    let without_buffer = (log_excess - 1.0).exp() / tilt;
    let martingale = Martingale::of(&queue.reversed());
    let (mut drift, mut variance) = (-queue.room(), 0.0);
    for (class, log_h) in queue.mix.classes.iter().zip(&martingale.log_h) {
        let (rates, weights) = (&class.source.rates, class.source.tilted(log_h));
        let mean = dot(&weights, rates);
        drift += class.count * mean;
        variance += class.count
            * weights.iter().zip(rates).map(|(w, r)| w * (r - mean).powi(2)).sum::<f64>();
    }
    // E max(X, 0) is at most this, for any X with that mean and variance.
    let excess = (drift + drift.hypot(variance.sqrt())) / 2.0;
    (excess * martingale.log_overflow(size).exp()).min(without_buffer)
}

pub struct Martingale {
    pub decay: f64,
    /// ln h by class and state.
    pub log_h: Vec<Vec<f64>>,
    /// No state that fills the buffer has a lower ln h.
    pub log_least: f64,
    /// ln E h in equilibrium.
    pub log_mean: f64,
}

impl Martingale {
    /// The queue must be able to fill.
    pub fn of(queue: &FluidQueue) -> Martingale {
        let decay = queue.decay();
        let classes = &queue.mix.classes;
        let log_h: Vec<Vec<f64>> =
            classes.iter().map(|class| class.source.log_outlook(decay, f64::INFINITY)).collect();
        let log_mean =
            classes.iter().zip(&log_h).map(|(c, logs)| c.count * c.source.log_average(logs)).sum();
        Martingale { decay, log_least: least_while_filling(queue, &log_h), log_h, log_mean }
    }

    fn log_overflow(&self, level: f64) -> f64 {
        self.log_mean - self.log_least - self.decay * level
    }
}

/// Minimises Σ ln h over states whose rate reaches the capacity, by Lagrangian relaxation: every
/// price on the rate gives a lower bound, and the best is where the cheapest states just reach it.
fn least_while_filling(queue: &FluidQueue, log_h: &[Vec<f64>]) -> f64 {
    // The search passes over all the states fifty times, so they are laid out in one row.
    let classes = || queue.mix.classes.iter().zip(log_h);
    let states: Vec<(f64, f64)> = classes()
        .flat_map(|(class, logs)| logs.iter().copied().zip(class.source.rates.iter().copied()))
        .collect();
    let sizes: Vec<(f64, usize)> =
        classes().map(|(class, logs)| (class.count, logs.len())).collect();
    let relaxed = |price: f64| {
        let (mut value, mut rate, mut later) = (price * queue.room(), 0.0, &states[..]);
        for &(count, size) in &sizes {
            let priced = later
                .split_off(..size)
                .unwrap_or_default()
                .iter()
                .map(|&(log, rate)| (log - price * rate, rate));
            let cheapest = priced
                .reduce(|best, next| if next.0 < best.0 { next } else { best })
                .unwrap_or_default();
            value += count * cheapest.0;
            rate += count * cheapest.1;
        }
        (value, rate)
    };
    let slope = largest(
        classes().map(|(class, logs)| -smallest(logs.iter().copied()) / class.source.peak()),
    );
    let (mut low, mut high) = (0.0, 64.0 * slope);
    for _ in 0..50 {
        let middle = (low + high) / 2.0;
        *(if relaxed(middle).1 < queue.room() { &mut low } else { &mut high }) = middle;
    }
    relaxed(low).0
}
