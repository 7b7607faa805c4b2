//! Estimates by simulation, from independent paths of the time-reversed sources.
//!
//! Looking back from an instant in equilibrium, the buffer holds more than x if the net input ever
//! passes x, and is full if the net input reaches the size before it falls below 0. So there are no
//! cycles, warm-up or batch means. `direct` draws these paths as they come; `importance` draws
//! them from a `Measure` under which the event is common, and weights them.

mod busy;
mod draws;
mod horizons;
mod lanes;
mod layout;
mod measure;
mod row;
mod start;
mod walk;

pub use horizons::{Twist, likeliest_horizon};

use crate::problem::{
    Answer, Event, FluidNode, FluidQueue, Martingale, NetworkProblem, SMALLEST, upper_bound,
};
use crate::solve::sampling::{
    Batch, Experiment, Failure, Moments, Session, Tally, estimate, estimate_despite,
};
use busy::BusyPeriods;
use measure::Measure;
use start::Favour;
use walk::{Course, Floor, walk};

/// A direct path is given up once its chance of ever passing the level is below this. No run
/// could resolve a probability within three digits of it.
const HOPELESS: f64 = 1e-12;

pub fn cost(_: &FluidNode) -> Result<f64, String> {
    Ok(1.0)
}

pub fn direct(problem: &FluidNode, session: &Session) -> Result<Answer, Failure> {
    let queue = followed(problem);
    let measure = Measure::plain(&queue);
    let blind_spots = NetworkProblem::of_one_node(problem).blind_spots(0.0);
    let (floor, largest) = match problem.event {
        Event::BusyOverflow(size) => {
            return estimate_despite(&BusyPeriods::direct(measure, size), &blind_spots, session);
        }
        Event::Overflow(_) => (Floor::fading(Martingale::of(&queue), HOPELESS), 1.0),
        Event::Loss(_) => (Floor::At(0.0), (queue.mix.peak() - queue.capacity) / queue.mix.mean()),
        Event::Excess => (Floor::At(0.0), 1.0),
    };
    estimate_despite(&Paths::new(problem, measure, floor, Some(largest)), &blind_spots, session)
}

pub fn importance(problem: &FluidNode, session: &Session) -> Result<Answer, Failure> {
    if upper_bound(problem) < SMALLEST {
        return Ok(Answer::at_most(SMALLEST));
    }
    let queue = followed(problem);
    let favour = match problem.event {
        Event::Overflow(_) => Favour::None,
        // A state just above the capacity would be drawn seldom, with a weight of the load.
        Event::Excess if queue.is_overloaded() => Favour::None,
        Event::BusyOverflow(_) => Favour::Rises,
        Event::Loss(_) | Event::Excess => Favour::Traffic,
    };
    let measure = match twists(problem, session)? {
        twists if twists.is_empty() => Measure::at_capacity(&queue, favour),
        twists => Measure::mixing(&queue, &twists, favour, session)?,
    };
    let floor = match problem.event {
        Event::BusyOverflow(size) => {
            return estimate(&BusyPeriods::twisted(measure, size, session)?, session);
        }
        Event::Overflow(_) => f64::NEG_INFINITY,
        _ => 0.0,
    };
    estimate(&Paths::new(problem, measure, Floor::At(floor), None), session)
}

/// What `importance` mixes. Empty where paths need no twist: on a link, and under overload.
pub fn twists(problem: &FluidNode, session: &Session) -> Result<Vec<Twist>, Failure> {
    if problem.event.is_bufferless() || problem.queue.is_overloaded() {
        return Ok(Vec::new());
    }
    horizons::choose_for_all_ways(&followed(problem), problem.event.level(), session)
}

/// Only a busy period is followed forwards in time.
fn followed(problem: &FluidNode) -> FluidQueue {
    match problem.event {
        Event::BusyOverflow(_) => problem.queue.clone(),
        _ => problem.queue.reversed().into_owned(),
    }
}

struct Paths {
    event: Event,
    measure: Measure,
    course: Course,
    mean_rate: f64,
    largest_sample: Option<f64>,
}

impl Paths {
    fn new(
        problem: &FluidNode,
        measure: Measure,
        floor: Floor,
        largest_sample: Option<f64>,
    ) -> Paths {
        let course = Course { floor, ceiling: problem.event.level() };
        Paths {
            event: problem.event,
            measure,
            course,
            mean_rate: problem.queue.mix.mean(),
            largest_sample,
        }
    }
}

impl Experiment for Paths {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let measure = &self.measure;
        let starts = measure.draw(batch, |counts, _| {
            let drift = measure.layout.drift(counts);
            match self.event {
                Event::Overflow(_) => Some(1.0),
                Event::Excess => (drift > 0.0).then_some(1.0),
                _ => (drift > 0.0).then_some(drift / self.mean_rate),
            }
        });
        let weights = match self.event.is_bufferless() {
            true => measure.start_weights(&starts),
            false => walk(measure, &self.course, &starts, batch)?,
        };
        Some(Tally {
            numerator: Moments::of(batch.samples, weights),
            denominator: None,
            events: batch.events,
        })
    }

    fn log_scale(&self) -> f64 {
        self.measure.log_scale
    }

    fn largest_sample(&self) -> Option<f64> {
        self.largest_sample
    }
}
