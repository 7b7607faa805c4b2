//! A flat network of plain numbers, with its queries and holes.
//!
//! These types are stored in plans, so their serialised form is a released format.

mod distribution;
mod lower;
mod op;
mod rules;
mod source;
mod surge;

pub use crate::check::builtins::Policy;
pub use distribution::{Distribution, MAX_VALUES};
pub use lower::lower;
pub use op::Op;
pub use rules::{MAX_STATES, Rule, check_jumps, check_slots, check_weights};
pub use source::{Arrivals, Flow, Source};
pub use surge::{Measurement, Surge};

use crate::text::Span;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Model {
    pub sources: Vec<Source>,
    pub nodes: Vec<Node>,
    pub routes: Vec<Route>,
    pub holes: Vec<Hole>,
    pub terms: Vec<Term>,
    pub items: Vec<Item>,
    /// Each `minimize`, with its cost as the value.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub costs: Vec<Item>,
    /// For an editor to describe. Results do not depend on them, so plans leave them out.
    #[serde(skip)]
    pub named: Vec<Named>,
    /// An error keeps some target out of `items`.
    #[serde(skip)]
    pub lost_target: bool,
}

/// A `let` or `source`; a loop makes one for each turn.
#[derive(Clone, Debug)]
pub struct Named {
    pub name: String,
    pub value: NamedValue,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum NamedValue {
    Number { value: Num, unit: String },
    Traffic(Vec<Flow>),
}

/// A number in base units, or a term that gives one once holes and metrics are known.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Num {
    Known(f64),
    Term { term: usize },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Term {
    Hole(usize),
    /// A node's field, read in another expression. It stays a term even if it is constant, so that
    /// a remedy that changes the field changes what is tied to it.
    Capacity(usize),
    Size(usize),
    Metric {
        metric: Metric,
        span: Span,
    },
    Apply {
        op: Op,
        arguments: Vec<Num>,
        span: Span,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Metric {
    Mean(Traffic),
    Peak(Traffic),
    Variance(Traffic),
    Bandwidth {
        traffic: Traffic,
        decay: Num,
    },
    Load {
        node: usize,
    },
    Decay {
        node: usize,
    },
    Overflow {
        node: usize,
        above: Option<Num>,
        /// `above` is a number of packets.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        in_packets: bool,
    },
    BusyOverflow {
        node: usize,
    },
    Loss {
        node: usize,
    },
    PacketLoss {
        node: usize,
    },
    RouteLoss {
        route: usize,
    },
    Delay {
        route: usize,
    },
    DelayQuantile {
        route: usize,
        share: Num,
    },
    Blocking {
        routes: Vec<usize>,
    },
    Handover {
        routes: [usize; 2],
    },
    Surge(Box<Surge>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Traffic {
    Flows(Vec<Flow>),
    Route(usize),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Node {
    pub name: String,
    pub kind: NodeKind,
    pub capacity: Num,
    /// Absent for a link, and for an unlimited buffer.
    pub size: Option<Num>,
    /// The capacity is in circuits, and not a rate.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub circuits: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub admission: Option<Admission>,
    /// The size is a number of packets, and not data.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub in_packets: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub policy: Option<Policy>,
    pub span: Span,
    /// An error keeps it, or a route that may feed it, from being known.
    #[serde(skip)]
    pub broken: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NodeKind {
    Buffer,
    Link,
}

/// How a link decides whether one more bursty call fits.
#[derive(Clone, Copy, Debug, PartialEq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Admission {
    Exact,
    EffectiveBandwidth,
    PeakRate,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Route {
    pub name: String,
    pub flows: Vec<Flow>,
    pub path: Vec<usize>,
    /// How many times its rate a call takes on each node of the path. Empty if all are 1.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub weights: Vec<Num>,
    pub span: Span,
    #[serde(skip)]
    pub broken: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hole {
    pub text: String,
    pub unit: String,
    pub role: Role,
    pub span: Span,
}

/// What a hole stands for, which decides whether its smallest or its largest value is sought.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Capacity,
    Size,
    Count,
    Other,
}

/// One `show` or `target`; a loop makes one for each turn.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Item {
    pub text: String,
    pub unit: String,
    pub value: Num,
    pub requirement: Option<Requirement>,
    pub using: Option<Using>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Requirement {
    pub relation: Relation,
    pub bound: Num,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Relation {
    #[serde(rename = "<")]
    Less,
    #[serde(rename = "<=")]
    AtMost,
    #[serde(rename = ">")]
    Greater,
    #[serde(rename = ">=")]
    AtLeast,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Using {
    pub method: String,
    pub span: Span,
}

impl Num {
    pub fn known(self) -> Option<f64> {
        match self {
            Num::Known(value) => Some(value),
            Num::Term { .. } => None,
        }
    }

    pub fn term(self) -> Option<usize> {
        match self {
            Num::Known(_) => None,
            Num::Term { term } => Some(term),
        }
    }
}

impl Relation {
    pub fn symbol(self) -> &'static str {
        match self {
            Relation::Less => "<",
            Relation::AtMost => "<=",
            Relation::Greater => ">",
            Relation::AtLeast => ">=",
        }
    }

    pub fn op(self) -> Op {
        match self {
            Relation::Less => Op::Less,
            Relation::AtMost => Op::AtMost,
            Relation::Greater => Op::Greater,
            Relation::AtLeast => Op::AtLeast,
        }
    }

    pub fn is_upper_limit(self) -> bool {
        matches!(self, Relation::Less | Relation::AtMost)
    }
}

impl Metric {
    /// Whether it is, or rests on, a probability that one of the methods finds.
    pub fn is_probability(&self) -> bool {
        use Metric::*;
        matches!(
            self,
            Overflow { .. } | BusyOverflow { .. } | Loss { .. } | RouteLoss { .. } | Surge(_)
        ) || matches!(
            self,
            PacketLoss { .. } | DelayQuantile { .. } | Blocking { .. } | Handover { .. }
        )
    }

    /// Whether its value is itself the probability.
    pub fn is_share(&self) -> bool {
        self.is_probability()
            && !matches!(self, Metric::DelayQuantile { .. })
            && !matches!(self, Metric::Surge(surge) if surge.wants_time)
    }

    /// The route of fluid that it is about.
    pub fn route(&self) -> Option<usize> {
        use Metric::*;
        if let RouteLoss { route } | Delay { route } | DelayQuantile { route, .. } = self {
            Some(*route)
        } else {
            None
        }
    }

    /// The routes whose calls it is about.
    pub fn call_routes(&self) -> &[usize] {
        match self {
            Metric::Blocking { routes } => routes,
            Metric::Handover { routes } => routes,
            _ => &[],
        }
    }

    pub fn traffic(&self) -> Option<&Traffic> {
        use Metric::*;
        if let Mean(traffic) | Peak(traffic) | Variance(traffic) | Bandwidth { traffic, .. } = self
        {
            Some(traffic)
        } else {
            None
        }
    }
}

impl Item {
    /// Its value and, for a target, its bound.
    pub fn sides(&self) -> impl Iterator<Item = Num> {
        std::iter::once(self.value).chain(self.requirement.map(|requirement| requirement.bound))
    }
}

impl Model {
    /// The nodes that a metric is about.
    pub fn nodes_of<'m>(&'m self, metric: &'m Metric) -> Cow<'m, [usize]> {
        let path = |route: &usize| &self.routes[*route].path[..];
        Cow::Borrowed(match metric {
            Metric::Load { node }
            | Metric::Decay { node }
            | Metric::Overflow { node, .. }
            | Metric::BusyOverflow { node }
            | Metric::PacketLoss { node }
            | Metric::Loss { node } => std::slice::from_ref(node),
            Metric::Surge(surge) => std::slice::from_ref(&surge.node),
            Metric::RouteLoss { route }
            | Metric::Delay { route }
            | Metric::DelayQuantile { route, .. }
            | Metric::Handover { routes: [_, route] } => path(route),
            Metric::Blocking { routes } => return routes.iter().flat_map(path).copied().collect(),
            _ => &[],
        })
    }

    /// All the numbers in some flows.
    pub fn flow_inputs(&self, flows: &[Flow]) -> Vec<Num> {
        let inner = flows.iter().flat_map(|flow| self.sources[flow.source].inner_flows());
        let of_flow =
            |flow: &Flow| std::iter::once(flow.count).chain(self.sources[flow.source].inputs());
        flows.iter().chain(inner).flat_map(of_flow).collect()
    }

    pub fn carries_calls(&self, flows: &[Flow]) -> bool {
        flows.iter().any(|flow| self.sources[flow.source].is_calls())
    }
}

impl Node {
    /// Of its capacity.
    pub fn unit(&self) -> &'static str {
        if self.circuits { "ch" } else { "bit/s" }
    }

    pub fn size_unit(&self) -> &'static str {
        if self.in_packets { "packet" } else { "bit" }
    }

    pub fn size_rule(&self) -> Rule {
        if self.in_packets { Rule::Places } else { Rule::Size }
    }

    pub fn capacity_rule(&self) -> Rule {
        if self.circuits { Rule::Circuits } else { Rule::Capacity }
    }
}

impl Route {
    /// Its nodes, each with its weight.
    pub fn steps(&self) -> impl Iterator<Item = (usize, Num)> {
        let weights = self.weights.iter().copied().chain(std::iter::repeat(Num::Known(1.0)));
        self.path.iter().copied().zip(weights)
    }
}
