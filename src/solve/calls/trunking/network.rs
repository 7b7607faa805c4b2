//! Links, and streams of calls that try their paths in turn, counted in whole units.

use super::chain::Equilibrium;
use super::fixed_point::FixedPoint;
use super::plain;
use crate::numeric::{digest, smallest};
use crate::solve::calls::Shelf;
use crate::solve::sampling::Tally;
use std::sync::{Arc, OnceLock};

#[derive(Default)]
pub struct Network {
    pub capacities: Vec<u32>,
    /// Each link has its number among those offered.
    pub origins: Vec<usize>,
    pub streams: Vec<Stream>,
    pub kinds: Vec<Kind>,
    pub digest: [u64; 2],
    /// What all questions about this network share, worked out when first needed.
    pub states: OnceLock<f64>,
    pub equilibrium: OnceLock<Equilibrium>,
    /// These are reached from the empty network and from the full one.
    pub fixed_points: [OnceLock<FixedPoint>; 2],
    pub runs: Shelf<plain::Key, Arc<Vec<Tally>>>,
    pub halted_runs: Shelf<plain::Key, plain::Progress>,
}

#[derive(Clone)]
pub struct Stream {
    /// Its number among those offered.
    pub origin: usize,
    /// The attempts in a mean duration, while none of its calls is in progress.
    pub load: f64,
    pub callers: Option<u32>,
    /// The rate at which one call ends. The longest calls of the network have 1.
    pub ending: f64,
    pub choices: Vec<Choice>,
}

/// One path of a stream.
#[derive(Clone)]
pub struct Choice {
    pub steps: Vec<Step>,
    /// A call that holds nothing, and whose caller is not missed, is not counted.
    pub kind: Option<usize>,
}

/// A link lets the call in while fewer than `limit` units are in use.
#[derive(Clone, Copy)]
pub struct Step {
    pub link: usize,
    pub need: u32,
    pub limit: u32,
}

/// Calls in progress that differ in nothing that matters from now on.
#[derive(Clone, PartialEq)]
pub struct Kind {
    pub needs: Vec<(usize, u32)>,
    pub ending: f64,
    /// The stream whose callers they keep busy, if those are few.
    pub owner: Option<usize>,
}

#[derive(Clone, Copy)]
pub enum Question {
    /// The share of a stream's attempts that all its paths refuse.
    Refused(usize),
    /// The share of the attempts on a link that find no room there.
    NoRoom(usize),
}

/// The units in use on each link, and the busy callers of each stream that has few.
#[derive(Clone)]
pub struct Occupancy {
    pub used: Vec<u32>,
    pub busy: Vec<u32>,
}

impl Step {
    #[inline]
    pub fn admits(&self, used: &[u32]) -> bool {
        used[self.link] < self.limit
    }
}

impl Choice {
    #[inline]
    pub fn admits(&self, used: &[u32]) -> bool {
        self.steps.iter().all(|step| step.admits(used))
    }
}

impl Stream {
    pub fn rate(&self) -> f64 {
        self.load * self.ending
    }

    /// The share of its callers that can make an attempt.
    pub fn idle(&self, busy: u32) -> f64 {
        self.callers.map_or(1.0, |callers| f64::from(callers - busy) / f64::from(callers))
    }

    /// The attempts in a mean duration, if this share of them is refused.
    pub fn attempts(&self, refused: f64) -> f64 {
        let each = self.callers.map_or(0.0, |callers| self.load / f64::from(callers));
        self.load / (1.0 + each * (1.0 - refused))
    }
}

impl Occupancy {
    #[inline]
    pub fn add(&mut self, kind: &Kind, calls: i32) {
        for &(link, need) in &kind.needs {
            self.used[link] = self.used[link].wrapping_add_signed(calls * need as i32);
        }
        if let Some(owner) = kind.owner {
            self.busy[owner] = self.busy[owner].wrapping_add_signed(calls);
        }
    }
}

