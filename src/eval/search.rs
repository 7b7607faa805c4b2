//! Finds the value of one number at which a target turns from violated to met.
//!
//! Quick bounds locate it over the whole range of values; then the real method narrows it down.
//! The search takes the target to turn only once, as loss does with capacity, size or count.

use super::aiming::Aiming;
use super::comparison::{Comparison, Verdict};
use super::evaluator::Evaluator;
use super::fault::Fault;
use super::probe::{Pair, Probe, between, slope};
use crate::base::{Rounding, Sort, round};
use crate::model::{Item, Model, Term};
use crate::problem::{Answer, Kind, SLACK, Stop};
use crate::solve::{Effort, Preference, Request};
use std::time::{Duration, Instant};

pub const SMALLEST: f64 = 1e-12;
pub const LARGEST: f64 = 1e18;
pub const LARGEST_COUNT: f64 = 1e12;

/// Relative tolerances: for a first guess, and for a value that is not simulated.
pub const ROUGHLY: f64 = 1e-3;
pub const PRECISELY: f64 = 1e-10;
/// Ends that are further apart than this give no exact value.
const TIGHT: f64 = 1e-7;

/// In one step, a simulated probability is meant to fall by at most e to this power. Behind a small
/// buffer it falls ever faster, and a value far past the turn is slow to simulate.
pub const MAX_PLUNGE: f64 = 2.0;

/// Loss is steep in a capacity, so trials start at this precision.
const COARSE: f64 = 0.2;

/// The first trial moves so many times towards commoner events, if it would take long.
const RETREATS: usize = 5;

/// The values that a quantile is tried at lie this share of the precision apart.
const GRID: f64 = 0.3;

/// A trial whose probability is surely below this share of the limit tells the search enough.
pub const AMPLE: f64 = 0.4;

/// Instant methods go on after the time limit. A search that takes longer than this is not instant.
const OVERTIME: Duration = Duration::from_secs(1);

pub enum Threshold {
    /// Met from `answer` upwards, or up to it; `rounding` points that way.
    At {
        answer: Answer,
        rounding: Rounding,
    },
    Always,
    /// It holds the target's value where that came closest.
    Never(Answer),
}

/// Where the target turns, as `set` is given `least` and more, in whole steps if there are any.
pub fn threshold(
    evaluator: &mut Evaluator,
    target: &Item,
    set: &dyn Fn(&mut Evaluator, f64),
    (least, step): (f64, Option<f64>),
) -> Result<Threshold, Fault> {
    let limit = limit_on_a_share(evaluator.model, target).unwrap_or(0.0);
    let test = |evaluator: &mut Evaluator, x: f64| {
        set(evaluator, x);
        evaluator
            .with(evaluator.request().content_below(AMPLE * limit), |this| this.compare(target))
    };
    let goal = Goal { request: evaluator.request(), steepest: f64::INFINITY, is_judged: true };
    turn_within(evaluator, &test, (least, step), goal)
}

/// What is asked of the number that is sought.
#[derive(Clone, Copy)]
pub struct Goal<'a> {
    pub request: Request<'a>,
    /// The margin is taken to change by at most this as the number changes by a factor e.
    pub steepest: f64,
    /// A target will be judged at the value found, and must be met there. A quantile is only reported.
    pub is_judged: bool,
}

impl Goal<'_> {
    pub fn precision(&self) -> f64 {
        self.request.unsharded().session.precision
    }

    pub fn is_sharded(&self) -> bool {
        self.request.session.pool.is_some()
    }
}

