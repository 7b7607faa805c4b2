//! The sets of links that calls tie together. Blocking anywhere in one depends on all of it.

use super::item::Item;
use super::metric::Metric;
use super::source::Source;
use super::{Model, Num, Term};
use crate::base::Sort;
use crate::numeric::components;
use std::sync::OnceLock;

pub struct CallNetworks {
    pub all: Vec<CallNetwork>,
    /// Each node that carries calls has its network here, and its place in that.
    pub places: Vec<Option<(usize, usize)>>,
    /// For each route, it holds the number in its network of its first flow. The others follow it.
    pub first_calls: Vec<usize>,
    /// For each node, it says whether it carries bursty calls.
    pub is_bursty: Vec<bool>,
    /// For each node, it holds the limits that `loss` targets set for its bursty calls.
    pub loss_limits: Vec<Vec<Num>>,
}

#[derive(Default)]
pub struct CallNetwork {
    pub nodes: Vec<usize>,
    pub routes: Vec<usize>,
    /// Its numbers that are not constants.
    pub terms: Vec<Num>,
    /// The editor's cache keeps the digest of its shape and its constants here.
    pub digest: OnceLock<u64>,
}

impl CallNetworks {
    pub fn of(model: &Model) -> CallNetworks {
        let routes = || {
            model.routes.iter().enumerate().filter(|(_, route)| model.carries_calls(&route.flows))
        };
        let ties = routes().flat_map(|(_, route)| route.all_nodes().zip(route.all_nodes().skip(1)));
        let (count, sets) = components(model.nodes.len(), ties);
        let mut networks = CallNetworks {
            all: Vec::new(),
            places: vec![None; model.nodes.len()],
            first_calls: vec![0; model.routes.len()],
            is_bursty: vec![false; model.nodes.len()],
            loss_limits: vec![Vec::new(); model.nodes.len()],
        };
        // By set: its network, and the flows in that so far.
        let mut known = vec![None; count];
        for (id, route) in routes() {
            let Some(&first) = route.path.first() else { continue };
            let (network, flows) = known[sets[first]].get_or_insert_with(|| {
                networks.all.push(CallNetwork::default());
                (networks.all.len() - 1, 0)
            });
            networks.all[*network].routes.push(id);
            networks.first_calls[id] = *flows;
            *flows += route.flows.len();
            let is_bursty =
                |source: usize| matches!(model.sources[source], Source::BurstyCalls { .. });
            if route.flows.iter().any(|flow| is_bursty(flow.source)) {
                route.all_nodes().for_each(|node| networks.is_bursty[node] = true);
            }
        }
        for (node, &set) in sets.iter().enumerate() {
            if let Some((network, _)) = known[set] {
                networks.places[node] = Some((network, networks.all[network].nodes.len()));
                networks.all[network].nodes.push(node);
            }
        }
        for item in &model.items {
            if let Some((node, limit)) = networks.admission_rule(model, item) {
                networks.loss_limits[node].push(limit);
            }
        }
        for id in 0..networks.all.len() {
            let numbers = networks.numbers(model, id);
            networks.all[id].terms = numbers.filter(|number| number.known().is_none()).collect();
        }
        networks
    }

    /// The link and the limit, for a target that admission keeps whatever the model's numbers.
    pub fn admission_rule(&self, model: &Model, item: &Item) -> Option<(usize, Num)> {
        let requirement =
            item.requirement.filter(|requirement| requirement.relation.is_upper_limit())?;
        let Term::Metric { metric: Metric::Loss { node }, .. } = model.terms[item.value.term()?]
        else {
            return None;
        };
        self.is_bursty[node].then_some((node, requirement.bound))
    }

    pub fn numbers<'a>(&'a self, model: &'a Model, network: usize) -> impl Iterator<Item = Num> {
        let CallNetwork { nodes, routes, .. } = &self.all[network];
        let of_node = |&node: &usize| {
            self.loss_limits[node]
                .iter()
                .copied()
                .chain([model.nodes[node].capacity])
                .chain(model.nodes[node].size)
        };
        let of_route = |&route: &usize| {
            let route = &model.routes[route];
            model.flow_inputs(&route.flows).into_iter().chain(route.all_weights())
        };
        nodes.iter().flat_map(of_node).chain(routes.iter().flat_map(of_route))
    }

    /// The networks that a metric depends on as a whole.
    pub fn behind(&self, model: &Model, metric: &Metric) -> Vec<usize> {
        let link = if let Metric::Loss { node } | Metric::LinkBlocking { node } = metric {
            Some(node)
        } else {
            None
        };
        let firsts =
            metric.call_routes().iter().filter_map(|&route| model.routes[route].path.first());
        let mut networks: Vec<usize> =
            firsts.chain(link).filter_map(|&node| Some(self.places[node]?.0)).collect();
        networks.sort_with(Ord::cmp);
        networks.dedup();
        networks
    }
}
