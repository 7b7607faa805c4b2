//! Adds packets or flows up by interval, in the memory of the intervals alone.

use super::{Draft, Setback};
use crate::numeric::timeline::{MAX_INTERVALS, Stretch, Timeline};

pub struct Bins {
    volumes: Vec<f64>,
    interval: f64,
    start: Option<f64>,
    earliest: f64,
}

impl Bins {
    /// With no start given, the first packet's time is the start.
    pub fn new(interval: f64, start: Option<f64>) -> Bins {
        Bins { volumes: Vec::new(), interval, start, earliest: f64::INFINITY }
    }

    #[inline]
    pub fn add(&mut self, time: f64, bits: f64) -> Result<(), String> {
        let start = *self.start.get_or_insert(time);
        self.earliest = self.earliest.min(time);
        let place = place(time, start, self.interval);
        if place >= MAX_INTERVALS as f64 {
            return Err(format!(
                "its time is more than {MAX_INTERVALS} intervals after the first; check the times' unit, or use a longer interval"
            ));
        }
        self.volumes.resize(self.volumes.len().max(place as usize + 1), 0.0);
        self.volumes[place as usize] += bits;
        Ok(())
    }

    /// `form` says whether the times are dates. `epoch` was taken from each of them.
    pub fn finish(self, form: Timeline, epoch: f64) -> Result<Draft, Setback> {
        let start = self
            .start
            .filter(|_| !self.volumes.is_empty())
            .ok_or_else(|| String::from("it holds no packets"))?;
        if self.earliest < start {
            return Err(Setback::Earlier(self.earliest));
        }
        let start = if form.is_dated { epoch + start } else { 0.0 };
        let stretches = vec![Stretch { start, length: self.volumes.len(), is_repeat: false }];
        let (facts, warnings, open_date) = Default::default();
        Ok(Draft {
            volumes: self.volumes,
            interval: self.interval,
            timeline: Timeline { stretches, ..form },
            missing: (0, 0),
            facts,
            warnings,
            open_date,
        })
    }
}

/// A time that is a whole number of intervals must not fall short by its last digit.
#[inline]
pub fn place(time: f64, start: f64, interval: f64) -> f64 {
    (time - start + 4.0 * f64::EPSILON * time.abs()) / interval
}
