//! The buffer's content as batches come and time passes, and what the question counts in it.

use super::Station;
use crate::problem::{Event, Question, Room, SLACK, admit};
use std::collections::VecDeque;

pub struct Buffer<'a> {
    station: &'a Station,
    pub content: f64,
    /// Where packets are counted: for each, the data sent in this busy period when it will leave.
    ends: VecDeque<f64>,
    sent: f64,
    has_reached: bool,
    /// The batch at the door.
    pub sizes: Vec<f64>,
    pub counts: Counts,
}

/// These are counted since they were last taken.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub counted: f64,
    /// The first is of all the data, and the second of the marked route's.
    pub lost: f64,
    pub marked_lost: f64,
    pub busy_periods: f64,
    /// The time in which the buffer was empty, and that which was not followed.
    pub idle: f64,
    pub skipped: f64,
}

impl<'a> Buffer<'a> {
    pub fn new(station: &'a Station) -> Buffer<'a> {
        let (content, ends, sent, has_reached, sizes, counts) = Default::default();
        Buffer { station, content, ends, sent, has_reached, sizes, counts }
    }

    pub fn empty(&mut self) {
        (self.content, self.sent, self.has_reached) = (0.0, 0.0, false);
        self.ends.clear();
    }

    /// Takes in `sizes`. Gives whether that reached the level, or lost something.
    #[inline]
    pub fn receive(&mut self, is_marked: bool) -> bool {
        let Station { question, node, level, ceiling, counts_packets, .. } = *self.station;
        let room = match node.in_packets {
            true => Room::Packets((node.size as usize).saturating_sub(self.ends.len())),
            false => Room::Data { room: node.size - self.content, slack: SLACK * node.size },
        };
        let (lost, before) = (admit(node.policy, &mut self.sizes, room), self.content);
        let mut late = 0.0;
        for &size in &self.sizes {
            late += if self.content > level * (1.0 + SLACK) { size } else { 0.0 };
            self.content += size;
            if node.in_packets {
                self.ends.push_back(self.sent + self.content);
            }
        }
        let height = if counts_packets { self.ends.len() as f64 } else { self.content };
        let is_high = height >= level * (1.0 - SLACK);
        self.counts.busy_periods += f64::from(before == 0.0 && height > 0.0);
        if is_high || lost.packets > 0.0 {
            let marked = f64::from(is_marked);
            self.counts.lost += lost.data;
            self.counts.marked_lost += marked * lost.data;
            self.counts.counted += match question {
                Question::Whole(Event::Loss(_)) => lost.data,
                Question::Whole(Event::BusyOverflow(_)) => {
                    f64::from(!std::mem::replace(&mut self.has_reached, true))
                }
                Question::RouteLoss => marked * lost.data,
                Question::PacketLoss => lost.packets,
                Question::Late(_) => marked * late,
                Question::Statistic(_) => unreachable!("a statistic has a family of its own"),
                Question::Whole(_) => 0.0,
            };
            if self.content > ceiling {
                self.skip();
            }
            return true;
        }
        false
    }

    /// Down to the ceiling, in the time that this takes on average.
    #[cold]
    fn skip(&mut self) {
        let Station { question, ceiling, base, ref queue, .. } = *self.station;
        let time = (self.content - ceiling) / -queue.mean_drift();
        self.content = ceiling;
        self.counts.skipped += time;
        self.counts.counted +=
            if let Question::Whole(Event::BusyOverflow(_)) = question { 0.0 } else { time * base };
    }

    /// Gives whether the buffer is then empty.
    #[inline]
    pub fn pass(&mut self, gap: f64) -> bool {
        let Station { question, node, level, counts_packets, .. } = *self.station;
        let drained = gap * node.capacity;
        if let Question::Whole(Event::Overflow(_)) = question {
            let above = match self.ends.len().checked_sub((level as usize).saturating_add(1)) {
                Some(place) if counts_packets => self.ends[place] - self.sent,
                _ if counts_packets => 0.0,
                _ => self.content - level,
            };
            self.counts.counted += above.clamp(0.0, drained) / node.capacity;
        }
        if self.content * (1.0 - SLACK) <= drained {
            self.counts.idle += gap - self.content / node.capacity;
            self.empty();
            return true;
        }
        (self.content, self.sent) = (self.content - drained, self.sent + drained);
        while self.ends.front().is_some_and(|&end| end <= self.sent + SLACK * drained) {
            self.ends.pop_front();
        }
        false
    }
}
