//! Finds a turn in about three simulations, by aiming each at an end of the interval.
//!
//! Near the turn, the margin is about linear in ln of the number. That line only says where to try next.
//! Each end is a trial whose own verdict is clear, so a bend or a jump costs time and nothing else.

use super::comparison::Verdict;
use super::probe::{Pair, Probe, between, slope};
use super::search::{End, Search};
use crate::solve::{Method, Request};

/// After so many trials, the search narrows a bracket instead.
const MOST_TRIALS: usize = 16;
/// The line may be off by this share of the margin that it is carried over, and the first slope by the second.
const BEND: f64 = 0.2;
const FIRST_SLOPE_DOUBT: f64 = 0.6;
/// The first slope of a quantile is at least this share of that of an exponential tail.
const EXPONENTIAL: f64 = 0.6;
/// A trial aims at this share of the margin that its end may have.
const AIM: f64 = 0.6;
/// Its noise may be this share of that aim. Then most verdicts are clear, and the others go on with their samples.
const NOISE: f64 = 0.7;
/// The margin at a `?` is at most this, and no trial aims further from the turn.
const MOST_SPARE: f64 = 0.6;
/// One step changes the margin by at most the first, and ln of the number by at most the second.
const MOST_STEP: (f64, f64) = (2.5, 0.5);
/// A number that is far too small may grow by e to this power.
const LEAP: f64 = 1.5;
/// Shards try a quantile at these shares of its ends' margins, once the turn is known to within the last.
const RUNGS: ([f64; 4], f64) = ([-1.05, -0.35, 0.35, 1.05], 0.75);
/// The same for a `?`. Later results rest on its value, so the shards must agree on one.
const ENDS: ([f64; 2], f64) = ([-AIM, AIM], 0.35);

/// The margin at a place, and how fast it falls towards the safe side.
#[derive(Clone, Copy)]
struct Line {
    place: f64,
    margin: f64,
    noise: f64,
    slope: f64,
}

impl Line {
    /// How far off a trial that aims at this margin may be.
    fn doubt(&self, aim: f64) -> f64 {
        self.noise.hypot(BEND * (self.margin - aim))
    }
}

pub struct Aiming<'r, 's, 'a> {
    search: &'r mut Search<'s, 'a>,
    trials: &'r mut Vec<Probe>,
    /// The first trial was made under this, and none is coarser.
    coarse: Request<'a>,
    /// It is 1 if a larger number is safer, and else -1.
    safe: f64,
    first_slope: f64,
    /// The value that has been tried as its target will be judged.
    judged: Option<f64>,
}

impl<'r, 's, 'a> Aiming<'r, 's, 'a> {
    /// Starts from the passing end of a rough pair. Gives `None` where the answers are not simulated, or follow no line.
    pub fn ends(
        search: &'r mut Search<'s, 'a>,
        rough: &Pair,
        trials: &'r mut Vec<Probe>,
    ) -> Result<Option<Pair>, End> {
        let first = search.record(rough.0.x, trials)?;
        let is_sampled = first.side.as_ref().is_some_and(|side| side.work.samples > 0);
        // Less noise than this comes from a slight part of a value that is else exact.
        if !is_sampled || first.noise < 0.02 * search.goal.precision() || first.x == 0.0 {
            return Ok(None);
        }
        // A tail that is about exponential falls as fast as its logarithm says. Too steep a guess only shortens a step.
        let tail = first.side.as_ref().filter(|_| !search.goal.is_judged);
        let least = tail.map_or(0.0, |tail| -EXPONENTIAL * tail.interval.1.ln());
        let first_slope = (slope(rough) * first.x).max(least).min(search.goal.steepest);
        let (coarse, safe) = (search.request, (rough.0.x - rough.1.x).signum());
        let mut aiming = Aiming { search, trials, coarse, safe, first_slope, judged: None };
        aiming.follow_the_winner(&first);
        let shared = if aiming.search.goal.is_sharded() { aiming.by_shards()? } else { None };
        if aiming.search.goal.request.is_shard() { Ok(shared) } else { aiming.close_in() }
    }

