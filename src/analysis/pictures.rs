//! The numbers behind a report's pictures.

use super::explain::{Cell, Explanation, explain};
use super::over_time::{OverTime, over_time};
use crate::base::{Diagnostic, Rounding, Sort, lock};
use crate::dimension::threshold::remedy;
use crate::eval::{Change, Evaluator, Graph, NodeFacts, TrunkFacts};
use crate::model::{Item, Model, Num};
use crate::problem::Answer;
use crate::run::{Finding, Job, Progress, Purpose, Results, Runner, gather};
use crate::solve::{Effort, Memory, Preference, Request, Session};
use std::sync::Mutex;
use std::time::Duration;

/// So many targets get pictures, those nearest to being violated first.
const MAX_TARGETS: usize = 4;
const POINTS: usize = 11;
/// One point of a curve gets this much time. A slower simulation gives way to a bound or an approximation.
const PATIENCE: Duration = Duration::from_millis(200);
const PRECISION: f64 = 0.2;

pub struct Survey {
    pub findings: Vec<Finding>,
    pub nodes: Vec<Option<NodeFacts>>,
    /// For some of the targets, it holds their text, how they fail, and their pictures.
    pub targets: Vec<(String, Vec<String>, Vec<Picture>)>,
    pub trunks: Vec<Option<TrunkFacts>>,
    pub traces: Vec<OverTime>,
}

pub struct Picture {
    pub title: String,
    pub axes: [Axis; 2],
    pub curves: Vec<Curve>,
    /// A line across, at a target's bound.
    pub bound: Option<f64>,
    /// Where the model stands.
    pub now: Option<(f64, f64)>,
}

#[derive(Clone)]
pub struct Axis {
    pub name: String,
    pub unit: String,
    pub is_log: bool,
}

pub struct Curve {
    pub name: String,
    pub points: Vec<(f64, Answer)>,
}

fn axis(name: &str, unit: &str, is_log: bool) -> Axis {
    Axis { name: name.into(), unit: unit.into(), is_log }
}

fn picture(title: String, axes: [Axis; 2], points: Vec<(f64, Answer)>) -> Option<Picture> {
    (points.len() > 1).then(|| Picture {
        title,
        axes,
        curves: vec![Curve { name: String::new(), points }],
        bound: None,
        now: None,
    })
}

/// Runs the model, and then looks around its targets.
pub fn survey(
    model: &Model,
    session: Session,
    announce: Progress,
    diagnostics: &mut Vec<Diagnostic>,
) -> Survey {
    let runner = Runner { announce, ..Runner::new(model, diagnostics) };
    let jobs = Job::for_report(model);
    let results = Mutex::<Results>::default();
    runner.run(&jobs, Effort::Full, session, &results);
    let (results, mut memory) = (lock(&results), Memory::default());
    let request =
        Request::new(Effort::Full, session).preferring(Preference::Close).to_precision(PRECISION);
    let mut evaluator = Evaluator::new(model, &runner.graph, &mut memory, request);
    evaluator.holes = results.holes(model);
    let target = |(id, item): (usize, &Item)| match results.finding(Job::Item(id))? {
        Finding { purpose: Purpose::Target { bound, .. }, answer, .. }
            if runner.graph.metrics(item).iter().any(|metric| metric.scale().needs_method) =>
        {
            Some((id, answer.value, *bound))
        }
        _ => None,
    };
    let mut targets: Vec<_> = model.items.iter().enumerate().filter_map(target).collect();
    targets.sort_falling(|item| item.1 / item.2);
    let look = |(id, value, bound): (usize, f64, f64)| {
        let item = &model.items[id];
        announce(&item.text);
        let changes =
            remedy::candidates(model, &runner.graph, item, &[], false).into_iter().take(2);
        let mut pictures: Vec<Picture> = changes
            .filter_map(|change| against(&mut evaluator, item, change, (value, bound)))
            .collect();
        pictures.extend(region(&mut evaluator, item));
        let explanations =
            evaluator.with(request.within(5 * PATIENCE), |evaluator| explain(evaluator, item));
        pictures.extend(explanations.iter().find_map(path));
        (
            item.text.clone(),
            explanations.into_iter().flat_map(|explanation| explanation.summary).collect(),
            pictures,
        )
    };
    let targets = targets.into_iter().take(MAX_TARGETS).map(look).collect();
    let nodes = (0..model.nodes.len()).map(|node| results.node(node).cloned()).collect();
    evaluator.reset();
    let trunks =
        model.backbone.trunks.iter().map(|trunk| evaluator.trunk_facts(trunk.node).ok()).collect();
    Survey {
        trunks,
        findings: gather(&jobs, &results, diagnostics),
        nodes,
        targets,
        traces: over_time(&mut evaluator),
    }
}

