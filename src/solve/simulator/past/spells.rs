//! Loss and first passages come in brief spells. Spreading each over its whole excursion near the level makes far more
//! samples count. What is left of the excursion has no twist, so it must not start far below the level.

use super::cause::Cause;
use crate::problem::{Drain, Event, NetworkProblem};
use crate::solve::tails::Tail;

/// A value counts as at most e to this power below what was expected.
const STEEPEST: f64 = 30.0;

#[derive(Clone, Copy)]
pub struct Spells {
    level: f64,
    /// The large deviations give this tilt, and about this value.
    tilt: f64,
    expected: f64,
    /// An excursion lies above this content.
    pub floor: f64,
}

impl Spells {
    pub fn of(problem: &NetworkProblem, cause: &Cause) -> Option<Spells> {
        let event = match problem.event() {
            Event::BusyOverflow(level) => Event::Overflow(level),
            loss @ Event::Loss(_) => loss,
            _ => return None,
        };
        let (level, Drain { inflow, capacity }) = (event.level(), &cause.drain);
        (level > 0.0 && !problem.network.has_packets()).then(|| {
            let expected = Tail { inflow, capacity: *capacity, event }.by(|tail| tail.refined());
            Spells { level, tilt: cause.likeliest.tilt, expected, floor: 0.0 }.given(expected)
        })
    }

    /// The twists aim at this content.
    pub fn middle(&self) -> f64 {
        (self.floor + self.level) / 2.0
    }

    /// Loss upstream makes the value smaller than expected, and so makes it fall faster with the level.
    pub fn given(self, value: f64) -> Spells {
        let shortfall = if value < self.expected { (self.expected / value).ln() } else { 0.0 };
        let tilt = self.tilt + shortfall.min(STEEPEST) / self.level;
        Spells { floor: (self.level - 1.0 / tilt).max(0.0), ..self }
    }
}
