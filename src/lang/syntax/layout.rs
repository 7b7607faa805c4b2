//! Settles what depends on spacing and line ends, so that the grammar need not: where a statement
//! ends, which words are keywords, and which are units.

use super::lexer::{Keyword, Lexeme, Token};
use crate::base::{Dimension, Unit};

/// Brackets may nest this deep. The parser and every walk over the tree recurse once a level.
pub const MAX_NESTING: usize = 100;

/// Each `if` and `^` may nest too, without a bracket.
const MAX_IFS_AND_POWERS: usize = 10_000;

#[derive(Clone, Copy, PartialEq)]
enum Open {
    Paren,
    List,
    Index,
    Fields,
    Block,
}

/// Drops comments and the line ends that only continue a statement.
pub fn arrange(text: &str, mut input: Vec<Lexeme>) -> Vec<Lexeme> {
    input.retain(|lexeme| lexeme.0 != Token::Comment);
    input.dedup_by(|next, first| next.0 == Token::Newline && first.0 == Token::Newline);
    let mut layout = Layout {
        text,
        input: &input,
        next: 0,
        output: Vec::new(),
        open: Vec::new(),
        in_loop_header: false,
        ifs_and_powers: 0,
    };
    while layout.next < input.len() {
        layout.advance();
    }
    layout.output
}

struct Layout<'a> {
    text: &'a str,
    input: &'a [Lexeme],
    next: usize,
    output: Vec<Lexeme>,
    open: Vec<Open>,
    in_loop_header: bool,
    ifs_and_powers: usize,
}

