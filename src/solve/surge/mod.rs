//! The chance that the calls on a link exceed its capacity some time after a measurement, with no
//! new calls (Mandjes and van Uitert 2000).

mod class;
pub mod simulate;
mod stays;
mod times;
mod window;

pub use class::Class;
pub use window::{Weighting, Window};

use super::instant::{Crowd, TotalRate};
use super::sampling::{Failure, Session};
use crate::problem::{Answer, Kind};
use crate::traffic::TrafficSource;

/// This stands for the time of a chance that never stops rising.
pub const NEVER: f64 = f64::MAX;
/// About so many times get an exact value in a search.
const TIMES: f64 = 30.0;

#[derive(Clone, Debug)]
pub struct Problem {
    pub classes: Vec<Class>,
    pub capacity: f64,
    pub measurement: Measurement,
    pub at: Option<f64>,
    /// The answer is the worst time, and not the chance then.
    pub wants_time: bool,
}

#[derive(Clone, Debug)]
pub enum Measurement {
    /// The counts are by class, and by what a source is seen as. Unless they are counted, those off are unknown.
    Active {
        counts: Vec<Vec<f64>>,
        is_counted: bool,
    },
    Window(Window),
}

/// The rate at some time, in one of the ways in which the measurement may have come about.
struct Outlook {
    log_share: f64,
    /// What that way adds to the exponent.
    more: f64,
    moment: TotalRate,
    is_sure: bool,
}

/// A class at the worst time: as usual, and if the surge happens.
pub struct Fate {
    pub calls: [f64; 2],
    pub rates: [f64; 2],
}

impl Outlook {
    fn log_bound(&self) -> f64 {
        (self.moment.tilt().1 - self.more).min(0.0)
    }

    fn log_refined(&self) -> f64 {
        self.moment.log_refined(self.more).min(0.0)
    }
}

impl Problem {
    fn outlooks(&self, time: f64) -> Vec<Outlook> {
        let (counts, is_counted) = match &self.measurement {
            Measurement::Window(window) => return window.outlooks(self, time),
            Measurement::Active { counts, is_counted } => (counts, *is_counted),
        };
        let (mut crowds, mut is_sure) = (Vec::new(), true);
        for (class, counts) in self.classes.iter().zip(counts) {
            let (moves, survival) = (class.moves(time), class.survival(time));
            is_sure &= moves.1;
            let crowd = |seen: usize, count: f64| {
                class.crowd(count, &class.start(seen), &moves.0, survival)
            };
            crowds.extend(counts.iter().enumerate().map(|(seen, &count)| match seen {
                0 if !is_counted && counts.len() == 2 => {
                    class.unseen(&crowd(0, counts[1]), self.capacity)
                }
                _ => crowd(seen, count),
            }));
        }
        vec![Outlook {
            log_share: 0.0,
            more: 0.0,
            moment: TotalRate { crowds, capacity: self.capacity },
            is_sure,
        }]
    }

    /// Whether even all the peak rates fit.
    pub fn is_evident(&self) -> bool {
        let peak: f64 = self.classes.iter().map(|class| class.count * class.chain.peak()).sum();
        !matches!(self.measurement, Measurement::Active { is_counted: false, .. })
            && peak <= self.capacity * (1.0 + 1e-13)
    }

    /// The worst time by `refined`, and each class then. `None` if there can be no surge.
    pub fn fates(&self) -> Option<(f64, Vec<Fate>)> {
        let (time, _) = self
            .worst(&|outlook| Ok(outlook.log_refined()))
            .ok()
            .filter(|worst| worst.1.is_finite())?;
        let moment = self.outlooks(time).swap_remove(0).moment;
        let (tilt, mut crowds) = (moment.tilt().0, moment.crowds.iter());
        let fate = |(id, class): (usize, &Class)| {
            let kinds = if let Measurement::Active { counts, .. } = &self.measurement {
                counts[id].len()
            } else {
                1
            };
            let (its_crowds, gone): (Vec<&Crowd>, f64) =
                (crowds.by_ref().take(kinds).collect(), 1.0 - class.survival(time));
            let sum = |of: &dyn Fn(&Crowd) -> f64| {
                its_crowds.iter().map(|crowd| crowd.count * of(crowd)).sum::<f64>()
            };
            Fate {
                calls: [0.0, tilt]
                    .map(|tilt| sum(&|crowd| 1.0 - gone * (-crowd.log_moment(tilt).0).exp())),
                rates: [0.0, tilt].map(|tilt| sum(&|crowd| crowd.log_moment(tilt).1)),
            }
        };
        Some((time, self.classes.iter().enumerate().map(fate).collect()))
    }

