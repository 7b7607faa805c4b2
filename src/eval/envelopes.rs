//! Turns a part of a model into ports and envelopes, for its worst cases.

use super::evaluator::{Change, Evaluator};
use super::fault::{Fault, invalid};
use crate::base::Span;
use crate::model::{Flow, Rule, Source, check_bucket};
use crate::numeric::{largest, smallest};
use crate::solve::worst_case::{self, Analysis, Network, Port, Queue};
use crate::traffic::{AnySource, Envelope};
use foldhash::HashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// What some flows can send.
#[derive(Clone, Default)]
pub struct Sending {
    /// Each kind of source has its envelope and its count.
    pub copies: Vec<(Envelope, f64)>,
    /// The same for those that can send all that their envelopes allow.
    pub greedy: Vec<(Envelope, f64)>,
    pub mean: f64,
    /// The least and the largest packet. Fluid has 0.
    pub packets: (f64, f64),
}

pub struct Envelopes {
    pub analysis: Analysis,
    /// Each node has its port here, and each route its flow. Routes that take the same queues share one.
    pub ports: HashMap<usize, usize>,
    pub flows: HashMap<usize, usize>,
    pub sendings: HashMap<usize, Sending>,
}

/// The analysis of the last part that was asked about, for one setting of the holes and the trial.
#[derive(Default)]
pub struct KnownEnvelopes {
    setting: (Vec<Option<f64>>, Option<(Change, f64)>),
    last: Option<Rc<Envelopes>>,
}

pub fn summed(copies: &[(Envelope, f64)]) -> Envelope {
    Envelope::sum(&Vec::from_iter(copies.iter().map(|(envelope, count)| envelope.times(*count))))
}

impl<'a> Evaluator<'a> {
    pub(super) fn sending(&mut self, flows: &'a [Flow], span: Span) -> Result<Sending, Fault> {
        let (model, mut sending, mut sizes) = (self.model, Sending::default(), Vec::new());
        let is_bucket =
            |flow: &&Flow| matches!(model.sources[flow.source], Source::TokenBucket { .. });
        for flow in flows {
            let Source::TokenBucket { rate, burst, peak, packet } = model.sources[flow.source]
            else {
                continue;
            };
            let (rate, burst) =
                (self.ruled(Rule::Rate, rate, span)?, self.ruled(Rule::Burst, burst, span)?);
            let peak = peak.map(|peak| self.ruled(Rule::Rate, peak, span)).transpose()?;
            let packet = packet.map(|packet| self.ruled(Rule::Size, packet, span)).transpose()?;
            check_bucket([Some(rate), Some(burst), peak, packet])
                .map_err(|why| invalid(span, why))?;
            let (packet, count) = (packet.unwrap_or(0.0), self.count(flow, span)?);
            sending.greedy.push((
                Envelope::of([(burst, rate), (packet, peak.unwrap_or(f64::INFINITY))]),
                count,
            ));
            sending.mean += count * rate;
            sizes.extend((count > 0.0).then_some((0.0, packet)));
        }
        let mix = self.mix(flows.iter().filter(|flow| !is_bucket(flow)), span)?;
        sending.greedy.push((Envelope::of([(0.0, mix.base)]), 1.0));
        sending.copies.clone_from(&sending.greedy);
        sizes.extend((mix.base > 0.0).then_some((0.0, 0.0)));
        for class in &mix.classes {
            sending.copies.push((Envelope::of_source(&class.source), class.count));
            sizes.push(if let AnySource::Packets(stream) = &class.source {
                (stream.batch.size.least(), stream.batch.size.most())
            } else {
                (0.0, 0.0)
            });
        }
        sending.mean += mix.mean();
        let most = largest(sizes.iter().map(|sizes| sizes.1)).max(0.0);
        sending.packets = (smallest(sizes.iter().map(|sizes| sizes.0)).min(most), most);
        Ok(sending)
    }

