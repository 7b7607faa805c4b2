//! One pass over the jobs, in which each gets a turn.

use super::cache::{Saved, key};
use super::finding::{Finding, Purpose};
use super::results::{Job, Outcome, Results};
use super::runner::Runner;
use super::warnings;
use crate::base::{Diagnostic, Rounding, Span, descend, lock};
use crate::dimension::Stage;
use crate::dimension::design::MINIMIZE;
use crate::dimension::threshold::{Remedy, remedy};
use crate::eval::{Change, Evaluator, Fault, Summary, Verdict, forbids};
use crate::model::{Flow, Hole, Item, Metric, NamedValue, Num, Term};
use crate::problem::{Answer, Kind};
use crate::solve::{Effort, Preference, Problem};
use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// So many violated targets get remedies by simulation, and the others by quick methods.
const FULL_REMEDIES: usize = 8;
/// One target's remedies get the time that is left, over this.
const REMEDY_SHARE: u32 = 8;
/// Guessed remedies go on after the time limit, but for no longer than this in all.
const ADVICE_OVERTIME: Duration = Duration::from_secs(1);
/// A hole takes about so many simulations, and so gets that many turns at once.
const TRIALS: u32 = 5;

pub struct Round<'a> {
    runner: &'a Runner<'a>,
    evaluator: Evaluator<'a>,
    results: &'a Mutex<Results>,
    /// The jobs that may simulate and have yet to get their turn.
    waiting: HashSet<Job>,
    begun: HashSet<Job>,
    unfinished: HashSet<Job>,
    remedied: usize,
    /// The results that earlier rounds finished. Done again, one might be cut short.
    finished: &'a mut HashMap<Job, Saved>,
}

type Done = Result<(Outcome, Option<Diagnostic>), Fault>;

