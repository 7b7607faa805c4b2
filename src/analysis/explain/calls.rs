//! How a call comes to be refused.

use super::{Cell, Explanation, Table, trunking};
use crate::base::{Sort, Span, list_of, percent, quoted, roughly};
use crate::eval::{Call, Change, Evaluator, Fault};
use crate::model::Metric;
use crate::problem::Answer;
use crate::solve::calls::BlockingState;
use crate::solve::{Preference, Problem};

/// So many links are tried with more capacity, and so many are named in a sentence.
const MAX_LINKS: usize = 4;
/// So many routes are listed, starting with those that change most.
const MAX_ROUTES: usize = 12;
const GROWTH: f64 = 0.05;

/// One call's question, and the nodes of its network.
struct Case<'a> {
    call: Call,
    from: Option<usize>,
    nodes: &'a [usize],
    span: Span,
}

pub fn explain(
    evaluator: &mut Evaluator,
    metric: &Metric,
    span: Span,
) -> Result<Explanation, Fault> {
    let mut summary = Vec::new();
    let (call, from) = match metric {
        Metric::Handover { routes } => evaluator.move_between(routes, span)?,
        Metric::Blocking { routes } => (worst_call(evaluator, routes, span, &mut summary)?, None),
        Metric::LinkBlocking { node } => return trunking::link(evaluator, *node, span),
        _ => {
            return Ok(Explanation::saying(
                "The link admits a call only while its loss stays within the target, so this is its loss in the fullest state allowed.",
            ));
        }
    };
    let (model, layout) = (evaluator.model, evaluator.layout(call.network, span)?);
    let Some(layout) = layout.product_form() else {
        return trunking::route(evaluator, &call, summary, span);
    };
    let case = Case { nodes: &evaluator.graph.calls.all[call.network].nodes, call, from, span };
    let name = |link: usize| &model.nodes[case.nodes[link]].name;
    let blocking_states = layout.problem(case.call.id, from).blocking_states();
    let Some(state) = blocking_states.first() else {
        return Ok(Explanation::saying(match layout.too_wide_for(case.call.id) {
            Some(link) => {
                format!("The call is wider than `{}`, so it is always refused.", name(link))
            }
            None if case.blocking(evaluator, None)?.value == 1.0 => {
                "The call never fits beside the one that it replaces.".into()
            }
            None => "No link is ever likely to be too full for the call.".into(),
        }));
    };
    let others: Vec<usize> = state
        .usage
        .iter()
        .filter(|usage| usage.2 && usage.0 != state.link)
        .map(|usage| usage.0)
        .collect();
    let named = others.iter().take(MAX_LINKS).map(|&link| quoted(name(link)));
    let more = (others.len() > MAX_LINKS).then(|| format!("{} more", others.len() - MAX_LINKS));
    summary.push(match others.len() {
        0 => format!(
            "The call is most likely refused at `{}`, while no other link is full.",
            name(state.link)
        ),
        _ => format!(
            "The call is most likely refused at `{}`, with {} full too.",
            name(state.link),
            list_of(named.chain(more), "and")
        ),
    });
    let enlarged = case.enlargements(evaluator, &blocking_states)?;
    if let Some((link, more, answer)) =
        enlarged.iter().min_by(|a, b| a.2.value.total_cmp(&b.2.value))
    {
        let more = roughly(*more, model.nodes[case.nodes[*link]].unit());
        let value = roughly(answer.value, "");
        summary.push(format!(
            "`{}` is most worth enlarging: {more} more would leave about {value} refused.",
            name(*link)
        ));
    }
    let link_row = |&(link, [usual, then], is_full): &(usize, [f64; 2], bool)| {
        let exponent =
            blocking_states.iter().find(|state| state.link == link).map(|state| state.exponent);
        let tried = enlarged.iter().find(|tried| tried.0 == link);
        (is_full || exponent.is_some()).then(|| {
            vec![
                Cell::Text(name(link).clone()),
                Cell::Number(usual, "%"),
                Cell::Number(then, "%"),
                Cell::Text(if is_full { "yes" } else { "no" }.into()),
                exponent.map_or(Cell::Empty, |exponent| Cell::Number(exponent, "")),
                tried.map_or(Cell::Empty, |tried| {
                    Cell::Number(tried.1, model.nodes[case.nodes[link]].unit())
                }),
                tried.map_or(Cell::Empty, |tried| Cell::Number(tried.2.value, "")),
            ]
        })
    };
    let columns = vec!["link", "in use", "in use then", "full", "exponent", "if given", "refused"];
    let links =
        Table { name: "links", columns, rows: state.usage.iter().filter_map(link_row).collect() };
    let routes = case.routes(evaluator, &layout.calls_in(case.call.id, state));
    Ok(Explanation { summary, tables: vec![links, routes] })
}

