//! Bounds a link's or a route's metric in every case of a `failing` at once, so that few cases need a closer look.
//!
//! A mean, a variance and the logarithm of a moment each add up over routes. So a case costs only the routes that it moves.

use super::evaluator::{Change, Evaluator};
use super::fault::Fault;
use super::flat::{has_levels, levels};
use super::routing::{Arc, Way};
use crate::base::Span;
use crate::model::{Metric, Source, Term, Worst};
use crate::numeric::{log_moment, positive_root_within};
use foldhash::HashMap;
use std::collections::hash_map::Entry;
use std::f64::consts::E;
use std::rc::Rc;

/// This share covers the rounding in sums from which terms are taken away.
const SLACK: f64 = 1e-6;
/// The tilt times a source's peak stays below this, so that its moment is in range.
const MAX_EXPONENT: f64 = 50.0;
/// A search goes back and forth among so many capacities of a link.
const KEPT: usize = 3;

/// What is known of the traffic, for as long as no hole can change it.
#[derive(Default)]
pub struct Sieve {
    offers: HashMap<usize, Rc<Offer>>,
    /// Each source has its rates here, with their chances.
    levels: HashMap<usize, Vec<(f64, f64)>>,
    tails: HashMap<(Arc, usize), Vec<Rc<Tails>>>,
}

/// A route's traffic at one instant.
struct Offer {
    steady: f64,
    crowds: Vec<Crowd>,
}

struct Crowd {
    source: usize,
    count: f64,
    mean: f64,
    mean_square: f64,
}

/// The rate X that is offered to an arc, in each case.
struct Tails {
    capacity: f64,
    tilt: f64,
    means: Vec<f64>,
    variances: Vec<f64>,
    /// Each is Chernoff's bound, E exp(tilt × (X − capacity)).
    moments: Vec<f64>,
}

impl Offer {
    fn mean(&self) -> f64 {
        self.steady + self.crowds.iter().map(|crowd| crowd.count * crowd.mean).sum::<f64>()
    }

    fn variance(&self, share: f64) -> f64 {
        let of = |crowd: &Crowd| share * (crowd.mean_square - share * crowd.mean * crowd.mean);
        self.crowds.iter().map(|crowd| crowd.count * of(crowd)).sum()
    }
}

impl Tails {
    fn overflow(&self, case: usize) -> f64 {
        let (spare, variance) = ((self.capacity - self.means[case]).max(0.0), self.variances[case]);
        self.moments[case].min(variance / (variance + spare * spare))
    }

    /// The second bound is Scarf's (1958), which is close under overload.
    fn lost(&self, case: usize) -> f64 {
        let excess = self.means[case] * (1.0 + 1e-12) - self.capacity;
        let by_variance = ((self.variances[case] + excess * excess).sqrt() + excess) / 2.0;
        (self.moments[case] / (E * self.tilt)).min(by_variance + 1e-15 * self.capacity)
    }
}

impl<'a> Evaluator<'a> {
    /// Gives a value for each case that the expression cannot exceed there, or −∞ for a case that is just as the intact network.
    pub(super) fn ceilings(&mut self, worst: &Worst) -> Option<Vec<f64>> {
        let (set, term) = (worst.failures?, |term: Option<usize>| Some(&self.model.terms[term?]));
        let whole = term(worst.of.term())?;
        let (term, from) = if let &Term::Directed { of, site } = whole {
            (term(of.term())?, Some(site))
        } else {
            (whole, None)
        };
        let &Term::Metric { ref metric, class: None, span } = term else { return None };
        let is_sound = worst.is_largest
            && self.model.backbone.is_routed()
            && !self.graph.has_broken_route
            && !self.graph.has_calls
            && !matches!(self.trial, Some((Change::Count { .. }, _)));
        let outer = self.input_doubt.take();
        let ceilings = is_sound.then(|| self.ceilings_of(metric, from, set, span).ok()).flatten();
        if std::mem::replace(&mut self.input_doubt, outer).is_some() {
            self.standing.sieve = Sieve::default();
            return None;
        }
        ceilings
    }

