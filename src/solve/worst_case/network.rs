//! Ports with their queues, and the flows through them.

use crate::numeric::{largest, post_order};
use crate::traffic::Envelope;
use std::ops::Range;

#[derive(Clone)]
pub struct Network {
    pub ports: Vec<Port>,
    pub queues: Vec<Queue>,
    pub flows: Vec<Flow>,
    /// For each queue, it holds each flow that crosses it, with the place in its path.
    pub visits: Vec<Vec<(usize, usize)>>,
    /// Each queue has its largest packet.
    pub packets: Vec<f64>,
}

#[derive(Clone)]
pub struct Port {
    pub capacity: f64,
    /// A policer or shaper lets so much through at once, and has the capacity as its rate.
    pub burst: Option<f64>,
    pub queues: Range<usize>,
}

/// Data leaves it in its order of arrival.
#[derive(Clone, Copy)]
pub struct Queue {
    pub port: usize,
    /// A lower rank is served first, and equal ones share by weight.
    pub rank: f64,
    pub weight: f64,
    pub size: f64,
}

#[derive(Clone)]
pub struct Flow {
    pub envelope: Envelope,
    /// Its largest packet, which is 0 for fluid.
    pub packet: f64,
    pub path: Vec<usize>,
}

impl Network {
    pub fn new(ports: Vec<Port>, queues: Vec<Queue>, flows: Vec<Flow>) -> Network {
        let mut visits = vec![Vec::new(); queues.len()];
        for (id, flow) in flows.iter().enumerate() {
            flow.path.iter().enumerate().for_each(|(hop, &queue)| visits[queue].push((id, hop)));
        }
        let packet = |(queue, visits): (&Queue, &Vec<(usize, usize)>)| {
            let sent = largest(visits.iter().map(|visit| flows[visit.0].packet)).max(0.0);
            sent.min(queue.size + ports[queue.port].burst.unwrap_or(0.0))
        };
        let packets = queues.iter().zip(&visits).map(packet).collect();
        Network { ports, queues, flows, visits, packets }
    }

    pub fn port_of(&self, queue: usize) -> &Port {
        &self.ports[self.queues[queue].port]
    }

    /// The queue that a flow comes from, if any.
    pub fn before(&self, (flow, hop): (usize, usize)) -> Option<usize> {
        Some(self.flows[flow].path[hop.checked_sub(1)?])
    }

    /// For each port, it gives those that come just before it.
    pub fn feeders(&self) -> Vec<Vec<usize>> {
        let mut feeders = vec![Vec::new(); self.ports.len()];
        for two in self.flows.iter().flat_map(|flow| flow.path.windows(2)) {
            feeders[self.queues[two[1]].port].push(self.queues[two[0]].port);
        }
        feeders
    }

    pub fn leads_back_to(&self, queue: usize) -> bool {
        let (feeders, port) = (self.feeders(), self.queues[queue].port);
        post_order(&feeders, port).iter().any(|&other| feeders[other].contains(&port))
    }

    /// The sum of some flows as they reach a queue. Each comes with the queue before, which holds all its own to its capacity.
    pub fn together<'e>(
        &self,
        arriving: impl Iterator<Item = (Option<usize>, &'e Envelope)>,
    ) -> Envelope {
        let mut arriving = Vec::from_iter(
            arriving
                .map(|(before, envelope)| (before.map(|queue| self.queues[queue].port), envelope)),
        );
        arriving.sort_by_key(|flow| flow.0);
        let of_group = |group: &[(Option<usize>, &Envelope)]| {
            let sum = Envelope::sum(group.iter().map(|flow| flow.1));
            group[0].0.into_iter().fold(sum, |sum, port| sum.within(self.output_of(port)))
        };
        Envelope::sum(&Vec::from_iter(
            arriving.chunk_by(|one, other| one.0 == other.0).map(of_group),
        ))
    }

    /// The burst and the rate that all the output of a port keeps to. A packet is passed on whole.
    pub fn output_of(&self, port: usize) -> (f64, f64) {
        let Port { capacity, burst, queues } = &self.ports[port];
        let packet = largest(queues.clone().map(|queue| self.packets[queue]));
        (packet.max(burst.unwrap_or(0.0)), *capacity)
    }
}
