//! Chooses a score, and places the thresholds so that each halves the time spent above it.

use super::score::Score;
use super::{Block, Splitting, Survey, Trajectory};
use crate::solve::sampling::{Failure, Run, Session, pilot};
use crate::solve::simulator::forward::{Forward, State};

const MAX_THRESHOLDS: usize = 150;
/// A round ends once so many of its tries have reached the top level.
const VISITS: usize = 60;
const TRIES: (usize, usize) = (200, 200_000);
/// The least that a round may take.
const ROUND_EVENTS: u64 = 200_000;
/// Loss upstream makes a burst count for less than its large deviations say. These weights are tried.
const DISCOUNTS: [f64; 3] = [1.0, 0.4, 0.12];

type Sought = fn(&Block) -> f64;

struct Entrant<'a> {
    splitting: Splitting<'a>,
    events: u64,
    /// A level, and states that had just reached it. Without them, a round starts at the bottom.
    camp: (usize, Vec<State>),
}

enum Round {
    Climbed,
    Reached,
    /// It has all the thresholds that it may have.
    Capped,
    Stuck,
}

/// The score that has had the fewest events goes on, until one reaches the event from the bottom.
pub fn race<'a>(
    forward: &'a Forward<'a>,
    (at_once, levels): (bool, usize),
    sought: Sought,
    session: &Session,
) -> Result<Splitting<'a>, Failure> {
    let (network, score) = (&forward.problem.network, Score::of(forward, at_once));
    let is_clipped = network.nodes[..network.end()].iter().any(|node| node.size.is_finite());
    let entrant = |&discount: &f64| Entrant {
        splitting: Splitting {
            score: Some(score.discounted(discount)),
            ..Splitting::plain(forward)
        },
        events: 0,
        camp: Default::default(),
    };
    let mut entrants: Vec<Entrant> =
        DISCOUNTS.iter().take(if is_clipped { usize::MAX } else { 1 }).map(entrant).collect();
    pilot(session, |run| {
        loop {
            let next = (0..entrants.len()).min_by_key(|&id| entrants[id].events)?;
            let (entrant, start) = (&mut entrants[next], run.events);
            run.most_events = start + entrant.events.max(ROUND_EVENTS);
            let round = entrant.round(sought, levels.min(MAX_THRESHOLDS), run);
            entrant.events += run.events - start;
            match round {
                Some(Round::Reached) => {
                    let splitting = entrants.swap_remove(next).splitting;
                    return Some(Splitting { has_reached: true, ..splitting });
                }
                Some(Round::Capped) => return Some(entrants.swap_remove(next).splitting),
                Some(Round::Stuck) if entrants.len() == 1 => {
                    return Some(entrants.pop()?.splitting);
                }
                Some(Round::Stuck) => drop(entrants.remove(next)),
                _ if run.is_over() => return None,
                _ => {}
            }
        }
    })
}

impl Entrant<'_> {
    fn round(&mut self, sought: Sought, levels: usize, run: &mut Run) -> Option<Round> {
        let (forward, (floor, camp)) = (self.splitting.forward, &self.camp);
        let (mut visits, mut hits, is_from_bottom) = (0, 0, camp.is_empty());
        let mut state =
            if is_from_bottom { forward.warmed_up(run)? } else { forward.blank(f64::INFINITY) };
        let mut trajectory =
            Trajectory { survey: Some(Survey::default()), ..Trajectory::new(&self.splitting, run) };
        for tries in 0..TRIES.1 {
            let before = trajectory.survey.as_ref()?.time;
            let block = if is_from_bottom {
                trajectory.block(&mut state)?
            } else {
                // A stride that is prime spreads the tries over the camp.
                state.copy_from(&camp[tries * 7919 % camp.len()]);
                let until = state.flow.now
                    + forward.episodes.as_ref().map_or(forward.memory, |episodes| episodes.span());
                trajectory.follow(&mut state, *floor, until)?;
                std::mem::take(&mut trajectory.block)
            };
            hits += usize::from(sought(&block) > 0.0);
            visits += usize::from(trajectory.survey.as_ref()?.time > before);
            if visits >= VISITS && tries >= TRIES.0 {
                break;
            }
        }
        let Survey { seen, entrances, .. } = trajectory.survey?;
        let (more, thresholds) = (halvings(seen), &mut self.splitting.thresholds);
        // Seen from the bottom, the event need not be as common to end the climb.
        let is_common =
            if is_from_bottom && !thresholds.is_empty() { 8 } else { 3 } * hits >= visits.max(1);
        if is_common || more.is_empty() || thresholds.len() >= MAX_THRESHOLDS {
            self.camp = Default::default();
            return Some(match (is_from_bottom, hits) {
                (false, _) => Round::Climbed,
                (true, 0) => Round::Stuck,
                (true, _) => Round::Reached,
            });
        }
        self.camp = (thresholds.len(), entrances);
        thresholds.extend(more);
        let is_capped = levels < MAX_THRESHOLDS && thresholds.len() >= levels;
        Some(if is_capped { Round::Capped } else { Round::Climbed })
    }
}

/// The scores above which about a half, a quarter and an eighth of the time is spent. Where the
/// time falls faster than that, a score comes several times.
fn halvings(mut seen: Vec<(f64, f64)>) -> Vec<f64> {
    seen.sort_by(|a, b| a.0.total_cmp(&b.0));
    let total: f64 = seen.iter().map(|seen| seen.1).sum();
    let (mut above, mut thresholds) = (total, Vec::new());
    let same = |a: &(f64, f64), b: &(f64, f64)| b.0 - a.0 <= 1e-9 * a.0.abs();
    let mut alike = seen.chunk_by(same).peekable();
    while let (Some(tied), Some(_)) = (alike.next(), alike.peek()) {
        above -= tied.iter().map(|seen| seen.1).sum::<f64>();
        let wanted =
            (total / above.max(0.0)).log2().floor().min(thresholds.len() as f64 + 10.0) as usize;
        let last = tied[tied.len() - 1].0;
        thresholds.resize(wanted.max(thresholds.len()), last + 1e-9 * last.abs());
        if thresholds.len() >= 3 {
            break;
        }
    }
    thresholds
}
