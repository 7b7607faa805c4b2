//! What one change to the model would meet a target.

use super::holes::{hardest_first, is_met, one_of_several_turns, tightest};
use super::steps::Steps;
use crate::base::{Rounding, Sort, list_of, quoted, show_rounded};
use crate::eval::{Change, Evaluator, Fault, Graph, Threshold, Verdict, beyond, search};
use crate::model::{Item, Metric, Model};
use crate::problem::{Answer, Kind};
use crate::solve::Problem;
use std::collections::BTreeMap;
use std::time::Duration;

/// So many nodes and counts are tried, since a long path or a rich mix would get a remedy for each.
const MAX_OF_A_KIND: usize = 3;

/// The search reports the safe end, so less precision costs only a little more capacity.
const PRECISION: f64 = 0.1;

/// A node, and roughly what it loses. For calls, only the order of the links is known.
pub type Bottleneck = (usize, Option<f64>);

/// For a limit on loss or blocking over several nodes, it gives those that lose, the most first.
pub fn bottlenecks(evaluator: &mut Evaluator, target: &Item) -> Result<Vec<Bottleneck>, Fault> {
    let (graph, asked) = (evaluator.graph, evaluator.asked(target)?);
    let is_limit = target.requirement.is_some_and(|limit| limit.relation.is_upper_limit());
    if !is_limit || graph.nodes_of(target).len() < 2 {
        return Ok(Vec::new());
    }
    evaluator.reset();
    let (mut losses, mut has_calls) = (BTreeMap::<usize, f64>::new(), false);
    for (metric, class, span) in graph.placed_metrics(target) {
        let mut hops = Vec::new();
        if let Metric::RouteLoss { route } = *metric {
            hops = evaluator.losses_along(route, span)?;
        } else if let Metric::Loss { node } = *metric {
            hops.push((node, evaluator.about(class, |this| this.problem(metric, span))?));
        } else if let Metric::Blocking { routes } = metric {
            has_calls = true;
            for call in evaluator.calls_of(routes, span)? {
                let shares = match evaluator.layout(call.network, span)?.problem(call.id) {
                    Problem::Calls(problem) => Vec::from_iter(
                        problem
                            .blocking_states()
                            .iter()
                            .map(|state| (state.link, (-state.exponent).exp())),
                    ),
                    Problem::Trunking(problem) => {
                        problem.paths().iter().filter_map(|path| path.tightest).collect()
                    }
                    _ => Vec::new(),
                };
                for (link, share) in shares {
                    *losses.entry(graph.calls.all[call.network].nodes[link]).or_default() +=
                        call.load * share;
                }
            }
        } else {
            return Ok(Vec::new());
        }
        for (node, problem) in hops {
            // With no time to run, a simulation gives only what judging the target has found.
            let request = evaluator.request().using(asked).to_precision(1.0).within(Duration::ZERO);
            let known =
                evaluator.with(request, |evaluator| evaluator.probability(problem.clone(), span));
            *losses.entry(node).or_default() += match known {
                Ok(known) if known.kind <= Kind::Estimate => known.value,
                _ => evaluator.glance_at(&problem, span)?,
            };
        }
    }
    let mut losses = Vec::from_iter(losses);
    losses.sort_falling(|item| item.1);
    let notable = losses.iter().take(MAX_OF_A_KIND).filter(|hop| hop.1 > 1e-6 * losses[0].1);
    Ok(notable.map(|&(node, loss)| (node, (!has_calls).then_some(loss))).collect())
}

pub fn blame(model: &Model, bottlenecks: &[Bottleneck]) -> String {
    let named = bottlenecks.iter().map(|&(node, loss)| {
        let about = |loss| format!(" (about {})", show_rounded(loss, "", 2, Rounding::Nearest));
        quoted(&model.nodes[node].name) + &loss.map(about).unwrap_or_default()
    });
    format!("no single change is known to be enough; most is lost at {}", list_of(named, "and"))
}

/// The changes worth trying for a violated target, first at the nodes that lose most.
pub fn candidates(
    model: &Model,
    graph: &Graph,
    target: &Item,
    bottlenecks: &[Bottleneck],
    with_counts: bool,
) -> Vec<Change> {
    let (mut changes, mut counts, mut nodes) = (Vec::new(), Vec::new(), graph.nodes_of(target));
    nodes.sort_on(|&node| bottlenecks.iter().all(|hop| hop.0 != node));
    for node in nodes.into_iter().take(MAX_OF_A_KIND) {
        changes.push(Change::Capacity(node));
        changes.extend(
            model.nodes[node]
                .size
                .filter(|_| !model.nodes[node].is_policer())
                .map(|_| Change::Size(node)),
        );
        for &route in graph.routes_at[node].iter().filter(|_| with_counts) {
            for written in model.routes[route].flows.iter().filter_map(|flow| flow.written) {
                if counts.len() < MAX_OF_A_KIND && !counts.iter().any(|&(_, span)| span == written)
                {
                    counts.push((route, written));
                }
            }
        }
    }
    changes.extend(counts.into_iter().map(|(route, written)| Change::Count { route, written }));
    changes
}

/// The value of `change` at which all the targets that it can mend are just met. `None` if there
/// is no such value, or no need for one.
pub fn threshold(
    evaluator: &mut Evaluator,
    change: Change,
    targets: &[&Item],
) -> Option<(Answer, Rounding)> {
    // The merge looks for the remedies, since only it knows the verdicts.
    let request = Some(evaluator.request()).filter(|request| !request.is_shard())?.unsharded();
    let coarser = request.to_precision(request.session.precision.max(PRECISION));
    let found = evaluator.with(coarser, |evaluator| common_threshold(evaluator, change, targets));
    evaluator.trial = None;
    found
}

