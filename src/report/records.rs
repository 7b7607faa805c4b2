//! Results for programs: JSON and CSV. Fields may be added here, but never changed or removed.

use super::{Report, details, printable, table};
use crate::base::{Diagnostic, File, Span};
use crate::problem::{Answer, Kind, Stop};
use crate::run::{Finding, Purpose};
use serde::Serialize;

#[derive(Serialize)]
struct Document<'a> {
    schema: u32,
    results: Vec<Record<'a>>,
    diagnostics: Vec<Message<'a>>,
}

#[derive(Default, Serialize)]
struct Place<'a> {
    file: Option<&'a str>,
    line: Option<usize>,
    column: Option<usize>,
}

#[derive(Serialize)]
struct Record<'a> {
    #[serde(flatten)]
    place: Place<'a>,
    role: &'static str,
    #[serde(flatten)]
    quantity: Quantity<'a>,
    shown: String,
    verdict: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    failure: Option<&'a [String]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    relation: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bound: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    remedies: Vec<Change<'a>>,
    #[serde(flatten)]
    details: serde_json::Map<String, serde_json::Value>,
}

#[derive(Serialize)]
struct Change<'a> {
    #[serde(flatten)]
    quantity: Quantity<'a>,
    checked: bool,
}

#[derive(Serialize)]
struct Quantity<'a> {
    text: &'a str,
    value: f64,
    unit: &'a str,
    kind: &'static str,
    method: &'static str,
    interval: Option<(f64, f64)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    guess: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stopped: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    samples: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    events: Option<u64>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    notes: &'a [String],
}

#[derive(Serialize)]
struct Message<'a> {
    severity: &'static str,
    code: &'static str,
    message: &'a str,
    #[serde(flatten)]
    place: Place<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    hint: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    replacement: Option<&'a str>,
}

pub fn json(reports: &[Report]) -> String {
    let messages = reports
        .iter()
        .flat_map(|report| report.diagnostics.iter().map(|d| message(d, &report.files)));
    let document = Document {
        schema: 1,
        results: records(reports).collect(),
        diagnostics: messages.collect(),
    };
    serde_json::to_string_pretty(&document).unwrap_or_default() + "\n"
}

pub const HEADER: [&str; 14] = [
    "file", "line", "role", "text", "value", "unit", "kind", "method", "low", "high", "relation",
    "bound", "verdict", "stopped",
];

pub fn csv(reports: &[Report]) -> String {
    write_csv(std::iter::once(HEADER.map(String::from)).chain(rows(reports)).map(Vec::from))
}

pub fn rows(reports: &[Report]) -> impl Iterator<Item = [String; 14]> {
    let number = |value: Option<f64>| {
        value.and_then(|value| serde_json::to_string(&value).ok()).unwrap_or_default()
    };
    records(reports).map(
        move |Record { place, role, quantity, verdict, relation, bound, .. }| {
            [
                inert(place.file.unwrap_or_default()),
                place.line.map(|line| line.to_string()).unwrap_or_default(),
                role.into(),
                inert(quantity.text),
                number(Some(quantity.value)),
                inert(quantity.unit),
                quantity.kind.into(),
                quantity.method.into(),
                number(quantity.interval.map(|interval| interval.0)),
                number(quantity.interval.map(|interval| interval.1)),
                relation.unwrap_or_default().into(),
                number(bound),
                verdict.unwrap_or_default().into(),
                quantity.stopped.unwrap_or_default().into(),
            ]
        },
    )
}

pub fn write_csv(rows: impl Iterator<Item = Vec<String>>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    // Writing to memory cannot fail.
    rows.for_each(|row| drop(writer.write_record(row)));
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

/// Keeps a spreadsheet from running a user's text as a formula.
pub fn inert(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    format!("{guard}{}", printable(text))
}

fn records(reports: &[Report]) -> impl Iterator<Item = Record<'_>> {
    reports.iter().flat_map(|report| {
        report.findings.iter().enumerate().map(|(id, finding)| Record {
            details: report.details.get(id).map(details::fields).unwrap_or_default(),
            ..record(finding, &report.files)
        })
    })
}

fn record<'a>(finding: &'a Finding, files: &'a [File]) -> Record<'a> {
    let plain = Record {
        place: place(finding.span, files),
        role: "show",
        quantity: quantity(&finding.text, &finding.unit, &finding.answer),
        shown: table::finding_value(finding),
        verdict: None,
        failure: finding.answer.failure.as_deref(),
        relation: None,
        bound: None,
        remedies: Vec::new(),
        details: Default::default(),
    };
    match &finding.purpose {
        Purpose::Show => plain,
        Purpose::Hole(_) => Record { role: "hole", ..plain },
        Purpose::Target { relation, bound, verdict, remedies } => Record {
            role: "target",
            verdict: Some(verdict.name()),
            relation: Some(relation.symbol()),
            bound: Some(*bound),
            remedies: remedies
                .iter()
                .map(|remedy| Change {
                    quantity: quantity(&remedy.text, remedy.unit, &remedy.answer),
                    checked: remedy.is_checked(),
                })
                .collect(),
            ..plain
        },
    }
}

pub fn answer_fields(answer: &Answer) -> serde_json::Value {
    let mut fields = serde_json::json!(quantity("", "", answer));
    fields
        .as_object_mut()
        .into_iter()
        .for_each(|fields| fields.retain(|name, _| name != "text" && name != "unit"));
    fields
}

fn quantity<'a>(text: &'a str, unit: &'a str, answer: &'a Answer) -> Quantity<'a> {
    let work = Some(answer.work).filter(|work| work.samples > 0);
    Quantity {
        text,
        value: answer.value + 0.0,
        unit,
        kind: answer.kind.name(),
        method: answer.method,
        interval: matches!(answer.kind, Kind::Estimate | Kind::Bound).then_some(answer.interval),
        guess: answer.guess,
        stopped: answer.stopped.map(Stop::name),
        samples: work.map(|work| work.samples),
        events: work.map(|work| work.events),
        notes: &answer.notes,
    }
}

fn message<'a>(diagnostic: &'a Diagnostic, files: &'a [File]) -> Message<'a> {
    Message {
        severity: diagnostic.severity(),
        code: diagnostic.code.name(),
        message: &diagnostic.message,
        place: diagnostic.span.map(|span| place(span, files)).unwrap_or_default(),
        hint: diagnostic.hint.as_deref(),
        replacement: diagnostic.replacement.as_deref(),
    }
}

fn place(span: Span, files: &[File]) -> Place<'_> {
    let file = &files[span.file];
    let (line, column) = file.position(span.start);
    Place { file: Some(&file.name), line: Some(line), column: Some(column) }
}
