//! Schedules a model's jobs, and shares the time among them.

use super::cache::Cache;
use super::finding::{Finding, Purpose};
use super::results::{Job, Results};
use super::round::Round;
use super::warnings;
use crate::base::{Diagnostic, Sort, lock, tidy};
use crate::dimension::{Stage, order};
use crate::eval::{Evaluator, Graph};
use crate::model::Model;
use crate::solve::{Effort, Memory, Preference, Request, Session};
use std::collections::HashMap;
use std::sync::Mutex;
use std::time::Duration;

/// It is told which result is being worked on.
pub type Progress<'a> = &'a dyn Fn(&str);

/// Gives the findings in source order, and adds to the compiler's `diagnostics`. If those hold an
/// error, the findings cover the parts of the model that it leaves intact.
pub fn run(
    model: &Model,
    effort: Effort,
    session: Session,
    announce: Progress,
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<Finding> {
    let (jobs, results) = (Job::for_report(model), Mutex::default());
    Runner { announce, ..Runner::new(model, diagnostics) }.run(&jobs, effort, session, &results);
    gather(&jobs, &lock(&results), diagnostics)
}

pub fn gather(jobs: &[Job], results: &Results, diagnostics: &mut Vec<Diagnostic>) -> Vec<Finding> {
    diagnostics.extend(results.diagnostics().cloned());
    tidy(diagnostics);
    let finding = |&job: &Job| {
        let mut finding = results.finding(job)?.clone();
        if let (Job::Item(id), Purpose::Target { remedies, .. }) = (job, &mut finding.purpose) {
            *remedies = results.remedies(Job::Remedies(id)).to_vec();
        }
        Some(finding)
    };
    let mut findings: Vec<Finding> = jobs.iter().filter_map(finding).collect();
    findings.sort_on(|finding| (finding.span.file, finding.span.start));
    findings
}

pub struct Runner<'a> {
    pub model: &'a Model,
    pub graph: Graph<'a>,
    pub stages: Vec<Stage>,
    /// Each hole that can be solved has its stage here.
    pub stage_of: HashMap<usize, usize>,
    /// For each node, it holds the targets that are about it.
    pub targets_at: Vec<Vec<usize>>,
    /// For each source, it holds the nodes at which it enters the network.
    pub entries: Vec<Vec<usize>>,
    pub announce: Progress<'a>,
    pub cache: Option<&'a Mutex<Cache>>,
    /// Fewer sources then count as a remedy, and first answers are close and not safe.
    pub for_editor: bool,
    /// A round begins no more advice once it has spent so long on that.
    pub time_for_advice: Duration,
}

impl<'a> Runner<'a> {
    /// Adds the faults that show in the model's structure to the compiler's `diagnostics`.
    pub fn new(model: &'a Model, diagnostics: &mut Vec<Diagnostic>) -> Runner<'a> {
        let graph = Graph::new(model, diagnostics);
        let (stages, stranded) = order(model, &graph);
        // A target that did not compile may be the very one that a hole lacks.
        let intact = !diagnostics.iter().any(Diagnostic::is_error);
        diagnostics.extend(stranded.into_iter().filter(|_| intact));
        diagnostics.extend(warnings::summed_traces(model, &graph));
        let mut targets_at = vec![Vec::new(); model.nodes.len()];
        let mut entries = vec![Vec::new(); model.sources.len()];
        for (id, target) in
            model.items.iter().enumerate().filter(|(_, item)| item.requirement.is_some())
        {
            let is_rule = graph.calls.admission_rule(model, target).is_some();
            graph
                .nodes_of(target)
                .into_iter()
                .filter(|_| !is_rule)
                .for_each(|node| targets_at[node].push(id));
        }
        for route in &model.routes {
            route.flows.iter().for_each(|flow| entries[flow.source].extend(route.path.first()));
        }
        let placed = stages.iter().enumerate();
        let stage_of = placed
            .flat_map(|(id, stage)| stage.holes().iter().map(move |&hole| (hole, id)))
            .collect();
        Runner {
            model,
            graph,
            stages,
            stage_of,
            targets_at,
            entries,
            announce: &|_| {},
            cache: None,
            for_editor: false,
            time_for_advice: Duration::MAX,
        }
    }

    pub fn stage(&self, hole: usize) -> Option<&Stage> {
        Some(&self.stages[*self.stage_of.get(&hole)?])
    }

    /// Does the jobs in order, and first whichever holes they need. Each result is entered as it lands.
    ///
    /// Simulations take turns, so that a hopeless one cannot starve the rest. Each round replays the
    /// run: finished work is remembered, and unfinished work resumes.
    pub fn run(&self, jobs: &[Job], effort: Effort, session: Session, results: &Mutex<Results>) {
        let (mut memory, mut finished) = (Memory::default(), HashMap::new());
        let mut waiting =
            jobs.iter().copied().filter(|job| matches!(job, Job::Hole(_) | Job::Item(_))).collect();
        loop {
            let preference = if self.for_editor { Preference::Close } else { Preference::Safe };
            let request = Request::new(effort, session).preferring(preference);
            let evaluator = Evaluator::new(self.model, &self.graph, &mut memory, request);
            waiting = Round::new(self, evaluator, results, waiting, &mut finished).play(jobs);
            if waiting.is_empty() || session.stop().is_some() {
                return;
            }
        }
    }
}
