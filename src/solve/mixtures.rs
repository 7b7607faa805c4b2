//! Answers a question about `users` as a weighted sum over its cases, each by an ordinary method.

use super::choice::{Effort, Request};
use super::family::{Problem, pose};
use super::memory::Memory;
use super::methods::Method;
use super::sampling::{Failure, Session};
use super::users::{ByInterval, ByNumber, Cases, base};
use crate::numeric::Random;
use crate::problem::{Answer, Event, Kind, NetworkProblem, Question, SMALLEST, UsersNetwork, Work};
use rand::{RngExt, SeedableRng};

/// The cases that are left out add at most this share to an exact sum, and the second to any other.
const NEGLECTED: (f64, f64) = (1e-9, 1e-3);
/// A rough sum over the numbers of users takes so many in each deviation, and one over intervals takes so many in all.
const PER_DEVIATION: f64 = 2.0;
const ROUGH_INTERVALS: usize = 48;
/// An exact sum is worth so long a wait, since the estimate takes seconds too.
const PATIENCE: f64 = 5.0;
/// Every number of users that counts is weighted, so there must not be many more than the square of this.
const MAX_DEVIATION: f64 = 2e4;
/// An estimate simulates so many cases in a round. Student's t has the second value for one fewer.
const ROUND: (usize, f64) = (12, 2.2);

/// One case: its number of users or its interval, its weight, and what it counts in a second.
#[derive(Clone, Copy)]
struct Term {
    case: f64,
    weight: f64,
    counted: f64,
}

struct Sum<'a> {
    problem: &'a NetworkProblem,
    cases: Cases<'a>,
    method: &'static Method,
    session: &'a Session<'a>,
}

fn named(name: &str) -> Result<&'static Method, String> {
    Method::named(name).ok_or_else(String::new)
}

fn posed(case: &NetworkProblem) -> (Problem, f64) {
    match pose(&case.network, case.network.end(), case.question) {
        (Problem::AsFifo(_, fifo, inner), factor) => (*fifo, factor * inner),
        plain => plain,
    }
}

/// Gives the seconds for one case that can come to the event, and about how many cases count.
fn case_cost(problem: &UsersNetwork, method: &Method) -> Result<(f64, f64), String> {
    let cases = Cases::of(problem).map_err(|misfit| misfit.what)?;
    let (case, count) = match &cases {
        Cases::ByNumber(numbers) => {
            let most = numbers.most().min(numbers.swamping());
            let deviation = most.sqrt() + 1.0;
            if deviation > MAX_DEVIATION && method.kind != Kind::Approximation {
                return Err("there are too many users".into());
            }
            // An overloaded queue is quick to solve, and says nothing of the others.
            let top = (most + 8.0 * deviation).min(numbers.filling() - 3.0).max(1.0).ceil();
            let is_open = |&number: &f64| !posed(&numbers.case(number)).0.is_evident();
            let number = [top, most.ceil(), numbers.filling() - 3.0]
                .into_iter()
                .filter(|&number| number > 0.0)
                .find(is_open);
            (numbers.case(number.unwrap_or(top)), 14.0 * deviation)
        }
        Cases::ByInterval(intervals) => (
            cases.busiest(),
            (intervals.count() as f64).min(200.0 + intervals.count() as f64 / 20.0),
        ),
    };
    let case = posed(&case).0;
    Ok((
        if case.is_evident() && method.kind != Kind::Exact { 0.0 } else { method.cost(&case)? },
        count,
    ))
}

pub fn exact_cost(problem: &UsersNetwork) -> Result<f64, String> {
    let (each, count) = case_cost(problem, named("exact")?)?;
    let seconds = (each + 1e-5) * count;
    Ok(if seconds <= PATIENCE { seconds.min(0.1) } else { seconds })
}

pub fn bound_cost(problem: &UsersNetwork) -> Result<f64, String> {
    case_cost(problem, named("chernoff")?).map(|(each, count)| (each + 1e-5) * count.min(60.0))
}

