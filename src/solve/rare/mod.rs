//! Bursts so rare that a run may end without having seen one, and yet large enough to matter.
//!
//! They come from the seldom-entered states of a chain, from seldom arrivals, and from the rare
//! large values of a size or a count. The model gives their rates, so no sampler need wait for them.

mod blind_spots;
mod instant;
mod ways;

pub use instant::{InstantMixture, instant_tilts};
pub use ways::{Calming, ways};

use crate::numeric::{Matrix, Vector, dot, occupancy};
use crate::traffic::laws::Law;
use crate::traffic::{
    AnySource, Arrivals, Batch, Chain, Class, Measured, Mix, Stream, Trace, TrafficSource,
};

/// A burst is rare if one sample of a run has less than this chance of showing it.
pub const RARE: f64 = 0.01;

pub struct RareBurst {
    /// Bursts a second, from all the sources of its kind.
    pub rate: f64,
    pub duration: f64,
    pub data: f64,
    /// Its sources' place in `Split::armed`, where they still send.
    pub origin: Option<Origin>,
    /// For Markov sources, it holds the rate at which one of them starts it, by state.
    pub by_state: Vec<f64>,
    pub effect: Effect,
}

#[derive(Clone, Copy)]
pub enum Origin {
    Class(usize),
    Stream(usize),
}

pub enum Effect {
    /// A source enters this state.
    Enters(usize),
    /// A batch arrives. One of its packets has a size from the law, if there is one.
    Arrives { batch: Batch, oversize: Option<Law>, repeats: f64 },
    /// No sampler can start it, so it stays in the quiet traffic.
    Unforced,
}

/// Traffic without its rare bursts, and those.
pub struct Split {
    pub quiet: Mix,
    /// The quiet traffic, whose chains can leave their rare states but never enter them.
    pub armed: Mix,
    pub bursts: Vec<RareBurst>,
}

/// How a run looks at the sources.
#[derive(Clone, Copy)]
pub struct Exposure {
    /// The time that one sample covers.
    pub time: f64,
    /// Anything with a smaller chance in one sample is rare.
    pub chance: f64,
}

impl Split {
    pub fn of(mix: &Mix, exposure: Exposure) -> Split {
        let bare = || Mix::steady(mix.base);
        let mut split = Split { quiet: bare(), armed: bare(), bursts: Vec::new() };
        for (place, &Class { ref source, count }) in mix.classes.iter().enumerate() {
            let spells = match source {
                AnySource::Markov(chain) => {
                    let (quiet, armed) =
                        split.close(chain, (count, 1.0), Origin::Class(place), exposure);
                    split.keep((quiet.into(), count), (armed.into(), count));
                    continue;
                }
                AnySource::Packets(stream) => {
                    split.add_stream(stream, count, exposure);
                    continue;
                }
                AnySource::Slotted(source) => {
                    let duration = source.slot / source.ends;
                    vec![(count * source.share() / duration, duration)]
                }
                AnySource::Bursts(source) => {
                    let spells = source.bursts().flat_map(|(_, share, stay)| {
                        let (rate, (usual, long)) =
                            (count * share / stay.mean(), stay.split(exposure.chance));
                        let periods = long.into_iter().chain([(1.0, usual)]);
                        periods.map(move |(chance, on)| (chance * rate, on.mean()))
                    });
                    spells.collect()
                }
                AnySource::Measured(Measured::Trace(Trace { volumes, interval, .. })) => {
                    let spikes =
                        volumes.values.iter().filter(|&&volume| volume > volumes.peak / 2.0);
                    let span = volumes.values.len() as f64 * interval;
                    vec![(count * spikes.count() as f64 / span, *interval)]
                }
                AnySource::Measured(Measured::Fbm { .. } | Measured::Users(_)) => Vec::new(),
            };
            split.keep((source.clone(), count), (source.clone(), count));
            for (rate, duration) in spells {
                if rate * (duration + exposure.time) < exposure.chance {
                    split.bursts.push(RareBurst::unforced(
                        rate,
                        duration,
                        source.peak() * duration,
                    ));
                }
            }
        }
        Split { quiet: split.quiet.normalised(), ..split }
    }

