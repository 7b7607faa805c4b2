//! Checks a stored model before anything relies on it.

use crate::base::Span;
use crate::model::{
    Alternative, Backbone, Demand, Distribution, Failure, Flow, Item, MAX_STATES, Metric, Model,
    Num, Plan, Rule, Source, Subject, Term, Traffic, Worst,
};
use crate::numeric::Timeline;
use std::sync::Arc;

/// Checks what the compiler guarantees and the rest relies on. Names the part at fault.
pub fn validate(Plan { files, model }: &Plan) -> Result<(), &'static str> {
    let span = |span: &Span| {
        files.get(span.file).is_some_and(|file| file.text.get(span.start..span.end).is_some())
    };
    let num = |num: &Num| num.term().is_none_or(|term| term < model.terms.len());
    let node = |node: &usize| *node < model.nodes.len();
    let route = |route: &usize| *route < model.routes.len();
    let class = |class: &Option<usize>| class.is_none_or(|class| class < model.classes.len());
    let flows = |flows: &[Flow]| {
        flows.iter().all(|flow| flow.source < model.sources.len() && num(&flow.count))
    };
    let traffic = |traffic: &Traffic| match traffic {
        Traffic::Flows(list) => flows(list),
        Traffic::Route(id) => route(id),
    };
    let period = |period: &Distribution| period.phases().is_none_or(|phases| phases < MAX_STATES);
    let source = |source: &Source| {
        source.inputs().iter().all(num)
            && source.distributions().into_iter().all(Distribution::is_well_formed)
            && is_sound_trace(source)
            && source.inner_flows().into_iter().all(flows)
            && has_sound_parts(model, source)
            && !matches!(source, Source::OnOff { on, off, .. } if !period(on) || !period(off))
            && !matches!(source, Source::SemiMarkov { rates, stays, .. } if stays.len() != rates.len() || !stays.iter().all(period))
    };
    let metric = |metric: &Metric| {
        metric.arguments().0.iter().all(num)
            && match metric.subject() {
                Subject::Traffic(of) => traffic(of),
                Subject::Node(at) => node(at),
                Subject::Route(id) => route(&id),
                Subject::Calls(routes) => !routes.is_empty() && routes.iter().all(route),
            }
    };
    let is_metric = |of: &Num| {
        matches!(of.term().and_then(|term| model.terms.get(term)), Some(Term::Metric { .. }))
    };
    let routed = std::collections::HashSet::<usize>::from_iter(
        model.backbone.demands.iter().map(|demand| demand.route),
    );
    let term = |term: &Term| match term {
        Term::Hole(hole) => *hole < model.holes.len(),
        Term::Capacity(at) | Term::Size(at) => node(at),
        Term::Metric { metric: of, class: within, span: at } => {
            let is_crossed = || {
                let Subject::Node(node) = of.subject() else { return false };
                model.routes.iter().any(|route| {
                    route.class == *within && (route.path.is_empty() || route.path.contains(node))
                })
            };
            metric(of) && span(at) && (within.is_none() || is_crossed())
        }
        Term::Directed { of, site } => is_metric(of) && *site < model.backbone.sites.len(),
        Term::Worst(Worst { of, failures, limit, is_largest: _ }) => {
            of.term().is_none_or(|term| {
                model.terms.get(term).is_some_and(|inner| !matches!(inner, Term::Worst(_)))
            }) && limit.is_none_or(|limit| limit.known().is_some())
                && failures.is_none_or(|set| set < model.backbone.failures.len())
        }
        Term::Apply { op, arguments, span: at } => {
            arguments.len() == op.arity() && arguments.iter().all(num) && span(at)
        }
    };
    let item = |item: &Item| {
        item.sides().all(|side| num(&side))
            && span(&item.span)
            && item.using.iter().all(|using| span(&using.span))
    };
    let parts = [
        ("sources", model.sources.iter().all(source)),
        (
            "nodes",
            model.nodes.iter().all(|n| {
                n.other_numbers().all(|number| num(&number))
                    && n.queues.iter().all(|queue| class(&queue.class))
                    && n.queues.is_sorted_by(|a, b| (a.rank(), a.class) < (b.rank(), b.class))
                    && (n.regulator.is_none() || (n.queues.is_empty() && !n.in_packets))
                    && num(&n.capacity)
                    && n.size.iter().chain(&n.latency).all(num)
                    && span(&n.span)
            }),
        ),
        (
            "routes",
            model.routes.iter().enumerate().all(|(id, r)| {
                let distinct: std::collections::HashSet<&usize> = r.path.iter().collect();
                let is_path = r.path.is_empty() == routed.contains(&id)
                    && distinct.len() == r.path.len()
                    && r.path.iter().all(node);
                let is_weighted =
                    [0, r.path.len()].contains(&r.weights.len()) && r.weights.iter().all(num);
                let has_queue = |&id: &usize| {
                    let node = &model.nodes[id];
                    node.queues.is_empty() || node.queue_of(r.class).is_some()
                };
                let is_sound = |Alternative { path, weights }: &Alternative| {
                    !path.is_empty()
                        && path
                            .iter()
                            .enumerate()
                            .all(|(place, id)| node(id) && !path[..place].contains(id))
                        && [0, path.len()].contains(&weights.len())
                        && weights.iter().all(num)
                        && !r.path.is_empty()
                        && r.flows.iter().all(|flow| model.sources[flow.source].is_calls())
                };
                flows(&r.flows)
                    && r.alternatives.iter().all(is_sound)
                    && is_path
                    && is_weighted
                    && span(&r.span)
                    && class(&r.class)
                    && r.path.iter().all(has_queue)
            }),
        ),
        ("classes", model.classes.iter().all(|class| span(&class.span))),
        ("holes", model.holes.iter().all(|hole| span(&hole.span) && hole.choices.is_sorted())),
        (
            "backbone",
            is_sound_backbone(model) && model.backbone.sites.iter().all(|site| span(&site.span)),
        ),
        ("terms", model.terms.iter().all(term)),
        ("items", model.items.iter().all(item)),
        ("costs", model.costs.iter().all(item)),
    ];
    parts.iter().find(|part| !part.1).map_or(Ok(()), |part| Err(part.0))
}

