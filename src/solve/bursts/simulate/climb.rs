//! Splitting of the backward paths, for a rare overflow.
//!
//! A path is copied as its net input rises, and ended at random as that falls, so that its weight stays
//! near one over its importance. That is unbiased for any importance. A copy draws the ends of its periods
//! again, and takes those that have not yet passed, which leaves their law as it is.

use super::Paths;
use crate::numeric::{Clocks, pick};
use crate::problem::{Event, Question};
use crate::solve::sampling::{Batch, Experiment, Failure, Moments, Run, Session, Tally, pilot};
use rand::RngExt;

/// A trial has so many paths. It is good enough once so many of them have led to the event.
const TRIAL: (usize, usize) = (2000, 11);
/// Each trial makes the level more important by e to this power, up to the second.
const STEEPER: (f64, f64) = (1.5, 45.0);
/// A trial may take so many times the events of the first.
const MOST_WORK: u64 = 100;
/// A fall by the level makes a path e to this power less important, down to the second.
const FADING: f64 = 2.0;
const LEAST_IMPORTANCE: f64 = 1.0 / 64.0;
/// A copy draws each period again up to so many times.
const REDRAWS: usize = 200;

pub struct Climb<'a> {
    paths: &'a Paths<'a>,
    level: f64,
    /// ln of the importance at the level, which is 0 at the start.
    steepness: f64,
}

struct Path {
    /// Each source has its state, and the start of its period unless that was under way at first.
    sources: Vec<(usize, Option<f64>)>,
    clocks: Clocks,
    now: f64,
    rate: f64,
    height: f64,
    weight: f64,
}

impl<'a> Climb<'a> {
    /// Gives `None` for other questions, and where plain paths will do.
    pub(super) fn calibrated(
        paths: &'a Paths<'a>,
        session: &Session,
    ) -> Result<Option<Climb<'a>>, Failure> {
        let Question::Whole(Event::Overflow(level @ f64::MIN_POSITIVE..)) = paths.problem.question
        else {
            return Ok(None);
        };
        pilot(session, |run| {
            let (mut climb, mut first) = (Climb { paths, level, steepness: 0.0 }, None);
            loop {
                let (start, mut hits) = (run.events, 0);
                for _ in 0..TRIAL.0 {
                    hits += usize::from(climb.sample(run)? > 0.0);
                }
                let is_costly =
                    run.events - start > MOST_WORK * *first.get_or_insert(run.events - start);
                if hits >= TRIAL.1 || is_costly || climb.steepness >= STEEPER.1 {
                    return Some((climb.steepness > 0.0 && hits > 0).then_some(climb));
                }
                climb.steepness += STEEPER.0;
            }
        })
    }

    fn importance(&self, height: f64) -> f64 {
        let slope = if height > 0.0 { self.steepness } else { FADING };
        (slope * height / self.level).exp().max(LEAST_IMPORTANCE)
    }

    /// The weight of all of one path's copies that pass the level.
    fn sample(&self, run: &mut Run) -> Option<f64> {
        let (states, mut counts) = (&self.paths.states, Vec::new());
        let weight = self.paths.start.draw(&mut counts, run.random);
        let mut path = Path {
            sources: Vec::new(),
            clocks: Clocks::default(),
            now: 0.0,
            rate: 0.0,
            height: 0.0,
            weight,
        };
        for (id, &count) in counts.iter().enumerate() {
            run.spend(count as usize)?;
            path.rate += count * states[id].rate;
            for _ in 0..count as usize {
                path.clocks.add(states[id].periods.draw(true, run.random), path.sources.len());
                path.sources.push((id, None));
            }
        }
        let (mut open, mut passed) = (vec![path], 0.0);
        while let Some(mut path) = open.pop() {
            while (-self.paths.depth..=self.level).contains(&path.height) && path.weight > 0.0 {
                let worth = path.weight * self.importance(path.height);
                if worth > 2.0 {
                    path.weight /= 2.0;
                    open.push(self.copy(&path, run)?);
                } else if worth < 0.5 {
                    path.weight *= if run.random.random() { 2.0 } else { 0.0 };
                } else {
                    self.step(&mut path, run)?;
                }
            }
            if path.weight > 0.0 && self.passes_in_the_end(&path, run)? {
                passed += path.weight;
            }
        }
        Some(passed)
    }

    /// Goes on to the end of the next period, or until the importance has doubled.
    fn step(&self, path: &mut Path, run: &mut Run) -> Option<()> {
        run.tick()?;
        let (states, drift) = (&self.paths.states, self.paths.queue.drift(path.rate));
        let rise = (-path.height).max(0.0) + 0.7 * self.level / self.steepness.max(0.7);
        let time = path.clocks.soonest().min(if drift > 0.0 {
            path.now + rise / drift
        } else {
            f64::INFINITY
        });
        (path.height, path.now) = (path.height + drift * (time - path.now), time);
        if time == path.clocks.soonest() {
            let source = path.clocks.take()?.1;
            let from = &states[path.sources[source].0];
            let to = from.next[pick(from.next.iter().map(|choice| choice.1), 1.0, run.random)?].0;
            path.clocks.add(time + states[to].periods.draw(false, run.random), source);
            (path.sources[source], path.rate) =
                ((to, Some(time)), path.rate + states[to].rate - from.rate);
        }
        Some(())
    }

    fn copy(&self, path: &Path, run: &mut Run) -> Option<Path> {
        run.spend(path.sources.len())?;
        let mut copy = Path { sources: path.sources.clone(), clocks: Clocks::default(), ..*path };
        for (ends, source) in path.clocks.iter() {
            let (state, began) = path.sources[source];
            let periods = &self.paths.states[state].periods;
            let mut others = (0..REDRAWS)
                .map(|_| began.unwrap_or(0.0) + periods.draw(began.is_none(), run.random));
            copy.clocks.add(others.find(|&other| other > path.now).unwrap_or(ends), source);
        }
        Some(copy)
    }

    fn passes_in_the_end(&self, path: &Path, run: &mut Run) -> Option<bool> {
        let Some(distant_past) =
            self.paths.distant_past.as_ref().filter(|_| path.height <= self.level)
        else {
            return Some(path.height > self.level);
        };
        let periods = path.clocks.iter().map(|(ends, source)| {
            let state = &self.paths.states[path.sources[source].0];
            (ends - path.now, state.class, state.rate)
        });
        distant_past.passes(periods.collect(), (path.height, self.level), run)
    }
}

impl Experiment for Climb<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let (samples, mut run) = (batch.samples, batch.as_run());
        let weights: Vec<f64> =
            (0..samples).map(|_| self.sample(&mut run)).collect::<Option<_>>()?;
        Some(Tally {
            numerator: Moments::of(samples, weights),
            denominator: None,
            events: run.events,
        })
    }

    fn log_scale(&self) -> f64 {
        self.paths.log_scale()
    }
}
