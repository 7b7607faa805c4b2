//! `explain` and `compare`: a closer look at each probability, once the holes are solved.

use super::compare::{Attempt, compare, reference};
use super::explain::{Explanation, explain};
use crate::base::{Diagnostic, lock, tidy};
use crate::eval::{Evaluator, Graph};
use crate::model::{Item, Model};
use crate::run::{Finding, Job, Progress, Purpose, Results, Runner};
use crate::solve::{Effort, Memory, Request, Session};
use std::collections::HashSet;
use std::sync::Mutex;
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub enum Study {
    Explain,
    /// Each method gets this much time.
    Compare(Duration),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Detail {
    None,
    Explanations(Vec<Explanation>),
    Attempts(Vec<Attempt>),
}

/// The holes, and then each distinct quantity that holds a probability.
pub fn study(
    model: &Model,
    study: Study,
    session: Session,
    announce: Progress,
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<(Finding, Detail)> {
    let runner = Runner { announce, ..Runner::new(model, diagnostics) };
    let mut seen = HashSet::new();
    let is_studied = |id: &usize| {
        let item = Item { requirement: None, ..model.items[*id].clone() };
        let is_subject =
            runner.graph.metrics(&item).iter().any(|metric| metric.scale().needs_method);
        // A loop may give one text to several quantities, but two statements cannot.
        is_subject
            && (seen.contains(&(Some(item.span), item.text.clone())) || {
                let is_new = seen.insert((None, item.text.clone()));
                seen.extend(is_new.then_some((Some(item.span), item.text)));
                is_new
            })
    };
    let items: Vec<usize> = (0..model.items.len()).filter(is_studied).collect();
    let holes: Vec<Job> = (0..model.holes.len()).map(Job::Hole).collect();
    let jobs = [holes.clone(), items.iter().map(|&id| Job::Item(id)).collect()].concat();
    let results = Mutex::default();
    let is_comparison = matches!(study, Study::Compare(_));
    runner.run(if is_comparison { &holes } else { &jobs }, Effort::Full, session, &results);
    let mut memory = Memory::default();
    let mut evaluator =
        Evaluator::new(model, &runner.graph, &mut memory, Request::new(Effort::Full, session));
    evaluator.holes = lock(&results).holes(model);
    let results = lock(&results);
    diagnostics.extend(results.diagnostics().cloned());
    tidy(diagnostics);
    let studied = items.into_iter().filter_map(|id| {
        let item = &model.items[id];
        let Study::Compare(patience) = study else {
            announce(&item.text);
            return Some((
                results.finding(Job::Item(id))?.clone(),
                Detail::Explanations(explain(&mut evaluator, item)),
            ));
        };
        let attempts = compare(&mut evaluator, item, patience, announce);
        let answers = || attempts.iter().filter_map(|attempt| attempt.answer.as_ref().ok());
        let best = reference(&attempts).map(|best| best.1).or(answers().next())?.clone();
        Some((Finding::of(item, best, Purpose::Show), Detail::Attempts(attempts)))
    });
    let holes = holes.iter().filter_map(|&job| Some((results.finding(job)?.clone(), Detail::None)));
    holes.chain(studied).collect()
}

/// Explains by instant methods, as a hover needs.
pub fn explain_quickly(
    model: &Model,
    graph: &Graph,
    results: &Results,
    item: &Item,
) -> Vec<Explanation> {
    let session = Session {
        deadline: Instant::now().checked_add(Duration::from_millis(50)),
        ..Session::default()
    };
    let mut memory = Memory::default();
    let mut evaluator =
        Evaluator::new(model, graph, &mut memory, Request::new(Effort::Glance, session));
    evaluator.holes = results.holes(model);
    explain(&mut evaluator, item)
}
