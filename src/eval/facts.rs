//! Figures that describe a declaration, and that no `show` asked for.

use super::classes::Scope;
use super::evaluator::Evaluator;
use super::fault::Fault;
use crate::base::Span;
use crate::model::{ClassQueue, Flow, NodeKind};
use crate::problem::{Answer, Kind, Network, Route, decay_rate};

#[derive(Clone, Debug, PartialEq)]
pub struct NodeFacts {
    pub capacity: f64,
    pub size: Option<f64>,
    /// This is the mean rate of the offered traffic.
    pub mean: f64,
    /// Calls and packets have none.
    pub peak: Option<f64>,
    pub overloaded: bool,
    /// For a buffer that can fill and is not overloaded, where it is known exactly. It is for each bit.
    pub decay: Option<f64>,
    /// It rests on a metric that is not exact, or on a hole whose value is only a stand-in.
    pub provisional: bool,
    /// They stand in their order of service.
    pub classes: Vec<ClassFacts>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ClassFacts {
    pub class: Option<usize>,
    pub weight: f64,
    pub size: Option<f64>,
    pub mean: f64,
    /// The mean rate of the classes above it, and the most that it can get in the long run.
    pub above: f64,
    pub service: f64,
    /// It cannot be served as fast as it is offered.
    pub is_starved: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Summary {
    Number(Answer),
    /// The effective bandwidth is at the decay rate of the node given with it.
    Traffic {
        mean: f64,
        /// It is infinite for packets.
        peak: f64,
        bandwidth: Option<(f64, usize)>,
        provisional: bool,
    },
    Calls {
        load: f64,
        provisional: bool,
    },
}

impl<'a> Evaluator<'a> {
    pub fn node_facts(&mut self, node: usize, provisional: bool) -> Result<NodeFacts, Fault> {
        self.reset();
        let declared = &self.model.nodes[node];
        let has_buckets = self.graph.reach[node].has_buckets;
        if self.graph.calls.places[node].is_some() || self.is_in_backbone() || has_buckets {
            let capacity = self.capacity(node, declared.span)?;
            let mean = match self.is_in_backbone() {
                true => self.busier_direction(node, declared.span)?,
                false if has_buckets => self.mean_at(node, declared.span)?,
                false => self.offered_to_link(node, declared.span)?,
            };
            let provisional = provisional || self.input_doubt.is_some();
            return Ok(NodeFacts {
                capacity,
                size: None,
                mean,
                peak: None,
                overloaded: !self.graph.has_calls
                    && declared.regulator.is_none()
                    && mean > capacity,
                decay: None,
                provisional,
                classes: Vec::new(),
            });
        }
        let queue = self.unshaped_queue(node, declared.span)?;
        let (mut decay, mut overloaded) = (None, queue.is_overloaded());
        if self.graph.feeders.is_first(node) {
            decay = (declared.kind == NodeKind::Buffer).then(|| queue.decay());
        } else if let Ok(network) = self.network(node, f64::INFINITY, declared.span) {
            let exact =
                decay_rate(&network, network.end()).filter(|decay| decay.kind == Kind::Exact);
            decay = exact.map(|decay| decay.value).filter(|_| declared.kind == NodeKind::Buffer);
            overloaded &= network.can_fill()
                && network.inflow(network.end()).mean() >= queue.capacity * (1.0 - 1e-13);
        }
        // To drop what is over its rate is a policer's job.
        overloaded &= !declared.is_policer();
        Ok(NodeFacts {
            classes: self.class_facts(node)?,
            capacity: queue.capacity,
            size: declared.size.and_then(|size| {
                Some(self.input(size).ok()? + self.burst(node, declared.span).ok()?)
            }),
            mean: queue.mix.mean(),
            peak: Some(queue.mix.peak()).filter(|peak| peak.is_finite()),
            overloaded,
            provisional: provisional || self.input_doubt.is_some(),
            decay: decay.filter(|decay| decay.is_normal()),
        })
    }

    /// Takes each class as if nothing upstream smoothed or dropped it.
    fn class_facts(&mut self, node: usize) -> Result<Vec<ClassFacts>, Fault> {
        let declared = &self.model.nodes[node];
        if declared.queues.is_empty() {
            return Ok(Vec::new());
        }
        let mut port = Network { nodes: self.port(node, declared.span)?, routes: Vec::new() };
        for (id, queue) in declared.queues.iter().enumerate() {
            let mix = self.offered_by(node, Scope::Class(queue.class), declared.span)?;
            port.routes.push(Route::new(mix, vec![id], false));
        }
        let filling = port.filling();
        let facts = |(id, queue): (usize, &ClassQueue)| {
            let (mean, service) = (port.offered(id).mean(), port.mean_service(id));
            ClassFacts {
                class: queue.class,
                weight: port.nodes[id].weight(),
                size: Some(port.nodes[id].size)
                    .filter(|size| size.is_finite() && declared.kind == NodeKind::Buffer),
                mean,
                above: port.above(id).fold(0.0, |sum, other| sum + port.offered(other).mean()),
                service,
                is_starved: filling[id] && mean >= service * (1.0 - 1e-13),
            }
        };
        Ok(declared.queues.iter().enumerate().map(facts).collect())
    }

    /// `decay` is a decay rate and the node that has it.
    pub fn traffic_facts(
        &mut self,
        flows: &'a [Flow],
        decay: Option<(f64, usize)>,
        provisional: bool,
        span: Span,
    ) -> Result<Summary, Fault> {
        self.reset();
        if self.model.carries_calls(flows) {
            let load = self.call_means(flows, span)?.0;
            return Ok(Summary::Calls {
                load,
                provisional: provisional || self.input_doubt.is_some(),
            });
        }
        if self.model.has_token_bucket(flows) {
            let sending = self.sending(flows, span)?;
            let (mean, peak) = (sending.mean, super::envelopes::summed(&sending.copies).peak());
            return Ok(Summary::Traffic {
                mean,
                peak,
                bandwidth: None,
                provisional: provisional || self.input_doubt.is_some(),
            });
        }
        let mix = self.mix(flows.iter(), span)?;
        let provisional = provisional || self.input_doubt.is_some();
        let bandwidth = decay
            .map(|(decay, node)| (mix.bandwidth(decay), node))
            .filter(|at_node| at_node.0.is_finite());
        Ok(Summary::Traffic { mean: mix.mean(), peak: mix.peak(), bandwidth, provisional })
    }
}
