//! RESTART (Villén-Altamirano and Villén-Altamirano 1991) on one long run of the network.
//!
//! Each time a path's score passes a threshold it gets a copy, which ends when it falls back below
//! that threshold. What a path counts is halved for each threshold that it is above. That is
//! unbiased for any score, and a good one keeps all levels about equally busy.

mod pilot;
mod score;

use super::forward::{Forward, State};
use crate::solve::network::Question;
use crate::solve::sampling::{Batch, Experiment, Moments, Run, Tally};
use crate::solve::{Failure, Session};
use rand_distr::{Distribution, Exp1};
use score::Score;

/// Of the scores, and of the states, that a round of the pilot keeps.
const MAX_SEEN: usize = 1 << 20;
const MAX_ENTRANCES: usize = 400;

pub struct Splitting<'a> {
    forward: &'a Forward<'a>,
    score: Option<Score>,
    /// Rising; one may be there several times.
    thresholds: Vec<f64>,
}

/// What one block of the run and all its copies count.
#[derive(Default)]
struct Block {
    counted: f64,
    of: f64,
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

struct Walk<'a, 'r> {
    splitting: &'a Splitting<'a>,
    run: &'a mut Run<'r>,
    spare: Vec<State>,
    scratch: State,
    block: Block,
    survey: Option<Survey>,
}

impl<'a> Splitting<'a> {
    pub fn plain(forward: &'a Forward<'a>) -> Splitting<'a> {
        Splitting { forward, score: None, thresholds: Vec::new() }
    }

    pub fn calibrated(
        forward: &'a Forward<'a>,
        session: &Session,
    ) -> Result<Splitting<'a>, Failure> {
        // Copies of a periodic path never part, and one huge packet jumps over every threshold.
        if forward.is_frozen || forward.problem.network.is_heavy() {
            return Ok(Splitting::plain(forward));
        }
        pilot::race(forward, false, |block| block.counted, session)
    }

    /// For the rate at which busy periods start.
    pub fn for_starts(
        forward: &'a Forward<'a>,
        session: &Session,
    ) -> Result<Splitting<'a>, Failure> {
        if !forward.sources.feeds.is_empty() {
            return Ok(Splitting::plain(forward));
        }
        pilot::race(forward, true, |block| block.of, session)
    }

    /// What each of so many blocks counts, and what that is a share of, in units of the base.
    pub fn blocks(&self, count: usize, run: &mut Run) -> Option<[Moments; 2]> {
        let mut trunk = self.forward.warmed_up(run)?;
        let (mut walk, unit) = (Walk::new(self, run), self.forward.memory * self.forward.base);
        let block = |_| {
            if self.forward.is_frozen {
                trunk = self.forward.warmed_up(walk.run)?;
            }
            walk.block(&mut trunk)
        };
        let blocks: Vec<Block> = (0..count).map(block).collect::<Option<_>>()?;
        let series = |of: fn(&Block) -> f64| {
            Moments::of_series(&blocks.iter().map(|block| of(block) / unit).collect::<Vec<_>>())
        };
        Some([series(|block| block.counted), series(|block| block.of)])
    }

    fn level(&self, state: &State) -> (usize, f64) {
        let score = self.score.as_ref().map_or(0.0, |score| score.at(state));
        (self.thresholds.partition_point(|&threshold| threshold < score), score)
    }
}

impl<'a, 'r> Walk<'a, 'r> {
    fn new(splitting: &'a Splitting<'a>, run: &'a mut Run<'r>) -> Walk<'a, 'r> {
        Walk {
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
        let until = trunk.flow.now + self.splitting.forward.memory;
        self.follow(trunk, 0, until)?;
        Some(std::mem::take(&mut self.block))
    }

    /// Until the time is up, or the path falls below the level `floor`.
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
        }
        Some(())
    }

    /// Goes on to the next look at the score, and gives what was counted on the way.
    fn stride(&mut self, state: &mut State, until: f64) -> Option<(f64, f64)> {
        let Splitting { forward, score, .. } = self.splitting;
        let (jumps, time) = score
            .as_ref()
            .map_or((usize::MAX, f64::INFINITY), |score| score.stride(state, forward));
        let limit = until.min(state.flow.now + time.min(forward.memory));
        // Fluid is traced at the times of a Poisson clock.
        let (delay, gap) = match forward.problem.question {
            Question::Late(delay) => {
                (delay, (delay / 4.0).max(forward.memory / 20.0).min(forward.memory))
            }
            _ => (0.0, f64::INFINITY),
        };
        let traced_at = if gap.is_finite() {
            state.flow.now + gap * Distribution::<f64>::sample(&Exp1, self.run.random)
        } else {
            gap
        };
        for _ in 0..jumps {
            if !forward.step(state, limit.min(traced_at), self.run)? {
                break;
            }
        }
        let meter = state.flow.read(&forward.pipes);
        let (counted, of) = (std::mem::take(&mut meter.counted), std::mem::take(&mut meter.of));
        if state.flow.now >= traced_at {
            let (late, delivered) = forward.trace(state, delay, &mut self.scratch, self.run)?;
            return Some((counted + gap * late, of + gap * delivered));
        }
        Some((counted, of))
    }
}

impl Experiment for Splitting<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let mut run = Run::new(&mut batch.random, batch.halted);
        let [numerator, of] = self.blocks(batch.samples, &mut run)?;
        // What one packet that is too large to have shown yet would count.
        let (problem, network) = (self.forward.problem, &self.forward.problem.network);
        let is_heavy = network.is_heavy();
        let unseen = problem.level_in_data() / (network.last().capacity * self.forward.memory);
        Some(Tally {
            numerator: numerator.allowing_for(if is_heavy { unseen } else { 0.0 }),
            denominator: self.forward.known_base.is_none().then_some(of),
            events: run.events,
        })
    }

    fn log_scale(&self) -> f64 {
        0.0
    }

    fn largest_sample(&self) -> Option<f64> {
        let (network, base) = (&self.forward.problem.network, self.forward.known_base?);
        let is_plain = self.thresholds.is_empty()
            && !matches!(self.forward.problem.question, Question::Late(_));
        let is_of_time =
            !matches!(self.forward.problem.event(), crate::solve::fluid::Event::Loss(_));
        let peak = network.offered(network.end()).peak();
        let is_heavy = network.is_heavy();
        (is_plain && !is_heavy)
            .then(|| if is_of_time || peak.is_infinite() { 1.0 } else { peak / base })
    }
}
