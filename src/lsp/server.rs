//! The protocol's life cycle, and the loop that takes the editor's messages in order.

use super::analysis::Stage;
use super::capabilities::Capabilities;
use super::connection::*;
use super::publish::{Editor, INTERVAL};
use super::requests::{self, Cancellation, Request};
use super::settings::Settings;
use super::workspace::{Workspace, path_of};
use super::{lens, positions};
use crate::lang;
use lsp_types::{MessageType, Position, Range, TextEdit, Url};
use serde_json::{Value, json};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Sender, channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// How often the server looks at the files in use, and for the editor's process. Editors' own
/// watchers would not do: many have none, and few look outside the workspace.
const POLL: Duration = Duration::from_millis(500);
/// How long the requests under way may hold up the end.
const GRACE: Duration = Duration::from_secs(1);
const STACK_BYTES: usize = 8 << 20;

enum State {
    Uninitialized,
    Running(Server),
    ShutDown,
}

pub fn serve() -> ExitCode {
    let (connection, (sender, events)) = (Arc::new(Connection::default()), channel());
    let input = sender.clone();
    thread::spawn(move || {
        let messages = std::iter::from_fn(|| read(&mut std::io::stdin().lock()));
        messages.map(Event::Message).chain([Event::EndOfInput]).try_for_each(|e| input.send(e))
    });
    let mut state = State::Uninitialized;
    loop {
        let pause = if let State::Running(server) = &mut state { server.publish() } else { POLL };
        let message = match events.recv_timeout(pause) {
            Ok(Event::Message(Ok(message))) => message,
            Ok(Event::Message(Err(error))) => {
                connection.respond(&Value::Null, Err(error));
                continue;
            }
            Ok(Event::EndOfInput) => {
                if let State::Running(server) = &mut state {
                    server.stop();
                }
                return ExitCode::SUCCESS;
            }
            Ok(Event::Progress) | Err(_) => continue,
        };
        let params = &message["params"];
        let id = message.get("id").filter(|id| id.is_number() || id.is_string());
        let invalid = |why: &str| Err(Error(INVALID_REQUEST, why.into()));
        let response = match (message["method"].as_str(), id, &mut state) {
            (None, ..) if message.get("result").or(message.get("error")).is_some() => {
                connection.take_reply(&message);
                continue;
            }
            (None, ..) => invalid("a message must be an object with a `method`"),
            (_, None, _) if !message["id"].is_null() => invalid("an `id` is a number or a string"),
            (Some("exit"), _, State::ShutDown) => return ExitCode::SUCCESS,
            (Some("exit"), ..) => return ExitCode::FAILURE,
            (Some(method), None, State::Running(server)) => {
                if let Err(Error(_, why)) = server.notification(method, params) {
                    connection.show(MessageType::ERROR, &format!("netdim ignores {method}: {why}"));
                }
                continue;
            }
            (_, None, _) => continue,
            (Some("initialize"), _, State::Uninitialized) if !params.is_object() => {
                Err(Error(INVALID_PARAMS, "`params` must be an object".into()))
            }
            (Some("initialize"), _, State::Uninitialized) => {
                let server = Server::new(connection.clone(), sender.clone(), params);
                let offered = server.editor.capabilities.offered();
                state = State::Running(server);
                let about = json!({ "name": "netdim", "version": env!("CARGO_PKG_VERSION") });
                Ok(json!({ "capabilities": offered, "serverInfo": about }))
            }
            (.., State::Uninitialized) => {
                Err(Error(NOT_INITIALIZED, "`initialize` must come first".into()))
            }
            (.., State::ShutDown) => invalid("only `exit` may follow `shutdown`"),
            (Some("initialize"), ..) => invalid("`initialize` may be sent only once"),
            (Some("shutdown"), _, State::Running(server)) => {
                server.stop();
                state = State::ShutDown;
                Ok(Value::Null)
            }
            (Some(method), Some(id), State::Running(server)) => {
                let Some(response) = server.request(id, method, params).transpose() else {
                    continue;
                };
                response
            }
        };
        connection.respond(id.unwrap_or(&Value::Null), response);
    }
}

struct Server {
    editor: Arc<Editor>,
    workspace: Workspace,
    /// The requests being answered, by their ids.
    pending: Vec<(Value, Arc<Cancellation>, JoinHandle<()>)>,
    polled: Instant,
}

impl Server {
    fn new(connection: Arc<Connection>, events: Sender<Event>, params: &Value) -> Server {
        #[cfg(unix)]
        exit_with(&params["processId"]);
        let mut roots = folders(&params["workspaceFolders"]);
        let root = parameter(params, "/rootUri").ok().and_then(|uri| path_of(&uri));
        roots.extend(root.or_else(|| parameter(params, "/rootPath").ok()));
        let editor = Editor::new(connection, Capabilities(params["capabilities"].clone()));
        let (editor, workspace) = (Arc::new(editor), Workspace::new(roots, events));
        let mut server = Server { editor, workspace, pending: Vec::new(), polled: Instant::now() };
        server.configure(&params["initializationOptions"]);
        server
    }

    /// Gives how long it may be until there is more to publish.
    fn publish(&mut self) -> Duration {
        if self.polled.elapsed() >= POLL {
            self.workspace.reload(None);
            self.polled = Instant::now();
        }
        let documents = &mut self.workspace.documents;
        documents.iter_mut().for_each(|(uri, document)| self.editor.publish(uri, document));
        if documents.values().all(|open| open.shown.stage == Stage::Done) { POLL } else { INTERVAL }
    }