/// The same for any comparison that depends on a number.
pub fn turn_within<'a>(
    evaluator: &mut Evaluator<'a>,
    test: Test,
    (least, step): (f64, Option<f64>),
    goal: Goal<'a>,
) -> Result<Threshold, Fault> {
    let scaled = |x: f64| least + x * step.unwrap_or(1.0);
    let test = |evaluator: &mut Evaluator, x: f64| test(evaluator, scaled(x));
    let request = evaluator.request();
    let (whole, began) = (step.is_some(), Instant::now());
    let mut found =
        Search { evaluator, request, test: &test, whole, began, goal, is_slow: false }.search();
    if let Ok(Threshold::At { answer, .. }) = &mut found {
        (answer.value, answer.interval) =
            (scaled(answer.value), (scaled(answer.interval.0), scaled(answer.interval.1)));
        answer.guess = answer.guess.map(scaled);
    }
    found
}

type Test<'t> = &'t dyn Fn(&mut Evaluator, f64) -> Result<Comparison, Fault>;

pub struct Search<'s, 'a> {
    pub evaluator: &'s mut Evaluator<'a>,
    /// The next trial is made under this.
    pub request: Request<'a>,
    test: Test<'s>,
    pub whole: bool,
    began: Instant,
    pub goal: Goal<'a>,
    /// Its trials simulate a network.
    pub is_slow: bool,
}

/// Why a search has no pair.
pub enum End {
    Settled(Box<Threshold>),
    /// The last probe was cut short.
    Stopped,
}

impl Search<'_, '_> {
    fn search(&mut self) -> Result<Threshold, Fault> {
        // Shards search alike, so that they judge the target at one value and can pool those samples.
        let judging = self.evaluator.request();
        let (whole, is_sharded) = (judging.unsharded(), judging.session.pool.is_some());
        self.request = whole;
        if whole.effort == Effort::Full {
            self.request = whole.preferring(Preference::Hopeful);
        }
        let scanned = self.scan(whole.effort);
        let mut pair = match scanned? {
            Ok(pair) => pair,
            Err(settled) => return Ok(settled),
        };
        let mut probes = Vec::new();
        let rounding = if pair.0.x > pair.1.x { Rounding::Up } else { Rounding::Down };

        let asked = whole.session.precision;
        self.is_slow = self.evaluator.posed.iter().any(|posed| posed.1.network().is_some());
        let coarse = whole.to_precision(asked.max(COARSE));
        self.request = coarse;
        // An error that only the real method has, such as too many states, must not pass for a violation.
        pair = self.within_reach(pair, &mut probes)?;
        match Aiming::ends(self, &pair, &mut probes) {
            Ok(Some(ends)) => return Ok(Threshold::At { answer: self.conclude(ends), rounding }),
            Ok(None) => self.request = if self.is_slow || is_sharded { coarse } else { whole },
            Err(_) => return Ok(self.best_so_far(pair, probes, rounding)),
        }
        for _ in 0..4 {
            probes.clear();
            match self.refine(&pair, &mut probes) {
                Ok(closer) => pair = closer,
                Err(End::Settled(settled)) => return Ok(*settled),
                Err(End::Stopped) => return Ok(self.best_so_far(pair, probes, rounding)),
            }
            if !pair.1.is_valid() {
                self.try_probe(pair.1.x)?;
            }
            // A target that hardly responds to the number needs more samples to pin it down.
            let (width, wanted) =
                ((pair.0.x - pair.1.x).abs(), 2.0 * self.goal.precision() * pair.0.x);
            let used = self.request.session.precision;
            if width > wanted && !self.adjacent(&pair) && pair.0.noise + pair.1.noise > 0.0 {
                self.request.session.precision *= (0.8 * wanted / width).max(0.1);
                continue;
            }
            // The target will be judged at the precision asked, and must be met at that too.
            self.request.session.precision = used.min(asked);
            if used <= asked || judging.is_shard() {
                break;
            }
            let trials = std::mem::replace(&mut self.request, judging);
            let again = self.probe(pair.0.x);
            self.request = trials;
            if again.verdict != Verdict::Undecided && again.passes
                || again.is_cut_short()
                || again.noise == 0.0
            {
                break;
            }
        }
        Ok(Threshold::At { answer: self.conclude(pair), rounding })
    }