fn is_sound_trace(source: &Source) -> bool {
    let Source::Trace { volumes, interval, timeline } = source else { return true };
    let is_sound = |timeline: &Arc<Timeline>| {
        timeline.length() == volumes.values.len()
            && timeline.stretches.iter().all(|stretch| stretch.start.abs() < 1e60)
    };
    !volumes.values.is_empty()
        && Rule::Grain.check(*interval).is_ok()
        && volumes.values.iter().all(|volume| (0.0..1e80).contains(volume))
        && timeline.iter().all(is_sound)
}

/// Sources lie within others only one deep, so none can hold itself.
fn has_sound_parts(model: &Model, source: &Source) -> bool {
    let [senders, traces] = source.inner_flows();
    senders.iter().all(|flow| model.sources[flow.source].is_modelled())
        && traces.iter().all(|flow| matches!(model.sources[flow.source], Source::Trace { .. }))
        && (!traces.is_empty() || !matches!(source, Source::Aligned { .. } | Source::Users { .. }))
}

fn is_sound_backbone(model: &Model) -> bool {
    let Backbone { sites, trunks, demands, failures, down } = &model.backbone;
    let are_two =
        |ends: &[usize; 2]| ends[0] != ends[1] && ends.iter().all(|&end| end < sites.len());
    let exists = |failure: &Failure| {
        failure.nodes.iter().all(|&node| node < model.nodes.len())
            && failure.sites.iter().all(|&site| site < sites.len())
    };
    let has_queues = |demand: &Demand| {
        let nodes = trunks.iter().map(|trunk| &model.nodes[trunk.node]);
        nodes
            .filter(|node| !node.queues.is_empty())
            .all(|node| node.queue_of(model.routes[demand.route].class).is_some())
    };
    trunks.is_sorted_by(|one, other| one.node < other.node)
        && trunks.iter().all(|trunk| {
            trunk.node < model.nodes.len()
                && are_two(&trunk.ends)
                && (1e-4..=1e10).contains(&trunk.metric)
        })
        && demands.iter().all(|demand| {
            demand.route < model.routes.len() && are_two(&demand.ends) && has_queues(demand)
        })
        && failures.iter().flatten().chain([down]).all(exists)
}
