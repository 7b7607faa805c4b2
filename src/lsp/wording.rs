//! Results in few words, for hints, hovers and titles.

use crate::base::Rounding;
use crate::problem::{Answer, Kind};
use crate::report::{self, excess};
use crate::run::{Finding, Purpose};

/// Says what kind of number it is, unless it is exact.
pub fn kind_suffix(answer: &Answer) -> String {
    match (answer.kind, answer.stopped) {
        (Kind::Exact, _) => String::new(),
        (kind, None) => format!(" ({})", kind.name()),
        (kind, Some(_)) => format!(" ({}, unfinished)", kind.name()),
    }
}

fn typeset(value: String) -> String {
    value.replacen("<= ", "≤ ", 1).replacen(">= ", "≥ ", 1).replacen('~', "≈ ", 1)
}

/// The value of a hole or remedy. Its interval is left to the hover.
pub fn solved(answer: &Answer, unit: &str, rounding: Rounding) -> String {
    let kind = if answer.kind == Kind::Estimate { Kind::Exact } else { answer.kind };
    typeset(report::value(&Answer { kind, ..answer.clone() }, unit, rounding))
}

pub fn value(finding: &Finding) -> String {
    match finding.purpose {
        Purpose::Hole(rounding) => solved(&finding.answer, &finding.unit, rounding),
        _ => typeset(report::finding_value(finding)),
    }
}

pub fn value_and_kind(finding: &Finding) -> String {
    value(finding) + &kind_suffix(&finding.answer)
}

/// The target furthest from being met.
pub fn worst<'a>(findings: impl Iterator<Item = &'a Finding>) -> Option<&'a Finding> {
    findings.max_by_key(|finding| (finding.verdict(), excess(finding).unwrap_or(0.0).to_bits()))
}

/// "a", or "a to b".
pub fn span_of<T>(items: &[T], size: impl Fn(&T) -> f64, show: impl Fn(&T) -> String) -> String {
    let order = |a: &&T, b: &&T| size(a).total_cmp(&size(b));
    match (items.iter().min_by(order).map(&show), items.iter().max_by(order).map(&show)) {
        (Some(low), Some(high)) if low != high => format!("{low} to {high}"),
        (low, _) => low.unwrap_or_default(),
    }
}

/// The suffix of the least certain answer.
pub fn weakest_suffix<'a>(answers: impl Iterator<Item = &'a Answer>) -> String {
    answers
        .max_by_key(|answer| (answer.kind, answer.stopped.is_some()))
        .map(kind_suffix)
        .unwrap_or_default()
}

/// A user's text inside Markdown, where it must stay text.
pub fn escaped(text: &str) -> String {
    let mut in_code = false;
    let balanced =
        !text.contains("``") && text.lines().all(|line| line.matches('`').count() % 2 == 0);
    let escape = |character: char| match character {
        '`' if balanced => {
            in_code = !in_code;
            "`".into()
        }
        '\\' | '`' | '*' | '_' | '[' | ']' | '<' | '>' | '#' | '|' | '~' | '&' if !in_code => {
            format!("\\{character}")
        }
        _ => character.to_string(),
    };
    text.chars().map(escape).collect()
}

pub fn code_block(code: &str) -> String {
    let fence = "`".repeat(
        code.split(|character| character != '`').map(str::len).max().unwrap_or(0).max(2) + 1,
    );
    format!("{fence}netdim\n{code}\n{fence}")
}

/// The Markdown that this server writes, for an editor that shows only plain text.
pub fn plain(markdown: &str) -> String {
    let (mut lines, mut fence) = (Vec::new(), None);
    for line in markdown.lines() {
        match fence {
            Some(open) if line == open => fence = None,
            Some(_) => lines.push(line.to_string()),
            None if line.starts_with("```") => fence = line.strip_suffix("netdim"),
            None => {
                let (mut text, mut in_code) = (String::new(), false);
                let mut characters = line.trim_end().chars().peekable();
                while let Some(character) = characters.next() {
                    in_code ^= character == '`';
                    match character {
                        '\\' if !in_code => text.extend(characters.next()),
                        '*' if !in_code && characters.next_if_eq(&'*').is_some() => {}
                        _ => text.push(character),
                    }
                }
                lines.push(text);
            }
        }
    }
    lines.join("\n")
}
