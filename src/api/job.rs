//! From a file's text to its report: what the command and the library share.

use super::files::Disk;
use super::inputs;
use crate::analysis::{self, Study};
use crate::base::{Code, Diagnostic, File};
use crate::lang;
use crate::lang::syntax::{Token, lex};
use crate::model::Plan;
use crate::numeric::digest;
use crate::report::Report;
use crate::run::{self, Progress};
use crate::solve::{Effort, Session};
use crate::store::{self, Shard};
use std::path::Path;
use std::time::{Duration, Instant};

/// More threads than this only cost memory.
const MAX_THREADS: usize = 1024;
/// Shards aim a little finer than the precision, so that the merge seldom has to add samples.
const SHARD_MARGIN: f64 = 0.95;

/// The settings of `netdim run`. Start from `Options::default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The relative half-width of an estimate's 95% interval, above 0 and below 1.
    pub precision: f64,
    pub seed: u64,
    /// `None` for all cores. Results do not depend on it.
    pub threads: Option<usize>,
    /// The whole run may take this long.
    pub time_limit: Duration,
    /// The names of `let`s, each with the text of the expression that replaces its value.
    pub set: Vec<(String, String)>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            precision: 0.05,
            seed: 1,
            threads: None,
            time_limit: Duration::from_secs(60),
            set: Vec::new(),
        }
    }
}

impl Options {
    /// A shard has random numbers of its own, and so much less precision that all together have that asked.
    pub(crate) fn for_shard(&self, Shard { index, count }: Shard) -> Options {
        let precision = (SHARD_MARGIN * self.precision * (count as f64).sqrt()).min(0.9);
        Options { seed: digest([self.seed, index, count]), precision, ..self.clone() }
    }

    /// Starts the clock.
    pub(crate) fn session(&self) -> Session<'static> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        Session {
            precision: self.precision,
            seed: self.seed,
            threads: self.threads.unwrap_or_else(cores).clamp(1, MAX_THREADS),
            deadline: Instant::now().checked_add(self.time_limit),
            ..Session::default()
        }
    }
}

/// Runs the text of a model or of a saved plan. A `use "file"` is relative to the current folder.
pub fn run(text: &str, options: &Options) -> Report {
    if !(options.precision > 0.0 && options.precision < 1.0) {
        return Report::failure(Diagnostic::unplaced(
            Code::Usage,
            "the precision must lie between 0 and 1",
        ));
    }
    solve(File::new("<model>", text), &options.set, Effort::Full, options.session(), &|_| {}).0
}

/// Gives the plan too, if there was no error.
pub fn solve(
    file: File,
    set: &[(String, String)],
    effort: Effort,
    session: Session,
    announce: Progress,
) -> (Report, Option<Plan>) {
    match open(file, set) {
        Ok(opened) => run_plan(opened, effort, session, announce),
        Err(error) => (Report::failure(*error), None),
    }
}

pub fn run_plan(
    (plan, mut diagnostics): (Plan, Vec<Diagnostic>),
    effort: Effort,
    session: Session,
    announce: Progress,
) -> (Report, Option<Plan>) {
    // After an error, the quick methods still run: they find the errors that need numbers.
    let compiled = !diagnostics.iter().any(Diagnostic::is_error);
    let mut findings = run::run(
        &plan.model,
        if compiled { effort } else { Effort::Quick },
        session,
        announce,
        &mut diagnostics,
    );
    findings.retain(|_| compiled);
    let report = Report::of(plan.files.clone(), findings, diagnostics);
    let plan = Some(plan).filter(|_| !report.has_errors());
    (report, plan)
}

/// `explain` or `compare`, for a plan that `check` accepts.
pub fn study(
    plan: Plan,
    mut diagnostics: Vec<Diagnostic>,
    study: Study,
    session: Session,
    announce: Progress,
) -> Report {
    let (findings, details) =
        analysis::study(&plan.model, study, session, announce, &mut diagnostics)
            .into_iter()
            .unzip();
    Report { details, ..Report::of(plan.files, findings, diagnostics) }
}

pub fn open(
    file: File,
    set: &[(String, String)],
) -> Result<(Plan, Vec<Diagnostic>), Box<Diagnostic>> {
    if !store::is_stored(&file.text) {
        let (plan, diagnostics) = lang::compile(file, &Disk, set);
        if diagnostics.iter().any(Diagnostic::is_error) {
            plan.files.iter().for_each(note_quoted_files);
        }
        Ok((plan, diagnostics))
    } else if set.is_empty() {
        Ok((store::open(&file)?, Vec::new()))
    } else {
        let error = Diagnostic::unplaced(Code::Usage, "`--set` cannot change a saved plan");
        Err(error.hint("pass it to `netdim plan`, or run the model itself").into())
    }
}

/// An error may have kept a trace or a used file from being read, but it is an input all the same.
fn note_quoted_files(file: &File) {
    for (_, quoted) in lex(&file.text).into_iter().filter(|token| token.0 == Token::Text) {
        let name = file.text[quoted].trim_matches('"');
        inputs::note_input(&Path::new(&file.name).with_file_name("").join(name));
    }
}
