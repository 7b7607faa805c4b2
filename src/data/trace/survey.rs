//! Tells from a table's first rows where its data starts, and what each column holds.

use crate::data::table::dates::{self, Stamp};
use crate::data::table::numbers::{figure, shown_mark};
use crate::data::table::{KeptRow, Separator, folded, is_total, is_unknown, units};
use crate::lang::check::{DateOrder, Mark};
use std::collections::{HashMap, HashSet};

const MRTG_STEP: u64 = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    Number,
    Date,
    TimeOfDay,
    Text,
    /// Digits and signs that make no number.
    Garbled,
    Unknown,
    Empty,
}

pub fn kind(text: &str) -> Kind {
    let is_unit = |unit: &str| {
        ["", "%"].contains(&unit)
            || units::bare_prefix(unit).is_some()
            || units::unit(unit).is_some()
    };
    match figure(text) {
        _ if text.is_empty() => Kind::Empty,
        Some(figure) if is_unit(figure.unit) && figure.is_well_formed() && !figure.is_address() => {
            Kind::Number
        }
        _ if is_unknown(text) => Kind::Unknown,
        _ => match dates::stamp(text, DateOrder::DayFirst)
            .filter(|_| text.contains(char::is_numeric))
        {
            Some(Stamp { has_date: true, .. }) => Kind::Date,
            Some(_) => Kind::TimeOfDay,
            None if text.contains(char::is_numeric) && !text.contains(char::is_alphabetic) => {
                Kind::Garbled
            }
            None => Kind::Text,
        },
    }
}

pub struct Column {
    /// The nearest comes first, and any that stand above it follow.
    pub headings: Vec<String>,
    /// It holds the heading, with any unit from a row below that.
    pub caption: String,
    pub kind: Kind,
    /// It holds the cells of the first rows, but for the empty and unknown ones.
    pub cells: Vec<String>,
    pub distinct: usize,
}

pub struct Survey {
    pub first_line: u64,
    pub columns: Vec<Column>,
    pub heading: KeptRow,
    /// Most rows have so many cells.
    pub width: usize,
    pub separator: Separator,
    /// The decimal marks that bare numbers show, and numbers with units.
    pub marks: [Option<Mark>; 2],
    pub has_dotted_dates: bool,
}

impl Column {
    pub fn heading(&self) -> &str {
        self.headings.first().map_or("", String::as_str)
    }

    pub fn has_units(&self) -> bool {
        self.cells
            .first()
            .and_then(|cell| figure(cell))
            .is_some_and(|figure| !figure.unit.is_empty())
    }

    pub fn is_all(&self, holds: impl Fn(&str) -> bool) -> bool {
        !self.cells.is_empty() && self.cells.iter().all(|cell| holds(cell))
    }

    pub fn is_noon_mark(&self) -> bool {
        self.is_all(|cell| ["am", "pm"].iter().any(|mark| cell.eq_ignore_ascii_case(mark)))
    }

    pub fn is_unit(&self) -> bool {
        self.is_all(|cell| cell.len() > 1 && units::unit(cell).is_some())
    }
}

/// The kinds of a row's cells up to its last figure.
fn pattern(kinds: &[Kind]) -> Vec<Kind> {
    let end =
        kinds.iter().rposition(|kind| !matches!(kind, Kind::Text | Kind::Garbled | Kind::Empty));
    let plain = |kind: &Kind| match kind {
        Kind::Unknown => Kind::Number,
        Kind::Garbled | Kind::Empty => Kind::Text,
        other => *other,
    };
    kinds[..end.map_or(0, |end| end + 1)].iter().map(plain).collect()
}

/// Whether a row is one of data, well formed or not. A broken first row must be an error, and not pass for a title.
fn is_data(kinds: &[Kind], pattern: &[Kind]) -> bool {
    let under = |wanted: &'static [Kind]| {
        let columns = (0..pattern.len()).filter(move |&column| wanted.contains(&pattern[column]));
        columns.map(|column| kinds.get(column).copied().unwrap_or(Kind::Empty))
    };
    if let Some(first) = under(&[Kind::Date, Kind::TimeOfDay]).next() {
        return matches!(first, Kind::Date | Kind::TimeOfDay);
    }
    let is_figure = |kind: Kind| matches!(kind, Kind::Number | Kind::Garbled | Kind::Unknown);
    let opens_well = pattern[0] != Kind::Number || kinds[0] != Kind::Text;
    let has_words = under(&[Kind::Number]).any(|kind| kind == Kind::Text);
    opens_well
        && under(&[Kind::Number]).any(is_figure)
        && (!has_words
            || (pattern[0] == Kind::Number
                && kinds[0] == Kind::Number
                && kinds.len() == pattern.len()))
}

