//! What is under the cursor: its documentation, its value in several units, and how that was found.

use super::capabilities::Capabilities;
use super::hints::label;
use super::index::{Definition, Symbol};
use super::snapshot::Snapshot;
use super::wording::{self, code_block, escaped};
use crate::analysis::explain_quickly;
use crate::base::{DIGITS, Rounding, Span, in_other_units, lock, round, show};
use crate::eval::{Graph, Summary};
use crate::lang::check::unit_of;
use crate::lang::syntax::{ExprKind, Token, parse_expression};
use crate::lang::tokens;
use crate::model::{NamedValue, Recording};
use crate::problem::Answer;
use crate::report;
use crate::run::{Finding, Job, Purpose, Results};
use crate::solve::Method;
use lsp_types::{Hover, HoverContents};
use std::sync::Arc;

/// Of a loop's instances, and of the lines of a declaration.
const MAX_LISTED: usize = 10;
const MAX_RECORDINGS: usize = 3;

pub fn hover(snapshot: &Snapshot, offset: usize, capabilities: &Capabilities) -> Option<Hover> {
    let (model, results) = (&snapshot.model, lock(&snapshot.results));
    let jobs_at = |matches: &dyn Fn(Job, Span) -> bool| -> Vec<Job> {
        Job::all(model).into_iter().filter(|&job| matches(job, job.subject(model).1)).collect()
    };
    let statement = snapshot.index.statement_at(offset);
    let items = jobs_at(&|job, span| {
        matches!(job, Job::Item(_)) && statement.is_some_and(|s| s.holds(span))
    });
    let holes = jobs_at(&|job, span| {
        matches!(job, Job::Hole(_)) && span.file == 0 && (span.start..=span.end).contains(&offset)
    });
    let (span, parts) = match (holes.first(), snapshot.index.at(offset), word(snapshot, offset)) {
        (Some(hole), ..) => (hole.subject(model).1, findings(snapshot, &results, &holes)),
        (_, Some((span, Symbol::Builtin(builtin))), _) => (
            span,
            [
                vec![code_block(&builtin.signature()), builtin.help.into()],
                recordings(snapshot, |call| call.holds(span)),
                findings(snapshot, &results, &items),
            ]
            .concat(),
        ),
        (_, Some((span, Symbol::Defined(id))), _) => {
            let definition = &snapshot.index.definitions[id];
            let declares = |span: Span| definition.places.iter().any(|place| place.0 == span);
            let instances = jobs_at(&|job, span| !matches!(job, Job::Need(_)) && declares(span));
            (
                span,
                [
                    describe(snapshot, definition),
                    recordings(snapshot, |call| {
                        definition.places.iter().any(|place| place.1.holds(call))
                    }),
                    figures(snapshot, &results, &instances),
                ]
                .concat(),
            )
        }
        (_, _, Some((span, text))) => (span, vec![text]),
        _ => {
            let is_here = |call: Span| call.file == 0 && (call.start..=call.end).contains(&offset);
            (
                statement?,
                [recordings(snapshot, is_here), findings(snapshot, &results, &items)].concat(),
            )
        }
    };
    let value = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("\n\n");
    let value = Some(value).filter(|value| !value.is_empty())?;
    let contents =
        HoverContents::Markup(capabilities.markup("/textDocument/hover/contentFormat", value));
    Some(Hover { contents, range: Some(snapshot.range(span)) })
}

/// What some calls of `trace` have read. A loop shows its first few.
fn recordings(snapshot: &Snapshot, is_wanted: impl Fn(Span) -> bool) -> Vec<String> {
    let wanted = snapshot.model.recordings.iter().filter(|recording| is_wanted(recording.0));
    let line = |(name, fact): &(&str, String)| format!("{name:10} {}", fact.replace('`', "\""));
    let block = |(_, recording): &(Span, Arc<Recording>)| {
        format!("```text\n{}\n```", Vec::from_iter(recording.facts.iter().map(line)).join("\n"))
    };
    wanted.take(MAX_RECORDINGS).map(block).collect()
}

/// A method's name, or a number with a unit.
fn word(snapshot: &Snapshot, offset: usize) -> Option<(Span, String)> {
    let statement = snapshot.index.statement_at(offset)?;
    let text = snapshot.text(statement);
    tokens(text).windows(2).find_map(|two| {
        let start = if two[0].0 == Token::Using { two[1].1.start } else { two[0].1.start };
        let span =
            Span { file: 0, start: statement.start + start, end: statement.start + two[1].1.end };
        let written =
            Some(snapshot.text(span)).filter(|_| (span.start..=span.end).contains(&offset))?;
        match (two[0].0, two[1].0) {
            (Token::Using, _) => Method::named(written).map(|m| {
                (span, format!("**{}** · {}\n\n{}", escaped(m.name), m.kind.name(), m.help))
            }),
            (Token::Number, Token::Unit) => {
                let ExprKind::WithUnit(number, factors) = &parse_expression(0, written).ok()?.kind
                else {
                    return None;
                };
                let (ExprKind::Number(number), Some(unit)) = (&number.kind, unit_of(factors))
                else {
                    return None;
                };
                let value = number * unit.scale().0 / unit.scale().1;
                let unit = unit.dimension.symbol();
                value.is_finite().then(|| (span, in_units(value, &unit)))
            }
            _ => None,
        }
    })
}

