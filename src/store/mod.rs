//! Plans and partial results, to and from their versioned formats.

// A new metric, source or field must not fall into an arm that was written for others.
#![deny(clippy::wildcard_enum_match_arm)]

mod frozen;
mod header;
pub mod partial;
mod plan;
mod v1;
mod v2;
mod validate;

pub use partial::{Partial, Shard};
pub use plan::{is_stored, open, save};
