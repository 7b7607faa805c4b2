//! Finds the value of one number at which a target turns from violated to met.
//!
//! Quick bounds locate it over the whole range of values; then the real method narrows it down.
//! The search takes the target to turn only once, as loss does with capacity, size or count.

mod scan;
mod steps;

pub use steps::Steps;

use super::evaluate::{Comparison, Evaluator, Fault, Taste};
use super::finding::Verdict;
use crate::model::Item;
use crate::numeric::roots::Bracket;
use crate::quantity::{Rounding, round};
use crate::solve::methods::Effort;
use crate::solve::{Answer, Kind};
use std::time::{Duration, Instant};

const SMALLEST: f64 = 1e-12;
const LARGEST: f64 = 1e18;
const LARGEST_COUNT: f64 = 1e12;

/// Relative tolerances: for a first guess, a simulated value, and any other.
const ROUGHLY: f64 = 1e-3;
const WITHIN_NOISE: f64 = 1e-5;
const PRECISELY: f64 = 1e-10;

/// In one step, a simulated probability is meant to fall by at most e to this power. Behind a small
/// buffer it falls ever faster, and a value far past the turn is slow to simulate.
const MAX_PLUNGE: f64 = 2.0;

/// Networks and packets are slow to simulate, and loss is steep in a capacity. So trials start at this.
const SLOW_PRECISION: f64 = 0.2;

/// Instant methods go on after the time limit. A search that takes longer than this is not instant.
const OVERTIME: Duration = Duration::from_secs(1);

pub enum Threshold {
    /// Met from `answer` upwards, or up to it; `rounding` points that way.
    At {
        answer: Answer,
        rounding: Rounding,
    },
    Always,
    /// With the target's value where it came closest.
    Never(Answer),
}

/// Where the target turns, as `set` is given `least` and more, in whole steps if there are any.
pub fn threshold(
    evaluator: &mut Evaluator,
    target: &Item,
    set: &dyn Fn(&mut Evaluator, f64),
    (least, step): (f64, Option<f64>),
) -> Result<Threshold, Fault> {
    let test = |evaluator: &mut Evaluator, x: f64| {
        set(evaluator, x);
        evaluator.compare(target)
    };
    turn_within(evaluator, &test, (least, step), evaluator.session.precision)
}

/// The same for any comparison that depends on a number, to the relative precision `wanted`.
pub fn turn_within(
    evaluator: &mut Evaluator,
    test: Test,
    (least, step): (f64, Option<f64>),
    wanted: f64,
) -> Result<Threshold, Fault> {
    let scaled = |x: f64| least + x * step.unwrap_or(1.0);
    let test = |evaluator: &mut Evaluator, x: f64| test(evaluator, scaled(x));
    let (effort, precision) = (evaluator.effort, evaluator.session.precision);
    let (whole, began) = (step.is_some(), Instant::now());
    let mut found = Search { evaluator, test: &test, whole, began }.search(effort, wanted);
    (evaluator.effort, evaluator.session.precision) = (effort, precision);
    if let Ok(Threshold::At { answer, .. }) = &mut found {
        (answer.value, answer.interval) =
            (scaled(answer.value), (scaled(answer.interval.0), scaled(answer.interval.1)));
    }
    found
}

type Test<'t> = &'t dyn Fn(&mut Evaluator, f64) -> Result<Comparison, Fault>;

struct Search<'s, 'a> {
    evaluator: &'s mut Evaluator<'a>,
    test: Test<'s>,
    whole: bool,
    began: Instant,
}

/// The target with the number set to `x`.
#[derive(Clone)]
struct Probe {
    x: f64,
    passes: bool,
    /// How far it is from passing, mostly as ln(value / bound), and the noise in that.
    margin: f64,
    noise: f64,
    /// The same as a plain difference, which still tells probes apart when the bound is 0.
    shortfall: f64,
    verdict: Verdict,
    /// The less certain side. `None` where `x` makes the model invalid.
    side: Option<Answer>,
}

impl Probe {
    fn is_valid(&self) -> bool {
        self.side.is_some()
    }

    fn is_cut_short(&self) -> bool {
        self.side.as_ref().is_some_and(|side| side.stopped.is_some())
    }
}

