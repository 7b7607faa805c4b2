//! Plain runs that count the refusals of every stream and link, so that all questions share them.

use super::network::Question;
use super::process::{Event, Process, State};
use crate::numeric::Random;
use crate::solve::sampling::{Batch, Experiment, Moments, Run, Tally};
use rand::Rng;
use std::sync::Arc;

/// A run's first random number, its length, and whether it starts full.
pub type Key = (u64, usize, bool);

#[derive(Clone)]
pub struct Progress {
    state: State,
    random: Random,
    events: u64,
    /// Each stream and link has its refusals and its attempts in each slice.
    series: Vec<[Vec<f64>; 2]>,
}

pub struct Plain<'a> {
    pub process: &'a Process<'a>,
    pub question: Question,
}

impl Plain<'_> {
    /// The question's part of a run of so many slices.
    pub fn tally(&self, slices: usize, from_full: bool, run: &mut Run) -> Option<Tally> {
        let network = self.process.network;
        let key = (run.random.next_u64(), slices, from_full);
        let known = network.runs.lock().get(&key).cloned();
        let tallies = match known {
            Some(tallies) => tallies,
            None => Arc::new(self.count(key, run)?),
        };
        network.runs.lock().insert(key, tallies.clone());
        Some(match self.question {
            Question::Refused(stream) => tallies[stream],
            Question::NoRoom(link) => tallies[network.streams.len() + link],
        })
    }

    /// The streams come first, and then the links. A run that is halted is kept, since one question's turn may be too short for it.
    fn count(&self, key: Key, run: &mut Run) -> Option<Vec<Tally>> {
        let ((_, slices, from_full), network) = (key, self.process.network);
        let halted = network.halted_runs.lock().remove(&key);
        let mut progress = match halted {
            Some(progress) => progress,
            None => Progress {
                state: self.process.warmed_up(from_full, run)?,
                random: run.random.clone(),
                events: run.events,
                series: vec![Default::default(); network.streams.len() + network.capacities.len()],
            },
        };
        while progress.series[0][0].len() < slices {
            let before = progress.events;
            self.add_slice(&mut progress);
            if run.spend((progress.events - before) as usize).is_none() {
                network.halted_runs.lock().insert(key, progress);
                return None;
            }
        }
        let tally = |[refused, attempts]: &[Vec<f64>; 2]| Tally {
            numerator: Moments::of_series(refused),
            denominator: Some(Moments::of_series(attempts)),
            events: progress.events,
        };
        Some(progress.series.iter().map(tally).collect())
    }

    fn add_slice(&self, Progress { state, random, events, series }: &mut Progress) {
        let (process, streams) = (self.process, &self.process.network.streams);
        let links = process.network.capacities.len();
        let mut outcomes =
            Vec::from_iter(streams.iter().map(|stream| vec![0u32; stream.choices.len() + 1]));
        let (mut no_room, mut tries, mut ticks) = (vec![0u32; links], vec![0u32; links], 0);
        while ticks < process.slice {
            *events += 1;
            match process.step(state, random, |step| no_room[step.link] += 1) {
                Event::Ended(_) => continue,
                Event::PassedOver => {}
                Event::Attempt { stream, path } => outcomes[stream][path] += 1,
            }
            ticks += 1;
        }
        let mut counts = Vec::with_capacity(series.len());
        for (stream, outcomes) in streams.iter().zip(&outcomes) {
            let refused = outcomes[stream.choices.len()];
            let mut reaching = refused;
            for (choice, carried) in stream.choices.iter().zip(outcomes).rev() {
                reaching += carried;
                choice.steps.iter().for_each(|step| tries[step.link] += reaching);
            }
            counts.push([refused, reaching]);
        }
        counts.extend(no_room.into_iter().zip(tries).map(<[u32; 2]>::from));
        for (series, counts) in series.iter_mut().zip(counts) {
            (0..2).for_each(|which| series[which].push(f64::from(counts[which])));
        }
    }
}

impl Experiment for Plain<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let samples = batch.samples;
        self.tally(samples, false, &mut batch.as_run())
    }
}
