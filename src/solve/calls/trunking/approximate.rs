//! The instant methods.

use super::fixed_point::FixedPoint;
use super::network::{Choice, Network, Question, Step};
use super::{Problem, equivalent_random};
use crate::base::show;
use crate::numeric::{largest, smallest};
use crate::problem::Answer;
use crate::solve::calls::{Group, log_tail_bound};
use crate::solve::sampling::{Failure, Session};

/// One path of a stream, by the fixed point.
pub struct PathFacts {
    /// The shares of the stream's attempts that try it, and that it carries.
    pub tried: f64,
    pub carried: f64,
    /// The link that most often refuses it, numbered as it was offered, and how often.
    pub tightest: Option<(usize, f64)>,
}

/// One stream that tries a link, by the fixed point.
pub struct TryFacts {
    /// Its number among the streams offered, and the place of the path among its own.
    pub stream: usize,
    pub path: usize,
    pub load: f64,
    pub refused: f64,
}

pub fn cost(_: &Problem) -> Result<f64, String> {
    Ok(1e-4)
}

/// Gives the answers in the calm regime and in the congested one, if the network can stay in either.
pub(super) fn regimes(Problem { network, question, .. }: &Problem) -> Option<[f64; 2]> {
    let has_detours =
        |choices: &[Choice]| choices.iter().skip(1).any(|choice| choice.steps.len() > 1);
    if !network.streams.iter().any(|stream| has_detours(&stream.choices)) {
        return None;
    }
    let [calm, congested] = [false, true].map(|from_full| FixedPoint::of(network, from_full));
    let differs = |(calm, congested): (&f64, &f64)| *congested > 1.02 * calm;
    let is_bistable = calm.offered.iter().zip(&congested.offered).any(differs);
    is_bistable.then(|| [calm, congested].map(|point| point.answer(network, *question)))
}

pub(super) fn two_regimes([calm, congested]: [f64; 2]) -> Answer {
    let [low, high] = [calm, congested]
        .map(|share| show(crate::base::round(share, 2, crate::base::Rounding::Nearest), ""));
    Answer::approximation(calm.max(congested)).noting(format!(
        "the network has two stable regimes: about {low} once it starts empty, and {high} once it is full of calls on long paths; an `overflow_reserve` prevents the second"
    ))
}

pub fn fixed_point(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    let point = FixedPoint::of(&problem.network, false);
    match regimes(problem) {
        Some(regimes) => Ok(two_regimes(regimes)),
        None if point.is_settled => {
            Ok(Answer::approximation(point.answer(&problem.network, problem.question)))
        }
        None => Err(Failure::Diverged),
    }
}

pub fn equivalent_random_cost(problem: &Problem) -> Result<f64, String> {
    equivalent_random::order(&problem.network).map(|_| 1e-5)
}

pub fn equivalent_random(
    Problem { network, question, .. }: &Problem,
    _: &Session,
) -> Result<Answer, Failure> {
    let order = equivalent_random::order(network).map_err(|_| Failure::Unsuited)?;
    Ok(Answer::approximation(equivalent_random::solve(network, *question, &order)))
}

/// Only the equivalent random method knows that overflow is peaked, so it is taken where it applies.
pub fn refined(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    equivalent_random(problem, session).or_else(|_| fixed_point(problem, session))
}

/// The calls on a link are some of those that would be there if every attempt that may try it were let in.
pub fn bound(Problem { network, question, .. }: &Problem, _: &Session) -> Result<Answer, Failure> {
    let at_step =
        |step: &Step| log_tail_bound(&all_attempts(network, step.link), step.limit.into()).exp();
    // Attempts that are no Poisson stream see more than their share of the refusing states, but never more than all.
    let seen = |id: usize| {
        network.streams[id].load / network.streams[id].attempts(0.0).max(f64::MIN_POSITIVE)
    };
    let bound = match *question {
        Question::Refused(id) => {
            let paths = network.streams[id]
                .choices
                .iter()
                .map(|choice| choice.steps.iter().map(at_step).sum());
            seen(id).max(1.0) * smallest(paths)
        }
        Question::NoRoom(link) if network.tries(link).all(|tried| tried.1 == 0) => {
            largest(network.tries(link).map(|(id, _, step)| seen(id).max(1.0) * at_step(&step)))
        }
        Question::NoRoom(_) => 1.0,
    };
    Ok(Answer::at_most(bound))
}

fn all_attempts(network: &Network, link: usize) -> Vec<Group> {
    let mut tries = Vec::from_iter(network.tries(link).map(|(id, _, step)| (id, step.need)));
    // A stream counts once, with its largest need.
    tries.sort_unstable_by(|one, other| other.cmp(one));
    tries.dedup_by_key(|tried| tried.0);
    let groups = tries
        .into_iter()
        .map(|(id, need)| Group { need: need.into(), load: network.streams[id].load });
    Group::lumped(groups.filter(|group| group.load > 0.0).collect())
}

impl Problem {
    /// Gives none unless the question is about a stream, and takes some work.
    pub fn paths(&self) -> Vec<PathFacts> {
        let (Question::Refused(id), None) = (self.question, &self.evident) else {
            return Vec::new();
        };
        let point = FixedPoint::of(&self.network, false);
        let facts = |(choice, reaching): (&Choice, &[f64])| {
            let links = choice
                .steps
                .iter()
                .map(|step| (self.network.origins[step.link], point.refusing(step)));
            PathFacts {
                tried: reaching[0],
                carried: reaching[0] - reaching[1],
                tightest: links.max_by(|one, other| one.1.total_cmp(&other.1)),
            }
        };
        self.network.streams[id]
            .choices
            .iter()
            .zip(point.reaching[id].windows(2))
            .map(facts)
            .collect()
    }

    /// Gives none unless the question is about a link, and takes some work.
    pub fn tries(&self) -> Vec<TryFacts> {
        let (Question::NoRoom(link), None) = (self.question, &self.evident) else {
            return Vec::new();
        };
        let (network, point) = (&self.network, FixedPoint::of(&self.network, false));
        let facts = |(id, path, step): (usize, usize, Step)| TryFacts {
            stream: network.streams[id].origin,
            path,
            load: point.offered_to(network, id, path),
            refused: point.refusing(&step),
        };
        network.tries(link).map(facts).collect()
    }
}
