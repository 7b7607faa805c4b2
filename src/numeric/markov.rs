//! Linear algebra for Markov chains without a single subtraction, after Grassmann, Taksar and
//! Heyman (1985). Every entry of a result is accurate to its own size, however small.
//!
//! A chain is given by its rates (or probabilities) off the diagonal; the diagonal is ignored.

use super::{Matrix, Vector};

/// Up to this order, plain elimination beats allocating blocks.
const SMALL: usize = 12;
/// Chances below this become 0, since arithmetic on subnormal numbers is slow.
pub const NEGLIGIBLE: f64 = 1e-300;

/// The stationary distribution of an irreducible chain.
pub fn stationary(rates: &Matrix) -> Vec<f64> {
    let mut rates = rates.clone();
    let states = rates.nrows();
    for last in (1..states).rev() {
        let leaving: f64 = (0..last).map(|j| rates[(last, j)]).sum();
        for i in 0..last {
            rates[(i, last)] /= leaving;
            for j in 0..last {
                rates[(i, j)] += rates[(i, last)] * rates[(last, j)];
            }
        }
    }
    let mut weights = vec![1.0];
    for j in 1..states {
        let weight: f64 = weights.iter().enumerate().map(|(i, w)| w * rates[(i, j)]).sum();
        weights.push(weight);
        weights.iter_mut().for_each(|w| *w /= 1.0 + weight);
    }
    weights
}

/// The rates of a chain whose jumps pass at most `reach` states.
pub struct Banded {
    states: usize,
    reach: usize,
    rates: Vec<f64>,
}

impl Banded {
    pub fn new(states: usize, reach: usize) -> Banded {
        Banded { states, reach, rates: vec![0.0; states * (2 * reach + 1)] }
    }

    fn place(&self, from: usize, to: usize) -> usize {
        from * 2 * self.reach + self.reach + to
    }

    pub fn add(&mut self, from: usize, to: usize, rate: f64) {
        let place = self.place(from, to);
        self.rates[place] += rate;
    }

    /// The stationary distribution, if all states lead to the first. It is `None` once `goes_on` says no.
    pub fn stationary(mut self, goes_on: impl Fn() -> bool) -> Option<Vec<f64>> {
        for last in (1..self.states).rev() {
            let first = last.saturating_sub(self.reach);
            let exits = self.rates[self.place(last, first)..self.place(last, last)].to_vec();
            let leaving = Some(exits.iter().sum::<f64>()).filter(|_| goes_on())?;
            for from in first..last {
                let (row, entry) = (self.place(from, first), self.place(from, last));
                if self.rates[entry] > 0.0 {
                    self.rates[entry] /= leaving;
                    let share = self.rates[entry];
                    self.rates[row..]
                        .iter_mut()
                        .zip(&exits)
                        .for_each(|(rate, exit)| *rate += share * exit);
                }
            }
        }
        let mut weights = vec![1.0];
        for to in 1..self.states {
            let sources = to.saturating_sub(self.reach)..to;
            let weight: f64 =
                sources.map(|from| weights[from] * self.rates[self.place(from, to)]).sum();
            weights.push(weight);
            if weight > 1e100 {
                weights.iter_mut().for_each(|each| *each /= weight);
            }
        }
        let total: f64 = weights.iter().sum();
        Some(weights.iter().map(|weight| weight / total).collect())
    }
}

/// The expected time (or number of visits) in each state j before a chain that starts in i is
/// absorbed, where it is absorbed from each state at the rate in `exits`.
///
/// Halving by blocks leaves all the work to matrix products.
pub fn occupancy(rates: &Matrix, exits: &Vector) -> Matrix {
    let states = rates.nrows();
    if states <= SMALL {
        return eliminate(rates.clone(), exits.clone(), Matrix::identity(states, states));
    }
    let (a, b) = (states / 2, states - states / 2);
    let (forth, back) = (rates.view((0, a), (a, b)), rates.view((a, 0), (b, a)));
    let first =
        occupancy(&rates.view((0, 0), (a, a)).into(), &(exits.rows(0, a) + forth.column_sum()));
    let (entering, returning) = (&first * forth, back * &first);
    let censored = rates.view((a, a), (b, b)) + back * &entering;
    let second = occupancy(&censored, &(exits.rows(a, b) + &returning * exits.rows(0, a)));
    let onward = entering * &second;
    let mut whole = Matrix::zeros(states, states);
    whole.view_mut((0, 0), (a, a)).copy_from(&(first + &onward * &returning));
    whole.view_mut((0, a), (a, b)).copy_from(&onward);
    whole.view_mut((a, 0), (b, a)).copy_from(&(&second * returning));
    whole.view_mut((a, a), (b, b)).copy_from(&second);
    whole
}

/// Each pair of matrices holds, row by row, the chances of all the ways out of a layer. Rescaling a
/// row to 1 keeps rounding errors from doubling with the layer. `None` if one is far from 1.
pub fn normalise(pairs: [(&mut Matrix, &mut Matrix); 2]) -> Option<()> {
    for (through, back) in pairs {
        let totals = through.column_sum() + back.column_sum();
        if !totals.iter().all(|total| (total - 1.0).abs() < 1e-10) {
            return None;
        }
        for mut column in through.column_iter_mut().chain(back.column_iter_mut()) {
            column.zip_apply(&totals, |entry, total| {
                *entry = if *entry < NEGLIGIBLE { 0.0 } else { *entry / total }
            });
        }
    }
    Some(())
}

/// `occupancy` times `rewards`, by Gaussian elimination.
pub fn eliminate(mut rates: Matrix, mut exits: Vector, mut rewards: Matrix) -> Matrix {
    let states = rates.nrows();
    for k in 0..states {
        let leaving = exits[k] + (k + 1..states).map(|j| rates[(k, j)]).sum::<f64>();
        for i in k + 1..states {
            let share = rates[(i, k)] / leaving;
            // Most entries are 0 where periods have many phases.
            if share == 0.0 {
                continue;
            }
            exits[i] += share * exits[k];
            (k + 1..states).for_each(|j| rates[(i, j)] += share * rates[(k, j)]);
            (0..rewards.ncols()).for_each(|c| rewards[(i, c)] += share * rewards[(k, c)]);
        }
        rates[(k, k)] = leaving;
    }
    for mut column in rewards.column_iter_mut() {
        for k in (0..states).rev() {
            let onward: f64 = (k + 1..states).map(|j| rates[(k, j)] * column[j]).sum();
            column[k] = (column[k] + onward) / rates[(k, k)];
        }
    }
    rewards
}

#[cfg(test)]
mod tests {
    use super::*;

    fn birth_death(states: usize, up: f64, down: f64) -> Matrix {
        let rate = |i: usize, j: usize| f64::from(j == i + 1) * up + f64::from(i == j + 1) * down;
        Matrix::from_fn(states, states, rate)
    }

    #[test]
    fn tiny_stationary_probabilities_keep_their_digits() {
        let found = stationary(&birth_death(11, 1e-9, 1.0));
        assert!((found[10] / (1e-90 * (1.0 - 1e-9)) - 1.0).abs() < 1e-13);
    }

    #[test]
    fn occupancy_inverts_the_generator() {
        let (rates, exits) = (birth_death(29, 2.0, 3.0), Vector::from_fn(29, |i, _| i as f64));
        let generator = Matrix::from_diagonal(&(rates.column_sum() + &exits)) - &rates;
        assert!((generator * occupancy(&rates, &exits) - Matrix::identity(29, 29)).amax() < 1e-14);
    }
}
