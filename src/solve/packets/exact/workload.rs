//! The content under Poisson batches, from the transform of Pollaczek and Khinchine.
//!
//! What is inverted is exp(θx) P(content > x), which tends to a constant. So a small probability
//! keeps its digits. A buffer that clips has the same law below its size, up to a factor.

use crate::numeric::{invert, positive_root};
use crate::problem::Queue;
use crate::traffic::laws::{Complex, Shape};

const TOLERANCE: f64 = 1e-7;

#[derive(Clone, Copy)]
pub enum Sought {
    Overflow,
    Loss,
    /// This is the share of batches that pass the size of a buffer that clips. That is also the share of busy periods
    /// that reach the size.
    Crossings,
}

/// Sizes that are nearly fixed make the content's law ripple, once for each batch.
fn terms(queue: &Queue, level: f64) -> usize {
    let mut parts = queue.mix.streams().flat_map(|class| &class.0.batch.size.parts);
    let is_smooth = parts.all(|part| {
        part.shift == 0.0 && matches!(part.shape, Shape::Erlang { phases: ..=4.0, .. })
    });
    let is_single = queue.mix.is_unbatched();
    let ripples = level * queue.mix.packet_rate() / queue.mix.mean();
    match is_smooth && is_single {
        true => 24,
        false => 400 + (8.0 * ripples.min(300.0)) as usize,
    }
}

pub fn seconds(queue: &Queue, level: f64) -> f64 {
    let parts: usize = queue.mix.streams().map(|class| 8 + class.0.batch.size.parts.len()).sum();
    3e-8 * (parts * (terms(queue, level) + 10)) as f64
}

pub fn solve(queue: &Queue, level: f64, sought: Sought) -> Option<f64> {
    let room = queue.room();
    let packets = queue.mix.mean() - queue.mix.base;
    let (load, terms) = (packets / room, terms(queue, level));
    let share = packets / queue.mix.mean();
    // The load times the transform of what is left of the batch in service.
    let residual = |s: Complex| {
        -queue
            .mix
            .streams()
            .map(|(stream, rate)| stream.batch.transform_less_one(s) * rate)
            .sum::<Complex>()
            / (s * room)
    };
    if load >= 1.0 {
        let growth = match load - 1.0 {
            ..1e-12 => 0.0,
            _ => positive_root(|s| 1.0 - residual(s.into()).re, 1.0 / level),
        };
        let transform = |s: Complex| ((s + growth) * (1.0 - residual(s + growth))).inv();
        let idle = (-growth * level).exp() / invert(transform, level, terms, TOLERANCE)?;
        return Some(share * (load - 1.0 + idle) / load);
    }
    let decay = queue.decay();
    if decay * level > 700.0 {
        return Some(0.0);
    }
    let tilted = |transform: &dyn Fn(Complex) -> Complex| {
        Some(invert(|s| transform(s - decay), level, terms, TOLERANCE)? * (-decay * level).exp())
    };
    let above = tilted(&|s| {
        let residual = residual(s);
        (load - residual) / (s * (1.0 - residual))
    })?;
    // Near a load of 1, the chance of being below the level may have lost its digits.
    let below = Some(1.0 - above).filter(|&below| below > 1e-3);
    match sought {
        Sought::Overflow => Some(above),
        Sought::Loss => Some(share * (1.0 - load) * above / (load * below?)),
        Sought::Crossings => {
            let density = tilted(&|s| (1.0 - load) / (residual(s).inv() - 1.0))?;
            let batches: f64 = queue
                .mix
                .streams()
                .map(|(stream, rate)| rate * stream.batch.count.chance_of_any())
                .sum();
            Some(room * density / (batches * below?))
        }
    }
}
