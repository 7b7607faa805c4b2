//! `linear_solve`.

use super::Lowering;
use super::value::{Outcome, Scope, Value};
use crate::base::Span;
use crate::lang::syntax::Expr;
use crate::model::{Num, Op};
use crate::numeric::Matrix;

/// Beyond this condition number (Skeel's, which ignores the scale of each row), a solution could
/// lose more than half its digits.
const MAX_CONDITION: f64 = 1e9;

impl<'a> Lowering<'a, '_> {
    /// Goes by the inverse, so that the values may hold a `?`.
    pub fn linear_solve(
        &mut self,
        matrix: &'a Expr,
        values: &'a Expr,
        scope: &Scope,
        span: Span,
    ) -> Outcome<Value> {
        let (rows, values) = (self.list(matrix, scope)?, self.list(values, scope)?);
        let rows = rows.iter().map(|row| self.constants(row.clone(), matrix.span, "a matrix"));
        let (rows, order) = (rows.collect::<Outcome<Vec<Vec<f64>>>>()?, values.len());
        if rows.len() != order || rows.iter().any(|row| row.len() != order) {
            let message =
                format!("with {order} values, the matrix must have {order} rows of {order}");
            return Err(self.invalid(matrix.span, message));
        }
        self.spend(order.pow(3) / 100, span)?;
        let square = Matrix::from_fn(order, order, |i, j| rows[i][j]);
        let inverse = square.clone().try_inverse();
        let is_sound = |inverse: &Matrix| {
            (inverse.abs() * square.abs()).iter().all(|&entry| entry <= MAX_CONDITION)
        };
        let Some(inverse) = inverse.filter(is_sound) else {
            return Err(self.invalid(matrix.span, "these equations have no single solution"));
        };
        let mut solution = Vec::new();
        for row in inverse.row_iter() {
            let mut terms = Vec::new();
            for (&factor, value) in row.iter().zip(values.iter()).filter(|term| *term.0 != 0.0) {
                let value = self.as_number(value.clone(), span)?;
                terms.push(Value::Number(self.apply(
                    Op::Multiply,
                    &[Num::Known(factor), value],
                    span,
                )?));
            }
            solution.push(self.sum(&terms, span)?);
        }
        Ok(Value::List(solution.into()))
    }
}
