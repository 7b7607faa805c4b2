//! Loss networks.

use crate::measure::*;

const ALL_OF_STAR: &str =
    "for i in 1..4, j in i + 1..4 {\nshow blocking(thin[i, j])\nshow blocking(wide[i, j])\n}";
const ALL_OF_LARGE_STAR: &str = "for i in 1..20, j in i + 1..20 { show blocking(pair[i, j]) }";

pub fn all() -> Vec<bool> {
    vec![exact_star(), rarest_class(), large_star(), exchanges()]
}

fn exact_star() -> bool {
    const NAME: &str = "All 12 classes of the star, exactly";
    let model = model("calls/star.net", ALL_OF_STAR);
    assert!(netdim(&model, 0.05, 1, 1).1.iter().all(|result| result["kind"] == "exact"));
    let seconds = median((0..ROUNDS).map(|_| netdim(&model, 0.05, 1, 1).0));
    let Some([peer_seconds, empty]) = peer(NAME, "line_sampler.py") else { return true };
    let beside = format!("LINE's sampler, {}, with {empty} intervals of [0, 0]", ms(peer_seconds));
    row(NAME, ms(seconds), beside, peer_seconds / seconds, 1.0)
}

fn rarest_class() -> bool {
    const PRECISION: f64 = 0.1;
    let by = |method: &str, seed| {
        let model = model("calls/star.net", &format!("show blocking(thin[3, 4]) using {method}"));
        seconds(&model, PRECISION, seed)
    };
    let [fast, plain] =
        ["importance", "direct"].map(|method| median((1..=3).map(|seed| by(method, seed))));
    row(
        "Its rarest class to ±10%, one thread",
        ms(fast),
        format!("`direct`, {}", ms(plain)),
        plain / fast,
        1000.0,
    )
}

fn exchanges() -> bool {
    let model = std::fs::read_to_string("examples/exchanges.net").unwrap();
    let seconds = median((1..=3).map(|seed| netdim(&model, 0.05, 2, seed).0));
    row(
        "All 45 routes of 10 meshed exchanges to ±5%",
        ms(seconds),
        "10 s allowed".into(),
        10.0 / seconds,
        1.0,
    )
}

fn large_star() -> bool {
    let model = model("calls/large_star.net", ALL_OF_LARGE_STAR);
    let seconds = median((1..=ROUNDS).map(|seed| netdim(&model, 0.05, 2, seed).0));
    let met = [
        row(
            "All 190 routes of the large star to ±5%",
            ms(seconds),
            "1 s allowed".into(),
            1.0 / seconds,
            1.0,
        ),
        memory("Peak memory for those", &[model], 200.0),
    ];
    !met.contains(&false)
}
