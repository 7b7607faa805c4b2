//! Calls in a backbone. Those of a demand are split over its tied paths, and each part is Poisson too.

use super::call_layout::{CallLayout, Offer};
use super::evaluator::{Change, Evaluator};
use super::fault::Fault;
use super::intervals::{combine, scaled};
use super::routing::{Case, Way};
use crate::base::{Span, unsupported};
use crate::model::{Metric, Op, Source};
use crate::problem::Answer;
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
    layout: CallLayout,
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
            let is_cut_off = *self.graph.routing.way(route, self.standing.case) == Way::CutOff;
            if is_cut_off && routed.parts[route].is_empty() && load > 0.0 {
                (cut, name) = (cut + load, name.or(Some(&model.routes[route].name)));
            }
        }
        let parts =
            Vec::from_iter(routes.iter().flat_map(|&route| routed.parts[route].iter().copied()));
        if matches!(metric, Metric::Handover { .. }) {
            let ([from, to], [_]) = (&parts[..], &routed.parts[routes[0]][..]) else {
                return Err(no_handover(span));
            };
            return self.probability(routed.layout.handover(to.0, Some(from.0), span)?, span);
        }
        let problems = parts.iter().map(|&(id, load)| (routed.layout.problem(id), load));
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

    pub(super) fn routed_link_blocking(
        &mut self,
        node: usize,
        span: Span,
    ) -> Result<Answer, Fault> {
        let routed = self.routed_layout(span)?;
        match self.no_room(&routed.layout, node, span)? {
            _ if !self.graph.has_calls => self.without_calls(node, span),
            problems if problems.is_empty() => Ok(Answer::exact(0.0)),
            problems => self.mean_blocking(problems, span),
        }
    }

    fn routed_layout(&mut self, span: Span) -> Result<Rc<RoutedLayout>, Fault> {
        let holes = self.holes.iter().map(|hole| hole.as_ref().map(|answer| answer.value));
        let (setting, known) = ((holes.collect(), self.trial), &mut self.standing.layouts);
        if known.setting != setting || known.of.len() >= MAX_KEPT {
            *known = RoutedLayouts { setting, of: HashMap::default() };
        } else if let Some(routed) = known.of.get(&self.standing.case) {
            return Ok(routed.clone());
        }
        let (model, mut offers) = (self.model, Vec::new());
        let mut parts = vec![Vec::new(); model.routes.len()];
        for id in (0..model.routes.len()).filter(|&id| model.carries_calls(&model.routes[id].flows))
        {
            for offer in self.routed_offers(id, span)? {
                parts[id].push((offers.len(), offer.load));
                offers.push(offer);
            }
        }
        let nodes = Vec::from_iter(0..model.nodes.len());
        let routed = Rc::new(RoutedLayout { layout: self.laid_out(&nodes, offers, span)?, parts });
        // An inexact input must be met again, to qualify the next result too.
        if self.input_doubt.is_none() {
            self.standing.layouts.of.insert(self.standing.case, routed.clone());
        }
        Ok(routed)
    }

    /// A call passes over those of its paths that are down.
    fn routed_offers(&mut self, id: usize, span: Span) -> Result<Vec<Offer>, Fault> {
        let (model, routing, case) = (self.model, &self.graph.routing, self.standing.case);
        let (route, mut offers) = (&model.routes[id], Vec::new());
        let weights = self.weighted(route.steps(), span)?;
        let mut later = Vec::new();
        for steps in route.later_steps().filter(|_| *routing.way(id, case) != Way::LeftOut) {
            later.push(self.weighted(steps, span)?);
        }
        later.retain(|path| path.iter().all(|step| routing.is_up(step.0, case)));
        let mut firsts = self.paths_of(id, span)?;
        let is_first_down = firsts.is_empty() && !later.is_empty();
        firsts.extend(is_first_down.then_some((Vec::new(), 1.0)));
        for ((arcs, share), flow) in
            firsts.iter().flat_map(|first| route.flows.iter().map(move |flow| (first, flow)))
        {
            let weights = weights.iter().map(|step| step.1).chain(std::iter::repeat(1.0));
            let first = arcs.iter().map(|arc| arc / 2).zip(weights).collect();
            let mut offer = self.offer_of(flow, [vec![first], later.clone()].concat(), span)?;
            if matches!(model.sources[flow.source], Source::BurstyCalls { .. }) {
                return Err(unsupported(span, "bursty calls in a backbone")
                    .hint("give the calls a `rate`")
                    .into());
            } else if offer.callers.is_some() && *share < 1.0 {
                let error = unsupported(span, "calls with `sources` over tied paths");
                return Err(error
                    .hint("change a `metric` so that one path is the shortest")
                    .into());
            }
            offer.paths.drain(..usize::from(is_first_down));
            offer.load *= share;
            offers.push(offer);
        }
        Ok(offers)
    }
}

fn no_handover(span: Span) -> Fault {
    unsupported(span, "`handover` over tied paths, a failed one or several classes")
        .hint("use `blocking`")
        .into()
}
