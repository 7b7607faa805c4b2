//! When measured traffic is busiest, and how `users` get from there to the event.

use super::Explanation;
use crate::base::{percent, roughly, show_date, show_duration};
use crate::eval::{Evaluator, Fault};
use crate::problem::NetworkProblem;
use crate::solve::Problem;
use crate::solve::users::Cases;

/// Gives `None` unless the node's measured traffic is one history.
pub fn explain(
    evaluator: &mut Evaluator,
    problem: &Problem,
    node: usize,
) -> Result<Option<Explanation>, Fault> {
    let (Some(NetworkProblem { network, .. }), name) =
        (problem.network(), &evaluator.model.nodes[node].name)
    else {
        return Ok(None);
    };
    let is_own = matches!(problem, Problem::Replay(_) | Problem::Users(_));
    let Some((rates, interval, timeline)) =
        evaluator.recorded_rates(node)?.filter(|recorded| is_own || recorded.2.is_dated)
    else {
        return Ok(is_own.then(|| {
            Explanation::saying(format!(
                "The traffic that bears on `{name}` changes from one measured interval to the next."
            ))
        }));
    };
    let (capacity, rate) = (network.last().capacity, |rate: f64| roughly(rate, "bit/s"));
    let (time, &peak) = timeline
        .times(interval)
        .zip(&rates)
        .max_by(|one, other| one.1.total_cmp(other.1))
        .ok_or(Fault(None))?;
    let when = if timeline.is_dated {
        format!("at {}", show_date(time))
    } else {
        format!("{} into the trace", show_duration(time))
    };
    let over = rates.iter().filter(|&&rate| rate > capacity).count();
    let mut summary = vec![
        format!(
            "The busiest {} at `{name}` start {when}, with {} of measured traffic, or {} of its capacity.",
            show_duration(interval),
            rate(peak),
            percent(peak / capacity, 3)
        ),
        format!("That traffic alone passes the capacity in {over} of {} intervals.", rates.len()),
    ];
    if let Problem::Users(users) = problem {
        summary.push(match Cases::of(users) {
            Ok(Cases::ByNumber(numbers)) => {
                let most = numbers.most();
                format!("The users then number {} on average, give or take {}, and their bursts come on top of that.", roughly(most.round(), ""), roughly(most.sqrt().round(), ""))
            }
            _ => "The users' bursts come on top of that.".into(),
        });
    }
    Ok(Some(Explanation { summary, tables: Vec::new() }))
}
