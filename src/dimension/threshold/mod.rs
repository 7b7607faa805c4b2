//! The value of one number at which targets are just met.

pub mod catalogue;
pub mod holes;
pub mod remedy;
mod steps;

pub use holes::{Goal, unconstrained};
pub use remedy::Remedy;
pub use steps::Steps;
