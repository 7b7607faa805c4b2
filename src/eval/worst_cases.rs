//! The worst-case `delay`, `latency` and `backlog`, from the traffic's envelopes.

use super::envelopes::{Envelopes, summed};
use super::evaluator::Evaluator;
use super::extremes::between;
use super::fault::{Fault, undefined};
use crate::base::Span;
use crate::model::{Metric, NodeKind, Policy};
use crate::numeric::largest;
use crate::problem::{Answer, Kind};
use crate::solve::{Effort, Preference, Session};
use crate::traffic::Envelope;

/// The method of a bound that a full run may tighten.
const TOTAL_FLOW: &str = "total_flow";

/// One node of a route, by total flow analysis.
pub struct HopBound {
    pub node: usize,
    pub delay: f64,
    pub backlog: f64,
}

/// A lower bound that meets the upper one but for rounding makes it exact.
fn enclosed(least: f64, most: f64) -> Answer {
    between(if least >= most * (1.0 - 1e-9) { most } else { least }, most)
}

impl<'a> Evaluator<'a> {
    /// Only a full run solves linear programmes.
    pub(super) fn patience(&self) -> Option<Session<'a>> {
        let request = self.request();
        let deadline = request.session.turn_ends.or(request.session.deadline);
        (request.effort == Effort::Full).then_some(Session { deadline, ..request.session })
    }

    /// Gives `None` for other metrics.
    pub(super) fn by_envelopes(
        &mut self,
        metric: &Metric,
        span: Span,
    ) -> Option<Result<Answer, Fault>> {
        if let &Metric::Backlog { node, share: None } = metric {
            return Some(self.backlog_by_envelopes(node, span));
        }
        let (Metric::Delay { route } | Metric::Latency { route, share: None }) = *metric else {
            return None;
        };
        Some(self.delay_by_envelopes(route, matches!(metric, Metric::Latency { .. }), span))
    }

    /// Tightens, by the envelopes, what the sizes alone give for traffic with no contract.
    pub(super) fn tightened(
        &mut self,
        by_sizes: Result<Answer, Fault>,
        metric: &Metric,
        span: Span,
    ) -> Result<Answer, Fault> {
        let steers_a_design = self.request().preference == Preference::Smooth && by_sizes.is_ok();
        let is_exact = by_sizes.as_ref().is_ok_and(|answer| answer.kind == Kind::Exact);
        if is_exact || steers_a_design || std::mem::replace(&mut self.is_in_delay, true) {
            return by_sizes;
        }
        let outer_doubt = self.input_doubt.take();
        let found = self.by_envelopes(metric, span).and_then(Result::ok);
        let is_sure = std::mem::replace(&mut self.input_doubt, outer_doubt).is_none();
        self.is_in_delay = false;
        match (by_sizes, found.filter(|_| is_sure)) {
            (Ok(one), Some(other)) if other.value < one.value * (1.0 - 1e-9) => Ok(Answer {
                method: other.method,
                ..enclosed(one.interval.0.max(other.interval.0), other.value)
            }),
            (Err(_), Some(other)) => Ok(other),
            (by_sizes, _) => by_sizes,
        }
    }

    pub(super) fn delay_by_envelopes(
        &mut self,
        id: usize,
        with_sending: bool,
        span: Span,
    ) -> Result<Answer, Fault> {
        let route = self.route(id)?;
        let envelopes = self.envelopes(*route.path.last().ok_or(Fault(None))?, span)?;
        let (analysis, (least_packet, largest_packet)) =
            (&envelopes.analysis, envelopes.sendings[&id].packets);
        let path = &analysis.network.flows[envelopes.flows[&id]].path;
        let session = self.patience();
        let mut most = analysis.delay_along(path, session.as_ref());
        if most.is_infinite() {
            let hop =
                path.iter().position(|&queue| analysis.delays[queue].is_infinite()).unwrap_or(0);
            let is_open = session.is_none()
                && analysis.can_tighten(path)
                && !self.is_overloaded(&envelopes, path);
            if is_open {
                let unknown = Answer { method: TOTAL_FLOW, ..between(0.0, f64::MAX) };
                return Ok(unknown.noting("no instant bound is finite; `netdim run` may find one"));
            }
            return Err(self.no_worst_case(&envelopes, route.path[hop], path[hop], span));
        }
        let is_clipped =
            route.path.iter().any(|&node| self.model.nodes[node].policy == Some(Policy::Clip));
        let (mut least, mut sending) = (0.0f64, (0.0, 0.0));
        for (&node, &queue) in route.path.iter().zip(path) {
            let port = analysis.network.port_of(queue);
            // A bit of the route can come with the worst burst of the traffic that enters here, if it is not held up before.
            if node == route.path[0] || path.len() == 1 || least_packet == 0.0 {
                least = least.max(
                    self.reached(&envelopes, node, queue) / port.capacity.max(f64::MIN_POSITIVE),
                );
            }
            if port.burst.is_none()
                && port.capacity > 0.0
                && self.model.nodes[node].kind == NodeKind::Buffer
            {
                sending = (
                    sending.0 + least_packet / port.capacity,
                    sending.1 + largest_packet / port.capacity,
                );
            }
        }
        if with_sending {
            let fixed = self.route_latency(id, span)?;
            (least, most) = (least + fixed, most + fixed);
        } else {
            // The bound is for a packet's last bit, and `delay` ends as its first is sent.
            most = (most - if is_clipped { 0.0 } else { sending.0 }).max(0.0);
            least -= if least_packet > 0.0 { sending.1 } else { 0.0 };
        }
        let is_quick = session.is_none() && analysis.can_tighten(path);
        let answer = enclosed(least.max(0.0), most);
        Ok(if is_quick && answer.kind == Kind::Bound {
            Answer { method: TOTAL_FLOW, ..answer }
        } else {
            answer
        })
    }

    fn backlog_by_envelopes(&mut self, node: usize, span: Span) -> Result<Answer, Fault> {
        self.require_buffer(node, span, "`backlog`")?;
        let envelopes = self.envelopes(node, span)?;
        let (analysis, queues, size) =
            (&envelopes.analysis, self.queues_of(&envelopes, node), self.size(node, span)?);
        let session = self.patience();
        let mut most = analysis.backlog_of(&queues, session.as_ref());
        let mut least = largest(queues.iter().map(|&queue| self.reached(&envelopes, node, queue)));
        if queues.len() == analysis.network.port_of(queues[0]).queues.len() && size.is_infinite() {
            least = least.max(
                self.entering(&envelopes, node, None).excess_over(self.capacity(node, span)?)
                    - self.burst(node, span)?,
            );
        }
        if self.counts_packets(node) {
            let routes = self.routes_in_queue(node);
            let packet = routes
                .map(|route| envelopes.sendings[&route].packets.0)
                .fold(f64::INFINITY, f64::min);
            (least, most) = (0.0, if most > 0.0 { (most / packet).ceil() + 1.0 } else { 0.0 });
        }
        let answer = match most.min(size) {
            f64::INFINITY => return Err(self.no_worst_case(&envelopes, node, queues[0], span)),
            most => enclosed(least.min(most), most),
        };
        let is_quick =
            session.is_none() && analysis.can_tighten(&queues) && answer.kind == Kind::Bound;
        Ok(if is_quick { Answer { method: TOTAL_FLOW, ..answer } } else { answer })
    }

    /// The queues of a node that the metric in hand is about.
    pub(super) fn queues_of(&self, envelopes: &Envelopes, node: usize) -> Vec<usize> {
        let (all, declared) = (
            envelopes.analysis.network.ports[envelopes.ports[&node]].queues.clone(),
            &self.model.nodes[node].queues,
        );
        let first = all.start;
        all.filter(|queue| {
            declared.get(queue - first).is_none_or(|own| self.scope.holds(own.class))
        })
        .collect()
    }

    /// What the routes that start at a node, or at one queue of it, can surely send.
    pub(super) fn entering(
        &self,
        envelopes: &Envelopes,
        node: usize,
        queue: Option<usize>,
    ) -> Envelope {
        let starts_here = |route: &&usize| {
            let first = envelopes.analysis.network.flows[envelopes.flows[*route]].path[0];
            self.model.routes[**route].path[0] == node && queue.is_none_or(|queue| queue == first)
        };
        let routes = self.graph.routes_at[node].iter().filter(starts_here);
        Envelope::sum(&Vec::from_iter(
            routes.map(|route| summed(&envelopes.sendings[route].greedy)),
        ))
    }

    /// A content that a queue surely comes to.
    fn reached(&self, envelopes: &Envelopes, node: usize, queue: usize) -> f64 {
        let network = &envelopes.analysis.network;
        let (port, is_counted) = (network.port_of(queue), self.model.nodes[node].in_packets);
        let excess = self.entering(envelopes, node, Some(queue)).excess_over(port.capacity)
            - port.burst.unwrap_or(0.0);
        if is_counted { 0.0 } else { excess.clamp(0.0, network.queues[queue].size) }
    }

    fn is_overloaded(&self, Envelopes { analysis, .. }: &Envelopes, queues: &[usize]) -> bool {
        queues.iter().any(|&queue| {
            let (network, port) = (&analysis.network, analysis.network.port_of(queue));
            let visits = port.queues.clone().flat_map(|other| &network.visits[other]);
            visits.map(|visit| network.flows[visit.0].envelope.rate()).sum::<f64>() > port.capacity
        })
    }

    fn no_worst_case(&self, envelopes: &Envelopes, node: usize, queue: usize, span: Span) -> Fault {
        let name = &self.model.nodes[node].name;
        let (why, hint) = match self.is_overloaded(envelopes, &[queue]) {
            true => (
                "may be sent more than its capacity for ever",
                "give it a `size` or more capacity, or hold its traffic to a contract with a `policer`",
            ),
            false => (
                "has bursts before it that netdim can find no limit to",
                "give the buffers a `size`, lower the load, or put a `shaper` into the cycle",
            ),
        };
        undefined(span, format!("there is no worst case, since `{name}` {why}"), hint)
    }

    pub fn hop_bounds(
        &mut self,
        nodes: &[usize],
        route: Option<usize>,
        span: Span,
    ) -> Result<Vec<HopBound>, Fault> {
        let envelopes = self.envelopes(*nodes.last().ok_or(Fault(None))?, span)?;
        let analysis = &envelopes.analysis;
        let bound = |(hop, &node): (usize, &usize)| {
            let queues = match route {
                Some(route) => vec![analysis.network.flows[envelopes.flows[&route]].path[hop]],
                None => self.queues_of(&envelopes, node),
            };
            HopBound {
                node,
                delay: largest(queues.iter().map(|&queue| analysis.delays[queue])),
                backlog: analysis.backlog_of(&queues, None),
            }
        };
        Ok(nodes.iter().enumerate().map(bound).collect())
    }
}
