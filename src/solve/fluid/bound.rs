//! Upper bounds that cost as little as a decay rate, for any number of sources.
//!
//! With S the net input and h the sources' Perron vectors, h(state) exp(θS) is a martingale. A
//! level is only ever passed in a state that fills the buffer, so the chance of passing x is at
//! most exp(−θx) h(start) / (the least h of such a state).

use super::exact::evident;
use super::{Event, Problem, Queue};
use crate::numeric::{dot, largest, smallest};
use crate::solve::{Answer, Failure, Session};

pub fn cost(problem: &Problem) -> Result<f64, String> {
    match problem.event {
        Event::BusyOverflow(_) => Err("it has no bound for `busy_overflow`".into()),
        _ => Ok(0.0),
    }
}

pub fn solve(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    let mut answer = Answer::at_most(upper_bound(problem));
    if let (Event::Loss(_), queue) = (problem.event, &problem.queue) {
        // What the capacity cannot carry on average is lost, whatever the buffer.
        answer.interval.0 = (queue.mean_drift().max(0.0) / queue.mix.mean()).min(answer.value);
    }
    Ok(answer)
}

pub fn upper_bound(problem: &Problem) -> f64 {
    let queue = &problem.queue;
    let bound = evident(problem).unwrap_or_else(|| match problem.event {
        Event::Excess => queue.instant_tilt().1.exp(),
        Event::Overflow(level) => Martingale::backwards(queue).log_overflow(level).exp(),
        Event::Loss(size) if queue.mean_drift() > 0.0 => {
            (queue.mean_drift() + spill_rate(&queue.mirrored(), size)) / queue.mix.mean()
        }
        Event::Loss(size) => spill_rate(queue, size) / queue.mix.mean(),
        Event::BusyOverflow(_) => 1.0,
    });
    bound.min(1.0)
}

/// Bounds the rate of loss, at a load of at most 1. A buffer never loses more than a link would.
fn spill_rate(queue: &Queue, size: f64) -> f64 {
    if queue.never_fills() {
        return 0.0;
    }
    let (tilt, log_excess) = queue.instant_tilt();
    let without_buffer = (log_excess - 1.0).exp() / tilt;
    let martingale = Martingale::backwards(queue);
    let (mut drift, mut variance) = (-queue.room(), 0.0);
    for (class, log_h) in queue.mix.classes.iter().zip(&martingale.log_h) {
        let (rates, weights) = (&class.chain.rates, class.chain.tilted(log_h));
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
    /// For a queue that can fill.
    pub fn of(queue: &Queue) -> Martingale {
        let decay = queue.decay();
        let classes = &queue.mix.classes;
        let log_h: Vec<Vec<f64>> =
            classes.iter().map(|class| class.chain.log_outlook(decay, f64::INFINITY)).collect();
        let log_mean =
            classes.iter().zip(&log_h).map(|(c, logs)| c.count * c.chain.log_average(logs)).sum();
        Martingale { decay, log_least: least_while_filling(queue, &log_h), log_h, log_mean }
    }

    /// Of the time-reversed sources. Those of two states are their own reversal, and need no copy.
    pub fn backwards(queue: &Queue) -> Martingale {
        match queue.mix.classes.iter().all(|class| class.chain.states() == 2) {
            true => Martingale::of(queue),
            false => Martingale::of(&queue.reversed()),
        }
    }

    fn log_overflow(&self, level: f64) -> f64 {
        self.log_mean - self.log_least - self.decay * level
    }
}

/// Minimises Σ ln h over states whose rate reaches the capacity, by Lagrangian relaxation: every
/// price on the rate gives a lower bound, and the best is where the cheapest states just reach it.
fn least_while_filling(queue: &Queue, log_h: &[Vec<f64>]) -> f64 {
    let relaxed = |price: f64| {
        let (mut value, mut rate) = (price * queue.room(), 0.0);
        for (class, logs) in queue.mix.classes.iter().zip(log_h) {
            let priced =
                class.chain.rates.iter().zip(logs).map(|(rate, log)| (log - price * rate, *rate));
            let cheapest = priced.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
            value += class.count * cheapest.0;
            rate += class.count * cheapest.1;
        }
        (value, rate)
    };
    let slopes = queue.mix.classes.iter().zip(log_h);
    let slope =
        largest(slopes.map(|(class, logs)| -smallest(logs.iter().copied()) / class.chain.peak()));
    let (mut low, mut high) = (0.0, 64.0 * slope);
    for _ in 0..50 {
        let middle = (low + high) / 2.0;
        *(if relaxed(middle).1 < queue.room() { &mut low } else { &mut high }) = middle;
    }
    relaxed(low).0
}
