//! Results for build servers and reviews: JUnit XML and Markdown. Each report comes with a title.

use super::{Report, printable, table};
use crate::base::Diagnostic;
use crate::eval::Verdict;
use crate::run::Finding;

/// Each target is a test, and so is each error. An undecided target fails, as it does by the exit status.
pub fn junit<'a>(reports: impl Iterator<Item = (String, &'a Report)>) -> String {
    let suites = String::from_iter(reports.map(|(title, report)| suite(&xml(&title), report)));
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"netdim\">\n{suites}</testsuites>\n"
    )
}

fn suite(title: &str, report: &Report) -> String {
    let case = |name: &str, body: String| {
        format!("    <testcase classname=\"{title}\" name=\"{}\">{body}</testcase>\n", xml(name))
    };
    let target = |finding: &Finding| {
        let [_, value, kind, target, _] = table::row(finding);
        let failure = match finding.verdict()? {
            Verdict::Met => String::new(),
            verdict => format!(
                "<failure type=\"{}\" message=\"{}\">{}</failure>",
                verdict.name(),
                xml(&format!("{}: {value}, {kind}, where the target is {target}", verdict.name())),
                xml(&table::notes(finding).join("\n"))
            ),
        };
        Some(case(&finding.text, failure))
    };
    let error = |error: &Diagnostic| {
        let code = error.code.name();
        case(
            code,
            format!("<error type=\"{code}\" message=\"{}\"/>", xml(&on_one_line(error, report))),
        )
    };
    let targets = Vec::from_iter(report.findings.iter().filter_map(target));
    let errors =
        Vec::from_iter(report.diagnostics.iter().filter(|found| found.is_error()).map(error));
    let failures = report
        .findings
        .iter()
        .filter_map(Finding::verdict)
        .filter(|&verdict| verdict != Verdict::Met)
        .count();
    format!(
        "  <testsuite name=\"{title}\" tests=\"{}\" failures=\"{failures}\" errors=\"{}\">\n{}{}    <system-out>{}</system-out>\n  </testsuite>\n",
        targets.len() + errors.len(),
        errors.len(),
        targets.concat(),
        errors.concat(),
        xml(&report.to_text())
    )
}

fn xml(text: &str) -> String {
    // XML has no way to write these two.
    html_escape::encode_double_quoted_attribute(
        &printable(text).replace(['\u{fffe}', '\u{ffff}'], "?"),
    )
    .into()
}

pub fn markdown<'a>(reports: impl Iterator<Item = (String, &'a Report)>) -> String {
    Vec::from_iter(reports.map(|(title, report)| section(&title, report))).join("\n")
}

fn section(title: &str, report: &Report) -> String {
    let mut parts = vec![format!("### {}\n", literal(title))];
    if !report.findings.is_empty() {
        let rows = table::rows(&report.findings);
        let line = |cells: &Vec<String>| {
            format!("| {} |\n", Vec::from_iter(cells.iter().map(|cell| literal(cell))).join(" | "))
        };
        parts.push(format!(
            "{}{}|\n{}",
            line(&rows[0]),
            "|---".repeat(rows[0].len()),
            String::from_iter(rows[1..].iter().map(line))
        ));
    }
    let diagnostics = report.diagnostics.iter().map(|diagnostic| on_one_line(diagnostic, report));
    let remarks = diagnostics
        .chain(table::all_notes(&report.findings))
        .map(|remark| format!("- {}\n", literal(&remark)));
    parts.extend(Some(String::from_iter(remarks)).filter(|remarks| !remarks.is_empty()));
    parts.join("\n")
}

/// Keeps a user's text from becoming markup, a link or a mention.
fn literal(text: &str) -> String {
    let escaped = |character: char| match character {
        '\\' | '`' | '*' | '_' | '[' | ']' | '<' | '>' | '|' | '&' | '#' | '~' | '$' | '!'
        | ':' | '@' => format!("\\{character}"),
        '\n' | '\r' | '\t' => " ".into(),
        _ => character.into(),
    };
    printable(text).chars().map(escaped).collect()
}

fn on_one_line(diagnostic: &Diagnostic, report: &Report) -> String {
    let place = diagnostic.span.map_or(String::new(), |span| {
        let file = &report.files[span.file];
        format!(" at {}, line {}", file.name, file.position(span.start).0)
    });
    let hint = diagnostic.hint.as_ref().map_or(String::new(), |hint| format!("; {hint}"));
    format!("{}{place}: {}{hint}", diagnostic.severity(), diagnostic.message)
}
