//! `netdim fit`, `import` and `report`.

use super::arguments::{Destination, Fit, Import, Run};
use super::output::{Ending, check_outputs, deliver, failure};
use super::read;
use super::terminal::{self, Bar};
use crate::analysis;
use crate::api::{Disk, job};
use crate::base::{Code, Diagnostic};
use crate::data::{fit, import};
use crate::lang::check::{Layout, Reader};
use crate::report::{self, Report};
use crate::solve::{Effort, Session};
use crate::traffic::Trace;

/// Words a reader's advice for the command line.
fn with_flags(why: &str) -> String {
    let arguments = [
        "interval",
        "unit",
        "column",
        "time_unit",
        "time",
        "counter",
        "series",
        "gaps",
        "decimal",
        "dates",
    ];
    let why = why
        .replace("`counter: true`", "`--counter`")
        .replace("`counter: false`", "`--counter=false`")
        .replace("`1 B`", "`1B`")
        .replace("`1 bit/s`", "`1bit/s`");
    arguments.iter().fold(why, |why, argument| {
        let flag = argument.replace('_', "-");
        let why = ["give ", "with ", "or ", "leave ", "as ", "and ", "another ", "but "]
            .iter()
            .fold(why, |why, verb| {
                why.replace(&format!("{verb}`{argument}`"), &format!("{verb}`--{flag}`"))
            });
        why.replace(&format!("`{argument}: "), &format!("`--{flag} "))
    })
}

fn warn(file: &str, warnings: &[String]) {
    let warning = |why: &String| {
        Diagnostic::unplaced(Code::DoubtfulData, format!("in `{file}`: {}", with_flags(why)))
    };
    terminal::complain(&Report::of(Vec::new(), Vec::new(), warnings.iter().map(warning).collect()));
}

pub fn fit(
    Fit {
        file,
        interval,
        unit,
        column,
        time,
        time_unit,
        counter,
        series,
        gaps,
        decimal,
        dates,
        kind,
        destination,
    }: Fit,
) -> Ending {
    let refuse = |why: String| {
        failure(Code::Data, format!("cannot fit `{}`: {}", file.display(), with_flags(&why)))
    };
    let layout = Layout {
        interval,
        unit,
        column,
        time,
        time_unit,
        counter,
        series,
        gaps,
        decimal,
        dates,
        has_defaults: true,
    };
    let recording = Disk.traces(&file, &[layout]).remove(0).map_err(refuse)?;
    check_outputs(&[&destination.output])?;
    warn(&file.display().to_string(), &recording.warnings);
    let trace = Trace {
        volumes: recording.volumes.clone(),
        interval: recording.interval,
        is_clocked: false,
    };
    let facts = recording.facts.iter().map(|(name, fact)| format!("# {name:10} {fact}\n"));
    let text = format!(
        "{}#\n{}",
        String::from_iter(facts),
        fit::fit(&trace, kind.as_deref()).map_err(refuse)?
    );
    deliver(destination.output.as_deref(), text, 0)
}

pub fn import(
    Import { file: path, format, unit, decimal, destination: Destination { output } }: Import,
) -> Ending {
    let (file, name) = (read(&path)?, path.file_name().unwrap_or_default().to_string_lossy());
    check_outputs(&[&output])?;
    let refuse = |why: String| {
        failure(Code::Data, format!("cannot import `{}`: {}", file.name, with_flags(&why)))
    };
    let mut topology = import::read(&file.text, unit, decimal).map_err(refuse)?;
    topology.warnings.iter_mut().for_each(|why| *why = with_flags(why));
    if format == "json" {
        return deliver(output.as_deref(), topology.to_json(), 0);
    }
    let model = topology.to_model(&name).map_err(refuse)?;
    warn(&file.name, &topology.warnings);
    deliver(output.as_deref(), model, 0)
}

pub fn report(
    Run { file, sampling, time_limit, overrides }: Run,
    Destination { output }: Destination,
) -> Ending {
    let options = sampling.options(time_limit, overrides.all());
    let (interrupt, bar) = (&*terminal::catch_interrupt(), Bar::new());
    let session = Session { interrupt, progress: &|share| bar.advance(share), ..options.session() };
    let compiled =
        job::open(read(&file)?, &options.set).map_err(|error| Report::failure(*error))?;
    check_outputs(&[&output])?;
    let (Report { files, mut diagnostics, .. }, plan) =
        job::run_plan(compiled, Effort::Glance, session, &|_| {});
    let Some(plan) = plan else { return Err(Report::of(files, Vec::new(), diagnostics)) };
    let survey =
        analysis::survey(&plan.model, session, &|text| bar.announce(text), &mut diagnostics);
    drop(bar);
    let report = Report::of(files, survey.findings.clone(), diagnostics);
    terminal::complain(&report);
    deliver(output.as_deref(), report::page(&report, &plan.model, &survey), report.exit_code())
}
