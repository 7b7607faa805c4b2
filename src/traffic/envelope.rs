//! The most that traffic can send in any stretch of time.

use super::measured::{Measured, Trace};
use super::source::{AnySource, TrafficSource};
use crate::numeric::smallest;

/// A trace gets so many buckets between its mean and its peak.
const TRACE_BUCKETS: i32 = 6;

/// The least of burst + rate × t over some token buckets. Their bursts rise and their rates fall, and each is
/// the least somewhere. With none, there is no limit.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Envelope(Vec<(f64, f64)>);

impl Envelope {
    pub fn of(buckets: impl IntoIterator<Item = (f64, f64)>) -> Envelope {
        let mut buckets =
            Vec::from_iter(buckets.into_iter().filter(|bucket| (bucket.0 + bucket.1).is_finite()));
        buckets.sort_by(|one, other| one.0.total_cmp(&other.0).then(one.1.total_cmp(&other.1)));
        let mut kept = Vec::<(f64, f64)>::with_capacity(buckets.len());
        for bucket in buckets {
            if kept.last().is_some_and(|last| last.1 <= bucket.1) {
                continue;
            }
            while matches!(kept[..], [.., before, last] if meeting(before, bucket) <= meeting(before, last))
            {
                kept.pop();
            }
            kept.push(bucket);
        }
        Envelope(kept)
    }

    /// That of one copy of a source.
    pub fn of_source(source: &AnySource) -> Envelope {
        match source {
            AnySource::Markov(_) | AnySource::Slotted(_) => Envelope::of([(0.0, source.peak())]),
            AnySource::Packets(stream) => Envelope::of([(stream.batch.most(), stream.pace())]),
            AnySource::Bursts(bursts) => {
                let cycle = bursts.as_on_off().map(|[off, on]| {
                    let rate = bursts.peak() / (1.0 + off.least() / on.most());
                    ((bursts.peak() - rate) * on.most(), rate)
                });
                Envelope::of(cycle.into_iter().chain([(0.0, bursts.peak())]))
            }
            AnySource::Measured(Measured::Trace(trace)) => of_trace(trace),
            AnySource::Measured(Measured::Fbm { .. } | Measured::Users(_)) => Envelope::default(),
        }
    }

    pub fn sum<'e>(envelopes: impl IntoIterator<Item = &'e Envelope>) -> Envelope {
        let (mut first, mut turns) = ((0.0, 0.0), Vec::new());
        for Envelope(buckets) in envelopes {
            let Some(own) = buckets.first() else { return Envelope::default() };
            first = (first.0 + own.0, first.1 + own.1);
            turns.extend(
                buckets
                    .windows(2)
                    .map(|two| (meeting(two[0], two[1]), two[1].0 - two[0].0, two[0].1 - two[1].1)),
            );
        }
        turns.sort_by(|one, other| one.0.total_cmp(&other.0));
        let later = turns.into_iter().scan(first, |bucket, (_, more, slower)| {
            *bucket = (bucket.0 + more, (bucket.1 - slower).max(0.0));
            Some(*bucket)
        });
        Envelope::of([first].into_iter().chain(later))
    }

    pub fn buckets(&self) -> &[(f64, f64)] {
        &self.0
    }

    pub fn times(&self, count: f64) -> Envelope {
        match count > 0.0 {
            true => {
                Envelope(self.0.iter().map(|bucket| (count * bucket.0, count * bucket.1)).collect())
            }
            false => Envelope(vec![(0.0, 0.0)]),
        }
    }

    pub fn within(self, bucket: (f64, f64)) -> Envelope {
        Envelope::of(self.0.into_iter().chain([bucket]))
    }

    /// The same traffic, once each bit may have been held back for up to so long.
    pub fn delayed(&self, delay: f64) -> Envelope {
        Envelope::of(
            self.0.iter().map(|&(burst, rate)| {
                (if rate > 0.0 { burst + rate * delay } else { burst }, rate)
            }),
        )
    }

    pub fn at(&self, time: f64) -> f64 {
        smallest(self.0.iter().map(|bucket| bucket.0 + bucket.1 * time))
    }

    /// Its rate in the long run.
    pub fn rate(&self) -> f64 {
        self.long_run().1
    }

    /// The bucket with that rate.
    pub fn long_run(&self) -> (f64, f64) {
        self.0.last().copied().unwrap_or((f64::INFINITY, f64::INFINITY))
    }

    pub fn peak(&self) -> f64 {
        self.0.first().filter(|first| first.0 == 0.0).map_or(f64::INFINITY, |first| first.1)
    }

    pub fn is_unbounded(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_silent(&self) -> bool {
        self.0 == [(0.0, 0.0)]
    }

    /// The most by which it can get ahead of a steady rate. A sum of rates may pass that by its rounding.
    pub fn excess_over(&self, rate: f64) -> f64 {
        match self.0.iter().position(|bucket| bucket.1 <= rate * (1.0 + 1e-12)) {
            None => f64::INFINITY,
            Some(0) => self.0[0].0,
            Some(place) => {
                let faster = self.0[place - 1];
                faster.0 + (faster.1 - rate) * meeting(faster, self.0[place])
            }
        }
    }
}

/// The time from which the second bucket allows less than the first.
fn meeting(faster: (f64, f64), slower: (f64, f64)) -> f64 {
    (slower.0 - faster.0) / (faster.1 - slower.1)
}

/// A trace repeats, so its worst stretch lies within two laps.
fn of_trace(Trace { volumes, interval, .. }: &Trace) -> Envelope {
    let bucket = |step: i32| {
        let each = volumes.mean
            + (volumes.peak - volumes.mean) * (f64::from(step) / f64::from(TRACE_BUCKETS)).powi(2);
        let laps = volumes.values.iter().chain(&volumes.values);
        let (_, burst) = laps.fold((0.0, 0.0), |(held, most): (f64, f64), volume| {
            let held = (held + volume - each).max(0.0);
            (held, most.max(held))
        });
        (burst, each / interval)
    };
    Envelope::of((0..TRACE_BUCKETS).map(bucket).chain([(0.0, volumes.peak / interval)]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::base::seeded::seeded(300))]

        #[test]
        fn sums_and_excesses_are_those_of_the_values(
            sets in prop::collection::vec(prop::collection::vec((0.0..9.0f64, 0.1..9.0f64), 1..4), 1..4),
            spare in 0.0..9.0f64,
        ) {
            let sum = Envelope::sum(&Vec::from_iter(sets.iter().cloned().map(Envelope::of)));
            let plain = |time: f64| sets.iter().map(|set| smallest(set.iter().map(|bucket| bucket.0 + bucket.1 * time))).sum::<f64>();
            let (rate, times) = (sum.rate() + spare, (-4000..4000).map(|step| (f64::from(step) / 400.0).exp()));
            prop_assert!(times.clone().all(|time| (sum.at(time) / plain(time) - 1.0).abs() < 1e-9));
            let excess = times.chain([0.0]).map(|time| plain(time) - rate * time).fold(0.0, f64::max);
            prop_assert!((-1e-6..0.2).contains(&(sum.excess_over(rate) - excess)));
        }
    }
}