    /// Moves a rough pair towards commoner events until its first trial is quick. An approximation may be
    /// too high by many orders, and the event there too rare to simulate.
    fn within_reach(&mut self, mut pair: Pair, probes: &mut Vec<Probe>) -> Result<Pair, Fault> {
        let (request, safe) = (self.request, (pair.0.x - pair.1.x).signum());
        let mut log_step =
            (MAX_PLUNGE / (slope(&pair) * pair.0.x).min(self.goal.steepest)).clamp(ROUGHLY, 0.5);
        // Only the slope and the direction of the pair matter to the trials.
        let move_to = |pair: &mut Pair, x: f64| {
            let shift = x - pair.0.x;
            (pair.0.x, pair.1.x) = (x, pair.1.x + shift);
            (pair.0.verdict, pair.1.verdict) = (Verdict::Undecided, Verdict::Undecided);
        };
        let start = self.on_grid(pair.0.x);
        if start != pair.0.x {
            move_to(&mut pair, start);
        }
        for retreat in 0..=RETREATS {
            self.request = Request { is_hurried: retreat < RETREATS, ..request };
            let trial = self.try_probe(pair.0.x);
            self.request = request;
            let trial = trial?;
            // Where the event is seen to be too common already, the turn lies further on.
            let side =
                trial.side.as_ref().filter(|side| trial.passes || side.kind != Kind::Estimate);
            // A run with no hit says nothing of how far off the turn is.
            let is_too_rare = side.is_some_and(|side| match side.stopped {
                Some(stop) => matches!(stop, Stop::Outpaced(_)),
                None => side.had_no_hit() && retreat < RETREATS,
            });
            let x = self.moved(pair.0.x, pair.0.x * (-safe * log_step).exp());
            if !is_too_rare || x == pair.0.x || x == 0.0 {
                break;
            }
            probes.extend((!trial.is_cut_short()).then_some(trial));
            move_to(&mut pair, self.on_grid(x));
            log_step = (2.0 * log_step).min(1.0);
        }
        Ok(pair)
    }

    /// The quantiles of routes on one way lie close together, and their trials share samples only at the very same value.
    pub fn on_grid(&self, x: f64) -> f64 {
        let is_simulated = self.is_slow && self.goal.request.effort == Effort::Full;
        if self.goal.is_judged || self.whole || !is_simulated {
            return x;
        }
        let step = GRID * self.goal.precision();
        ((x.ln() / step).round() * step).exp()
    }

    /// No value passed, and this one came closest. That is an answer only if the real method gave it.
    pub fn never(&self, best: Probe) -> Threshold {
        let unproven = best.is_cut_short()
            || (best.verdict == Verdict::Undecided && self.request.effort != Effort::Full);
        let side = best.side.unwrap_or(Answer::approximation(0.0));
        if !unproven || side.is_negligible() {
            return Threshold::Never(side);
        }
        let answer =
            Answer { method: side.method, stopped: side.stopped, ..Answer::approximation(best.x) };
        let rounding = if self.whole { Rounding::Down } else { Rounding::Up };
        Threshold::At {
            answer: answer.noting("only a full run can tell whether any value meets the target"),
            rounding,
        }
    }

