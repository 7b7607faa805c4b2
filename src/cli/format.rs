//! `netdim fmt`.

use super::{terminal, unreadable};
use crate::api::{Saved, files};
use crate::base::{Code, Diagnostic, File};
use crate::lang::format;
use crate::report::{Report, printable};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Exits with 1 if `check` finds a file to change, and with 2 on any error.
pub fn format_files(paths: &[PathBuf], check: bool) -> ExitCode {
    let (mut printed, mut status) = (String::new(), 0);
    for path in paths {
        match format_file(path, check, &mut printed) {
            Ok(changed) if changed && check => {
                printed += &format!("{} is not formatted\n", printable(&path.to_string_lossy()));
                status = status.max(1);
            }
            Ok(_) => {}
            Err(report) => {
                terminal::complain(&report);
                status = 2;
            }
        }
    }
    terminal::write(&printed, status)
}

/// Gives whether formatting changes the text. Standard input goes to `printed`.
fn format_file(path: &Path, check: bool, printed: &mut String) -> Result<bool, Report> {
    let is_input = path == Path::new("-");
    let name = if is_input { "<stdin>".into() } else { path.to_string_lossy() };
    let saved = if is_input { terminal::read_input() } else { files::read(path) };
    let saved @ Saved { text, .. } = &saved.map_err(|reason| unreadable(&name, &reason))?;
    let formatted = format(text).map_err(|diagnostics| {
        Report::of(vec![File::new(name.clone(), text)], Vec::new(), diagnostics)
    })?;
    let changed = formatted != *text;
    if is_input && !check {
        *printed += &formatted;
    } else if changed && !check {
        files::replace(path, saved, &formatted).map_err(|reason| {
            let error = Diagnostic::unplaced(Code::Io, format!("cannot write `{name}`: {reason}"));
            Report::failure(error.hint("the file is unchanged"))
        })?;
    }
    Ok(changed)
}
