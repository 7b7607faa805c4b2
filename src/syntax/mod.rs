//! Text into a tree plus errors, always both.

mod errors;
mod format;
mod layout;
pub mod lexer;
mod parser;
mod pasted;
pub mod tree;

pub use format::{format, tokens};
pub use layout::awaits_operand;
pub use parser::{parse, parse_expression};
pub use pasted::blame_commas;