/// It claims to be quick enough for a first hint, since a bound over coarse cases is a poor one.
pub fn refined_cost(problem: &UsersNetwork) -> Result<f64, String> {
    case_cost(problem, named("refined")?).map(|(each, _)| each)
}

pub fn importance_cost(problem: &UsersNetwork) -> Result<f64, String> {
    refined_cost(problem).and(case_cost(problem, named("direct")?)).map(|(each, _)| each)
}

pub fn exact(problem: &UsersNetwork, session: &Session) -> Result<Answer, Failure> {
    let sum = Sum::new(problem, "exact", session)?;
    let value = sum.share(&sum.terms()?);
    Ok(match value {
        0.0 if !problem.network.can_fill() || base(problem) == 0.0 || sum.is_never() => {
            Answer::exact(0.0)
        }
        _ if sum.is_weighted_roughly() => Answer::approximation(value).noting(ROUGH_WEIGHTS),
        _ => Answer::probability(value),
    })
}

pub fn bound(problem: &UsersNetwork, session: &Session) -> Result<Answer, Failure> {
    let sum = Sum::new(problem, "chernoff", session)?;
    Ok(Answer::at_most((1.0 + 2.0 * NEGLECTED.1) * sum.share(&sum.terms()?)))
}

pub fn refined(problem: &UsersNetwork, session: &Session) -> Result<Answer, Failure> {
    let sum = Sum::new(problem, "refined", session)?;
    Ok(Answer::approximation(sum.share(&sum.terms()?).max(SMALLEST)))
}

const ROUGH_WEIGHTS: &str = "each number of users is weighted by the data offered, as if none were lost on the way, which errs upwards";

/// Draws cases in proportion to their approximate terms, and solves each as a question of its own.
pub fn importance(problem: &UsersNetwork, session: &Session) -> Result<Answer, Failure> {
    let sum = Sum::new(problem, "refined", session)?;
    if matches!(&sum.cases, Cases::ByNumber(numbers) if numbers.most() > numbers.swamping()) {
        return Err(Failure::Unsuited);
    }
    let guesses = sum.every_case(sum.terms()?);
    let total: f64 = guesses.iter().map(|term| term.weight * term.counted).sum();
    if !total.is_normal() {
        return Err(Failure::Unsuited);
    }
    let (mut random, mut ratios) =
        (Random::seed_from_u64(session.pool.map_or(session.seed, |pool| pool.seed)), Vec::new());
    let (scale, mut answer) =
        (total / sum.base(), Answer { kind: Kind::Estimate, ..Answer::exact(0.0) });
    loop {
        let (offset, mut below, mut drawn) = (random.random::<f64>(), 0.0, Vec::new());
        for term in &guesses {
            below += term.weight * term.counted * ROUND.0 as f64 / total;
            drawn.resize(drawn.len().max((below + offset) as usize).min(ROUND.0), *term);
        }
        for term in drawn {
            let precision =
                (session.pool.map_or(session.precision, |pool| pool.precision) * 2.5).min(0.2);
            let own = Session {
                precision,
                ample: 0.0,
                seed: random.random(),
                turn_ends: None,
                progress: &|_| {},
                ledger: None,
                pool: None,
                ..*session
            };
            let case = sum.case(term.case);
            let (posed, factor) = posed(&case);
            let found = Memory::default()
                .answer(&posed, &Request::new(Effort::Full, own))
                .map_err(|_| Failure::Unsuited)?;
            answer.work = Work {
                samples: answer.work.samples + found.work.samples,
                events: answer.work.events + found.work.events,
            };
            match (found.stopped, found.kind) {
                (Some(stop), _) if answer.value > 0.0 => {
                    return Ok(Answer { stopped: Some(stop), ..answer });
                }
                (Some(stop), _) => return Err(Failure::Stopped(stop)),
                (None, Kind::Bound | Kind::Approximation) if !found.is_negligible() => {
                    return Err(Failure::Unsuited);
                }
                (None, _) => ratios.push(
                    if case.network.unstable_upstream().is_some() {
                        1.0
                    } else {
                        factor * found.value
                    } * base(&case)
                        / term.counted,
                ),
            }
        }
        let count = ratios.len() as f64;
        let mean = ratios.iter().sum::<f64>() / count;
        let variance =
            ratios.iter().map(|ratio| (ratio - mean).powi(2)).sum::<f64>() / (count - 1.0);
        let error = ROUND.1 * (variance / count).sqrt() + NEGLECTED.1 * mean;
        (answer.value, answer.interval) = (
            (scale * mean).min(1.0),
            (scale * (mean - error).max(0.0), (scale * (mean + error)).min(1.0)),
        );
        (session.progress)((session.precision * mean / error).powi(2).min(1.0));
        if error <= session.precision.max(2.0 * NEGLECTED.1) * mean
            || answer.interval.1 < session.ample
        {
            return Ok(if sum.is_weighted_roughly() {
                answer.noting(ROUGH_WEIGHTS)
            } else {
                answer
            });
        }
    }
}

