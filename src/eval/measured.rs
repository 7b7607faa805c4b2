//! Adds traces up by the clock, and finds the figures that planners read off a trace.

use super::evaluator::Evaluator;
use super::fault::{Fault, invalid, undefined};
use crate::base::{Span, show_date, show_duration};
use crate::model::{Flow, Model, Rule, Source};
use crate::numeric::timeline::{MAX_INTERVALS, Shared, Unshared};
use crate::numeric::{Series, Timeline, digest, largest};
use crate::traffic::{Measured, Mix, Trace, Users};
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

const HOUR: f64 = 3600.0;
/// Sums with so many intervals in all are kept, since a search asks for the same ones at each step.
const MAX_KEPT: usize = 20_000_000;

/// The sources that keep step with each other, and the time that they share.
pub struct Clock {
    pub members: BTreeSet<usize>,
    pub shared: Shared,
}

type Recorded<'m> = (&'m Series, f64, Cow<'m, Timeline>);

fn recorded(model: &Model, source: usize) -> Option<Recorded<'_>> {
    let Source::Trace { volumes, interval, timeline } = &model.sources[source] else { return None };
    Some((
        volumes,
        *interval,
        timeline
            .as_deref()
            .map_or_else(|| Cow::Owned(Timeline::unbroken(volumes.values.len())), Cow::Borrowed),
    ))
}

fn shared<'m>(traces: &[Recorded<'m>], span: Span) -> Result<Shared, (Unshared, Fault)> {
    Shared::of(&Vec::from_iter(traces.iter().map(|trace| (trace.1, &*trace.2)))).map_err(|why| {
        let dated = || traces.iter().filter(|trace| trace.2.is_dated);
        let first_end = dated().map(|trace| trace.2.end(trace.1)).reduce(f64::min).unwrap_or_default();
        let last_start = largest(dated().map(|trace| trace.2.start()));
        let (message, hint) = match why {
            Unshared::NoTime if first_end <= last_start => (
                format!("traces that are added up here share no time: one ends at {}, and one starts at {}", show_date(first_end), show_date(last_start)),
                "export them for the same period, and check their zones and `dates`",
            ),
            Unshared::NoTime => ("traces that are added up here have no interval in common".into(), "fill their gaps with `gaps: zero` or `gaps: hold`"),
            Unshared::NoStep => ("traces that are added up here have intervals that do not fit each other".into(), "give them one `interval`"),
            Unshared::TooLong => (format!("the sum of these traces has more than {MAX_INTERVALS} intervals"), "give the finest one a longer `interval`"),
        };
        (why, undefined(span, message, hint))
    })
}

impl Clock {
    /// Traces with dates keep step, and so do the loads of `users`. Copies of a trace take random offsets.
    pub fn of<'f>(
        model: &Model,
        flows: impl Iterator<Item = &'f Flow>,
        span: Span,
    ) -> Result<Option<Clock>, Fault> {
        let traces = |source: usize| {
            model.trace_parts(source).into_iter().filter_map(|part| recorded(model, part.source))
        };
        let is_users = |source: usize| matches!(model.sources[source], Source::Users { .. });
        let is_dated = |source: usize| traces(source).all(|trace| trace.2.is_dated);
        // Each source has its uses here, with `None` once one of them is a number of copies.
        let mut uses = BTreeMap::<usize, Option<usize>>::new();
        for flow in flows.filter(|flow| {
            model.sources[flow.source].is_recorded() && flow.count.known() != Some(0.0)
        }) {
            let count = uses.entry(flow.source).or_insert(Some(0));
            *count = count
                .filter(|_| flow.count.known() == Some(1.0) || is_users(flow.source))
                .map(|count| count + 1);
        }
        // A trace that may float is a pattern of traffic, so each further use of it is a copy.
        let pattern = |source: usize| {
            recorded(model, source)
                .filter(|trace| trace.2.may_float)
                .map(|trace| (trace.0.digest, trace.2.start().to_bits()))
        };
        let mut patterns = BTreeMap::new();
        uses.iter().for_each(|(&source, count)| {
            *patterns.entry(pattern(source)).or_insert(0) += count.unwrap_or(2)
        });
        uses.retain(|&source, count| {
            count.is_some()
                && (is_users(source)
                    || (is_dated(source)
                        && pattern(source).is_none_or(|own| patterns[&Some(own)] == 1)))
        });
        if uses.values().flatten().sum::<usize>() < 2 {
            return Ok(None);
        }
        let members = BTreeSet::from_iter(uses.into_keys());
        if members.iter().any(|&source| is_dated(source))
            && !members.iter().all(|&source| is_dated(source))
        {
            return Err(undefined(
                span,
                "`users` with no dates meet traffic with dates here".into(),
                "give all these traces dates, or none",
            ));
        }
        let all = Vec::from_iter(members.iter().flat_map(|&source| traces(source)));
        match shared(&all, span) {
            Ok(shared) => Ok(Some(Clock { members, shared })),
            Err((Unshared::NoTime | Unshared::NoStep | Unshared::TooLong, _))
                if all.iter().all(|trace| trace.2.may_float)
                    && !members.iter().any(|&source| is_users(source)) =>
            {
                Ok(None)
            }
            Err((_, fault)) => Err(fault),
        }
    }
}

