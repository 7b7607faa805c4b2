//! Rounds of trial paths, which share the samples out among the twists, and correct those if they aim badly.

use super::Paths;
use super::cause::Cause;
use super::learning::{Lesson, Step, effective_count, tempering};
use super::levers::{Levers, Pull};
use super::spells::Spells;
use crate::numeric::largest;
use crate::solve::sampling::{Failure, Run, Session, pilots};

/// The samples of each round. Most models need two, and the last is only for those with too few effective ones.
const ROUNDS: [usize; 10] = [300, 600, 600, 600, 600, 1000, 1000, 1000, 1000, 3000];
/// The same where the twists are not corrected.
const PLAIN_ROUNDS: [usize; 3] = [300, 600, 3000];
/// Corrections get so many rounds to find the event.
const BLIND_ROUNDS: usize = 5;
/// Each round is drawn in so many parts, which threads can share.
const PARTS: usize = 4;
/// With fewer effective samples than this, the twists do not lead to the event.
const MIN_EFFECTIVE: f64 = 20.0;
/// Twists are corrected while a smaller share of the samples than this is effective.
const GOOD: f64 = 0.1;
/// Another round pays while a step gains this many times that share, since poor twists need many samples.
const THRIFT: f64 = 4.0;
/// A step that gains more than this makes the weights so far out of date.
const GREAT_GAIN: f64 = 0.6;
/// A search in a hurry is told at once if poor twists put the value below this share of what would be ample.
const FAR_BELOW: f64 = 0.3;
/// Poor or corrected twists give skewed weights. One of so many times the mean, over the effective share, is allowed for.
const HEAVY: f64 = 5.0;
/// A path may take so many times the usual events.
const PATIENCE: f64 = 10.0;

/// What the pilot has found.
#[derive(Clone, Default)]
pub struct Tuning {
    pub mean_weight: f64,
    /// A weight of so many times the mean may well occur, even if none has.
    pub heaviness: f64,
    /// It holds them only if their floor was moved.
    spells: Option<Spells>,
    shares: Vec<f64>,
    /// The corrections, in the order in which they were made.
    steps: Vec<Vec<Vec<Pull>>>,
}

/// A path, with each twist's part in its density if it is a hit.
#[derive(Clone)]
struct Trial {
    lesson: Lesson,
    responsibilities: Vec<f64>,
}

