//! Turns a question about `users` into questions about ordinary sources, with the weight of each.
//!
//! Like users on one path are one Poisson number, whatever their intervals. On links, any users are Poisson numbers at
//! each of their rates, interval by interval.

mod by_interval;
mod by_number;

pub use by_interval::ByInterval;
pub use by_number::ByNumber;

use crate::problem::{Event, Misfit, NetworkProblem, Question};
use crate::traffic::{AnySource, Class, Measured, Mix, Users};

pub enum Cases<'a> {
    ByNumber(ByNumber<'a>),
    ByInterval(ByInterval<'a>),
}

impl Cases<'_> {
    pub fn of(problem: &NetworkProblem) -> Result<Cases<'_>, Misfit> {
        if matches!(
            problem.question,
            Question::Statistic(_) | Question::Whole(Event::BusyOverflow(_))
        ) {
            return Err(Misfit {
                what: "this metric with `users`",
                hint: "use `loss`, `overflow` or `delay`",
            });
        }
        let by_number = ByNumber::of(problem).map(Cases::ByNumber);
        by_number.or_else(|| ByInterval::of(problem).map(Cases::ByInterval)).ok_or(Misfit {
            what: "`users` beside other users or dated traces, unless they are on links or all alike on one path,",
            hint: "add the loads with `aligned` and give them one kind of user, or use links",
        })
    }

    /// The question in the busiest interval, with the mean number of users.
    pub fn busiest(&self) -> NetworkProblem {
        match self {
            Cases::ByNumber(cases) => cases.case(cases.most().ceil()),
            Cases::ByInterval(cases) => cases.case(cases.busiest()),
        }
    }
}

fn users_in(class: &Class) -> Option<&Users> {
    if let AnySource::Measured(Measured::Users(users)) = &class.source { Some(users) } else { None }
}

fn is_clocked(class: &Class) -> bool {
    matches!(&class.source, AnySource::Measured(Measured::Trace(trace)) if trace.is_clocked)
}

/// Leaves out all that changes from one interval to the next.
fn lasting(mix: &Mix) -> Mix {
    let classes =
        mix.classes.iter().filter(|class| users_in(class).is_none() && !is_clocked(class));
    Mix { base: mix.base, classes: classes.cloned().collect() }
}

/// What the answer to a question is a share of, in each second.
pub fn base(problem: &NetworkProblem) -> f64 {
    if matches!(problem.question, Question::Whole(Event::Overflow(_) | Event::Excess)) {
        1.0
    } else {
        problem.offered_rate()
    }
}
