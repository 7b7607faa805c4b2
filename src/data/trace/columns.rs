//! Settles which columns a `trace` reads, and in what unit.

use super::Request;
use super::survey::{Column, Kind, Survey};
use super::times::{TimeColumn, is_time_heading};
use crate::data::table::numbers::{Numbers, shown_mark};
use crate::data::table::units::{self, Spelled};
use crate::data::table::{Separator, folded, stem, words};
use crate::data::{excerpt, some_of};
use crate::lang::check::{self, Mark, Measure};
use std::collections::HashMap;

/// A heading that ends so names what a row is about, even if its cells are numbers.
#[rustfmt::skip]
const LABEL_WORDS: [&str; 14] = [
    "id", "itemid", "hostid", "index", "ifindex", "table", "port", "vlan", "interface", "series", "sensor", "channel", "link", "item",
];
const COUNTING_HEADINGS: [&str; 7] = ["nr", "nr.", "no", "no.", "#", "row", "n"];

/// What one `trace` takes from each row.
pub struct Pick {
    pub value: usize,
    /// The first rows have no other column.
    pub is_alone: bool,
    pub time: Option<TimeColumn>,
    /// These columns tell the table's series apart.
    pub labels: Vec<usize>,
    /// The series that is picked by its labels.
    pub series: Option<String>,
    /// The unit of a cell that names none.
    pub unit: Option<Spelled>,
    pub unit_column: Option<usize>,
    pub numbers: Numbers,
}

/// What all the requests for one table share.
pub struct Columns<'a> {
    survey: &'a Survey,
    by_heading: HashMap<String, Vec<usize>>,
    is_label: Vec<bool>,
    /// Whole numbers that come again and again may be labels too.
    is_repeating: Vec<bool>,
    time: Result<Option<usize>, String>,
}

