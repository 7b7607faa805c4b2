//! One trial of a search: a target with the number sought set to one value.

use super::comparison::Verdict;
use crate::problem::Answer;

/// The target with the number set to `x`.
#[derive(Clone)]
pub struct Probe {
    pub x: f64,
    pub passes: bool,
    /// How far it is from passing, mostly as ln(value / bound), and the noise in that.
    pub margin: f64,
    pub noise: f64,
    /// The same as a plain difference, which still tells probes apart when the bound is 0.
    pub shortfall: f64,
    pub verdict: Verdict,
    /// The less certain side. `None` where `x` makes the model invalid.
    pub side: Option<Answer>,
}

impl Probe {
    pub fn is_valid(&self) -> bool {
        self.side.is_some()
    }

    pub fn is_cut_short(&self) -> bool {
        self.side.as_ref().is_some_and(|side| side.stopped.is_some())
    }
}

/// A passing probe and a failing one.
pub type Pair = (Probe, Probe);

pub fn in_order(one: Probe, other: Probe) -> Pair {
    if one.passes { (one, other) } else { (other, one) }
}

/// How fast the margin changes with the number; where the pair cannot tell, as if in proportion.
pub fn slope(pair: &Pair) -> f64 {
    let slope = ((pair.0.margin - pair.1.margin) / (pair.0.x - pair.1.x)).abs();
    if slope.is_normal() { slope } else { 1.0 / pair.0.x.max(pair.1.x) }
}

/// Where a straight line through their margins says that the target turns, or else the middle.
pub fn between(passing: &Probe, failing: &Probe) -> f64 {
    let share = passing.margin / (passing.margin - failing.margin);
    passing.x + if share.is_normal() { share } else { 0.5 } * (failing.x - passing.x)
}
