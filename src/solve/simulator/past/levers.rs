//! The ways in which a route's twist can be corrected, and how a path's density responds to each.
//!
//! The large deviations take the earlier buffers to be unlimited, and leave out the traffic that parts ways.
//! Where either matters, the sources must do more or less than those say. One unit of a lever moves a route's
//! rate by about one standard deviation.

use super::cause::Cause;
use super::history::{History, Surprise};
use super::reins::Reins;
use super::twists::{Packets, Place, Stage, Start, TwistedFeed, Twists};
use crate::numeric::{dot, largest, smallest};
use crate::problem::Network;
use crate::solve::simulator::forward::{Feed, Group, Sources};
use std::sync::Arc;

/// A route can send more all through a rise, more in long rises than in short ones, more as one begins, and more now.
/// The last two levers are the strengths of its reins.
pub const LEVERS: usize = 6;
pub const REINS: usize = 4;
/// One number for each lever of a route.
pub type Pull = [f64; LEVERS];
/// The second lever tells horizons apart up to e to this power from the likeliest.
const STRETCH: f64 = 2.0;

pub struct Levers<'a> {
    sources: &'a Sources,
    /// For each stage and each twist's start, it holds what each lever adds to ln h of each state.
    stages: Vec<Vec<Pull>>,
    starts: Vec<Vec<Pull>>,
    /// For each stage, it holds what each lever adds to the tilt of each feed's data.
    feeds: Vec<Vec<Pull>>,
    /// For each cause, it says of each route whether the node gets its data.
    pub is_counted: Vec<Vec<bool>>,
    /// For each route, it holds about the most by which a unit changes ln of the rate of a jump.
    pub reach: Vec<f64>,
    /// For each route, it holds the inverse of its rate's deviation.
    instant: Vec<f64>,
}

