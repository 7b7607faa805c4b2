//! M/G/1/K, by the number of packets that a departure leaves behind. No step subtracts a small
//! probability from a large one.

use crate::problem::Queue;
use crate::solve::sampling::{Failure, Session};
use crate::traffic::laws::{Law, Part, Shape};

pub fn seconds(queue: &Queue, room: f64) -> f64 {
    if queue.mix.sizes().exponential_rate().is_some() {
        0.0
    } else {
        distribution_seconds(queue, room)
    }
}

pub fn distribution_seconds(queue: &Queue, room: f64) -> f64 {
    5e-10 * room * room + 3e-7 * (room + 30.0) * queue.mix.sizes().parts.len() as f64
}

/// Gives the loss with room for so many packets, the one in service included.
pub fn loss(queue: &Queue, room: f64, session: &Session) -> Result<f64, Failure> {
    let (sizes, per_bit) = (queue.mix.sizes(), queue.mix.packet_rate() / queue.capacity);
    if let Some(rate) = sizes.exponential_rate() {
        let log = (per_bit / rate).ln();
        return Ok(match log {
            0.0 => 1.0 / (room + 1.0),
            ..0.0 => (room * log).exp() * log.exp_m1() / ((room + 1.0) * log).exp_m1(),
            _ => (-log).exp_m1() / (-(room + 1.0) * log).exp_m1(),
        });
    }
    Ok(solve(queue, room as usize, session)?.0)
}

/// Gives the share of time with each number of packets, from none to `room`.
pub fn distribution(queue: &Queue, room: usize, session: &Session) -> Result<Vec<f64>, Failure> {
    // Poisson arrivals find what any instant would, and those that enter find what a departure leaves.
    let (loss, left) = solve(queue, room, session)?;
    let total: f64 = left.iter().sum();
    Ok(left.iter().map(|weight| (1.0 - loss) * weight / total).chain([loss]).collect())
}

/// Gives the loss, and the weight of each number that a departure leaves.
fn solve(queue: &Queue, room: usize, session: &Session) -> Result<(f64, Vec<f64>), Failure> {
    let (sizes, per_bit) = (queue.mix.sizes(), queue.mix.packet_rate() / queue.capacity);
    let Arrivals { none, more_than, beyond } = Arrivals::during(&sizes, per_bit, room);
    let reach = more_than.iter().rposition(|&chance| chance > 0.0).map_or(0, |last| last + 1);
    // As often as a departure leaves j + 1 and the next leaves j, some service carries the count past j.
    let mut left = vec![1.0];
    for j in 0..room - 1 {
        session.check()?;
        let first = (j + 2).saturating_sub(reach).max(1);
        let later: f64 = (first..=j).map(|i| left[i] * more_than[j + 1 - i]).sum();
        let rising = left[0] * more_than[j] + later;
        if rising > 1e20 * none {
            left.iter_mut().for_each(|weight| *weight *= none / rising);
        }
        left.push(if rising > 1e20 * none { 1.0 } else { rising / none });
    }
    let (mut excess, mut lost) = (beyond, 0.0);
    for (i, weight) in left.iter().enumerate() {
        excess += if i == 1 { 0.0 } else { more_than[room - i.max(1)] };
        lost += weight * excess;
    }
    Ok((lost / (lost + left.iter().sum::<f64>()), left))
}

/// The number A of arrivals during one service.
struct Arrivals {
    /// P(A = 0), P(A > j) for each j below some K, and E max(A − K, 0).
    none: f64,
    more_than: Vec<f64>,
    beyond: f64,
}

impl Arrivals {
    fn during(sizes: &Law, per_bit: f64, top: usize) -> Arrivals {
        let mut all = Arrivals { none: 0.0, more_than: vec![0.0; top], beyond: 0.0 };
        for part in &sizes.parts {
            let mut chances = chances(part, per_bit, top + 1);
            let mut tail = 1.0 - chances.iter().sum::<f64>();
            let is_cut = tail > 1e-3;
            if !is_cut {
                (chances, tail) = (self::chances(part, per_bit, 8 * top + 200), 0.0);
            }
            let (mut within, mut beyond) = (0.0, 0.0);
            for j in (0..chances.len()).rev() {
                match all.more_than.get_mut(j) {
                    Some(more_than) => {
                        (*more_than, within) = (*more_than + part.weight * tail, within + tail)
                    }
                    None => beyond += tail,
                }
                tail += chances[j];
            }
            all.none += part.weight * chances[0];
            all.beyond +=
                part.weight * if is_cut { per_bit * part.mean() - within } else { beyond };
        }
        all
    }
}

/// P(A = j) for j below `length`, or until they are all but 0.
fn chances(part: &Part, per_bit: f64, length: usize) -> Vec<f64> {
    let series = |first: f64, ratio: &dyn Fn(f64) -> f64, length: usize| -> Vec<f64> {
        let next = |&(j, log): &(f64, f64)| {
            Some((j + 1.0, log + ratio(j).ln())).filter(|next| next.1 > log.min(-700.0))
        };
        std::iter::successors(Some((0.0, first)), next)
            .take(length)
            .map(|term| term.1.exp())
            .collect()
    };
    let poisson = |mean: f64, length: usize| series(-mean, &|j| mean / (j + 1.0), length);
    let unshifted = match part.shape {
        Shape::Point => vec![1.0],
        Shape::Erlang { phases, rate } => {
            let ratio = |j: f64| (j + phases) / (j + 1.0) * per_bit / (per_bit + rate);
            series(-phases * (per_bit / rate).ln_1p(), &ratio, length)
        }
        // P(A = j) is the chance of more than j in the whole width, over their mean.
        Shape::Slope { width, .. } => {
            let mut whole = poisson(per_bit * width, 8 * length + 200);
            let mut tail =
                Some(1.0 - whole.iter().sum::<f64>()).filter(|&tail| tail > 1e-9).unwrap_or(0.0);
            for chance in whole.iter_mut().rev() {
                (*chance, tail) = (tail / (per_bit * width), tail + *chance);
            }
            whole
        }
    };
    let shift = poisson(per_bit * part.shift, length);
    let mut sum = vec![0.0; (unshifted.len() + shift.len() - 1).min(length)];
    for (i, chance) in shift.iter().enumerate() {
        sum[i..].iter_mut().zip(&unshifted).for_each(|(sum, other)| *sum += chance * other);
    }
    sum
}
