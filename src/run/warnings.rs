//! What is legal but suspect, and shows only once the numbers are known.

use crate::base::{Code, Diagnostic, list_of, percent, show, show_duration};
use crate::eval::{ClassFacts, Clock, Comparison, Evaluator, Graph, NodeFacts};
use crate::model::{Flow, Item, Model, Node, NodeKind, Source, Term};
use crate::numeric::largest;
use crate::problem::{Event, FluidNode, SLACK};
use crate::solve::Problem;
use crate::traffic::laws::Part;
use std::collections::HashSet;

pub fn overloaded(
    node: &Node,
    &NodeFacts { mean, capacity, overloaded, .. }: &NodeFacts,
) -> Option<Diagnostic> {
    let load = if capacity > 0.0 {
        format!(", a load of {}", percent(mean / capacity, 4))
    } else {
        String::new()
    };
    let (offered, has) = (show(mean, "bit/s"), show(capacity, "bit/s"));
    let message = format!(
        "`{}` is overloaded: it is offered {offered} on average and has {has}{load}",
        node.name
    );
    let hint = match mean - capacity {
        missing if missing > 1e-9 * mean => format!(
            "{} is missing just to carry the mean, and no buffer makes up for that",
            show(missing, "bit/s")
        ),
        _ => "raise the capacity above the mean rate".into(),
    };
    overloaded.then(|| Diagnostic::new(Code::Overloaded, node.span, message).hint(hint))
}

/// Warns of the first class that others leave less than it is offered.
pub fn starved(model: &Model, node: &Node, facts: &NodeFacts) -> Option<Diagnostic> {
    let beside = |class: &ClassFacts| facts.capacity - class.above - class.service;
    let has_rivals =
        |class: &ClassFacts| class.above > 0.0 || beside(class) > 1e-9 * facts.capacity;
    let starved = facts
        .classes
        .iter()
        .find(|class| class.is_starved && has_rivals(class))
        .filter(|_| facts.capacity > 0.0)?;
    let rate = |rate: f64| show(rate, "bit/s");
    let name = match starved.class {
        Some(_) => format!("class `{}`", model.class_name(starved.class)),
        None => "the traffic with no class".into(),
    };
    let message = format!(
        "{name} is starved at `{}`: it is offered {} on average, and is left {}",
        node.name,
        rate(starved.mean),
        rate(starved.service)
    );
    let load = |rate: f64| percent(rate / facts.capacity, 4);
    let beside = beside(starved);
    let taken = [
        (starved.above > 0.0)
            .then(|| format!("the classes above it are a load of {}", load(starved.above))),
        (beside > 1e-9 * facts.capacity)
            .then(|| format!("those of its priority take {}", load(beside))),
    ];
    let taken = list_of(taken.into_iter().flatten(), "and");
    let hint = format!("{taken}; raise the capacity, or its priority or weight");
    Some(Diagnostic::new(Code::Overloaded, node.span, message).hint(hint))
}

/// Warns of the first route whose calls never fit a link.
pub fn call_too_wide(evaluator: &mut Evaluator, node: usize) -> Option<Diagnostic> {
    let (model, graph) = (evaluator.model, evaluator.graph);
    let (link, (network, place)) = (&model.nodes[node], graph.calls.places[node]?);
    let layout = evaluator.layout(network, link.span).ok()?;
    let shut_out = |&route: &usize| {
        let calls = graph.calls.first_calls[route]
            ..graph.calls.first_calls[route] + model.routes[route].flows.len();
        Some((
            &model.routes[route],
            calls.into_iter().find_map(|call| layout.never_passes(call, place))?,
        ))
    };
    let users = graph.calls.all[network]
        .routes
        .iter()
        .filter(|&&route| !model.routes[route].alternatives.is_empty());
    let (route, reserve) = graph.routes_at[node].iter().chain(users).find_map(shut_out)?;
    let capacity = show(evaluator.capacity(node, link.span).ok()?, link.unit());
    let beside = if reserve > 0.0 {
        format!(" beside its reserve of {}", show(reserve, link.unit()))
    } else {
        String::new()
    };
    let result = if route.alternatives.is_empty() {
        "its blocking is 1"
    } else {
        "that path is never taken"
    };
    let message =
        format!("a call of `{}` never fits `{}`{beside}, so {result}", route.name, link.name);
    let warning = Diagnostic::new(Code::CallTooWide, route.span, message)
        .related(link.span, format!("this has {capacity}"));
    Some(warning.hint(match graph.calls.is_bursty[node] {
        true => "check the call's rate, the weight on this link, and the link's `admission`",
        false if reserve > 0.0 => "the call and its reserve must fit together; lower the reserve",
        false => "check the call's rate, and the weight on this link",
    }))
}

