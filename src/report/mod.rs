//! Findings and diagnostics into text, JSON, CSV, pictures and pages.

mod chart;
mod details;
mod diagnostics;
mod drawing;
mod map;
mod margin;
mod page;
mod pipelines;
mod raster;
mod records;
mod sweep;
mod table;
pub mod typed;

pub use margin::{excess, standing};
pub use page::page;
pub use pipelines::{junit, markdown};
pub use raster::png;
pub use records::{csv, json};
pub use sweep::Sweep;
pub use table::{aligned, finding_value, kind, value};

use crate::analysis::Detail;
use crate::base::{Diagnostic, File};
use crate::eval::Verdict;
use crate::run::Finding;

/// The results and diagnostics of one model.
#[derive(Debug)]
pub struct Report {
    pub(crate) files: Vec<File>,
    pub(crate) findings: Vec<Finding>,
    /// For `explain` and `compare`, one for each finding.
    pub(crate) details: Vec<Detail>,
    pub(crate) diagnostics: Vec<Diagnostic>,
}

impl Report {
    /// The object that `netdim run --format json` prints.
    pub fn to_json(&self) -> String {
        json(std::slice::from_ref(self))
    }

    /// The diagnostics and the table that `netdim run` prints, without colour.
    pub fn to_text(&self) -> String {
        self.diagnostics_text(false) + &self.table()
    }

    /// 0 if all targets are met, 1 if one is violated, 2 on an error, 3 if one is undecided.
    pub fn exit_code(&self) -> u8 {
        exit_code(std::slice::from_ref(self))
    }

    pub(crate) fn failure(error: Diagnostic) -> Report {
        Report::of(Vec::new(), Vec::new(), vec![error])
    }

    pub(crate) fn of(
        files: Vec<File>,
        findings: Vec<Finding>,
        diagnostics: Vec<Diagnostic>,
    ) -> Report {
        Report { files, findings, details: Vec::new(), diagnostics }
    }

    pub(crate) fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    pub(crate) fn diagnostics_text(&self, colour: bool) -> String {
        diagnostics::render(&self.diagnostics, &self.files, colour)
    }

    pub(crate) fn table(&self) -> String {
        match self.details.is_empty() {
            true => table::render(&self.findings),
            false => details::render(&self.findings, &self.details),
        }
    }
}

pub fn exit_code(reports: &[Report]) -> u8 {
    let any = |verdict| {
        reports.iter().flat_map(|report| &report.findings).any(|f| f.verdict() == Some(verdict))
    };
    if reports.iter().any(Report::has_errors) {
        2
    } else if any(Verdict::Violated) {
        1
    } else if any(Verdict::Undecided) {
        3
    } else {
        0
    }
}

/// Replaces the characters by which a file's text could steer a terminal, keeping byte offsets.
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if reorders || (character.is_control() && !matches!(character, '\n' | '\r' | '\t')) {
            safe.extend(std::iter::repeat_n('?', character.len_utf8()));
        } else {
            safe.push(character);
        }
    }
    safe
}
