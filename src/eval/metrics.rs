//! Turns a metric into a solver's problem, and has it solved.

use super::classes::Scope;
use super::evaluator::{Change, Evaluator};
use super::fault::{Fault, bounded, undefined};
use crate::base::{Code, Diagnostic, Span, list_of, quoted, unsupported};
use crate::model::{Flow, Metric, NodeKind, Route, Rule, Source, Traffic};
use crate::problem::{
    Answer, Event, FluidNode, HEAVY_SIZES, Misfit, PHASE_TYPE, Question, Queue, decay_rate,
};
use crate::solve::{METHODS, Problem, choose, pose};
use crate::traffic::{Bursts, Measured, Mix};

impl<'a> Evaluator<'a> {
    pub fn metric(&mut self, metric: &'a Metric, span: Span) -> Result<Answer, Fault> {
        if let Some(answer) =
            self.backbone_metric(metric, span).or_else(|| self.under_contracts(metric, span))
        {
            return answer;
        }
        let by_laws = self.by_laws(metric, span);
        match metric.is_worst_case() {
            true => self.tightened(by_laws, metric, span),
            false => by_laws,
        }
    }

    /// Answers from what the sources are known to do, and from the sizes.
    fn by_laws(&mut self, metric: &'a Metric, span: Span) -> Result<Answer, Fault> {
        let carries_calls = |node: &usize| self.graph.calls.places[*node].is_some();
        let model = self.model;
        let is_users = |flow: &Flow| matches!(model.sources[flow.source], Source::Users { .. });
        if let Some(answer) = self.over_classes(metric, span) {
            return answer;
        }
        let value = match metric {
            Metric::Blocking { routes } => return self.blocking(routes, span),
            Metric::LinkBlocking { node } => return self.link_blocking(*node, span),
            Metric::Surge(surge) => return self.surge(surge, span),
            Metric::Handover { routes } => return self.handover(routes, span),
            Metric::Loss { node } if carries_calls(node) => {
                return self.admitted_loss(*node, span);
            }
            Metric::Load { node } if carries_calls(node) => {
                self.offered_to_link(*node, span)? / self.draining(*node, span)?
            }
            Metric::Mean(traffic) if self.model.carries_calls(self.graph.flows(traffic)) => {
                self.call_means(self.graph.flows(traffic), span)?.1
            }
            Metric::Mean(traffic) => self.traffic(traffic, span)?.mean(),
            Metric::Peak(traffic) => bounded(
                self.traffic(traffic, span)?.peak(),
                span,
                "a packet arrives all at once, so packets have no peak rate, and nor have `fbm` and `users`",
                "use `mean` or `bandwidth`",
            )?,
            Metric::Percentile { traffic, share } => {
                let share = self.ruled(Rule::Rank, *share, span)?;
                Self::percentile(&self.traffic(traffic, span)?, share, span)?
            }
            Metric::BusyHour(traffic) => Self::busy_hour(&self.traffic(traffic, span)?, span)?,
            Metric::Variance(traffic) | Metric::Bandwidth { traffic, .. }
                if self.graph.flows(traffic).iter().any(is_users) =>
            {
                return Err(unsupported(span, "`variance` or `bandwidth` of `users`")
                    .hint("ask for that of one user")
                    .into());
            }
            Metric::Variance(traffic) => bounded(
                self.traffic(traffic, span)?.variance(),
                span,
                "this traffic's variance is infinite",
                "a heavy tail has a variance only with a shape above 2",
            )?,
            Metric::Bandwidth { traffic, decay } => {
                let decay = self.ruled(Rule::Decay, *decay, span)?;
                let mix = self.traffic(traffic, span)?;
                let hint = if mix.is_heavy() {
                    HEAVY_SIZES
                } else {
                    "large packets or batches outweigh their rarity at this decay rate; use a lower one"
                };
                bounded(mix.bandwidth(decay), span, "this effective bandwidth is infinite", hint)?
            }
            Metric::Load { node } => {
                self.offered_by(*node, self.scope, span)?.mean() / self.draining(*node, span)?
            }
            Metric::Decay { node } => return self.decay(*node, span),
            Metric::Delay { route } => return self.worst_delay(*route, span),
            Metric::Latency { route, share: None } => return self.worst_latency(*route, span),
            Metric::Backlog { node, share: None } => return self.worst_backlog(*node, span),
            Metric::DelayQuantile { .. } | Metric::Latency { .. } | Metric::Backlog { .. } => {
                return self.quantile(metric, span);
            }
            Metric::MeanDelay { route } => return self.mean_delay(*route, span),
            Metric::MeanBacklog { node } => return self.mean_backlog(*node, span),
            Metric::Throughput { route } => return self.throughput(*route, span),
            Metric::Full { node } => return self.full(*node, span),
            Metric::TimeToOverflow { node } => return self.time_to_overflow(*node, span),
            Metric::RouteLoss { route } => return self.route_loss(*route, span),
            Metric::Overflow { .. }
            | Metric::BusyOverflow { .. }
            | Metric::Loss { .. }
            | Metric::PacketLoss { .. } => {
                let problem = self.problem(metric, span)?;
                return self.probability(problem, span);
            }
        };
        let is_trace = |flow: &Flow| model.sources[flow.source].is_recorded();
        if let Metric::Variance(traffic) | Metric::Bandwidth { traffic, .. } = metric
            && self.graph.flows(traffic).iter().any(is_trace)
        {
            let answer = Answer { method: "effective_bandwidth", ..Answer::approximation(value) };
            return Ok(answer.noting("it is over windows of up to a tenth of the trace"));
        }
        Ok(Answer::exact(value))
    }

