//! Where a source with general stays will be, by Laplace inversion (Mandjes and van Uitert 2000, 2.5).
//!
//! With f the transform of a stay, G = (1 − f)/s that of its tail and H = (mean − G)/s that of the
//! tail's integral, the states are entered as in P(I − fP)⁻¹, where P holds the chances of the next.

use crate::numeric::{Matrix, Vector, invert};
use crate::traffic::laws::Complex;
use crate::traffic::{Bursts, TERMS, TOLERANCE, TrafficSource};
use nalgebra::DMatrix;
use std::f64::consts::PI;

/// The double inversion takes so many terms each way, and then averages so many more.
const EULER: (usize, usize) = (16, 11);
/// Its two contours lie so far to the right. They differ, so that no two points meet.
const DAMPING: [f64; 2] = [14.0, 15.3];

/// The transforms of all the states, each at a point of its own.
struct Transforms {
    /// Each has its point, f, G and H.
    states: Vec<[Complex; 4]>,
    entries: DMatrix<Complex>,
}

impl Transforms {
    fn at(source: &Bursts, point: impl Fn(usize) -> Complex) -> Transforms {
        let of_state = |(state, stay): (usize, &crate::traffic::laws::Law)| {
            let (s, less_one) = (point(state), stay.transform_less_one(point(state)));
            [s, less_one + 1.0, -less_one / s, (stay.mean() + less_one / s) / s]
        };
        let states = Vec::from_iter(source.stays.iter().enumerate().map(of_state));
        let count = states.len();
        let next = DMatrix::from_fn(count, count, |from, to| Complex::from(source.next(from, to)));
        let rest = DMatrix::from_fn(count, count, |from, to| {
            f64::from(from == to) - states[from][1] * next[(from, to)]
        });
        let entries = rest.try_inverse().map_or(next.scale(f64::NAN), |inverse| &next * inverse);
        Transforms { states, entries }
    }
}

/// Gives the chances from each state to each, for a stay that is under way. With whether their digits are sure.
pub fn moves(source: &Bursts, time: f64) -> (Matrix, bool) {
    let (count, mut is_sure) = (source.stays.len(), true);
    let mut moves = Matrix::from_fn(count, count, |from, to| {
        let stay = &source.stays[from];
        let staying = if from == to { stay.excess(time) / stay.mean() } else { 0.0 };
        // No stay that has just begun can end so soon.
        if source.stays.iter().all(|stay| time <= stay.least()) {
            return staying + source.next(from, to) * time / stay.mean();
        }
        let transform = |s: Complex| {
            let Transforms { states, entries } = Transforms::at(source, |_| s);
            states[from][2] / stay.mean() * entries[(from, to)] * states[to][2]
        };
        let sure = TERMS.iter().find_map(|&terms| invert(transform, time, terms, TOLERANCE));
        is_sure &= sure.is_some();
        staying
            + sure
                .or_else(|| invert(transform, time, TERMS[1], f64::INFINITY))
                .unwrap_or(0.0)
                .max(0.0)
    });
    moves.row_iter_mut().for_each(|mut row| row /= row.sum());
    (moves, is_sure)
}

/// A source over a window, and some time after its end.
pub struct AfterWindow<'a> {
    source: &'a Bursts,
    length: f64,
    is_forgotten: bool,
    /// The points of the later time, with their weights.
    later: Vec<(f64, Transforms)>,
}

/// The points of Euler's method on and above the real axis, with their weights (Abate and Whitt 1995).
fn contour(time: f64, damping: f64) -> impl Iterator<Item = (Complex, f64)> {
    let (terms, averaged) = EULER;
    let (mut binomial, mut kept) = (0.5f64.powi(averaged as i32), 1.0);
    (0..=terms + averaged).map(move |k| {
        if k > terms {
            kept -= binomial;
            binomial *= (averaged + terms + 1 - k) as f64 / (k - terms) as f64;
        }
        let sign = if k % 2 == 0 { 1.0 } else { -1.0 };
        (
            Complex::new(damping / 2.0, PI * k as f64) / time,
            sign * kept * (damping / 2.0).exp() / (2.0 * time),
        )
    })
}

