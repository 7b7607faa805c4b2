//! Puts rows in the order of time, and finds the step at which they come.

use crate::data::table::dates::{DAY, HOUR};
use crate::numeric::timeline::{Stretch, Timeline};
use chrono::Datelike;

/// A sample may come so much of a step early or late.
const JITTER: f64 = 0.2;
/// So many rows in turn at one longer step are a coarser record, and not samples between gaps. Older rows need fewer.
const COARSE_RUN: usize = 6;
const OLD_COARSE_RUN: usize = 3;

#[derive(Clone, Copy)]
pub struct Sample {
    pub time: f64,
    /// Its row in the file.
    pub place: usize,
    /// It comes after a clock change, so an hour has been added to its time.
    pub is_shifted: bool,
}

pub struct Pace {
    /// There is none if the rows come at no steady step.
    pub step: Option<f64>,
    /// Two rows of this time differ.
    pub clash: Option<f64>,
    /// So many rows were taken out for their longer steps.
    pub coarser: usize,
}

pub fn is_near(step: f64, other: f64) -> bool {
    (step / other - 1.0).abs() <= 0.05
}

fn is_same(one: f64, other: f64) -> bool {
    one == other || (one.is_nan() && other.is_nan())
}

/// Clocks go back in the night, in the autumn of either hemisphere.
fn may_repeat(time: f64) -> bool {
    let month = chrono::DateTime::from_timestamp(time as i64, 0).map_or(0, |date| date.month());
    matches!(month, 2..=4 | 9..=11) && (time + HOUR).rem_euclid(DAY) < 5.0 * HOUR
}

/// Sorts the rows. Local times that come twice with other values are an hour later the second time.
pub fn in_order(times: &[f64], values: &[f64], form: &Timeline) -> Vec<Sample> {
    let mut rows = Vec::from_iter(times.iter().enumerate().map(|(place, &time)| Sample {
        time,
        place,
        is_shifted: false,
    }));
    if times.is_sorted_by(|earlier, later| earlier < later) {
        return rows;
    } else if 2 * times.windows(2).filter(|pair| pair[1] < pair[0]).count() > times.len() {
        rows.reverse();
    }
    let by_time =
        |rows: &mut Vec<Sample>| rows.sort_by(|one, other| one.time.total_cmp(&other.time));
    if form.is_dated && !form.has_zone {
        let mut sorted = rows.clone();
        by_time(&mut sorted);
        let is_copy = |pair: &[Sample]| {
            pair[0].time == pair[1].time && is_same(values[pair[0].place], values[pair[1].place])
        };
        let is_twice = |pair: &[Sample]| pair[0].time == pair[1].time && !is_copy(pair);
        let step = step_of(&gaps(sorted.iter().map(|row| row.time))).map_or(0.0, |found| found.0);
        // In the file's order, the clock falls back by an hour less a step. A sorted file has each such time twice in turn.
        let falls_back = |pair: &[Sample]| {
            (pair[1].time + HOUR - pair[0].time - step).abs() <= step / 2.0
                && may_repeat(pair[1].time)
        };
        let within_hour = |start: f64| {
            &sorted[sorted.partition_point(|row| row.time < start - step / 2.0)
                ..sorted.partition_point(|row| row.time < start + HOUR - step / 2.0)]
        };
        let is_change = |start: f64| {
            let hour = within_hour(start);
            2 * hour.windows(2).filter(|pair| is_copy(pair)).count() < hour.len()
                && hour.len() as f64 <= 2.0 * HOUR / step + 1.0
        };
        let clashes = Vec::from_iter(
            sorted.windows(2).filter(|pair| is_twice(pair)).map(|pair| pair[0].time),
        );
        let mut changes = Vec::from_iter(
            rows.windows(2)
                .enumerate()
                .filter(|(_, pair)| falls_back(pair) && is_change(pair[1].time))
                .map(|found| found.0 + 1),
        );
        if let (Some(&first), Some(&last), true) =
            (clashes.first(), clashes.last(), changes.is_empty())
            && may_repeat(first)
            && last - first < HOUR
            && 2.0 * clashes.len() as f64 * step > HOUR
        {
            let start = first - first.rem_euclid(HOUR);
            let is_later = |place: usize| {
                sorted[place].time >= start + HOUR
                    || (sorted[place].time >= start
                        && place > 0
                        && sorted[place - 1].time == sorted[place].time)
            };
            let (later, earlier): (Vec<usize>, Vec<usize>) =
                (0..sorted.len()).partition(|&place| is_later(place));
            changes = vec![earlier.len()];
            rows = earlier.into_iter().chain(later).map(|place| sorted[place]).collect();
        }
        // Several series in turn clash at all hours.
        if clashes.iter().all(|&time| may_repeat(time)) {
            for change in changes {
                rows[change..].iter_mut().for_each(|row| {
                    *row = Sample { time: row.time + HOUR, is_shifted: true, ..*row }
                });
            }
        }
    }
    by_time(&mut rows);
    rows
}

