//! Where the worst case of traffic under contracts comes from.

use super::{Cell, Explanation, Table};
use crate::base::{Span, roughly};
use crate::eval::{Evaluator, Fault, HopBound};
use crate::model::{Metric, Subject};

pub fn explain(
    evaluator: &mut Evaluator,
    metric: &Metric,
    span: Span,
) -> Result<Explanation, Fault> {
    let model = evaluator.model;
    let route = if let Subject::Route(route) = metric.subject() { Some(route) } else { None };
    let hops = evaluator.hop_bounds(&model.nodes_of(metric), route, span)?;
    let slowest =
        hops.iter().max_by(|one, other| one.delay.total_cmp(&other.delay)).ok_or(Fault(None))?;
    let name = &model.nodes[slowest.node].name;
    let mut summary = vec![match slowest.delay {
        f64::INFINITY => format!("Taken alone, `{name}` has no worst case."),
        0.0 => "Nothing ever waits here.".into(),
        delay => format!(
            "If all the traffic bursts at once, data waits longest at `{name}`: up to {}.",
            roughly(delay, "s")
        ),
    }];
    if hops.len() > 1 {
        summary.push("The route's bound may be below the sum of these, since one burst cannot do its worst at every hop.".into());
    }
    let number =
        |value: f64, unit| if value.is_finite() { Cell::Number(value, unit) } else { Cell::Empty };
    let row = |hop: &HopBound| {
        vec![
            Cell::Text(model.nodes[hop.node].name.clone()),
            number(hop.delay, "s"),
            number(hop.backlog, "bit"),
        ]
    };
    let columns = vec!["node", "delay at most", "size that never loses"];
    Ok(Explanation {
        summary,
        tables: vec![Table { name: "worst_cases", columns, rows: hops.iter().map(row).collect() }],
    })
}
