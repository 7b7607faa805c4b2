//! Which classes bring about an overflow of one of them.

use super::network::HOVER_SECONDS;
use super::{Cell, Explanation, Table};
use crate::base::{Span, percent, roughly};
use crate::eval::{Evaluator, Fault};
use crate::model::{Metric, Model};
use crate::problem::{NetworkProblem, Node};
use crate::solve::Effort;

/// For the loss of a whole port, it says which class bears most, and explains that one.
pub fn of_all(
    evaluator: &mut Evaluator,
    metric: &Metric,
    span: Span,
) -> Option<Result<Explanation, Fault>> {
    let (Metric::Loss { node } | Metric::PacketLoss { node }) = *metric else { return None };
    let losses = match evaluator.losses_by_class(metric, node, span) {
        Ok(losses) => Some(losses).filter(|losses| losses.len() > 1)?,
        Err(fault) => return Some(Err(fault)),
    };
    let total: f64 = losses.iter().map(|loss| loss.2).sum();
    let (class, problem, lost) = losses.iter().max_by(|a, b| a.2.total_cmp(&b.2))?;
    let mut explanation =
        match problem.network().filter(|problem| problem.network.last().service.is_some()) {
            _ if total == 0.0 => return Some(Ok(Explanation::saying("No class loses anything."))),
            Some(problem) => explain(evaluator, problem),
            None => Explanation::saying("No other class can keep it waiting."),
        };
    let sentence = format!(
        "About {} of the loss falls on {}.",
        percent(lost / total, 2),
        named(evaluator.model, *class)
    );
    explanation.summary.insert(0, sentence);
    Some(Ok(explanation))
}

fn named(model: &Model, class: Option<usize>) -> String {
    if class.is_some() {
        format!("`{}`", model.class_name(class))
    } else {
        "the traffic with no class".into()
    }
}

/// A class's part in the blame is its part in the exponent, which measures how unusual its traffic is.
pub fn explain(evaluator: &Evaluator, problem: &NetworkProblem) -> Explanation {
    let (model, network, end) = (evaluator.model, &problem.network, problem.network.end());
    let class = |node: Node| node.service.and_then(|service| service.class);
    let (name, node) =
        (named(model, class(network.last())), &model.nodes[network.last().origin].name);
    let (rate, level) = (|rate: f64| roughly(rate, "bit/s"), problem.level_in_data());
    let (mean, served) = (network.inflow(end).mean(), network.mean_service(end));
    if mean >= served * (1.0 - 1e-13) {
        return Explanation::saying(format!(
            "It is no rare event: at `{node}`, {name} is offered {} on average, and is left {}.",
            rate(mean),
            rate(served)
        ));
    } else if problem.evident().is_some() || level.is_infinite() {
        return Explanation::saying("The answer follows from the size and the peak rates alone.");
    } else if evaluator.request().effort != Effort::Full
        && network.queue_at(end).mix.seconds() > HOVER_SECONDS
    {
        return Explanation::default();
    }
    let drain = network.drain(end, level);
    if !drain.has_tail() || network.is_heavy() {
        return Explanation::saying(format!(
            "At `{node}`, {name} queues only behind large packets, or with data that was held up on the way."
        ));
    }
    let point = drain.inflow.likeliest(drain.capacity, level);
    let tilts = drain.tilts(network, point);
    let part = |id: usize| {
        let route = network.routes.iter().position(|route| route.path.contains(&id));
        let (inflow, tilt) = (network.inflow(id), route.map_or(0.0, |route| tilts[route]));
        let (value, then) = inflow.cumulant(tilt, point.horizon);
        (id, inflow.mean(), then, (tilt * then - value).max(0.0))
    };
    let mut parts = Vec::from_iter(network.port(end).map(part));
    parts.sort_by(|a, b| network.nodes[a.0].rank().total_cmp(&network.nodes[b.0].rank()));
    let total = parts.iter().map(|part| part.3).sum::<f64>().max(f64::MIN_POSITIVE);
    let mut summary = Vec::from_iter((level > 0.0).then(|| {
        format!(
            "From empty, {name} most likely takes about {} to queue {} at `{node}`.",
            roughly(point.horizon, "s"),
            roughly(level, "bit")
        )
    }));
    summary
        .extend(parts.iter().max_by(|a, b| a.3.total_cmp(&b.3)).map(|&(id, mean, then, blame)| {
        format!(
            "The main cause is {}, with about {} of the blame: it sends {} against {} on average.",
            if id == end {
                "its own traffic".into()
            } else {
                named(model, class(network.nodes[id]))
            },
            percent(blame / total, 2),
            rate(then),
            rate(mean)
        )
    }));
    let row = |&(id, mean, then, blame): &(usize, f64, f64, f64)| {
        vec![
            Cell::Text(model.class_name(class(network.nodes[id])).into()),
            Cell::Number(mean, "bit/s"),
            Cell::Number(then, "bit/s"),
            Cell::Number(blame / total, "%"),
        ]
    };
    let columns = vec!["class", "mean input", "input then", "blame"];
    Explanation {
        summary,
        tables: vec![Table {
            name: "service_classes",
            columns,
            rows: parts.iter().map(row).collect(),
        }],
    }
}
