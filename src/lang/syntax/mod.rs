//! Text into a tree plus errors, always both.

mod errors;
mod layout;
mod lexer;
mod parser;
mod pasted;
pub mod tree;

pub use layout::{arrange, awaits_operand};
pub use lexer::{Keyword, Lexeme, Token, lex};
pub use parser::{parse, parse_expression};
pub use pasted::blame_commas;
pub use tree::{
    Argument, Body, Declaration, Expr, ExprKind, Import, Name, Operator, Statement, StatementKind,
};