    pub fn probability(&mut self, problem: Problem, span: Span) -> Result<Answer, Fault> {
        if let Problem::Unsupported(_, Misfit { what, hint }) = problem {
            return Err(unsupported(span, what).hint(hint).into());
        }
        let request = self.request();
        let answer = match self.only_whether {
            true => choose(&problem, &request, &mut |_| 0.0).map(|_| self.possibility(&problem)),
            false => self.memory.answer(&problem, &request),
        };
        let answer = answer.map_err(|why| {
            let name = request.method.map_or("", |method| method.name);
            let others = METHODS.iter().filter(|method| method.cost(&problem).is_ok());
            let others = list_of(others.map(|method| quoted(method.name)), "or");
            Diagnostic::new(Code::Method, span, format!("`{name}` does not apply here: {why}"))
                .hint(format!("leave out `using`, or use {others}"))
        })?;
        self.posed.push((span, problem, request.method));
        Ok(answer)
    }

    /// Poses a probability about all the traffic of one node.
    pub fn problem(&mut self, metric: &Metric, span: Span) -> Result<Problem, Fault> {
        let id = *self.model.nodes_of(metric).first().ok_or(Fault(None))?;
        if self.graph.calls.places[id].is_some() {
            return Err(self.not_for_calls(span));
        }
        let is_link = self.model.nodes[id].kind == NodeKind::Link;
        let mut in_packets = self.counts_packets(id);
        let event = match *metric {
            Metric::Overflow { above: None, .. } if is_link => Event::Excess,
            Metric::Overflow { above: None, .. } => Event::Overflow(self.limit(
                id,
                span,
                "name a level with `above:`, or give it a `size`",
            )?),
            Metric::Overflow { above: Some(level), in_packets: counts_packets, .. } => {
                self.require_buffer(id, span, "`above`")?;
                in_packets = counts_packets;
                let rule = if in_packets { Rule::Places } else { Rule::Level };
                Event::Overflow(self.ruled(rule, level, span)?)
            }
            Metric::BusyOverflow { .. } => {
                self.require_buffer(id, span, "`busy_overflow`")?;
                Event::BusyOverflow(self.limit(id, span, "give it a `size`")?)
            }
            Metric::Loss { .. } | Metric::PacketLoss { .. } => Event::Loss(self.size(id, span)?),
            Metric::Mean(_)
            | Metric::Peak(_)
            | Metric::Variance(_)
            | Metric::Bandwidth { .. }
            | Metric::Percentile { .. }
            | Metric::BusyHour(_)
            | Metric::Load { .. }
            | Metric::Decay { .. }
            | Metric::RouteLoss { .. }
            | Metric::Delay { .. }
            | Metric::DelayQuantile { .. }
            | Metric::Latency { .. }
            | Metric::Backlog { .. }
            | Metric::MeanDelay { .. }
            | Metric::MeanBacklog { .. }
            | Metric::Throughput { .. }
            | Metric::Full { .. }
            | Metric::TimeToOverflow { .. }
            | Metric::Blocking { .. }
            | Metric::LinkBlocking { .. }
            | Metric::Handover { .. }
            | Metric::Surge(_) => return Err(Fault(None)),
        };
        self.require_packets(metric, id, span)?;
        let is_of_packets = matches!(metric, Metric::PacketLoss { .. });
        let size = if event == Event::Excess {
            0.0
        } else if let Event::Loss(size) = event {
            size
        } else {
            f64::INFINITY
        };
        if self.graph.feeders.is_first(id)
            && self.model.nodes[id].queues.is_empty()
            && self.model.nodes[id].regulator.is_none()
            && let Some(mut alone) =
                FluidNode::of(self.node(id, size, span)?, self.offered(id, span)?, event)
        {
            if is_of_packets {
                alone.queue.mix = Mix::steady(0.0);
            }
            return Ok(Problem::Fluid(alone));
        }
        let mut network = self.network(id, size, span)?;
        let end = network.end();
        network.nodes[end].in_packets = in_packets;
        let question = if is_of_packets { Question::PacketLoss } else { Question::Whole(event) };
        Ok(pose(&network, end, question).0)
    }