impl Paths<'_> {
    /// Runs the pilot, or takes over what it found in an earlier turn.
    pub(super) fn tune(
        &mut self,
        causes: &[Cause],
        usual_events: f64,
        session: &Session,
    ) -> Result<Tuning, Failure> {
        let mut is_fresh = false;
        // The routes that share a pilot also share the news that it has failed.
        let tuning = session.once(|| {
            is_fresh = true;
            match self.adapt(causes, usual_events, session) {
                Err(Failure::Unsuited) => Ok(None),
                outcome => outcome.map(Some),
            }
        })?;
        let tuning = tuning.ok_or(Failure::Unsuited)?;
        if !is_fresh && !tuning.steps.is_empty() {
            let levers = Levers::new(self.guide, self.backward, causes, &mut self.twists);
            tuning.steps.iter().for_each(|pulls| levers.pull(pulls, &mut self.twists));
        }
        tuning.spells.into_iter().for_each(|spells| self.follow(spells));
        self.twists.reins.take_if(|reins| reins.is_slack());
        self.twists.shares.clone_from(&tuning.shares);
        Ok(tuning)
    }

    fn adapt(
        &mut self,
        causes: &[Cause],
        usual_events: f64,
        session: &Session,
    ) -> Result<Tuning, Failure> {
        // At one node, the twists for packets leave nothing out, though few of their paths count.
        let may_learn = self.backward.feeds.is_empty() || !self.guide.is_one_port();
        let rounds: &[usize] = if may_learn { &ROUNDS } else { &PLAIN_ROUNDS };
        // These weights are from the rounds since the twists last changed much.
        let (mut tuning, mut levers, mut weights) = (Tuning::default(), None, Vec::new());
        for (round, &samples) in rounds.iter().enumerate() {
            // The pilot has a limit of its own.
            let parts = session.round(round, || {
                pilots(&session.patient(), round * PARTS..(round + 1) * PARTS, |run| {
                    self.survey(samples / PARTS, usual_events, levers.as_ref(), run)
                })
            })?;
            let mut trials = Vec::from_iter(parts.into_iter().flatten());
            let share = effective_count(weights_of(&trials)) / samples as f64;
            let is_poor = may_learn && share < GOOD;
            weights.extend(weights_of(&trials));
            tuning.mean_weight = weights.iter().sum::<f64>() / weights.len() as f64;
            let is_far = self.rough_value(&tuning) < FAR_BELOW * session.ample;
            if is_poor && is_far && round > 0 && session.most_events.is_finite() {
                return Err(Failure::Stopped(session.allowance().1));
            }
            let power = if is_poor { tempering(weights_of(&trials)) } else { 1.0 };
            trials
                .iter_mut()
                .for_each(|trial| trial.lesson.weight = trial.lesson.weight.powf(power));
            if effective_count(weights_of(&trials)) >= 2.0 {
                self.share_out(&trials);
            } else if round > if may_learn { BLIND_ROUNDS } else { 0 } {
                break;
            }
            let gain = match &levers {
                _ if !is_poor => 0.0,
                Some(levers) => self.correct(levers, trials, power, &mut tuning),
                None => {
                    levers = Some(Levers::new(self.guide, self.backward, causes, &mut self.twists));
                    f64::INFINITY
                }
            };
            let effective = effective_count(weights.iter().copied());
            let is_settled = gain <= THRIFT * share || round + 2 >= ROUNDS.len();
            if round == 0 || (gain > GREAT_GAIN && !is_settled) {
                weights.clear();
            } else if is_settled && effective >= MIN_EFFECTIVE {
                let heaviness = if is_poor || !tuning.steps.is_empty() {
                    HEAVY * weights.len() as f64 / effective
                } else {
                    0.0
                };
                return Ok(Tuning { heaviness, shares: self.twists.shares.clone(), ..tuning });
            }
        }
        Err(Failure::Unsuited)
    }

    /// The pilot's own estimate, which is mostly too low while the twists are poor.
    pub(super) fn rough_value(&self, tuning: &Tuning) -> f64 {
        tuning.mean_weight * self.twists.log_chance.exp()
    }

    /// Makes one step, from trials whose weights were raised to `power`, and gives its gain.
    fn correct(
        &mut self,
        levers: &Levers,
        trials: Vec<Trial>,
        power: f64,
        tuning: &mut Tuning,
    ) -> f64 {
        let lessons = Vec::from_iter(trials.into_iter().map(|trial| trial.lesson));
        let Step { pulls, gain } = Step::new(&lessons, power, levers);
        levers.pull(&pulls, &mut self.twists);
        tuning.steps.push(pulls);
        if gain.is_finite() {
            tuning.spells = self.spells.map(|spells| spells.given(self.rough_value(tuning)));
            tuning.spells.into_iter().for_each(|spells| self.follow(spells));
        }
        gain
    }

    /// Moves the floor of the excursions, and puts the highest trigger just below it, so that every hit passes that.
    fn follow(&mut self, spells: Spells) {
        let highest = spells.floor - (spells.middle() - spells.floor) / 2.0;
        let shift = highest - largest(self.twists.all.iter().map(|twist| twist.trigger));
        self.twists.all.iter_mut().for_each(|twist| twist.trigger += shift);
        (self.spells, self.replay.empty) = (Some(spells), self.forward.blank(spells.floor).flow);
    }

    /// Gives more samples to the twists that carry the variance.
    fn share_out(&mut self, trials: &[Trial]) {
        let mut squares = vec![0.0; self.twists.shares.len()];
        for Trial { lesson, responsibilities } in trials {
            for (square, part) in squares.iter_mut().zip(responsibilities) {
                *square += part * lesson.weight.powi(2);
            }
        }
        self.twists.adapt(&squares);
    }

    fn survey(
        &self,
        samples: usize,
        usual_events: f64,
        levers: Option<&Levers>,
        run: &mut Run,
    ) -> Option<Vec<Trial>> {
        let mut scratch = self.scratch();
        // Under a twist that a small buffer upstream defeats, paths never end.
        run.most_events = (PATIENCE * samples as f64 * (usual_events + 100.0)) as u64;
        let trial = |_| {
            let weight = self.sample(&mut scratch, run)?;
            let responsibilities = match weight > 0.0 {
                true => self.twists.responsibilities(&scratch.log_densities).collect(),
                false => Vec::new(),
            };
            let cause = self.twists.all[scratch.history.chosen].place.cause;
            let slopes = levers
                .map_or(Vec::new(), |levers| levers.slopes(&mut scratch.history, &self.twists));
            Some(Trial { lesson: Lesson { cause, weight, slopes }, responsibilities })
        };
        (0..samples).map(trial).collect()
    }
}

fn weights_of(trials: &[Trial]) -> impl Iterator<Item = f64> {
    trials.iter().map(|trial| trial.lesson.weight)
}