    fn configure(&mut self, settings: &Value) {
        match Settings::parse(settings.clone()) {
            _ if settings.is_null() => {}
            Ok(settings) => self.workspace.configure(settings),
            Err(why) => {
                let warning = format!("netdim ignores its settings: {why}");
                self.editor.connection.show(MessageType::WARNING, &warning);
            }
        }
    }

    fn notification(&mut self, method: &str, params: &Value) -> Result<()> {
        let uri = || parameter::<Url>(params, "/textDocument/uri");
        let version = || parameter(params, "/textDocument/version");
        match method {
            "textDocument/didOpen" => {
                self.workspace.open(uri()?, parameter(params, "/textDocument/text")?, version()?)
            }
            "textDocument/didChange" => {
                self.workspace.edit(&uri()?, parameter(params, "/contentChanges")?, version()?)
            }
            "textDocument/didClose" => {
                self.workspace.close(&uri()?);
                self.editor.diagnose(&uri()?, Vec::new(), None);
            }
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => {
                self.workspace.reload(None)
            }
            "workspace/didChangeConfiguration" => self.configure(&params["settings"]["netdim"]),
            "workspace/didChangeWorkspaceFolders" => {
                let event = &params["event"];
                self.workspace.change_roots(folders(&event["added"]), &folders(&event["removed"]))
            }
            "$/cancelRequest" | "window/workDoneProgress/cancel" => {
                for (id, Cancellation { request, simulation }) in
                    self.pending.iter().map(|pending| (&pending.0, &*pending.1))
                {
                    request.fetch_or(params["id"] == *id, Ordering::Relaxed);
                    simulation.fetch_or(params["token"] == lens::token(id), Ordering::Relaxed);
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Gives the response, unless a thread has been started to give it.
    fn request(&mut self, id: &Value, method: &str, params: &Value) -> Result<Option<Value>> {
        let handler = requests::handler(method);
        let is_command = method == "workspace/executeCommand";
        let formats = method == "textDocument/formatting";
        if handler.is_none() && !formats {
            return Err(Error(METHOD_NOT_FOUND, format!("there is no method `{method}`")));
        }
        // No answer may rest on a file that has changed since the last look.
        self.workspace.reload(None);
        let uri = parameter(params, if is_command { "/arguments/0" } else { "/textDocument/uri" })?;
        let analysis = match self.workspace.documents.get(&uri) {
            Some(document) => document.analysis.clone(),
            None if is_command => Err(Error(REQUEST_FAILED, "that document is not open".into()))?,
            None => return Ok(Some(Value::Null)),
        };
        // Formatting holds up a save, so it does not wait for the model to compile.
        let Some(handler) = handler else {
            let file = &analysis.file;
            let whole = Range::new(Position::default(), positions::position(file, file.text.len()));
            let formatted = lang::format(&file.text).ok().filter(|new| *new != file.text);
            return Ok(Some(json!(formatted.map(|text| [TextEdit::new(whole, text)]))));
        };
        let cancellation = Arc::new(Cancellation::default());
        let request = Request {
            id: id.clone(),
            params: params.clone(),
            editor: self.editor.clone(),
            analysis,
            overlay: self.workspace.overlay(),
            roots: self.workspace.roots.clone(),
            cancellation: cancellation.clone(),
        };
        let answer = move || {
            let response = catch_unwind(AssertUnwindSafe(|| request.answer(handler)));
            let failure = |_| Err(Error(INTERNAL_ERROR, "this is a bug in netdim".into()));
            request.editor.connection.respond(&request.id, response.unwrap_or_else(failure));
        };
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn(answer);
        let thread = thread.map_err(|why| Error(INTERNAL_ERROR, why.to_string()))?;
        self.pending.retain(|pending| !pending.2.is_finished());
        self.pending.push((id.clone(), cancellation, thread));
        Ok(None)
    }

    fn stop(&mut self) {
        let start = Instant::now();
        for (_, cancellation, thread) in &self.pending {
            cancellation.simulation.store(true, Ordering::Relaxed);
            while !thread.is_finished() && start.elapsed() < GRACE {
                thread::sleep(GRACE / 200);
            }
            cancellation.request.store(true, Ordering::Relaxed);
        }
        self.workspace.documents.values().for_each(|document| document.analysis.cancel());
    }
}

fn folders(list: &Value) -> Vec<PathBuf> {
    let folders = list.as_array().into_iter().flatten();
    folders.filter_map(|folder| path_of(&parameter(folder, "/uri").ok()?)).collect()
}

/// Ends the server when that process ends, since another may keep the input open.
#[cfg(unix)]
fn exit_with(process: &Value) {
    use rustix::process::{Pid, test_kill_process};
    let id = process.as_u64().and_then(|id| Pid::from_raw(id.try_into().ok()?));
    let Some(id) = id else { return };
    let is_alive = move || test_kill_process(id) != Err(rustix::io::Errno::SRCH);
    // An editor that has just spoken, but cannot be seen, is outside the server's container.
    if is_alive() {
        thread::spawn(move || {
            while is_alive() {
                thread::sleep(POLL);
            }
            std::process::exit(1)
        });
    }
}
