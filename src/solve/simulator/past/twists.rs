//! The mixture of twists. Each is held still over the cells of one grid of time.

use super::gaps::GapTwist;
use super::passage::Passage;
use super::reins::Reins;
use crate::numeric::log_sum_exp;
use crate::solve::simulator::forward::{Feed, Law, Sources};
use crate::traffic::BatchSampler;
use std::ops::Range;
use std::sync::Arc;

/// Of the samples, so much is spread evenly whatever the pilot finds.
const EVEN_SHARE: f64 = 0.25;

pub struct Twists {
    /// The length of a cell.
    pub cell: f64,
    pub stages: Vec<Stage>,
    pub all: Vec<Twist>,
    /// These measure the net input for the triggers.
    pub passages: Vec<Passage>,
    pub shares: Vec<f64>,
    /// About ln of the chance of the event.
    pub log_chance: f64,
    /// Packets come at instants, so what they do is counted over so many cells up to now.
    pub window: usize,
    /// They act wherever a twist does.
    pub reins: Option<Reins>,
}

/// How the sources behave in one cell.
pub struct Stage {
    /// It holds what a jump into each state adds to ln of the density, and then what a second in each does.
    pub gains: Vec<f64>,
    pub law: Law,
    pub packets: Arc<Packets>,
    /// Each kind of renewal source has its own.
    pub gaps: Vec<GapTwist>,
    pub place: Place,
}

/// Where in a rise a stage lies. Both times are infinite for the constant twist.
#[derive(Clone, Copy)]
pub struct Place {
    pub cause: usize,
    pub left: f64,
    pub horizon: f64,
}

/// How the sources are spread over their states now.
pub struct Start {
    pub chances: Vec<f64>,
    /// ln of each of those over the plain one.
    pub log_ratios: Vec<f64>,
}

pub struct Packets(pub Vec<TwistedFeed>);

pub struct TwistedFeed {
    pub tilt: f64,
    /// ln of a batch's mean weight under the tilt, and the mean data of a twisted batch.
    pub log_moment: f64,
    pub mean: f64,
    pub sampler: BatchSampler,
}

pub struct Twist {
    pub start: Start,
    /// It is that of the start.
    pub place: Place,
    /// Each kind of renewal source has a twist for the time since its last batch.
    pub first_gaps: Vec<GapTwist>,
    /// The stage of the constant twist, and the net input up to which that comes first.
    pub steady: usize,
    pub trigger: f64,
    pub passage: usize,
    /// The stages that follow, one for each cell.
    pub release: Range<usize>,
}

impl Stage {
    pub fn new(
        sources: &Sources,
        log_h: Vec<f64>,
        packets: Arc<Packets>,
        gaps: Vec<GapTwist>,
        place: Place,
    ) -> Stage {
        let law =
            sources.twisted(&log_h, &Vec::from_iter(packets.0.iter().map(|feed| feed.log_moment)));
        let leaving = sources.plain.leaving.iter().zip(&law.leaving);
        let gains =
            log_h.into_iter().chain(leaving.map(|(plain, twisted)| plain - twisted)).collect();
        Stage { gains, law, packets, gaps, place }
    }

    pub fn log_h(&self) -> &[f64] {
        &self.gains[..self.gains.len() / 2]
    }
}

impl Packets {
    /// Each feed has its tilt.
    pub fn new(sources: &Sources, tilts: impl Iterator<Item = f64>) -> Arc<Packets> {
        let twisted = |(Feed { batch, .. }, tilt): (&Feed, f64)| {
            let (log_moment, mean) = batch.log_moment(tilt);
            TwistedFeed { tilt, log_moment, mean, sampler: batch.sampler(tilt) }
        };
        Arc::new(Packets(sources.feeds.iter().zip(tilts).map(twisted).collect()))
    }
}

impl Start {
    pub fn new(sources: &Sources, log_h: &[f64]) -> Start {
        Start {
            chances: sources.by_state(|group| group.chain.tilted(&log_h[group.states.clone()])),
            log_ratios: sources
                .by_state(|group| group.chain.log_ratios(&log_h[group.states.clone()])),
        }
    }
}

impl Twist {
    /// Gives the stage in a cell, if the trigger was reached after so many.
    pub fn stage(&self, cell: usize, triggered: Option<usize>) -> Option<usize> {
        match triggered.and_then(|first| cell.checked_sub(first)) {
            Some(since) => self.release.clone().nth(since),
            None => Some(self.steady),
        }
    }
}

impl Twists {
    /// ln of the mixture's density over the plain one, from that of each twist.
    pub fn log_mixture(&self, log_densities: &[f64]) -> f64 {
        log_sum_exp(self.shares.iter().zip(log_densities).map(|(share, log)| share.ln() + log))
    }

    /// Each twist's part in the mixture's density.
    pub fn responsibilities(&self, log_densities: &[f64]) -> impl Iterator<Item = f64> {
        let total = self.log_mixture(log_densities);
        self.shares.iter().zip(log_densities).map(move |(share, log)| share * (log - total).exp())
    }

    /// `squares` holds each twist's part in the sum of the squared weights.
    pub fn adapt(&mut self, squares: &[f64]) {
        let wanted: Vec<f64> = self
            .shares
            .iter()
            .zip(squares)
            .map(|(share, square)| (share * square).sqrt())
            .collect();
        let (total, even) = (wanted.iter().sum::<f64>(), EVEN_SHARE / wanted.len() as f64);
        self.shares =
            wanted.iter().map(|wanted| even + (1.0 - EVEN_SHARE) * wanted / total).collect();
    }
}
