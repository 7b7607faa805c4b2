//! Calls in a backbone. Those of a demand are split over its tied paths, and each part is Poisson too.

use super::evaluator::{Change, Evaluator};
use super::fault::Fault;
use super::intervals::{combine, scaled};
use super::routing::{Case, Way};
use crate::base::{Span, unsupported};
use crate::model::{Metric, Op, Rule, Source};
use crate::problem::Answer;
use crate::solve::Problem;
use crate::solve::calls::{Layout, OfferedCalls};
use foldhash::HashMap;
use std::rc::Rc;

/// So many cases keep their layouts, which hold samples too.
const MAX_KEPT: usize = 1000;

/// The layout of each case, for one setting of the holes and the trial.
#[derive(Default)]
pub struct RoutedLayouts {
    setting: (Vec<Option<f64>>, Option<(Change, f64)>),
    of: HashMap<Case, Rc<RoutedLayout>>,
}

struct RoutedLayout {
    layout: Layout,
    /// For each route, it holds the number and the load of each flow on each path.
    parts: Vec<Vec<(usize, f64)>>,
}

impl Evaluator<'_> {
    /// Calls that are cut off are all refused.
    pub(super) fn of_calls(&mut self, metric: &Metric, span: Span) -> Result<Answer, Fault> {
        let (model, mut cut, mut name) = (self.model, 0.0, None);
        let (routed, routes) = (self.routed_layout(span)?, metric.call_routes());
        for &route in routes {
            let load = self.call_means(&model.routes[route].flows, span)?.0;
            if *self.graph.routing.way(route, self.standing.case) == Way::CutOff && load > 0.0 {
                (cut, name) = (cut + load, name.or(Some(&model.routes[route].name)));
            }
        }
        let parts =
            Vec::from_iter(routes.iter().flat_map(|&route| routed.parts[route].iter().copied()));
        if matches!(metric, Metric::Handover { .. }) {
            let ([from, to], [_]) = (&parts[..], &routed.parts[routes[0]][..]) else {
                return Err(no_handover(span));
            };
            let problem = routed.layout.problem(to.0, Some(from.0));
            return self.probability(Problem::Calls(problem), span);
        }
        let problems =
            parts.iter().map(|&(id, load)| (Problem::Calls(routed.layout.problem(id, None)), load));
        let carried: f64 = parts.iter().map(|part| part.1).sum();
        let blocked = match parts.is_empty() {
            true => Answer::exact(0.0),
            false => self.mean_blocking(problems.collect(), span)?,
        };
        let Some(name) = name else { return Ok(blocked) };
        let parts =
            [scaled(blocked, carried / (cut + carried)), Answer::exact(cut / (cut + carried))];
        Ok(combine(Op::Add, &parts, span)?.noting(format!("`{name}` has no path left")))
    }

    fn routed_layout(&mut self, span: Span) -> Result<Rc<RoutedLayout>, Fault> {
        let holes = self.holes.iter().map(|hole| hole.as_ref().map(|answer| answer.value));
        let (setting, known) = ((holes.collect(), self.trial), &mut self.standing.layouts);
        if known.setting != setting || known.of.len() >= MAX_KEPT {
            *known = RoutedLayouts { setting, of: HashMap::default() };
        } else if let Some(routed) = known.of.get(&self.standing.case) {
            return Ok(routed.clone());
        }
        let (model, mut calls) = (self.model, Vec::new());
        let mut parts = vec![Vec::new(); model.routes.len()];
        for (id, route) in
            model.routes.iter().enumerate().filter(|route| model.carries_calls(&route.1.flows))
        {
            let weights = route.steps().map(|step| self.ruled(Rule::Weight, step.1, span));
            let weights = weights.collect::<Result<Vec<f64>, Fault>>()?;
            for (arcs, share) in self.paths_of(id, span)? {
                let weights = weights.iter().copied().chain(std::iter::repeat(1.0));
                let path = Vec::from_iter(arcs.iter().map(|arc| arc / 2).zip(weights));
                for flow in &route.flows {
                    if matches!(model.sources[flow.source], Source::BurstyCalls { .. }) {
                        let error = unsupported(span, "bursty calls in a backbone");
                        return Err(error.hint("give the calls a `rate`").into());
                    }
                    let (load, demand) = self.offered_calls(flow, span)?;
                    parts[id].push((calls.len(), share * load));
                    calls.push(OfferedCalls { load: share * load, demand, path: path.clone() });
                }
            }
        }
        let nodes = Vec::from_iter(0..model.nodes.len());
        let routed = Rc::new(RoutedLayout { layout: self.laid_out(&nodes, &calls, span)?, parts });
        // An inexact input must be met again, to qualify the next result too.
        if self.input_doubt.is_none() {
            self.standing.layouts.of.insert(self.standing.case, routed.clone());
        }
        Ok(routed)
    }
}

fn no_handover(span: Span) -> Fault {
    unsupported(span, "`handover` over tied paths, a failed one or several classes")
        .hint("use `blocking`")
        .into()
}
