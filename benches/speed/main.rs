//! netdim's speed and memory beside a baseline and a peer, as ratios measured in one run.
//!
//! netdim's times run from the model's text to its report, by the path that `netdim run` takes.

mod admission;
mod backbones;
mod baseline;
mod calls;
mod classes;
mod data;
mod defaults;
mod fluid;
mod limits;
mod measure;
mod networks;
mod oversized;
mod packets;
mod scaling;
mod searches;
#[path = "../calibration/sets.rs"]
mod sets;
mod worst_cases;

use std::process::ExitCode;

type Family = (&'static str, fn() -> Vec<bool>);
const FAMILIES: [Family; 13] = [
    ("fluid", fluid::all),
    ("calls", calls::all),
    ("networks", networks::all),
    ("searches", searches::all),
    ("defaults", defaults::all),
    ("packets", packets::all),
    ("classes", classes::all),
    ("backbones", backbones::all),
    ("worst_cases", worst_cases::all),
    ("admission", admission::all),
    ("data", data::all),
    ("limits", limits::all),
    ("scaling", scaling::all),
];

/// Any arguments name the families to run.
fn main() -> ExitCode {
    if let Ok(path) = std::env::var(measure::MEMORY_PROBE) {
        measure::report_own_memory(&std::fs::read_to_string(path).unwrap());
        return ExitCode::SUCCESS;
    }
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let families = FAMILIES
        .iter()
        .filter(|family| wanted.is_empty() || wanted.iter().any(|name| name == family.0));
    println!("| Measure | netdim | Beside | Ratio | Goal |\n|---|---|---|---|---|");
    let met: Vec<bool> = families.flat_map(|family| family.1()).collect();
    if met.contains(&false) { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}