/// Gives the times from `start` on as the clock showed them, an hour earlier.
pub fn mark_repeat(timeline: &mut Timeline, start: f64, interval: f64) {
    let cut = |stretch: &Stretch| {
        let before = |time: f64| {
            (((time - stretch.start) / interval).round().max(0.0) as usize).min(stretch.length)
        };
        let part = |from: usize, to: usize, shift: f64, is_repeat| Stretch {
            start: stretch.start + from as f64 * interval - shift,
            length: to - from,
            is_repeat,
        };
        let (first, last) = (before(start), before(start + HOUR));
        [
            part(0, first, 0.0, false),
            part(first, last, HOUR, true),
            part(last, stretch.length, HOUR, false),
        ]
    };
    timeline.stretches =
        timeline.stretches.iter().flat_map(cut).filter(|stretch| stretch.length > 0).collect();
}

/// The times between sorted times that differ.
fn gaps(times: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    times
        .clone()
        .skip(1)
        .zip(times)
        .map(|(later, earlier)| later - earlier)
        .filter(|&gap| gap > 0.0)
        .collect()
}

/// Gives the shortest time between rows that is common, made round within its error, and whether most rows keep to it.
fn step_of(gaps: &[f64]) -> Option<(f64, bool)> {
    let mut sorted = gaps.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let common = (sorted.len() / 10).clamp(2, 100);
    let cluster = sorted.windows(common).find(|run| run[common - 1] <= (1.0 + JITTER) * run[0]);
    let mut step = *cluster.unwrap_or(&sorted).first()?;
    let between = |low: f64, high: f64| {
        &sorted
            [sorted.partition_point(|&gap| gap < low)..sorted.partition_point(|&gap| gap <= high)]
    };
    for _ in 0..3 {
        let near = between(0.6 * step, 1.5 * step);
        step = near[(near.len() - 1) / 2];
    }
    let near = between((1.0 - 2.0 * JITTER) * step, (1.0 + 2.0 * JITTER) * step);
    let (mean, count) = (near.iter().sum::<f64>() / near.len() as f64, near.len() as f64);
    // Lateness cancels along each run of rows, and stays at its ends.
    let runs = (gaps.len() - near.len() + 1) as f64;
    let error =
        ((near[near.len() - 1] - near[0]) * runs.sqrt() / count).clamp(1e-9 * mean, 0.02 * mean);
    let round = [HOUR, 60.0, 10.0, 1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6].map(|unit: f64| {
        if unit < 1.0 {
            (mean / unit).round() / unit.recip().round()
        } else {
            (mean / unit).round() * unit
        }
    });
    let step = round.into_iter().find(|round| (round - mean).abs() <= error).unwrap_or(mean);
    Some((step, is_kept(gaps, step)))
}

