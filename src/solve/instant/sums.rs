//! The distribution of a sum of independent rates.

use crate::solve::sampling::{Failure, Session};

/// Rates with their chances, in rising order of rate.
pub type Distribution = Vec<(f64, f64)>;

pub struct Adder<'a> {
    /// All rates are multiples of this.
    pub step: f64,
    /// Rates this close are the same.
    pub tolerance: f64,
    /// Smaller chances are left out.
    pub floor: f64,
    pub session: &'a Session<'a>,
}

/// The largest rate of which `step` and all the rates are multiples, by Euclid's algorithm.
pub fn common_step(step: f64, rates: impl Iterator<Item = f64>) -> f64 {
    rates.fold(step, |step, rate| {
        let (mut a, mut b) = (step.max(rate), step.min(rate));
        let tolerance = 1e-13 * a;
        // A step that is all but nothing says that there is no lattice, and must stay so.
        if b > 0.0 && b <= 1e4 * tolerance {
            return b;
        }
        while b > tolerance {
            (a, b) = (b, (a % b).min(b - a % b));
        }
        a
    })
}

pub fn merged(mut points: Distribution, tolerance: f64) -> Distribution {
    points.retain(|point| point.1 >= f64::MIN_POSITIVE);
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points.dedup_by(|next, kept| {
        let same = next.0 - kept.0 <= tolerance;
        kept.1 += if same { next.1 } else { 0.0 };
        same
    });
    points
}

impl Adder<'_> {
    /// The sum of so many copies, at least one.
    pub fn copies(&self, single: &Distribution, count: f64) -> Result<Distribution, Failure> {
        match single[..] {
            [(rate, _)] => Ok(vec![(count * rate, 1.0)]),
            [low, high] => Ok(self.binomial(low, high, count)),
            _ if count < 2.0 => Ok(single.clone()),
            // Off a lattice, sums seldom coincide, and doubling would square their number.
            _ if self.cells(single) > count * single.len() as f64 => {
                (1..count as u64).try_fold(single.clone(), |sum, _| self.add(&sum, single))
            }
            _ => {
                let half = self.copies(single, (count / 2.0).floor())?;
                let even = self.add(&half, &half)?;
                if count % 2.0 == 0.0 { Ok(even) } else { self.add(&even, single) }
            }
        }
    }

    /// Works outwards from the largest term by ratios, since factorials of huge counts lose digits.
    fn binomial(&self, (low, off): (f64, f64), (high, on): (f64, f64), count: f64) -> Distribution {
        let likeliest = ((count + 1.0) * on).floor().min(count);
        let run = |next: &dyn Fn(f64, f64) -> (f64, f64)| -> Distribution {
            let terms =
                std::iter::successors(Some((likeliest, 1.0)), |&(k, chance)| Some(next(k, chance)));
            terms.take_while(|term| term.1 >= self.floor).collect()
        };
        let mut terms = run(&|k, chance| (k - 1.0, chance * k * off / ((count - k + 1.0) * on)));
        terms.reverse();
        terms.pop();
        terms.extend(run(&|k, chance| (k + 1.0, chance * (count - k) * on / ((k + 1.0) * off))));
        let total: f64 = terms.iter().map(|term| term.1).sum();
        terms
            .into_iter()
            .map(|(k, chance)| (k * high + (count - k) * low, chance / total))
            .collect()
    }

    /// The places on the lattice from its lowest rate to its highest.
    fn cells(&self, points: &Distribution) -> f64 {
        let range = points.last().zip(points.first()).map_or(0.0, |(last, first)| last.0 - first.0);
        (range / self.step).round() + 1.0
    }

    /// Whether the step, with its rounding error, still tells the rates' places.
    fn fits(&self, points: &Distribution) -> bool {
        let places = points.iter().map(|point| (point.0 - points[0].0) / self.step);
        places.map(|place| (place - place.round()).abs()).all(|miss| miss < 1e-6)
    }

    pub fn add(&self, a: &Distribution, b: &Distribution) -> Result<Distribution, Failure> {
        let (long, short) = if a.len() >= b.len() { (a, b) } else { (b, a) };
        let cells = self.cells(a) + self.cells(b);
        let is_dense = cells <= ((a.len() * b.len()) as f64).min(1e7);
        let mut sums = match is_dense && self.fits(a) && self.fits(b) {
            true => self.on_lattice(long, short, cells as usize)?,
            false => self.by_sorting(long, short)?,
        };
        sums.retain(|point| point.1 >= self.floor);
        Ok(sums)
    }

    fn on_lattice(
        &self,
        long: &Distribution,
        short: &Distribution,
        cells: usize,
    ) -> Result<Distribution, Failure> {
        let place = |rate: f64, first: f64| ((rate - first) / self.step).round() as usize;
        let places: Vec<usize> = long.iter().map(|point| place(point.0, long[0].0)).collect();
        // Each keeps a rate that was really added up, since the step has a rounding error.
        let mut sums = vec![(0.0, 0.0); cells];
        for shift in short {
            self.session.check()?;
            let sums = &mut sums[place(shift.0, short[0].0)..];
            for (&place, point) in places.iter().zip(long) {
                sums[place] = (point.0 + shift.0, sums[place].1 + point.1 * shift.1);
            }
        }
        Ok(sums)
    }

    fn by_sorting(
        &self,
        long: &Distribution,
        short: &Distribution,
    ) -> Result<Distribution, Failure> {
        let (mut sums, mut merged_length) = (Vec::new(), long.len());
        for shift in short {
            self.session.check()?;
            sums.extend(long.iter().map(|point| (point.0 + shift.0, point.1 * shift.1)));
            // Merging as it goes keeps the memory near the size of the result.
            if sums.len() > 4 * merged_length {
                sums = merged(sums, self.tolerance);
                merged_length = sums.len().max(long.len());
            }
        }
        Ok(merged(sums, self.tolerance))
    }
}
