//! Metrics in a backbone: by direction, and under the failure in hand.
//!
//! Each is answered on a small ordinary model that is made for it.

use super::ceilings::Sieve;
use super::evaluator::Evaluator;
use super::fault::{Fault, undefined};
use super::hashing::is_averaged;
use super::intervals::{combine, scaled};
use super::routed_calls::RoutedLayouts;
use super::routing::{Arc, Case, Way};
use crate::base::{Span, unsupported};
use crate::model::{Metric, NodeKind, Op, Subject};
use crate::problem::{Answer, Kind};
use crate::solve::Effort;
use foldhash::HashMap;

/// A hop with less than this share of a route's loss keeps its bound.
const SLIGHT: f64 = 1e-3;
const SIZED_ALONE: &str =
    "each buffer is taken as offered all its traffic, as if none before it held any back";

const MAX_GLANCES: usize = 500_000;

/// A metric by its address, an arc, a case and an effort.
type Key = (usize, Arc, Case, u8);

/// Where the evaluator stands in a backbone.
#[derive(Default)]
pub struct Standing {
    pub case: Case,
    /// The metric in hand is about the direction that leaves this site.
    pub from: Option<usize>,
    /// Each node is taken as offered all its traffic, as if nothing were lost on the way.
    pub is_alone: bool,
    /// A hole is being solved, for which that is the rule and no shortcut.
    pub is_sizing: bool,
    /// Only the verdict of the target in hand matters.
    pub wants_verdict: bool,
    /// The answers for nodes alone.
    pub known: HashMap<Key, Answer>,
    /// The case that was last found to be the worst.
    pub worst_case: Case,
    /// These two last for as long as the traffic stays as it is.
    pub means: HashMap<usize, f64>,
    pub sieve: Sieve,
    /// So do the instant answers of a design, by a node's capacity and size too, since its steps change few nodes.
    pub glances: HashMap<(Key, [u64; 2], u8), Answer>,
    pub layouts: RoutedLayouts,
}

impl<'a> Evaluator<'a> {
    pub fn is_in_backbone(&self) -> bool {
        self.model.backbone.is_routed() || self.standing.case.is_some()
    }

    /// Guards the ways to a node's traffic that know only fixed paths.
    pub(super) fn require_fixed_paths(&self, span: Span) -> Result<(), Fault> {
        match self.is_in_backbone() {
            true => Err(unsupported(span, "this in a backbone, or under a failure,")
                .hint("give the routes fixed paths with `via`, over nodes with no sites")
                .into()),
            false => Ok(()),
        }
    }

    pub(super) fn backbone_metric(
        &mut self,
        metric: &'a Metric,
        span: Span,
    ) -> Option<Result<Answer, Fault>> {
        if !self.is_in_backbone() || matches!(metric.subject(), Subject::Traffic(_)) {
            return None;
        } else if self.graph.has_broken_route {
            return Some(Err(Fault(None)));
        }
        Some(match metric.subject() {
            Subject::Node(&node) if matches!(metric, Metric::LinkBlocking { .. }) => {
                self.routed_link_blocking(node, span)
            }
            Subject::Node(&node) => self.worse_direction(metric, node, span),
            Subject::Route(route) => self.of_route(metric, route, span),
            Subject::Calls(_) | Subject::Traffic(_) => self.of_calls(metric, span),
        })
    }

    fn arcs_of(&self, node: usize) -> Vec<Arc> {
        let (routing, case) = (&self.graph.routing, self.standing.case);
        let is_calls = self.graph.has_calls
            && routing
                .crossing(2 * node, case)
                .any(|(route, _)| self.model.carries_calls(&self.model.routes[route].flows));
        let leaves = |arc: &Arc| {
            is_calls
                || self.standing.from.is_none_or(|site| {
                    self.model
                        .backbone
                        .trunk_of(node)
                        .is_some_and(|trunk| trunk.ends[arc % 2] == site)
                })
        };
        [2 * node, 2 * node + 1]
            .into_iter()
            .filter(leaves)
            .filter(|&arc| self.crossing_in_scope(arc).next().is_some())
            .collect()
    }

