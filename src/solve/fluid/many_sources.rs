//! Approximations that grow exact, in their exponent, as the sources grow many.

use super::{Chain, Event, Inflow, Mix, Problem, Queue, exact};
use crate::numeric::{Vector, dot};
use crate::solve::{Answer, Failure, Session};
use std::f64::consts::TAU;

/// A node as these approximations see it.
pub struct Tail<'a> {
    pub inflow: &'a Inflow,
    pub capacity: f64,
    pub event: Event,
}

pub fn cost(problem: &Problem) -> Result<f64, String> {
    Ok(seconds(&problem.queue.mix))
}

/// For the forms that describe a buffer's content.
pub fn buffer_cost(problem: &Problem) -> Result<f64, String> {
    super::approximate::cost(problem).and(cost(problem))
}

/// Two states have a closed form, and more take matrix exponentials.
pub fn seconds(mix: &Mix) -> f64 {
    let of = |states: usize| if states == 2 { 2e-5 } else { 1e-3 + 1e-5 * (states as f64).powi(3) };
    let streams = mix.streams.iter().map(|own| own.0.seconds()).sum::<f64>();
    streams
        + 1e-4 * (mix.slotted.len() + mix.measured.len()) as f64
        + mix.classes.iter().map(|class| of(class.chain.states())).sum::<f64>()
}

/// Gives what is evident where there is no tail to approximate.
fn approximate(problem: &Problem, formula: fn(&Tail) -> f64) -> Result<Answer, Failure> {
    let Problem { queue, event } = problem;
    let inflow = Inflow::of(queue.mix.clone());
    let value = exact::evident(problem).unwrap_or_else(|| {
        Tail { inflow: &inflow, capacity: queue.capacity, event: *event }.by(formula)
    });
    Ok(Answer::approximation(value))
}

pub fn large_deviations(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, |tail| tail.large_deviations())
}

pub fn many_sources(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, |tail| tail.bahadur_rao())
}

pub fn refined(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, |tail| tail.refined())
}

pub fn zero_buffer(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, |tail| (-tail.inflow.instant(tail.capacity).exponent).exp())
}

/// exp(−θx) over a factor for each source (Mandjes 1996, 4.5).
pub fn large_buffer(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, |tail| {
        let decay = tail.inflow.decay(tail.capacity);
        let log_factor = |chain: &Chain| {
            let log_h = chain.log_outlook(decay, f64::INFINITY);
            let inverse: Vec<f64> = log_h.iter().map(|log| -log).collect();
            chain.log_average(&log_h) + chain.conjugate(decay).log_average(&inverse)
        };
        (tail.inflow.mix.total(log_factor) - decay * tail.event.level()).exp()
    })
}

/// The exponent of no buffer, plus the cost of a cubic path above the capacity, which grows as the
/// root of the level (Mandjes 1996, 4.4.2).
pub fn small_buffer(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    approximate(problem, |tail| {
        let queue = Queue { mix: tail.inflow.mix.clone(), capacity: tail.capacity };
        let (tilt, log_chance) = queue.instant_tilt();
        let bend = queue.mix.total(|chain| {
            let (_, arriving, leaving) = crossing(chain, tilt);
            dot((arriving - leaving).as_slice(), &chain.rates)
        });
        let duration = (12.0 * tail.event.level() / bend).sqrt();
        (log_chance - duration * queue.mix.total(|chain| action(chain, tilt))).exp()
    })
}

/// The shares of the states as the rate crosses the capacity, and their slopes on the way up and down.
fn crossing(chain: &Chain, tilt: f64) -> (Vector, Vector, Vector) {
    let shares = Vector::from_vec(chain.tilted(&chain.potential(tilt)));
    let slope = |chain: &Chain| {
        chain.jumps.tr_mul(&shares) - chain.jumps.column_sum().component_mul(&shares)
    };
    let (arriving, leaving) = (-slope(&chain.reversed()), slope(chain));
    (shares, arriving, leaving)
}

