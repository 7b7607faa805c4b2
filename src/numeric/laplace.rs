//! Inverts a Laplace transform by the Euler method of Abate and Whitt (1995), with two points in
//! each half-period to hold the rounding errors down (Abate, Choudhury and Whitt 2000).

use nalgebra::Complex;
use std::f64::consts::PI;

/// So many partial sums are averaged, with binomial weights.
const AVERAGED: usize = 14;

/// f(t), if two contours agree on it to the relative `tolerance`. The first has `terms` terms, and
/// the second twice that; they must cover f's oscillations. f must not grow exponentially.
pub fn invert(
    transform: impl Fn(Complex<f64>) -> Complex<f64>,
    t: f64,
    terms: usize,
    tolerance: f64,
) -> Option<f64> {
    let rough = euler(&transform, t, 22.0, terms);
    let fine = euler(&transform, t, 25.0, 2 * terms + 1);
    ((rough - fine).abs() <= tolerance * fine.abs()).then_some(fine)
}

/// f(5t) adds to the error in proportion to exp(−`damping`).
fn euler(
    transform: impl Fn(Complex<f64>) -> Complex<f64>,
    t: f64,
    damping: f64,
    terms: usize,
) -> f64 {
    let at = |step: usize| transform(Complex::new(damping / 4.0, PI * step as f64 / 2.0) / t);
    let term = |k: usize| {
        (-at(2 * k + 1).im - at(2 * k + 2).re) * if k.is_multiple_of(2) { 2.0 } else { -2.0 }
    };
    let mut sum = at(0).re + (0..terms).map(term).sum::<f64>();
    let (mut weight, mut average) = (0.5f64.powi(AVERAGED as i32), 0.0);
    for j in 0..=AVERAGED {
        sum += term(terms + j);
        average += weight * sum;
        weight *= (AVERAGED - j) as f64 / (j + 1) as f64;
    }
    average * (damping / 4.0).exp() / (4.0 * t)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_smooth_function_is_found_and_a_jump_is_refused() {
        let found = invert(|s| (s * s + 1.0).inv(), 2.0, 20, 1e-8).unwrap();
        assert!((found - 2f64.sin()).abs() < 1e-10);
        let delayed_step =
            |s: Complex<f64>| Complex::new(s.im.cos(), -s.im.sin()) * (-s.re).exp() / s;
        assert_eq!(invert(delayed_step, 1.01, 20, 1e-8), None);
    }
}
