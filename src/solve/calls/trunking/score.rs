//! How far a state is from a refusal, as about −ln of the chance to come to one soon.
//!
//! A link fills by its usual traffic, or by a burst of overflow from one stream whose first path is
//! full. A stream is refused once all its paths are, so their distances add up. Only the order of the
//! states matters, since a pilot sets the levels.

use super::fixed_point::FixedPoint;
use super::network::{Network, Question, Step};
use crate::base::Sort;
use crate::numeric::smallest;

/// Besides the usual traffic, a link gets so many of the likeliest streams that may flood it.
const MAX_FLOODS: usize = 4;
/// A flood that is e to this power less likely than the likeliest way is left out.
const UNLIKELY: f64 = 7.0;
const MAX_STEP: f64 = 30.0;

/// The nearest of these ways counts. Each has a distance to begin with, and paths that must all refuse.
pub struct Score(Vec<(f64, Vec<Path>)>);

/// A path refuses once one of its links does, and a link in any one of these ways.
type Path = Vec<Way>;

struct Way {
    climb: Climb,
    /// For a flood, one of these links must be full first.
    feeders: Vec<Climb>,
}

/// A link's distance at each number of units in use, up to the limit.
struct Climb {
    link: usize,
    distances: Vec<f32>,
}

impl Climb {
    #[inline]
    fn at(&self, used: &[u32]) -> f32 {
        self.distances.get(used[self.link] as usize).copied().unwrap_or(0.0)
    }
}

impl Way {
    #[inline]
    fn at(&self, used: &[u32]) -> f32 {
        let own = self.climb.at(used);
        let first = self.feeders.iter().map(|feeder| feeder.at(used)).reduce(f32::min);
        own + first.unwrap_or(0.0)
    }
}

struct Builder<'a> {
    network: &'a Network,
    point: &'a FixedPoint,
    usual: Vec<u32>,
}

impl Score {
    pub fn new(network: &Network, question: Question) -> Score {
        let point = FixedPoint::of(network, false);
        let usual = (0..network.capacities.len()).map(|link| {
            (0..=network.capacities[link])
                .take_while(|&units| point.tail(link, units) > 0.5)
                .last()
                .unwrap_or(0)
        });
        let builder = Builder { network, point, usual: usual.collect() };
        let paths = |stream: usize, count: usize| {
            let choices = network.streams[stream].choices[..count].iter().enumerate();
            Vec::from_iter(
                choices.map(|(place, choice)| builder.path(&choice.steps, stream, place)),
            )
        };
        let link = match question {
            Question::Refused(id) => {
                return Score(vec![(0.0, paths(id, network.streams[id].choices.len()))]);
            }
            Question::NoRoom(link) => link,
        };
        let mut tries =
            Vec::from_iter(network.tries(link).filter(|tried| network.streams[tried.0].load > 0.0));
        tries.sort_falling(|&(id, place, _)| point.offered_to(network, id, place));
        let way = |&(id, place, step): &(usize, usize, Step)| {
            let mut paths = paths(id, place);
            paths.push(builder.path(&[step], id, place));
            (-network.streams[id].rate().ln(), paths)
        };
        let mut ways = Vec::from_iter(tries.iter().take(2 * MAX_FLOODS).map(way));
        let least = smallest(ways.iter().map(|way| way.0));
        ways.iter_mut().for_each(|way| way.0 -= least);
        Score(ways)
    }

    #[inline]
    pub fn distance(&self, used: &[u32]) -> f32 {
        let of_path = |path: &Path| path.iter().map(|way| way.at(used)).fold(f32::MAX, f32::min);
        self.0
            .iter()
            .map(|(start, paths)| *start as f32 + paths.iter().map(of_path).sum::<f32>())
            .fold(f32::MAX, f32::min)
    }

    pub fn links(&self) -> impl Iterator<Item = usize> {
        let ways = self.0.iter().flat_map(|way| &way.1).flatten();
        ways.flat_map(|way| way.feeders.iter().chain([&way.climb])).map(|climb| climb.link)
    }
}

impl Builder<'_> {
    /// The stream's own earlier paths count already, so its own flood needs no feeder.
    fn path(&self, steps: &[Step], stream: usize, place: usize) -> Path {
        let mut path = Vec::new();
        for step in steps {
            let own =
                Way { climb: self.climb(step, (place > 0).then_some(stream)), feeders: Vec::new() };
            let flood = |(other, ..): (usize, usize, Step)| Way {
                climb: self.climb(step, Some(other)),
                feeders: self.network.streams[other].choices[0]
                    .steps
                    .iter()
                    .map(|first| self.climb(first, None))
                    .collect(),
            };
            let others =
                self.network.tries(step.link).filter(|tried| tried.1 > 0 && tried.0 != stream);
            let mut floods = Vec::from_iter(others.map(flood));
            floods.retain(|flood| {
                !flood.feeders.is_empty() && flood.climb.at(&self.usual) < own.at(&self.usual) - 1.0
            });
            floods.sort_rising(|flood| flood.at(&self.usual).into());
            let nearest =
                floods.iter().chain([&own]).map(|way| way.at(&self.usual)).fold(f32::MAX, f32::min);
            floods.retain(|flood| f64::from(flood.at(&self.usual) - nearest) < UNLIKELY);
            path.extend(floods.into_iter().take(MAX_FLOODS).chain([own]));
        }
        path
    }

    fn climb(&self, step: &Step, flooder: Option<usize>) -> Climb {
        let (mut distances, mut distance) = (vec![0.0; step.limit as usize], 0.0);
        for units in (0..step.limit).rev() {
            let [here, next] = [units, units + 1].map(|units| self.point.tail(step.link, units));
            let extra = f64::from(units.saturating_sub(self.usual[step.link]));
            let flooding = flooder.map_or(0.0, |stream| self.one_more(stream, extra));
            distance += (-(next / here.max(f64::MIN_POSITIVE)).max(flooding).ln()).min(MAX_STEP);
            distances[units as usize] = distance as f32;
        }
        Climb { link: step.link, distances }
    }

    /// The chance, for each unit, that a stream whose first path is full overflows once more before that clears.
    fn one_more(&self, stream: usize, overflowed: f64) -> f64 {
        let stream = &self.network.streams[stream];
        let by = |step: &Step| {
            let (all, own) =
                (self.point.offered[step.link], f64::from(step.need) * stream.attempts(0.0));
            let clearing = (f64::from(step.limit) + overflowed - (all - own)).max(1.0);
            (own / clearing).min(0.95).powf(1.0 / f64::from(step.need))
        };
        stream.choices[0].steps.iter().map(by).fold(0.0, f64::max)
    }
}
