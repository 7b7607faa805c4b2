//! Chooses the methods for a problem. Nothing else does.

use super::family::Problem;
use super::methods::{METHODS, Method};
use super::sampling::{Pool, Session};
use crate::problem::Kind;
use std::time::{Duration, Instant};

/// An approximation that takes longer lets a bound be the first hint.
const FIRST_HINT_SECONDS: f64 = 1e-3;

/// All that steers the work on a problem. A caller that wants something else makes a new one.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub effort: Effort,
    pub preference: Preference,
    /// The method that `using` asks for.
    pub method: Option<&'static Method>,
    /// Whether another method may take over from the first.
    pub may_hand_over: bool,
    /// Whether a simulation gives up, as outpaced, once it is seen to be slow.
    pub is_hurried: bool,
    /// The estimator that won the search's last trial, and so has the first turn.
    pub leader: Option<&'static Method>,
    /// This holds the precision and the deadline.
    pub session: Session<'a>,
}

/// How much work an answer is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    /// It takes microseconds, and is enough to steer a search.
    Glance,
    /// It takes no simulation, and no wait.
    Quick,
    Full,
}

/// Which instant method is best, short of full effort.
#[derive(Clone, Copy, PartialEq)]
pub enum Preference {
    /// A bound is best, since it can decide a target.
    Safe,
    /// So is a bound for a network, which is too loose for anything else.
    Decisive,
    /// A close approximation is better than a loose bound.
    Close,
    /// A design needs a value that does not drop to 0 as a capacity reaches the one before it.
    Smooth,
    /// A search by simulation is quickest if it starts on the side where the event is common.
    Hopeful,
    /// An approximation ranks the links of calls better than a bound, or an exact value too slow to repeat.
    Ranking,
}

impl<'a> Request<'a> {
    pub fn new(effort: Effort, session: Session<'a>) -> Self {
        Request {
            effort,
            preference: Preference::Safe,
            method: None,
            may_hand_over: true,
            is_hurried: false,
            leader: None,
            session,
        }
    }

    /// Whether any method will do, however long it takes.
    pub(super) fn is_open(&self) -> bool {
        self.method.is_none() && self.may_hand_over && self.effort == Effort::Full
    }

    /// The same for a search, to which all values below `ample` are alike.
    pub fn content_below(self, ample: f64) -> Self {
        Request { session: Session { ample, ..self.session }, ..self }
    }

    /// The same with no more effort than this.
    pub fn at_most(self, effort: Effort) -> Self {
        Request { effort: self.effort.min(effort), ..self }
    }

    pub fn preferring(self, preference: Preference) -> Self {
        Request { preference, ..self }
    }

    pub fn using(self, method: Option<&'static Method>) -> Self {
        Request { method, ..self }
    }

    pub fn to_precision(self, precision: f64) -> Self {
        Request { session: Session { precision, ..self.session }, ..self }
    }

    /// The same for work that all the shards of a run and their merge must do alike.
    pub fn unsharded(self) -> Self {
        let Some(&Pool { seed, precision, .. }) = self.session.pool else { return self };
        Request { session: Session { seed, precision, pool: None, ..self.session }, ..self }
    }

    /// Whether this is one shard of a run, and not the whole or its merge.
    pub fn is_shard(&self) -> bool {
        self.session.pool.is_some_and(|pool| pool.seed != self.session.seed)
    }

    /// The same with a deadline so long from now.
    pub fn within(self, time: Duration) -> Self {
        let deadline = Instant::now().checked_add(time);
        Request { session: Session { deadline, turn_ends: None, ..self.session }, ..self }
    }
}

impl Method {
    pub fn suits(&self, problem: &Problem, effort: Effort) -> bool {
        let seconds_for_exact = match effort {
            Effort::Glance => 1e-4,
            Effort::Quick => 0.02,
            Effort::Full => 0.15,
        };
        let most_seconds = match self.kind {
            Kind::Exact => seconds_for_exact,
            Kind::Approximation => 200.0 * seconds_for_exact,
            Kind::Estimate if effort != Effort::Full => return false,
            Kind::Estimate | Kind::Bound => f64::INFINITY,
        };
        self.cost(problem).is_ok_and(|seconds| seconds <= most_seconds)
    }
}

/// Whether idle nodes may be left out, in place of a simulation of them all.
pub fn may_reduce(problem: &Problem, request: &Request) -> bool {
    request.is_open()
        && !matches!(problem, Problem::Regulated(_))
        && !METHODS[0].suits(problem, request.effort)
}

/// Gives the methods to try in turn, or why the one asked for does not apply. Short of full effort, a
/// slow method that was asked for gives way to a quick one. `value_by` runs instant methods.
pub fn choose(
    problem: &Problem,
    request: &Request,
    value_by: &mut dyn FnMut(&[&'static Method]) -> f64,
) -> Result<Vec<&'static Method>, String> {
    let &Request {
        effort,
        preference,
        method: asked,
        may_hand_over,
        is_hurried: _,
        leader: _,
        session: _,
    } = request;
    let problem = problem.solved();
    if let Some(method) =
        asked.filter(|method| effort != Effort::Glance || method.kind != Kind::Exact)
    {
        method.cost(problem)?;
    }
    // Only the approximations for one node of fluid and for a surge say more than what is evident.
    let is_moot = |method: &Method| {
        let has_formula = matches!(problem, Problem::Fluid(_) | Problem::Surge(_));
        (matches!(method.kind, Kind::Estimate | Kind::Bound) || !has_formula)
            && problem.is_evident()
    };
    let is_ranking = preference == Preference::Ranking && effort != Effort::Full;
    let first = asked.or(Method::named("uniform_asymptotic").filter(|_| is_ranking));
    let first = first.filter(|method| {
        !is_moot(method) && (effort == Effort::Full || method.suits(problem, effort))
    });
    let mut methods = Vec::from_iter(first);
    let is_too_loose = |method: &Method| {
        let is_path = matches!(
            problem,
            Problem::Network(_)
                | Problem::FluidStatistic(_)
                | Problem::Classes(_)
                | Problem::Trunking(_)
        );
        is_path && method.kind == Kind::Bound && preference != Preference::Decisive
    };
    for method in
        METHODS.iter().filter(|method| method.suits(problem, effort) && !is_too_loose(method))
    {
        methods.extend(first.is_none_or(|first| first.name != method.name).then_some(method));
        // The first bound or approximation always answers.
        if method.kind > Kind::Estimate {
            break;
        }
    }
    let favourite = match preference {
        _ if effort == Effort::Full || asked.is_some_and(|asked| asked.kind > Kind::Estimate) => {
            None
        }
        Preference::Safe | Preference::Decisive | Preference::Ranking => None,
        Preference::Close => Method::named("refined"),
        Preference::Smooth | Preference::Hopeful => Method::named("summed_buffer"),
    };
    let has_first_hint =
        effort == Effort::Glance && methods.iter().any(|method| method.kind == Kind::Bound);
    if let Some(favourite) = favourite
        && favourite.suits(problem, effort)
        && (!has_first_hint || favourite.cost(problem)? <= FIRST_HINT_SECONDS)
        && let Some(place) = methods.iter().position(|method| method.kind > Kind::Estimate)
        && (preference != Preference::Hopeful || value_by(&[favourite]) < value_by(&methods))
    {
        methods.insert(place, favourite);
    }
    methods.truncate(if may_hand_over { methods.len() } else { 1 });
    Ok(methods)
}
