//! Turns a model's sources into those of the solvers.

use super::evaluate::{Change, Evaluator, Fault};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{self, Distribution, Flow, Num, Rule, Source, check_jumps, check_slots};
use crate::numeric::Matrix;
use crate::solve::bursts::Bursts;
use crate::solve::fluid::{Chain, Mix, Phases};
use crate::solve::laws::{Count, Law};
use crate::solve::measured::{Measured, Trace};
use crate::solve::packets::{Arrivals, Batch, Stream};
use crate::solve::slotted::Slotted;
use crate::text::Span;

pub fn invalid(span: Span, why: impl std::fmt::Display) -> Fault {
    Diagnostic::new(Code::InvalidValue, span, format!("cannot compute this: {why}")).into()
}

impl<'a> Evaluator<'a> {
    pub fn mix(&mut self, flows: impl Iterator<Item = &'a Flow>, span: Span) -> Result<Mix, Fault> {
        let mut counts = std::collections::BTreeMap::new();
        for flow in flows {
            *counts.entry(flow.source).or_insert(0.0) += self.count(flow, span)?;
        }
        let (mut chains, mut others) = (Vec::new(), Mix::default());
        for (source, count) in
            counts.into_iter().map(|(id, count)| (&self.model.sources[id], count))
        {
            match *source {
                Source::Packets { ref arrivals, ref size, ref batch } => {
                    let batch =
                        Batch { count: self.batch(batch, span)?, size: self.law(size, span)? };
                    let (stream, copies) = self.stream(arrivals, batch, span)?;
                    others.streams.push((stream, count * copies));
                }
                Source::Slotted { peak, on, off, slot } => {
                    let (peak, slot) =
                        (self.ruled(Rule::Rate, peak, span)?, self.ruled(Rule::Slot, slot, span)?);
                    let (starts, ends) = check_slots(slot, self.input(on)?, self.input(off)?)
                        .map_err(|why| invalid(span, why))?;
                    others.slotted.push((Slotted { peak, slot, starts, ends }, count));
                }
                Source::Trace { ref volumes, interval } => others
                    .measured
                    .push((Measured::Trace(Trace { volumes: volumes.clone(), interval }), count)),
                Source::Fbm { mean, variance, hurst } => {
                    let (mean, variance) = (
                        self.ruled(Rule::Rate, mean, span)?,
                        self.ruled(Rule::Variance, variance, span)?,
                    );
                    others.measured.push((
                        Measured::Fbm {
                            mean,
                            variance,
                            hurst: self.ruled(Rule::Hurst, hurst, span)?,
                        },
                        count,
                    ));
                }
                _ => match self.bursts(source, span)? {
                    Some(bursts) => others.bursts.push((bursts, count)),
                    None => chains.push((self.chain(source, span)?, count)),
                },
            }
        }
        let fluid = Mix::new(chains);
        Ok(if others.is_fluid() {
            fluid
        } else {
            Mix::of([(&fluid, 1.0), (&others, 1.0)].into_iter())
        })
    }

    pub fn count(&mut self, flow: &Flow, span: Span) -> Result<f64, Fault> {
        match self.trial {
            Some((Change::Count { written, .. }, count)) if flow.written == Some(written) => {
                Ok(count)
            }
            _ => self.ruled(Rule::Count, flow.count, span),
        }
    }

    /// For an on-off source with a period that is not of phase type.
    pub fn bursts(&mut self, source: &Source, span: Span) -> Result<Option<Bursts>, Fault> {
        Ok(match source {
            Source::OnOff { peak, on, off, .. } if on.phases().and(off.phases()).is_none() => {
                Some(Bursts {
                    peak: self.ruled(Rule::Rate, *peak, span)?,
                    on: self.law(on, span)?,
                    off: self.law(off, span)?,
                })
            }
            _ => None,
        })
    }

    /// For a fluid source in continuous time. For `bursts`, it only stands in.
    pub fn chain(&mut self, source: &Source, span: Span) -> Result<Chain, Fault> {
        if let Some(bursts) = self.bursts(source, span)? {
            return Ok(bursts.stand_in());
        }
        Ok(match source {
            Source::Constant { rate } => Chain::constant(self.ruled(Rule::Rate, *rate, span)?),
            Source::OnOff { peak, on, off, .. } => Chain::on_off(
                self.ruled(Rule::Rate, *peak, span)?,
                &self.phases(on, span)?,
                &self.phases(off, span)?,
            ),
            Source::Markov { rates, jumps, .. } => {
                self.modulation(Rule::Rate, rates, jumps, span)?
            }
            Source::Calls { .. } | Source::BurstyCalls { .. } => {
                return Err(self.not_for_calls(span));
            }
            _ => return Err(Fault(None)),
        })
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

    fn phases(&mut self, period: &Distribution, span: Span) -> Result<Phases, Fault> {
        match (period, self.numbers(period, span)?) {
            (Distribution::Erlang { phases, .. }, means) => Ok(Phases::erlang(*phases, means[0])),
            (Distribution::Hyperexponential { weights, .. }, means) => {
                Ok(Phases::hyperexponential(weights, &means))
            }
            _ => Err(Fault(None)),
        }
    }

    /// Of a size or a time.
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
