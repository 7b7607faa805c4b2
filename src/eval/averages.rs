//! Means, throughput, and how often a buffer is full.

use super::evaluator::Evaluator;
use super::fault::{Fault, undefined};
use super::intervals::{combine, within};
use crate::base::Span;
use crate::model::{Metric, Op};
use crate::problem::{Answer, Event, Kind, Network, Node, Question, Statistic};
use crate::solve::pose;
use crate::traffic::{Chain, Measured, Mix, Slotted, Stream, TrafficSource};

/// A mean is counted in a unit that is so many times what a diffusion and the largest bursts would give.
const HEADROOM: f64 = 100.0;
/// A class that is left less than this share of the capacity on average gets a unit as if it had that.
const STARVED: f64 = 1e-3;

impl Evaluator<'_> {
    /// All that bears on a buffer with its own size.
    pub fn buffer_network(
        &mut self,
        node: usize,
        what: &str,
        span: Span,
    ) -> Result<Network, Fault> {
        self.require_buffer(node, span, what)?;
        self.draining(node, span)?;
        let size = self.size(node, span)?;
        self.network(node, size, span)
    }

    fn statistic(
        &mut self,
        network: &Network,
        statistic: Statistic,
        span: Span,
    ) -> Result<Answer, Fault> {
        self.probability(pose(network, network.end(), Question::Statistic(statistic)).0, span)
    }

    pub fn mean_backlog(&mut self, node: usize, span: Span) -> Result<Answer, Fault> {
        let network = self.buffer_network(node, "`mean_backlog`", span)?;
        if let Some(exact) = self.backlog_by_difference(&network, span)? {
            return Ok(exact);
        }
        let unit = match network.last() {
            hop if hop.in_packets => hop.size,
            _ => self.most_mean(&network, network.end(), &Metric::MeanBacklog { node }, span)?,
        };
        let unit = unit.max(f64::MIN_POSITIVE);
        self.statistic(&network, Statistic::Content { unit }, span).map(|share| times(share, unit))
    }

    pub fn mean_delay(&mut self, route: usize, span: Span) -> Result<Answer, Fault> {
        let (network, mut unit) = (self.delayed_network(route, span)?, f64::MIN_POSITIVE);
        if let Some(exact) = self.delay_by_littles_law(&network, span)? {
            return Ok(exact);
        }
        for &node in
            network.routes.iter().filter(|route| route.is_marked).flat_map(|route| &route.path)
        {
            let most = self.most_mean(&network, node, &Metric::MeanDelay { route }, span)?;
            unit += match network.nodes[node] {
                Node { service: None, capacity, .. } => most / capacity,
                // A class may also wait for all that its rivals hold.
                Node { capacity, .. } => {
                    let (slice, served) =
                        (network.around(node), network.mean_service(node).max(STARVED * capacity));
                    HEADROOM * (most + usual_content(&slice, served)) / served
                }
            };
        }
        let share = self.statistic(&network, Statistic::Wait { unit }, span)?;
        if network.has_classes() && share.kind <= Kind::Estimate && share.interval.1 >= 1.0 {
            return Err(self.grows_without_end(&Metric::MeanDelay { route }, span));
        }
        Ok(times(share, unit))
    }

    /// An amount of data that a node's mean content, and the mean that any arrival finds, lie below.
    fn most_mean(
        &self,
        network: &Network,
        node: usize,
        metric: &Metric,
        span: Span,
    ) -> Result<f64, Fault> {
        let (hop, slice) = (network.nodes[node], network.around(node));
        if !slice.can_fill() {
            return Ok(0.0);
        }
        let spare = network.mean_service(node) - network.inflow(node).mean();
        let all = all_in(&slice);
        let usual = if spare > 1e-13 * hop.capacity {
            HEADROOM * usual_content(&slice, spare)
        } else {
            f64::INFINITY
        };
        let most = match hop.in_packets {
            true => hop.size * all.largest_packet().min(HEADROOM * bursts(&all)),
            false => usual.min(hop.size),
        };
        match most.is_finite() {
            true => Ok(most),
            false if spare <= 1e-13 * hop.capacity => Err(self.grows_without_end(metric, span)),
            false => {
                let message = "this mean is infinite, since the traffic's variance is".into();
                Err(undefined(
                    span,
                    message,
                    "give the buffer a `size` in data, or ask for a quantile",
                ))
            }
        }
    }

    pub fn throughput(&mut self, route: usize, span: Span) -> Result<Answer, Fault> {
        let offered = Answer::exact(self.mix(self.route(route)?.flows.iter(), span)?.mean());
        let lost = within(self.route_loss(route, span)?, (0.0, 1.0));
        if lost.is_negligible() {
            return Ok(offered);
        }
        let delivered = combine(Op::Subtract, &[Answer::exact(1.0), lost], span)?;
        combine(Op::Multiply, &[delivered, offered], span)
    }

    pub fn full(&mut self, node: usize, span: Span) -> Result<Answer, Fault> {
        self.require_one_queue(node, "`full`", false, span)?;
        let network = self.buffer_network(node, "`full`", span)?;
        match self.limit(node, span, "give it a `size`")? {
            // That is where a buffer ends up as it shrinks.
            0.0 if network.last().burst > 0.0 => {
                self.statistic(&network, Statistic::Full(0.0), span)
            }
            0.0 if !network.has_packets() => self
                .probability(pose(&network, network.end(), Question::Whole(Event::Excess)).0, span),
            0.0 => Ok(Answer::exact(1.0)),
            size => self.statistic(&network, Statistic::Full(size), span),
        }
    }

    pub fn time_to_overflow(&mut self, node: usize, span: Span) -> Result<Answer, Fault> {
        self.require_one_queue(node, "`time_to_overflow`", false, span)?;
        let network = self.buffer_network(node, "`time_to_overflow`", span)?;
        let (size, name) =
            (self.limit(node, span, "give it a `size`")?, &self.model.nodes[node].name);
        if size == 0.0 && network.last().burst == 0.0 {
            return Err(undefined(
                span,
                format!("`{name}` has a size of 0, and so no busy periods"),
                "use `overflow`, or give it some room",
            ));
        }
        // Each busy period starts with some event of a source, which reaches the node at most once by each way.
        let events = |mix: &Mix| {
            mix.over(|chain: &Chain| 1.0 / chain.shortest_stay())
                + mix.packet_rate()
                + mix.over(|source: &Slotted| 1.0 / source.slot)
                + mix.over(|source: &Measured| {
                    source.trace().map_or(0.0, |trace| 1.0 / trace.interval)
                })
        };
        let unit = network.nodes.len() as f64
            * network.routes.iter().map(|route| events(&route.mix)).sum::<f64>();
        let rate =
            self.statistic(&network, Statistic::Fillings { size, unit: unit.max(1e-30) }, span)?;
        if rate.kind == Kind::Exact && rate.value == 0.0 {
            let message =
                format!("`{name}` never goes from empty to full, so this time is infinite");
            return Err(undefined(span, message, "`full` and `loss` still work"));
        }
        let time = |share: f64| (1.0 / (share * unit)).min(f64::MAX);
        Ok(Answer {
            value: time(rate.value),
            interval: (time(rate.interval.1), time(rate.interval.0)),
            ..rate
        })
    }
}

fn all_in(slice: &Network) -> Mix {
    Mix::sum(slice.routes.iter().map(|route| (&route.mix, 1.0)))
}

fn bursts(mix: &Mix) -> f64 {
    mix.over(|chain: &Chain| chain.peak() * chain.memory())
        + mix
            .over_streams(|stream: &Stream| stream.variance() / stream.mean() + stream.batch.mean())
        + mix.over(|source: &Slotted| source.peak * source.memory())
}

/// What a diffusion with this spare capacity, the largest bursts and all the other nodes would hold.
fn usual_content(slice: &Network, spare: f64) -> f64 {
    let held: f64 =
        (0..slice.end()).map(|id| slice.most_data(id)).filter(|most| most.is_finite()).sum();
    all_in(slice).variance() / spare + bursts(&all_in(slice)) + held
}

pub(super) fn times(share: Answer, unit: f64) -> Answer {
    Answer {
        value: share.value * unit,
        interval: (share.interval.0 * unit, share.interval.1 * unit),
        ..share
    }
}
