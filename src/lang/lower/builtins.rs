//! Evaluates calls to built-in functions.

use super::Lowering;
use super::value::{Failed, Outcome, Scope, Value};
use crate::base::{Code, Diagnostic, Span};
use crate::lang::check::{Builtin, Id, Shape, bind};
use crate::lang::syntax::{Argument, Expr, Name};
use crate::model::{Admission, Flow, Metric, Num, Op, Rule, Source, Term, Traffic};
use std::rc::Rc;

impl<'a> Lowering<'a, '_> {
    pub fn builtin_call(
        &mut self,
        builtin: &Builtin,
        name: &Name,
        arguments: &'a [Argument],
        scope: &Scope,
        span: Span,
    ) -> Outcome<Value> {
        let names: Vec<&str> = builtin.parameters.iter().map(|parameter| parameter.0).collect();
        let bound: Vec<&Expr> = match builtin.id {
            Id::Aligned | Id::Scaled | Id::Users => {
                return self.derived(builtin.id, &bind(name, &names, arguments).0, scope, span);
            }
            _ if matches!(builtin.result, Shape::Source | Shape::SourceOfAlike) => {
                let source =
                    self.source(builtin.id, &bind(name, &names, arguments).0, scope, span)?;
                return self.one_of(source, span);
            }
            Id::Surge | Id::SurgeTime => {
                let surge = self.surge(
                    builtin.id == Id::SurgeTime,
                    bind(name, &names, arguments).0,
                    scope,
                    span,
                )?;
                return self.measured(Metric::Surge(surge.into()), None, span);
            }
            Id::Op(Op::Min | Op::Max) => arguments.iter().map(|argument| &argument.value).collect(),
            _ if names.last() == Some(&"from") => {
                return self.node_metric(
                    builtin.id,
                    name,
                    bind(name, &names, arguments).0,
                    scope,
                    span,
                );
            }
            // Of the rest, only a last parameter is ever optional.
            _ => bind(name, &names, arguments).0.into_iter().map_while(|value| value).collect(),
        };
        self.builtin(builtin, &bound, scope, span)
    }

    /// The last two of `bound` are the class and the direction.
    fn node_metric(
        &mut self,
        id: Id,
        name: &Name,
        mut bound: Vec<Option<&'a Expr>>,
        scope: &Scope,
        span: Span,
    ) -> Outcome<Value> {
        let (from, named) = (bound.pop().flatten(), bound.pop().flatten());
        let metric = self.metric(id, &Vec::from_iter(bound.into_iter().flatten()), scope, span)?;
        let class = named.map(|class| self.class_of(&metric, class, scope)).transpose()?;
        if let Metric::Decay { node }
        | Metric::Backlog { node, .. }
        | Metric::MeanBacklog { node } = metric
        {
            self.in_unit_of(node, name.span, span)?;
        }
        let value = self.measured(metric.clone(), class, span)?;
        from.map_or(Ok(value.clone()), |from| self.directed(value, &metric, from, scope))
    }

    /// A list may mix buffers that count packets with others, and the checker takes the first's unit.
    pub fn in_unit_of(&mut self, node: usize, noted_at: Span, span: Span) -> Outcome<()> {
        let node = &self.model.nodes[node];
        if node.broken || self.unit_at(noted_at).contains("packet") == node.in_packets {
            return Ok(());
        }
        let message =
            format!("`{}` is not counted in the same unit as the other buffers here", node.name);
        Err(self.fail(
            Diagnostic::new(Code::UnitMismatch, span, message)
                .hint("keep buffers with sizes in packets in a list of their own"),
        ))
    }

    pub fn builtin(
        &mut self,
        builtin: &Builtin,
        arguments: &[&'a Expr],
        scope: &Scope,
        span: Span,
    ) -> Outcome<Value> {
        if let Id::Op(op) = builtin.id
            && !matches!(op, Op::Min | Op::Max)
            && op.arity() == arguments.len()
        {
            let numbers: Vec<Num> =
                arguments.iter().map(|a| self.number(a, scope)).collect::<Outcome<_>>()?;
            return self.apply(op, &numbers, span).map(Value::Number);
        }
        match (builtin.id, arguments) {
            (Id::Pi, _) => Ok(Value::known(std::f64::consts::PI)),
            (Id::Day, _) => Ok(Value::known(86400.0)),
            (Id::True | Id::False, _) => Ok(Value::known(f64::from(builtin.id == Id::True))),
            (Id::Len, [list]) => Ok(Value::known(self.list(list, scope)?.len() as f64)),
            (Id::Sum, [list]) => self.list(list, scope).and_then(|items| self.sum(&items, span)),
            (Id::Product, [list]) => {
                let items = self.list(list, scope)?;
                Ok(self.fold(Op::Multiply, &items, span)?.unwrap_or(Value::known(1.0)))
            }
            (Id::Op(op @ (Op::Min | Op::Max)), _) => {
                let values: Vec<Value> =
                    arguments.iter().map(|a| self.evaluate(a, scope)).collect::<Outcome<_>>()?;
                let operands =
                    if let [Value::List(items)] = &values[..] { &items[..] } else { &values };

                let extreme = self.fold(op, operands, span)?;
                extreme.ok_or_else(|| {
                    self.invalid(span, format!("an empty list has no `{}`", builtin.name))
                })
            }
            _ if matches!(builtin.result, Shape::DistributionOfAlike | Shape::Counts) => self
                .distribution(builtin.id, arguments, scope, span)
                .map(|distribution| Value::Distribution(distribution.into())),
            (Id::Policy(policy), _) => Ok(Value::Policy(policy)),
            (Id::Scheduler(is_by_class), _) => Ok(Value::Scheduler(is_by_class)),
            (Id::Gaps(gaps), _) => Ok(Value::Gaps(gaps)),
            (Id::DateOrder(order), _) => Ok(Value::DateOrder(order)),
            (Id::Each(is_site), _) => Ok(Value::Each { is_site }),
            (Id::Exact, _) => Ok(Value::Admission(Admission::Exact)),
            (Id::EffectiveBandwidth, _) => Ok(Value::Admission(Admission::EffectiveBandwidth)),
            (Id::PeakRate, _) => Ok(Value::Admission(Admission::PeakRate)),
            (Id::LinearSolve, [matrix, values]) => self.linear_solve(matrix, values, scope, span),
            _ => {
                let metric = self.metric(builtin.id, arguments, scope, span)?;
                self.measured(metric, None, span)
            }
        }
    }

    fn measured(&mut self, metric: Metric, class: Option<usize>, span: Span) -> Outcome<Value> {
        self.spend(10, span)?;
        let span = self.calls.first().copied().unwrap_or(span);
        Ok(Value::Number(self.term(Term::Metric { metric, class, span })))
    }

    pub fn one_of(&mut self, source: Source, span: Span) -> Outcome<Value> {
        self.spend(20, span)?;
        self.model.sources.push(source);
        let flow =
            Flow { source: self.model.sources.len() - 1, count: Num::Known(1.0), written: None };
        Ok(Value::Traffic(Rc::new([flow])))
    }

    fn metric(
        &mut self,
        id: Id,
        arguments: &[&'a Expr],
        scope: &Scope,
        span: Span,
    ) -> Outcome<Metric> {
        if let Id::Blocking | Id::Handover = id {
            return self.call_metric(arguments, scope, span);
        }
        let subject = self.evaluate(arguments.first().ok_or(Failed)?, scope)?;
        let rule = match id {
            Id::Bandwidth => Rule::Decay,
            Id::Delay | Id::Latency | Id::Backlog => Rule::Quantile,
            Id::Percentile => Rule::Rank,
            _ => Rule::Level,
        };
        let second = arguments.get(1).map(|second| self.ruled(rule, second, scope)).transpose()?;
        Ok(match (id, subject) {
            (Id::Load, Value::Node(node)) => Metric::Load { node },
            (Id::Decay, Value::Node(node)) => Metric::Decay { node },
            (Id::Overflow, Value::Node(node)) => {
                let in_packets =
                    arguments.get(1).is_some_and(|above| self.unit_at(above.span) == "packet");
                Metric::Overflow { node, above: second, in_packets }
            }
            (Id::PacketLoss, Value::Node(node)) => Metric::PacketLoss { node },
            (Id::BusyOverflow, Value::Node(node)) => Metric::BusyOverflow { node },
            (Id::Loss, Value::Node(node)) => Metric::Loss { node },
            (Id::Loss, Value::Route(route)) => Metric::RouteLoss { route },
            (Id::Delay, Value::Route(route)) => second
                .map_or(Metric::Delay { route }, |share| Metric::DelayQuantile { route, share }),
            (Id::Latency, Value::Route(route)) => Metric::Latency { route, share: second },
            (Id::MeanDelay, Value::Route(route)) => Metric::MeanDelay { route },
            (Id::Throughput, Value::Route(route)) => Metric::Throughput { route },
            (Id::Backlog, Value::Node(node)) => Metric::Backlog { node, share: second },
            (Id::MeanBacklog, Value::Node(node)) => Metric::MeanBacklog { node },
            (Id::Full, Value::Node(node)) => Metric::Full { node },
            (Id::TimeToOverflow, Value::Node(node)) => Metric::TimeToOverflow { node },
            (_, subject) => {
                let traffic = match subject {
                    Value::Route(route) => Traffic::Route(route),
                    other => Traffic::Flows(self.as_traffic(other, span)?.to_vec()),
                };
                if let Traffic::Flows(flows) = &traffic {
                    self.spend(flows.len(), span)?;
                }
                match (id, second) {
                    (Id::Mean, _) => Metric::Mean(traffic),
                    (Id::Peak, _) => Metric::Peak(traffic),
                    (Id::Percentile, Some(share)) => Metric::Percentile { traffic, share },
                    (Id::BusyHour, _) => Metric::BusyHour(traffic),
                    (Id::Variance, _) => Metric::Variance(traffic),
                    (Id::Bandwidth, Some(decay)) => Metric::Bandwidth { traffic, decay },
                    _ => return Err(self.misfit(span)),
                }
            }
        })
    }

    pub fn ruled(&mut self, rule: Rule, expr: &'a Expr, scope: &Scope) -> Outcome<Num> {
        let number = self.number(expr, scope)?;
        self.obey(rule, number, expr.span)
    }

    pub fn ruled_list(&mut self, rule: Rule, expr: &'a Expr, scope: &Scope) -> Outcome<Vec<Num>> {
        let items = self.list(expr, scope)?;
        self.spend(items.len(), expr.span)?;
        let mut check = |item: &Value| {
            let number = self.as_number(item.clone(), expr.span)?;
            self.obey(rule, number, expr.span)
        };
        items.iter().map(&mut check).collect()
    }

    pub fn constants(&mut self, list: Value, span: Span, what: &str) -> Outcome<Vec<f64>> {
        let items = self.as_list(list, span)?;
        self.spend(items.len(), span)?;
        let mut constant = |item: &Value| {
            let number = self.as_number(item.clone(), span)?;
            self.known(number, span, what)
        };
        items.iter().map(&mut constant).collect()
    }
}
