pub use crate::seeded::seeded;
use serde_json::Value;
use std::io::Write;
use std::process::{Command, Stdio};

pub const PHONE: &str = "source phone = onoff(peak: 64 kbit/s, on: 1 s, off: 1.5 s)\n";

pub fn report_at(model: &str, precision: f64, seed: u64) -> Value {
    let mut options = netdim::Options::default();
    (options.precision, options.seed) = (precision, seed);
    serde_json::from_str(&netdim::run(model, &options).to_json()).unwrap()
}

pub fn report(model: &str) -> Value {
    report_at(model, 0.05, 1)
}

/// The results of a model that must have no error.
#[track_caller]
pub fn results(model: &str) -> Vec<Value> {
    let report = report(model);
    assert_eq!(codes(&report, "error"), [""; 0], "{model}\n{:#}", report["diagnostics"]);
    report["results"].as_array().unwrap().clone()
}

/// One metric, which must come from the method asked for.
#[track_caller]
pub fn by(model: &str, metric: &str, method: &str) -> Value {
    let result = results(&format!("{model}show {metric} using {method}")).remove(0);
    assert_eq!(result["method"], method, "{model}{metric}: {result}");
    result
}

#[track_caller]
pub fn values(model: &str) -> Vec<f64> {
    results(model).iter().map(value).collect()
}

#[track_caller]
pub fn value(result: &Value) -> f64 {
    result["value"].as_f64().unwrap()
}

#[track_caller]
pub fn interval(result: &Value) -> (f64, f64) {
    (result["interval"][0].as_f64().unwrap(), result["interval"][1].as_f64().unwrap())
}

pub fn codes<'a>(report: &'a Value, severity: &str) -> Vec<&'a str> {
    let diagnostics = report["diagnostics"].as_array().unwrap().iter();
    diagnostics.filter(|d| d["severity"] == severity).map(|d| d["code"].as_str().unwrap()).collect()
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs(), "{found:e}, not {expected:e}");
}

/// Within the interval doubled, which a sound estimate misses once in 10,000 seeds.
#[track_caller]
pub fn assert_estimates(result: &Value, truth: f64) {
    assert_eq!(result["kind"], "estimate", "{result}");
    let (low, high) = interval(result);
    assert!((value(result) - truth).abs() <= high - low, "{result} misses {truth:e}");
}

/// Within their two intervals doubled.
#[track_caller]
pub fn assert_agree(one: &Value, other: &Value, model: &str) {
    let width = |result: &Value| match result["kind"] == "estimate" {
        true => interval(result).1 - interval(result).0,
        false => 0.0,
    };
    let allowed = width(one).hypot(width(other));
    assert!((value(one) - value(other)).abs() <= allowed, "{model}\n{one}\n{other}");
}

pub struct Output {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Output {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

pub fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_netdim"));
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub fn netdim(arguments: &[&str], input: impl AsRef<[u8]>) -> Output {
    let mut child = command(arguments).spawn().unwrap();
    // A call that is refused ends without reading.
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output {
        status: output.status.code().unwrap(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// The path and text of each file in `folder` with that extension.
pub fn files(folder: &str, extension: &str) -> Vec<(String, String)> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|found| found == extension))
        .map(|path| (path.to_str().unwrap().to_string(), std::fs::read_to_string(&path).unwrap()))
        .collect();
    files.sort();
    assert!(!files.is_empty(), "nothing in {folder}");
    files
}

/// Writes a file in a folder that goes with the guard, and gives its path.
pub fn scratch(name: &str, bytes: impl AsRef<[u8]>) -> (tempfile::TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name).to_str().unwrap().to_string();
    std::fs::write(&path, bytes).unwrap();
    (folder, path)
}
