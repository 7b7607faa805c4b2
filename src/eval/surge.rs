//! Poses the question of a surge after a measurement.

use super::evaluator::Evaluator;
use super::fault::{Fault, invalid, undefined};
use crate::base::{Code, Diagnostic, Span, show, unsupported};
use crate::model::{self, Flow, NodeKind, Num, Rule, Source, Surge, check_jumps};
use crate::numeric::{Matrix, smallest};
use crate::problem::Answer;
use crate::solve::family;
use crate::solve::surge::{Class, Measurement, NEVER, Problem, Weighting, Window};
use crate::traffic::{Chain, TrafficSource};

impl<'a> Evaluator<'a> {
    pub fn surge(&mut self, surge: &Surge, span: Span) -> Result<Answer, Fault> {
        let problem = self.surge_problem(surge, span)?;
        Some(self.probability(family::Problem::Surge(problem), span)?)
            .filter(|answer| answer.value != NEVER)
            .ok_or_else(|| {
                let message = "the chance of a surge rises for ever, towards the link's `overflow`";
                undefined(span, message.into(), "give the sources a call duration with `lasts`")
            })
    }

    /// The flows on a link, in the order in which they are written, each with its route.
    pub fn flows_at(&self, node: usize) -> impl Iterator<Item = (&'a str, &'a Flow)> + use<'a> {
        let (model, graph) = (self.model, self.graph);
        let routes = graph.routes_at[node].iter().map(|&route| &model.routes[route]);
        routes.flat_map(|route| route.flows.iter().map(|flow| (&route.name[..], flow)))
    }

    pub fn surge_problem(&mut self, surge: &Surge, span: Span) -> Result<Problem, Fault> {
        let (link, capacity) = (&self.model.nodes[surge.node], self.capacity(surge.node, span)?);
        if link.kind == NodeKind::Buffer {
            let message = format!("a surge needs a link, but `{}` is a buffer", link.name);
            let hint = "it is about the rate at one instant; declare a `link`, or use `overflow` for a buffer";
            return Err(Diagnostic::new(Code::TypeMismatch, span, message).hint(hint).into());
        } else if !self.graph.feeders.is_first(surge.node) {
            let hint =
                "a measurement describes the sources, so make this link the first of its routes";
            return Err(unsupported(span, "a surge behind another node").hint(hint).into());
        }
        let classes = self.flows_at(surge.node).map(|(_, flow)| self.class(flow, span));
        let classes = classes.collect::<Result<Vec<Class>, Fault>>()?;
        let measurement = match surge.measurement {
            model::Measurement::Active { ref counts, is_counted } => Measurement::Active {
                counts: self.active(surge.node, &classes, (counts, is_counted), span)?,
                is_counted,
            },
            model::Measurement::Volume { volume, window } => {
                let rate = self.ruled(Rule::Size, volume, span)?
                    / self.ruled(Rule::Window, window, span)?;
                self.window(&classes, (Num::Known(rate), window), Weighting::Even, span)?
            }
            model::Measurement::Average { rate, window } => {
                self.window(&classes, (rate, window), Weighting::Exponential, span)?
            }
            model::Measurement::Highest { rate, window, parts } => {
                let parts = self.ruled(Rule::Parts, parts, span)?;
                self.window(&classes, (rate, window), Weighting::Highest(parts), span)?
            }
        };
        let at = surge.at.map(|at| self.ruled(Rule::Time, at, span)).transpose()?;
        Ok(Problem { classes, capacity, measurement, at, wants_time: surge.wants_time })
    }

    fn class(&mut self, flow: &Flow, span: Span) -> Result<Class, Fault> {
        let source = &self.model.sources[flow.source];
        let (chain, seen_as, lasts) = match source {
            Source::Constant { .. } => (self.chain(source, span)?, vec![0], None),
            Source::OnOff { lasts, .. } => {
                let chain = self.chain(source, span)?;
                let first_on = chain.rates.iter().position(|&rate| rate > 0.0);
                let first_on = first_on.unwrap_or(1);
                let seen_as =
                    (0..chain.states()).map(|state| usize::from(state >= first_on)).collect();
                (chain, seen_as, lasts.as_ref())
            }
            Source::SemiMarkov { stays, lasts, .. } => {
                let (chain, mut seen_as) = (self.chain(source, span)?, Vec::new());
                for (state, stay) in stays.iter().enumerate() {
                    let count = if chain.states() == stays.len() {
                        1
                    } else {
                        self.phases(stay, span)?.count()
                    };
                    seen_as.extend(vec![state; count]);
                }
                (chain, seen_as, lasts.as_ref())
            }
            // A state that is left for good may still hold sources now.
            Source::Markov { rates, jumps, lasts } => {
                let kept = check_jumps(jumps, rates.len()).map_err(|why| invalid(span, why))?;
                let settled = self.chain(source, span)?;
                let mut stationary = vec![0.0; rates.len()];
                kept.iter()
                    .zip(settled.stationary)
                    .for_each(|(&state, chance)| stationary[state] = chance);
                let jumps = Matrix::from_fn(rates.len(), rates.len(), |i, j| {
                    if i == j { 0.0 } else { jumps[i][j] }
                });
                let rates = rates
                    .iter()
                    .map(|&rate| self.ruled(Rule::Rate, rate, span))
                    .collect::<Result<Vec<f64>, Fault>>()?;
                let seen_as = (0..rates.len()).collect();
                (Chain { rates, jumps, stationary }, seen_as, lasts.as_ref())
            }
            Source::Slotted { .. }
            | Source::Packets { .. }
            | Source::Trace { .. }
            | Source::Aligned { .. }
            | Source::Users { .. }
            | Source::Fbm { .. }
            | Source::TokenBucket { .. }
            | Source::Calls { .. }
            | Source::BurstyCalls { .. } => {
                let message = "a surge needs `onoff` sources without `slot`, `markov` sources or `constant` ones";
                let hint =
                    "send so many sources over the link, with `lasts` for the calls' duration";
                return Err(Diagnostic::new(Code::TypeMismatch, span, message).hint(hint).into());
            }
        };
        let lasts = lasts.map(|lasts| self.law(lasts, span)).transpose()?;
        Ok(Class {
            count: self.count(flow, span)?,
            bursts: self.bursts(source, span)?,
            chain,
            seen_as,
            lasts,
        })
    }

    /// Deals the numbers out to the classes.
    fn active(
        &mut self,
        node: usize,
        classes: &[Class],
        (numbers, is_counted): (&[Num], bool),
        span: Span,
    ) -> Result<Vec<Vec<f64>>, Fault> {
        let flows: Vec<(&str, &Source)> = self
            .flows_at(node)
            .map(|(name, flow)| (name, &self.model.sources[flow.source]))
            .collect();
        // `class` has refused all sources but these and constant ones.
        let is_on_off = |source: &Source| matches!(source, Source::OnOff { .. });
        let needs = |source: &Source| {
            if let Source::Markov { rates, .. } | Source::SemiMarkov { rates, .. } = source {
                rates.len()
            } else {
                is_on_off(source).into()
            }
        };
        let needed: usize = flows.iter().map(|flow| needs(flow.1)).sum();
        if needed != numbers.len() {
            let message = format!(
                "`active` has {} numbers, and `{}` needs {needed}",
                numbers.len(),
                self.model.nodes[node].name
            );
            let hint = "list them in the order of the routes: the number on for an `onoff` source, and one for each state of a `markov` source";
            return Err(Diagnostic::new(Code::Arguments, span, message).hint(hint).into());
        }
        let mut numbers = numbers.iter();
        let deal = |(class, (name, source)): (&Class, (&str, &Source))| {
            let counts = numbers
                .by_ref()
                .take(needs(source))
                .map(|&number| self.ruled(Rule::Count, number, span));
            let counts = counts.collect::<Result<Vec<f64>, Fault>>()?;
            let (sum, count) = (counts.iter().sum::<f64>(), class.count);
            let why = match (is_on_off(source), is_counted) {
                _ if counts.is_empty() => return Ok(vec![count]),
                (true, true) if sum > count => {
                    format!("`active` is {sum}, but `{name}` has only {count} such sources")
                }
                (true, _) => return Ok(vec![(count - sum).max(0.0), sum]),
                (false, false) => "`counted: false` needs `onoff` sources".into(),
                (false, true) if sum == count => return Ok(counts),
                (false, true) => format!(
                    "the counts by state add up to {sum}, but `{name}` has {count} such sources"
                ),
            };
            Err(Diagnostic::new(Code::InvalidValue, span, why)
                .hint("`active` counts the sources that are on the link now")
                .into())
        };
        classes.iter().zip(flows).map(deal).collect()
    }

    fn window(
        &mut self,
        classes: &[Class],
        (rate, length): (Num, Num),
        weighting: Weighting,
        span: Span,
    ) -> Result<Measurement, Fault> {
        let rate = self.ruled(Rule::Rate, rate, span)?;
        let length = self.ruled(Rule::Window, length, span)?;
        let total = |of: &dyn Fn(&Chain) -> f64| {
            classes.iter().map(|class| class.count * of(&class.chain)).sum::<f64>()
        };
        let least = total(&|chain| smallest(chain.rates.iter().copied()));
        let peak = total(&Chain::peak);
        if rate < least * (1.0 - 1e-13) || rate > peak * (1.0 + 1e-13) {
            let [rate, least, peak] = [rate, least, peak].map(|rate| show(rate, "bit/s"));
            Err(invalid(
                span,
                format!("the measured rate is {rate}, and the sources send from {least} to {peak}"),
            ))
        } else {
            Ok(Measurement::Window(Window { rate, length, weighting }))
        }
    }
}
