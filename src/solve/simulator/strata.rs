//! Splitting for a network with rare bursts, in strata: the quiet time, and each burst's episodes.
//!
//! Quiet time and episodes alternate. For each second of quiet time, a burst of rate λ brings λ
//! episodes. So by the renewal-reward theorem a share is (q + Σ λ e) / (Q + Σ λ E), where q and e are
//! what a quiet second and an episode count, and Q and E what that is a share of.

use super::forward::{Episodes, Forward, Sources, Trigger};
use super::splitting::Splitting;
use crate::problem::{Answer, Network, NetworkProblem, Route};
use crate::solve::rare::{Effect, Exposure, RARE, RareBurst, Split};
use crate::solve::sampling::{
    self, Batch, BlindSpot, Experiment, Failure, MIN_SAMPLES, Moments, Session, Tally, pilot,
};
use crate::traffic::Chain;

/// The rare bursts' episodes may take about this share of the time. More are not rare together.
const MOST_DISTURBED: f64 = 0.3;
/// The plain blocks that each stratum's pilot runs.
const TRIAL_BLOCKS: usize = 16;
/// A batch has no fewer episodes of each burst than its samples over this.
const SAMPLES_PER_EPISODE: f64 = 32.0;
/// A stratum is split until its top level is so many halvings below the others' total.
const BEYOND_TOTAL: f64 = 3.0;

/// A network's routes, each split into its quiet traffic and its rare bursts.
pub struct Rarities {
    pub quiet: NetworkProblem,
    armed: Network,
    /// Each comes with its route.
    bursts: Vec<(usize, RareBurst)>,
    memory: f64,
}

struct Stratum<'a> {
    splitting: Splitting<'a>,
    /// Its blocks for each sample of a batch.
    share: f64,
    factor: f64,
    /// What a block may count, if the pilot did not reach the event.
    unseen: f64,
    /// Every block counts this much, and need not be run.
    known: Option<f64>,
}

/// The first is the quiet one.
struct Strata<'a>(Vec<Stratum<'a>>);

impl Rarities {
    pub fn of(problem: &NetworkProblem) -> Rarities {
        let mut exposure = Exposure { time: Forward::memory(problem), chance: RARE };
        let mut rarities = Rarities::under(problem, exposure);
        // A slow burst makes the blocks long. Without it they are short, and others may be rare.
        while rarities.can_force() && rarities.memory < exposure.time / 2.0 {
            exposure.time = rarities.memory;
            rarities = Rarities::under(problem, exposure);
        }
        while rarities.disturbed_share() > MOST_DISTURBED {
            exposure.chance /= 10.0;
            rarities = Rarities::under(problem, exposure);
        }
        rarities
    }

    fn under(problem: &NetworkProblem, exposure: Exposure) -> Rarities {
        let (mut quiet, mut armed) = (problem.clone(), problem.network.clone());
        let mut bursts = Vec::new();
        for (id, Route { mix, .. }) in problem.network.routes.iter().enumerate() {
            let split = Split::of(mix, exposure);
            (quiet.network.routes[id].mix, armed.routes[id].mix) = (split.quiet, split.armed);
            bursts.extend(split.bursts.into_iter().map(|burst| (id, burst)));
        }
        let memory = if bursts.is_empty() { exposure.time } else { Forward::memory(&quiet) };
        Rarities { quiet, armed, bursts, memory }
    }

    fn disturbed_share(&self) -> f64 {
        self.bursts.iter().map(|(_, burst)| burst.rate * (burst.duration + 3.0 * self.memory)).sum()
    }

    pub fn can_force(&self) -> bool {
        self.bursts.iter().any(|(_, burst)| !matches!(burst.effect, Effect::Unforced))
    }

    pub fn least_events_in_episodes(&self) -> f64 {
        let time: f64 = self.bursts.iter().map(|(_, burst)| burst.duration).sum();
        MIN_SAMPLES / SAMPLES_PER_EPISODE
            * time
            * Sources::new(&self.quiet.network, Chain::clone).event_rate()
    }

