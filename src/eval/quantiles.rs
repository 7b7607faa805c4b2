//! Quantiles of a delay, a latency or a backlog, from the share that lies beyond each value.

use super::comparison::{Comparison, Verdict};
use super::evaluator::Evaluator;
use super::fault::{Fault, undefined};
use super::intervals::{scaled, within};
use super::search::{AMPLE, Goal, Threshold, turn_within};
use crate::base::Span;
use crate::model::{Item, Metric, Num, Relation, Rule, Subject, Term};
use crate::problem::{Answer, Event, Kind, Network, Question, Statistic};
use crate::solve::{Effort, Problem, pose};

/// The share beyond a value changes about so many times faster than the value, and at most the second.
const STEEPNESS: f64 = 3.0;
const STEEPEST: f64 = 20.0;

/// A share to the first precision settles a target whose limit is e to the second power away.
const CLEAR: (f64, f64) = (0.3, 1.0);

/// A quantity whose quantile is sought. It is `offset` plus what the question is about.
struct Variable {
    network: Network,
    question: fn(f64) -> Question,
    offset: f64,
    /// It counts whole packets.
    is_whole: bool,
    /// The share of the time or of the data that stays within the quantile.
    share: f64,
}

impl Variable {
    fn beyond(&self, value: f64) -> (Problem, f64) {
        let value = if self.is_whole { (value + 1e-9).floor() } else { value };
        pose(&self.network, self.network.end(), (self.question)(value))
    }
}

impl<'a> Evaluator<'a> {
    fn variable(&mut self, metric: &Metric, span: Span) -> Result<Variable, Fault> {
        let share =
            self.ruled(Rule::Quantile, *metric.arguments().0.first().ok_or(Fault(None))?, span)?;
        if let Metric::Backlog { node, .. } = *metric {
            self.require_one_queue(node, "a quantile of `backlog`", true, span)?;
            let network = self.buffer_network(node, "`backlog`", span)?;
            let question: fn(f64) -> Question = match network.last().size {
                f64::INFINITY => |level| Question::Whole(Event::Overflow(level)),
                _ => |level| Question::Statistic(Statistic::Above(level)),
            };
            return Ok(Variable {
                is_whole: network.last().in_packets,
                network,
                question,
                offset: 0.0,
                share,
            });
        }
        let (Metric::DelayQuantile { route, .. } | Metric::Latency { route, .. }) = *metric else {
            return Err(Fault(None));
        };
        let network = self.delayed_network(route, span)?;
        let mut variable =
            Variable { network, question: Question::Late, offset: 0.0, is_whole: false, share };
        if let Metric::Latency { .. } = metric {
            variable.offset = self.route_latency(route, span)?;
            match variable.network.sending_times() {
                (least, most) if least == most => variable.offset += most,
                _ => variable.question = |delay| Question::Statistic(Statistic::Slow(delay)),
            }
        }
        Ok(variable)
    }

    /// The share that lies beyond a value, less the offset, against the share that may.
    fn tail(&mut self, variable: &Variable, value: f64, span: Span) -> Result<Comparison, Fault> {
        let (problem, factor) = variable.beyond(value);
        let value = scaled(self.probability(problem, span)?, factor);
        Ok(Comparison {
            value,
            relation: Relation::AtMost,
            bound: Answer::exact(1.0 - variable.share),
        })
    }

    pub fn delayed_network(&mut self, route: usize, span: Span) -> Result<Network, Fault> {
        let network = self.network_of_route(route, span)?;
        for &node in &self.route(route)?.path {
            self.draining(node, span)?;
        }
        Ok(network)
    }

    /// No quantile lies above the worst case.
    fn highest(&mut self, metric: &Metric, span: Span) -> f64 {
        let worst = if self.graph.contracts(metric).is_any() {
            let extreme = match metric.subject() {
                Subject::Node(&node) => Metric::Backlog { node, share: None },
                Subject::Route(route) => Metric::Latency { route, share: None },
                Subject::Traffic(_) | Subject::Calls(_) => return f64::MAX,
            };
            self.with_at_most(Effort::Quick, |this| this.by_envelopes(&extreme, span))
                .unwrap_or(Err(Fault(None)))
        } else if let Metric::DelayQuantile { route, .. } = *metric {
            self.worst_delay(route, span)
        } else if let Metric::Latency { route, .. } = *metric {
            self.worst_latency(route, span)
        } else {
            self.model
                .nodes_of(metric)
                .first()
                .ok_or(Fault(None))
                .and_then(|&node| self.worst_backlog(node, span))
        };
        worst.map_or(f64::MAX, |worst| worst.value)
    }