    /// Takes all the nodes that routes tie to this one, so that their questions share the work. If some of
    /// those are not yet known, it takes only the nodes before it.
    pub(super) fn envelopes(&mut self, node: usize, span: Span) -> Result<Rc<Envelopes>, Fault> {
        self.require_fixed_paths(span)?;
        let holes = self.holes.iter().map(|hole| hole.as_ref().map(|answer| answer.value));
        let (setting, known) = ((holes.collect(), self.trial), &self.known_envelopes);
        if let Some(last) = known
            .last
            .as_ref()
            .filter(|last| known.setting == setting && last.ports.contains_key(&node))
        {
            return Ok(last.clone());
        }
        let outer_doubt = self.input_doubt.take();
        let mut found = self.analysed(&self.graph.feeders.tied_to(node), span);
        if found.is_err() || self.input_doubt.take().is_some() {
            self.input_doubt = None;
            found = self.analysed(&self.graph.feeders.all_before(node), span);
        }
        // An inexact input must be met again, to qualify the next result too.
        let last = found.as_ref().ok().filter(|_| self.input_doubt.is_none()).cloned();
        self.known_envelopes = KnownEnvelopes { setting, last };
        self.input_doubt = self.input_doubt.take().or(outer_doubt);
        found
    }

    fn analysed(&mut self, nodes: &[usize], span: Span) -> Result<Rc<Envelopes>, Fault> {
        let (model, graph) = (self.model, self.graph);
        let (mut ports, mut queues, mut served) = (Vec::new(), Vec::new(), Vec::new());
        for &origin in nodes {
            let (first, port) = (queues.len(), self.port(origin, span)?);
            let burst = model.nodes[origin].regulator.map(|_| port[0].burst);
            ports.push(Port {
                capacity: port[0].capacity,
                burst,
                queues: first..first + port.len(),
            });
            for node in port {
                let (rank, weight) =
                    node.service.map_or((0.0, 1.0), |service| (service.rank, service.weight));
                let size =
                    if burst.is_some() { self.declared_size(origin, span)? } else { node.size };
                queues.push(Queue { port: ports.len() - 1, rank, weight, size });
                served.push(node);
            }
        }
        let places = HashMap::from_iter(nodes.iter().copied().zip(0..));
        let (mut by_path, mut sendings) =
            (BTreeMap::<Vec<usize>, Vec<usize>>::new(), HashMap::default());
        for id in BTreeSet::from_iter(nodes.iter().flat_map(|&node| &graph.routes_at[node]))
            .into_iter()
            .copied()
        {
            let route = self.route(id)?;
            let is_ours = |&queue: &usize| {
                served[queue].service.is_none_or(|service| service.class == route.class)
            };
            let path = route
                .path
                .iter()
                .map_while(|node| ports[*places.get(node)?].queues.clone().find(is_ours));
            by_path.entry(path.collect()).or_default().push(id);
            sendings.insert(id, self.sending(&route.flows, span)?);
        }
        let (mut flows, mut flow_of, mut packets) =
            (Vec::new(), HashMap::default(), vec![0.0f64; queues.len()]);
        for (path, routes) in by_path {
            let envelope = Envelope::sum(&Vec::from_iter(
                routes.iter().map(|route| summed(&sendings[route].copies)),
            ));
            let packet = largest(routes.iter().map(|route| sendings[route].packets.1));
            path.iter().for_each(|&queue| packets[queue] = packets[queue].max(packet));
            flow_of.extend(routes.into_iter().map(|route| (route, flows.len())));
            flows.push(worst_case::Flow { envelope, packet, path });
        }
        for ((queue, node), packet) in
            queues.iter_mut().zip(served).zip(packets).filter(|queue| queue.0.1.in_packets)
        {
            queue.size = if node.size > 0.0 && packet > 0.0 { node.size * packet } else { 0.0 };
        }
        let analysis = Analysis::of(Network::new(ports, queues, flows));
        Ok(Rc::new(Envelopes { analysis, ports: places, flows: flow_of, sendings }))
    }
}
