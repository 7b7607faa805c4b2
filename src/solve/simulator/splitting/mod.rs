//! RESTART (Villén-Altamirano and Villén-Altamirano 1991) on one long run of the network.
//!
//! Each time a path's score passes a threshold it gets a copy, which ends when it falls back below
//! that threshold. What a path counts is halved for each threshold that it is above. That is
//! unbiased for any score, and a good one keeps all levels about equally busy.

mod pilot;
mod score;

use super::forward::{Forward, State};
use crate::problem::{Event, Question};
use crate::solve::sampling::{Batch, Experiment, Failure, Moments, Run, Session, Tally};
use rand_distr::{Distribution, Exp1};
use score::Score;

/// A round of the pilot keeps so many scores, and so many states.
const MAX_SEEN: usize = 1 << 20;
const MAX_ENTRANCES: usize = 400;

pub struct Splitting<'a> {
    forward: &'a Forward<'a>,
    score: Option<Score>,
    /// Rising; one may be there several times.
    thresholds: Vec<f64>,
    /// Its pilot saw the event often enough.
    pub has_reached: bool,
}

/// What one block of the run and all its copies count.
#[derive(Default)]
pub struct Block {
    pub counted: f64,
    of: f64,
    pub duration: f64,
}

/// What the pilot learns of the top level.
#[derive(Default)]
struct Survey {
    /// The scores, and how long each lasted.
    seen: Vec<(f64, f64)>,
    /// States that had just reached it.
    entrances: Vec<State>,
    /// The time spent there.
    time: f64,
}

struct Trajectory<'a, 'r> {
    splitting: &'a Splitting<'a>,
    run: &'a mut Run<'r>,
    spare: Vec<State>,
    scratch: State,
    block: Block,
    survey: Option<Survey>,
}

impl<'a> Splitting<'a> {
    pub fn plain(forward: &'a Forward<'a>) -> Splitting<'a> {
        Splitting { forward, score: None, thresholds: Vec::new(), has_reached: false }
    }

    pub fn calibrated(
        forward: &'a Forward<'a>,
        session: &Session,
    ) -> Result<Splitting<'a>, Failure> {
        let (score, thresholds, has_reached) = session.once(|| {
            let found = Splitting::up_to(forward, usize::MAX, session)?;
            Ok((found.score, found.thresholds, found.has_reached))
        })?;
        Splitting { forward, score, thresholds, has_reached }.if_sound()
    }

    /// Places about so many thresholds at most, whether or not those reach the event.
    pub fn up_to(
        forward: &'a Forward<'a>,
        levels: usize,
        session: &Session,
    ) -> Result<Splitting<'a>, Failure> {
        // Copies of a periodic path never part, and one huge packet jumps over every threshold.
        if forward.is_frozen || forward.problem.network.is_heavy() {
            return Ok(Splitting::plain(forward));
        }
        pilot::race(forward, (false, levels), |block| block.counted, session)
    }

    fn if_sound(self) -> Result<Splitting<'a>, Failure> {
        if self.has_reached || self.score.is_none() { Ok(self) } else { Err(Failure::Unsuited) }
    }

    /// Gives the weight of a path above all the thresholds.
    pub fn top_weight(&self) -> f64 {
        0.5f64.powi(self.thresholds.len() as i32)
    }

    /// Calibrates for the rate at which busy periods start.
    pub fn for_starts(
        forward: &'a Forward<'a>,
        session: &Session,
    ) -> Result<Splitting<'a>, Failure> {
        if !forward.sources.feeds.is_empty() {
            return Ok(Splitting::plain(forward));
        }
        pilot::race(forward, (true, usize::MAX), |block| block.of, session)?.if_sound()
    }

    /// What each of so many blocks counts, and what that is a share of, in units of the base.
    pub fn blocks(&self, count: usize, run: &mut Run) -> Option<Vec<Block>> {
        let forward = self.forward;
        // An episode's weight is already a rate.
        let unit = forward.base * if forward.episodes.is_some() { 1.0 } else { forward.memory };
        let (mut trunk, mut trajectory) = (forward.warmed_up(run)?, Trajectory::new(self, run));
        let blocks = if forward.episodes.is_some() {
            1
        } else {
            Forward::blocks_in_a_sample(forward.problem, &forward.sources)
        };
        let block = |_| {
            if forward.is_frozen {
                trunk = forward.warmed_up(trajectory.run)?;
            }
            let mut sum = Block::default();
            for _ in 0..blocks {
                let Block { counted, of, duration } = trajectory.block(&mut trunk)?;
                sum.counted += counted / unit / blocks as f64;
                sum.of += of / unit / blocks as f64;
                sum.duration += duration / blocks as f64;
            }
            Some(sum)
        };
        (0..count).map(block).collect()
    }

    pub fn moments(&self, count: usize, run: &mut Run) -> Option<[Moments; 2]> {
        let (blocks, problem) = (self.blocks(count, run)?, self.forward.problem);
        let series =
            |of: fn(&Block) -> f64| Moments::of_series(&blocks.iter().map(of).collect::<Vec<_>>());
        // What one packet that is too large to have shown yet would count.
        let unseen = match problem.network.is_heavy() && self.forward.episodes.is_none() {
            true => {
                problem.level_in_data() / (problem.network.last().capacity * self.forward.memory)
            }
            false => 0.0,
        };
        Some([series(|block| block.counted).allowing_for(unseen), series(|block| block.of)])
    }

    fn level(&self, state: &State) -> (usize, f64) {
        let score = self.score.as_ref().map_or(0.0, |score| score.at(state));
        (self.thresholds.partition_point(|&threshold| threshold < score), score)
    }
}

