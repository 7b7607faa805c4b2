//! The large deviations of what reaches a node, directly or through other nodes.
//!
//! Over a horizon t, traffic has the generating function Λ(θ) = ln E exp(θA(t)) / t. A node of
//! capacity C passes that on up to the θ at which the tilted rate Λ′ reaches C. Beyond it, the
//! output can be no faster, and its Λ goes on along the tangent (Mandjes 1996, 5.2).

use super::queue::bounded_or;
use crate::numeric::{dot, largest, maximum, positive_root_within, smallest};
use crate::traffic::{Chain, Mix, Scales, SourceKind};
use std::cell::Cell;

/// A tilt is found to this relative tolerance. An exponent is stationary in it, and so far more accurate.
const TOLERANCE: f64 = 1e-5;

#[derive(Clone, Debug)]
pub struct Inflow {
    /// This traffic enters here.
    pub mix: Mix,
    /// What the caller knows that traffic and this node by.
    pub routes: Vec<usize>,
    pub node: usize,
    /// Each comes with the capacity that it is held to.
    pub feeders: Vec<(f64, Inflow)>,
    /// Other classes' traffic counts against this, each bit at its price.
    pub rivals: Vec<(f64, Inflow)>,
    /// It remembers the last horizon asked, the tilt at the bend, and Λ there. Without it, a row of nodes would take
    /// exponential time.
    bend: Cell<Option<(f64, f64, f64)>>,
}

/// The likeliest way for the net input to reach a level at some horizon.
#[derive(Clone, Copy, Debug)]
pub struct OperatingPoint {
    pub horizon: f64,
    pub tilt: f64,
    pub exponent: f64,
}

impl Inflow {
    pub fn of(mix: &Mix<impl SourceKind>) -> Inflow {
        let (routes, node, feeders, rivals, bend) = Default::default();
        Inflow { mix: mix.of_any_kind(), routes, node, feeders, rivals, bend }
    }

