//! Version 2 of plans. It adds classes, backbones, catalogues, a node's latency, dated and derived traces,
//! semi-Markov sources, callers, alternative paths, token buckets, regulators, `ErlangB`, and the metrics from `Latency` on.

use super::frozen::{Frozen, frozen};
use super::v1::{
    Admission, Arrivals, Distribution, Flow, Item, NodeKind, Num, Policy, Role, Span, Surge,
    Traffic, Volumes,
};
use std::ops::Not;
use std::sync::Arc;

mod live {
    pub use crate::model::*;
    pub use crate::numeric::timeline::{Stretch, Timeline};
}

frozen! {
    struct Model {
        sources: Vec<Source>, nodes: Vec<Node>, routes: Vec<Route>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")] classes: Vec<Class>,
        #[serde(default, skip_serializing_if = "Backbone::is_empty")] backbone: Backbone,
        holes: Vec<Hole>, terms: Vec<Term>, items: Vec<Item>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")] costs: Vec<Item>,
    } lacks { named: Vec::new(), recordings: Vec::new(), lost_target: false, calls: Default::default() };
    enum Term {
        Hole(hole: usize), Capacity(node: usize), Size(node: usize),
        Metric {
            metric: Metric,
            #[serde(default, skip_serializing_if = "Option::is_none")] class: Option<usize>,
            span: Span,
        },
        Apply { op: Op, arguments: Vec<Num>, span: Span },
        Directed { of: Num, site: usize }, Worst(worst: Worst),
    };
    enum Op {
        Add, Subtract, Multiply, Divide, Power, Mod, Min, Max,
        Less, AtMost, Greater, AtLeast, Equal, NotEqual,
        Abs, Sqrt, Exp, Ln, Log2, Log10, Sin, Cos, Tan, Floor, Ceil, Round, If, ErlangB,
    };
    struct Worst { of: Num, failures: Option<usize>, is_largest: bool, limit: Option<Num> };
    struct Hole {
        text: String, unit: String, role: Role,
        #[serde(default, skip_serializing_if = "Vec::is_empty")] choices: Vec<f64>,
        span: Span,
    };
    struct Backbone {
        sites: Vec<Site>, trunks: Vec<Trunk>, demands: Vec<Demand>, failures: Vec<Vec<Failure>>, down: Failure,
    };
    struct Site { name: String, at: Option<[f64; 2]>, span: Span };
    struct Trunk { node: usize, ends: [usize; 2], is_duplex: bool, metric: f64 };
    struct Demand { route: usize, ends: [usize; 2] };
    struct Failure { nodes: Vec<usize>, sites: Vec<usize> };
    enum Metric {
        Mean(of: Traffic), Peak(of: Traffic), Variance(of: Traffic),
        Bandwidth { traffic: Traffic, decay: Num },
        Load { node: usize }, Decay { node: usize },
        Overflow {
            node: usize, above: Option<Num>,
            #[serde(default, skip_serializing_if = "Not::not")] in_packets: bool,
        },
        BusyOverflow { node: usize }, Loss { node: usize }, PacketLoss { node: usize },
        RouteLoss { route: usize }, Delay { route: usize }, DelayQuantile { route: usize, share: Num },
        Blocking { routes: Vec<usize> }, Handover { routes: [usize; 2] },
        Surge(surge: Box<Surge>),
        Latency { route: usize, share: Option<Num> }, Backlog { node: usize, share: Option<Num> },
        MeanDelay { route: usize }, MeanBacklog { node: usize }, Throughput { route: usize },
        Full { node: usize }, TimeToOverflow { node: usize },
        Percentile { traffic: Traffic, share: Num }, BusyHour(of: Traffic), LinkBlocking { node: usize },
    };
    enum Source {
        Constant { rate: Num },
        OnOff {
            peak: Num, on: Distribution, off: Distribution,
            #[serde(default, skip_serializing_if = "Option::is_none")] lasts: Option<Distribution>,
        },
        Slotted { peak: Num, on: Num, off: Num, slot: Num },
        Packets { arrivals: Arrivals, size: Distribution, batch: Distribution },
        Markov {
            rates: Vec<Num>, jumps: Vec<Vec<f64>>,
            #[serde(default, skip_serializing_if = "Option::is_none")] lasts: Option<Distribution>,
        },
        Trace {
            volumes: Volumes, interval: f64,
            #[serde(default, skip_serializing_if = "Option::is_none")] timeline: Option<SharedTimeline>,
        },
        Aligned { parts: Vec<Flow> },
        Users { of: Vec<Flow>, load: Vec<Flow> },
        Fbm { mean: Num, variance: Num, hurst: Num },
        Calls {
            load: Num, rate: Num,
            #[serde(default, skip_serializing_if = "Callers::is_plain")] callers: Callers,
        },
        TokenBucket { rate: Num, burst: Num, peak: Option<Num>, packet: Option<Num> },
        SemiMarkov { rates: Vec<Num>, stays: Vec<Distribution>, next: Vec<Vec<f64>>, lasts: Option<Distribution> },
        BurstyCalls { load: Num, of: Vec<Flow> },
    };
    struct Callers { sources: Option<Num>, reserve: Option<Num>, overflow_reserve: Option<Num>, lasts: Option<Num> };
    struct Alternative { path: Vec<usize>, weights: Vec<Num> };
    struct Timeline { stretches: Vec<Stretch>, is_dated: bool, has_zone: bool, may_float: bool };
    struct Stretch {
        start: f64, length: usize,
        #[serde(default, skip_serializing_if = "Not::not")] is_repeat: bool,
    };
    struct Node {
        name: String, kind: NodeKind, capacity: Num, size: Option<Num>,
        #[serde(default, skip_serializing_if = "Not::not")] circuits: bool,
        #[serde(default, skip_serializing_if = "Option::is_none")] admission: Option<Admission>,
        #[serde(default, skip_serializing_if = "Not::not")] in_packets: bool,
        #[serde(default, skip_serializing_if = "Option::is_none")] policy: Option<Policy>,
        #[serde(default, skip_serializing_if = "Option::is_none")] latency: Option<Num>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")] queues: Vec<ClassQueue>,
        #[serde(default, skip_serializing_if = "Option::is_none")] regulator: Option<Regulator>,
        span: Span,
    } lacks { broken: false };
    struct Regulator { burst: Num, is_policer: bool };
    struct Class { name: String, span: Span };
    struct ClassQueue {
        class: Option<usize>, priority: Option<f64>, weight: Num, size: Option<Num>, in_packets: bool,
    };
    struct Route {
        name: String, flows: Vec<Flow>, path: Vec<usize>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")] weights: Vec<Num>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")] alternatives: Vec<Alternative>,
        #[serde(default, skip_serializing_if = "Option::is_none")] class: Option<usize>,
        span: Span,
    } lacks { broken: false };
}