    pub(super) fn crossing_in_scope(
        &self,
        arc: Arc,
    ) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let (model, graph, scope) = (self.model, self.graph, self.scope);
        graph
            .routing
            .crossing(arc, self.standing.case)
            .filter(move |crossing| scope.holds(model.routes[crossing.0].class))
    }

    fn worse_direction(
        &mut self,
        metric: &'a Metric,
        node: usize,
        span: Span,
    ) -> Result<Answer, Fault> {
        let (arcs, is_cost) = (self.arcs_of(node), metric.scale().is_cost);
        let mut alone = Vec::new();
        for arc in arcs {
            alone.push((arc, self.alone(metric, arc, None, span)?));
        }
        alone.sort_by(|one, other| {
            if is_cost {
                other.1.value.total_cmp(&one.1.value)
            } else {
                one.1.value.total_cmp(&other.1.value)
            }
        });
        let mut worse: Option<Answer> = None;
        for (arc, answer) in alone {
            if worse.as_ref().is_some_and(|worse| {
                is_cost
                    && answer.kind != Kind::Approximation
                    && answer.interval.1 <= worse.interval.0
            }) {
                break;
            }
            let answer = self.in_full(metric, arc, None, answer, span)?;
            worse = Some(match worse {
                Some(other)
                    if is_cost
                        && other.interval.0 >= answer.interval.1
                        && answer.kind != Kind::Approximation =>
                {
                    other
                }
                Some(other)
                    if is_cost
                        && answer.interval.0 >= other.interval.1
                        && other.kind != Kind::Approximation =>
                {
                    answer
                }
                Some(other) => {
                    combine(if is_cost { Op::Max } else { Op::Min }, &[other, answer], span)?
                }
                None => answer,
            });
        }
        let idle = || {
            undefined(
                span,
                format!(
                    "no traffic crosses `{}` here, so this is infinite",
                    self.model.nodes[node].name
                ),
                "ask about a node that some route takes",
            )
        };
        worse.or(is_cost.then(|| Answer::exact(0.0))).ok_or_else(idle)
    }

    /// The mean rate of the busier direction of a node.
    pub(super) fn busier_direction(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        self.arcs_of(node)
            .into_iter()
            .try_fold(0.0, |most: f64, arc| Ok(most.max(self.offered_to(arc, span)?)))
    }

    pub(super) fn offered_to(&mut self, arc: Arc, span: Span) -> Result<f64, Fault> {
        self.crossing_in_scope(arc).try_fold(0.0, |sum, (route, share)| {
            Ok(sum + share * self.offered_by_route(route, arc, span)?)
        })
    }

    /// The mean that a route would offer to an arc if all of it went that way.
    pub(super) fn offered_by_route(
        &mut self,
        route: usize,
        arc: Arc,
        span: Span,
    ) -> Result<f64, Fault> {
        let step = self.model.routes[route].steps().find(|step| step.0 == arc / 2);
        Ok(step.map_or(Ok(1.0), |step| self.input(step.1))? * self.route_mean(route, span)?)
    }

    pub(super) fn route_mean(&mut self, route: usize, span: Span) -> Result<f64, Fault> {
        let flows = &self.model.routes[route].flows;
        let mean = match self.standing.means.get(&route) {
            Some(&mean) => return Ok(mean),
            None if self.model.carries_calls(flows) => self.call_means(flows, span)?.1,
            None => self.mean_of(flows, span)?,
        };
        self.standing.means.insert(route, mean);
        Ok(mean)
    }

    /// A metric of one arc, or what it loses of one route, as if nothing came before it.
    fn alone(
        &mut self,
        metric: &'a Metric,
        arc: Arc,
        route: Option<usize>,
        span: Span,
    ) -> Result<Answer, Fault> {
        let (routing, case, node) =
            (&self.graph.routing, self.standing.case, &self.model.nodes[arc / 2]);
        let key = (
            std::ptr::from_ref(metric) as usize,
            arc,
            routing.felt_at(arc, case),
            self.request().effort as u8,
        );
        let answer = match self.standing.known.get(&key) {
            Some(known) => known.clone(),
            None if matches!(metric, Metric::Load { .. }) => {
                Answer::exact(self.offered_to(arc, span)? / self.draining(arc / 2, span)?)
            }
            None if self.standing.is_sizing && self.request().effort == Effort::Glance => {
                self.glance(key, metric, route, span)?
            }
            None => self.on_one_arc(metric, arc, route, span)?,
        };
        self.standing.known.insert(key, answer.clone());
        let is_first = || {
            routing
                .crossing(arc, case)
                .all(|(route, _)| routing.way(route, case).before(arc).is_empty())
        };
        Ok(match node.kind {
            _ if matches!(metric, Metric::Load { .. }) || answer.kind == Kind::Approximation => {
                answer
            }
            NodeKind::Link if self.standing.is_sizing || answer.interval.1 == 0.0 => answer,
            _ if is_first() => answer,
            // Links before it can only take traffic away.
            NodeKind::Link if self.graph.has_only_links => Answer {
                kind: Kind::Bound,
                value: answer.interval.1,
                interval: (0.0, answer.interval.1),
                ..answer
            },
            NodeKind::Link | NodeKind::Buffer => Answer {
                method: answer.method,
                stopped: answer.stopped,
                ..Answer::approximation(answer.value)
            }
            .noting(SIZED_ALONE),
        })
    }

    fn glance(
        &mut self,
        key: Key,
        metric: &Metric,
        route: Option<usize>,
        span: Span,
    ) -> Result<Answer, Fault> {
        let (arc, node) = (key.1, key.1 / 2);
        if !self.model.nodes[node].queues.is_empty() || !metric.arguments().0.is_empty() {
            return self.on_one_arc(metric, arc, route, span);
        }
        let fields = [self.capacity(node, span)?, self.declared_size(node, span)?];
        let key = (key, fields.map(f64::to_bits), self.request().preference as u8);
        if let Some(known) = self.standing.glances.get(&key) {
            return Ok(known.clone());
        }
        let answer = self.on_one_arc(metric, arc, route, span)?;
        if self.standing.glances.len() >= MAX_GLANCES {
            self.standing.glances.clear();
        }
        if self.input_doubt.is_none() && answer.stopped.is_none() {
            self.standing.glances.insert(key, answer.clone());
        }
        Ok(answer)
    }

    /// Takes in the nodes before an arc, where that is worth the work and can be done.
    fn in_full(
        &mut self,
        metric: &'a Metric,
        arc: Arc,
        route: Option<usize>,
        alone: Answer,
        span: Span,
    ) -> Result<Answer, Fault> {
        let is_enough = self.standing.is_alone
            || self.standing.is_sizing
            || self.request().effort < Effort::Full;
        if is_enough || alone.kind <= Kind::Estimate {
            return Ok(alone);
        }
        let key = (
            std::ptr::from_ref(metric) as usize,
            arc,
            self.graph.routing.felt_at(arc, self.standing.case),
            Effort::Full as u8,
        );
        let own = self.standing.known.get(&key).cloned().filter(|_| alone.kind == Kind::Bound);
        match own.map(|own| self.behind_links(metric, arc, route, own, span)).transpose()?.flatten()
        {
            Some(answer) => Ok(answer),
            None if route.is_some() || (is_averaged(metric) && self.is_hashed()) => Ok(alone),
            None => self.on_all_paths(metric, Some(arc), span),
        }
    }

    fn of_route(&mut self, metric: &'a Metric, route: usize, span: Span) -> Result<Answer, Fault> {
        let (way, name) =
            (self.graph.routing.way(route, self.standing.case), &self.model.routes[route].name);
        let is_loss = matches!(metric, Metric::RouteLoss { .. });
        let hops = match way {
            Way::LeftOut if metric.scale().is_cost => return Ok(Answer::exact(0.0)),
            Way::LeftOut => {
                return Ok(Answer::exact(
                    self.mix(self.model.routes[route].flows.iter(), span)?.mean(),
                ));
            }
            Way::CutOff if is_loss || matches!(metric, Metric::Throughput { .. }) => {
                return Ok(
                    Answer::exact(f64::from(is_loss)).noting(format!("`{name}` has no path left"))
                );
            }
            Way::CutOff => {
                return Err(undefined(
                    span,
                    format!(
                        "`{name}` has no path left{}, so it has no delay",
                        self.with_what_down()
                    ),
                    "add a link, or leave that failure out",
                ));
            }
            Way::Hops(hops) => hops,
        };
        let is_plain = self.graph.has_only_links && self.model.classes.is_empty();
        let is_quick = self.standing.is_alone || self.standing.is_sizing;
        if !is_loss || !(is_quick || is_plain || self.is_hashed()) {
            return self.on_all_paths(metric, None, span);
        }
        let mut parts = Vec::new();
        for hop in hops {
            parts.push((hop, self.alone(metric, hop.arc, Some(route), span)?));
        }
        let rough: f64 = parts.iter().map(|(hop, part)| hop.share * part.value).sum();
        let (mut sum, mut slight) = (Answer::exact(0.0), 0.0);
        for (hop, part) in parts {
            if part.kind == Kind::Bound
                && !is_quick
                && hop.share * part.value < SLIGHT * rough / hops.len() as f64
            {
                slight += hop.share * part.value;
            } else {
                let part = self.in_full(metric, hop.arc, Some(route), part, span)?;
                sum = combine(Op::Add, &[sum, scaled(part, hop.share)], span)?;
            }
        }
        if slight > 1e-9 * sum.value && sum.kind != Kind::Approximation {
            sum.interval.1 += slight;
            (sum.kind, sum.value) = if sum.kind == Kind::Estimate {
                (sum.kind, sum.value)
            } else {
                (Kind::Bound, sum.interval.1)
            };
        }
        Ok(sum)
    }
}
