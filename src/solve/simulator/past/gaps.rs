//! Twists the gaps of a renewal source, for a twist that ends some time from now.
//!
//! A gap that ends within that time brings one more batch, and leaves time for others. So it is
//! weighted by about what those batches add to exp(θA), and a longer gap by a constant.

use crate::numeric::Random;
use crate::solve::simulator::forward::Renewal;
use crate::traffic::laws::{Law, Part, Sampler, Shape};
use rand::RngExt;

/// A gap x has the weight exp(−slope × x) below `reach`, and exp(`log_beyond`) from there on.
pub struct GapTwist {
    reach: f64,
    slope: f64,
    log_beyond: f64,
    /// For a whole gap, and for what is left of the one under way: the mean weight, and the share
    /// of it below the reach.
    means: [(f64, f64); 2],
    tilted: Sampler,
    /// Where the reach is short: proposals for what is left of a gap.
    early: Option<Sampler>,
}

impl GapTwist {
    /// A batch has a mean weight of exp(`log_moment`), and the weight grows at the rate `growth`.
    pub fn new(gaps: &Law, log_moment: f64, growth: f64, reach: f64) -> GapTwist {
        let (mean, variability) = (gaps.mean(), gaps.variability().min(1.0));
        // Regular arrivals come no sooner for a time that is shorter than a gap.
        let (slope, lag) = if reach < mean {
            (growth * variability, 0.0)
        } else {
            (growth, mean * (1.0 - variability) / 2.0)
        };
        let slope = if slope * reach.min(mean) < 1e-4 { 0.0 } else { slope };
        let log_beyond = -log_moment - if slope > 0.0 { slope * (reach - lag) } else { 0.0 };
        let (tilted, beyond) = (gaps.tilted(-slope), log_beyond.exp());
        let (below, tail, excess) = if reach.is_finite() {
            (tilted.below(reach), gaps.tail(reach), gaps.excess(reach))
        } else {
            (1.0, 0.0, 0.0)
        };
        let whole = gaps.log_moment(-slope).0.exp() * below;
        let rest = if slope > 0.0 {
            (1.0 - (-slope * reach).exp() * tail - whole) / slope
        } else {
            mean - excess
        };
        let means = [(whole, beyond * tail), (rest / mean, beyond * excess / mean)];
        let width = reach.min(40.0 / slope);
        let part = Part { weight: 1.0, shift: 0.0, shape: Shape::Slope { width, lean: -slope } };
        let early = (reach.min(1.0 / slope) < mean)
            .then(|| Sampler::new(&Law { parts: vec![part], ..gaps.clone() }));
        let means =
            means.map(|(within, beyond)| ((within + beyond).ln(), within / (within + beyond)));
        GapTwist { reach, slope, log_beyond, means, tilted: Sampler::new(&tilted), early }
    }

    pub fn is_sound(&self) -> bool {
        self.means.iter().all(|mean| mean.0.is_finite() && mean.1.is_finite())
    }

    /// ln of its density over the plain one.
    pub fn log_ratio(&self, gap: f64, is_first: bool) -> f64 {
        (if gap < self.reach { -self.slope * gap } else { self.log_beyond })
            - self.means[usize::from(is_first)].0
    }

    /// The first gap is what is left of the one under way. `None` if it takes too many tries.
    pub fn draw(&self, renewal: &Renewal, is_first: bool, random: &mut Random) -> Option<f64> {
        let is_within = random.random::<f64>() < self.means[usize::from(is_first)].1;
        (0..100_000_000).find_map(|_| {
            let (gap, chance) = match (is_first, is_within, &self.early) {
                (false, true, _) => (self.tilted.draw(random), 1.0),
                (false, false, _) => (renewal.periods.draw(false, random), 1.0),
                (true, true, Some(early)) => {
                    Some(early.draw(random)).map(|gap| (gap, renewal.gaps.tail(gap)))?
                }
                (true, ..) => {
                    let gap = renewal.periods.draw(true, random);
                    (gap, if is_within { (-self.slope * gap).exp() } else { 1.0 })
                }
            };
            ((gap < self.reach) == is_within && (chance >= 1.0 || random.random::<f64>() < chance))
                .then_some(gap)
        })
    }
}