impl<'a> Round<'a> {
    pub fn new(
        runner: &'a Runner<'a>,
        evaluator: Evaluator<'a>,
        results: &'a Mutex<Results>,
        waiting: HashSet<Job>,
        finished: &'a mut HashMap<Job, Saved>,
    ) -> Round<'a> {
        Round {
            runner,
            evaluator,
            results,
            waiting,
            begun: HashSet::new(),
            unfinished: HashSet::new(),
            remedied: 0,
            finished,
        }
    }

    /// Gives the jobs that ran out of time.
    pub fn play(mut self, jobs: &[Job]) -> HashSet<Job> {
        let (mut advising, mut overtime) = (Duration::ZERO, Duration::ZERO);
        for &job in jobs {
            if self.evaluator.request().session.is_abandoned() {
                break;
            } else if !job.is_advice() {
                self.perform(job);
            } else if advising < self.runner.time_for_advice
                && overtime < ADVICE_OVERTIME
                && !self.can_wait(job)
            {
                let (began, is_late) = (
                    Instant::now(),
                    matches!(job, Job::Remedies(_)) && self.evaluator.stop().is_some(),
                );
                self.perform(job);
                advising += began.elapsed();
                overtime += if is_late { began.elapsed() } else { Duration::ZERO };
            }
        }
        self.unfinished
    }

    /// Another round is to come, and nobody reads a remedy before the last but in the editor.
    fn can_wait(&self, job: Job) -> bool {
        let goes_on = !self.unfinished.is_empty() && self.evaluator.stop().is_none();
        goes_on && matches!(job, Job::Remedies(_)) && !self.runner.for_editor
    }

    fn perform(&mut self, job: Job) {
        if !self.begun.insert(job) {
            return;
        }
        let done = match job {
            Job::Hole(hole) => self.hole(hole),
            Job::Item(item) => self.item(item),
            Job::Node(node) => self.node(node),
            Job::Route(route) => self.route(route),
            Job::Named(named) => self.named(named),
            Job::Remedies(item) => self.remedies(item),
            Job::Need(node) => self.need(node),
        };
        self.waiting.remove(&job);
        let (outcome, diagnostic) =
            done.unwrap_or_else(|Fault(error)| (Outcome::Nothing, error.map(|error| *error)));
        lock(self.results).enter(job, outcome, diagnostic);
    }

    fn solve_holes_in(&mut self, numbers: impl IntoIterator<Item = Num>) {
        for hole in self.runner.graph.holes(numbers) {
            descend(|| self.perform(Job::Hole(hole)));
        }
    }

    /// Does `work` in the job's share of the time, unless its result is known from an earlier model.
    fn turn(
        &mut self,
        job: Job,
        kind: impl Hash,
        items: &[&Item],
        work: impl FnOnce(&mut Evaluator) -> Result<Saved, Fault>,
    ) -> Result<Saved, Fault> {
        self.solve_holes_in(items.iter().flat_map(|item| item.sides()));
        if let Some(saved) = self.finished.get(&job) {
            return Ok(saved.clone());
        }
        // The key does not cover the routing.
        let cached = self
            .runner
            .cache
            .filter(|_| self.runner.model.backbone.is_empty())
            .map(|cache| (cache, key(&self.evaluator, kind, items)));
        let is_late = matches!(job, Job::Remedies(_)) && self.remedied > FULL_REMEDIES;
        let mut request =
            self.evaluator.request().at_most(if is_late { Effort::Quick } else { Effort::Full });
        if let Some(saved) = cached.and_then(|(cache, key)| lock(cache).get(key, request.effort)) {
            return Ok(saved);
        }
        (self.runner.announce)(job.subject(self.runner.model).0);
        self.waiting.remove(&job);
        let weight = |job: &Job| if matches!(job, Job::Hole(_)) { TRIALS } else { 1 };
        // A design works on all its targets, which then have little left to do.
        let is_design = matches!(job, Job::Hole(id) if matches!(self.runner.stage(id), Some(Stage::Together(_))));
        let own = weight(&job) * if is_design { items.len() as u32 } else { 1 };
        let (now, all) = (Instant::now(), own + self.waiting.iter().map(weight).sum::<u32>());
        let session = &mut request.session;
        session.turn_ends =
            session.deadline.map(|end| now + end.saturating_duration_since(now) / all * own);
        // Remedies get only the time that the results themselves leave, and nobody waits long for one.
        if let (Job::Remedies(_), Some(end)) = (job, session.deadline) {
            let patience = now + end.saturating_duration_since(now) / REMEDY_SHARE;
            session.turn_ends = session.turn_ends.min(Some(patience));
        }
        let is_result = matches!(job, Job::Hole(_) | Job::Item(_));
        if !is_result && !self.unfinished.is_empty() {
            request.effort = Effort::Glance;
        }
        let saved = self.evaluator.with(request, work);
        if request.session.is_abandoned() {
            return Err(Fault(None));
        }
        let mut saved = saved?;
        let mut answers: Vec<&mut Answer> = match &mut saved {
            Saved::Item(answer, ..) => vec![answer],
            Saved::Holes(found) => found.iter_mut().map(|found| &mut found.0).collect(),
            Saved::Thresholds(found) => {
                found.iter_mut().flatten().map(|found| &mut found.0).collect()
            }
        };
        let stop = self.evaluator.stop();
        if answers.iter().any(|answer| answer.stopped.is_some()) {
            self.unfinished.extend(is_result.then_some(job));
            answers.iter_mut().for_each(|answer| {
                answer.stopped = answer.stopped.map(|cause| stop.unwrap_or(cause))
            });
            return Ok(saved);
        }
        if let Some((cache, key)) = cached.filter(|_| stop.is_none()) {
            let all_exact =
                !answers.is_empty() && answers.iter().all(|answer| answer.kind == Kind::Exact);
            // The answer's kind says nothing of a target's right side.
            let is_plain = |item: &&Item| {
                item.using.is_none() && item.requirement.is_none_or(|r| r.bound.known().is_some())
            };
            let is_final = all_exact && is_result && items.iter().all(is_plain);
            lock(cache).insert(
                key,
                if is_final { Effort::Full } else { request.effort },
                saved.clone(),
            );
        }
        if is_result && !self.unfinished.iter().any(|job| matches!(job, Job::Hole(_))) {
            self.finished.insert(job, saved.clone());
        }
        Ok(saved)
    }

    /// Among the holes that numbers rest on, one whose value only stands in for what a full run
    /// would find: it came from a quick method that nobody asked for, time ran out, or a target
    /// is missing.
    fn stand_in(&self, numbers: impl IntoIterator<Item = Num>) -> Option<&Answer> {
        let Runner { model, graph, .. } = self.runner;
        graph.holes(numbers).into_iter().find_map(|hole| {
            let (solved, stage) = (self.evaluator.holes[hole].as_ref()?, self.runner.stage(hole)?);
            let asked_for = |&target: &usize| {
                model.items[target]
                    .using
                    .as_ref()
                    .is_some_and(|using| using.method == solved.method)
            };
            let is_quick = solved.kind > Kind::Estimate
                && !["exact", MINIMIZE].contains(&solved.method)
                && !stage.targets().iter().any(asked_for);
            (is_quick || solved.stopped.is_some() || model.lost_target).then_some(solved)
        })
    }

    /// A figure computed from a stand-in is only approximate.
    fn qualified(&self, answer: Answer, numbers: impl IntoIterator<Item = Num>) -> Answer {
        match self.stand_in(numbers).filter(|_| answer.kind <= Kind::Estimate) {
            Some(hole) => Answer {
                method: hole.method,
                stopped: answer.stopped.or(hole.stopped),
                ..Answer::approximation(answer.value)
            },
            None => answer,
        }
    }

    /// Qualifies a value that must meet all targets, if an error has kept one out.
    fn despite_lost_target(&self, answer: Answer) -> Answer {
        match self.runner.model.lost_target {
            true => Answer { method: answer.method, ..Answer::approximation(answer.value) }
                .noting("a target with an error is left out"),
            false => answer,
        }
    }

    /// Solves the hole's whole stage, and enters the results for the others in it.
    fn hole(&mut self, id: usize) -> Done {
        let (model, stage) = (self.runner.model, self.runner.stage(id).ok_or(Fault(None))?);
        let mut items: Vec<&Item> =
            stage.targets().iter().map(|&target| &model.items[target]).collect();
        // The targets alone do not say which value belongs to which hole.
        let mut names = Vec::new();
        if let Stage::Together(design) = stage {
            items.push(&model.costs[design.cost]);
            names.extend(design.holes.iter().map(|&hole| &model.holes[hole].text));
            names.push(&model.costs[design.cost].text);
        }
        for &hole in stage.holes().iter().filter(|&&hole| hole != id) {
            self.begun.insert(Job::Hole(hole));
            self.waiting.remove(&Job::Hole(hole));
        }
        let solve = |evaluator: &mut Evaluator| stage.solve(evaluator).map(Saved::Holes);
        let Saved::Holes(found) = self.turn(Job::Hole(id), ("holes", names), &items, solve)? else {
            return Err(Fault(None));
        };
        // The search left its own values behind, and a hole does not qualify itself.
        stage.holes().iter().for_each(|&hole| self.evaluator.holes[hole] = None);
        let qualify = |(answer, rounding): (Answer, Rounding)| {
            (
                self.despite_lost_target(
                    self.qualified(answer, items.iter().flat_map(|item| item.sides())),
                ),
                rounding,
            )
        };
        let (found, mut asked_for): (Vec<_>, _) =
            (found.into_iter().map(qualify).collect(), Outcome::Nothing);
        for (&hole, (answer, rounding)) in stage.holes().iter().zip(found) {
            self.evaluator.holes[hole] = Some(answer.clone());
            let Hole { span, text, unit, .. } = model.holes[hole].clone();
            let outcome = Outcome::Finding(Finding {
                span,
                text,
                unit,
                answer,
                purpose: Purpose::Hole(rounding),
            });
            if hole == id {
                asked_for = outcome;
            } else {
                lock(self.results).enter(Job::Hole(hole), outcome, None);
            }
        }
        Ok((asked_for, None))
    }

    fn item(&mut self, id: usize) -> Done {
        let item = &self.runner.model.items[id];
        if !self.runner.model.backbone.is_empty() {
            (0..self.runner.model.holes.len()).for_each(|hole| self.perform(Job::Hole(hole)));
        }
        let evaluate = |evaluator: &mut Evaluator| evaluate(evaluator, item);
        let Saved::Item(mut answer, mut purpose, vacuous) =
            self.turn(Job::Item(id), "item", &[item], evaluate)?
        else {
            return Err(Fault(None));
        };
        let is_inexact = |hole: usize| {
            self.evaluator.holes[hole].as_ref().is_some_and(|solved| solved.kind != Kind::Exact)
        };
        if purpose == Purpose::Show {
            answer = self.qualified(answer, item.sides());
        } else if let Purpose::Target { verdict: verdict @ Verdict::Violated, .. } = &mut purpose
            && self.runner.graph.holes(item.sides()).into_iter().any(is_inexact)
        {
            *verdict = Verdict::Undecided;
            answer = answer.noting("another value of the `?` that it depends on may meet it");
        }
        Ok((
            Outcome::Finding(Finding::of(item, answer, purpose)),
            warnings::cut_off(&mut self.evaluator, id)
                .or(vacuous.map(|why| warnings::vacuous(item, why))),
        ))
    }

    fn node(&mut self, id: usize) -> Done {
        let node = &self.runner.model.nodes[id];
        let graph = &self.runner.graph;
        let inputs: Vec<Num> = graph.numbers_of(id).collect();
        let upstream = graph.upstream(&Metric::Decay { node: id });
        let upstream: Vec<Num> =
            upstream.into_iter().flat_map(|node| graph.numbers_of(node)).collect();
        let calls = &self.runner.graph.calls;
        let network = calls.places[id].iter().flat_map(|place| &calls.all[place.0].terms);
        self.solve_holes_in(inputs.iter().chain(&upstream).chain(network).copied());
        // The load does not depend on the size.
        let provisional =
            self.stand_in(inputs.into_iter().filter(|&input| Some(input) != node.size)).is_some();
        // Whatever is wrong here, a `show` or `target` that needs the node reports it.
        let mut facts = self.evaluator.node_facts(id, provisional).map_err(|_| Fault(None))?;
        facts.decay = facts.decay.filter(|_| self.stand_in(upstream).is_none());
        let warning = match self.runner.graph.calls.places[id] {
            Some(_) => warnings::call_too_wide(&mut self.evaluator, id),
            None => warnings::starved(self.runner.model, node, &facts)
                .or_else(|| warnings::overloaded(node, &facts))
                .or_else(|| warnings::packet_too_large(&mut self.evaluator, id, &facts))
                .or_else(|| warnings::heavy_tail(&mut self.evaluator, id, &facts)),
        };
        let warning = warning.filter(|_| !facts.provisional);
        Ok((Outcome::Node(facts), warning))
    }

    fn route(&mut self, id: usize) -> Done {
        let route =
            Some(&self.runner.model.routes[id]).filter(|route| !route.broken).ok_or(Fault(None))?;
        self.traffic(&route.flows, route.path.get(..1).unwrap_or_default(), route.span)
    }

    fn named(&mut self, id: usize) -> Done {
        let named = &self.runner.model.named[id];
        match &named.value {
            NamedValue::Number { value, .. } => {
                self.solve_holes_in([*value]);
                // Not worth a simulation: it is only shown on hover.
                let answer = self
                    .evaluator
                    .with_at_most(Effort::Quick, |evaluator| evaluator.value(*value, None));
                Ok((
                    Outcome::Summary(Summary::Number(
                        self.qualified(answer.map_err(|_| Fault(None))?, [*value]),
                    )),
                    None,
                ))
            }
            NamedValue::Traffic(flows) => {
                let entries =
                    flows.first().map_or(&[][..], |flow| &self.runner.entries[flow.source]);
                self.traffic(flows, entries, named.span)
            }
        }
    }

    /// The effective bandwidth is taken at the first of `nodes` that has a decay rate.
    fn traffic(&mut self, flows: &'a [Flow], nodes: &[usize], span: Span) -> Done {
        self.solve_holes_in(self.runner.model.flow_inputs(flows));
        let decay = nodes.iter().find_map(|&node| {
            self.perform(Job::Node(node));
            Some((lock(self.results).node(node)?.decay?, node))
        });
        let at_node = decay.and_then(|(_, node)| Some(lock(self.results).node(node)?.provisional));
        let provisional =
            at_node == Some(true) || self.stand_in(self.runner.model.flow_inputs(flows)).is_some();
        let summary = self
            .evaluator
            .traffic_facts(flows, decay, provisional, span)
            .map_err(|_| Fault(None))?;
        Ok((Outcome::Summary(summary), None))
    }

    fn remedies(&mut self, id: usize) -> Done {
        let Runner { model, graph, for_editor, .. } = self.runner;
        if lock(self.results).finding(Job::Item(id)).and_then(Finding::verdict)
            != Some(Verdict::Violated)
        {
            return Err(Fault(None));
        }
        let target = &model.items[id];
        let bottlenecks = remedy::bottlenecks(&mut self.evaluator, target).unwrap_or_default();
        let changes = remedy::candidates(model, graph, target, &bottlenecks, *for_editor);
        // The target alone does not say which of its nodes lose most.
        let place = |node| changes.iter().position(|&change| change == Change::Capacity(node));
        let nodes: Vec<_> = graph.nodes_of(target).into_iter().map(place).collect();
        self.remedied += 1;
        let remedies =
            self.thresholds(Job::Remedies(id), ("remedies", nodes), changes, &[target])?;
        if !bottlenecks.is_empty() && !remedies.iter().any(Remedy::is_checked) {
            lock(self.results).note(Job::Item(id), remedy::blame(model, &bottlenecks));
        }
        Ok((Outcome::Remedies(remedies), None))
    }

    fn need(&mut self, node: usize) -> Done {
        let model = self.runner.model;
        let targets: Vec<&Item> =
            self.runner.targets_at[node].iter().map(|&target| &model.items[target]).collect();
        let is_hole = model.nodes[node]
            .capacity
            .term()
            .is_some_and(|term| matches!(model.terms[term], Term::Hole(_)));
        let Some(first) = targets.first().filter(|_| !is_hole) else { return Err(Fault(None)) };
        // The targets alone do not say which of their nodes is meant.
        let which = self.runner.graph.nodes_of(first).iter().position(|&other| other == node);
        let mut needs = self.thresholds(
            Job::Need(node),
            ("need", which),
            vec![Change::Capacity(node)],
            &targets,
        )?;
        needs
            .iter_mut()
            .for_each(|need| need.answer = self.despite_lost_target(need.answer.clone()));
        // A search reports its safe end, which may lie above a capacity already known to be enough.
        let results = lock(self.results);
        let is_met = |&target: &usize| {
            results.finding(Job::Item(target)).and_then(Finding::verdict) == Some(Verdict::Met)
        };
        if let Some(facts) =
            results.node(node).filter(|_| self.runner.targets_at[node].iter().all(is_met))
        {
            for need in needs
                .iter_mut()
                .filter(|need| need.rounding == Rounding::Up && need.answer.value > facts.capacity)
            {
                (need.answer.value, need.answer.interval.1) = (facts.capacity, facts.capacity);
            }
        }
        Ok((Outcome::Remedies(needs), None))
    }

    fn thresholds(
        &mut self,
        job: Job,
        kind: impl Hash,
        changes: Vec<Change>,
        targets: &[&Item],
    ) -> Result<Vec<Remedy>, Fault> {
        let search = |evaluator: &mut Evaluator| {
            Ok(Saved::Thresholds(
                changes
                    .iter()
                    .map(|&change| remedy::threshold(evaluator, change, targets))
                    .collect(),
            ))
        };
        let Saved::Thresholds(found) = self.turn(job, kind, targets, search)? else {
            return Err(Fault(None));
        };
        let described = changes.iter().zip(found).filter_map(|(&change, found)| {
            let (answer, rounding) = found?;
            let answer = self.qualified(answer, targets.iter().flat_map(|target| target.sides()));
            Some(remedy::describe(self.runner.model, change, (answer, rounding)))
        });
        Ok(described.collect())
    }
}

