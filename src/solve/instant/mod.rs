//! The total rate of independent sources at one instant.

pub mod link;
mod sums;
mod total_rate;

pub use total_rate::{Crowd, TotalRate};
