//! A link whose calls fit by a table, and not by a sum.

use std::sync::Arc;

/// The numbers of calls of several kinds that fit together. Fewer calls always fit too.
#[derive(Debug)]
pub struct Staircase {
    /// The most calls of each kind, were it alone.
    pub most: Vec<usize>,
    /// For each count of the kinds but the last, the first changing fastest, it says how many counts of the last kind
    /// fit, 0 included.
    pub heights: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct Region {
    /// For each kind, it holds the link that counts it.
    pub counters: Vec<usize>,
    /// A link that admits all that the region does, and little more.
    pub hull: usize,
    /// For each kind, it holds calls that are always there.
    pub held: Vec<usize>,
    pub staircase: Arc<Staircase>,
}

impl Staircase {
    /// The counts of all kinds but the last.
    pub fn row(&self, mut position: usize) -> Vec<usize> {
        let digit = |most: &usize| {
            let count = position % (most + 1);
            position /= most + 1;
            count
        };
        self.most[..self.most.len() - 1].iter().map(digit).collect()
    }

    /// What a call of that kind needs of the hull.
    pub fn need(&self, kind: usize) -> f64 {
        let most = self.most.iter().max().copied().unwrap_or_default();
        (16.0 * most as f64 / self.most[kind] as f64).round()
    }

    pub fn hull_capacity(&self) -> f64 {
        let level = |(position, &height): (usize, &usize)| {
            let counts = self.row(position).into_iter().chain([height.checked_sub(1)?]);
            Some(counts.enumerate().map(|(kind, count)| self.need(kind) * count as f64).sum())
        };
        self.heights.iter().enumerate().filter_map(level).fold(0.0, f64::max)
    }

    fn admits(&self, count: impl Fn(usize) -> usize) -> bool {
        let last = self.most.len() - 1;
        let position = (0..last).rev().try_fold(0, |position, kind| {
            let (count, most) = (count(kind), self.most[kind]);
            (count <= most).then(|| position * (most + 1) + count)
        });
        position.is_some_and(|position| count(last) < self.heights[position])
    }
}

impl Region {
    fn added(&self, kind: usize, needs: &[(usize, f64)]) -> f64 {
        needs.iter().find(|need| need.0 == self.counters[kind]).map_or(0.0, |need| need.1)
    }

    fn is_used_by(&self, needs: &[(usize, f64)]) -> bool {
        needs.iter().any(|need| self.counters.contains(&need.0))
    }

    pub fn beside(&self, needs: &[(usize, f64)]) -> Region {
        let held = |kind: usize| self.held[kind] + self.added(kind, needs) as usize;
        Region { held: (0..self.held.len()).map(held).collect(), ..self.clone() }
    }

    /// Whether the state fits with so many more calls.
    pub fn admits_beside(&self, used: &[f64], needs: &[(usize, f64)], calls: f64) -> bool {
        self.admits(|kind| used[self.counters[kind]] + calls * self.added(kind, needs))
    }

    fn admits(&self, count: impl Fn(usize) -> f64) -> bool {
        self.staircase.admits(|kind| (count(kind) + self.held[kind] as f64) as usize)
    }

    /// How many more calls fit, up to `limit`.
    pub fn room(&self, needs: &[(usize, f64)], used: &[f64], limit: f64) -> f64 {
        if limit < 1.0 || !self.is_used_by(needs) {
            return limit;
        }
        let (mut fitting, mut beyond) = (0.0, limit + 1.0);
        while beyond - fitting > 1.0 {
            let middle = f64::floor((fitting + beyond) / 2.0);
            *(if self.admits_beside(used, needs, middle) { &mut fitting } else { &mut beyond }) =
                middle;
        }
        fitting
    }

    /// What so many calls of each kind use of the hull.
    pub fn level(&self, counts: &[f64]) -> f64 {
        counts.iter().enumerate().map(|(kind, count)| self.staircase.need(kind) * count).sum()
    }

    /// The counts that fit, but not with the call.
    pub fn refusing(&self, call: &[(usize, f64)]) -> Vec<Vec<f64>> {
        let mut refusing = Vec::new();
        let heights = self.staircase.heights.iter().filter(|_| self.is_used_by(call));
        for (position, &height) in heights.enumerate() {
            let row = self.staircase.row(position);
            for top in (0..height).rev() {
                let whole = row.iter().chain([&top]).zip(&self.held);
                let counts: Vec<f64> =
                    whole.map(|(&all, &held)| all as f64 - held as f64).collect();
                if counts.iter().any(|&count| count < 0.0)
                    || self.admits(|kind| counts[kind] + self.added(kind, call))
                {
                    break;
                }
                refusing.push(counts);
            }
        }
        refusing
    }
}
