//! Exact values for one class of one port.

mod chain;
mod link;
mod waits;

use crate::problem::{Answer, ClassNetwork};
use crate::solve::sampling::{Failure, Session};
use chain::Counted;
use link::Link;
use waits::Waits;

const MAX_SECONDS: f64 = 1e3;

enum Form {
    Link(Link),
    Waits(Waits),
    Counted(Counted),
}

fn form(problem: &ClassNetwork) -> Result<Form, String> {
    if !problem.network.is_one_port() {
        return Err("there is none behind another node that can fill".into());
    }
    (Link::of(problem).map(Form::Link))
        .or_else(|| Waits::of(problem).map(Form::Waits))
        .or_else(|| Counted::of(problem).map(Form::Counted))
        .ok_or_else(|| {
            "among classes that queue, there is one only for Poisson packets in strict priority: \
            their waits in unlimited queues, or exponential sizes in queues that count packets"
                .into()
        })
}

pub fn cost(problem: &ClassNetwork) -> Result<f64, String> {
    if problem.evident().is_some() {
        return Ok(0.0);
    }
    let seconds = match form(problem)? {
        Form::Link(link) => link.seconds(),
        Form::Waits(waits) => waits.seconds(),
        Form::Counted(chain) => chain.seconds(),
    };
    if seconds <= MAX_SECONDS {
        Ok(seconds)
    } else {
        Err("the classes have too many joint states".into())
    }
}

pub fn solve(problem: &ClassNetwork, session: &Session) -> Result<Answer, Failure> {
    if let Some(value) = problem.evident() {
        return Ok(Answer::exact(value));
    }
    let value = match form(problem).map_err(|_| Failure::Unsuited)? {
        Form::Link(link) => link.solve(session)?,
        Form::Waits(waits) => waits.solve().ok_or(Failure::Inaccurate)?,
        Form::Counted(chain) => chain.solve(session)?,
    };
    if value >= 0.0 { Ok(Answer::probability(value)) } else { Err(Failure::Inaccurate) }
}
