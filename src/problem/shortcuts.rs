//! Answers that follow from the mean and extreme rates, gaps and sizes alone.

use super::answer::SMALLEST;

use super::inflow::Inflow;

use super::event::{Event, Question, Statistic};
use super::network::{Network, Node};
use super::network_problem::NetworkProblem;
use super::policy::SLACK;
use crate::model::Policy;
use crate::traffic::{Measured, Mix, Slotted, Stream};

impl NetworkProblem {
    /// The answer, where it follows from the mean and extreme rates alone.
    pub fn evident(&self) -> Option<f64> {
        let (network, node) = (&self.network, self.network.last());
        if network.is_regulated() {
            let is_policer = |id: usize| network.nodes[id].size <= network.nodes[id].burst;
            let never_waits = self.question.delay().is_some() && self.waits().all(is_policer);
            let holds_nothing =
                matches!(self.question, Question::Statistic(Statistic::Content { .. }))
                    && is_policer(network.end());
            let never_loses = self.event() == Event::Loss(f64::INFINITY)
                && network.offered(network.end()).mean() < node.capacity;
            return (!network.can_fill()
                || self.offered_rate() == 0.0
                || never_waits
                || holds_nothing
                || never_loses)
                .then_some(0.0);
        } else if network.has_classes() {
            return self.evident_among_classes();
        }
        let offered: Mix = network.offered(network.end());
        let is_stable = offered.mean() < node.capacity * (1.0 - 1e-13);
        match (self.question, self.event()) {
            _ if !network.can_fill() || self.offered_rate() == 0.0 => Some(0.0),
            (Question::Statistic(statistic), _) => self.never_shows(statistic).then_some(0.0),
            (Question::PacketLoss, _) if network.sizes_at(network.end()).is_none() => Some(0.0),
            (Question::RouteLoss, _)
                if self.marked().is_some_and(|route| !route.mix.has::<Stream>())
                    && self.spills_no_fluid() =>
            {
                Some(0.0)
            }
            // Of a route's data, a later node loses only what the earlier ones have left.
            (Question::RouteLoss, _) if self.is_dead_end() && network.nodes.len() > 1 => None,
            _ if self.is_dead_end() => network.is_surely_reached().then_some(1.0),
            _ if network.has_packets() && evident_for_packets(self).is_some() => {
                evident_for_packets(self)
            }
            (Question::Late(delay), _) => {
                let longest: f64 =
                    self.waits().map(|id| network.most_data(id) / network.nodes[id].capacity).sum();
                let overloads = node.size.is_infinite() && network.surely_overloads();
                if delay >= longest * (1.0 - 1e-13) { Some(0.0) } else { overloads.then_some(1.0) }
            }
            (_, Event::BusyOverflow(0.0)) => network.is_surely_reached().then_some(1.0),
            (_, Event::Overflow(_) | Event::BusyOverflow(_)) => {
                network.surely_overloads().then_some(1.0)
            }
            (_, Event::Loss(size)) => (size.is_infinite() && is_stable).then_some(0.0),
            _ => None,
        }
    }

    /// Whether the size, or the pace of the packets, rules out what a statistic counts.
    fn never_shows(&self, statistic: Statistic) -> bool {
        let (network, node) = (&self.network, self.network.last());
        let never =
            |question| NetworkProblem::new(network.clone(), question).evident() == Some(0.0);
        match statistic {
            Statistic::Above(level) => {
                level >= node.size || never(Question::Whole(Event::Overflow(level)))
            }
            // A packet leaves a buffer full only for an instant, unless fluid keeps it so.
            Statistic::Full(_) if !node.in_packets => {
                self.spills_no_fluid()
                    && network.offered(network.end()).fluid_peak() != node.capacity
            }
            Statistic::Full(size) | Statistic::Fillings { size, .. } => {
                never(Question::Whole(Event::BusyOverflow(size)))
            }
            Statistic::Content { .. } => node.size == 0.0,
            Statistic::Wait { .. } => never(Question::Late(0.0)),
            Statistic::Slow(delay) => {
                let longest = |id: usize| network.most_data(id) / network.nodes[id].capacity;
                delay >= self.waits().map(longest).sum::<f64>() * (1.0 - 1e-13)
            }
        }
    }

    /// Packets may fill a buffer, but it loses fluid only while that alone comes faster than the capacity.
    fn spills_no_fluid(&self) -> bool {
        let inflow = self.network.inflow(self.network.end());
        let has_fluid = |part: &Inflow| part.at_sources(Mix::fluid_peak) > 0.0;
        let fed: f64 = inflow
            .feeders
            .iter()
            .filter(|feeder| has_fluid(&feeder.1))
            .map(|feeder| feeder.0)
            .sum();
        self.network.has_packets()
            && !self.network.has::<Slotted>()
            && inflow.mix.fluid_peak() + fed <= self.network.last().capacity * (1.0 + 1e-13)
    }

