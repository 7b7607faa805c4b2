//! How often an estimator's 95% interval holds the truth.

use crate::sets::models;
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

/// It stands for whatever netdim does when no method is asked for.
pub const UNASKED: &str = "any";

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
    default("phases", "direct", 0.2),
    default("rare", "importance", 0.1),
    default("rare_splitting", "splitting", 0.2),
    default("rare_direct", "direct", 0.2),
    default("averages", "importance", 0.1),
    default("common_averages", "direct", 0.1),
    default("paths", UNASKED, 0.15),
    default("early_stops", UNASKED, 0.1),
    default("rare_paths", UNASKED, 0.2),
    default("busy_paths", "importance", 0.15),
    default("packet_paths", "importance", 0.15),
    default("route_losses", "importance", 0.1),
    default("route_delays", "importance", 0.1),
    default("near_peak", "importance", 0.1),
    default("quantiles", "importance", 0.05),
    default("holes", UNASKED, 0.05),
    default("classes", "importance", 0.1),
    default("class_packets", "splitting", 0.2),
    default("class_paths", UNASKED, 0.15),
    default("users", "importance", 0.1),
    default("trunking", "importance", 0.1),
    asked("calls", "composite", 0.1),
    asked("calls", "single_shift", 0.1),
    asked("common_calls", "direct", 0.1),
    asked("common_calls", "gibbs", 0.1),
    asked("common_calls", "conditional", 0.1),
    asked("common_calls", "jump_chain", 0.1),
    asked("common_calls", "regenerative", 0.1),
    asked("common_calls", "conditional_direct", 0.1),
    asked("common_calls", "metropolis", 0.1),
    asked("common_calls", "continuous_time", 0.1),
    asked("common_calls", "arrivals", 0.1),
    asked("common_calls", "departures", 0.1),
];

/// A model, less its last line, and that line.
pub struct Case {
    declarations: String,
    question: String,
    pub truth: f64,
    /// The relative half-width of the truth's own interval, if a simulation gave it.
    doubt: f64,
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
    /// A model's last `show` is estimated. Its truth follows it after `#=`, or else is the exact value of
    /// the first `show`, which may be about a twin.
    pub fn cases(&self) -> impl Iterator<Item = Case> {
        let (common, parts) = models(self.models);
        parts.into_iter().map(move |part| {
            let (shows, rest): (Vec<&str>, Vec<&str>) =
                part.lines().partition(|line| line.starts_with("show"));
            let (declarations, last) =
                (format!("{common}\n{}\n", rest.join("\n")), shows[shows.len() - 1]);
            if let Some((question, truth)) = last.split_once("#=") {
                let (truth, percent) = truth.split_once('±').unwrap_or((truth, "0"));
                let [truth, percent]: [f64; 2] =
                    [truth, percent].map(|text| text.trim_matches([' ', '%']).parse().unwrap());
                return Case {
                    declarations,
                    question: question.into(),
                    truth,
                    doubt: percent / 100.0,
                };
            }
            let exact = self.result(&format!("{declarations}{} using exact", shows[0]), 1);
            assert_eq!(exact["kind"], "exact", "{part}");
            Case { declarations, question: last.into(), truth: number(&exact["value"]), doubt: 0.0 }
        })
    }

    /// Each case has seeds of its own, from `first_seed` on, so that the cases are independent.
    pub fn coverage(&self, case: &Case, first_seed: u64, seeds: u64) -> Coverage {
        let using =
            if self.method == UNASKED { String::new() } else { format!(" using {}", self.method) };
        let model = format!("{}{}{using}", case.declarations, case.question);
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
        let doubt = case.doubt.max(1e-9) * case.truth;
        // The errors of two independent simulations add up in quadrature.
        let holds = is_estimate && {
            let value = number(&result["value"]);
            let end = number(&interval[usize::from(case.truth > value)]);
            (case.truth - value).abs() <= (end - value).hypot(doubt)
        };
        Coverage {
            runs: 1,
            estimates: is_estimate.into(),
            held: holds.into(),
            own: (is_estimate && (self.method == UNASKED || result["method"] == self.method))
                .into(),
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
