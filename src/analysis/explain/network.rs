//! How a node comes to overflow behind others, and where on its way a route loses or waits.

use super::path::path;
use super::surge::bursts;
use super::{Cell, Explanation, Table, classes, fluid, measured, packets};
use crate::base::{Span, percent, roughly};
use crate::eval::{Evaluator, Fault};
use crate::model::{Metric, Num};
use crate::problem::{Answer, Event, NetworkProblem, Question};
use crate::solve::{Effort, Preference, Problem, pose};

/// A hover does without what takes longer.
pub const HOVER_SECONDS: f64 = 0.02;

pub fn explain(
    evaluator: &mut Evaluator,
    metric: &Metric,
    span: Span,
) -> Result<Explanation, Fault> {
    if let Some(explanation) = classes::of_all(evaluator, metric, span) {
        return explanation;
    }
    let hops = match *metric {
        Metric::RouteLoss { route } | Metric::Throughput { route } => {
            evaluator.losses_along(route, span)?
        }
        Metric::DelayQuantile { route, share } | Metric::Latency { route, share: Some(share) } => {
            let delay = roughly_of(evaluator, |this| {
                this.quantile(&Metric::DelayQuantile { route, share }, span)
            })?;
            waits_along(evaluator, route, delay, span)?
        }
        Metric::MeanDelay { route } => {
            let delay = roughly_of(evaluator, |this| this.mean_delay(route, span))?;
            waits_along(evaluator, route, delay, span)?
        }
        Metric::Full { node } | Metric::TimeToOverflow { node } => {
            vec![(node, evaluator.problem(&Metric::Loss { node }, span)?)]
        }
        Metric::Backlog { node, .. } | Metric::MeanBacklog { node } => {
            let level = roughly_of(evaluator, |this| {
                if metric.is_quantile() {
                    this.quantile(metric, span)
                } else {
                    this.mean_backlog(node, span)
                }
            })?;
            let in_packets = evaluator.counts_packets(node);
            vec![(
                node,
                evaluator.problem(
                    &Metric::Overflow { node, above: Some(Num::Known(level)), in_packets },
                    span,
                )?,
            )]
        }
        _ => vec![(evaluator.model.nodes_of(metric)[0], evaluator.problem(metric, span)?)],
    };
    let chances = hops
        .iter()
        .map(|hop| if hops.len() > 1 { evaluator.glance_at(&hop.1, span) } else { Ok(1.0) });
    let chances = chances.collect::<Result<Vec<f64>, Fault>>()?;
    let main =
        (0..hops.len()).max_by(|&a, &b| chances[a].total_cmp(&chances[b])).ok_or(Fault(None))?;
    let recorded = match &hops[main] {
        (node, problem @ (Problem::Measured(_) | Problem::Replay(_) | Problem::Users(_))) => {
            measured::explain(evaluator, problem, *node)?
        }
        _ => None,
    };
    let mut explanation = match &hops[main] {
        _ if recorded.is_some() => recorded.unwrap_or_default(),
        (node, Problem::Fluid(problem)) => fluid::explain(evaluator, problem, *node, span)?,
        (_, Problem::Regulated(_)) => return super::contracts::explain(evaluator, metric, span),
        (_, Problem::Unsupported(..)) => return Err(Fault(None)),
        (node, Problem::Bursts(problem)) => bursts(problem, &evaluator.model.nodes[*node].name),
        (_, problem @ (Problem::Classes(_) | Problem::AsFifo(..))) => {
            let problem = problem.network().ok_or(Fault(None))?;
            match problem.network.last().service {
                Some(_) => classes::explain(evaluator, problem),
                None => behind_others(evaluator, problem, problem.network.last().origin),
            }
        }
        (node, Problem::Network(problem)) => behind_others(evaluator, problem, *node),
        (node, problem) => {
            packets::explain(evaluator, problem.network().ok_or(Fault(None))?, *node, span)?
        }
    };
    let total: f64 = chances.iter().sum();
    if hops.len() > 1 && total > 0.0 {
        let name = |hop: usize| evaluator.model.nodes[hops[hop].0].name.clone();
        explanation.summary.insert(
            0,
            match metric {
                Metric::RouteLoss { .. } | Metric::Throughput { .. } => format!(
                    "About {} of the loss is at `{}`.",
                    percent(chances[main] / total, 2),
                    name(main)
                ),
                _ => format!("Most of so long a wait is likely to be at `{}`.", name(main)),
            },
        );
        let row = |hop: usize| vec![Cell::Text(name(hop)), Cell::Number(chances[hop] / total, "%")];
        explanation.tables.insert(
            0,
            Table {
                name: "hops",
                columns: vec!["hop", "share"],
                rows: (0..hops.len()).map(row).collect(),
            },
        );
    }
    Ok(explanation)
}

