//! Quick fixes.

use super::capabilities::Capabilities;
use super::diagnostics::violated;
use super::snapshot::Snapshot;
use super::wording::kind_suffix;
use crate::base::{Code, DIGITS, Rounding, Span, lock, show_rounded};
use crate::dimension::threshold::Remedy;
use crate::eval::Change;
use crate::lang::check::bundled_module_with;
use crate::problem::Answer;
use crate::run::{Job, Outcome, Purpose, Results};
use lsp_types as lsp;
use serde_json::json;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

/// Applies a fix, for an editor that takes only commands. Its arguments are the document and the edit.
pub const COMMAND: &str = "netdim.applyFix";
pub const LITERALS: &str = "/textDocument/codeAction/codeActionLiteralSupport";

struct Fix {
    title: String,
    span: Span,
    text: String,
    /// The diagnostic that it mends.
    mends: Option<(Code, Span)>,
}

pub fn actions(
    snapshot: &Snapshot,
    selected: Range<usize>,
    context: &lsp::CodeActionContext,
    capabilities: &Capabilities,
) -> Vec<lsp::CodeActionOrCommand> {
    let is_wanted = |kind: &lsp::CodeActionKind| matches!(kind.as_str(), "" | "quickfix");
    if context.only.as_ref().is_some_and(|only| !only.iter().any(is_wanted)) {
        return Vec::new();
    }
    let results = lock(&snapshot.results);
    let overlaps =
        |span: Span| span.file == 0 && span.start <= selected.end && selected.start <= span.end;
    // Anywhere in the statement will do, so that the cursor need not sit on the mark.
    let is_near = |span: Span| {
        span.file == 0 && overlaps(snapshot.index.statement_at(span.start).unwrap_or(span))
    };
    let mut fixes = Vec::new();
    for diagnostic in snapshot.diagnostics.iter().chain(results.diagnostics()) {
        if let (Some(span), Some(text)) =
            (diagnostic.span.filter(|&span| overlaps(span)), &diagnostic.replacement)
        {
            let title = format!("Change `{}` to `{text}`", snapshot.text(span));
            fixes.push(Fix {
                title,
                span,
                text: text.clone(),
                mends: Some((diagnostic.code, span)),
            });
        }
        fixes.extend(
            diagnostic
                .span
                .filter(|&span| overlaps(span))
                .and_then(|span| import(snapshot, diagnostic.code, span)),
        );
    }
    for (target, items) in violated(snapshot, &results) {
        let remedies: Vec<&Remedy> =
            items.iter().flat_map(|&id| results.remedies(Job::Remedies(id))).collect();
        let node_is_near = |remedy: &&Remedy| matches!(remedy.change, Change::Capacity(node) if is_near(snapshot.model.nodes[node].span));
        // The worst instance of a loop may be among those still being worked on.
        let is_complete = items
            .iter()
            .all(|&id| matches!(results.outcome(Job::Remedies(id)), Some(Outcome::Remedies(_))));
        if is_complete && (is_near(target) || remedies.iter().any(node_is_near)) {
            fixes.extend(apply(snapshot, &remedies, items.len(), (Code::ViolatedTarget, target)));
        }
    }
    for (id, node) in snapshot.model.nodes.iter().enumerate().filter(|(_, node)| is_near(node.span))
    {
        if results.node(id).is_some_and(|facts| facts.overloaded)
            && snapshot.model.nodes.iter().filter(|other| other.span == node.span).count() == 1
        {
            let needs: Vec<&Remedy> = results.remedies(Job::Need(id)).iter().collect();
            fixes.extend(apply(snapshot, &needs, 1, (Code::Overloaded, node.span)));
        }
    }
    fixes.extend(fill_holes(snapshot, &results, is_near));
    let mut titles = HashSet::new();
    fixes.retain(|fix| titles.insert(fix.title.clone()));
    fixes
        .iter()
        .enumerate()
        .filter_map(|(position, fix)| {
            action(snapshot, fix, position == 0, &context.diagnostics, capabilities)
        })
        .collect()
}

fn import(snapshot: &Snapshot, code: Code, name: Span) -> Option<Fix> {
    let module = bundled_module_with(snapshot.text(name)).filter(|_| code == Code::UnknownName)?;
    let text = &snapshot.file().text;
    // Below the file's opening comment, unless that documents the first declaration.
    let lines = text.split_inclusive('\n');
    let header: usize = lines.take_while(|line| line.starts_with('#')).map(str::len).sum();
    let start = if text[header..].starts_with(['\r', '\n']) || text[header..].starts_with("use ") {
        header
    } else {
        0
    };
    let line = format!("use {module}{}", if text.contains("\r\n") { "\r\n" } else { "\n" });
    Some(Fix {
        title: format!("Add `use {module}`"),
        span: Span { file: 0, start, end: start },
        text: line,
        mends: Some((code, name)),
    })
}

