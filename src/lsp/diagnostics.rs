//! What `netdim check` reports, and violated targets, as the editor's diagnostics.

use super::capabilities::Capabilities;
use super::snapshot::{Snapshot, library_folder};
use super::wording;
use crate::base::{Code, DIGITS, Diagnostic, Rounding, Sort, Span, lock, round, show, tidy};
use crate::eval::Verdict;
use crate::report;
use crate::run::{Finding, Job, Purpose, Results};
use lsp_types as lsp;
use std::collections::BTreeMap;

/// An editor draws no more than this, and sending more only slows typing.
const MAX_SHOWN: usize = 500;

pub fn all(
    snapshot: &Snapshot,
    structural: &[Diagnostic],
    capabilities: &Capabilities,
) -> Vec<lsp::Diagnostic> {
    let results = lock(&snapshot.results);
    let mut found: Vec<Diagnostic> = snapshot
        .diagnostics
        .iter()
        .chain(structural)
        .chain(results.diagnostics())
        .cloned()
        .collect();
    tidy(&mut found);
    if snapshot
        .uri
        .to_file_path()
        .ok()
        .zip(library_folder())
        .is_some_and(|(path, folder)| path.starts_with(folder))
    {
        found.retain(|diagnostic| diagnostic.code != Code::Unused);
    }
    found.extend(
        violated(snapshot, &results)
            .values()
            .filter_map(|items| violation(snapshot, &results, items)),
    );
    found.sort_on(|diagnostic| !diagnostic.is_error());
    found
        .iter()
        .take(MAX_SHOWN)
        .map(|diagnostic| convert(snapshot, diagnostic, capabilities))
        .collect()
}

/// The violated items of each target statement.
pub fn violated(snapshot: &Snapshot, results: &Results) -> BTreeMap<Span, Vec<usize>> {
    let mut targets: BTreeMap<Span, Vec<usize>> = BTreeMap::new();
    for (id, item) in snapshot.model.items.iter().enumerate() {
        if results.finding(Job::Item(id)).and_then(Finding::verdict) == Some(Verdict::Violated) {
            targets.entry(item.span).or_default().push(id);
        }
    }
    targets
}

fn violation(snapshot: &Snapshot, results: &Results, items: &[usize]) -> Option<Diagnostic> {
    let findings = items.iter().filter_map(|&id| Some((id, results.finding(Job::Item(id))?)));
    let (id, worst) =
        findings.max_by_key(|(_, finding)| report::excess(finding).unwrap_or(0.0).to_bits())?;
    let Purpose::Target { relation, bound, .. } = worst.purpose else { return None };
    let (value, bound) = (wording::value_and_kind(worst), show(bound, &worst.unit));
    let mut message =
        format!("`{}` is {value}, but must be {} {bound}", worst.text, relation.symbol());
    if items.len() > 1 {
        message += &format!("; it is the worst of {} that are violated", items.len());
    }
    let diagnostic = Diagnostic::new(Code::ViolatedTarget, worst.span, message);
    let shortage = || {
        let (node, remedy) =
            results.capacity_remedy(id).filter(|(_, remedy)| remedy.rounding == Rounding::Up)?;
        Some((&snapshot.model.nodes[node], &remedy.answer, results.node(node)?.capacity))
    };
    Some(match shortage() {
        Some((node, needed, has)) => {
            let rate = |value: f64| show(value, node.unit());
            // Rounded first, so that the figures in the message add up.
            let enough = if node.circuits {
                needed.value
            } else {
                round(needed.value, DIGITS, Rounding::Up)
            };
            let kind = wording::kind_suffix(needed);
            let missing = rate(enough - has);
            diagnostic
                .hint(format!(
                    "`{}` is missing {missing}: it needs {}{kind}",
                    node.name,
                    rate(enough)
                ))
                .related(node.span, format!("`{}` has {}", node.name, rate(has)))
        }
        None => diagnostic,
    })
}

fn convert(
    snapshot: &Snapshot,
    diagnostic: &Diagnostic,
    capabilities: &Capabilities,
) -> lsp::Diagnostic {
    let origin = diagnostic.span.unwrap_or(Span { file: 0, start: 0, end: 0 });
    let mut message = diagnostic.message.clone();
    message.extend(diagnostic.hint.iter().flat_map(|hint| ["\n", hint]));
    let mut related: Vec<(Span, &str)> =
        diagnostic.related.iter().map(|(span, label)| (*span, label.as_str())).collect();
    // A fault in a used file shows at the `use` that leads to it.
    let mut place = origin;
    while let Some(origin) = snapshot.origins[place.file] {
        place = origin;
    }
    if place != origin {
        let file = &snapshot.files[origin.file];
        let name =
            std::path::Path::new(&file.name).file_name().unwrap_or_default().to_string_lossy();
        message = format!("in {name}, line {}: {message}", file.position(origin.start).0);
        related.insert(0, (origin, "here"));
    }
    let inform = |(span, label): (Span, &str)| {
        Some(lsp::DiagnosticRelatedInformation {
            location: snapshot.location(span)?,
            message: label.into(),
        })
    };
    let relates = capabilities.has("/textDocument/publishDiagnostics/relatedInformation");
    let fades = capabilities.has("/textDocument/publishDiagnostics/tagSupport");
    lsp::Diagnostic {
        range: snapshot.range(place),
        severity: Some(match diagnostic.code {
            Code::ForeignFile if place == origin => lsp::DiagnosticSeverity::INFORMATION,
            _ if diagnostic.is_error() => lsp::DiagnosticSeverity::ERROR,
            _ => lsp::DiagnosticSeverity::WARNING,
        }),
        code: Some(lsp::NumberOrString::String(diagnostic.code.name().into())),
        source: Some("netdim".into()),
        message,
        related_information: relates.then(|| related.into_iter().filter_map(inform).collect()),
        tags: (fades && diagnostic.code == Code::Unused)
            .then(|| vec![lsp::DiagnosticTag::UNNECESSARY]),
        ..Default::default()
    }
}
