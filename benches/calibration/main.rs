//! Prints how often each estimator's 95% intervals hold the truth, and fails if a default one falls
//! short. Arguments name the files of models or the methods to run; a number sets the seeds.

mod coverage;
#[expect(dead_code, reason = "the truths here stand in comments")]
mod sets;

use coverage::{Coverage, ESTIMATORS, Estimator, OVERALL};
use std::process::ExitCode;
use std::time::Instant;

const SEEDS: u64 = 200;
/// The least share of intervals that must hold on any one model.
const EACH: f64 = 0.88;

fn main() -> ExitCode {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let seeds = words.iter().find_map(|word| word.parse().ok()).unwrap_or(SEEDS);
    let names: Vec<&String> = words.iter().filter(|word| word.parse::<u64>().is_err()).collect();
    let wanted = ESTIMATORS.iter().filter(|own| {
        names.is_empty() || names.iter().any(|&name| name == own.models || name == own.method)
    });
    println!(
        "| Models | Method | Precision | True values | No interval | Held | Worst model | Worst bias |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    let met: Vec<bool> = wanted.map(|estimator| calibrate(estimator, seeds)).collect();
    if met.contains(&false) { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}

/// Prints a row, and each model's figures to standard error.
fn calibrate(estimator: &Estimator, seeds: u64) -> bool {
    let Estimator { models, method, precision, .. } = estimator;
    let bias = |own: &Coverage| own.sum_of_ratios / own.estimates as f64 - 1.0;
    let (mut truths, mut all) = (Vec::new(), Vec::new());
    for (number, case) in (1..).zip(estimator.cases()) {
        let (start, own) = (Instant::now(), estimator.coverage(&case, 1000 * number, seeds));
        eprintln!(
            "{models} {number} {method}: {:.1e}, held {} and own {} of {}, bias {:+.2}%, {:.1?}",
            case.truth,
            own.held,
            own.own,
            own.estimates,
            100.0 * bias(&own),
            start.elapsed()
        );
        truths.push(case.truth);
        all.push(own);
    }
    truths.sort_by(f64::total_cmp);
    let total = all.iter().copied().fold(Coverage::default(), Coverage::and);
    // An estimator that was asked for is judged only on the intervals that it gives.
    let share = |own: &Coverage| match estimator.is_default {
        true => own.share(),
        false => own.held as f64 / own.estimates as f64,
    };
    let (held, without) = (share(&total), total.runs - total.estimates);
    all.retain(|own| estimator.is_default || own.estimates > 0);
    let worst = all.iter().map(share).fold(1.0, f64::min);
    let most_bias = all.iter().map(bias).max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap();
    let is_met = !estimator.is_default || (held >= OVERALL && worst >= EACH);
    println!(
        "| {} `{models}` | `{method}` | {}% | {:.0e} to {:.0e} | {without} | {:.1}%{} | {:.1}% | {:+.1}% |",
        truths.len(),
        100.0 * precision,
        truths[truths.len() - 1],
        truths[0],
        100.0 * held,
        if is_met { "" } else { ", MISSED" },
        100.0 * worst,
        100.0 * most_bias
    );
    is_met
}
