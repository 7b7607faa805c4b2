//! Tests through the command and the public API. One binary, because each costs a link.

mod acceptance;
mod admission;
mod architecture;
mod averages;
mod backbones;
#[path = "../../benches/speed/baseline.rs"]
mod baseline;
mod bursts;
mod calibration;
mod calls;
mod captures;
mod classes;
#[path = "../../benches/editor/client.rs"]
mod client;
mod command;
mod contracts;
#[path = "../../benches/calibration/coverage.rs"]
mod coverage;
mod degenerate;
mod designs;
mod editor;
mod errors;
mod exports;
mod formatting;
mod greedy;
mod holes;
mod imports;
mod language;
mod laws;
mod limits;
mod manual;
mod measured;
#[path = "../../benches/crosscheck/mutants.rs"]
mod mutants;
mod networks;
#[path = "../../benches/speed/oversized.rs"]
mod oversized;
mod packets;
mod pasted;
mod paths;
mod pipelines;
mod plans;
mod properties;
mod rare;
mod schedulers;
mod searches;
#[path = "../../src/base/seeded.rs"]
mod seeded;
#[path = "../../benches/calibration/sets.rs"]
mod sets;
mod solvers;
mod stepped;
mod studies;
mod sums;
mod support;
mod sweeps;
mod system;
mod telephony;
mod traces;
mod verdicts;
