//! The share of busy periods that reach a level, as a ratio of two rates.
//!
//! A busy period starts when the sources jump to a state that fills the buffer while it is empty.
//! Whether it was empty is settled by a path backwards in time, which must never rise above 0; how
//! high the period gets, by a path forwards.

use super::horizons;
use super::measure::Measure;
use super::start::{Favour, Starts};
use super::walk::{Course, Floor, walk};
use crate::numeric::largest;
use crate::problem::{FluidQueue, Martingale};
use crate::solve::sampling::{Batch, Experiment, Failure, Moments, Session, Tally};

/// An untwisted path backwards is given up once its chance of rising again is below this, which
/// also bounds the relative bias.
const SURELY_EMPTY: f64 = 1e-6;

pub struct BusyPeriods {
    forwards: (Measure, Course),
    backwards: (Measure, Course),
    /// Draws the starts of all busy periods, for the denominator.
    any_start: Measure,
}

impl BusyPeriods {
    pub fn direct(forwards: Measure, size: f64) -> BusyPeriods {
        let queue = &forwards.layout.queue;
        let (backwards, any_start) = (untwisted(&queue.reversed()), Measure::plain(queue));
        BusyPeriods {
            forwards: (forwards, Course { floor: Floor::At(0.0), ceiling: size }),
            backwards,
            any_start,
        }
    }

    pub fn twisted(
        forwards: Measure,
        size: f64,
        session: &Session,
    ) -> Result<BusyPeriods, Failure> {
        let reversed = forwards.layout.queue.reversed();
        // In heavy traffic few untwisted paths stay below 0, and those are very long. A twisted
        // path always rises, soon, and one minus its weight estimates the same chance.
        let backwards = match horizons::constant_if_enough(&reversed) {
            Some(twist) => {
                let course = Course { floor: Floor::At(f64::NEG_INFINITY), ceiling: 0.0 };
                (Measure::mixing(&reversed, &[twist], Favour::None, session)?, course)
            }
            None => untwisted(&reversed),
        };
        let any_start = Measure::at_capacity(&forwards.layout.queue, Favour::Rises);
        Ok(BusyPeriods { backwards, any_start, ..BusyPeriods::direct(forwards, size) })
    }

    /// States drawn from `measure`, each weighted by the rate at which busy periods start in it;
    /// and the same states weighted as if the buffer had always been empty.
    fn starts(&self, measure: &Measure, batch: &mut Batch) -> Option<(Starts, Starts)> {
        let (backwards, course) = &self.backwards;
        let mut earlier = Starts::default();
        let starts = measure.draw(batch, |counts, random| {
            let (rate, before) = backwards.layout.step_back(counts, random)?;
            earlier.push(&before, 0, 1.0);
            Some(rate)
        });
        let risen = walk(backwards, course, &earlier, batch)?;
        // The earlier state is given, not drawn, so its own weight is divided out.
        let was_empty = risen
            .iter()
            .zip(backwards.start_weights(&earlier))
            .map(|(path, start)| 1.0 - path / start);
        Some((starts.scaled(was_empty), starts))
    }
}

fn untwisted(reversed: &FluidQueue) -> (Measure, Course) {
    let floor = Floor::fading(Martingale::of(reversed), SURELY_EMPTY);
    (Measure::plain(reversed), Course { floor, ceiling: 0.0 })
}

impl Experiment for BusyPeriods {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let (forwards, course) = &self.forwards;
        // A fast source offers many starts, of which very few find the buffer empty or get far.
        // The interval must allow for those few before any has been drawn.
        let (starts, offered) = self.starts(forwards, batch)?;
        let reaching = walk(forwards, course, &starts, batch)?;
        let path_weight =
            largest(reaching.iter().zip(starts.factors()).map(|(weight, factor)| weight / factor));
        let unseen = largest(offered.factors()).max(0.0) * path_weight.max(0.0);
        let numerator = Moments::of(batch.samples, reaching).allowing_for(unseen);

        let (starts, offered) = self.starts(&self.any_start, batch)?;
        let unseen = largest(self.any_start.start_weights(&offered));
        let denominator =
            Moments::of(batch.samples, self.any_start.start_weights(&starts)).allowing_for(unseen);
        Some(Tally { numerator, denominator: Some(denominator), events: batch.events })
    }

    fn log_scale(&self) -> f64 {
        self.forwards.0.log_scale - self.any_start.log_scale
    }
}
