//! Priorities and weighted queues.

use crate::measure::*;

const CLASSES: &str = "class voice { priority: 1, size: 50 kB }
class gold { priority: 2, size: 500 kB }
class bulk { priority: 3 }
source phone = onoff(100 kbit/s, 1 s, 1.5 s)
source video = onoff(4 Mbit/s, 200 ms, 1 s)
source data = onoff(10 Mbit/s, 100 ms, 1.9 s)
";

pub fn all() -> Vec<bool> {
    vec![
        lowest_class("The lowest of three classes' loss of 1e-9 to ±5%, 1,000 sources", 1, 1.0),
        lowest_class("The same over three hops, with half of it cross traffic", 3, 10.0),
        beside_ns("Packets a second in strict priority", "priority", "i"),
        beside_ns("Packets a second in weighted fair queueing", "weight", "2^(3 - i)"),
    ]
}

fn lowest_class(name: &str, hops: usize, allowed: f64) -> bool {
    let model = format!(
        "{CLASSES}for i in 1..{hops} {{
          buffer q[i] {{ capacity: 520 Mbit/s, size: 2 MB }}
          route local_video[i] = 150 * video via q[i] as gold
          route local_data[i] = 150 * data via q[i] as bulk
        }}
        let path = [q[i] for i in 1..{hops}]
        route talk = 400 * phone via path as voice
        route far_video = 150 * video via path as gold
        route far_data = 150 * data via path as bulk
        show loss(far_data)"
    );
    let own = median((1..=ROUNDS).map(|seed| netdim(&model, 0.05, 2, seed).0));
    row(name, ms(own), format!("{allowed} s allowed"), allowed / own, 1.0)
}

/// The two simulators must agree on each class's mean wait.
fn beside_ns(name: &str, field: &str, value: &str) -> bool {
    let model = format!(
        "buffer q {{ capacity: 10 Mbit/s }}
        for i in 1..3 {{
          class c[i] {{ {field}: {value} }}
          route r[i] = packets([1000, 300, 250][i] / 1 s, [200, 1000, 1500][i] * 1 B) via q as c[i]
          show mean_delay(r[i]) using direct
        }}"
    );
    let (seconds, results) = netdim(&model, 0.01, 1, 1);
    let own =
        results.iter().map(|result| result["events"].as_f64().unwrap()).sum::<f64>() / seconds;
    let Some([waits @ .., theirs]) = peer::<4>(name, &format!("ns_schedulers.py {field}")) else {
        return true;
    };
    for (result, wait) in results.iter().zip(waits) {
        assert!(
            (result["value"].as_f64().unwrap() / wait - 1.0).abs() < 0.03,
            "{result} against {wait}"
        );
    }
    row(
        name,
        format!("{:.1} million", own / 1e6),
        format!("ns.py, {:.0} thousand", theirs / 1e3),
        own / theirs,
        50.0,
    )
}
