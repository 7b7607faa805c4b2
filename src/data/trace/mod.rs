//! A file of measurements into the data of each interval.

mod bins;
mod capture;
mod columns;
mod grid;
mod json;
mod labels;
mod lane;
mod scan;
mod steps;
mod survey;
mod times;
mod track;

use super::stream::{self, Stream};
use super::table::{Rows, Separator};
use crate::base::{Sort, show, show_date, show_duration};
use crate::lang::check::{DateOrder, Gaps, Layout, Mark};
use crate::model::Recording;
use crate::numeric::{Series, Timeline};
use std::sync::Arc;

/// One layout in one pass over a file, with what earlier passes have found.
#[derive(Clone, Copy)]
struct Request<'a> {
    layout: &'a Layout,
    order: DateOrder,
    /// Packets are added up from this time, which is the earliest.
    start: Option<f64>,
}

/// Why a pass gave no trace.
#[derive(Clone)]
enum Setback {
    Refused(String),
    /// A date has shown that the month comes first.
    MonthFirst,
    /// A packet has come at this time, before the first interval.
    Earlier(f64),
}

impl From<String> for Setback {
    fn from(why: String) -> Setback {
        Setback::Refused(why)
    }
}

/// A trace that has been read.
struct Draft {
    volumes: Vec<f64>,
    interval: f64,
    timeline: Timeline,
    /// The intervals that have no sample, and the separate gaps that they make.
    missing: (usize, usize),
    facts: Vec<(&'static str, String)>,
    warnings: Vec<String>,
    /// No date told whether the day comes first. This is one of them, and it says whether there were others.
    open_date: Option<(String, bool)>,
}

type Outcome = Result<Draft, Setback>;

/// Gives a trace for each layout. `open` is called again only if dates or packets turn out to lie in another order.
pub fn read<'a>(
    open: &dyn Fn() -> Result<Stream<'a>, String>,
    layouts: &[Layout],
) -> Vec<Result<Recording, String>> {
    let first = |layout| Request {
        layout,
        order: layout.dates.unwrap_or(DateOrder::DayFirst),
        start: None,
    };
    let mut requests = Vec::from_iter(layouts.iter().map(first));
    let mut outcomes = pass(open, &requests);
    let by_month = |request: Request<'_>| request.layout.dates.is_none();
    let mut again = |outcomes: &mut Vec<Outcome>,
                     change: &dyn Fn(&Outcome, &mut Request) -> bool| {
        let places = Vec::from_iter(
            (0..outcomes.len()).filter(|&place| change(&outcomes[place], &mut requests[place])),
        );
        let redone = pass(open, &Vec::from_iter(places.iter().map(|&place| requests[place])));
        for (place, outcome) in places.into_iter().zip(redone) {
            let old = std::mem::replace(&mut outcomes[place], Err(Setback::MonthFirst));
            outcomes[place] = likelier(old, outcome);
        }
    };
    again(&mut outcomes, &|outcome, request| {
        let is_open = matches!(
            outcome,
            Err(Setback::MonthFirst) | Ok(Draft { open_date: Some((_, true)), .. })
        );
        request.order =
            if is_open && by_month(*request) { DateOrder::MonthFirst } else { request.order };
        is_open
    });
    again(&mut outcomes, &|outcome, request| {
        request.start =
            if let Err(Setback::Earlier(start)) = outcome { Some(*start) } else { None };
        request.start.is_some()
    });
    let finish = |(outcome, layout)| match outcome {
        Ok(draft) => recording(draft, layout),
        Err(Setback::Refused(why)) => Err(why),
        Err(Setback::MonthFirst | Setback::Earlier(_)) => {
            Err("its times are out of order; sort its rows, and give `dates`".into())
        }
    };
    outcomes.into_iter().zip(layouts).map(finish).collect()
}

