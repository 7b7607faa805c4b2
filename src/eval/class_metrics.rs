//! Metrics that are put together from several questions about classes.

use super::averages::times;
use super::classes::Scope;
use super::evaluator::Evaluator;
use super::extremes::between;
use super::fault::{Fault, undefined};
use super::intervals::combine;
use super::sums::Part;
use crate::base::{Sort, Span, unsupported};
use crate::model::{Metric, Op, Subject};
use crate::problem::{Answer, Kind, Network, Node, Question, Route, Statistic, stays_full};
use crate::solve::{METHODS, Problem, pose};
use crate::traffic::{Chain, Mix, TrafficSource};

/// A difference keeps enough digits down to this share of its larger term.
const LEAST_DIFFERENCE: f64 = 1e-4;

impl<'a> Evaluator<'a> {
    /// Gives `None` for a metric that is one question about one queue.
    pub(super) fn over_classes(
        &mut self,
        metric: &'a Metric,
        span: Span,
    ) -> Option<Result<Answer, Fault>> {
        let Subject::Node(&node) = metric.subject() else { return None };
        let queues = self.queues_in(node, self.scope);
        let is_part = queues.is_empty()
            && self.routes_in(node, self.scope).count() < self.graph.routes_at[node].len();
        let is_amount = matches!(
            metric,
            Metric::Backlog { .. } | Metric::MeanBacklog { .. } | Metric::Decay { .. }
        );
        if is_amount && let Err(fault) = self.require_unit_of_node(node, span) {
            return Some(Err(fault));
        }
        let is_counted = queues.iter().any(|queue| queue.in_packets)
            || matches!(metric, Metric::Overflow { in_packets: true, .. });
        let is_unlimited = matches!(
            metric,
            Metric::Overflow { .. } | Metric::BusyOverflow { .. } | Metric::Decay { .. }
        );
        Some(if matches!(metric, Metric::Loss { .. }) && is_part {
            self.loss_of_a_part(node, span)
        } else if matches!(metric, Metric::PacketLoss { .. }) && is_part {
            let hint = "use `loss`, or leave out `class:` or `scheduler: fifo`";
            Err(unsupported(span, "`packet_loss` of one class in a FIFO buffer").hint(hint).into())
        } else if matches!(metric, Metric::Surge(_)) || queues.len() < 2 {
            return None;
        } else if matches!(metric, Metric::Loss { .. } | Metric::PacketLoss { .. }) {
            self.loss_of_all(metric, node, span)
        } else if matches!(metric, Metric::MeanBacklog { .. } | Metric::Backlog { share: None, .. })
        {
            self.sum_over_queues(metric, node, span)
        } else if is_unlimited && is_counted {
            Err(self.which_class(node, "a number of packets", span))
        } else {
            return None;
        })
    }

    fn sum_over_queues(
        &mut self,
        metric: &'a Metric,
        node: usize,
        span: Span,
    ) -> Result<Answer, Fault> {
        let mut parts = Vec::new();
        for queue in self.queues_in(node, Scope::All) {
            parts.push(self.within(Scope::Class(queue.class), |this| this.metric(metric, span))?);
        }
        let least = parts.iter().map(|part| part.interval.0).fold(0.0, f64::max);
        let total = sum(parts, span)?;
        // The queues need not all be at their fullest together.
        Ok(if matches!(metric, Metric::Backlog { .. }) {
            between(least, total.value)
        } else {
            total
        })
    }

    /// Poses the loss of each queue in scope, with a guess at the rate that it loses.
    pub fn losses_by_class(
        &mut self,
        metric: &Metric,
        node: usize,
        span: Span,
    ) -> Result<Vec<(Option<usize>, Problem, f64)>, Fault> {
        let mut losses = Vec::new();
        for queue in self.queues_in(node, self.scope) {
            let scope = Scope::Class(queue.class);
            let offered = self.offered_by(node, scope, span)?;
            let rate = if matches!(metric, Metric::PacketLoss { .. }) {
                offered.packet_rate()
            } else {
                offered.mean()
            };
            if rate > 0.0 {
                let problem = self.within(scope, |this| this.problem(metric, span))?;
                let guess = rate * self.glance_at(&problem, span)?;
                losses.push((queue.class, problem, guess));
            }
        }
        Ok(losses)
    }

