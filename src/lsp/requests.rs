//! Answers the editor's requests about one document.

use super::analysis::{Analysis, Stage};
use super::connection::*;
use super::inputs::Overlay;
use super::navigation::{self, Surroundings};
use super::publish::Editor;
use super::snapshot::Snapshot;
use super::{actions, completion, hints, hover, lens, positions, search, tokens};
use lsp_types::MessageType;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// How long a request waits for answers that would be better than those at hand.
const FOR_BETTER_ANSWERS: Duration = Duration::from_millis(15);
const FOR_ANY_ANSWERS: Duration = Duration::from_millis(120);
/// A later `needs` comes with a refresh.
const FOR_FOCUS: Duration = Duration::from_millis(25);
const FOR_FIXES: Duration = Duration::from_millis(500);

/// With the workspace as it was when the request came.
pub struct Request {
    pub id: Value,
    pub params: Value,
    pub editor: Arc<Editor>,
    pub analysis: Arc<Analysis>,
    pub overlay: Overlay,
    pub roots: Vec<PathBuf>,
    pub cancellation: Arc<Cancellation>,
}

#[derive(Default)]
pub struct Cancellation {
    pub request: AtomicBool,
    /// The request is still answered, with what has been found so far.
    pub simulation: AtomicBool,
}

pub type Handler = fn(&Request, &Snapshot) -> Result;

pub fn handler(method: &str) -> Option<Handler> {
    Some(match method {
        "textDocument/inlayHint" => Request::hints,
        "textDocument/codeAction" => Request::fixes,
        "textDocument/rename" => Request::rename,
        "workspace/executeCommand" => Request::execute,
        "textDocument/hover" => |request, snapshot| {
            request.wait_briefly();
            Ok(json!(hover::hover(snapshot, request.offset()?, &request.editor.capabilities)))
        },
        "textDocument/completion" => |request, snapshot| {
            let capabilities = &request.editor.capabilities;
            Ok(json!(completion::completions(snapshot, request.offset()?, capabilities)))
        },
        "textDocument/signatureHelp" => |request, snapshot| {
            let capabilities = &request.editor.capabilities;
            Ok(json!(completion::signature_help(snapshot, request.offset()?, capabilities)))
        },
        "textDocument/definition" => {
            |request, snapshot| Ok(json!(navigation::definition(snapshot, request.offset()?)))
        }
        "textDocument/references" => |request, snapshot| {
            let (at, all) = (request.offset()?, request.parameter("/context/includeDeclaration")?);
            Ok(json!(navigation::references(snapshot, at, all, &request.surroundings(snapshot))))
        },
        "textDocument/documentHighlight" => {
            |request, snapshot| Ok(json!(navigation::highlights(snapshot, request.offset()?)))
        }
        "textDocument/prepareRename" => |request, snapshot| {
            let (span, _) = navigation::renamable(snapshot, request.offset()?).map_err(refusal)?;
            Ok(json!(snapshot.range(span)))
        },
        "textDocument/documentSymbol" => |request, snapshot| {
            Ok(json!(navigation::symbols(snapshot, &request.editor.capabilities)))
        },
        "textDocument/semanticTokens/full" => |_, snapshot| {
            let data = tokens::semantic_tokens(snapshot);
            Ok(json!(lsp_types::SemanticTokens { result_id: None, data }))
        },
        "textDocument/codeLens" => |_, snapshot| Ok(json!(lens::lenses(snapshot))),
        _ => return None,
    })
}

fn refusal(why: String) -> Error {
    Error(REQUEST_FAILED, why)
}

fn outdated() -> Error {
    Error(CONTENT_MODIFIED, "the model has changed".into())
}

impl Request {
    /// A document of another program has no answers.
    pub fn answer(&self, handler: Handler) -> Result {
        self.wait(Stage::Compiled, Duration::MAX);
        let response = match self.analysis.snapshot.get() {
            Some(snapshot) if snapshot.is_foreign() => Ok(Value::Null),
            Some(snapshot) if !self.is_cancelled() => handler(self, snapshot),
            // It is never compiled if an edit came first.
            _ => Err(outdated()),
        };
        match self.is_cancelled() {
            true => Err(Error(REQUEST_CANCELLED, "the request was cancelled".into())),
            false => response,
        }
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancellation.request.load(Ordering::Relaxed)
    }

    pub fn wait(&self, stage: Stage, limit: Duration) {
        self.analysis.wait(stage, limit, &self.cancellation.request);
    }

    fn wait_briefly(&self) {
        self.wait(Stage::Answered, FOR_ANY_ANSWERS);
        self.wait(Stage::InFocus, FOR_FOCUS);
        if self.analysis.stage() >= Stage::InFocus {
            self.wait(Stage::Quick, FOR_BETTER_ANSWERS);
        }
    }

    /// For a response that would do harm if it were applied to a later text.
    fn unless_outdated(&self, response: Value) -> Result {
        if self.analysis.is_cancelled() { Err(outdated()) } else { Ok(response) }
    }

    fn parameter<T: DeserializeOwned>(&self, pointer: &str) -> Result<T> {
        parameter(&self.params, pointer)
    }

    fn offset(&self) -> Result<usize> {
        Ok(positions::offset(&self.analysis.file, self.parameter("/position")?))
    }

    fn offsets(&self) -> Result<Range<usize>> {
        Ok(positions::offsets(&self.analysis.file, self.parameter("/range")?))
    }

    fn surroundings(&self, snapshot: &Snapshot) -> Surroundings<'_> {
        let (models, warning) = search::models(snapshot, &self.overlay, &self.roots);
        warning.inspect(|warning| self.editor.connection.show(MessageType::WARNING, warning));
        Surroundings { overlay: &self.overlay, models }
    }

    fn hints(&self, snapshot: &Snapshot) -> Result {
        let (within, wanted) = (self.offsets()?, self.analysis.settings.hints);
        self.wait_briefly();
        if self.editor.capabilities.has("/workspace/inlayHint/refreshSupport") {
            return Ok(json!(hints::hints(snapshot, within, wanted)));
        }
        // This editor will keep whatever it is given, so the final answers are worth a wait.
        self.wait(Stage::Done, Duration::try_from_secs_f64(wanted.wait).unwrap_or(Duration::MAX));
        self.unless_outdated(json!(hints::hints(snapshot, within, wanted)))
    }

    fn fixes(&self, snapshot: &Snapshot) -> Result {
        let (selected, context) = (self.offsets()?, self.parameter("/context")?);
        self.wait(Stage::Quick, FOR_FIXES);
        let capabilities = &self.editor.capabilities;
        self.unless_outdated(json!(actions::actions(snapshot, selected, &context, capabilities)))
    }

    fn rename(&self, snapshot: &Snapshot) -> Result {
        let (at, name): (_, String) = (self.offset()?, self.parameter("/newName")?);
        let edit = navigation::rename(snapshot, at, &name, &self.surroundings(snapshot));
        self.unless_outdated(json!(edit.map_err(refusal)?))
    }

    fn execute(&self, snapshot: &Snapshot) -> Result {
        match self.parameter::<String>("/command")?.as_str() {
            lens::COMMAND => Ok(lens::run(self, snapshot, self.parameter("/arguments/1")?).into()),
            actions::COMMAND => {
                let edit = json!({ "edit": self.params["arguments"][1] });
                self.editor.connection.request("workspace/applyEdit", Some(edit));
                Ok(Value::Null)
            }
            other => Err(Error(INVALID_PARAMS, format!("there is no command `{other}`"))),
        }
    }
}