    /// `known` is what a quiet second counts, if another estimator has found that.
    pub fn estimate(
        self,
        whole: &Forward,
        known: Option<f64>,
        session: &Session,
    ) -> Result<Answer, Failure> {
        let quiet = Forward::new(&self.quiet, session)?.in_units_of(whole);
        let sources = Sources::new(&self.armed, Chain::clone);
        let (mut triggers, mut blind_spots) = (Vec::new(), Vec::<BlindSpot>::new());
        for (route, burst) in self.bursts {
            match burst.effect {
                Effect::Unforced => {
                    blind_spots.push(whole.problem.blind_spot(route, &burst, quiet.memory));
                }
                _ => triggers.push(Trigger::new(burst, route, &sources, &quiet)),
            }
        }
        let in_episodes = |first| {
            let episodes = Episodes::new(first, &triggers, &sources, &quiet);
            quiet.in_episodes(whole.problem, &self.armed, episodes)
        };
        let disturbed: Vec<Forward> = triggers.iter().map(in_episodes).collect();
        let strata = Strata::calibrated(&quiet, &disturbed, &triggers, known, session)?;
        sampling::estimate_despite(&strata, &blind_spots, session)
    }
}

/// What a few plain blocks show of a stratum.
struct Trial {
    value: f64,
    is_common: bool,
    /// One block takes so many events, and so many seconds.
    events: f64,
    duration: f64,
}

impl Trial {
    fn of(splitting: &Splitting, session: &Session) -> Result<Trial, Failure> {
        pilot(session, |run| {
            let blocks = splitting.blocks(TRIAL_BLOCKS, run)?;
            let count = TRIAL_BLOCKS as f64;
            Some(Trial {
                value: blocks.iter().map(|block| block.counted).sum::<f64>() / count,
                is_common: 4 * blocks.iter().filter(|block| block.counted > 0.0).count()
                    >= TRIAL_BLOCKS,
                events: (run.events + 1) as f64 / count,
                duration: blocks.iter().map(|block| block.duration).sum::<f64>() / count,
            })
        })
    }
}

impl<'a> Strata<'a> {
    fn calibrated(
        quiet: &'a Forward<'a>,
        disturbed: &'a [Forward<'a>],
        triggers: &[Trigger],
        known: Option<f64>,
        session: &Session,
    ) -> Result<Strata<'a>, Failure> {
        let forwards: Vec<&Forward> = [quiet].into_iter().chain(disturbed).collect();
        let trials = forwards.iter().map(|forward| Trial::of(&Splitting::plain(forward), session));
        let mut trials: Vec<Trial> = trials.collect::<Result<_, _>>()?;
        if let Some(value) = known {
            (trials[0].value, trials[0].is_common) = (value, true);
        }
        let mut total: f64 = trials.iter().map(|trial| trial.value).sum();
        let mut strata = Vec::new();
        // The quiet stratum comes last, since its event may be far too rare to matter.
        for (id, (forward, trial)) in forwards.iter().zip(&trials).enumerate().rev() {
            let trigger = id.checked_sub(1).map(|id| &triggers[id]);
            let mass = match trigger {
                Some(Trigger { route, burst, span, .. }) => {
                    forward.problem.blind_spot(*route, burst, 0.0).mass + burst.rate * span
                }
                None => f64::from(quiet.problem.evident() != Some(0.0)),
            };
            let levels = ((mass / total).log2() + BEYOND_TOTAL).max(0.0) as usize;
            let splitting = match trial.is_common || levels == 0 {
                true => Splitting::plain(forward),
                false => Splitting::up_to(forward, levels, session)?,
            };
            if splitting.has_reached {
                total += Trial::of(&splitting, session)?.value;
            }
            // A long burst does not start within a brief one's episodes, so it makes up for them.
            let briefer = triggers.iter().zip(&trials[1..]);
            let briefer =
                briefer.filter(|other| trigger.is_some_and(|long| !long.fits_in(other.0)));
            let is_seen = trial.is_common || splitting.has_reached;
            strata.push(Stratum {
                share: (trials[0].events / trial.events).clamp(1.0 / SAMPLES_PER_EPISODE, 1.0),
                factor: 1.0 + briefer.map(|(t, trial)| t.burst.rate * trial.duration).sum::<f64>(),
                unseen: if is_seen { 0.0 } else { mass * splitting.top_weight() },
                known: known.filter(|_| id == 0),
                splitting,
            });
        }
        strata.reverse();
        Ok(Strata(strata))
    }
}

impl Experiment for Strata<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let (samples, mut run) = (batch.samples, batch.as_run());
        let mut sums = [Moments::of(samples, []); 2];
        for Stratum { splitting, share, factor, unseen, known } in &self.0 {
            let blocks = (share * samples as f64) as usize;
            let [counted, of] = match *known {
                Some(counted) => [counted, 1.0].map(|each| Moments::of(blocks, vec![each; blocks])),
                None => splitting.moments(blocks, &mut run)?,
            };
            sums =
                [sums[0].plus(counted.allowing_for(*unseen), *factor), sums[1].plus(of, *factor)];
        }
        Some(Tally { numerator: sums[0], denominator: Some(sums[1]), events: run.events })
    }
}
