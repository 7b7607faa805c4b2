//! What a probability is sought of.

use super::policy::SLACK;

/// What a probability is sought of. Levels and sizes are in bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    /// An unlimited buffer holds more than this.
    Overflow(f64),
    /// A busy period of an unlimited buffer reaches this.
    BusyOverflow(f64),
    /// A bit is lost at a buffer of this size, which is 0 for a link.
    Loss(f64),
    /// The input rate exceeds the capacity.
    Excess,
}

impl Event {
    pub fn level(self) -> f64 {
        match self {
            Event::Overflow(level) | Event::BusyOverflow(level) | Event::Loss(level) => level,
            Event::Excess => 0.0,
        }
    }

    pub fn number(self) -> u64 {
        match self {
            Event::Overflow(_) => 0,
            Event::BusyOverflow(_) => 1,
            Event::Loss(_) => 2,
            Event::Excess => 3,
        }
    }

    /// Whether it depends only on the rate at one instant.
    pub fn is_bufferless(self) -> bool {
        matches!(self, Event::Excess | Event::Loss(0.0))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Question {
    /// The event is about all that arrives at the node.
    Whole(Event),
    /// The share of the marked route's data that this node loses.
    RouteLoss,
    /// The share of the packets at the node that it does not deliver whole.
    PacketLoss,
    /// The share of the marked route's delivered data that has waited longer than this in all.
    Late(f64),
    Statistic(Statistic),
}

/// More that can be asked of a buffer with its own size, or of the marked route. What is no share is counted in
/// a `unit` that is larger than it, since the solvers find numbers from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Statistic {
    /// The share of time that the content is above this.
    Above(f64),
    /// The share of time that the content is this, the size.
    Full(f64),
    /// The mean content.
    Content { unit: f64 },
    /// The busy periods that reach the size, in a second.
    Fillings { size: f64, unit: f64 },
    /// The mean wait of the marked route's delivered data.
    Wait { unit: f64 },
    /// As `Late`, with each packet's own sending times.
    Slow(f64),
}

impl Question {
    /// For a question about the marked route's wait, it gives the wait that matters most.
    pub fn delay(self) -> Option<f64> {
        match self {
            Question::Late(delay) | Question::Statistic(Statistic::Slow(delay)) => Some(delay),
            Question::Statistic(Statistic::Wait { .. }) => Some(0.0),
            _ => None,
        }
    }

    /// What a bit that has waited so long counts for.
    pub fn of_wait(self, waited: f64) -> f64 {
        match self {
            Question::Statistic(Statistic::Wait { unit }) => waited.max(0.0) / unit,
            _ => f64::from(self.delay().is_some_and(|delay| waited > delay * (1.0 + SLACK))),
        }
    }

    /// Whether it asks for a mean, to which all levels add.
    pub fn is_mean(self) -> bool {
        matches!(self, Question::Statistic(Statistic::Content { .. } | Statistic::Wait { .. }))
    }
}
