//! Tails for a total rate that is taken to be Gaussian (Lemieux and L'Ecuyer 1998).

use statrs::distribution::{Continuous, ContinuousCDF, Normal};
use std::f64::consts::TAU;

/// All that these formulas know of the traffic.
pub struct Gaussian {
    /// The capacity less the mean rate.
    pub headroom: f64,
    /// This is the standard deviation of the rate at one instant.
    pub deviation: f64,
    /// With K the rate's covariance, these are twice the integral of K(s), and the integral of s K(s).
    pub variance: f64,
    pub moment: f64,
}

impl Gaussian {
    pub fn decay(&self) -> f64 {
        2.0 * self.headroom / self.variance
    }

    /// A Brownian content, which while it is empty drains at the mean of the rates below the capacity.
    pub fn kobayashi_ren(&self, level: f64) -> f64 {
        let (normal, z) = (Normal::standard(), self.headroom / self.deviation);
        let shortfall = self.deviation * normal.pdf(z) / normal.cdf(z);
        shortfall / (self.headroom + shortfall) * (-self.decay() * level).exp()
    }

    /// The first term of their bound, which without the second is no bound.
    pub fn debicki_rolski(&self, level: f64) -> f64 {
        let exponent = self.decay().powi(2) * self.moment + self.decay() * level;
        (-exponent).exp() * self.deviation / (TAU.sqrt() * self.headroom)
    }
}
