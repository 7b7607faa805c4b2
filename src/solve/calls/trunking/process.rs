//! Follows calls as they come and go.
//!
//! Attempts come from one Poisson clock at the rate for idle callers, and those of busy callers are
//! passed over. So the clock's ticks see the equilibrium, and count the time too.

use super::network::{Network, Occupancy, Step};
use crate::numeric::{Alias, Random};
use crate::solve::sampling::{BlindSpot, Run};
use rand::RngExt;

/// A run counts after so many slices.
pub const WARM_UP: usize = 25;
const LEAST_TICKS: f64 = 32.0;

pub struct Process<'a> {
    pub network: &'a Network,
    streams: Alias,
    arrivals: f64,
    /// The distinct rates at which calls end, and the place of each kind's among them.
    endings: Vec<f64>,
    ending_of: Vec<usize>,
    /// A slice has so many ticks, and lasts about as long as the longest calls.
    pub slice: u64,
}

pub struct State {
    pub occupancy: Occupancy,
    /// The kinds of the calls in progress, by their rate of ending.
    calls: Vec<Vec<u32>>,
}

#[derive(Clone, Copy)]
pub enum Event {
    /// A call of this kind has ended.
    Ended(usize),
    /// The tick belongs to a busy caller.
    PassedOver,
    /// A stream's attempt has found a path, or has come past the last.
    Attempt { stream: usize, path: usize },
}

impl Clone for State {
    fn clone(&self) -> State {
        State { occupancy: self.occupancy.clone(), calls: self.calls.clone() }
    }

    /// Splitting copies states all the time, so this allocates nothing.
    fn clone_from(&mut self, other: &State) {
        self.occupancy.used.clone_from(&other.occupancy.used);
        self.occupancy.busy.clone_from(&other.occupancy.busy);
        self.calls.clone_from(&other.calls);
    }
}

impl<'a> Process<'a> {
    /// Gives `None` if no calls come.
    pub fn new(network: &'a Network) -> Option<Process<'a>> {
        let rates = Vec::from_iter(network.streams.iter().map(|stream| stream.rate()));
        let mut endings = Vec::from_iter(network.kinds.iter().map(|kind| kind.ending));
        endings.sort_by(|one, other| other.total_cmp(one));
        endings.dedup();
        let ending_of = network
            .kinds
            .iter()
            .map(|kind| endings.partition_point(|&ending| ending > kind.ending))
            .collect();
        let arrivals = rates.iter().sum::<f64>();
        let slice = arrivals.max(LEAST_TICKS).ceil() as u64;
        Some(Process { network, streams: Alias::new(&rates)?, arrivals, endings, ending_of, slice })
    }

    /// A stream that seldom calls may go unseen. It has a call in progress, or just ended, for about twice its load of the time.
    pub fn blind_spots(&self) -> Vec<BlindSpot> {
        let spot = |stream: &super::network::Stream| BlindSpot {
            mass: (2.0 * stream.load).min(1.0),
            chance: stream.rate() / self.arrivals * self.slice as f64,
        };
        self.network
            .streams
            .iter()
            .map(spot)
            .filter(|spot| spot.chance > 0.0 && spot.chance < 0.1)
            .collect()
    }

    /// With `from_full`, the links are first filled with calls on their streams' later paths.
    pub fn warmed_up(&self, from_full: bool, run: &mut Run) -> Option<State> {
        let mut state =
            State { occupancy: self.network.empty(), calls: vec![Vec::new(); self.endings.len()] };
        for _ in 0..if from_full { 2 * self.slice } else { 0 } {
            run.tick()?;
            let id = self.streams.draw(run.random);
            let (stream, used) = (&self.network.streams[id], &state.occupancy.used);
            let last = stream.choices.iter().rfind(|choice| choice.admits(used));
            if let Some(kind) = last
                .and_then(|choice| choice.kind)
                .filter(|_| stream.idle(state.occupancy.busy[id]) > 0.0)
            {
                self.start(&mut state, kind);
            }
        }
        let mut ticks = 0;
        while ticks < self.slice.saturating_mul(WARM_UP as u64) {
            run.tick()?;
            ticks +=
                u64::from(!matches!(self.step(&mut state, run.random, |_| {}), Event::Ended(_)));
        }
        Some(state)
    }

    #[inline]
    fn start(&self, state: &mut State, kind: usize) {
        state.occupancy.add(&self.network.kinds[kind], 1);
        state.calls[self.ending_of[kind]].push(kind as u32);
    }

    /// `on_refusal` is told of each link that has no room for the attempt.
    #[inline]
    pub fn step(
        &self,
        state: &mut State,
        random: &mut Random,
        mut on_refusal: impl FnMut(&Step),
    ) -> Event {
        let ending: f64 = state
            .calls
            .iter()
            .zip(&self.endings)
            .map(|(calls, ending)| calls.len() as f64 * ending)
            .sum();
        let mut left = random.random::<f64>() * (ending + self.arrivals);
        for (calls, ending) in state.calls.iter_mut().zip(&self.endings) {
            let all = calls.len() as f64 * ending;
            if left < all {
                let kind =
                    calls.swap_remove(((left / ending) as usize).min(calls.len() - 1)) as usize;
                state.occupancy.add(&self.network.kinds[kind], -1);
                return Event::Ended(kind);
            }
            left -= all;
        }
        let id = self.streams.draw(random);
        let stream = &self.network.streams[id];
        if stream
            .callers
            .is_some_and(|callers| random.random_range(0..callers) < state.occupancy.busy[id])
        {
            return Event::PassedOver;
        }
        for (path, choice) in stream.choices.iter().enumerate() {
            if choice.admits(&state.occupancy.used) {
                choice.kind.into_iter().for_each(|kind| self.start(state, kind));
                return Event::Attempt { stream: id, path };
            }
            choice
                .steps
                .iter()
                .filter(|step| !step.admits(&state.occupancy.used))
                .for_each(&mut on_refusal);
        }
        Event::Attempt { stream: id, path: stream.choices.len() }
    }
}