pub fn evaluate(evaluator: &mut Evaluator, item: &Item) -> Result<Saved, Fault> {
    if item.requirement.is_none() {
        let asked = evaluator.asked(item)?;
        return Ok(Saved::Item(evaluator.value(item.value, asked)?, Purpose::Show, None));
    }
    // A bound that decides the target is worth more than a closer value that cannot.
    let request = evaluator.request();
    let mut comparison = evaluator.with(request.preferring(Preference::Safe), |evaluator| {
        evaluator.compare_for_verdict(item)
    });
    if request.preference == Preference::Close
        && comparison.as_ref().is_ok_and(|found| found.verdict() == Verdict::Undecided)
    {
        comparison = evaluator.compare(item);
    }
    let mut comparison = comparison?;
    let has_bound = |problem: &Problem| match problem {
        Problem::Trunking(_) => item.using.is_none(),
        Problem::Calls(_) => comparison.value.kind == Kind::Estimate && item.using.is_none(),
        _ => comparison.value.kind > Kind::Estimate && problem.simulated().is_some(),
    };
    if comparison.verdict() == Verdict::Undecided
        && evaluator.posed.iter().any(|posed| has_bound(&posed.1))
    {
        let request = request.at_most(Effort::Quick).preferring(Preference::Decisive);
        let bounded = evaluator.with(request, |evaluator| evaluator.compare(item))?;
        comparison = if bounded.verdict() == Verdict::Undecided { comparison } else { bounded };
    }
    let vacuous = warnings::why_vacuous(evaluator, item, &comparison);
    if evaluator.limits_a_quantile(item) {
        comparison = evaluator.quantile_given(item, &comparison)?;
    } else if forbids(evaluator.model, item) {
        comparison = evaluator.extent_given(item, comparison.verdict())?;
    }
    let (answer, purpose) = Purpose::judge(comparison);
    Ok(Saved::Item(answer, purpose, vacuous))
}
