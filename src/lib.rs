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
//! let loss = report.result("loss(edge)").unwrap();
//! assert_eq!((loss.kind, loss.verdict), (netdim::Kind::Exact, Some(netdim::Verdict::Met)));
//! println!("{}", report.to_text());
//! ```

mod analysis;
mod api;
mod base;
mod cli;
mod data;
mod dimension;
mod eval;
#[cfg(fuzzing)]
pub mod fuzzing;
mod lang;
mod lsp;
mod model;
mod numeric;
mod problem;
mod report;
mod run;
mod solve;
mod store;
mod traffic;

pub use api::{Options, run};
#[doc(hidden)]
pub use cli::main;
pub use report::Report;
pub use report::typed::{Kind, Message, Outcome, Verdict};