    fn ceilings_of(
        &mut self,
        metric: &Metric,
        from: Option<usize>,
        set: usize,
        span: Span,
    ) -> Result<Vec<f64>, Fault> {
        let is_load = matches!(metric, Metric::Load { .. });
        if !is_load && !self.graph.has_only_links {
            return Err(Fault(None));
        } else if let &Metric::RouteLoss { route } = metric {
            return self.route_ceilings(route, set, span);
        }
        let (Metric::Load { node }
        | Metric::Loss { node }
        | Metric::Overflow { node, above: None, .. }) = *metric
        else {
            return Err(Fault(None));
        };
        let (count, trunk) =
            (self.model.backbone.failures[set].len() + 1, self.model.backbone.trunk_of(node));
        let (mut ceilings, mut differs) = (vec![0.0f64; count], vec![false; count]);
        let leaves = |arc: &Arc| from.is_none() || trunk.map(|trunk| trunk.ends[arc % 2]) == from;
        for arc in [2 * node, 2 * node + 1].into_iter().filter(leaves) {
            let of_arc = if is_load {
                let capacity = self.draining(node, span)?;
                let means = self.sums(arc, set, &mut |this, route, share| {
                    Ok(share * this.route_mean(route, span)?)
                })?;
                Vec::from_iter(means.into_iter().map(|mean| mean / capacity))
            } else {
                let tails = self.tails(arc, set, span)?;
                let of_case = |case: usize| match (metric, tails.means[case]) {
                    (_, 0.0) => 0.0,
                    (Metric::Loss { .. }, mean) => (tails.lost(case) / mean).min(1.0),
                    _ => tails.overflow(case).min(1.0),
                };
                (0..count).map(of_case).collect()
            };
            ceilings.iter_mut().zip(of_arc).for_each(|(all, own)| *all = all.max(own));
            for shift in self.graph.routing.shifts(arc, set) {
                differs[shift.case as usize + 1] = true;
            }
        }
        // A failure elsewhere can still change what is lost on the way.
        differs.iter_mut().for_each(|differs| *differs |= !is_load && !self.standing.is_sizing);
        differs[0] = true;
        let padded =
            |ceiling: f64| (ceiling * (1.0 + SLACK)).min(if is_load { f64::INFINITY } else { 1.0 });
        let kept = |(ceiling, differs)| if differs { padded(ceiling) } else { f64::NEG_INFINITY };
        Ok(ceilings.into_iter().zip(differs).map(kept).collect())
    }

    /// A link drops the share 1 − C/X of each route, which is at most (X − C)/C. With classes, one route may bear all.
    fn route_ceilings(&mut self, route: usize, set: usize, span: Span) -> Result<Vec<f64>, Fault> {
        let (routing, offer) = (&self.graph.routing, self.offer(route, span)?);
        let (mut known, mut ceilings) = (HashMap::<Arc, (Rc<Tails>, f64)>::default(), Vec::new());
        for (place, case) in routing.cases(Some(set)).enumerate() {
            let way = routing.way(route, case);
            let mut ceiling = f64::from(*way == Way::CutOff);
            for hop in way.hops() {
                if let Entry::Vacant(place) = known.entry(hop.arc) {
                    let tails = self.tails(hop.arc, set, span)?;
                    let levels = &self.standing.sieve.levels;
                    let tilted = |crowd: &Crowd| {
                        crowd.count * log_moment(&levels[&crowd.source], tails.tilt).1
                    };
                    let tilted = offer.steady + offer.crowds.iter().map(tilted).sum::<f64>();
                    let part = match self.model.nodes[hop.arc / 2].queues.is_empty() {
                        true => (tilted / tails.capacity).min(1.0),
                        false => 1.0,
                    };
                    place.insert((tails, part));
                }
                let (tails, part) = &known[&hop.arc];
                let lost = tails.lost(place).min(part * tails.moments[place] / (E * tails.tilt));
                ceiling += lost / offer.mean();
            }
            let is_as_intact = self.standing.is_sizing
                && case.is_some()
                && way == routing.way(route, None)
                && way.hops().iter().all(|hop| routing.felt_at(hop.arc, case).is_none());
            let ceiling = (ceiling * (1.0 + SLACK)).min(1.0);
            ceilings.push(if is_as_intact { f64::NEG_INFINITY } else { ceiling });
        }
        Ok(ceilings)
    }

    /// Adds up what each route on an arc gives for its share, in each case. What is left of a sum by rounding alone is 0.
    pub(super) fn sums(
        &mut self,
        arc: Arc,
        set: usize,
        of: &mut dyn FnMut(&mut Self, usize, f64) -> Result<f64, Fault>,
    ) -> Result<Vec<f64>, Fault> {
        let (routing, mut intact, mut routes) = (&self.graph.routing, 0.0, 0);
        for (route, share) in routing.crossing(arc, None) {
            (intact, routes) = (intact + of(self, route, share)?, routes + 1);
        }
        let mut sums = vec![(intact, routes); self.model.backbone.failures[set].len() + 1];
        for shift in routing.shifts(arc, set) {
            let (sum, sign) = (&mut sums[shift.case as usize + 1], shift.share.signum());
            sum.0 += sign * of(self, shift.route as usize, shift.share.abs())?;
            sum.1 += sign as i64;
        }
        for (place, case) in routing.cases(Some(set)).enumerate() {
            // Where nearly all has left, the difference has lost its digits.
            if sums[place].0 < 1e-3 * intact && sums[place].1 > 0 {
                let mut crossing = routing.crossing(arc, case);
                sums[place].0 = crossing.try_fold(0.0, |sum, (route, share)| {
                    Ok::<_, Fault>(sum + of(self, route, share)?)
                })?;
            }
        }
        Ok(sums.into_iter().map(|(sum, routes)| if routes > 0 { sum } else { 0.0 }).collect())
    }

