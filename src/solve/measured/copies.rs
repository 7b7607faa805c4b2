//! Several copies of traces, each from a random offset of whole intervals, and wrapping round.
//!
//! A sample draws the offsets, and fills the node from empty over a long enough past. The twist
//! favours offsets whose last intervals hold much, over a mixture of horizons.

use super::replay::Replay;
use super::{if_too_short, traces};
use crate::numeric::{Alias, log_sum_exp};
use crate::problem::{Answer, Event, Inflow, MeasuredNetwork, Question, Queue};
use crate::solve::rare::ways;
use crate::solve::sampling::{
    Batch, Experiment, Failure, Moments, Session, Tally, estimate_despite,
};
use crate::solve::simulator;
use crate::traffic::Trace;
use rand::RngExt;

/// The past is so many times as long as the likeliest way to the event.
const PAST: f64 = 12.0;
const HORIZONS: [f64; 7] = [0.2, 0.45, 0.7, 1.0, 1.4, 2.2, 4.0];
/// With a smaller exponent, a plain run is quicker.
const COMMON: f64 = 4.0;
/// Traces are twisted up to so many intervals in all. Each twist has tables as long.
const MAX_TWISTED: usize = 2_000_000;
const MAX_COPIES: f64 = 1e6;

struct Copies<'a> {
    problem: &'a MeasuredNetwork,
    traces: Vec<(&'a Trace, f64, bool)>,
    /// The intervals before those that count, and those.
    lengths: (usize, usize),
    /// Each by trace: the offsets' law, and ln of its ratio to the even one.
    twists: Vec<Vec<(Alias, Vec<f64>)>>,
    log_scale: f64,
}

pub fn cost(problem: &MeasuredNetwork) -> Result<f64, String> {
    super::require_independent(problem)?;
    match traces(problem)?.iter().map(|copies| copies.1).sum::<f64>() {
        ..=1.0 => Err("one copy of a trace is replayed, which is exact".into()),
        ..=MAX_COPIES => simulator::cost(problem),
        _ => Err("it follows each copy, and there are more than a million".into()),
    }
}

pub fn importance(problem: &MeasuredNetwork, session: &Session) -> Result<Answer, Failure> {
    simulate(problem, !has_denominator(problem), session)
}

pub fn direct(problem: &MeasuredNetwork, session: &Session) -> Result<Answer, Failure> {
    simulate(problem, false, session)
}

fn has_denominator(problem: &MeasuredNetwork) -> bool {
    matches!(problem.question, Question::Late(_) | Question::Whole(Event::BusyOverflow(_)))
}

fn simulate(
    problem: &MeasuredNetwork,
    is_twisted: bool,
    session: &Session,
) -> Result<Answer, Failure> {
    let traces = traces(problem).map_err(|_| Failure::Unsuited)?;
    let queue = problem.network.queue_at(0);
    let (inflow, level, interval) =
        (Inflow::of(&queue.mix), problem.event().level(), traces[0].0.interval);
    if let Some(value) = problem.evident().or(never_reaches(problem, &traces).then_some(0.0)) {
        return Ok(Answer::exact(value));
    }
    let lengths = || traces.iter().map(|copies| copies.0.volumes.values.len());
    let (shortest, longest) = (lengths().min().unwrap_or(1), lengths().max().unwrap_or(1));
    let best = inflow.has_tail(queue.capacity).then(|| inflow.likeliest(queue.capacity, level));
    let horizon = best.map_or(longest as f64, |best| best.horizon / interval).max(1.0);
    let past = if problem.event().is_bufferless() {
        0
    } else {
        ((PAST * horizon) as usize + 32).min(2 * longest)
    };
    let mut copies = Copies {
        problem,
        lengths: (past, past.max(256)),
        twists: Vec::new(),
        log_scale: 0.0,
        traces: traces.clone(),
    };
    if let Some(best) = best.filter(|best| {
        is_twisted
            && (COMMON..600.0).contains(&best.exponent)
            && lengths().sum::<usize>() <= MAX_TWISTED
    }) {
        let ways = ways(&queue, level);
        let calmer = ways.iter().map(|way| (&way.queue, way.level, Some(way.calming)));
        for (queue, level, calming) in [(&queue, level, None)].into_iter().chain(calmer) {
            let calm = |&(trace, count, _): &(&Trace, f64, bool)| {
                calming.map_or_else(|| trace.clone(), |calming| calming.trace(trace, count))
            };
            let traces: Vec<Trace> = traces.iter().map(calm).collect();
            let twist =
                |(span, tilt)| traces.iter().map(|trace| twisted(trace, span, tilt)).collect();
            let points = likely_spans(queue, level, interval, shortest.min(past + 1));
            copies.twists.extend(points.into_iter().filter_map(twist));
        }
        if !copies.twists.is_empty() {
            (copies.lengths.1, copies.log_scale) = (1, -best.exponent);
        }
    }
    let blind_spots = match copies.twists.is_empty() {
        true => problem.blind_spots(copies.lengths.1 as f64 * interval),
        false => Vec::new(),
    };
    estimate_despite(&copies, &blind_spots, session).map(|answer| if_too_short(problem, answer))
}

