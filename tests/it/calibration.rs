//! A small part of `cargo bench --bench calibration`, and of `--bench crosscheck`.

use crate::coverage::{Coverage, ESTIMATORS, OVERALL};
use crate::mutants::{Trial, mutant};
use std::time::Duration;

/// Too few runs for the thresholds of each estimator, so these are pooled. An estimator that is
/// sound holds in under three quarters of its own runs about once in 10,000 sets of seeds.
#[test]
fn default_estimators_hold_the_truth() {
    let mut pooled = Coverage::default();
    for estimator in ESTIMATORS.iter().filter(|own| own.is_default) {
        let is_slow = ["mixed_packets", "networks", "splitting"].contains(&estimator.models);
        let (stride, seeds) = match estimator.models {
            "averages" | "paths" | "class_paths" => (4, 10),
            "classes" | "trunking" => (5, 10),
            "class_packets" => (4, 15),
            "phases" => (2, 15),
            "packet_paths" => (2, 12),
            _ if is_slow => (9, 10),
            _ => (3, 16),
        };
        let cases = (1..).zip(estimator.cases().step_by(stride));
        let each = cases.map(|(number, case)| estimator.coverage(&case, 1000 * number, seeds));
        let own = each.fold(Coverage::default(), Coverage::and);
        assert!(own.runs >= 30 && own.share() >= 0.75, "{}: {}", estimator.models, own.share());
        assert_eq!(own.estimates, own.runs, "{} gave no interval", estimator.models);
        assert!(own.own > own.runs / 2, "{} mostly handed over", estimator.models);
        assert!((own.sum_of_ratios / own.runs as f64 - 1.0).abs() < estimator.precision / 2.0);
        pooled = pooled.and(own);
    }
    assert!(pooled.share() >= OVERALL, "{} of {}", pooled.held, pooled.runs);
}

/// A method that is slow on a model is left out, so the time only decides how much is compared.
#[test]
fn methods_agree_on_models_with_other_numbers() {
    let trials = Vec::from_iter(
        (0..40).map(|seed| Trial::of(mutant(seed, &[]), seed, Duration::from_millis(300))),
    );
    for trial in &trials {
        assert!(trial.is_consistent(), "{:?}\n{}", trial.claims, trial.model);
    }
    assert!(trials.iter().filter(|trial| trial.is_compared()).count() >= 10);
}
