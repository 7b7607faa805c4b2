//! From links and calls as they are offered, to the part of the network that bears on a question.

use super::Problem;
use super::network::{Choice, Network, Question, Step, Stream};
use crate::problem::{Answer, SMALLEST};
use crate::solve::calls::{Group, Refusal, Shelf, common_unit, log_tail_bound};
use std::sync::Arc;

const MAX_UNITS: f64 = 1e6;
/// Forgives rounding error, as in 0.3 / 0.1.
const GENEROUS: f64 = 1.0 + 1e-13;

pub struct OfferedStream {
    /// What its callers would carry if never refused. It is less than their number.
    pub load: f64,
    pub callers: Option<f64>,
    pub lasts: f64,
    /// Each path has its links with what a call takes there, and what must stay free on each.
    pub paths: Vec<(Vec<(usize, f64)>, f64)>,
}

/// Links and streams are numbered as they were offered.
pub struct Layout {
    capacities: Vec<u32>,
    streams: Vec<Stream>,
    /// The streams that may use each link.
    users: Vec<Vec<usize>>,
    /// A link that is as good as never full is left out, and has here the most that it refuses.
    roomy: Vec<Option<Answer>>,
    /// The key is the links.
    slices: Shelf<Vec<usize>, Arc<Network>>,
}

/// What one path asks of one link.
#[derive(Clone, Copy)]
struct Use {
    load: f64,
    callers: Option<f64>,
    need: f64,
    reserve: f64,
}

impl OfferedStream {
    /// The attempts in a mean duration while all its callers are idle.
    fn idle_load(&self) -> f64 {
        self.callers.map_or(self.load, |callers| self.load * callers / (callers - self.load))
    }
}

/// Takes all the calls that may try a link as let in.
fn refused_at_most(uses: &[Use], capacity: f64) -> Option<Answer> {
    let highest = |each: &Use| {
        if each.load > 0.0 { each.callers.unwrap_or(f64::INFINITY) * each.need } else { 0.0 }
    };
    let most: f64 = uses.iter().map(highest).sum();
    // A caller who makes an attempt has no call in progress.
    let is_safe = |each: &Use| {
        let own = if each.callers.is_some() && each.load > 0.0 { 0.0 } else { each.need };
        most + own + each.reserve <= capacity * GENEROUS
    };
    if uses.iter().all(is_safe) {
        return Some(Answer::exact(0.0));
    }
    let level =
        uses.iter().fold(capacity, |level, each| level.min(capacity - each.need - each.reserve));
    let groups = uses
        .iter()
        .filter(|each| each.load > 0.0)
        .map(|each| Group { need: each.need, load: each.load });
    (log_tail_bound(&Group::lumped(groups.collect()), level) < -700.0)
        .then(|| Answer::at_most(SMALLEST))
}

impl Layout {
    /// An error names the link.
    pub fn new(capacities: &[f64], offered: &[OfferedStream]) -> Result<Layout, (usize, Refusal)> {
        let mut uses = vec![Vec::new(); capacities.len()];
        for stream in offered {
            for (path, reserve) in &stream.paths {
                for &(link, need) in path.iter().filter(|step| step.1 > 0.0) {
                    uses[link].push(Use {
                        load: stream.idle_load(),
                        callers: stream.callers,
                        need,
                        reserve: *reserve,
                    });
                }
            }
        }
        let roomy = Vec::from_iter(
            uses.iter().zip(capacities).map(|(uses, &capacity)| refused_at_most(uses, capacity)),
        );
        let unit = |link: usize| match common_unit(uses[link].iter().map(|each| each.need)) {
            _ if roomy[link].is_some() => Ok(f64::INFINITY),
            Some(unit) if capacities[link] / unit <= MAX_UNITS => Ok(unit),
            _ => Err((link, Refusal::TooManyUnits)),
        };
        let units = (0..capacities.len()).map(unit).collect::<Result<Vec<f64>, _>>()?;
        let whole = |link: usize, reserve: f64| {
            ((capacities[link] * GENEROUS - reserve) / units[link]).floor()
        };
        let mut users = vec![Vec::new(); capacities.len()];
        let stream = |(origin, stream): (usize, &OfferedStream)| {
            let mut choices = Vec::new();
            for (path, reserve) in &stream.paths {
                let step = |&(link, need): &(usize, f64)| {
                    let need = (need / units[link]).round().min(2.0 * MAX_UNITS);
                    users[link].push(origin);
                    Step {
                        link,
                        need: need as u32,
                        limit: (whole(link, *reserve) - need + 1.0).max(0.0) as u32,
                    }
                };
                choices.push(Choice {
                    steps: path.iter().filter(|step| step.1 > 0.0).map(step).collect(),
                    kind: None,
                });
            }
            let callers = stream.callers.map(|callers| callers.min(u32::MAX.into()) as u32);
            Stream {
                origin,
                load: stream.idle_load(),
                callers,
                ending: 1.0 / stream.lasts,
                choices,
            }
        };
        let streams = offered.iter().enumerate().map(stream).collect();
        let capacities = (0..capacities.len()).map(|link| whole(link, 0.0) as u32).collect();
        Ok(Layout { capacities, streams, users, roomy, slices: Shelf::default() })
    }