/// The class that has the most calls refused.
fn worst_call(
    evaluator: &mut Evaluator,
    routes: &[usize],
    span: Span,
    summary: &mut Vec<String>,
) -> Result<Call, Fault> {
    let mut calls = evaluator.calls_of(routes, span)?;
    if calls.len() == 1 {
        return Ok(calls.remove(0));
    }
    let mut lost = Vec::new();
    for call in &calls {
        let problem = evaluator.layout(call.network, span)?.problem(call.id);

        lost.push(call.load * ranked(evaluator, problem, span)?.value);
    }
    let worst = (0..calls.len()).max_by(|&a, &b| lost[a].total_cmp(&lost[b])).ok_or(Fault(None))?;
    if lost[worst] > 0.0 {
        let share = percent(lost[worst] / lost.iter().sum::<f64>(), 2);
        summary.push(format!(
            "{} has the most calls refused, about {share} of all.",
            label(evaluator, calls[worst].route, calls[worst].id)
        ));
    }
    Ok(calls.swap_remove(worst))
}

fn ranked(evaluator: &mut Evaluator, problem: Problem, span: Span) -> Result<Answer, Fault> {
    let request = evaluator.request().preferring(Preference::Ranking);
    evaluator.with(request, |evaluator| evaluator.probability(problem, span))
}

fn label(evaluator: &Evaluator, route: usize, call: usize) -> String {
    evaluator.model.routes[route].flow_name(call - evaluator.graph.calls.first_calls[route])
}

impl Case<'_> {
    fn blocking(
        &self,
        evaluator: &mut Evaluator,
        trial: Option<(Change, f64)>,
    ) -> Result<Answer, Fault> {
        evaluator.reset();
        evaluator.trial = trial;
        let layout = evaluator.layout(self.call.network, self.span);
        evaluator.trial = None;
        let problem = layout?.handover(self.call.id, self.from, self.span)?;

        ranked(evaluator, problem, self.span)
    }

    /// The likeliest links, each with the same amount more, and the blocking then.
    fn enlargements(
        &self,
        evaluator: &mut Evaluator,
        blocking_states: &[BlockingState],
    ) -> Result<Vec<(usize, f64, Answer)>, Fault> {
        let links: Vec<usize> =
            blocking_states.iter().take(MAX_LINKS).map(|state| state.link).collect();
        // Whole calls, since a part of one may do nothing.
        let widest = links
            .iter()
            .filter_map(|&link| evaluator.grain(self.nodes[link]))
            .map(|grain| grain.widest)
            .fold(0.0, f64::max);
        let more = (GROWTH * evaluator.capacity(self.nodes[links[0]], self.span)? / widest)
            .round()
            .max(1.0)
            * widest;
        let enlarge = |link: usize| {
            let node = self.nodes[link];
            let trial = (Change::Capacity(node), evaluator.capacity(node, self.span)? + more);
            Ok((link, more, self.blocking(evaluator, Some(trial))?))
        };
        links.into_iter().map(enlarge).collect()
    }

    fn routes(&self, evaluator: &Evaluator, counts: &[(usize, [f64; 2])]) -> Table {
        let networks = &evaluator.graph.calls;
        let routes = &networks.all[self.call.network].routes;
        let change = |calls: &[f64; 2]| (calls[1].sqrt() - calls[0].sqrt()).abs();
        let mut listed = counts.to_vec();
        listed.sort_falling(|item| change(&item.1));
        listed.retain(|&(id, calls)| {
            id == self.call.id || change(&calls) > 1e-6 || counts.len() <= MAX_ROUTES
        });
        listed.truncate(MAX_ROUTES);
        listed.sort_on(|listed| listed.0);
        let row = |&(id, calls): &(usize, [f64; 2])| {
            let route =
                routes[routes.partition_point(|&route| networks.first_calls[route] <= id) - 1];
            [Cell::Text(label(evaluator, route, id))]
                .into_iter()
                .chain(calls.map(|calls| Cell::Number(calls, "")))
                .collect()
        };
        Table {
            name: "calls",
            columns: vec!["route", "calls", "calls then"],
            rows: listed.iter().map(row).collect(),
        }
    }
}
