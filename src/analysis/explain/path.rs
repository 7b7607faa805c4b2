//! The most likely path from an empty buffer to its level.

use super::{Cell, Table};
use crate::problem::{Inflow, OperatingPoint};

const ROWS: usize = 6;

pub fn path(
    inflow: &Inflow,
    capacity: f64,
    OperatingPoint { horizon, tilt, .. }: OperatingPoint,
) -> Table {
    let (step, mut content) = (horizon / ROWS as f64, 0.0);
    let rate = |time: f64| inflow.rate_at(tilt, horizon, time.clamp(0.0, horizon));
    let row = |row: usize| {
        let time = row as f64 * step;
        // The sources gather speed and lose it within a short time, so the ends get finer panels.
        let panels = if row == 1 || row == ROWS { 64 } else { 4 };
        let middles =
            (0..panels).map(|panel| time - step * (f64::from(panel) + 0.5) / f64::from(panels));
        content += middles.filter(|_| row > 0).map(|time| rate(time) - capacity).sum::<f64>()
            * step
            / f64::from(panels);
        vec![
            Cell::Number(time, "s"),
            Cell::Number(rate(time), "bit/s"),
            Cell::Number(content.max(0.0), "bit"),
        ]
    };
    Table {
        name: "path",
        columns: vec!["time", "input", "content"],
        rows: (0..=ROWS).map(row).collect(),
    }
}
