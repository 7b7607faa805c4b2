//! Calls, their weights on links, and what can carry them.

use super::Lowering;
use super::value::{Failed, Outcome, Scope, Value};
use crate::base::{Code, Diagnostic, Span, unsupported};
use crate::lang::syntax::Expr;
use crate::model::{
    Alternative, Callers, Flow, Metric, NodeKind, Num, Op, Role, Rule, Source, check_callers,
};
use std::collections::BTreeSet;

impl<'a> Lowering<'a, '_> {
    pub fn calls(
        &mut self,
        bound: &[Option<&'a Expr>],
        scope: &Scope,
        span: Span,
    ) -> Outcome<Source> {
        let load = self.ruled(Rule::Load, bound[0].ok_or(Failed)?, scope);
        match (bound[1], bound[2]) {
            (Some(rate), _) => {
                let (rate, load) = (self.ruled(Rule::Demand, rate, scope)?, load?);
                Ok(Source::Calls { load, rate, callers: self.callers(load, &bound[3..], scope)? })
            }
            (_, Some(of)) => {
                if let Some(given) = bound[3..6].iter().flatten().next() {
                    let error = unsupported(given.span, "`sources` or a reserve for bursty calls");
                    return Err(self.fail(
                        error.hint("give the calls a `rate`, such as their effective `bandwidth`"),
                    ));
                }
                // Bursty calls keep the product form, on which the duration has no bearing.
                self.callers(load?, &bound[3..], scope)?;
                let flows = self.traffic(of, scope)?;
                if self.model.carries_calls(&flows) {
                    let hint = "`of` takes the traffic of one call, such as an `onoff` source";
                    return Err(self.unfit(
                        of.span,
                        "a call cannot carry other calls".into(),
                        hint,
                    ));
                }
                if flows.iter().any(|flow| {
                    matches!(
                        self.model.sources[flow.source],
                        Source::Packets { .. }
                            | Source::Slotted { .. }
                            | Source::Trace { .. }
                            | Source::Aligned { .. }
                            | Source::Users { .. }
                            | Source::Fbm { .. }
                            | Source::TokenBucket { .. }
                    )
                }) {
                    let hint =
                        "a link sees only the rate, so describe the call by `onoff` or `markov`";
                    return Err(self.unfit(
                        of.span,
                        "a call cannot carry packets, slots, a trace, a token bucket or `fbm`"
                            .into(),
                        hint,
                    ));
                }
                let of = flows.iter().map(|&flow| Flow { written: None, ..flow }).collect();
                Ok(Source::BurstyCalls { load: load?, of })
            }
            _ => Err(self.misfit(span)),
        }
    }

    fn callers(
        &mut self,
        load: Num,
        bound: &[Option<&'a Expr>],
        scope: &Scope,
    ) -> Outcome<Callers> {
        let mut field = |place: usize, rule: Rule| {
            bound[place].map(|expr| self.ruled(rule, expr, scope)).transpose()
        };
        let callers = Callers {
            sources: field(0, Rule::Callers)?,
            reserve: field(1, Rule::Reserve)?,
            overflow_reserve: field(2, Rule::Reserve)?,
            lasts: field(3, Rule::Duration)?,
        };
        let count = callers.sources.and_then(|sources| self.settled(sources));
        if let (Some(load), Some(count), Some(written)) = (self.settled(load), count, bound[0]) {
            check_callers(load, count).map_err(|why| self.invalid(written.span, why))?;
        }
        callers.sources.into_iter().for_each(|sources| self.assign_role(sources, Role::Count));
        Ok(callers)
    }

    /// The paths that follow `else`. A list of lists is several.
    pub fn alternatives(
        &mut self,
        written: &'a [Expr],
        first: &[(usize, Num)],
        flows: &[Flow],
        scope: &Scope,
    ) -> Outcome<Vec<Alternative>> {
        let sorted = |steps: &[(usize, Num)]| BTreeSet::from_iter(steps.iter().map(|step| step.0));
        let (mut alternatives, mut seen) = (Vec::new(), BTreeSet::from([sorted(first)]));
        for expr in written {
            if !flows
                .iter()
                .all(|flow| matches!(self.model.sources[flow.source], Source::Calls { .. }))
            {
                let hint = "other traffic is not refused, and finds its way round a failure with `from a to b`";
                return Err(self.unfit(
                    expr.span,
                    "only calls with a `rate` can try another path".into(),
                    hint,
                ));
            }
            let paths = match self.evaluate(expr, scope)? {
                Value::List(items) if items.iter().all(|item| matches!(item, Value::List(_))) => {
                    items.to_vec()
                }
                single => vec![single],
            };
            for path in paths {
                let steps = self
                    .as_path(path, expr.span)
                    .and_then(|steps| self.distinct(steps, expr.span))?;
                if !seen.insert(sorted(&steps)) {
                    let names =
                        Vec::from_iter(steps.iter().map(|step| &self.model.nodes[step.0].name[..]))
                            .join(" -> ");
                    let error = Diagnostic::new(
                        Code::InvalidValue,
                        expr.span,
                        format!("the path `{names}` is listed twice"),
                    );
                    return Err(self.fail(
                        error.hint("a call that it has refused would be refused again; remove one"),
                    ));
                }
                let (path, weights): (Vec<usize>, Vec<Num>) = steps.into_iter().unzip();
                self.check_carriage(flows, (&path, true), (expr.span, expr.span))?;
                alternatives.push(Alternative { path, weights });
            }
        }
        Ok(alternatives)
    }

    pub fn weighted(&mut self, path: Value, weight: Num, span: Span) -> Outcome<Value> {
        let weight = self.obey(Rule::Weight, weight, span)?;
        let steps = self.as_path(path, span)?.into_iter();
        let steps = steps
            .map(|(node, so_far)| Ok((node, self.apply(Op::Multiply, &[so_far, weight], span)?)));
        steps.collect::<Outcome<_>>().map(Value::Path)
    }

    /// `blocking` has one argument, and `handover` two.
    pub fn call_metric(
        &mut self,
        arguments: &[&'a Expr],
        scope: &Scope,
        span: Span,
    ) -> Outcome<Metric> {
        let mut routes = Vec::new();
        for argument in arguments {
            let listed = match self.evaluate(argument, scope)? {
                Value::List(items) => items.to_vec(),
                Value::Node(node) if arguments.len() == 1 => {
                    return Ok(Metric::LinkBlocking { node });
                }
                single => vec![single],
            };
            self.spend(listed.len(), span)?;
            for item in listed {
                let Value::Route(route) = item else { return Err(self.misfit(span)) };
                routes.push(route);
            }
        }
        match routes[..] {
            [] => Err(self.invalid(span, "an empty list of routes has no `blocking`")),
            [from, to] if arguments.len() == 2 => Ok(Metric::Handover { routes: [from, to] }),
            _ => Ok(Metric::Blocking { routes }),
        }
    }

    /// Whether a route's nodes, weighted or not, can carry its flows.
    pub fn check_carriage(
        &mut self,
        flows: &[Flow],
        (nodes, is_weighted): (&[usize], bool),
        (traffic, path): (Span, Span),
    ) -> Outcome<()> {
        let calls = flows.iter().filter(|flow| self.model.sources[flow.source].is_calls()).count();
        let is_steady = flows
            .iter()
            .any(|flow| matches!(self.model.sources[flow.source], Source::Calls { .. }));
        let has_regulator = nodes.iter().any(|&node| self.model.nodes[node].regulator.is_some());
        let mut nodes = nodes.iter().map(|&node| &self.model.nodes[node]);
        if calls > 0 && calls < flows.len() {
            let hint = "calls need links of their own; to have this traffic come and go with calls, write `calls(load, of: …)`";
            Err(self.unfit(traffic, "this mixes calls with other traffic".into(), hint))
        } else if calls > 0 && has_regulator {
            Err(self.unfit(
                path,
                "calls cannot pass a policer or shaper".into(),
                "a call is admitted or refused, so use a `link`",
            ))
        } else if let Some(buffer) = nodes.find(|node| is_steady && node.kind == NodeKind::Buffer) {
            let message =
                format!("`{}` is a buffer, and calls with a `rate` need links", buffer.name);
            Err(self.unfit(
                path,
                message,
                "a call is refused and never queued, so declare it as a `link`",
            ))
        } else if is_weighted && calls < flows.len() {
            let message = "only calls can have a weight on a link".into();
            Err(self.unfit(path, message, "to send more, multiply the traffic"))
        } else {
            Ok(())
        }
    }

    /// A link carries calls or other traffic, but not both.
    pub fn keep_calls_apart(&mut self) {
        let mut first_calls = vec![None; self.model.nodes.len()];
        let (calls, others): (Vec<_>, Vec<_>) =
            self.model.routes.iter().partition(|route| self.model.carries_calls(&route.flows));
        for route in calls {
            route
                .all_nodes()
                .for_each(|node| first_calls[node] = first_calls[node].or(Some(route)));
        }
        let mut shared = Vec::new();
        for route in others.into_iter().filter(|route| !route.flows.is_empty()) {
            for (node, calls) in
                route.path.iter().filter_map(|&node| Some((node, first_calls[node]?)))
            {
                let message = format!(
                    "`{}` carries calls, and cannot carry this too",
                    self.model.nodes[node].name
                );
                let error = Diagnostic::new(Code::TypeMismatch, route.span, message).hint(
                    "give this traffic a link of its own, and take its capacity off the other",
                );
                self.diagnostics.push(error.related(calls.span, "these calls use it"));
                shared.push(node);
            }
        }
        shared.into_iter().for_each(|node| self.model.nodes[node].broken = true);
    }

    fn unfit(&mut self, span: Span, message: String, hint: &str) -> Failed {
        self.fail(Diagnostic::new(Code::TypeMismatch, span, message).hint(hint))
    }
}