impl<'a, 'r> Trajectory<'a, 'r> {
    fn new(splitting: &'a Splitting<'a>, run: &'a mut Run<'r>) -> Trajectory<'a, 'r> {
        Trajectory {
            splitting,
            run,
            spare: Vec::new(),
            scratch: splitting.forward.blank(f64::INFINITY),
            block: Block::default(),
            survey: None,
        }
    }

    /// The trunk never ends, so the copies that it had at the end of one block still stand in the next.
    fn block(&mut self, trunk: &mut State) -> Option<Block> {
        let (forward, start) = (self.splitting.forward, trunk.flow.now);
        let length = if forward.episodes.is_some() { f64::INFINITY } else { forward.memory };
        self.follow(trunk, 0, start + length)?;
        Some(Block { duration: trunk.flow.now - start, ..std::mem::take(&mut self.block) })
    }

    /// Until the time is up, or the path falls below the level `floor`, or the trunk's episode ends.
    fn follow(&mut self, state: &mut State, floor: usize, until: f64) -> Option<()> {
        let (mut level, mut score) = self.splitting.level(state);
        while level >= floor && state.flow.now < until {
            let start = state.flow.now;
            let (counted, of) = self.stride(state, until)?;
            let weight = 0.5f64.powi(level as i32);
            (self.block.counted, self.block.of) =
                (self.block.counted + weight * counted, self.block.of + weight * of);
            let top = self.splitting.thresholds.len();
            if let Some(survey) = self.survey.as_mut().filter(|_| level == top) {
                survey.time += state.flow.now - start;
                survey.seen.extend(
                    (survey.seen.len() < MAX_SEEN).then_some((score, state.flow.now - start)),
                );
            }
            let before = level;
            (level, score) = self.splitting.level(state);
            if let Some(survey) = self.survey.as_mut().filter(|_| before < top && level == top)
                && survey.entrances.len() < MAX_ENTRANCES
            {
                survey.entrances.push(self.splitting.forward.copy_of(state));
            }
            for passed in before + 1..=level {
                // The copies made at lower thresholds have passed this one too.
                for _ in 0..1u64 << (passed - before - 1).min(62) {
                    let mut copy = self
                        .spare
                        .pop()
                        .unwrap_or_else(|| self.splitting.forward.blank(f64::INFINITY));
                    copy.copy_from(state);
                    self.follow(&mut copy, passed, f64::INFINITY)?;
                    self.spare.push(copy);
                }
            }
            if floor == 0 && state.episode.is_over {
                break;
            }
        }
        Some(())
    }

