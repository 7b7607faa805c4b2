//! Semantic tokens. They cover all of the text, since only VS Code has a grammar of its own.

use super::index::Symbol;
use super::positions::position;
use super::snapshot::Snapshot;
use crate::lang::syntax::{Keyword, Token, awaits_operand};
use crate::lang::tokens;
use lsp_types::{
    Position, SemanticToken, SemanticTokenModifier as Modifier, SemanticTokenType as Type,
    SemanticTokensLegend,
};

const TYPES: [Type; 13] = [
    Type::KEYWORD,
    Type::COMMENT,
    Type::STRING,
    Type::NUMBER,
    Type::OPERATOR,
    Type::VARIABLE,
    Type::PARAMETER,
    Type::FUNCTION,
    Type::TYPE,
    Type::CLASS,
    Type::PROPERTY,
    Type::ENUM_MEMBER,
    Type::NAMESPACE,
];
const DECLARATION: u32 = 1;
const DEFAULT_LIBRARY: u32 = 2;

pub fn legend() -> SemanticTokensLegend {
    SemanticTokensLegend {
        token_types: TYPES.into(),
        token_modifiers: vec![Modifier::DECLARATION, Modifier::DEFAULT_LIBRARY],
    }
}

pub fn semantic_tokens(snapshot: &Snapshot) -> Vec<SemanticToken> {
    let file = snapshot.file();
    let lexemes = tokens(&file.text);
    let (mut encoded, mut last, mut statement) = (Vec::new(), (0, Position::default()), None);
    for (i, (token, range)) in lexemes.iter().enumerate() {
        let neighbour = |i: usize| lexemes.get(i).map(|lexeme| lexeme.0);
        let (kind, modifiers) = match (token, neighbour(i.wrapping_sub(1))) {
            (Token::Keyword(keyword), _) => {
                statement = Some(*keyword);
                (Type::KEYWORD, 0)
            }
            (Token::Name, Some(Token::Using)) => (Type::ENUM_MEMBER, 0),
            (Token::Name, previous) => {
                match snapshot.index.at(range.start).filter(|(span, _)| span.start == range.start) {
                    Some((_, symbol)) => name(snapshot, symbol, range.start),
                    None if statement == Some(Keyword::Use) => (Type::NAMESPACE, 0),
                    None if previous == Some(Token::Dot)
                        || neighbour(i + 1) == Some(Token::Colon) =>
                    {
                        (Type::PROPERTY, 0)
                    }
                    None if matches!(
                        (statement, &file.text[range.clone()]),
                        (Some(Keyword::Route), "as" | "from" | "to")
                            | (Some(Keyword::Class), "at")
                            | (Some(Keyword::Link | Keyword::Buffer), "between" | "from" | "to")
                            | (Some(Keyword::Show | Keyword::Target), "failing" | "as")
                    ) =>
                    {
                        (Type::KEYWORD, 0)
                    }
                    None => continue,
                }
            }
            (Token::Comment, _) => (Type::COMMENT, 0),
            (Token::Text, _) => (Type::STRING, 0),
            (Token::Number | Token::Unit, _) => (Type::NUMBER, 0),
            (Token::Question, _) => (Type::KEYWORD, 0),
            _ if file.text[range.clone()]
                .starts_with(|first: char| first.is_ascii_alphabetic()) =>
            {
                (Type::KEYWORD, 0)
            }
            (Token::Comma | Token::Colon, _) => continue,
            _ if awaits_operand(*token) => (Type::OPERATOR, 0),
            _ => continue,
        };
        // Counting on from the last token keeps a very long line from taking quadratic time.
        let between = &file.text[last.0..range.start];
        let start = match between.contains(['\n', '\r']) {
            true => position(file, range.start),
            false => {
                Position::new(last.1.line, last.1.character + between.encode_utf16().count() as u32)
            }
        };
        encoded.push(SemanticToken {
            delta_line: start.line - last.1.line,
            delta_start: start.character
                - if start.line == last.1.line { last.1.character } else { 0 },
            length: file.text[range.clone()].encode_utf16().count() as u32,
            token_type: TYPES.iter().position(|known| *known == kind).unwrap_or_default() as u32,
            token_modifiers_bitset: modifiers,
        });
        last = (range.start, start);
    }
    encoded
}

fn name(snapshot: &Snapshot, symbol: Symbol, start: usize) -> (Type, u32) {
    let definition = match symbol {
        Symbol::Builtin(builtin) if builtin.parameters.is_empty() => {
            return (Type::VARIABLE, DEFAULT_LIBRARY);
        }
        Symbol::Builtin(_) => return (Type::FUNCTION, DEFAULT_LIBRARY),
        Symbol::Defined(id) => &snapshot.index.definitions[id],
    };
    let kind = match definition.keyword {
        None => Type::PARAMETER,
        Some(Keyword::Fn) => Type::FUNCTION,
        Some(Keyword::Source) => Type::TYPE,
        Some(
            Keyword::Buffer
            | Keyword::Link
            | Keyword::Policer
            | Keyword::Shaper
            | Keyword::Class
            | Keyword::Site
            | Keyword::Route,
        ) => Type::CLASS,
        Some(_) => Type::VARIABLE,
    };
    let declares = definition.places.iter().any(|(name, _)| name.file == 0 && name.start == start);
    let is_bundled = definition.places.iter().any(|(name, _)| snapshot.is_bundled(name.file));
    (kind, u32::from(declares) * DECLARATION + u32::from(is_bundled) * DEFAULT_LIBRARY)
}
