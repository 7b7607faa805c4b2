//! Averages a buffer's metric over the numbers of sources that are hashed onto it.

use super::evaluator::Evaluator;
use super::fault::Fault;
use super::flat::{Flat, flow, is_divisible};
use super::intervals::{combine, scaled};
use super::routing::Arc;
use crate::base::{Sort, Span};
use crate::model::{Metric, Num, Op, Source};
use crate::problem::{Answer, Kind};
use crate::solve::Effort;
use std::collections::BTreeMap;

/// A number of sources that is less likely than this is left out, and a smaller result is then only a bound.
const UNLIKELY: f64 = 1e-30;
/// So many combinations of numbers are looked at, by the effort.
const BUDGETS: [f64; 3] = [10.0, 40.0, 1500.0];
/// Fewer numbers than this cannot stand for those of one kind.
const FEWEST: f64 = 10.0;
/// The terms that are left out add at most this share to an exact sum, and the second to any other.
const NEGLECTED: (f64, f64) = (1e-9, 1e-3);
const THINNED: &str =
    "it is averaged over only some of the numbers of sources that may be hashed here";

/// The copies of one source in one route of the flat model.
struct Kin {
    route: usize,
    source: usize,
    /// What one copy adds to the mean rate that the loss is a share of.
    mean: f64,
    /// Each number of copies has its chance here.
    law: Vec<(f64, f64)>,
}

pub fn is_averaged(metric: &Metric) -> bool {
    matches!(
        metric,
        Metric::Loss { .. }
            | Metric::RouteLoss { .. }
            | Metric::Overflow { .. }
            | Metric::Full { .. }
    )
}

/// Adds a binomial number to one whose chances start at `least`.
fn add_binomial((least, chances): &mut (f64, Vec<f64>), count: f64, share: f64) {
    let likeliest = ((count + 1.0) * share).floor().min(count);
    let odds = share / (1.0 - share);
    let run = |next: &dyn Fn(f64, f64) -> (f64, f64)| {
        let terms =
            std::iter::successors(Some((likeliest, 1.0)), |&(k, chance)| Some(next(k, chance)));
        Vec::from_iter(terms.take_while(|term| term.1 >= UNLIKELY))
    };
    let mut terms = run(&|k, chance| (k - 1.0, chance * k / ((count - k + 1.0) * odds)));
    terms.reverse();
    terms.extend(&run(&|k, chance| (k + 1.0, chance * (count - k) * odds / (k + 1.0)))[1..]);
    let (total, mut sums) =
        (terms.iter().map(|term| term.1).sum::<f64>(), vec![0.0; chances.len() + terms.len() - 1]);
    for (place, term) in terms.iter().enumerate() {
        sums[place..]
            .iter_mut()
            .zip(&*chances)
            .for_each(|(sum, chance)| *sum += chance * term.1 / total);
    }
    let skipped = sums.iter().take_while(|&&chance| chance < UNLIKELY).count();
    *least += terms[0].0 + skipped as f64;
    *chances = sums.into_iter().skip(skipped).take_while(|&chance| chance >= UNLIKELY).collect();
}

/// Keeps evenly spaced numbers, from somewhat below the likeliest upwards, since fewer sources seldom matter.
fn thin(law: &mut Vec<(f64, f64)>, most: f64) {
    let first = law.iter().position(|term| term.1 > 1e-6).unwrap_or(0);
    let last = law.iter().rposition(|term| term.1 > 1e-15).unwrap_or(0);
    let stride = ((last + 1 - first) as f64 / most).ceil();
    let kept = law[first..=last].iter().rev().step_by(stride as usize);
    *law = kept.map(|&(number, chance)| (number, chance * stride)).collect();
}