    fn conclude(&mut self, (mut passing, failing): Pair) -> Answer {
        // 20 Mbit/s, say, and not 20.000000001.
        let tidy = round(passing.x, 8, Rounding::Nearest);
        // Packets that just fit are given some slack, which is no part of a round size.
        let slack = if round(tidy, 6, Rounding::Nearest) == tidy { SLACK } else { 0.0 };
        if passing.noise == 0.0
            && tidy != passing.x
            && (tidy - passing.x).abs() <= (2.0 * PRECISELY + slack) * passing.x
        {
            passing = Some(self.probe(tidy)).filter(|probe| probe.passes).unwrap_or(passing);
        }
        let between = between(&passing, &failing);
        let sides = [failing.side, passing.side].into_iter().flatten();
        let sides =
            sides.map(|side| if side.had_no_hit() { side.into_estimate_of_0() } else { side });
        // A probability too small to tell from 0 is as good as exact here.
        let mut sides: Vec<Answer> = sides.filter(|side| !side.is_negligible()).collect();
        sides.sort_on(|side| side.kind);
        let mut weakest = sides.pop().unwrap_or(Answer::exact(0.0));
        if failing.x == 0.0 && !self.whole {
            // The turn is somewhere below the smallest value tried.
            weakest.kind = weakest.kind.max(Kind::Bound);
        }
        // A simulation may have handed over to an exact method at two ends that are only as close as it needed them.
        let gap = (passing.x - failing.x).abs();
        let is_loose = if self.whole { gap > 1.0 } else { gap > TIGHT * passing.x.max(failing.x) };
        let interval = match weakest.kind {
            Kind::Exact if is_loose && passing.x > 0.0 => {
                weakest.kind = Kind::Bound;
                (passing.x.min(failing.x), passing.x.max(failing.x))
            }
            Kind::Estimate => (passing.x.min(failing.x), passing.x.max(failing.x)),
            Kind::Bound => beyond(passing.x, passing.x > failing.x),
            Kind::Exact | Kind::Approximation => (passing.x, passing.x),
        };
        let is_between = weakest.kind == Kind::Estimate && !self.goal.is_judged && !self.whole;
        Answer {
            value: if is_between { between } else { passing.x },
            interval,
            work: Default::default(),
            ..weakest
        }
    }

    /// When time ran out. The value is the most ambitious one known to meet the target, or else
    /// the best guess, as an approximation.
    fn best_so_far(
        &mut self,
        rough: Pair,
        mut probes: Vec<Probe>,
        rounding: Rounding,
    ) -> Threshold {
        let safe = if rounding == Rounding::Up { 1.0 } else { -1.0 };
        let stopped = probes.last().and_then(|last| last.side.as_ref()?.stopped);
        probes.extend([rough.0.clone(), rough.1.clone()]);
        probes.sort_rising(|item| safe * item.x);
        let place = probes.iter().position(|probe| probe.verdict == Verdict::Met);
        let (short, met) = probes.split_at(place.unwrap_or(probes.len()));
        let violated = short.iter().rfind(|probe| probe.verdict == Verdict::Violated);
        let widest = if safe > 0.0 { (0.0, LARGEST) } else { (LARGEST, 0.0) };
        let ends = (
            violated.map_or(widest.0, |probe| probe.x),
            met.first().map_or(widest.1, |probe| probe.x),
        );
        let interval = (ends.0.min(ends.1), ends.0.max(ends.1));
        let guess = self.guess(&rough, &probes, safe).clamp(interval.0, interval.1);
        let guess = if self.whole { guess.round() } else { guess };
        let answer = match met.first() {
            Some(met) => Answer { kind: Kind::Bound, interval, ..Answer::exact(met.x) },
            None => Answer::approximation(guess),
        };
        let side = met.first().unwrap_or(&rough.0).side.as_ref();
        let method = side.map_or(answer.method, |side| side.method);
        Threshold::At { answer: Answer { method, stopped, guess: Some(guess), ..answer }, rounding }
    }

    /// Guesses from the real method where it came near the turn, or else from an approximation. A bound may be far off.
    fn guess(&mut self, rough: &Pair, probes: &[Probe], safe: f64) -> f64 {
        let kind = |probe: &Probe| probe.side.as_ref().map(|side| side.kind);
        let is_near =
            |probe: &&Probe| kind(probe) <= Some(Kind::Estimate) && probe.margin.abs() < MAX_PLUNGE;
        let nearest =
            probes.iter().filter(is_near).min_by(|a, b| a.margin.abs().total_cmp(&b.margin.abs()));
        if let Some(nearest) = nearest {
            return nearest.x + safe * nearest.margin / slope(rough);
        } else if kind(&rough.0) != Some(Kind::Bound) {
            return rough.0.x;
        }
        self.request = self.request.preferring(Preference::Close);
        self.began = Instant::now();
        let closer = self.scan(Effort::Glance);

        if let Ok(Ok(closer)) = closer { closer.0.x } else { rough.0.x }
    }

