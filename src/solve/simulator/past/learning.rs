//! One step of the cross-entropy method: pulls the levers so that the twists draw, on average,
//! what the paths to the event have done.

use super::levers::{LEVERS, Levers, Pull, REINS};
use crate::numeric::{Matrix, Vector, largest};

/// Weights are evened out until so many paths count, or this share of the hits.
const ENOUGH: (f64, f64) = (50.0, 0.6);
/// With fewer hits than this, the routes that count are only told to send more: by so many deviations.
const FEWEST_HITS: usize = 8;
const PUSH: f64 = 0.4;
/// A step is shrunk by this many times the part of it that noise may explain: for a pool, and for each of many routes.
const CAUTION: (f64, f64) = (0.4, 1.0);
/// Levers that do nearly the same are held back by this share of their mean effect.
const RIDGE: f64 = 0.002;
/// A step goes at most so many times as far as the evened weights say.
const FURTHEST: f64 = 2.0;
/// A step changes no rate of a jump by more than about e to this power.
const LONGEST_STEP: f64 = 1.5;

/// A path of the pilot.
#[derive(Clone)]
pub struct Lesson {
    pub cause: usize,
    pub weight: f64,
    /// Each route has its own.
    pub slopes: Vec<Pull>,
}

pub struct Step {
    /// For each cause and route, it holds how far to pull.
    pub pulls: Vec<Vec<Pull>>,
    /// About ln of the factor by which the step lowers the variance.
    pub gain: f64,
}

pub fn effective_count(weights: impl Iterator<Item = f64>) -> f64 {
    let (sum, squares) = weights
        .fold((0.0, 0.0), |(sum, squares), weight| (sum + weight, squares + weight * weight));
    if squares > 0.0 { sum * sum / squares } else { 0.0 }
}

/// The power of the weights that leaves enough of them to learn from.
pub fn tempering(weights: impl Iterator<Item = f64>) -> f64 {
    let weights = Vec::from_iter(weights.filter(|&weight| weight > 0.0));
    let (wanted, top) =
        (ENOUGH.0.min(ENOUGH.1 * weights.len() as f64), largest(weights.iter().copied()));
    let is_enough = |&power: &f64| {
        effective_count(weights.iter().map(|weight| (weight / top).powf(power))) >= wanted
    };
    (0..20).map(|times| 0.8f64.powi(times)).find(is_enough).unwrap_or(0.01)
}

impl Step {
    /// The weights have been raised to this `power`.
    pub fn new(lessons: &[Lesson], power: f64, levers: &Levers) -> Step {
        let is_blind = lessons.iter().filter(|lesson| lesson.weight > 0.0).count() < FEWEST_HITS;
        let total: f64 = lessons.iter().map(|lesson| lesson.weight).sum();
        let mut step = Step { pulls: Vec::new(), gain: if is_blind { f64::INFINITY } else { 0.0 } };
        for (cause, is_counted) in levers.is_counted.iter().enumerate() {
            let own = Vec::from_iter(lessons.iter().filter(|lesson| lesson.cause == cause));
            let push = |&is_counted: &bool| {
                std::array::from_fn(|lever| if is_counted && lever == 0 { PUSH } else { 0.0 })
            };
            let (pulls, gain) = if is_blind {
                (is_counted.iter().map(push).collect(), 0.0)
            } else {
                fit(&own, is_counted, power)
            };
            let shortened = |(pull, reach): (Pull, &f64)| {
                let length = reach * pull.iter().map(|part| part.abs()).sum::<f64>();
                pull.map(|part| part / (length / LONGEST_STEP).max(1.0))
            };
            step.pulls.push(pulls.into_iter().zip(&levers.reach).map(shortened).collect());
            if gain > 0.0 {
                step.gain += gain * own.iter().map(|lesson| lesson.weight).sum::<f64>() / total;
            }
        }
        step
    }
}

/// Newton's step, first for all the routes that count, then for all the others, and then for each. Many routes that
/// are alike so learn from each other.
fn fit(lessons: &[&Lesson], is_counted: &[bool], power: f64) -> (Vec<Pull>, f64) {
    let (routes, total) =
        (is_counted.len(), lessons.iter().map(|lesson| lesson.weight).sum::<f64>());
    let (mut pulls, mut gain) = (vec![Pull::default(); routes], 0.0);
    // The step is about linear in the power, so it can be carried on towards a power of 1.
    let (hits, further) = (
        lessons.iter().filter(|lesson| lesson.weight > 0.0).count() as f64,
        power.recip().min(FURTHEST),
    );
    let share = |lesson: &Lesson| {
        if lesson.weight > 0.0 {
            further * lesson.weight / total + (1.0 - further) / hits
        } else {
            0.0
        }
    };
    let effective = effective_count(lessons.iter().map(|lesson| share(lesson)));
    if hits < LEVERS as f64 {
        return (pulls, gain);
    }
    let sum = |of: &dyn Fn(&Lesson) -> f64| lessons.iter().map(|lesson| of(lesson)).sum::<f64>();
    let gradient = |route: usize| {
        Vector::from_fn(LEVERS, |lever, _| {
            sum(&|lesson| share(lesson) * lesson.slopes[route][lever])
        })
    };
    let information = |route: usize| {
        Matrix::from_fn(LEVERS, LEVERS, |a, b| {
            sum(&|lesson| lesson.slopes[route][a] * lesson.slopes[route][b]) / lessons.len() as f64
        })
    };
    let mut gradients = Vec::from_iter((0..routes).map(gradient));
    let informations = Vec::from_iter((0..routes).map(information));
    let pools = [true, false]
        .map(|kind| Vec::from_iter((0..routes).filter(|&route| is_counted[route] == kind)));
    let pools = pools.into_iter().filter(|pool| pool.len() > 1).map(|pool| (pool, CAUTION.0));
    for (block, caution) in pools.chain((0..routes).map(|route| (vec![route], CAUTION.1))) {
        let gradient =
            block.iter().fold(Vector::zeros(LEVERS), |sum, &route| sum + &gradients[route]);
        let information = block
            .iter()
            .fold(Matrix::zeros(LEVERS, LEVERS), |sum, &route| sum + &informations[route]);
        let ridge =
            Matrix::identity(LEVERS, LEVERS) * (RIDGE * information.trace() / LEVERS as f64);
        let information = information + ridge;
        let Some(mut step) = information.clone().lu().solve(&gradient) else { continue };
        let signal = step.dot(&gradient);
        let kept = 1.0 - caution * LEVERS as f64 / effective / signal;
        if signal.is_normal() && kept > 0.0 {
            // Evened weights show only a part of what the reins should do. A pool has the paths to go further.
            let plain = Matrix::from_fn(LEVERS, LEVERS, |a, b| {
                if a == b || a.max(b) < REINS { information[(a, b)] } else { 0.0 }
            });
            let aims = Vector::from_fn(
                LEVERS,
                |lever, _| if lever < REINS { gradient[lever] } else { 0.0 },
            );
            if let Some(slack) = plain.lu().solve(&aims).filter(|_| block.len() > 1) {
                step += (&step - slack) * (further - 1.0);
            }
            let step = step * kept;
            gain += kept * signal;
            for route in block {
                gradients[route] -= &informations[route] * &step;
                pulls[route].iter_mut().zip(&step).for_each(|(pull, step)| *pull += step);
            }
        }
    }
    (pulls, gain)
}
