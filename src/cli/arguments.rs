//! The command line's grammar.

use crate::analysis::{Varied, sweep};
use crate::api::{Disk, Options};
use crate::base::{Dimension, Unit, list_of, quoted};
use crate::lang::check::{Column, DateOrder, Gaps, Mark, Measure};
use crate::store::Shard;
use clap::{Args, ColorChoice, Parser, Subcommand, ValueEnum};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

const EXIT_STATUS: &str =
    "Exit status: 0 all targets met, 1 a target violated, 2 an error, 3 a target undecided.";

/// Finds how large a link or buffer must be for a very small loss
#[derive(Parser)]
#[command(version, after_help = EXIT_STATUS, color = help_colour())]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

/// Left to itself, clap colours a dumb terminal wherever `CI` is set.
fn help_colour() -> ColorChoice {
    if super::terminal::allows_colour() { ColorChoice::Auto } else { ColorChoice::Never }
}

#[derive(Subcommand)]
pub enum Command {
    /// Compute every `?`, `show` and `target`
    #[command(after_help = EXIT_STATUS)]
    Run {
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        run: Run,
        #[command(flatten)]
        sharding: Sharding,
    },
    /// Run a model for each value of one or two parameters
    #[command(after_help = EXIT_STATUS)]
    Sweep {
        #[command(flatten)]
        run: Run,
        /// A `let` or a field and its values: size=10kB..1MB, n=10..90:9, x=1..100:log or n=10,20,50
        #[arg(long, required = true, value_parser = |text: &str| sweep::parse(text, &Disk), value_name = "NAME=VALUES")]
        vary: Vec<Varied>,
        #[command(flatten)]
        table: Table,
        #[command(flatten)]
        sharding: Sharding,
    },
    /// Combine the partial results of `--shard`
    #[command(after_help = EXIT_STATUS)]
    Merge {
        #[arg(required = true)]
        files: Vec<PathBuf>,
        #[command(flatten)]
        table: Table,
        /// For any samples that the shards leave to be drawn
        #[arg(long, default_value = "60s", value_parser = duration, value_name = "TIME")]
        time_limit: Duration,
        #[command(flatten)]
        destination: Destination,
    },
    /// Write one page of HTML with the verdicts, the network and pictures
    #[command(after_help = EXIT_STATUS)]
    Report {
        #[command(flatten)]
        run: Run,
        #[command(flatten)]
        destination: Destination,
    },
    /// Print a source that matches a trace, and how well it does
    Fit(Fit),
    /// Print a model of a topology in SNDlib, GraphML, GML, JSON, Repetita, pyNTM or CSV
    Import(Import),
    /// Report errors, warnings and quick verdicts, without simulating
    #[command(after_help = EXIT_STATUS)]
    Check {
        /// Models, or `-` for standard input
        #[arg(required = true)]
        files: Vec<PathBuf>,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        overrides: Overrides,
    },
    /// Print the compiled computations as JSON, which `run` also accepts
    Plan {
        /// A model, or `-` for standard input
        file: PathBuf,
        #[command(flatten)]
        overrides: Overrides,
    },
    /// Tell how each overflow or refusal most likely comes about
    Explain {
        #[command(flatten)]
        subject: Subject,
        /// When to stop and print what there is, for the whole run
        #[arg(long, default_value = "60s", value_parser = duration, value_name = "TIME")]
        time_limit: Duration,
    },
    /// Compute each probability by every method that applies, side by side
    Compare {
        #[command(flatten)]
        subject: Subject,
        /// The time that each method gets for each probability
        #[arg(long, default_value = "1s", value_parser = duration, value_name = "TIME")]
        time_limit: Duration,
    },
    /// Format models in place, keeping their comments and line breaks
    Fmt {
        /// Models, or `-` to format standard input to standard output
        #[arg(required = true)]
        files: Vec<PathBuf>,
        /// Change nothing, and exit with 1 if a file is not formatted
        #[arg(long)]
        check: bool,
    },
    /// Serve an editor over standard input and output
    Lsp {
        /// Some editors always pass this
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Print a script that completes netdim's arguments in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
#[group(skip)]
pub struct Run {
    /// A model, a saved plan, or `-` for standard input
    pub file: PathBuf,
    #[command(flatten)]
    pub sampling: Sampling,
    /// When to stop and take what there is, for each run of the model
    #[arg(long, default_value = "60s", value_parser = duration, value_name = "TIME")]
    pub time_limit: Duration,
    #[command(flatten)]
    pub overrides: Overrides,
}

#[derive(Args)]
pub struct Destination {
    /// Write to this file, all at once, instead of printing
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct Sharding {
    /// Draw only part i of n of the samples, and print a partial result for `netdim merge`
    #[arg(long, value_parser = Shard::parse, value_name = "i/n")]
    pub shard: Option<Shard>,
    #[command(flatten)]
    pub destination: Destination,
}

#[derive(Args)]
pub struct Table {
    #[command(flatten)]
    pub style: Output,
    /// Also draw a sweep, in this .svg or .png file
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "sweep.svg")]
    pub plot: Option<PathBuf>,
}

#[derive(Args)]
pub struct Import {
    pub file: PathBuf,
    /// A model, or what was read as JSON
    #[arg(long, value_parser = ["text", "json"], default_value = "text")]
    pub format: String,
    /// The rate in a number that has no unit [default: 1Mbit/s]
    #[arg(long, value_parser = rate, value_name = "RATE")]
    pub unit: Option<f64>,
    /// A table's decimal mark: . or ,
    #[arg(long, value_parser = mark, value_name = "MARK")]
    pub decimal: Option<Mark>,
    #[command(flatten)]
    pub destination: Destination,
}

#[derive(Args)]
pub struct Fit {
    /// A table, JSON or a capture
    pub file: PathBuf,
    /// The time of one row, or over which packets are added up [default: what the times give, or 1s]
    #[arg(long, value_parser = seconds, value_name = "TIME")]
    pub interval: Option<f64>,
    /// The data or rate in one unit of the table [default: what the table names, or 1B]
    #[arg(long, value_parser = measure, value_name = "UNIT")]
    pub unit: Option<Measure>,
    /// The column of values, by heading or by number
    #[arg(long, value_parser = column)]
    pub column: Option<Column>,
    /// The column of times
    #[arg(long, value_parser = column, value_name = "COLUMN")]
    pub time: Option<Column>,
    /// The time in one unit of that column
    #[arg(long, value_parser = seconds, value_name = "TIME")]
    pub time_unit: Option<f64>,
    /// Whether the column is a running total
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    pub counter: Option<bool>,
    /// One series of several, by its name or label
    #[arg(long, value_name = "NAME")]
    pub series: Option<String>,
    /// What a missing sample counts as: skip, zero or hold
    #[arg(long, value_parser = gaps)]
    pub gaps: Option<Gaps>,
    /// The decimal mark: . or ,
    #[arg(long, value_parser = mark, value_name = "MARK")]
    pub decimal: Option<Mark>,
    /// How to read 03/04/2024: day_first or month_first
    #[arg(long, value_parser = date_order, value_name = "ORDER")]
    pub dates: Option<DateOrder>,
    /// The kind of source [default: the one whose losses match best]
    #[arg(long, value_parser = ["onoff", "markov", "fbm"])]
    pub kind: Option<String>,
    #[command(flatten)]
    pub destination: Destination,
}

#[derive(Args)]
pub struct Subject {
    /// A model, a saved plan, or `-` for standard input
    pub file: PathBuf,
    /// How to print the results
    #[arg(long, default_value = "text", value_parser = ["text", "json"])]
    pub format: String,
    #[command(flatten)]
    pub sampling: Sampling,
    #[command(flatten)]
    pub overrides: Overrides,
}

#[derive(Args)]
pub struct Output {
    /// How to print the results
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Csv,
    Junit,
    Markdown,
}

#[derive(Args)]
pub struct Sampling {
    /// The relative half-width of an estimate's 95% interval
    #[arg(long, default_value = "5%", value_parser = precision)]
    precision: f64,
    /// The same seed gives the same numbers, whatever the number of threads
    #[arg(long, default_value = "1", value_name = "N")]
    seed: u64,
    /// How many threads simulate [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

#[derive(Args)]
pub struct Overrides {
    /// Replace the value of a `let` or a field, as in --set 'up[1].size=2 MB'; may be repeated
    #[arg(long, value_parser = assignment, value_name = "NAME=VALUE")]
    set: Vec<(String, String)>,
    /// Run with these links, buffers or sites down
    #[arg(long, value_name = "NAME,NAME")]
    fail: Vec<String>,
}

impl Overrides {
    pub fn all(&self) -> Vec<(String, String)> {
        self.set
            .iter()
            .cloned()
            .chain(self.fail.iter().map(|names| (crate::lang::FAIL.into(), names.clone())))
            .collect()
    }
}

impl Sampling {
    pub fn options(self, time_limit: Duration, set: Vec<(String, String)>) -> Options {
        let Sampling { precision, seed, threads } = self;
        Options { precision, seed, threads: threads.map(usize::from), time_limit, set }
    }
}

/// Looks at the raw arguments, for when they do not parse.
pub fn asks_for_json(words: &[std::ffi::OsString]) -> bool {
    words.iter().any(|word| word == "--format=json")
        || words.windows(2).any(|two| two[0] == "--format" && two[1] == "json")
}

fn precision(text: &str) -> Result<f64, String> {
    let (number, scale) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let share = number.trim().parse::<f64>().ok().map(|number| number / scale);
    share
        .filter(|&share| share > 0.0 && share < 1.0)
        .ok_or("write a share above 0% and below 100%, as in 5% or 0.05".into())
}

/// Above 0, in base units. A bare number is in the unit `usual`.
fn quantity(text: &str, usual: &str, dimension: Dimension) -> Option<f64> {
    let number = text.trim_end_matches(char::is_alphabetic);
    let word = if number.len() == text.len() { usual } else { &text[number.len()..] };
    let (times, over) = Unit::named(word).filter(|unit| unit.dimension == dimension)?.scale();
    Some(number.trim().parse::<f64>().ok().filter(|&number| number > 0.0)? * times / over)
}

fn duration(text: &str) -> Result<Duration, String> {
    let seconds = quantity(text, "s", Dimension::TIME)
        .ok_or("write a time above 0, as in 500ms, 60s, 10min or 2h")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

fn seconds(text: &str) -> Result<f64, String> {
    quantity(text, "s", Dimension::TIME)
        .filter(|time| (1e-12..1e12).contains(time))
        .ok_or("write a time above 0, as in 40ms".into())
}

fn measure(text: &str) -> Result<Measure, String> {
    let per_second = text.strip_suffix("/s");
    let data = quantity(per_second.unwrap_or(text), "", Dimension::DATA)
        .map(|bits| Measure { bits, is_rate: per_second.is_some() });
    data.or_else(|| Some(Measure { bits: quantity(text, "", Dimension::RATE)?, is_rate: true }))
        .filter(|measure| (1e-12..1e18).contains(&measure.bits))
        .ok_or("write an amount of data or a rate, as in 1B or 1kbit/s".into())
}

fn rate(text: &str) -> Result<f64, String> {
    let rate = measure(text).ok().filter(|measure| measure.is_rate);
    rate.map(|rate| rate.bits).ok_or("write a rate, as in 1Gbit/s".into())
}

fn one_of<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let chosen = choices.iter().find(|choice| choice.0 == text).map(|choice| choice.1);
    chosen.ok_or_else(|| {
        format!("write {}", list_of(choices.iter().map(|choice| quoted(choice.0)), "or"))
    })
}

fn gaps(text: &str) -> Result<Gaps, String> {
    one_of(text, &[("skip", Gaps::Skip), ("zero", Gaps::Zero), ("hold", Gaps::Hold)])
}

fn mark(text: &str) -> Result<Mark, String> {
    one_of(text, &[(".", Mark::Point), (",", Mark::Comma)])
}

fn date_order(text: &str) -> Result<DateOrder, String> {
    one_of(text, &[("day_first", DateOrder::DayFirst), ("month_first", DateOrder::MonthFirst)])
}

fn column(text: &str) -> Result<Column, String> {
    match text.parse() {
        Ok(0) => Err("columns count from 1".into()),
        Ok(number) => Ok(Column::Number(number)),
        Err(_) => Ok(Column::Heading(text.into())),
    }
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) =
        text.split_once('=').ok_or("write a name, `=` and a value, as in size=2MB")?;
    Ok((name.trim().into(), value.into()))
}