    pub fn adjacent(&self, pair: &Pair) -> bool {
        self.whole && (pair.0.x - pair.1.x).abs() <= 1.0
    }

    /// The valid value nearest to `to`, and for a count at least one away from `from`.
    pub fn moved(&self, from: f64, to: f64) -> f64 {
        match self.whole {
            true if to > from => to.ceil().min(LARGEST_COUNT),
            true => to.floor().max(0.0),
            false if to < SMALLEST => 0.0,
            false => to.min(LARGEST),
        }
    }

    pub fn record(&mut self, x: f64, probes: &mut Vec<Probe>) -> Result<Probe, End> {
        let mut probe = self.probe(x);
        if let Some(side) = probe.side.as_mut().filter(|_| self.began.elapsed() > OVERTIME) {
            side.stopped = side.stopped.or(self.request.session.stop());
        }
        probes.push(probe.clone());
        if probe.is_cut_short() { Err(End::Stopped) } else { Ok(probe) }
    }

    pub fn simulates_one_problem(&self) -> bool {
        self.evaluator.posed.iter().filter(|posed| posed.1.simulated().is_some()).count() == 1
    }

    /// A remedy is only advice, so it is not worth a slow search against all odds.
    pub fn is_for_a_remedy(&self) -> bool {
        self.evaluator.trial.is_some()
            && self.evaluator.posed.iter().any(|posed| posed.1.simulated().is_some())
    }

    /// A value that makes the model invalid counts as failing.
    pub fn probe(&mut self, x: f64) -> Probe {
        let invalid = Probe {
            x,
            passes: false,
            margin: f64::INFINITY,
            noise: 0.0,
            shortfall: f64::INFINITY,
            verdict: Verdict::Violated,
            side: None,
        };
        self.try_probe(x).unwrap_or(invalid)
    }

    pub fn try_probe(&mut self, x: f64) -> Result<Probe, Fault> {
        let comparison =
            self.evaluator.with(self.request, |evaluator| (self.test)(evaluator, x))?;
        let (verdict, margin) = (comparison.verdict(), comparison.margin());
        let Comparison { value, relation, bound } = comparison;
        let (a, b) = (value.value, bound.value);
        let noise = |side: &Answer| match side.kind {
            Kind::Estimate => {
                (side.interval.1 - side.interval.0)
                    / (2.0 * side.value.abs()).max(f64::MIN_POSITIVE)
            }
            Kind::Exact | Kind::Bound | Kind::Approximation => 0.0,
        };
        Ok(Probe {
            x,
            passes: relation.op().raw(&[a, b]) != 0.0,
            margin,
            shortfall: if relation.is_upper_limit() { a - b } else { b - a },
            noise: noise(&value) + noise(&bound),
            verdict,
            side: Some(if bound.kind > value.kind { bound } else { value }),
        })
    }
}

/// Where the true threshold lies, given only a value that is safe.
pub fn beyond(safe: f64, is_upper_bound: bool) -> (f64, f64) {
    if is_upper_bound { (0.0, safe) } else { (safe, LARGEST) }
}

/// The limit of a target such as `loss(q) <= 1e-6`.
fn limit_on_a_share(model: &Model, target: &Item) -> Option<f64> {
    let Term::Metric { metric, .. } = &model.terms[target.value.term()?] else { return None };
    let requirement =
        target.requirement.filter(|requirement| requirement.relation.is_upper_limit())?;
    // The parts of a route's loss are each far below it, and yet add up.
    let is_whole = metric.scale().is_share() && model.nodes_of(metric).len() == 1;
    requirement.bound.known().filter(|_| is_whole && metric.call_routes().is_empty())
}
