//! Follows calls as they come and go (Lassila 1999, 4.3). Blocking does not depend on how long
//! calls last, only on their load, so each lasts an exponential time of 1.

use super::gibbs::{GibbsChain, WARM_UP, chain_cost};
use super::vetted;
use crate::numeric::{Random, pick};
use crate::problem::Answer;
use crate::solve::calls::{Problem, occupy};
use crate::solve::sampling::{Batch, Experiment, Failure, Moments, Session, Tally};
use rand::RngExt;
use rand_distr::Exp1;

/// Two visits to the most likely state may be so many events apart, on average.
const MAX_CYCLE: f64 = 1e6;
/// Asking whether to halt takes as long as an event.
const EVENTS_BETWEEN_CHECKS: u64 = 1 << 14;

struct Process<'a> {
    state: GibbsChain<'a>,
    arrivals: f64,
    present: f64,
    events: u64,
}

impl Process<'_> {
    fn new(problem: &Problem) -> Process<'_> {
        let state = GibbsChain::new(&problem.network);
        let arrivals = problem.network.classes.iter().map(|class| class.load).sum();
        Process { arrivals, present: state.calls.iter().sum(), state, events: 0 }
    }

    /// Gives the class of the call if the event was an arrival, refused or not.
    fn step(&mut self, random: &mut Random, halted: &dyn Fn() -> bool) -> Option<Option<usize>> {
        self.events += 1;
        if self.events.is_multiple_of(EVENTS_BETWEEN_CHECKS) && halted() {
            return None;
        }
        let GibbsChain { network, calls, used } = &mut self.state;
        let is_arrival = random.random::<f64>() * (self.arrivals + self.present) < self.arrivals;
        let class = match is_arrival {
            true => pick(network.classes.iter().map(|class| class.load), self.arrivals, random)?,
            false => pick(calls.iter().copied(), self.present, random)?,
        };
        let needs = &network.classes[class].needs;
        let change = if is_arrival { network.room(needs, used).min(1.0) } else { -1.0 };
        occupy(used, needs, change);
        calls[class] += change;
        self.present += change;
        Some(is_arrival.then_some(class))
    }
}

/// How the states of the jump chain are weighted, or which of them are taken.
#[derive(Clone, Copy)]
enum Taking {
    MeanDurations,
    DrawnDurations,
    Arrivals,
    /// A refused call counts as one that leaves at once.
    Departures,
    ArrivalsOf(usize),
}

pub fn jump_chain(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    vetted(problem, &Path(problem, Taking::MeanDurations), session)
}

pub fn continuous_time(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    vetted(problem, &Path(problem, Taking::DrawnDurations), session)
}

pub fn arrivals(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    vetted(problem, &Path(problem, Taking::Arrivals), session)
}

pub fn departures(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    vetted(problem, &Path(problem, Taking::Departures), session)
}

fn own_class(problem: &Problem) -> Option<usize> {
    problem.network.classes.iter().position(|class| class.needs == problem.call)
}

pub fn own_arrivals_cost(problem: &Problem) -> Result<f64, String> {
    own_class(problem).ok_or("it needs fresh calls that have a load")?;
    chain_cost(problem)
}

pub fn own_arrivals(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    let class = own_class(problem).ok_or(Failure::Unsuited)?;
    vetted(problem, &Path(problem, Taking::ArrivalsOf(class)), session)
}

struct Path<'a>(&'a Problem, Taking);

impl Experiment for Path<'_> {
    fn run(&self, Batch { samples, random, halted, .. }: &mut Batch) -> Option<Tally> {
        let mut process = Process::new(self.0);
        // A sample spans about as long as a call lasts.
        let span = (process.arrivals + process.present).ceil() + 1.0;
        let (mut blocked, mut total) = (Vec::new(), Vec::new());
        let mut refuses = self.0.refusals(&process.state.used) > 0;
        for _ in 0..WARM_UP + *samples {
            let mut sums = (0.0, 0.0);
            for _ in 0..span as u64 {
                let present = process.present;
                let arrival = process.step(random, halted)?;
                let refused =
                    std::mem::replace(&mut refuses, self.0.refusals(&process.state.used) > 0);
                let time = process.arrivals.min(1.0) / (process.arrivals + process.present);
                let (weight, is_hit) = match self.1 {
                    Taking::MeanDurations => (time, refuses),
                    Taking::DrawnDurations => (time * random.sample::<f64, _>(Exp1), refuses),
                    Taking::Arrivals => (f64::from(arrival.is_some()), refused),
                    Taking::Departures => (f64::from(process.present <= present), refuses),
                    Taking::ArrivalsOf(class) => (f64::from(arrival == Some(class)), refused),
                };
                sums = (sums.0 + if is_hit { weight } else { 0.0 }, sums.1 + weight);
            }
            blocked.push(sums.0);
            total.push(sums.1);
        }
        let [numerator, denominator] =
            [blocked, total].map(|times| Moments::of_series(&times[WARM_UP..]));
        Some(Tally { numerator, denominator: Some(denominator), events: process.events })
    }
}

pub fn regenerative_cost(problem: &Problem) -> Result<f64, String> {
    let width = |calls: &f64| (std::f64::consts::TAU * calls + 1.0).sqrt();
    match problem.network.usual().loads.iter().map(width).product::<f64>() {
        cycle if cycle <= MAX_CYCLE => Ok(1.0),
        _ => Err("the network returns to the same state too seldom".into()),
    }
}

/// Counts what arrivals find, over cycles between visits to the most likely state.
pub fn regenerative(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    vetted(problem, &Cycles(problem), session)
}

struct Cycles<'a>(&'a Problem);

impl Experiment for Cycles<'_> {
    fn run(&self, Batch { samples, random, halted, .. }: &mut Batch) -> Option<Tally> {
        let mut process = Process::new(self.0);
        let home = process.state.calls.clone();
        let mut cycles = Vec::new();
        while cycles.len() < *samples {
            let (mut refused, mut arrived) = (0.0, 0.0);
            loop {
                let would_refuse = self.0.refusals(&process.state.used) > 0;
                let is_arrival = process.step(random, halted)?.is_some();
                refused += f64::from(is_arrival && would_refuse);
                arrived += f64::from(is_arrival);
                if process.state.calls == home {
                    break cycles.push((refused, arrived));
                }
            }
        }
        Some(Tally {
            numerator: Moments::of(*samples, cycles.iter().map(|cycle| cycle.0)),
            denominator: Some(Moments::of(*samples, cycles.iter().map(|cycle| cycle.1))),
            events: process.events,
        })
    }
}
