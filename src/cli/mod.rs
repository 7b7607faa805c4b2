//! Arguments into calls, and reports onto the terminal.

mod arguments;
mod capture;
mod data;
mod format;
mod output;
#[cfg(feature = "python")]
mod python;
mod runs;
mod terminal;

use crate::analysis::Study;
use crate::api::{self, Options, job};
use crate::base::{Code, Diagnostic, File};
use crate::lsp::serve;
use crate::model::Plan;
use crate::report::{self, Report, printable};
use crate::run::Progress;
use crate::solve::{Effort, Session};
use crate::store;
use arguments::{Arguments, Command, Format, Subject, Table};
use clap::{CommandFactory, Parser};
use output::Ending;
use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;
use terminal::Bar;

pub fn main() -> ExitCode {
    dispatch(std::env::args_os().collect())
}

/// The first word is the program's name.
fn dispatch(words: Vec<OsString>) -> ExitCode {
    let is_captured = capture::captured(|_| ()).is_some();
    let arguments = match Arguments::try_parse_from(&words) {
        Ok(arguments) => arguments,
        Err(error) if is_captured || (error.use_stderr() && arguments::asks_for_json(&words)) => {
            let message = error.to_string();
            let message =
                message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
            return print(
                &[Report::failure(Diagnostic::unplaced(Code::Usage, message))],
                if is_captured { Format::Text } else { Format::Json },
                &[],
            );
        }
        Err(error) => error.exit(),
    };
    match arguments.command {
        Command::Run { output, run, sharding } => {
            let table = Table { style: output, plot: None };
            end(runs::run(run, &[], &table, sharding), table.style.format)
        }
        Command::Sweep { run, vary, table, sharding } => {
            end(runs::run(run, &vary, &table, sharding), table.style.format)
        }
        Command::Merge { files, table, time_limit, destination } => {
            end(runs::merge(&files, &table, time_limit, destination), table.style.format)
        }
        Command::Report { run, destination } => end(data::report(run, destination), Format::Text),
        Command::Fit(fit) => end(data::fit(fit), Format::Text),
        Command::Import(import) => {
            let format = if import.format == "json" { Format::Json } else { Format::Text };
            end(data::import(import), format)
        }
        Command::Check { files, output, overrides } => {
            let check = |file| {
                solve(file, &overrides.all(), Effort::Quick, Options::default().session(), &|_| {})
                    .0
            };
            let files: Vec<&Path> = files.iter().map(|file| file.as_path()).collect();
            print(&files.iter().map(|file| check(file)).collect::<Vec<_>>(), output.format, &files)
        }
        Command::Explain { subject, time_limit } => study(subject, Study::Explain, time_limit),
        Command::Compare { subject, time_limit } => study(
            subject,
            Study::Compare(time_limit),
            Options::default().time_limit.max(time_limit),
        ),
        Command::Fmt { files, check } => format::format_files(&files, check),
        Command::Lsp { .. } => serve(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "netdim", &mut script);
            terminal::write(script, 0)
        }
        Command::Plan { file, overrides } => {
            let (report, plan) = solve(
                &file,
                &overrides.all(),
                Effort::Quick,
                Options::default().session(),
                &|_| {},
            );
            terminal::complain(&report);
            plan.map_or(ExitCode::from(2), |plan| terminal::write(store::save(&plan), 0))
        }
    }
}

/// Verdicts are for `run`, so the status only says whether there was an error.
fn study(
    Subject { file, format, sampling, overrides }: Subject,
    study: Study,
    time_limit: Duration,
) -> ExitCode {
    let options = sampling.options(time_limit, overrides.all());
    let (interrupt, bar) = (&*terminal::catch_interrupt(), Bar::new());
    let session = Session { interrupt, progress: &|share| bar.advance(share), ..options.session() };
    let report = match solve(&file, &options.set, Effort::Glance, session, &|_| {}) {
        (report, Some(plan)) => {
            job::study(plan, report.diagnostics, study, session, &|text| bar.announce(text))
        }
        (report, None) => Report::of(report.files, Vec::new(), report.diagnostics),
    };
    drop(bar);
    let status = if report.has_errors() { 2 } else { 0 };
    if format == "json" {
        return terminal::write(report.to_json(), status);
    }
    terminal::complain(&report);
    match report.table() {
        text if text.is_empty() && status == 0 => terminal::write(
            "No `show` or `target` holds a probability, such as `loss` or `blocking`.\n",
            0,
        ),
        text => terminal::write(&text, status),
    }
}

fn solve(
    path: &Path,
    set: &[(String, String)],
    effort: Effort,
    session: Session,
    announce: Progress,
) -> (Report, Option<Plan>) {
    read(path).map_or_else(
        |report| (report, None),
        |file| job::solve(file, set, effort, session, announce),
    )
}

fn read(path: &Path) -> Result<File, Report> {
    let (name, saved) = match path.to_str() {
        Some("-") => ("<stdin>".into(), terminal::read_input()),
        _ => (path.to_string_lossy(), api::read(path)),
    };
    let text = saved.map_err(|reason| unreadable(&name, &reason))?.text;
    Ok(File::new(name, text))
}

fn end(ending: Ending, format: Format) -> ExitCode {
    ending.unwrap_or_else(|report| print(&[report], format, &[]))
}

fn unreadable(name: &str, reason: &str) -> Report {
    let error = Diagnostic::unplaced(Code::Io, format!("cannot read `{name}`: {reason}"));
    Report::failure(error.hint("name a file, or `-` for standard input"))
}

fn print(reports: &[Report], format: Format, files: &[&Path]) -> ExitCode {
    terminal::write(rendered(reports, format, files), report::exit_code(reports))
}

/// Diagnostics that the format has no place for go to the terminal.
fn rendered(reports: &[Report], format: Format, files: &[&Path]) -> String {
    if format != Format::Json {
        reports.iter().for_each(terminal::complain);
    }
    let title =
        |place: usize| files.get(place).map_or("netdim".into(), |file| file.display().to_string());
    match format {
        Format::Junit => report::junit((0..).map(title).zip(reports)),
        Format::Markdown => report::markdown((0..).map(title).zip(reports)),
        Format::Json => report::json(reports),
        Format::Csv => report::csv(reports),
        Format::Text => {
            let section = |(report, file): (&Report, &&Path)| {
                let (name, table) = (printable(&file.to_string_lossy()), report.table());
                match table.is_empty() {
                    true if report.has_errors() => None,
                    true => Some(format!(
                        "{name}: no errors, and no `show`, `target` or `?` to report\n"
                    )),
                    false if files.len() > 1 => Some(format!("{name}\n{table}")),
                    false => Some(table),
                }
            };
            reports.iter().zip(files).filter_map(section).collect::<Vec<_>>().join("\n")
        }
    }
}
