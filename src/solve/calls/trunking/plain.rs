//! Plain runs that count the refusals of every stream and link, so that all questions share them.

use super::network::Question;
use super::process::{Event, Process};
use crate::solve::sampling::{Batch, Experiment, Moments, Run, Tally};
use rand::Rng;
use std::sync::Arc;

pub struct Plain<'a> {
    pub process: &'a Process<'a>,
    pub question: Question,
}

impl Plain<'_> {
    /// The question's part of a run of so many slices. Runs are known by their first random number.
    pub fn tally(&self, slices: usize, from_full: bool, run: &mut Run) -> Option<Tally> {
        let network = self.process.network;
        let key = (run.random.next_u64(), slices, from_full);
        let known = network.runs.lock().get(&key).cloned();
        let tallies = match known {
            Some(tallies) => tallies,
            None => Arc::new(self.count(slices, from_full, run)?),
        };
        network.runs.lock().insert(key, tallies.clone());
        Some(match self.question {
            Question::Refused(stream) => tallies[stream],
            Question::NoRoom(link) => tallies[network.streams.len() + link],
        })
    }

    /// The streams come first, and then the links.
    fn count(&self, slices: usize, from_full: bool, run: &mut Run) -> Option<Vec<Tally>> {
        let (process, streams) = (self.process, &self.process.network.streams);
        let mut state = process.warmed_up(from_full, run)?;
        let links = process.network.capacities.len();
        let mut series =
            vec![[Vec::with_capacity(slices), Vec::with_capacity(slices)]; streams.len() + links];
        let mut outcomes =
            Vec::from_iter(streams.iter().map(|stream| vec![0u32; stream.choices.len() + 1]));
        for _ in 0..slices {
            let (mut no_room, mut tries, mut ticks) = (vec![0u32; links], vec![0u32; links], 0);
            while ticks < process.slice {
                run.tick()?;
                match process.step(&mut state, run.random, |step| no_room[step.link] += 1) {
                    Event::Ended(_) => continue,
                    Event::PassedOver => {}
                    Event::Attempt { stream, path } => outcomes[stream][path] += 1,
                }
                ticks += 1;
            }
            let mut counts = Vec::with_capacity(series.len());
            for (stream, outcomes) in streams.iter().zip(&mut outcomes) {
                let refused = outcomes[stream.choices.len()];
                let mut reaching = refused;
                for (choice, carried) in stream.choices.iter().zip(&*outcomes).rev() {
                    reaching += carried;
                    choice.steps.iter().for_each(|step| tries[step.link] += reaching);
                }
                counts.push([refused, reaching]);
                outcomes.fill(0);
            }
            counts.extend(no_room.into_iter().zip(tries).map(<[u32; 2]>::from));
            for (series, counts) in series.iter_mut().zip(counts) {
                (0..2).for_each(|which| series[which].push(f64::from(counts[which])));
            }
        }
        let tally = |[refused, attempts]: &[Vec<f64>; 2]| Tally {
            numerator: Moments::of_series(refused),
            denominator: Some(Moments::of_series(attempts)),
            events: run.events,
        };
        Some(series.iter().map(tally).collect())
    }
}

impl Experiment for Plain<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let samples = batch.samples;
        self.tally(samples, false, &mut batch.as_run())
    }
}
