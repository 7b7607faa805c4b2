//! Protocol tests against the real binary.

mod answers;
mod capabilities;
mod files;
mod lifecycle;
mod navigation;
mod protocol;
mod typing;

use crate::client::Client;
use serde_json::{Value, json};

const URI: &str = "untitled:model";
const OFFICE: &str = include_str!("../../../examples/office.net");

fn opened(text: &str) -> Client {
    let mut client = Client::start(json!({}));
    client.open(URI, text);
    client
}

fn file_uri(path: impl AsRef<std::path::Path>) -> String {
    lsp_types::Url::from_file_path(path).unwrap().into()
}

fn document(uri: &str) -> Value {
    json!({ "textDocument": { "uri": uri } })
}

fn position(text: &str, offset: usize) -> Value {
    let line = text[..offset].rsplit('\n').next().unwrap();
    json!({ "line": text[..offset].matches('\n').count(), "character": line.encode_utf16().count() })
}

/// The range of the first `needle`.
fn range(text: &str, needle: &str) -> Value {
    let start = text.find(needle).unwrap();
    json!({ "start": position(text, start), "end": position(text, start + needle.len()) })
}

fn at(uri: &str, text: &str, needle: &str) -> Value {
    json!({ "textDocument": { "uri": uri }, "position": range(text, needle)["start"] })
}

fn applied(text: &str, edits: &Value) -> String {
    let offset = |at: &Value| {
        (0..=text.len()).find(|&i| text.is_char_boundary(i) && position(text, i) == *at).unwrap()
    };
    let mut edits: Vec<_> = edits.as_array().unwrap().iter().collect();
    edits.sort_by_key(|edit| std::cmp::Reverse(offset(&edit["range"]["start"])));
    let mut text = text.to_string();
    for edit in edits {
        text.replace_range(
            offset(&edit["range"]["start"])..offset(&edit["range"]["end"]),
            edit["newText"].as_str().unwrap(),
        );
    }
    text
}

impl Client {
    /// Waits until the diagnostics last published are `ready`.
    fn diagnostics_once(&mut self, uri: &str, ready: impl Fn(&[Value]) -> bool) -> Vec<Value> {
        loop {
            match self
                .diagnostics
                .get(uri)
                .map(|published| published["diagnostics"].as_array().unwrap())
            {
                Some(diagnostics) if ready(diagnostics) => return diagnostics.clone(),
                _ => drop(
                    self.wait_for(|message| message["method"] == "textDocument/publishDiagnostics"),
                ),
            }
        }
    }

    /// The title of each quick fix at `needle`, and the text that it gives.
    fn fixes(&mut self, text: &str, needle: &str) -> Vec<(String, String)> {
        let parameters = json!({ "textDocument": { "uri": URI }, "range": range(text, needle), "context": { "diagnostics": [] } });
        let actions = self.request("textDocument/codeAction", parameters).unwrap();
        let fix = |action: &Value| {
            (
                action["title"].as_str().unwrap().into(),
                applied(text, &action["edit"]["changes"][URI]),
            )
        };
        actions.as_array().unwrap().iter().map(fix).collect()
    }
}

fn has(hints: &[(u64, String)], part: &str) -> bool {
    hints.iter().any(|hint| hint.1.contains(part))
}

fn says(diagnostics: &[Value], part: &str) -> bool {
    diagnostics.iter().any(|diagnostic| diagnostic["message"].as_str().unwrap().contains(part))
}

/// Once nothing provisional is left in them.
fn settled_hints(client: &mut Client, count: usize) -> Vec<(u64, String)> {
    client.hints_once(URI, |hints| {
        hints.len() == count && !has(hints, "(bound") && !has(hints, "(approximation")
    })
}
