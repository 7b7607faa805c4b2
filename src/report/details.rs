//! `explain` and `compare`, as text and as fields of a JSON result.

use super::printable;
use super::records::answer_fields;
use super::table::{self, aligned, finding_value, kind, label};
use crate::analysis::explain::{Cell, Explanation, Table};
use crate::analysis::{Attempt, Detail, reference};
use crate::base::{Rounding, percent, roughly, round, show_rounded};
use crate::problem::{Answer, Kind};
use crate::run::Finding;
use serde_json::{Map, Value, json};

const CAVEAT: &str = "The figures under each result describe its single most likely cause, and are approximations.\n";

pub fn render(findings: &[Finding], details: &[Detail]) -> String {
    let holes = details.iter().take_while(|detail| **detail == Detail::None).count();
    let mut sections = vec![table::render(&findings[..holes])];
    for (finding, detail) in findings.iter().zip(details) {
        sections.push(match detail {
            Detail::None => continue,
            Detail::Attempts(attempts) => comparison(finding, attempts),
            Detail::Explanations(explanations) => {
                let value = format!(
                    "{}: {}, {}\n",
                    label(finding),
                    finding_value(finding),
                    kind(&finding.answer)
                );
                value + &explanations.iter().map(explanation).collect::<Vec<_>>().join("\n")
            }
        });
    }
    sections.retain(|section| !section.is_empty());
    sections.extend(matches!(details.last(), Some(Detail::Explanations(_))).then(|| CAVEAT.into()));
    printable(&sections.join("\n"))
}

fn explanation(Explanation { summary, tables }: &Explanation) -> String {
    let sentences: String = summary.iter().map(|sentence| format!("  {sentence}\n")).collect();
    [sentences].into_iter().chain(tables.iter().map(table)).collect::<Vec<_>>().join("\n")
}

fn table(Table { columns, rows, .. }: &Table) -> String {
    let filled =
        || (0..columns.len()).filter(|&column| rows.iter().any(|row| row[column] != Cell::Empty));
    let text = |cell: &Cell| match cell {
        Cell::Text(text) => text.clone(),
        Cell::Number(share, "%") => percent(*share, 3),
        Cell::Number(value, unit) => roughly(*value, unit),
        Cell::Empty => String::new(),
    };
    let heading = |column: usize| columns[column][..1].to_uppercase() + &columns[column][1..];
    let lines = rows.iter().map(|row| filled().map(|column| text(&row[column])).collect());
    aligned(&[filled().map(heading).collect()].into_iter().chain(lines).collect::<Vec<_>>(), "  ")
}

fn comparison(finding: &Finding, attempts: &[Attempt]) -> String {
    let best = reference(attempts);
    let mut rows = vec![["Method", "Kind", "Value", "Error", "Time"].map(String::from).to_vec()];
    let mut notes = Vec::new();
    for Attempt { method, answer, seconds } in attempts {
        let cells = match answer {
            Ok(answer) => {
                notes.extend(answer.notes.iter().map(|note| format!("  {method}: {note}.\n")));
                let unfinished = if answer.stopped.is_some() { ", unfinished" } else { "" };
                let error = match best {
                    Some((name, _)) if name == *method => "reference".into(),
                    _ => error(answer, best).map(worded).unwrap_or_default(),
                };
                [
                    format!("{}{unfinished}", answer.kind.name()),
                    table::value(answer, &finding.unit, Rounding::Nearest),
                    error,
                ]
            }
            Err(why) => {
                notes.push(format!("  {method}: {why}.\n"));
                [String::new(), "none".into(), String::new()]
            }
        };
        let time = show_rounded(*seconds, "s", 2, Rounding::Nearest);
        rows.push([method.to_string()].into_iter().chain(cells).chain([time]).collect());
    }
    let gap = if notes.is_empty() { "" } else { "\n" };
    format!("{}\n{}{gap}{}", label(finding), aligned(&rows, "  "), notes.concat())
}

/// Relative to the reference.
fn error(answer: &Answer, best: Option<(&str, &Answer)>) -> Option<f64> {
    Some(answer.value / best?.1.value - 1.0).filter(|error| error.is_finite())
}

fn worded(error: f64) -> String {
    let times =
        |ratio: f64| show_rounded(round(ratio, 2, Rounding::Nearest), "", 2, Rounding::Nearest);
    match 1.0 + error {
        ratio if ratio >= 2.0 => format!("{}x high", times(ratio)),
        ratio if ratio > 0.0 && ratio <= 0.5 => format!("{}x low", times(1.0 / ratio)),
        _ if error.abs() < 5e-5 => "0%".into(),
        _ => format!("{}{}", if error > 0.0 { "+" } else { "" }, percent(error, 2)),
    }
}

pub fn fields(detail: &Detail) -> Map<String, Value> {
    let (name, entries): (&str, Vec<Value>) = match detail {
        Detail::None => return Map::new(),
        Detail::Explanations(explanations) => {
            ("explanations", explanations.iter().map(explanation_fields).collect())
        }
        Detail::Attempts(attempts) => {
            ("methods", attempts.iter().map(|attempt| attempt_fields(attempt, attempts)).collect())
        }
    };
    Map::from_iter([(name.into(), entries.into())])
}

fn explanation_fields(Explanation { summary, tables }: &Explanation) -> Value {
    let mut fields = json!({ "kind": Kind::Approximation.name(), "summary": summary });
    for Table { name, columns, rows } in tables {
        let field = |(column, cell): (&&str, &Cell)| {
            let value = match cell {
                Cell::Text(text) => json!(text),
                Cell::Number(value, _) => json!(value),
                Cell::Empty => Value::Null,
            };
            (column.replace(' ', "_"), value)
        };
        fields[name] = rows
            .iter()
            .map(|row| Value::Object(columns.iter().zip(row).map(field).collect()))
            .collect();
    }
    fields
}

fn attempt_fields(Attempt { method, answer, seconds }: &Attempt, all: &[Attempt]) -> Value {
    let mut fields = match answer {
        Ok(answer) => answer_fields(answer),
        Err(why) => json!({ "value": null, "notes": [why] }),
    };
    fields["method"] = json!(method);
    fields["error"] = json!(answer.as_ref().ok().and_then(|answer| error(answer, reference(all))));
    fields["seconds"] = json!(seconds);
    fields
}
