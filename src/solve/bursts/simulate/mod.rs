//! Independent paths of the net input, backwards from an instant in equilibrium.
//!
//! Each source starts in the middle of a period, so a path is a fair sample of the long memory, and
//! paths need no warm-up and share nothing. Batch means would understate the error.

mod climb;
mod distant_past;

use crate::numeric::{Clocks, largest, pick};
use crate::problem::{Answer, BurstsNode, Event, HEAVY_BURSTS, Question, Queue};
use crate::solve::rare::InstantMixture;
use crate::solve::sampling::{
    Batch, Experiment, Failure, Moments, Run, Session, Tally, estimate_despite,
};
use crate::solve::simulator;
use crate::traffic::laws::{Law, Periods};
use crate::traffic::{Bursts, Chain, TrafficSource};
use climb::Climb;
use distant_past::DistantPast;

const MAX_SOURCES: f64 = 1e6;
/// For an unlimited buffer, a path enters the distant past so many times the level and a few bursts
/// below 0. Where there is a decay rate, it ends when its chance of rising is e to minus the second.
const DEPTH: (f64, f64) = (30.0, 14.0);

struct State {
    rate: f64,
    is_marked: bool,
    class: usize,
    periods: Periods,
    /// The states that may follow, with their weights.
    next: Vec<(usize, f64)>,
}

struct Paths<'a> {
    problem: &'a BurstsNode,
    queue: Queue,
    states: Vec<State>,
    start: InstantMixture,
    /// The start is tilted by about exp(this × rate).
    tilt: f64,
    depth: f64,
    distant_past: Option<DistantPast>,
}

struct BackwardPath<'a> {
    run: Run<'a>,
    clocks: Clocks,
    counts: Vec<f64>,
    now: f64,
    rate: f64,
    height: f64,
    lowest: f64,
}

pub fn cost(problem: &BurstsNode) -> Result<f64, String> {
    let mix = problem.network.offered(0).stood_in();
    match mix.total(|_| 1.0) > MAX_SOURCES {
        true => Err("it follows each source, and there are more than a million".into()),
        false => simulator::cost(problem),
    }
}

/// For a loss, the start of a path is twisted, which helps where sources are many. For a rare overflow, paths are copied.
pub fn importance(problem: &BurstsNode, session: &Session) -> Result<Answer, Failure> {
    let paths = Paths::new(problem, matches!(problem.event(), Event::Loss(_)));
    simulate(&paths, Climb::calibrated(&paths, session)?, session)
}

pub fn direct(problem: &BurstsNode, session: &Session) -> Result<Answer, Failure> {
    simulate(&Paths::new(problem, false), None, session)
}

fn simulate(paths: &Paths, climb: Option<Climb>, session: &Session) -> Result<Answer, Failure> {
    let blind_spots = if paths.tilt > 0.0 { Vec::new() } else { paths.problem.blind_spots(0.0) };
    let answer = match climb {
        Some(climb) => estimate_despite(&climb, &blind_spots, session)?,
        None => estimate_despite(paths, &blind_spots, session)?,
    };
    Ok(if paths.queue.has_long_memory() { answer.noting(HEAVY_BURSTS) } else { answer })
}

