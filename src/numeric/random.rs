//! The random number generator, and draws from weights.

use rand::RngExt;
use rand_distr::{Binomial, Distribution};

pub type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// A position, in proportion to `weights`, whose sum is `total`.
pub fn pick(weights: impl Iterator<Item = f64>, total: f64, random: &mut Random) -> Option<usize> {
    let (mut left, mut picked) = (random.random::<f64>() * total, None);
    for (position, weight) in weights.enumerate().filter(|weight| weight.1 > 0.0) {
        picked = Some(position);
        left -= weight;
        if left < 0.0 {
            break;
        }
    }
    picked
}

/// Adds to `counts` how many of `count` independent choices fall on each place.
pub fn multinomial(mut count: f64, chances: &[f64], counts: &mut Vec<f64>, random: &mut Random) {
    for (place, chance) in chances.iter().enumerate() {
        let share = chance / chances[place..].iter().sum::<f64>();
        let drawn = match Binomial::new(count as u64, share) {
            Ok(binomial) if share < 1.0 => binomial.sample(random) as f64,
            _ => count,
        };
        counts.push(drawn);
        count -= drawn;
    }
}
