//! How a rare event most likely comes about.

mod backbone;
mod calls;
mod classes;
mod contracts;
mod fluid;
mod measured;
mod network;
mod packets;
mod path;
mod surge;
mod trunking;

use crate::base::{Sort, Span};
use crate::eval::{Evaluator, Fault};
use crate::model::{Item, Metric, Term};

/// Its figures describe the single most likely way to the event, so they are approximations.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Explanation {
    pub summary: Vec<String>,
    pub tables: Vec<Table>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub name: &'static str,
    /// The first column names the row.
    pub columns: Vec<&'static str>,
    pub rows: Vec<Vec<Cell>>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Text(String),
    /// The number is in base units. A share has the unit `%`.
    Number(f64, &'static str),
    Empty,
}

impl Explanation {
    fn saying(sentence: impl Into<String>) -> Explanation {
        Explanation { summary: vec![sentence.into()], tables: Vec::new() }
    }
}

/// One for each of the item's probabilities. Short of full effort, nothing slow is tried.
pub fn explain(evaluator: &mut Evaluator, item: &Item) -> Vec<Explanation> {
    let is_failing = |term: usize| matches!(evaluator.model.terms[term], Term::Worst(_));
    if evaluator.model.backbone.is_routed() || item.value.term().is_some_and(is_failing) {
        return Vec::from_iter(backbone::explain(evaluator, item));
    }
    let mut metrics = evaluator.graph.placed_metrics(item);
    let graph = evaluator.graph;
    let is_worst_case = |metric: &Metric| {
        let reach = graph.contracts(metric);
        (metric.is_worst_case() && reach.is_any())
            || (metric.scale().needs_method && reach.has_buckets)
    };
    metrics.retain(|(metric, ..)| metric.scale().needs_method || is_worst_case(metric));
    metrics.sort_on(|(.., span)| *span);
    let one =
        |(metric, class, span): (&Metric, Option<usize>, Span)| -> Result<Explanation, Fault> {
            evaluator.reset();
            if is_worst_case(metric) {
                return evaluator.about(class, |this| contracts::explain(this, metric, span));
            } else if let Metric::Surge(surge) = metric {
                return surge::explain(evaluator, surge, span);
            }
            match evaluator.graph.calls.behind(evaluator.model, metric).is_empty() {
                true => evaluator.about(class, |this| network::explain(this, metric, span)),
                false => calls::explain(evaluator, metric, span),
            }
        };
    metrics.into_iter().flat_map(one).collect()
}