#[derive(serde::Serialize, serde::Deserialize)]
pub struct SharedTimeline(Timeline);

impl Frozen for SharedTimeline {
    type Live = Arc<live::Timeline>;

    fn freeze(live: &Self::Live) -> SharedTimeline {
        SharedTimeline(Timeline::freeze(live))
    }

    fn thaw(self) -> Self::Live {
        Arc::new(self.0.thaw())
    }
}

impl Default for Backbone {
    fn default() -> Backbone {
        Backbone::freeze(&live::Backbone::default())
    }
}

impl Default for Callers {
    fn default() -> Callers {
        Callers::freeze(&live::Callers::default())
    }
}

impl Callers {
    fn is_plain(&self) -> bool {
        [&self.sources, &self.reserve, &self.overflow_reserve, &self.lasts]
            .iter()
            .all(|field| field.is_none())
    }
}

impl Backbone {
    fn is_empty(&self) -> bool {
        self.sites.is_empty() && self.failures.is_empty() && self.down.nodes.is_empty()
    }
}

impl Model {
    /// Whether it uses nothing that is new, and so is written just as in version 1.
    pub fn fits_version_1(&self) -> bool {
        let is_new = |source: &Source| {
            matches!(
                source,
                Source::Trace { timeline: Some(_), .. }
                    | Source::Aligned { .. }
                    | Source::Users { .. }
                    | Source::SemiMarkov { .. }
                    | Source::TokenBucket { .. }
            ) || matches!(source, Source::Calls { callers, .. } if !callers.is_plain())
        };
        self.classes.is_empty()
            && self.backbone.is_empty()
            && self.routes.iter().all(|route| route.alternatives.is_empty())
            && self.holes.iter().all(|hole| hole.choices.is_empty())
            && !self.sources.iter().any(is_new)
            && serde_json::to_value((&self.nodes, &self.terms))
                .and_then(serde_json::from_value::<(Vec<super::v1::Node>, Vec<super::v1::Term>)>)
                .is_ok()
    }
}
