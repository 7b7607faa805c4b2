//! Text into a model: parsing, checking, lowering and formatting. Nothing here knows of methods.

pub mod check;
mod down;
mod format;
mod limits;
mod lower;
pub mod syntax;

pub use down::FAIL;
pub use format::{format, tokens};

use crate::base::{Diagnostic, File};
use crate::model::{Model, Plan};
use check::{Checked, Reader, check, load};
use lower::lower;
use syntax::blame_commas;

/// With errors, the plan holds the parts of the model that make sense.
pub fn compile(
    main: File,
    reader: &dyn Reader,
    overrides: &[(String, String)],
) -> (Plan, Vec<Diagnostic>) {
    let mut diagnostics = Vec::new();
    let (failures, settings): (Vec<_>, Vec<_>) =
        overrides.iter().cloned().partition(|given| given.0 == FAIL);
    let program = load(main, reader, &settings, &mut diagnostics);
    let mut model = model_of(&check(&program, &mut diagnostics), reader, &mut diagnostics);
    if let Err(error) = failures.iter().try_for_each(|names| down::take_down(&mut model, &names.1))
    {
        diagnostics.push(*error);
        model = Model::default();
    }
    (Plan { files: program.files, model }, diagnostics)
}

/// The model is empty if it passes a limit.
pub fn model_of(
    checked: &Checked,
    reader: &dyn Reader,
    diagnostics: &mut Vec<Diagnostic>,
) -> Model {
    let mut model = lower(checked, reader, diagnostics);
    if let Some(error) = limits::excess(&model) {
        diagnostics.push(error);
        model = Model::default();
    }
    blame_commas(&checked.program.files, diagnostics);
    model
}
