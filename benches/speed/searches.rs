//! What a search by simulation costs, and many questions, beside one estimate.

use crate::measure::*;

const SEEDS: u64 = 5;

/// Four busy hubs of twelve cells each, in front of a core link.
fn backhaul(core: &str, questions: &str) -> String {
    format!(
        "buffer core {{ {core} }}
        for h in 1..4 {{
          buffer hub[h] {{ capacity: 1.5 Gbit/s + h * 20 Mbit/s, size: 4 MB }}
          for c in 1..12 {{
            buffer cell[h, c] {{ capacity: 1 Gbit/s, size: 1 MB }}
            route users[h, c] = (24 + c) * onoff(50 Mbit/s, 100 ms, 2 s) via cell[h, c] -> hub[h] -> core
          }}
        }}
        {questions}"
    )
}

/// Eight like hubs that are often busy, each with three kinds of user.
fn like_hubs(questions: &str) -> String {
    format!(
        "buffer core {{ capacity: 6.2 Gbit/s, size: 20 MB }}
        for h in 1..8 {{
          buffer hub[h] {{ capacity: 1.2 Gbit/s, size: 4 MB }}
          for k in 1..3 {{
            route users[h, k] = [300, 150, 100][k] * onoff(k * 14 Mbit/s, 100 ms, 2 s) via hub[h] -> core
          }}
        }}
        {questions}"
    )
}

fn time(model: &str) -> f64 {
    median((1..=SEEDS).map(|seed| netdim(model, 0.05, 2, seed).0))
}

pub fn all() -> Vec<bool> {
    const FIXED: &str = "capacity: 4.35 Gbit/s, size: 20 MB";
    const TARGET: &str = "target loss(core) <= 1e-7";
    let (loss, late) = (
        time(&backhaul(FIXED, TARGET)),
        time(&backhaul(FIXED, "show overflow(core, above: 15 MB)")),
    );
    let beside = |name: &str, model: String, one: f64, times: f64| {
        let own = time(&model);
        row(name, ms(own), format!("{times} times the {} of one", ms(one)), times * one / own, 1.0)
    };
    let every_route = "for h in 1..4 { for c in 1..12 { show loss(users[h, c]) } }";
    let delays = |hubs: usize, kinds: usize| {
        let show = "show delay(users[h, k], quantile: 99.999%)";
        like_hubs(&format!("for h in 1..{hubs} {{ for k in 1..{kinds} {{ {show} }} }}"))
    };
    vec![
        beside(
            "A capacity behind four busy hubs to ±5%",
            backhaul("capacity: ?, size: 20 MB", TARGET),
            loss,
            3.0,
        ),
        beside("A size there", backhaul("capacity: 4.35 Gbit/s, size: ?", TARGET), loss, 3.0),
        beside(
            "A quantile there",
            backhaul(FIXED, "show backlog(core, quantile: 99.999%)"),
            late,
            3.0,
        ),
        beside("The losses of all its 48 routes", backhaul(FIXED, every_route), loss, 2.0),
        beside(
            "The delay quantiles of 24 routes through eight like hubs",
            delays(8, 3),
            time(&delays(1, 1)),
            3.0,
        ),
    ]
}
