//! The nodes of a model, and the routes through them.

use super::Num;
use super::class::ClassQueue;
use super::rules::Rule;
use super::source::Flow;
use crate::base::Span;

#[derive(Clone, Debug)]
pub struct Node {
    pub name: String,
    pub kind: NodeKind,
    pub capacity: Num,
    /// It is absent for a link, and for an unlimited buffer.
    pub size: Option<Num>,
    /// The capacity is in circuits, and not a rate.
    pub circuits: bool,
    pub admission: Option<Admission>,
    /// The size is a number of packets, and not data.
    pub in_packets: bool,
    pub policy: Option<Policy>,
    /// The time that data spends after it. It is absent if that is 0.
    pub latency: Option<Num>,
    /// They stand in their order of service. A node that has none serves all in order of arrival.
    pub queues: Vec<ClassQueue>,
    /// It makes a buffer a policer or a shaper, whose rate is the capacity.
    pub regulator: Option<Regulator>,
    pub span: Span,
    /// An error keeps it, or a route that may feed it, from being known.
    pub broken: bool,
}

/// Data passes at once for as long as there are tokens, and only then waits in the buffer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Regulator {
    pub burst: Num,
    /// A policer has a size of 0, which the model does not write.
    pub is_policer: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NodeKind {
    Buffer,
    Link,
}

/// How a link decides whether one more bursty call fits.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Admission {
    Exact,
    EffectiveBandwidth,
    PeakRate,
}

#[derive(Clone, Debug)]
pub struct Route {
    pub name: String,
    pub flows: Vec<Flow>,
    pub path: Vec<usize>,
    /// How many times its rate a call takes on each node of the path. Empty if all are 1.
    pub weights: Vec<Num>,
    /// A call that `path` refuses tries these in turn.
    pub alternatives: Vec<Alternative>,
    pub class: Option<usize>,
    pub span: Span,
    pub broken: bool,
}

/// Its fields are as those of a route.
#[derive(Clone, Debug, PartialEq)]
pub struct Alternative {
    pub path: Vec<usize>,
    pub weights: Vec<Num>,
}

fn weighted<'a>(path: &'a [usize], weights: &'a [Num]) -> impl Iterator<Item = (usize, Num)> + 'a {
    path.iter().copied().zip(weights.iter().copied().chain(std::iter::repeat(Num::Known(1.0))))
}

impl Node {
    /// Gives the unit of its capacity.
    pub fn unit(&self) -> &'static str {
        if self.circuits { "ch" } else { "bit/s" }
    }

    pub fn size_unit(&self) -> &'static str {
        if self.in_packets { "packet" } else { "bit" }
    }

    pub fn size_rule(&self) -> Rule {
        if self.in_packets { Rule::Places } else { Rule::Size }
    }

    pub fn queue_of(&self, class: Option<usize>) -> Option<&ClassQueue> {
        self.queues.iter().find(|queue| queue.class == class)
    }

    /// Gives its burst, the weights of its classes, and their own sizes.
    pub fn other_numbers(&self) -> impl Iterator<Item = Num> {
        let of_classes =
            self.queues.iter().flat_map(|queue| [queue.weight].into_iter().chain(queue.size));
        of_classes.chain(self.regulator.map(|regulator| regulator.burst))
    }

    pub fn capacity_field(&self) -> &'static str {
        if self.regulator.is_some() { "rate" } else { "capacity" }
    }

    pub fn is_policer(&self) -> bool {
        self.regulator.is_some_and(|regulator| regulator.is_policer)
    }

    pub fn capacity_rule(&self) -> Rule {
        if self.circuits { Rule::Circuits } else { Rule::Capacity }
    }
}

impl Route {
    /// Names one of its flows for a reader.
    pub fn flow_name(&self, flow: usize) -> String {
        if self.flows.len() > 1 {
            format!("{}, part {}", self.name, flow + 1)
        } else {
            self.name.clone()
        }
    }

    /// Its nodes, each with its weight.
    pub fn steps(&self) -> impl Iterator<Item = (usize, Num)> {
        weighted(&self.path, &self.weights)
    }

    /// The same for each alternative.
    pub fn later_steps(&self) -> impl Iterator<Item = impl Iterator<Item = (usize, Num)>> {
        self.alternatives.iter().map(|other| weighted(&other.path, &other.weights))
    }

    /// The nodes of all its paths. One that two paths share comes twice.
    pub fn all_nodes(&self) -> impl Iterator<Item = usize> {
        self.path.iter().chain(self.alternatives.iter().flat_map(|other| &other.path)).copied()
    }

    pub fn all_weights(&self) -> impl Iterator<Item = Num> {
        self.weights
            .iter()
            .chain(self.alternatives.iter().flat_map(|other| &other.weights))
            .copied()
    }
}

/// What a buffer does with a batch of packets that does not fit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Policy {
    #[default]
    DropPacket,
    DropBatch,
    Clip,
    SmallestFirst,
}
