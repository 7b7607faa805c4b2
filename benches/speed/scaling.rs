//! Time and memory at ten times the size, against what the job itself grows by.

use crate::measure::*;

/// A cache or an allocator may cost this much more at the larger size.
const SLACK: f64 = 1.6;

const PHONE: &str = "source phone = onoff(64 kbit/s, 1 s, 1.5 s)\n";

struct Job {
    /// What grows, and the smaller size.
    what: (&'static str, usize),
    /// The power of the size that the work must grow by.
    power: f64,
    model: fn(usize) -> String,
}

const JOBS: [Job; 7] = [
    Job {
        what: ("lines, of buffers with a `?`", 3000),
        power: 1.0,
        model: |lines| {
            let site = |i: usize| {
                format!(
                    "buffer q{i} {{ capacity: ?, size: {i} kbit }}\nroute r{i} = {} * phone via q{i}\ntarget loss(q{i}) <= 1e-6\n",
                    20 + i % 50
                )
            };
            (1..=lines / 3).map(site).fold(PHONE.into(), |text, site| text + &site)
        },
    },
    Job {
        what: ("routes in one buffer, each of its own kind, bounded", 1000),
        power: 1.0,
        model: |routes| {
            format!(
                "buffer q {{ capacity: ?, size: {routes} * 200 bit }}\ntarget loss(q) <= 1e-6 using chernoff
             for i in 1..{routes} {{ route r[i] = onoff(64 kbit/s, 1 s + i * 1 s / {routes}, 15 s) via q }}"
            )
        },
    },
    Job {
        what: ("on-off sources, for the exact capacity", 300),
        power: 2.0,
        model: |sources| {
            format!(
                "{PHONE}buffer q {{ capacity: ?, size: 200 kbit }}\nroute r = {sources} * phone via q\ntarget loss(q) <= 1e-6"
            )
        },
    },
    Job {
        what: ("on-off sources, simulated", 300),
        power: 1.0,
        model: |sources| {
            format!(
            "{PHONE}buffer q {{ capacity: {sources} * 31 kbit/s * (1 - 0.12 * log10({sources} / 300)), size: 100 kbit }}
             route r = {sources} * phone via q\nshow loss(q) using importance"
        )
        },
    },
    Job {
        what: ("links with a `?`, on fixed paths", 88),
        power: 1.0,
        model: |links| {
            format!(
            "for i in 1..{links} {{\nlink l[i] {{ capacity: ? }}\ntarget loss(l[i]) <= 1e-6
             for j in 1..30 {{ route r[i, j] = (j + mod(i, 97)) * onoff(1 Mbps, 1 s, 4 s) via l[i] }}\n}}"
        )
        },
    },
    Job {
        what: ("links of calls in a row, for one route", 100),
        power: 1.0,
        model: |links| {
            format!(
                "for i in 0..{links} {{ link l[i] {{ capacity: 30 ch }} }}\nshow blocking(r[1])
             for i in 1..{links} {{ route r[i] = calls(8 Erl, 1 ch) via l[i - 1] -> l[i] }}"
            )
        },
    },
    Job {
        what: ("buffers in a tree, approximated", 200),
        power: 1.0,
        model: |leaves| {
            format!(
            "{PHONE}buffer root {{ capacity: {leaves} * 560 kbit/s, size: 50 kbit }}\nshow loss(root) using refined
             for i in 1..{leaves} {{\nbuffer leaf[i] {{ capacity: 1 Mbps + i * 1 bps, size: 50 kbit }}
             route r[i] = 20 * phone via leaf[i] -> root\nshow loss(leaf[i])\n}}"
        )
        },
    },
];

pub fn all() -> Vec<bool> {
    println!(
        "\n| Ten times | Time | Factor | Memory | Factor | The work's factor |\n|---|---|---|---|---|---|"
    );
    JOBS.iter().map(compare).collect()
}

fn compare(Job { what: (what, size), power, model }: &Job) -> bool {
    let models = [*size, 10 * size].map(model);
    let time = |model: &String| {
        let (seconds, results) = netdim(model, 0.05, 1, 1);
        assert!(!results.is_empty(), "{what}");
        seconds
    };
    let rounds = [(); 3].map(|()| models.each_ref().map(time));
    let [quick, slow] = [0, 1].map(|which| median(rounds.iter().map(|round| round[which])));
    let [small, large] = models.each_ref().map(|model| megabytes(model, 0.05).unwrap_or(f64::NAN));
    let needed = 10f64.powf(*power);
    let is_missed = slow / quick > SLACK * needed || large / small > SLACK * needed;
    println!(
        "| {size} {what} | {} to {} | {:.1} | {small:.0} to {large:.0} MB | {:.1} | {needed}{} |",
        ms(quick),
        ms(slow),
        slow / quick,
        large / small,
        if is_missed { ", MISSED" } else { "" }
    );
    !is_missed
}
