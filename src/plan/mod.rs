//! A model into steps: orders the holes, chooses methods, and runs them.

mod cache;
mod call_networks;
mod calls;
mod compare;
mod delay;
mod design;
mod evaluate;
mod explain;
mod facts;
mod finding;
mod graph;
mod holes;
mod metrics;
mod networks;
mod order;
mod pictures;
mod remedy;
mod results;
mod round;
mod run;
mod search;
mod simulation;
mod size;
mod steps;
mod stored;
mod study;
mod surge;
mod traffic;
mod upstream;
mod warnings;

pub use cache::Cache;
pub use compare::{Attempt, reference};
pub use design::MINIMIZE;
pub use evaluate::Change;
pub use explain::{Cell, Explanation, Table};
pub use facts::{NodeFacts, Summary};
pub use finding::{Finding, Purpose, Remedy, Verdict};
pub use graph::Graph;
pub use pictures::{Axis, Curve, Picture, Survey, survey};
pub use results::{Job, Outcome, Results};
pub use run::{Progress, Runner, lock, run};
pub use simulation::{simulable, simulate};
pub use stored::{is_stored, open, save};
pub use study::{Detail, Study, explain_quickly, study};

use crate::check::load::{Reader, load};
use crate::check::{Checked, check};
use crate::diagnostic::Diagnostic;
use crate::model::{Model, lower};
use crate::syntax::blame_commas;
use crate::text::File;

/// A compiled model, with the text that its places refer to.
pub struct Plan {
    pub files: Vec<File>,
    pub model: Model,
}

/// With errors, the plan holds the parts of the model that make sense.
pub fn compile(
    main: File,
    reader: &dyn Reader,
    overrides: &[(String, String)],
) -> (Plan, Vec<Diagnostic>) {
    let mut diagnostics = Vec::new();
    let program = load(main, reader, overrides, &mut diagnostics);
    let model = model_of(&check(&program, &mut diagnostics), reader, &mut diagnostics);
    (Plan { files: program.files, model }, diagnostics)
}

/// The model is empty if it passes a limit.
pub fn model_of(
    checked: &Checked,
    reader: &dyn Reader,
    diagnostics: &mut Vec<Diagnostic>,
) -> Model {
    let mut model = lower(checked, reader, diagnostics);
    if let Some(error) = size::excess(&model) {
        diagnostics.push(error);
        model = Model::default();
    }
    blame_commas(&checked.program.files, diagnostics);
    model
}
