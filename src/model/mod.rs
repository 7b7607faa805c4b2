//! A flat network of plain numbers, with its queries and holes.

// A new metric, source or field must not fall into an arm that was written for others.
#![deny(clippy::wildcard_enum_match_arm)]

mod backbone;
mod call_networks;
mod class;
mod distribution;
mod item;
mod metric;
pub mod network;
mod op;
mod recording;
mod rules;
mod source;
mod surge;

pub use backbone::{Backbone, Demand, Failure, Site, Trunk};
pub use call_networks::CallNetworks;
pub use class::{Class, ClassQueue};
pub use distribution::{Distribution, MAX_VALUES};
pub use item::{Hole, Item, Relation, Requirement, Role, Using};
pub use metric::{Metric, Subject, Traffic};
pub use network::{Admission, Alternative, Node, NodeKind, Policy, Regulator, Route};
pub use op::{Op, tidied};
pub use recording::Recording;
pub use rules::{
    MAX_STATES, Rule, check_bucket, check_callers, check_jumps, check_next, check_slots,
    check_weights,
};
pub use source::{Arrivals, Callers, Flow, Source};
pub use surge::{Measurement, Surge};

use crate::base::{File, Span};
use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

#[derive(Clone, Default)]
pub struct Model {
    pub sources: Vec<Source>,
    pub nodes: Vec<Node>,
    pub routes: Vec<Route>,
    pub classes: Vec<Class>,
    pub backbone: Backbone,
    pub holes: Vec<Hole>,
    pub terms: Vec<Term>,
    pub items: Vec<Item>,
    /// Each `minimize`, with its cost as the value.
    pub costs: Vec<Item>,
    /// An editor describes these. Results do not depend on them, so plans leave them out.
    pub named: Vec<Named>,
    /// What each `trace` read, for an editor to show.
    pub recordings: Vec<(Span, Arc<Recording>)>,
    /// An error keeps some target out of `items`.
    pub lost_target: bool,
    pub calls: Derived,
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
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Num {
    Known(f64),
    Term { term: usize },
}

#[derive(Clone, Debug)]
pub enum Term {
    Hole(usize),
    /// A node's field, read in another expression. It stays a term even if it is constant, so that
    /// a remedy that changes the field changes what is tied to it.
    Capacity(usize),
    Size(usize),
    Metric {
        metric: Metric,
        /// A metric of a node may be about one class there.
        class: Option<usize>,
        span: Span,
    },
    Apply {
        op: Op,
        arguments: Vec<Num>,
        span: Span,
    },
    /// A node's metric, in the direction that leaves a site.
    Directed {
        of: Num,
        site: usize,
    },
    Worst(Worst),
}

/// The worst value over the intact network and some failures.
#[derive(Clone, Copy, Debug)]
pub struct Worst {
    pub of: Num,
    /// They are one of the backbone's lists.
    pub failures: Option<usize>,
    pub is_largest: bool,
    /// A bound that is better than this is answer enough.
    pub limit: Option<Num>,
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

impl Model {
    /// The model must be complete before this is first called.
    pub fn call_networks(&self) -> &CallNetworks {
        self.calls.0.get_or_init(|| CallNetworks::of(self))
    }

    /// The nodes that a metric is about.
    pub fn nodes_of<'m>(&'m self, metric: &'m Metric) -> Cow<'m, [usize]> {
        let path = |route: &usize| &self.routes[*route].path[..];
        Cow::Borrowed(match (metric, metric.subject()) {
            (Metric::Handover { routes: [_, to] }, _) => path(to),
            (_, Subject::Traffic(_)) => &[],
            (_, Subject::Node(node)) => std::slice::from_ref(node),
            (_, Subject::Route(route)) => path(&route),
            (_, Subject::Calls(routes)) => {
                return routes.iter().flat_map(|&route| self.routes[route].all_nodes()).collect();
            }
        })
    }

    /// All the numbers in some flows.
    pub fn flow_inputs(&self, flows: &[Flow]) -> Vec<Num> {
        let inner = flows.iter().flat_map(|flow| self.sources[flow.source].inner_flows()).flatten();
        let of_flow =
            |flow: &Flow| std::iter::once(flow.count).chain(self.sources[flow.source].inputs());
        flows.iter().chain(inner).flat_map(of_flow).collect()
    }

    /// Names a class for a reader, or the traffic that has none.
    pub fn class_name(&self, class: Option<usize>) -> &str {
        class.map_or("no class", |class| &self.classes[class].name)
    }

    /// The traces that a source adds up, each with its factor as its count.
    pub fn trace_parts(&self, source: usize) -> Vec<Flow> {
        let own = matches!(self.sources[source], Source::Trace { .. }).then_some(Flow {
            source,
            count: Num::Known(1.0),
            written: None,
        });
        self.sources[source].inner_flows()[1].iter().copied().chain(own).collect()
    }

    /// Says for each source of some flows whether it sends packets. `users` count by what one of them sends.
    pub fn sends_packets<'f>(&'f self, flows: &'f [Flow]) -> impl Iterator<Item = bool> {
        let senders = |flow: &'f Flow| {
            if let Source::Users { of, .. } = &self.sources[flow.source] {
                &of[..]
            } else {
                std::slice::from_ref(flow)
            }
        };
        flows.iter().flat_map(senders).map(|flow| self.sources[flow.source].is_packets())
    }

    pub fn has_token_bucket(&self, flows: &[Flow]) -> bool {
        flows.iter().any(|flow| matches!(self.sources[flow.source], Source::TokenBucket { .. }))
    }

    pub fn carries_calls(&self, flows: &[Flow]) -> bool {
        flows.iter().any(|flow| self.sources[flow.source].is_calls())
    }
}

/// A compiled model, with the text that its places refer to.
pub struct Plan {
    pub files: Vec<File>,
    pub model: Model,
}

/// What is worked out from a model when first needed. A copy of the model may change, so it starts afresh.
#[derive(Default)]
pub struct Derived(OnceLock<CallNetworks>);

impl Clone for Derived {
    fn clone(&self) -> Derived {
        Derived::default()
    }
}