/// One fix for each place to change. In a loop, one expression serves all instances, so it must be
/// a plain number, all the `violated` instances must have that remedy, and it takes the strictest.
fn apply(
    snapshot: &Snapshot,
    remedies: &[&Remedy],
    violated: usize,
    mends: (Code, Span),
) -> Vec<Fix> {
    let Snapshot { model, index, .. } = snapshot;
    let field = |node: usize, which: usize| index.fields.get(&model.nodes[node].span)?[which];
    let place = |remedy: &Remedy| match remedy.change {
        Change::Capacity(node) => field(node, 0),
        Change::Size(node) => field(node, 1),
        Change::Count { written, .. } => Some(written),
    };
    let fix = |span: Span| {
        let alike: Vec<&Remedy> =
            remedies.iter().copied().filter(|remedy| place(remedy) == Some(span)).collect();
        let strictness = |remedy: &Remedy| {
            remedy.answer.value * if remedy.rounding == Rounding::Up { 1.0 } else { -1.0 }
        };
        let remedy = alike.iter().max_by(|a, b| strictness(a).total_cmp(&strictness(b)))?;
        let in_loop = index
            .definitions
            .iter()
            .any(|d| d.keyword.is_none() && d.scope.is_some_and(|scope| scope.holds(span)));
        let is_plain = index.occurrences.iter().all(|(name, _)| !span.holds(*name));
        if snapshot.is_bundled(span.file) || (in_loop && !(is_plain && alike.len() >= violated)) {
            return None;
        }
        let text = literal(&remedy.answer, remedy.unit, remedy.rounding)?;
        let scope = if in_loop { ", in every turn of the loop" } else { "" };
        let kind =
            if remedy.is_checked() { kind_suffix(&remedy.answer) } else { " (a guess)".into() };
        let title = format!("Set {} to {text}{kind}{scope}", remedy.text);
        Some(Fix { title, span, text, mends: Some(mends) })
    };
    let mut seen = HashSet::new();
    remedies
        .iter()
        .filter_map(|remedy| place(remedy))
        .filter(|&span| seen.insert(span))
        .filter_map(fix)
        .collect()
}

/// Where all instances of a `?` come to the same value.
fn fill_holes(snapshot: &Snapshot, results: &Results, is_near: impl Fn(Span) -> bool) -> Vec<Fix> {
    let mut values: BTreeMap<Span, Vec<Option<(String, String)>>> = BTreeMap::new();
    for (id, hole) in snapshot.model.holes.iter().enumerate().filter(|(_, hole)| is_near(hole.span))
    {
        let value = results.finding(Job::Hole(id)).and_then(|finding| match finding.purpose {
            Purpose::Hole(rounding) => Some((
                literal(&finding.answer, &finding.unit, rounding)?,
                kind_suffix(&finding.answer),
            )),
            _ => None,
        });
        values.entry(hole.span).or_default().push(value);
    }
    let fix = |(span, mut values): (Span, Vec<Option<(String, String)>>)| {
        values.dedup();
        let [Some((value, kind))] = &values[..] else { return None };
        // What follows could otherwise become part of the unit.
        let joins = snapshot.file().text[span.end..].trim_start().starts_with(['^', '/']);
        let text = if joins { format!("({value})") } else { value.clone() };
        Some(Fix { title: format!("Replace ? by {value}{kind}"), span, text, mends: None })
    };
    values.into_iter().filter_map(fix).collect()
}

/// The value as it is written in a model, for the units that can follow a number.
fn literal(answer: &Answer, unit: &str, rounding: Rounding) -> Option<String> {
    let is_writable = !unit.contains(['*', '.']) && (!unit.starts_with("1/") || unit == "1/s");
    is_writable.then(|| show_rounded(answer.value, unit, DIGITS, rounding))
}

fn action(
    snapshot: &Snapshot,
    fix: &Fix,
    is_first: bool,
    shown: &[lsp::Diagnostic],
    capabilities: &Capabilities,
) -> Option<lsp::CodeActionOrCommand> {
    let edit = lsp::TextEdit::new(snapshot.range(fix.span), fix.text.clone());
    let edit =
        lsp::WorkspaceEdit::new(HashMap::from([(snapshot.uri_of(fix.span.file)?, vec![edit])]));
    if !capabilities.has(LITERALS) {
        let arguments = Some(vec![json!(snapshot.uri), json!(edit)]);
        let command = lsp::Command::new(fix.title.clone(), COMMAND.into(), arguments);
        return capabilities.has("/workspace/applyEdit").then_some(command.into());
    }
    let is_mended = |diagnostic: &&lsp::Diagnostic| {
        fix.mends.is_some_and(|(code, span)| {
            diagnostic.range == snapshot.range(span)
                && diagnostic.code == Some(lsp::NumberOrString::String(code.name().into()))
        })
    };
    Some(lsp::CodeActionOrCommand::CodeAction(lsp::CodeAction {
        title: fix.title.clone(),
        kind: Some(lsp::CodeActionKind::QUICKFIX),
        diagnostics: Some(shown.iter().filter(is_mended).cloned().collect()),
        edit: Some(edit),
        is_preferred: capabilities
            .has("/textDocument/codeAction/isPreferredSupport")
            .then_some(is_first),
        ..Default::default()
    }))
}
