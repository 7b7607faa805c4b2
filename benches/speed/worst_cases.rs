//! Worst-case delays, beside the same linear programme as its paper writes it.

use crate::measure::*;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT};

/// The tandem's numbers, in bursts and the time that a link takes for one.
const HOPS: usize = 25;
const RATE: f64 = 0.25;
const SECOND: f64 = 8e-4;

pub fn all() -> Vec<bool> {
    let time = |text: &str| median((1..=ROUNDS).map(|_| netdim(text, 0.05, 1, 1).0));
    let tandem = model("worst_case/interleaved.net", "show delay(through[25])");
    let ring = time(&model("worst_case/rings.net", "show delay(around[7, 1])"));
    let (own, (plain, delay)) = (time(&tandem), timed(plain_programme));
    // netdim has the rows of separated flow analysis too, which can only lower the bound.
    let ratio = netdim(&tandem, 0.05, 1, 1).1[0]["value"].as_f64().unwrap() / delay;
    assert!((0.99..=1.0001).contains(&ratio), "{ratio} times {delay}");
    let instant = check_of_switches();
    vec![
        row("The worst delay over 25 hops", ms(own), "130 ms wanted".into(), 0.13 / own, 1.0),
        row("The same", ms(own), format!("the plain programme, {}", ms(plain)), plain / own, 1.0),
        row("The worst delay in a ring of 7", ms(ring), "120 ms wanted".into(), 0.12 / ring, 1.0),
        row(
            "`check` of 1,000 flows over 100 switches",
            ms(instant),
            "1 s allowed".into(),
            1.0 / instant,
            1.0,
        ),
    ]
}

fn check_of_switches() -> f64 {
    let file = tempfile::NamedTempFile::new().unwrap();
    let text = "for i in 0..99 { buffer port[i] { capacity: 1 Gbit/s } }
    for j in 1..1000 {
      let stride = [1, 3, 7, 11][1 + mod(floor(j / 100), 4)]
      route flow[j] = token_bucket(4 Mbit/s, 3 kB, packet: 1500 B) via [port[mod(j * 37 + k * stride, 100)] for k in 0..2 + mod(j, 4)]
      target delay(flow[j]) <= 1 s
    }";
    std::fs::write(&file, text).unwrap();
    let mut check = std::process::Command::new(env!("CARGO_BIN_EXE_netdim"));
    let (seconds, output) = timed(|| check.arg("check").arg(file.path()).output().unwrap());
    assert_eq!(String::from_utf8_lossy(&output.stdout).matches(" met").count(), 1000);
    seconds
}

#[derive(Default)]
struct Rows {
    entries: (Vec<usize>, Vec<usize>, Vec<f64>),
    limits: Vec<f64>,
}

impl Rows {
    fn at_most(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, limit: f64) {
        for (column, value) in terms {
            self.entries.0.push(self.limits.len());
            self.entries.1.push(column);
            self.entries.2.push(value);
        }
        self.limits.push(limit);
    }
}

/// Bouillard's PLP for the interleaved tandem, with a row for each pair of instants. The same solver takes it.
fn plain_programme() -> f64 {
    let mut count = 0;
    let mut instants = |hop: usize| {
        count += HOPS + 1 - hop;
        Vec::from_iter(count - (HOPS + 1 - hop)..count)
    };
    let times = Vec::from_iter((0..=HOPS).map(&mut instants));
    let paths = (0..HOPS - 1).map(|hop| hop..hop + 2).chain(std::iter::once(0..HOPS));
    // FIFO makes a flow's data the same at the matching instants of all its hops.
    let flows = Vec::from_iter(paths.map(|path| (instants(path.start), path)));
    let (mut rows, mut through, mut cross) = (Rows::default(), 1.0, 0.0);
    for hop in 0..HOPS {
        let (own, next, last) = (&times[hop], &times[hop + 1], HOPS - hop);
        let delay = match hop {
            0 => 2.0,
            _ if hop == HOPS - 1 => 0.0,
            _ => 1.0 + RATE * (through + cross) / (1.0 - 2.0 * RATE),
        };
        (through, cross) = (through + RATE * delay, 1.0 + RATE * delay);
        for k in 0..last {
            rows.at_most([(own[k + 1], 1.0), (own[k], -1.0)], 0.0);
            rows.at_most([(own[k], 1.0), (next[k], -1.0)], 0.0);
            rows.at_most([(next[k], 1.0), (own[k], -1.0)], delay);
        }
        let here = || flows.iter().filter(|flow| flow.1.contains(&hop));
        let served = here().flat_map(|(data, _)| [(data[last], 1.0), (data[last - 1], -1.0)]);
        rows.at_most(served.chain([(next[last - 1], 1.0), (own[last], -1.0)]), 0.0);
        for (late, early) in
            (0..last).flat_map(|late| (late + 1..=last).map(move |early| (late, early)))
        {
            let sent = |data: &[usize]| [(data[late], 1.0), (data[early], -1.0)];
            for (data, _) in here().filter(|flow| flow.1.start == hop) {
                rows.at_most(
                    sent(data).into_iter().chain([(own[late], -RATE), (own[early], RATE)]),
                    1.0,
                );
                if early == late + 1 {
                    rows.at_most([(data[early], 1.0), (data[late], -1.0)], 0.0);
                }
            }
            let shaped = here().filter(|flow| flow.1.start < hop).flat_map(|flow| sent(&flow.0));
            rows.at_most(shaped.chain([(own[late], -1.0), (own[early], 1.0)]), 0.0);
        }
    }
    let mut costs = vec![0.0; count];
    (costs[times[0][0]], costs[times[HOPS][0]]) = (1.0, -1.0);
    let Rows { entries: (at, columns, values), limits } = rows;
    let matrix = CscMatrix::new_from_triplets(limits.len(), count, at, columns, values);
    let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
    let (none, cones) = (CscMatrix::zeros((count, count)), [NonnegativeConeT(limits.len())]);
    let mut solver = DefaultSolver::new(&none, &costs, &matrix, &limits, &cones, settings).unwrap();
    solver.solve();
    -solver.solution.obj_val * SECOND
}
