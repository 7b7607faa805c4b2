//! Limits on models that compile quickly, but whose questions would take without end.

use crate::base::{Code, Diagnostic, Span};
use crate::model::{Arrivals, CallNetworks, Metric, Model, Source, Term};

/// Blocking anywhere in a network depends on all of it, and the work grows as the square of this.
const MAX_TIED_LINKS: usize = 10_000;
/// This limits the flows that metrics are computed from, summed over all metrics.
const MAX_FLOWS_READ: usize = 20_000_000;
/// This limits the cubed number of states, summed over all the kinds of source that routes carry.
const MAX_CUBED_STATES: usize = 100_000_000;

/// The first limit that the model passes.
pub fn excess(model: &Model) -> Option<Diagnostic> {
    let calls = model.call_networks();
    tied_links(model, calls).or_else(|| flows_read(model, calls)).or_else(|| states(model))
}

fn limit(span: Span, message: String, hint: &str) -> Diagnostic {
    Diagnostic::new(Code::Limit, span, message).hint(hint)
}

fn tied_links(model: &Model, calls: &CallNetworks) -> Option<Diagnostic> {
    let &over = calls.all.iter().find_map(|network| network.nodes.get(MAX_TIED_LINKS))?;
    let message = format!("calls tie more than {MAX_TIED_LINKS} links together");
    Some(limit(model.nodes[over].span, message, "leave out the links that never fill"))
}

fn flows_read(model: &Model, calls: &CallNetworks) -> Option<Diagnostic> {
    let mut flows_at = vec![0; model.nodes.len()];
    for route in &model.routes {
        route.path.iter().for_each(|&node| flows_at[node] += route.flows.len());
    }
    let read = |metric: &Metric| -> usize {
        let networks = calls.behind(model, metric).into_iter();
        let of_nodes: usize = model.nodes_of(metric).iter().map(|&node| flows_at[node]).sum();
        of_nodes.max(networks.map(|network| calls.all[network].routes.len()).sum())
    };
    let mut total = 0;
    let span = model.terms.iter().find_map(|term| {
        let Term::Metric { metric, span, .. } = term else { return None };
        total += read(metric);
        (total > MAX_FLOWS_READ).then_some(*span)
    })?;
    let message = format!(
        "the metrics, times the routes that bear on each, come to more than {MAX_FLOWS_READ}"
    );
    Some(limit(span, message, "join routes that are alike into one, or ask about fewer"))
}

fn states(model: &Model) -> Option<Diagnostic> {
    let states = |source: &Source| match source {
        Source::OnOff { on, off, .. } => on.phases().unwrap_or(1) + off.phases().unwrap_or(1),
        Source::SemiMarkov { stays, .. } => {
            stays.iter().map(|stay| stay.phases().unwrap_or(1)).sum()
        }
        Source::Markov { rates, .. }
        | Source::Packets { arrivals: Arrivals::Modulated { rates, .. }, .. } => rates.len(),
        _ => 1,
    };
    let mut is_counted = vec![false; model.sources.len()];
    let mut total = 0;
    let route = model.routes.iter().find(|route| {
        for flow in &route.flows {
            if !std::mem::replace(&mut is_counted[flow.source], true) {
                total += states(&model.sources[flow.source]).pow(3);
            }
        }
        total > MAX_CUBED_STATES
    })?;
    let message = "the model has too many kinds of sources with many states".into();
    Some(limit(route.span, message, "use fewer phases, or name one source and write `n * source`"))
}