/// Packets come at all distances. Samples come at whole steps, and mostly at one.
fn is_kept(gaps: &[f64], step: f64) -> bool {
    let whole = gaps
        .iter()
        .map(|gap| gap / step)
        .filter(|steps| *steps > 0.5 && (steps - steps.round()).abs() <= JITTER);
    5 * whole.clone().count() >= 4 * gaps.len()
        && 2 * whole.filter(|&steps| steps < 1.5).count() >= gaps.len()
}

pub fn steady_step(mut times: Vec<f64>) -> Option<f64> {
    times.sort_unstable_by(f64::total_cmp);
    let gaps = gaps(times.iter().copied());
    step_of(&gaps)
        .filter(|found| found.1 && 5 * gaps.len() >= 4 * (times.len() - 1))
        .map(|found| found.0)
}

/// Gives the step of two series, if each keeps to it and the rows of one fall at or between those of the other.
pub fn interleaved_step(first: Vec<f64>, second: Vec<f64>) -> Option<f64> {
    let mut both = [&first[..], &second].concat();
    let fewer = second.len();
    let (step, other) = (steady_step(first)?, steady_step(second)?);
    both.sort_unstable_by(f64::total_cmp);
    let close = both.windows(2).filter(|pair| pair[1] - pair[0] < 0.6 * step.min(other)).count();
    (2 * close > fewer).then_some(step)
}

/// Takes exact repeats out of sorted rows, and then any rows at longer steps.
pub fn pace(rows: &mut Vec<Sample>, values: &[f64], is_volume: bool) -> Pace {
    let mut clash = None;
    rows.dedup_by(|later, kept| {
        let (new, old) = (values[later.place], values[kept.place]);
        if later.time == kept.time && old.is_nan() {
            kept.place = later.place;
        } else if later.time == kept.time && !new.is_nan() && new != old {
            clash.get_or_insert(kept.time);
        }
        later.time == kept.time
    });
    let all = gaps(rows.iter().map(|row| row.time));
    let Some((step, is_steady)) = step_of(&all) else {
        return Pace { step: None, clash, coarser: 0 };
    };
    let steps = Vec::from_iter(all.iter().map(|gap| (gap / step).round()));
    let (mut is_fine, mut place, mut has_old_run) = (vec![true; rows.len()], 0, false);
    let first_fine = steps.windows(2).position(|pair| pair == [1.0, 1.0]).unwrap_or(0);
    for run in steps.chunk_by(f64::eq) {
        has_old_run |= run[0] > 1.0 && run.len() >= OLD_COARSE_RUN && place < first_fine;
        if run[0] > 1.0 && run.len() >= COARSE_RUN {
            // A volume at the edge may be that of either step.
            let edge = usize::from(!is_volume);
            is_fine[place + edge..=place + run.len() - edge].fill(false);
        }
        place += run.len();
    }
    if has_old_run {
        is_fine[..first_fine + usize::from(is_volume)].fill(false);
    }
    let fine = Vec::from_iter(rows.iter().zip(&is_fine).filter(|row| *row.1).map(|row| *row.0));
    let coarser = rows.len() - fine.len();
    if coarser > 0 && fine.len() > 1 && is_kept(&gaps(fine.iter().map(|row| row.time)), step) {
        *rows = fine;
        return Pace { step: Some(step), clash, coarser };
    }
    Pace { step: is_steady.then_some(step), clash, coarser: 0 }
}

/// Numbers the interval of each row. A poller that drifts is followed, and one that is late once is not.
pub fn slots(rows: &[Sample], step: f64) -> Vec<i64> {
    let (mut slot, mut due) = (0i64, rows[0].time);
    let next = |row: &Sample| {
        let steps = ((row.time - due) / step).round().max(0.0);
        (slot, due) = (slot.saturating_add(steps.min(1e15) as i64), due + steps * step);
        due += if steps > 0.0 { (row.time - due) / 4.0 } else { 0.0 };
        slot
    };
    rows.iter().map(next).collect()
}