fn common_threshold(
    evaluator: &mut Evaluator,
    change: Change,
    targets: &[&Item],
) -> Option<(Answer, Rounding)> {
    let (mut floors, mut ceilings, mut hopeless) = (Vec::new(), Vec::new(), false);
    let mut targets = targets.to_vec();
    if let Change::Capacity(_) = change {
        let step = Steps::of_change(evaluator, change).size;
        hardest_first(
            evaluator,
            &mut targets,
            &|evaluator, x| evaluator.trial = Some((change, x)),
            step,
        );
    }
    for &target in &targets {
        if let (Change::Capacity(_), Some(floor)) =
            (change, floors.iter().map(|floor: &Answer| floor.value).reduce(f64::max))
        {
            evaluator.trial = Some((change, floor));
            if is_met(evaluator, target) {
                continue;
            }
        }
        match search(evaluator, change, target) {
            Ok(Threshold::At { answer, rounding: Rounding::Up }) => floors.push(answer),
            Ok(Threshold::At { answer, .. }) => ceilings.push(answer),
            Ok(Threshold::Always) => {}
            Ok(Threshold::Never(_)) | Err(_) => hopeless = true,
        }
    }
    let floor = tightest(floors, f64::max).map(|answer| (answer, Rounding::Up));
    let ceiling = tightest(ceilings, f64::min).map(|answer| (answer, Rounding::Down));
    hopeless |= matches!((&floor, &ceiling), (Some(floor), Some(ceiling)) if floor.0.value > ceiling.0.value);
    // Doing away with the link or the traffic is no remedy.
    let is_useful = |answer: &Answer| answer.value > 0.0 || matches!(change, Change::Size(_));
    let found = floor.or(ceiling).filter(|found| !hopeless && is_useful(&found.0));
    checked(evaluator, change, &targets, found?)
}

/// Judges the whole of each target with the change made. A value that is not shown to meet them is
/// only an approximation, and one at which they do not even seem to be met is dropped.
fn checked(
    evaluator: &mut Evaluator,
    change: Change,
    targets: &[&Item],
    (mut answer, rounding): (Answer, Rounding),
) -> Option<(Answer, Rounding)> {
    evaluator.trial = Some((change, answer.value));
    let mut is_sure = true;
    for target in targets {
        let comparison = evaluator.compare(target).ok()?;
        if comparison.margin() > 0.0 {
            return None;
        }
        is_sure &= comparison.verdict() == Verdict::Met;
    }
    if !is_sure {
        (answer.kind, answer.interval) = (Kind::Approximation, (answer.value, answer.value));
    } else if answer.kind == Kind::Approximation {
        (answer.kind, answer.interval) =
            (Kind::Bound, beyond(answer.value, rounding == Rounding::Up));
    }
    Some((answer, rounding))
}

fn search(evaluator: &mut Evaluator, change: Change, target: &Item) -> Result<Threshold, Fault> {
    evaluator.trial = None;
    let is_capacity = matches!(change, Change::Capacity(_));
    let is_jagged = is_capacity && evaluator.graph.has_busy_overflow(target);
    let steps = Steps::of_change(evaluator, change).for_target(
        evaluator,
        target,
        unit(evaluator.model, change),
    );
    // Such a target may also turn below the capacity that violates it, which is no help.
    let least = match change {
        Change::Capacity(node)
            if (is_jagged || steps.period.is_some())
                && evaluator.compare(target)?.verdict() == Verdict::Violated =>
        {
            let capacity = evaluator.input(evaluator.model.nodes[node].capacity)?;
            steps.size.map_or(capacity, |size| (capacity / size).floor() * size)
        }
        _ => 0.0,
    };
    let set = |evaluator: &mut Evaluator, x: f64| evaluator.trial = Some((change, x));
    let mut threshold = search::threshold(evaluator, target, &set, (least, steps.size))?;
    if let Threshold::At { answer, rounding } = &mut threshold
        && is_jagged
    {
        *answer = one_of_several_turns(answer.clone(), *rounding);
    }
    Ok(threshold)
}

fn unit(model: &Model, change: Change) -> &'static str {
    match change {
        Change::Capacity(node) => model.nodes[node].unit(),
        Change::Size(node) => model.nodes[node].size_unit(),
        Change::Count { .. } => "",
    }
}

pub fn describe(model: &Model, change: Change, (answer, rounding): (Answer, Rounding)) -> Remedy {
    let text = match change {
        Change::Capacity(node) => {
            format!("{}.{}", model.nodes[node].name, model.nodes[node].capacity_field())
        }
        Change::Size(node) => format!("{}.size", model.nodes[node].name),
        Change::Count { route, .. } => {
            format!("the number of sources in {}", model.routes[route].name)
        }
    };
    Remedy { change, text, unit: unit(model, change), answer, rounding }
}

/// One change that would, on its own, meet a violated target. Its answer is an approximation if
/// that could not be checked.
#[derive(Clone, Debug, PartialEq)]
pub struct Remedy {
    pub change: Change,
    /// It is spelled as in the model: `edge.capacity`.
    pub text: String,
    pub unit: &'static str,
    pub answer: Answer,
    pub rounding: Rounding,
}

impl Remedy {
    pub fn is_checked(&self) -> bool {
        self.answer.kind != Kind::Approximation
    }
}
