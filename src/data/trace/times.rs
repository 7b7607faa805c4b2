//! Finds a table's column of times, and reads it.

use super::survey::{Column, Kind, Survey};
use super::{Request, Setback};
use crate::data::table::dates::{self, DAY, Order};
use crate::data::table::numbers::{Numbers, figure, shown_mark};
use crate::data::table::{Row, folded, has_word, stem, units};
use crate::data::{excerpt, some_of};
use crate::lang::check::{DateOrder, Mark};
use std::ops::RangeInclusive;

/// Seconds since 1970 from 1980 to 2100. Smaller times count from a start of their own.
const DATES: RangeInclusive<f64> = 3e8..=4.1e9;
/// A spreadsheet counts days, and has this number for the first day of 1970.
const SERIAL_1970: f64 = 25_569.0;
const SERIALS: RangeInclusive<f64> = 29_000.0..=73_000.0;
#[rustfmt::skip]
const TIME_WORDS: [&str; 16] = [
    "time", "timestamp", "timestamps", "date", "datetime", "clock", "epoch", "ts", "zeit", "datum", "zeitstempel", "uhrzeit",
    "heure", "fecha", "hora", "unixtime",
];
const TIME_HEADINGS: [&str; 9] =
    ["t", "s", "sec", "secs", "second", "seconds", "interval start", "start", "elapsed"];
