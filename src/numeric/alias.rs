//! Draws from a fixed discrete distribution, by Walker's alias method.
//!
//! rand_distr's takes two random numbers and a branch, which made it most of a simulation of calls.

use super::random::Random;
use rand::Rng;

/// For each position, it holds itself and its alias, and the threshold between the two.
#[derive(Clone)]
pub struct Alias(Vec<(u64, [u32; 2])>);

impl Alias {
    /// `None` unless the weights have a sum above 0.
    pub fn new(weights: &[f64]) -> Option<Alias> {
        let mean = Some(weights.iter().sum::<f64>() / weights.len() as f64)
            .filter(|mean| mean.is_normal())?;
        let mut left: Vec<f64> = weights.iter().map(|weight| weight / mean).collect();
        let mut cells: Vec<_> = (0..weights.len() as u32).map(|place| (0, [place; 2])).collect();
        let (mut short, mut ample): (Vec<usize>, Vec<usize>) =
            (0..left.len()).partition(|&place| left[place] < 1.0);
        while let (Some(place), Some(&alias)) = (short.pop(), ample.last()) {
            cells[place] = ((left[place] * 2f64.powi(64)) as u64, [place as u32, alias as u32]);
            left[alias] -= 1.0 - left[place];
            if left[alias] < 1.0 {
                short.extend(ample.pop());
            }
        }
        Some(Alias(cells))
    }

    #[inline]
    pub fn draw(&self, random: &mut Random) -> usize {
        let scaled = u128::from(random.next_u64()) * self.0.len() as u128;
        let (threshold, choices) = &self.0[(scaled >> 64) as usize];
        choices[usize::from(scaled as u64 >= *threshold)] as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    #[test]
    fn draws_follow_the_weights() {
        let weights = [0.0, 5.0, 0.01, 2.0, 0.0, 2.99];
        let (table, mut random) = (Alias::new(&weights).unwrap(), Random::seed_from_u64(1));
        let mut counts = [0.0; 6];
        (0..1_000_000).for_each(|_| counts[table.draw(&mut random)] += 1.0);
        for (count, expected) in counts.iter().zip(weights.map(|weight| 1e5 * weight)) {
            assert!(f64::abs(count - expected) <= 4.0 * expected.sqrt(), "{counts:?}");
        }
    }
}
