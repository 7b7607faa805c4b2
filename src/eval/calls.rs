//! Turns metrics about calls into solvers' problems.

use super::call_layout::CallLayout;
use super::evaluator::{Change, Evaluator};
use super::fault::{Fault, undefined};
use super::intervals::combine;
use crate::base::{Code, Diagnostic, Span};
use crate::model::{Flow, NodeKind, Op, Rule, Source};
use crate::problem::{Answer, Kind};
use crate::solve::Problem;
use crate::solve::calls::{Demand, Grain};
use std::rc::Rc;

/// A search goes back and forth among a few values.
const KEPT_LAYOUTS: usize = 8;

/// A network as it is with some values of the holes and the trial.
pub struct KnownLayout {
    network: usize,
    holes: Vec<Option<f64>>,
    trial: Option<(Change, f64)>,
    layout: Rc<CallLayout>,
}

/// One flow of a route, as a class of calls.
pub struct Call {
    pub route: usize,
    pub network: usize,
    /// This is its number among the network's calls.
    pub id: usize,
    pub load: f64,
}

impl<'a> Evaluator<'a> {
    pub fn blocking(&mut self, routes: &[usize], span: Span) -> Result<Answer, Fault> {
        let mut problems = Vec::new();
        for call in self.calls_of(routes, span)? {
            problems.push((self.layout(call.network, span)?.problem(call.id), call.load));
        }
        self.mean_blocking(problems, span)
    }

    pub fn link_blocking(&mut self, node: usize, span: Span) -> Result<Answer, Fault> {
        self.capacity(node, span)?;
        let Some((network, place)) = self.graph.calls.places[node] else {
            return self.without_calls(node, span);
        };
        let layout = self.layout(network, span)?;
        let problems = self.no_room(&layout, place, span)?;
        self.mean_blocking(problems, span)
    }

    /// A link that nothing tries refuses nothing.
    pub(super) fn without_calls(&self, node: usize, span: Span) -> Result<Answer, Fault> {
        if self.graph.has_calls && self.graph.routes_at[node].is_empty() {
            return Ok(Answer::exact(0.0));
        }
        let message = format!("`{}` carries no calls", self.model.nodes[node].name);
        Err(Diagnostic::new(Code::TypeMismatch, span, message)
            .hint("for other traffic, ask for the `loss`")
            .into())
    }

    /// Weights each class of calls by its load.
    pub(super) fn mean_blocking(
        &mut self,
        calls: Vec<(Problem, f64)>,
        span: Span,
    ) -> Result<Answer, Fault> {
        let (total, count) = (calls.iter().map(|call| call.1).sum::<f64>(), calls.len());
        let mut sum: Option<Answer> = None;
        for (problem, load) in calls.into_iter().filter(|call| call.1 > 0.0 || total == 0.0) {
            let refused = self.probability(problem, span)?;
            let share = if total > 0.0 { load / total } else { 1.0 / count as f64 };
            if count == 1 {
                return Ok(refused);
            }
            // What is too small to tell from 0 must not make a bound of the sum.
            let refused =
                if refused.is_negligible() { Answer::exact(refused.value) } else { refused };
            let weighted = combine(Op::Multiply, &[refused, Answer::exact(share)], span)?;
            sum = Some(match sum {
                Some(sum) => combine(Op::Add, &[sum, weighted], span)?,
                None => weighted,
            });
        }
        let sum = sum.ok_or(Fault(None))?;
        Ok(if sum.kind == Kind::Exact && sum.value > 0.0 {
            Answer::probability(sum.value * (1.0 - 1e-15))
        } else {
            sum
        })
    }

    pub fn handover(&mut self, routes: &[usize; 2], span: Span) -> Result<Answer, Fault> {
        let (to, from) = self.move_between(routes, span)?;
        let problem = self.layout(to.network, span)?.handover(to.id, from, span)?;
        self.probability(problem, span)
    }

    /// The call that is asked for, and the one that it replaces if that is in the same network.
    pub fn move_between(
        &mut self,
        routes: &[usize; 2],
        span: Span,
    ) -> Result<(Call, Option<usize>), Fault> {
        let Ok([from, to]) = <[Call; 2]>::try_from(self.calls_of(routes, span)?) else {
            let message = "`handover` needs routes with one class of calls each".into();
            return Err(undefined(span, message, "give each class a route of its own"));
        };
        if self
            .layout(from.network, span)?
            .product_form()
            .is_some_and(|layout| layout.too_wide_for(from.id).is_some())
        {
            let message =
                format!("`{}` never has a call to hand over", self.model.routes[from.route].name);
            return Err(undefined(span, message, "its calls are wider than one of its links"));
        }
        let replaced = (from.network == to.network).then_some(from.id);
        Ok((to, replaced))
    }

    /// The most that a link with bursty calls can lose.
    pub fn admitted_loss(&mut self, node: usize, span: Span) -> Result<Answer, Fault> {
        let place = self.graph.calls.places[node].filter(|_| self.graph.calls.is_bursty[node]);
        let (network, place) = place.ok_or_else(|| self.not_for_calls(span))?;
        if let Some(method) = self.request().method.filter(|method| method.kind != Kind::Exact) {
            let message =
                format!("`{}` does not apply here: admission keeps this loss", method.name);
            return Err(Diagnostic::new(Code::Method, span, message)
                .hint("leave out `using`")
                .into());
        }
        let is_behind_a_buffer = self.graph.routes_at[node].iter().any(|&route| {
            let earlier = self.model.routes[route].path.iter().take_while(|&&other| other != node);
            earlier.into_iter().any(|&other| self.model.nodes[other].kind == NodeKind::Buffer)
        });
        Ok(match self.layout(network, span)?.worst_loss(place) {
            worst if is_behind_a_buffer => Answer::approximation(worst).noting(
                "it takes the calls as they are sent, though a buffer before may bunch them",
            ),
            0.0 => Answer::exact(0.0),
            worst => Answer::at_most(worst),
        })
    }

