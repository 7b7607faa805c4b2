//! When the intervals of a trace were, and the time that several traces share.

use super::smallest;
use crate::base::Sort;

/// 800 MB of numbers.
pub const MAX_INTERVALS: usize = 100_000_000;
/// The shortest of some intervals may be cut into so many parts, to make a step that fits them all.
const MAX_PARTS: usize = 60;

#[derive(Clone, Debug, PartialEq)]
pub struct Timeline {
    /// They follow each other as the trace's values do.
    pub stretches: Vec<Stretch>,
    /// Its times count from 1970, and not from its own start.
    pub is_dated: bool,
    pub has_zone: bool,
    /// It may meet a trace of another time, and then takes a random offset.
    pub may_float: bool,
}

/// Intervals with no gap between them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stretch {
    pub start: f64,
    pub length: usize,
    /// It lies in the second run of an hour that a clock change repeats.
    pub is_repeat: bool,
}

impl Timeline {
    pub fn undated(stretches: Vec<Stretch>) -> Timeline {
        Timeline { stretches, is_dated: false, has_zone: false, may_float: true }
    }

    pub fn unbroken(length: usize) -> Timeline {
        Timeline::undated(vec![Stretch { start: 0.0, length, is_repeat: false }])
    }

    pub fn length(&self) -> usize {
        self.stretches.iter().fold(0, |sum, stretch| sum.saturating_add(stretch.length))
    }

    pub fn start(&self) -> f64 {
        self.stretches.first().map_or(0.0, |first| first.start)
    }

    pub fn end(&self, interval: f64) -> f64 {
        self.stretches.last().map_or(0.0, |last| last.start + last.length as f64 * interval)
    }