impl<'a> Levers<'a> {
    /// Twists for one cause get slack reins.
    pub fn new(
        network: &Network,
        sources: &'a Sources,
        causes: &[Cause],
        twists: &mut Twists,
    ) -> Levers<'a> {
        twists.reins =
            Reins::before(network, causes[0].node, twists.cell).filter(|_| causes.len() == 1);
        let surplus = sources.by_state(|group| group.chain.surplus().iter().copied().collect());
        let groups = Vec::from_iter(sources.groups.iter().map(|group| {
            (
                group,
                group.chain.memory().max(f64::MIN_POSITIVE),
                group.count * group.chain.rate_variance(),
            )
        }));
        // The inverse of each route's deviation, where a source's rate counts for a time that depends on its memory.
        let units = |time: &dyn Fn(f64) -> f64| {
            let mut variances = vec![0.0; network.routes.len()];
            for &(group, memory, variance) in &groups {
                variances[group.route] += variance * time(memory).powi(2);
            }
            Vec::from_iter(
                variances.iter().map(|&sum| if sum > 0.0 { sum.sqrt().recip() } else { 0.0 }),
            )
        };
        let instant = units(&|_| 1.0);
        let stretch = |Place { cause, horizon, .. }: Place| {
            (horizon / causes[cause].likeliest.horizon).ln().clamp(-STRETCH, STRETCH)
        };
        // Packets have no memory to build up, so a unit is one deviation of a whole rise's data.
        let of_feeds = |place: Place| {
            let time = causes[place.cause].likeliest.horizon.max(twists.cell);
            let effect = |(id, feed): (usize, &Feed)| {
                let is_renewal = sources.renewals.iter().any(|renewal| renewal.feed == id);
                let variance = network.routes[feed.route].mix.variance() * time;
                let unit = if is_renewal {
                    0.0
                } else {
                    variance.max(feed.batch.mean().powi(2)).sqrt().recip()
                };
                [unit, unit * stretch(place), 0.0, 0.0, 0.0, 0.0]
            };
            sources.feeds.iter().enumerate().map(effect).collect()
        };
        let effects = |place @ Place { left, horizon, .. }: Place, is_now: bool| {
            let lasting = units(&|memory| -memory * (-horizon / memory).exp_m1());
            let stretch = stretch(place);
            let mut effects = Vec::with_capacity(surplus.len());
            for &(group, memory, _) in &groups {
                let kept = (-left / memory).exp();
                effects.extend(group.states.clone().map(|state| {
                    let throughout = surplus[state] * (1.0 - kept) * lasting[group.route];
                    let now = sources.states[state].1 * instant[group.route];
                    [
                        throughout,
                        throughout * stretch,
                        now * kept,
                        if is_now { now } else { 0.0 },
                        0.0,
                        0.0,
                    ]
                }));
            }
            effects
        };
        let mut reach = vec![0.0f64; instant.len()];
        for group in &sources.groups {
            let rates = || group.chain.rates.iter().copied();
            let range = (largest(rates()) - smallest(rates())) * instant[group.route];
            reach[group.route] = reach[group.route].max(range);
        }
        let is_counted =
            |cause: &Cause| cause.drain.prices(network).iter().map(|&price| price > 0.0).collect();
        Levers {
            sources,
            stages: twists.stages.iter().map(|stage| effects(stage.place, false)).collect(),
            starts: twists.all.iter().map(|twist| effects(twist.place, true)).collect(),
            feeds: twists.stages.iter().map(|stage| of_feeds(stage.place)).collect(),
            is_counted: causes.iter().map(is_counted).collect(),
            reach,
            instant,
        }
    }

    /// For each route, it gives how fast ln of the path's density grows with each lever, under the twist that drew it.
    pub fn slopes(&self, history: &mut History, twists: &Twists) -> Vec<Pull> {
        let mut slopes = vec![Pull::default(); self.reach.len()];
        let mut add = |route: usize, effect: &Pull, surprise: f64| {
            slopes[route]
                .iter_mut()
                .zip(effect)
                .for_each(|(slope, effect)| *slope += effect * surprise);
        };
        let (chances, effects) =
            (&twists.all[history.chosen].start.chances, &self.starts[history.chosen]);
        for Group { route, count, states, .. } in &self.sources.groups {
            states.clone().for_each(|state| {
                add(*route, &effects[state], history.present[state] - count * chances[state])
            });
        }
        history.surprises(self.sources, twists, |Surprise { stage, readings, moves, data }| {
            for ((&(mut effect), &moves), &(route, rate)) in
                self.stages[stage].iter().zip(moves).zip(&self.sources.states)
            {
                if let Some(reading) = readings.get(route) {
                    effect[REINS..]
                        .copy_from_slice(&reading.map(|part| part * rate * self.instant[route]));
                }
                add(route, &effect, moves);
            }
            for ((effect, &data), feed) in
                self.feeds[stage].iter().zip(data).zip(&self.sources.feeds)
            {
                add(feed.route, effect, data);
            }
        });
        slopes
    }

    /// `pulls` holds one for each cause and route.
    pub fn pull(&self, pulls: &[Vec<Pull>], twists: &mut Twists) {
        let moved = |log_h: &[f64], effects: &[Pull], cause: usize| {
            let states = log_h.iter().zip(effects).zip(&self.sources.states);
            Vec::from_iter(
                states.map(|((log, effect), state)| log + dot(effect, &pulls[cause][state.0])),
            )
        };
        // The stages of one twist stand together, and share their packets.
        let mut last: Option<(Arc<Packets>, Arc<Packets>)> = None;
        for ((stage, effects), feeds) in twists.stages.iter_mut().zip(&self.stages).zip(&self.feeds)
        {
            let (log_h, place) = (moved(stage.log_h(), effects, stage.place.cause), stage.place);
            let known = last.take().filter(|last| Arc::ptr_eq(&last.0, &stage.packets));
            let packets = known.map_or_else(
                || self.pulled(&stage.packets, feeds, &pulls[place.cause]),
                |known| known.1,
            );
            last = Some((stage.packets.clone(), packets.clone()));
            *stage =
                Stage::new(self.sources, log_h, packets, std::mem::take(&mut stage.gaps), place);
        }
        for (route, strengths) in
            twists.reins.iter_mut().flat_map(|reins| reins.strengths.iter_mut().enumerate())
        {
            let pulls = strengths.iter_mut().zip(&pulls[0][route][REINS..]);
            pulls.for_each(|(strength, pull)| *strength += pull * self.instant[route]);
        }
        for (twist, effects) in twists.all.iter_mut().zip(&self.starts) {
            twist.start = Start::new(
                self.sources,
                &moved(&twist.start.log_ratios, effects, twist.place.cause),
            );
        }
    }

    /// A tilt stays within what the sizes allow, and changes the rate of batches by a factor e at most.
    fn pulled(&self, packets: &Packets, effects: &[Pull], pulls: &[Pull]) -> Arc<Packets> {
        let tilt = |((feed, twisted), effect): ((&Feed, &TwistedFeed), &Pull)| {
            let steps =
                (0..8).map(|halvings| dot(effect, &pulls[feed.route]) / 2f64.powi(halvings));
            let is_mild =
                |tilt: &f64| (feed.batch.log_moment(*tilt).0 - twisted.log_moment).abs() <= 1.0;
            steps.map(|step| (twisted.tilt + step).max(0.0)).find(is_mild).unwrap_or(twisted.tilt)
        };
        Packets::new(self.sources, self.sources.feeds.iter().zip(&packets.0).zip(effects).map(tilt))
    }
}
