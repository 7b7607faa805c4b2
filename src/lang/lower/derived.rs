//! Evaluates `aligned`, `scaled` and `users`, which make sources out of others.

use super::Lowering;
use super::value::{Failed, Outcome, Scope, Value};
use crate::base::{Code, Diagnostic, Span};
use crate::lang::check::Id;
use crate::lang::syntax::Expr;
use crate::model::{Arrivals, Distribution, Flow, Num, Op, Rule, Source};

impl<'a> Lowering<'a, '_> {
    pub fn derived(
        &mut self,
        id: Id,
        arguments: &[Option<&'a Expr>],
        scope: &Scope,
        span: Span,
    ) -> Outcome<Value> {
        let mut flows = |expr: &'a Expr| match self.evaluate(expr, scope)? {
            Value::List(items) => {
                let each = items.iter().map(|item| self.as_traffic(item.clone(), expr.span));
                Ok(each.collect::<Outcome<Vec<_>>>()?.concat())
            }
            other => Ok(self.as_traffic(other, expr.span)?.to_vec()),
        };
        match (id, arguments) {
            (Id::Aligned, &[Some(traces)]) => {
                let flows = flows(traces)?;
                let parts = self.trace_parts(&flows, traces.span, "`aligned`")?;
                self.one_of(Source::Aligned { parts }, span)
            }
            (Id::Users, &[Some(of), Some(load)]) => {
                let (one, measured) = (flows(of)?, flows(load)?);
                if one.iter().any(|flow| !self.model.sources[flow.source].is_modelled()) {
                    let error = Diagnostic::new(
                        Code::TypeMismatch,
                        of.span,
                        "one user cannot be a trace, `fbm`, a token bucket, calls or `users`",
                    );
                    return Err(self.fail(
                        error.hint("describe a user by `onoff`, `markov`, `constant` or `packets`"),
                    ));
                }
                let load = self.trace_parts(&measured, load.span, "`load`")?;
                self.one_of(Source::Users { of: one, load }, span)
            }
            (Id::Scaled, &[Some(source), Some(factor)]) => {
                let flows = flows(source)?;
                let factor = self.ruled(Rule::Factor, factor, scope)?;
                Ok(Value::Traffic(self.scaled(&flows, factor, span)?.into()))
            }
            _ => Err(Failed),
        }
    }

    /// Gives the traces in some flows, each with its factor as its count.
    fn trace_parts(&mut self, flows: &[Flow], span: Span, what: &str) -> Outcome<Vec<Flow>> {
        let mut parts = Vec::new();
        for flow in flows {
            let (message, hint) = match &self.model.sources[flow.source] {
                Source::Trace { .. } | Source::Aligned { .. } if flow.count != Num::Known(1.0) => {
                    ("takes one copy of each trace", "for a multiple of a trace, use `scaled`")
                }
                Source::Trace { .. } => {
                    parts.push(Flow { written: None, ..*flow });
                    continue;
                }
                Source::Aligned { parts: inner } => {
                    parts.extend(inner);
                    continue;
                }
                _ => ("takes only traces", "add other sources with `+`"),
            };
            return Err(self.fail(
                Diagnostic::new(Code::TypeMismatch, span, format!("{what} {message}")).hint(hint),
            ));
        }
        self.spend(parts.len(), span)?;
        if parts.is_empty() {
            Err(self.invalid(span, format!("{what} needs a trace")))
        } else {
            Ok(parts)
        }
    }

    fn scaled(&mut self, flows: &[Flow], factor: Num, span: Span) -> Outcome<Vec<Flow>> {
        let mut scale = |flow: &Flow| {
            self.spend(20, span)?;
            let source = self.scaled_source(flow.source, factor, span)?;
            self.model.sources.push(source);
            Ok(Flow { source: self.model.sources.len() - 1, ..*flow })
        };
        flows.iter().map(&mut scale).collect()
    }

    fn scaled_source(&mut self, id: usize, factor: Num, span: Span) -> Outcome<Source> {
        let mut source = self.model.sources[id].clone();
        let mut op = Op::Multiply;
        let numbers: Vec<&mut Num> = match &mut source {
            Source::Trace { .. } => {
                return Ok(Source::Aligned {
                    parts: vec![Flow { source: id, count: factor, written: None }],
                });
            }
            Source::Aligned { parts } => parts.iter_mut().map(|part| &mut part.count).collect(),
            Source::Users { of, load } => {
                *of = self.scaled(of, factor, span)?;
                load.iter_mut().map(|part| &mut part.count).collect()
            }
            Source::Constant { rate }
            | Source::OnOff { peak: rate, .. }
            | Source::Slotted { peak: rate, .. }
            | Source::Packets { arrivals: Arrivals::Poisson { rate }, .. } => vec![rate],
            Source::Markov { rates, .. }
            | Source::SemiMarkov { rates, .. }
            | Source::Packets { arrivals: Arrivals::Modulated { rates, .. }, .. } => {
                rates.iter_mut().collect()
            }
            Source::Packets { arrivals: Arrivals::Renewal { every }, .. } => {
                op = Op::Divide;
                times_of(every)
            }
            Source::TokenBucket { rate, burst, peak, packet: _ } => {
                [rate, burst].into_iter().chain(peak).collect()
            }
            Source::Fbm { mean, variance, hurst: _ } => {
                *variance = self.apply(Op::Multiply, &[*variance, factor], span)?;
                vec![mean, variance]
            }
            Source::Calls { .. } | Source::BurstyCalls { .. } => {
                return Err(self.fail(
                    Diagnostic::new(Code::TypeMismatch, span, "`scaled` does not take calls")
                        .hint("multiply their `load`"),
                ));
            }
        };
        for number in numbers {
            *number = self.apply(op, &[*number, factor], span)?;
        }
        Ok(source)
    }
}

/// The numbers of a distribution of times that are times themselves.
fn times_of(distribution: &mut Distribution) -> Vec<&mut Num> {
    match distribution {
        Distribution::Erlang { mean, .. }
        | Distribution::Pareto { mean, .. }
        | Distribution::BoxmaCohen { mean } => vec![mean],
        Distribution::Hyperexponential { means: values, .. }
        | Distribution::Discrete { values, .. } => values.iter_mut().collect(),
        Distribution::Uniform { low, high } => vec![low, high],
        Distribution::Shifted { by, base } => times_of(base).into_iter().chain([by]).collect(),
        Distribution::Geometric { .. }
        | Distribution::Binomial { .. }
        | Distribution::Poisson { .. } => Vec::new(),
    }
}
