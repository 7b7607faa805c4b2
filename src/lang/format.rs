//! The formatter. It keeps the author's line breaks and comments, and settles indentation and
//! spacing.

use super::syntax::{Lexeme, Token, arrange, awaits_operand, lex, parse};
use crate::base::{Diagnostic, Sort};

const INDENT: &str = "  ";

/// The formatted text, or the syntax errors that keep it from being formatted.
pub fn format(text: &str) -> Result<String, Vec<Diagnostic>> {
    let (_, errors) = parse(0, text);
    if !errors.is_empty() {
        return Err(errors);
    }
    let formatted = print(text);
    // Spacing decides what is a unit. Should that ever shift, an untidy file beats a changed one.
    Ok(if meaning(&formatted) == meaning(text) { formatted } else { text.into() })
}

fn meaning(text: &str) -> Vec<(Token, &str)> {
    let mut tokens: Vec<_> =
        arrange(text, lex(text)).into_iter().map(|(token, range)| (token, &text[range])).collect();
    tokens.pop_if(|last| last.0 == Token::Newline);
    tokens
}

/// Every token as the parser sees it, with the comments and the real line ends among them.
pub fn tokens(text: &str) -> Vec<Lexeme> {
    let raw = lex(text);
    let mut tokens = arrange(text, raw.clone());
    tokens.retain(|lexeme| !matches!(lexeme.0, Token::Newline | Token::FieldBreak));
    tokens.extend(
        raw.into_iter().filter(|lexeme| matches!(lexeme.0, Token::Newline | Token::Comment)),
    );
    tokens.sort_on(|lexeme| lexeme.1.start);
    tokens
}

fn print(text: &str) -> String {
    let tokens = tokens(text);
    let first_line_end = tokens.iter().find(|lexeme| lexeme.0 == Token::Newline);
    let line_end =
        if first_line_end.is_some_and(|lexeme| lexeme.1.len() == 2) { "\r\n" } else { "\n" };
    let mut printer = Printer { text, ..Printer::default() };
    let (mut printed, mut gap, mut after_opener) = (String::new(), false, true);
    for line in tokens.split(|lexeme| lexeme.0 == Token::Newline) {
        let Some((first, _)) = line.first() else {
            gap = true;
            continue;
        };
        if std::mem::take(&mut gap) && !after_opener && !closes(*first) {
            printed += line_end;
        }
        printed += &printer.line(line);
        printed += line_end;
        after_opener = line.last().is_some_and(|last| opens(last.0));
    }
    printed
}

#[derive(Default)]
struct Printer<'a> {
    text: &'a str,
    /// For each open bracket, it holds its token, and the indentation of the line that it belongs to.
    open: Vec<(Token, usize)>,
    /// The last two tokens other than comments, latest first.
    previous: [Option<Token>; 2],
    /// The last token was a sign, and not a subtraction.
    after_sign: bool,
}

impl Printer<'_> {
    fn line(&mut self, line: &[Lexeme]) -> String {
        let base = self.open.last().map_or(0, |open| open.1 + 1);
        let in_list = self.open.last().is_some_and(|open| open.0 != Token::OpenBlock);
        let continues = self.previous[0]
            .is_some_and(|last| awaits_operand(last) && !(last == Token::Comma && in_list));
        let indent =
            if closes(line[0].0) { base.saturating_sub(1) } else { base + usize::from(continues) };
        let mut printed = INDENT.repeat(indent);
        for (position, (token, range)) in line.iter().enumerate() {
            let written = self.text[range.clone()].trim_end();
            if position > 0 {
                printed += self.space(*token, written);
            }
            printed += written;
            if *token == Token::Comment {
                continue;
            } else if closes(*token) {
                self.open.pop();
            } else if *token == Token::OpenBlock {
                self.open.push((*token, self.open.last().map_or(0, |open| open.1 + 1).min(indent)));
            } else if opens(*token) {
                self.open.push((*token, indent));
            }
            let starts_item =
                position == 0 && self.open.last().is_some_and(|open| open.0 == Token::OpenBrace);
            self.after_sign = *token == Token::Minus
                && (starts_item || !self.previous[0].is_some_and(ends_value));
            self.previous = [Some(*token), self.previous[0]];
        }
        printed
    }

    fn space(&self, next: Token, written: &str) -> &'static str {
        use Token::*;
        let Some(last) = self.previous[0] else { return "" };
        let touches = match (last, next) {
            (_, Comment) => return "  ",
            (_, Unit) => written.starts_with(['/', '%']),
            // `10 ms ^ 2` squares the number too, and `10 ms^2` only the unit.
            (Unit, Caret) => false,
            (Caret, _) => self.previous[1] != Some(Unit),
            (OpenParen | OpenBracket | Dot | DotDot, _) => true,
            (_, CloseParen | CloseBracket | Comma | Colon | Dot | DotDot | Caret) => true,
            (Name | CloseParen | CloseBracket, OpenParen | OpenBracket) => true,
            (OpenBrace, CloseBrace) | (OpenBlock, CloseBlock) => true,
            _ => self.after_sign,
        };
        if touches { "" } else { " " }
    }
}