fn on_line([one, other]: [Term; 2], case: f64) -> f64 {
    one.counted + (other.counted - one.counted) * (case - one.case) / (other.case - one.case)
}

fn is_straight([low, middle, high]: [Term; 3]) -> bool {
    (on_line([low, high], middle.case) - middle.counted).abs() <= NEGLECTED.0 * middle.counted
}

impl<'a> Sum<'a> {
    fn new(
        problem: &'a UsersNetwork,
        method: &str,
        session: &'a Session,
    ) -> Result<Sum<'a>, Failure> {
        let (cases, method) =
            Cases::of(problem).ok().zip(Method::named(method)).ok_or(Failure::Unsuited)?;
        Ok(Sum { problem, cases, method, session })
    }

    /// A share of what is delivered, or of what gets past other nodes, is weighted here by what is offered.
    fn is_weighted_roughly(&self) -> bool {
        let network = &self.problem.network;
        match self.problem.question {
            Question::Late(_) => network.nodes.iter().any(|node| node.size.is_finite()),
            Question::Whole(Event::Loss(_)) | Question::PacketLoss => {
                (0..network.port(network.end()).start).any(|id| network.nodes[id].size.is_finite())
            }
            Question::Whole(_) | Question::RouteLoss | Question::Statistic(_) => false,
        }
    }

    /// Whether no number of users can bring the event about.
    fn is_never(&self) -> bool {
        matches!(&self.cases, Cases::ByNumber(numbers) if numbers.case(2.0 * numbers.filling()).evident() == Some(0.0))
    }

    fn case(&self, case: f64) -> NetworkProblem {
        match &self.cases {
            Cases::ByNumber(numbers) => numbers.case(case),
            Cases::ByInterval(intervals) => intervals.case(case as usize),
        }
    }

    fn base(&self) -> f64 {
        if let Cases::ByNumber(numbers) = &self.cases { numbers.base() } else { base(self.problem) }
    }

    fn share(&self, terms: &[Term]) -> f64 {
        let sum: f64 = terms.iter().map(|term| term.weight * term.counted).sum();
        if sum > 0.0 { (sum / self.base()).min(1.0) } else { 0.0 }
    }

    fn neglected(&self) -> f64 {
        if self.method.kind == Kind::Exact { NEGLECTED.0 } else { NEGLECTED.1 }
    }

    /// What one case counts in a second. Behind a queue that grows for ever, all counts.
    fn counted(&self, case: f64) -> Result<f64, Failure> {
        self.session.check()?;
        let case = self.case(case);
        let (posed, factor) = posed(&case);
        let method = if posed.is_evident() {
            Method::named("exact").ok_or(Failure::Unsuited)?
        } else {
            self.method
        };
        if case.network.unstable_upstream().is_some() {
            return Ok(base(&case));
        }
        method.cost(&posed).map_err(|_| Failure::Unsuited)?;
        let answer = (method.solve)(&posed, self.session)?;
        match answer.kind {
            _ if answer.is_negligible() => Ok(0.0),
            kind if kind > self.method.kind => Err(Failure::Inaccurate),
            _ => Ok((factor * answer.value).min(1.0) * base(&case)),
        }
    }

    fn terms(&self) -> Result<Vec<Term>, Failure> {
        match &self.cases {
            Cases::ByNumber(numbers) => self.over_numbers(numbers),
            Cases::ByInterval(intervals) => self.over_intervals(intervals),
        }
    }

    /// More users never make less of the event. So a coarse pass finds the numbers that count, and bounds those between its own.
    fn over_numbers(&self, numbers: &ByNumber) -> Result<Vec<Term>, Failure> {
        let means = numbers.means(self.method.kind == Kind::Approximation);
        let (swamped, means) =
            means.split_at(means.partition_point(|mean| mean.0 > numbers.swamping()));
        let mut terms = Vec::from_iter(self.swamped(swamped, numbers.swamping())?);
        let Some(most) = means.first().map(|mean| mean.0.ceil()) else { return Ok(terms) };
        let stride = |number: f64| (number.sqrt() / PER_DEVIATION).floor().max(1.0);
        let term = |case: f64| {
            Ok::<_, Failure>(Term {
                case,
                weight: ByNumber::weight(means, case),
                counted: self.counted(case)?,
            })
        };
        let (mut coarse, mut sum, mut number) = (Vec::<Term>::new(), 0.0, most);
        loop {
            let next = term(number)?;
            sum += stride(number) * next.weight * next.counted;
            // The weights fall at least geometrically from here on.
            let rest = next.weight * (number + 1.0) / (number + 1.0 - most)
                * base(&numbers.case(2.0 * number + 10.0));
            coarse.push(next);
            if rest <= self.neglected() * sum || next.weight < 1e-10 * SMALLEST {
                break;
            }
            number += stride(number);
        }
        coarse.reverse();
        let fewest = means.last().map_or(0.0, |mean| mean.0);
        while let Some(&last) = coarse.last()
            && last.case > 0.0
            && last.counted * if last.case < fewest { (last.weight * fewest).min(1.0) } else { 1.0 }
                > self.neglected() * sum
        {
            coarse.push(term(last.case - stride(last.case))?);
            sum += coarse.last().map_or(0.0, |next| stride(next.case) * next.weight * next.counted);
        }
        for (place, &high) in coarse.iter().enumerate() {
            let (above, low) = (coarse[place.saturating_sub(1)], coarse.get(place + 1).copied());
            let below = low.map_or(high.case - 1.0, |low| low.case);
            if self.method.kind == Kind::Approximation {
                terms.push(Term {
                    weight: high.weight * ((above.case - below) / 2.0).max(1.0),
                    ..high
                });
                continue;
            }
            let weights = ByNumber::weights(means, below + 1.0, (high.case - below - 1.0) as usize);
            let between = (below as i64 + 1..).zip(weights);
            let between = Vec::from_iter(between.map(|(number, weight)| Term {
                case: number as f64,
                weight,
                ..high
            }));
            let is_slight = between.iter().map(|term| term.weight * term.counted).sum::<f64>()
                <= self.neglected() * sum / coarse.len() as f64;
            let straight = low.filter(|&low| place > 0 && is_straight([low, high, above]));
            self.session.check()?;
            terms.push(high);
            for term in between {
                let counted = match straight {
                    _ if is_slight || self.method.kind == Kind::Bound => term.counted,
                    Some(low) => on_line([low, high], term.case),
                    None => self.counted(term.case)?,
                };
                terms.push(Term { counted, ..term });
            }
        }
        Ok(terms)
    }

    /// Far beyond the capacity, what counts is a straight line in the number of users, so their mean number gives its mean.
    fn swamped(&self, means: &[(f64, f64)], level: f64) -> Result<Option<Term>, Failure> {
        let Some(&(most, _)) = means.first() else { return Ok(None) };
        let weight: f64 = means.iter().map(|mean| mean.1).sum();
        let (mean, top) = (
            means.iter().map(|mean| mean.0 * mean.1).sum::<f64>() / weight,
            most + 12.0 * most.sqrt(),
        );
        let term = |case: f64| {
            Ok::<_, Failure>(Term {
                case: case.round(),
                weight,
                counted: self.counted(case.round())?,
            })
        };
        Ok(Some(match self.method.kind {
            Kind::Exact => {
                let points =
                    [term(level - 12.0 * level.sqrt())?, term(level)?, term(top.min(4.0 * level))?];
                let counted = is_straight(points)
                    .then(|| on_line([points[0], points[2]], mean))
                    .ok_or(Failure::Inaccurate)?;
                Term { case: mean, weight, counted }
            }
            Kind::Bound => Term { case: top, weight, counted: base(&self.case(mean)) },
            Kind::Approximation | Kind::Estimate => term(mean)?,
        }))
    }

    /// Takes the intervals in the order of their bounds, until the rest cannot matter.
    fn over_intervals(&self, intervals: &ByInterval) -> Result<Vec<Term>, Failure> {
        let (ranked, weight) = (intervals.ranked(), 1.0 / intervals.count() as f64);
        let mut rest = vec![0.0; ranked.len() + 1];
        (0..ranked.len())
            .rev()
            .for_each(|place| rest[place] = rest[place + 1] + weight * ranked[place].1);
        let (mut terms, mut sum, mut place) = (Vec::new(), 0.0, 0);
        while place < ranked.len()
            && rest[place] > self.neglected() * sum
            && rest[place] > 1e-10 * SMALLEST
        {
            if self.method.kind == Kind::Bound && place >= ROUGH_INTERVALS {
                terms.push(Term {
                    case: ranked[place].0 as f64,
                    weight: 1.0,
                    counted: rest[place],
                });
                break;
            }
            // An approximation lets the middle one of some intervals stand for them, ever more as they count less.
            let length = if self.method.kind == Kind::Approximation {
                (1 + place / 6).min(ranked.len() - place)
            } else {
                1
            };
            let case = ranked[place + length / 2].0 as f64;
            terms.push(Term { case, weight: weight * length as f64, counted: self.counted(case)? });
            (sum, place) =
                (sum + terms.last().map_or(0.0, |term| term.weight * term.counted), place + length);
        }
        Ok(terms)
    }

    /// Spreads a rough sum over all the cases that it stands for, each with its true weight.
    fn every_case(&self, rough: Vec<Term>) -> Vec<Term> {
        match &self.cases {
            Cases::ByNumber(numbers) => {
                let (means, floor) =
                    (numbers.means(false), |term: &Term| term.counted.max(SMALLEST));
                let between = |pair: &[Term]| {
                    let (high, low, means) = (pair[0], pair[1], &means);
                    (low.case as i64 + 1..=high.case as i64).rev().map(|number| number as f64).map(
                        move |case| {
                            let share = (case - low.case) / (high.case - low.case);
                            let counted = if low.counted > 0.0 {
                                floor(&low).powf(1.0 - share) * floor(&high).powf(share)
                            } else {
                                share * high.counted
                            };
                            Term { case, weight: ByNumber::weight(means, case), counted }
                        },
                    )
                };
                let lowest = rough
                    .last()
                    .map(|&last| Term { weight: ByNumber::weight(&means, last.case), ..last });
                rough.windows(2).flat_map(between).chain(lowest).collect()
            }
            Cases::ByInterval(intervals) => {
                let (mut ranked, weight) =
                    (intervals.ranked().into_iter(), 1.0 / intervals.count() as f64);
                let spread = |term: Term| {
                    Vec::from_iter(
                        ranked
                            .by_ref()
                            .take((term.weight / weight).round() as usize)
                            .map(|(case, _)| Term { case: case as f64, weight, ..term }),
                    )
                };
                rough.into_iter().flat_map(spread).collect()
            }
        }
    }
}
