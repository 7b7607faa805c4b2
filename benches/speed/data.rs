//! Traces.

use crate::measure::*;
use std::io::{BufWriter, Write};

const ROWS: u64 = 10_000_000;

pub fn all() -> Vec<bool> {
    [one_column(), year()].concat()
}

/// Five-minute rates of 1,000 interfaces, each in a column.
fn year() -> Vec<bool> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("year.csv");
    let mut file = BufWriter::new(std::fs::File::create(&path).unwrap());
    writeln!(
        file,
        "time{}",
        String::from_iter((0..1000).map(|port| format!(",if{port} (kbit/s)")))
    )
    .unwrap();
    let cells = Vec::from_iter(
        (0..6000u64).map(|cell| format!(",{}.{:03}", cell * cell % 65_521, cell % 997)),
    );
    for row in 0..365 * 288 {
        writeln!(file, "{}{}", 1_704_067_200 + 300 * row, cells[row * 7 % 5000..][..1000].concat())
            .unwrap();
    }
    drop(file);
    let model = |count: u32| {
        format!(
            "show sum([mean(trace(\"{}\", column: i + 1)) for i in 1..{count}])",
            path.display()
        )
    };
    let speed = path.metadata().unwrap().len() as f64 / 1e6 / netdim(&model(1000), 0.05, 1, 1).0;
    vec![
        row(
            "Reading a year of 1,000 interfaces, each by a `trace`",
            format!("{speed:.0} MB/s"),
            "50 MB/s wanted".into(),
            speed / 50.0,
            1.0,
        ),
        memory("Peak memory for ten of them, from that file of 1 GB", &[model(10)], 100.0),
    ]
}

fn one_column() -> Vec<bool> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trace.csv");
    let mut file = BufWriter::new(std::fs::File::create(&path).unwrap());
    (0..ROWS).for_each(|row| writeln!(file, "{}", row * row % 65_521).unwrap());
    drop(file);
    // Another interval each time, so that the file is read again.
    let model = |round: u64| format!("show mean(trace(\"{}\", {round} ms, 1 B))", path.display());
    let size = path.metadata().unwrap().len() as f64 / 1e6;
    let speed = size / median((1..=ROUNDS).map(|round| netdim(&model(round), 0.05, 1, 1).0));
    vec![
        row(
            "Reading a trace of 10 million rows",
            format!("{speed:.0} MB/s"),
            "100 MB/s wanted".into(),
            speed / 100.0,
            1.0,
        ),
        memory("Peak memory for that, at 8 bytes a row", &[model(1)], 100.0),
    ]
}
