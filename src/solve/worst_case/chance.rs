//! Bounds the chance of a backlog, for independent and stationary sources of which only the envelopes are known.
//!
//! In a time t such a source sends from 0 to α(t), with a mean of at most ρt. Since exp is convex, its
//! generating function is largest if it sends all or nothing (Hoeffding 1963). A backlog above x needs
//! more than x + Ct to arrive in some time t, and Chernoff's bound is summed over slices of those times.

use crate::numeric::{largest, maximum};
use crate::traffic::Envelope;

/// A slice gives away this share of the room that the mean leaves.
const SLICE: f64 = 0.05;
const MAX_SLICES: f64 = 2000.0;

/// Like sources, whose data may have waited for up to `lag` on its way.
pub struct Copies {
    pub envelope: Envelope,
    pub count: f64,
    pub lag: f64,
}

/// The chance of more than `level` in an unlimited queue: at any instant, or with `as_seen` for any one bit as it arrives.
/// With a level of 0 it is that of a rate above the capacity.
pub fn beyond(sources: &[Copies], capacity: f64, level: f64, as_seen: bool) -> f64 {
    let within = |time: f64, room: f64| {
        let each = sources.iter().map(|source| {
            let (time, envelope) = (time + source.lag, &source.envelope);
            if time > 0.0 {
                (source.count, envelope.at(time), envelope.rate() * time)
            } else {
                (source.count, envelope.peak(), envelope.rate())
            }
        });
        let each = Vec::from_iter(each.filter(|source| source.0 > 0.0 && source.1 > 0.0));
        // The bit's own source may be doing its worst.
        let own = if as_seen { largest(each.iter().map(|source| source.1)).max(0.0) } else { 0.0 };
        chernoff(&each, room - own)
    };
    let spare =
        capacity - sources.iter().map(|source| source.count * source.envelope.rate()).sum::<f64>();
    if level <= 0.0 {
        return if sources.iter().all(|source| source.lag == 0.0) {
            within(0.0, capacity)
        } else {
            1.0
        };
    } else if spare <= 0.0 || sources.iter().any(|source| source.lag.is_infinite()) {
        return 1.0;
    }
    let burst = |source: &Copies| source.count * source.envelope.delayed(source.lag).long_run().0;
    let longest = (sources.iter().map(burst).sum::<f64>() - level) / spare;
    let growth =
        (SLICE * spare / capacity).max(((level + spare * longest) / level).ln() / MAX_SLICES);
    let (mut time, mut sum) = (0.0, 0.0);
    while time < longest && sum < 1.0 {
        let next = time + growth * (level / spare + time);
        sum += within(next, level + capacity * time);
        time = next;
    }
    sum.min(1.0)
}

/// Each kind of source has its count, its most and its mean.
fn chernoff(sources: &[(f64, f64, f64)], room: f64) -> f64 {
    let most: f64 = sources.iter().map(|source| source.0 * source.1).sum();
    if most <= room {
        return 0.0;
    } else if most.is_infinite() {
        return 1.0;
    }
    let exponent = |log: f64| {
        let tilt = log.exp();
        let of = |&(count, most, mean): &(f64, f64, f64)| {
            let chance = (mean / most).min(1.0);
            count * (tilt * most + (chance + (1.0 - chance) * (-tilt * most).exp()).ln())
        };
        tilt * room - sources.iter().map(of).sum::<f64>()
    };
    let largest_source = largest(sources.iter().map(|source| source.1));
    (-maximum(exponent, ((0.1 / most).ln(), (100.0 / largest_source).ln()), 20).1).exp().min(1.0)
}