    /// Weights each class's loss by what arrives of it.
    fn loss_of_all(
        &mut self,
        metric: &'a Metric,
        node: usize,
        span: Span,
    ) -> Result<Answer, Fault> {
        let is_of_packets = matches!(metric, Metric::PacketLoss { .. });
        let (mut parts, mut arrivals) = (Vec::new(), Vec::new());
        for (class, problem, _) in self.losses_by_class(metric, node, span)? {
            let (scope, offered) =
                (Scope::Class(class), self.offered_by(node, Scope::Class(class), span)?);
            let mut arriving = self.arriving(node, scope, span)?;
            if is_of_packets && arriving.interval.0 < (1.0 - 1e-3) * offered.mean() {
                return Err(self.which_class(
                    node,
                    "`packet_loss`, behind a node that loses,",
                    span,
                ));
            } else if is_of_packets {
                arriving = times(arriving, offered.packet_rate() / offered.mean());
            }
            parts.extend((arriving.value > 0.0).then_some(Part {
                node,
                problem,
                factor: arriving.value,
            }));
            arrivals.push(arriving);
        }
        if is_of_packets && parts.is_empty() {
            return self.problem(metric, span).map(|_| Answer::exact(0.0));
        }
        self.share_of(parts, &arrivals, span)
    }

    /// Gives the sum of some rates of loss as a share of all that arrives. The least certain of those rates stands for all.
    fn share_of(
        &mut self,
        parts: Vec<Part>,
        arrivals: &[Answer],
        span: Span,
    ) -> Result<Answer, Fault> {
        let whole: f64 = arrivals.iter().map(|arriving| arriving.value).sum();
        let doubts =
            arrivals.iter().filter(|arriving| arriving.value > 0.0 && arriving.kind != Kind::Exact);
        let doubts = doubts.map(|arriving| times(arriving.clone(), 1.0 / arriving.value));
        let doubt = doubts.min_by(|a, b| a.interval.0.total_cmp(&b.interval.0));
        let (request, width) =
            (self.request(), doubt.as_ref().map_or(0.0, |doubt| 1.0 - doubt.interval.0));
        let finer = request.to_precision(
            (request.session.precision - 1.1 * width).max(request.session.precision / 2.0),
        );
        let lost = self.with(finer.content_below(request.session.ample * whole), |this| {
            this.sum_of(parts, span)
        })?;
        if lost.is_negligible() || lost.value == 0.0 {
            return Ok(lost);
        }
        let lost = times(lost, 1.0 / whole);
        let Some(doubt) = doubt else { return Ok(lost) };
        let method = if lost.kind == Kind::Exact { doubt.method } else { lost.method };
        Ok(Answer { method, ..combine(Op::Divide, &[lost, doubt], span)? })
    }

    /// What a FIFO node loses of the routes in scope.
    fn loss_of_a_part(&mut self, node: usize, span: Span) -> Result<Answer, Fault> {
        let mut parts = Vec::new();
        for (network, offered) in self.ways_to(node, self.scope, span)? {
            let problem = pose(&network, network.end(), Question::RouteLoss).0;
            parts.extend((offered > 0.0).then_some(Part { node, problem, factor: offered }));
        }
        let arriving = self.arriving(node, self.scope, span)?;
        self.share_of(parts, &[arriving], span)
    }

    /// Gives the node's network once for each way to it, with the routes in `scope` that take that way marked, and their rate.
    fn ways_to(
        &mut self,
        node: usize,
        scope: Scope,
        span: Span,
    ) -> Result<Vec<(Network, f64)>, Fault> {
        let model = self.model;
        let way = |route: usize| model.routes[route].path.split(|&other| other == node).next();
        let mut routes = Vec::from_iter(self.routes_in(node, scope));
        let has_cycle = self.graph.feeders.is_in_cycle(node);
        routes.sort_on(|&route| way(route));
        let size = self.size_for(node, scope, span)?;
        let marked = |alike: &[usize]| {
            let network =
                self.within(scope, |this| this.network_marking(node, size, alike, span))?;
            let routes = network.routes.iter().filter(|route| route.is_marked);
            let offered = routes.map(|route| route.mix.mean()).sum();
            Ok((network, offered))
        };
        routes.chunk_by(|&a, &b| way(a) == way(b) && !has_cycle).map(marked).collect()
    }

    /// Gives the mean rate at which the routes in `scope` reach a node.
    fn arriving(&mut self, node: usize, scope: Scope, span: Span) -> Result<Answer, Fault> {
        let offered = Answer::exact(self.offered_by(node, scope, span)?.mean());
        if self.graph.feeders.is_first(node) {
            return Ok(offered);
        }
        let mut lost = Vec::new();
        for (network, rate) in self.ways_to(node, scope, span)? {
            let marked = network.routes.iter().find(|route| route.is_marked);
            for &hop in marked.and_then(|route| route.before(network.end())).unwrap_or_default() {
                let problem = pose(&network, hop, Question::RouteLoss).0;
                let share = self.correction(network.nodes[hop].origin, problem, span)?;
                lost.extend((!share.is_negligible()).then(|| times(share, rate)));
            }
        }
        combine(Op::Subtract, &[offered, sum(lost, span)?], span)
    }

