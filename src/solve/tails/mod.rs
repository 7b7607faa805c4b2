//! Asymptotic tails of a node, on which the approximations of several families rest.

mod gaussian;
pub mod paths;
pub mod statistics;
mod tail;

pub use gaussian::Gaussian;
pub use paths::{cost, loses_before};
pub use tail::{Tail, needs_buffer};
