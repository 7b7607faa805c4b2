//! A buffer's means, and how often it is full, from the layers of the joint chain.
//!
//! Let g be how much more than its mean some traffic will send from each state, and d the drift. The balance
//! equations give E[content × its rate] = its mean × E[content] + E[d g; the content moves]. For all the traffic,
//! E[content × d] is also the size times the rate of loss, and so the mean content follows.

use super::closed_form;
use super::doubling::{DriftChain, Layer, summed};
use super::{affordable, doubling_seconds};
use crate::numeric::{Vector, dot};
use crate::problem::{Answer, Event, FluidNetwork, FluidNode, FluidQueue, Question, Statistic};
use crate::solve::sampling::{Failure, Session};
use crate::traffic::FluidMix;

/// A sum that is a smaller share of its terms than this has lost too many digits.
const LEAST_SHARE: f64 = 1e-6;

pub fn cost(problem: &FluidNetwork) -> Result<f64, String> {
    let queue = problem.queue_at(0);
    match closed_form_seconds(problem) {
        _ if problem.evident().is_some() => Ok(0.0),
        _ if problem.network.nodes.len() > 1 => {
            Err("there is none behind another node that can fill".into())
        }
        Some(seconds) => affordable(seconds, &queue),
        None => affordable(2.0 * doubling_seconds(&queue), &queue),
    }
}

/// One class of on-off sources has a closed form for the means of an unlimited buffer.
fn closed_form_seconds(problem: &FluidNetwork) -> Option<f64> {
    let is_typical = problem.question.delay().is_none() || problem.network.marked_is_typical();
    let applies =
        problem.question.is_mean() && is_typical && problem.network.last().size.is_infinite();
    closed_form::seconds(&FluidNode { queue: problem.queue_at(0), event: Event::Overflow(0.0) })
        .filter(|_| applies)
}

pub fn solve(problem: &FluidNetwork, session: &Session) -> Result<Answer, Failure> {
    let Question::Statistic(statistic) = problem.question else { return Err(Failure::Unsuited) };
    if let Some(value) = problem.evident() {
        return Ok(Answer::exact(value));
    }
    let (queue, size) = (&problem.queue_at(0), problem.network.last().size);
    let has_closed_form = closed_form_seconds(problem).is_some();
    let value = match statistic {
        // A buffer that never drains fills once, and stays full.
        _ if queue.drift(0.0) >= 0.0 => {
            return Ok(Answer::exact(always_full(statistic, size, queue)));
        }
        Statistic::Content { unit } if has_closed_form => {
            closed_form::mean_content(queue, session)? / unit
        }
        Statistic::Wait { unit } if has_closed_form => {
            closed_form::mean_content(queue, session)? / queue.mix.mean() / unit
        }
        Statistic::Above(level) => {
            let joint = DriftChain::of(queue);
            joint.passing(
                &joint.layer(level, session)?,
                &joint.layer(size - level, session)?,
                |_| 1.0,
            )
        }
        Statistic::Full(_) => Buffer::new(queue, size, session)?.full(),
        Statistic::Fillings { unit, .. } => Buffer::new(queue, size, session)?.fillings() / unit,
        Statistic::Content { unit } => Buffer::new(queue, size, session)?.mean_content()? / unit,
        Statistic::Wait { unit } => {
            let marked = problem.marked().ok_or(Failure::Unsuited)?.mix.part();
            Buffer::new(queue, size, session)?.mean_wait(&marked)? / unit
        }
        Statistic::Slow(_) => return Err(Failure::Unsuited),
    };
    if value >= 0.0 { Ok(Answer::probability(value)) } else { Err(Failure::Inaccurate) }
}

fn always_full(statistic: Statistic, size: f64, queue: &FluidQueue) -> f64 {
    match statistic {
        Statistic::Above(_) | Statistic::Full(_) | Statistic::Slow(_) => 1.0,
        Statistic::Content { unit } => size / unit,
        Statistic::Wait { unit } => size / queue.capacity / unit,
        Statistic::Fillings { .. } => 0.0,
    }
}

struct Buffer<'a> {
    queue: &'a FluidQueue,
    size: f64,
    joint: DriftChain,
    layer: Layer,
    /// For each filling state, it holds the chance that the buffer is full in it.
    full: Vector,
}

