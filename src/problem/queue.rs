//! Sources and the capacity that drains them.

use super::event::Event;
use crate::numeric::{largest, positive_root};
use crate::traffic::{AnySource, Chain, Mix, SourceKind, TrafficSource};
use std::borrow::Cow;

#[derive(Clone, Debug)]
pub struct Queue<S = AnySource> {
    pub mix: Mix<S>,
    pub capacity: f64,
}

pub type FluidQueue = Queue<Chain>;

impl<S: SourceKind> Queue<S> {
    pub fn of_any_kind(&self) -> Queue {
        Queue { mix: self.mix.of_any_kind(), capacity: self.capacity }
    }

    /// The capacity that the steady base leaves for the classes.
    pub fn room(&self) -> f64 {
        self.capacity - self.mix.base
    }

    /// A drift this small is rounding error, as in 3 × 0.1 − 0.3, and counts as none.
    pub fn tolerance(&self) -> f64 {
        1e-13 * self.capacity
    }

    /// How fast the buffer fills while the classes send at `rate` in all.
    pub fn drift(&self, rate: f64) -> f64 {
        let drift = rate - self.room();
        if drift.abs() <= self.tolerance() { 0.0 } else { drift }
    }

    pub fn mean_drift(&self) -> f64 {
        self.drift(self.mix.total(S::mean))
    }

    pub fn never_fills(&self) -> bool {
        self.drift(self.mix.total(S::peak)) <= 0.0
    }

    /// Whether an unlimited buffer would grow without end.
    pub fn is_overloaded(&self) -> bool {
        !self.never_fills() && self.mean_drift() >= 0.0
    }

    /// Whether heavy-tailed bursts can fill it while the other sources send their mean.
    pub fn has_long_memory(&self) -> bool {
        let more = self.mix.total(S::lasting_excess);
        more > 0.0 && !self.never_fills() && self.drift(self.mix.total(S::mean) + more) >= 0.0
    }

    /// The θ at which the effective bandwidths add up to the capacity: 0 under overload or
    /// with heavy tails or measured traffic, and infinite if the content is bounded.
    pub fn decay(&self) -> f64 {
        if self.never_fills() {
            return f64::INFINITY;
        } else if self.is_overloaded()
            || self.has_long_memory()
            || !self.mix.classes.iter().all(|class| class.source.has_decay_rate())
        {
            return 0.0;
        }
        let heavy_traffic = -2.0 * self.mean_drift() / self.mix.variance();
        let guess = if heavy_traffic.is_normal() { heavy_traffic } else { 1.0 };
        let excess = |decay| self.mix.total(|source| source.bandwidth(decay)) - self.room();
        bounded_or(positive_root(excess, guess), guess)
    }
}

impl FluidQueue {
    /// The λ ≥ 0 for which weighting each state by exp(λ rate) lifts the mean rate to the
    /// capacity, and the log of the Chernoff bound that it gives on the rate reaching that.
    pub fn instant_tilt(&self) -> (f64, f64) {
        if self.mean_drift() >= 0.0 {
            return (0.0, 0.0);
        }
        let mean = |tilt| self.mix.total(|chain| chain.tilted_mean(tilt));
        let guess = 1.0 / largest(self.mix.classes.iter().map(|class| class.source.peak()));
        let tilt = positive_root(|tilt| mean(tilt) - self.room(), guess);
        (
            tilt,
            self.mix.total(|chain| chain.log_average(&chain.potential(tilt))) - tilt * self.room(),
        )
    }

    /// Sources of two states are their own reversal, so a queue of those needs no copy.
    pub fn reversed(&self) -> Cow<'_, FluidQueue> {
        if self.mix.classes.iter().all(|class| class.source.states() == 2) {
            return Cow::Borrowed(self);
        }
        Cow::Owned(Queue { mix: self.mix.map(Chain::reversed), capacity: self.capacity })
    }

    /// The queue of this buffer's free space. What that one loses is the capacity that this one
    /// leaves idle, and if this one is overloaded, that one is not.
    pub fn mirrored(&self) -> FluidQueue {
        let flipped = self.mix.map(|chain| {
            let rates = chain.rates.iter().map(|rate| chain.peak() - rate).collect();
            Chain { rates, ..chain.clone() }
        });
        Queue { mix: Mix { base: 0.0, ..flipped }, capacity: self.mix.peak() - self.capacity }
    }
}

/// A search for a decay rate that went this far found none: the content is bounded.
pub fn bounded_or(decay: f64, guess: f64) -> f64 {
    if decay > 1e40 * guess { f64::INFINITY } else { decay }
}

impl<S: SourceKind> Queue<S> {
    /// The answer for fluid of any kind, where it follows from the mean and extreme rates alone.
    pub fn evident(&self, event: Event) -> Option<f64> {
        let never_drains = self.drift(0.0) >= 0.0;
        match event {
            _ if self.never_fills() => Some(0.0),
            Event::Overflow(_) | Event::BusyOverflow(_) if self.is_overloaded() => Some(1.0),
            Event::BusyOverflow(0.0) => Some(1.0),
            Event::Excess if self.drift(0.0) > 0.0 => Some(1.0),
            Event::Loss(size) if never_drains || size.is_infinite() => {
                Some(self.mean_drift().max(0.0) / self.mix.mean())
            }
            _ => None,
        }
    }
}
