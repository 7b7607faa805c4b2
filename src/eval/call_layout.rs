//! A network of calls with all its numbers known, and the family of solvers that it needs.

use super::evaluator::Evaluator;
use super::fault::{Fault, invalid, undefined};
use crate::base::{Code, Diagnostic, Span, unsupported};
use crate::model::{Callers, Flow, Num, Rule, Source, check_callers, network};
use crate::numeric::smallest;
use crate::solve::calls::trunking::{self, OfferedStream};
use crate::solve::calls::{
    Admission, BufferLoss, Demand, Grain, Layout, OfferedCalls, OfferedLink, Refusal,
};
use crate::solve::{Problem, fluid};

const BUFFER_LOSS: BufferLoss =
    BufferLoss { seconds: fluid::exact::cost, solve: fluid::exact::solve };

/// Links, each with how many times its rate a call takes there.
pub type Path = Vec<(usize, f64)>;

/// One class of calls. Its paths are of places among the network's nodes.
#[derive(Clone)]
pub struct Offer {
    pub load: f64,
    demand: Demand,
    pub callers: Option<f64>,
    lasts: Option<f64>,
    /// Each has what must stay free on it.
    pub paths: Vec<(Path, f64)>,
}

/// Calls and links are numbered as they were offered.
pub struct CallLayout {
    nodes: Vec<usize>,
    offers: Vec<Offer>,
    /// Where `trunking` is set, this only tells how the links are counted.
    product_form: Layout,
    trunking: Option<trunking::Layout>,
}

impl Offer {
    fn is_plain(&self) -> bool {
        self.callers.is_none() && matches!(self.paths[..], [(_, 0.0)])
    }

    fn on(&self, path: Path) -> OfferedCalls {
        OfferedCalls { load: self.load, demand: self.demand.clone(), path }
    }

    pub fn uses(&self, link: usize) -> bool {
        self.paths.iter().flat_map(|path| &path.0).any(|step| step.0 == link)
    }
}

impl CallLayout {
    /// The chance that a fresh call is refused on all its paths.
    pub fn problem(&self, call: usize) -> Problem {
        match &self.trunking {
            Some(trunking) => Problem::Trunking(trunking.refused(call)),
            None => Problem::Calls(self.product_form.problem(call, None)),
        }
    }

    pub fn product_form(&self) -> Option<&Layout> {
        self.trunking.is_none().then_some(&self.product_form)
    }

    pub fn trunking(&self) -> Option<&trunking::Layout> {
        self.trunking.as_ref()
    }

    pub fn handover(&self, to: usize, from: Option<usize>, span: Span) -> Result<Problem, Fault> {
        let refusal = || {
            unsupported(
                span,
                "`handover` among calls with `sources`, a reserve or other paths to try",
            )
        };
        let layout = self.product_form().ok_or_else(|| {
            refusal().hint("give the moving calls a route, and ask for its `blocking`")
        })?;
        Ok(Problem::Calls(layout.problem(to, from)))
    }

    pub fn worst_loss(&self, link: usize) -> f64 {
        self.product_form.worst_losses[link]
    }

    /// Gives what must stay free there, if one of a call's paths can never pass a link.
    pub fn never_passes(&self, call: usize, link: usize) -> Option<f64> {
        let is_shut = match &self.trunking {
            Some(trunking) => trunking.never_passes(call, link),
            None => self.product_form.too_wide_for(call) == Some(link),
        };
        let paths =
            self.offers[call].paths.iter().filter(|path| path.0.iter().any(|step| step.0 == link));
        paths.map(|path| path.1).reduce(f64::max).filter(|_| is_shut)
    }

    /// A reserve that is no whole number of units moves the capacities at which one more call fits.
    pub fn grain(&self, link: usize) -> Grain {
        let grain = self.product_form.grains[link];
        let paths =
            self.offers.iter().filter(|offer| offer.uses(link)).flat_map(|offer| &offer.paths);
        let unit =
            grain.unit.filter(|unit| paths.clone().all(|path| (path.1 / unit).fract() == 0.0));
        Grain { unit, ..grain }
    }
}