/// One source's mean cost in time along the cubic, by Simpson's rule.
fn action(chain: &Chain, tilt: f64) -> f64 {
    const PANELS: usize = 32;
    let (shares, up, down) = crossing(chain, tilt);
    let flows = chain.jumps.map_with_location(|i, _, rate| shares[i] * rate);
    let mut weights = Vector::repeat(chain.states(), 1.0);
    let mut cost_at = |u: f64| {
        let slope = &up - (&down + &up * 2.0) * (2.0 * u) + (&up + &down) * (3.0 * u * u);
        // The Legendre transform, one state's weight at a time: each solves a quadratic.
        for i in (0..300 * chain.states()).map(|turn| turn % chain.states()) {
            let entering = flows.column(i).component_div(&weights).sum();
            let leaving = flows.row(i).tr_dot(&weights);
            let root = slope[i].hypot(2.0 * (entering * leaving).sqrt());
            weights[i] = if slope[i] > 0.0 {
                (slope[i] + root) / (2.0 * entering)
            } else {
                2.0 * leaving / (root - slope[i])
            };
        }
        let twisted = flows.map_with_location(|i, j, flow| flow * (weights[j] / weights[i] - 1.0));
        slope.dot(&weights.map(f64::ln)) - twisted.sum()
    };
    let weight = |i: usize| if i == 0 || i == PANELS { 1.0 } else { 2.0 + 2.0 * (i % 2) as f64 };
    (0..=PANELS).map(|i| weight(i) * cost_at(i as f64 / PANELS as f64)).sum::<f64>()
        / (3 * PANELS) as f64
}

impl Tail<'_> {
    /// The formula where there is a tail, and else what the mean and the peak imply.
    pub fn by(&self, formula: fn(&Tail) -> f64) -> f64 {
        let (mean, level) = (self.inflow.mean(), self.event.level());
        match self.event {
            _ if self.inflow.has_tail(self.capacity) && level.is_finite() => formula(self).min(1.0),
            _ if mean < self.capacity => 0.0,
            Event::Loss(_) => self.overloaded_loss(),
            _ => 1.0,
        }
    }

    /// By a Brownian motion between two barriers, which loses at least the mean excess.
    fn overloaded_loss(&self) -> f64 {
        let (mean, excess) = (self.inflow.mean(), self.inflow.mean() - self.capacity);
        let (variance, level) = (self.inflow.at_sources(Mix::variance), self.event.level());
        let spread = self.inflow.at_sources(|mix| mix.total(Chain::rate_variance)).sqrt();
        let diffusive = match 2.0 * excess * level / variance {
            pull if pull > 1e-9 => excess / -(-pull).exp_m1(),
            _ => variance / (2.0 * level),
        };
        // Even with no buffer, the worst is that all arrives at the peak rate.
        let most = mean * (1.0 - self.capacity / self.inflow.peak());
        diffusive.min(excess + spread / TAU.sqrt()).min(most).max(excess) / mean
    }

    pub fn large_deviations(&self) -> f64 {
        (-self.inflow.likeliest(self.capacity, self.event.level()).exponent).exp()
    }

    /// At the likeliest horizon (Likhanov and Mazumdar 1999).
    pub fn bahadur_rao(&self) -> f64 {
        let aim = self.inflow.likeliest(self.capacity, self.event.level());
        let rate = |factor: f64| self.inflow.cumulant(aim.tilt * factor, aim.horizon).1;
        // θ²σ², from the slope of the tilted rate.
        let squared = aim.tilt * aim.horizon * (rate(1.01) - rate(0.99)) / 0.02;
        let overflow = (-aim.exponent).exp() / (TAU * squared).sqrt().max(1.0);
        match self.event {
            Event::Loss(_) => overflow / (aim.tilt * aim.horizon * self.inflow.mean()),
            _ => overflow,
        }
    }

    /// An overflow ends with the rate at the capacity, whatever the buffer. So it has about the
    /// prefactor of no buffer, and the mean excess rate of no buffer too. A busy period has already
    /// paid the exponent of no buffer.
    pub fn refined(&self) -> f64 {
        let instant = self.inflow.instant(self.capacity);
        let aim = if self.event.is_bufferless() {
            instant
        } else {
            self.inflow.likeliest(self.capacity, self.event.level())
        };
        let (mean, deviations) = (self.inflow.mean(), (2.0 * instant.exponent).sqrt());
        let overflow = (-aim.exponent).exp() / (1.0 + 2.0 * deviations);
        match self.event {
            Event::Loss(_) => {
                let excess = 1.0 / (instant.tilt * instant.horizon + 1.0 / (self.capacity - mean));
                // Near a load of 1, a full buffer would have stayed full many times over.
                excess / mean * overflow
                    / -(-aim.exponent - 0.1 * deviations - 1e-9).exp_m1().min(-deviations.min(1.0))
            }
            Event::BusyOverflow(_) => {
                (instant.exponent - aim.exponent).exp() * deviations.min(1.0) / 2.0
            }
            _ => overflow,
        }
    }
}
