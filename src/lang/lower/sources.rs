//! Evaluates the constructors of sources and of distributions.

use super::Lowering;
use super::value::{Failed, Outcome, Scope, Value};
use crate::base::{Code, Diagnostic, Span};
use crate::lang::check::Id;
use crate::lang::syntax::Expr;
use crate::model::{
    Arrivals, Distribution, Flow, MAX_STATES, MAX_VALUES, NodeKind, Num, Op, Rule, Source,
    check_bucket, check_jumps, check_next, check_slots, check_weights,
};

impl<'a> Lowering<'a, '_> {
    pub fn distribution(
        &mut self,
        id: Id,
        arguments: &[&'a Expr],
        scope: &Scope,
        span: Span,
    ) -> Outcome<Distribution> {
        let mut ruled = |rule: Rule, expr: &'a Expr| self.ruled(rule, expr, scope);
        Ok(match (id, arguments) {
            (Id::Fixed, [value]) => Distribution::fixed(ruled(Rule::Value, value)?),
            (Id::Exponential, [mean]) => Distribution::exponential(ruled(Rule::Mean, mean)?),
            (Id::BoxmaCohen, [mean]) => Distribution::BoxmaCohen { mean: ruled(Rule::Mean, mean)? },
            (Id::Poisson, [mean]) => Distribution::Poisson { mean: ruled(Rule::Mean, mean)? },
            (Id::Geometric, [p]) => Distribution::Geometric { p: ruled(Rule::Chance, p)? },
            (Id::Binomial, [n, p]) => {
                Distribution::Binomial { n: ruled(Rule::Packets, n)?, p: ruled(Rule::Chance, p)? }
            }
            (Id::Pareto, [mean, shape]) => Distribution::Pareto {
                mean: ruled(Rule::Mean, mean)?,
                shape: ruled(Rule::Shape, shape)?,
            },
            (Id::Uniform, [low, high]) => {
                let (low, high) = (ruled(Rule::Value, low)?, ruled(Rule::Value, high)?);
                if self.settled(low).zip(self.settled(high)).is_some_and(|(low, high)| low > high) {
                    return Err(self.invalid(span, "`low` must not be above `high`"));
                }
                Distribution::Uniform { low, high }
            }
            (Id::Shifted, [by, base]) => {
                match (ruled(Rule::Value, by)?, self.drawn(base, scope, Distribution::fixed)?) {
                    (more, Distribution::Shifted { by, base }) => {
                        Distribution::Shifted { by: self.apply(Op::Add, &[by, more], span)?, base }
                    }
                    (by, base) => Distribution::Shifted { by, base: base.into() },
                }
            }
            (Id::Erlang, [k, mean]) => {
                let phases = self.whole(k, scope, "`k`")?;
                if !(1..MAX_STATES as i64).contains(&phases) {
                    return Err(
                        self.invalid(k.span, format!("`k` must be from 1 to {}", MAX_STATES - 1))
                    );
                }
                Distribution::Erlang {
                    phases: phases as usize,
                    mean: self.ruled(Rule::Mean, mean, scope)?,
                }
            }
            (Id::Hyperexponential | Id::Discrete, [listed, values]) => {
                let weights = self.evaluate(listed, scope)?;
                let weights = self.constants(weights, listed.span, "a weight")?;
                let values = self.ruled_list(
                    if id == Id::Discrete { Rule::Value } else { Rule::Mean },
                    values,
                    scope,
                )?;
                check_weights(&weights, values.len())
                    .map_err(|why| self.invalid(listed.span, why))?;
                match id {
                    _ if values.len() > MAX_VALUES => {
                        return Err(self.invalid(
                            listed.span,
                            format!("there may be at most {MAX_VALUES} weights"),
                        ));
                    }
                    Id::Discrete => Distribution::Discrete { weights, values },
                    _ => Distribution::Hyperexponential { weights, means: values },
                }
            }
            _ => return Err(self.misfit(span)),
        })
    }

    /// `bare` says what a plain number stands for.
    fn drawn(
        &mut self,
        expr: &'a Expr,
        scope: &Scope,
        bare: fn(Num) -> Distribution,
    ) -> Outcome<Distribution> {
        let value = self.evaluate(expr, scope)?;
        self.as_drawn(value, expr.span, bare)
    }

    fn as_drawn(
        &mut self,
        value: Value,
        span: Span,
        bare: fn(Num) -> Distribution,
    ) -> Outcome<Distribution> {
        let distribution = match value {
            Value::Distribution(distribution) => (*distribution).clone(),
            Value::Number(number) => bare(number),
            _ => return Err(self.misfit(span)),
        };
        self.spend(distribution.numbers().len(), span)?;
        for (rule, number) in distribution.numbers() {
            self.obey(rule, number, span)?;
        }
        Ok(distribution)
    }

    pub fn source(
        &mut self,
        id: Id,
        bound: &[Option<&'a Expr>],
        scope: &Scope,
        span: Span,
    ) -> Outcome<Source> {
        match (id, bound) {
            (Id::Trace, _) => self.trace(bound, scope, span),
            (Id::Fbm, &[Some(mean), Some(variance), Some(hurst)]) => Ok(Source::Fbm {
                mean: self.ruled(Rule::Rate, mean, scope)?,
                variance: self.ruled(Rule::Variance, variance, scope)?,
                hurst: self.ruled(Rule::Hurst, hurst, scope)?,
            }),
            (Id::Calls, _) => self.calls(bound, scope, span),
            (Id::Constant, &[Some(rate)]) => {
                Ok(Source::Constant { rate: self.ruled(Rule::Rate, rate, scope)? })
            }
            (Id::OnOff, &[Some(peak), Some(on), Some(off), slot, lasts]) => {
                let lasts = self.lasts(lasts, scope)?;
                self.on_off([peak, on, off], (slot, lasts), scope, span)
            }
            (Id::Markov, &[Some(rates), Some(jumps), lasts]) => {
                let (rates, jumps) = self.modulation(Rule::Rate, rates, jumps, scope)?;
                Ok(Source::Markov { rates, jumps, lasts: self.lasts(lasts, scope)? })
            }
            (Id::TokenBucket, &[Some(rate), Some(burst), peak, packet]) => {
                let (rate, burst) =
                    (self.ruled(Rule::Rate, rate, scope)?, self.ruled(Rule::Burst, burst, scope)?);
                let peak = peak.map(|peak| self.ruled(Rule::Rate, peak, scope)).transpose()?;
                let packet =
                    packet.map(|packet| self.ruled(Rule::Size, packet, scope)).transpose()?;
                let known =
                    [Some(rate), Some(burst), peak, packet].map(|number| self.settled(number?));
                check_bucket(known).map_err(|why| self.invalid(span, why))?;
                Ok(Source::TokenBucket { rate, burst, peak, packet })
            }
            (Id::SemiMarkov, &[Some(rates), Some(stays), Some(next), lasts]) => {
                let lasts = self.lasts(lasts, scope)?;
                self.semi_markov([rates, stays, next], lasts, scope)
            }
            (Id::MarkovPackets, &[Some(rates), Some(jumps), Some(size), batch]) => {
                let (rates, jumps) = self.modulation(Rule::Frequency, rates, jumps, scope)?;
                self.packets(Arrivals::Modulated { rates, jumps }, size, batch, scope)
            }
            (Id::Packets, &[first, Some(size), batch, every]) => {
                let pace = every.or(first).ok_or(Failed)?;
                let arrivals = match every.is_some() || self.unit_at(pace.span) == "s" {
                    true => Arrivals::Renewal {
                        every: self.positive(
                            pace,
                            scope,
                            Distribution::fixed,
                            "the time between packets",
                        )?,
                    },
                    false => Arrivals::Poisson { rate: self.ruled(Rule::Frequency, pace, scope)? },
                };
                self.packets(arrivals, size, batch, scope)
            }
            _ => Err(self.misfit(span)),
        }
    }

    fn on_off(
        &mut self,
        [peak, on, off]: [&'a Expr; 3],
        (slot, lasts): (Option<&'a Expr>, Option<Distribution>),
        scope: &Scope,
        span: Span,
    ) -> Outcome<Source> {
        let peak = self.ruled(Rule::Rate, peak, scope);
        let periods = [on, off].map(|expr| {
            let period = self.positive(expr, scope, Distribution::exponential, "a period")?;
            match (period.phases(), slot) {
                (Some(1), _) | (_, None) => Ok(period),
                (_, Some(_)) => Err(self.fail(
                    Diagnostic::new(
                        Code::TypeMismatch,
                        expr.span,
                        "a slotted source has geometric periods",
                    )
                    .hint("give just the mean time"),
                )),
            }
        });
        let (peak, [on, off]) = (peak?, periods);
        let (on, off) = (on?, off?);
        if let Some(slot) = slot {
            let slot = self.ruled(Rule::Slot, slot, scope)?;
            let [on, off] = [on, off].map(|period| period.numbers()[0].1);
            if let [Some(slot), Some(on), Some(off)] =
                [slot, on, off].map(|number| self.settled(number))
            {
                check_slots(slot, on, off).map_err(|why| self.invalid(span, why))?;
            }
            return Ok(Source::Slotted { peak, on, off, slot });
        } else if on.phases().unwrap_or(0) + off.phases().unwrap_or(0) > MAX_STATES {
            return Err(self.invalid(
                span,
                format!("the two periods may have at most {MAX_STATES} phases together"),
            ));
        }
        Ok(Source::OnOff { peak, on, off, lasts })
    }

    fn semi_markov(
        &mut self,
        [rates, listed, chances]: [&'a Expr; 3],
        lasts: Option<Distribution>,
        scope: &Scope,
    ) -> Outcome<Source> {
        let rates = self.ruled_list(Rule::Rate, rates, scope)?;
        let mut stays = Vec::new();
        for stay in self.list(listed, scope)?.iter() {
            let stay = self.as_drawn(stay.clone(), listed.span, Distribution::exponential)?;
            stays.push(self.above_zero(stay, listed.span, "a stay")?);
        }
        let rows = self.list(chances, scope)?;
        let rows =
            rows.iter().map(|row| self.constants(row.clone(), chances.span, "a chance in `next`"));
        let next: Vec<Vec<f64>> = rows.collect::<Outcome<_>>()?;
        check_next(&next, rates.len()).map_err(|why| self.invalid(chances.span, why))?;
        if stays.len() != rates.len() {
            return Err(self.invalid(
                listed.span,
                format!("there are {} stays for {} rates", stays.len(), rates.len()),
            ));
        } else if stays.iter().map(|stay| stay.phases().unwrap_or(1)).sum::<usize>() > MAX_STATES {
            return Err(self.invalid(
                listed.span,
                format!("the stays may have at most {MAX_STATES} phases together"),
            ));
        }
        Ok(Source::SemiMarkov { rates, stays, next, lasts })
    }

    fn lasts(&mut self, expr: Option<&'a Expr>, scope: &Scope) -> Outcome<Option<Distribution>> {
        expr.map(|expr| self.positive(expr, scope, Distribution::exponential, "a call's duration"))
            .transpose()
    }

    fn modulation(
        &mut self,
        rule: Rule,
        rates: &'a Expr,
        jumps: &'a Expr,
        scope: &Scope,
    ) -> Outcome<(Vec<Num>, Vec<Vec<f64>>)> {
        let rates = self.ruled_list(rule, rates, scope)?;
        let rows = self.list(jumps, scope)?;
        let rows = rows.iter().map(|row| self.constants(row.clone(), jumps.span, "a jump rate"));
        let mut matrix: Vec<Vec<f64>> = rows.collect::<Outcome<_>>()?;
        check_jumps(&matrix, rates.len()).map_err(|why| self.invalid(jumps.span, why))?;
        matrix.iter_mut().enumerate().for_each(|(i, row)| row[i] = 0.0);
        Ok((rates, matrix))
    }

    /// For a size or a time, which must not be 0 with any chance.
    fn positive(
        &mut self,
        expr: &'a Expr,
        scope: &Scope,
        bare: fn(Num) -> Distribution,
        what: &str,
    ) -> Outcome<Distribution> {
        let distribution = self.drawn(expr, scope, bare)?;
        self.above_zero(distribution, expr.span, what)
    }

    fn above_zero(
        &mut self,
        distribution: Distribution,
        span: Span,
        what: &str,
    ) -> Outcome<Distribution> {
        let zeros: Vec<bool> =
            distribution.numbers().iter().map(|ruled| self.settled(ruled.1) == Some(0.0)).collect();
        match distribution {
            Distribution::Discrete { .. } if zeros.contains(&true) => {
                Err(self.invalid(span, format!("{what} must be above 0")))
            }
            _ if !zeros.contains(&false) => {
                Err(self.invalid(span, format!("{what} must be above 0")))
            }
            _ => Ok(distribution),
        }
    }

    fn packets(
        &mut self,
        arrivals: Arrivals,
        size: &'a Expr,
        batch: Option<&'a Expr>,
        scope: &Scope,
    ) -> Outcome<Source> {
        let size = self.positive(size, scope, Distribution::fixed, "a packet's size");
        let Some(written) = batch else {
            return Ok(Source::Packets {
                arrivals,
                size: size?,
                batch: Distribution::fixed(Num::Known(1.0)),
            });
        };
        let batch = self.drawn(written, scope, Distribution::fixed)?;
        if !batch.can_count() {
            let error = Diagnostic::new(
                Code::TypeMismatch,
                written.span,
                "a batch is a whole number of packets",
            );
            return Err(self.fail(error.hint("use a number, `discrete`, `geometric`, `binomial` or `poisson`, or one of them `shifted`")));
        }
        for (_, value) in batch.numbers().into_iter().filter(|ruled| ruled.0 == Rule::Value) {
            self.obey(Rule::Packets, value, written.span)?;
        }
        Ok(Source::Packets { arrivals, size: size?, batch })
    }

    /// Packets wait in buffers, and only they can be counted there.
    pub fn keep_packets_in_buffers(&mut self) {
        let mut faults = Vec::new();
        for route in &self.model.routes {
            let is_packets = |flow: &Flow| {
                matches!(
                    self.model.sources[flow.source],
                    Source::TokenBucket { packet: Some(_), .. }
                )
            };
            let any = self.model.sends_packets(&route.flows).any(|sends| sends)
                || route.flows.iter().any(is_packets);
            let all = self.model.sends_packets(&route.flows).all(|sends| sends);
            for (id, node) in route.path.iter().map(|&id| (id, &self.model.nodes[id])) {
                let (message, hint) = match node.kind {
                    NodeKind::Link if any => (
                        "is a link, and has nowhere to keep a packet while it is sent",
                        "declare it as a `buffer`; `size: 1 packet` keeps none waiting",
                    ),
                    _ if node.in_packets && route.flows.iter().any(is_packets) => (
                        "has a size in packets, but those of a token bucket may be as small as one likes",
                        "give its size in data, as in `size: 30 kB`",
                    ),
                    _ if !all
                        && node
                            .queue_of(route.class)
                            .map_or(node.in_packets, |queue| queue.in_packets) =>
                    {
                        (
                            "has a size in packets, but this brings it fluid",
                            "give its size in data, as in `size: 30 kB`",
                        )
                    }
                    _ => continue,
                };
                let error = Diagnostic::new(
                    Code::TypeMismatch,
                    route.span,
                    format!("`{}` {message}", node.name),
                );
                faults.push((id, error.related(node.span, "declared here").hint(hint)));
            }
        }
        for (node, error) in faults {
            self.model.nodes[node].broken = true;
            self.diagnostics.push(error);
        }
    }
}
