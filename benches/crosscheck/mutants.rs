//! Changes the numbers in valid models at random, and compares what the methods then give.

use crate::coverage::ESTIMATORS;
use crate::sets::{declarations_and_show, models};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;
use std::time::Duration;

/// The first leaves the choice to netdim.
const METHODS: [&str; 7] =
    ["", "exact", "importance", "splitting", "direct", "chernoff", "link_bound"];
/// Each number is changed with this chance, by a factor of up to the second.
const CHANGE: (f64, f64) = (0.3, 2.5);
const PRECISION: f64 = 0.15;

/// One model, and what each method that applies says of it.
pub struct Trial {
    pub model: String,
    pub claims: Vec<Claim>,
}

/// Where a method says that the truth lies, with an estimate's interval doubled.
#[derive(Debug)]
pub struct Claim {
    pub method: String,
    low: f64,
    high: f64,
}

/// Takes the sets of the calibration in turn, or only those named, so that every family is tried.
pub fn mutant(seed: u64, names: &[String]) -> String {
    let mut sets = Vec::from_iter(
        ESTIMATORS
            .iter()
            .filter(|set| names.is_empty() || names.iter().any(|name| name == set.models)),
    );
    // The methods are compared on a `show`, and a hole's value does not come from that.
    sets.retain(|set| set.models != "holes");
    sets.sort_by_key(|set| set.models);
    sets.dedup_by_key(|set| set.models);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (common, mut models) = models(sets[seed as usize % sets.len()].models);
    models.retain(|model| !model.contains('?'));
    let model = &models[random.random_range(0..models.len())];
    let (rest, show) = declarations_and_show(model);
    let rest = Vec::from_iter(rest.iter().map(|line| changed(line, &mut random)));
    format!("{common}\n{}\n{show}", rest.join("\n"))
}

/// Numbers in loops and in square brackets stay, since they give the model its shape.
fn changed(line: &str, random: &mut Xoshiro256PlusPlus) -> String {
    let (mut text, mut rest) = (String::new(), line);
    while let Some(start) = rest.find(|c: char| c.is_ascii_digit()) {
        let length = rest[start..]
            .find(|c: char| !c.is_ascii_digit() && c != '.')
            .unwrap_or(rest.len() - start);
        let (before, number) = (&rest[..start], &rest[start..start + length]);
        text += before;
        let is_free = !line.starts_with("for")
            && text.matches('[').count() == text.matches(']').count()
            && !text.ends_with(|c: char| c.is_alphabetic() || c == '-');
        text += &match number.parse::<f64>() {
            Ok(value) if is_free && random.random_bool(CHANGE.0) => {
                let value = value * CHANGE.1.powf(random.random_range(-1.0..1.0));
                if number.contains('.') {
                    format!("{value:.5}")
                } else {
                    value.round().max(1.0).to_string()
                }
            }
            _ => number.into(),
        };
        rest = &rest[start + length..];
    }
    text + rest
}

impl Trial {
    /// Each method gets so much time. An estimate that it leaves unfinished claims nothing.
    pub fn of(model: String, seed: u64, time: Duration) -> Trial {
        let claim = |(place, method): (u64, &str)| {
            let mut options = netdim::Options::default();
            (options.precision, options.threads, options.time_limit) = (PRECISION, Some(1), time);
            options.seed = 10 * seed + place;
            let asked =
                if method.is_empty() { model.clone() } else { format!("{model} using {method}") };
            let report: Value =
                serde_json::from_str(&netdim::run(&asked, &options).to_json()).unwrap();
            Claim::of(method, &report["results"][0])
        };
        let claims = (0..).zip(METHODS).filter_map(claim).collect();
        Trial { model, claims }
    }

    pub fn is_compared(&self) -> bool {
        self.claims.iter().any(|claim| claim.method != self.claims[0].method)
    }

    pub fn is_consistent(&self) -> bool {
        self.claims.iter().all(|one| self.claims.iter().all(|other| one.low <= other.high))
    }
}

impl Claim {
    fn of(asked: &str, result: &Value) -> Option<Claim> {
        let (value, method) = (result["value"].as_f64()?, result["method"].as_str()?);
        let end = |end: usize| result["interval"][end].as_f64();
        let (low, high) = match result["kind"].as_str()? {
            _ if !result["stopped"].is_null() => return None,
            "exact" => (value, value),
            "estimate" => (2.0 * end(0)? - value, 2.0 * end(1)? - value),
            "bound" => (end(0)?, end(1).unwrap_or(f64::INFINITY)),
            _ => return None,
        };
        let method = if asked.is_empty() && method != "exact" {
            format!("unasked {method}")
        } else {
            method.into()
        };
        // The exact solvers have rounding errors of their own.
        Some(Claim { method, low: low * (1.0 - 1e-6), high: high * (1.0 + 1e-6) })
    }
}
