//! Metrics where token buckets, policers or shapers have a say.
//!
//! A token bucket has no law, so whatever is asked of it gets a bound for all the traffic that it allows.

use super::classes::Scope;
use super::envelopes::{Envelopes, summed};
use super::evaluator::Evaluator;
use super::extremes::between;
use super::fault::{Fault, bounded, undefined};
use crate::base::{Code, Diagnostic, Span};
use crate::model::{Flow, Metric, NodeKind, Rule, Subject};
use crate::problem::{Answer, Kind};
use crate::solve::worst_case::{Copies, beyond};

const ANY_TRAFFIC: &str = "it holds for any independent, stationary traffic within the envelopes";
const HALVINGS: usize = 14;

impl<'a> Evaluator<'a> {
    /// Gives `None` where the solvers for random traffic must answer.
    pub(super) fn under_contracts(
        &mut self,
        metric: &'a Metric,
        span: Span,
    ) -> Option<Result<Answer, Fault>> {
        if let Subject::Traffic(traffic) = metric.subject() {
            let flows = self.graph.flows(traffic);
            return self
                .model
                .has_token_bucket(flows)
                .then(|| self.of_buckets(metric, flows, span));
        }
        let reach = self.graph.contracts(metric);
        if !reach.is_any() {
            return None;
        } else if let Some(worst) = self.by_envelopes(metric, span) {
            return Some(worst);
        } else if reach.has_buckets {
            return Some(self.for_any_traffic(metric, span));
        }
        let is_loss = matches!(
            metric,
            Metric::Loss { .. } | Metric::PacketLoss { .. } | Metric::RouteLoss { .. }
        );
        (is_loss && self.loss_bound(metric, false, span).is_ok_and(|lost| lost == 0.0))
            .then(|| Ok(Answer::exact(0.0)))
    }

    /// The mean rate of a route, with token buckets at their rates.
    pub(super) fn mean_of(&mut self, flows: &'a [Flow], span: Span) -> Result<f64, Fault> {
        match self.model.has_token_bucket(flows) {
            true => Ok(self.sending(flows, span)?.mean),
            false => Ok(self.mix(flows.iter(), span)?.mean()),
        }
    }

    pub(super) fn mean_at(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        let model = self.model;
        self.routes_in(node, self.scope)
            .map(|route| self.mean_of(&model.routes[route].flows, span))
            .sum()
    }

    fn of_buckets(
        &mut self,
        metric: &Metric,
        flows: &'a [Flow],
        span: Span,
    ) -> Result<Answer, Fault> {
        let sending = self.sending(flows, span)?;
        if let Metric::Mean(_) = metric {
            Ok(Answer::exact(sending.mean))
        } else if let Metric::Peak(_) = metric {
            let why = "a token bucket with packets, or with no `peak`, has no highest rate";
            bounded(summed(&sending.copies).peak(), span, why, "use `mean`").map(Answer::exact)
        } else {
            Err(lawless(span))
        }
    }