    /// With unlimited queues of fluid, the first classes together hold what one FIFO queue of theirs would.
    pub(super) fn backlog_by_difference(
        &mut self,
        network: &Network,
        span: Span,
    ) -> Result<Option<Answer>, Fault> {
        let slice = network.around(network.end());
        let (end, filling) = (slice.end(), slice.filling());
        let applies = slice.has_classes()
            && !slice.is_regulated()
            && slice.is_one_port()
            && slice.peers(end).next().is_none()
            && !slice.has_packets()
            && (0..=end).all(|id| !filling[id] || slice.nodes[id].size.is_infinite())
            && !slice.queue_at(end).is_overloaded();
        let fifo = |mix: Mix| Network {
            nodes: vec![Node { service: None, ..slice.last() }],
            routes: vec![Route::new(mix, vec![0], false)],
        };
        if !applies {
            return Ok(None);
        }
        let above = Vec::from_iter(slice.above(end).map(|id| slice.offered(id)));
        let all = self.exact_content(&fifo(slice.queue_at(end).mix), span)?;
        let above =
            self.exact_content(&fifo(Mix::sum(above.iter().map(|mix| (mix, 1.0)))), span)?;
        let own = all.zip(above).filter(|(all, above)| all - above > LEAST_DIFFERENCE * all);
        Ok(own.map(|(all, above)| Answer::exact(all - above)))
    }

    /// Fluid leaves a class's queue in its order of arrival, so the mean wait is the mean content over the throughput.
    pub(super) fn delay_by_littles_law(
        &mut self,
        network: &Network,
        span: Span,
    ) -> Result<Option<Answer>, Fault> {
        let slice = network.around_marked_route();
        let applies = slice.has_classes()
            && !slice.is_regulated()
            && slice.is_one_port()
            && slice.last().size.is_infinite()
            && slice.marked_is_typical();
        let content = if applies { self.backlog_by_difference(&slice, span)? } else { None };
        Ok(content.map(|content| times(content, 1.0 / slice.offered(slice.end()).mean())))
    }

    /// Gives `None` unless the exact method is the one to use.
    fn exact_content(&mut self, fifo: &Network, span: Span) -> Result<Option<f64>, Fault> {
        let (queue, request, exact) = (fifo.queue_at(0), self.request(), &METHODS[0]);
        let unit = 1e3
            * (queue.mix.variance() / -queue.mean_drift()
                + queue.mix.over(|chain: &Chain| chain.peak() * chain.memory()));
        let problem = pose(
            fifo,
            0,
            Question::Statistic(Statistic::Content { unit: unit.max(f64::MIN_POSITIVE) }),
        )
        .0;
        let is_wanted = match request.method {
            Some(asked) => asked.kind == Kind::Exact && exact.cost(&problem).is_ok(),
            None => exact.suits(&problem, request.effort),
        };
        let answer = is_wanted.then(|| self.probability(problem, span)).transpose()?;
        Ok(answer
            .filter(|answer| answer.kind == Kind::Exact && answer.value < 1.0)
            .map(|answer| answer.value * unit))
    }

    /// Exact for one port of Markov fluid, and else a bound.
    pub(super) fn worst_delay_among_classes(
        &mut self,
        route: usize,
        span: Span,
    ) -> Result<Answer, Fault> {
        let (network, mut most) = (self.delayed_network(route, span)?, 0.0);
        for &node in
            network.routes.iter().filter(|route| route.is_marked).flat_map(|route| &route.path)
        {
            most += network.longest_wait(node);
            if most.is_finite() {
                continue;
            }
            let (name, served) =
                (&self.model.nodes[network.nodes[node].origin].name, network.guarantee(node));
            let message = format!(
                "`{}` can wait in `{name}` for any length of time",
                self.model.routes[route].name
            );
            let hint = match served.latency.is_finite() && served.rate > 0.0 {
                true => "give a `quantile`, or give its queue a `size` in data",
                false => {
                    "other classes can take all of the capacity for that long, so give a `quantile`"
                }
            };
            return Err(undefined(span, message, hint));
        }
        let slice = network.around_marked_route();
        let is_markov = slice.routes.iter().all(|route| route.mix.is_all::<Chain>());
        let is_reached = slice.is_one_port() && is_markov && stays_full(&slice);
        Ok(between(if is_reached { most } else { 0.0 }, most))
    }
}

fn sum(parts: Vec<Answer>, span: Span) -> Result<Answer, Fault> {
    parts.into_iter().try_fold(Answer::exact(0.0), |sum, part| combine(Op::Add, &[sum, part], span))
}
