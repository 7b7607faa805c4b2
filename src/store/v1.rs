//! Version 1 of plans and partial results. It is released, so no name or type here may change.

use super::frozen::{Frozen, frozen};
use crate::numeric::series::Series;
use serde::{Deserialize, Serialize};
use std::ops::Not;
use std::sync::Arc;

mod live {
    pub use crate::analysis::Parameter;
    pub use crate::base::{File, Span};
    pub use crate::model::*;
    pub use crate::solve::sampling::{Moments, Samples, Tally};
}

frozen! {
    struct File { name: String, text: String } lacks { line_starts: Default::default() };
    struct Span { file: usize, start: usize, end: usize };
    struct Model {
        sources: Vec<Source>, nodes: Vec<Node>, routes: Vec<Route>,
        holes: Vec<Hole>, terms: Vec<Term>, items: Vec<Item>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")] costs: Vec<Item>,
    } lacks { classes: Vec::new(), backbone: Default::default(), named: Vec::new(), recordings: Vec::new(), lost_target: false, calls: Default::default() };

    #[serde(untagged)]
    enum Num { Known(value: f64), Term { term: usize } };
    enum Term {
        Hole(hole: usize), Capacity(node: usize), Size(node: usize),
        Metric { metric: Metric, span: Span } lacks { class: None },
        Apply { op: Op, arguments: Vec<Num>, span: Span },
    } lacks { Directed, Worst };
    enum Op {
        Add, Subtract, Multiply, Divide, Power, Mod, Min, Max,
        Less, AtMost, Greater, AtLeast, Equal, NotEqual,
        Abs, Sqrt, Exp, Ln, Log2, Log10, Sin, Cos, Tan, Floor, Ceil, Round, If,
    } lacks { ErlangB };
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
    } lacks { Percentile, BusyHour, Latency, Backlog, MeanDelay, MeanBacklog, Throughput, Full, TimeToOverflow, LinkBlocking };
    enum Traffic { Flows(flows: Vec<Flow>), Route(route: usize) };
    struct Surge { node: usize, measurement: Measurement, at: Option<Num>, wants_time: bool };
    enum Measurement {
        Active { counts: Vec<Num>, is_counted: bool },
        Volume { volume: Num, window: Num },
        Average { rate: Num, window: Num },
        Highest { rate: Num, window: Num, parts: Num },
    };

    struct Node {
        name: String, kind: NodeKind, capacity: Num, size: Option<Num>,
        #[serde(default, skip_serializing_if = "Not::not")] circuits: bool,
        #[serde(default, skip_serializing_if = "Option::is_none")] admission: Option<Admission>,
        #[serde(default, skip_serializing_if = "Not::not")] in_packets: bool,
        #[serde(default, skip_serializing_if = "Option::is_none")] policy: Option<Policy>,
        span: Span,
    } lacks { broken: false, latency: None, queues: Vec::new(), regulator: None };
    enum NodeKind { Buffer, Link };
    enum Admission { Exact, EffectiveBandwidth, PeakRate };
    enum Policy { DropPacket, DropBatch, Clip, SmallestFirst };
    struct Route {
        name: String, flows: Vec<Flow>, path: Vec<usize>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")] weights: Vec<Num>,
        span: Span,
    } lacks { broken: false, class: None, alternatives: Vec::new() };

    struct Flow { source: usize, count: Num } lacks { written: None };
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
        Trace { volumes: Volumes, interval: f64 } lacks { timeline: None },
        Fbm { mean: Num, variance: Num, hurst: Num },
        Calls { load: Num, rate: Num } lacks { callers: Default::default() },
        BurstyCalls { load: Num, of: Vec<Flow> },
    } lacks { Aligned, Users, SemiMarkov, TokenBucket };
    enum Arrivals {
        Poisson { rate: Num },
        Renewal { every: Distribution },
        Modulated { rates: Vec<Num>, jumps: Vec<Vec<f64>> },
    };
    enum Distribution {
        Erlang { phases: usize, mean: Num },
        Hyperexponential { weights: Vec<f64>, means: Vec<Num> },
        Discrete { weights: Vec<f64>, values: Vec<Num> },
        Uniform { low: Num, high: Num },
        Shifted { by: Num, base: Box<Distribution> },
        Pareto { mean: Num, shape: Num }, BoxmaCohen { mean: Num },
        Geometric { p: Num }, Binomial { n: Num, p: Num }, Poisson { mean: Num },
    };

    struct Hole { text: String, unit: String, role: Role, span: Span } lacks { choices: Vec::new() };
    enum Role { Capacity, Size, Count, Other };
    struct Item {
        text: String, unit: String, value: Num,
        requirement: Option<Requirement>, using: Option<Using>, span: Span,
    };
    struct Requirement { relation: Relation, bound: Num };
    enum Relation {
        #[serde(rename = "<")] Less, #[serde(rename = "<=")] AtMost,
        #[serde(rename = ">")] Greater, #[serde(rename = ">=")] AtLeast,
    };
    struct Using { method: String, span: Span };

    struct Parameter { name: String, unit: String, values: Vec<f64>, is_log: bool };
    struct Samples { log_scale: f64, tally: Tally };
    struct Tally { numerator: Moments, denominator: Option<Moments>, events: u64 };
    struct Moments { count: f64, sum: f64, squares: f64, largest: f64, unseen: f64 };
}

#[derive(Serialize, Deserialize)]
pub struct Volumes(Vec<f64>);

impl Frozen for Volumes {
    type Live = Arc<Series>;

    fn freeze(live: &Arc<Series>) -> Volumes {
        Volumes(live.values.clone())
    }

    fn thaw(self) -> Arc<Series> {
        Arc::new(self.0.into())
    }
}
