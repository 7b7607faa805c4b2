//! Tells apart the series of a table that has each in rows of its own.

use super::survey::Survey;
use crate::data::table::{Row, folded, words};
use crate::data::{excerpt, some_of};
use std::collections::HashMap;

/// Flow records have new labels in nearly every row. Beyond so many, they are no longer remembered.
const MAX_SERIES: usize = 100_000;
/// Rows that differ under such a heading are never of one trace.
#[rustfmt::skip]
const SERIES_WORDS: [&str; 13] = [
    "series", "interface", "ifname", "ifdescr", "descr", "itemid", "host", "hostname", "device", "instance", "target", "field", "metric",
];

pub struct Labels {
    pub columns: Vec<usize>,
    headings: Vec<String>,
    numbers: HashMap<Vec<u8>, u32>,
    /// Each series has its labels here.
    pub all: Vec<Vec<String>>,
    key: Vec<u8>,
}

impl Labels {
    pub fn new(columns: Vec<usize>, survey: &Survey) -> Labels {
        let headings =
            columns.iter().map(|&place| survey.columns[place].heading().into()).collect();
        Labels { columns, headings, numbers: HashMap::new(), all: Vec::new(), key: Vec::new() }
    }

    /// Gives the number of a row's series, and whether its labels are new.
    #[inline]
    pub fn of(&mut self, row: &Row) -> (u32, bool) {
        if self.columns.is_empty() && !self.all.is_empty() {
            return (0, false);
        }
        self.key.clear();
        for &place in &self.columns {
            self.key.extend(row.cell(place));
            self.key.push(0);
        }
        if let Some(&number) = self.numbers.get(&self.key) {
            return (number, false);
        }
        self.all.truncate(MAX_SERIES);
        self.all.push(self.columns.iter().map(|&place| row.text(place).into_owned()).collect());
        let number = self.all.len() as u32 - 1;
        self.numbers.extend((self.all.len() <= MAX_SERIES).then(|| (self.key.clone(), number)));
        (number, true)
    }

    /// A name is one label, or several between commas, each perhaps as `heading=label`.
    pub fn matches(&self, series: u32, name: &str) -> bool {
        let labels = || self.all[series as usize].iter().zip(&self.headings);
        let has = |part: &str| {
            let pair = part.split_once('=').map(|(heading, label)| (folded(heading), label.trim()));
            labels().any(|(label, heading)| {
                label == part
                    || pair
                        .as_ref()
                        .is_some_and(|pair| pair.1 == label && pair.0 == folded(heading))
            })
        };
        has(name) || (name.contains(',') && name.split(',').all(|part| has(part.trim())))
    }

    fn differing(&self, series: &[u32]) -> Vec<usize> {
        let label = |series: u32, column: usize| &self.all[series as usize][column];
        (0..self.columns.len())
            .filter(|&column| {
                series.iter().any(|&other| label(other, column) != label(series[0], column))
            })
            .collect()
    }

    /// Names some series by the labels in which they differ.
    fn names(&self, series: &[u32]) -> String {
        let columns = Some(self.differing(series))
            .filter(|_| series.len() > 1)
            .unwrap_or_else(|| (0..self.columns.len()).collect());
        some_of(series.iter().map(|&series| {
            Vec::from_iter(columns.iter().map(|&column| &self.all[series as usize][column][..]))
                .join(", ")
        }))
    }

    /// Whether some series differ under a heading that says what was measured.
    pub fn are_named_apart(&self, series: &[u32]) -> bool {
        let is_named = |heading: &str| {
            words(heading).last().is_some_and(|last| SERIES_WORDS.contains(&last.as_str()))
                || folded(heading) == "ifname"
        };
        self.differing(series).into_iter().any(|column| is_named(&self.headings[column]))
    }

    pub fn several(&self, series: &[u32], picked: Option<&str>) -> String {
        match picked {
            None => format!(
                "it holds {} series, {}; pick one with `series`",
                series.len(),
                self.names(series)
            ),
            Some(name) => format!(
                "{} is {} series, {}; add one of those to `series`, after a comma",
                excerpt(name),
                series.len(),
                self.names(series)
            ),
        }
    }

    pub fn absent(&self, name: &str, survey: &Survey) -> String {
        let others = match self.columns.is_empty() {
            true => some_of(
                survey
                    .columns
                    .iter()
                    .map(|column| column.heading())
                    .filter(|heading| !heading.is_empty()),
            ),
            false => self.names(&Vec::from_iter(0..self.all.len() as u32)),
        };
        format!(
            "it holds no series {}; {}",
            excerpt(name),
            if others.is_empty() {
                "leave `series` out".into()
            } else {
                format!("it has {others}")
            }
        )
    }
}
