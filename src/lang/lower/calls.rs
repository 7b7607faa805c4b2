//! Calls, their weights on links, and what can carry them.

use super::Lowering;
use super::value::{Failed, Outcome, Scope, Value};
use crate::base::{Code, Diagnostic, Span};
use crate::lang::syntax::Expr;
use crate::model::{Flow, Metric, NodeKind, Num, Op, Rule, Source};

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
                Ok(Source::Calls { rate: self.ruled(Rule::Demand, rate, scope)?, load: load? })
            }
            (_, Some(of)) => {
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
                    )
                }) {
                    let hint =
                        "a link sees only the rate, so describe the call by `onoff` or `markov`";
                    return Err(self.unfit(
                        of.span,
                        "a call cannot carry packets, slots, a trace or `fbm`".into(),
                        hint,
                    ));
                }
                let of = flows.iter().map(|&flow| Flow { written: None, ..flow }).collect();
                Ok(Source::BurstyCalls { load: load?, of })
            }
            _ => Err(self.misfit(span)),
        }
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
        let mut nodes = nodes.iter().map(|&node| &self.model.nodes[node]);
        if calls > 0 && calls < flows.len() {
            let hint = "calls need links of their own; to have this traffic come and go with calls, write `calls(load, of: …)`";
            Err(self.unfit(traffic, "this mixes calls with other traffic".into(), hint))
        } else if let Some(buffer) = nodes.find(|node| calls > 0 && node.kind == NodeKind::Buffer) {
            let message = format!("`{}` is a buffer, and calls need links", buffer.name);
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
                .path
                .iter()
                .for_each(|&node| first_calls[node] = first_calls[node].or(Some(route)));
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
