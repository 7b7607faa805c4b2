//! Approximations for packets. They take each node's traffic as it left its sources.

use crate::base::Sort;
use crate::model::Policy;
use crate::numeric::largest;
use crate::problem::{
    Answer, Event, HEAVY_SIZES, Inflow, PacketNetwork, Question, Queue, data_for,
};
use crate::solve::sampling::{Failure, Session};
use crate::solve::tails::{Tail, paths, statistics};
use crate::traffic::Stream;

pub fn light_cost(problem: &PacketNetwork) -> Result<f64, String> {
    match problem.network.offered(problem.network.end()).is_heavy() {
        true => Err(HEAVY_SIZES.into()),
        false => paths::cost(problem),
    }
}

pub fn heavy_traffic_cost(problem: &PacketNetwork) -> Result<f64, String> {
    match problem.network.offered(problem.network.end()).variance().is_finite() {
        true => Ok(0.0),
        false => Err("the traffic's variance is infinite".into()),
    }
}

pub fn effective_bandwidth(problem: &PacketNetwork, _: &Session) -> Result<Answer, Failure> {
    by(problem, |queue, event, _| (-queue.decay() * event.level()).exp())
}

pub fn heavy_traffic(problem: &PacketNetwork, _: &Session) -> Result<Answer, Failure> {
    by(problem, |queue, event, _| {
        (2.0 * queue.mean_drift() * event.level() / queue.mix.variance()).exp()
    })
}

pub fn large_deviations(problem: &PacketNetwork, _: &Session) -> Result<Answer, Failure> {
    by(problem, |queue, event, _| tail(queue, event, |tail| tail.large_deviations()))
}

pub fn many_sources(problem: &PacketNetwork, _: &Session) -> Result<Answer, Failure> {
    by(problem, |queue, event, _| tail(queue, event, |tail| tail.bahadur_rao()))
}

pub fn refined(problem: &PacketNetwork, _: &Session) -> Result<Answer, Failure> {
    by(problem, many_or_one)
}

pub fn statistic(problem: &PacketNetwork, _: &Session) -> Result<Answer, Failure> {
    let network = &problem.network;
    let above = |node: usize, level: f64| {
        many_or_one(&network.queue_at(node), Event::Overflow(level), false).min(1.0)
    };
    let late = |delay: f64| {
        largest(problem.waits().map(|node| above(node, network.nodes[node].capacity * delay)))
    };
    statistics::by(problem, &above, &late)
}

/// Many packets may add up to the level, or one may be that large by itself.
fn many_or_one(queue: &Queue, event: Event, is_dropped: bool) -> f64 {
    let (level, mix) = (event.level(), &queue.mix);
    let excess = mix.over_streams(|stream| stream.packet_rate() * stream.batch.size.excess(level));
    let large = mix
        .over_streams(|stream| stream.packet_rate() * stream.batch.size.tail(level * (1.0 + 1e-9)));
    let alone = match event {
        Event::Loss(_) => (excess + if is_dropped { level * large } else { 0.0 }) / mix.mean(),
        Event::BusyOverflow(_) => large / mix.packet_rate(),
        _ => excess / queue.mean_drift().abs(),
    };
    let capped = Queue { mix: mix.capped(level / 4.0), capacity: queue.capacity };
    summed(&capped, event, is_dropped).max(alone)
}

/// Overflow has the prefactor of Cramér and Lundberg, and the other metrics follow from it as they
/// do for Poisson batches.
fn summed(queue: &Queue, event: Event, is_dropped: bool) -> f64 {
    let (inflow, level) = (Inflow::of(&queue.mix), event.level());
    if !inflow.has_tail(queue.capacity) || !level.is_normal() {
        return tail(queue, event, |tail| tail.refined());
    }
    let (point, headroom) = (inflow.likeliest(queue.capacity, level), -queue.mean_drift());
    let above = (-point.exponent).exp() * (headroom * point.horizon / level).min(1.0);
    let share = above / (1.0 - above).max(1e-9);
    let batches = queue.mix.over_streams(Stream::rate);
    match event {
        Event::Loss(_) => {
            let size = if is_dropped { queue.mix.sizes().log_moment(point.tilt).1 } else { 0.0 };
            let bufferless = inflow.instant(queue.capacity);
            let excess = 1.0 / (bufferless.tilt * bufferless.horizon + 1.0 / headroom);
            // Near a load of 1 the share has no limit, and the loss is that of a random walk.
            let walk = queue.mix.variance() / (2.0 * level);
            (share * excess).min(walk) / queue.mix.mean()
                * (1.0 + (point.tilt * size).min(1e3) / 2.0)
        }
        Event::BusyOverflow(_) => share * point.tilt * queue.capacity / batches,
        _ => above,
    }
}

