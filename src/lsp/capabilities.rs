//! What the editor can do, and what the server offers it.

use super::{actions, lens, tokens, wording};
use lsp_types::{MarkupContent, MarkupKind};
use serde_json::{Value, json};

/// The editor's, as it sent them, so that none that is new or malformed can fail the start.
#[derive(Default)]
pub struct Capabilities(pub Value);

impl Capabilities {
    /// Whether the flag is set, or the group is there, at this JSON pointer.
    pub fn has(&self, pointer: &str) -> bool {
        !matches!(self.0.pointer(pointer), None | Some(Value::Null | Value::Bool(false)))
    }

    /// In whichever format comes first in the list at `formats`.
    pub fn markup(&self, formats: &str, markdown: String) -> MarkupContent {
        let mut formats = self.0.pointer(formats).and_then(Value::as_array).into_iter().flatten();
        match formats.find(|&format| format == "markdown" || format == "plaintext") {
            Some(format) if format == "markdown" => {
                MarkupContent { kind: MarkupKind::Markdown, value: markdown }
            }
            _ => MarkupContent { kind: MarkupKind::PlainText, value: wording::plain(&markdown) },
        }
    }

    /// The server's.
    pub fn offered(&self) -> Value {
        let options = |pointer, options| if self.has(pointer) { options } else { json!(true) };
        let rename = json!({ "prepareProvider": true });
        let fixes = json!({ "codeActionKinds": ["quickfix"] });
        json!({
            // Every editor must take UTF-16, whichever encodings it lists.
            "positionEncoding": "utf-16",
            "textDocumentSync": { "openClose": true, "change": 2, "save": true },
            "inlayHintProvider": true,
            "hoverProvider": true,
            "completionProvider": { "triggerCharacters": ["."] },
            "signatureHelpProvider": { "triggerCharacters": ["(", ",", ":"] },
            "definitionProvider": true,
            "referencesProvider": true,
            "documentHighlightProvider": true,
            "renameProvider": options("/textDocument/rename/prepareSupport", rename),
            "documentSymbolProvider": true,
            "semanticTokensProvider": { "legend": tokens::legend(), "full": true },
            "documentFormattingProvider": true,
            "codeActionProvider": options(actions::LITERALS, fixes),
            "codeLensProvider": {},
            "executeCommandProvider": { "commands": [lens::COMMAND, actions::COMMAND] },
            "workspace": { "workspaceFolders": { "supported": true, "changeNotifications": true } },
        })
    }
}
