//! Independent paths of the net input, backwards from an instant in equilibrium.
//!
//! Each source starts in the middle of a period, so a path is a fair sample of the long memory, and
//! paths need no warm-up and share nothing. Batch means would understate the error.

use super::{Bursts, NO_DECAY, long_bursts};
use crate::solve::clocks::Clocks;
use crate::solve::fluid::{Chain, Event, Queue};
use crate::solve::laws::{Law, Periods};
use crate::solve::network::{self, Problem, Question};
use crate::solve::sampling::{Batch, Experiment, Moments, Run, Tally, estimate, multinomial, pick};
use crate::solve::{Answer, Failure, Kind, Session};

const MAX_SOURCES: f64 = 1e6;
/// For an unlimited buffer, a path is given up so many times the level and a few bursts below 0;
/// or, where there is a decay rate, when its chance of rising is e to minus the second.
const DEPTH: (f64, f64) = (30.0, 14.0);

struct State {
    rate: f64,
    is_marked: bool,
    periods: Periods,
    /// The states that may follow, with their weights.
    next: Vec<(usize, f64)>,
}

struct Paths<'a> {
    problem: &'a Problem,
    queue: Queue,
    states: Vec<State>,
    /// Each with its count, and its states' chances at the start.
    classes: Vec<(f64, Vec<f64>)>,
    /// The start is tilted by exp(this × rate), whose mean has this log at the capacity.
    tilt: (f64, f64),
    depth: f64,
}

struct Walk<'a> {
    run: Run<'a>,
    clocks: Clocks,
    counts: Vec<f64>,
    now: f64,
    rate: f64,
    height: f64,
    lowest: f64,
}

pub fn cost(problem: &Problem) -> Result<f64, String> {
    let mix = problem.network().offered(0).stood_in();
    match mix.total(|_| 1.0) > MAX_SOURCES {
        true => Err("it follows each source, and there are more than a million".into()),
        false => network::simulate::cost(problem),
    }
}

/// Only the start of a path is twisted, which helps a loss where sources are many.
pub fn importance(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    simulate(problem, matches!(problem.event(), Event::Loss(_)), session)
}

pub fn direct(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    simulate(problem, false, session)
}

fn simulate(problem: &Problem, is_tilted: bool, session: &Session) -> Result<Answer, Failure> {
    let paths = Paths::new(problem, is_tilted);
    let answer = estimate(&paths, session)?;
    if !paths.queue.has_long_memory() {
        return Ok(answer);
    } else if problem.network().last().size.is_finite() {
        return Ok(answer.noting(NO_DECAY));
    }
    let rest = paths.later_rise() * (1.0 - answer.value);
    let (low, high) = (answer.interval.0 + rest / 2.0, (answer.interval.1 + 1.5 * rest).min(1.0));
    let answer = match answer.kind {
        Kind::Bound => Answer { value: high, interval: (0.0, high), ..answer },
        _ => Answer { value: answer.value + rest, interval: (low, high), ..answer },
    };
    Ok(answer.noting(NO_DECAY).noting("bursts from before the simulated past are added by a formula, and the interval allows half of that either way"))
}

