//! Independent sources together, with identical ones lumped into classes.

use super::chain::Chain;
use super::laws::Law;
use super::source::{AnySource, KINDS, Scales, SourceKind, TrafficSource};
use super::stream::{Arrivals, Stream};
use crate::numeric::{largest, smallest};

/// The number of kinds whose counts open every fingerprint, as version 1 of partial results has it.
const FIRST_KINDS: usize = 5;

/// A steady `base` rate, and classes of sources whose lowest rate is 0.
#[derive(Clone, Debug)]
pub struct Mix<S = AnySource> {
    pub base: f64,
    pub classes: Vec<Class<S>>,
}

pub type FluidMix = Mix<Chain>;

#[derive(Clone, Debug)]
pub struct Class<S = AnySource> {
    pub source: S,
    pub count: f64,
}

impl<S: SourceKind> Mix<S> {
    pub fn steady(base: f64) -> Self {
        Mix { base, classes: Vec::new() }
    }

    /// The classes come in a fixed order, so results do not depend on that of the declarations.
    fn lumped(base: f64, mut classes: Vec<Class<S>>) -> Self {
        classes.retain(|class| class.count > 0.0 && !class.source.is_silent());
        classes.sort_by_cached_key(|class| (class.source.rank(), class.source.fingerprint()));
        classes.dedup_by(|next, kept| {
            let is_same = next.source == kept.source;
            kept.count += if is_same { next.count } else { 0.0 };
            is_same
        });
        Mix { base, classes }
    }

    /// Adds up so many copies of each mix.
    pub fn sum<'a>(parts: impl IntoIterator<Item = (&'a Self, f64)>) -> Self
    where
        S: 'a,
    {
        let (mut base, mut classes) = (0.0, Vec::new());
        for (mix, copies) in parts {
            base += copies * mix.base;
            classes.extend(
                mix.classes
                    .iter()
                    .map(|class| Class { count: copies * class.count, ..class.clone() }),
            );
        }
        Mix::lumped(base, classes)
    }

    pub fn count_of(&self, source: &S) -> f64 {
        self.classes.iter().find(|class| class.source == *source).map_or(0.0, |class| class.count)
    }

    /// Takes out some of its sources.
    pub fn without(&self, part: &Self) -> Self {
        let left = |class: &Class<S>| Class {
            count: class.count - part.count_of(&class.source),
            ..class.clone()
        };
        Mix::lumped(self.base - part.base, self.classes.iter().map(left).collect())
    }

    /// Changes each source, and keeps the classes in their places.
    pub fn map<T>(&self, change: impl Fn(&S) -> T) -> Mix<T> {
        let class = |class: &Class<S>| Class { source: change(&class.source), count: class.count };
        Mix { base: self.base, classes: self.classes.iter().map(class).collect() }
    }

    pub fn of_any_kind(&self) -> Mix {
        self.map(|source| source.clone().into())
    }

    /// The sum over all the sources.
    pub fn total(&self, of: impl Fn(&S) -> f64) -> f64 {
        self.classes.iter().fold(0.0, |sum, class| sum + class.count * of(&class.source))
    }

    pub fn mean(&self) -> f64 {
        self.base + self.total(S::mean)
    }

    pub fn peak(&self) -> f64 {
        self.base + self.total(S::peak)
    }

    pub fn variance(&self) -> f64 {
        self.total(S::variance)
    }

    pub fn bandwidth(&self, decay: f64) -> f64 {
        self.base + self.total(|source| source.bandwidth(decay))
    }

    pub fn cumulant(&self, tilt: f64, horizon: f64) -> (f64, f64) {
        self.classes.iter().fold((tilt * self.base, self.base), |sum, Class { source, count }| {
            let (value, slope) = source.cumulant(tilt, horizon);
            (sum.0 + count * value, sum.1 + count * slope)
        })
    }

    pub fn scales(&self, horizon: f64) -> impl Iterator<Item = Scales> {
        self.classes.iter().map(move |class| class.source.scales(class.count, horizon))
    }

    /// Roughly how many seconds an approximation takes.
    pub fn seconds(&self) -> f64 {
        self.classes.iter().map(|class| class.source.seconds()).sum()
    }

    pub fn fingerprint(&self) -> Vec<u64> {
        let (mut lengths, mut words) = ([0; KINDS], Vec::new());
        for Class { source, count } in &self.classes {
            lengths[source.rank()] += 1;
            // Version 1 has the count before a Markov source, and after any other.
            let (count, is_markov) = (count.to_bits(), source.rank() == 0);
            words.extend(is_markov.then_some(count).into_iter().chain(source.fingerprint()));
            words.extend((!is_markov).then_some(count));
        }
        let kinds = self.classes.last().map_or(0, |last| last.source.rank() + 1).max(FIRST_KINDS);
        [&[self.base.to_bits()], &lengths[..kinds], &words].concat()
    }
}