fn opens(token: Token) -> bool {
    matches!(token, Token::OpenParen | Token::OpenBracket | Token::OpenBrace | Token::OpenBlock)
}

fn closes(token: Token) -> bool {
    matches!(token, Token::CloseParen | Token::CloseBracket | Token::CloseBrace | Token::CloseBlock)
}

fn ends_value(token: Token) -> bool {
    use Token::*;
    matches!(token, Name | Number | Unit | Text | Question | CloseParen | CloseBracket)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn spacing_and_indentation_are_settled() {
        let untidy = "\n\n# top \nuse std . voice\nlet  A=[ [0,1] , [ -2 ,0]] /s# why\n\n\n\
            for i in 1 .. 3,\nj in [1]{\n\nbuffer q [i]{\n   capacity : 10Mbps*i^ 2\n\t# inside\n size:5 %*1kB+\n-1 B\n\n}\n\
            route r[i]=2*f(\n3 ms ^2,b:-1)via q[i]->l}\nshow 2/B-1 using exact";
        let tidy = "# top\nuse std.voice\nlet A = [[0, 1], [-2, 0]]/s  # why\n\n\
            for i in 1..3,\n  j in [1] {\n  buffer q[i] {\n    capacity: 10 Mbps * i^2\n    # inside\n    size: 5% * 1 kB +\n      -1 B\n  }\n  \
            route r[i] = 2 * f(\n    3 ms ^ 2, b: -1) via q[i] -> l }\nshow 2 / B - 1 using exact\n";
        assert_eq!(format(untidy).unwrap(), tidy);
        assert_eq!(format(&untidy.replace('\n', "\r\n")).unwrap(), tidy.replace('\n', "\r\n"));
    }

    fn expression() -> impl Strategy<Value = String> {
        let space = || prop::sample::select(&["", "", " ", "\t ", " # c\n", "\n\n"][..]);
        let atom = prop::sample::select(
            &["2", ".5", "s", "B", "?", "3ms", "2/s", "1 kbit/s", "5%", "4 bit^2", "q.size"][..],
        );
        let operator =
            prop::sample::select(&["+", "-", "*", "/", "^", "..", "->", "<=", " and "][..]);
        atom.prop_map(String::from).prop_recursive(4, 24, 2, move |inner| {
            prop_oneof![
                (
                    inner.clone(),
                    prop::sample::select(&["", " "][..]),
                    operator.clone(),
                    space(),
                    inner.clone()
                )
                    .prop_map(|(a, before, op, after, b)| format!("{a}{before}{op}{after}{b}")),
                (space(), inner.clone(), space())
                    .prop_map(|(a, item, b)| format!("[{a}{item},{b}]")),
                (space(), inner.clone(), space())
                    .prop_map(|(a, item, b)| format!("-f({a}x:{item}{b})")),
                (inner.clone(), inner).prop_map(|(a, b)| format!("({a}) [{b}]")),
            ]
        })
    }

    proptest! {
        #![proptest_config(crate::base::seeded::seeded(2000))]

        /// Tests the printer itself, without the safety net in `format`.
        #[test]
        fn printing_keeps_meaning_and_comments_and_is_idempotent(value in expression()) {
            let text = format!("show {value}\nlink l {{ capacity:{value} }}");
            if parse(0, &text).1.is_empty() {
                let printed = print(&text);
                prop_assert_eq!(meaning(&printed), meaning(&text));
                prop_assert_eq!(printed.matches("# c").count(), text.matches("# c").count());
                prop_assert_eq!(print(&printed), printed);
            }
        }
    }
}
