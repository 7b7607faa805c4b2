//! Why a term has no value.

use crate::base::{Code, Diagnostic, Span};

/// Why there is no value. Empty if the cause is an error reported elsewhere.
#[derive(Clone, Debug)]
pub struct Fault(pub Option<Box<Diagnostic>>);

impl From<Diagnostic> for Fault {
    fn from(error: Diagnostic) -> Fault {
        Fault(Some(error.into()))
    }
}

pub fn undefined(span: Span, message: String, hint: &str) -> Fault {
    Diagnostic::new(Code::Undefined, span, message).hint(hint).into()
}

pub fn bounded(value: f64, span: Span, message: &str, hint: &str) -> Result<f64, Fault> {
    Some(value)
        .filter(|&value| value != f64::INFINITY)
        .ok_or_else(|| undefined(span, message.into(), hint))
}

pub fn invalid(span: Span, why: impl std::fmt::Display) -> Fault {
    Diagnostic::new(Code::InvalidValue, span, format!("cannot compute this: {why}")).into()
}