    fn for_any_traffic(&mut self, metric: &'a Metric, span: Span) -> Result<Answer, Fault> {
        if let Some(method) = self.request().method.filter(|method| method.name != "chernoff") {
            let message =
                format!("`{}` does not apply here: a token bucket has only bounds", method.name);
            return Err(Diagnostic::new(Code::Method, span, message)
                .hint("leave out `using`")
                .into());
        }
        let most = match *metric {
            Metric::Load { node } => {
                return Ok(Answer::exact(self.mean_at(node, span)? / self.draining(node, span)?));
            }
            Metric::Loss { .. } | Metric::PacketLoss { .. } | Metric::RouteLoss { .. } => {
                self.loss_bound(metric, true, span)?
            }
            Metric::Overflow { node, above, in_packets: false } => {
                let level = match above {
                    Some(level) => self.ruled(Rule::Level, level, span)?,
                    None if self.model.nodes[node].kind == NodeKind::Link => 0.0,
                    None => self.least_size(node, span)?,
                };
                self.chance_above(node, level, false, true, span)?
            }
            Metric::Full { node } => {
                let level = self.least_size(node, span)? * (1.0 - 1e-9);
                self.chance_above(node, level, false, true, span)?
            }
            Metric::Throughput { route } => {
                let most = self.mean_of(&self.route(route)?.flows, span)?;
                return Ok(between(0.0, most).noting("a token bucket may send less than its rate"));
            }
            Metric::MeanDelay { route } => self.delay_by_envelopes(route, false, span)?.value,
            Metric::MeanBacklog { node } => self.worst_backlog_of(node, span)?,
            Metric::Backlog { node, share: Some(share) } => {
                let (worst, allowed) = (
                    self.worst_backlog_of(node, span)?,
                    1.0 - self.ruled(Rule::Quantile, share, span)?,
                );
                if self.counts_packets(node) {
                    worst
                } else {
                    self.level_at(node, worst, (allowed, false), span)?
                }
            }
            Metric::DelayQuantile { route, share }
            | Metric::Latency { route, share: Some(share) } => {
                let allowed = 1.0 - self.ruled(Rule::Quantile, share, span)?;
                self.delay_at(route, allowed, matches!(metric, Metric::Latency { .. }), span)?
            }
            Metric::Overflow { .. }
            | Metric::Mean(_)
            | Metric::Peak(_)
            | Metric::Variance(_)
            | Metric::Bandwidth { .. }
            | Metric::Percentile { .. }
            | Metric::BusyHour(_)
            | Metric::Decay { .. }
            | Metric::BusyOverflow { .. }
            | Metric::Delay { .. }
            | Metric::Latency { .. }
            | Metric::Backlog { .. }
            | Metric::TimeToOverflow { .. }
            | Metric::Blocking { .. }
            | Metric::LinkBlocking { .. }
            | Metric::Handover { .. }
            | Metric::Surge(_) => return Err(lawless(span)),
        };
        let answer = between(0.0, most);
        Ok(if answer.kind == Kind::Bound { answer.noting(ANY_TRAFFIC) } else { answer })
    }

    fn worst_backlog_of(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        Ok(self
            .by_envelopes(&Metric::Backlog { node, share: None }, span)
            .ok_or(Fault(None))??
            .value)
    }

    /// The least room of the queues in hand, in data. Packets that are counted may be as small as one likes.
    fn least_size(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        let envelopes = self.envelopes(node, span)?;
        let sizes = self
            .queues_of(&envelopes, node)
            .into_iter()
            .map(|queue| envelopes.analysis.network.queues[queue].size);
        Ok(if self.counts_packets(node) { 0.0 } else { sizes.fold(f64::INFINITY, f64::min) })
    }

    /// Data is lost only where an unlimited queue would hold more than the size. Without `by_chance`, it is 0 or 1.
    fn loss_bound(
        &mut self,
        metric: &'a Metric,
        by_chance: bool,
        span: Span,
    ) -> Result<f64, Fault> {
        let scope = match metric.subject() {
            Subject::Route(route) => Scope::Class(self.route(route)?.class),
            Subject::Node(_) | Subject::Traffic(_) | Subject::Calls(_) => self.scope,
        };
        let mut sum = 0.0;
        for &node in self.model.nodes_of(metric).iter() {
            let lost = self.within(scope, |this| {
                let size = this.least_size(node, span)?;
                this.chance_above(node, size, true, by_chance, span)
            })?;
            // What earlier nodes lose is no part of what arrives, which may raise the share.
            sum += match metric.subject() {
                Subject::Node(_) if lost > 0.0 && by_chance => {
                    lost / (1.0 - self.lost_before(node, span)?).max(lost)
                }
                Subject::Node(_) | Subject::Route(_) | Subject::Traffic(_) | Subject::Calls(_) => {
                    lost
                }
            };
        }
        Ok(sum.min(1.0))
    }

    /// Bounds the share of any one route that is lost on its way to a node.
    fn lost_before(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        let mut earlier = self.graph.feeders.all_before(node);
        earlier.pop();
        let lost = earlier.into_iter().map(|other| {
            self.within(Scope::All, |this| {
                let size = this.least_size(other, span)?;
                this.chance_above(other, size, true, true, span)
            })
        });
        lost.sum()
    }