fn roughly_of(
    evaluator: &mut Evaluator,
    find: impl FnOnce(&mut Evaluator) -> Result<Answer, Fault>,
) -> Result<f64, Fault> {
    let request = evaluator.request().at_most(Effort::Quick).preferring(Preference::Close);
    Ok(evaluator.with(request, find)?.value)
}

/// Poses, for each node of the route, that it alone causes as much of the delay as its size allows.
fn waits_along(
    evaluator: &mut Evaluator,
    route: usize,
    delay: f64,
    span: Span,
) -> Result<Vec<(usize, Problem)>, Fault> {
    let network = evaluator.network_of_route(route, span)?;
    let path = network.routes.iter().filter(|route| route.is_marked).flat_map(|route| &route.path);
    let mut buffers: Vec<usize> = path.copied().collect();
    if buffers.iter().any(|&node| network.nodes[node].size > 0.0) {
        buffers.retain(|&node| network.nodes[node].size > 0.0);
    }
    let wait = |id: usize| {
        let node = network.nodes[id];
        let event = if node.size > 0.0 {
            Event::Overflow((network.mean_service(id) * delay).min(network.most_data(id)))
        } else {
            Event::Excess
        };
        let mut network = network.clone();
        network.nodes[id].in_packets = false;
        (node.origin, pose(&network, id, Question::Whole(event)).0)
    };
    Ok(buffers.into_iter().map(wait).collect())
}

fn behind_others(evaluator: &Evaluator, problem: &NetworkProblem, node: usize) -> Explanation {
    let (network, event) = (&problem.network, problem.event());
    let (inflow, capacity) = (network.inflow(network.end()), network.last().capacity);
    let (name, rate) = (&evaluator.model.nodes[node].name, |rate: f64| roughly(rate, "bit/s"));
    let is_hurried = evaluator.request().effort != Effort::Full;
    if !network.can_fill() {
        return Explanation::saying(format!(
            "It never happens: no more can reach `{name}` than it can carry."
        ));
    } else if inflow.mean() >= capacity * (1.0 - 1e-13) {
        return Explanation::saying(format!(
            "It is no rare event: `{name}` is offered {} on average, and has {}.",
            rate(inflow.mean()),
            rate(capacity)
        ));
    } else if !inflow.has_tail(capacity) {
        return Explanation::saying(format!(
            "`{name}` fills only with data that other traffic has held up on the way."
        ));
    } else if problem.evident().is_some() || event.level().is_infinite() {
        return Explanation::saying("The answer follows from the size alone.");
    } else if is_hurried && network.offered(network.end()).seconds() > HOVER_SECONDS {
        return Explanation::default();
    }
    let point = inflow.likeliest(capacity, event.level());
    let mut summary = vec![match event.level() {
        0.0 => format!(
            "`{name}` overflows when its input passes {}, against {} on average.",
            rate(capacity),
            rate(inflow.mean())
        ),
        level => format!(
            "From empty, `{name}` most likely takes about {} to reach {}, with an input of {} against {} on average.",
            roughly(point.horizon, "s"),
            roughly(level, "bit"),
            rate(capacity + level / point.horizon),
            rate(inflow.mean())
        ),
    }];
    let (mut rows, mut saturated) = (Vec::new(), Vec::new());
    inflow.tilts(point.tilt, point.horizon, &mut |part, tilt| {
        let hop = network.nodes[part.node];
        let name = &evaluator.model.nodes[hop.origin].name;
        let then = part.cumulant(tilt, point.horizon).1;
        saturated
            .extend((part.node != network.end() && then >= 0.999 * hop.capacity).then_some(name));
        let rates = [hop.capacity, part.mean(), then].map(|rate| Cell::Number(rate, "bit/s"));
        rows.push([Cell::Text(name.clone())].into_iter().chain(rates).collect());
    });
    summary.extend(match saturated[..] {
        _ if network.nodes.len() == 1 => None,
        [] => Some("The nodes before it pass that on as it comes.".into()),
        [only] => {
            Some(format!("`{only}` then sends at its capacity, and so holds the burst back."))
        }
        [first, ..] => Some(format!(
            "`{first}` and {} more then send at their capacities, and so hold the burst back.",
            saturated.len() - 1
        )),
    });
    summary.extend(
        (!network.is_tree())
            .then(|| "This leaves out the traffic that parts ways upstream.".into()),
    );
    let nodes = Table {
        name: "nodes",
        columns: vec!["node", "capacity", "mean input", "input then"],
        rows,
    };
    let path = (event.level() > 0.0 && !is_hurried).then(|| path(&inflow, capacity, point));
    Explanation { summary, tables: [nodes].into_iter().chain(path).collect() }
}
