//! Turns a model's sources into those of the solvers.

use super::evaluator::{Change, Evaluator};
use super::fault::{Fault, invalid};
use super::measured::Clock;
use crate::base::{Code, Diagnostic, Span};
use crate::model::{
    self, Distribution, Flow, Num, Rule, Source, check_jumps, check_next, check_slots,
};
use crate::numeric::Matrix;
use crate::traffic::laws::{Count, Law};
use crate::traffic::{
    AnySource, Arrivals, Batch, Bursts, Chain, Measured, Mix, Phases, Slotted, SourceKind, Stream,
    Trace,
};
use std::collections::BTreeMap;

impl<'a> Evaluator<'a> {
    pub fn mix(
        &mut self,
        flows: impl Iterator<Item = &'a Flow> + Clone,
        span: Span,
    ) -> Result<Mix, Fault> {
        let clock = Clock::of(self.model, flows.clone(), span)?;
        self.mix_by(clock.as_ref(), flows, span)
    }

    /// The traces that keep step by a clock become one.
    pub(super) fn mix_by(
        &mut self,
        clock: Option<&Clock>,
        flows: impl Iterator<Item = &'a Flow>,
        span: Span,
    ) -> Result<Mix, Fault> {
        let mut counts = BTreeMap::new();
        for flow in flows {
            *counts.entry(flow.source).or_insert(0.0) += self.count(flow, span)?;
        }
        let (mut sources, mut clocked) = (Vec::with_capacity(counts.len()), Vec::new());
        for (id, count) in counts {
            let (clock, source) =
                (clock.filter(|clock| clock.members.contains(&id)), &self.model.sources[id]);
            if matches!(source, Source::Users { .. }) {
                sources.push((self.users(id, clock, span)?.into(), count));
            } else if clock.is_some() {
                clocked.push((id, count));
            } else if matches!(source, Source::Aligned { .. }) {
                sources
                    .push((Measured::Trace(self.summed(&[(id, 1.0)], None, span)?).into(), count));
            } else {
                let (source, copies) = self.source(source, span)?;
                sources.push((source, count * copies));
            }
        }
        if !clocked.is_empty() {
            sources.push((Measured::Trace(self.summed(&clocked, clock, span)?).into(), 1.0));
        }
        Ok(Mix::new::<AnySource>(sources))
    }

    /// Gives how many copies of the solvers' source the model's source makes too.
    fn source(&mut self, source: &Source, span: Span) -> Result<(AnySource, f64), Fault> {
        let source = match *source {
            Source::Packets { ref arrivals, ref size, ref batch } => {
                let batch = Batch { count: self.batch(batch, span)?, size: self.law(size, span)? };
                let (stream, copies) = self.stream(arrivals, batch, span)?;
                return Ok((stream.into(), copies));
            }
            Source::Slotted { peak, on, off, slot } => {
                let peak = self.ruled(Rule::Rate, peak, span)?;
                let slot = self.ruled(Rule::Slot, slot, span)?;
                let chances = check_slots(slot, self.input(on)?, self.input(off)?);
                let (starts, ends) = chances.map_err(|why| invalid(span, why))?;
                Slotted { peak, slot, starts, ends }.into()
            }
            Source::Trace { ref volumes, interval, timeline: _ } => {
                Measured::Trace(Trace { volumes: volumes.clone(), interval, is_clocked: false })
                    .into()
            }
            Source::Aligned { .. } | Source::Users { .. } => return Err(Fault(None)),
            Source::TokenBucket { .. } => return Err(super::contracts::lawless(span)),
            Source::Fbm { mean, variance, hurst } => AnySource::Measured(Measured::Fbm {
                mean: self.ruled(Rule::Rate, mean, span)?,
                variance: self.ruled(Rule::Variance, variance, span)?,
                hurst: self.ruled(Rule::Hurst, hurst, span)?,
            }),
            Source::Constant { rate } => {
                Chain::constant(self.ruled(Rule::Rate, rate, span)?).into()
            }
            // How long a call lasts matters only to a surge, since the number of calls is fixed here.
            Source::OnOff { peak, ref on, ref off, lasts: _ } => {
                let peak = self.ruled(Rule::Rate, peak, span)?;
                if on.phases().and(off.phases()).is_some() {
                    Chain::on_off(peak, &self.phases(on, span)?, &self.phases(off, span)?).into()
                } else {
                    Bursts::on_off(peak, self.law(on, span)?, self.law(off, span)?).into()
                }
            }
            Source::Markov { ref rates, ref jumps, lasts: _ } => {
                self.modulation(Rule::Rate, rates, jumps, span)?.into()
            }
            Source::SemiMarkov { ref rates, ref stays, ref next, lasts: _ } => {
                check_next(next, rates.len()).map_err(|why| invalid(span, why))?;
                let rates = rates.iter().map(|&rate| self.ruled(Rule::Rate, rate, span));
                let rates = rates.collect::<Result<Vec<f64>, Fault>>()?;
                let next = |from: usize, to: usize| next[from][to];
                if stays.iter().all(|stay| stay.phases().is_some()) {
                    let phases = stays
                        .iter()
                        .map(|stay| self.phases(stay, span))
                        .collect::<Result<Vec<_>, _>>()?;
                    Chain::of_stays(&rates, &Vec::from_iter(&phases), next).into()
                } else {
                    let stays =
                        stays.iter().map(|stay| self.law(stay, span)).collect::<Result<_, _>>()?;
                    Bursts::new(&rates, stays, next).into()
                }
            }
            Source::Calls { .. } | Source::BurstyCalls { .. } => {
                return Err(self.not_for_calls(span));
            }
        };
        Ok((source, 1.0))
    }