/// With one of these, a heading names a duration.
const DURATION_WORDS: [&str; 9] =
    ["up", "down", "response", "delta", "duration", "trip", "ping", "live", "zone"];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    /// So many columns in a row make one date, as `3/14/2024 11:30 AM` does between spaces.
    Written(usize),
    Compact,
    Serial,
    /// The seconds in one unit.
    Counted(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeColumn {
    pub place: usize,
    form: Form,
    pub is_dated: bool,
    /// It is false where a heading alone suggests that plain numbers are times.
    pub is_clear: bool,
    order: DateOrder,
    is_order_given: bool,
    decimal: Option<Mark>,
}

/// It is given a column with its place.
type Test<'a> = &'a dyn Fn(usize, &Column) -> bool;

pub fn is_time_heading(heading: &str) -> bool {
    (has_word(heading, &TIME_WORDS) && !has_word(heading, &DURATION_WORDS))
        || TIME_HEADINGS.contains(&folded(stem(heading)).as_str())
}

pub fn day_or_month(date: &str) -> String {
    format!(
        "{date} may have its day or its month first, and that matters here; give `dates: day_first` or `dates: month_first`"
    )
}

fn values(column: &Column) -> Vec<f64> {
    let decimal = shown_mark(column.cells.iter().map(String::as_str)).unwrap_or(Mark::Point);
    column.cells.iter().filter_map(|cell| figure(cell)?.value(decimal)).collect()
}

/// The unit in which a number is a date.
fn epoch_unit(value: f64) -> Option<f64> {
    [1.0, 1e-3, 1e-6, 1e-9].into_iter().find(|unit| DATES.contains(&(value * unit)))
}

/// With no heading to go by, a first column is one of dates if it has their size and moves in even steps.
fn is_unnamed_epoch(column: &Column) -> bool {
    let values = values(column);
    let Some(unit) = values.first().and_then(|&first| epoch_unit(first)) else { return false };
    let steps = Vec::from_iter(values.windows(2).map(|pair| (pair[1] - pair[0]) * unit));
    let even = steps.windows(2).filter(|pair| {
        pair[0] != 0.0 && pair[0].abs() <= 7.0 * DAY && (pair[1] / pair[0] - 1.0).abs() < 0.05
    });
    values.iter().all(|value| (9e8..2.6e9).contains(&(value * unit)))
        && 2 * even.count() >= steps.len().max(2) - 1
}

impl TimeColumn {
    /// Finds the column that clearly is the time, if there is one. It is not the column of the values.
    pub fn find(survey: &Survey, value: Option<usize>) -> Result<Option<usize>, String> {
        let columns = &survey.columns;
        let places = |holds: Test| {
            Vec::from_iter(
                (0..columns.len())
                    .filter(|&place| Some(place) != value && holds(place, &columns[place])),
            )
        };
        let moves = |place: usize| columns[place].distinct > 1;
        let has_own_time = |place: usize| {
            columns
                .get(place + 1)
                .is_some_and(|next| next.kind == Kind::TimeOfDay && moves(place + 1))
        };
        let is_named =
            |column: &Column| column.kind == Kind::Number && is_time_heading(column.heading());
        let is_date = |column: &Column| {
            values(column).first().is_some_and(|&first| epoch_unit(first).is_some())
                || matches!(form_of(column, None), Form::Serial | Form::Compact)
        };
        let ranks: [Test; 6] = [
            &|place, column| column.kind == Kind::Date && (moves(place) || has_own_time(place)),
            &|_, column| is_named(column) && is_date(column),
            &|place, column| column.kind == Kind::TimeOfDay && moves(place),
            // The first rows of a long table may all be of one time.
            &|_, column| {
                column.kind == Kind::Date
                    && (is_time_heading(column.heading()) && column.cells[0].contains(':'))
            },
            &|place, column| {
                place == 0
                    && columns.len() > 1
                    && column.kind == Kind::Number
                    && units::in_heading(&column.caption).is_none()
                    && is_unnamed_epoch(column)
            },
            &|_, column| {
                is_named(column)
                    && columns.len() > 1
                    && units::in_heading(&column.caption).is_none()
            },
        ];
        let Some(found) = ranks.into_iter().map(places).find(|found| !found.is_empty()) else {
            return Ok(None);
        };
        // The start and end of each row, or its time in two zones, make the same trace.
        let times = |place: usize| {
            let stamps = columns[place]
                .cells
                .iter()
                .filter_map(|cell| dates::stamp(cell, DateOrder::DayFirst));
            Vec::from_iter(stamps.map(|stamp| stamp.seconds).chain(
                values(&columns[place]).into_iter().filter(|_| columns[place].kind == Kind::Number),
            ))
        };
        let first = times(found[0]);
        let is_alike = |&place: &usize| {
            let other = times(place);
            other.len() == first.len()
                && other.iter().zip(&first).all(|(time, own)| time - own == other[0] - first[0])
        };
        match found.iter().all(is_alike) {
            true => Ok(Some(found[0])),
            false => Err(format!(
                "its times may be {}; name them with `time`",
                some_of(found.iter().map(|&place| columns[place].heading()))
                    .replace(" and ", " or ")
            )),
        }
    }

    pub fn at(mut place: usize, survey: &Survey, request: &Request) -> TimeColumn {
        let (columns, layout) = (&survey.columns, request.layout);
        let is =
            |place: usize, kind: Kind| columns.get(place).is_some_and(|column| column.kind == kind);
        let is_bare_date =
            |place: usize| is(place, Kind::Date) && !columns[place].cells[0].contains(':');
        place -= usize::from(is(place, Kind::TimeOfDay) && place > 0 && is_bare_date(place - 1));
        let column = &columns[place];
        let form = match column.kind {
            Kind::Date | Kind::TimeOfDay => {
                let length = 1 + usize::from(is_bare_date(place) && is(place + 1, Kind::TimeOfDay));
                Form::Written(
                    length
                        + usize::from(
                            columns.get(place + length).is_some_and(Column::is_noon_mark),
                        ),
                )
            }
            _ => form_of(column, layout.time_unit),
        };
        let is_dated = match form {
            Form::Written(_) => column.kind == Kind::Date,
            Form::Compact | Form::Serial => true,
            Form::Counted(unit) => {
                values(column).first().is_some_and(|first| DATES.contains(&(first * unit)))
            }
        };
        TimeColumn {
            place,
            form,
            is_dated,
            is_clear: is_dated || matches!(form, Form::Written(_)) || layout.time.is_some(),
            order: request.order,
            is_order_given: layout.dates.is_some(),
            decimal: layout
                .decimal
                .or(shown_mark(column.cells.iter().map(String::as_str)))
                .or(survey.marks[0]),
        }
    }

    pub fn places(&self) -> std::ops::Range<usize> {
        self.place..self.place + if let Form::Written(length) = self.form { length } else { 1 }
    }
}

fn form_of(column: &Column, unit: Option<f64>) -> Form {
    let first = values(column).first().copied().unwrap_or_default();
    let names_date = has_word(column.heading(), &["date", "datum", "datetime", "day"]);
    let is_fine = column.distinct > 1
        && values(column).windows(2).all(|pair| {
            (pair[1] - pair[0]).abs() < 0.05
                && (DAY * (pair[1] - pair[0]) + 0.1).rem_euclid(60.0) < 0.2
        });
    match unit {
        Some(unit) => Form::Counted(unit),
        None if column
            .is_all(|cell| (cell.len() > 8 || names_date) && dates::compact(cell).is_some()) =>
        {
            Form::Compact
        }
        None if SERIALS.contains(&first) && (names_date || is_fine) => Form::Serial,
        None => {
            Form::Counted(units::seconds_in(&column.caption).or(epoch_unit(first)).unwrap_or(1.0))
        }
    }
}

/// Reads a column of times, row by row.
pub struct Times {
    pub column: TimeColumn,
    numbers: Numbers,
    /// A long table has many rows in turn with one time.
    last: (Vec<u8>, f64),
    /// The midnights that bare times of day have passed.
    days: f64,
    pub has_zone: bool,
    is_order_shown: bool,
    /// It holds the first date whose order is open.
    open_date: Option<String>,
    has_other_days: bool,
}

impl Times {
    pub fn new(column: TimeColumn, survey: &Survey) -> Times {
        let has_zone = matches!(column.form, Form::Counted(_))
            || has_word(&survey.columns[column.place].caption, &["utc", "gmt"]);
        let (last, days, open_date, has_other_days) = Default::default();
        let numbers = Numbers::new(column.decimal, survey.separator);
        Times {
            column,
            numbers,
            last,
            days,
            has_zone: has_zone && column.is_dated,
            is_order_shown: column.is_order_given,
            open_date,
            has_other_days,
        }
    }

    /// Gives `None` if the row has no time.
    #[inline]
    pub fn read(&mut self, row: &Row) -> Result<Option<f64>, Setback> {
        let cell = row.cell(self.column.place);
        let length = match self.column.form {
            Form::Written(length) => length,
            Form::Compact => {
                return Ok(dates::compact(&row.text(self.column.place)).map(|stamp| stamp.seconds));
            }
            Form::Serial => {
                return Ok(self
                    .number(row)
                    .filter(|days| SERIALS.contains(days))
                    .map(|days| ((days - SERIAL_1970) * DAY).round()));
            }
            Form::Counted(unit) => {
                // Dividing by 1000 is exact where multiplying by 0.001 is not.
                let time = self.number(row).map(|count| {
                    if unit < 1.0 && unit.recip().fract() == 0.0 {
                        count / unit.recip()
                    } else {
                        count * unit
                    }
                });
                return Ok(time.filter(|time| !self.column.is_dated || DATES.contains(time)));
            }
        };
        if length == 1 && !cell.is_empty() && cell == self.last.0 {
            return Ok(Some(self.last.1));
        }
        let text = || Vec::from_iter(self.column.places().map(|place| row.text(place))).join(" ");
        let stamp = dates::quickly(cell).or_else(|| dates::stamp(&text(), self.column.order));
        let Some(mut stamp) = stamp.filter(|stamp| stamp.has_date == self.column.is_dated) else {
            return Ok(None);
        };
        match stamp.order {
            Order::Shown(DateOrder::MonthFirst)
                if self.column.order == DateOrder::DayFirst && !self.is_order_shown =>
            {
                return Err(Setback::MonthFirst);
            }
            Order::Shown(order) if order != self.column.order => {
                let fix = if self.column.is_order_given {
                    "`dates`"
                } else {
                    "the dates before it; write all dates alike"
                };
                return Err(format!(
                    "line {}: the order of day and month in {} does not fit {fix}",
                    row.line,
                    excerpt(&text())
                )
                .into());
            }
            Order::Shown(_) => self.is_order_shown = true,
            Order::Assumed if self.open_date.is_none() => {
                self.open_date = Some(format!("line {}: {}", row.line, excerpt(&text())));
            }
            Order::Assumed | Order::Plain => {}
        }
        self.has_other_days |=
            !self.last.0.is_empty() && (stamp.seconds / DAY).floor() != (self.last.1 / DAY).floor();
        if !stamp.has_date {
            self.days += if self.last.0.is_empty() {
                0.0
            } else {
                ((self.last.1 - self.days * DAY - stamp.seconds) / DAY).round()
            };
            stamp.seconds += self.days * DAY;
        }
        self.has_zone |= stamp.has_zone;
        self.last.0.clear();
        self.last.0.extend(cell);
        self.last.1 = stamp.seconds;
        Ok(Some(stamp.seconds))
    }

    #[inline]
    fn number(&mut self, row: &Row) -> Option<f64> {
        let cell = row.cell(self.column.place);
        self.numbers.quickly(cell.strip_suffix(b":").unwrap_or(cell)).or_else(|| {
            let text = row.text(self.column.place);
            let (sign, text) = text.strip_prefix('-').map_or((1.0, &*text), |rest| (-1.0, rest));
            self.numbers
                .read(text, row.line)
                .ok()
                .filter(|read| ["", "s"].contains(&read.1))
                .map(|read| sign * read.0)
        })
    }

    /// A date whose order nothing has settled, and whether the table has other days too.
    pub fn open_date(&self) -> Option<(String, bool)> {
        self.open_date
            .as_ref()
            .filter(|_| !self.is_order_shown)
            .map(|date| (date.clone(), self.has_other_days))
    }
}
