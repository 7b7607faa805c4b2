//! What the user has set.

use crate::api::Options;
use serde::Deserialize;
use serde_json::Value;
use std::time::Duration;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Settings {
    pub simulate: bool,
    /// In percent.
    precision: f64,
    /// In seconds.
    time_limit: f64,
    pub hints: Hints,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default)]
pub struct Hints {
    pub sources: bool,
    pub nodes: bool,
    pub results: bool,
    /// In seconds: how long an editor that cannot refresh its hints waits for final ones.
    pub wait: f64,
}

impl Default for Settings {
    fn default() -> Settings {
        let Options { precision, time_limit, .. } = Options::default();
        Settings {
            simulate: true,
            precision: 100.0 * precision,
            time_limit: time_limit.as_secs_f64(),
            hints: Hints::default(),
        }
    }
}

impl Default for Hints {
    fn default() -> Hints {
        Hints { sources: true, nodes: true, results: true, wait: 3.0 }
    }
}

impl Settings {
    pub fn parse(value: Value) -> Result<Settings, String> {
        match serde_json::from_value::<Settings>(value).map_err(|error| error.to_string())? {
            Settings { precision, .. } if !(precision > 0.0 && precision < 100.0) => {
                Err("`precision` is a percentage above 0 and below 100".into())
            }
            Settings { time_limit, .. } if time_limit <= 0.0 => {
                Err("`timeLimit` is a number of seconds above 0".into())
            }
            Settings { hints, .. } if hints.wait < 0.0 => {
                Err("`hints.wait` is a number of seconds, 0 or more".into())
            }
            settings => Ok(settings),
        }
    }

    /// One core is left for typing.
    pub fn options(&self) -> Options {
        let threads = Options::default().session().threads.saturating_sub(1);
        let time_limit = Duration::try_from_secs_f64(self.time_limit).unwrap_or(Duration::MAX);
        Options {
            precision: self.precision / 100.0,
            threads: Some(threads),
            time_limit,
            ..Options::default()
        }
    }
}
