//! Definitions, references, renaming and the outline.

use super::capabilities::Capabilities;
use super::index::Symbol;
use super::inputs::{Inputs, Overlay};
use super::snapshot::Snapshot;
use crate::base::{Code, File, Sort, Span, Unit};
use crate::lang::check::Reader;
use crate::lang::syntax::{Keyword, Token, lex};
use lsp_types as lsp;
use lsp_types::{Location, SymbolKind, Url};
use serde_json::{Value, json};
use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;

fn defined_at(snapshot: &Snapshot, offset: usize) -> Option<(Span, usize)> {
    if let (span, Symbol::Defined(id)) = snapshot.index.at(offset)? {
        Some((span, id))
    } else {
        None
    }
}

pub fn definition(snapshot: &Snapshot, offset: usize) -> Vec<Location> {
    let is_here = |origin: &Option<Span>| {
        origin.is_some_and(|span| span.file == 0 && (span.start..=span.end).contains(&offset))
    };
    let used_file =
        snapshot.origins.iter().position(is_here).map(|file| Span { file, start: 0, end: 0 });
    let places = defined_at(snapshot, offset)
        .into_iter()
        .flat_map(|(_, id)| &snapshot.index.definitions[id].places);
    places
        .map(|place| place.0)
        .chain(used_file)
        .filter_map(|span| snapshot.location(span))
        .collect()
}

pub fn highlights(snapshot: &Snapshot, offset: usize) -> Vec<lsp::DocumentHighlight> {
    let uses = defined_at(snapshot, offset).into_iter().flat_map(|(_, id)| snapshot.index.uses(id));
    uses.filter(|span| span.file == 0)
        .map(|span| lsp::DocumentHighlight { range: snapshot.range(span), kind: None })
        .collect()
}

/// Where else a name may be used.
pub struct Surroundings<'a> {
    pub overlay: &'a Overlay,
    pub models: BTreeSet<PathBuf>,
}

impl Surroundings<'_> {
    /// Calls `visit` with each model that holds the definition, and with its id there. Files
    /// without `word` in them are passed over.
    fn each_holder(
        &self,
        snapshot: &Snapshot,
        id: usize,
        word: &str,
        mut visit: impl FnMut(&Snapshot, usize),
    ) {
        visit(snapshot, id);
        let definition = &snapshot.index.definitions[id];
        let Some(&(place, _)) = definition.places.first() else { return };
        let home = snapshot.identity(place.file);
        let (current, inputs) = (snapshot.identity(0), Inputs::new(self.overlay.clone()));
        for path in self.models.iter().filter(|path| **path != current) {
            let may_use = |text: &String| text.contains(word) && text.contains("use");
            let (Some(text), Some(uri)) =
                (inputs.read(path).ok().filter(may_use), inputs.uri(path))
            else {
                continue;
            };
            let other = Snapshot::compile(
                uri,
                File::new(path.to_string_lossy(), text),
                self.overlay.clone(),
            );
            let is_same = |&(span, _): &(Span, Span)| {
                span.start == place.start && other.identity(span.file) == home
            };
            if let Some(id) = other
                .index
                .definitions
                .iter()
                .position(|definition| definition.places.first().is_some_and(is_same))
            {
                visit(&other, id);
            }
        }
    }
}

pub fn references(
    snapshot: &Snapshot,
    offset: usize,
    with_declaration: bool,
    surroundings: &Surroundings,
) -> Vec<Location> {
    let mut found = Vec::new();
    if let Some((_, id)) = defined_at(snapshot, offset) {
        surroundings.each_holder(
            snapshot,
            id,
            &snapshot.index.definitions[id].name,
            |holder, id| {
                let declares = |span: &Span| {
                    holder.index.definitions[id].places.iter().any(|place| place.0 == *span)
                };
                let uses = holder.index.uses(id).filter(|span| with_declaration || !declares(span));
                found.extend(uses.filter_map(|span| holder.location(span)));
            },
        );
    }
    found.sort_on(|location| (location.uri.to_string(), location.range.start));
    found.dedup();
    found
}

/// The name under the cursor, if the user may rename it.
pub fn renamable(snapshot: &Snapshot, offset: usize) -> Result<(Span, usize), String> {
    let (span, id) =
        defined_at(snapshot, offset).ok_or("only a name that the model declares can be renamed")?;
    match snapshot.index.definitions[id]
        .places
        .iter()
        .any(|place| snapshot.is_bundled(place.0.file))
    {
        true => Err("this name belongs to the standard library".into()),
        false => Ok((span, id)),
    }
}

