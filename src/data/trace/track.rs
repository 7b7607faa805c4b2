//! The values that one request collects from its rows.

use super::bins::Bins;
use super::columns::Pick;
use super::grid::{self, Samples};
use super::survey::Survey;
use super::times::Times;
use super::{Outcome, Request};
use crate::base::show;
use crate::data::excerpt;
use crate::data::table::numbers::Numbers;
use crate::data::table::units::{self, Spelled};
use crate::data::table::{Row, Rows, has_word, is_unknown};
use crate::lang::check::Measure;
use crate::numeric::smallest;
use crate::numeric::timeline::{MAX_INTERVALS, Timeline};

/// So many values that never fall are a running total.
const RISING: usize = 8;

pub struct Track<'a> {
    /// Its place among the requests.
    pub number: usize,
    pub request: Request<'a>,
    pub pick: Pick,
    /// They are in bits, or bits a second, and NaN where unknown. A counter keeps its own unit.
    values: Vec<f64>,
    /// A counter has here what each value lost by rounding.
    roundings: Vec<f64>,
    bins: Option<Bins>,
    /// It holds the unit of the first value, and whether its cell named that.
    unit: Option<(Spelled, bool)>,
    last_named: (String, Option<Spelled>),
    unknown: usize,
    /// A cell of words is a fault if a value follows it, and else a footer.
    words: Option<String>,
    failure: Option<String>,
    warnings: Vec<String>,
}

