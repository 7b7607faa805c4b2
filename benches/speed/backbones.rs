//! Routing, failures and catalogues.

use crate::measure::*;

const USERS: &str = "(20 + mod(j * j, 90)) * onoff(1 Gbit/s, 1 s, 9 s)";
const BUNDLE: &str = "(? in 0..999) * 10 Gbit/s";
const ON_LINKS: &str = "for l in ring_links { target loss(l) <= 1e-9 failing each_link }
    for l in chords { target loss(l) <= 1e-9 failing each_link }";
const COST: &str =
    "minimize sum([l.capacity for l in ring_links]) + 2 * sum([l.capacity for l in chords])";

pub fn all() -> Vec<bool> {
    let [small, large] = [50, 500].map(|sites| mesh(sites, BUNDLE, USERS, ON_LINKS));
    let (once, tenfold) = (median((1..=3).map(|_| decided(&small))), decided(&large));
    let calls = "calls((2 + mod(j * j, 9)) * 1 Erl, 1 ch)";
    vec![
        beside_pyntm(),
        row(
            "88 links from catalogues, under any one cut",
            ms(once),
            "10 s allowed".into(),
            10.0 / once,
            1.0,
        ),
        row(
            "The same with ten times the sites, links and demands",
            ms(tenfold),
            "100 times as long".into(),
            100.0 * once / tenfold,
            1.0,
        ),
        memory("Peak memory for that", &[large], 4000.0),
        design(
            "`minimize` over 88 catalogues, with 662 routes' losses under any one cut",
            BUNDLE,
            USERS,
            "loss(d[j]) <= 1e-9 failing each_link",
        ),
        design(
            "`minimize` over 88 trunk groups, with 662 routes' blocking",
            "?",
            calls,
            "blocking(d[j]) <= 1%",
        ),
    ]
}

/// With 50 sites, it has as many links and demands as SNDlib's germany50.
fn mesh(sites: usize, capacity: &str, traffic: &str, rest: &str) -> String {
    let (chords, demands) = (sites * 38 / 50, sites * 662 / 50);
    format!(
        "let n = {sites}
        fn ahead(i, steps) = mod(i + steps - 1, n) + 1
        for i in 1..n {{
          site pop[i]
          link ring[i] between pop[i] and pop[ahead(i, 1)] {{ capacity: {capacity}, metric: 10 + mod(i * i, 7) }}
        }}
        for i in 1..{chords} {{
          let start = ahead(1, floor(i * 1.3))
          link chord[i] between pop[start] and pop[ahead(start, 3 + mod(i^3, n / 5))] {{ capacity: {capacity}, metric: 20 + mod(i, 11) }}
        }}
        for j in 0..{demands} - 1 {{
          route d[j] = {traffic} from pop[ahead(1, j)] to pop[ahead(2, j + mod(floor(j / n) * 7 + 3 * j, n - 1))]
        }}
        let ring_links = [ring[i] for i in 1..n]
        let chords = [chord[i] for i in 1..{chords}]
        {rest}"
    )
}

/// The time for a model whose targets must all be met.
fn decided(model: &str) -> f64 {
    let (seconds, results) = netdim(model, 0.05, 2, 1);
    let verdicts = Vec::from_iter(results.iter().filter_map(|result| result["verdict"].as_str()));
    assert!(verdicts.len() >= 88 && verdicts.iter().all(|&verdict| verdict == "met"));
    seconds
}

fn design(name: &str, capacity: &str, traffic: &str, target: &str) -> bool {
    let rest = format!("for j in 0..661 {{ target {target} }}\n{COST}");
    let own = decided(&mesh(50, capacity, traffic, &rest));
    row(name, ms(own), "60 s allowed".into(), 60.0 / own, 1.0)
}

/// The two must agree on the highest load.
fn beside_pyntm() -> bool {
    const NAME: &str = "The highest load of 30 links under any one cut";
    let text = model("backbones/ring_with_chords.net", "show busiest failing each_link");
    let text = Vec::from_iter(text.lines().filter(|line| !line.starts_with("target"))).join("\n");
    let own = median((1..=ROUNDS).map(|_| netdim(&text, 0.05, 1, 1).0));
    let Some([load, theirs]) = peer::<2>(NAME, "pyntm_failures.py") else { return true };
    assert!((netdim(&text, 0.05, 1, 1).1[0]["value"].as_f64().unwrap() / load - 1.0).abs() < 1e-3);
    row(NAME, ms(own), format!("pyNTM, {}", ms(theirs)), theirs / own, 100.0)
}
