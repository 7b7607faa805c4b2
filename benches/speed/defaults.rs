//! What the choice among estimators costs, beside naming the quickest.

use crate::measure::*;
use crate::sets;
use serde_json::Value;
use std::time::Duration;

/// The calibration's sets in which several estimators apply.
const SETS: [&str; 8] = [
    "paths",
    "rare_paths",
    "busy_paths",
    "packet_paths",
    "class_paths",
    "networks",
    "mixed_packets",
    "splitting",
];
const ESTIMATORS: [&str; 3] = ["importance", "splitting", "direct"];
/// Nobody waits for an answer that comes sooner, and its time is mostly noise.
const INSTANT: f64 = 0.05;
const GOAL: f64 = 3.0;
const SEEDS: u64 = 3;

/// Each model ends in its question. Those with a `?` name their method in a target, so they are left out.
fn models(set: &str) -> Vec<String> {
    let (common, models) = sets::models(set);
    let whole = |model: &String| {
        let (declarations, show) = sets::declarations_and_show(model);
        format!("{common}\n{}\n{show}", declarations.join("\n"))
    };
    models.iter().filter(|model| !model.contains('?')).map(whole).collect()
}

/// It is infinite for a run that gives no interval within the limit.
fn time(model: &str, limit: f64) -> f64 {
    median((1..=SEEDS).map(|seed| {
        let mut options = netdim::Options::default();
        (options.precision, options.threads, options.seed) = (0.1, Some(1), seed);
        options.time_limit = Duration::from_secs_f64(limit);
        let (seconds, json) = timed(|| netdim::run(model, &options).to_json());
        let result = &serde_json::from_str::<Value>(&json).unwrap()["results"][0];
        let is_sure = result["kind"] == "estimate" || result["kind"] == "exact";
        if is_sure && result["stopped"].is_null() { seconds } else { f64::INFINITY }
    }))
}

pub fn all() -> Vec<bool> {
    let models = Vec::from_iter(SETS.into_iter().flat_map(models));
    let times = models.iter().map(|model| {
        let own = time(model, 60.0);
        let rivals = ESTIMATORS.iter().filter(|_| own > INSTANT);
        let rivals = rivals.map(|method| time(&format!("{model} using {method}"), own.min(60.0)));
        let quickest = rivals.fold(own, f64::min).max(INSTANT);
        if own > GOAL * quickest {
            eprintln!("{} against {} on\n{model}\n", ms(own), ms(quickest));
        }
        (own, quickest)
    });
    let (own, quickest) = times.max_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1))).unwrap();
    let measure = format!("The default method on the worst of {} networks, to ±10%", models.len());
    let beside = format!("{GOAL} times the {} of the quickest", ms(quickest));
    vec![row(&measure, ms(own), beside, GOAL * quickest / own, 1.0)]
}