    fn scales(&self, horizon: f64) -> Box<dyn Iterator<Item = Scales> + '_> {
        let fed = self
            .feeders
            .iter()
            .chain(&self.rivals)
            .flat_map(move |feeder| feeder.1.scales(horizon));
        Box::new(self.mix.scales(horizon).chain(fed))
    }

    pub fn mean(&self) -> f64 {
        self.feeders.iter().fold(self.mix.mean(), |sum, feeder| sum + feeder.1.mean().min(feeder.0))
            + self.priced(|_, rival| rival.mean())
    }

    /// Adds up a measure of the rivals, each times its price. The measure is told that price.
    fn priced(&self, of: impl Fn(f64, &Inflow) -> f64) -> f64 {
        self.rivals.iter().fold(0.0, |sum, (price, rival)| sum + price * of(*price, rival))
    }

    /// The sum of a measure over the traffic as it left its sources. A price counts squared, as for a variance.
    pub fn at_sources(&self, of: fn(&Mix) -> f64) -> f64 {
        self.feeders.iter().fold(of(&self.mix), |sum, feeder| sum + feeder.1.at_sources(of))
            + self.priced(|price, rival| price * rival.at_sources(of))
    }

    pub fn peak(&self) -> f64 {
        self.feeders.iter().fold(self.mix.peak(), |sum, feeder| sum + feeder.1.peak().min(feeder.0))
            + self.priced(|_, rival| rival.peak())
    }

    /// Whether the capacity lies strictly between the mean and the peak.
    pub fn has_tail(&self, capacity: f64) -> bool {
        self.mean() < capacity * (1.0 - 1e-13) && self.peak() > capacity * (1.0 + 1e-13)
    }

    /// The shortest and the longest time over which a source remembers its rate.
    pub fn time_scales(&self) -> (f64, f64) {
        let shortest = smallest(self.scales(0.0).map(|scales| scales.shortest));
        (shortest, largest(self.scales(0.0).map(|scales| scales.memory)).max(shortest))
    }

    /// Λ and Λ′. The horizon may be infinite.
    pub fn cumulant(&self, tilt: f64, horizon: f64) -> (f64, f64) {
        let (mut value, mut rate) = self.mix.cumulant(tilt, horizon);
        for (capacity, feeder) in &self.feeders {
            let (bend, passed) = feeder.held_to(*capacity, tilt, horizon);
            (value, rate) =
                (value + passed.0 + (tilt - bend) * capacity, rate + passed.1.min(*capacity));
        }
        for (price, rival) in &self.rivals {
            let part = rival.cumulant(price * tilt, horizon);
            (value, rate) = (value + part.0, rate + price * part.1);
        }
        (value, rate)
    }

    /// The tilt that this traffic takes behind a capacity, and its Λ and Λ′ there.
    fn held_to(&self, capacity: f64, tilt: f64, horizon: f64) -> (f64, (f64, f64)) {
        if let Some((_, bend, value)) =
            self.bend.get().filter(|known| known.0 == horizon && known.1 <= tilt)
        {
            return (bend, (value, capacity));
        }
        match self.cumulant(tilt, horizon) {
            unheld if unheld.1 <= capacity => (tilt, unheld),
            _ if self.mean() >= capacity => (0.0, (0.0, capacity)),
            _ => {
                let guess = self.bend.get().map_or(tilt, |known| known.1.min(tilt));
                let bend = self.tilt_for(capacity, horizon, guess).min(tilt);
                let value = self.cumulant(bend, horizon).0;
                self.bend.set(Some((horizon, bend, value)));
                (bend, (value, capacity))
            }
        }
    }

    pub(super) fn tilt_for(&self, rate: f64, horizon: f64, guess: f64) -> f64 {
        positive_root_within(|tilt| self.cumulant(tilt, horizon).1 - rate, guess, TOLERANCE)
    }

    /// Tells `visit` the tilt of each part, the root first.
    pub fn tilts(&self, tilt: f64, horizon: f64, visit: &mut dyn FnMut(&Inflow, f64)) {
        visit(self, tilt);
        for (capacity, feeder) in &self.feeders {
            feeder.tilts(feeder.held_to(*capacity, tilt, horizon).0, horizon, visit);
        }
        self.rivals.iter().for_each(|(price, rival)| rival.tilts(price * tilt, horizon, visit));
    }

    /// The fluid's mean rate under a tilt, so long after the horizon began.
    pub fn rate_at(&self, tilt: f64, horizon: f64, time: f64) -> f64 {
        let entering = self.mix.over(|chain: &Chain| {
            let past = chain.reversed().log_growth(tilt, time);
            let future = chain.log_growth(tilt, horizon - time);
            let logs: Vec<f64> =
                past.iter().zip(future).map(|(past, future)| past + future).collect();
            dot(&chain.tilted(&logs), &chain.rates)
        });
        let fed =
            |(capacity, feeder): &(f64, Inflow)| match feeder.held_to(*capacity, tilt, horizon).0
                < tilt
            {
                true => *capacity,
                false => feeder.rate_at(tilt, horizon, time),
            };
        self.mix.base
            + entering
            + self.feeders.iter().map(fed).sum::<f64>()
            + self.priced(|price, rival| rival.rate_at(price * tilt, horizon, time))
    }

    fn first_tilt(&self, horizon: f64) -> f64 {
        1.0 / largest(self.scales(horizon.min(self.time_scales().1)).map(|scales| scales.data))
    }

    /// Gives the decay rate, at a capacity with a tail.
    pub fn decay(&self, capacity: f64) -> f64 {
        let excess = |tilt: f64| self.cumulant(tilt, f64::INFINITY).0 / tilt - capacity;
        let guess = self.first_tilt(f64::INFINITY);
        bounded_or(positive_root_within(excess, guess, 1e-14), guess)
    }

    /// `None` if even the peak rate takes longer to reach the level.
    pub fn operating_point(
        &self,
        capacity: f64,
        level: f64,
        horizon: f64,
        guess: f64,
    ) -> Option<OperatingPoint> {
        let rate = Some(capacity + level / horizon).filter(|&rate| rate < self.peak())?;
        let mut tilt = self.tilt_for(rate, horizon, guess);
        let mut value = self.cumulant(tilt, horizon).0;
        if !value.is_finite() {
            // The root lies within the tolerance of a pole.
            tilt *= 1.0 - 2.0 * TOLERANCE;
            value = self.cumulant(tilt, horizon).0;
        }
        let exponent = horizon * (tilt * rate - value);
        Some(OperatingPoint {
            horizon,
            tilt,
            exponent: if exponent.is_nan() { f64::INFINITY } else { exponent.max(0.0) },
        })
    }

    /// Finds the likeliest way for the rate to pass a capacity with a tail. The tilt times the horizon applies to the
    /// rate.
    pub fn instant(&self, capacity: f64) -> OperatingPoint {
        let horizon = 1e-7 * self.time_scales().0;
        let point = self.operating_point(capacity, 0.0, horizon, self.first_tilt(horizon));
        point.unwrap_or(OperatingPoint { horizon, tilt: 0.0, exponent: 0.0 })
    }

    /// The best of all horizons (Botvich and Duffield 1995), for a capacity with a tail.
    pub fn likeliest(&self, capacity: f64, level: f64) -> OperatingPoint {
        const STEP: f64 = 2.5;
        let (shortest, longest) = self.time_scales();
        let soonest = 1.000_001 * level / (self.peak() - capacity);
        let mut horizon = soonest.max(1e-3 * shortest);
        let (mut guess, mut best) = (self.first_tilt(horizon), None::<OperatingPoint>);
        // Bounded gaps and sizes may leave the level out of reach for many periods.
        let reach =
            |best: OperatingPoint| if best.exponent > 1e4 { 1e3 * longest } else { longest };
        // Sources of several speeds may each make a dip of their own.
        while level > 0.0
            && best.is_none_or(|best| horizon < (STEP * best.horizon).max(reach(best)) * 1.1)
        {
            let Some(point) = self.operating_point(capacity, level, horizon, guess) else { break };
            best = best.filter(|best| best.exponent <= point.exponent).or(Some(point));
            // Periodic sources may not reach the level at any tilt, which makes a poor guess.
            (guess, horizon) = (point.tilt.min(1e6 * self.first_tilt(horizon)), horizon * STEP);
        }
        let Some(mut best) = best else { return self.instant(capacity) };
        let range = ((best.horizon / STEP).max(soonest).ln(), (best.horizon * STEP).ln());
        let merit = |log: f64| {
            let Some(point) = self.operating_point(capacity, level, log.exp(), best.tilt) else {
                return f64::NEG_INFINITY;
            };
            best = if point.exponent < best.exponent { point } else { best };
            -point.exponent
        };
        maximum(merit, range, 12);
        best
    }
}