    pub fn quantile(&mut self, metric: &Metric, span: Span) -> Result<Answer, Fault> {
        let (variable, earlier) = (self.variable(metric, span)?, self.posed.len());
        let test = |evaluator: &mut Evaluator, value: f64| {
            evaluator.posed.truncate(earlier);
            let request = evaluator.request().content_below(AMPLE * (1.0 - variable.share));
            evaluator.with(request, |this| this.tail(&variable, value, span))
        };
        let whole = self.request().unsharded();
        let precision = whole.session.precision;
        let coarser = whole.to_precision((STEEPNESS * precision).min(0.3).max(precision));
        let steps = (0.0, variable.is_whole.then_some(1.0));
        let goal = Goal { request: self.request(), steepest: STEEPEST, is_judged: false };
        let mut answer = match self.with(coarser, |this| turn_within(this, &test, steps, goal))? {
            Threshold::At { mut answer, .. } => {
                answer = within(answer, (0.0, self.highest(metric, span) - variable.offset));
                // What `plan`, `explain` and `compare` look at is the question at the quantile.
                self.posed.truncate(earlier);
                let problem = variable.beyond(answer.value * (1.0 - 1e-6)).0;
                self.posed.push((span, problem, self.request().method));
                answer
            }
            Threshold::Always => {
                let waiting = test(self, 0.0)?;
                let verdict = waiting.verdict();
                let Answer { kind, method, stopped, .. } = waiting.value;
                match (verdict, kind) {
                    (Verdict::Met, Kind::Exact | Kind::Bound) => Answer::exact(0.0),
                    (Verdict::Met, Kind::Estimate) => {
                        Answer { kind, method, stopped, ..Answer::exact(0.0) }.noting(
                            "the share that waits at all is smaller than the quantile allows",
                        )
                    }
                    _ => Answer { method, stopped, ..Answer::approximation(0.0) },
                }
            }
            Threshold::Never(_) => return Err(self.grows_without_end(metric, span)),
        };
        let shifted = |value: f64| value + variable.offset;
        (answer.value, answer.guess) = (shifted(answer.value), answer.guess.map(shifted));
        answer.interval = (shifted(answer.interval.0), shifted(answer.interval.1));
        Ok(answer)
    }

    pub fn grows_without_end(&self, metric: &Metric, span: Span) -> Fault {
        let message = match metric.subject() {
            Subject::Route(route) => format!(
                "`{}` waits in a buffer that grows without end",
                self.model.routes[route].name
            ),
            Subject::Node(&node) => format!("`{}` grows without end", self.model.nodes[node].name),
            Subject::Traffic(_) | Subject::Calls(_) => return Fault(None),
        };
        undefined(span, message, "give that buffer a `size`, or more capacity")
    }

    fn limited_quantile(&self, item: &Item) -> Option<(&'a Metric, Option<usize>, Num, Span)> {
        let limit =
            item.requirement.filter(|requirement| requirement.relation == Relation::AtMost)?.bound;
        let term = item.value.term().filter(|&term| !self.graph.cyclic[term])?;
        let Term::Metric { metric, class, span } = &self.model.terms[term] else { return None };
        (metric.is_quantile() && !self.graph.contracts(metric).has_buckets)
            .then_some((metric, *class, limit, *span))
    }

    pub fn limits_a_quantile(&self, item: &Item) -> bool {
        self.limited_quantile(item).is_some()
    }

    /// The same as `compare`, for a target's last word. The share that is late is not shown, so it needs no more precision than the verdict.
    pub fn compare_for_verdict(&mut self, item: &Item) -> Result<Comparison, Fault> {
        let request = self.request();
        let is_fine = request.effort == Effort::Full && request.session.precision < CLEAR.0;
        if is_fine && request.session.pool.is_none() && self.limits_a_quantile(item) {
            let rough = self.with(request.to_precision(CLEAR.0), |this| this.compare(item))?;
            if rough.verdict() != Verdict::Undecided && rough.margin().abs() > CLEAR.1 {
                return Ok(rough);
            }
        }
        self.compare(item)
    }

    /// For a target that limits a quantile: the share that lies beyond the limit, against the share that may.
    pub fn compare_lateness(&mut self, item: &Item) -> Option<Result<Comparison, Fault>> {
        let (metric, class, limit, span) = self.limited_quantile(item)?;
        self.reset();
        self.about(class, |this| this.compare_tail(item, metric, limit, span))
    }

    fn compare_tail(
        &mut self,
        item: &Item,
        metric: &Metric,
        limit: Num,
        span: Span,
    ) -> Option<Result<Comparison, Fault>> {
        let mut inputs = || -> Result<_, Fault> {
            Ok((self.variable(metric, span)?, self.input(limit)?, self.asked(item)?))
        };
        let (variable, limit, asked) = match inputs() {
            Ok(inputs) => inputs,
            Err(fault) => return Some(Err(fault)),
        };
        let settled = |beyond: f64| {
            let (value, bound) = (Answer::exact(beyond), Answer::exact(1.0 - variable.share));
            Some(Ok(Comparison { value, relation: Relation::AtMost, bound }))
        };
        if limit < 0.0 || self.input_doubt.is_some() {
            None
        } else if limit >= self.highest(metric, span) {
            settled(0.0)
        } else if limit < variable.offset * (1.0 - 1e-13) {
            settled(1.0)
        } else {
            let value = (limit - variable.offset).max(0.0);
            Some(self.with(self.request().using(asked), |this| this.tail(&variable, value, span)))
        }
    }

    /// Both sides of such a target, with what the share beyond the limit has shown of the quantile.
    pub fn quantile_given(&mut self, item: &Item, late: &Comparison) -> Result<Comparison, Fault> {
        let (metric, class, _, span) = self.limited_quantile(item).ok_or(Fault(None))?;
        let Comparison { mut value, relation, bound } = self.compare_values(item)?;
        let longest = self.about(class, |this| this.highest(metric, span));
        let (low, high) = match late.verdict() {
            Verdict::Met => (0.0, bound.value.min(longest)),
            Verdict::Violated => ((bound.value * (1.0 + 1e-12)).max(f64::MIN_POSITIVE), longest),
            Verdict::Undecided => (0.0, f64::MAX),
        };
        value.stopped = value.stopped.or(late.value.stopped);
        if value.kind > Kind::Estimate && late.verdict() != Verdict::Undecided {
            let interval = if value.kind == Kind::Bound { value.interval } else { (low, high) };
            let Answer { method, notes, .. } = late.value.clone();
            value =
                Answer { value: interval.1, interval, kind: Kind::Bound, method, notes, ..value };
        }
        Ok(Comparison { value: within(value, (low, high)), relation, bound })
    }
}
