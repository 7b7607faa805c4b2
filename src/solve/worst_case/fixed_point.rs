//! Closes the bounds in a cycle.
//!
//! The true bursts x obey x ≤ f(x), for an f that is concave, rising and not negative. If f(y) < y, then
//! x ≤ y: with λ > 1 the largest of x/y, x ≤ f(λy) ≤ λf(y) < λy, which contradicts the choice of λ. So
//! any y that passes this test will do, however it was found. The bursts are finite up to any time.

use crate::numeric::largest;

/// A search that grows by this much has no end.
const DIVERGED: f64 = 1e9;

/// Gives a y that passes the test, within about `tolerance` of the least, in at most about `rounds` times two calls of `map`.
pub fn close(
    count: usize,
    tolerance: f64,
    rounds: usize,
    mut map: impl FnMut(&[f64]) -> Option<Vec<f64>>,
) -> Option<Vec<f64>> {
    let mut map =
        |at: &[f64]| map(at).filter(|values| values.iter().all(|value| value.is_finite()));
    let mut point = map(&vec![0.0; count])?;
    let scale = largest(point.iter().copied());
    if scale <= 0.0 {
        // No queue is the first to form.
        return Some(point);
    }
    for _ in 0..rounds {
        let once = map(&point)?;
        let twice = map(&once)?;
        let distance = |from: &[f64], to: &[f64]| {
            from.iter().zip(to).map(|(from, to)| (to - from).abs()).sum::<f64>()
        };
        let (ratio, size) = (
            distance(&once, &twice) / distance(&point, &once).max(f64::MIN_POSITIVE),
            twice.iter().sum::<f64>(),
        );
        if size > DIVERGED * scale {
            return None;
        }
        // Steps that shrink by one ratio add up to a geometric series. Where they do not shrink yet, it leaps ahead.
        let ahead = if ratio < 1.0 { (ratio / (1.0 - ratio)).min(1e3) } else { 10.0 };
        let is_settled = distance(&once, &twice) * (1.0 + ahead) <= tolerance * size;
        let leap = |(once, twice): (&f64, &f64)| (twice + ahead * (twice - once)).max(0.5 * twice);
        point = if is_settled { twice } else { once.iter().zip(&twice).map(leap).collect() };
        if is_settled {
            break;
        }
    }
    let mut margin = 2.0 * tolerance;
    while margin < 1.0 {
        let top = largest(point.iter().copied());
        let trial = Vec::from_iter(point.iter().map(|value| value + margin * (value + 1e-3 * top)));
        let image = map(&trial)?;
        if image.iter().zip(&trial).all(|(image, trial)| image < trial) {
            return Some(image);
        }
        // The image of a raised point has the right shape, so it is a better start.
        (point, margin) = (image, 2.5 * margin);
    }
    None
}