/// Warns of the first route with packets of a given size that never fit.
pub fn packet_too_large(
    evaluator: &mut Evaluator,
    id: usize,
    facts: &NodeFacts,
) -> Option<Diagnostic> {
    let (model, node) = (evaluator.model, &evaluator.model.nodes[id]);
    let routes = evaluator.graph.routes_at[id].iter().filter(|_| facts.peak.is_none());
    routes.map(|&route| &model.routes[route]).find_map(|route| {
        let size =
            match node.queues.iter().zip(&facts.classes).find(|queue| queue.0.class == route.class)
            {
                Some((queue, facts)) => facts.size.filter(|_| !queue.in_packets)?,
                None => facts.size.filter(|_| !node.in_packets)?,
            };
        let sizes = evaluator.mix(route.flows.iter(), route.span).ok()?.sizes();
        // An exponential size can be anything, and that is no mistake.
        let sure = |part: &Part| {
            Some(part.shift + part.shape.width())
                .filter(|most| most.is_finite())
                .unwrap_or(part.shift)
        };
        let packet = Some(largest(sizes.parts.iter().map(sure)))
            .filter(|&packet| packet > size * (1.0 + SLACK))?;
        let message = format!(
            "a packet of `{}` can have {}, and never fits `{}` then",
            route.name,
            show(packet, "bit"),
            node.name
        );
        let warning = Diagnostic::new(Code::PacketTooLarge, route.span, message)
            .related(node.span, format!("this holds {}", show(size, "bit")));
        Some(warning.hint(
            "the size includes the packet being sent, so it must be at least the largest packet",
        ))
    })
}

pub fn heavy_tail(evaluator: &mut Evaluator, id: usize, facts: &NodeFacts) -> Option<Diagnostic> {
    let node = Some(&evaluator.model.nodes[id])
        .filter(|node| node.kind == NodeKind::Buffer && facts.decay.is_none())?;
    evaluator.unshaped_queue(id, node.span).ok().filter(|queue| queue.has_long_memory())?;
    let message = format!("`{}` gets heavy-tailed bursts, and so has no decay rate", node.name);
    let hint = "its loss falls only as a power of its size, so add capacity rather than size; rare losses are slow to simulate";
    Some(Diagnostic::new(Code::HeavyTail, node.span, message).hint(hint))
}

/// The first item under each list of failures warns of the demands that have no path.
pub fn cut_off(evaluator: &mut Evaluator, item: usize) -> Option<Diagnostic> {
    let model = evaluator.model;
    let failures = |item: &Item| match item.value.term().map(|term| &model.terms[term]) {
        Some(Term::Worst(worst)) => worst.failures,
        _ => None,
    };
    let own = failures(&model.items[item]);
    if model.backbone.demands.is_empty()
        || model.nodes.iter().any(|node| node.broken)
        || model.items[..item].iter().any(|other| failures(other) == own)
    {
        return None;
    }
    let (route, down, cases) = evaluator.cut_off(own)?;
    let more = if cases > 1 {
        format!(", and {cases} cases in all cut a demand off")
    } else {
        String::new()
    };
    let message = format!("`{}` has no path{down}{more}", model.routes[route].name);
    let hint = "its traffic then loads no link, so no link's target shows that; add a link, or a target on the route's `loss`";
    Some(Diagnostic::new(Code::CutOff, model.items[item].span, message).hint(hint))
}

/// Warns at each node where traces first meet, if they are not added as they happened.
pub fn summed_traces(model: &Model, graph: &Graph) -> Vec<Diagnostic> {
    let doubts =
        Vec::from_iter((0..model.nodes.len()).map(|node| doubt_of_traces(model, graph, node)));
    let mut is_first = Vec::from_iter(doubts.iter().map(Option::is_some));
    for hop in model.routes.iter().flat_map(|route| route.path.windows(2)) {
        is_first[hop[1]] &= doubts[hop[0]] != doubts[hop[1]];
    }
    let warning = |id: usize| {
        let (Node { name, span, .. }, (what, hint)) = (&model.nodes[id], doubts[id].as_ref()?);
        Some(
            Diagnostic::new(Code::SummedTraces, *span, format!("`{name}` sums {what}")).hint(*hint),
        )
    };
    (0..doubts.len()).filter(|&id| is_first[id]).filter_map(warning).collect()
}