impl<'a> Paths<'a> {
    fn new(problem: &'a BurstsNode, is_tilted: bool) -> Paths<'a> {
        let queue = problem.network.queue_at(0);
        let bufferless =
            Queue { mix: queue.mix.stood_in().part::<Chain>(), capacity: queue.capacity };
        let tilt = if is_tilted { bufferless.instant_tilt().0 } else { 0.0 };
        let (mut states, mut classes, mut laws) = (Vec::new(), Vec::new(), Vec::new());
        for route in &problem.network.routes {
            let mut add = |chain: Chain, count: f64, periods: Vec<Periods>| {
                let first = states.len();
                for ((row, &rate), periods) in chain.jumps.row_iter().zip(&chain.rates).zip(periods)
                {
                    let next = (first..).zip(row.iter().map(|speed| speed / row.sum())).collect();
                    let (is_marked, class) = (route.is_marked, classes.len());
                    states.push(State { rate, is_marked, class, periods, next });
                }
                classes.push((chain, count));
            };
            for (chain, count) in route.mix.sources::<Chain>() {
                let chain = chain.reversed();
                let stays = chain
                    .jumps
                    .row_iter()
                    .map(|row| Periods::new(&Law::erlang(1, 1.0 / row.sum())))
                    .collect();
                laws.push((None, chain.mean()));
                add(chain, count, stays);
            }
            for (source, count) in route.mix.sources::<Bursts>() {
                laws.push((Some(source), source.mean()));
                // Two states alternate either way.
                let chain = if source.stays.len() > 2 {
                    source.stand_in.reversed()
                } else {
                    source.stand_in.clone()
                };
                add(chain, count, source.periods());
            }
        }
        let classes_bursts =
            queue.mix.sources::<Chain>().map(|(chain, _)| chain.peak() * chain.memory());
        let bursts = queue
            .mix
            .sources::<Bursts>()
            .flat_map(|(source, _)| source.bursts())
            .map(|(rate, _, stay)| rate * stay.mean());
        let burst = largest(bursts.chain(classes_bursts));
        let swing = bufferless.mix.variance() / -bufferless.mean_drift();
        let depth = match queue.has_long_memory() {
            true => DEPTH.0 * (problem.event().level() + burst + swing),
            false => DEPTH.1 * (1.0 / queue.decay() + burst + swing),
        };
        let start = match is_tilted {
            true => InstantMixture::at_capacity(&classes, queue.room()),
            false => InstantMixture::plain(&classes),
        };
        // An overloaded queue has no depth to forget at, and its paths all end within its size.
        let distant_past = (queue.has_long_memory() && !queue.is_overloaded())
            .then(|| DistantPast::new(&queue, &laws, depth));
        Paths { problem, queue, states, start, tilt, depth, distant_past }
    }

    /// Draws the start. Gives its weight, and the marked route's rate.
    fn begin(&self, path: &mut BackwardPath) -> (f64, f64) {
        let weight = self.start.draw(&mut path.counts, path.run.random);
        path.clocks.clear();
        (path.now, path.height, path.lowest) = (0.0, 0.0, 0.0);
        let rates = || {
            self.states
                .iter()
                .zip(&path.counts)
                .map(|(state, count)| (state.is_marked, state.rate * count))
        };
        path.rate = rates().map(|sending| sending.1).sum();
        let marked: f64 = rates().filter(|sending| sending.0).map(|sending| sending.1).sum();
        (weight, marked + self.problem.marked().map_or(0.0, |route| route.mix.base))
    }

    /// Whether the net input passes `top` before it falls below `bottom`.
    fn passes(&self, (bottom, top): (f64, f64), path: &mut BackwardPath) -> Option<bool> {
        for (id, count) in path.counts.drain(..).enumerate() {
            path.run.spend(count as usize)?;
            (0..count as usize).for_each(|_| {
                path.clocks.add(self.states[id].periods.draw(true, path.run.random), id)
            });
        }
        while (bottom..=top).contains(&path.height) {
            path.run.tick()?;
            let (time, from) = path.clocks.take()?;
            path.height += self.queue.drift(path.rate) * (time - path.now);
            path.lowest = path.lowest.min(path.height);
            let next = &self.states[from].next;
            let to = next[pick(next.iter().map(|choice| choice.1), 1.0, path.run.random)?].0;
            path.clocks.add(time + self.states[to].periods.draw(false, path.run.random), to);
            (path.now, path.rate) =
                (time, path.rate + self.states[to].rate - self.states[from].rate);
        }
        Some(path.height > top)
    }

    /// Whether the net input passes `top` at any time.
    fn ever_passes(&self, top: f64, path: &mut BackwardPath) -> Option<bool> {
        if self.passes((-self.depth, top), path)? {
            return Some(true);
        }
        let Some(distant_past) = &self.distant_past else { return Some(false) };
        let periods = std::iter::from_fn(|| path.clocks.take()).map(|(ends, state)| {
            (ends - path.now, self.states[state].class, self.states[state].rate)
        });
        distant_past.passes(periods.collect(), (path.height, top), &mut path.run)
    }

    /// The share of its mean that is lost at the start, and the share that is delivered late.
    fn sample(&self, question: Question, path: &mut BackwardPath) -> Option<f64> {
        let (weight, marked) = self.begin(path);
        let (size, level) = (self.problem.network.last().size, self.problem.event().level());
        let (excess, input) = (self.queue.drift(path.rate), path.rate + self.queue.mix.base);
        let counted = match question {
            Question::Whole(Event::Overflow(_)) => {
                return self.ever_passes(level, path).map(f64::from);
            }
            Question::Late(_) => {
                let is_late = marked > 0.0
                    && match size.is_finite() {
                        true => self.passes((level - size, level), path)?,
                        false => self.ever_passes(level, path)?,
                    };
                let is_full = is_late
                    && size.is_finite()
                    && path.lowest >= 0.0
                    && self.passes((0.0, size), path)?;
                marked * (f64::from(is_late) - if is_full { excess / input } else { 0.0 })
            }
            _ if excess <= 0.0 || !self.passes((0.0, size), path)? => 0.0,
            Question::RouteLoss => excess * marked / input,
            _ => excess,
        };
        Some(if counted > 0.0 { counted * weight / self.problem.offered_rate() } else { 0.0 })
    }

    fn has_denominator(&self) -> bool {
        matches!(self.problem.question, Question::Late(_))
            && self.problem.network.last().size.is_finite()
    }
}

impl Experiment for Paths<'_> {
    fn run(&self, Batch { samples, random, halted, .. }: &mut Batch) -> Option<Tally> {
        let (clocks, counts, now, rate, height, lowest) = Default::default();
        let mut path = BackwardPath {
            run: Run::new(random, halted),
            clocks,
            counts,
            now,
            rate,
            height,
            lowest,
        };
        let mut moments = |question: Question, of: fn(f64) -> f64| {
            let values = (0..*samples).map(|_| self.sample(question, &mut path).map(of));
            Some(Moments::of(*samples, values.collect::<Option<Vec<f64>>>()?))
        };
        let numerator = moments(self.problem.question, |share| share)?;
        let denominator = match self.has_denominator() {
            true => Some(moments(Question::RouteLoss, |lost| 1.0 - lost)?),
            false => None,
        };
        Some(Tally { numerator, denominator, events: path.run.events })
    }

    fn log_scale(&self) -> f64 {
        self.start.log_scale
    }

    fn largest_sample(&self) -> Option<f64> {
        let excess = (self.queue.mix.peak() - self.queue.capacity).min(1.0 / self.tilt);
        match self.problem.question {
            _ if self.has_denominator() => None,
            Question::Whole(Event::Overflow(_)) => Some(1.0),
            Question::Late(_) => Some(self.queue.mix.peak() / self.problem.offered_rate()),
            _ => Some(self.start.largest_weight() * excess / self.problem.offered_rate()),
        }
    }
}
