//! What a question counts at its node.

use crate::numeric::share_above;
use crate::problem::{Event, Lost, Question, SLACK, Statistic};

/// A stretch of time in which the node's rates stay the same.
pub struct Piece {
    pub duration: f64,
    pub contents: (f64, f64),
    pub input: f64,
    pub marked_input: f64,
    /// The rate of loss.
    pub spill: f64,
}

#[derive(Clone, Copy)]
pub struct Meter {
    question: Question,
    /// What is counted and what it is a share of, since they were last taken.
    pub counted: f64,
    pub of: f64,
    /// The busy period under way has reached the level.
    has_reached: bool,
    /// An excursion is a stay above this content.
    pub floor: f64,
    /// The excursion under way has counted the first amount, and lasted the second.
    excursion: (f64, f64),
    /// The same for the first one that has ended since this was cleared.
    pub ended: Option<(f64, f64)>,
}

impl Meter {
    pub fn new(question: Question, floor: f64) -> Meter {
        Meter {
            question,
            counted: 0.0,
            of: 0.0,
            has_reached: false,
            floor,
            excursion: (0.0, 0.0),
            ended: None,
        }
    }

    /// Counts a batch that takes the content from one height to another.
    pub fn receive(
        &mut self,
        contents: (f64, f64),
        (data, packets): (f64, usize),
        lost: Lost,
        is_marked: bool,
    ) {
        self.observe(&Piece { duration: 0.0, contents, input: 0.0, marked_input: 0.0, spill: 0.0 });
        let (counted, of) = match self.question {
            // What does not fit would have reached the size.
            Question::Statistic(Statistic::Fillings { unit, .. }) if lost.data > 0.0 => {
                (f64::from(!std::mem::replace(&mut self.has_reached, true)) / unit, 0.0)
            }
            Question::Whole(Event::Loss(_)) => (lost.data, data),
            Question::PacketLoss => (lost.packets, packets as f64),
            Question::RouteLoss if is_marked => (lost.data, 0.0),
            _ => (0.0, 0.0),
        };
        (self.counted, self.of) = (self.counted + counted, self.of + of);
    }

    /// Counts a packet of the marked route that will be delivered.
    pub fn deliver(&mut self, size: f64, waited: f64) {
        if self.question.delay().is_some() {
            self.counted += size * self.question.of_wait(waited);
            self.of += size;
        }
    }

    #[inline]
    pub fn observe(&mut self, piece: &Piece) {
        let Piece { duration, contents: (from, to), input, spill, .. } = *piece;
        let (counted, of) = match self.question {
            Question::Whole(Event::Overflow(level)) => (piece.time_above(level), duration),
            Question::Whole(Event::Excess) => (if spill > 0.0 { duration } else { 0.0 }, duration),
            Question::Whole(Event::Loss(_)) => (spill * duration, input * duration),
            Question::Whole(Event::BusyOverflow(level)) => {
                (self.newly_reaches(level, piece), f64::from(from == 0.0 && to > 0.0))
            }
            Question::Statistic(statistic) => match statistic {
                Statistic::Above(level) => (piece.time_above(level), duration),
                Statistic::Full(size) => {
                    (if from.min(to) >= size { duration } else { 0.0 }, duration)
                }
                Statistic::Content { unit } => ((from + to) / 2.0 * duration / unit, duration),
                Statistic::Fillings { size, unit } => {
                    (self.newly_reaches(size, piece) / unit, duration)
                }
                Statistic::Wait { .. } | Statistic::Slow(_) => (0.0, 0.0),
            },
            Question::RouteLoss if spill > 0.0 => {
                (spill * duration * piece.marked_input / input, 0.0)
            }
            Question::RouteLoss | Question::PacketLoss | Question::Late(_) => (0.0, 0.0),
        };
        (self.counted, self.of) = (self.counted + counted, self.of + of);
        if from.max(to) > self.floor {
            self.excursion =
                (self.excursion.0 + counted, self.excursion.1 + piece.time_above(self.floor));
            if to <= self.floor {
                self.ended.get_or_insert(std::mem::take(&mut self.excursion));
            }
        }
    }

    /// Gives 1 if the busy period reaches the level for the first time.
    fn newly_reaches(&mut self, level: f64, &Piece { contents: (from, to), .. }: &Piece) -> f64 {
        // A packet that arrives just as the last one leaves starts a new busy period.
        let had_reached = self.has_reached && from > 0.0;
        self.has_reached = to >= level * (1.0 - SLACK) || (had_reached && to > 0.0);
        f64::from(self.has_reached && !had_reached)
    }
}

impl Piece {
    fn time_above(&self, level: f64) -> f64 {
        // Fluid at the full capacity may keep a content just at the level, but for a rounding error.
        let is_level = self.contents.0 == self.contents.1;
        self.duration
            * share_above(self.contents, if is_level { level * (1.0 + SLACK) } else { level })
    }
}
