//! Turns a metric into a solver's problem, and has it solved.

use super::evaluate::{Asked, Change, Evaluator, Fault, Taste};
use crate::diagnostic::{Code, Diagnostic, list_of, quoted, unsupported};
use crate::model::{Flow, Metric, NodeKind, Route, Rule, Source, Traffic};
use crate::solve::fluid::{Event, Mix, Problem, Queue};
use crate::solve::methods::{Effort, METHODS, Method, candidates};
use crate::solve::network::{self, Question};
use crate::solve::packets::NO_DECAY;
use crate::solve::{self, Answer, Kind, bursts};
use crate::text::Span;

/// An approximation that takes longer lets a bound be the first hint.
const FIRST_HINT_SECONDS: f64 = 1e-3;

pub fn undefined(span: Span, message: String, hint: &str) -> Fault {
    Diagnostic::new(Code::Undefined, span, message).hint(hint).into()
}

fn bounded(value: f64, span: Span, message: &str, hint: &str) -> Result<f64, Fault> {
    Some(value)
        .filter(|&value| value != f64::INFINITY)
        .ok_or_else(|| undefined(span, message.into(), hint))
}

impl<'a> Evaluator<'a> {
    pub fn metric(
        &mut self,
        metric: &'a Metric,
        span: Span,
        asked: Asked,
    ) -> Result<Answer, Fault> {
        let carries_calls = |node: &usize| self.graph.calls.places[*node].is_some();
        let value = match metric {
            Metric::Blocking { routes } => return self.blocking(routes, span, asked),
            Metric::Surge(surge) => return self.surge(surge, span, asked),
            Metric::Handover { routes } => return self.handover(routes, span, asked),
            Metric::Loss { node } if carries_calls(node) => {
                return self.admitted_loss(*node, span, asked);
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
                "a packet arrives all at once, so packets have no peak rate, and nor has `fbm`",
                "use `mean` or `bandwidth`",
            )?,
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
                    NO_DECAY
                } else {
                    "large packets or batches outweigh their rarity at this decay rate; use a lower one"
                };
                bounded(mix.bandwidth(decay), span, "this effective bandwidth is infinite", hint)?
            }
            Metric::Load { node } => {
                self.offered(*node, span)?.mean() / self.draining(*node, span)?
            }
            Metric::Decay { node } => return self.decay(*node, span),
            Metric::Delay { route } => self.delay(*route, span)?,
            Metric::DelayQuantile { route, share } => {
                return self.delay_quantile(*route, *share, span, asked);
            }
            Metric::RouteLoss { route } => return self.route_loss(*route, span, asked),
            _ => {
                return self
                    .problem(metric, span)
                    .and_then(|problem| self.probability(problem, span, asked));
            }
        };
        let is_trace =
            |flow: &Flow| matches!(self.model.sources[flow.source], Source::Trace { .. });
        Ok(match metric {
            Metric::Variance(traffic) | Metric::Bandwidth { traffic, .. }
                if self.graph.flows(traffic).iter().any(is_trace) =>
            {
                Answer { method: "effective_bandwidth", ..Answer::approximation(value) }
                    .noting("it is over windows of up to a tenth of the trace")
            }
            _ => Answer::exact(value),
        })
    }

    pub fn probability(
        &mut self,
        problem: solve::Problem,
        span: Span,
        asked: Asked,
    ) -> Result<Answer, Fault> {
        if let Some((what, hint)) = problem.misfit() {
            return Err(unsupported(span, what).hint(hint).into());
        }
        let mut methods = candidates(&problem, asked, self.effort).map_err(|why| {
            let message =
                format!("`{}` does not apply here: {why}", asked.map_or("", |method| method.name));
            let others = METHODS.iter().filter(|method| method.cost(&problem).is_ok());
            let others = list_of(others.map(|method| quoted(method.name)), "or");
            Diagnostic::new(Code::Method, span, message)
                .hint(format!("leave out `using`, or use {others}"))
        })?;
        let favourite = match self.taste {
            Taste::Safe => None,
            Taste::Close => Method::named("refined"),
            Taste::Smooth | Taste::Hopeful => Method::named("summed_buffer"),
        };
        let favourite = favourite.filter(|method| {
            self.effort != Effort::Full
                && asked.is_none_or(|asked| asked.kind <= Kind::Estimate)
                && method.suits(&problem, self.effort)
                && (self.effort != Effort::Glance
                    || methods.iter().all(|other| other.kind != Kind::Bound)
                    || method.cost(&problem).is_ok_and(|seconds| seconds <= FIRST_HINT_SECONDS))
        });
        let place = methods.iter().position(|method| method.kind > Kind::Estimate);
        if let Some((place, favourite)) = place.zip(favourite) {
            let mut value = |methods: &[&'static Method]| {
                self.memory.solve(&problem, methods, &self.session).value
            };
            if self.taste != Taste::Hopeful || value(&[favourite]) < value(&methods) {
                methods.insert(place, favourite);
            }
        }
        methods.truncate(if self.only_asked { 1 } else { methods.len() });
        let answer = self.memory.solve(&problem, &methods, &self.session);
        self.posed.push((span, problem, asked));
        Ok(answer)
    }

    /// For a probability about all the traffic of one node.
    pub fn problem(&mut self, metric: &Metric, span: Span) -> Result<solve::Problem, Fault> {
        let node = *self.graph.nodes(metric).first().ok_or(Fault(None))?;
        if self.graph.calls.places[node].is_some() {
            return Err(self.not_for_calls(span));
        }
        let is_link = self.model.nodes[node].kind == NodeKind::Link;
        let event = match *metric {
            Metric::Overflow { above: None, .. } if is_link => Event::Excess,
            Metric::Overflow { above: Some(level), in_packets, .. } => {
                self.require_buffer(node, span, "`above`")?;
                Event::Overflow(self.ruled(
                    if in_packets { Rule::Places } else { Rule::Level },
                    level,
                    span,
                )?)
            }
            Metric::Overflow { .. } => Event::Overflow(self.limit(
                node,
                span,
                "name a level with `above:`, or give it a `size`",
            )?),
            Metric::BusyOverflow { .. } => {
                self.require_buffer(node, span, "`busy_overflow`")?;
                Event::BusyOverflow(self.limit(node, span, "give it a `size`")?)
            }
            _ => Event::Loss(self.size(node, span)?),
        };
        let in_packets = match *metric {
            Metric::Overflow { above: Some(_), in_packets, .. } => in_packets,
            _ => self.model.nodes[node].in_packets,
        };
        self.require_packets(metric, node, span)?;
        if self.graph.feeders.is_first(node) {
            let queue = self.unshaped_queue(node, span)?;
            if queue.mix.is_fluid() {
                let is_none = matches!(metric, Metric::PacketLoss { .. });
                return Ok(solve::Problem::Fluid(Problem {
                    queue: if is_none { Queue { mix: Mix::default(), ..queue } } else { queue },
                    event,
                }));
            }
        }
        let size = if let Event::Overflow(_) | Event::BusyOverflow(_) = event {
            f64::INFINITY
        } else {
            event.level()
        };
        let mut network = self.network(node, size, None, span)?;
        let (end, is_of_packets) = (network.end(), matches!(metric, Metric::PacketLoss { .. }));
        network.nodes[end].in_packets = in_packets;
        Ok(network::pose(
            &network,
            end,
            if is_of_packets { Question::PacketLoss } else { Question::Whole(event) },
        )
        .0)
    }

    fn require_packets(&self, metric: &Metric, node: usize, span: Span) -> Result<(), Fault> {
        let flows =
            || self.graph.routes_at[node].iter().flat_map(|&route| &self.model.routes[route].flows);
        let packets = flows().filter(|flow| self.model.sources[flow.source].is_packets()).count();
        let (what, hint) = match metric {
            _ if self.model.nodes[node].broken => return Err(Fault(None)),
            Metric::PacketLoss { .. } if packets == 0 => {
                ("gets no packets", "for fluid, use `loss`")
            }
            Metric::Overflow { in_packets: true, .. } if packets < flows().count() => {
                ("holds fluid, which cannot be counted in packets", "give `above` in data")
            }
            _ => return Ok(()),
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
        let network = self.network(node, f64::INFINITY, None, span)?;
        let offered = network.offered(network.end());
        if network.has_bursts() && network.around(network.end()).nodes.len() > 1 {
            return Err(unsupported(span, "`decay` behind another node with such periods")
                .hint(bursts::PHASE_TYPE)
                .into());
        }
        if network.has_measured() {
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
        network::decay(&network, network.end()).ok_or_else(|| {
            if offered.peak() > network.last().capacity {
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

    fn delay(&mut self, route: usize, span: Span) -> Result<f64, Fault> {
        let mut delay = 0.0;
        for &node in &self.route(route)?.path {
            let size = self.limit(
                node,
                span,
                "the worst-case delay is size / capacity, so give it a `size`",
            )?;
            let size = match self.model.nodes[node].in_packets && size > 0.0 {
                true => bounded(
                    size * self.offered(node, span)?.largest_packet(),
                    span,
                    "there is no largest packet, and so no worst-case delay",
                    "give a `quantile`, or a size in data",
                )?,
                false => size,
            };
            if size > 0.0 {
                delay += size / self.draining(node, span)?;
            }
        }
        Ok(delay)
    }

    fn require_buffer(&self, node: usize, span: Span, what: &str) -> Result<(), Fault> {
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

    /// 0 for a link, and infinite for an unlimited buffer.
    pub fn size(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        let absent =
            if self.model.nodes[node].kind == NodeKind::Link { 0.0 } else { f64::INFINITY };
        Ok(self.field(node, Change::Size, span)?.unwrap_or(absent))
    }

    /// The size, where there must be one.
    fn limit(&mut self, node: usize, span: Span, hint: &str) -> Result<f64, Fault> {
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

    /// As if nothing upstream smoothed or dropped the traffic.
    pub fn unshaped_queue(&mut self, node: usize, span: Span) -> Result<Queue, Fault> {
        Ok(Queue { capacity: self.capacity(node, span)?, mix: self.offered(node, span)? })
    }

    pub fn offered(&mut self, node: usize, span: Span) -> Result<Mix, Fault> {
        if self.model.nodes[node].broken {
            return Err(Fault(None));
        }
        let routes = &self.graph.routes_at[node];
        self.mix(routes.iter().flat_map(|&route| &self.model.routes[route].flows), span)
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
