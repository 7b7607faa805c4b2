//! Adds up probabilities, and gives each only the precision that the sum needs.

use super::averages::times;
use super::evaluator::Evaluator;
use super::fault::Fault;
use super::intervals::combine;
use crate::base::{Sort, Span};
use crate::model::Op;
use crate::problem::{Answer, Kind};
use crate::solve::sampling::MIN_SAMPLES;
use crate::solve::{Effort, HANDED_OVER, Preference, Problem, Remoteness};

/// A part with less than this share of the sum is not simulated.
const SLIGHT: f64 = 1e-5;
/// All the parts get this precision first, so that none uses up the time before the others have a value.
const ROUGH: f64 = 0.3;
/// The parts' values change as they are refined, and with them what each needs.
const ROUNDS: usize = 3;
/// The small parts together may take these shares of the sum's error: in full if they are not simulated, and else in quadrature.
const SPARED: f64 = 0.1;
const SLACK: f64 = 0.4;
/// A part that is not simulated may be so many times its approximation.
const ALLOWANCE: f64 = 100.0;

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
        let count = ranked.len() as f64;
        // A part needs no closer look once it is surely below `slack`.
        let solve = |this: &mut Self, part: &Part, precision: f64, slack: f64| {
            let own = request
                .using(asked(part))
                .to_precision(precision)
                .content_below((request.session.ample / count).max(slack) / part.factor);
            let share = this.with(own, |this| this.probability(part.problem.clone(), span))?;
            this.posed.pop();
            Ok::<_, Fault>(if share.is_negligible() {
                share
            } else {
                beside_others(times(share, part.factor), slack)
            })
        };
        let (mut terms, mut slacks) = (Vec::<Answer>::new(), Vec::new());
        for (guess, part) in &ranked {
            let so_far =
                terms.iter().filter(|_| is_ranked).map(|term| term.interval.0).sum::<f64>();
            let others = (count - 1.0).max(1.0);
            let (spare, slack) =
                (SPARED * precision * so_far / others, SLACK * precision * so_far / others.sqrt());
            slacks.push(slack);
            let spared = match asked(part) {
                None => self.without_simulating(part, *guess, (so_far, spare), span)?,
                Some(_) => None,
            };
            terms.push(match spared {
                Some(spared) => times(spared, part.factor),
                None => {
                    let first = if is_ranked { precision.max(ROUGH) } else { precision };
                    let term = solve(self, part, first, slack)?;
                    self.posed.push((span, part.problem.clone(), asked(part)));
                    term
                }
            });
        }
        for place in (0..ROUNDS).filter(|_| is_ranked).flat_map(|_| 0..ranked.len()) {
            let is_slack =
                |place: usize| is_random(&terms[place]) && terms[place].interval.1 <= slacks[place];
            let left =
                if (0..terms.len()).any(is_slack) { (1.0 - SLACK * SLACK).sqrt() } else { 1.0 };
            let (term, wanted) = (&terms[place], left * precision * allowed(&terms, place));
            let is_open =
                term.kind == Kind::Estimate && term.method != "refined" && term.stopped.is_none();
            let is_ample = terms.iter().map(|term| term.interval.1).sum::<f64>()
                < request.session.ample
                || term.interval.1 <= slacks[place];
            if is_open && !is_ample && term.interval.1 - term.value > wanted {
                let fine = solve(
                    self,
                    &ranked[place].1,
                    (0.97 * wanted / term.value).min(ROUGH.max(precision)),
                    slacks[place],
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

    /// Gives a part that is slight beside the `rest` of the sum, or proven to be below `spare`.
    fn without_simulating(
        &mut self,
        Part { node, problem, factor }: &Part,
        guess: f64,
        (rest, spare): (f64, f64),
        span: Span,
    ) -> Result<Option<Answer>, Fault> {
        let (node, rest, spare) = (&self.model.nodes[*node].name, rest / factor, spare / factor);
        if guess >= spare.max(SLIGHT * rest) || problem.is_evident() {
            return Ok(None);
        }
        let remoteness = (guess < SLIGHT * rest).then(|| Remoteness::of(problem)).flatten();
        if let Some(Remoteness { factor, by_exponent }) = remoteness
            && factor * guess < SLIGHT * rest
            && factor * by_exponent < rest
        {
            return Ok(Some(slight(factor * guess, node)));
        } else if problem.simulated().is_none() {
            return Ok(None);
        }
        let request = self.request().at_most(Effort::Glance).preferring(Preference::Decisive);
        let bound =
            self.with(request.using(None), |this| this.probability(problem.clone(), span))?;
        self.posed.pop();
        let is_enough = bound.kind == Kind::Bound && bound.value < spare;
        Ok(is_enough
            .then(|| unsimulated(guess.min(bound.value), bound.value, node, "its proven bound")))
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

/// A simulation that stopped once it was below `slack` may have had no hit, or too few samples to know its own variance.
fn beside_others(term: Answer, slack: f64) -> Answer {
    if term.work.samples == 0 || term.interval.1 >= slack {
        term
    } else if term.had_no_hit() {
        term.into_estimate_of_0()
    } else if (term.work.samples as f64) < MIN_SAMPLES {
        Answer { interval: (0.0, slack), ..term }
    } else {
        term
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

/// In a tree the approximation errs on the high side, or by a small factor.
fn slight(guess: f64, node: &str) -> Answer {
    unsimulated(guess, ALLOWANCE * guess, node, &format!("{ALLOWANCE} times its approximation"))
}

fn unsimulated(guess: f64, most: f64, node: &str, allowed: &str) -> Answer {
    let note = format!("`{node}` adds too little to simulate; the interval allows for {allowed}");
    Answer {
        kind: Kind::Estimate,
        method: "refined",
        interval: (0.0, most),
        ..Answer::exact(guess)
    }
    .noting(note)
}
