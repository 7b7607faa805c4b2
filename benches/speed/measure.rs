//! Timing, memory, peers, and the table's rows.

use serde_json::Value;
use std::process::Command;
use std::time::Instant;

pub const ROUNDS: u64 = 9;
/// Names a model's file, in a process that is only there to run it.
pub const MEMORY_PROBE: &str = "NETDIM_BENCH_MEMORY";

/// A test model's declarations, with other questions.
pub fn model(path: &str, questions: &str) -> String {
    let source = std::fs::read_to_string(format!("tests/models/{path}")).unwrap();
    let declarations = source.lines().filter(|line| !line.starts_with("show"));
    declarations.chain([questions]).collect::<Vec<_>>().join("\n")
}

/// The time taken, and the results.
pub fn netdim(model: &str, precision: f64, threads: usize, seed: u64) -> (f64, Vec<Value>) {
    let mut options = netdim::Options::default();
    (options.precision, options.threads, options.seed) = (precision, Some(threads), seed);
    options.time_limit = std::time::Duration::from_secs(3600);
    let (seconds, json) = timed(|| netdim::run(model, &options).to_json());
    (seconds, serde_json::from_str::<Value>(&json).unwrap()["results"].as_array().unwrap().clone())
}

/// The last numbers that a script prints, which any arguments follow. Without them, the row says so.
pub fn peer<const COUNT: usize>(measure: &str, script: &str) -> Option<[f64; COUNT]> {
    let python = std::env::var("PYTHON").unwrap_or("python3".into());
    // `-I` keeps the script's own folder off the import path.
    let output =
        Command::new(python).arg("-I").args(format!("benches/speed/{script}").split(' ')).output();
    let printed = output
        .map(|output| String::from_utf8_lossy(&output.stdout).into_owned())
        .unwrap_or_default();
    let numbers: Vec<f64> =
        printed.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    if numbers.len() < COUNT {
        println!("| {measure} | | the peer is not installed; `benches/run` installs it | | |");
    }
    numbers.last_chunk().copied()
}

/// The peak of a process that only runs this model.
pub fn megabytes(model: &str, precision: f64) -> Option<f64> {
    let mut probe = Command::new(std::env::current_exe().ok()?);
    let file = tempfile::NamedTempFile::new().ok()?;
    std::fs::write(file.path(), model).ok()?;
    let child = probe.env(MEMORY_PROBE, file.path()).arg(precision.to_string()).output().ok()?;
    Some(String::from_utf8_lossy(&child.stdout).trim().parse::<f64>().ok()? * 1024.0 / 1e6)
}

pub fn only_on_linux(measure: &str) -> bool {
    println!("| {measure} | measured only on Linux | | | |");
    true
}

pub fn memory(measure: &str, models: &[String], allowed: f64) -> bool {
    let peaks: Option<Vec<f64>> = models.iter().map(|model| megabytes(model, 0.02)).collect();
    let Some(peaks) = peaks else { return only_on_linux(measure) };
    let megabytes = peaks.into_iter().fold(0.0, f64::max);
    row(
        measure,
        format!("{megabytes:.0} MB"),
        format!("{allowed} MB allowed"),
        allowed / megabytes,
        1.0,
    )
}

pub fn report_own_memory(model: &str) {
    let mut options = netdim::Options::default();
    options.precision = std::env::args().nth(1).unwrap().parse().unwrap();
    netdim::run(model, &options);
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or_default();
    println!("{}", peak.trim_end_matches("kB"));
}

pub fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = std::hint::black_box(work());
    (start.elapsed().as_secs_f64(), result)
}

pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

pub fn ms(seconds: f64) -> String {
    format!("{:.*} ms", if seconds < 0.01 { 2 } else { 0 }, seconds * 1e3)
}

pub fn row(measure: &str, own: String, beside: String, ratio: f64, goal: f64) -> bool {
    let missed = if ratio >= goal { "" } else { ", MISSED" };
    println!(
        "| {measure} | {own} | {beside} | {ratio:.*} | {goal}{missed} |",
        if ratio < 100.0 { 2 } else { 0 }
    );
    ratio >= goal
}

/// On one thread, for a model whose one result must be finished, and by the method that it names.
pub fn seconds(model: &str, precision: f64, seed: u64) -> f64 {
    let (seconds, results) = netdim(model, precision, 1, seed);
    let is_as_asked = model.ends_with(results[0]["method"].as_str().unwrap());
    assert!(is_as_asked && results[0]["stopped"].is_null(), "{}", results[0]);
    seconds
}
