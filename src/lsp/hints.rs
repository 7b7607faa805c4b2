//! Inlay hints. A statement in a loop gets one hint for all its instances.

use super::positions::position;
use super::settings::Hints;
use super::snapshot::Snapshot;
use super::wording::{self, span_of, weakest_suffix};
use crate::base::{DIGITS, Rounding, Span, lock, percent, roughly, round, show};
use crate::dimension::threshold::Remedy;
use crate::eval::{ClassFacts, NodeFacts, Summary, Verdict};
use crate::model::{Model, NamedValue};
use crate::problem::Kind;
use crate::report;
use crate::run::{Finding, Job, Results};
use lsp_types::{InlayHint, InlayHintLabel};
use std::collections::BTreeMap;
use std::ops::Range;

/// A hint names so many classes of a node. IEEE 802.1p has as many.
const MAX_CLASSES: usize = 8;

pub fn hints(snapshot: &Snapshot, within: Range<usize>, wanted: Hints) -> Vec<InlayHint> {
    let model = &snapshot.model;
    let mut groups: BTreeMap<(usize, Span), Vec<Job>> = BTreeMap::new();
    for job in Job::all(model) {
        let span = job.subject(model).1;
        let shown = match job {
            Job::Hole(_) | Job::Item(_) => wanted.results,
            Job::Node(_) => wanted.nodes,
            Job::Route(_) => wanted.sources,
            Job::Named(id) => {
                wanted.sources && matches!(model.named[id].value, NamedValue::Traffic(_))
            }
            Job::Remedies(_) | Job::Need(_) => false,
        };
        let statement =
            snapshot.index.statement_at(span.start).filter(|_| !matches!(job, Job::Hole(_)));
        let place = statement.unwrap_or(span).end;
        if shown && span.file == 0 && (within.start..=within.end).contains(&place) {
            groups.entry((place, span)).or_default().push(job);
        }
    }
    let results = lock(&snapshot.results);
    let hint = |((place, _), jobs): ((usize, Span), Vec<Job>)| {
        // An editor's own padding is too narrow to set a hint apart from the code before it.
        let gap = if matches!(jobs[0], Job::Hole(_)) { "" } else { "  " };
        Some(InlayHint {
            position: position(snapshot.file(), place),
            label: InlayHintLabel::String(format!("{gap}{}", label(snapshot, &results, &jobs)?)),
            kind: None,
            text_edits: None,
            tooltip: None,
            padding_left: Some(true),
            padding_right: None,
            data: None,
        })
    };
    groups.into_iter().filter_map(hint).collect()
}

/// For the instances of one hole, item or declaration.
pub fn label(snapshot: &Snapshot, results: &Results, jobs: &[Job]) -> Option<String> {
    let findings: Vec<&Finding> = jobs.iter().filter_map(|&job| results.finding(job)).collect();
    let (text, known) = match jobs.first()? {
        Job::Hole(_) => (hole(&findings), findings.len()),
        Job::Item(_) => (item(snapshot, jobs, &findings), findings.len()),
        Job::Node(_) => node(snapshot, results, jobs),
        _ => traffic(snapshot, results, jobs),
    };
    match known {
        0 => None,
        known if known < jobs.len() => Some(format!("{text} · for {known} of {}", jobs.len())),
        _ => Some(text),
    }
}

fn values(findings: &[&Finding]) -> String {
    span_of(findings, |finding| finding.answer.value, |finding| wording::value(finding))
        + &weakest_suffix(findings.iter().map(|finding| &finding.answer))
}

fn hole(findings: &[&Finding]) -> String {
    let values = values(findings);
    if values.starts_with(['≤', '≥', '≈']) { values } else { format!("= {values}") }
}

fn item(snapshot: &Snapshot, jobs: &[Job], findings: &[&Finding]) -> String {
    let mut shown = findings.to_vec();
    // In a loop, no approximation may stand beside the verdict of another instance.
    if findings.iter().any(|finding| finding.verdict() == Some(Verdict::Violated)) {
        shown.retain(|finding| finding.verdict() != Some(Verdict::Undecided));
    }
    let values = values(&shown);
    let Some((worst, standing)) = wording::worst(findings.iter().copied())
        .and_then(|worst| Some((worst, report::standing(worst)?)))
    else {
        return values + &failure(findings.first().filter(|_| findings.len() == 1));
    };
    let standing = standing + &failure(Some(&worst));
    if let [Job::Item(id)] = jobs {
        let simulated = lock(&snapshot.simulated)
            .get(id)
            .filter(|found| {
                found.answer != worst.answer && found.answer.kind != Kind::Approximation
            })
            .map(wording::value_and_kind);
        return format!(
            "{values} · {standing}{}",
            simulated.map(|value| format!(" · simulated {value}")).unwrap_or_default()
        );
    }
    let alike = findings.iter().filter(|finding| finding.verdict() == worst.verdict()).count();
    let verdict = worst.verdict().map_or("", Verdict::name);
    let count = if alike == findings.len() {
        format!("all {alike}")
    } else {
        format!("{alike} of {}", findings.len())
    };
    format!(
        "{values} · {count} {verdict} · worst {}{}",
        worst.text,
        standing.trim_start_matches(verdict)
    )
}

