//! A trace as it was read from its file.

use crate::numeric::{Series, Timeline};
use std::sync::Arc;

#[derive(Debug)]
pub struct Recording {
    /// The bits in each interval.
    pub volumes: Arc<Series>,
    pub interval: f64,
    /// There is none if the trace has neither dates nor gaps.
    pub timeline: Option<Arc<Timeline>>,
    /// What was read, by name, so that a person can check it.
    pub facts: Vec<(&'static str, String)>,
    pub warnings: Vec<String>,
}