impl Layout<'_> {
    fn advance(&mut self) {
        let (token, range) = self.input[self.next].clone();
        self.next += 1;
        let previous = self.output.last().map(|lexeme| lexeme.0);
        let starts_statement = matches!(previous, None | Some(Token::Newline | Token::OpenBlock));
        if starts_statement {
            self.in_loop_header = token == Token::For;
            self.ifs_and_powers = 0;
        }
        self.ifs_and_powers += usize::from(matches!(token, Token::If | Token::Caret));
        let mut takes_unit = token == Token::Number;
        let token = match token {
            Token::Newline => return self.end_line(previous),
            _ if self.ifs_and_powers > MAX_IFS_AND_POWERS => self.give_up(),
            Token::Name if starts_statement => {
                Keyword::named(&self.text[range.clone()]).map_or(token, Token::Keyword)
            }
            Token::OpenParen | Token::OpenBracket | Token::OpenBrace => self.enter(token, previous),
            Token::CloseParen | Token::CloseBracket => {
                let closed = self.open.pop_if(|open| !matches!(open, Open::Fields | Open::Block));
                takes_unit = closed == Some(Open::List);
                token
            }
            Token::CloseBrace => {
                self.abandon(|open| !matches!(open, Open::Fields | Open::Block));
                if self.open.pop() == Some(Open::Block) { Token::CloseBlock } else { token }
            }
            _ => token,
        };
        self.output.push((token, range));
        if takes_unit {
            self.take_unit();
        }
    }

    fn enter(&mut self, token: Token, previous: Option<Token>) -> Token {
        if self.open.len() >= MAX_NESTING {
            return self.give_up();
        }
        let indexes =
            matches!(previous, Some(Token::Name | Token::CloseParen | Token::CloseBracket));
        let open = match token {
            Token::OpenParen => Open::Paren,
            Token::OpenBracket if indexes => Open::Index,
            Token::OpenBracket => Open::List,
            _ if self.in_loop_header => Open::Block,
            _ => Open::Fields,
        };
        if open == Open::Block {
            self.abandon(|open| open != Open::Block);
        }
        self.open.push(open);
        if open == Open::Block { Token::OpenBlock } else { token }
    }

    /// Skips the rest of the statement.
    fn give_up(&mut self) -> Token {
        while self.next < self.input.len() && !self.statement_follows(self.next + 1) {
            self.next += 1;
        }
        Token::TooDeep
    }

    fn abandon(&mut self, unclosed: impl Fn(Open) -> bool) {
        while self.open.pop_if(|open| unclosed(*open)).is_some() {}
    }

    fn end_line(&mut self, previous: Option<Token>) {
        let Some(previous) = previous else { return };
        let following = self.token(self.next);
        let token = if self.statement_follows(self.next) {
            // A half-typed line must not swallow the statements below it.
            self.abandon(|open| open != Open::Block);
            Token::Newline
        } else if following == Some(Token::OpenBrace)
            || (awaits_operand(previous) && following != Some(Token::CloseBrace))
        {
            return;
        } else {
            match self.open.last() {
                None | Some(Open::Block) => Token::Newline,
                Some(Open::Fields) => Token::FieldBreak,
                Some(_) => return,
            }
        };
        let end = self.output.last().map_or(0, |lexeme| lexeme.1.end);
        self.output.push((token, end..end));
    }

    /// Whether the token at `at` begins a line and cannot be anything but a new statement.
    fn statement_follows(&self, at: usize) -> bool {
        let operand = match self.token(at + 1) {
            Some(Token::Name | Token::Text | Token::Number) => true,
            Some(Token::OpenBracket | Token::OpenParen | Token::Minus) => {
                self.open.last() == Some(&Open::Fields)
                    && !self.token(at.saturating_sub(2)).is_some_and(awaits_value)
            }
            _ => false,
        };
        self.token(at - 1) == Some(Token::Newline)
            && match self.token(at) {
                Some(Token::For) => !matches!(self.open.last(), Some(Open::List)),
                Some(Token::Name) => operand && Keyword::named(self.word(at)).is_some(),
                _ => false,
            }
    }

    /// Joins `kbit`, `/`, `s` after a number or list into one token.
    fn take_unit(&mut self) {
        let first = self.next;
        let is_time = |unit: Unit| unit.dimension == Dimension::TIME;
        let mut end = match self.token(first) {
            // These words start a clause, which may follow a number or a list.
            Some(Token::Name) if ["as", "failing", "from", "to"].contains(&self.word(first)) => {
                return;
            }
            Some(Token::Name | Token::Percent) => first + 1,
            Some(Token::Slash) if self.divisor(first).is_some_and(is_time) => first + 2,
            _ => return,
        };
        while self.touches(end) {
            let whole_power = self.token(end) == Some(Token::Caret)
                && self.touches(end + 1)
                && self.token(end - 1) == Some(Token::Name)
                && self.word(end + 1).parse::<u8>().is_ok();
            if !whole_power && self.divisor(end).is_none() {
                break;
            }
            end += 2;
        }
        self.output.push((Token::Unit, self.input[first].1.start..self.input[end - 1].1.end));
        self.next = end;
    }

    /// The unit directly after the `/` at `at`, unless it is used as a name, as in `2/min(a, b)`.
    fn divisor(&self, at: usize) -> Option<Unit> {
        let used_as_name =
            matches!(self.token(at + 2), Some(Token::OpenParen | Token::OpenBracket | Token::Dot));
        let divides = self.token(at) == Some(Token::Slash) && self.touches(at + 1);
        (divides && !used_as_name).then(|| Unit::dividing(self.word(at + 1))).flatten()
    }

    fn touches(&self, at: usize) -> bool {
        self.input.get(at).is_some_and(|lexeme| lexeme.1.start == self.input[at - 1].1.end)
    }

    fn token(&self, at: usize) -> Option<Token> {
        self.input.get(at).map(|lexeme| lexeme.0)
    }

    fn word(&self, at: usize) -> &str {
        &self.text[self.input[at].1.clone()]
    }
}

fn awaits_value(token: Token) -> bool {
    token != Token::Comma && awaits_operand(token)
}

pub fn awaits_operand(token: Token) -> bool {
    use Token::*;
    matches!(token, Plus | Minus | Star | Slash | Caret | Arrow | DotDot | Assign | Comma | Colon)
        || matches!(token, Equal | NotEqual | Less | AtMost | Greater | AtLeast)
        || matches!(token, And | Or | Not | If | Then | Else | In | Via | Using)
}
