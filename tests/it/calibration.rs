//! A small part of `cargo bench --bench calibration`.

use crate::coverage::{Coverage, ESTIMATORS, OVERALL};

/// Too few runs for the thresholds of each estimator, so these are pooled. An estimator that is
/// sound holds in under three quarters of its own runs about once in 10,000 sets of seeds.
#[test]
fn default_estimators_hold_the_truth() {
    let mut pooled = Coverage::default();
    for estimator in ESTIMATORS.iter().filter(|own| own.is_default) {
        let is_slow = ["mixed_packets", "networks", "splitting"].contains(&estimator.models);
        let (stride, seeds) = if is_slow { (9, 10) } else { (3, 16) };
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
