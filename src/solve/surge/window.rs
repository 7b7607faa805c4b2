//! A measurement over some time, by large deviations (Mandjes and van Uitert 2000, 2.4).
//!
//! Given a sum over many sources, each behaves as if weighted by exp(φ × its own part). The surge
//! and the measurement together have a φ of their own, and their exponent is that of both less that
//! of the measurement.

use super::class::Class;
use super::stays::AfterWindow;
use super::{Outlook, Problem};
use crate::numeric::{Matrix, Vector, exponential, maximum, smallest};
use crate::solve::instant::TotalRate;
use crate::traffic::TrafficSource;

/// Exponential weights are held still over so many slices of equal weight.
const SLICES: usize = 8;
/// A highest part from before so many is taken to have come no earlier.
const LATEST: usize = 6;

#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub rate: f64,
    pub length: f64,
    pub weighting: Weighting,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Weighting {
    Even,
    /// The length is the time constant.
    Exponential,
    /// The highest of so many equal parts counts.
    Highest(f64),
}

/// Durations with their shares of the average, the latest first.
type Slices = Vec<(f64, f64)>;

impl Window {
    /// The ways in which the measurement may have come about, with their chances. Above the mean,
    /// any one part may have been the highest. Below it, all are likely to be near the highest.
    fn ways(&self, mean: f64) -> Vec<(f64, Slices)> {
        match self.weighting {
            Weighting::Highest(parts) if self.rate > mean => {
                let (part, last) = (self.length / parts, (parts as usize).min(LATEST) - 1);
                let chance =
                    |before: usize| if before < last { 1.0 } else { parts - last as f64 } / parts;
                (0..=last)
                    .map(|before| (chance(before), vec![(before as f64 * part, 0.0), (part, 1.0)]))
                    .collect()
            }
            Weighting::Exponential => {
                let duration = |left: usize| {
                    if left > 1 { (left as f64 / (left - 1) as f64).ln() } else { 2.0 }
                };
                vec![(
                    1.0,
                    (1..=SLICES)
                        .rev()
                        .map(|left| (self.length * duration(left), 1.0 / SLICES as f64))
                        .collect(),
                )]
            }
            _ => vec![(1.0, vec![(self.length, 1.0)])],
        }
    }

    pub(super) fn outlooks(&self, problem: &Problem, time: f64) -> Vec<Outlook> {
        let classes = &problem.classes;
        // General stays remember their ages, so those are followed through the window and on in one go.
        let moves = |class: &Class| match class.bursts {
            Some(_) => Matrix::identity(class.chain.states(), class.chain.states()),
            None => class.moves(time).0,
        };
        let later: Vec<(Matrix, f64)> =
            classes.iter().map(|class| (moves(class), class.survival(time))).collect();
        let unit = |class: &Class| (1.0 + self.length / class.time_scales().0) / class.chain.peak();
        let scale = smallest(classes.iter().map(unit));
        let mean = classes.iter().map(|class| class.count * class.chain.mean()).sum();
        let outlook = |(chance, slices): (f64, Slices)| {
            let (gap, length) = match (self.weighting, &slices[..]) {
                (Weighting::Exponential, _) => (0.0, 2.0 * self.length),
                (_, [(gap, _), (length, _)]) => (*gap, *length),
                _ => (0.0, self.length),
            };
            let general = classes
                .iter()
                .map(|class| Some(AfterWindow::new(class.bursts.as_ref()?, length, gap + time)));
            let general = Vec::from_iter(general);
            let given = |position: f64| {
                let tilt = scale * position.sinh();
                let (mut exponent, mut crowds) = (tilt * self.rate, Vec::new());
                for ((class, (moves, survival)), general) in
                    classes.iter().zip(&later).zip(&general)
                {
                    let (log_moment, start) = match general {
                        Some(general) => general.weighted(tilt),
                        None => weighted(class, &slices, tilt),
                    };
                    exponent -= class.count * log_moment;
                    crowds.push(class.crowd(class.count, start.as_slice(), moves, *survival));
                }
                (exponent, TotalRate { crowds, capacity: problem.capacity })
            };
            let best = |of: &dyn Fn((f64, TotalRate)) -> f64| {
                maximum(|position| of(given(position)), (-5.0, 5.0), 24)
            };
            let (alone, both) = (best(&|way| way.0), best(&|way| way.0 - way.1.tilt().1));
            let (exponent, moment) = given(both.0);
            Outlook { log_share: chance.ln(), more: exponent - alone.1, moment, is_sure: true }
        };
        self.ways(mean).into_iter().map(outlook).collect()
    }
}

/// ln E exp(φ × a source's part), and the chances of its states now under that weight.
fn weighted(class: &Class, slices: &Slices, tilt: f64) -> (f64, Vector) {
    let (mut log, mut chances) = (0.0, Vector::from_column_slice(&class.chain.stationary));
    for &(duration, share) in slices.iter().rev().filter(|slice| slice.0 > 0.0) {
        let (growth, log_scale) = exponential(
            &class.chain.jumps,
            &class.chain.potential(tilt * share / duration),
            duration,
        );
        chances = growth.tr_mul(&chances);
        log += log_scale + chances.sum().ln();
        chances /= chances.sum();
    }
    (log, chances)
}
