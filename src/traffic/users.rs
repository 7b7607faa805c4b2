//! In each interval of a trace, a Poisson number of users whose mean gives the measured rate.

use super::measured::Trace;
use super::mix::Mix;

#[derive(Debug)]
pub struct Users {
    /// What one user sends.
    pub of: Mix,
    pub load: Trace,
}

impl Users {
    /// The mean number of users for each bit of an interval's volume.
    pub fn per_volume(&self) -> f64 {
        1.0 / (self.load.interval * self.of.mean())
    }

    /// The mean number in the busiest interval.
    pub fn most(&self) -> f64 {
        self.load.volumes.peak * self.per_volume()
    }
}