    /// It asks for the loss of a node that loses all that comes: it never sends, or no packet fits.
    pub fn is_dead_end(&self) -> bool {
        let (network, node) = (&self.network, self.network.last());
        let offered = network.offered(network.end());
        let fits =
            |(least, most)| Node { capacity: 1.0, ..node }.passes(least, most, 1.0).is_some();
        let refuses_all = offered.is_packets()
            && network.sizes_at(network.end()).is_some_and(|sizes| !fits(sizes));
        !matches!(self.question, Question::Statistic(_))
            && matches!(self.event(), Event::Loss(size) if size.is_finite())
            && (node.capacity == 0.0 || refuses_all)
            && self.offered_rate() > 0.0
            && !network.has::<Measured>()
    }
}

/// What follows from the least and largest gaps, and sizes as they reach the last node.
fn evident_for_packets(problem: &NetworkProblem) -> Option<f64> {
    let (network, node) = (&problem.network, problem.network.last());
    let (offered, level) = (network.offered(network.end()), problem.event().level());
    let (most, is_alone) = (paced_content(network), network.nodes.len() == 1);
    let (least, largest) = network.sizes_at(network.end())?;
    let is_pure = offered.is_packets();
    let highest = match problem.counts_packets() {
        true if most.is_finite() && least > 0.0 => {
            (most / least * (1.0 - SLACK)).ceil() + f64::from(least < largest)
        }
        true => f64::INFINITY,
        false => most * (1.0 - SLACK),
    };
    let surely = || network.is_surely_reached().then_some(1.0);
    match (problem.question, problem.event()) {
        (Question::Late(_), _) if is_alone && is_pure => {
            // A packet does not wait for itself.
            let (held, itself) = match (node.in_packets, node.policy) {
                (true, _) => (network.most_data(0), largest),
                (false, Policy::Clip) => (node.size, 0.0),
                (false, _) => (node.size, least),
            };
            (highest - least <= level || held - itself <= level).then_some(0.0)
        }
        (Question::Late(_), _) => (is_alone && highest <= level).then_some(0.0),
        (_, Event::BusyOverflow(_)) if problem.counts_packets() && level <= 1.0 => surely(),
        (_, Event::BusyOverflow(_))
            if is_pure && !problem.counts_packets() && least >= level * (1.0 - SLACK) =>
        {
            surely()
        }
        (_, Event::BusyOverflow(_)) => (highest * (1.0 + 2.0 * SLACK) < level).then_some(0.0),
        (_, Event::Overflow(0.0)) if is_alone && is_pure => {
            Some((offered.mean() / node.capacity).min(1.0))
        }
        (Question::Whole(_), Event::Loss(f64::INFINITY)) if is_alone => {
            Some((1.0 - node.capacity / offered.mean()).max(0.0))
        }
        _ if highest <= level && highest.is_finite() => Some(0.0),
        _ => oversize_loss(problem),
    }
}

/// A node behind one that is no faster holds no more than its largest packet. So it loses just the
/// packets that are larger than it, and these are known if no earlier node loses any.
fn oversize_loss(problem: &NetworkProblem) -> Option<f64> {
    let (network, node) = (&problem.network, problem.network.last());
    let (inflow, offered) = (network.inflow(network.end()), network.offered(network.end()));
    let [(capacity, _)] = inflow.feeders[..] else { return None };
    let is_unlimited = |earlier: &Node| earlier.size.is_infinite();
    let applies = capacity <= node.capacity * (1.0 + 1e-13)
        && inflow.mix.mean() == 0.0
        && offered.is_packets()
        && !node.in_packets
        && node.size.is_finite()
        && network.nodes[..network.end()].iter().all(is_unlimited);
    let sizes = match problem.question {
        Question::Whole(Event::Loss(_)) | Question::PacketLoss if applies => offered.sizes(),
        Question::RouteLoss if applies => problem.marked()?.mix.sizes(),
        _ => return None,
    };
    let size = node.size * (1.0 + SLACK);
    let larger = sizes.tail(size);
    let lost = match (problem.question, node.policy) {
        (Question::PacketLoss, _) => larger,
        (_, Policy::Clip) => sizes.excess(size) / sizes.mean(),
        _ => (sizes.excess(size) + size * larger) / sizes.mean(),
    };
    Some(lost).filter(|&lost| lost > SMALLEST)
}

/// A bound on the last node's content, where every input is paced. A node before it passes on one
/// packet at a time, at its own capacity.
fn paced_content(network: &Network) -> f64 {
    let inflow = network.inflow(network.end());
    let entering = &inflow.mix;
    let rate = entering.fluid_peak() + entering.over(Stream::pace);
    let fed: f64 = inflow.feeders.iter().map(|feeder| feeder.0).sum();
    let largest = network.sizes_at(network.end()).map_or(0.0, |sizes| sizes.1);
    let packets = inflow
        .feeders
        .iter()
        .map(|feeder| network.sizes_at(feeder.1.node).map_or(0.0, |sizes| sizes.1.min(largest)));
    match rate + fed <= network.last().capacity * (1.0 + 1e-13) && !entering.has::<Slotted>() {
        true => entering.over_streams(|stream| stream.batch.most()) + packets.sum::<f64>(),
        false => f64::INFINITY,
    }
}