    /// The start of each interval.
    pub fn times(&self, interval: f64) -> impl Iterator<Item = f64> {
        let times = move |stretch: &Stretch| {
            let start = stretch.start;
            (0..stretch.length).map(move |place| start + place as f64 * interval)
        };
        self.stretches.iter().flat_map(times)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unshared {
    NoTime,
    NoStep,
    TooLong,
}

/// The steps from `from` up to `to`. The first is step number `place` of its trace.
#[derive(Clone, Copy)]
struct Piece {
    is_repeat: bool,
    from: i64,
    to: i64,
    place: i64,
}

/// The time that some traces share, in a step that fits all their intervals.
pub struct Shared {
    pub interval: f64,
    pub timeline: Timeline,
    origin: f64,
    /// They are sorted by time, and `place` counts within the shared time.
    pieces: Vec<Piece>,
}

impl Shared {
    /// If some trace has no dates, all count from their own starts.
    pub fn of(traces: &[(f64, &Timeline)]) -> Result<Shared, Unshared> {
        let shortest = smallest(traces.iter().map(|trace| trace.0));
        let fits = |&step: &f64| {
            traces.iter().all(|trace| (trace.0 / step - (trace.0 / step).round()).abs() < 2e-3)
        };
        let interval = (1..=MAX_PARTS)
            .map(|parts| shortest / parts as f64)
            .find(fits)
            .ok_or(Unshared::NoStep)?;
        let all = |holds: fn(&Timeline) -> bool| traces.iter().all(|trace| holds(trace.1));
        let timeline = Timeline {
            stretches: Vec::new(),
            is_dated: all(|timeline| timeline.is_dated),
            has_zone: all(|timeline| timeline.has_zone),
            may_float: all(|timeline| timeline.may_float),
        };
        // The latest start is the same in whatever order the traces come.
        let origin = if timeline.is_dated {
            super::largest(traces.iter().map(|trace| trace.1.start()))
        } else {
            0.0
        };
        let mut shared = Shared { interval, timeline, origin, pieces: Vec::new() };
        let each = traces.iter().map(|&(interval, timeline)| shared.pieces_of(interval, timeline));
        let mut pieces = each
            .reduce(|all, next| overlaps(&all, &next).map(|both| both.0).collect())
            .unwrap_or_default();
        pieces.sort_on(|piece| piece.place);
        let mut length = 0i64;
        for piece in &mut pieces {
            let (start, steps) = (origin + piece.from as f64 * interval, piece.to - piece.from);
            shared.timeline.stretches.push(Stretch {
                start,
                length: steps as usize,
                is_repeat: piece.is_repeat,
            });
            (piece.place, length) = (length, length.saturating_add(steps));
        }
        pieces.sort_on(|piece| (piece.is_repeat, piece.from));
        match length as usize {
            0 => Err(Unshared::NoTime),
            1..=MAX_INTERVALS => Ok(Shared { pieces, ..shared }),
            _ => Err(Unshared::TooLong),
        }
    }

    /// Each stretch starts at its nearest step.
    fn pieces_of(&self, interval: f64, timeline: &Timeline) -> Vec<Piece> {
        let origin = if timeline.is_dated && !self.timeline.is_dated {
            timeline.start()
        } else {
            self.origin
        };
        let (parts, mut place, mut pieces) =
            ((interval / self.interval).round(), 0i64, Vec::<Piece>::new());
        let bounded = |steps: f64| steps.clamp(-1e18, 1e18) as i64;
        for stretch in &timeline.stretches {
            let (from, steps) = (
                bounded(((stretch.start - origin) / self.interval + 0.5).floor()),
                bounded(stretch.length as f64 * parts),
            );
            pieces.push(Piece { is_repeat: stretch.is_repeat, from, to: from + steps, place });
            place = place.saturating_add(steps);
        }
        pieces.sort_on(|piece| (piece.is_repeat, piece.from));
        for later in 1..pieces.len() {
            if pieces[later].is_repeat == pieces[later - 1].is_repeat {
                pieces[later - 1].to = pieces[later - 1].to.min(pieces[later].from);
            }
        }
        pieces
    }

    /// Adds a multiple of one of the traces to `sum`, which has a value for each shared step.
    pub fn add(
        &self,
        sum: &mut [f64],
        (values, interval, timeline): (&[f64], f64, &Timeline),
        factor: f64,
    ) {
        let parts = (interval / self.interval).round();
        for (piece, own) in overlaps(&self.pieces, &self.pieces_of(interval, timeline)) {
            let steps = &mut sum[piece.place as usize..][..(piece.to - piece.from) as usize];
            if parts == 1.0 {
                steps
                    .iter_mut()
                    .zip(&values[own as usize..])
                    .for_each(|(total, value)| *total += factor * value);
                continue;
            }
            for (total, step) in steps.iter_mut().zip(own as usize..) {
                *total += factor * values[step / parts as usize] / parts;
            }
        }
    }
}

/// Gives each part of the first pieces that the second cover, with its place among those.
fn overlaps<'a>(
    mut first: &'a [Piece],
    mut second: &'a [Piece],
) -> impl Iterator<Item = (Piece, i64)> {
    std::iter::from_fn(move || {
        loop {
            let (one, other) = (*first.first()?, *second.first()?);
            if (one.is_repeat, one.to) < (other.is_repeat, other.to) {
                first = &first[1..];
            } else {
                second = &second[1..];
            }
            let (from, to) = (one.from.max(other.from), one.to.min(other.to));
            if one.is_repeat == other.is_repeat && from < to {
                let place = |piece: Piece| piece.place.saturating_add(from - piece.from);
                return Some((Piece { from, to, place: place(one), ..one }, place(other)));
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::base::seeded::seeded(256))]

        /// Each trace's value is its time in minutes, so a sum shows which intervals met.
        #[test]
        fn only_the_minutes_that_all_have_are_added(kept in prop::collection::vec(any::<[bool; 3]>(), 1..40)) {
            let minutes = |trace: usize| Vec::from_iter((0..kept.len()).filter(|&minute| kept[minute][trace]).map(|minute| minute as f64));
            let timeline = |trace: usize| {
                let stretch = |minute: &f64| Stretch { start: 60.0 * minute + trace as f64, length: 1, is_repeat: false };
                Timeline { is_dated: true, ..Timeline::undated(minutes(trace).iter().map(stretch).collect()) }
            };
            let timelines = [0, 1, 2].map(timeline);
            let expected = Vec::from_iter((0..kept.len()).filter(|&minute| kept[minute] == [true; 3]).map(|minute| 3.0 * minute as f64));
            let mut sum = Vec::new();
            if let Ok(shared) = Shared::of(&timelines.each_ref().map(|timeline| (60.0, timeline))) {
                sum.resize(shared.timeline.length(), 0.0);
                (0..3).for_each(|trace| shared.add(&mut sum, (&minutes(trace), 60.0, &timelines[trace]), 1.0));
            }
            prop_assert_eq!(sum, expected);
        }
    }
}
