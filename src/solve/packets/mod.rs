//! Buffers fed by batches of packets, alone or beside fluid.
//!
//! A packet joins a buffer all at once, and reaches the next when its last bit has been sent.

pub mod approximate;
pub mod bound;
mod cycles;
pub mod exact;
mod policy;
mod stream;

pub use policy::{Lost, Room, SLACK, admit};
pub use stream::{Arrivals, Batch, BatchSampler, Stream};

use super::fluid::{Event, Queue};
use super::network::{Network, Problem, Question, simulate};
use super::{Answer, Failure, Session};
use crate::model::Policy;
use crate::numeric::roots::positive_root;

pub const NO_DECAY: &str =
    "heavy-tailed packet sizes have no decay rate: loss falls only as a power of the buffer's size";

/// The same question, in the form that most methods can answer.
pub fn simplest(problem: Problem) -> Problem {
    let (mut network, node) = (problem.network().clone(), problem.network().last());
    let offered = network.offered(network.end());
    let is_single = offered.streams.iter().all(|own| own.0.batch.count.is_one());
    let event = match problem.question() {
        _ if network.nodes.len() > 1 => return problem,
        Question::RouteLoss if network.marked_is_typical() => Event::Loss(node.size),
        // A Poisson arrival finds what any instant would.
        Question::Late(delay) if offered.is_poisson() && is_single && node.size.is_infinite() => {
            network.nodes[0].in_packets = false;
            Event::Overflow(node.capacity * delay)
        }
        _ => return problem,
    };
    Problem::new(network, Question::Whole(event))
}

/// What follows from the least and largest sizes and gaps.
pub fn evident(problem: &Problem) -> Option<f64> {
    let (network, node) = (problem.network(), problem.network().last());
    let (offered, level) = (network.offered(network.end()), problem.event().level());
    let (most, is_alone) = (most_content(network), network.nodes.len() == 1);
    let (least, is_pure) =
        (offered.sizes().least(), offered.classes.is_empty() && offered.base == 0.0);
    let highest = match problem.counts_packets() {
        true if most.is_finite() && least > 0.0 => {
            (most / least * (1.0 - SLACK)).ceil() + f64::from(least < offered.largest_packet())
        }
        true => f64::INFINITY,
        false => most * (1.0 - SLACK),
    };
    let refuses_all = node.size == 0.0
        || (!node.in_packets && node.policy != Policy::Clip && least > node.size * (1.0 + SLACK));
    match (problem.question(), problem.event()) {
        (Question::Late(_), _) if is_alone && is_pure => {
            // A packet does not wait for itself.
            let (held, own) = match (node.in_packets, node.policy) {
                (true, _) => (network.most_data(0), offered.largest_packet()),
                (false, Policy::Clip) => (node.size, 0.0),
                (false, _) => (node.size, least),
            };
            (highest - least <= level || held - own <= level).then_some(0.0)
        }
        (Question::Late(_), _) => (is_alone && highest <= level).then_some(0.0),
        (_, Event::BusyOverflow(_)) if problem.counts_packets() && level <= 1.0 => Some(1.0),
        (_, Event::BusyOverflow(_))
            if is_pure && !problem.counts_packets() && least >= level * (1.0 - SLACK) =>
        {
            Some(1.0)
        }
        (_, Event::BusyOverflow(_)) => (highest * (1.0 + 2.0 * SLACK) < level).then_some(0.0),
        (_, Event::Overflow(0.0)) if is_alone && is_pure => {
            Some((offered.mean() / node.capacity).min(1.0))
        }
        (_, Event::Loss(_)) if is_pure && refuses_all => Some(1.0),
        (Question::Whole(_), Event::Loss(f64::INFINITY)) if is_alone => {
            Some((1.0 - node.capacity / offered.mean()).max(0.0))
        }
        _ => (highest <= level && highest.is_finite()).then_some(0.0),
    }
}

/// A bound on the last node's content, where every input is paced. A node before it passes on one
/// packet at a time, at its own capacity.
fn most_content(network: &Network) -> f64 {
    let inflow = network.inflow(network.end());
    let gap = |stream: &Stream| {
        if let Arrivals::Renewal(gaps) = &stream.arrivals { gaps.least() } else { 0.0 }
    };
    let own = &inflow.mix;
    let rate =
        own.map(Clone::clone).peak() + own.over_streams(|stream| stream.batch.most() / gap(stream));
    let fed: f64 = inflow
        .feeders
        .iter()
        .map(|feeder| feeder.0.min(feeder.1.peak().max(network.offered(feeder.1.node).peak())))
        .sum();
    let packets =
        inflow.feeders.iter().map(|feeder| network.offered(feeder.1.node).largest_packet());
    match rate + fed <= network.last().capacity * (1.0 + 1e-13) && own.slotted.is_empty() {
        true => own.over_streams(|stream| stream.batch.most()) + packets.sum::<f64>(),
        false => f64::INFINITY,
    }
}

/// The decay rate for each packet, from that for each bit. So many packets arrive while the first
/// waits, and the wait has the decay rate θC. For one kind of packet, it is ln E exp(θ × size).
pub fn per_packet(queue: &Queue, decay: f64) -> f64 {
    let growth = |tilt: f64| {
        queue
            .mix
            .over_streams(|own| own.of_batches(own.batch.count.log_moment(tilt).0, f64::INFINITY).0)
    };
    match decay.is_normal() {
        true => positive_root(|tilt| growth(tilt) - decay * queue.capacity, 1.0),
        false => decay,
    }
}

/// The content that is about as hard to reach as so many packets.
pub fn data_for(queue: &Queue, packets: f64) -> f64 {
    let (decay, rate) = (queue.decay(), queue.mix.packet_rate());
    match decay.is_normal() {
        true => packets * per_packet(queue, decay) / decay,
        false if queue.mix.is_heavy() => packets * queue.capacity.max(queue.mix.mean()) / rate,
        false => packets * queue.mix.mean() / rate,
    }
}

/// Of the last node, for each packet if it counts them. `None` if its content is bounded.
pub fn decay(network: &Network) -> Option<Answer> {
    let queue = network.queue_at(network.end());
    let mut decay = queue.decay();
    if network.nodes.len() > 1 && decay.is_normal() {
        let inflow = network.inflow(network.end());
        let shaped = if inflow.has_tail(queue.capacity) {
            inflow.decay(queue.capacity)
        } else {
            f64::INFINITY
        };
        // One large packet gets through any node before.
        decay = shaped.min(queue.mix.sizes().abscissa());
    }
    let own = if network.last().in_packets { per_packet(&queue, decay) } else { decay };
    Some(own).filter(|own| own.is_finite()).map(|own| match network.nodes.len() {
        1 => Answer::exact(own),
        _ => Answer { method: "effective_bandwidth", ..Answer::approximation(own) },
    })
}

pub fn importance(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    explained(
        problem,
        match cycles::Station::of(problem) {
            Some(station) => station.importance(session),
            None => simulate::packet_importance(problem, session),
        },
    )
}

pub fn splitting(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    explained(problem, simulate::splitting(problem, session))
}

pub fn direct(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    explained(
        problem,
        match cycles::Station::of(problem) {
            Some(station) => station.direct(session),
            None => simulate::direct(problem, session),
        },
    )
}

fn explained(problem: &Problem, outcome: Result<Answer, Failure>) -> Result<Answer, Failure> {
    let is_heavy = problem.network().is_heavy();
    outcome.map(|answer| if is_heavy { answer.noting(NO_DECAY) } else { answer })
}