fn tail(queue: &Queue, event: Event, formula: fn(&Tail) -> f64) -> f64 {
    Tail { inflow: &Inflow::of(&queue.mix), capacity: queue.capacity, event }.by(formula)
}

/// The formula gets an event whose level is in data, and whether a packet is lost whole.
fn by(problem: &PacketNetwork, formula: fn(&Queue, Event, bool) -> f64) -> Result<Answer, Failure> {
    let network = &problem.network;
    let at = |node: usize, event: Event| {
        let hop = network.nodes[node];
        formula(&network.queue_at(node), event, hop.policy != Policy::Clip && !hop.in_packets)
    };
    let above = |node: usize, level: f64| at(node, Event::Overflow(level));
    let value = problem.evident().unwrap_or_else(|| match (problem.question, problem.event()) {
        (Question::Late(delay), _) => late(problem, delay, &above),
        (_, Event::Loss(_)) => at(network.end(), Event::Loss(problem.level_in_data())),
        (_, Event::BusyOverflow(_)) => {
            at(network.end(), Event::BusyOverflow(problem.level_in_data()))
        }
        _ => at(network.end(), Event::Overflow(problem.level_in_data())),
    });
    let answer = Answer::approximation(if value.is_nan() { 1.0 } else { value.clamp(0.0, 1.0) });
    Ok(if network.nodes.len() > 1 {
        answer.noting("it leaves out what the nodes before do to the packets")
    } else {
        answer
    })
}

/// What one node cannot hold, the others must. The likeliest to be full are full, each on its own, and one more holds the rest.
fn late(problem: &PacketNetwork, delay: f64, above: &dyn Fn(usize, f64) -> f64) -> f64 {
    let network = &problem.network;
    let size = |node: usize| match network.nodes[node] {
        hop if hop.in_packets => data_for(&network.queue_at(node), hop.size),
        hop => hop.size,
    };
    let is_overloaded =
        |node: usize| size(node).is_finite() && network.queue_at(node).is_overloaded();
    let waiting = |node: usize, delay: f64| match (network.nodes[node].capacity * delay, size(node))
    {
        // An overloaded buffer is as often at one height as another, or else fuller.
        (level, size) if is_overloaded(node) => (1.0 - level / size).max(0.0),
        // Waits grow rarer and rarer towards the longest.
        (level, size) if network.nodes.len() == 1 && size.is_finite() => {
            (above(node, level) - above(node, size)) / (1.0 - above(node, size))
        }
        (level, size) if level > size => 0.0,
        (level, _) => above(node, level),
    };
    let full = |node: usize| match size(node) {
        f64::INFINITY => 0.0,
        _ if is_overloaded(node) => 1.0,
        size => above(node, size).min(1.0),
    };
    let mut nodes = Vec::from_iter(problem.waits().map(|node| (full(node), node)));
    nodes.sort_falling(|node| node.0);
    let (mut likeliest, mut chance, mut left) = (0.0f64, 1.0, delay);
    for (place, &(full, node)) in nodes.iter().enumerate() {
        let rest = largest(nodes[place..].iter().map(|other| waiting(other.1, left)));
        likeliest = if place == 0 { rest } else { likeliest.max(chance * rest) };
        (chance, left) = (chance * full, left - size(node) / network.nodes[node].capacity);
        if left <= 0.0 || chance <= likeliest {
            return likeliest;
        }
    }
    // Packets of unusual sizes may still wait longer.
    if nodes.len() > 1 { chance } else { likeliest }
}