impl<'a> Evaluator<'a> {
    /// Adds up some sources of recorded traffic, each times a number. With no clock, it takes the time that they share.
    pub(super) fn summed(
        &mut self,
        sources: &[(usize, f64)],
        clock: Option<&Clock>,
        span: Span,
    ) -> Result<Trace, Fault> {
        let (model, mut traces, mut factors) = (self.model, Vec::new(), Vec::new());
        for &(source, copies) in sources {
            for part in model.trace_parts(source) {
                traces.push(recorded(model, part.source).ok_or(Fault(None))?);
                factors.push(copies * self.ruled(Rule::Factor, part.count, span)?);
            }
        }
        let own = clock
            .is_none()
            .then(|| shared(&traces, span))
            .transpose()
            .map_err(|failure| failure.1)?;
        let shared = own.as_ref().or(clock.map(|clock| &clock.shared)).ok_or(Fault(None))?;
        let words = |timeline: &Timeline| {
            digest(
                timeline
                    .stretches
                    .iter()
                    .flat_map(|stretch| [stretch.start.to_bits(), stretch.length as u64]),
            )
        };
        let parts = traces.iter().zip(&factors).flat_map(|(trace, factor)| {
            [trace.0.digest, trace.1.to_bits(), words(&trace.2), factor.to_bits()]
        });
        let key = digest(parts.chain([words(&shared.timeline), shared.interval.to_bits()]));
        if self.sums.values().map(|sum| sum.values.len()).sum::<usize>() > MAX_KEPT {
            self.sums.retain(|&other, _| other == key);
        }
        let volumes = self.sums.entry(key).or_insert_with(|| {
            let mut sum = vec![0.0; shared.timeline.length()];
            for (trace, &factor) in traces.iter().zip(&factors) {
                shared.add(&mut sum, (&trace.0.values, trace.1, &trace.2), factor);
            }
            Arc::new(sum.into())
        });
        Ok(Trace {
            volumes: volumes.clone(),
            interval: shared.interval,
            is_clocked: clock.is_some(),
        })
    }

    pub(super) fn users(
        &mut self,
        source: usize,
        clock: Option<&Clock>,
        span: Span,
    ) -> Result<Measured, Fault> {
        let Source::Users { of, load: _ } = &self.model.sources[source] else {
            return Err(Fault(None));
        };
        let (of, load) = (self.mix(of.iter(), span)?, self.summed(&[(source, 1.0)], clock, span)?);
        if load.volumes.peak > 0.0 {
            Rule::Count.check((load.volumes.peak / load.interval / of.mean()).ceil()).map_err(|_| {
                invalid(span, "one user sends too little to make up this load; give it a higher mean rate")
            })?;
        }
        Ok(Measured::Users(Arc::new(Users { of, load })))
    }