pub fn rename(
    snapshot: &Snapshot,
    offset: usize,
    name: &str,
    surroundings: &Surroundings,
) -> Result<lsp::WorkspaceEdit, String> {
    let (_, id) = renamable(snapshot, offset)?;
    if lex(name) != [(Token::Name, 0..name.len())] {
        return Err(format!("`{name}` is not a valid name"));
    }
    let mut obstacle = None;
    for word in [&snapshot.index.definitions[id].name, name] {
        surroundings.each_holder(snapshot, id, word, |holder, id| {
            obstacle = obstacle.or(why_not(holder, id, name))
        });
    }
    if let Some(why) = obstacle {
        return Err(format!("cannot rename it to `{name}`: {why}"));
    }
    let mut changes: HashMap<Url, Vec<lsp::TextEdit>> = HashMap::new();
    for Location { uri, range } in references(snapshot, offset, true, surroundings) {
        changes.entry(uri).or_default().push(lsp::TextEdit::new(range, name.into()));
    }
    Ok(lsp::WorkspaceEdit::new(changes))
}

/// The first two would not even be errors afterwards: numbers would just change.
fn why_not(holder: &Snapshot, id: usize, name: &str) -> Option<&'static str> {
    let definition = &holder.index.definitions[id];
    let within = |span: Span| {
        definition.scope.map_or(!holder.is_bundled(span.file), |scope| scope.holds(span))
    };
    let is_captured = |&(span, _): &(Span, Symbol)| holder.text(span) == name && within(span);
    let follows_slash = |span: Span| holder.files[span.file].text[..span.start].ends_with('/');
    if definition.name != name && holder.index.occurrences.iter().any(is_captured) {
        Some("that name is already in use")
    } else if Unit::dividing(name).is_some() && holder.index.uses(id).any(follows_slash) {
        Some("straight after a `/` it would be read as a unit")
    } else if holder.diagnostics.iter().any(|diagnostic| diagnostic.code == Code::Syntax) {
        Some("a line with a syntax error may use it; mend that first")
    } else {
        None
    }
}

/// The declarations, targets and shows of the model's own file, in order.
pub fn symbols(snapshot: &Snapshot, capabilities: &Capabilities) -> Vec<Value> {
    let declared = snapshot
        .index
        .definitions
        .iter()
        .filter_map(|definition| Some((definition, definition.keyword?)));
    let declarations = declared.flat_map(|(definition, keyword)| {
        definition
            .places
            .iter()
            .map(move |&(name, statement)| (definition.name.clone(), keyword, name, statement))
    });
    let reports = snapshot.index.statements.iter().filter_map(|&statement| {
        let (word, rest) = snapshot.text(statement).split_once(char::is_whitespace)?;
        let keyword = Keyword::named(word)
            .filter(|keyword| matches!(keyword, Keyword::Target | Keyword::Show))?;
        Some((rest.split_whitespace().collect::<Vec<_>>().join(" "), keyword, statement, statement))
    });
    let mut entries: Vec<_> = declarations
        .chain(reports)
        .filter(|entry| entry.2.file == 0 && !entry.0.is_empty())
        .collect();
    entries.sort_on(|entry| entry.2);
    let nests = capabilities.has("/textDocument/documentSymbol/hierarchicalDocumentSymbolSupport");
    // An editor that lists no kinds knows only those of the protocol's first version.
    let has_new_kinds = capabilities.has("/textDocument/documentSymbol/symbolKind/valueSet");
    let symbol = |(name, keyword, selected, statement): (String, Keyword, Span, Span)| {
        let kind = match keyword {
            Keyword::Fn => SymbolKind::FUNCTION,
            Keyword::Source if has_new_kinds => SymbolKind::OBJECT,
            keyword if keyword.is_node() => SymbolKind::CLASS,
            Keyword::Class => SymbolKind::ENUM,
            Keyword::Site => SymbolKind::OBJECT,
            Keyword::Route => SymbolKind::INTERFACE,
            Keyword::Target | Keyword::Show if has_new_kinds => SymbolKind::EVENT,
            _ => SymbolKind::VARIABLE,
        };
        let (range, selected) = (snapshot.range(statement), snapshot.range(selected));
        match nests {
            true => json!({
                "name": name, "detail": keyword.word(), "kind": kind,
                "range": range, "selectionRange": selected,
            }),
            false => {
                json!({ "name": name, "kind": kind, "location": snapshot.location(statement) })
            }
        }
    };
    entries.into_iter().map(symbol).collect()
}