impl<'a> Paths<'a> {
    fn new(problem: &'a Problem, is_tilted: bool) -> Paths<'a> {
        let queue = problem.network().queue_at(0);
        let bufferless = Queue { mix: queue.mix.stood_in(), capacity: queue.capacity };
        let tilt = if is_tilted { bufferless.instant_tilt() } else { (0.0, 0.0) };
        let (mut states, mut classes) = (Vec::new(), Vec::new());
        for route in &problem.network().routes {
            let mut add = |chain: Chain, count: f64, periods: Vec<Periods>| {
                let first = states.len();
                for ((row, &rate), periods) in chain.jumps.row_iter().zip(&chain.rates).zip(periods)
                {
                    let next = (first..).zip(row.iter().map(|speed| speed / row.sum())).collect();
                    states.push(State { rate, is_marked: route.is_marked, periods, next });
                }
                classes.push((count, chain.tilted(&chain.potential(tilt.0))));
            };
            for class in &route.mix.classes {
                let chain = class.chain.reversed();
                let stays = chain
                    .jumps
                    .row_iter()
                    .map(|row| Periods::new(&Law::erlang(1, 1.0 / row.sum())))
                    .collect();
                add(chain, class.count, stays);
            }
            route
                .mix
                .bursts
                .iter()
                .for_each(|(own, count)| add(own.stand_in(), *count, own.periods().into()));
        }
        let burst = crate::numeric::largest(
            queue.mix.bursts.iter().map(|own| own.0.peak * own.0.on.mean()),
        );
        let swing = bufferless.mix.variance() / -bufferless.mean_drift();
        let depth = match queue.has_long_memory() {
            true => DEPTH.0 * (problem.event().level() + burst + swing),
            false => DEPTH.1 * (1.0 / queue.decay() + burst + swing),
        };
        Paths { problem, queue, states, classes, tilt, depth }
    }

    /// The chance that a path given up would yet have risen: by one long burst where one is enough
    /// (Jelenković and Lazar 1999), and else by several at once.
    fn later_rise(&self) -> f64 {
        let (distance, headroom) =
            (self.depth + self.problem.event().level(), -self.queue.mean_drift());
        let alone = |(own, count): &(Bursts, f64)| match own.peak - own.mean() - headroom {
            ..=0.0 => 0.0,
            rise => {
                count * own.share() * own.on.excess(distance / rise) / own.on.mean()
                    * (1.0 + rise / headroom)
            }
        };
        match self.queue.mix.bursts.iter().map(alone).sum::<f64>() {
            0.0 => long_bursts(&self.queue, distance).1,
            sum => sum.min(1.0),
        }
    }

    /// Draws the start. Gives the marked route's rate.
    fn begin(&self, walk: &mut Walk) -> f64 {
        walk.counts.clear();
        self.classes.iter().for_each(|(count, chances)| {
            multinomial(*count, chances, &mut walk.counts, walk.run.random)
        });
        walk.clocks.clear();
        (walk.now, walk.height, walk.lowest) = (0.0, 0.0, 0.0);
        let rates = || {
            self.states
                .iter()
                .zip(&walk.counts)
                .map(|(state, count)| (state.is_marked, state.rate * count))
        };
        walk.rate = rates().map(|own| own.1).sum();
        rates().filter(|own| own.0).map(|own| own.1).sum::<f64>()
            + self.problem.marked().map_or(0.0, |route| route.mix.base)
    }

    /// Whether the net input passes `top` before it falls below `bottom`.
    fn passes(&self, (bottom, top): (f64, f64), walk: &mut Walk) -> Option<bool> {
        for (id, count) in walk.counts.drain(..).enumerate() {
            walk.run.spend(count as usize)?;
            (0..count as usize).for_each(|_| {
                walk.clocks.add(self.states[id].periods.draw(true, walk.run.random), id)
            });
        }
        while (bottom..=top).contains(&walk.height) {
            walk.run.tick()?;
            let (time, from) = walk.clocks.take()?;
            walk.height += self.queue.drift(walk.rate) * (time - walk.now);
            walk.lowest = walk.lowest.min(walk.height);
            let next = &self.states[from].next;
            let to = next[pick(next.iter().map(|own| own.1), 1.0, walk.run.random)?].0;
            walk.clocks.add(time + self.states[to].periods.draw(false, walk.run.random), to);
            (walk.now, walk.rate) =
                (time, walk.rate + self.states[to].rate - self.states[from].rate);
        }
        Some(walk.height > top)
    }

    /// The share of its mean that is lost at the start, and the share that is delivered late.
    fn sample(&self, question: Question, walk: &mut Walk) -> Option<f64> {
        let marked = self.begin(walk);
        let (size, level) = (self.problem.network().last().size, self.problem.event().level());
        let (excess, input) = (self.queue.drift(walk.rate), walk.rate + self.queue.mix.base);
        let counted = match question {
            Question::Whole(Event::Overflow(_)) => {
                return self.passes((-self.depth, level), walk).map(f64::from);
            }
            Question::Late(_) => {
                let bottom = if size.is_finite() { level - size } else { -self.depth };
                let is_late = marked > 0.0 && self.passes((bottom, level), walk)?;
                let is_full = is_late
                    && size.is_finite()
                    && walk.lowest >= 0.0
                    && self.passes((0.0, size), walk)?;
                marked * (f64::from(is_late) - if is_full { excess / input } else { 0.0 })
            }
            _ if excess <= 0.0 || !self.passes((0.0, size), walk)? => 0.0,
            Question::RouteLoss => excess * marked / input,
            _ => excess,
        };
        Some(counted * (-self.tilt.0 * excess.max(0.0)).exp() / self.problem.offered_rate())
    }

    fn has_denominator(&self) -> bool {
        matches!(self.problem.question(), Question::Late(_))
            && self.problem.network().last().size.is_finite()
    }
}

impl Experiment for Paths<'_> {
    fn run(&self, Batch { samples, random, halted, .. }: &mut Batch) -> Option<Tally> {
        let (clocks, counts, now, rate, height, lowest) = Default::default();
        let mut walk =
            Walk { run: Run::new(random, halted), clocks, counts, now, rate, height, lowest };
        let mut moments = |question: Question, of: fn(f64) -> f64| {
            let values = (0..*samples).map(|_| self.sample(question, &mut walk).map(of));
            Some(Moments::of(*samples, values.collect::<Option<Vec<f64>>>()?))
        };
        let numerator = moments(self.problem.question(), |share| share)?;
        let denominator = match self.has_denominator() {
            true => Some(moments(Question::RouteLoss, |lost| 1.0 - lost)?),
            false => None,
        };
        Some(Tally { numerator, denominator, events: walk.run.events })
    }

    fn log_scale(&self) -> f64 {
        self.tilt.1
    }

    fn largest_sample(&self) -> Option<f64> {
        let excess = (self.queue.mix.peak() - self.queue.capacity).min(1.0 / self.tilt.0);
        match self.problem.question() {
            _ if self.has_denominator() => None,
            Question::Whole(Event::Overflow(_)) => Some(1.0),
            Question::Late(_) => Some(self.queue.mix.peak() / self.problem.offered_rate()),
            _ => Some(excess / self.problem.offered_rate()),
        }
    }
}