    fn offer(&mut self, route: usize, span: Span) -> Result<Rc<Offer>, Fault> {
        if let Some(known) = self.standing.sieve.offers.get(&route) {
            return Ok(known.clone());
        }
        let (model, mut offer) = (self.model, Offer { steady: 0.0, crowds: Vec::new() });
        for flow in &model.routes[route].flows {
            let (source, count) = (&model.sources[flow.source], self.count(flow, span)?);
            if let &Source::Constant { rate } = source {
                offer.steady += count * self.input(rate)?;
                continue;
            } else if !has_levels(source) {
                return Err(Fault(None));
            } else if !self.standing.sieve.levels.contains_key(&flow.source) {
                let levels = levels(&self.chain(source, span)?, 1.0);
                self.standing.sieve.levels.insert(flow.source, levels);
            }
            let levels = &self.standing.sieve.levels[&flow.source];
            let [mean, mean_square] =
                [1, 2].map(|power| levels.iter().map(|level| level.0.powi(power) * level.1).sum());
            offer.crowds.push(Crowd { source: flow.source, count, mean, mean_square });
        }
        Ok(self.standing.sieve.offers.entry(route).or_insert(offer.into()).clone())
    }

    fn tails(&mut self, arc: Arc, set: usize, span: Span) -> Result<Rc<Tails>, Fault> {
        let capacity = self.capacity(arc / 2, span)?;
        let known = self.standing.sieve.tails.entry((arc, set)).or_default();
        if let Some(place) = known.iter().position(|tails| tails.capacity == capacity) {
            known[..=place].rotate_right(1);
            return Ok(known[0].clone());
        }
        let (means, variances) = match known.first() {
            Some(other) => (other.means.clone(), other.variances.clone()),
            None => (
                self.sums(arc, set, &mut |this, route, share| {
                    Ok(share * this.offer(route, span)?.mean())
                })?,
                self.sums(arc, set, &mut |this, route, share| {
                    Ok(this.offer(route, span)?.variance(share))
                })?,
            ),
        };
        let tilt = self.tilt_of_fullest(arc, set, &means, capacity);
        let mut growths = HashMap::default();
        let logs = self.sums(arc, set, &mut |this, route, share| {
            let Sieve { offers, levels, .. } = &this.standing.sieve;
            let of_crowd = |crowd: &Crowd| {
                let growth = || {
                    let levels = levels[&crowd.source].iter();
                    let growth: f64 = levels.map(|level| level.1 * (tilt * level.0).exp_m1()).sum();
                    (share * growth).ln_1p()
                };
                crowd.count * *growths.entry((crowd.source, share.to_bits())).or_insert_with(growth)
            };
            let offer = &offers[&route];
            Ok(tilt * share * offer.steady + offer.crowds.iter().map(of_crowd).sum::<f64>())
        })?;
        let moments =
            logs.iter().map(|log| (log * (1.0 + 1e-12) - tilt * capacity).exp()).collect();
        let tails = Rc::new(Tails { capacity, tilt, means, variances, moments });
        let known = self.standing.sieve.tails.entry((arc, set)).or_default();
        known.truncate(KEPT - 1);
        known.insert(0, tails.clone());
        Ok(tails)
    }

    /// Any tilt gives a bound. This one lifts the highest mean to the capacity, and so is best where it matters most.
    fn tilt_of_fullest(&self, arc: Arc, set: usize, means: &[f64], capacity: f64) -> f64 {
        let (routing, Sieve { offers, levels, .. }) = (&self.graph.routing, &self.standing.sieve);
        let cases = routing.cases(Some(set)).zip(means);
        let Some((case, &mean)) = cases.max_by(|one, other| one.1.total_cmp(other.1)) else {
            return 0.0;
        };
        let (mut steady, mut counts) = (0.0, std::collections::BTreeMap::new());
        for (route, share) in routing.crossing(arc, case) {
            steady += share * offers[&route].steady;
            for crowd in &offers[&route].crowds {
                *counts.entry((crowd.source, share.to_bits())).or_insert(0.0) += crowd.count;
            }
        }
        let peak = |source: usize| levels[&source].last().map_or(0.0, |top| top.0);
        let top = counts.keys().fold(1e-6 * capacity, |top, kind| peak(kind.0).max(top));
        if mean >= capacity {
            return 0.0;
        }
        let excess = |tilt: f64| {
            let of_kind = |(&(source, share), count): (&(usize, u64), &f64)| {
                let (share, (log, mean)) =
                    (f64::from_bits(share), log_moment(&levels[&source], tilt));
                count * mean * share / (share + (1.0 - share) * (-log).exp())
            };
            match tilt * top > MAX_EXPONENT {
                true => capacity,
                false => steady + counts.iter().map(of_kind).sum::<f64>() - capacity,
            }
        };
        match excess(MAX_EXPONENT / top * (1.0 - 1e-9)) < 0.0 {
            true => MAX_EXPONENT / top,
            false => positive_root_within(excess, 0.1 / top, 1e-2),
        }
    }
}
