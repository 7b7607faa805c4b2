//! Tests through the command and the public API. One binary, because each costs a link.

mod acceptance;
mod admission;
mod architecture;
#[path = "../../benches/speed/baseline.rs"]
mod baseline;
mod bursts;
mod calibration;
mod calls;
#[path = "../../benches/editor/client.rs"]
mod client;
mod command;
#[path = "../../benches/calibration/coverage.rs"]
mod coverage;
mod degenerate;
mod designs;
mod editor;
mod errors;
mod formatting;
mod holes;
mod imports;
mod language;
mod laws;
mod limits;
mod manual;
mod networks;
#[path = "../../benches/speed/oversized.rs"]
mod oversized;
mod packets;
mod pasted;
mod plans;
mod properties;
#[path = "../../src/seeded.rs"]
mod seeded;
mod solvers;
mod studies;
mod support;
mod sweeps;
mod traces;