    fn chance_above(
        &mut self,
        node: usize,
        level: f64,
        as_seen: bool,
        by_chance: bool,
        span: Span,
    ) -> Result<f64, Fault> {
        let envelopes = self.envelopes(node, span)?;
        let queues = self.queues_of(&envelopes, node);
        let holds =
            |session| envelopes.analysis.backlog_of(&queues, session) <= level * (1.0 + 1e-12);
        let session = self.patience().filter(|_| self.only_whether);
        if holds(None) || (session.is_some() && holds(session.as_ref())) {
            return Ok(0.0);
        } else if !by_chance {
            return Ok(1.0);
        }
        let (level, copies) = (level + self.burst(node, span)?, self.copies_at(&envelopes, node));
        let is_link = self.model.nodes[node].kind == NodeKind::Link;
        // The bound is never 0 here, since the worst case is not ruled out.
        Ok(
            match copies.iter().any(|copies| copies.envelope.is_unbounded())
                || (level == 0.0 && !is_link && !as_seen)
            {
                true => 1.0,
                false => beyond(&copies, self.capacity(node, span)?, level, as_seen)
                    .max(crate::problem::SMALLEST),
            },
        )
    }

    fn copies_at(&self, envelopes: &Envelopes, node: usize) -> Vec<Copies> {
        let of_route = |route: &usize| {
            let hop =
                self.model.routes[*route].path.iter().position(|&other| other == node).unwrap_or(0);
            let lag = envelopes.analysis.delay_before((envelopes.flows[route], hop));
            envelopes.sendings[route].copies.iter().map(move |(envelope, count)| Copies {
                envelope: envelope.clone(),
                count: *count,
                lag,
            })
        };
        self.graph.routes_at[node]
            .iter()
            .flat_map(of_route)
            .filter(|copies| copies.count > 0.0 && !copies.envelope.is_silent())
            .collect()
    }

    /// The least level, up to `worst`, that is passed with at most this chance.
    fn level_at(
        &mut self,
        node: usize,
        worst: f64,
        (allowed, as_seen): (f64, bool),
        span: Span,
    ) -> Result<f64, Fault> {
        let (mut low, mut high) = (0.0, worst);
        for _ in 0..if worst > 0.0 { HALVINGS } else { 0 } {
            let middle = (low + high) / 2.0;
            *(if self.chance_above(node, middle, as_seen, true, span)? <= allowed {
                &mut high
            } else {
                &mut low
            }) = middle;
        }
        Ok(high)
    }

    /// Each hop that can hold data gets an equal part of the chance. Among classes, a hop keeps its worst case.
    fn delay_at(
        &mut self,
        route: usize,
        allowed: f64,
        is_latency: bool,
        span: Span,
    ) -> Result<f64, Fault> {
        let (worst, path) = (
            self.delay_by_envelopes(route, is_latency, span)?.value,
            &self.model.routes[route].path,
        );
        let mut hops = self.hop_bounds(path, Some(route), span)?;
        hops.retain(|hop| hop.delay > 0.0);
        let mut lost = 0.0;
        for &node in path {
            let size = self.least_size(node, span)?;
            lost += self.chance_above(node, size, true, true, span)?;
        }
        // The quantile is of the data that is delivered.
        let each = allowed * (1.0 - lost).max(0.0) / hops.len() as f64;
        let mut sum = if is_latency { self.route_latency(route, span)? } else { 0.0 };
        for hop in hops {
            let capacity = self.capacity(hop.node, span)?;
            sum += match self.model.nodes[hop.node].queues.len() <= 1 && hop.delay.is_finite() {
                true => {
                    self.level_at(hop.node, hop.delay * capacity, (each, true), span)? / capacity
                }
                false => hop.delay,
            };
        }
        Ok(sum.min(worst))
    }
}

pub(super) fn lawless(span: Span) -> Fault {
    let message =
        "a token bucket says only how much may be sent, and this needs to know how".into();
    undefined(
        span,
        message,
        "ask for `delay`, `backlog`, `loss` or `overflow`, or describe the traffic by `onoff` or `packets`",
    )
}
