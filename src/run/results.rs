//! The separate pieces of work in a run, and what has come of each so far.

use super::finding::Finding;
use crate::base::{Diagnostic, Sort, Span};
use crate::dimension::threshold::Remedy;
use crate::eval::{Change, NodeFacts, Summary};
use crate::model::Model;
use crate::problem::Answer;
use std::collections::BTreeMap;

/// Jobs are ordered as they are best done. Each holds a position in one of the model's lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Job {
    Hole(usize),
    Item(usize),
    Node(usize),
    Route(usize),
    Named(usize),
    /// Only an item that is a violated target has remedies.
    Remedies(usize),
    /// The least capacity with which a node meets its targets.
    Need(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    Finding(Finding),
    Node(NodeFacts),
    Summary(Summary),
    Remedies(Vec<Remedy>),
    /// It does not apply, or an error stands in its way.
    Nothing,
}

#[derive(Default)]
pub struct Results {
    entries: BTreeMap<Job, (Outcome, Option<Diagnostic>)>,
    /// Counts the changes.
    pub revision: u64,
}

impl Job {
    /// What `netdim run` reports.
    pub fn for_report(model: &Model) -> Vec<Job> {
        let (holes, items, nodes) =
            (0..model.holes.len(), 0..model.items.len(), 0..model.nodes.len());
        let results = holes.map(Job::Hole).chain(items.clone().map(Job::Item));
        results.chain(nodes.map(Job::Node)).chain(items.map(Job::Remedies)).collect()
    }

    /// Adds the figures for each declaration.
    pub fn all(model: &Model) -> Vec<Job> {
        let mut jobs = Job::for_report(model);
        jobs.extend((0..model.routes.len()).map(Job::Route));
        jobs.extend((0..model.named.len()).map(Job::Named));
        jobs.extend((0..model.nodes.len()).map(Job::Need));
        jobs.sort_with(Ord::cmp);
        jobs
    }

    /// These come last in `all`.
    pub fn is_advice(self) -> bool {
        matches!(self, Job::Remedies(_) | Job::Need(_))
    }

    pub fn subject(self, model: &Model) -> (&str, Span) {
        match self {
            Job::Hole(id) => (&model.holes[id].text, model.holes[id].span),
            Job::Item(id) | Job::Remedies(id) => (&model.items[id].text, model.items[id].span),
            Job::Node(id) | Job::Need(id) => (&model.nodes[id].name, model.nodes[id].span),
            Job::Route(id) => (&model.routes[id].name, model.routes[id].span),
            Job::Named(id) => (&model.named[id].name, model.named[id].span),
        }
    }
}

impl Results {
    pub fn enter(&mut self, job: Job, outcome: Outcome, diagnostic: Option<Diagnostic>) {
        let entry = (outcome, diagnostic);
        if self.entries.get(&job) != Some(&entry) {
            self.entries.insert(job, entry);
            self.revision += 1;
        }
    }

    /// Adds a remark to a job's finding.
    pub fn note(&mut self, job: Job, note: String) {
        if let Some((Outcome::Finding(finding), _)) = self.entries.get_mut(&job) {
            finding.answer = finding.answer.clone().noting(note);
            self.revision += 1;
        }
    }

    /// `None` until the job has been done once.
    pub fn outcome(&self, job: Job) -> Option<&Outcome> {
        self.entries.get(&job).map(|entry| &entry.0)
    }

    pub fn finding(&self, job: Job) -> Option<&Finding> {
        if let Outcome::Finding(finding) = self.outcome(job)? { Some(finding) } else { None }
    }

    /// The values of the holes solved so far.
    pub fn holes(&self, model: &Model) -> Vec<Option<Answer>> {
        (0..model.holes.len())
            .map(|hole| Some(self.finding(Job::Hole(hole))?.answer.clone()))
            .collect()
    }

    pub fn node(&self, node: usize) -> Option<&NodeFacts> {
        if let Outcome::Node(facts) = self.outcome(Job::Node(node))? { Some(facts) } else { None }
    }

    pub fn summary(&self, job: Job) -> Option<&Summary> {
        if let Outcome::Summary(summary) = self.outcome(job)? { Some(summary) } else { None }
    }

    pub fn remedies(&self, job: Job) -> &[Remedy] {
        if let Some(Outcome::Remedies(remedies)) = self.outcome(job) { remedies } else { &[] }
    }

    /// The checked remedy for an item that changes a node's capacity, with that node.
    pub fn capacity_remedy(&self, item: usize) -> Option<(usize, &Remedy)> {
        self.remedies(Job::Remedies(item)).iter().find_map(|remedy| match remedy.change {
            Change::Capacity(node) if remedy.is_checked() => Some((node, remedy)),
            _ => None,
        })
    }

    pub fn diagnostics(&self) -> impl Iterator<Item = &Diagnostic> {
        self.entries.values().filter_map(|entry| entry.1.as_ref())
    }
}
