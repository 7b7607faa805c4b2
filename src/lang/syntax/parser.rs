//! Tokens into statements, following `grammar/netdim.ebnf`.

use super::lexer::{Keyword, MAX_TOKENS, Token, lex};
use super::tree::*;
use super::{errors, layout};
use crate::base::{Code, Diagnostic, Span};
use crate::model::{Op, Relation};
use chumsky::input::ValueInput;
use chumsky::prelude::*;

/// Statements are counted as written. Fewer may stand once loops are unrolled, but this many keep errors quick to find.
const MAX_STATEMENTS: usize = 400_000;

/// The tokens, and the place of their end.
type Stream = (Vec<(Token, SimpleSpan)>, SimpleSpan);
type Extra<'a> = extra::Err<Rich<'a, Token>>;

trait Tokens<'a>: ValueInput<'a, Token = Token, Span = SimpleSpan> {}
impl<'a, I: ValueInput<'a, Token = Token, Span = SimpleSpan>> Tokens<'a> for I {}

/// Parses a file. A statement with an error is skipped, and parsing resumes at the next.
pub fn parse(file: usize, text: &str) -> (Vec<Statement>, Vec<Diagnostic>) {
    let grammar = Grammar { file, text };
    let (tokens, end) = match errors::foreign(file, text)
        .map_or_else(|| grammar.tokens(), |error| Err(vec![error]))
    {
        Ok(tokens) => tokens,
        Err(errors) => {
            let span = Span { file, start: 0, end: 0 };
            return (vec![Statement { kind: StatementKind::Broken(None), span }], errors);
        }
    };
    let input = tokens.as_slice().map(end, |(token, span)| (token, span));
    let (statements, faults) = grammar.statements().parse(input).into_output_errors();
    (statements.unwrap_or_default(), errors::explain(file, text, &faults))
}

/// Parses a text that holds a single expression.
pub fn parse_expression(file: usize, text: &str) -> Result<Expr, Vec<Diagnostic>> {
    let grammar = Grammar { file, text };
    let (tokens, end) = grammar.tokens()?;
    let input = tokens.as_slice().map(end, |(token, span)| (token, span));
    let parsed = grammar.expression().parse(input).into_result();
    parsed.map_err(|faults| errors::explain(file, text, &faults))
}

#[derive(Clone, Copy)]
struct Grammar<'a> {
    file: usize,
    text: &'a str,
}

enum Suffix {
    Index(Vec<Expr>),
    Field(Name),
}

impl<'a> Grammar<'a> {
    fn tokens(self) -> Result<Stream, Vec<Diagnostic>> {
        let too_many = |at: usize, most: usize, what: &str| {
            let message = format!("this file has more than {most} {what}");
            let error = Diagnostic::new(Code::Limit, self.span((at..at).into()), message);
            vec![error.hint("write what repeats as a loop, and keep measurements in a `trace`")]
        };
        let lexemes = lex(self.text);
        if let Some(over) = lexemes.get(MAX_TOKENS) {
            return Err(too_many(over.1.start, MAX_TOKENS, "words and signs"));
        }
        let arranged = layout::arrange(self.text, lexemes);
        let mut line_ends = arranged.iter().filter(|lexeme| lexeme.0 == Token::Newline);
        if let Some(over) = line_ends.nth(MAX_STATEMENTS) {
            return Err(too_many(over.1.start, MAX_STATEMENTS, "statements"));
        }
        let end = arranged.last().map_or(0, |lexeme| lexeme.1.end);
        let tokens = arranged.into_iter().map(|(token, range)| (token, range.into()));
        Ok((tokens.collect(), (end..end).into()))
    }

