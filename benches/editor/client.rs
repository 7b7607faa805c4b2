//! A small editor that drives the real `netdim lsp`, for the benchmark and the protocol tests.

use serde_json::{Value, json};
use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

/// Only so that a broken server fails and does not hang.
const GIVE_UP: Duration = Duration::from_secs(120);

pub struct Client {
    pub server: Child,
    messages: Receiver<Value>,
    next_id: u64,
    refreshes: u64,
    versions: HashMap<String, u64>,
    /// The latest published for each document, with their version.
    pub diagnostics: HashMap<String, Value>,
    _cache: tempfile::TempDir,
}

impl Client {
    /// With a server that is yet to be initialized, and that runs in `folder`.
    pub fn spawn(folder: &Path) -> Client {
        let cache = tempfile::tempdir().unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_netdim"));
        command.arg("lsp").current_dir(folder).env("XDG_CACHE_HOME", cache.path());
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut output = BufReader::new(server.stdout.take().unwrap());
        let (sender, messages) = channel();
        std::thread::spawn(move || {
            while read(&mut output).is_some_and(|message| sender.send(message).is_ok()) {}
        });
        let (versions, diagnostics) = Default::default();
        Client { server, messages, next_id: 0, refreshes: 0, versions, diagnostics, _cache: cache }
    }

    pub fn start(parameters: Value) -> Client {
        Client::spawn(Path::new(".")).initialized(parameters)
    }

    /// `parameters` replace those of a capable editor.
    pub fn initialized(mut self, parameters: Value) -> Client {
        let (markdown, refreshes) = (json!(["markdown"]), json!({ "refreshSupport": true }));
        let mut all = json!({ "capabilities": {
            "workspace": { "inlayHint": refreshes, "codeLens": refreshes, "semanticTokens": refreshes },
            "window": { "workDoneProgress": true },
            "textDocument": {
                "codeAction": { "codeActionLiteralSupport": { "codeActionKind": { "valueSet": [] } } },
                "completion": {
                    "completionItem": { "snippetSupport": true, "documentationFormat": markdown },
                },
                "documentSymbol": { "hierarchicalDocumentSymbolSupport": true },
                "hover": { "contentFormat": markdown },
                "publishDiagnostics": { "relatedInformation": true, "tagSupport": { "valueSet": [1] } },
                "signatureHelp": { "signatureInformation": {
                    "documentationFormat": markdown,
                    "parameterInformation": { "labelOffsetSupport": true },
                }},
            },
        }});
        all.as_object_mut().unwrap().extend(parameters.as_object().unwrap().clone());
        self.request("initialize", all).unwrap();
        self.notify("initialized", json!({}));
        self
    }

    fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = "2.0".into();
        self.send_text(&message.to_string());
    }

    pub fn send_text(&mut self, body: &str) {
        let framed = format!("Content-Length: {}\r\n\r\n{body}", body.len());
        self.server.stdin.as_mut().unwrap().write_all(framed.as_bytes()).unwrap();
    }

    pub fn notify(&mut self, method: &str, parameters: Value) {
        self.send(json!({ "method": method, "params": parameters }));
    }

    /// Sends a request, and gives its id.
    pub fn ask(&mut self, method: &str, parameters: Value) -> u64 {
        self.next_id += 1;
        self.send(json!({ "id": self.next_id, "method": method, "params": parameters }));
        self.next_id
    }

    pub fn request(&mut self, method: &str, parameters: Value) -> Result<Value, Value> {
        let id = self.ask(method, parameters);
        let mut response =
            self.wait_for(|message| message["id"] == id && message.get("method").is_none());
        response.get("error").cloned().map_or_else(|| Ok(response["result"].take()), Err)
    }

    /// Reads messages, agreeing to the server's requests, up to one that is `wanted`.
    pub fn wait_for(&mut self, wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            let message = self.messages.recv_timeout(GIVE_UP).expect("the server fell silent");
            if message["method"] == "textDocument/publishDiagnostics" {
                self.diagnostics.insert(
                    message["params"]["uri"].as_str().unwrap().into(),
                    message["params"].clone(),
                );
            } else if let (Some(id), Some(_)) = (message.get("id"), message.get("method")) {
                self.refreshes += u64::from(message["method"] == "workspace/inlayHint/refresh");
                self.send(json!({ "id": id, "result": null }));
            }
            if wanted(&message) {
                return message;
            }
        }
    }

    pub fn open(&mut self, uri: &str, text: &str) {
        self.versions.insert(uri.into(), 1);
        let document = json!({ "uri": uri, "languageId": "netdim", "version": 1, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
    }

    /// A null `range` replaces the whole text.
    pub fn edit(&mut self, uri: &str, range: Value, text: &str) {
        let version =
            *self.versions.entry(uri.into()).and_modify(|version| *version += 1).or_default();
        let (document, change) =
            (json!({ "uri": uri, "version": version }), json!({ "range": range, "text": text }));
        self.notify(
            "textDocument/didChange",
            json!({ "textDocument": document, "contentChanges": [change] }),
        );
    }

    /// The line and label of each hint in those lines.
    pub fn hints(&mut self, uri: &str, lines: std::ops::Range<usize>) -> Vec<(u64, String)> {
        let range = json!({ "start": { "line": lines.start, "character": 0 }, "end": { "line": lines.end, "character": 0 } });
        let hints = self
            .request(
                "textDocument/inlayHint",
                json!({ "textDocument": { "uri": uri }, "range": range }),
            )
            .unwrap();
        let brief = |hint: &Value| {
            (
                hint["position"]["line"].as_u64().unwrap(),
                hint["label"].as_str().unwrap().trim().into(),
            )
        };
        hints.as_array().into_iter().flatten().map(brief).collect()
    }

    /// Asks for all hints at each refresh, until they are `ready`.
    pub fn hints_once(
        &mut self,
        uri: &str,
        ready: impl Fn(&[(u64, String)]) -> bool,
    ) -> Vec<(u64, String)> {
        loop {
            // A refresh that comes while hints are being fetched must not be missed.
            let refreshes = self.refreshes;
            let hints = self.hints(uri, 0..1_000_000);
            if ready(&hints) {
                return hints;
            } else if self.refreshes == refreshes {
                self.wait_for(|message| message["method"] == "workspace/inlayHint/refresh");
            }
        }
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}

fn read(output: &mut impl BufRead) -> Option<Value> {
    let headers: Vec<String> =
        output.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let length =
        headers.iter().find_map(|header| header.strip_prefix("Content-Length: ")?.parse().ok())?;
    serde_json::from_reader(output.take(length)).ok()
}
