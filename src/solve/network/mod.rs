//! Feed-forward networks of FIFO buffers and links, and questions about one route in a shared node.

pub mod approximate;
pub mod exact;
mod graph;
pub mod simulate;

pub use graph::{Network, Node, Route};

use super::fluid::{self, Event, Mix};
use super::{Answer, Kind, packets, slotted};

#[derive(Clone, Debug)]
pub struct Problem {
    /// Its last node is the one asked about.
    network: Network,
    question: Question,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Question {
    /// Of all that arrives at the node.
    Whole(Event),
    /// The share of the marked route's data that this node loses.
    RouteLoss,
    /// The share of the packets at the node that it does not deliver whole.
    PacketLoss,
    /// The share of the marked route's delivered data that has waited longer than this in all.
    Late(f64),
}

/// A question in its simplest form, and the factor that turns that answer into the one sought.
pub fn pose(network: &Network, node: usize, question: Question) -> (super::Problem, f64) {
    let network = match question {
        Question::Late(_) => network.around_marked_route(),
        _ => network.around(node),
    };
    let Problem { network, question } = Problem::new(network, question);
    let (node, is_alone) = (network.last(), network.nodes.len() == 1);
    if network.has_measured() {
        return (super::Problem::Measured(Problem { network, question }), 1.0);
    } else if network.has_bursts() {
        return match network.nodes.iter().all(|node| node.size == 0.0) {
            // Links see only how many sources are on.
            true => pose(&network.with_mixes(Mix::stood_in), network.end(), question),
            false => (super::Problem::Bursts(Problem { network, question }), 1.0),
        };
    } else if network.has_packets() {
        return (super::Problem::Packets(packets::simplest(Problem { network, question })), 1.0);
    } else if network.routes.iter().any(|route| !route.mix.slotted.is_empty()) {
        return match question {
            // A link sees only how many sources are on.
            _ if is_alone && node.size == 0.0 => {
                pose(&network.with_mixes(slotted::unslotted), 0, question)
            }
            _ => (super::Problem::Slotted(Problem { network, question }), 1.0),
        };
    }
    let single = |event: Event| {
        super::Problem::Fluid(fluid::Problem { queue: network.queue_at(network.end()), event })
    };
    match question {
        Question::Whole(event) if is_alone => (single(event), 1.0),
        Question::RouteLoss if is_alone && network.marked_is_typical() => {
            (single(Event::Loss(node.size)), 1.0)
        }
        // Data leaves at the capacity whenever it has waited.
        Question::Late(delay)
            if is_alone
                && node.size.is_infinite()
                && network.marked_is_typical()
                && node.capacity > 0.0 =>
        {
            let mean = network.offered(network.end()).mean();
            (
                single(Event::Overflow(node.capacity * delay)),
                if mean > 0.0 { (node.capacity / mean).max(1.0) } else { 1.0 },
            )
        }
        _ => (super::Problem::Network(Problem { network, question }), 1.0),
    }
}

impl Problem {
    pub fn new(mut network: Network, question: Question) -> Problem {
        if let Question::Whole(Event::Overflow(_) | Event::BusyOverflow(_)) = question {
            let end = network.end();
            network.nodes[end].size = f64::INFINITY;
        }
        Problem { network, question }
    }