/// Of the two orders of day and month, the right one breaks the trace less often at midnight.
fn likelier(by_day: Outcome, by_month: Outcome) -> Outcome {
    let (by_day, by_month) = match (by_day, by_month) {
        (Ok(by_day), Ok(by_month)) => (by_day, by_month),
        (Ok(by_day), Err(_)) => return Ok(by_day),
        (Err(_), by_month) => return by_month,
    };
    let date = by_day.open_date.clone().unwrap_or_default().0;
    let is_same = by_day.volumes == by_month.volumes && by_day.interval == by_month.interval;
    let is_told = by_day.missing.1 != by_month.missing.1 && by_day.interval == by_month.interval;
    let mut both = [by_day, by_month];
    both.sort_on(|draft| (draft.missing.1, draft.missing.0));
    let [best, _] = both;
    match is_same || is_told {
        true => Ok(best),
        false => Err(times::day_or_month(&date).into()),
    }
}

fn pass<'a>(open: &dyn Fn() -> Result<Stream<'a>, String>, requests: &[Request]) -> Vec<Outcome> {
    let attempt = || {
        let (start, input) = stream::unpacked(open()?)?;
        if capture::is_capture(&start) {
            return capture::read(input, requests);
        }
        let (start, input) = stream::peek(stream::decoded(&start, input))?;
        if json::is_json(&start) {
            let table = json::as_table(input)?;
            let mut rows = Rows::open(Box::new(table.as_bytes()), None)?;
            rows.separator = Separator::Byte(b',');
            return scan::read(rows, requests, true);
        }
        let has_comma = requests.iter().all(|request| request.layout.decimal == Some(Mark::Comma));
        scan::read(Rows::open(input, has_comma.then_some(Mark::Comma))?, requests, false)
    };
    if requests.is_empty() {
        return Vec::new();
    }
    attempt().unwrap_or_else(|why| requests.iter().map(|_| Err(why.clone().into())).collect())
}

fn recording(draft: Draft, layout: &Layout) -> Result<Recording, String> {
    let Draft {
        mut volumes,
        interval,
        mut timeline,
        missing: (missing, gaps),
        mut facts,
        mut warnings,
        open_date: _,
    } = draft;
    if !(1e-12..=1e12).contains(&interval)
        || !volumes.iter().all(|volume| (0.0..1e80).contains(volume))
    {
        return Err(
            "its times or values are beyond the range of numbers; check `unit` and `time_unit`"
                .into(),
        );
    }
    volumes.shrink_to_fit();
    let (volumes, count) = (Series::from(volumes), timeline.length());
    let length = format!("{count} intervals, {}", show_duration(count as f64 * interval));
    let dates = [timeline.start(), timeline.end(interval)].map(show_date);
    let zone = if timeline.has_zone { " UTC" } else { "" };
    let counted = match layout.gaps {
        None | Some(Gaps::Skip) => "left out",
        Some(Gaps::Zero) => "counted as 0",
        Some(Gaps::Hold) => "held at the value before",
    };
    let plural = |count: usize| if count == 1 { "" } else { "s" };
    let lacking = format!("{missing} interval{} in {gaps} gap{}", plural(missing), plural(gaps));
    facts.extend([
        ("interval", show_duration(interval)),
        (
            "span",
            if timeline.is_dated {
                format!("{} to {}{zone} ({length})", dates[0], dates[1])
            } else {
                length
            },
        ),
        ("gaps", if missing == 0 { "none".into() } else { format!("{lacking}, {counted}") }),
        ("mean", show(volumes.mean / interval, "bit/s")),
        ("peak", show(volumes.peak / interval, "bit/s")),
    ]);
    if missing > 0 && layout.gaps.is_none() {
        warnings.push(format!("it has no sample for {lacking}, and that time is left out; say what it counts as with `gaps: skip`, `zero` or `hold`"));
    }
    timeline.may_float = layout.interval.is_some();
    let is_plain = !timeline.is_dated && timeline.stretches.len() == 1 && timeline.start() == 0.0;
    Ok(Recording {
        volumes: volumes.into(),
        interval,
        timeline: (!is_plain).then(|| Arc::new(timeline)),
        facts,
        warnings,
    })
}
