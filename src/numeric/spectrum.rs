//! The growth of exp((Q + V)t), for a generator Q and a diagonal V.

use super::markov::eliminate;
use super::{Matrix, Vector};

/// The positive right eigenvector of Q + V, with largest entry 1, by Noda's inverse iteration.
///
/// Each step works on the chain twisted by the vector so far, so small entries keep their digits.
pub fn perron_vector(rates: &Matrix, potential: &[f64]) -> Vector {
    let states = rates.nrows();
    let leaving = rates.column_sum();
    let mut vector = Vector::repeat(states, 1.0);
    for _ in 0..2000 {
        let twisted = twisted(rates, vector.as_slice());
        let growth = twisted.column_sum() - &leaving + Vector::from_column_slice(potential);
        let (fastest, spread) = (growth.max(), growth.max() - growth.min());
        let exits = growth.map(|rate| fastest - rate + spread * f64::EPSILON);
        let correction = eliminate(twisted, exits, Matrix::repeat(states, 1, 1.0));
        let next = vector.component_mul(&(correction.column(0) / correction.max()));
        if !next.iter().all(|entry| entry.is_normal()) {
            break;
        }
        vector = &next / next.max();
        if correction.min() >= correction.max() * (1.0 - 1e-11) {
            break;
        }
    }
    vector
}

/// The rates q(i, j) h(j) / h(i).
pub fn twisted(rates: &Matrix, h: &[f64]) -> Matrix {
    rates.map_with_location(|i, j, rate| if rate > 0.0 { rate * (h[j] / h[i]) } else { 0.0 })
}

/// ln(exp((Q + V)t) 1).
pub fn log_growth(rates: &Matrix, potential: &[f64], time: f64) -> Vec<f64> {
    let (power, log_scale) = exponential(rates, potential, time);
    power.column_sum().iter().map(|sum| sum.max(f64::MIN_POSITIVE).ln() + log_scale).collect()
}

/// exp((Q + V)t) as a matrix and ln of its factor, by scaling and squaring with no negative entry.
pub fn exponential(rates: &Matrix, potential: &[f64], time: f64) -> (Matrix, f64) {
    let diagonal = Vector::from_column_slice(potential) - rates.column_sum();
    let shift = diagonal.min();
    let mut step = rates.clone();
    step.set_diagonal(&diagonal.add_scalar(-shift));
    let squarings = (4.0 * time * step.column_sum().max()).log2().ceil().clamp(0.0, 1000.0) as i32;
    let short = time / 2f64.powi(squarings);
    step *= short;
    let identity = Matrix::identity(rates.nrows(), rates.nrows());
    let (mut power, mut scratch) = (identity.clone(), identity.clone());
    for order in (1..=10).rev() {
        scratch.copy_from(&identity);
        scratch.gemm(1.0 / f64::from(order), &step, &power, 1.0);
        std::mem::swap(&mut power, &mut scratch);
    }
    let mut log_scale = shift * short;
    for _ in 0..squarings {
        let largest = power.max();
        scratch.gemm(1.0 / (largest * largest), &power, &power, 0.0);
        std::mem::swap(&mut power, &mut scratch);
        log_scale = 2.0 * (log_scale + largest.ln());
    }
    (power, log_scale)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// nalgebra's general eigenvalue routine never returns on this periodic chain.
    #[test]
    fn perron_vector_solves_the_eigenproblem_and_matches_long_run_growth() {
        let rates = Matrix::from_row_slice(3, 3, &[0., 1., 0., 0.5, 0., 0.5, 0., 1., 0.]);
        let potential = [0.0, 0.4, 3.0];
        let h = perron_vector(&rates, &potential);
        let image = &rates * &h + h.component_mul(&Vector::from_column_slice(&potential)) - &h;
        let ratios = image.component_div(&h);
        assert!(ratios.max() - ratios.min() < 1e-13);
        let early = log_growth(&rates, &potential, 50.0);
        let late = log_growth(&rates, &potential, 51.0);
        assert!((late[0] - early[0] - ratios[0]).abs() < 1e-9);
        assert!((late[0] - late[2] - (h[0] / h[2]).ln()).abs() < 1e-9);
    }
}
