//! Levels that weighted parts reach together, as water does in joined vessels.

/// Each claim is a weight and a demand, and gets the lesser of its demand and its weight times the level.
/// Gives the level at which they use up the supply. It is infinite if they do not.
#[inline]
pub fn fair_level(supply: f64, claims: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let mut level = 0.0;
    loop {
        let add = |(left, weights): (f64, f64), (weight, demand): (f64, f64)| {
            if demand <= level * weight {
                (left - demand, weights)
            } else {
                (left, weights + weight)
            }
        };
        match claims.clone().fold((supply, 0.0), add) {
            (_, 0.0) => return f64::INFINITY,
            (left, weights) if left / weights > level => level = left / weights,
            _ => return level,
        }
    }
}

/// Each vessel is a width and a floor. Gives the level to which a volume above 0 fills them.
#[inline]
pub fn filled_level(volume: f64, vessels: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let mut level = f64::INFINITY;
    loop {
        let wet = vessels.clone().filter(|vessel| vessel.1 < level);
        let (sum, widths) = wet.fold((volume, 0.0), |(sum, widths), (width, floor)| {
            (sum + width * floor, widths + width)
        });
        match sum / widths {
            lower if lower < level => level = lower,
            _ => return level,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn a_level_uses_up_what_there_is(
            amount in 0.01..30.0f64,
            parts in prop::collection::vec((0.1..9.0f64, 0.0..9.0f64), 1..6),
        ) {
            let level = fair_level(amount, parts.iter().copied());
            let given: f64 = parts.iter().map(|(weight, demand)| demand.min(weight * level)).sum();
            let wanted: f64 = parts.iter().map(|part| part.1).sum();
            prop_assert!((given - amount.min(wanted)).abs() < 1e-9);
            let level = filled_level(amount, parts.iter().copied());
            let held: f64 = parts.iter().map(|(width, floor)| width * (level - floor).max(0.0)).sum();
            prop_assert!((held - amount).abs() < 1e-9);
        }
    }
}
