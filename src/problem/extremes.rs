//! The most that a node can come to hold, and the least that it surely can.

use super::event::{Event, Question};
use super::network::{Network, Route};
use super::network_problem::NetworkProblem;
use super::policy::SLACK;
use crate::base::{Rounding, round};
use crate::model::Policy;
use crate::numeric::{largest, smallest};
use crate::traffic::{AnySource, Bursts, Mix, Stream, TrafficSource};
use std::collections::BTreeMap;

/// This stands for the rate of packets that can come as fast as one likes. It is finite, to be divided.
const UNPACED: f64 = 1e100;

/// A bound on the last node's data, were it unlimited: the least level that it evidently never passes.
pub fn most_content(network: &Network) -> f64 {
    if !network.can_fill() {
        return 0.0;
    } else if network.is_regulated() {
        return f64::INFINITY;
    } else if network.has_classes() {
        return network.most_queued(network.end());
    }
    let (mut network, end) = (network.clone(), network.end());
    network.nodes[end].in_packets = false;
    let holds = |level: f64| {
        let question = Question::Whole(Event::Overflow(level));
        NetworkProblem::new(network.clone(), question).evident() == Some(0.0)
    };
    let (mut low, mut high) = (1e-50f64, 1e100);
    if !network.has_packets() || !holds(high) {
        return f64::INFINITY;
    }
    while high > low * (1.0 + 1e-13) {
        let middle = (low * high).sqrt();
        *(if holds(middle) { &mut high } else { &mut low }) = middle;
    }
    round(high / (1.0 - SLACK), 12, Rounding::Nearest)
}

/// The rate that sources can send at without a pause, for as long as one likes.
fn steady_rate(mix: &Mix) -> f64 {
    mix.base
        + mix.total(|source| match source {
            AnySource::Markov(_) | AnySource::Slotted(_) => source.peak(),
            AnySource::Bursts(bursts) => largest(
                bursts.states().filter(|state| state.2.most().is_infinite()).map(|state| state.0),
            )
            .max(0.0),
            AnySource::Packets(stream) if stream.pace().is_infinite() => UNPACED,
            AnySource::Packets(_) | AnySource::Measured(_) => 0.0,
        })
}

/// Whether the last node overflows for good while all the sources keep up their steady rates.
pub fn stays_full(network: &Network) -> bool {
    if network.has_classes() {
        let rate = |id: usize| steady_rate(&network.offered(id));
        return network.is_one_port()
            && rate(network.end()) > network.service_beside(network.end(), rate) * (1.0 + 1e-13);
    }
    let routes = network.routes.iter().filter(|route| route.path.contains(&network.end()));
    arriving(network, network.end(), routes.collect()) > network.last().capacity * (1.0 + 1e-13)
}

/// The least that some routes bring to a node then. A full node is shared in proportion to the rates.
fn arriving(network: &Network, node: usize, routes: Vec<&Route>) -> f64 {
    let mut by_feeder: BTreeMap<Option<usize>, Vec<&Route>> = BTreeMap::new();
    for route in routes {
        let feeder = route.path.iter().copied().take_while(|&earlier| earlier != node).last();
        by_feeder.entry(feeder).or_default().push(route);
    }
    let from = |(feeder, routes): (Option<usize>, Vec<&Route>)| -> f64 {
        let Some(feeder) = feeder else {
            return routes.iter().map(|route| steady_rate(&route.mix)).sum();
        };
        let is_rival = |route: &&Route| {
            route.path.contains(&feeder) && !routes.iter().any(|&ours| std::ptr::eq(ours, *route))
        };
        let rivals: f64 =
            network.routes.iter().filter(is_rival).map(|route| route.mix.peak()).sum();
        let rate = arriving(network, feeder, routes);
        rate.min(network.nodes[feeder].capacity / (1.0 + rivals / rate))
    };
    by_feeder.into_iter().map(from).sum()
}

/// What a node that is first on its routes surely comes to hold, were it unlimited. All its
/// sources may send their largest batch, or their busiest interval, at once.
pub fn sure_content(network: &Network, amount: impl Fn(&Stream) -> f64) -> f64 {
    let (mix, capacity) = (network.offered(network.end()), network.last().capacity);
    let fastest = mix.over(Stream::pace)
        + mix.over(|bursts: &Bursts| match bursts.as_on_off() {
            Some([off, on]) if on.most().is_finite() => {
                bursts.peak() / (1.0 + off.least() / on.most())
            }
            _ => 0.0,
        });
    let spells = mix.classes.iter().map(|class| match &class.source {
        AnySource::Bursts(bursts) => largest(
            bursts.states().filter(|state| state.0 == bursts.peak()).map(|state| state.2.most()),
        ),
        AnySource::Measured(source) => source.trace().map_or(f64::INFINITY, |trace| trace.interval),
        AnySource::Markov(_) | AnySource::Packets(_) | AnySource::Slotted(_) => f64::INFINITY,
    });
    match network.nodes.len() {
        1 if steady_rate(&mix) + fastest > capacity * (1.0 + 1e-13) => f64::INFINITY,
        1 if !mix.has::<Stream>() => (mix.peak() - capacity) * smallest(spells),
        1 => mix.over_streams(amount),
        _ => 0.0,
    }
}

/// Whether every stream has batches that enter each of the first nodes whole.
pub fn lets_packets_in(network: &Network, nodes: usize) -> bool {
    let enters = |id: usize| {
        let node = network.nodes[id];
        network.offered(id).streams().all(|(stream, _)| match node.in_packets {
            true => {
                node.size >= 1.0
                    && (node.policy != Policy::DropBatch || stream.batch.count.mean() <= node.size)
            }
            false if node.policy == Policy::Clip && id == network.end() => true,
            false if stream.pace().is_infinite() => stream.batch.mean() <= node.size,
            false => stream.batch.most() <= node.size,
        })
    };
    let clips = |id: usize| {
        let node = network.nodes[id];
        node.policy == Policy::Clip
            && !node.in_packets
            && network.offered(id).largest_packet() > node.size
    };
    !network.has_packets()
        || ((0..nodes).all(enters) && !(network.last().in_packets && (0..network.end()).any(clips)))
}

/// Whether all the packets in a full buffer can be of the largest size.
pub fn fills_with_largest(mix: &Mix) -> bool {
    let most = |(stream, _): (&Stream, f64)| stream.batch.size.most();
    let unpaced = mix.streams().filter(|(stream, _)| stream.pace().is_infinite());
    largest(unpaced.map(most)).max(smallest(mix.streams().map(most))) == mix.largest_packet()
}