impl<'a> Buffer<'a> {
    fn new(queue: &'a FluidQueue, size: f64, session: &Session) -> Result<Buffer<'a>, Failure> {
        let joint = DriftChain::of(queue);
        let layer = match size.is_finite() {
            true => joint.layer(size, session)?,
            false => Layer::bottomless(&joint.layer(0.0, session)?, 0.0, &joint.per_bit, session)?,
        };
        let full = layer.up_through.column_sum() * f64::from(size.is_finite());
        Ok(Buffer { queue, size, joint, layer, full })
    }

    fn chance(&self, state: usize) -> f64 {
        self.joint.chain.log_stationary[state].exp()
    }

    /// A state with no drift leaves the buffer as full as the one before it did.
    fn full(&self) -> f64 {
        let DriftChain { up, level, after_level, .. } = &self.joint;
        let resting = after_level.columns(0, up.len()) * &self.full;
        let states = up.iter().zip(&self.full).chain(level.iter().zip(&resting));
        states.map(|(&state, full)| self.chance(state) * full).sum()
    }

    /// Backwards from where it first reaches the size, a busy period starts where the net input turns to fall by the size.
    fn fillings(&self) -> f64 {
        let DriftChain { up, down, per_bit, drifts, .. } = &self.joint;
        let turns = per_bit.view((0, up.len()), (up.len(), down.len()))
            * self.layer.down_through.column_sum();
        let firsts = &self.layer.up_through * turns;
        up.iter()
            .zip(&firsts)
            .map(|(&state, first)| self.chance(state) * drifts[state] * first)
            .sum()
    }

    /// The rate at which the buffer loses traffic that has these shares of each state's rate.
    fn loss(&self, share: impl Fn(usize) -> f64) -> f64 {
        let states = self.joint.up.iter().zip(&self.full);
        states
            .map(|(&state, full)| {
                self.chance(state) * full * self.joint.drifts[state] * share(state)
            })
            .sum()
    }

    /// E[d g; the content moves] for a part of the traffic, and the sum of its terms' sizes.
    fn coupling(&self, part: &FluidMix) -> (f64, f64) {
        let DriftChain { up, down, drifts, .. } = &self.joint;
        let (rising, falling) =
            (self.layer.up_back.column_sum(), self.layer.down_back.column_sum());
        let moving = up.iter().zip(&rising).chain(down.iter().zip(&falling));
        let surplus = summed(self.queue, part, |chain| chain.surplus().data.into());
        let (flux, surplus): (Vec<f64>, Vec<f64>) = moving
            .map(|(&state, moves)| (self.chance(state) * moves * drifts[state], surplus[state]))
            .unzip();
        // As much data rises as falls, so a constant in g changes nothing but the rounding.
        let sizes = Vec::from_iter(flux.iter().map(|flux| flux.abs()));
        let centre = dot(&sizes, &surplus) / sizes.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let terms = flux.iter().zip(&surplus).map(|(flux, surplus)| flux * (surplus - centre));
        terms.fold((0.0, 0.0), |sums, term| (sums.0 + term, sums.1 + term.abs()))
    }

    /// The size times a rate of loss, which is 0 for an unlimited buffer.
    fn at_the_top(&self, loss: f64) -> f64 {
        if loss > 0.0 { self.size * loss } else { 0.0 }
    }

    fn mean_content(&self) -> Result<f64, Failure> {
        let ((coupling, terms), lost) =
            (self.coupling(&self.queue.mix), self.at_the_top(self.loss(|_| 1.0)));
        let is_sound = (coupling - lost).abs() >= LEAST_SHARE * (terms + lost)
            && self.queue.mean_drift() != 0.0;
        if is_sound {
            Ok((coupling - lost) / -self.queue.mean_drift())
        } else {
            Err(Failure::Inaccurate)
        }
    }

    fn mean_wait(&self, part: &FluidMix) -> Result<f64, Failure> {
        let rates = summed(self.queue, part, |chain| chain.rates.clone());
        let lost = self.loss(|state| {
            (part.base + rates[state]) / (self.queue.mix.base + self.joint.chain.rates[state])
        });
        let found = part.mean() * self.mean_content()? + self.coupling(part).0;
        let (waited, delivered) = (found - self.at_the_top(lost), part.mean() - lost);
        let is_sound = waited >= LEAST_SHARE * found && delivered >= LEAST_SHARE * part.mean();
        if is_sound {
            Ok(waited / self.queue.capacity / delivered)
        } else {
            Err(Failure::Inaccurate)
        }
    }
}
