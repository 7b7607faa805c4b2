//! A model into ordered jobs, with the cache and the clock. Nothing here knows of terminals.

mod cache;
mod finding;
mod results;
mod round;
mod runner;
mod simulation;
mod warnings;

pub use cache::Cache;
pub use finding::{Finding, Purpose};
pub use results::{Job, Outcome, Results};
pub use round::evaluate;
pub use runner::{Progress, Runner, gather, run};
pub use simulation::{simulable, simulate};
