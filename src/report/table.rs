//! The table of results, in plain text that survives being pasted into a mail.

use super::printable;
use crate::base::{DIGITS, Rounding, list_of, percent, round, show_rounded};
use crate::dimension::design::MINIMIZE;
use crate::dimension::threshold::Remedy;
use crate::eval::{LARGEST, Verdict};
use crate::model::Relation;
use crate::problem::{Answer, Kind, SLACK, Stop};
use crate::run::{Finding, Purpose};
use std::collections::HashMap;
use unicode_width::UnicodeWidthStr;

pub const HEADINGS: [&str; 5] = ["Quantity", "Value", "Kind", "Target", "Verdict"];
const MAX_LABEL: usize = 60;
/// Of the many findings that share a note, it names so many.
const MAX_NAMED: usize = 3;

pub fn render(findings: &[Finding]) -> String {
    if findings.is_empty() {
        return String::new();
    }
    let (mut text, notes) = (aligned(&rows(findings), ""), all_notes(findings));
    if !notes.is_empty() {
        text += &format!("\n{}\n", notes.join("\n"));
    }
    printable(&text)
}

/// The headings come first. The last two columns are there only if some finding is a target.
pub fn rows(findings: &[Finding]) -> Vec<Vec<String>> {
    let columns = if findings.iter().any(|finding| finding.verdict().is_some()) { 5 } else { 3 };
    let rows = std::iter::once(HEADINGS.map(String::from)).chain(findings.iter().map(row));
    rows.map(|row| row[..columns].to_vec()).collect()
}

/// A note that several findings share stands once, at the first of them.
pub fn all_notes(findings: &[Finding]) -> Vec<String> {
    let (mut shared, mut places) = (Vec::<(String, Vec<String>)>::new(), HashMap::new());
    for finding in findings {
        for note in remarks(finding) {
            // Every result names its own worst failure.
            let is_own = finding.answer.failure.iter().flatten().any(|down| note.contains(down));
            let place = if is_own {
                shared.len()
            } else {
                *places.entry(note.clone()).or_insert(shared.len())
            };
            shared.extend((place == shared.len()).then_some((note, Vec::new())));
            shared[place].1.push(label(finding));
        }
    }
    let line = |(note, mut labels): (String, Vec<String>)| {
        labels.dedup();
        if labels.len() > MAX_NAMED + 1 {
            let more = format!("{} more", labels.len() - MAX_NAMED);
            labels.splice(MAX_NAMED.., [more]);
        }
        format!("{}: {note}.", list_of(labels, "and"))
    };
    shared.into_iter().map(line).collect()
}

/// Columns as wide as their widest cells.
pub fn aligned(rows: &[Vec<String>], indent: &str) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let padded = |(cell, width): (&String, &usize)| {
            format!("{cell}{}", " ".repeat(width + 2 - cell.width()))
        };
        format!("{indent}{}\n", row.iter().zip(&widths).map(padded).collect::<String>().trim_end())
    };
    rows.iter().map(line).collect()
}

pub fn row(finding: &Finding) -> [String; 5] {
    let (target, verdict) = match &finding.purpose {
        Purpose::Target { relation, bound, verdict, .. } => {
            let bound = show_rounded(*bound, &finding.unit, 8, Rounding::Nearest);
            let word = if *verdict == Verdict::Violated { "VIOLATED" } else { verdict.name() };
            (format!("{} {bound}", relation.symbol()), word.into())
        }
        _ => Default::default(),
    };
    [label(finding), finding_value(finding), kind(&finding.answer), target, verdict]
}

/// An exact value gets the digits that it takes to tell it from 1, and to bear out its verdict.
pub fn finding_value(Finding { answer, unit, purpose, .. }: &Finding) -> String {
    let misleads = |digits: usize| {
        let rounded = round(answer.value, digits, Rounding::Nearest);
        let looks_certain =
            unit.is_empty() && (rounded - answer.value).abs() > 0.05 * (1.0 - answer.value).abs();
        let contradicts = |relation: &Relation, bound: f64, verdict: Verdict| {
            let holds = relation.op().raw(&[rounded, bound]) != 0.0;
            if verdict == Verdict::Met { !holds && rounded != bound } else { holds }
        };
        looks_certain
            || matches!(purpose, Purpose::Target { relation, bound, verdict, .. } if contradicts(relation, *bound, *verdict))
    };
    match purpose {
        Purpose::Hole(rounding) => value(answer, unit, *rounding),
        _ if answer.kind == Kind::Exact => {
            let digits = (DIGITS..=12).find(|&digits| !misleads(digits));
            let otherwise =
                if unit.is_empty() && (1.0 - answer.value).abs() < 1e-9 { 15 } else { DIGITS };
            show_rounded(answer.value, unit, digits.unwrap_or(otherwise), Rounding::Nearest)
        }
        // The verdict forgives an error of rounding, and so must the digits beside it.
        &Purpose::Target { bound, verdict: Verdict::Met, .. }
            if answer.kind == Kind::Bound
                && answer.value == answer.interval.1
                && (bound..=bound * (1.0 + SLACK)).contains(&answer.value) =>
        {
            let at_bound =
                Answer { value: bound, interval: (answer.interval.0, bound), ..answer.clone() };
            written(&at_bound, unit, Rounding::Nearest, 8)
        }
        // A bound gets the digits that it takes to stay on its side of the target's.
        Purpose::Target { bound, verdict: Verdict::Met, .. } if answer.kind == Kind::Bound => {
            let outwards =
                if answer.value == answer.interval.1 { Rounding::Up } else { Rounding::Down };
            let stays = |&digits: &usize| {
                let shown = round(answer.value, digits, outwards);
                (shown - answer.value).abs() <= (bound - answer.value).abs() + 1e-13 * bound.abs()
            };
            written(answer, unit, Rounding::Nearest, (3..8).find(stays).unwrap_or(8))
        }
        _ => value(answer, unit, Rounding::Nearest),
    }
}

