//! Targets into the values of holes, remedies and designs. Nothing here knows of methods.

pub mod design;
mod order;
pub mod threshold;

pub use order::{Stage, order};
