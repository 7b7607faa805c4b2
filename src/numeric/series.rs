//! Measured volumes, and the laws of their sums over windows of many lengths.

use super::{largest, smallest};
use std::sync::OnceLock;

const BINS: usize = 96;
/// The longest window fits so many times into the series.
const WINDOWS: usize = 10;

#[derive(Debug)]
pub struct Series {
    pub values: Vec<f64>,
    pub mean: f64,
    pub peak: f64,
    pub digest: u64,
    scales: OnceLock<Vec<Scale>>,
}

/// The mean value in a window of some length, over all its places. The series wraps round.
#[derive(Debug)]
pub struct Scale {
    pub length: f64,
    pub variance: f64,
    /// Each bin has its mean value and its chance, in rising order.
    bins: Vec<(f64, f64)>,
}

impl From<Vec<f64>> for Series {
    fn from(values: Vec<f64>) -> Series {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let peak = largest(values.iter().copied());
        let digest = super::digest(values.iter().map(|value| value.to_bits()));
        Series { values, mean, peak, digest, scales: OnceLock::new() }
    }
}

impl Series {
    /// Gives the sum over a window no longer than the series, for each place where it may end.
    pub fn sums(&self, length: usize) -> impl Iterator<Item = f64> + Clone {
        let (early, late) = self.values.split_at(self.values.len() - length);
        let changes = self.values.iter().zip(late.iter().chain(early));
        changes.scan(late.iter().sum(), |sum: &mut f64, (entering, leaving)| {
            *sum += entering - leaving;
            Some(*sum)
        })
    }

    /// Gives the laws for windows of 1, 2, 3, 5, 8 and so on.
    pub fn scales(&self) -> &[Scale] {
        let next = |&length: &usize| {
            Some((3 * length).div_ceil(2)).filter(|next| next * WINDOWS <= self.values.len())
        };
        self.scales.get_or_init(|| {
            std::iter::successors(Some(1), next).map(|length| self.scale(length)).collect()
        })
    }

    fn scale(&self, length: usize) -> Scale {
        let means = || self.sums(length).map(|sum| sum / length as f64);
        let (low, high, count) = (smallest(means()), largest(means()), self.values.len() as f64);
        // The highest value has the last bin to itself.
        let (mut bins, mut squares, per_bin) =
            ([(0.0, 0.0); BINS + 1], 0.0, BINS as f64 / (high - low));
        for mean in means() {
            let bin = &mut bins[if mean == high {
                BINS
            } else {
                (((mean - low) * per_bin) as usize).min(BINS - 1)
            }];
            (*bin, squares) = ((bin.0 + mean, bin.1 + 1.0), squares + (mean - self.mean).powi(2));
        }
        let bins = bins.iter().filter(|bin| bin.1 > 0.0).map(|bin| (bin.0 / bin.1, bin.1 / count));
        Scale { length: length as f64, variance: squares / count, bins: bins.collect() }
    }
}

impl Scale {
    /// ln E exp(θ × value), and the mean value under that tilt.
    pub fn log_moment(&self, tilt: f64) -> (f64, f64) {
        super::log_moment(&self.bins, tilt)
    }
}
