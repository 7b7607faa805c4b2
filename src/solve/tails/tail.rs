//! The tail of one node, from the exponent for many sources and a prefactor for each metric.

use crate::problem::{Event, Inflow};
use crate::traffic::{Chain, Mix};
use std::f64::consts::TAU;

/// A node as these approximations see it.
pub struct Tail<'a> {
    pub inflow: &'a Inflow,
    pub capacity: f64,
    pub event: Event,
}

impl Tail<'_> {
    /// The formula where there is a tail, and else what the mean and the peak imply.
    pub fn by(&self, formula: impl Fn(&Tail) -> f64) -> f64 {
        let (mean, level) = (self.inflow.mean(), self.event.level());
        match self.event {
            _ if self.inflow.has_tail(self.capacity) && level.is_finite() => formula(self).min(1.0),
            _ if mean < self.capacity => 0.0,
            Event::Loss(_) => self.overloaded_loss(),
            _ => 1.0,
        }
    }

    /// Takes a Brownian motion between two barriers, which loses at least the mean excess.
    fn overloaded_loss(&self) -> f64 {
        let (mean, excess) = (self.inflow.mean(), self.inflow.mean() - self.capacity);
        let (variance, level) = (self.inflow.at_sources(Mix::variance), self.event.level());
        let spread = self.inflow.at_sources(|mix| mix.over(Chain::rate_variance)).sqrt();
        let diffusive = match 2.0 * excess * level / variance {
            pull if pull > 1e-9 => excess / -(-pull).exp_m1(),
            _ => variance / (2.0 * level),
        };
        // Even with no buffer, the worst is that all arrives at the peak rate.
        let most = mean * (1.0 - self.capacity / self.inflow.peak());
        diffusive.min(excess + spread / TAU.sqrt()).min(most).max(excess) / mean
    }

    pub fn large_deviations(&self) -> f64 {
        (-self.inflow.likeliest(self.capacity, self.event.level()).exponent).exp()
    }

    /// Takes the Bahadur–Rao prefactor at the likeliest horizon (Likhanov and Mazumdar 1999).
    pub fn bahadur_rao(&self) -> f64 {
        let point = self.inflow.likeliest(self.capacity, self.event.level());
        let rate = |factor: f64| self.inflow.cumulant(point.tilt * factor, point.horizon).1;
        // θ²σ², from the slope of the tilted rate.
        let squared = point.tilt * point.horizon * (rate(1.01) - rate(0.99)) / 0.02;
        let overflow = (-point.exponent).exp() / (TAU * squared).sqrt().max(1.0);
        match self.event {
            Event::Loss(_) => overflow / (point.tilt * point.horizon * self.inflow.mean()),
            _ => overflow,
        }
    }

    /// An overflow ends with the rate at the capacity, whatever the buffer. So it has about the
    /// prefactor of no buffer, and the mean excess rate of no buffer too. A busy period has already
    /// paid the exponent of no buffer.
    pub fn refined(&self) -> f64 {
        let instant = self.inflow.instant(self.capacity);
        let point = if self.event.is_bufferless() {
            instant
        } else {
            self.inflow.likeliest(self.capacity, self.event.level())
        };
        let (mean, deviations) = (self.inflow.mean(), (2.0 * instant.exponent).sqrt());
        let overflow = (-point.exponent).exp() / (1.0 + 2.0 * deviations);
        match self.event {
            Event::Loss(_) => {
                let excess = 1.0 / (instant.tilt * instant.horizon + 1.0 / (self.capacity - mean));
                // Near a load of 1, a full buffer would have stayed full many times over.
                excess / mean * overflow
                    / -(-point.exponent - 0.1 * deviations - 1e-9)
                        .exp_m1()
                        .min(-deviations.min(1.0))
            }
            Event::BusyOverflow(_) => {
                (instant.exponent - point.exponent).exp() * deviations.min(1.0) / 2.0
            }
            _ => overflow,
        }
    }
}

pub fn needs_buffer(event: Event) -> Result<f64, String> {
    match event.is_bufferless() {
        true => Err("it describes a buffer's content, and there is no buffer here".into()),
        false => Ok(0.0),
    }
}
