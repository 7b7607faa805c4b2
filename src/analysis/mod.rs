//! A closer look at a run: `explain`, `compare`, sweeps, and the numbers behind pictures.

mod compare;
pub mod explain;
mod over_time;
mod pictures;
mod steps;
mod study;
pub mod sweep;

pub use compare::{Attempt, reference};
pub use over_time::OverTime;
pub use pictures::{Axis, Curve, Picture, Survey, survey};
pub use steps::steps;
pub use study::{Detail, Study, explain_quickly, study};
pub use sweep::{MAX_POINTS, Parameter, Varied, settings};