    fn close_in(&mut self) -> Result<Option<Pair>, End> {
        let mut tightness = 1.0;
        for _ in 0..MOST_TRIALS {
            if let Some(ends) = self.narrow_enough() {
                return Ok(Some(ends));
            }
            let Some(reach) = self.reach() else { break };
            let reach = (tightness * reach.0, tightness * reach.1);
            let is_judged = |trial: &Probe| Some(trial.x) == self.judged;
            let passing =
                self.trials.iter().find(|trial| is_judged(trial) && trial.verdict == Verdict::Met);
            let passing =
                passing.or(self.nearest(Verdict::Met).filter(|met| -met.margin <= reach.0));
            let failing = self.nearest(Verdict::Violated).filter(|failed| failed.margin <= reach.1);
            let is_tried = match (passing.cloned(), failing.cloned()) {
                (_, None) => self.aim_at((AIM * reach.1).min(MOST_SPARE))?,
                (None, _) => self.aim_at(-AIM * reach.0)?,
                (Some(passing), Some(failing)) => {
                    let width = self.place(&passing) - self.place(&failing);
                    if !(0.0..=2.0 * self.search.goal.precision()).contains(&width) {
                        (tightness, self.judged) = (0.7 * tightness, None);
                    } else if self.search.goal.is_judged && !is_judged(&passing) {
                        self.judged = Some(passing.x);
                        self.try_at(passing.x, self.search.goal.request)?;
                    } else {
                        return Ok(Some((passing, failing)));
                    }
                    true
                }
            };
            if !is_tried {
                break;
            }
        }
        Ok(None)
    }

    /// A quantile often lies at a jump, such as the wait in a full buffer. No trial near that has a small margin.
    fn narrow_enough(&self) -> Option<Pair> {
        let (passing, failing) = (self.nearest(Verdict::Met)?, self.nearest(Verdict::Violated)?);
        let (goal, turn) = (self.search.goal, between(passing, failing));
        let is_near = |end: &Probe| (end.x - turn).abs() <= goal.precision() * turn;
        let is_ordered = self.place(passing) > self.place(failing);
        (!goal.is_judged
            && !self.search.whole
            && is_ordered
            && is_near(passing)
            && is_near(failing))
        .then(|| (passing.clone(), failing.clone()))
    }

    /// All shards steer alike, as far as they must, and then share the samples at the same few values.
    fn by_shards(&mut self) -> Result<Option<Pair>, End> {
        let goal = self.search.goal;
        let (rungs, close) =
            if goal.is_judged { (&ENDS.0[..], ENDS.1) } else { (&RUNGS.0[..], RUNGS.1) };
        for _ in 0..MOST_TRIALS {
            let Some((line, reach)) = self.line(0.0).zip(self.reach()) else { break };
            if line.doubt(0.0) > close * reach.0 {
                let precision = (0.85 * close * reach.0).max(line.doubt(0.0) / 4.0);
                self.try_at(self.value_for(&line, 0.0), self.unsharded(precision))?;
                continue;
            }
            let mut tried = Vec::new();
            for &rung in rungs {
                let mut precision = (if goal.is_judged { AIM / 3.0 } else { 0.28 } * reach.0)
                    .min(self.coarse.session.precision);
                let x = self.value_for(&line, rung * reach.0);
                if goal.is_judged && rung < 0.0 {
                    (precision, self.judged) = (precision.min(goal.precision()), Some(x));
                }
                let own = (goal.request.session.precision * precision / goal.precision()).min(0.9);
                tried.push(self.try_at(x, goal.request.to_precision(own))?);
            }
            return Ok(tried.first().cloned().zip(tried.pop()));
        }
        Ok(None)
    }

    /// The margins that the passing end and the failing one may have. `None` if whole steps are too coarse for those.
    fn reach(&self) -> Option<(f64, f64)> {
        let (line, goal) = (self.line(0.0)?, self.search.goal);
        let widest = goal.precision() * line.slope;
        // Where trials are dear, a looser end spares one.
        let loose = if self.search.is_slow { widest / 4.0 } else { 0.0 };
        let reach = match goal.is_judged && !goal.is_sharded() {
            true => loose.max(6.0 * goal.precision()).min(widest),
            false => widest,
        };
        let passing = reach.min(if goal.is_judged { MOST_SPARE } else { MOST_STEP.0 / 2.0 });
        let step =
            if self.search.whole { line.slope / (self.safe * line.place).exp() } else { 0.0 };
        (step <= passing / 4.0).then_some((passing, reach.min(MOST_STEP.0)))
    }

    /// Tries the value that should have this margin, with enough precision for a verdict if it is likely to.
    fn aim_at(&mut self, aim: f64) -> Result<bool, End> {
        let Some(line) = self.line(aim) else { return Ok(false) };
        let needed = NOISE * aim.abs();
        let is_close =
            |trial: &&Probe| (trial.margin - aim).abs() <= needed && trial.noise > needed;
        let close = self.trials.iter().find(is_close).map(|trial| trial.x);
        let aimed = self.value_for(&line, aim);
        // Where the margin is steep or a value has been tried, the grid is too coarse.
        let is_near = |x: &f64| (x / aimed).ln().abs() * line.slope <= needed;
        let is_new = |x: &f64| self.trials.iter().all(|trial| trial.x != *x);
        let shared = Some(self.search.on_grid(aimed)).filter(is_near).filter(is_new);
        let x = close.or(shared).unwrap_or(aimed);
        self.try_at(x, self.unsharded(needed.max(line.doubt(aim) / 4.0)))?;
        self.judged = self.judged.filter(|&judged| judged != x);
        Ok(true)
    }