impl Mix {
    /// Moves the lowest rate of each Markov source into the base.
    pub fn new<S: Into<AnySource>>(sources: impl IntoIterator<Item = (S, f64)>) -> Mix {
        let (mut base, mut classes) = (0.0, Vec::new());
        for (source, count) in sources {
            let mut source = source.into();
            if let AnySource::Markov(Chain { rates, .. }) = &mut source {
                let lowest = smallest(rates.iter().copied());
                rates.iter_mut().for_each(|rate| *rate -= lowest);
                base += count * lowest;
            }
            classes.push(Class { source, count });
        }
        Mix::lumped(base, classes)
    }

    /// Restores the order, the lumping and the base after sources have been changed.
    pub fn normalised(self) -> Mix {
        let mix = Mix::new(self.classes.into_iter().map(|class| (class.source, class.count)));
        Mix { base: mix.base + self.base, ..mix }
    }

    /// The sources of one kind, each with its count.
    pub fn sources<'a, K: SourceKind + 'a>(&'a self) -> impl Iterator<Item = (&'a K, f64)> + Clone {
        self.classes.iter().filter_map(|class| Some((K::within(&class.source)?, class.count)))
    }

    pub fn has<K: SourceKind>(&self) -> bool {
        self.sources::<K>().next().is_some()
    }

    /// Whether all but the base is of one kind.
    pub fn is_all<K: SourceKind>(&self) -> bool {
        self.sources::<K>().count() == self.classes.len()
    }

    /// Leaves out the sources of other kinds.
    pub fn part<K: SourceKind>(&self) -> Mix<K> {
        let class = |(source, count): (&K, f64)| Class { source: source.clone(), count };
        Mix { base: self.base, classes: self.sources().map(class).collect() }
    }

    /// Gives `None` if that would leave any source out.
    pub fn only<K: SourceKind>(self) -> Option<Mix<K>> {
        let class = |Class { source, count }| Some(Class { source: K::out_of(source)?, count });
        Some(Mix {
            base: self.base,
            classes: self.classes.into_iter().map(class).collect::<Option<_>>()?,
        })
    }

    /// The sum over the sources of one kind.
    pub fn over<K: SourceKind>(&self, of: impl Fn(&K) -> f64) -> f64 {
        self.sources().fold(0.0, |sum, (source, count)| sum + count * of(source))
    }

    /// For Markov fluid, it gives the area under the correlation of the total rate.
    pub fn correlation_time(&self) -> f64 {
        (self.over(Chain::variance) / (2.0 * self.over(Chain::rate_variance))).max(0.0)
    }

    /// Makes all periods exponential, which a link cannot tell apart.
    pub fn stood_in(&self) -> Mix {
        let mix = self.map(|source| source.stand_in().map_or_else(|| source.clone(), Into::into));
        Mix::lumped(mix.base, mix.classes)
    }

