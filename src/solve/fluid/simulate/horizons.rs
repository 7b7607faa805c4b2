//! Chooses the twists to mix.
//!
//! The constant twist by the decay rate suits a large buffer. But it holds the sources' rate high
//! to the very end, whereas a real overflow ends with the rate back near the capacity, and with
//! many sources that makes its weights vary enormously. The twist exp(θA(t)) lets go as its
//! horizon t nears; a mixture over the likely horizons covers every likely path.

use crate::numeric::{dot, largest, log_sum_exp, maximum, smallest};
use crate::problem::FluidQueue;
use crate::solve::rare::{Calming, ways};
use crate::solve::sampling::{Failure, Session};
use crate::traffic::{Chain, TrafficSource};
use serde::Serialize;

/// The constant twist serves alone while its weights' second moment is below this many times their
/// squared mean. Beyond it, the mixture repays its bookkeeping.
const TOLERATED_SPREAD: f64 = 6.0;
/// Nor may one source change a weight by more than this: such a state could be too rare for a
/// sample to show, and yet carry much of the probability.
const TOLERATED_RATIO: f64 = 10.0;
/// Horizons are at most this factor apart, if their number allows.
const SPACING: f64 = 1.5;
const HORIZONS: (f64, f64) = (11.0, 31.0);
/// Horizons whose exponent is this far above the best one's add nothing.
const NEGLIGIBLE: f64 = 6.0;
/// The constant twist's share of a mixture, which keeps every weight bounded.
const DEFENSIVE_SHARE: f64 = 0.1;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Twist {
    /// θ, per bit.
    pub decay: f64,
    /// In seconds; none for the constant twist, which comes last.
    pub horizon: Option<f64>,
    pub share: f64,
    /// The event is about as likely as exp(−exponent), by way of this twist.
    pub exponent: f64,
    /// It is set if the twist leaves some rare bursts untwisted.
    #[serde(skip)]
    pub calming: Option<Calming>,
}

/// How the sources behave under the constant twist.
struct Conjugate {
    twist: Twist,
    /// ln of the weights' second moment over their squared mean.
    log_spread: f64,
    log_ratio: f64,
    drift: f64,
    jump_rate: f64,
}

impl Conjugate {
    /// A weight is exp(−θx) (E h) / h(final state). A short path ends near where it starts, and a
    /// long one in the twisted equilibrium.
    fn of(queue: &FluidQueue, level: f64) -> Conjugate {
        let decay = queue.decay();
        let twist =
            Twist { decay, horizon: None, share: 1.0, exponent: decay * level, calming: None };
        let mut sum = Conjugate {
            twist,
            log_spread: 0.0,
            log_ratio: 0.0,
            drift: -queue.room(),
            jump_rate: 0.0,
        };
        for class in &queue.mix.classes {
            let log_h: Vec<f64> = class.source.eigenvector(decay).iter().map(|h| h.ln()).collect();
            let twisted = class.source.conjugate(decay);
            let moment = |chain: &Chain, power: f64| {
                chain.log_average(&log_h.iter().map(|log| power * log).collect::<Vec<_>>())
            };
            let short = moment(&class.source, 1.0) + moment(&class.source, -1.0);
            let long = moment(&twisted, -2.0) - 2.0 * moment(&twisted, -1.0);
            sum.log_spread += class.count * short.max(long);
            sum.log_ratio = sum.log_ratio.max(-smallest(log_h.iter().copied()));
            sum.twist.exponent -=
                class.count * (moment(&class.source, 1.0) + moment(&twisted, -1.0));
            sum.drift += class.count * twisted.mean();
            sum.jump_rate +=
                class.count * dot(&twisted.stationary, twisted.jumps.column_sum().as_slice());
        }
        sum
    }

    fn is_enough(&self) -> bool {
        self.log_spread <= TOLERATED_SPREAD.ln() && self.log_ratio <= TOLERATED_RATIO.ln()
    }
}

pub fn constant_if_enough(queue: &FluidQueue) -> Option<Twist> {
    Some(Conjugate::of(queue, 0.0)).filter(Conjugate::is_enough).map(|conjugate| conjugate.twist)
}

/// The twists of all the sources come last, and have half of the samples or more.
pub fn choose_for_all_ways(
    queue: &FluidQueue,
    level: f64,
    session: &Session,
) -> Result<Vec<Twist>, Failure> {
    let (ways, mut twists) = (ways(queue, level), Vec::new());
    for way in &ways {
        let of_way = match way.calming.under_way {
            Some(_) => {
                vec![Twist { share: 1.0, ..likeliest_horizon(&way.queue, way.level, session)? }]
            }
            None => choose(&way.queue, way.level, session)?,
        };
        let (share, calming) = (0.5 / ways.len() as f64, Some(way.calming));
        twists.extend(of_way.iter().map(|twist| Twist {
            share: share * twist.share,
            calming,
            ..*twist
        }));
    }
    let share = if ways.is_empty() { 1.0 } else { 0.5 };
    let whole = choose(queue, level, session)?;
    twists.extend(whole.iter().map(|twist| Twist { share: share * twist.share, ..*twist }));
    Ok(twists)
}