    fn statements<I: Tokens<'a>>(self) -> impl Parser<'a, I, Vec<Statement>, Extra<'a>> {
        let expression = self.expression();
        recursive(move |statements| {
            let ends = one_of([Token::Newline, Token::CloseBlock]).ignored().or(end());
            let ends = ends.rewind().labelled("the end of the line");
            let block = just(Token::OpenBlock)
                .ignore_then(statements)
                .then_ignore(just(Token::CloseBlock).ignored().recover_with(via_parser(end())));
            let unreadable_header = none_of([Token::Newline, Token::OpenBlock, Token::CloseBlock])
                .repeated()
                .then(just(Token::OpenBlock).rewind())
                .map(|_| None);
            let header = self
                .generators(expression.clone())
                .then_ignore(just(Token::OpenBlock).rewind())
                .map(Some)
                .recover_with(via_parser(unreadable_header));
            // A loop without generators is one whose header did not parse.
            let repeat = just(Token::For).ignore_then(header).then(block).map(|(header, body)| {
                StatementKind::For { generators: header.unwrap_or_default(), body }
            });
            repeat
                .or(self.simple_statement(expression).then_ignore(ends))
                .labelled("a statement")
                .recover_with(via_parser(self.broken_statement()))
                .map_with(move |kind, extra| Statement { kind, span: self.span(extra.span()) })
                .padded_by(just(Token::Newline).repeated())
                .repeated()
                .collect()
                .padded_by(just(Token::Newline).repeated())
                .boxed()
        })
    }

    fn simple_statement<I: Tokens<'a>>(
        self,
        expression: Boxed<'a, 'a, I, Expr, Extra<'a>>,
    ) -> Boxed<'a, 'a, I, StatementKind, Extra<'a>> {
        let keyword = |keyword| just(Token::Keyword(keyword)).to(keyword);
        let module = self.name().separated_by(just(Token::Dot)).at_least(1);
        let import = keyword(Keyword::Use).ignore_then(choice((
            module.to_span().map(move |span| Import::Module(self.word(span))),
            self.quoted().map(Import::File),
        )));

        let value = just(Token::Assign).ignore_then(expression.clone());
        let parameters = commas(self.name(), Token::OpenParen, Token::CloseParen);
        let function = parameters.then(value.clone());
        let field = self.name().then_ignore(just(Token::Colon)).then(expression.clone());
        let separator = one_of([Token::Comma, Token::FieldBreak]).repeated().at_least(1);
        let fields = field
            .map(|(name, value)| Field { name, value })
            .separated_by(separator)
            .allow_leading()
            .allow_trailing()
            .collect()
            .delimited_by(just(Token::OpenBrace), just(Token::CloseBrace))
            .boxed();
        let class = self.contextual("as").ignore_then(expression.clone()).or_not();
        let from_to = self
            .contextual("from")
            .ignore_then(expression.clone())
            .then_ignore(self.contextual("to"))
            .then(expression.clone())
            .boxed();
        let alternatives = just(Token::Else).ignore_then(expression.clone()).repeated().collect();
        let via = just(Token::Via)
            .ignore_then(expression.clone())
            .then(alternatives)
            .map(|(path, later)| (path, None, later));
        let route = value
            .clone()
            .then(via.or(from_to.clone().map(|(from, to)| (from, Some(Box::new(to)), Vec::new()))))
            .then(class);
        let between = self.contextual("between").ignore_then(expression.clone()).try_map(
            |both: Expr, span| match both.into_kind() {
                ExprKind::Binary(Operator::And, from, to) => {
                    Ok(Ends { from: *from, to: *to, is_duplex: true })
                }
                _ => Err(Rich::custom(span, "`between` takes two sites, as in `between a and b`")),
            },
        );
        let ends = between
            .or(from_to.map(|(from, to)| Ends { from, to, is_duplex: false }))
            .map(Box::new)
            .or_not();
        let indices = commas(expression.clone(), Token::OpenBracket, Token::CloseBracket);
        let head = self.name().then(indices.or_not().map(Option::unwrap_or_default)).boxed();
        let declaration = choice((
            (keyword(Keyword::Let).or(keyword(Keyword::Source)))
                .then(head.clone())
                .then(value.map(Body::Value)),
            keyword(Keyword::Fn)
                .then(self.name().map(|name| (name, Vec::new())))
                .then(function.map(|(parameters, value)| Body::Function { parameters, value })),
            choice([Keyword::Class, Keyword::Policer, Keyword::Shaper].map(keyword))
                .then(head.clone())
                .then(fields.clone().map(Body::Fields)),
            keyword(Keyword::Site).then(head.clone()).then(
                fields.clone().or_not().map(|fields| Body::Fields(fields.unwrap_or_default())),
            ),
            keyword(Keyword::Route).then(head.clone()).then(route.map(
                |((traffic, (path, to, alternatives)), class)| Body::Route {
                    traffic,
                    path,
                    to,
                    alternatives,
                    class: class.map(Box::new),
                },
            )),
        ))
        .map(|((keyword, (name, indices)), body)| Declaration {
            keyword,
            name,
            indices,
            ends: None,
            body,
            replaces: None,
        });
        let node = group((
            keyword(Keyword::Buffer).or(keyword(Keyword::Link)),
            head.clone(),
            ends,
            fields.clone(),
        ))
        .map(|(keyword, (name, indices), ends, fields)| Declaration {
            keyword,
            name,
            indices,
            ends,
            body: Body::Fields(fields),
            replaces: None,
        });

        let member = head.map_with(move |(name, indices): (Name, Vec<Expr>), extra| {
            let family = Expr::new(ExprKind::Name(name.clone()), name.span);
            match indices.is_empty() {
                true => family,
                false => {
                    Expr::new(ExprKind::Index(family.into(), indices), self.span(extra.span()))
                }
            }
        });
        let overriding = (keyword(Keyword::Class).ignore_then(member))
            .then(self.contextual("at").ignore_then(expression.clone()))
            .then(fields)
            .map(|((class, node), fields)| Override { class, node, fields });

        let label = self
            .contextual("as")
            .ignore_then(self.name().or(self.quoted()).labelled("a name"))
            .or_not();
        let report = (keyword(Keyword::Target).to(true).or(keyword(Keyword::Show).to(false)))
            .then(expression.clone())
            .then(self.contextual("failing").ignore_then(expression.clone()).or_not())
            .then(label.clone())
            .then(just(Token::Using).ignore_then(self.name().labelled("a method")).or_not())
            .then(label)
            .map(|(((((is_target, value), failing), early), method), late)| {
                StatementKind::Report { label: late.or(early), is_target, value, failing, method }
            });
        choice((
            import.map(StatementKind::Use),
            declaration.or(node).map(StatementKind::Declare),
            overriding.map(StatementKind::Override),
            report,
            keyword(Keyword::Minimize).ignore_then(expression).map(StatementKind::Minimize),
        ))
        .boxed()
    }

    /// Skips a statement, keeping the name that it was meant to declare.
    fn broken_statement<I: Tokens<'a>>(self) -> Boxed<'a, 'a, I, StatementKind, Extra<'a>> {
        let skipped = none_of([Token::Newline, Token::CloseBlock]);
        let head = select! { Token::Keyword(keyword) => keyword }.then(self.name().or_not());
        let kind = head.map(|(keyword, name)| match (keyword, name) {
            (Keyword::Use | Keyword::Target | Keyword::Show | Keyword::Minimize, _) | (_, None) => {
                StatementKind::Broken(Some(keyword))
            }
            (_, Some(name)) => {
                let (indices, body) = (Vec::new(), Body::Broken);
                StatementKind::Declare(Declaration {
                    keyword,
                    name,
                    indices,
                    ends: None,
                    body,
                    replaces: None,
                })
            }
        });
        kind.or(skipped.map(|_| StatementKind::Broken(None)))
            .then_ignore(skipped.repeated())
            .boxed()
    }

    fn expression<I: Tokens<'a>>(self) -> Boxed<'a, 'a, I, Expr, Extra<'a>> {
        recursive(move |expression| {
            let operand = self.operand(expression.boxed());
            let signed = recursive(move |signed| {
                let power = operand.then(just(Token::Caret).ignore_then(signed).or_not()).map(
                    |(base, exponent)| match exponent {
                        Some(exponent) => binary(base, (Operator::Arithmetic(Op::Power), exponent)),
                        None => base,
                    },
                );
                self.prefixed(Token::Minus, power.boxed(), ExprKind::Negate)
            });
            let product = chain(
                signed.boxed(),
                &[
                    (Token::Star, Operator::Arithmetic(Op::Multiply)),
                    (Token::Slash, Operator::Arithmetic(Op::Divide)),
                ],
            );
            let sum = chain(
                product,
                &[
                    (Token::Plus, Operator::Arithmetic(Op::Add)),
                    (Token::Minus, Operator::Arithmetic(Op::Subtract)),
                ],
            );
            let sequence =
                chain(sum, &[(Token::DotDot, Operator::Range), (Token::Arrow, Operator::Arrow)]);
            let comparison = chain(
                sequence,
                &[
                    (Token::Less, Operator::Relation(Relation::Less)),
                    (Token::AtMost, Operator::Relation(Relation::AtMost)),
                    (Token::Greater, Operator::Relation(Relation::Greater)),
                    (Token::AtLeast, Operator::Relation(Relation::AtLeast)),
                    (Token::Equal, Operator::Equality(Op::Equal)),
                    (Token::NotEqual, Operator::Equality(Op::NotEqual)),
                ],
            );
            let negation = self.prefixed(Token::Not, comparison, ExprKind::Not);
            chain(chain(negation, &[(Token::And, Operator::And)]), &[(Token::Or, Operator::Or)])
        })
        .boxed()
    }

    fn prefixed<I: Tokens<'a>>(
        self,
        prefix: Token,
        operand: Boxed<'a, 'a, I, Expr, Extra<'a>>,
        wrap: fn(Box<Expr>) -> ExprKind,
    ) -> Boxed<'a, 'a, I, Expr, Extra<'a>> {
        let apply = move |prefix, inner: Expr| {
            let span = self.span(prefix).to(inner.span);
            Expr::new(wrap(Box::new(inner)), span)
        };
        just(prefix).to_span().repeated().foldr(operand, apply).labelled("a value").boxed()
    }

    fn operand<I: Tokens<'a>>(
        self,
        expression: Boxed<'a, 'a, I, Expr, Extra<'a>>,
    ) -> Boxed<'a, 'a, I, Expr, Extra<'a>> {
        let number = just(Token::Number).to_span().map(move |span: SimpleSpan| {
            let digits = self.text[span.into_range()].replace('_', "").replace('−', "-");
            ExprKind::Number(digits.parse().unwrap_or(f64::INFINITY))
        });
        let unit = just(Token::Unit).to_span().map(move |span| self.unit(span));
        let literal = (number.or(self.list(expression.clone())))
            .map_with(move |kind, extra| Expr::new(kind, self.span(extra.span())))
            .then(unit.or_not())
            .map(|(literal, unit)| match unit {
                Some(unit) => ExprKind::WithUnit(Box::new(literal), unit),
                None => literal.into_kind(),
            });
        let argument = (self.name().then_ignore(just(Token::Colon)).or_not())
            .then(expression.clone())
            .map(|(name, value)| Argument { name, value })
            .labelled("a value");
        let name_or_call = (self.name())
            .then(commas(argument, Token::OpenParen, Token::CloseParen).or_not())
            .map(|(name, arguments)| match arguments {
                Some(arguments) => ExprKind::Call(name, arguments),
                None => ExprKind::Name(name),
            });
        let after = |token| just(token).ignore_then(expression.clone()).map(Box::new);
        let conditional = group((after(Token::If), after(Token::Then), after(Token::Else)))
            .map(|(condition, then, otherwise)| ExprKind::If { condition, then, otherwise });
        let bracketed = (expression.clone())
            .delimited_by(just(Token::OpenParen), just(Token::CloseParen))
            .map(Expr::into_kind);
        let atom = choice((
            literal,
            name_or_call,
            bracketed,
            conditional,
            just(Token::Question)
                .ignore_then(after(Token::In).or_not())
                .map(|list| list.map_or(ExprKind::Hole, ExprKind::Catalogue)),
            just(Token::Text).map(|_| ExprKind::Text),
        ))
        .map_with(move |kind, extra| Expr::new(kind, self.span(extra.span())));
        let suffix = choice((
            commas(expression, Token::OpenBracket, Token::CloseBracket).map(Suffix::Index),
            just(Token::Dot).ignore_then(self.name()).map(Suffix::Field),
        ));
        atom.foldl_with(suffix.repeated(), move |base, suffix, extra| {
            let kind = match suffix {
                Suffix::Index(indices) => ExprKind::Index(Box::new(base), indices),
                Suffix::Field(name) => ExprKind::Field(Box::new(base), name),
            };
            Expr::new(kind, self.span(extra.span()))
        })
        .boxed()
    }

    /// A list or a comprehension. The first item is parsed once, or nested lists would take
    /// exponential time.
    fn list<I: Tokens<'a>>(
        self,
        expression: Boxed<'a, 'a, I, Expr, Extra<'a>>,
    ) -> Boxed<'a, 'a, I, ExprKind, Extra<'a>> {
        let comprehension = just(Token::For)
            .ignore_then(self.generators(expression.clone()))
            .then(just(Token::If).ignore_then(expression.clone()).map(Box::new).or_not());
        let more = (just(Token::Comma).ignore_then(expression.clone()).repeated())
            .collect::<Vec<_>>()
            .then_ignore(just(Token::Comma).or_not());
        let filled =
            expression.then(comprehension.map(Ok).or(more.map(Err))).map(|parts| match parts {
                (item, Ok((generators, filter))) => {
                    ExprKind::Comprehension { item: Box::new(item), generators, filter }
                }
                (first, Err(more)) => ExprKind::List(std::iter::once(first).chain(more).collect()),
            });
        (filled.or_not().map(|list| list.unwrap_or(ExprKind::List(Vec::new()))))
            .delimited_by(just(Token::OpenBracket), just(Token::CloseBracket))
            .boxed()
    }

    fn generators<I: Tokens<'a>>(
        self,
        expression: Boxed<'a, 'a, I, Expr, Extra<'a>>,
    ) -> Boxed<'a, 'a, I, Vec<Generator>, Extra<'a>> {
        (self.name().then_ignore(just(Token::In)).then(expression))
            .map(|(variable, over)| Generator { variable, over })
            .separated_by(just(Token::Comma))
            .allow_trailing()
            .at_least(1)
            .collect()
            .boxed()
    }

    fn name<I: Tokens<'a>>(self) -> impl Parser<'a, I, Name, Extra<'a>> + Clone {
        just(Token::Name).to_span().map(move |span| self.word(span)).labelled("a name")
    }

    /// A word that is special in one place, and a name anywhere else.
    fn contextual<I: Tokens<'a>>(
        self,
        word: &'static str,
    ) -> impl Parser<'a, I, (), Extra<'a>> + Clone {
        just(Token::Name)
            .to_span()
            .filter(move |span: &SimpleSpan| &self.text[span.into_range()] == word)
            .ignored()
    }

    fn quoted<I: Tokens<'a>>(self) -> impl Parser<'a, I, Name, Extra<'a>> + Clone {
        just(Token::Text).to_span().map(move |span: SimpleSpan| Name {
            text: self.text[span.start + 1..span.end - 1].into(),
            span: self.span(span),
        })
    }

    /// Splits `bit^2/s` into its words and their powers.
    fn unit(self, span: SimpleSpan) -> Vec<(Name, i32)> {
        let mut factors = Vec::new();
        let mut start = span.start;
        for (position, part) in self.text[span.into_range()].split('/').enumerate() {
            let (word, power) = part.split_once('^').unwrap_or((part, "1"));
            let sign = if position == 0 { 1 } else { -1 };
            if !word.is_empty() {
                let name = self.word((start..start + word.len()).into());
                factors.push((name, sign * power.parse().unwrap_or(1)));
            }
            start += part.len() + 1;
        }
        factors
    }

    fn word(self, span: SimpleSpan) -> Name {
        Name { text: self.text[span.into_range()].into(), span: self.span(span) }
    }

    fn span(self, span: SimpleSpan) -> Span {
        Span { file: self.file, start: span.start, end: span.end }
    }
}

fn commas<'a, I: Tokens<'a>, T: 'a>(
    item: impl Parser<'a, I, T, Extra<'a>> + Clone + 'a,
    open: Token,
    close: Token,
) -> Boxed<'a, 'a, I, Vec<T>, Extra<'a>> {
    let items = item.separated_by(just(Token::Comma)).allow_trailing().collect();
    items.delimited_by(just(open), just(close)).boxed()
}

/// Operands joined from the left by operators of one precedence.
fn chain<'a, I: Tokens<'a>>(
    operand: Boxed<'a, 'a, I, Expr, Extra<'a>>,
    operators: &'static [(Token, Operator)],
) -> Boxed<'a, 'a, I, Expr, Extra<'a>> {
    let operator = any().filter_map(move |token: Token| {
        operators.iter().find(|entry| entry.0 == token).map(|entry| entry.1)
    });
    operand.clone().foldl(operator.then(operand).repeated(), binary).boxed()
}

fn binary(left: Expr, (operator, right): (Operator, Expr)) -> Expr {
    let span = left.span.to(right.span);
    Expr::new(ExprKind::Binary(operator, Box::new(left), Box::new(right)), span)
}
