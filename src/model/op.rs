//! Arithmetic on plain numbers. A condition is 1 or 0.

use crate::base::{Code, Diagnostic, Span};
use crate::numeric::erlang_b;

/// The work grows as the root of the load.
const MAX_ERLANGS: f64 = 1e9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Mod,
    Min,
    Max,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    NotEqual,
    Abs,
    Sqrt,
    Exp,
    Ln,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Floor,
    Ceil,
    Round,
    If,
    /// Erlang's loss formula, of a load and a number of circuits.
    ErlangB,
}

/// Numbers this close count as equal, so that `0.1 s + 0.2 s <= 0.3 s` holds.
const ROUNDING_ERROR: f64 = 1e-13;

fn same(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= ROUNDING_ERROR * a.abs().min(b.abs())
}

/// The whole number that `x` misses only by rounding error, or else `x`.
pub fn tidied(x: f64) -> f64 {
    if same(x, x.round()) { x.round() } else { x }
}

impl Op {
    pub fn arity(self) -> usize {
        use Op::*;
        match self {
            Abs | Sqrt | Exp | Ln | Log2 | Log10 | Sin | Cos | Tan | Floor | Ceil | Round => 1,
            If => 3,
            Add | Subtract | Multiply | Divide | Power | Mod | Min | Max | ErlangB => 2,
            Less | AtMost | Greater | AtLeast | Equal | NotEqual => 2,
        }
    }

    /// May be infinite or NaN.
    pub fn raw(self, arguments: &[f64]) -> f64 {
        let (a, b) = (arguments[0], arguments[arguments.len().min(2) - 1]);
        match self {
            Op::Add => a + b,
            Op::Subtract => a - b,
            Op::Multiply => a * b,
            Op::Divide => a / b,
            Op::Power => a.powf(b),
            Op::Mod if same(a / b, (a / b).round()) && b != 0.0 => 0.0,
            Op::Mod => a.rem_euclid(b),
            Op::Min => a.min(b),
            Op::Max => a.max(b),
            Op::Less => f64::from(a < b && !same(a, b)),
            Op::AtMost => f64::from(a < b || same(a, b)),
            Op::Greater => f64::from(a > b && !same(a, b)),
            Op::AtLeast => f64::from(a > b || same(a, b)),
            Op::Equal => f64::from(same(a, b)),
            Op::NotEqual => f64::from(!same(a, b)),
            Op::Abs => a.abs(),
            Op::Sqrt => a.sqrt(),
            Op::Exp => a.exp(),
            Op::Ln => a.ln(),
            Op::Log2 => a.log2(),
            Op::Log10 => a.log10(),
            Op::Sin => a.sin(),
            Op::Cos => a.cos(),
            Op::Tan => a.tan(),
            Op::Floor => tidied(a).floor(),
            Op::Ceil => tidied(a).ceil(),
            Op::Round => a.round(),
            Op::ErlangB if a < 0.0 || b < 0.0 || a > MAX_ERLANGS => f64::NAN,
            Op::ErlangB => erlang_b(a, tidied(b).floor()),
            Op::If => arguments[if a != 0.0 { 1 } else { 2 }],
        }
    }

    pub fn apply(self, arguments: &[f64], span: Span) -> Result<f64, Box<Diagnostic>> {
        let result = self.raw(arguments);
        if result.is_finite() {
            return Ok(result);
        }
        let message = match (self, arguments) {
            (Op::Divide | Op::Mod, [_, 0.0]) | (Op::Power, [0.0, _]) => "this divides by zero",
            (Op::Power, _) if result.is_nan() => "a negative number has no fractional power",
            (Op::ErlangB, _) => "`erlang_b` needs a load from 0 to 1e9 Erl, and 0 or more circuits",
            (Op::Sqrt, _) => "a negative number has no square root",
            (Op::Ln | Op::Log2 | Op::Log10, _) => "only a number above 0 has a logarithm",
            _ => "the result is too large: numbers end near 1e308",
        };
        Err(Diagnostic::new(Code::InvalidValue, span, message).into())
    }
}
