//! A hole of a design, and the values that it can take.

use crate::base::{DIGITS, Rounding, round};
use crate::model::Role;

pub const RANGE: (f64, f64) = (1e-12, 1e15);

pub struct Variable {
    pub hole: usize,
    pub role: Role,
    /// Its values are the multiples of this, if it has no catalogue.
    pub step: Option<f64>,
    /// Within so many steps, more of it may be worse.
    pub period: usize,
    /// The items of its catalogue that its own targets allow. They rise.
    pub choices: Vec<f64>,
    /// The targets that it bears on directly.
    pub near: Vec<usize>,
    /// 1 if more of it costs more, and else −1.
    pub dearer: f64,
}

impl Variable {
    pub fn is_discrete(&self) -> bool {
        self.step.is_some() || !self.choices.is_empty()
    }

    pub fn top(&self) -> f64 {
        self.choices.last().copied().unwrap_or(self.step.map_or(RANGE.1, |step| 1e12 * step))
    }

    pub fn cheapest(&self) -> f64 {
        if self.dearer > 0.0 { self.snapped(0.0) } else { self.top() }
    }

    pub fn dearest(&self) -> f64 {
        if self.dearer > 0.0 { self.top() } else { self.snapped(0.0) }
    }

    /// The nearest value that can be written down as it is shown.
    pub fn snapped(&self, value: f64) -> f64 {
        if !self.choices.is_empty() {
            return self.choices[self.place_of(value)];
        }
        match (self.step, value.min(self.top())) {
            (Some(step), value) => (value / step).round() * step,
            (None, value) if value < RANGE.0 => 0.0,
            (None, value) => round(value, DIGITS, Rounding::Nearest),
        }
    }

    /// About exp(`log_step`) times the value, and at least the next one that way.
    pub fn stepped(&self, value: f64, log_step: f64) -> f64 {
        if let Some(last) = self.choices.len().checked_sub(1) {
            let (now, far) = (self.place_of(value), self.place_of(value * log_step.exp()));
            let place =
                if log_step > 0.0 { far.max(now + 1) } else { far.min(now.saturating_sub(1)) };
            return self.choices[place.min(last)];
        }
        let moved = match self.step {
            Some(step) => {
                value + (value.max(step) * log_step.exp_m1().abs()).max(step).copysign(log_step)
            }
            None => {
                let rounding = if log_step > 0.0 { Rounding::Up } else { Rounding::Down };
                round(value.max(RANGE.0) * log_step.exp(), DIGITS, rounding)
            }
        };
        self.snapped(moved.max(0.0))
    }

    /// The next value that costs more, or less if `way` is −1.
    pub fn next(&self, value: f64, way: f64) -> f64 {
        self.stepped(value, way * self.dearer * 1e-9)
    }

    /// Gives a value to halve a search by, unless the two are neighbours or within a relative `tolerance`.
    pub fn between(&self, one: f64, other: f64, tolerance: f64) -> Option<f64> {
        let least = self.step.map_or(RANGE.0, |step| step / 2.0);
        let middle = match self.choices.is_empty() {
            true => self.snapped((one.max(least) * other.max(least)).sqrt()),
            false => self.choices[(self.place_of(one) + self.place_of(other)) / 2],
        };
        let is_close = (one / other).ln().abs() < tolerance;
        (middle != one && middle != other && !is_close).then_some(middle)
    }

    /// The place of the nearest item of its catalogue.
    fn place_of(&self, value: f64) -> usize {
        let above = self.choices.partition_point(|&item| item < value).min(self.choices.len() - 1);
        let is_below = above > 0 && value - self.choices[above - 1] < self.choices[above] - value;
        above - usize::from(is_below)
    }
}
