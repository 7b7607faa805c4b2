//! Traffic that is known by a recording, or by its mean and variance alone.

use super::source::{Scales, TrafficSource};
use super::users::Users;
use crate::numeric::Series;
use std::sync::Arc;

/// Fractional Brownian traffic has no time scale of its own. Searches start from this.
const BRIEF: f64 = 1e-6;

#[derive(Clone, Debug)]
pub enum Measured {
    Trace(Trace),
    Fbm { mean: f64, variance: f64, hurst: f64 },
    Users(Arc<Users>),
}

#[derive(Clone, Debug)]
pub struct Trace {
    pub volumes: Arc<Series>,
    pub interval: f64,
    /// It keeps step with all others that say so, and has their intervals.
    pub is_clocked: bool,
}

impl PartialEq for Measured {
    fn eq(&self, other: &Measured) -> bool {
        self.fingerprint() == other.fingerprint()
    }
}

impl Measured {
    pub fn trace(&self) -> Option<&Trace> {
        if let Measured::Trace(trace) = self { Some(trace) } else { None }
    }
}

impl TrafficSource for Measured {
    fn mean(&self) -> f64 {
        match self {
            Measured::Trace(trace) => trace.volumes.mean / trace.interval,
            Measured::Fbm { mean, .. } => *mean,
            Measured::Users(users) => users.load.volumes.mean / users.load.interval,
        }
    }

    fn peak(&self) -> f64 {
        if matches!(self, Measured::Users(users) if users.load.volumes.peak == 0.0) {
            return 0.0;
        }
        self.trace().map_or(f64::INFINITY, |trace| trace.volumes.peak / trace.interval)
    }

    /// A trace gives its value over the longest window.
    fn variance(&self) -> f64 {
        match *self {
            Measured::Trace(ref trace) => trace
                .volumes
                .scales()
                .last()
                .map_or(0.0, |last| last.variance * last.length / trace.interval),
            Measured::Fbm { variance, hurst: 0.5, .. } => variance,
            Measured::Fbm { .. } | Measured::Users(_) => f64::INFINITY,
        }
    }

    /// Beyond a trace's longest window, windows are taken to be independent. Users give that of their busiest interval.
    fn cumulant(&self, tilt: f64, horizon: f64) -> (f64, f64) {
        let Trace { volumes, interval, .. } = match *self {
            Measured::Users(ref users) => {
                let (value, slope) = users.of.cumulant(tilt, horizon);
                return (users.most() * value, users.most() * slope);
            }
            Measured::Trace(ref trace) => trace,
            Measured::Fbm { mean, variance, hurst } => {
                let more = if tilt == 0.0 {
                    0.0
                } else {
                    tilt * variance * horizon.powf(2.0 * hurst - 1.0)
                };
                return (tilt * (mean + more / 2.0), mean + more);
            }
        };
        let scales = volumes.scales();
        let length = (horizon / interval).min(scales[scales.len() - 1].length);
        let above = scales.partition_point(|scale| scale.length < length);
        let (short, long) = (&scales[above.saturating_sub(1)], &scales[above]);
        let share =
            if above > 0 { (length - short.length) / (long.length - short.length) } else { 1.0 };
        let (short, long) = (short.log_moment(tilt * length), long.log_moment(tilt * length));
        (
            (short.0 + share * (long.0 - short.0)) / (length * interval),
            (short.1 + share * (long.1 - short.1)) / interval,
        )
    }

    fn fingerprint(&self) -> Vec<u64> {
        match *self {
            Measured::Trace(Trace { ref volumes, interval, is_clocked }) => {
                [volumes.digest, interval.to_bits()]
                    .into_iter()
                    .chain(is_clocked.then_some(u64::MAX))
                    .collect()
            }
            Measured::Users(ref users) => {
                [Measured::Trace(users.load.clone()).fingerprint(), users.of.fingerprint()].concat()
            }
            Measured::Fbm { mean, variance, hurst } => {
                [mean, variance, hurst].map(f64::to_bits).into()
            }
        }
    }

    fn scales(&self, _: f64, horizon: f64) -> Scales {
        match *self {
            Measured::Users(ref users) => users.of.scales(horizon).next().unwrap_or(Scales {
                shortest: BRIEF,
                memory: BRIEF,
                data: users.of.base * horizon,
            }),
            Measured::Trace(Trace { ref volumes, interval, .. }) => Scales {
                shortest: interval,
                memory: interval * (volumes.values.len() as f64 / 10.0).max(1.0),
                data: self.peak() * horizon,
            },
            Measured::Fbm { variance, hurst, .. } => Scales {
                shortest: BRIEF,
                memory: BRIEF,
                data: variance.sqrt() * horizon.powf(hurst),
            },
        }
    }

    fn seconds(&self) -> f64 {
        1e-4
    }

    fn has_decay_rate(&self) -> bool {
        false
    }
}