    pub fn count(&mut self, flow: &Flow, span: Span) -> Result<f64, Fault> {
        match self.trial {
            Some((Change::Count { written, .. }, count)) if flow.written == Some(written) => {
                Ok(count)
            }
            _ => self.ruled(Rule::Count, flow.count, span),
        }
    }

    /// Gives `None` unless it has a period that is not of phase type.
    pub fn bursts(&mut self, source: &Source, span: Span) -> Result<Option<Bursts>, Fault> {
        Ok(Bursts::out_of(self.source(source, span)?.0))
    }

    /// The source as a link sees it. Packets and measured traffic have no such chain.
    pub fn chain(&mut self, source: &Source, span: Span) -> Result<Chain, Fault> {
        self.source(source, span)?.0.stand_in().ok_or(Fault(None))
    }

    fn modulation(
        &mut self,
        rule: Rule,
        rates: &[Num],
        jumps: &[Vec<f64>],
        span: Span,
    ) -> Result<Chain, Fault> {
        let kept = check_jumps(jumps, rates.len())
            .map_err(|why| Diagnostic::new(Code::InvalidValue, span, why))?;
        let rates =
            kept.iter().map(|&i| self.ruled(rule, rates[i], span)).collect::<Result<_, _>>()?;
        let rate = |i: usize, j: usize| if i == j { 0.0 } else { jumps[kept[i]][kept[j]] };
        Ok(Chain::new(rates, Matrix::from_fn(kept.len(), kept.len(), rate)))
    }

    fn stream(
        &mut self,
        arrivals: &model::Arrivals,
        batch: Batch,
        span: Span,
    ) -> Result<(Stream, f64), Fault> {
        Ok(match arrivals {
            model::Arrivals::Poisson { rate } => (
                Stream { arrivals: Arrivals::Poisson, batch },
                self.ruled(Rule::Frequency, *rate, span)?,
            ),
            model::Arrivals::Renewal { every } => {
                Stream::new(Arrivals::Renewal(self.law(every, span)?), batch)
            }
            model::Arrivals::Modulated { rates, jumps } => Stream::new(
                Arrivals::Modulated(self.modulation(Rule::Frequency, rates, jumps, span)?),
                batch,
            ),
        })
    }

    fn numbers(&mut self, distribution: &Distribution, span: Span) -> Result<Vec<f64>, Fault> {
        distribution
            .numbers()
            .into_iter()
            .map(|(rule, number)| self.ruled(rule, number, span))
            .collect()
    }

    pub(super) fn phases(&mut self, period: &Distribution, span: Span) -> Result<Phases, Fault> {
        match (period, self.numbers(period, span)?) {
            (Distribution::Erlang { phases, .. }, means) => Ok(Phases::erlang(*phases, means[0])),
            (Distribution::Hyperexponential { weights, .. }, means) => {
                Ok(Phases::hyperexponential(weights, &means))
            }
            _ => Err(Fault(None)),
        }
    }

    /// Gives the law of a size or a time.
    pub fn law(&mut self, distribution: &Distribution, span: Span) -> Result<Law, Fault> {
        fn of(distribution: &Distribution, numbers: &[f64]) -> Option<Law> {
            Some(match (distribution, numbers) {
                (Distribution::Erlang { phases, .. }, &[mean]) => Law::erlang(*phases, mean),
                (Distribution::Hyperexponential { weights, .. }, means) => {
                    Law::hyperexponential(weights, means)
                }
                (Distribution::Discrete { weights, .. }, values) => Law::discrete(weights, values),
                (Distribution::Uniform { .. }, &[low, high]) if low <= high => {
                    Law::uniform(low, high)
                }
                (Distribution::Shifted { base, .. }, [by, rest @ ..]) => {
                    of(base, rest)?.shifted(*by)
                }
                (Distribution::Pareto { .. }, &[mean, shape]) => Law::pareto(mean, shape),
                (Distribution::BoxmaCohen { .. }, &[mean]) => Law::boxma_cohen(mean),
                _ => return None,
            })
        }
        let law = of(distribution, &self.numbers(distribution, span)?);
        let law = law.filter(|law| law.parts.iter().all(|part| part.mean() > 0.0));
        law.ok_or_else(|| {
            invalid(span, "a size or a time must be above 0, and `low` at most `high`")
        })
    }

    fn batch(&mut self, distribution: &Distribution, span: Span) -> Result<Count, Fault> {
        fn of(distribution: &Distribution, numbers: &[f64]) -> Result<Count, String> {
            let whole = |value: &f64| Rule::Packets.check(*value);
            Ok(match (distribution, numbers) {
                (Distribution::Discrete { weights, .. }, values) => Count::listed(
                    weights,
                    &values.iter().map(whole).collect::<Result<Vec<_>, _>>()?,
                ),
                (Distribution::Shifted { base, .. }, [by, rest @ ..]) => {
                    of(base, rest)?.shifted(whole(by)?)
                }
                (Distribution::Geometric { .. }, &[p]) => {
                    whole(&p.recip().floor()).map(|_| Count::geometric(p))?
                }
                (Distribution::Binomial { .. }, &[n, p]) => Count::binomial(n, p),
                (Distribution::Poisson { .. }, &[mean]) => Count::poisson(mean),
                _ => return Err("a batch is a whole number of packets".into()),
            })
        }
        let count = of(distribution, &self.numbers(distribution, span)?)
            .map_err(|why| invalid(span, why))?;
        Rule::Packets.check(count.mean().floor()).map(|_| count).map_err(|why| invalid(span, why))
    }

    pub fn ruled(&mut self, rule: Rule, number: Num, span: Span) -> Result<f64, Fault> {
        rule.check(self.input(number)?).map_err(|why| invalid(span, why))
    }
}