impl Evaluator<'_> {
    pub(super) fn weighted(
        &mut self,
        steps: impl Iterator<Item = (usize, Num)>,
        span: Span,
    ) -> Result<Path, Fault> {
        steps.map(|(node, weight)| Ok((node, self.ruled(Rule::Weight, weight, span)?))).collect()
    }

    pub(super) fn offer_of(
        &mut self,
        flow: &Flow,
        paths: Vec<Path>,
        span: Span,
    ) -> Result<Offer, Fault> {
        let (load, demand) = self.offered_calls(flow, span)?;
        let Callers { sources, reserve, overflow_reserve, lasts } =
            if let Source::Calls { callers, .. } = self.model.sources[flow.source] {
                callers
            } else {
                Callers::default()
            };
        let count = self.count(flow, span)?;
        let mut field = |rule: Rule, number: Option<Num>| {
            number.map(|number| self.ruled(rule, number, span)).transpose()
        };
        let (callers, lasts) = (
            field(Rule::Callers, sources)?.map(|each| each * count),
            field(Rule::Duration, lasts)?,
        );
        let reserve = field(Rule::Reserve, reserve)?.unwrap_or(0.0);
        let later = field(Rule::Reserve, overflow_reserve)?.unwrap_or(0.0).max(reserve);
        if let Some(callers) = callers {
            Rule::Callers
                .check(callers)
                .and_then(|_| check_callers(load, callers))
                .map_err(|why| invalid(span, why))?;
        }
        let paths = paths
            .into_iter()
            .enumerate()
            .map(|(place, path)| (path, if place == 0 { reserve } else { later }));
        Ok(Offer {
            load,
            demand,
            callers: callers.filter(|_| load > 0.0),
            lasts,
            paths: paths.collect(),
        })
    }

    pub(super) fn laid_out(
        &mut self,
        nodes: &[usize],
        offers: Vec<Offer>,
        span: Span,
    ) -> Result<CallLayout, Fault> {
        let calls = Vec::from_iter(
            offers.iter().flat_map(|offer| offer.paths.iter().map(|path| offer.on(path.0.clone()))),
        );
        let product_form = self.product_form(nodes, &calls, span)?;
        let trunking = match offers.iter().all(Offer::is_plain) {
            true => None,
            false => Some(self.trunking(nodes, &offers, span)?),
        };
        Ok(CallLayout { nodes: nodes.into(), offers, product_form, trunking })
    }

    /// The problems whose mean, weighted by load, is the share of the calls that try a link and find no room on it.
    pub(super) fn no_room(
        &mut self,
        layout: &CallLayout,
        link: usize,
        span: Span,
    ) -> Result<Vec<(Problem, f64)>, Fault> {
        if let Some(trunking) = &layout.trunking {
            return Ok(vec![(Problem::Trunking(trunking.no_room(link)), 1.0)]);
        }
        let mut calls =
            Vec::from_iter(layout.offers.iter().map(|offer| offer.on(offer.paths[0].0.clone())));
        let users = Vec::from_iter(layout.offers.iter().filter(|offer| offer.uses(link)));
        // Each class gets a twin with no load that takes this link alone.
        for offer in &users {
            let step = offer.paths[0].0.iter().copied().filter(|step| step.0 == link);
            calls.push(OfferedCalls { load: 0.0, ..offer.on(step.collect()) });
        }
        let (probed, usual) = (
            self.product_form(&layout.nodes, &calls, span)?,
            usual_duration(&layout.offers, span)?,
        );
        let problem = |(place, offer): (usize, &&Offer)| {
            let attempts = offer.load * usual / offer.lasts.unwrap_or(usual);
            (Problem::Calls(probed.problem(layout.offers.len() + place, None)), attempts)
        };
        Ok(users.iter().enumerate().map(problem).collect())
    }

    fn product_form(
        &mut self,
        nodes: &[usize],
        calls: &[OfferedCalls],
        span: Span,
    ) -> Result<Layout, Fault> {
        let links = nodes.iter().map(|&node| self.offered_link(node, span));
        let (links, session) = (links.collect::<Result<Vec<_>, _>>()?, self.request().session);
        let layout = Layout::new(&links, calls, &mut self.memory.staircases, BUFFER_LOSS, &session);
        layout.map_err(|(link, refusal)| self.refusal(nodes[link], refusal))
    }

    fn trunking(
        &mut self,
        nodes: &[usize],
        offers: &[Offer],
        span: Span,
    ) -> Result<trunking::Layout, Fault> {
        let capacities = nodes
            .iter()
            .map(|&node| self.capacity(node, span))
            .collect::<Result<Vec<f64>, Fault>>()?;
        let usual = usual_duration(offers, span)?;
        let stream = |offer: &Offer| {
            let Demand::Steady(rate) = offer.demand else {
                let error = unsupported(
                    span,
                    "bursty calls beside calls with `sources`, a reserve or other paths to try",
                );
                return Err(error
                    .hint("give them a `rate`, such as their effective `bandwidth`")
                    .into());
            };
            let needs = |(path, reserve): &(Path, f64)| {
                (path.iter().map(|step| (step.0, step.1 * rate)).collect(), *reserve)
            };
            let paths = offer.paths.iter().map(needs).collect();
            Ok(OfferedStream {
                load: offer.load,
                callers: offer.callers,
                lasts: offer.lasts.unwrap_or(usual),
                paths,
            })
        };
        let streams = offers.iter().map(stream).collect::<Result<Vec<_>, Fault>>()?;
        trunking::Layout::new(&capacities, &streams)
            .map_err(|(link, refusal)| self.refusal(nodes[link], refusal))
    }

    fn refusal(&self, node: usize, refusal: Refusal) -> Fault {
        let link = &self.model.nodes[node];
        let simpler = "write `admission: effective_bandwidth`, or use fewer kinds of calls";
        let (what, hint) = match refusal {
            Refusal::TooManyCalls => (
                "has room for more than 1e12 calls",
                "check the units of the capacity and the calls",
            ),
            Refusal::TooManyUnits => (
                "has more than a million times the largest amount that all its calls are multiples of",
                "round the calls' rates to multiples of a common one",
            ),
            Refusal::RegionTooLarge => {
                ("has too many mixes of calls to admit them exactly", simpler)
            }
            Refusal::Stopped => {
                ("was not mapped out for exact admission before the run stopped", simpler)
            }
        };
        Diagnostic::new(Code::Limit, link.span, format!("`{}` {what}", link.name)).hint(hint).into()
    }

    fn offered_link(&mut self, node: usize, span: Span) -> Result<OfferedLink, Fault> {
        let (link, networks) = (&self.model.nodes[node], &self.graph.calls);
        let capacity = self.capacity(node, span)?;
        let limits = networks.loss_limits[node].iter().map(|&limit| self.input(limit));
        // Just below the limit, so that `<` holds too.
        let limit = smallest(limits.collect::<Result<Vec<f64>, Fault>>()?) * (1.0 - 1e-9);
        let admission = match link.admission {
            _ if !networks.is_bursty[node] => Admission::PeakRate,
            Some(network::Admission::PeakRate) => Admission::PeakRate,
            _ if self.model.lost_target => return Err(Fault(None)),
            _ if limit.is_infinite() => {
                let message = format!(
                    "`{}` has bursty calls, but no limit on its loss to admit them by",
                    link.name
                );
                let hint = format!(
                    "add `target loss({}) <= 1e-6`, or the field `admission: peak_rate`",
                    link.name
                );
                return Err(undefined(link.span, message, &hint));
            }
            Some(network::Admission::EffectiveBandwidth) => Admission::EffectiveBandwidth(limit),
            _ => Admission::Exact(limit),
        };
        let size = if networks.is_bursty[node] { self.declared_size(node, span)? } else { 0.0 };
        if link.in_packets || size.is_infinite() {
            let message =
                format!("`{}` admits calls by its loss, and so needs a size in data", link.name);
            return Err(undefined(link.span, message, "add a field such as `size: 1 MB`"));
        }
        Ok(OfferedLink { capacity, size, in_circuits: link.circuits, admission })
    }
}

/// The duration of the calls that give none. All are equal by default, which says nothing once two differ.
fn usual_duration(offers: &[Offer], span: Span) -> Result<f64, Fault> {
    let mut given = offers.iter().filter_map(|offer| offer.lasts);
    let first = given.next().unwrap_or(1.0);
    if given.all(|lasts| lasts == first) || offers.iter().all(|offer| offer.lasts.is_some()) {
        return Ok(first);
    }
    let message =
        "the calls of this network last for different times, and some do not say how long".into();
    Err(undefined(span, message, "give `lasts` to all of them"))
}
