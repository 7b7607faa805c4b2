//! What surrounds the cursor. It works on tokens, because code being typed seldom parses.

use crate::lang::syntax::{Keyword, Lexeme, Token, lex};
use crate::lang::tokens;
use std::ops::Range;

pub struct Cursor<'a> {
    text: &'a str,
    /// The statement so far, without the word being typed.
    before: Vec<Lexeme>,
    /// The word being typed, which a completion replaces.
    pub word: Range<usize>,
    pub in_prose: bool,
}

/// The innermost open call.
pub struct Call<'a> {
    pub function: &'a str,
    /// The name of each argument so far, if it has one. The last is the one being typed.
    pub arguments: Vec<Option<&'a str>>,
}

impl<'a> Cursor<'a> {
    /// `start` is where the statement at `offset` begins, as far as is known.
    pub fn new(text: &'a str, start: usize, offset: usize) -> Cursor<'a> {
        let typed = &text[start..offset];
        let last = lex(typed).pop().filter(|last| last.1.end == typed.len());
        let is_word = |last: &&Lexeme| {
            typed[last.1.clone()].starts_with(|first: char| first.is_alphabetic() || first == '_')
        };
        let word_start = last.as_ref().filter(is_word).map_or(typed.len(), |last| last.1.start);
        let mut before = tokens(&typed[..word_start]);
        before.retain(|lexeme| lexeme.0 != Token::Comment);
        let in_prose = last.is_some_and(|last| {
            last.0 == Token::Comment || typed[last.1].matches('"').count() == 1
        });
        Cursor { text: typed, before, word: start + word_start..offset, in_prose }
    }

    /// The token `back` places before the word, not counting line ends.
    pub fn previous(&self, back: usize) -> Option<Token> {
        self.before
            .iter()
            .rev()
            .map(|lexeme| lexeme.0)
            .filter(|&token| token != Token::Newline)
            .nth(back)
    }

    pub fn keyword(&self) -> Option<Keyword> {
        self.before.iter().rev().find_map(|lexeme| {
            if let Token::Keyword(keyword) = lexeme.0 { Some(keyword) } else { None }
        })
    }

    pub fn starts_line(&self) -> bool {
        self.before.last().is_none_or(|last| last.0 == Token::Newline)
    }

    /// Whether a `/` directly joins the word to a number or unit.
    pub fn follows_unit_slash(&self) -> bool {
        self.text[..self.text.len() - self.word.len()].ends_with('/')
            && matches!(&self.before[..], [.., (Token::Unit | Token::Number | Token::CloseBracket, a), (Token::Slash, b)] if a.end == b.start)
    }

    /// The positions in `before` of the brackets still open, outermost first.
    fn open_brackets(&self) -> Vec<usize> {
        let mut open = Vec::new();
        for (position, (token, _)) in self.before.iter().enumerate() {
            match token {
                Token::OpenParen | Token::OpenBracket | Token::OpenBrace => open.push(position),
                Token::CloseParen | Token::CloseBracket | Token::CloseBrace => drop(open.pop()),
                Token::Keyword(_) => open.clear(),
                _ => {}
            }
        }
        open
    }

    pub fn bracket(&self) -> Option<Token> {
        self.open_brackets().last().map(|&position| self.before[position].0)
    }

    pub fn call(&self) -> Option<Call<'a>> {
        let word = |position: usize| &self.text[self.before[position].1.clone()];
        let is_call = |&open: &usize| {
            open > 0
                && (self.before[open - 1].0, self.before[open].0) == (Token::Name, Token::OpenParen)
        };
        let open = self.open_brackets().into_iter().rfind(is_call)?;
        let (mut arguments, mut depth) = (vec![None], 0);
        for position in open + 1..self.before.len() {
            match self.before[position].0 {
                Token::OpenParen | Token::OpenBracket => depth += 1,
                Token::CloseParen | Token::CloseBracket => depth -= 1,
                Token::Comma if depth == 0 => arguments.push(None),
                Token::Colon if depth == 0 => *arguments.last_mut()? = Some(word(position - 1)),
                _ => {}
            }
        }
        Some(Call { function: word(open - 1), arguments })
    }
}