    fn require_packets(&self, metric: &Metric, node: usize, span: Span) -> Result<(), Fault> {
        let flows = || {
            self.routes_in_queue(node)
                .flat_map(|route| self.model.sends_packets(&self.model.routes[route].flows))
        };
        let packets = flows().filter(|&sends| sends).count();
        let (what, hint) = if self.model.nodes[node].broken {
            return Err(Fault(None));
        } else if matches!(metric, Metric::PacketLoss { .. }) && packets == 0 {
            ("gets no packets", "for fluid, use `loss`")
        } else if matches!(metric, Metric::Overflow { in_packets: true, .. })
            && packets < flows().count()
        {
            ("holds fluid, which cannot be counted in packets", "give `above` in data")
        } else {
            return Ok(());
        };
        Err(Diagnostic::new(
            Code::TypeMismatch,
            span,
            format!("`{}` {what}", self.model.nodes[node].name),
        )
        .hint(hint)
        .into())
    }

    pub fn decay(&mut self, node: usize, span: Span) -> Result<Answer, Fault> {
        self.require_buffer(node, span, "`decay`")?;
        let network = self.network(node, f64::INFINITY, span)?;
        let offered = network.queue_at(network.end()).mix;
        if network.has::<Bursts>() && network.around(network.end()).nodes.len() > 1 {
            return Err(unsupported(span, "`decay` behind another node with such periods")
                .hint(PHASE_TYPE)
                .into());
        }
        if network.around(network.end()).nodes.iter().rev().skip(1).any(|node| node.burst > 0.0) {
            return Err(unsupported(span, "`decay` behind a policer or shaper")
                .hint("`loss` and `overflow` still work")
                .into());
        } else if network.has::<Measured>() {
            return Err(undefined(
                span,
                "a trace or `fbm` has no decay rate".into(),
                "`loss` and `overflow` still work",
            ));
        }
        let queue = network.queue_at(network.end());
        if offered.is_heavy() || (queue.has_long_memory() && !queue.is_overloaded()) {
            let hint = "with a heavy tail, loss falls only as a power of the buffer's size; `loss` and `overflow` still work";
            return Err(undefined(
                span,
                format!(
                    "`{}` has no decay rate, since its traffic is heavy-tailed",
                    self.model.nodes[node].name
                ),
                hint,
            ));
        }
        decay_rate(&network, network.end()).ok_or_else(|| {
            if offered.peak() > network.last().capacity
                && (network.can_fill() || !network.has_classes())
            {
                let message = format!(
                    "`{}` has a bounded content, so its decay rate is infinite",
                    self.model.nodes[node].name
                );
                return undefined(
                    span,
                    message,
                    "its traffic is paced, and never brings more than one burst from each source",
                );
            }
            let message = format!(
                "`{}` never fills, so its decay rate is infinite",
                self.model.nodes[node].name
            );
            undefined(span, message, "its capacity covers the peak rate of its traffic")
        })
    }

