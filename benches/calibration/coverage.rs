//! How often an estimator's 95% interval holds the exact value.

use serde_json::Value;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// The least share of intervals that must hold, over all of an estimator's models.
pub const OVERALL: f64 = 0.93;

pub struct Estimator {
    /// A file in `benches/calibration/models`.
    pub models: &'static str,
    pub method: &'static str,
    pub precision: f64,
    /// Whether netdim may choose it unasked.
    pub is_default: bool,
}

const fn default(models: &'static str, method: &'static str, precision: f64) -> Estimator {
    Estimator { models, method, precision, is_default: true }
}

const fn asked(models: &'static str, method: &'static str, precision: f64) -> Estimator {
    Estimator { models, method, precision, is_default: false }
}

/// The slow ones get a coarser precision, which stops them on fewer samples and so is no easier.
pub const ESTIMATORS: &[Estimator] = &[
    default("fluid", "importance", 0.05),
    default("calls", "importance", 0.05),
    default("packets", "importance", 0.05),
    default("slotted", "importance", 0.05),
    default("bursts", "importance", 0.05),
    default("surges", "importance", 0.05),
    default("traces", "importance", 0.05),
    default("busy_calls", "importance", 0.1),
    default("mixed_packets", "importance", 0.1),
    default("networks", "importance", 0.1),
    default("splitting", "splitting", 0.2),
    default("common", "direct", 0.1),
    asked("calls", "composite", 0.1),
    asked("calls", "single_shift", 0.1),
    asked("common_calls", "direct", 0.1),
    asked("common_calls", "gibbs", 0.1),
    asked("common_calls", "conditional", 0.1),
    asked("common_calls", "jump_chain", 0.1),
    asked("common_calls", "regenerative", 0.1),
];

/// A model, less its last line, and that line.
pub struct Case {
    declarations: String,
    question: String,
    pub truth: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Coverage {
    pub runs: u64,
    /// The runs that gave an interval, and those in which it held.
    pub estimates: u64,
    pub held: u64,
    /// The runs that the method asked for gave an estimate in.
    pub own: u64,
    /// Of each estimate over the truth.
    pub sum_of_ratios: f64,
}

impl Coverage {
    /// A run with no interval counts as a miss.
    pub fn share(&self) -> f64 {
        self.held as f64 / self.runs as f64
    }

    pub fn and(self, other: Coverage) -> Coverage {
        Coverage {
            runs: self.runs + other.runs,
            estimates: self.estimates + other.estimates,
            held: self.held + other.held,
            own: self.own + other.own,
            sum_of_ratios: self.sum_of_ratios + other.sum_of_ratios,
        }
    }
}

impl Estimator {
    /// Blank lines part the models, and the first part is common to all. A model's first `show` has
    /// an exact value, and its last is estimated; they differ where a twin model gives the truth.
    pub fn cases(&self) -> impl Iterator<Item = Case> {
        let path = format!("benches/calibration/models/{}.net", self.models);
        let text = std::fs::read_to_string(path).unwrap().replace('\r', "");
        let mut parts = text.split("\n\n").map(String::from).collect::<Vec<_>>().into_iter();
        let common = parts.next().unwrap();
        parts.map(move |part| {
            let (shows, rest): (Vec<&str>, Vec<&str>) =
                part.lines().partition(|line| line.starts_with("show"));
            let declarations = format!("{common}\n{}\n", rest.join("\n"));
            let exact = self.result(&format!("{declarations}{} using exact", shows[0]), 1);
            assert_eq!(exact["kind"], "exact", "{part}");
            let (question, truth) = (shows[shows.len() - 1].into(), number(&exact["value"]));
            Case { declarations, question, truth }
        })
    }

    /// Each case has seeds of its own, from `first_seed` on, so that the cases are independent.
    pub fn coverage(&self, case: &Case, first_seed: u64, seeds: u64) -> Coverage {
        let model = format!("{}{} using {}", case.declarations, case.question, self.method);
        let next = AtomicU64::new(0);
        let turns = || std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let work = || {
            let runs = turns().take_while(|&turn| turn < seeds);
            runs.map(|turn| self.judge(&self.result(&model, first_seed + turn), case))
                .fold(Coverage::default(), Coverage::and)
        };
        std::thread::scope(|scope| {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
            let parts = workers.into_iter().map(|worker| worker.join().unwrap());
            parts.fold(Coverage::default(), Coverage::and)
        })
    }

    fn judge(&self, result: &Value, case: &Case) -> Coverage {
        let (interval, is_estimate) = (&result["interval"], result["kind"] == "estimate");
        // The exact solvers have rounding errors of their own.
        let holds = is_estimate
            && number(&interval[0]) <= case.truth * (1.0 + 1e-9)
            && number(&interval[1]) >= case.truth * (1.0 - 1e-9);
        Coverage {
            runs: 1,
            estimates: is_estimate.into(),
            held: holds.into(),
            own: (is_estimate && result["method"] == self.method).into(),
            sum_of_ratios: if is_estimate { number(&result["value"]) / case.truth } else { 0.0 },
        }
    }

    fn result(&self, model: &str, seed: u64) -> Value {
        let mut options = netdim::Options::default();
        (options.precision, options.seed, options.threads) = (self.precision, seed, Some(1));
        if !self.is_default {
            // Some never settle on a model that does not suit them.
            options.time_limit = Duration::from_millis(500);
        }
        let mut report: Value =
            serde_json::from_str(&netdim::run(model, &options).to_json()).unwrap();
        assert!(report["results"][0].is_object(), "{model}\n{report:#}");
        report["results"][0].take()
    }
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}
