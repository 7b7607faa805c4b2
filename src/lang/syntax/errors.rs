//! The parser's faults in plain words.

use super::layout::MAX_NESTING;
use super::lexer::{Keyword, Token};
use super::pasted::{NUMBERS, plain_form, plain_power, splits_number};
use crate::base::{Code, Diagnostic, Sort, Span, Unit, closest, list_of};
use chumsky::error::{Rich, RichPattern};

pub fn explain(file: usize, text: &str, faults: &[Rich<Token>]) -> Vec<Diagnostic> {
    faults.iter().map(|fault| explain_one(file, text, fault)).collect()
}

/// KiCad and Pajek also use the extension `.net`. Their files get this one error.
pub fn foreign(file: usize, text: &str) -> Option<Diagnostic> {
    let mut lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
    let first = lines.find(|line| !line.is_empty() && !line.starts_with('%'))?;
    let words: String =
        first.chars().filter(|character| !character.is_whitespace()).take(20).collect();
    let starts = |marks: &[&str]| marks.iter().any(|mark| words.to_lowercase().starts_with(mark));
    let what = if starts(&["(export", "({eeschema", "#eeschema"]) {
        "a KiCad netlist"
    } else if starts(&["*vertices", "*network"]) {
        "a Pajek network"
    } else {
        return None;
    };
    let start = text.find(first)?;
    let message = format!("this looks like {what}, not a netdim model");
    let error =
        Diagnostic::new(Code::ForeignFile, Span { file, start, end: start + first.len() }, message);
    Some(error.hint("both kinds of file end in `.net`; netdim leaves this one alone"))
}

fn explain_one(file: usize, text: &str, fault: &Rich<Token>) -> Diagnostic {
    let (start, end) = (fault.span().start, fault.span().end.max(fault.span().start));
    let span = Span { file, start, end };
    let (before, written, after) = (&text[..start], &text[start..end], &text[end..]);
    let found = match fault.found() {
        Some(Token::TooDeep) => {
            let message = format!("this nests too deeply: brackets may go {MAX_NESTING} deep");
            return Diagnostic::new(Code::Limit, span, message)
                .hint("name the inner parts with `let`");
        }
        Some(Token::Comma | Token::Number | Token::Invalid)
            if splits_number(before, &text[start..]) =>
        {
            let is_comma = before.ends_with(',') || written == ",";
            let mark = if is_comma { "a comma" } else { "a separator of thousands" };
            let message = format!("this number has {mark} in it, which is ambiguous");
            return Diagnostic::new(Code::Syntax, span, message).hint(NUMBERS);
        }
        Some(Token::Invalid) => return invalid_character(span, &text[start..]),
        Some(Token::Newline | Token::FieldBreak) => "the end of the line".into(),
        None => "the end of the file".into(),
        Some(_) => format!("`{written}`"),
    };
    let mut expected: Vec<&str> = fault.expected().filter_map(describe).collect();
    expected.sort_with(Ord::cmp);
    expected.dedup();
    let message = match list_of(&expected, "or") {
        nothing if nothing.is_empty() => format!("unexpected {found}"),
        expected => format!("expected {expected}, found {found}"),
    };
    let diagnostic = Diagnostic::new(Code::Syntax, span, message);
    let starts_line = before.trim_end_matches([' ', '\t']).ends_with(['\n', '\r']) || start == 0;
    match fault.found() {
        Some(Token::Star) if before.ends_with('*') => diagnostic.hint("a power is written `2^3`"),
        Some(Token::Assign) if after.starts_with(['<', '>']) => {
            diagnostic.hint("a comparison is written `<=` or `>=`")
        }
        Some(Token::Name) if expected.contains(&"a statement") => {
            let keywords = Keyword::ALL.iter().map(|entry| entry.0).chain(["for"]);
            diagnostic
                .hint(format!("a statement starts with {}", list_of(keywords.clone(), "or")))
                .did_you_mean(closest(written, keywords))
        }
        Some(Token::Name) if Unit::named(written).is_some() && before.trim_end().ends_with('?') => {
            diagnostic.hint("a `?` takes no unit: its dimension follows from its use")
        }
        Some(Token::Name) if Unit::named(written).is_some() => diagnostic.hint(format!(
            "a unit follows only a number or a list; multiply by `1 {written}` instead"
        )),
        Some(Token::Assign) if expected.contains(&"`:`") => diagnostic.did_you_mean(Some(":")),
        Some(Token::Slash) if after.starts_with('/') || before.ends_with('/') => {
            diagnostic.hint("a comment starts with `#`")
        }
        Some(
            Token::Plus | Token::Minus | Token::Star | Token::Arrow | Token::Via | Token::Using,
        ) if starts_line => {
            diagnostic.hint(format!("to continue a statement, end the line above with `{written}`"))
        }
        _ if expected.contains(&"`via`") => {
            diagnostic.hint("a route reads `route name = traffic via buffer`")
        }
        _ => diagnostic,
    }
}

fn invalid_character(span: Span, rest: &str) -> Diagnostic {
    let character = rest.chars().next().unwrap_or_default();
    if character == '"' {
        return Diagnostic::new(Code::Syntax, span, "this text has no closing `\"`");
    }
    // These show as nothing, or turn the line round.
    let is_unseen = character.is_control()
        || matches!(character, '\u{ad}' | '\u{200c}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}');
    let shown = if is_unseen { String::new() } else { format!("`{character}` ") };
    let message = format!("unexpected character {shown}(U+{:04X})", u32::from(character));
    let diagnostic = Diagnostic::new(Code::Syntax, span, message);
    if let Some((power, length)) = plain_power(rest) {
        let span = Some(Span { end: span.start + length, ..span });
        return Diagnostic { span, ..diagnostic }.did_you_mean(Some(&power));
    }
    match character {
        _ if is_unseen => diagnostic.hint("it is invisible; delete it, or type the line again"),
        '·' => diagnostic.hint("write `*` to multiply, or `.` for a decimal point"),
        '`' => diagnostic.hint("leave out the Markdown around the model"),
        '‰' => diagnostic.hint("write 1‰ as `0.1%`"),
        ';' => diagnostic.hint("a statement ends at the end of its line, and fields at a comma"),
        '&' => diagnostic.hint("write `and`"),
        '|' => diagnostic.hint("write `or`"),
        '!' => diagnostic.hint("write `not`"),
        _ => diagnostic
            .hint("it has no meaning outside a comment")
            .did_you_mean(plain_form(character).as_deref()),
    }
}

/// Operators and suffixes could follow any value, so naming them would only bury what is missing.
fn describe<'a>(pattern: &'a RichPattern<Token>) -> Option<&'a str> {
    match pattern {
        RichPattern::Label(label) => Some(label),
        RichPattern::Token(token) => match **token {
            Token::CloseParen => Some("`)`"),
            Token::CloseBracket => Some("`]`"),
            Token::OpenBrace | Token::OpenBlock => Some("`{`"),
            Token::CloseBrace | Token::CloseBlock => Some("`}`"),
            Token::Comma => Some("`,`"),
            Token::Colon => Some("`:`"),
            Token::Assign => Some("`=`"),
            Token::Via => Some("`via`"),
            Token::In => Some("`in`"),
            Token::Then => Some("`then`"),
            Token::Else => Some("`else`"),
            Token::Text => Some("a file name in quotes"),
            _ => None,
        },
        _ => None,
    }
}