    fn keep(&mut self, quiet: (AnySource, f64), armed: (AnySource, f64)) {
        self.quiet.classes.push(Class { source: quiet.0, count: quiet.1 });
        self.armed.classes.push(Class { source: armed.0, count: armed.1 });
    }

    /// Gives the chain with its rare states left out, and with the ways into them closed.
    fn close(
        &mut self,
        chain: &Chain,
        (count, data_per_unit): (f64, f64),
        origin: Origin,
        exposure: Exposure,
    ) -> (Chain, Chain) {
        let Some(RareStates { rare, common, stays }) = RareStates::of(chain, count, exposure)
        else {
            return (chain.clone(), chain.clone());
        };
        for (&to, stays) in rare.iter().zip(stays.row_iter()) {
            // Phases with the same rate may outlast a run, so each stands for them all.
            let entering = |from: usize| {
                let alike = || common.iter().filter(|&&i| chain.rates[i] == chain.rates[from]);
                let flux: f64 = alike().map(|&i| chain.stationary[i] * chain.jumps[(i, to)]).sum();
                let chance: f64 = alike().map(|&i| chain.stationary[i]).sum();
                if common.contains(&from) { flux / chance } else { 0.0 }
            };
            let by_state: Vec<f64> = (0..chain.states()).map(entering).collect();
            let rate = count * dot(&chain.stationary, &by_state);
            let sent: f64 = rare.iter().zip(&stays).map(|(&i, stay)| stay * chain.rates[i]).sum();
            self.bursts.extend((rate > 0.0).then(|| RareBurst {
                rate,
                duration: stays.sum(),
                data: sent * data_per_unit,
                origin: Some(origin),
                by_state,
                effect: Effect::Enters(to),
            }));
        }
        let part = |from: &[usize], to: &[usize]| chain.jumps.select_rows(from).select_columns(to);
        let mut jumps =
            part(&common, &common) + part(&common, &rare) * stays * part(&rare, &common);
        jumps.fill_diagonal(0.0);
        let quiet = Chain::new(common.iter().map(|&i| chain.rates[i]).collect(), jumps);
        let mut armed = Chain { stationary: vec![0.0; chain.states()], ..chain.clone() };
        for (row, &from) in common.iter().enumerate() {
            armed.stationary[from] = quiet.stationary[row];
            armed.jumps.fill_row(from, 0.0);
            for (column, &to) in common.iter().enumerate() {
                armed.jumps[(from, to)] = quiet.jumps[(row, column)];
            }
        }
        (quiet, armed)
    }