/// The numbers of intervals in which the level may well be reached, each with its tilt.
fn likely_spans(queue: &Queue, level: f64, interval: f64, longest: usize) -> Vec<(usize, f64)> {
    let inflow = Inflow::of(&queue.mix);
    let best = inflow.likeliest(queue.capacity, level);
    let horizon = (best.horizon / interval).max(1.0);
    let mut spans =
        HORIZONS.map(|factor| ((factor * horizon).round() as usize).clamp(1, longest)).to_vec();
    spans.dedup();
    let point = |span: usize| {
        let point =
            inflow.operating_point(queue.capacity, level, span as f64 * interval, best.tilt)?;
        (point.exponent < best.exponent + 8.0).then_some((span, point.tilt))
    };
    spans.into_iter().filter_map(point).collect()
}

/// Copies of one trace do no worse than if they were all in step.
fn never_reaches(problem: &MeasuredNetwork, traces: &[(&Trace, f64, bool)]) -> bool {
    let (first, count) = (traces[0].0, traces.iter().map(|copies| copies.1).sum::<f64>());
    let (mut replay, values) = (Replay::new(problem, first.interval), &first.volumes.values);
    values.iter().chain(values).for_each(|volume| replay.take(count * volume, count * volume));
    let queue = problem.network.queue_at(0);
    replay.counted == 0.0 && queue.mix.classes.len() == 1 && !queue.is_overloaded()
}

fn twisted(trace: &Trace, span: usize, tilt: f64) -> Option<(Alias, Vec<f64>)> {
    let logs = || trace.volumes.sums(span).map(|sum| tilt * sum);
    let log_mean = log_sum_exp(logs()) - (trace.volumes.values.len() as f64).ln();
    let ratios: Vec<f64> = logs().map(|log| log - log_mean).collect();
    Some((Alias::new(&ratios.iter().map(|log| log.exp()).collect::<Vec<_>>())?, ratios))
}

/// Adds the values up to the place `last`, wrapping round as often as it takes.
fn add(mut sums: &mut [f64], values: &[f64], last: usize) {
    let mut values_left = &values[..=last];
    while !sums.is_empty() {
        let length = sums.len().min(values_left.len());
        let (earlier, later) = sums.split_at_mut(sums.len() - length);
        later
            .iter_mut()
            .zip(&values_left[values_left.len() - length..])
            .for_each(|(sum, value)| *sum += value);
        (sums, values_left) = (earlier, values);
    }
}

impl Experiment for Copies<'_> {
    fn run(&self, Batch { samples, random, halted, .. }: &mut Batch) -> Option<Tally> {
        let (interval, (past, length)) = (self.traces[0].0.interval, self.lengths);
        let is_of_time = matches!(
            self.problem.question,
            Question::Whole(Event::Overflow(_) | Event::Excess | Event::BusyOverflow(_))
        );
        let unit =
            length as f64 * if is_of_time { 1.0 } else { self.problem.offered_rate() * interval };
        let empty = Replay::new(self.problem, interval);
        let mut sums = [vec![0.0; past + length], vec![0.0; past + length]];
        let (mut logs, mut counted, mut of) =
            (vec![0.0; self.twists.len()], Vec::new(), Vec::new());
        for _ in 0..*samples {
            if halted() {
                return None;
            }
            sums.iter_mut().chain([&mut logs]).for_each(|sums| sums.fill(0.0));
            let twist = self.twists.get(random.random_range(0..self.twists.len().max(1)));
            for (id, &(Trace { volumes, .. }, count, is_marked)) in self.traces.iter().enumerate() {
                for _ in 0..count as usize {
                    let last = match twist {
                        Some(twist) => twist[id].0.draw(random),
                        None => random.random_range(0..volumes.values.len()),
                    };
                    add(&mut sums[usize::from(is_marked)], &volumes.values, last);
                    logs.iter_mut()
                        .zip(&self.twists)
                        .for_each(|(log, twist)| *log += twist[id].1[last]);
                }
            }
            let mut replay = empty.clone();
            for (place, (others, marked)) in sums[0].iter().zip(&sums[1]).enumerate() {
                if place == past {
                    (replay.counted, replay.of) = (0.0, 0.0);
                }
                replay.take(others + marked, *marked);
            }
            let weight = twist.map_or(1.0, |_| {
                logs.len() as f64 * (-log_sum_exp(logs.iter().copied()) - self.log_scale).exp()
            });
            counted.push(if replay.counted > 0.0 { weight * replay.counted / unit } else { 0.0 });
            of.push(replay.of / unit);
        }
        let denominator = has_denominator(self.problem).then(|| Moments::of(*samples, of));
        Some(Tally {
            numerator: Moments::of(*samples, counted),
            denominator,
            events: (*samples * (past + length)) as u64,
        })
    }

    fn log_scale(&self) -> f64 {
        self.log_scale
    }

    fn largest_sample(&self) -> Option<f64> {
        let most = (self.problem.network.offered(0).peak() / self.problem.offered_rate()).max(1.0);
        (self.twists.is_empty() && !has_denominator(self.problem)).then_some(most)
    }
}