/// A passing probe and a failing one.
type Pair = (Probe, Probe);

/// Why a search has no pair.
enum End {
    Settled(Box<Threshold>),
    /// The last probe was cut short.
    Stopped,
}

impl Search<'_, '_> {
    fn search(&mut self, effort: Effort, precision: f64) -> Result<Threshold, Fault> {
        let taste = self.evaluator.taste;
        self.evaluator.taste = if effort == Effort::Full { Taste::Hopeful } else { taste };
        let scanned = self.scan(effort);
        self.evaluator.taste = taste;
        let mut pair = match scanned? {
            Ok(pair) => pair,
            Err(settled) => return Ok(settled),
        };
        let mut probes = Vec::new();
        let rounding = if pair.0.x > pair.1.x { Rounding::Up } else { Rounding::Down };

        self.evaluator.effort = effort;
        let asked = self.evaluator.session.precision;
        let is_slow = self.evaluator.posed.iter().any(|posed| posed.1.network().is_some());
        self.evaluator.session.precision = if is_slow { asked.max(SLOW_PRECISION) } else { asked };
        // An error that only the real method has, such as too many states, must not pass for a violation.
        self.try_probe(pair.0.x)?;
        for _ in 0..4 {
            probes.clear();
            match self.refine(&pair, &mut probes) {
                Ok(closer) => pair = closer,
                Err(End::Settled(settled)) => return Ok(*settled),
                Err(End::Stopped) => {
                    return Ok(best_so_far(pair.0, &probes, rounding));
                }
            }
            if !pair.1.is_valid() {
                self.try_probe(pair.1.x)?;
            }
            // A target that hardly responds to the number needs more samples to pin it down.
            let (width, wanted) = ((pair.0.x - pair.1.x).abs(), 2.0 * precision * pair.0.x);
            let used = self.evaluator.session.precision;
            if width > wanted && !self.adjacent(&pair) && pair.0.noise + pair.1.noise > 0.0 {
                self.evaluator.session.precision *= (0.8 * wanted / width).max(0.1);
                continue;
            }
            // The target will be judged at the precision asked, and must be met at that too.
            self.evaluator.session.precision = used.min(asked);
            if used <= asked {
                break;
            }
            let again = self.probe(pair.0.x);
            if again.verdict != Verdict::Undecided && again.passes
                || again.is_cut_short()
                || again.noise == 0.0
            {
                break;
            }
        }
        Ok(Threshold::At { answer: self.conclude(pair), rounding })
    }