    pub fn of_one_node(fluid::Problem { queue, event }: &fluid::Problem) -> Problem {
        let node = Node { capacity: queue.capacity, size: event.level(), ..Node::default() };
        let route = Route { mix: queue.mix.clone(), path: vec![0], is_marked: false };
        Problem::new(Network { nodes: vec![node], routes: vec![route] }, Question::Whole(*event))
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    pub fn question(&self) -> Question {
        self.question
    }

    /// Whether the event's level is a number of packets.
    pub fn counts_packets(&self) -> bool {
        self.network.last().in_packets && !matches!(self.question, Question::Late(_))
    }

    /// The event's level as an amount of data that is about as hard to reach.
    pub fn level_in_data(&self) -> f64 {
        match self.counts_packets() {
            true => {
                packets::data_for(&self.network.queue_at(self.network.end()), self.event().level())
            }
            false => self.event().level(),
        }
    }

    /// What it comes down to at the last node.
    pub fn event(&self) -> Event {
        let node = self.network.last();
        match self.question {
            Question::Whole(event) => event,
            Question::RouteLoss | Question::PacketLoss => Event::Loss(node.size),
            Question::Late(delay) => Event::Overflow(node.capacity * delay),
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
            Question::Whole(_) => self.network.offered(self.network.end()).mean(),
            _ => self.marked().map_or(0.0, |route| route.mix.mean()),
        }
    }

    /// It asks for the loss of a node that never sends, and so loses all that comes once it is full.
    pub fn is_dead_end(&self) -> bool {
        matches!(self.event(), Event::Loss(size) if size.is_finite())
            && self.network.last().capacity == 0.0
            && self.offered_rate() > 0.0
            && !self.network.has_measured()
    }

    /// The answer, where it follows from the mean and extreme rates alone.
    pub fn evident(&self) -> Option<f64> {
        let (network, node) = (&self.network, self.network.last());
        let offered: Mix = network.offered(network.end());
        let is_stable = offered.mean() < node.capacity * (1.0 - 1e-13);
        match (self.question, self.event()) {
            _ if !network.can_fill() || self.offered_rate() == 0.0 => Some(0.0),
            _ if self.is_dead_end()
                && (self.question != Question::RouteLoss || network.nodes.len() == 1) =>
            {
                Some(1.0)
            }
            _ if network.has_packets() && packets::evident(self).is_some() => {
                packets::evident(self)
            }
            (Question::Late(delay), _) => {
                let longest: f64 =
                    self.waits().map(|id| network.most_data(id) / network.nodes[id].capacity).sum();
                let overloads = node.size.is_infinite() && network.surely_overloads();
                if delay >= longest * (1.0 - 1e-13) { Some(0.0) } else { overloads.then_some(1.0) }
            }
            (_, Event::BusyOverflow(0.0)) => Some(1.0),
            (_, Event::Overflow(_) | Event::BusyOverflow(_)) => {
                network.surely_overloads().then_some(1.0)
            }
            (_, Event::Loss(size)) => (size.is_infinite() && is_stable).then_some(0.0),
            _ => None,
        }
    }

    pub fn fingerprint(&self) -> Vec<u64> {
        let (kind, number) = match self.question {
            Question::Whole(event) => (event.number(), event.level()),
            Question::RouteLoss => (10, 0.0),
            Question::PacketLoss => (12, 0.0),
            Question::Late(delay) => (11, delay),
        };
        let nodes = self.network.nodes.iter().flat_map(|node| {
            [
                node.capacity.to_bits(),
                node.size.to_bits(),
                node.in_packets.into(),
                node.policy as u64,
            ]
        });
        let routes = self.network.routes.iter().flat_map(|route| {
            let path = route.path.iter().map(|&node| node as u64);
            [route.path.len() as u64, route.is_marked.into()]
                .into_iter()
                .chain(path)
                .chain(route.mix.fingerprint())
        });
        [kind, number.to_bits(), self.network.nodes.len() as u64]
            .into_iter()
            .chain(nodes)
            .chain(routes)
            .collect()
    }
}

/// The decay rate of a node, by the effective bandwidths of the outputs that feed it. `None` if its
/// content is bounded.
pub fn decay(network: &Network, node: usize) -> Option<Answer> {
    /// An upstream buffer this many of its own decay lengths deep changes no digit that is shown.
    const DEEP: f64 = 16.0;
    let network = network.around(node);
    let (capacity, inflow) = (network.last().capacity, network.inflow(network.end()));
    if !network.can_fill()
        || network.has_measured()
        || (network.has_bursts() && network.nodes.len() > 1)
    {
        return None;
    } else if network.has_packets() {
        return packets::decay(&network);
    } else if network.nodes.len() == 1 {
        return Some(network.queue_at(0).decay())
            .filter(|decay| decay.is_finite())
            .map(Answer::exact);
    } else if !inflow.has_tail(capacity) && inflow.mean() < capacity {
        let queue = network.queue_at(network.end());
        let upstream = (0..network.end()).map(|node| network.queue_at(node).decay());
        let decay = upstream.chain([queue.decay()]).fold(f64::INFINITY, f64::min);
        return Some(
            Answer::approximation(decay)
                .noting("it fills only with what cross traffic has held up"),
        );
    }
    let decay = if inflow.has_tail(capacity) { inflow.decay(capacity) } else { 0.0 };
    let mut is_lossless = true;
    inflow.tilts(decay, f64::INFINITY, &mut |part, tilt| {
        let Node { capacity, size, .. } = network.nodes[part.node];
        // Twisted, it is still a stable queue, with a decay rate of its own.
        let further = DEEP / size;
        let stays_empty = || {
            part.cumulant(tilt + further, f64::INFINITY).0 - part.cumulant(tilt, f64::INFINITY).0
                < further * capacity
        };
        is_lossless &=
            part.node == network.end() || size.is_infinite() || (size > 0.0 && stays_empty());
    });
    Some(match (network.is_tree(), is_lossless) {
        (true, true) => Answer::exact(decay),
        (true, false) => {
            Answer { kind: Kind::Bound, interval: (decay, f64::MAX), ..Answer::exact(decay) }
                .noting("loss upstream can only make the tail fall faster")
        }
        (false, _) => Answer::approximation(decay)
            .noting("it leaves out the traffic that parts ways upstream"),
    })
    .map(|answer| {
        if answer.kind == Kind::Exact {
            answer
        } else {
            Answer { method: "effective_bandwidth", ..answer }
        }
    })
}