impl<'a> AfterWindow<'a> {
    pub fn new(source: &'a Bursts, length: f64, time: f64) -> AfterWindow<'a> {
        let shortest = source.stand_in.shortest_stay();
        let points = contour(
            if time.is_finite() { time.max(1e-4 * shortest) } else { shortest },
            DAMPING[1],
        );
        let both = points.flat_map(|(u, weight)| [(u, weight), (u.conj(), weight)]).skip(1);
        let later = both.map(|(u, weight)| (weight, Transforms::at(source, |_| u))).collect();
        AfterWindow { source, length, is_forgotten: time.is_infinite(), later }
    }

    /// ln E exp(φ × the mean rate over the window), and the chances of the later states under that weight.
    pub fn weighted(&self, tilt: f64) -> (f64, Vector) {
        let (chain, count) = (&self.source.stand_in, self.source.stays.len());
        let (tilt, usual) = (tilt / self.length, Vector::from_column_slice(&chain.stationary));
        // With this taken out, what is inverted neither grows nor fades exponentially.
        let growth =
            if tilt == 0.0 || chain.peak() == 0.0 { 0.0 } else { self.source.growth(tilt) };
        let often =
            Vec::from_iter(self.source.states().map(|(_, share, stay)| share / stay.mean()));
        let (mut weights, mut exits) = (Vector::zeros(count), vec![Complex::default(); count]);
        for (s, weight) in contour(self.length, DAMPING[0]) {
            let weight = weight * if s.im > 0.0 { 2.0 } else { 1.0 };
            let window =
                Transforms::at(self.source, |state| s + growth - tilt * chain.rates[state]);
            let entered = |to: usize| {
                (0..count)
                    .map(|from| often[from] * window.states[from][2] * window.entries[(from, to)])
                    .sum()
            };
            let entered = Vec::<Complex>::from_iter((0..count).map(entered));
            for (other, later) in &self.later {
                // A stay that spans the window's end has the divided difference of its two transforms.
                for state in 0..count {
                    let ([a, one @ ..], [u, two @ ..]) =
                        (window.states[state], later.states[state]);
                    let apart = (a - u).inv();
                    let [ends, lasts, has_lasted] =
                        [0, 1, 2].map(|which| (two[which] - one[which]) * apart);
                    exits[state] = entered[state] * ends + often[state] * lasts;
                    weights[state] +=
                        weight * other * (entered[state] * lasts + often[state] * has_lasted).re;
                }
                for to in 0..count {
                    let entries: Complex =
                        (0..count).map(|from| exits[from] * later.entries[(from, to)]).sum();
                    weights[to] += weight * other * (entries * later.states[to][2]).re;
                }
            }
        }
        let weights = weights.map(|weight| weight.max(0.0));
        match weights.sum() {
            total if !total.is_normal() => (f64::INFINITY, usual),
            total => (
                total.ln() + growth * self.length,
                if self.is_forgotten { usual } else { weights / total },
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{Random, pick};
    use crate::traffic::laws::Law;
    use rand::SeedableRng;

    fn three_states() -> Bursts {
        let stays = vec![Law::boxma_cohen(2.0), Law::uniform(0.2, 1.0), Law::pareto(1.0, 1.6)];
        let next = [[0.0, 0.7, 0.3], [0.1, 0.0, 0.9], [0.8, 0.2, 0.0]];
        Bursts::new(&[0.0, 1.0, 3.0], stays, |from, to| next[from][to])
    }

    #[test]
    fn the_weighted_states_are_those_of_simulated_paths() {
        let (source, mut random) = (three_states(), Random::seed_from_u64(1));
        let (periods, (length, time), runs) = (source.periods(), (2.0, 0.7), 400_000);
        for tilt in [-1.0, 0.0, 0.8] {
            let mut sums = [0.0; 3];
            for _ in 0..runs {
                let mut state =
                    pick(source.stand_in.stationary.iter().copied(), 1.0, &mut random).unwrap();
                let (mut now, mut sent) = (0.0f64, 0.0);
                loop {
                    let end = now + periods[state].draw(now == 0.0, &mut random);
                    sent += source.stand_in.rates[state] * (end.min(length) - now.min(length));
                    if end > length + time {
                        break sums[state] += (tilt * sent / length).exp() / f64::from(runs);
                    }
                    (now, state) = (
                        end,
                        pick((0..3).map(|to| source.next(state, to)), 1.0, &mut random).unwrap(),
                    );
                }
            }
            let (log, chances) = AfterWindow::new(&source, length, time).weighted(tilt);
            let errors = [0, 1, 2].map(|state| log.exp() * chances[state] / sums[state] - 1.0);
            assert!(errors.iter().all(|error| error.abs() < 0.015), "{errors:?} at {tilt}");
        }
    }

    #[test]
    fn moves_keep_the_equilibrium() {
        let source = three_states();
        let usual = Vector::from_column_slice(&source.stand_in.stationary);
        assert!((moves(&source, 1.3).0.tr_mul(&usual) - usual).amax() < 1e-5);
    }
}