fn in_units(value: f64, unit: &str) -> String {
    [vec![show(value, unit)], in_other_units(value, unit)].concat().join(" = ")
}

pub fn describe(snapshot: &Snapshot, definition: &Definition) -> Vec<String> {
    let Some(&(_, statement)) = definition.places.first() else { return Vec::new() };
    let mut lines: Vec<&str> = snapshot.text(statement).lines().take(MAX_LISTED + 1).collect();
    if let Some(cut) = lines.get_mut(MAX_LISTED) {
        *cut = "  …";
    }
    vec![code_block(&lines.join("\n")), escaped(&snapshot.documentation(definition))]
}

/// For the instances of a declaration.
fn figures(snapshot: &Snapshot, results: &Results, jobs: &[Job]) -> Vec<String> {
    let model = &snapshot.model;
    let line = |&job: &Job| {
        let text = match (job, results.summary(job)) {
            (Job::Named(id), Some(Summary::Number(answer))) => {
                let NamedValue::Number { unit, .. } = &model.named[id].value else { return None };
                in_units(answer.value, unit) + &wording::kind_suffix(answer)
            }
            (Job::Node(id), _) => {
                let (facts, unit) = (results.node(id)?, model.nodes[id].unit());
                let mut parts = vec![
                    label(snapshot, results, &[job])?,
                    format!(
                        "capacity {}",
                        in_units(
                            if unit == "ch" {
                                facts.capacity
                            } else {
                                round(facts.capacity, DIGITS, Rounding::Up)
                            },
                            unit
                        )
                    ),
                ];
                parts.extend(
                    facts.size.map(|size| {
                        format!("size {}", in_units(size, model.nodes[id].size_unit()))
                    }),
                );
                let peak = facts.peak.map(|peak| format!(", {} at the peak", show(peak, unit)));
                parts.push(format!(
                    "offered {} on average{}",
                    show(facts.mean, unit),
                    peak.unwrap_or_default()
                ));
                parts.extend(
                    facts.decay.map(|decay| format!("decay rate {}", show(decay, "1/bit"))),
                );
                parts.join(if jobs.len() == 1 { "  \n" } else { " · " })
            }
            _ => label(snapshot, results, &[job])?,
        };
        Some(escaped(&if jobs.len() == 1 {
            text
        } else {
            format!("{}: {text}", job.subject(model).0)
        }))
    };
    listed(jobs.len(), jobs.iter().filter_map(line))
}

fn findings(snapshot: &Snapshot, results: &Results, jobs: &[Job]) -> Vec<String> {
    let model = &snapshot.model;
    let graph = Graph::new(model, &mut Vec::new());
    let paragraph = |&job: &Job| {
        let mut lines = account(results.finding(job)?);
        if let Job::Item(id) = job {
            let simulated = lock(&snapshot.simulated);
            lines.extend(
                simulated
                    .get(&id)
                    .map(|found| format!("simulated: {}", wording::value_and_kind(found))),
            );
            for node in graph.nodes_of(&model.items[id]).into_iter().take(MAX_LISTED) {
                let decay = results.node(node).and_then(|facts| facts.decay);
                lines.extend(decay.map(|decay| {
                    format!("decay rate of {}: {}", model.nodes[node].name, show(decay, "1/bit"))
                }));
            }
            let explanations = (jobs.len() == 1)
                .then(|| explain_quickly(model, &graph, results, &model.items[id]));
            lines.extend(
                explanations.into_iter().flatten().flat_map(|explanation| explanation.summary),
            );
        }
        Some(escaped(&lines.join("  \n")))
    };
    listed(jobs.len(), jobs.iter().filter_map(paragraph))
}

fn account(finding: &Finding) -> Vec<String> {
    let Finding { text, unit, answer: answer @ Answer { work, notes, .. }, .. } = finding;
    let rounding =
        if let Purpose::Hole(rounding) = finding.purpose { rounding } else { Rounding::Nearest };
    let others: String =
        in_other_units(answer.value, unit).iter().map(|other| format!(" = {other}")).collect();
    let value = if rounding == Rounding::Nearest {
        report::finding_value(finding)
    } else {
        report::value(answer, unit, rounding)
    };
    let mut lines = vec![format!("{text}: {value}{others}"), report::kind(answer)];
    if work.samples > 0 {
        lines[1] += &format!(", 95% interval from {} samples", work.samples);
    }
    lines.extend(report::standing(finding));
    lines.extend(notes.iter().cloned());
    lines
}

fn listed(total: usize, entries: impl Iterator<Item = String>) -> Vec<String> {
    let more = (total > MAX_LISTED).then(|| format!("… of {total} in all"));
    entries.take(MAX_LISTED).chain(more).collect()
}
