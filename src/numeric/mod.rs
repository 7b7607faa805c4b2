//! Numerical building blocks that know nothing of networks. Every iteration has a cap.

mod alias;
mod clocks;
mod graph;
mod laplace;
mod levels;
mod markov;
mod random;
mod roots;
pub mod series;
mod spectrum;
pub mod timeline;

pub use alias::Alias;
pub use clocks::Clocks;
pub use graph::{post_order, strong_components};
pub use laplace::invert;
pub use levels::{fair_level, filled_level};
pub use markov::{Banded, NEGLIGIBLE, normalise, occupancy, stationary};
pub use random::{Random, multinomial, pick};
pub use roots::{Bracket, concave_maximum, maximum, positive_root, positive_root_within};
pub use series::Series;
pub use spectrum::{exponential, log_growth, perron_vector, twisted};

pub use timeline::Timeline;

pub type Matrix = nalgebra::DMatrix<f64>;
pub type Vector = nalgebra::DVector<f64>;

/// ln Σ exp(x), without overflow.
pub fn log_sum_exp(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = logs.clone().fold(f64::NEG_INFINITY, f64::max);
    if largest.is_infinite() {
        return largest;
    }
    largest + logs.map(|log| (log - largest).exp()).sum::<f64>().ln()
}

/// For rising values with their chances, and θ ≥ 0, it gives ln E exp(θ × value), and the mean under that tilt.
pub fn log_moment(points: &[(f64, f64)], tilt: f64) -> (f64, f64) {
    let (top, mut total, mut mean) = (points.last().map_or(0.0, |last| last.0), 0.0, 0.0);
    for &(value, chance) in points {
        let weight = chance * (tilt * (value - top)).exp();
        (total, mean) = (total + weight, mean + weight * value);
    }
    (total.ln() + tilt * top, mean / total)
}

/// A hash that is the same in every release and on every machine, unlike the standard library's.
pub fn digest(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0, |hash, word| {
        (hash.rotate_left(29) ^ word ^ (word >> 32))
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .wrapping_add(1)
    })
}

/// Gives the share of a straight line between two heights that lies above a level.
#[inline]
pub fn share_above((from, to): (f64, f64), level: f64) -> f64 {
    let (low, high) = (from.min(to), from.max(to));
    match (low > level, high > level) {
        (true, _) => 1.0,
        (false, true) => (high - level) / (high - low),
        (false, false) => 0.0,
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

pub fn smallest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::INFINITY, f64::min)
}

/// The number of connected sets in a graph, and the set of each vertex, in order of first vertices.
pub fn components(
    vertices: usize,
    edges: impl Iterator<Item = (usize, usize)>,
) -> (usize, Vec<usize>) {
    let mut parents: Vec<usize> = (0..vertices).collect();
    for (one, other) in edges {
        let [one, other] = [one, other].map(|mut vertex| {
            while parents[vertex] != vertex {
                parents[vertex] = parents[parents[vertex]];
                vertex = parents[vertex];
            }
            vertex
        });
        parents[one.max(other)] = one.min(other);
    }
    let (mut count, mut sets) = (0, Vec::with_capacity(vertices));
    for (vertex, parent) in parents.into_iter().enumerate() {
        sets.push(if parent == vertex { count } else { sets[parent] });
        count += usize::from(parent == vertex);
    }
    (count, sets)
}

/// The number of ways to spread `count` identical sources over `states` states.
pub fn multisets(count: f64, states: usize) -> f64 {
    (1..states).fold(1.0, |multisets, k| multisets * (count + k as f64) / k as f64).round()
}

/// Erlang's loss formula, from the series for its inverse. That has ended, or left the range of
/// numbers, within about 40 √circuits terms.
pub fn erlang_b(load: f64, circuits: f64) -> f64 {
    let (mut sum, mut term, mut left) = (1.0, 1.0, circuits);
    while left > 0.0 && sum < 1e300 && term > 1e-24 * sum {
        term *= left / load;
        sum += term;
        left -= 1.0;
    }
    1.0 / sum
}