    /// Gives the rates that a node's traces add up to, with its constant rates, their interval and their times.
    pub fn recorded_rates(
        &mut self,
        node: usize,
    ) -> Result<Option<(Vec<f64>, f64, Timeline)>, Fault> {
        let (model, span) = (self.model, self.model.nodes[node].span);
        self.require_fixed_paths(span)?;
        let flows = self.graph.routes_at[node].iter().flat_map(|&route| &model.routes[route].flows);
        let mut sources = Vec::new();
        for flow in flows.clone().filter(|flow| model.sources[flow.source].is_recorded()) {
            sources.push((flow.source, self.count(flow, span)?));
        }
        let clock = match (Clock::of(model, flows, span)?, &sources[..]) {
            (Some(clock), _) if sources.iter().all(|source| clock.members.contains(&source.0)) => {
                clock
            }
            (None, &[(source, count)])
                if count == 1.0 || matches!(model.sources[source], Source::Users { .. }) =>
            {
                let traces = Vec::from_iter(
                    model
                        .trace_parts(source)
                        .iter()
                        .filter_map(|part| recorded(model, part.source)),
                );
                Clock {
                    members: BTreeSet::new(),
                    shared: shared(&traces, span).map_err(|failure| failure.1)?,
                }
            }
            _ => return Ok(None),
        };
        let (Trace { volumes, interval, .. }, base) =
            (self.summed(&sources, Some(&clock), span)?, self.offered(node, span)?.base);
        Ok(Some((
            volumes.values.iter().map(|volume| base + volume / interval).collect(),
            interval,
            clock.shared.timeline,
        )))
    }

    /// Gives the rate of the interval at a rank, counted upwards.
    pub(super) fn percentile(mix: &Mix, share: f64, span: Span) -> Result<f64, Fault> {
        let Some(trace) = lone_trace(mix, "percentile", span)? else { return Ok(mix.base) };
        let mut volumes = trace.volumes.values.clone();
        let rank = (share * volumes.len() as f64 * (1.0 - 1e-12)).ceil().max(1.0) as usize;
        Ok(mix.base + *volumes.select_nth_unstable_by(rank - 1, f64::total_cmp).1 / trace.interval)
    }

    /// The highest mean is over an hour that starts or ends with an interval.
    pub(super) fn busy_hour(mix: &Mix, span: Span) -> Result<f64, Fault> {
        let Some(Trace { volumes, interval, .. }) = lone_trace(mix, "busy_hour", span)? else {
            return Ok(mix.base);
        };
        let (values, length) = (&volumes.values, HOUR / interval);
        let whole = (length * (1.0 + 1e-12)) as usize;
        let part = (length - whole as f64).max(0.0);
        if (values.len() as f64) < length * (1.0 - 1e-12) {
            let message = format!(
                "this trace covers {}, so it has no busy hour",
                show_duration(values.len() as f64 * interval)
            );
            return Err(undefined(span, message, "use `peak` or `mean`"));
        }
        let (mut sum, mut highest) = (values[..whole].iter().sum::<f64>(), 0.0f64);
        for start in 0..=values.len() - whole {
            let [before, after] = [start.wrapping_sub(1), start + whole]
                .map(|place| values.get(place).copied().unwrap_or(0.0));
            highest = highest.max(sum + part * before.max(after));
            sum += after - values.get(start).copied().unwrap_or(0.0);
        }
        Ok(mix.base + highest / HOUR)
    }
}

/// Gives `None` for a constant rate.
fn lone_trace<'m>(mix: &'m Mix, metric: &str, span: Span) -> Result<Option<&'m Trace>, Fault> {
    let traces = Vec::from_iter(
        mix.sources::<Measured>()
            .filter_map(|(source, count)| source.trace().filter(|_| count == 1.0)),
    );
    match (traces.len(), mix.classes.len()) {
        (0, 0) | (1, 1) => Ok(traces.first().copied()),
        _ => Err(undefined(
            span,
            format!("`{metric}` needs one trace, and this traffic is random"),
            "add traces with `aligned`, multiply them with `scaled`, and of `users` take their load",
        )),
    }
}