fn doubt_of_traces(model: &Model, graph: &Graph, node: usize) -> Option<(String, &'static str)> {
    let flows = graph.routes_at[node].iter().flat_map(|&route| &model.routes[route].flows);
    let flows = Vec::from_iter(flows.filter(|flow| {
        model.sources[flow.source].is_recorded() && flow.count.known() != Some(0.0)
    }));
    let clock = Clock::of(model, flows.iter().copied(), model.nodes[node].span).ok()?;
    let traces = |flow: &&Flow| {
        model.trace_parts(flow.source).into_iter().filter_map(|part| {
            match &model.sources[part.source] {
                Source::Trace { volumes, interval, timeline } => {
                    Some((volumes, *interval, timeline.as_deref()))
                }
                _ => None,
            }
        })
    };
    let is_loose =
        |flow: &&&Flow| clock.as_ref().is_none_or(|clock| !clock.members.contains(&flow.source));
    let identity = |flow: &&Flow| {
        if let Source::Trace { volumes, .. } = &model.sources[flow.source] {
            volumes.digest
        } else {
            flow.source as u64
        }
    };
    let apart = HashSet::<u64>::from_iter(flows.iter().filter(is_loose).map(identity)).len()
        + usize::from(clock.is_some());
    let is_history = |flow: &&Flow| {
        traces(flow)
            .any(|trace| trace.2.is_some_and(|timeline| timeline.is_dated && !timeline.may_float))
    };
    let is_copied = |flow: &&Flow| {
        flow.count.known() != Some(1.0)
            && !matches!(model.sources[flow.source], Source::Users { .. })
    };
    let longest =
        largest(flows.iter().flat_map(traces).map(|trace| trace.0.values.len() as f64 * trace.1));
    let shared =
        clock.as_ref().map(|clock| clock.shared.timeline.length() as f64 * clock.shared.interval);
    let zones = HashSet::<bool>::from_iter(
        flows
            .iter()
            .flat_map(traces)
            .filter_map(|trace| Some(trace.2.filter(|timeline| timeline.is_dated)?.has_zone)),
    );
    Some(if apart > 1 {
        (
            format!("{apart} different traces at random offsets, and not by the clock"),
            "if they are busy at the same times, the true loss is higher; add them with `aligned`",
        )
    } else if flows.iter().any(|flow| is_history(flow) && is_copied(flow)) {
        (
            "copies of a dated trace at random offsets, so their busy hours do not meet".into(),
            "for growth, or for sites that are busy together, use `scaled`",
        )
    } else if let Some(shared) = shared.filter(|shared| *shared < 0.9 * longest) {
        let [shared, longest] = [shared, longest].map(show_duration);
        (
            format!("its traces over the {shared} that they share, of {longest}"),
            "a peak outside that time does not count; export them for one period, or fill their `gaps`",
        )
    } else if shared.is_some() && zones.len() > 1 {
        (
            "traces with a zone and traces without, whose times are taken as UTC".into(),
            "if those are local times, the peaks do not meet as they did; export all in one zone",
        )
    } else {
        return None;
    })
}

/// Why nothing can violate the target that was just evaluated, if so.
pub fn why_vacuous(
    evaluator: &Evaluator,
    target: &Item,
    comparison: &Comparison,
) -> Option<&'static str> {
    let term = &evaluator.model.terms[target.value.term()?];
    if !matches!(term, Term::Metric { metric, .. } if metric.scale().is_share()) {
        return None;
    }
    let holds = |value: f64| comparison.relation.op().raw(&[value, comparison.bound.value]) != 0.0;
    if holds(0.0) && holds(1.0) {
        return Some("a share lies between 0 and 1; for one in a million, write `<= 1e-6`");
    }
    if !holds(0.0) || !evaluator.graph.holes(target.sides()).is_empty() {
        return None;
    }
    let (queue, event) = match &evaluator.posed[..] {
        [(_, Problem::Fluid(FluidNode { queue, event }), _)] => (queue, event),
        _ => return None,
    };
    if queue.mix.peak() == 0.0 {
        Some("no route brings any traffic there")
    } else if queue.never_fills() {
        Some("the capacity covers the peak rate of all the traffic together")
    } else if *event == Event::Loss(f64::INFINITY) && !queue.is_overloaded() {
        Some("an unlimited buffer loses nothing; give it a `size`, or use `overflow(…, above: …)`")
    } else {
        None
    }
}

pub fn vacuous(target: &Item, why: &str) -> Diagnostic {
    Diagnostic::new(Code::VacuousTarget, target.span, "nothing can violate this target").hint(why)
}
