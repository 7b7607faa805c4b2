//! Partial results as versioned JSON. `docs/reference/sweeps.md` describes the format.
//!
//! A shard draws its share of every simulation's samples. A merge runs the same plans again with all
//! those samples in hand, so intervals, verdicts and holes come about as in any run.

use super::frozen::Frozen;
use super::header::{Unreadable, check_version};
use super::v1;
use crate::analysis::Parameter;
use crate::base::{Code, Diagnostic, Sort};
use crate::solve::{Pool, Samples};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::collections::{BTreeMap, HashMap};

const FORMAT: &str = "netdim-partial";
const VERSION: u64 = 1;

/// The i-th of n, counted from 1.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Shard {
    pub index: u64,
    pub count: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    format: String,
    version: u64,
    shard: Shard,
    seed: u64,
    precision: f64,
    parameters: Vec<v1::Parameter>,
    plans: Vec<Value>,
    samples: BTreeMap<String, v1::Samples>,
}

pub struct Partial {
    pub shard: Shard,
    pub seed: u64,
    pub precision: f64,
    /// It is empty for `run`.
    pub parameters: Vec<Parameter>,
    pub plans: Vec<Value>,
    pub samples: BTreeMap<String, Samples>,
}

impl Shard {
    pub fn parse(text: &str) -> Result<Shard, String> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
        let shard = numbers.map(|(index, count)| Shard { index, count });
        shard
            .filter(|shard| (1..=shard.count).contains(&shard.index))
            .ok_or("write i/n with i from 1 to n, as in 3/16".into())
    }
}

impl Partial {
    pub fn save(self) -> String {
        let Partial { shard, seed, precision, parameters, plans, samples } = self;
        let samples =
            samples.iter().map(|(key, drawn)| (key.clone(), Frozen::freeze(drawn))).collect();
        let (format, parameters) = (FORMAT.into(), Frozen::freeze(&parameters));
        let stored =
            Stored { format, version: VERSION, shard, seed, precision, parameters, plans, samples };
        serde_json::to_string(&stored).unwrap_or_default() + "\n"
    }

    pub fn open(text: &str) -> Result<Partial, String> {
        let damaged = |why: &dyn std::fmt::Display| {
            format!("it is not a whole partial result ({why}); write it again with `--shard`")
        };
        check_version(text, FORMAT, VERSION).map_err(|fault| match fault {
            Unreadable::Newer(why) => format!("{why}; upgrade netdim"),
            Unreadable::Unmarked => damaged(&"it lacks their `format` and `version`"),
            Unreadable::Damaged(why) => damaged(&why),
        })?;
        let Stored { shard, seed, precision, parameters, plans, samples, format: _, version: _ } =
            serde_json::from_str(text).map_err(|why| damaged(&why))?;
        let samples = samples.into_iter().map(|(key, drawn)| (key, drawn.thaw())).collect();
        let partial =
            Partial { shard, seed, precision, parameters: parameters.thaw(), plans, samples };
        let points = partial
            .parameters
            .iter()
            .try_fold(1usize, |points, parameter| points.checked_mul(parameter.values.len()));
        let is_sound = points == Some(partial.plans.len())
            && !partial.plans.is_empty()
            && (1..=partial.shard.count).contains(&partial.shard.index)
            && (f64::MIN_POSITIVE..1.0).contains(&partial.precision)
            && partial.samples.values().all(|samples| samples.tally.is_possible());
        if is_sound { Ok(partial) } else { Err(damaged(&"its numbers do not fit together")) }
    }

    fn is_like(&self, other: &Partial) -> bool {
        let models = |partial: &Partial| {
            partial.plans.iter().map(|plan| plan["model"].clone()).collect::<Vec<_>>()
        };
        (self.shard.count, self.seed, self.precision)
            == (other.shard.count, other.seed, other.precision)
            && self.parameters == other.parameters
            && models(self) == models(other)
    }
}

/// All the samples of partial results, each with its file's name. Their order does not matter.
pub fn pool(partials: &mut [(String, Partial)]) -> Result<Pool, String> {
    partials.sort_on(|named| named.1.shard.index);
    let Partial { seed, precision, .. } = partials[0].1;
    let (mut pool, mut seen) = (Pool::new(seed, precision), HashMap::new());
    for (name, partial) in partials.iter() {
        if !partial.is_like(&partials[0].1) {
            return Err(format!(
                "`{name}` and `{}` come from different plans, or differ in their seed, precision or number of shards",
                partials[0].0
            ));
        } else if let Some(other) = seen.insert(partial.shard.index, name) {
            return Err(format!(
                "`{name}` and `{other}` are both shard {}, whose samples must not count twice",
                partial.shard.index
            ));
        }
        partial
            .samples
            .iter()
            .for_each(|(key, samples)| pool.given.entry(key.clone()).or_default().push(*samples));
    }
    Ok(pool)
}

/// Warns of samples that were left over, once a merge has run its plans.
pub fn unused_samples(pool: &Pool) -> Option<Diagnostic> {
    let (unused, all) = pool.unused();
    let message = format!("{unused} of the shards' {all} samples could not be used");
    let hint = "they answer questions that the merge did not ask, or come from a netdim that simulates in another way; the results hold without them";
    (unused > 0.0).then(|| Diagnostic::unplaced(Code::UnusedSamples, message).hint(hint))
}