    fn add_stream(&mut self, stream: &Stream, count: f64, exposure: Exposure) {
        let (rate, origin) = (count * stream.rate(), Origin::Stream(self.armed.streams().count()));
        let (is_regular, is_clustered) = match &stream.arrivals {
            Arrivals::Renewal(gaps) => (gaps.variability() <= 1.0, gaps.variability() > 1.0),
            Arrivals::Poisson | Arrivals::Modulated(_) => (false, false),
        };
        let chain = stream.arrivals.chain();
        let has_rare_states = chain.is_some_and(|chain| chain.peak() * stream.memory() > 1.0);
        let is_seldom = rate * exposure.time < exposure.chance && !has_rare_states;
        let is_removed = is_seldom && !is_clustered;
        let limit = exposure.chance / (rate * exposure.time).max(1.0);
        let (counts, large_counts) = stream.batch.count.split(limit);
        let (size, large_sizes) = stream.batch.size.split(limit / counts.mean());
        let batch = Batch { count: counts, size };
        let large_batches = large_counts
            .into_iter()
            .map(|(chance, count)| (chance, Batch { count, ..batch.clone() }, None));
        let large_packets = large_sizes
            .into_iter()
            .map(|(chance, size)| (chance * batch.count.mean(), batch.clone(), Some(size)));
        let usual = is_removed.then(|| (1.0, batch.clone(), None));
        for (chance, batch, oversize) in large_batches.chain(large_packets).chain(usual) {
            // A regular source that has just sent does not send again so soon.
            let repeats = if is_removed && is_regular { 1.0 - 1.0 / count } else { 1.0 };
            let rates = chain.filter(|_| !is_removed).into_iter().flat_map(|chain| &chain.rates);
            self.bursts.push(RareBurst {
                rate: chance * rate,
                duration: 0.0,
                data: batch.mean() + oversize.as_ref().map_or(0.0, Law::mean),
                origin: (!is_removed).then_some(origin),
                by_state: rates.map(|rate| chance * rate).collect(),
                effect: Effect::Arrives { batch, oversize, repeats },
            });
        }
        if is_removed {
            return;
        } else if is_seldom {
            self.bursts.push(RareBurst::unforced(rate, 0.0, batch.mean()));
        }
        let (quiet, armed) = match chain {
            Some(chain) => {
                let (quiet, armed) = self.close(chain, (count, batch.mean()), origin, exposure);
                (Arrivals::Modulated(quiet), Arrivals::Modulated(armed))
            }
            None => (stream.arrivals.clone(), stream.arrivals.clone()),
        };
        let (quiet, copies) = Stream::new(quiet, batch.clone());
        self.keep(
            (quiet.into(), count * copies),
            (Stream { arrivals: armed, batch }.into(), count),
        );
    }
}

impl RareBurst {
    fn unforced(rate: f64, duration: f64, data: f64) -> RareBurst {
        let (origin, by_state) = Default::default();
        RareBurst { rate, duration, data, origin, by_state, effect: Effect::Unforced }
    }
}

/// A chain's states in two sets.
struct RareStates {
    rare: Vec<usize>,
    common: Vec<usize>,
    /// The mean time in each rare state, from each, until the source is in a common one again.
    stays: Matrix,
}

impl RareStates {
    /// `None` unless some rare state sends more than the common ones do on average.
    fn of(chain: &Chain, count: f64, exposure: Exposure) -> Option<RareStates> {
        if chain.stationary.iter().all(|chance| count * chance >= exposure.chance) {
            return None;
        }
        let seen = |set: &[usize]| -> f64 {
            let leaving = |i: usize| -> f64 {
                let others = (0..chain.states()).filter(|j| !set.contains(j));
                others.map(|j| chain.jumps[(i, j)]).sum()
            };
            let of = |&i: &usize| chain.stationary[i] * (1.0 + exposure.time * leaving(i));
            count * set.iter().map(of).sum::<f64>()
        };
        // The phases of a common period may each be rare, so the set must be rare as a whole.
        let sets = [1.0, 1e-2, 1e-4].map(|factor| -> (Vec<usize>, Vec<usize>) {
            (0..chain.states()).partition(|&i| seen(&[i]) < factor * exposure.chance)
        });
        let (rare, common) =
            sets.into_iter().find(|set| !set.1.is_empty() && seen(&set.0) < exposure.chance)?;
        let rows = chain.jumps.select_rows(&rare);
        let exits: Vector = rows.select_columns(&common).column_sum();
        let stays = occupancy(&rows.select_columns(&rare), &exits);
        let states = RareStates { rare, common, stays };
        let usual = states.usual_rate(chain);
        states.rare.iter().any(|&i| chain.rates[i] > usual).then_some(states)
    }

    fn usual_rate(&self, chain: &Chain) -> f64 {
        let sum = |of: &dyn Fn(usize) -> f64| -> f64 {
            self.common.iter().map(|&i| chain.stationary[i] * of(i)).sum()
        };
        sum(&|i| chain.rates[i]) / sum(&|_| 1.0)
    }
}
