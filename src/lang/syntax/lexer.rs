//! Characters into tokens.

use logos::Logos;
use std::ops::Range;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\x0c\x1a\u{a0}\u{2000}-\u{200b}\u{202f}\u{3000}\u{feff}]+")]
pub enum Token {
    #[regex(r"\r\n|\n|\r")]
    Newline,
    #[regex(r"#[^\r\n]*", allow_greedy = true)]
    Comment,
    #[regex(r"([0-9]+(_[0-9]+)*(\.[0-9]+(_[0-9]+)*)?|\.[0-9]+)([eE][+\-−]?[0-9]+)?")]
    Number,
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    Name,
    #[regex(r#""[^"\r\n]*""#)]
    Text,
    #[token("for")]
    For,
    #[token("in")]
    In,
    #[token("if")]
    If,
    #[token("then")]
    Then,
    #[token("else")]
    Else,
    #[token("and")]
    And,
    #[token("or")]
    Or,
    #[token("not")]
    Not,
    #[token("via")]
    Via,
    #[token("using")]
    Using,
    #[token("+")]
    Plus,
    #[token("-")]
    #[token("−")]
    Minus,
    #[token("*")]
    #[token("×")]
    Star,
    #[token("/")]
    Slash,
    #[token("^")]
    Caret,
    #[token("%")]
    Percent,
    #[token("=")]
    Assign,
    #[token("==")]
    Equal,
    #[token("!=")]
    #[token("≠")]
    NotEqual,
    #[token("<")]
    Less,
    #[token("<=")]
    #[token("≤")]
    AtMost,
    #[token(">")]
    Greater,
    #[token(">=")]
    #[token("≥")]
    AtLeast,
    #[token("->")]
    #[token("→")]
    Arrow,
    #[token("..")]
    DotDot,
    #[token(".")]
    Dot,
    #[token(",")]
    Comma,
    #[token(":")]
    Colon,
    #[token("?")]
    Question,
    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,

    // The rest depend on their context, and come from `layout`.
    Keyword(Keyword),
    Unit,
    /// A line end between the fields of a buffer, link or class.
    FieldBreak,
    OpenBlock,
    CloseBlock,
    /// It stands for a statement's remainder once that nests too deeply.
    TooDeep,
    Invalid,
}

/// Words that are special only at the start of a statement, so `let target = 1e-6` is fine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keyword {
    Use,
    Let,
    Fn,
    Source,
    Buffer,
    Link,
    Policer,
    Shaper,
    Class,
    Site,
    Route,
    Target,
    Show,
    Minimize,
}

impl Keyword {
    pub const ALL: [(&'static str, Keyword); 14] = [
        ("use", Keyword::Use),
        ("let", Keyword::Let),
        ("fn", Keyword::Fn),
        ("source", Keyword::Source),
        ("buffer", Keyword::Buffer),
        ("link", Keyword::Link),
        ("policer", Keyword::Policer),
        ("shaper", Keyword::Shaper),
        ("class", Keyword::Class),
        ("site", Keyword::Site),
        ("route", Keyword::Route),
        ("target", Keyword::Target),
        ("show", Keyword::Show),
        ("minimize", Keyword::Minimize),
    ];

    pub fn named(word: &str) -> Option<Keyword> {
        Keyword::ALL.iter().find(|entry| entry.0 == word).map(|entry| entry.1)
    }

    pub fn is_regulator(self) -> bool {
        matches!(self, Keyword::Policer | Keyword::Shaper)
    }

    pub fn is_node(self) -> bool {
        matches!(self, Keyword::Buffer | Keyword::Link) || self.is_regulator()
    }

    pub fn word(self) -> &'static str {
        Keyword::ALL.iter().find(|entry| entry.1 == self).map_or("", |entry| entry.0)
    }
}

pub type Lexeme = (Token, Range<usize>);

/// One file may have so many tokens, with its comments and line ends.
pub const MAX_TOKENS: usize = 4_000_000;

/// Stops one token past the limit.
pub fn lex(text: &str) -> Vec<Lexeme> {
    let tokens = Token::lexer(text).spanned().take(MAX_TOKENS + 1);
    tokens.map(|(token, range)| (token.unwrap_or(Token::Invalid), range)).collect()
}
