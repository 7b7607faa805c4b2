//! Lays samples out in even intervals: their order and step, counters, and gaps.

use super::bins::{self, Bins};
use super::steps::{self, Sample, is_near};
use super::{Draft, Outcome};
use crate::base::{show, show_date, show_duration};
use crate::lang::check::{Gaps, Layout, Measure};
use crate::numeric::largest;
use crate::numeric::timeline::{MAX_INTERVALS, Stretch, Timeline};

/// A counter that falls has wrapped, unless that makes the rate so many times the highest other one.
const IMPLAUSIBLE: f64 = 5.0;
const WRAP: f64 = 4_294_967_296.0;

pub struct Samples {
    pub values: Vec<f64>,
    pub roundings: Vec<f64>,
    pub unit: Measure,
    /// It says whether the times are dates.
    pub form: Timeline,
    pub is_time_clear: bool,
}

/// The bits in one interval, or NaN.
#[derive(Clone, Copy)]
struct Cell {
    slot: i64,
    time: f64,
    bits: f64,
}

/// `times` has one for each value, or none at all.
pub fn lay(samples: Samples, times: &[f64], layout: &Layout) -> Outcome {
    if times.len() != samples.values.len() || times.len() < 2 {
        return by_rows(samples, times.first().copied(), layout);
    }
    let is_volume = !samples.unit.is_rate && layout.counter != Some(true);
    let mut rows = steps::in_order(times, &samples.values, &samples.form);
    let pace = steps::pace(&mut rows, &samples.values, is_volume);
    let is_named = layout.time.is_some();
    let interval = layout.interval.or((layout.has_defaults
        && is_named
        && is_volume
        && pace.step.is_none_or(|step| step < 1.0))
    .then_some(1.0));
    let span = rows.last().zip(rows.first()).map_or(0.0, |(last, first)| last.time - first.time);
    let fits = |step: f64| interval.is_none_or(|interval| is_near(step, interval));
    let at = |time: f64| if samples.form.is_dated { show_date(time) } else { show(time, "s") };
    let is_plain = pace.clash.is_none() && pace.step.is_some_and(fits);
    // Times that are too coarse to tell the rows apart, or that only a heading suggests, do not count.
    let is_coarse = pace.clash.is_some()
        && interval
            .is_some_and(|interval| (span / times.len() as f64 / interval - 1.0).abs() < 0.2);
    if !is_plain
        && !is_named
        && (interval.is_some() || layout.has_defaults)
        && (!samples.is_time_clear || is_coarse)
    {
        return by_rows(samples, None, layout);
    }
    let multiple = |step: f64| {
        interval
            .map(|interval| interval / step)
            .filter(|ratio| *ratio > 1.5 && (ratio - ratio.round()).abs() < 1e-3 * ratio)
    };
    let (step, joined) = match (pace.step, interval, pace.clash) {
        (Some(step), _, None) if fits(step) => (interval.unwrap_or(step), 1),
        (Some(step), Some(interval), None)
            if (!is_volume || (samples.form.is_dated && step >= 1.0))
                && multiple(step).is_some() =>
        {
            (interval / (interval / step).round(), (interval / step).round() as i64)
        }
        (step, Some(interval), clash)
            if is_volume
                && (is_named
                    || (clash.is_none() && step.is_none_or(|step| step < interval))
                    || step.is_none()) =>
        {
            return added_up(samples, times, interval);
        }
        (_, _, Some(time)) => {
            return Err(format!("two rows of {} differ; if they are of two series, pick one with `series`, and if they are to be added up, give `time` and `interval`", at(time)).into());
        }
        (Some(step), Some(interval), None) => {
            let [step, interval] = [step, interval].map(show_duration);
            return Err(format!("its rows are {step} apart, but `interval` is {interval}; leave `interval` out, or give a multiple of {step}").into());
        }
        (None, Some(interval), None) => (interval, 1),
        (_, None, None) => {
            return Err(String::from(
                "its rows come at no steady step; give the `interval` over which they are added up",
            )
            .into());
        }
    };
    let mut warnings = Vec::from_iter((pace.coarser > 0).then(|| {
        format!(
            "{} rows come at longer steps than {}, and are left out",
            pace.coarser,
            show_duration(step)
        )
    }));
    let slots = match pace.step {
        Some(_) => steps::slots(&rows, step),
        None => rows.iter().map(|row| bins::place(row.time, rows[0].time, step) as i64).collect(),
    };
    let cell = |(row, slot): (&Sample, i64)| {
        (Cell { slot, time: row.time, bits: samples.values[row.place] }, row.place)
    };
    let cells = Vec::from_iter(rows.iter().zip(slots).map(cell));
    let repeat = rows.iter().find(|row| row.is_shifted).map(|row| row.time);
    let mut cells = match layout.counter {
        Some(true) => counted(&cells, &samples, step, &mut warnings)?,
        _ => merged(cells.iter().map(|cell| cell.0), |sum, count| {
            if is_volume { sum } else { sum / count * step }
        }),
    };
    if joined > 1 {
        let slots = cells.iter().map(|cell| Cell {
            slot: cell.slot / joined,
            time: cell.time - (cell.slot % joined) as f64 * step,
            ..*cell
        });
        cells = merged(slots, |sum, count| {
            if 2.0 * count >= joined as f64 { sum / count * joined as f64 } else { f64::NAN }
        });
    }
    let origin = if samples.form.is_dated { 0.0 } else { rows[0].time };
    let mut draft = filled(
        cells.into_iter().map(|cell| Cell { time: cell.time - origin, ..cell }),
        step * joined as f64,
        samples.form,
        layout,
    )?;
    repeat
        .into_iter()
        .for_each(|time| steps::mark_repeat(&mut draft.timeline, time, draft.interval));
    draft.warnings.extend(warnings);
    Ok(draft)
}

