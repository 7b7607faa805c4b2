//! What follows for a class from the mean and extreme rates alone.

use super::event::{Event, Question, Statistic};
use super::network::Network;
use super::network_problem::NetworkProblem;
use super::policy::SLACK;
use crate::numeric::largest;
use crate::traffic::Stream;

/// In any time t, no more than `burst` + `rate` × t arrives.
#[derive(Clone, Copy)]
struct Envelope {
    burst: f64,
    rate: f64,
}

/// A queue that holds data for a time t sends at least `rate` × (t − `latency`).
pub struct Guarantee {
    pub rate: f64,
    pub latency: f64,
}

impl Network {
    fn envelope(&self, node: usize, peaks: &[f64]) -> Envelope {
        let inflow = self.inflow(node);
        match self.gets_packets(node) {
            false => Envelope { burst: 0.0, rate: peaks[node] },
            true if !inflow.feeders.is_empty() => Envelope { burst: 0.0, rate: f64::INFINITY },
            true => Envelope {
                burst: inflow.mix.over_streams(|stream| stream.batch.most()),
                rate: inflow.mix.fluid_peak() + inflow.mix.over(Stream::pace),
            },
        }
    }

    /// For packets, weighted fair queueing lags at most one packet behind fluid sharing (Parekh and Gallager 1993).
    pub fn guarantee(&self, node: usize) -> Guarantee {
        let peaks = self.peak_inputs();
        if !self.rivals(node).any(|id| self.gets_packets(id)) && !self.gets_packets(node) {
            return Guarantee { rate: self.service_beside(node, |id| peaks[id]), latency: 0.0 };
        }
        let longest = |ids: &mut dyn Iterator<Item = usize>| {
            largest(ids.filter_map(|id| self.sizes_at(id)).map(|sizes| sizes.1)).max(0.0)
        };
        let above = Vec::from_iter(self.above(node).map(|id| self.envelope(id, &peaks)));
        let left =
            (self.nodes[node].capacity - above.iter().map(|part| part.rate).sum::<f64>()).max(0.0);
        let (rate, peers) =
            (left * self.share_beside(node, self.peers(node)), self.peers(node).count());
        let mut ahead =
            above.iter().map(|part| part.burst).sum::<f64>() + longest(&mut self.blockers(node));
        // The queues above pile up while one of its own packets is sent.
        if peers > 0 || !above.is_empty() {
            ahead += longest(&mut self.peers(node).chain([node]));
        }
        let lead = if peers > 0 {
            peers as f64 * longest(&mut self.peers(node).chain([node]))
        } else {
            0.0
        };
        Guarantee {
            rate,
            latency: if rate > 0.0 { ahead / left + lead / rate } else { f64::INFINITY },
        }
    }

    /// A bound on the data in a node, were it unlimited.
    pub fn most_queued(&self, node: usize) -> f64 {
        let (Envelope { burst, rate }, served) =
            (self.envelope(node, &self.peak_inputs()), self.guarantee(node));
        match rate <= served.rate * (1.0 + 1e-13) {
            _ if !self.filling()[node] => 0.0,
            true => burst + rate * served.latency,
            false => f64::INFINITY,
        }
    }

    /// A bound on the wait in a node. It is infinite if the queues above it can take all the capacity.
    pub fn longest_wait(&self, node: usize) -> f64 {
        let Guarantee { rate, latency } = self.guarantee(node);
        match self.most_queued(node).min(self.most_data(node)) {
            0.0 => 0.0,
            held => latency + held / rate,
        }
    }

    /// The most that the last node gets in the long run, and whether it gets just that while it holds data.
    fn sure_service(&self) -> (f64, bool) {
        let filling = self.filling();
        let is_lossless = |id: usize| !filling[id] || self.nodes[id].size.is_infinite();
        let port = self.port(self.end());
        if !(0..port.start).all(is_lossless) {
            return (f64::INFINITY, false);
        }
        let taken = |id: usize| {
            if is_lossless(id) { self.offered(id).mean() } else { self.offered(id).base }
        };
        let is_exact = self.above(self.end()).chain(self.peers(self.end())).all(is_lossless);
        (self.service_beside(self.end(), taken), is_exact)
    }
}

impl NetworkProblem {
    pub(super) fn evident_among_classes(&self) -> Option<f64> {
        let (network, node, end) = (&self.network, self.network.last(), self.network.end());
        if !network.can_fill() || self.offered_rate() == 0.0 {
            return Some(0.0);
        }
        let (mean, (served, is_exact)) = (network.offered(end).mean(), network.sure_service());
        // At a load of just 1, steady traffic leaves the content bounded.
        let margin = if network.queue_at(end).mix.variance() > 0.0 { -1e-13 } else { 1e-13 };
        let overloads = mean >= served * (1.0 + margin);
        let highest = || match (self.counts_packets(), network.sizes_at(end)) {
            (true, Some((least, _))) => (network.most_queued(end) / least).ceil() + 1.0,
            _ => network.most_queued(end) * (1.0 - SLACK),
        };
        let longest =
            || self.waits().map(|id| network.longest_wait(id)).sum::<f64>() * (1.0 - 1e-13);
        match (self.question, self.event()) {
            // The classes above never leave it a turn.
            (question, _) if served == 0.0 && question.delay().is_some() && node.size > 0.0 => {
                Some(1.0)
            }
            (Question::Whole(Event::Loss(_)) | Question::RouteLoss | Question::PacketLoss, _)
                if served == 0.0 && network.is_one_port() && !network.has_packets() =>
            {
                Some(1.0)
            }
            (Question::Late(delay), _) if delay >= longest() => Some(0.0),
            (Question::Late(_), _) => (overloads && node.size.is_infinite()).then_some(1.0),
            (Question::Statistic(Statistic::Slow(delay)), _) => {
                (delay >= longest() + network.sending_times().1).then_some(0.0)
            }
            (Question::Statistic(Statistic::Wait { .. }), _) => {
                self.waits().next().is_none().then_some(0.0)
            }
            (Question::Statistic(Statistic::Content { .. }), _) => {
                (node.size == 0.0).then_some(0.0)
            }
            (Question::Statistic(Statistic::Above(level)), _) if level >= node.size => Some(0.0),
            (Question::Statistic(Statistic::Full(_)), _)
                if network.offered(end).is_packets() && !node.in_packets =>
            {
                Some(0.0)
            }
            (Question::Statistic(_), event) => {
                (highest() * (1.0 + 2.0 * SLACK) < event.level()).then_some(0.0)
            }
            (Question::PacketLoss, _) if network.sizes_at(end).is_none() => Some(0.0),
            _ if self.is_dead_end() => network.is_one_port().then_some(1.0),
            (_, Event::Overflow(_) | Event::BusyOverflow(_)) if overloads => Some(1.0),
            (_, Event::BusyOverflow(0.0)) => network.is_one_port().then_some(1.0),
            (_, Event::Loss(f64::INFINITY)) if mean < network.mean_service(end) * (1.0 - 1e-13) => {
                Some(0.0)
            }
            (_, Event::Loss(f64::INFINITY)) => is_exact.then_some((1.0 - served / mean).max(0.0)),
            (_, event) => (highest() * (1.0 + 2.0 * SLACK) < event.level()).then_some(0.0),
        }
    }
}
