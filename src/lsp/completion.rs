//! Completion and signature help, from the model's names and the tables of built-ins and methods.

use super::capabilities::Capabilities;
use super::cursor::Cursor;
use super::index::Definition;
use super::snapshot::Snapshot;
use super::wording::escaped;
use crate::base::{Dimension, Span, Unit, units};
use crate::lang::check::{
    BUFFER_FIELDS, BUILTINS, Builtin, CLASS_FIELDS, LINK_FIELDS, READABLE_FIELDS, STANDARD_LIBRARY,
    Shape,
};
use crate::lang::syntax::{Keyword, Token, awaits_operand};
use crate::solve::METHODS;
use lsp_types as lsp;
use lsp_types::CompletionItemKind as ItemKind;
use std::collections::HashSet;

const STATEMENTS: [(&str, &str); 15] = [
    ("source", "source ${1:name} = onoff(peak: ${2:64 kbit/s}, on: ${3:1 s}, off: ${4:1.5 s})"),
    ("buffer", "buffer ${1:name} { capacity: ${2:?}, size: ${3:200 kbit} }"),
    ("link", "link ${1:name} { capacity: ${2:?} }"),
    ("policer", "policer ${1:name} { rate: ${2:10 Mbit/s}, burst: ${3:?} }"),
    ("shaper", "shaper ${1:name} { rate: ${2:10 Mbit/s}, burst: ${3:10 kB} }"),
    ("site", "site ${1:name}"),
    ("class", "class ${1:name} { priority: ${2:1} }"),
    ("route", "route ${1:name} = ${2:100} * ${3:source} via ${4:buffer}"),
    ("target", "target loss(${1:buffer}) <= ${2:1e-6}"),
    ("show", "show $0"),
    ("minimize", "minimize $0"),
    ("let", "let ${1:name} = $0"),
    ("fn", "fn ${1:name}(${2:x}) = $0"),
    ("for", "for ${1:i} in ${2:1..3} {\n\t$0\n}"),
    ("use", "use $0"),
];

struct Offer {
    label: String,
    kind: ItemKind,
    detail: String,
    /// Markdown.
    help: String,
    snippet: Option<String>,
}

fn offer(label: impl Into<String>, kind: ItemKind, detail: impl Into<String>) -> Offer {
    Offer { label: label.into(), kind, detail: detail.into(), help: String::new(), snippet: None }
}

/// A statement that is unfinished ends before the cursor, so the last one begun is taken.
fn cursor(snapshot: &Snapshot, offset: usize) -> Cursor<'_> {
    let statements = &snapshot.index.statements;
    let begun = statements[..statements.partition_point(|span| span.start < offset)].last();
    Cursor::new(&snapshot.file().text, begun.map_or(0, |span| span.start), offset)
}

pub fn completions(
    snapshot: &Snapshot,
    offset: usize,
    capabilities: &Capabilities,
) -> Vec<lsp::CompletionItem> {
    let cursor = cursor(snapshot, offset);
    let range = snapshot.range(Span { file: 0, start: cursor.word.start, end: offset });
    let mut labels = HashSet::new();
    let offers = offers(snapshot, &cursor, offset)
        .into_iter()
        .filter(|offer| labels.insert(offer.label.clone()));
    let with_snippets = capabilities.has("/textDocument/completion/completionItem/snippetSupport");
    // An editor that lists no kinds knows only those of the protocol's first version.
    let has_new_kinds = capabilities.has("/textDocument/completion/completionItemKind/valueSet");
    let formats = "/textDocument/completion/completionItem/documentationFormat";
    let item = |(position, offer): (usize, Offer)| {
        let snippet = offer.snippet.filter(|_| with_snippets);
        lsp::CompletionItem {
            kind: Some(match offer.kind {
                ItemKind::ENUM_MEMBER | ItemKind::CONSTANT if !has_new_kinds => ItemKind::VALUE,
                kind => kind,
            }),
            detail: Some(offer.detail).filter(|detail| !detail.is_empty()),
            documentation: documentation(capabilities, formats, offer.help),
            sort_text: Some(format!("{position:05}")),
            insert_text_format: snippet.is_some().then_some(lsp::InsertTextFormat::SNIPPET),
            text_edit: Some(
                lsp::TextEdit::new(range, snippet.unwrap_or_else(|| offer.label.clone())).into(),
            ),
            label: offer.label,
            ..Default::default()
        }
    };
    offers.enumerate().map(item).collect()
}

