//! A question about the last node of a network, or about one route up to that node.

use super::decay::data_at_end;
use super::event::{Event, Question, Statistic};
use super::fluid_node::FluidNode;
use super::network::{Network, Node, Route};
use super::ports::Service;

#[derive(Clone, Debug)]
pub struct NetworkProblem {
    /// Its last node is the one asked about.
    pub network: Network,
    pub question: Question,
}

impl NetworkProblem {
    pub fn new(mut network: Network, question: Question) -> NetworkProblem {
        if let Question::Whole(Event::Overflow(_) | Event::BusyOverflow(_)) = question {
            let end = network.end();
            network.nodes[end].size = f64::INFINITY;
        }
        NetworkProblem { network, question }
    }

    pub fn of_one_node(FluidNode { queue, event }: &FluidNode) -> NetworkProblem {
        let node = Node { capacity: queue.capacity, size: event.level(), ..Node::default() };
        let route = Route::new(queue.mix.of_any_kind(), vec![0], false);
        NetworkProblem::new(
            Network { nodes: vec![node], routes: vec![route] },
            Question::Whole(*event),
        )
    }

    /// A regulator loses what a buffer of its burst and its size would (Berger and Whitt 1992). So where
    /// only its own state matters, it becomes that buffer. The levels in the question are of its data alone.
    pub fn with_tokens_counted(mut self) -> NetworkProblem {
        let (end, Node { burst, capacity, size, .. }) = (self.network.end(), self.network.last());
        let is_alone = end == 0 && !self.network.has_packets() && size > burst;
        let (question, is_buffer) = match self.question {
            _ if burst == 0.0 => return self,
            Question::Whole(Event::Overflow(level)) => {
                (Question::Whole(Event::Overflow(level + burst)), true)
            }
            Question::Whole(Event::BusyOverflow(level)) => {
                (Question::Whole(Event::BusyOverflow(level + burst)), true)
            }
            Question::Whole(Event::Loss(_) | Event::Excess) => {
                (Question::Whole(Event::Loss(size)), true)
            }
            Question::Statistic(Statistic::Above(level)) => {
                (Question::Statistic(Statistic::Above(level + burst)), true)
            }
            Question::Statistic(Statistic::Full(_)) => {
                (Question::Statistic(Statistic::Full(size)), true)
            }
            Question::Statistic(Statistic::Fillings { unit, .. }) => {
                (Question::Statistic(Statistic::Fillings { size, unit }), true)
            }
            Question::Late(delay) if is_alone => (Question::Late(delay + burst / capacity), true),
            Question::RouteLoss | Question::PacketLoss => (self.question, true),
            Question::Late(_) | Question::Statistic(_) => (self.question, false),
        };
        let is_last = |route: &Route| route.path.iter().rev().skip(1).all(|&node| node != end);
        if is_buffer && self.network.routes.iter().all(is_last) {
            self.network.nodes[end].burst = 0.0;
        }
        NetworkProblem { question, ..self }
    }

    /// Whether the event's level is a number of packets.
    pub fn counts_packets(&self) -> bool {
        self.network.last().in_packets && self.question.delay().is_none()
    }

    /// The event's level as an amount of data that is about as hard to reach.
    pub fn level_in_data(&self) -> f64 {
        match self.counts_packets() {
            true => data_at_end(&self.network, self.event().level()),
            false => self.event().level(),
        }
    }

    /// What it comes down to at the last node.
    pub fn event(&self) -> Event {
        let node = self.network.last();
        match self.question {
            Question::Whole(event) => event,
            Question::RouteLoss | Question::PacketLoss => Event::Loss(node.size),
            Question::Late(delay) | Question::Statistic(Statistic::Slow(delay)) => {
                Event::Overflow(self.network.mean_service(self.network.end()) * delay)
            }
            Question::Statistic(Statistic::Above(level)) => Event::Overflow(level),
            Question::Statistic(Statistic::Content { .. } | Statistic::Wait { .. }) => {
                Event::Overflow(0.0)
            }
            Question::Statistic(Statistic::Full(size)) => Event::Loss(size),
            Question::Statistic(Statistic::Fillings { size, .. }) => Event::BusyOverflow(size),
        }
    }

    pub fn marked(&self) -> Option<&Route> {
        self.network.routes.iter().find(|route| route.is_marked)
    }

    /// The nodes in which the marked route's data can wait.
    pub fn waits(&self) -> impl Iterator<Item = usize> {
        let path = self.marked().into_iter().flat_map(|route| &route.path).copied();
        path.filter(|&node| self.network.nodes[node].size > 0.0)
    }

    /// What a share of data is a share of, before any of it is lost.
    pub fn offered_rate(&self) -> f64 {
        match self.question {
            Question::PacketLoss => self.network.offered(self.network.end()).packet_rate(),
            question if question == Question::RouteLoss || question.delay().is_some() => {
                self.marked().map_or(0.0, |route| route.mix.mean())
            }
            _ => self.network.offered(self.network.end()).mean(),
        }
    }

    pub fn fingerprint(&self) -> Vec<u64> {
        let NetworkProblem { network: Network { nodes, routes }, question } = self;
        let (kind, number) = match *question {
            Question::Whole(event) => (event.number(), event.level()),
            Question::RouteLoss => (10, 0.0),
            Question::PacketLoss => (12, 0.0),
            Question::Late(delay) => (11, delay),
            Question::Statistic(Statistic::Above(level)) => (13, level),
            // The last node has the size.
            Question::Statistic(Statistic::Full(_)) => (14, 0.0),
            Question::Statistic(Statistic::Content { unit }) => (15, unit),
            Question::Statistic(Statistic::Fillings { size: _, unit }) => (16, unit),
            Question::Statistic(Statistic::Wait { unit }) => (17, unit),
            Question::Statistic(Statistic::Slow(delay)) => (18, delay),
        };
        let mut words = vec![kind, number.to_bits(), nodes.len() as u64];
        for &Node { capacity, size, in_packets, policy, service: _, burst: _, origin: _ } in nodes {
            words.extend([capacity.to_bits(), size.to_bits(), in_packets.into(), policy as u64]);
        }
        for Route { mix, path, lags, is_marked } in routes {
            words.extend([path.len() as u64, u64::from(*is_marked) + 2 * lags.len() as u64]);
            words.extend(lags.iter().map(|lag| lag.to_bits()));
            words.extend(path.iter().map(|&node| node as u64).chain(mix.fingerprint()));
        }
        for (id, node) in nodes.iter().enumerate() {
            if node.burst > 0.0 {
                words.extend([u64::MAX - id as u64, node.burst.to_bits()]);
            }
            if let Some(Service { rank, weight, class: _ }) = node.service {
                words.extend([
                    id as u64,
                    self.network.port(id).start as u64,
                    rank.to_bits(),
                    weight.to_bits(),
                ]);
            }
        }
        words
    }
}
