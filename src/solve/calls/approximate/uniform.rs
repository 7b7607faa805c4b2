//! The uniform asymptotic approximation of Mitra and Morrison (1994) for one link: a saddle point
//! with a correction that stays valid as the load passes the capacity.

use crate::solve::calls::{Group, cumulant, saddle};
use statrs::function::erf::erfc;
use std::f64::consts::{PI, TAU};

pub fn blocking(groups: &[Group], capacity: f64) -> Vec<f64> {
    if capacity == 0.0 {
        return vec![1.0; groups.len()];
    }
    let loaded: Vec<Group> = groups.iter().copied().filter(|group| group.load > 0.0).collect();
    let (tilt, exponent) = saddle(&loaded, capacity);
    let tilted =
        |group: &Group| Group { load: (group.load.ln() + tilt * group.need).exp(), ..*group };
    let tilted: Vec<Group> = loaded.iter().map(tilted).collect();
    let variance = cumulant(&tilted, 2);
    let (spread, root) = ((TAU * variance).sqrt(), exponent.max(0.0).sqrt());
    // The chance that an unlimited link would stay within the capacity, over exp(−exponent).
    let fitting = if root < 1e-4 {
        0.5 + (0.5 + cumulant(&tilted, 3) / (6.0 * variance) + tilt * variance) / spread
    } else {
        let signed = -tilt.signum() * root;
        let normal_part = match signed > 20.0 {
            true => -1.0 / (4.0 * PI.sqrt() * signed.powi(3)),
            false => 0.5 * erfc(signed) * exponent.exp() - 1.0 / (2.0 * PI.sqrt() * signed),
        };
        normal_part - 1.0 / (spread * tilt.exp_m1())
    };
    let window =
        |need: f64| if tilt == 0.0 { need } else { (tilt * need).exp_m1() / tilt.exp_m1() };
    let share = |group: &Group| window(group.need) / (spread * fitting);
    groups
        .iter()
        .map(share)
        .map(|share| if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) })
        .collect()
}
