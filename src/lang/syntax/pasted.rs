//! Numbers and signs as other languages and word processors write them, and what to write instead.

use super::lexer::{Lexeme, Token, lex};
use crate::base::{Code, Diagnostic, File, Sort, Span};

pub const NUMBERS: &str = "write decimals with a point, and thousands as `1000` or `1_000`";

/// Whether the place between these texts lies at a comma, point, space or apostrophe inside a number.
pub fn splits_number(before: &str, rest: &str) -> bool {
    let is_digit = |character: char| character.is_ascii_digit();
    let is_mark = |character: char| ",.'’ \u{a0}\u{2009}\u{202f}".contains(character);
    let after = rest.strip_prefix(is_mark).unwrap_or(rest);
    let digits = after.len() - after.trim_start_matches(is_digit).len();
    let is_comma = before.ends_with(',') || rest.starts_with(',');
    before.strip_suffix(is_mark).unwrap_or(before).ends_with(is_digit)
        && (digits == 3 || (digits > 0 && is_comma))
}

/// The plain sign that a character looks like.
pub fn plain_form(character: char) -> Option<String> {
    Some(match character {
        '“' | '”' | '„' | '‘' | '’' | '\'' => "\"".into(),
        '–' | '—' | '‐' | '‑' | '‒' => "-".into(),
        '∗' | '⋅' | '∙' | '✕' => "*".into(),
        '÷' | '∕' | '⁄' => "/".into(),
        '⩽' | '≦' => "<=".into(),
        '⩾' | '≧' => ">=".into(),
        '！'..='～' => char::from_u32(u32::from(character) - 0xfee0)?.into(),
        _ => return None,
    })
}

/// `^-9` for a text that starts with `⁻⁹`, with the length of that in bytes.
pub fn plain_power(text: &str) -> Option<(String, usize)> {
    let pairs = || "⁰¹²³⁴⁵⁶⁷⁸⁹⁻".chars().zip("0123456789-".chars());
    let raised: Vec<(char, char)> =
        text.chars().map_while(|letter| pairs().find(|pair| pair.0 == letter)).collect();
    let length = raised.iter().map(|pair| pair.0.len_utf8()).sum();
    (length > 0)
        .then(|| (['^'].into_iter().chain(raised.iter().map(|pair| pair.1)).collect(), length))
}

/// Among arguments and items, `1,5` parses as two values. Where it looks like one number, an error
/// in either half says so, and failing that a warning.
pub fn blame_commas(files: &[File], diagnostics: &mut Vec<Diagnostic>) {
    let mut pairs: Vec<(Span, bool)> = Vec::new();
    for (id, file) in files.iter().enumerate() {
        pairs.extend(doubtful_pairs(id, &file.text).into_iter().map(|span| (span, false)));
    }
    pairs.sort_with(Ord::cmp);
    let cause =
        |span: Span| format!("the comma in `{}` parts two values", files[span.file].slice(span));
    for error in diagnostics.iter_mut().filter(|diagnostic| diagnostic.is_error()) {
        let Some(span) = error.span else { continue };
        let place =
            pairs.partition_point(|pair| (pair.0.file, pair.0.start) <= (span.file, span.start));
        if let Some((pair, is_blamed)) = pairs[..place].last_mut()
            && pair.file == span.file
            && span.start < pair.end
        {
            error.message = format!("{}: {}", error.message, cause(*pair));
            (error.hint, error.replacement, *is_blamed) = (Some(NUMBERS.into()), None, true);
        }
    }
    for (span, _) in pairs.into_iter().filter(|pair| !pair.1) {
        let hint = format!("if they are two, put a space after it; else {NUMBERS}");
        diagnostics.push(Diagnostic::new(Code::AmbiguousComma, span, cause(span)).hint(hint));
    }
}

/// The commas of one pair of brackets.
#[derive(Default)]
struct Commas {
    /// These commas stand between just two whole numbers, with no space.
    tight: Vec<Span>,
    has_spaced: bool,
}

fn doubtful_pairs(file: usize, text: &str) -> Vec<Span> {
    let is_tight =
        |three: &[u8]| three[0].is_ascii_digit() && three[1] == b',' && three[2].is_ascii_digit();
    if !text.as_bytes().windows(3).any(is_tight) {
        return Vec::new();
    }
    let tokens = lex(text);
    let word = |lexeme: &Lexeme| &text[lexeme.1.clone()];
    let joins = |comma: usize| match tokens.get(comma.wrapping_sub(1)..comma.wrapping_add(2)) {
        Some([left, (Token::Comma, _), right]) => {
            (left.0, right.0, left.1.end + 1) == (Token::Number, Token::Number, right.1.start)
                && !word(left).contains(['.', 'e', 'E'])
                && !word(right).contains('.')
        }
        _ => false,
    };
    let (mut open, mut doubtful) = (Vec::<Commas>::new(), Vec::new());
    for (at, lexeme) in tokens.iter().enumerate() {
        match (lexeme.0, open.last_mut()) {
            (Token::OpenParen | Token::OpenBracket, _) => open.push(Commas::default()),
            (Token::CloseParen | Token::CloseBracket, _) => {
                doubtful.extend(
                    open.pop()
                        .filter(|bracket| bracket.has_spaced)
                        .into_iter()
                        .flat_map(|bracket| bracket.tight),
                );
            }
            (Token::Comma, Some(commas)) if joins(at) => {
                let span = Span { file, start: tokens[at - 1].1.start, end: tokens[at + 1].1.end };
                let (right, next) = (word(&tokens[at + 1]), tokens.get(at + 2).map(|next| next.0));
                let is_padded = right.starts_with('0')
                    && right.as_bytes().get(1).is_some_and(u8::is_ascii_digit);
                if is_padded || matches!(next, Some(Token::Name | Token::Percent)) {
                    doubtful.push(span);
                } else if !joins(at.wrapping_sub(2)) && !joins(at + 2) {
                    commas.tight.push(span);
                }
            }
            (Token::Comma, Some(commas)) => {
                commas.has_spaced |= text[lexeme.1.end..].starts_with(' ')
            }
            _ => {}
        }
    }
    doubtful
}