impl<'a> Columns<'a> {
    pub fn of(survey: &'a Survey) -> Columns<'a> {
        let (columns, mut by_heading) = (&survey.columns, HashMap::<String, Vec<usize>>::new());
        for height in 0..columns.iter().map(|column| column.headings.len()).max().unwrap_or(0) {
            let named = columns
                .iter()
                .enumerate()
                .filter_map(|(place, column)| Some((folded(column.headings.get(height)?), place)));
            let new =
                Vec::from_iter(named.filter(|(heading, _)| !by_heading.contains_key(heading)));
            new.into_iter()
                .for_each(|(heading, place)| by_heading.entry(heading).or_default().push(place));
        }
        let is_whole =
            |column: &Column| column.is_all(|cell| cell.bytes().all(|byte| byte.is_ascii_digit()));
        let is_label = |column: &Column| match column.kind {
            Kind::Text | Kind::Garbled => !column.is_noon_mark() && !column.is_unit(),
            Kind::Number => {
                is_whole(column)
                    && words(column.heading())
                        .last()
                        .is_some_and(|last| LABEL_WORDS.contains(&last.as_str()))
            }
            _ => false,
        };
        let is_repeating = |column: &Column| {
            is_whole(column) && 2 * column.distinct <= column.cells.len() && columns.len() < 20
        };
        let [is_label, is_repeating] =
            [columns.iter().map(is_label).collect(), columns.iter().map(is_repeating).collect()];
        Columns { survey, by_heading, is_label, is_repeating, time: TimeColumn::find(survey, None) }
    }

    fn name(&self, place: usize) -> String {
        Some(self.survey.columns[place].heading())
            .filter(|heading| !heading.is_empty())
            .map_or((place + 1).to_string(), Into::into)
    }

    fn headed(&self, heading: &str) -> Vec<usize> {
        let (wanted, columns) = (folded(heading), &self.survey.columns);
        let is_alike = |&place: &usize| {
            folded(stem(columns[place].heading())) == wanted
                || words(columns[place].heading()).concat() == words(heading).concat()
                || folded(&columns[place].caption) == wanted
        };
        self.by_heading
            .get(&wanted)
            .cloned()
            .unwrap_or_else(|| (0..columns.len()).filter(is_alike).collect())
    }

    fn place(&self, column: &check::Column, warnings: &mut Vec<String>) -> Result<usize, String> {
        let width = self.survey.columns.len();
        let heading = match column {
            check::Column::Number(number) if *number <= width => return Ok(number - 1),
            check::Column::Number(number) => {
                return Err(format!(
                    "it holds no numbers in column {number}, since its rows end with column {width}"
                ));
            }
            check::Column::Heading(heading) => heading,
        };
        let found = self.headed(heading);
        let numbers = || some_of(found.iter().map(|place| (place + 1).to_string()));
        match found[..] {
            [place] => Ok(place),
            [place, ..] if self.by_heading.contains_key(&folded(heading)) => {
                warnings.push(format!("the columns {} are all headed {}, and the first is read; give a column's number", numbers(), excerpt(heading)));
                Ok(place)
            }
            [_, ..] => Err(format!(
                "{} may mean {}; give one in full",
                excerpt(heading),
                some_of(found.iter().map(|&place| self.name(place)))
            )),
            [] => Err(format!(
                "it holds no numbers under {}; its columns are {}",
                excerpt(heading),
                some_of((0..width).map(|place| self.name(place)))
            )),
        }
    }

    /// The columns of values. Of those, a series may be named by its heading or by a part of that.
    fn candidates(&self, time: Option<TimeColumn>) -> Vec<usize> {
        let is_value = |&place: &usize| {
            let column = &self.survey.columns[place];
            let counts_rows = COUNTING_HEADINGS.contains(&folded(column.heading()).as_str())
                || (place == 0
                    && column.headings == [""]
                    && column.cells.iter().take(2).eq(["0", "1"]));
            let is_other = (is_time_heading(column.heading())
                && units::in_heading(&column.caption).is_none())
                || counts_rows
                || self.is_label[place];
            column.kind == Kind::Number
                && time.is_none_or(|time| !time.places().contains(&place))
                && (!is_other || self.survey.columns.len() == 1)
        };
        (0..self.survey.columns.len()).filter(is_value).collect()
    }

    fn named_series(&self, series: &str) -> Vec<usize> {
        let is_in = |heading: &str| {
            heading
                .split(|letter: char| letter.is_whitespace() || "\"'={},:()[]".contains(letter))
                .any(|word| word == series)
        };
        let is_number =
            |place: &usize| matches!(self.survey.columns[*place].kind, Kind::Number | Kind::Empty);
        let found = Vec::from_iter(self.headed(series).into_iter().filter(is_number));
        match found.is_empty() {
            true => (0..self.survey.columns.len())
                .filter(is_number)
                .filter(|&place| is_in(self.survey.columns[place].heading()))
                .collect(),
            false => found,
        }
    }

    pub fn pick(&self, request: &Request, warnings: &mut Vec<String>) -> Result<Pick, String> {
        let (layout, survey) = (request.layout, self.survey);
        let mut value =
            layout.column.as_ref().map(|column| self.place(column, warnings)).transpose()?;
        let mut series = layout.series.clone();
        let is_labelled = |series: &str| {
            (0..survey.columns.len()).any(|place| {
                self.is_label[place]
                    && survey.columns[place].cells.iter().any(|cell| cell == series)
            })
        };
        let named = series
            .as_deref()
            .filter(|series| !is_labelled(series))
            .map_or(Vec::new(), |series| self.named_series(series));
        if value.is_some_and(|value| named.contains(&value))
            || (value.is_none() && named.len() == 1)
        {
            (value, series) = (value.or(named.first().copied()), None);
        }
        let time = match (&layout.time, &self.time) {
            (Some(time), _) => Some(self.place(time, warnings)?),
            (None, Ok(found)) if *found == value && found.is_some() => {
                TimeColumn::find(survey, value)?
            }
            (None, Err(_))
                if layout.interval.is_some() && layout.unit.is_some_and(|unit| !unit.is_rate) =>
            {
                warnings.extend(
                    self.time
                        .clone()
                        .err()
                        .map(|why| format!("each row is taken as one interval, since {why}")),
                );
                None
            }
            (None, found) => found.clone()?,
        };
        let time = time.map(|place| TimeColumn::at(place, survey, request));
        let others = |is: &[bool]| {
            let is_free = |place: &usize| {
                is[*place]
                    && Some(*place) != value
                    && time.is_none_or(|time| !time.places().contains(place))
            };
            Vec::from_iter((0..is.len()).filter(is_free))
        };
        let mut labels = others(&self.is_label);
        let holds_series = |place: &usize| {
            series.as_ref().is_some_and(|series| survey.columns[*place].cells.contains(series))
        };
        if labels.iter().all(|&place| survey.columns[place].distinct < 2)
            && !labels.iter().any(holds_series)
        {
            let more =
                others(&self.is_repeating).into_iter().filter(|place| !self.is_label[*place]);
            labels.extend(
                more.filter(|place| holds_series(place) || (series.is_none() && value.is_some())),
            );
        }
        let value = match value {
            Some(value) => value,
            None if named.len() > 1 => self.only(named)?,
            None => self.only(
                self.candidates(time).into_iter().filter(|place| !labels.contains(place)).collect(),
            )?,
        };
        if survey.heading.cells.len() == 1
            && survey.separator == Separator::Byte(b',')
            && layout.column.is_none()
            && survey.width > 1
        {
            return Err(format!(
                "line {}: it has more columns than its heading; if `,` is a decimal mark, give `decimal: \",\"`",
                survey.first_line
            ));
        }
        let column = &survey.columns[value];
        let given = layout.unit.map(|unit| (unit, false));
        let bytes = layout.has_defaults.then_some((Measure { bits: 8.0, is_rate: false }, false));
        Ok(Pick {
            value,
            is_alone: survey.columns.len() == 1 && time.is_none(),
            time,
            labels,
            series,
            unit: given.or_else(|| units::in_heading(&column.caption)).or(bytes),
            unit_column: Some(value + 1)
                .filter(|&next| survey.columns.get(next).is_some_and(Column::is_unit)),
            numbers: Numbers::new(
                layout.decimal.or_else(|| self.decimal(column)),
                survey.separator,
            ),
        })
    }

    fn only(&self, candidates: Vec<usize>) -> Result<usize, String> {
        match candidates[..] {
            [only] => Ok(only),
            [] => {
                Err("it holds no numbers but times and labels; name the column with `column`"
                    .into())
            }
            _ => {
                let may_be_decimal = self.survey.separator == Separator::Byte(b',')
                    && self.survey.columns.len() == 2;
                Err(format!(
                    "line {}: it has {} columns of values, {}; name one with `column`{}",
                    self.survey.first_line,
                    candidates.len(),
                    some_of(candidates.iter().map(|&place| self.name(place))),
                    if may_be_decimal {
                        ", or if `,` is a decimal mark, give `decimal: \",\"`"
                    } else {
                        ""
                    }
                ))
            }
        }
    }

    /// A file may write its formatted numbers for people and its raw ones for programs, so those prove less for each other.
    fn decimal(&self, column: &Column) -> Option<Mark> {
        let [bare, formatted] = self.survey.marks;
        shown_mark(column.cells.iter().map(String::as_str)).or(match column.has_units() {
            true => formatted
                .or(bare.filter(|&bare| (bare == Mark::Comma) == self.survey.has_dotted_dates)),
            false if self.survey.separator == Separator::Byte(b',') => bare.filter(|&bare| {
                bare == Mark::Point || column.cells.iter().all(|cell| !cell.contains('.'))
            }),
            false => bare,
        })
    }
}