/// A target's value as a capacity or a size moves around its own.
fn against(
    evaluator: &mut Evaluator,
    item: &Item,
    change: Change,
    (value, bound): (f64, f64),
) -> Option<Picture> {
    evaluator.reset();
    let (now, reach) = match change {
        Change::Capacity(node) => {
            let facts = evaluator.node_facts(node, false).ok()?;
            let spare = (facts.capacity - facts.mean).abs().max(0.1 * facts.mean);
            (
                facts.capacity,
                (
                    (facts.capacity - 0.8 * spare).max(0.2 * facts.capacity),
                    facts.capacity.max(facts.mean) + 0.5 * spare,
                ),
            )
        }
        Change::Size(node) => evaluator
            .declared_size(node, item.span)
            .ok()
            .filter(|size| size.is_normal())
            .map(|size| (size, (size / 10.0, size * 10.0)))?,
        Change::Count { .. } => return None,
    };
    let field = remedy::describe(evaluator.model, change, (Answer::exact(now), Rounding::Up));
    let is_log = matches!(change, Change::Size(_));
    let point = |step: usize| {
        let share = step as f64 / (POINTS - 1) as f64;
        let x = if is_log {
            reach.0 * (reach.1 / reach.0).powf(share)
        } else {
            reach.0 + (reach.1 - reach.0) * share
        };
        let x = if ["ch", "packet"].contains(&field.unit) { x.ceil() } else { x };
        evaluator.trial = Some((change, x));
        let request = evaluator.request().within(PATIENCE);
        Some((x, evaluator.with(request, |evaluator| evaluator.compare_values(item)).ok()?.value))
    };
    let points = (0..POINTS).filter_map(point).collect();
    evaluator.trial = None;
    let axes =
        [axis(&field.text, field.unit, is_log), axis(&item.text, &item.unit, item.unit.is_empty())];
    Some(Picture {
        bound: Some(bound),
        now: Some((now, value)),
        ..picture(format!("Against {}", field.text), axes, points)?
    })
}

/// The most sources of the last class that meet the target, against the number in the first, or
/// against the capacity if there is only one. By quick methods.
fn region(evaluator: &mut Evaluator, item: &Item) -> Option<Picture> {
    let (model, node) = (evaluator.model, *evaluator.graph.nodes_of(item).first()?);
    let flows = evaluator.graph.routes_at[node]
        .iter()
        .flat_map(|&route| (0..model.routes[route].flows.len()).map(move |flow| (route, flow)));
    let flows: Vec<(usize, usize)> = flows.collect();
    let first = *flows.first()?;
    // Where classes share the node, the two axes are of different ones.
    let is_other =
        |flow: &&(usize, usize)| model.routes[flow.0].class != model.routes[first.0].class;
    let last = *flows
        .iter()
        .rfind(is_other)
        .or(flows.last())
        .filter(|_| evaluator.graph.calls.places[node].is_none())?;
    let mut count = |(route, flow): (usize, usize)| {
        evaluator.count(&model.routes[route].flows[flow], item.span).ok()
    };
    let counts = (count(first)?, count(last)?);
    let capacity = evaluator.capacity(node, item.span).ok()?;
    let most = |free: (usize, usize), fix: &dyn Fn(&mut Model)| {
        let mut model = model.clone();
        fix(&mut model);
        model.routes[free.0].flows[free.1].written = Some(item.span);
        let (graph, mut memory) = (Graph::new(&model, &mut Vec::new()), Memory::default());
        let request = evaluator.request().at_most(Effort::Quick).within(PATIENCE);
        let mut changed = Evaluator::new(&model, &graph, &mut memory, request);
        changed.holes = evaluator.holes.clone();
        let found = remedy::threshold(
            &mut changed,
            Change::Count { route: free.0, written: item.span },
            &[item],
        );
        found.filter(|found| found.1 == Rounding::Down).map(|found| found.0)
    };
    let set = |(route, flow): (usize, usize), count: f64| {
        move |model: &mut Model| model.routes[route].flows[flow].count = Num::Known(count)
    };
    let name = |(route, flow): (usize, usize)| {
        let class =
            model.routes[route].class.map(|class| format!(" ({})", model.classes[class].name));
        format!("sources in {}{}", model.routes[route].flow_name(flow), class.unwrap_or_default())
    };
    let shares = (0..POINTS).map(|step| step as f64 / (POINTS - 1) as f64);
    let (x, now, points) = if first == last {
        let point =
            |x: f64| Some((x, most(last, &|model| model.nodes[node].capacity = Num::Known(x))?));
        (
            axis("capacity", "bit/s", false),
            capacity,
            shares.map(|share| capacity * (0.5 + share)).filter_map(point).collect(),
        )
    } else {
        // A target about the last class says nothing while that has no source.
        let alone = most(first, &set(last, 0.0)).or_else(|| most(first, &set(last, 1.0)))?.value;
        let point = |x: f64| Some((x, most(last, &set(first, x))?));
        (
            axis(&name(first), "", false),
            counts.0,
            shares.map(|share| (share * alone).floor()).filter_map(point).collect(),
        )
    };
    Some(Picture {
        now: Some((now, counts.1)),
        ..picture(
            "Admission region: met on and below the line".into(),
            [x, axis(&name(last), "", false)],
            points,
        )?
    })
}

fn path(explanation: &Explanation) -> Option<Picture> {
    let point = |row: &Vec<Cell>| match row[..] {
        [Cell::Number(time, _), _, Cell::Number(content, _)] => {
            Some((time, Answer::approximation(content)))
        }
        _ => None,
    };
    let points = explanation
        .tables
        .iter()
        .find(|table| table.name == "path")?
        .rows
        .iter()
        .filter_map(point)
        .collect();
    picture(
        "The likeliest path to overflow".into(),
        [axis("time", "s", false), axis("content", "bit", false)],
        points,
    )
}