impl Evaluator<'_> {
    /// `flat` holds the arc's node and the backbone's sources. It gives `None` if nothing is hashed, or too many kinds are.
    pub(super) fn over_hashings(
        &mut self,
        mut flat: Flat,
        metric: &Metric,
        arc: Arc,
        marked: Option<usize>,
        span: Span,
    ) -> Result<Option<Answer>, Fault> {
        let Some((mut kins, fixed_mean)) =
            self.kins(&mut flat, arc, marked, span)?.filter(|_| is_averaged(metric))
        else {
            return Ok(None);
        };
        let budget = BUDGETS[self.request().effort as usize];
        let is_thinned = kins.iter().map(|kin| kin.law.len() as f64).product::<f64>() > budget;
        if is_thinned {
            let each = budget.powf(1.0 / kins.len() as f64).max(FEWEST);
            kins.iter_mut().for_each(|kin| thin(&mut kin.law, each));
        }
        if kins.iter().map(|kin| kin.law.len() as f64).product::<f64>()
            > BUDGETS[2].min(10.0 * budget)
        {
            return Ok(None);
        }
        let mut terms = vec![(Vec::new(), 1.0, fixed_mean)];
        for kin in &kins {
            let longer = |(numbers, chance, mean): &(Vec<f64>, f64, f64)| {
                let with = |&(number, own): &(f64, f64)| {
                    ([&numbers[..], &[number]].concat(), chance * own, mean + number * kin.mean)
                };
                Vec::from_iter(kin.law.iter().map(with))
            };
            terms = terms.iter().flat_map(longer).collect();
        }
        let is_loss = matches!(metric, Metric::Loss { .. } | Metric::RouteLoss { .. });
        let weight = |term: &(Vec<f64>, f64, f64)| term.1 * if is_loss { term.2 } else { 1.0 };
        let total: f64 = terms.iter().map(weight).sum();
        let at = |this: &mut Self, numbers: &[f64]| {
            let mut flat = flat.clone();
            for (kin, &number) in kins.iter().zip(numbers).filter(|kin| *kin.1 > 0.0) {
                flat.model.routes[kin.route].flows.push(flow(kin.source, number));
            }
            this.ask(flat, vec![metric.about(0, &[0])], span)?.pop().ok_or(Fault(None))
        };
        let mut glances = Vec::new();
        for term in terms.iter().filter(|term| weight(term) > 0.0) {
            let glance = self.with_at_most(Effort::Glance, |this| at(this, &term.0))?;
            glances.push((&term.0, weight(term) / total, glance));
        }
        glances.sort_rising(|term| term.1 * term.2.value);
        let mut rest = 0.0;
        let rests = Vec::from_iter(glances.iter().map(|term| {
            rest += term.1 * term.2.value;
            rest
        }));
        let mut sum = Answer::exact(0.0);
        for ((numbers, weight, glance), rest) in glances.into_iter().zip(rests).rev() {
            let is_exact = sum.kind == Kind::Exact && !is_thinned;
            if rest <= sum.value * if is_exact { NEGLECTED.0 } else { NEGLECTED.1 } {
                sum.interval.1 += if is_exact { 0.0 } else { rest };
                break;
            }
            let is_enough = glance.kind == Kind::Exact || self.request().effort == Effort::Glance;
            let answer = if is_enough { glance } else { at(self, numbers)? };
            if !answer.is_negligible() {
                sum = combine(Op::Add, &[sum, scaled(answer, weight)], span)?;
            }
        }
        let is_cut = |kin: &Kin| kin.law.last().is_some_and(|top| top.1 < 1e10 * UNLIKELY);
        Ok(Some(if is_thinned || sum.kind == Kind::Approximation {
            let rough = Answer {
                method: sum.method,
                stopped: sum.stopped,
                ..Answer::approximation(sum.value)
            };
            if is_thinned { rough.noting(THINNED) } else { rough }
        } else if kins.iter().any(is_cut) && sum.value < 1e12 * UNLIKELY {
            Answer { stopped: sum.stopped, ..Answer::at_most(sum.interval.1 + 1e3 * UNLIKELY) }
        } else if sum.kind == Kind::Bound {
            Answer { value: sum.interval.1, ..sum }
        } else {
            sum
        }))
    }

    /// Gives the flat model a route for the marked one and one for each class, with the traffic that is sure to be there.
    /// It returns the sources that are hashed, and the mean of the sure traffic that the loss is a share of.
    fn kins(
        &mut self,
        flat: &mut Flat,
        arc: Arc,
        marked: Option<usize>,
        span: Span,
    ) -> Result<Option<(Vec<Kin>, f64)>, Fault> {
        let (model, mut fixed_mean) = (self.model, 0.0);
        let mut crossing = Vec::from_iter(self.graph.routing.crossing(arc, self.standing.case));
        let sources =
            |route: usize| model.routes[route].flows.iter().map(|flow| &model.sources[flow.source]);
        let mut split =
            crossing.iter().filter(|route| route.1 < 1.0).flat_map(|route| sources(route.0));
        let is_unfit = |source: &Source| source.is_recorded() || source.is_calls();
        let has_bucket =
            crossing.iter().any(|route| model.has_token_bucket(&model.routes[route.0].flows));
        if has_bucket || split.clone().all(is_divisible) || split.any(is_unfit) {
            return Ok(None);
        }
        crossing.sort_on(|route| Some(route.0) != marked);
        let (mut places, mut hashed) = (BTreeMap::new(), BTreeMap::new());
        for (route, share) in crossing {
            let (class, next) = (model.routes[route].class, places.len());
            let place = *places.entry((Some(route) == marked, class)).or_insert(next);
            flat.model
                .routes
                .extend((place == next).then(|| self.flat_route(route, Vec::new(), vec![0])));
            let counts = marked.map_or(self.scope.holds(class), |marked| marked == route);
            for own in &model.routes[route].flows {
                let (source, count) = (&model.sources[own.source], self.count(own, span)?);
                let mean = if counts { self.mix([own].into_iter(), span)?.mean() } else { 0.0 };
                let sure = if let &Source::Constant { rate } = source {
                    flat.model
                        .sources
                        .push(Source::Constant { rate: Num::Known(share * self.input(rate)?) });
                    flat.model.sources.len() - 1
                } else if share == 1.0 || count == 0.0 {
                    own.source
                } else {
                    let (_, shares) = hashed
                        .entry((place, own.source))
                        .or_insert((mean / count, BTreeMap::new()));
                    *shares.entry(share.to_bits()).or_insert(0.0) += count;
                    continue;
                };
                flat.model.routes[place].flows.push(flow(sure, count));
                fixed_mean += share * mean;
            }
        }
        let kin =
            |((route, source), (mean, shares)): ((usize, usize), (f64, BTreeMap<u64, f64>))| {
                let mut law = (0.0, vec![1.0]);
                shares.into_iter().for_each(|(share, count)| {
                    add_binomial(&mut law, count, f64::from_bits(share))
                });
                let numbers =
                    law.1.iter().enumerate().map(|(place, &chance)| (law.0 + place as f64, chance));
                Kin { route, source, mean, law: numbers.collect() }
            };
        Ok(Some((hashed.into_iter().map(kin).collect(), fixed_mean)))
    }
}
