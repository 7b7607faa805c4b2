//! Evaluates `surge` and `surge_time`.

use super::Lowering;
use super::value::{Failed, Outcome, Scope, Value};
use crate::base::{Code, Diagnostic, Span, descend};
use crate::lang::syntax::Expr;
use crate::model::{Measurement, Num, Role, Rule, Surge};

impl<'a> Lowering<'a, '_> {
    pub fn surge(
        &mut self,
        wants_time: bool,
        mut bound: Vec<Option<&'a Expr>>,
        scope: &Scope,
        span: Span,
    ) -> Outcome<Surge> {
        let at = if wants_time { None } else { bound.remove(2) };
        let at = at.map(|at| self.ruled(Rule::Time, at, scope)).transpose();
        let Value::Node(node) = self.evaluate(bound[0].ok_or(Failed)?, scope)? else {
            return Err(self.misfit(span));
        };
        let mut ruled = |rule: Rule, expr: &'a Expr| self.ruled(rule, expr, scope);
        let measurement = match bound[1..] {
            [Some(active), None, None, None, None, None, counted] => {
                let (mut counts, listed) = (Vec::new(), self.evaluate(active, scope)?);
                self.flatten(listed, &mut counts, active.span)?;
                let counted =
                    counted.map_or(Ok(Num::Known(1.0)), |counted| self.number(counted, scope))?;
                Measurement::Active {
                    counts,
                    is_counted: self.known(counted, span, "`counted`")? != 0.0,
                }
            }
            [None, Some(volume), None, None, Some(window), None, None] => Measurement::Volume {
                volume: ruled(Rule::Size, volume)?,
                window: ruled(Rule::Window, window)?,
            },
            [None, None, Some(rate), None, Some(window), None, None] => Measurement::Average {
                rate: ruled(Rule::Rate, rate)?,
                window: ruled(Rule::Window, window)?,
            },
            [None, None, None, Some(rate), Some(window), Some(parts), None] => {
                Measurement::Highest {
                    rate: ruled(Rule::Rate, rate)?,
                    window: ruled(Rule::Window, window)?,
                    parts: ruled(Rule::Parts, parts)?,
                }
            }
            _ => {
                let hint = "give `active`; or `volume` and `window`; or `average` and `window`; or `highest`, `window` and `parts`";
                return Err(self.fail(
                    Diagnostic::new(Code::Arguments, span, "this needs one measurement").hint(hint),
                ));
            }
        };
        Ok(Surge { node, measurement, at: at?, wants_time })
    }

    fn flatten(&mut self, value: Value, counts: &mut Vec<Num>, span: Span) -> Outcome<()> {
        self.spend(1, span)?;
        if let Value::List(items) = value {
            return items
                .iter()
                .try_for_each(|item| descend(|| self.flatten(item.clone(), counts, span)));
        }
        let count = self.as_number(value, span)?;
        self.assign_role(count, Role::Count);
        counts.push(self.obey(Rule::Count, count, span)?);
        Ok(())
    }
}