impl Survey {
    /// Data starts below any of the `wanted` headings. It gives `None` if there are no numbers.
    pub fn of(head: &[KeptRow], separator: Separator, wanted: &HashSet<String>) -> Option<Survey> {
        let rows =
            Vec::from_iter(head.iter().filter(|row| !row.is_comment && !row.cells.is_empty()));
        let kinds = Vec::from_iter(
            rows.iter().map(|row| Vec::from_iter(row.cells.iter().map(|cell| kind(cell)))),
        );
        let mut weights = HashMap::new();
        for (place, pattern) in kinds
            .iter()
            .map(|kinds| pattern(kinds))
            .enumerate()
            .filter(|found| found.1.contains(&Kind::Number))
        {
            // Settings such as `Step,300` have one figure each, and data has its time too.
            let is_dated = pattern.contains(&Kind::Date) || pattern.contains(&Kind::TimeOfDay);
            let likelihood = if is_dated {
                4
            } else {
                1 + usize::from(pattern.len() > 1 && pattern[0] == Kind::Number)
            };
            let weight = weights.entry(pattern).or_insert((0, place));
            *weight = (weight.0 + likelihood, place);
        }
        let pattern = weights.into_iter().max_by_key(|entry| entry.1)?.0;
        let is_data = Vec::from_iter(kinds.iter().map(|kinds| is_data(kinds, &pattern)));
        let mut start = is_data.iter().position(|&is_data| is_data)?;
        let is_heading = |place: usize| {
            let is_wanted = rows[place].cells.iter().any(|cell| wanted.contains(&folded(cell)));
            let is_all_words = kinds[place].len() >= pattern.len().max(2)
                && kinds[place].iter().all(|&kind| kind == Kind::Text);
            is_wanted || is_all_words
        };
        // What stands above the first heading is settings, however much it looks like data.
        if let Some(heading) =
            (0..rows.len()).find(|&place| is_heading(place) && !(is_data[place] && place > start))
            && heading >= start
            && let Some(next) = (heading + 1..rows.len()).find(|&place| is_data[place])
            && (heading == start || 2 * heading < rows.len())
        {
            start = next;
        }
        // Below a heading, a row with a number is data however broken it is.
        let has_number = |place: usize| {
            kinds[place].iter().zip(&pattern).any(|pair| pair == (&Kind::Number, &Kind::Number))
        };
        let heading = (0..start)
            .rfind(|&place| !has_number(place))
            .filter(|&place| is_heading(place) && kinds[place].len() >= pattern.len());
        start = heading.map_or(start, |heading| heading + 1);
        let body =
            (start..rows.len()).filter(|&place| is_data[place] && !is_total(rows[place].text(0)));
        let mut body = Vec::from_iter(body);
        // An MRTG log opens with its counters, and then has its last two polls ahead of its even steps.
        let is_mrtg = start == 0
            && separator == Separator::Spaces
            && pattern == [Kind::Number; 5]
            && kinds[0].len() == 3;
        if is_mrtg {
            let is_off_step = |row: &&&KeptRow| {
                !row.text(0).parse().is_ok_and(|time: u64| time.is_multiple_of(MRTG_STEP))
            };
            start = 1 + rows[1..].iter().take(2).take_while(is_off_step).count();
        }
        if is_mrtg || body.is_empty() {
            body = (start..rows.len()).collect();
        }
        let width = body.iter().map(|&place| kinds[place].len()).max()?;
        let column = |column: usize| {
            let filled = body.iter().filter(|&&place| {
                kinds[place]
                    .get(column)
                    .is_some_and(|kind| !matches!(kind, Kind::Empty | Kind::Unknown))
            });
            let mut found = Vec::from_iter(filled.clone().map(|&place| kinds[place][column]));
            found.sort_unstable();
            let commonest =
                found.chunk_by(Kind::eq).rev().max_by_key(|run| run.len()).map(|run| run[0]);
            let is_unknown =
                body.iter().any(|&place| kinds[place].get(column) == Some(&Kind::Unknown));
            let cells = Vec::from_iter(
                filled
                    .filter(|&&place| Some(kinds[place][column]) == commonest)
                    .map(|&place| rows[place].cells[column].clone()),
            );
            let kind = commonest.unwrap_or(if is_unknown { Kind::Number } else { Kind::Empty });
            Column {
                headings: Vec::new(),
                caption: String::new(),
                kind,
                distinct: cells.iter().collect::<HashSet<_>>().len(),
                cells,
            }
        };
        let mut widths = Vec::from_iter(body.iter().map(|&place| kinds[place].len()));
        widths.sort_unstable();
        let mut survey = Survey {
            first_line: rows[start].line,
            columns: (0..width).map(column).collect(),
            heading: KeptRow::default(),
            width: widths[(widths.len() - 1) / 2],
            separator,
            marks: [None; 2],
            has_dotted_dates: false,
        };
        survey.take_headings(&head[..head.iter().position(|row| row.line == survey.first_line)?]);
        let of_kind = |kind: Kind| survey.columns.iter().filter(move |column| column.kind == kind);
        let marks = [false, true].map(|has_units| {
            let columns = of_kind(Kind::Number).filter(|column| column.has_units() == has_units);
            shown_mark(columns.flat_map(|column| &column.cells).map(String::as_str))
        });
        let has_dotted_dates =
            of_kind(Kind::Date).any(|column| column.cells[0].get(2..3) == Some("."));
        Some(Survey { marks, has_dotted_dates, ..survey })
    }

