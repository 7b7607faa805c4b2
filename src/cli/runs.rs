//! `netdim run`, `sweep` and `merge`: plans that are run whole, in part, or from their parts.

use super::arguments::{Destination, Format, Run, Sharding, Table};
use super::output::{Ending, check_outputs, deliver, failure};
use super::terminal::{self, Bar};
use super::{read, rendered};
use crate::analysis::{MAX_POINTS, Parameter, Varied, settings};
use crate::api::{Options, job};
use crate::base::{Code, Diagnostic, File};
use crate::model::Plan;
use crate::report::{self, Report, Sweep, printable};
use crate::solve::{Effort, Pool, Session};
use crate::store::{self, Partial, partial};
use std::path::{Path, PathBuf};
use std::time::Duration;

type Compiled = (Plan, Vec<Diagnostic>);

/// With nothing varied, it is `netdim run`.
pub fn run(
    Run { file: path, sampling, time_limit, overrides }: Run,
    varied: &[Varied],
    table: &Table,
    Sharding { shard, destination }: Sharding,
) -> Ending {
    let parameters: Vec<Parameter> = varied.iter().map(|vary| vary.0.clone()).collect();
    if parameters.len() > 2
        || parameters.iter().map(|parameter| parameter.values.len()).product::<usize>() > MAX_POINTS
        || matches!(&parameters[..], [one, other] if one.name == other.name)
    {
        return Err(failure(
            Code::Usage,
            format!("a sweep has one or two different parameters, and at most {MAX_POINTS} points"),
        ));
    }
    // From the start, so that Ctrl-C during compilation still gives a result.
    terminal::catch_interrupt();
    let (options, file) = (sampling.options(time_limit, overrides.all()), read(&path)?);
    let open = |point: Vec<(String, String)>| {
        job::open(file.clone(), &[options.set.clone(), point].concat())
            .map_err(|error| Report::failure(*error))
    };
    let plans =
        settings(varied).into_iter().map(open).collect::<Result<Vec<Compiled>, Report>>()?;
    check_outputs(&[&destination.output, &table.plot])?;
    let is_broken = |compiled: &Compiled| compiled.1.iter().any(Diagnostic::is_error);
    let Some(shard) = shard.filter(|_| !plans.iter().any(is_broken)) else {
        // A shard that fails must leave no file that looks like a result.
        if let Some(broken) = plans
            .iter()
            .find(|opened| is_broken(opened))
            .filter(|_| shard.is_some() || (!varied.is_empty() && plans.iter().all(is_broken)))
        {
            return Err(Report::of(broken.0.files.clone(), Vec::new(), broken.1.clone()));
        }
        return present(&execute(plans, &options, None), &parameters, table, &destination, &path);
    };
    let stored = plans
        .iter()
        .map(|opened| serde_json::from_str(&store::save(&opened.0)).unwrap_or_default())
        .collect();
    let pool = Pool::new(options.seed, options.precision);
    execute(plans, &options.for_shard(shard), Some(&pool));
    let (seed, precision) = (options.seed, options.precision);
    let samples = pool.drawn.into_inner().unwrap_or_default();
    deliver(
        destination.output.as_deref(),
        Partial { shard, seed, precision, parameters, plans: stored, samples }.save(),
        0,
    )
}

pub fn merge(
    paths: &[PathBuf],
    table: &Table,
    time_limit: Duration,
    destination: Destination,
) -> Ending {
    let open = |path: &PathBuf| {
        let File { name, text, .. } = read(path)?;
        let partial = Partial::open(&text)
            .map_err(|why| failure(Code::Shard, format!("cannot merge `{name}`: {why}")))?;
        Ok((name, partial))
    };
    let mut partials = paths.iter().map(open).collect::<Result<Vec<_>, Report>>()?;
    check_outputs(&[&destination.output, &table.plot])?;
    let pool = partial::pool(&mut partials).map_err(|why| failure(Code::Shard, why))?;
    let (name, Partial { shard, seed, precision, parameters, plans, .. }) = &partials[0];
    if table.plot.is_some() && parameters.is_empty() {
        return Err(failure(Code::Usage, "`--plot` needs the shards of a sweep".into()));
    } else if (partials.len() as u64) < shard.count {
        terminal::remark(&format!(
            "only {} of {} shards are here, so the merge draws the rest of the samples itself",
            partials.len(),
            shard.count
        ));
    }
    let plans = plans.iter().map(|plan| {
        job::open(File::new(name, format!("{plan:#}")), &[])
            .map_err(|error| Report::failure(*error))
    });
    let options = Options { seed: *seed, precision: *precision, time_limit, ..Options::default() };
    let mut reports = execute(plans.collect::<Result<_, _>>()?, &options, Some(&pool));
    reports[0].diagnostics.extend(partial::unused_samples(&pool));
    present(&reports, parameters, table, &destination, Path::new(name))
}

/// Each plan has the time limit to itself.
fn execute(plans: Vec<Compiled>, options: &Options, pool: Option<&Pool>) -> Vec<Report> {
    let (interrupt, bar, count) = (&*terminal::catch_interrupt(), Bar::new(), plans.len());
    let one = |(place, compiled): (usize, Compiled)| {
        let session =
            Session { interrupt, pool, progress: &|share| bar.advance(share), ..options.session() };
        let point = if count > 1 { format!("{} of {count}: ", place + 1) } else { String::new() };
        job::run_plan(compiled, Effort::Full, session, &|text| {
            bar.announce(&format!("{point}{text}"))
        })
        .0
    };
    plans.into_iter().enumerate().map(one).collect()
}

fn present(
    reports: &[Report],
    parameters: &[Parameter],
    table: &Table,
    destination: &Destination,
    path: &Path,
) -> Ending {
    let (format, status, sweep) =
        (table.style.format, report::exit_code(reports), Sweep { parameters, reports });
    if parameters.is_empty() {
        return deliver(destination.output.as_deref(), rendered(reports, format, &[path]), status);
    }
    // A point's diagnostics are shown only if they are about something new.
    let mut seen = std::collections::HashSet::new();
    for report in reports.iter().filter(|_| format != Format::Json) {
        let new = report
            .diagnostics
            .iter()
            .filter(|diagnostic| seen.insert((diagnostic.code.name(), diagnostic.span)))
            .cloned()
            .collect();
        terminal::complain(&Report::of(report.files.clone(), Vec::new(), new));
    }
    let text = match format {
        Format::Text => sweep.text(),
        Format::Json => sweep.json(),
        Format::Csv => sweep.csv(),
        Format::Junit => report::junit(sweep.titled()),
        Format::Markdown => report::markdown(sweep.titled()),
    };
    let printed = deliver(destination.output.as_deref(), &text, status)?;
    let Some(plot) = &table.plot else { return Ok(printed) };
    let picture = match plot.extension().map(|ending| ending.to_ascii_lowercase()) {
        Some(ending) if ending == "png" => report::png(&sweep.svg()),
        Some(ending) if ending != "svg" => {
            let name = printable(&plot.to_string_lossy());
            terminal::remark(&format!("`{name}` will hold SVG; `--plot` knows `.svg` and `.png`"));
            sweep.svg().into()
        }
        _ => sweep.svg().into(),
    };
    deliver(Some(plot), picture, status).and(Ok(printed))
}
