//! Simulates one target on request, whatever method a run would take for it.

use super::cache::Saved;
use super::finding::Finding;
use super::round::evaluate;
use crate::eval::{Evaluator, Graph};
use crate::model::{Item, Model, Using};
use crate::problem::{Answer, Kind};
use crate::solve::{Effort, Memory, Method, Request, Session};

/// The items that have something to simulate.
pub fn simulable(model: &Model) -> Vec<usize> {
    let graph = Graph::new(model, &mut Vec::new());
    let has_probability = |item: &Item| {
        graph.calls.admission_rule(model, item).is_none()
            && graph.metrics(item).iter().any(|metric| metric.scale().needs_method)
    };
    (0..model.items.len()).filter(|&id| has_probability(&model.items[id])).collect()
}

/// Simulates with the holes at the values given. `None` if an error stands in the way.
pub fn simulate(
    model: &Model,
    item: &Item,
    holes: &[Option<Answer>],
    session: Session,
) -> Option<Finding> {
    let samples = |using: &Using| {
        Method::named(&using.method).is_some_and(|method| method.kind == Kind::Estimate)
    };
    let usual =
        ["importance", "splitting"].map(|method| Using { method: method.into(), span: item.span });
    let (graph, mut memory) = (Graph::new(model, &mut Vec::new()), Memory::default());
    let mut evaluator =
        Evaluator::new(model, &graph, &mut memory, Request::new(Effort::Full, session));
    evaluator.holes = holes.to_vec();
    item.using.clone().filter(samples).into_iter().chain(usual).find_map(|using| {
        let item = Item { using: Some(using), ..item.clone() };
        let Ok(Saved::Item(answer, purpose, _)) = evaluate(&mut evaluator, &item) else {
            return None;
        };
        Some(Finding::of(&item, answer, purpose))
    })
}