impl Network {
    pub fn new(capacities: Vec<u32>, origins: Vec<usize>, mut streams: Vec<Stream>) -> Network {
        let slowest = smallest(streams.iter().map(|stream| stream.ending));
        let (mut kinds, mut places) = (Vec::new(), foldhash::HashMap::default());
        let mut words = Vec::from_iter(capacities.iter().map(|&capacity| u64::from(capacity)));
        for (id, stream) in streams.iter_mut().enumerate() {
            stream.ending /= slowest;
            let (ending, owner) = (stream.ending, stream.callers.map(|_| id));
            words.extend([
                u64::MAX,
                stream.load.to_bits(),
                ending.to_bits(),
                stream.callers.unwrap_or(0).into(),
            ]);
            for Choice { steps, kind } in &mut stream.choices {
                words.push(steps.len() as u64);
                words.extend(
                    steps
                        .iter()
                        .flat_map(|step| [step.link as u64, step.need.into(), step.limit.into()]),
                );
                let mut needs = Vec::from_iter(steps.iter().map(|step| (step.link, step.need)));
                needs.sort_unstable();
                let can_start = stream.load > 0.0 && steps.iter().all(|step| step.limit > 0);
                *kind = (can_start && (owner.is_some() || !needs.is_empty())).then(|| {
                    *places.entry((needs.clone(), ending.to_bits(), owner)).or_insert_with(|| {
                        kinds.push(Kind { needs, ending, owner });
                        kinds.len() - 1
                    })
                });
            }
        }
        let digest = [0, 1].map(|salt| digest([salt].into_iter().chain(words.iter().copied())));
        Network { capacities, origins, streams, kinds, digest, ..Network::default() }
    }

    pub fn empty(&self) -> Occupancy {
        Occupancy { used: vec![0; self.capacities.len()], busy: vec![0; self.streams.len()] }
    }

    /// How many more calls of a kind fit, whatever is reserved.
    pub fn room(&self, kind: &Kind, occupancy: &Occupancy) -> u32 {
        let on_links = kind
            .needs
            .iter()
            .map(|&(link, need)| (self.capacities[link] - occupancy.used[link]) / need);
        let callers =
            kind.owner.and_then(|owner| Some(self.streams[owner].callers? - occupancy.busy[owner]));
        on_links.chain(callers).min().unwrap_or(0)
    }

    /// Each try of a link, as the stream, the place of its choice, and the step.
    pub fn tries(&self, link: usize) -> impl Iterator<Item = (usize, usize, Step)> {
        let of_stream = move |(id, stream): (usize, &Stream)| {
            let choices = stream.choices.iter().enumerate();
            Vec::from_iter(choices.filter_map(|(place, choice)| {
                Some((id, place, *choice.steps.iter().find(|step| step.link == link)?))
            }))
        };
        self.streams.iter().enumerate().flat_map(of_stream)
    }
}

/// Reads a question's two rates off a state. The answer is the ratio of their means.
pub struct Meter<'a> {
    network: &'a Network,
    question: Question,
    tries: Vec<(usize, usize, Step)>,
}

impl<'a> Meter<'a> {
    pub fn new(network: &'a Network, question: Question) -> Meter<'a> {
        let tries = match question {
            Question::NoRoom(link) => network.tries(link).collect(),
            Question::Refused(_) => Vec::new(),
        };
        Meter { network, question, tries }
    }

    /// Gives the rate of refusals, and that of attempts.
    pub fn read(&self, Occupancy { used, busy }: &Occupancy) -> [f64; 2] {
        let all_refuse = |choices: &[Choice]| choices.iter().all(|choice| !choice.admits(used));
        if let Question::Refused(id) = self.question {
            let stream = &self.network.streams[id];
            let idle = stream.idle(busy[id]);
            return [if all_refuse(&stream.choices) { idle } else { 0.0 }, idle];
        }
        let mut rates = [0.0; 2];
        for &(id, place, step) in &self.tries {
            let stream = &self.network.streams[id];
            if all_refuse(&stream.choices[..place]) {
                let rate = stream.rate() * stream.idle(busy[id]);
                rates = [rates[0] + if step.admits(used) { 0.0 } else { rate }, rates[1] + rate];
            }
        }
        rates
    }

    /// Whether the rate of attempts is 1 in every state.
    pub fn has_steady_attempts(&self) -> bool {
        matches!(self.question, Question::Refused(id) if self.network.streams[id].callers.is_none())
    }
}