pub fn choose(queue: &FluidQueue, level: f64, session: &Session) -> Result<Vec<Twist>, Failure> {
    let conjugate = Conjugate::of(queue, level);
    let Conjugate { twist: constant @ Twist { decay, .. }, log_spread, .. } = conjugate;
    if !(log_spread + constant.exponent).is_finite() {
        return Err(Failure::Inaccurate);
    } else if conjugate.is_enough() {
        return Ok(vec![constant]);
    }
    let search = Search { queue, level, decay, session };
    let coarse = search.sweep(&conjugate)?;
    let best = Best::of(&coarse);
    let matters = |twist: &Twist| best.shortfall(twist) <= NEGLIGIBLE;
    let (first, last) = (coarse.iter().position(matters), coarse.iter().rposition(matters));
    let (Some(first), Some(last)) = (first, last) else { return Err(Failure::Inaccurate) };
    let earliest = search.edge(&coarse[first], &coarse[first.saturating_sub(1)], matters)?;
    let latest = search.edge(&coarse[last], &coarse[(last + 1).min(coarse.len() - 1)], matters)?;
    let count = (latest / earliest).log(SPACING).ceil().clamp(HORIZONS.0, HORIZONS.1);
    let horizon = |i: usize| earliest * (latest / earliest).powf((i as f64 + 0.5) / count);
    let mut twists =
        (0..count as usize).map(|i| search.at(horizon(i))).collect::<Result<Vec<_>, _>>()?;
    // Half the shortfall: somewhat flatter than the horizons' true chances, to be safe.
    let log_share = |twist: &Twist| -best.shortfall(twist).min(NEGLIGIBLE) / 2.0;
    let total = log_sum_exp(twists.iter().map(log_share));
    for twist in &mut twists {
        twist.share = (1.0 - DEFENSIVE_SHARE) * (log_share(twist) - total).exp();
    }
    twists.push(Twist { share: DEFENSIVE_SHARE, ..constant });
    Ok(twists)
}

/// The twist by way of which the level is most likely passed (Botvich and Duffield 1995).
pub fn likeliest_horizon(
    queue: &FluidQueue,
    level: f64,
    session: &Session,
) -> Result<Twist, Failure> {
    let conjugate = Conjugate::of(queue, level);
    let search = Search { queue, level, decay: conjugate.twist.decay, session };
    let coarse = search.sweep(&conjugate)?;
    let best = coarse.iter().min_by(|a, b| a.exponent.total_cmp(&b.exponent));
    let centre = best.and_then(|twist| twist.horizon).ok_or(Failure::Inaccurate)?;
    let merit = |time: f64| search.at(time).map_or(f64::NEG_INFINITY, |twist| -twist.exponent);
    search.at(maximum(merit, (centre / SPACING, centre * SPACING), 14).0)
}

/// The lowest exponents among some horizons. Brief overflows may take little of the time, and
/// still be most of the overflows, so a horizon is judged both ways.
struct Best {
    by_time: f64,
    by_number: f64,
}

impl Best {
    fn of(twists: &[Twist]) -> Best {
        let by_time = smallest(twists.iter().map(|twist| twist.exponent));
        Best { by_time, by_number: smallest(twists.iter().map(Best::per_second)) }
    }

    fn per_second(twist: &Twist) -> f64 {
        twist.exponent + twist.horizon.map_or(0.0, f64::ln)
    }

    fn shortfall(&self, twist: &Twist) -> f64 {
        (twist.exponent - self.by_time).min(Best::per_second(twist) - self.by_number)
    }
}

struct Search<'a> {
    queue: &'a FluidQueue,
    level: f64,
    decay: f64,
    session: &'a Session<'a>,
}

impl Search<'_> {
    /// The twist under which the net input just reaches the level at `horizon`.
    fn at(&self, horizon: f64) -> Result<Twist, Failure> {
        self.session.check()?;
        let exponent = |log_ratio: f64| {
            let decay = self.decay * log_ratio.exp();
            let growth =
                self.queue.mix.total(|chain| chain.log_average(&chain.log_growth(decay, horizon)));
            decay * (self.level + self.queue.room() * horizon) - growth
        };
        // A short horizon needs a θ of the order of 1 / (peak × horizon).
        let peak = smallest(self.queue.mix.classes.iter().map(|class| class.source.peak()));
        let steepest = (1e3 / (self.decay * peak * horizon)).max(30.0).ln();
        let (log_ratio, exponent) = maximum(exponent, (-4.0, steepest), 18);
        Ok(Twist {
            decay: self.decay * log_ratio.exp(),
            horizon: Some(horizon),
            share: 0.0,
            exponent,
            calming: None,
        })
    }

    /// Ever longer horizons, until they are well past the conjugate's and no longer matter.
    fn sweep(&self, conjugate: &Conjugate) -> Result<Vec<Twist>, Failure> {
        let Search { queue, level, decay, .. } = *self;
        // Within a horizon shorter than any of the queue's time scales, nothing happens.
        let peak = largest(queue.mix.classes.iter().map(|class| class.source.peak()));
        let moment = 0.3 / (conjugate.jump_rate + decay * peak);
        let soonest = (1.001 * level / queue.drift(queue.mix.total(Chain::peak))).max(moment);
        let typical = (level / conjugate.drift).max(soonest);
        let (mut twists, mut best) = (Vec::new(), f64::INFINITY);
        for horizon in (0..150).map(|i| soonest * 1.5f64.powi(i)) {
            let twist = self.at(horizon)?;
            twists.push(twist);
            best = best.min(twist.exponent);
            if horizon > typical && twist.exponent > best + 2.0 * NEGLIGIBLE {
                break;
            }
        }
        Ok(twists)
    }

    /// The horizon between two twists' at which they cease to matter.
    fn edge(
        &self,
        inside: &Twist,
        outside: &Twist,
        matters: impl Fn(&Twist) -> bool,
    ) -> Result<f64, Failure> {
        let (Some(mut inside), Some(mut outside)) = (inside.horizon, outside.horizon) else {
            return Err(Failure::Inaccurate);
        };
        for _ in 0..3 {
            let middle = (inside * outside).sqrt();
            *(if matters(&self.at(middle)?) { &mut inside } else { &mut outside }) = middle;
        }
        Ok(outside)
    }
}