fn offers(snapshot: &Snapshot, cursor: &Cursor, offset: usize) -> Vec<Offer> {
    let fields = |suffix: &str, known: &[(&str, Shape)]| -> Vec<Offer> {
        let field = |&(name, shape): &(&str, Shape)| {
            offer(format!("{name}{suffix}"), ItemKind::FIELD, shape.describe())
        };
        known.iter().map(field).collect()
    };
    let own_fields = match cursor.keyword() {
        Some(Keyword::Link) => &LINK_FIELDS[..],
        Some(Keyword::Shaper) => &crate::lang::check::SHAPER_FIELDS,
        Some(Keyword::Policer) => &crate::lang::check::SHAPER_FIELDS[..3],
        Some(Keyword::Class) => &CLASS_FIELDS,
        Some(Keyword::Site) => &crate::lang::check::SITE_FIELDS,
        _ => &BUFFER_FIELDS,
    };
    // Within a call or an index, these two are ordinary names.
    let word = snapshot.file().text[..offset]
        .trim_end_matches(|letter: char| letter.is_alphanumeric() || letter == '_');
    let follows = |keyword, clause| {
        cursor.keyword() == Some(keyword) && word.split_whitespace().next_back() == Some(clause)
    };
    let (last, bracket) = (cursor.previous(0), cursor.bracket());
    let begins_item = cursor.starts_line() && !last.is_some_and(awaits_operand);
    match (last, bracket) {
        _ if cursor.in_prose => Vec::new(),
        (Some(Token::Name), None)
            if !begins_item
                && (follows(Keyword::Class, "at")
                    || ["as", "from", "to", "between", "failing"].iter().any(|clause| {
                        cursor.keyword().is_some_and(|keyword| {
                            keyword != Keyword::Let && follows(keyword, clause)
                        })
                    })) =>
        {
            names(snapshot, offset)
        }
        (_, None) if begins_item || last == Some(Token::OpenBlock) => statements(),
        (_, Some(Token::OpenBrace))
            if begins_item || matches!(last, Some(Token::OpenBrace | Token::Comma)) =>
        {
            fields(": ", own_fields)
        }
        (Some(Token::Colon), Some(Token::OpenBrace)) => {
            let choices = BUILTINS.iter().filter(|builtin| {
                is_choice(builtin) && own_fields.iter().any(|field| field.1 == builtin.result)
            });
            let choice = |builtin: &Builtin| Offer {
                help: builtin.help.into(),
                ..offer(builtin.name, ItemKind::ENUM_MEMBER, "")
            };
            names(snapshot, offset).into_iter().chain(choices.map(choice)).collect()
        }
        (Some(Token::Keyword(Keyword::Use)), _) => modules(""),
        (Some(Token::Dot), _) if cursor.keyword() == Some(Keyword::Use) => modules("std."),
        (Some(Token::Dot), _) => fields("", &READABLE_FIELDS),
        (Some(Token::Using), _) => METHODS
            .iter()
            .map(|m| Offer {
                help: m.help.into(),
                ..offer(m.name, ItemKind::ENUM_MEMBER, m.kind.name())
            })
            .collect(),
        (Some(Token::Keyword(Keyword::Target | Keyword::Show | Keyword::Minimize)), _) => {
            names(snapshot, offset)
        }
        // A name is being made up.
        (Some(Token::Keyword(_) | Token::For), _) => Vec::new(),
        (Some(Token::Slash), _) if cursor.follows_unit_slash() => {
            unit_words(|unit| unit == Dimension::TIME)
                .into_iter()
                .chain(names(snapshot, offset))
                .collect()
        }
        (Some(Token::Number | Token::CloseBracket), _) => {
            unit_words(|_| true).into_iter().chain(connectives(cursor)).collect()
        }
        (Some(Token::Name | Token::Unit | Token::CloseParen | Token::Question), _) => {
            connectives(cursor)
        }
        (Some(Token::OpenParen | Token::Comma), Some(Token::OpenParen)) => {
            parameters(snapshot, cursor, offset)
                .into_iter()
                .chain(names(snapshot, offset))
                .collect()
        }
        _ => names(snapshot, offset),
    }
}