pub fn label(finding: &Finding) -> String {
    match finding.text.char_indices().nth(MAX_LABEL) {
        Some((end, _)) => format!("{}...", &finding.text[..end]),
        None => finding.text.clone(),
    }
}

/// A hole is rounded to its safe side, and a bound outwards.
pub fn value(answer: &Answer, unit: &str, rounding: Rounding) -> String {
    written(answer, unit, rounding, 3)
}

fn written(answer: &Answer, unit: &str, rounding: Rounding, of_a_bound: usize) -> String {
    let (low, high) = answer.interval;
    let shown = |value, digits, rounding| show_rounded(value, unit, digits, rounding);
    let range = || {
        let (low, high) = (shown(low, DIGITS, Rounding::Down), shown(high, DIGITS, Rounding::Up));
        match (low.split_once(' '), high.split_once(' ')) {
            (Some((number, one)), Some((_, other))) if one == other => {
                format!("{number} to {high}")
            }
            _ => format!("{low} to {high}"),
        }
    };
    // A quantile or a hole lies off the middle of its interval, so ± must reach the further end.
    let half_width = (high - answer.value).max(answer.value - low) / answer.value.abs();
    if let Some(guess) = answer.guess {
        let sure = match answer.kind {
            Kind::Approximation => String::new(),
            _ if low > 0.0 && high < LARGEST => format!("; surely {}", range()),
            _ => format!(
                "; surely {}",
                value(&Answer { guess: None, ..answer.clone() }, unit, rounding)
            ),
        };
        return format!("~{} (best guess{sure})", shown(guess, 3, rounding));
    }
    match answer.kind {
        Kind::Exact => shown(answer.value, DIGITS, rounding),
        Kind::Approximation if answer.method == MINIMIZE => {
            format!("~{}", shown(answer.value, DIGITS, rounding))
        }
        Kind::Approximation => format!("~{}", shown(answer.value, 3, rounding)),
        Kind::Bound if answer.value == f64::MIN_POSITIVE => {
            format!("> {}", shown(0.0, 3, rounding))
        }
        Kind::Bound if answer.value == high => {
            format!("<= {}", shown(high, of_a_bound, Rounding::Up))
        }
        Kind::Bound if answer.value == low => {
            format!(">= {}", shown(low, of_a_bound, Rounding::Down))
        }
        Kind::Bound => range(),
        Kind::Estimate if rounding == Rounding::Nearest && half_width < 0.2 => {
            // More digits than these help nobody, but for a share near 1.
            let is_near_one = unit.is_empty() && (1.0 - answer.value).abs() < 0.01;
            let half_width = if is_near_one { half_width } else { half_width.max(1e-4) };
            let digits = (1.0 - half_width.log10()).ceil().clamp(3.0, 12.0) as usize;
            format!("{} ±{}", shown(answer.value, digits, rounding), percent(half_width, 2))
        }
        Kind::Estimate => format!("{} ({})", shown(answer.value, DIGITS, rounding), range()),
    }
}

pub fn kind(answer: &Answer) -> String {
    let unfinished = if answer.stopped.is_some() { ", unfinished" } else { "" };
    match answer.method {
        "exact" => format!("{}{unfinished}", answer.kind.name()),
        method => format!("{} ({method}){unfinished}", answer.kind.name()),
    }
}

pub fn notes(finding: &Finding) -> Vec<String> {
    remarks(finding).into_iter().map(|note| format!("{}: {note}.", label(finding))).collect()
}

fn remarks(finding: &Finding) -> Vec<String> {
    let answer = &finding.answer;
    let mut notes = answer.notes.clone();
    notes.extend(answer.stopped.map(|stop| match stop {
        Stop::TimeLimit | Stop::Outpaced(_) => {
            "stopped at the time limit; raise it with --time-limit".into()
        }
        Stop::Interrupted => "interrupted before it reached the precision asked".into(),
    }));
    match &finding.purpose {
        Purpose::Target { remedies, .. } if !remedies.is_empty() => {
            for (is_checked, lead) in [(true, "met with"), (false, "as an unchecked guess, try")] {
                let alike = remedies.iter().filter(|remedy| remedy.is_checked() == is_checked);
                let changes = alike.map(remedy).collect::<Vec<_>>().join(", or ");
                notes.extend((!changes.is_empty()).then(|| format!("{lead} {changes}")));
            }
        }
        Purpose::Hole(rounding) if answer.guess.is_some_and(|guess| guess != answer.value) => {
            let safe = show_rounded(answer.value, &finding.unit, DIGITS, *rounding);
            notes.push(format!("the other results take it to be {safe}, and not the guess"));
        }
        Purpose::Target { verdict: Verdict::Undecided, .. }
            if answer.stopped.is_none() && answer.notes.is_empty() =>
        {
            notes.push(match answer.kind {
                Kind::Estimate => "too close to call; a smaller --precision may decide it".into(),
                _ if answer.method == "exact" => "this bound cannot decide it".into(),
                kind => format!(
                    "this {} cannot decide it; `netdim run` with no `using` takes the best method there is",
                    kind.name()
                ),
            })
        }
        _ => {}
    }
    notes
}

fn remedy(Remedy { text, unit, answer, rounding, .. }: &Remedy) -> String {
    let value = show_rounded(answer.value, unit, DIGITS, *rounding);
    format!("{text} = {value} ({})", answer.kind.name())
}