/// Each row is one interval.
fn by_rows(mut samples: Samples, start: Option<f64>, layout: &Layout) -> Outcome {
    let interval = layout.interval.or(layout.has_defaults.then_some(1.0));
    let interval = interval.ok_or_else(|| {
        String::from(
            "no times tell how long a row lasts; give `interval`, or name the times with `time`",
        )
    })?;
    let start = start.filter(|_| samples.form.is_dated && samples.values.len() == 1);
    let form = if start.is_some() { samples.form.clone() } else { Timeline::undated(Vec::new()) };
    let cell = |(slot, &bits): (usize, &f64)| Cell {
        slot: slot as i64,
        time: start.unwrap_or(0.0) + slot as f64 * interval,
        bits,
    };
    if layout.counter == Some(true) {
        let (cells, mut warnings) =
            (Vec::from_iter(samples.values.iter().enumerate().map(cell).zip(0..)), Vec::new());
        let draft = filled(
            counted(&cells, &samples, interval, &mut warnings)?.into_iter(),
            interval,
            form,
            layout,
        )?;
        return Ok(Draft { warnings, ..draft });
    } else if samples.unit.is_rate {
        samples.values.iter_mut().for_each(|value| *value *= interval);
    }
    if samples.values.iter().any(|value| value.is_nan()) || start.is_some() {
        return filled(samples.values.iter().enumerate().map(cell), interval, form, layout);
    }
    let (missing, facts, warnings, open_date) = Default::default();
    Ok(Draft {
        timeline: Timeline::unbroken(samples.values.len()),
        volumes: samples.values,
        interval,
        missing,
        facts,
        warnings,
        open_date,
    })
}

fn added_up(samples: Samples, times: &[f64], interval: f64) -> Outcome {
    let mut bins = Bins::new(interval, times.iter().copied().reduce(f64::min));
    let mut known = times.iter().zip(&samples.values).filter(|row| !row.1.is_nan());
    known
        .try_for_each(|(&time, &bits)| bins.add(time, bits))
        .map_err(|why| format!("a row is out of reach: {why}"))?;
    Ok(with_unknown_packets(
        bins.finish(samples.form, 0.0)?,
        samples.values.iter().filter(|value| value.is_nan()).count(),
    ))
}

pub fn with_unknown_packets(mut draft: Draft, unknown: usize) -> Draft {
    draft.warnings.extend(
        (unknown > 0).then(|| {
            format!("{unknown} of the rows that are added up have no value, and count as 0")
        }),
    );
    draft
}

/// Makes one cell of those in each slot, from the sum and number of the known ones.
fn merged(cells: impl Iterator<Item = Cell>, bits: impl Fn(f64, f64) -> f64) -> Vec<Cell> {
    let (mut cells, mut merged) = (cells.peekable(), Vec::new());
    while let Some(first) = cells.next() {
        let all = std::iter::once(first)
            .chain(std::iter::from_fn(|| cells.next_if(|next| next.slot == first.slot)));
        let (sum, count) = all
            .filter(|cell| !cell.bits.is_nan())
            .fold((0.0, 0.0), |(sum, count), cell| (sum + cell.bits, count + 1.0));
        merged.push(Cell { bits: if count > 0.0 { bits(sum, count) } else { f64::NAN }, ..first });
    }
    merged
}

