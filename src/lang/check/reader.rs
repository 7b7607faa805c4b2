//! What a model needs from files. The caller does the reading.

use crate::model::Recording;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The arguments of a `trace`. What they leave open, the file must settle.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    pub interval: Option<f64>,
    pub unit: Option<Measure>,
    pub column: Option<Column>,
    pub time: Option<Column>,
    /// The seconds in one unit of the times.
    pub time_unit: Option<f64>,
    pub counter: Option<bool>,
    pub series: Option<String>,
    pub gaps: Option<Gaps>,
    pub decimal: Option<Mark>,
    pub dates: Option<DateOrder>,
    /// Where nothing else tells, a row is bytes in a second, as `netdim fit` has it.
    pub has_defaults: bool,
}

/// What a 1 in a table stands for: so many bits, or so many bits a second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measure {
    pub bits: f64,
    pub is_rate: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    /// Columns are counted from 1.
    Number(usize),
    Heading(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gaps {
    Skip,
    Zero,
    Hold,
}

/// A decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// A trace, or the reason that there is none.
pub type Reading = Result<Arc<Recording>, String>;

/// Where used files come from.
pub trait Reader {
    /// The text, or the reason that there is none.
    fn read(&self, path: &Path) -> Result<String, String>;

    /// Gives one reading for each layout, from one pass over the file.
    fn traces(&self, path: &Path, layouts: &[Layout]) -> Vec<Reading>;

    /// The same for every path to one file. A file loaded twice would declare its nodes twice, each
    /// with a part of the traffic.
    fn identity(&self, path: &Path) -> PathBuf;
}
