//! Classes of service, and the queues that they have at a node.

use super::Num;
use super::rules::Rule;
use crate::base::Span;

#[derive(Clone, Debug)]
pub struct Class {
    pub name: String,
    pub span: Span,
}

/// How a node serves one class, with any override for that node applied.
#[derive(Clone, Debug)]
pub struct ClassQueue {
    /// It is absent for the queue of the routes that have no class.
    pub class: Option<usize>,
    /// The lowest is served first, and those with none last.
    pub priority: Option<f64>,
    pub weight: Num,
    /// Without one, the queue has the size of its node.
    pub size: Option<Num>,
    pub in_packets: bool,
}

impl ClassQueue {
    /// Queues with a lower rank are served first.
    pub fn rank(&self) -> f64 {
        self.priority.unwrap_or(f64::INFINITY)
    }

    pub fn size_rule(&self) -> Rule {
        if self.in_packets { Rule::Places } else { Rule::Size }
    }
}