    pub fn streams(&self) -> impl Iterator<Item = (&Stream, f64)> + Clone {
        self.sources()
    }

    pub fn over_streams(&self, of: impl Fn(&Stream) -> f64) -> f64 {
        self.over(of)
    }

    /// Whether it holds packets and nothing else.
    pub fn is_packets(&self) -> bool {
        self.base == 0.0 && self.is_all::<Stream>()
    }

    /// Whether all but the base is Poisson batches.
    pub fn is_poisson(&self) -> bool {
        self.is_all::<Stream>()
            && self.streams().all(|(stream, _)| stream.arrivals == Arrivals::Poisson)
    }

    /// The law of the gaps, if all but the base is one renewal source.
    pub fn renewal_gaps(&self) -> Option<&Law> {
        let [Class { source: AnySource::Packets(stream), count: 1.0 }] = &self.classes[..] else {
            return None;
        };
        stream.arrivals.gaps()
    }

    /// Whether every batch is one packet.
    pub fn is_unbatched(&self) -> bool {
        self.streams().all(|(stream, _)| stream.batch.count.is_one())
    }

    /// Whether some packets' sizes are heavy-tailed.
    pub fn is_heavy(&self) -> bool {
        self.streams().any(|(stream, _)| stream.batch.size.is_heavy())
    }

    pub fn packet_rate(&self) -> f64 {
        self.over(Stream::packet_rate)
    }

    /// The law of the packets' sizes, if all streams have the same.
    pub fn common_sizes(&self) -> Option<&Law> {
        let first = &self.streams().next()?.0.batch.size;
        self.streams().all(|(stream, _)| stream.batch.size == *first).then_some(first)
    }

    /// The law of the size of a packet picked at random.
    pub fn sizes(&self) -> Law {
        let parts = self
            .streams()
            .map(|(stream, count)| (count * stream.packet_rate(), &stream.batch.size));
        self.common_sizes().cloned().unwrap_or_else(|| Law::mixture(parts))
    }

    /// The peak rate of all but the packets.
    pub fn fluid_peak(&self) -> f64 {
        self.base + self.total(|source| Stream::within(source).map_or(source.peak(), |_| 0.0))
    }

    pub fn largest_packet(&self) -> f64 {
        largest(self.streams().map(|(stream, _)| stream.batch.size.most())).max(0.0)
    }

    fn with_streams(&self, change: impl Fn(&mut Stream, &mut f64)) -> Mix {
        let mut mix = self.clone();
        for class in &mut mix.classes {
            if let AnySource::Packets(stream) = &mut class.source {
                change(stream, &mut class.count);
            }
        }
        mix
    }

    /// Cuts heavy-tailed sizes off, so that it can be tilted.
    pub fn capped(&self, cap: f64) -> Mix {
        self.with_streams(|stream, _| stream.batch.size = stream.batch.size.capped(cap))
    }

    /// Makes regular arrivals Poisson. It then fills a buffer at least as readily, and has a decay rate.
    pub fn roughened(&self) -> Mix {
        self.with_streams(|stream, count| {
            if stream.arrivals.gaps().is_some_and(|gaps| gaps.variability() < 1.0) {
                (*count, stream.arrivals) = (*count * stream.rate(), Arrivals::Poisson);
            }
        })
    }
}

impl FluidMix {
    /// Multiplies every rate.
    pub fn scaled(&self, factor: f64) -> FluidMix {
        let rates = |chain: &Chain| chain.rates.iter().map(|rate| factor * rate).collect();
        Mix {
            base: factor * self.base,
            ..self.map(|chain| Chain { rates: rates(chain), ..chain.clone() })
        }
    }

    /// ln E exp(tilt × rate) at one instant.
    pub fn log_moment(&self, tilt: f64) -> f64 {
        tilt * self.base + self.total(|chain| chain.log_average(&chain.potential(tilt)))
    }
}