fn statements() -> Vec<Offer> {
    STATEMENTS
        .iter()
        .map(|&(word, snippet)| Offer {
            snippet: Some(snippet.into()),
            ..offer(word, ItemKind::KEYWORD, "")
        })
        .collect()
}

fn modules(typed: &str) -> Vec<Offer> {
    let summary =
        |text: &str| text.lines().next().unwrap_or_default().trim_start_matches("# ").to_string();
    STANDARD_LIBRARY
        .iter()
        .map(|(name, text)| offer(name.trim_start_matches(typed), ItemKind::MODULE, summary(text)))
        .collect()
}

fn unit_words(wanted: fn(Dimension) -> bool) -> Vec<Offer> {
    let rates =
        ["bit/s", "kbit/s", "Mbit/s", "Gbit/s"].map(|rate| (rate.to_string(), Dimension::RATE));
    let words = units::words()
        .into_iter()
        .filter_map(|word| Some((word.clone(), Unit::named(&word)?.dimension)));
    let units = rates.into_iter().chain(words).filter(|&(_, dimension)| wanted(dimension));
    units.map(|(word, dimension)| offer(word, ItemKind::UNIT, dimension.describe())).collect()
}

/// The words that can follow a value.
fn connectives(cursor: &Cursor) -> Vec<Offer> {
    let clause = match cursor.keyword().filter(|_| cursor.bracket().is_none()) {
        Some(Keyword::Route) => &["via", "from", "to", "else", "as"][..],
        Some(Keyword::Link | Keyword::Buffer) => &["between", "from", "to"],
        Some(Keyword::Class) => &["at"],
        Some(Keyword::Target | Keyword::Show) => &["failing", "using", "as"],
        _ => &[],
    };
    clause
        .iter()
        .copied()
        .chain(["and", "or", "then", "else", "for", "in", "if"])
        .map(|word| offer(word, ItemKind::KEYWORD, ""))
        .collect()
}

fn is_choice(builtin: &Builtin) -> bool {
    matches!(builtin.result, Shape::Choice(_))
}

fn names(snapshot: &Snapshot, offset: usize) -> Vec<Offer> {
    let defined = |definition: &Definition| {
        let (kind, detail) = match definition.keyword {
            Some(Keyword::Fn) => (
                ItemKind::FUNCTION,
                format!("{}({})", definition.name, definition.parameters.join(", ")),
            ),
            Some(Keyword::Let) | None => (ItemKind::VARIABLE, String::new()),
            Some(keyword) => (ItemKind::CLASS, keyword.word().into()),
        };
        let brackets = if kind == ItemKind::FUNCTION {
            Some("($0)")
        } else {
            (definition.indices > 0).then_some("[$0]")
        };
        let snippet = brackets.map(|brackets| format!("{}{brackets}", definition.name));
        Offer {
            help: escaped(&snapshot.documentation(definition)),
            snippet,
            ..offer(&definition.name, kind, detail)
        }
    };
    let built_in = |builtin: &Builtin| {
        let required: Vec<&str> = builtin
            .parameters
            .iter()
            .filter(|p| !matches!(p.1, Shape::Optional(inner) if *inner != Shape::Pace))
            .map(|p| p.0)
            .collect();
        let labelled = |(position, name): (usize, &&str)| format!("{name}: ${}", position + 1);
        let arguments = match builtin.result {
            Shape::Source if required.len() > 1 => {
                required.iter().enumerate().map(labelled).collect::<Vec<_>>().join(", ")
            }
            _ => "$0".into(),
        };
        let snippet = (!required.is_empty()).then(|| format!("{}({arguments})", builtin.name));
        let kind = if required.is_empty() { ItemKind::CONSTANT } else { ItemKind::FUNCTION };
        Offer {
            help: builtin.help.into(),
            snippet,
            ..offer(builtin.name, kind, builtin.signature())
        }
    };
    let words = ["if", "not"].map(|word| offer(word, ItemKind::KEYWORD, ""));
    snapshot
        .index
        .visible(offset)
        .into_iter()
        .map(defined)
        .chain(BUILTINS.iter().filter(|builtin| !is_choice(builtin)).map(built_in))
        .chain(words)
        .collect()
}

