//! Poses questions about fluid that crosses several nodes, or shares one.

use super::classes::Scope;
use super::evaluator::Evaluator;
use super::fault::{Fault, undefined};
use super::measured::Clock;
use super::sums::Part;
use super::upstream::MAX_DEPTH;
use crate::base::{Code, Diagnostic, Span};
use crate::model;
use crate::problem::{Answer, Network, Node, Question, Route};
use crate::solve::{Effort, Preference, Problem, pose};
use std::collections::{BTreeSet, HashMap};

impl Evaluator<'_> {
    /// The only way from a model's node to a solver's. It names every field, so that none is left out.
    pub fn node(&mut self, origin: usize, size: f64, span: Span) -> Result<Node, Fault> {
        // The caller has the size from the first two, the next two are about calls, a latency belongs to the routes,
        // the caller forms the queues, and `capacity` and `burst` read the rest.
        let model::Node {
            kind: _,
            size: _,
            circuits: _,
            admission: _,
            latency: _,
            queues: _,
            regulator: _,
            capacity: _,
            broken: _,
            name: _,
            span: _,
            in_packets,
            policy,
        } = self.model.nodes[origin];
        let (capacity, policy) = (self.capacity(origin, span)?, policy.unwrap_or_default());
        let burst = self.burst(origin, span)?;
        Ok(Node { capacity, size: size + burst, in_packets, policy, service: None, burst, origin })
    }

    /// It is 0 for all but a policer or shaper.
    pub fn burst(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        let regulator = self.model.nodes[node].regulator;
        regulator.map_or(Ok(0.0), |regulator| self.ruled(model::Rule::Burst, regulator.burst, span))
    }

    /// All that bears on a node, which comes last and has the size given.
    pub fn network(&mut self, last: usize, size: f64, span: Span) -> Result<Network, Fault> {
        self.network_marking(last, size, &[], span)
    }

    /// The same with some routes marked, which are of one class and take one way to the node.
    pub(super) fn network_marking(
        &mut self,
        last: usize,
        size: f64,
        marked: &[usize],
        span: Span,
    ) -> Result<Network, Fault> {
        self.require_fixed_paths(span)?;
        let (model, graph) = (self.model, self.graph);
        if graph.calls.places[last].is_some() {
            return Err(self.not_for_calls(span));
        }
        let order = graph.feeders.up_to(last).ok_or_else(|| self.too_deep(last))?;
        let routes: BTreeSet<usize> =
            order.iter().flat_map(|&node| &graph.routes_at[node]).copied().collect();
        let scope =
            marked.first().map_or(self.scope, |&route| Scope::Class(model.routes[route].class));
        let mut network = Network { nodes: Vec::new(), routes: Vec::new() };
        let (mut latencies, has_two_ways) = (Vec::new(), graph.feeders.has_two_ways(last));
        let mut ports = HashMap::new();
        for origin in order {
            let port = match origin == last {
                true => self.last_port(origin, scope, size, span)?,
                false => self.port(origin, span)?,
            };
            ports.insert(origin, network.nodes.len()..network.nodes.len() + port.len());
            network.nodes.extend(port);
            let latency = if has_two_ways { self.node_latency(origin, span)? } else { 0.0 };
            latencies.resize(network.nodes.len(), latency);
        }
        let clock =
            Clock::of(model, routes.iter().flat_map(|&route| &model.routes[route].flows), span)?;
        for id in routes {
            // Only calls have weights, and a broken route breaks its nodes.
            let model::Route {
                flows,
                path,
                class,
                weights: _,
                alternatives: _,
                broken: _,
                name: _,
                span: _,
            } = &model.routes[id];
            let is_ours = |&queue: &usize| {
                network.nodes[queue].service.is_none_or(|service| service.class == *class)
            };
            let path = Vec::from_iter(
                path.iter().map_while(|node| ports.get(node)?.clone().find(is_ours)),
            );
            let lags = path.iter().map(|&node| latencies[node]).collect();
            let route = Route::new(
                self.mix_by(clock.as_ref(), flows.iter(), span)?,
                path,
                marked.contains(&id),
            );
            network.routes.push(Route { lags, ..route });
        }
        let network = network.with_least_lags();
        self.require_equilibrium(&network, span).map(|()| network)
    }

    fn require_equilibrium(&self, network: &Network, span: Span) -> Result<(), Fault> {
        let model = self.model;
        let unstable = match network.has_classes() {
            false => network.unstable_upstream(),
            // A class that is served later may not matter.
            true => {
                let path = network
                    .routes
                    .iter()
                    .filter(|route| route.is_marked)
                    .flat_map(|route| route.path.clone());
                let at = |node| network.around(node).unstable_upstream();
                network.unstable_upstream().and_then(|_| path.chain([network.end()]).find_map(at))
            }
        };
        let Some(unstable) = unstable else { return Ok(()) };
        let message = format!(
            "`{}` is overloaded and unlimited, so the traffic behind it has no equilibrium",
            model.nodes[unstable.origin].name
        );
        Err(undefined(span, message, "give it a `size`, or more capacity"))
    }

    pub fn network_of_route(&mut self, route: usize, span: Span) -> Result<Network, Fault> {
        let last = *self.route(route)?.path.last().ok_or(Fault(None))?;
        let size = self.size_for(last, Scope::Class(self.model.routes[route].class), span)?;
        self.network_marking(last, size, &[route], span)
    }

    fn too_deep(&self, node: usize) -> Fault {
        let node = &self.model.nodes[node];
        let message = format!("more than {MAX_DEPTH} nodes in a row lead to `{}`", node.name);
        let hint = "leave out the nodes that never fill";
        Diagnostic::new(Code::Limit, node.span, message).hint(hint).into()
    }

    /// Poses, for each node of a route, what it loses of that route.
    pub fn losses_along(
        &mut self,
        route: usize,
        span: Span,
    ) -> Result<Vec<(usize, Problem)>, Fault> {
        let network = self.network_of_route(route, span)?;
        let path =
            network.routes.iter().filter(|route| route.is_marked).flat_map(|route| &route.path);
        Ok(path
            .map(|&node| (network.nodes[node].origin, pose(&network, node, Question::RouteLoss).0))
            .collect())
    }

    /// Answers by instant methods, and leaves no trace.
    pub fn glance_at(&mut self, problem: &Problem, span: Span) -> Result<f64, Fault> {
        let request =
            self.request().at_most(Effort::Glance).preferring(Preference::Close).using(None);
        let answer = self.with(request, |this| this.probability(problem.clone(), span))?;
        self.posed.pop();
        Ok(answer.value)
    }

    pub fn route_loss(&mut self, route: usize, span: Span) -> Result<Answer, Fault> {
        let losses = self.losses_along(route, span)?;
        let is_dead_end =
            |hop: &(usize, Problem)| hop.1.network().is_some_and(|posed| posed.is_dead_end());
        if losses.iter().any(is_dead_end) {
            return Ok(Answer::exact(1.0));
        }
        self.sum_of(
            losses.into_iter().map(|(node, problem)| Part { node, problem, factor: 1.0 }).collect(),
            span,
        )
    }
}
