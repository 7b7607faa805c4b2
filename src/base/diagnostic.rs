//! Errors and warnings, in one plain form for the terminal and for programs.

use super::sort::Sort;
use super::text::Span;

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    pub code: Code,
    pub message: String,
    /// It is absent when the fault is in the call and not in a file.
    pub span: Option<Span>,
    pub hint: Option<String>,
    pub related: Option<(Span, String)>,
    /// Text that, put in place of `span`, probably mends the fault.
    pub replacement: Option<String>,
}

impl Diagnostic {
    pub fn new(code: Code, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { span: Some(span), ..Diagnostic::unplaced(code, message) }
    }

    pub fn unplaced(code: Code, message: impl Into<String>) -> Diagnostic {
        let message = message.into();
        Diagnostic { code, message, span: None, hint: None, related: None, replacement: None }
    }

    pub fn hint(self, hint: impl Into<String>) -> Diagnostic {
        Diagnostic { hint: Some(hint.into()), ..self }
    }

    pub fn related(self, span: Span, label: impl Into<String>) -> Diagnostic {
        Diagnostic { related: Some((span, label.into())), ..self }
    }

    /// Offers `meant`, if there is one, in place of the marked text.
    pub fn did_you_mean(self, meant: Option<&str>) -> Diagnostic {
        let Some(meant) = meant else { return self };
        Diagnostic { replacement: Some(meant.into()), ..self }
            .hint(format!("did you mean `{meant}`?"))
    }

    /// Moves a fault inside a function's body to the call whose arguments caused it.
    pub fn at_call(self, call: Span) -> Diagnostic {
        let related = self.span.map(|body| (body, "in this part of the function".to_string()));
        let message = format!("in this call: {}", self.message);
        Diagnostic { span: Some(call), message, related, replacement: None, ..self }
    }

    pub fn is_error(&self) -> bool {
        !matches!(
            self.code,
            Code::Unused
                | Code::UnusedSamples
                | Code::Overloaded
                | Code::VacuousTarget
                | Code::CallTooWide
                | Code::PacketTooLarge
                | Code::HeavyTail
                | Code::SummedTraces
                | Code::DoubtfulData
                | Code::CutOff
                | Code::AmbiguousComma
        )
    }

    pub fn severity(&self) -> &'static str {
        if self.is_error() { "error" } else { "warning" }
    }
}

/// Scripts match on these names, so a released one never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Code {
    Syntax,
    ForeignFile,
    UnknownName,
    UnknownUnit,
    UnknownField,
    UnknownMethod,
    DuplicateName,
    Cycle,
    Import,
    Arguments,
    UnitMismatch,
    TypeMismatch,
    InvalidValue,
    NotConstant,
    Limit,
    Unsupported,
    Method,
    Undefined,
    UnconstrainedHole,
    UnsatisfiableHole,
    CoupledHoles,
    Usage,
    Io,
    InvalidPlan,
    Data,
    Shard,
    Unused,
    UnusedSamples,
    Overloaded,
    VacuousTarget,
    CallTooWide,
    PacketTooLarge,
    HeavyTail,
    SummedTraces,
    DoubtfulData,
    CutOff,
    AmbiguousComma,
    /// Only an editor gets this; elsewhere it is a verdict.
    ViolatedTarget,
}

impl Code {
    pub fn name(self) -> &'static str {
        match self {
            Code::Syntax => "syntax",
            Code::ForeignFile => "foreign-file",
            Code::UnknownName => "unknown-name",
            Code::UnknownUnit => "unknown-unit",
            Code::UnknownField => "unknown-field",
            Code::UnknownMethod => "unknown-method",
            Code::DuplicateName => "duplicate-name",
            Code::Cycle => "cycle",
            Code::Import => "import",
            Code::Arguments => "arguments",
            Code::UnitMismatch => "unit-mismatch",
            Code::TypeMismatch => "type-mismatch",
            Code::InvalidValue => "invalid-value",
            Code::NotConstant => "not-constant",
            Code::Limit => "limit",
            Code::Unsupported => "unsupported",
            Code::Method => "method",
            Code::Undefined => "undefined",
            Code::UnconstrainedHole => "unconstrained-hole",
            Code::UnsatisfiableHole => "unsatisfiable-hole",
            Code::CoupledHoles => "coupled-holes",
            Code::Usage => "usage",
            Code::Io => "io",
            Code::InvalidPlan => "invalid-plan",
            Code::Data => "data",
            Code::Shard => "shard",
            Code::Unused => "unused",
            Code::UnusedSamples => "unused-samples",
            Code::Overloaded => "overloaded",
            Code::VacuousTarget => "vacuous-target",
            Code::PacketTooLarge => "packet-too-large",
            Code::HeavyTail => "heavy-tail",
            Code::SummedTraces => "summed-traces",
            Code::DoubtfulData => "doubtful-data",
            Code::CutOff => "cut-off",
            Code::AmbiguousComma => "ambiguous-comma",
            Code::CallTooWide => "call-too-wide",
            Code::ViolatedTarget => "violated-target",
        }
    }
}

/// Puts diagnostics in source order, and keeps one of those that a loop repeats. Beside an
/// error, unused names go unmentioned: the use may be in the very line that is wrong.
pub fn tidy(diagnostics: &mut Vec<Diagnostic>) {
    let mut seen = std::collections::HashSet::new();
    diagnostics.retain(|d| d.span.is_none() || seen.insert((d.span, d.code)));
    if diagnostics.iter().any(Diagnostic::is_error) {
        diagnostics.retain(|d| d.code != Code::Unused);
    }
    diagnostics.sort_on(|d| d.span);
}

/// The candidate that `typed` is most likely a slip for.
pub fn closest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // The distance takes time in the square of the length.
    let length = Some(typed.chars().count()).filter(|&length| length <= 200)?;
    let allowed = (length.div_ceil(3)).min(length.saturating_sub(1)).min(3);
    let folded = typed.to_lowercase();
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(typed.len()) <= allowed + 1)
        .map(|candidate| (strsim::osa_distance(&folded, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, candidate)| {
            let other_start = candidate.to_lowercase().chars().next() != folded.chars().next();
            let longer = !candidate.starts_with(typed);
            let case = strsim::osa_distance(typed, candidate);
            (distance, other_start, longer, case, candidate)
        })
        .map(|(_, candidate)| candidate)
}

/// "a", "a or b", "a, b or c".
pub fn list_of<T: AsRef<str>>(items: impl IntoIterator<Item = T>, conjunction: &str) -> String {
    let items: Vec<T> = items.into_iter().collect();
    let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => {
            format!("{} {conjunction} {last}", rest.join(", "))
        }
        _ => items.concat(),
    }
}

pub fn quoted(name: impl AsRef<str>) -> String {
    format!("`{}`", name.as_ref())
}

pub fn unsupported(span: Span, what: &str) -> Diagnostic {
    Diagnostic::new(Code::Unsupported, span, format!("{what} is not supported yet"))
}