    pub fn not_for_calls(&self, span: Span) -> Fault {
        let hint = "calls have `blocking`, `handover`, `mean` and `load`, and a link with bursty calls has `loss`";
        Diagnostic::new(Code::TypeMismatch, span, "this is not defined for calls").hint(hint).into()
    }

    pub fn calls_of(&mut self, routes: &[usize], span: Span) -> Result<Vec<Call>, Fault> {
        let (networks, mut calls) = (&self.graph.calls, Vec::new());
        for &id in routes {
            let route = self.route(id)?;
            let place =
                networks.places[route.path[0]].filter(|_| self.model.carries_calls(&route.flows));
            let Some((network, _)) = place else {
                let error = Diagnostic::new(
                    Code::TypeMismatch,
                    span,
                    format!("`{}` carries no calls", route.name),
                );
                return Err(error.hint("for other traffic, ask for the `loss`").into());
            };
            for (position, flow) in route.flows.iter().enumerate() {
                let load = self.offered_calls(flow, span)?.0;
                calls.push(Call {
                    route: id,
                    network,
                    id: networks.first_calls[id] + position,
                    load,
                });
            }
        }
        Ok(calls)
    }

    /// A flow's load, and what each of its calls takes.
    pub fn offered_calls(&mut self, flow: &Flow, span: Span) -> Result<(f64, Demand), Fault> {
        let (load, demand) = match &self.model.sources[flow.source] {
            Source::Calls { load, rate, callers: _ } => {
                (load, Demand::Steady(self.ruled(Rule::Demand, *rate, span)?))
            }
            Source::BurstyCalls { load, of } => (
                load,
                Demand::Bursty(
                    self.mix(of.iter(), span)?
                        .stood_in()
                        .only()
                        .ok_or_else(|| self.not_for_calls(span))?,
                ),
            ),
            Source::Constant { .. }
            | Source::OnOff { .. }
            | Source::Slotted { .. }
            | Source::Packets { .. }
            | Source::Markov { .. }
            | Source::SemiMarkov { .. }
            | Source::TokenBucket { .. }
            | Source::Trace { .. }
            | Source::Aligned { .. }
            | Source::Users { .. }
            | Source::Fbm { .. } => return Err(self.not_for_calls(span)),
        };
        Ok((self.count(flow, span)? * self.ruled(Rule::Load, *load, span)?, demand))
    }

    /// The load of some calls, and what they would use on average if none were refused.
    pub fn call_means(&mut self, flows: &[Flow], span: Span) -> Result<(f64, f64), Fault> {
        flows.iter().try_fold((0.0, 0.0), |sums, flow| {
            let (load, demand) = self.offered_calls(flow, span)?;
            Ok((sums.0 + load, sums.1 + load * demand.mean()))
        })
    }

    pub fn offered_to_link(&mut self, node: usize, span: Span) -> Result<f64, Fault> {
        let mut mean = 0.0;
        for route in self.graph.routes_at[node].iter().map(|&route| &self.model.routes[route]) {
            for (_, weight) in route.steps().filter(|step| step.0 == node) {
                mean += self.ruled(Rule::Weight, weight, span)?
                    * self.call_means(&route.flows, span)?.1;
            }
        }
        Ok(mean)
    }

    /// Gives the grain of a link that carries calls. It is the same at any capacity.
    pub fn grain(&mut self, node: usize) -> Option<Grain> {
        let (network, place) = self.graph.calls.places[node]?;
        self.reset();
        Some(self.layout(network, self.model.nodes[node].span).ok()?.grain(place))
    }

    pub fn layout(&mut self, network: usize, span: Span) -> Result<Rc<CallLayout>, Fault> {
        let holes = || self.holes.iter().map(|hole| hole.as_ref().map(|answer| answer.value));
        let is_current = |known: &&KnownLayout| {
            (known.network, known.trial) == (network, self.trial)
                && holes().eq(known.holes.iter().copied())
        };
        if let Some(known) = self.layouts.iter().find(is_current) {
            return Ok(known.layout.clone());
        }
        let (holes, trial) = (holes().collect(), self.trial);
        let layout = Rc::new(self.lay_out(network, span)?);
        // An inexact input must be met again, to qualify the next result too.
        if self.input_doubt.is_none() {
            self.layouts.truncate(KEPT_LAYOUTS - 1);
            self.layouts.insert(0, KnownLayout { network, holes, trial, layout: layout.clone() });
        }
        Ok(layout)
    }

    fn lay_out(&mut self, network: usize, span: Span) -> Result<CallLayout, Fault> {
        let (networks, model) = (&self.graph.calls, self.model);
        let (nodes, mut offers) = (&networks.all[network].nodes, Vec::new());
        for route in networks.all[network].routes.iter().map(|&route| &model.routes[route]) {
            let mut paths = vec![self.weighted(route.steps(), span)?];
            for steps in route.later_steps() {
                paths.push(self.weighted(steps, span)?);
            }
            for step in paths.iter_mut().flatten() {
                step.0 = networks.places[step.0].ok_or(Fault(None))?.1;
            }
            for flow in &route.flows {
                offers.push(self.offer_of(flow, paths.clone(), span)?);
            }
        }
        self.laid_out(nodes, offers, span)
    }
}
