//! Tandems and trees of fluid buffers.

use crate::measure::*;

/// The tandem of the acceptance model, with another size for its second buffer.
fn tandem(size: f64, method: &str) -> String {
    model("networks/tandem.net", &format!("show loss(second[2]) using {method}"))
        .replace("[5, 50]", &format!("[5, {size}]"))
}

pub fn all() -> Vec<bool> {
    let models =
        [tandem(50.0, "importance"), tandem(200.0, "importance"), tandem(50.0, "splitting")];
    vec![
        beside_direct(),
        growth(),
        memory("Peak memory for the tandem", &models, 200.0),
        more_homes(),
        rarer_loss(),
        behind_busy_edges(),
    ]
}

fn beside_direct() -> bool {
    const PRECISION: f64 = 0.15;
    let fast =
        median((1..=ROUNDS).map(|seed| seconds(&tandem(50.0, "importance"), PRECISION, seed)));
    let plain = seconds(&tandem(50.0, "direct"), PRECISION, 1);
    let beside = format!("`direct`, {}", ms(plain));
    row("The tandem's loss of 3e-6 to ±15%", ms(fast), beside, plain / fast, 100.0)
}

fn growth() -> bool {
    let [small, large] = [50.0, 400.0].map(|size| {
        median((1..=ROUNDS).map(|seed| seconds(&tandem(size, "importance"), 0.05, seed)))
    });
    let beside = format!("8 times the {} at its own size", ms(small));
    row("The same to ±5% with 8 times the buffer", ms(large), beside, 8.0 * small / large, 1.0)
}

/// The time to find the capacity of a link that so many fibre trees of 1,800 homes share.
fn access_tree(trees: usize, loss: f64) -> f64 {
    let model = format!(
        "buffer q {{ capacity: ?, size: {trees} * 6.25 MB }}
        for i in 1..{trees} {{
          buffer olt[i] {{ capacity: 11 Gbit/s, size: 10 MB }}
          route homes[i] = 1800 * onoff(100 Mbit/s, 2 s, 60 s) via olt[i] -> q
        }}
        target loss(q) <= {loss:e}"
    );
    median((1..=ROUNDS).map(|seed| netdim(&model, 0.1, 2, seed).0))
}

fn more_homes() -> bool {
    let (few, many) = (access_tree(8, 1e-6), access_tree(80, 1e-6));
    let beside = format!("10 times the {} for 14,400", ms(few));
    row("The capacity above 144,000 homes", ms(many), beside, 10.0 * few / many, 1.0)
}

fn rarer_loss() -> bool {
    let (common, rare) = (access_tree(8, 1e-6), access_tree(8, 1e-12));
    let beside = format!("3 times the {} for 1e-6", ms(common));
    row("That above 14,400 for a loss of 1e-12", ms(rare), beside, 3.0 * common / rare, 1.0)
}

/// Up to one bit in 1,500 is lost at an edge, and one in 70 million at the core.
fn behind_busy_edges() -> bool {
    let model = |edge: f64| {
        format!(
            "buffer core {{ capacity: 133 Gbit/s, size: 5 ms }}
            for i in 1..6 {{
              buffer edge[i] {{ capacity: {edge} Gbit/s, size: 16 MiB }}
              route users[i] = (2000 + 100 * i) * onoff(200 Mbit/s, 300 ms, 7 s) via edge[i] -> core
            }}
            show loss(core) using importance"
        )
    };
    let [busy, idle] = [25.0, 40.0]
        .map(|edge| median((1..=ROUNDS).map(|seed| netdim(&model(edge), 0.1, 2, seed).0)));
    let beside = format!("10 times the {} behind idle ones", ms(idle));
    row(
        "The loss above 14,100 sources behind busy edges",
        ms(busy),
        beside,
        10.0 * idle / busy,
        1.0,
    )
}
