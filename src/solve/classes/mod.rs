//! Queues that share a capacity by priority and weight.

pub mod approximate;
pub mod bound;
pub mod exact;
mod reduction;
pub mod simulate;

pub use reduction::{as_fifo, with_bounded_rivals};
