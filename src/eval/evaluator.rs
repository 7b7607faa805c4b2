//! Evaluates terms, carrying along how far each number can be trusted.

use super::calls::KnownLayout;
use super::ceilings::Sieve;
use super::classes::Scope;
use super::comparison::Comparison;
use super::envelopes::KnownEnvelopes;
use super::extremes::forbids;
use super::fault::Fault;
use super::graph::Graph;
use super::intervals::{combine, within};
use super::routing::Case;
use super::trunks::Standing;
use crate::base::{Code, Diagnostic, Span, closest, descend};
use crate::model::{Item, Model, Num, Op, Term};
use crate::numeric::Series;
use crate::problem::{Answer, Kind, Stop};
use crate::solve::{Effort, METHODS, Memory, Method, Problem, Request};
use foldhash::HashMap;
use std::sync::Arc;

/// A number in the model that can be replaced, to see what would meet a target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    Capacity(usize),
    Size(usize),
    /// Every count written at that place, of which one is in that route.
    Count {
        route: usize,
        written: Span,
    },
}

pub struct Evaluator<'a> {
    pub model: &'a Model,
    pub graph: &'a Graph<'a>,
    pub memory: &'a mut Memory,
    request: Request<'a>,
    pub holes: Vec<Option<Answer>>,
    pub trial: Option<(Change, f64)>,
    /// The probabilities sought for the last item, with the places that asked for them.
    pub posed: Vec<(Span, Problem, Option<&'static Method>)>,
    /// The traffic of its node that the metric in hand is about.
    pub(super) scope: Scope,
    /// What the inputs of the metric in hand add to its uncertainty.
    pub(super) input_doubt: Option<Answer>,

    /// Of the metric in hand, it only matters whether it is 0.
    pub(super) only_whether: bool,
    /// The traffic is being read for a worst-case delay, on which it may itself depend.
    pub(super) is_in_delay: bool,

    pub standing: Standing,
    /// A count was on trial when the standing's figures were worked out.
    counts_varied: bool,
    pub(super) layouts: Vec<KnownLayout>,
    pub(super) known_envelopes: KnownEnvelopes,
    /// Sums of traces, by a digest of their parts.
    pub(super) sums: HashMap<u64, Arc<Series>>,
    memo: HashMap<(usize, Context), Answer>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Context {
    method: Option<&'static str>,
    /// A solved hole is a definite choice to a target or a metric. Only a `show` of the hole
    /// itself tells how uncertain it is that this choice is the best.
    holes_are_definite: bool,
    only_whether: bool,
    /// Under `failing`, these tell the looks at one term apart.
    case: (Case, bool, u8),
}

impl<'a> Evaluator<'a> {
    pub fn new(
        model: &'a Model,
        graph: &'a Graph<'a>,
        memory: &'a mut Memory,
        request: Request<'a>,
    ) -> Self {
        let holes = vec![None; model.holes.len()];
        let (trial, posed, input_doubt, only_whether, is_in_delay, layouts, sums, memo) =
            Default::default();
        Evaluator {
            model,
            graph,
            memory,
            request,
            holes,
            trial,
            posed,
            scope: Scope::All,
            input_doubt,
            only_whether,
            is_in_delay,
            standing: Standing::default(),
            counts_varied: false,
            layouts,
            known_envelopes: KnownEnvelopes::default(),
            sums,
            memo,
        }
    }

    pub fn request(&self) -> Request<'a> {
        self.request
    }

    /// Does some work under another request. This is the only way to change it.
    pub fn with<T>(&mut self, request: Request<'a>, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.request, request);
        let result = work(self);
        self.request = outer;
        result
    }

    /// The same with no more effort than this.
    pub fn with_at_most<T>(&mut self, effort: Effort, work: impl FnOnce(&mut Self) -> T) -> T {
        self.with(self.request.at_most(effort), work)
    }

    pub fn stop(&self) -> Option<Stop> {
        self.request.session.stop()
    }

    /// Forgets what was worked out for other values of the holes.
    pub fn reset(&mut self) {
        self.memo.clear();
        self.posed.clear();
        self.standing.known.clear();
        self.standing.worst_case = None;
        let counts_vary = matches!(self.trial, Some((Change::Count { .. }, _)));
        if std::mem::replace(&mut self.counts_varied, counts_vary)
            || counts_vary
            || !self.graph.has_fixed_demands()
        {
            self.standing.means.clear();
            self.standing.glances.clear();
            self.standing.sieve = Sieve::default();
        }
        self.input_doubt = None;
    }

    pub fn value(&mut self, number: Num, asked: Option<&'static Method>) -> Result<Answer, Fault> {
        self.reset();
        self.answer(
            number,
            Context { method: asked.map(|method| method.name), ..Context::default() },
        )
    }

    /// A limit on a delay's quantile is judged by the share that is late, which takes no search,
    /// and a target that forbids an event by whether it can happen. The sides are then not for show.
    /// Every trial of a search comes here, so this is where one that is abandoned ends.
    pub fn compare(&mut self, item: &Item) -> Result<Comparison, Fault> {
        if self.request().session.is_abandoned() {
            return Err(Fault(None));
        }
        self.compare_lateness(item).unwrap_or_else(|| self.sides(item, forbids(self.model, item)))
    }

    pub fn compare_values(&mut self, item: &Item) -> Result<Comparison, Fault> {
        self.sides(item, false)
    }

    fn sides(&mut self, item: &Item, only_whether: bool) -> Result<Comparison, Fault> {
        self.reset();
        let context = Context {
            method: self.asked(item)?.map(|method| method.name),
            holes_are_definite: true,
            only_whether,
            ..Context::default()
        };
        let requirement = item.requirement.ok_or(Fault(None))?;
        let value = self.answer(item.value, context)?;
        let bound = self.answer(requirement.bound, context)?;
        Ok(Comparison { value, relation: requirement.relation, bound })
    }

    pub fn asked(&self, item: &Item) -> Result<Option<&'static Method>, Fault> {
        let Some(using) = &item.using else { return Ok(None) };
        let names = || METHODS.iter().map(|method| method.name);
        let Some(method) = Method::named(&using.method) else {
            let message = format!("unknown method `{}`", using.method);
            return Err(Diagnostic::new(Code::UnknownMethod, using.span, message)
                .hint("the usual ones are `exact`, `importance` and `direct`; `netdim compare` runs all that apply")
                .did_you_mean(closest(&using.method, names()))
                .into());
        };
        if method.kind != Kind::Exact
            && !self.graph.metrics(item).into_iter().any(|metric| metric.scale().needs_method)
        {
            let message = format!("`{}` has nothing to compute here", method.name);
            let hint = "a method applies to a probability, such as `loss` or `blocking`; the rest is always exact";
            return Err(Diagnostic::new(Code::Method, using.span, message).hint(hint).into());
        }
        Ok(Some(method))
    }

    /// A number that a metric is computed from.
    pub fn input(&mut self, number: Num) -> Result<f64, Fault> {
        if let Num::Known(value) = number {
            return Ok(value);
        }
        let answer =
            self.intact(number, Context { holes_are_definite: true, ..Context::default() })?;
        let value = answer.value;
        if answer.kind != Kind::Exact {
            self.input_doubt = Some(answer);
        }
        Ok(value)
    }

    /// What a network is built of does not change when a part of it fails.
    fn intact(&mut self, number: Num, context: Context) -> Result<Answer, Fault> {
        let Standing { case, from, is_alone, .. } = &mut self.standing;
        let outer = (case.take(), from.take(), std::mem::take(is_alone));
        let answer = self.answer(number, Context { case: Default::default(), ..context });
        (self.standing.case, self.standing.from, self.standing.is_alone) = outer;
        answer
    }

    fn answer(&mut self, number: Num, context: Context) -> Result<Answer, Fault> {
        let term = match number {
            Num::Known(value) => return Ok(Answer::exact(value)),
            Num::Term { term } if self.graph.cyclic[term] => return Err(Fault(None)),
            Num::Term { term } => term,
        };
        if let Some(known) = self.memo.get(&(term, context)) {
            return Ok(known.clone());
        }
        let answer = descend(|| self.compute(term, context))?;
        self.memo.insert((term, context), answer.clone());
        Ok(answer)
    }

    fn read(&mut self, field: Change, node: usize, context: Context) -> Result<Answer, Fault> {
        let node = Some(&self.model.nodes[node]).filter(|node| !node.broken).ok_or(Fault(None))?;
        match (self.trial, field) {
            (Some((tried, value)), _) if tried == field => Ok(Answer::exact(value)),
            (_, Change::Capacity(_)) => self.intact(node.capacity, context),
            (_, Change::Size(_) | Change::Count { .. }) => {
                self.intact(node.size.ok_or(Fault(None))?, context)
            }
        }
    }

    fn compute(&mut self, term: usize, context: Context) -> Result<Answer, Fault> {
        match &self.model.terms[term] {
            Term::Hole(hole) => {
                let solved = self.holes[*hole].clone().ok_or(Fault(None))?;
                Ok(if context.holes_are_definite { Answer::exact(solved.value) } else { solved })
            }
            &Term::Capacity(node) => self.read(Change::Capacity(node), node, context),
            &Term::Size(node) => self.read(Change::Size(node), node, context),
            &Term::Metric { ref metric, class, ref span } => {
                let outer_doubt = self.input_doubt.take();
                let outer = std::mem::replace(&mut self.only_whether, context.only_whether);
                let request = self.request.using(context.method.and_then(Method::named));
                let answer =
                    self.with(request, |this| this.about(class, |this| this.metric(metric, *span)));
                self.only_whether = outer;
                let answer =
                    answer.and_then(|answer| finite(within(answer, metric.scale().range), *span));
                Ok(match (answer?, std::mem::replace(&mut self.input_doubt, outer_doubt)) {
                    (answer, None) => answer,
                    (answer, Some(doubt)) => {
                        let stopped = answer.stopped.or(doubt.stopped);
                        Answer {
                            stopped,
                            method: answer.method,
                            ..Answer::approximation(answer.value)
                        }
                        .noting("it is computed from a number that is not exact")
                    }
                })
            }
            &Term::Directed { of, site } => {
                let outer = self.standing.from.replace(site);
                let answer = self.answer(of, context);
                self.standing.from = outer;
                answer
            }
            Term::Worst(worst) => self.worst(worst, &|this| {
                let case =
                    (this.standing.case, this.standing.is_alone, 1 + this.request.effort as u8);
                this.answer(worst.of, Context { case, ..context })
            }),
            Term::Apply { op, arguments, span } => {
                let first = self.answer(arguments[0], context)?;
                if *op == Op::If && first.kind == Kind::Exact {
                    return self.answer(arguments[if first.value != 0.0 { 1 } else { 2 }], context);
                }
                let mut operands = vec![first];
                for &argument in &arguments[1..] {
                    operands.push(self.answer(argument, context)?);
                }
                combine(*op, &operands, *span)
            }
        }
    }
}

fn finite(answer: Answer, span: Span) -> Result<Answer, Fault> {
    if answer.value.is_finite() {
        return Ok(answer);
    }
    let error = Diagnostic::new(Code::Undefined, span, "this value is beyond the range of numbers");
    Err(error.hint("check the sources' rates and periods for a wrong unit").into())
}
