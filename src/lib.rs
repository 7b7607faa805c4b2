//! netdim finds how large a link or buffer must be for a very small loss.
//!
//! ```
//! let model = "
//!     source phone = onoff(peak: 64 kbit/s, on: 1 s, off: 1.5 s)
//!     buffer edge { capacity: 10 Mbit/s, size: 200 kbit }
//!     route office = 300 * phone via edge
//!     target loss(edge) <= 1e-6
//! ";
//! let report = netdim::run(model, &netdim::Options::default());
//! assert_eq!(report.exit_code(), 0);
//! println!("{}", report.to_text());
//! ```

mod check;
mod cli;
mod diagnostic;
mod files;
mod fit;
#[cfg(fuzzing)]
pub mod fuzzing;
mod import;
mod input;
mod job;
mod lsp;
mod model;
mod numeric;
mod plan;
mod quantity;
mod report;
#[cfg(test)]
mod seeded;
mod shards;
mod solve;
mod sweep;
mod syntax;
mod text;
mod units;

#[doc(hidden)]
pub use cli::main;
pub use job::{Options, run};
pub use report::Report;