    /// Whether one of a stream's paths can never pass this link.
    pub fn never_passes(&self, stream: usize, link: usize) -> bool {
        let mut steps = self.streams[stream].choices.iter().flat_map(|choice| &choice.steps);
        self.roomy[link].is_none() && steps.any(|step| step.link == link && step.limit == 0)
    }

    pub fn refused(&self, stream: usize) -> Problem {
        let choices = &self.streams[stream].choices;
        let open = |choice: &Choice| {
            let mut steps = choice.steps.iter().map(|step| self.roomy[step.link].as_ref());
            steps.try_fold(Answer::exact(0.0), |worst, next| {
                Some(if next?.value > worst.value { next?.clone() } else { worst })
            })
        };
        let is_shut = |choice: &Choice| {
            choice.steps.iter().any(|step| step.limit == 0 && self.roomy[step.link].is_none())
        };
        if let Some(answer) =
            choices.iter().filter_map(open).min_by(|one, other| one.value.total_cmp(&other.value))
        {
            return settled(answer);
        } else if choices.iter().all(is_shut) {
            return settled(Answer::exact(1.0));
        }
        let network =
            self.slice(choices.iter().flat_map(|choice| &choice.steps).map(|step| step.link));
        let place = network.streams.partition_point(|other| other.origin < stream);
        Problem { network, question: Question::Refused(place), evident: None }
    }

    pub fn no_room(&self, link: usize) -> Problem {
        if let Some(answer) = &self.roomy[link] {
            return settled(answer.clone());
        }
        let network = self.slice([link].into_iter());
        let place = network.origins.partition_point(|&other| other < link);
        let is_made = |&(id, choice, _): &(usize, usize, Step)| {
            let stream = &network.streams[id];
            stream.load > 0.0
                && stream.choices[..choice].iter().all(|earlier| !earlier.steps.is_empty())
        };
        let made = Vec::from_iter(network.tries(place).filter(is_made));
        match made.iter().all(|made| made.2.limit == 0) {
            true => settled(Answer::exact(f64::from(!made.is_empty()))),
            false => Problem { network, question: Question::NoRoom(place), evident: None },
        }
    }

    /// A link's state rests on the paths that its calls tried before. It rests on later ones only if callers are few.
    fn slice(&self, links: impl Iterator<Item = usize>) -> Arc<Network> {
        let (mut open, mut is_kept) = (Vec::from_iter(links), vec![false; self.capacities.len()]);
        let mut reach = vec![0; self.streams.len()];
        while let Some(link) = open.pop() {
            if self.roomy[link].is_some() || std::mem::replace(&mut is_kept[link], true) {
                continue;
            }
            for &id in &self.users[link] {
                let Stream { choices, callers, .. } = &self.streams[id];
                let last = choices.iter().rposition(|choice| {
                    callers.is_some() || choice.steps.iter().any(|step| step.link == link)
                });
                let count = last.map_or(0, |last| last + 1).max(reach[id]);
                open.extend(
                    choices[reach[id]..count]
                        .iter()
                        .flat_map(|choice| &choice.steps)
                        .map(|step| step.link),
                );
                reach[id] = count;
            }
        }
        let kept = Vec::from_iter((0..is_kept.len()).filter(|&link| is_kept[link]));
        self.slices.get_or(kept.clone(), || {
            let renumbered =
                |step: &Step| Some(Step { link: kept.binary_search(&step.link).ok()?, ..*step });
            let choice = |choice: &Choice| Choice {
                steps: choice.steps.iter().filter_map(renumbered).collect(),
                kind: None,
            };
            let streams = self.streams.iter().zip(&reach).filter(|stream| *stream.1 > 0);
            let streams = streams.map(|(stream, &count)| Stream {
                choices: stream.choices[..count].iter().map(choice).collect(),
                ..*stream
            });
            let capacities = kept.iter().map(|&link| self.capacities[link]).collect();
            Network::new(capacities, kept.clone(), streams.collect()).into()
        })
    }
}

fn settled(answer: Answer) -> Problem {
    Problem { network: Arc::default(), question: Question::Refused(0), evident: Some(answer) }
}
