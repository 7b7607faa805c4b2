//! Where a command's text goes.

use super::terminal;
use crate::api::{Place, files, inputs};
use crate::base::{Code, Diagnostic};
use crate::report::Report;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// A command's status, or the error that ended it.
pub type Ending = Result<ExitCode, Report>;

pub fn failure(code: Code, message: String) -> Report {
    Report::failure(Diagnostic::unplaced(code, message))
}

/// Refuses outputs that would replace an input or each other, or cannot be written. It must be
/// called once all inputs have been read.
pub fn check_outputs(outputs: &[&Option<PathBuf>]) -> Result<(), Report> {
    let mut taken = Vec::new();
    for output in outputs.iter().copied().flatten() {
        let (place, is_printed) = (Place::of(output), output == Path::new("-"));
        let refuse = |why: &str| {
            let message = format!("`{}` would be written over: {why}", output.display());
            let error = Diagnostic::unplaced(Code::Usage, message);
            Err(Report::failure(error.hint("name another file for the output")))
        };
        if taken.contains(&place) {
            return refuse("`-o` and `--plot` name the same file");
        } else if !is_printed && inputs::is_input(output) {
            return refuse("it is one of the inputs");
        } else if !is_printed {
            files::check_writable(output).map_err(|why| unwritable(output, &why))?;
        }
        taken.push(place);
    }
    Ok(())
}

fn unwritable(path: &Path, why: &str) -> Report {
    failure(Code::Io, format!("cannot write `{}`: {why}", path.display()))
}

pub fn deliver(path: Option<&Path>, bytes: impl AsRef<[u8]>, status: u8) -> Ending {
    // Opened anew, a standard stream would not share its place in a file with the shell.
    let is_printed = |path: &Path| path == Path::new("-") || inputs::is_descriptor(path, 1);
    let Some(path) = path.filter(|path| !is_printed(path)) else {
        return Ok(terminal::write(bytes, status));
    };
    match inputs::is_descriptor(path, 2) {
        true => std::io::stderr().write_all(bytes.as_ref()).map_err(|error| error.to_string()),
        false => files::save(path, bytes.as_ref()),
    }
    .map_err(|why| unwritable(path, &why))?;
    Ok(ExitCode::from(status))
}
