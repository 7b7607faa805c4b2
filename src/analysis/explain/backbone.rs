//! What a backbone's worst failure does to the links that a question is about.

use super::{Cell, Explanation, Table};
use crate::base::{list_of, percent, quoted, roughly};
use crate::eval::{Crossing, Evaluator, Fault};
use crate::model::Item;
use crate::solve::Effort;

const MAX_DEMANDS: usize = 10;

pub fn explain(evaluator: &mut Evaluator, item: &Item) -> Result<Explanation, Fault> {
    let (model, mut crossings) = (evaluator.model, Vec::new());
    // The links are taken alone, since a simulation would only repeat the run's work.
    let failure =
        evaluator.with_at_most(Effort::Quick, |this| this.value(item.value, None))?.failure;
    let down = failure.filter(|names| !names.is_empty());
    for (metric, _, span) in evaluator.graph.placed_metrics(item) {
        crossings.extend(evaluator.crossings(metric, span)?);
    }
    let when = down.as_ref().map_or("In the intact network".into(), |names| {
        format!("With {} down", list_of(names.iter().map(quoted), "and"))
    });
    let load = |crossing: &Crossing, case: usize| crossing.means()[case] / crossing.capacity;
    let Some(fullest) = crossings.iter().max_by(|a, b| load(a, 1).total_cmp(&load(b, 1))) else {
        return Ok(Explanation::saying(format!("{when}, none of this traffic is carried.")));
    };
    let name = |crossing: &Crossing, quote: fn(&str) -> String| {
        let site =
            crossing.from.map(|site| format!(" from {}", quote(&model.backbone.sites[site].name)));
        quote(&model.nodes[crossing.node].name) + &site.unwrap_or_default()
    };
    let (unit, [before, after]) = (model.nodes[fullest.node].unit(), fullest.means());
    let mut sentence = format!(
        "{when}, {} is the fullest. It is offered {} on average",
        name(fullest, |name| quoted(name)),
        roughly(after, unit)
    );
    if fullest.capacity > 0.0 {
        sentence += &format!(", which is {} of its capacity", percent(load(fullest, 1), 3));
    }
    if down.is_some() {
        sentence += &format!(", against {} when all is up", roughly(before, unit));
    }
    let cases = usize::from(down.is_none())..2;
    let columns = |first| {
        [first].into_iter().chain(["intact", "failed"].into_iter().take(cases.len())).collect()
    };
    let row = |name: String, values: [f64; 2], unit: &'static str| {
        let number =
            |value: f64| if value.is_finite() { Cell::Number(value, unit) } else { Cell::Empty };
        [Cell::Text(name)]
            .into_iter()
            .chain(cases.clone().map(|case| number(values[case])))
            .collect()
    };
    let links = crossings
        .iter()
        .map(|link| row(name(link, str::to_owned), [0, 1].map(|case| load(link, case)), "%"));
    let demands = fullest.routes.iter().take(MAX_DEMANDS);
    let demands = demands.map(|&(route, means)| row(model.routes[route].name.clone(), means, unit));
    Ok(Explanation {
        summary: vec![sentence + "."],
        tables: vec![
            Table { name: "loads", columns: columns("link"), rows: links.collect() },
            Table { name: "demands", columns: columns("demand"), rows: demands.collect() },
        ],
    })
}