fn failure(finding: Option<&&Finding>) -> String {
    let names = finding.and_then(|finding| finding.answer.failure.as_ref());
    names
        .filter(|names| !names.is_empty())
        .map_or(String::new(), |names| format!(" · with {} down", names.join(", ")))
}

fn node(snapshot: &Snapshot, results: &Results, jobs: &[Job]) -> (String, usize) {
    let ids = jobs.iter().filter_map(|job| if let Job::Node(id) = job { Some(*id) } else { None });
    let known: Vec<(usize, &NodeFacts)> =
        ids.filter_map(|id| Some((id, results.node(id)?))).collect();
    let load = |(_, facts): &(usize, &NodeFacts)| {
        if facts.mean > 0.0 { facts.mean / facts.capacity } else { 0.0 }
    };
    let shown = |node: &(usize, &NodeFacts)| {
        if load(node).is_finite() { percent(load(node), 3) } else { "∞".into() }
    };
    let mut text = format!(
        "load {}{}",
        span_of(&known, load, shown),
        provisional(known.iter().any(|node| node.1.provisional))
    );
    if let Some((id, _)) =
        known.iter().max_by(|a, b| load(a).total_cmp(&load(b))).filter(|_| text.contains(" to "))
    {
        text += &format!(", highest at {}", snapshot.model.nodes[*id].name);
    }
    let needs = known.iter().flat_map(|&(id, _)| results.remedies(Job::Need(id)));
    let needs: Vec<&Remedy> = needs.filter(|need| need.rounding == Rounding::Up).collect();
    if !needs.is_empty() && known.iter().all(|&(id, _)| results.outcome(Job::Need(id)).is_some()) {
        let range = span_of(
            &needs,
            |need| need.answer.value,
            |need| wording::solved(&need.answer, need.unit, need.rounding),
        );
        text +=
            &format!(" · needs {range}{}", weakest_suffix(needs.iter().map(|need| &need.answer)));
        let is_overloading = |&(id, facts): &(usize, &NodeFacts)| {
            let is_below =
                |need: &Remedy| need.rounding == Rounding::Up && need.answer.value < facts.mean;
            results.remedies(Job::Need(id)).iter().any(is_below)
        };
        if known.iter().any(is_overloading) {
            text += ", which is less than its load";
        }
    }
    if let [(_, facts)] = known[..] {
        let classes = facts.classes.iter().filter(|_| facts.classes.len() > 1).take(MAX_CLASSES);
        text.extend(
            classes.map(|class| format!(" · {}", class_standing(&snapshot.model, facts, class))),
        );
    }
    (text, known.len())
}

/// Gives a class's load, and how much more it could be served on average.
pub fn class_standing(model: &Model, node: &NodeFacts, class: &ClassFacts) -> String {
    let load =
        if node.capacity > 0.0 { percent(class.mean / node.capacity, 3) } else { "∞".into() };
    let margin = match class.is_starved {
        true => "starved".into(),
        false => format!("{} spare", roughly((class.service - class.mean).max(0.0), "bit/s")),
    };
    format!("{} {load}, {margin}", model.class_name(class.class))
}

fn traffic(snapshot: &Snapshot, results: &Results, jobs: &[Job]) -> (String, usize) {
    let (mut rates, mut any_provisional): ([Vec<f64>; 3], bool) = Default::default();
    let mut loads = Vec::new();
    for job in jobs {
        if let Some(&Summary::Calls { load, provisional }) = results.summary(*job) {
            loads.push(load);
            any_provisional |= provisional;
        }
        if let Some(&Summary::Traffic { mean, peak, bandwidth, provisional }) =
            results.summary(*job)
        {
            rates[0].push(mean);
            rates[1].extend(Some(peak).filter(|peak| peak.is_finite()));
            // Rounded as a capacity is, since it may be one.
            rates[2].extend(bandwidth.map(|bandwidth| round(bandwidth.0, DIGITS, Rounding::Up)));
            any_provisional |= provisional;
        }
    }
    let parts =
        ["mean", "peak", "effective"].iter().zip(&rates).filter(|(_, rates)| !rates.is_empty());
    let offered = span_of(&loads, |&load| load, |&load| show(load, "Erl"));
    let parts: Vec<String> = parts
        .map(|(name, rates)| {
            format!("{name} {}", span_of(rates, |&rate| rate, |&rate| show(rate, "bit/s")))
        })
        .chain((!loads.is_empty()).then(|| format!("offers {offered}")))
        .collect();
    // A route names its buffer, but a source may feed several.
    let at = match (jobs, results.summary(jobs[0])) {
        ([Job::Named(_)], Some(Summary::Traffic { bandwidth: Some((_, node)), .. })) => {
            format!(" at {}", snapshot.model.nodes[*node].name)
        }
        _ => String::new(),
    };
    (parts.join(" · ") + &at + provisional(any_provisional), rates[0].len() + loads.len())
}

/// For figures that rest on a hole whose value is only a stand-in.
fn provisional(is_so: bool) -> &'static str {
    if is_so { " (approximation)" } else { "" }
}