/// A function's parameters, each with what it takes, and its help.
fn signature(
    snapshot: &Snapshot,
    function: &str,
    offset: usize,
) -> Option<(Vec<(String, String)>, String)> {
    match snapshot.index.visible(offset).into_iter().find(|definition| definition.name == function)
    {
        Some(definition) => {
            let parameters = definition.parameters.iter().map(|name| (name.clone(), String::new()));
            (definition.keyword == Some(Keyword::Fn))
                .then(|| (parameters.collect(), escaped(&snapshot.documentation(definition))))
        }
        None => Builtin::named(function).map(|builtin| {
            (
                builtin
                    .parameters
                    .iter()
                    .map(|(name, shape)| (name.to_string(), shape.describe()))
                    .collect(),
                builtin.help.into(),
            )
        }),
    }
}

fn parameters(snapshot: &Snapshot, cursor: &Cursor, offset: usize) -> Vec<Offer> {
    let Some(call) = cursor.call() else { return Vec::new() };
    let (parameters, _) = signature(snapshot, call.function, offset).unwrap_or_default();
    let earlier = &call.arguments[..call.arguments.len() - 1];
    let is_open = |(position, (name, _)): &(usize, (String, String))| {
        earlier.get(*position) != Some(&None) && !earlier.contains(&Some(name))
    };
    // A lone parameter is never worth naming.
    let several = parameters.len() > 1;
    let open = parameters.into_iter().enumerate().filter(|parameter| several && is_open(parameter));
    open.map(|(_, (name, takes))| offer(format!("{name}: "), ItemKind::PROPERTY, takes)).collect()
}

pub fn signature_help(
    snapshot: &Snapshot,
    offset: usize,
    capabilities: &Capabilities,
) -> Option<lsp::SignatureHelp> {
    let group = "/textDocument/signatureHelp/signatureInformation";
    let takes_offsets =
        capabilities.has(&format!("{group}/parameterInformation/labelOffsetSupport"));
    let document =
        |text| documentation(capabilities, &format!("{group}/documentationFormat"), text);
    let cursor = cursor(snapshot, offset);
    let call = cursor.call().filter(|_| !cursor.in_prose)?;
    let (parameters, help) = signature(snapshot, call.function, offset)?;
    let active = match call.arguments.last()? {
        Some(name) => {
            parameters.iter().position(|parameter| parameter.0 == *name).unwrap_or(parameters.len())
        }
        None => call.arguments.len() - 1,
    };
    let (mut label, mut described) = (format!("{}(", call.function), Vec::new());
    for (name, takes) in parameters {
        label += if described.is_empty() { "" } else { ", " };
        let start = label.encode_utf16().count() as u32;
        label += &name;
        let label = match takes_offsets {
            true => lsp::ParameterLabel::LabelOffsets([start, label.encode_utf16().count() as u32]),
            false => lsp::ParameterLabel::Simple(name),
        };
        described.push(lsp::ParameterInformation { label, documentation: document(takes) });
    }
    let signature = lsp::SignatureInformation {
        label: label + ")",
        documentation: document(help),
        parameters: Some(described),
        active_parameter: None,
    };
    Some(lsp::SignatureHelp {
        signatures: vec![signature],
        active_signature: Some(0),
        active_parameter: Some(active as u32),
    })
}

fn documentation(
    capabilities: &Capabilities,
    formats: &str,
    markdown: String,
) -> Option<lsp::Documentation> {
    let markup = capabilities.markup(formats, markdown);
    match markup.kind {
        _ if markup.value.is_empty() => None,
        lsp::MarkupKind::PlainText => Some(lsp::Documentation::String(markup.value)),
        lsp::MarkupKind::Markdown => Some(lsp::Documentation::MarkupContent(markup)),
    }
}
