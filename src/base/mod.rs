//! Text and its spans, diagnostics, units, and numbers for people. Nothing here knows its users.

mod calendar;
mod diagnostic;
mod quantity;
#[cfg(test)]
pub mod seeded;
mod sort;
mod stack;
mod sync;
mod text;
pub mod units;

pub use calendar::{show_date, show_duration};
pub use diagnostic::{Code, Diagnostic, closest, list_of, quoted, tidy, unsupported};
pub use quantity::{DIGITS, Rounding, in_other_units, percent, roughly, round, show, show_rounded};
pub use sort::Sort;
pub use stack::descend;
pub use sync::lock;
pub use text::{File, Span};
pub use units::{Dimension, Unit, snap};