    fn take_headings(&mut self, above: &[KeptRow]) {
        let is_unit = |cell: &String| {
            let bare = cell.trim_matches(['(', ')', '[', ']']);
            bare.is_empty()
                || bare == "%"
                || units::unit(bare).is_some()
                || (bare.len() < 4 && units::seconds_in(bare).is_some())
                || ["UTC", "-"].contains(&bare)
        };
        let mut rows = Vec::from_iter(above.iter().rev().filter(|row| !row.is_comment).cloned());
        let has_units = matches!(&rows[..], [units, names, ..] if units.cells.iter().all(is_unit) && names.cells.len() >= units.cells.len().max(2));
        let units = if has_units { self.placed(&rows.remove(0)) } else { Vec::new() };
        if let Some(comment) = above.last().filter(|last| rows.is_empty() && last.is_comment) {
            let words = |cell: &String| {
                cell.trim_start_matches("#fields").trim_start_matches(['#', ' ']).to_string()
            };
            let cells =
                Vec::from_iter(comment.cells.iter().map(words).filter(|cell| !cell.is_empty()));
            rows.extend((cells.len() == self.width).then(|| KeptRow {
                whole: cells.join("  "),
                cells,
                ..comment.clone()
            }));
        }
        for (height, row) in rows.iter().enumerate() {
            for (place, heading) in self.placed(row).into_iter().enumerate() {
                if place == self.columns.len() && height == 0 {
                    self.columns.push(Column {
                        headings: Vec::new(),
                        caption: String::new(),
                        kind: Kind::Empty,
                        cells: Vec::new(),
                        distinct: 0,
                    });
                }
                self.columns
                    .get_mut(place)
                    .into_iter()
                    .for_each(|column| column.headings.push(heading.clone()));
            }
        }
        for (place, column) in self.columns.iter_mut().enumerate() {
            let unit = units
                .get(place)
                .filter(|unit| !unit.is_empty())
                .map(|unit| format!(" ({})", unit.trim_matches(['(', ')', '[', ']'])));
            column.caption = format!("{}{}", column.heading(), unit.unwrap_or_default());
        }
        self.heading = rows.into_iter().next().unwrap_or_default();
    }

    /// Gives a heading for each column. Between spaces, a heading may have several words, and a time may have none.
    fn placed(&self, row: &KeptRow) -> Vec<String> {
        let is_time_of_date = |place: usize| {
            place > 0
                && self.columns[place].kind == Kind::TimeOfDay
                && self.columns[place - 1].kind == Kind::Date
        };
        let is_part = |place: &usize| {
            is_time_of_date(*place)
                || self.columns[*place].is_noon_mark()
                || self.columns[*place].is_unit()
        };
        if self.separator != Separator::Spaces || row.cells.len() == self.width {
            return row.cells.clone();
        } else if self.width == 1 {
            return vec![row.whole.clone()];
        }
        let mut joined = Vec::<String>::new();
        for cell in &row.cells {
            match joined.last_mut() {
                Some(last) if cell.starts_with(['(', '[']) => *last += &format!(" {cell}"),
                _ => joined.push(cell.clone()),
            }
        }
        let spread = Vec::from_iter(
            row.whole
                .split("  ")
                .map(|part| part.trim().to_string())
                .filter(|part| !part.is_empty()),
        );
        let (all, whole) = (
            Vec::from_iter(0..self.width),
            Vec::from_iter((0..self.width).filter(|place| !is_part(place))),
        );
        for places in [&all[..], &whole[..], whole.get(1..).unwrap_or_default()] {
            if let Some(headings) =
                [&joined, &spread].into_iter().find(|headings| headings.len() == places.len())
            {
                let mut placed = vec![String::new(); self.width];
                places
                    .iter()
                    .zip(headings)
                    .for_each(|(&place, heading)| placed[place] = heading.clone());
                return placed;
            }
        }
        row.cells.clone()
    }
}