    pub fn require_buffer(&self, node: usize, span: Span, what: &str) -> Result<(), Fault> {
        let node = &self.model.nodes[node];
        if node.kind == NodeKind::Buffer {
            return Ok(());
        }
        let message = format!("{what} needs a buffer, but `{}` is a link", node.name);
        let hint = "a link has `load`, `overflow` and `loss`";
        Err(Diagnostic::new(Code::TypeMismatch, span, message).hint(hint).into())
    }

    /// What the model gives, unless that is the number on trial.
    fn field(
        &mut self,
        node: usize,
        field: fn(usize) -> Change,
        span: Span,
    ) -> Result<Option<f64>, Fault> {
        let declared = &self.model.nodes[node];
        match (self.trial, field(node)) {
            _ if declared.broken => Err(Fault(None)),
            (Some((tried, value)), field) if tried == field => Ok(Some(value)),
            (_, Change::Capacity(_)) => {
                self.ruled(declared.capacity_rule(), declared.capacity, span).map(Some)
            }
            _ => declared.size.map(|size| self.ruled(declared.size_rule(), size, span)).transpose(),
        }
    }

    pub fn capacity(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        Ok(self.field(node, Change::Capacity, span)?.unwrap_or_default())
    }

    /// Gives the size in the node's own declaration: 0 for a link, and infinite for an unlimited buffer.
    pub fn declared_size(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        let absent =
            if self.model.nodes[node].kind == NodeKind::Link { 0.0 } else { f64::INFINITY };
        Ok(self.field(node, Change::Size, span)?.unwrap_or(absent))
    }

    /// The size, where there must be one.
    pub fn limit(&mut self, node: usize, span: Span, hint: &str) -> Result<f64, Fault> {
        let unlimited =
            || undefined(span, format!("`{}` is unlimited", self.model.nodes[node].name), hint);
        Some(self.size(node, span)?).filter(|size| size.is_finite()).ok_or_else(unlimited)
    }

    /// The capacity, where it is divided by.
    pub fn draining(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        let capacity = self.field(node, Change::Capacity, span)?.filter(|&capacity| capacity > 0.0);
        let message = || {
            format!("`{}` has a capacity of 0, so this is infinite", self.model.nodes[node].name)
        };
        capacity.ok_or_else(|| undefined(span, message(), "give it a capacity above 0"))
    }

    /// Takes the traffic as if nothing upstream smoothed or dropped it.
    pub fn unshaped_queue(&mut self, node: usize, span: Span) -> Result<Queue, Fault> {
        Ok(Queue { capacity: self.capacity(node, span)?, mix: self.offered(node, span)? })
    }

    pub fn offered(&mut self, node: usize, span: Span) -> Result<Mix, Fault> {
        self.offered_by(node, Scope::All, span)
    }

    pub fn route(&self, route: usize) -> Result<&'a Route, Fault> {
        Some(&self.model.routes[route]).filter(|route| !route.broken).ok_or(Fault(None))
    }

    fn traffic(&mut self, traffic: &'a Traffic, span: Span) -> Result<Mix, Fault> {
        if let Traffic::Route(route) = traffic {
            self.route(*route)?;
        }
        self.mix(self.graph.flows(traffic).iter(), span)
    }
}