    /// Goes on to the next look at the score, and gives what was counted on the way.
    fn stride(&mut self, state: &mut State, until: f64) -> Option<(f64, f64)> {
        let Splitting { forward, score, .. } = self.splitting;
        let (start, episodes) = (state.flow.now, forward.episodes.as_ref());
        if let Some(episodes) = episodes.filter(|_| state.episode.is_over) {
            episodes.begin(forward, state, self.run)?;
            return Some(self.take(state, start));
        }
        let (jumps, time) = score
            .as_ref()
            .map_or((usize::MAX, f64::INFINITY), |score| score.stride(state, forward));
        let longest = episodes.map_or(forward.memory, |episodes| episodes.gap);
        let limit = until.min(start + time.min(longest));
        // Fluid is traced at the times of a Poisson clock.
        let gap = forward
            .problem
            .question
            .delay()
            .map_or(f64::INFINITY, |delay| (delay / 4.0).max(longest / 20.0).min(longest));
        let [traced_at, looked_at] = [gap, episodes.map_or(f64::INFINITY, |episodes| episodes.gap)]
            .map(|gap| match gap {
                f64::INFINITY => gap,
                _ => start + gap * Distribution::<f64>::sample(&Exp1, self.run.random),
            });
        for _ in 0..jumps {
            if !forward.step(state, limit.min(traced_at).min(looked_at), self.run)? {
                break;
            }
        }
        let (mut counted, mut of) = self.take(state, start);
        if state.flow.now >= traced_at {
            let (delivered, waited) = forward.trace(state, &mut self.scratch, self.run)?;
            let late = delivered * forward.problem.question.of_wait(waited);
            counted += state.episode.weight * gap * late;
            of += state.episode.weight * forward.known_base.map_or(gap * delivered, |_| 0.0);
        } else if let Some(episodes) = episodes.filter(|_| state.flow.now >= looked_at) {
            episodes.look(forward, state, self.run)?;
            let burst = self.take(state, state.flow.now);
            (counted, of) = (counted + burst.0, of + burst.1);
        }
        Some((counted, of))
    }

    /// What the meter has counted since `start`, and what that is a share of.
    fn take(&self, state: &mut State, start: f64) -> (f64, f64) {
        let (forward, elapsed) = (self.splitting.forward, state.flow.now - start);
        let meter = state.flow.read(&forward.pipes);
        let (counted, of) = (std::mem::take(&mut meter.counted), std::mem::take(&mut meter.of));
        let of = forward.known_base.map_or(of, |base| base * elapsed);
        (state.episode.weight * counted, state.episode.weight * of)
    }
}

impl Experiment for Splitting<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let (samples, mut run) = (batch.samples, batch.as_run());
        let [numerator, of] = self.moments(samples, &mut run)?;
        Some(Tally {
            numerator,
            denominator: self.forward.known_base.is_none().then_some(of),
            events: run.events,
        })
    }

    fn largest_sample(&self) -> Option<f64> {
        let (problem, network) = (self.forward.problem, &self.forward.problem.network);
        let peak = match (problem.question, problem.event()) {
            _ if !self.thresholds.is_empty() || network.is_heavy() => return None,
            (_, Event::BusyOverflow(_)) => return None,
            (question, _) if question.is_mean() => return None,
            (question, _) if question.delay().is_some() => problem.marked()?.mix.peak(),
            (Question::Statistic(_), _) => return Some(1.0),
            (_, Event::Loss(_)) => network.offered(network.end()).peak(),
            _ => return Some(1.0),
        };
        Some(if peak.is_infinite() { 1.0 } else { peak / self.forward.base })
    }
}
