//! Adds up probabilities, and gives each only the precision that the sum needs.

use super::averages::times;
use super::evaluator::Evaluator;
use super::fault::Fault;
use super::intervals::combine;
use crate::base::{Sort, Span};
use crate::model::Op;
use crate::problem::{Answer, Kind};
use crate::solve::tails::paths;
use crate::solve::{Effort, HANDED_OVER, Problem};

/// A part with less than this share of the sum is not simulated.
const SLIGHT: f64 = 1e-5;
/// All the parts get this precision first, so that none uses up the time before the others have a value.
const ROUGH: f64 = 0.3;
/// The parts' values change as they are refined, and with them what each needs.
const ROUNDS: usize = 3;
const SPARED: f64 = 0.1;

pub struct Part {
    pub node: usize,
    pub problem: Problem,
    pub factor: f64,
}

impl Evaluator<'_> {
    pub(super) fn sum_of(&mut self, parts: Vec<Part>, span: Span) -> Result<Answer, Fault> {
        let request = self.request();
        let (precision, is_plain) =
            (request.session.precision, parts.iter().all(|part| part.problem.is_evident()));
        let is_ranked = parts.len() > 1 && request.effort == Effort::Full;
        let mut ranked = Vec::new();
        for part in parts {
            ranked.push((if is_ranked { self.glance_at(&part.problem, span)? } else { 0.0 }, part));
        }
        ranked.sort_falling(|(guess, part)| guess * part.factor);
        let asked = |part: &Part| request.method.filter(|_| is_plain || !part.problem.is_evident());
        let solve = |this: &mut Self, part: &Part, precision: f64| -> Result<Answer, Fault> {
            let own = request
                .using(asked(part))
                .to_precision(precision)
                .content_below(request.session.ample / part.factor);
            let share = this.with(own, |this| this.probability(part.problem.clone(), span))?;
            this.posed.pop();
            Ok(if share.is_negligible() { share } else { times(share, part.factor) })
        };
        let mut terms: Vec<Answer> = Vec::new();
        for (guess, part) in &ranked {
            let so_far =
                terms.iter().filter(|_| is_ranked).map(|term| term.interval.0).sum::<f64>()
                    / part.factor;
            if asked(part).is_none() && *guess < SLIGHT * so_far && is_remote(&part.problem, so_far)
            {
                terms.push(times(slight(*guess, &self.model.nodes[part.node].name), part.factor));
            } else {
                terms.push(solve(
                    self,
                    part,
                    if is_ranked { precision.max(ROUGH) } else { precision },
                )?);
                self.posed.push((span, part.problem.clone(), asked(part)));
            }
        }
        for place in (0..ROUNDS).filter(|_| is_ranked).flat_map(|_| 0..ranked.len()) {
            let (term, wanted) = (&terms[place], precision * allowed(&terms, place));
            let is_open =
                term.kind == Kind::Estimate && term.method != "refined" && term.stopped.is_none();
            let is_ample =
                terms.iter().map(|term| term.interval.1).sum::<f64>() < request.session.ample;
            if is_open && !is_ample && term.interval.1 - term.value > wanted {
                let fine = solve(
                    self,
                    &ranked[place].1,
                    (0.97 * wanted / term.value).min(ROUGH.max(precision)),
                )?;
                terms[place] = if fine.kind > term.kind {
                    Answer { stopped: fine.stopped, ..term.clone() }
                } else {
                    fine
                };
            }
        }
        total(terms, span)
    }

    /// Gives a probability that only corrects another number by that share, and so needs little precision.
    pub(super) fn correction(
        &mut self,
        node: usize,
        problem: Problem,
        span: Span,
    ) -> Result<Answer, Fault> {
        let (guess, request) = (self.glance_at(&problem, span)?, self.request().using(None));
        if problem.simulated().is_some() && !problem.is_evident() && guess < SLIGHT / 10.0 {
            return Ok(slight(guess, &self.model.nodes[node].name));
        }
        let precision = request.session.precision;
        let coarser = request
            .to_precision((precision / (10.0 * guess)).clamp(precision, ROUGH.max(precision)));
        let answer =
            self.with(coarser.content_below(0.0), |this| this.probability(problem, span))?;
        self.posed.pop();
        Ok(answer)
    }
}

/// Its interval is all chance. Any allowance for something else comes with a note.
fn is_random(term: &Answer) -> bool {
    term.kind == Kind::Estimate && term.notes.iter().all(|note| note.ends_with(HANDED_OVER))
}

/// The error that a term may have, over the precision. Those that add up in full share a little more, which spares the small ones.
fn allowed(terms: &[Answer], place: usize) -> f64 {
    let sum = |is_taken: fn(&Answer) -> bool| {
        terms.iter().filter(|term| is_taken(term)).map(|term| term.value).sum::<f64>()
    };
    let others =
        terms.iter().filter(|term| term.kind == Kind::Estimate && !is_random(term)).count();
    let (term, spared) = (&terms[place], if others > 0 { SPARED } else { 0.0 });
    match is_random(term) {
        true => (1.0 - spared) * (term.value * sum(is_random)).sqrt(),
        false => (1.0 - spared) * term.value + spared * sum(|_| true) / others as f64,
    }
}

/// The random errors of different simulations add up in quadrature. Two that agree may be one and the same.
fn total(mut terms: Vec<Answer>, span: Span) -> Result<Answer, Fault> {
    if terms.iter().any(|term| term.value > 0.0 && !term.is_negligible()) {
        terms.retain(|term| !term.is_negligible());
    } else if let Some(negligible) = terms.iter().find(|term| term.is_negligible()) {
        return Ok(negligible.clone());
    }
    terms.sort_rising(|term| term.work.events as f64);
    let saved = |error: fn(&Answer) -> f64| {
        let random = Vec::from_iter(terms.iter().filter(|term| is_random(term)));
        let alike = random
            .chunk_by(|a, b| a.work == b.work)
            .map(|alike| alike.iter().map(|term| error(term)).sum::<f64>());
        alike.clone().sum::<f64>() - alike.fold(0.0, f64::hypot)
    };
    let saved =
        (saved(|term| term.value - term.interval.0), saved(|term| term.interval.1 - term.value));
    // The largest term names the method.
    terms.sort_rising(|term| term.value);
    let mut terms = terms.into_iter();
    let first = terms.next().unwrap_or(Answer::exact(0.0));
    let mut sum = terms.try_fold(first, |sum, term| combine(Op::Add, &[sum, term], span))?;
    if sum.kind <= Kind::Bound {
        sum.interval = (sum.interval.0 + saved.0, sum.interval.1 - saved.1);
    }
    Ok(sum)
}

/// A guess counts only in a tree, and only if its exponent alone makes the loss rarer than the rest.
fn is_remote(problem: &Problem, rest: f64) -> bool {
    let is_fluid = matches!(problem, Problem::Network(_))
        || matches!(problem, Problem::Classes(posed) if posed.is_markov_fluid());
    let Some(posed) = problem.network().filter(|_| is_fluid) else { return false };
    posed.network.merged().0.is_tree()
        && !problem.is_evident()
        && !posed.network.queue_at(posed.network.end()).is_overloaded()
        && paths::by(posed, |tail| tail.large_deviations()).value < rest
}

/// In a tree the approximation errs on the high side, or by a small factor.
fn slight(guess: f64, node: &str) -> Answer {
    Answer {
        kind: Kind::Estimate,
        method: "refined",
        interval: (0.0, 100.0 * guess),
        ..Answer::exact(guess)
    }
    .noting(format!(
        "`{node}` adds too little to simulate; the interval allows for 100 times its approximation"
    ))
}
