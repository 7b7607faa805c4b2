//! The types of binary operators.

use super::infer::{Inference, nested};
use super::types::{Dim, Type};
use crate::base::{Code, Diagnostic, Dimension};
use crate::lang::syntax::{Body, Expr, ExprKind, Operator};
use crate::model::Op;

impl<'a> Inference<'a, '_> {
    pub fn binary(&mut self, operator: Operator, left: &'a Expr, right: &'a Expr) -> Type {
        use Operator::*;
        const LIKE_LEFT: &str = "like the left side, this";
        match operator {
            Arithmetic(op @ (Op::Add | Op::Subtract)) => {
                let first = match self.infer(left) {
                    source @ Type::Source(_) if op == Op::Add => source,
                    other => self.require_quantity(other, left, "a term"),
                };
                self.expect(right, &first, LIKE_LEFT)
            }
            Arithmetic(Op::Power) => self.power(left, right),
            Arithmetic(op) => self.product(op, left, right),
            Relation(_) | Equality(_) => {
                self.comparison(left, right);
                Type::Truth
            }
            And | Or => {
                for side in [left, right] {
                    self.expect(side, &Type::Truth, "each side of `and` and `or`");
                }
                Type::Truth
            }
            Range => {
                for end in [left, right] {
                    self.expect(end, &Type::plain(), "the end of a range");
                }
                Type::list(Type::plain())
            }
            Arrow => {
                let carried = self.unifier.fresh();
                self.path(left, &carried);
                self.path(right, &carried);
                Type::Path(carried)
            }
        }
    }

    /// Gives the type that the two sides share.
    pub fn comparison(&mut self, left: &'a Expr, right: &'a Expr) -> Type {
        let first = self.quantity(left, "what is compared");
        let second = self.quantity(right, "what is compared");
        self.require(&second, &first, right, "like the left side, this")
    }

    pub fn path(&mut self, expr: &'a Expr, carried: &Dim) {
        self.paths(expr, carried, 1);
    }

    /// Lists may nest so deep: one list is a path, and a list of lists several.
    pub fn paths(&mut self, expr: &'a Expr, carried: &Dim, deepest: usize) {
        let found = self.infer(expr);
        let (depth, innermost) = found.innermost();
        match (depth <= deepest, innermost) {
            (true, Type::Node(actual, _) | Type::Path(actual))
                if !self.unifier.equate(actual, carried) =>
            {
                self.mixed(actual, carried, expr.span)
            }
            (true, Type::Node(..) | Type::Path(_) | Type::Unknown) => return,
            _ => self.mismatch(&found, "a buffer, a link or a list of them", expr, "a path"),
        };
    }

    fn product(&mut self, op: Op, left: &'a Expr, right: &'a Expr) -> Type {
        let mut factors = [(self.infer(left), left), (self.infer(right), right)];
        if op == Op::Multiply
            && matches!(
                factors[1].0,
                Type::Source(_) | Type::List(_) | Type::Node(..) | Type::Path(_)
            )
        {
            factors.swap(0, 1);
        }
        let [(scaled, scaled_expr), (factor, factor_expr)] = factors;
        match scaled {
            Type::Source(_) if op == Op::Multiply => {
                self.require(&factor, &Type::plain(), factor_expr, "a number of sources");
                scaled
            }
            Type::Node(carried, _) | Type::Path(carried) if op == Op::Multiply => {
                self.require(&factor, &Type::plain(), factor_expr, "a weight on a link");
                Type::Path(carried)
            }
            _ => {
                let (depth, item) = scaled.innermost();
                let item = self.require_quantity(item.clone(), scaled_expr, "a factor");
                let factor = self.require_quantity(factor, factor_expr, "a factor");
                let power = if op == Op::Multiply { 1.0 } else { -1.0 };
                match (item.dim(), factor.dim()) {
                    (Some(a), Some(b)) => nested(Type::Quantity(a.times(&b, power)), depth),
                    _ => Type::Unknown,
                }
            }
        }
    }

    fn power(&mut self, base: &'a Expr, exponent: &'a Expr) -> Type {
        let found = self.quantity(base, "the base of a power");
        self.expect(exponent, &Type::plain(), "an exponent");
        let Some(dim) = found.dim() else { return Type::Unknown };
        if let Some(power) = self.fixed_number(exponent, &mut 100).filter(|p| p.is_finite()) {
            return Type::Quantity(dim.to_the(power));
        }
        if self.unifier.dimension(&dim) != Dimension::NONE {
            let message = "a quantity with a unit needs a fixed exponent";
            let error = Diagnostic::new(Code::UnitMismatch, exponent.span, message);
            return self.report(error.hint("divide the base by its unit first"));
        }
        self.require(&found, &Type::plain(), base, "the base of a power")
    }

    /// The value of plain arithmetic on literals, looking at no more than `budget` nodes.
    fn fixed_number(&self, expr: &Expr, budget: &mut usize) -> Option<f64> {
        *budget = budget.checked_sub(1)?;
        match &expr.kind {
            ExprKind::Number(number) => Some(*number),
            ExprKind::Negate(inner) => Some(-self.fixed_number(inner, budget)?),
            ExprKind::Name(name) => match &self.names.declared[self.names.id(name)?].first().body {
                Body::Value(value) => self.fixed_number(value, budget),
                _ => None,
            },
            ExprKind::Binary(Operator::Arithmetic(op), left, right) if *op != Op::Power => {
                Some(op.raw(&[self.fixed_number(left, budget)?, self.fixed_number(right, budget)?]))
            }
            _ => None,
        }
    }
}