/// Turns the readings of a counter, each with its row, into the data between them.
fn counted(
    readings: &[(Cell, usize)],
    samples: &Samples,
    step: f64,
    warnings: &mut Vec<String>,
) -> Result<Vec<Cell>, String> {
    let mut readings = Vec::from_iter(readings.iter().filter(|reading| !reading.0.bits.is_nan()));
    readings.dedup_by_key(|reading| reading.0.slot);
    let is_narrow = readings.iter().all(|reading| reading.0.bits < WRAP);
    // Each pair gives its rate, and whether that takes a wrap.
    let rate = |pair: &[&(Cell, usize)]| {
        let ((before, first), (after, second)) = (*pair[0], *pair[1]);
        let rounding = samples.roundings[second] - samples.roundings[first];
        let has_fallen = after.bits - before.bits + rounding < 0.0;
        let wrap = if !has_fallen {
            0.0
        } else if is_narrow {
            WRAP
        } else {
            WRAP * WRAP
        };
        ((wrap - before.bits + after.bits + rounding) / (after.time - before.time), has_fallen)
    };
    let rates = Vec::from_iter(readings.windows(2).map(rate));
    let falls = rates.iter().filter(|rate| rate.1).count();
    let highest = largest(rates.iter().filter(|rate| !rate.1).map(|rate| rate.0));
    let is_restart = |&(rate, has_fallen): &(f64, bool)| has_fallen && rate > IMPLAUSIBLE * highest;
    let restarts = rates.iter().filter(|rate| is_restart(rate)).count();
    if rates.is_empty() {
        return Err("a counter needs two readings".into());
    } else if restarts > 2 && 4 * restarts > rates.len() {
        return Err("its values fall too often for a running total; leave `counter` out".into());
    } else if is_narrow && 3 * (falls - restarts) > rates.len() && falls > 2 {
        warnings.push("its 32-bit counter wraps so often that it may wrap twice between readings, which hides traffic; use the 64-bit counter".into());
    }
    warnings.extend((restarts > 0).then(|| {
        format!(
            "its counter restarts {}, and the interval of a restart is a gap",
            if restarts == 1 { "once".into() } else { format!("{restarts} times") }
        )
    }));
    let mut cells = Vec::new();
    for (pair, rate) in readings.windows(2).zip(&rates) {
        let (before, after) = (pair[0].0, pair[1].0);
        let is_known = after.slot == before.slot + 1 && !is_restart(rate);
        cells.push(Cell {
            bits: if is_known { rate.0 * step * samples.unit.bits } else { f64::NAN },
            ..before
        });
        cells.extend((after.slot > before.slot + 1).then_some(Cell {
            slot: after.slot - 1,
            time: after.time - step,
            bits: f64::NAN,
        }));
    }
    Ok(cells)
}

/// Leaves out or fills the slots that have no value.
fn filled(
    cells: impl Iterator<Item = Cell>,
    interval: f64,
    mut timeline: Timeline,
    layout: &Layout,
) -> Outcome {
    let (mut volumes, mut missing, gaps) =
        (Vec::new(), (0usize, 0), layout.gaps.unwrap_or(Gaps::Skip));
    // These are the slots after the last cell and after the last volume, and whether that cell was unknown.
    let (mut next, mut next_kept, mut was_unknown) = (None, None, false);
    for Cell { slot, time, bits } in cells {
        let absent = next.map_or(0, |next: i64| (slot - next).max(0)) as usize;
        let lacking = absent + usize::from(bits.is_nan());
        missing = (
            missing.0.saturating_add(lacking),
            missing.1 + usize::from(lacking > 0 && !was_unknown),
        );
        (next, was_unknown) = (Some(slot.saturating_add(1)), bits.is_nan());
        let filling = match gaps {
            Gaps::Skip => None,
            Gaps::Zero => Some(0.0),
            Gaps::Hold => volumes.last().copied(),
        };
        let Some(bits) = Some(bits).filter(|bits| !bits.is_nan()).or(filling) else { continue };
        let before = volumes.len();
        if before.saturating_add(filling.map_or(0, |_| absent)) >= MAX_INTERVALS {
            return Err(format!("with its gaps it has more than {MAX_INTERVALS} intervals; check its times, or give `gaps: skip`").into());
        }
        volumes
            .extend(filling.into_iter().flat_map(|filling| std::iter::repeat_n(filling, absent)));
        volumes.push(bits);
        match timeline.stretches.last_mut() {
            Some(last) if filling.is_some() || next_kept == Some(slot) => {
                last.length += volumes.len() - before
            }
            _ => timeline.stretches.push(Stretch { start: time, length: 1, is_repeat: false }),
        }
        next_kept = next;
    }
    if volumes.is_empty() {
        return Err(String::from(
            "it holds no whole interval; give a shorter `interval`, or more rows",
        )
        .into());
    }
    Ok(Draft {
        volumes,
        interval,
        timeline,
        missing,
        facts: Vec::new(),
        warnings: Vec::new(),
        open_date: None,
    })
}
