//! What stays fixed while data flows: the nodes, and the streams that join them.

use super::ports::Port;
use crate::base::Sort;
use crate::model::Policy;
use crate::problem::{self, Network, Question, Route, Statistic};
use crate::traffic::Stream;
use std::ops::Range;

/// A stream is the data in a node that has the same way ahead of it.
pub struct Pipes {
    pub(super) nodes: Vec<Pipe>,
    pub(super) ports: Vec<Port>,
    /// For each stream, it holds the node and stream that it goes on in, and whether it will reach the last port.
    pub(super) onward: Vec<(Option<(usize, usize)>, bool)>,
    /// For each stream, it holds the time to its next node.
    pub(super) lags: Vec<f64>,
    /// A packet's own sending counts as a part of its wait.
    pub(super) counts_sending: bool,
    /// For each route, it holds its first node and stream.
    pub(super) entries: Vec<(usize, usize)>,
    pub(super) marked_at_end: Option<usize>,
    /// If the routes' losses are told apart, it holds each one's stream in the last node.
    pub(super) ends: Vec<Option<usize>>,
    pub(super) has_cycle: bool,
    /// The meter leaves out so much of the last node's content, which is tokens.
    pub(super) unmetered: f64,
}

pub(super) struct Pipe {
    pub(super) capacity: f64,
    pub(super) size: f64,
    /// A regulator passes data on at once while its content is below this.
    pub(super) burst: f64,
    pub(super) streams: Range<usize>,
    /// Its output's mix changes: it has several streams, or packets that hold the fluid up.
    pub(super) is_mixed: bool,
    pub(super) has_fluid: bool,
    /// Nothing that leaves it matters any more.
    pub(super) is_sink: bool,
    /// The most packets that it holds, where it counts them. Its `size` is then infinite.
    pub(super) places: Option<usize>,
    pub(super) policy: Policy,
    /// The port that it shares, if it does.
    pub(super) port: Option<usize>,
}

impl Pipes {
    pub fn new(network: &Network, question: Question) -> Pipes {
        let is_followed = |route: &Route| {
            route.is_marked && (question == Question::RouteLoss || route.mix.has::<Stream>())
        };
        Pipes::with_tags(network, question, &|route, _| is_followed(&network.routes[route]).into())
    }

    /// The same with each route's data kept apart up to the last node.
    pub fn by_route(network: &Network, question: Question) -> Pipes {
        let tag = |route: usize, from: usize| {
            if network.routes[route].path[from..].contains(&network.end()) { 2 + route } else { 0 }
        };
        let mut pipes = Pipes::with_tags(network, question, &tag);
        let end = |&entry: &(usize, usize)| {
            let mut way = std::iter::successors(Some(entry), |place| pipes.onward[place.1].0);
            Some(way.find(|place| place.0 == network.end())?.1)
        };
        pipes.ends = pipes.entries.iter().map(end).collect();
        pipes
    }

    /// Data with different tags is in different streams. A tag is given by route and step, and 1 is the marked route's.
    fn with_tags(
        network: &Network,
        question: Question,
        tag: &dyn Fn(usize, usize) -> usize,
    ) -> Pipes {
        let key = |route: usize, from: usize| {
            let Route { path, lags, .. } = &network.routes[route];
            let lags = Vec::from_iter(lags.iter().skip(from).map(|lag| lag.to_bits()));
            (
                &path[from..],
                tag(route, from),
                if lags.iter().all(|&lag| lag == 0) { Vec::new() } else { lags },
            )
        };
        let places = (0..network.routes.len())
            .flat_map(|route| (0..network.routes[route].path.len()).map(move |from| (route, from)));
        let mut streams =
            Vec::from_iter(places.map(|(route, from)| (key(route, from), route, from)));
        streams.sort_with(|a, b| a.0.cmp(&b.0));
        streams.dedup_by(|a, b| a.0 == b.0);
        let keys = Vec::from_iter(streams.iter().map(|stream| &stream.0));
        let place = |key: (&[usize], usize, Vec<u64>)| {
            Some((*key.0.first()?, keys.binary_search(&&key).ok()?))
        };
        let first_in = |node: usize| keys.partition_point(|key| key.0[0] < node);
        let mut has_packets = vec![false; network.nodes.len()];
        let mut has_fluid = vec![false; network.nodes.len()];
        for route in &network.routes {
            for &node in &route.path {
                has_packets[node] |= route.mix.has::<Stream>();
                has_fluid[node] |= !route.mix.is_packets();
            }
        }
        let shared = Vec::from_iter(network.ports().filter(|port| port.len() > 1));
        let last_port = network.port(network.end());
        let pipe = |(id, node): (usize, &problem::Node)| Pipe {
            capacity: node.capacity,
            size: if node.in_packets { f64::INFINITY } else { node.size },
            burst: node.burst,
            streams: first_in(id)..first_in(id + 1),
            is_mixed: first_in(id + 1) > first_in(id) + 1 || has_packets[id],
            has_fluid: has_fluid[id] || !has_packets[id],
            is_sink: last_port == (id..id + 1)
                && keys[first_in(id)..].iter().all(|key| key.0.len() == 1),
            places: node.in_packets.then_some(node.size as usize),
            policy: node.policy,
            port: shared.iter().position(|port| port.contains(&id)),
        };
        Pipes {
            nodes: network.nodes.iter().enumerate().map(pipe).collect(),
            ports: shared.iter().map(|port| Port::new(network, port.clone())).collect(),
            onward: streams
                .iter()
                .map(|&((path, ..), route, from)| {
                    (place(key(route, from + 1)), path.iter().any(|node| last_port.contains(node)))
                })
                .collect(),
            lags: streams.iter().map(|&(_, route, from)| network.routes[route].lag(from)).collect(),
            counts_sending: matches!(question, Question::Statistic(Statistic::Slow(_))),
            entries: (0..network.routes.len()).filter_map(|route| place(key(route, 0))).collect(),
            marked_at_end: keys.iter().position(|key| key.0[0] == network.end() && key.1 == 1),
            ends: Vec::new(),
            has_cycle: network.has_cycle(),
            unmetered: if question.is_mean() { network.last().burst } else { 0.0 },
        }
    }
}
