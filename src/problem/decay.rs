//! The rate at which the tail of a node's content decays, for each bit or each packet.

use super::answer::{Answer, Kind};
use super::network::{Network, Node};
use super::queue::Queue;
use crate::numeric::{positive_root, smallest};
use crate::traffic::{Bursts, Measured};

/// The decay rate of a node, by the effective bandwidths of the outputs that feed it. `None` if its
/// content is bounded.
pub fn decay_rate(network: &Network, node: usize) -> Option<Answer> {
    /// An upstream buffer this many of its own decay lengths deep changes no digit that is shown.
    const DEEP: f64 = 16.0;
    let network = network.around(node);
    let (capacity, inflow) = (network.last().capacity, network.inflow(network.end()));
    if !network.can_fill()
        || network.nodes[..network.end()].iter().any(|node| node.burst > 0.0)
        || network.has::<Measured>()
        || (network.has::<Bursts>() && network.nodes.len() > 1)
    {
        return None;
    } else if network.has_classes() {
        return class_decay(&network);
    } else if network.has_packets() {
        return packet_decay(&network);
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

/// It is exact for strict priority, and for two queues that share by weight (Bertsimas, Paschalidis and Tsitsiklis 1999).
fn class_decay(network: &Network) -> Option<Answer> {
    let (end, filling, by_rates) = (network.end(), network.filling(), decay_by_rates(network));
    let decay = Some(by_rates.min(blocking_decay(network))).filter(|decay| decay.is_finite())?;
    let is_lossless = |id: usize| !filling[id] || network.nodes[id].size.is_infinite();
    let is_exact = network.is_one_port()
        && network.rivals(end).all(is_lossless)
        && (network.peers(end).next().is_none() || network.nodes.len() == 2)
        && decay == by_rates
        && !network.last().in_packets;
    let per_unit = if network.last().in_packets {
        per_packet(&served_alone(network, decay), decay)
    } else {
        decay
    };
    Some(match is_exact {
        true => Answer::exact(per_unit),
        false => Answer { method: "effective_bandwidth", ..Answer::approximation(per_unit) },
    })
}

fn decay_by_rates(network: &Network) -> f64 {
    /// At so many decay lengths, the likeliest way to a level is that of the far tail.
    const FAR: f64 = 1e6;
    let at = |level: f64| match network.drain(network.end(), level) {
        drain if drain.has_tail() => drain.inflow.decay(drain.capacity),
        drain if drain.inflow.mean() >= drain.capacity => 0.0,
        _ => f64::INFINITY,
    };
    let first = at(f64::INFINITY);
    if first.is_normal() { at(FAR / first) } else { first }
}

/// The FIFO queue of the last node's own traffic that has this decay rate.
fn served_alone(network: &Network, decay: f64) -> Queue {
    let mix = network.offered(network.end());
    Queue { capacity: if decay.is_normal() { mix.bandwidth(decay) } else { mix.mean() }, mix }
}

/// The content of the last node that is about as hard to reach as so many packets.
pub fn data_at_end(network: &Network, packets: f64) -> f64 {
    match network.last().service {
        None => data_for(&network.queue_at(network.end()), packets),
        Some(_) if network.is_heavy() => data_for(&served_alone(network, 0.0), packets),
        Some(_) => data_for(
            &served_alone(network, decay_by_rates(network).min(blocking_decay(network))),
            packets,
        ),
    }
}

/// The decay rate of what the last node gathers while one huge packet of a peer or a lower class is sent.
pub fn blocking_decay(network: &Network) -> f64 {
    let end = network.end();
    let others =
        network.peers(end).chain(network.blockers(end)).filter(|&id| network.gets_packets(id));
    let unbounded =
        others.filter(|&id| network.sizes_at(id).is_some_and(|sizes| sizes.1.is_infinite()));
    let rate = smallest(unbounded.map(|id| network.offered(id).sizes().abscissa()))
        * network.last().capacity;
    let own = network.offered(end);
    match rate.is_normal() && own.mean() > 0.0 {
        true => positive_root(
            |tilt| own.cumulant(tilt, f64::INFINITY).0 - rate,
            rate / network.last().capacity,
        ),
        false => rate,
    }
}

/// The decay rate for each packet, from that for each bit. So many packets arrive while the first
/// waits, and the wait has the decay rate θC. For one kind of packet, it is ln E exp(θ × size).
pub fn per_packet(queue: &Queue, decay: f64) -> f64 {
    let growth = |tilt: f64| {
        queue.mix.over_streams(|stream| {
            stream.of_batches(stream.batch.count.log_moment(tilt).0, f64::INFINITY).0
        })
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

/// Gives the last node's decay rate, for each packet if it counts them. `None` if its content is bounded.
pub fn packet_decay(network: &Network) -> Option<Answer> {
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
    let per_unit = if network.last().in_packets { per_packet(&queue, decay) } else { decay };
    Some(per_unit).filter(|rate| rate.is_finite()).map(|rate| match network.nodes.len() {
        1 => Answer::exact(rate),
        _ => Answer { method: "effective_bandwidth", ..Answer::approximation(rate) },
    })
}

pub const HEAVY_SIZES: &str =
    "heavy-tailed packet sizes have no decay rate: loss falls only as a power of the buffer's size";

pub const HEAVY_BURSTS: &str =
    "heavy-tailed bursts have no decay rate: loss falls only as a power of the buffer's size";
