//! A model's metrics into problems, and their answers into values.

// A new metric, source or field must not fall into an arm that was written for others.
#![deny(clippy::wildcard_enum_match_arm)]

mod aiming;
mod averages;
mod bracketing;
mod call_layout;
mod calls;
mod ceilings;
mod class_metrics;
mod classes;
mod comparison;
mod contracts;
mod envelopes;
mod evaluator;
mod extremes;
mod facts;
mod failures;
mod fault;
mod flat;
mod graph;
mod hashing;
mod intervals;
mod measured;
mod metrics;
mod networks;
mod probe;
mod quantiles;
mod routed_calls;
mod routing;
mod scan;
pub mod search;
mod sums;
mod surge;
mod traffic;
mod trunk_facts;
mod trunks;
mod upstream;
mod worst_cases;

pub use calls::Call;
pub use comparison::{Comparison, Verdict};
pub use evaluator::{Change, Evaluator};
pub use extremes::forbids;
pub use facts::{ClassFacts, NodeFacts, Summary};
pub use fault::Fault;
pub use graph::Graph;
pub use measured::Clock;
pub use search::{LARGEST, Threshold, beyond, threshold};
pub use trunk_facts::{Crossing, TrunkFacts};
pub use worst_cases::HopBound;
