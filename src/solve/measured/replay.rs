//! One node whose input is steady within each interval, and what a question counts in it.

use crate::numeric::share_above;
use crate::problem::{Event, MeasuredNetwork, Question};

/// Amounts are data in one interval, and times are in intervals.
#[derive(Clone)]
pub struct Replay {
    question: Question,
    service: f64,
    size: f64,
    level: f64,
    /// All the steady sources send the first amount, and the marked route's send the second.
    steady: (f64, f64),
    content: f64,
    /// The busy period under way has counted something.
    has_counted: bool,
    pub counted: f64,
    /// What that is a share of.
    pub of: f64,
    /// The busy periods that have counted something.
    pub episodes: f64,
}

impl Replay {
    pub fn new(problem: &MeasuredNetwork, interval: f64) -> Replay {
        let node = problem.network.last();
        let marked = problem.marked().map_or(0.0, |route| route.mix.base);
        let (content, has_counted, counted, of, episodes) = Default::default();
        let steady = (problem.network.offered(0).base * interval, marked * interval);
        Replay {
            question: problem.question,
            service: node.capacity * interval,
            size: node.size,
            level: problem.event().level(),
            steady,
            content,
            has_counted,
            counted,
            of,
            episodes,
        }
    }

    #[inline]
    pub fn take(&mut self, volume: f64, marked: f64) {
        let (input, marked, before) =
            (volume + self.steady.0, marked + self.steady.1, self.content);
        let drift = if (input - self.service).abs() <= 1e-13 * self.service {
            0.0
        } else {
            input - self.service
        };
        let lost = (before + drift - self.size).max(0.0);
        let after = (before + drift).clamp(0.0, self.size);
        // The content stops at the size, but its time above a lower level is as if it went on.
        let level = if self.level < self.size { self.level } else { f64::INFINITY };
        let above = || share_above((before, before + drift), level);
        let marked_lost = || if lost > 0.0 { lost * marked / input } else { 0.0 };
        let (counted, of) = match self.question {
            Question::Whole(Event::Overflow(_)) => (above(), 1.0),
            Question::Whole(Event::Excess) => (f64::from(drift > 0.0), 1.0),
            Question::Whole(Event::BusyOverflow(_)) => (
                f64::from(after > 0.0 && after >= self.level && !self.has_counted),
                f64::from(before == 0.0 && after > 0.0),
            ),
            Question::RouteLoss => (marked_lost(), marked),
            Question::Late(_) => {
                ((marked * above() - marked_lost()).max(0.0), marked - marked_lost())
            }
            _ => (lost, input),
        };
        self.episodes += f64::from(counted > 0.0 && !self.has_counted);
        self.has_counted = (self.has_counted || counted > 0.0) && (after > 0.0 || drift > 0.0);
        (self.content, self.counted, self.of) = (after, self.counted + counted, self.of + of);
    }
}
