//! Where calls that reserve or overflow are turned away, by the fixed point.

use super::{Cell, Explanation, Table};
use crate::base::{Sort, Span, percent};
use crate::eval::{Call, Evaluator, Fault};
use crate::model::Route;
use crate::solve::Problem;

const MAX_ROWS: usize = 12;
const EVIDENT: &str = "The answer follows from the capacities and the reserves alone.";

pub fn route(
    evaluator: &mut Evaluator,
    call: &Call,
    mut summary: Vec<String>,
    span: Span,
) -> Result<Explanation, Fault> {
    let Problem::Trunking(problem) = evaluator.layout(call.network, span)?.problem(call.id) else {
        return Err(Fault(None));
    };
    let (model, facts) = (evaluator.model, problem.paths());
    let name = |link: usize| &model.nodes[evaluator.graph.calls.all[call.network].nodes[link]].name;
    let (Some(first), Some((link, share))) =
        (facts.first(), facts.last().and_then(|last| last.tightest))
    else {
        return Ok(Explanation::saying(EVIDENT));
    };
    summary.push(match facts.len() {
        1 => format!("The call is most likely refused at `{}`, which has no room for about {} of such calls.", name(link), percent(share, 2)),
        _ => format!(
            "About {} of the calls overflow from their first path. On the last, `{}` most often has no room. Overflow comes in bursts, so later paths refuse more than the table says.",
            percent(1.0 - first.carried, 2),
            name(link)
        ),
    });
    let rows = facts.iter().enumerate().map(|(place, path)| {
        let (link, refusing) = path.tightest.map_or((Cell::Empty, Cell::Empty), |(link, share)| {
            (Cell::Text(name(link).clone()), Cell::Number(share, "%"))
        });
        let text = spelled(evaluator, &model.routes[call.route], place);
        vec![
            Cell::Text(text),
            Cell::Number(path.tried, "%"),
            Cell::Number(path.carried, "%"),
            link,
            refusing,
        ]
    });
    let columns = vec!["path", "tried", "carried", "tightest link", "no room"];
    Ok(Explanation {
        summary,
        tables: vec![Table { name: "paths", columns, rows: rows.collect() }],
    })
}

pub fn link(evaluator: &mut Evaluator, node: usize, span: Span) -> Result<Explanation, Fault> {
    let (model, networks) = (evaluator.model, evaluator.graph.calls);
    let (network, place) = networks.places[node].ok_or(Fault(None))?;
    let Some(problem) =
        evaluator.layout(network, span)?.trunking().map(|layout| layout.no_room(place))
    else {
        return Ok(Explanation::saying(
            "It is the mean over the link's calls of the chance that it has no room for one. The `blocking` of a route has more to explain.",
        ));
    };
    let mut tries = problem.tries();
    tries.sort_falling(|tried| tried.load);
    let routes = &networks.all[network].routes;
    let name = |call: usize| {
        let route =
            routes[routes.partition_point(|&route| networks.first_calls[route] <= call) - 1];
        model.routes[route].flow_name(call - networks.first_calls[route])
    };
    let (all, overflow) = tries.iter().fold((0.0, 0.0), |sums, tried| {
        (sums.0 + tried.load, sums.1 + tried.load * f64::from(tried.path > 0))
    });
    let Some(most) = tries.first().filter(|_| all > 0.0) else {
        return Ok(Explanation::saying(EVIDENT));
    };
    let sentence = format!(
        "`{}` brings most of the calls that try `{}`. About {} of them all have overflowed from another path.",
        name(most.stream),
        model.nodes[node].name,
        percent(overflow / all, 2)
    );
    let rows = tries.iter().take(MAX_ROWS).map(|tried| {
        let numbers = [(tried.path as f64 + 1.0, ""), (tried.load, "Erl"), (tried.refused, "%")];
        [Cell::Text(name(tried.stream))]
            .into_iter()
            .chain(numbers.map(|(number, unit)| Cell::Number(number, unit)))
            .collect()
    });
    let columns = vec!["route", "path", "offered", "no room"];
    Ok(Explanation {
        summary: vec![sentence],
        tables: vec![Table { name: "tries", columns, rows: rows.collect() }],
    })
}

fn spelled(evaluator: &Evaluator, route: &Route, place: usize) -> String {
    let path = place.checked_sub(1).map_or(&route.path, |later| &route.alternatives[later].path);
    Vec::from_iter(path.iter().map(|&node| &evaluator.model.nodes[node].name[..])).join(" -> ")
}