impl<'a> Track<'a> {
    pub fn new(
        number: usize,
        request: Request<'a>,
        pick: Pick,
        warnings: Vec<String>,
    ) -> Track<'a> {
        let (values, roundings, bins, unit, last_named, unknown, words, failure) =
            Default::default();
        Track {
            number,
            request,
            pick,
            values,
            roundings,
            bins,
            unit,
            last_named,
            unknown,
            words,
            failure,
            warnings,
        }
    }

    pub fn is_volume(&self) -> bool {
        !self.is_counter() && self.unit.is_some_and(|((unit, _), _)| !unit.is_rate)
    }

    /// Adds up the values so far, which came at these times, and from now on keeps only the sums.
    pub fn start_binning(&mut self, times: &[f64], interval: f64) {
        let mut bins =
            Bins::new(interval, self.request.start.or(Some(smallest(times.iter().copied()))));
        let mut rows =
            times.iter().zip(std::mem::take(&mut self.values)).filter(|row| !row.1.is_nan());
        self.failure =
            self.failure.take().or(rows.try_for_each(|(&time, bits)| bins.add(time, bits)).err());
        self.bins = Some(bins);
    }

    fn is_counter(&self) -> bool {
        self.request.layout.counter == Some(true)
    }

    #[inline]
    pub fn take(&mut self, row: &Row, time: Option<f64>) {
        let cell = row.cell(self.pick.value);
        let (number, bits) = match (self.unit, self.pick.numbers.quickly(cell)) {
            _ if self.failure.is_some() => return,
            (Some(((unit, _), false)), Some(number))
                if self.words.is_none() && self.pick.unit_column.is_none() =>
            {
                (number, unit.bits)
            }
            _ => match self.spelled(row, time.is_some()) {
                Ok(Some(read)) => read,
                Ok(None) => return,
                Err(why) => return self.failure = Some(why),
            },
        };
        let fault = match (&mut self.bins, time) {
            (Some(_), _) if number.is_nan() => None,
            (Some(bins), Some(time)) => bins.add(time, number * bits).err(),
            _ if self.values.len() >= MAX_INTERVALS => Some(format!("a trace has at most {MAX_INTERVALS} intervals")),
            _ if self.request.layout.counter == Some(true) => {
                self.roundings.push(if cell.len() > 15 { Numbers::rounding(cell, number) } else { 0.0 });
                self.values.push(number * bits / self.unit.map_or(1.0, |((first, _), _)| first.bits));
                None
            }
            _ if self.pick.is_alone && row.width() > 1 => {
                Some("it has more columns than the first row; if `,` is a decimal mark, give `decimal: \",\"`".into())
            }
            _ => return self.values.push(number * bits),
        };
        self.failure = fault.map(|why| format!("line {}: {why}", row.line));
    }

    /// Reads on in bulk, if its table is one column of samples.
    #[inline]
    pub fn take_whole_numbers(&mut self, rows: &mut Rows) {
        let is_plain = self.pick.is_alone
            && self.words.is_none()
            && self.failure.is_none()
            && !self.is_counter();
        if let Some(((unit, _), false)) = self.unit.filter(|_| is_plain) {
            rows.whole_numbers(|number| {
                self.values.push(self.pick.numbers.whole(number) * unit.bits)
            });
        }
    }

    /// Gives a cell's number and the bits in its unit, or `None` for what may be a footer.
    fn spelled(&mut self, row: &Row, has_time: bool) -> Result<Option<(f64, f64)>, String> {
        let (text, at_line) =
            (row.text(self.pick.value), |why: String| format!("line {}: {why}", row.line));
        let read = match self.pick.numbers.read(&text, row.line) {
            Err(_)
                if is_unknown(&text)
                    && (has_time
                        || !text.is_empty()
                        || row.width() > 1
                        || row.cell(0).first().is_some_and(u8::is_ascii_digit)) =>
            {
                None
            }
            Err(why)
                if !has_time
                    && !text.starts_with(|letter: char| {
                        letter.is_ascii_digit() || "-−".contains(letter)
                    }) =>
            {
                self.words.get_or_insert(at_line(if text.is_empty() {
                    format!("column {} is empty", self.pick.value + 1)
                } else {
                    why
                }));
                return Ok(None);
            }
            read => Some(read.map_err(at_line)?),
        };
        self.words.take().map_or(Ok(()), Err)?;
        let Some((number, named)) = read else {
            self.unknown += 1;
            return Ok(Some((f64::NAN, 1.0)));
        };
        let beside = self.pick.unit_column.map(|column| row.text(column));
        let named = beside.as_deref().filter(|_| named.is_empty()).unwrap_or(named);
        if named != self.last_named.0 {
            self.last_named = (named.into(), units::unit(named));
        }
        let unit = match (self.last_named.1, units::bare_prefix(named), self.pick.unit) {
            (Some(unit), ..) => unit,
            (None, _, Some(unit)) if named.is_empty() => unit,
            (None, Some(factor), Some((unit, _))) if [1.0, 8.0].contains(&unit.bits) => {
                (Measure { bits: unit.bits * factor, ..unit }, false)
            }
            // A formatted table may leave the unit off a 0.
            _ if number == 0.0 && named.is_empty() => return Ok(Some((0.0, 1.0))),
            (None, prefix, _) if named.is_empty() || prefix.is_some() => {
                return Err(at_line(format!(
                    "nothing says whether {} is bits or bytes, a volume or a rate; give `unit`, such as `1 B` or `1 bit/s`",
                    excerpt(&text)
                )));
            }
            _ => {
                return Err(at_line(format!(
                    "{} has no unit of data or of a rate; name another `column`, or save plain numbers",
                    excerpt(&text)
                )));
            }
        };
        let first = self.unit.get_or_insert((unit, !named.is_empty()));
        first.0.1 |= unit.1;
        match first.0.0.is_rate == unit.0.is_rate {
            true => Ok(Some((number, unit.0.bits))),
            false => Err(at_line(format!(
                "{} and the cells before it mix rates with volumes; write them all alike",
                excerpt(&text)
            ))),
        }
    }

    pub fn finish(mut self, rows: &[f64], times: Option<&Times>, survey: &Survey) -> Outcome {
        self.failure.take().map_or(Ok(()), Err)?;
        let (column, layout) = (&survey.columns[self.pick.value], self.request.layout);
        let name = if column.heading().is_empty() {
            (self.pick.value + 1).to_string()
        } else {
            excerpt(column.heading())
        };
        let has_zero = self
            .values
            .contains(&0.0)
            .then_some(((Measure { bits: 1.0, is_rate: true }, false), true));
        let ((unit, is_loose), is_named) = self.unit.or(has_zero).ok_or_else(|| {
            self.words.take().unwrap_or(format!("it holds no numbers in column {name}"))
        })?;
        let doubt = self.pick.numbers.doubt(survey.has_dotted_dates)?;
        if let Some(doubt) = doubt.as_ref().filter(|_| is_named && survey.has_dotted_dates) {
            return Err(doubt.clone().into());
        }
        self.warnings.extend(doubt.map(|doubt| format!("{doubt}. The first is assumed")));
        self.warnings.extend(is_loose.then(|| "its `KB`, `KByte`, `MByte` or `GByte` is taken to count in steps of 1024, as in PRTG; to be sure, read a column of raw bytes, or give `unit`".into()));
        if layout.counter.is_none() && self.bins.is_none() && is_rising(&self.values) {
            let why = format!(
                "the values of column {name} rise as a running total does; give `counter: true`, or `counter: false` if they are samples"
            );
            match has_word(column.heading(), &["octets", "total", "counter", "cumulative"])
                || (layout.interval.is_none() && !unit.is_rate && !layout.has_defaults)
            {
                true => return Err(why.into()),
                false => self.warnings.push(why),
            }
        } else if self.is_counter() && unit.is_rate {
            return Err(String::from(
                "a counter counts data, but its unit is a rate; give `unit`, such as `1 B`",
            )
            .into());
        }
        let form = Timeline {
            is_dated: times.is_some_and(|times| times.column.is_dated),
            has_zone: times.is_some_and(|times| times.has_zone),
            ..Timeline::undated(Vec::new())
        };
        let mut draft = match self.bins {
            Some(bins) => grid::with_unknown_packets(bins.finish(form, 0.0)?, self.unknown),
            None => {
                let samples = Samples {
                    values: self.values,
                    roundings: self.roundings,
                    unit,
                    form,
                    is_time_clear: times.is_some_and(|times| times.column.is_clear),
                };
                grid::lay(samples, rows, layout)?
            }
        };
        let shown = show(unit.bits, if unit.is_rate { "bit/s" } else { "bit" }).replacen(
            "8 bit",
            "1 B",
            usize::from(unit.bits == 8.0),
        );
        let total = if layout.counter == Some(true) { ", as a running total" } else { "" };
        let time = times
            .map(|times| &survey.columns[times.column.place])
            .map(|column| column.heading())
            .filter(|heading| !heading.is_empty());
        draft.facts.push((
            "column",
            name + &time.map_or(String::new(), |time| format!(", by {}", excerpt(time))),
        ));
        draft.facts.extend(layout.series.as_deref().map(|series| ("series", excerpt(series))));
        draft.facts.push((
            "unit",
            if is_named {
                format!("as each cell names it{total}")
            } else {
                format!("{shown}{total}")
            },
        ));
        draft.warnings.extend(self.warnings);
        Ok(draft)
    }
}

/// A running total may fall at a wrap or a restart, but seldom.
fn is_rising(values: &[f64]) -> bool {
    let count = |holds: fn(&f64, &f64) -> bool| {
        values.windows(2).filter(|pair| holds(&pair[1], &pair[0])).count()
    };
    let (rises, falls) = (count(f64::gt), count(f64::lt));
    rises >= RISING
        && 2 * rises >= values.len()
        && (falls == 0 || (rises >= 3 * RISING && 20 * falls <= rises))
}