    pub fn fingerprint(&self) -> Vec<u64> {
        let measured = match &self.measurement {
            Measurement::Active { counts, is_counted } => {
                [vec![f64::from(*is_counted)], counts.concat()].concat()
            }
            Measurement::Window(Window { rate, length, weighting }) => match weighting {
                Weighting::Even => vec![2.0, *rate, *length],
                Weighting::Exponential => vec![3.0, *rate, *length],
                Weighting::Highest(parts) => vec![4.0, *rate, *length, *parts],
            },
        };
        let fields = [
            self.capacity,
            self.at.unwrap_or(-1.0),
            f64::from(self.wants_time),
            measured.len() as f64,
        ];
        fields
            .into_iter()
            .chain(measured)
            .map(f64::to_bits)
            .chain(self.classes.iter().flat_map(Class::fingerprint))
            .collect()
    }

    fn answer(
        &self,
        value: &dyn Fn(&Outlook) -> Result<f64, Failure>,
        kind: fn(f64) -> Answer,
    ) -> Result<Answer, Failure> {
        let (time, log) =
            if self.is_evident() { (0.0, f64::NEG_INFINITY) } else { self.worst(value)? };
        Ok(match kind(log.exp()) {
            answer if self.wants_time && answer.kind == Kind::Approximation => {
                Answer::approximation(time.min(NEVER))
            }
            _ if self.wants_time => Answer::exact(time.min(NEVER)),
            answer if answer.is_negligible() && log == f64::NEG_INFINITY => Answer::exact(0.0),
            answer => answer,
        })
    }
}

fn instant_cost(problem: &Problem) -> Result<f64, String> {
    match problem.measurement {
        Measurement::Window(_) if !problem.is_evident() => {
            Err("a measurement over a window has only approximations".into())
        }
        _ => cost(problem),
    }
}

pub fn cost(_: &Problem) -> Result<f64, String> {
    Ok(1e-3)
}

pub fn bound_cost(problem: &Problem) -> Result<f64, String> {
    if problem.wants_time {
        Err("it gives a chance, and not a time".into())
    } else {
        instant_cost(problem)
    }
}

pub fn exact_cost(problem: &Problem) -> Result<f64, String> {
    instant_cost(problem)?;
    if problem.is_evident() {
        return Ok(0.0);
    }
    let time =
        problem.classes.iter().map(|class| class.time_scales().0).fold(f64::INFINITY, f64::min);
    let each = problem.outlooks(time.min(1e40))[0].moment.seconds() + 1e-5;
    let seconds = each * if problem.at.is_some() { 1.0 } else { TIMES };
    Some(seconds).filter(|&seconds| seconds <= 300.0).ok_or("the rates have too many sums".into())
}

pub fn exact(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    problem.answer(
        &|outlook| {
            if outlook.is_sure {
                outlook.moment.log_exact(session)
            } else {
                Err(Failure::Inaccurate)
            }
        },
        Answer::probability,
    )
}

pub fn chernoff(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    let bound = |outlook: &Outlook| {
        if outlook.is_sure { Ok(outlook.log_bound()) } else { Err(Failure::Inaccurate) }
    };
    // What rests on an inversion that did not settle is no bound.
    problem.answer(&bound, Answer::at_most).or_else(|_| large_deviations(problem, session))
}

pub fn large_deviations(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    problem.answer(&|outlook| Ok(outlook.log_bound()), Answer::approximation)
}

pub fn refined(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    problem.answer(&|outlook| Ok(outlook.log_refined()), Answer::approximation)
}