    /// No value passed, and this one came closest. That is an answer only if the real method gave it.
    fn never(&self, best: Probe) -> Threshold {
        let unproven = best.is_cut_short()
            || (best.verdict == Verdict::Undecided && self.evaluator.effort != Effort::Full);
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

    /// From a pair found with less effort or precision, finds one that is as close as can be told.
    fn refine(&mut self, rough: &Pair, probes: &mut Vec<Probe>) -> Result<Pair, End> {
        let mut pair = self.bracket(rough, probes)?;
        self.narrow(&mut pair, PRECISELY, probes)?;
        if pair.0.noise + pair.1.noise == 0.0 {
            return Ok(pair);
        }
        // Each end of the interval is the nearest value at which the verdict is clear.
        let centre = if pair.0.margin.abs() <= pair.1.margin.abs() { &pair.0 } else { &pair.1 };
        let noise = pair.0.noise.max(pair.1.noise);
        let distance = |probe: &Probe| (probe.x - centre.x).abs();
        let clear =
            probes.iter().filter(|probe| (probe.margin - centre.margin).abs() > 4.0 * noise);
        let slope = |probe: &Probe| (probe.margin - centre.margin).abs() / distance(probe);
        let nearest = clear
            .filter(|probe| probe.margin.is_finite())
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let slope = nearest.map_or(self::slope(rough), slope);
        let safe = (pair.0.x - pair.1.x).signum();
        let mut ends = [pair.0.clone(), pair.1.clone()];
        for (end, verdict, sign) in [(0, Verdict::Met, 1.0), (1, Verdict::Violated, -1.0)] {
            let mut step =
                ((1.7 * noise + sign * centre.margin) / slope).max(WITHIN_NOISE * centre.x);
            for _ in 0..20 {
                let known = probes
                    .iter()
                    .filter(|p| p.verdict == verdict && sign * safe * (p.x - centre.x) >= 0.0);
                let known = known.min_by(|a, b| distance(a).total_cmp(&distance(b)));
                if let Some(known) =
                    known.filter(|known| distance(known) <= (1.3 * step).max(f64::from(self.whole)))
                {
                    ends[end] = known.clone();
                    break;
                }
                self.record(self.moved(centre.x, centre.x + sign * safe * step), probes)?;
                step *= 1.6;
            }
        }
        let [passing, failing] = ends;
        Ok((passing, failing))
    }

    /// Walks from the rough threshold, in growing steps, until the target turns.
    fn bracket(&mut self, rough: &Pair, probes: &mut Vec<Probe>) -> Result<Pair, End> {
        let safe = (rough.0.x - rough.1.x).signum();
        let mut near = self.record(rough.0.x, probes)?;
        let towards = if near.passes { -safe } else { safe };
        let expected = |near: &Probe, slope: f64| {
            let most = if near.noise > 0.0 && !near.passes { MAX_PLUNGE } else { f64::INFINITY };
            let step = (1.2 * near.margin.abs() + 2.0 * near.noise).min(most) / (slope * near.x);
            if step.is_finite() { step.clamp(ROUGHLY, 0.5) } else { ROUGHLY }
        };
        let mut log_step = expected(&near, slope(rough));
        loop {
            let x = self.moved(near.x, near.x.max(SMALLEST) * (towards * log_step).exp());
            if x == near.x {
                let settled = if near.passes { Threshold::Always } else { self.never(near) };
                return Err(End::Settled(settled.into()));
            }
            let far = self.record(x, probes)?;
            if far.passes != near.passes {
                return Ok(in_order(near, far));
            }
            log_step *= 2.0;
            let two = (near, far);
            if two.1.noise > 0.0 && two.0.margin - two.1.margin > 4.0 * two.1.noise {
                log_step = log_step.min(expected(&two.1, slope(&two)));
            }
            near = two.1;
        }
    }

    /// Narrows the pair until it is within `tolerance`, or one end is within its noise of the bound.
    fn narrow(
        &mut self,
        pair: &mut Pair,
        tolerance: f64,
        probes: &mut Vec<Probe>,
    ) -> Result<(), End> {
        let mut bracket = None;
        for _ in 0..200 {
            let (low, high) = (pair.0.x.min(pair.1.x), pair.0.x.max(pair.1.x));
            let noisy = pair.0.noise + pair.1.noise > 0.0;
            let tolerance = match noisy {
                true => high * tolerance.max(WITHIN_NOISE),
                false if self.whole && tolerance == PRECISELY => 0.0,
                false => high * tolerance,
            };
            let lost_in_noise = |probe: &Probe| probe.margin.abs() < probe.noise;
            if high - low <= tolerance
                || high <= SMALLEST
                || self.adjacent(pair)
                || lost_in_noise(&pair.0)
                || lost_in_noise(&pair.1)
            {
                break;
            }
            let x = if low > 0.0 && high > 4.0 * low {
                (low * high).sqrt()
            } else {
                let ends = ((pair.0.x, pair.0.margin.min(0.0)), (pair.1.x, pair.1.margin.max(0.0)));
                bracket.get_or_insert_with(|| Bracket::new(ends.0, ends.1)).next(tolerance / 2.0)
            };
            let probe = self.record(
                if self.whole { x.round().clamp(low + 1.0, high - 1.0) } else { x },
                probes,
            )?;
            if let Some(bracket) = &mut bracket {
                bracket.narrow(probe.x, probe.margin, !probe.passes);
            }
            *(if probe.passes { &mut pair.0 } else { &mut pair.1 }) = probe.clone();
        }
        Ok(())
    }

    fn conclude(&mut self, (mut passing, failing): Pair) -> Answer {
        // 20 Mbit/s, say, and not 20.000000001.
        let tidy = round(passing.x, 8, Rounding::Nearest);
        if passing.noise == 0.0
            && tidy != passing.x
            && (tidy - passing.x).abs() <= 2.0 * PRECISELY * passing.x
        {
            passing = Some(self.probe(tidy)).filter(|probe| probe.passes).unwrap_or(passing);
        }
        let sides = [failing.side, passing.side].into_iter().flatten();
        // A probability too small to tell from 0 is as good as exact here.
        let mut sides: Vec<Answer> = sides.filter(|side| !side.is_negligible()).collect();
        sides.sort_by_key(|side| side.kind);
        let mut weakest = sides.pop().unwrap_or(Answer::exact(0.0));
        if failing.x == 0.0 && !self.whole {
            // The turn is somewhere below the smallest value tried.
            weakest.kind = weakest.kind.max(Kind::Bound);
        }
        let interval = match weakest.kind {
            Kind::Estimate => (passing.x.min(failing.x), passing.x.max(failing.x)),
            Kind::Bound => beyond(passing.x, passing.x > failing.x),
            _ => (passing.x, passing.x),
        };
        Answer { value: passing.x, interval, work: Default::default(), ..weakest }
    }

    fn adjacent(&self, pair: &Pair) -> bool {
        self.whole && (pair.0.x - pair.1.x).abs() <= 1.0
    }

    /// The valid value nearest to `to`, and for a count at least one away from `from`.
    fn moved(&self, from: f64, to: f64) -> f64 {
        match self.whole {
            true if to > from => to.ceil().min(LARGEST_COUNT),
            true => to.floor().max(0.0),
            false if to < SMALLEST => 0.0,
            false => to.min(LARGEST),
        }
    }

    fn record(&mut self, x: f64, probes: &mut Vec<Probe>) -> Result<Probe, End> {
        let mut probe = self.probe(x);
        if let Some(side) = probe.side.as_mut().filter(|_| self.began.elapsed() > OVERTIME) {
            side.stopped = side.stopped.or(self.evaluator.session.stop());
        }
        probes.push(probe.clone());
        if probe.is_cut_short() { Err(End::Stopped) } else { Ok(probe) }
    }

    /// A value that makes the model invalid counts as failing.
    fn probe(&mut self, x: f64) -> Probe {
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

    fn try_probe(&mut self, x: f64) -> Result<Probe, Fault> {
        let comparison = (self.test)(self.evaluator, x)?;
        let (verdict, margin) = (comparison.verdict(), comparison.margin());
        let Comparison { value, relation, bound } = comparison;
        let (a, b) = (value.value, bound.value);
        let noise = |side: &Answer| match side.kind {
            Kind::Estimate => {
                (side.interval.1 - side.interval.0)
                    / (2.0 * side.value.abs()).max(f64::MIN_POSITIVE)
            }
            _ => 0.0,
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

fn in_order(one: Probe, other: Probe) -> Pair {
    if one.passes { (one, other) } else { (other, one) }
}

/// How fast the margin changes with the number; where the pair cannot tell, as if in proportion.
fn slope(pair: &Pair) -> f64 {
    let slope = ((pair.0.margin - pair.1.margin) / (pair.0.x - pair.1.x)).abs();
    if slope.is_normal() { slope } else { 1.0 / pair.0.x.max(pair.1.x) }
}

/// Where the true threshold lies, given only a value that is safe.
pub fn beyond(safe: f64, is_upper_bound: bool) -> (f64, f64) {
    if is_upper_bound { (0.0, safe) } else { (safe, LARGEST) }
}

/// When time ran out: the most ambitious value known to meet the target, or else the first guess.
fn best_so_far(guess: Probe, probes: &[Probe], rounding: Rounding) -> Threshold {
    let upwards = rounding == Rounding::Up;
    let met = probes.iter().chain([&guess]).filter(|probe| probe.verdict == Verdict::Met);
    let best = met.min_by(|a, b| if upwards { a.x.total_cmp(&b.x) } else { b.x.total_cmp(&a.x) });
    let answer = match best {
        Some(best) => {
            Answer { kind: Kind::Bound, interval: beyond(best.x, upwards), ..Answer::exact(best.x) }
        }
        None => Answer::approximation(guess.x),
    };
    let method = best.unwrap_or(&guess).side.as_ref().map_or(answer.method, |side| side.method);
    let stopped = probes.last().and_then(|last| last.side.as_ref()?.stopped);
    Threshold::At { answer: Answer { method, stopped, ..answer }, rounding }
}
