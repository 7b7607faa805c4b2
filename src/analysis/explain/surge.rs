//! When a surge is likeliest, and which calls make it; and how long bursts fill a buffer.

use super::{Cell, Explanation, Table};
use crate::base::{Span, percent, roughly};
use crate::eval::{Evaluator, Fault};
use crate::model::Surge;
use crate::problem::NetworkProblem;
use crate::solve::bursts::long_bursts;
use crate::solve::surge::{Fate, Measurement};

pub fn explain(evaluator: &mut Evaluator, surge: &Surge, span: Span) -> Result<Explanation, Fault> {
    let problem = evaluator.surge_problem(surge, span)?;
    let Some((time, fates)) = problem.fates() else {
        return Ok(Explanation::saying("The calls cannot exceed the capacity."));
    };
    let mut summary = vec![match time {
        _ if problem.at.is_some() => {
            format!("This is {} after the measurement.", roughly(time, "s"))
        }
        0.0 => "Overload is likeliest right at the measurement.".into(),
        f64::INFINITY => {
            "The chance rises for ever, towards what it would be with no measurement.".into()
        }
        _ => format!("Overload is likeliest about {} after the measurement.", roughly(time, "s")),
    }];
    let is_counted = !matches!(problem.measurement, Measurement::Active { is_counted: false, .. });
    let calls: f64 = problem.classes.iter().map(|class| class.count).sum();
    let remaining = |case: usize| fates.iter().map(|fate| fate.calls[case]).sum::<f64>().round();
    summary.extend(is_counted.then(|| {
        format!(
            "Of the {calls} calls, about {} remain then, against {} as a rule.",
            remaining(1),
            remaining(0)
        )
    }));
    let row = |((name, _), Fate { calls, rates }): ((&str, _), &Fate)| {
        let calls =
            calls.map(|calls| if is_counted { Cell::Number(calls, "") } else { Cell::Empty });
        let usual = if let Measurement::Window(_) = problem.measurement {
            Cell::Empty
        } else {
            Cell::Number(rates[0], "bit/s")
        };
        [Cell::Text(name.into())]
            .into_iter()
            .chain(calls)
            .chain([usual, Cell::Number(rates[1], "bit/s")])
            .collect()
    };
    let rows = evaluator.flows_at(surge.node).zip(&fates).map(row).collect();
    let columns = vec!["route", "calls", "calls then", "rate", "rate then"];
    Ok(Explanation { summary, tables: vec![Table { name: "calls", columns, rows }] })
}

pub fn bursts(problem: &NetworkProblem, name: &str) -> Explanation {
    let (queue, level) = (problem.network.queue_at(0), problem.event().level());
    Explanation::saying(match queue.decay() {
        _ if queue.is_overloaded() => format!(
            "It is no rare event: `{name}` has a load of {}.",
            percent(queue.mix.mean() / queue.capacity, 3)
        ),
        0.0 => format!(
            "Bursts that all last about {} or more take `{name}` to {}. They are heavy-tailed, so there is no decay rate, and capacity helps far more than size.",
            roughly(long_bursts(&queue, level).0, "s"),
            roughly(level, "bit")
        ),
        f64::INFINITY => format!("The content of `{name}` is bounded."),
        decay => format!(
            "Many periods add up to fill `{name}`, at a decay rate of {}.",
            roughly(decay, "1/bit")
        ),
    })
}
