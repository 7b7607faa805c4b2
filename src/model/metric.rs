//! What a model can ask about its nodes, routes and traffic.

use super::Num;
use super::source::Flow;
use super::surge::Surge;
use Metric::*;

#[derive(Clone, Debug)]
pub enum Metric {
    Mean(Traffic),
    Peak(Traffic),
    Variance(Traffic),
    Bandwidth {
        traffic: Traffic,
        decay: Num,
    },
    Percentile {
        traffic: Traffic,
        share: Num,
    },
    BusyHour(Traffic),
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
    /// Without a share, these two are the worst case.
    Latency {
        route: usize,
        share: Option<Num>,
    },
    Backlog {
        node: usize,
        share: Option<Num>,
    },
    MeanDelay {
        route: usize,
    },
    MeanBacklog {
        node: usize,
    },
    Throughput {
        route: usize,
    },
    Full {
        node: usize,
    },
    TimeToOverflow {
        node: usize,
    },
    Blocking {
        routes: Vec<usize>,
    },
    LinkBlocking {
        node: usize,
    },
    Handover {
        routes: [usize; 2],
    },
    Surge(Box<Surge>),
}

#[derive(Clone, Debug)]
pub enum Traffic {
    Flows(Vec<Flow>),
    Route(usize),
}

/// What a metric is about.
pub enum Subject<'a> {
    Traffic(&'a Traffic),
    Node(&'a usize),
    /// The fluid or packets of a route.
    Route(usize),
    /// The calls of some routes.
    Calls(&'a [usize]),
}

/// The values that a metric can take, and how they are found.
pub struct Scale {
    /// Its least and its largest value.
    pub range: (f64, f64),
    /// Whether less of it is better.
    pub is_cost: bool,
    /// Whether it is, or rests on, a probability that one of the methods finds.
    pub needs_method: bool,
}

impl Scale {
    pub fn is_share(&self) -> bool {
        self.range == (0.0, 1.0)
    }
}

impl Metric {
    pub fn scale(&self) -> Scale {
        let (largest, is_cost, needs_method) = match self {
            Mean(_) | Peak(_) | Variance(_) | Bandwidth { .. } | Load { .. } | Delay { .. } => {
                (f64::INFINITY, true, false)
            }
            Percentile { .. } | BusyHour(_) => (f64::INFINITY, true, false),
            Decay { .. } => (f64::INFINITY, false, false),
            Latency { share, .. } | Backlog { share, .. } => (f64::INFINITY, true, share.is_some()),
            DelayQuantile { .. } | MeanDelay { .. } | MeanBacklog { .. } => {
                (f64::INFINITY, true, true)
            }
            Throughput { .. } | TimeToOverflow { .. } => (f64::INFINITY, false, true),
            Full { .. } | LinkBlocking { .. } => (1.0, true, true),
            Surge(surge) if surge.wants_time => (f64::INFINITY, false, true),
            Overflow { .. } | BusyOverflow { .. } | Loss { .. } | PacketLoss { .. } => {
                (1.0, true, true)
            }
            RouteLoss { .. } | Blocking { .. } | Handover { .. } | Surge(_) => (1.0, true, true),
        };
        Scale { range: (0.0, largest), is_cost, needs_method }
    }

    pub fn subject(&self) -> Subject<'_> {
        match self {
            Mean(of) | Peak(of) | Variance(of) | Bandwidth { traffic: of, .. } => {
                Subject::Traffic(of)
            }
            Percentile { traffic: of, .. } | BusyHour(of) => Subject::Traffic(of),
            Load { node } | Decay { node } | Overflow { node, .. } | LinkBlocking { node } => {
                Subject::Node(node)
            }
            BusyOverflow { node } | Loss { node } | PacketLoss { node } => Subject::Node(node),
            Backlog { node, .. }
            | MeanBacklog { node }
            | Full { node }
            | TimeToOverflow { node } => Subject::Node(node),
            Surge(surge) => Subject::Node(&surge.node),
            Latency { route, .. } | MeanDelay { route } | Throughput { route } => {
                Subject::Route(*route)
            }
            RouteLoss { route } | Delay { route } | DelayQuantile { route, .. } => {
                Subject::Route(*route)
            }
            Blocking { routes } => Subject::Calls(routes),
            Handover { routes } => Subject::Calls(routes),
        }
    }

    /// Gives the numbers in its arguments, and whether it reads the sizes of its nodes.
    pub fn arguments(&self) -> (Vec<Num>, bool) {
        match *self {
            Bandwidth { traffic: _, decay } => (vec![decay], false),
            Percentile { traffic: _, share } => (vec![share], false),
            BusyHour(_) => (vec![], false),
            Overflow { node: _, above, in_packets: _ } => (Vec::from_iter(above), above.is_none()),
            DelayQuantile { route: _, share } => (vec![share], true),
            Latency { route: _, share } | Backlog { node: _, share } => {
                (Vec::from_iter(share), true)
            }
            MeanDelay { route: _ } | Throughput { route: _ } | MeanBacklog { node: _ } => {
                (vec![], true)
            }
            Full { node: _ } | TimeToOverflow { node: _ } => (vec![], true),
            Surge(ref surge) => (surge.numbers(), false),
            Mean(_) | Peak(_) | Variance(_) | Load { node: _ } | Decay { node: _ } => {
                (vec![], false)
            }
            BusyOverflow { node: _ } | Loss { node: _ } | PacketLoss { node: _ } => (vec![], true),
            RouteLoss { route: _ } | Delay { route: _ } => (vec![], true),
            Blocking { routes: _ } | LinkBlocking { node: _ } | Handover { routes: _ } => {
                (vec![], true)
            }
        }
    }

    /// The same question about another node, or about other routes.
    pub fn about(&self, other: usize, routes: &[usize]) -> Metric {
        let mut metric = self.clone();
        match &mut metric {
            Mean(_)
            | Peak(_)
            | Variance(_)
            | Bandwidth { .. }
            | Percentile { .. }
            | BusyHour(_) => {}
            Load { node }
            | Decay { node }
            | Overflow { node, .. }
            | BusyOverflow { node }
            | Loss { node }
            | LinkBlocking { node }
            | PacketLoss { node } => *node = other,
            Backlog { node, .. }
            | MeanBacklog { node }
            | Full { node }
            | TimeToOverflow { node } => *node = other,
            Surge(surge) => surge.node = other,
            Latency { route, .. } | MeanDelay { route } | Throughput { route } => {
                *route = routes[0]
            }
            RouteLoss { route } | Delay { route } | DelayQuantile { route, .. } => {
                *route = routes[0]
            }
            Blocking { routes: own } => *own = routes.into(),
            Handover { routes: own } => own.copy_from_slice(routes),
        }
        metric
    }

    pub fn is_quantile(&self) -> bool {
        matches!(
            self,
            DelayQuantile { .. } | Latency { share: Some(_), .. } | Backlog { share: Some(_), .. }
        )
    }

    pub fn is_worst_case(&self) -> bool {
        matches!(self, Delay { .. } | Latency { share: None, .. } | Backlog { share: None, .. })
    }

    pub fn is_blocking(&self) -> bool {
        matches!(self, Blocking { .. } | LinkBlocking { .. } | Handover { .. })
    }

    pub fn call_routes(&self) -> &[usize] {
        if let Subject::Calls(routes) = self.subject() { routes } else { &[] }
    }
}