    /// Stays between the nearest clear verdicts.
    fn value_for(&self, line: &Line, aim: f64) -> f64 {
        let step = (line.margin - aim).clamp(-2.0 * MOST_STEP.0, MOST_STEP.0) / line.slope;
        // Far below a size or a quantile, the margin is about linear in the number itself.
        let furthest = if self.safe > 0.0 && step > 0.0 {
            step.ln_1p().clamp(MOST_STEP.1, LEAP)
        } else {
            MOST_STEP.1
        };
        let mut place = line.place + step.clamp(-MOST_STEP.1, furthest);
        let end = |verdict| {
            let beyond =
                |trial: &&Probe| trial.margin.abs() > aim.abs() || trial.margin * aim < 0.0;
            self.nearest(verdict).filter(beyond)
        };
        if let (Some(failing), Some(passing)) = (end(Verdict::Violated), end(Verdict::Met)) {
            let (low, high) = (self.place(failing), self.place(passing));
            // The margin has a cliff if the line leads close to an end that was far from the aim.
            let clearance = |end: &Probe| {
                if (end.margin - aim).abs() > MOST_STEP.0 { (high - low) / 4.0 } else { 0.0 }
            };
            if !(low + clearance(failing) < place && place < high - clearance(passing)) {
                place = (low + high) / 2.0;
            }
        }
        let x = (self.safe * place).exp();
        if self.search.whole { x.round().max(1.0) } else { x }
    }

    /// The line through the trial that says most about this margin. Its slope weighs the first one against a chord.
    fn line(&self, aim: f64) -> Option<Line> {
        let point = |trial: &Probe| Line {
            place: self.place(trial),
            margin: trial.margin,
            noise: trial.noise,
            slope: self.first_slope,
        };
        let points = || {
            let trials = self.trials.iter();
            trials.filter(|trial| trial.noise > 0.0 && trial.margin.is_finite()).map(point)
        };
        let best = points().min_by(|a, b| a.doubt(aim).total_cmp(&b.doubt(aim)))?;
        let unsureness = |other: &Line| {
            other.noise.hypot(best.noise) / (other.margin - best.margin).abs()
                + BEND * (other.margin - aim).abs() / 2.0
        };
        let others = points().filter(|other| other.place != best.place);
        let Some(other) = others.min_by(|a, b| unsureness(a).total_cmp(&unsureness(b))) else {
            return Some(best);
        };
        let run = other.place - best.place;
        let (chord, error) =
            ((best.margin - other.margin) / run, other.noise.hypot(best.noise) / run);
        let trust = (FIRST_SLOPE_DOUBT * chord.max(best.slope) / error).powi(2);
        let slope = (trust * chord + best.slope) / (trust + 1.0);
        (slope > 0.0 && slope.is_finite()).then_some(Line { slope, ..best })
    }

    /// Among the trials with this verdict, the one that lies furthest towards the other.
    fn nearest(&self, verdict: Verdict) -> Option<&Probe> {
        let sign = if verdict == Verdict::Met { 1.0 } else { -1.0 };
        let trials = self.trials.iter().filter(|trial| trial.verdict == verdict);
        trials.min_by(|a, b| (sign * self.place(a)).total_cmp(&(sign * self.place(b))))
    }

    /// It grows towards the safe side.
    fn place(&self, trial: &Probe) -> f64 {
        self.safe * trial.x.ln()
    }

    fn unsharded(&self, precision: f64) -> Request<'a> {
        self.coarse.to_precision(precision.min(self.coarse.session.precision))
    }

    fn try_at(&mut self, x: f64, request: Request<'a>) -> Result<Probe, End> {
        self.trials.retain(|trial| trial.x != x);
        self.search.request = Request { leader: self.coarse.leader, ..request };
        let trial = self.search.record(x, self.trials)?;
        // A shard's own samples must not steer it.
        if request.session.pool.is_none() {
            self.follow_the_winner(&trial);
        }
        Ok(trial)
    }

    fn follow_the_winner(&mut self, trial: &Probe) {
        let winner = trial.side.as_ref().filter(|side| side.work.samples > 0);
        let winner = winner.filter(|_| self.search.simulates_one_problem());
        self.coarse.leader = winner.and_then(|side| Method::named(side.method));
    }
}
