//! The tree into resolved names and dimensions. Nothing is computed here.

mod builtins;
mod calls;
mod infer;
mod load;
mod operators;
mod reader;
mod resolve;
mod set;
mod statements;
mod types;

pub use builtins::{
    BUFFER_FIELDS, BUILTINS, Builtin, CLASS_FIELDS, Id, LINK_FIELDS, READABLE_FIELDS,
    SHAPER_FIELDS, SITE_FIELDS, Shape,
};
pub use calls::bind;
pub use infer::unit_of;
pub use load::{STANDARD_LIBRARY, bundled_module_with, load};
pub use reader::{Column, DateOrder, Gaps, Layout, Mark, Measure, Reader, Reading};
pub use resolve::Binding;

use crate::base::{Diagnostic, Dimension, Span};
use load::Program;
use resolve::Names;
use std::collections::{HashMap, HashSet};

pub struct Checked<'a> {
    pub program: &'a Program,
    pub names: Names<'a>,
    /// It holds the dimension of each `?`, `let`, loop variable, shown value and target.
    pub dimensions: HashMap<Span, Dimension>,
    /// Statements that hold an error, or rest on one. They must not be evaluated.
    pub broken: HashSet<Span>,
}

pub fn check<'a>(program: &'a Program, diagnostics: &mut Vec<Diagnostic>) -> Checked<'a> {
    let names = resolve::resolve(program, diagnostics);
    let (dimensions, broken) = statements::infer_all(program, &names, diagnostics);
    Checked { program, names, dimensions, broken }
}
