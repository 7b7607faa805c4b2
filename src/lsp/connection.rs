//! JSON-RPC over standard input and output.

use crate::base::lock;
use lsp_types::MessageType;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::collections::HashMap;
use std::io::{BufRead, Read, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;

pub const PARSE_ERROR: i32 = -32700;
pub const INVALID_REQUEST: i32 = -32600;
pub const METHOD_NOT_FOUND: i32 = -32601;
pub const INVALID_PARAMS: i32 = -32602;
pub const INTERNAL_ERROR: i32 = -32603;
pub const NOT_INITIALIZED: i32 = -32002;
pub const REQUEST_CANCELLED: i32 = -32800;
pub const CONTENT_MODIFIED: i32 = -32801;
pub const REQUEST_FAILED: i32 = -32803;

/// A greater length is taken for a mistake, since waiting for it would swallow all later messages.
const MAX_BYTES: u64 = 1 << 30;
const REPLY_TIMEOUT: Duration = Duration::from_secs(10);

/// A code and its message.
pub struct Error(pub i32, pub String);
pub type Result<T = Value> = std::result::Result<T, Error>;

pub enum Event {
    Message(Result),
    /// An analysis has reached its next stage.
    Progress,
    EndOfInput,
}

#[derive(Default)]
pub struct Connection {
    next_id: AtomicU64,
    awaited: Mutex<HashMap<u64, Sender<bool>>>,
}

impl Connection {
    pub fn respond(&self, id: &Value, result: Result) {
        send(match result {
            Ok(result) => json!({ "id": id, "result": result }),
            Err(Error(code, why)) => json!({ "id": id, "error": { "code": code, "message": why } }),
        });
    }

    pub fn notify(&self, method: &str, params: impl Serialize) {
        send(json!({ "method": method, "params": params }));
    }

    pub fn show(&self, kind: MessageType, message: &str) {
        self.notify("window/showMessage", json!({ "type": kind, "message": message }));
    }

    /// Waits for the editor's reply, and tells whether it was a success.
    pub fn request(&self, method: &str, params: Option<Value>) -> bool {
        let (id, (sender, reply)) = (self.next_id.fetch_add(1, Ordering::Relaxed), channel());
        lock(&self.awaited).insert(id, sender);
        send(match params {
            Some(params) => json!({ "id": id, "method": method, "params": params }),
            None => json!({ "id": id, "method": method }),
        });
        let succeeded = reply.recv_timeout(REPLY_TIMEOUT) == Ok(true);
        lock(&self.awaited).remove(&id);
        succeeded
    }

    pub fn take_reply(&self, reply: &Value) {
        if let Some(sender) = reply["id"].as_u64().and_then(|id| lock(&self.awaited).remove(&id)) {
            let _ = sender.send(reply["error"].is_null());
        }
    }
}

/// A failure to write is left for the end of the input to settle.
fn send(mut message: Value) {
    message["jsonrpc"] = "2.0".into();
    let (body, mut output) = (message.to_string(), std::io::stdout().lock());
    let _ = write!(output, "Content-Length: {}\r\n\r\n{body}", body.len());
    let _ = output.flush();
}

/// One of a message's parameters, by its JSON pointer. One that is missing counts as null.
pub fn parameter<T: DeserializeOwned>(params: &Value, pointer: &str) -> Result<T> {
    Deserialize::deserialize(params.pointer(pointer).unwrap_or(&Value::Null))
        .map_err(|why| Error(INVALID_PARAMS, format!("in `params{pointer}`: {why}")))
}

/// The next message, or `None` at the end of the input.
pub fn read(input: &mut impl BufRead) -> Option<Result> {
    let mut header = String::new();
    loop {
        let mut line = Vec::new();
        input.read_until(b'\n', &mut line).ok().filter(|&length| length > 0)?;
        if line.trim_ascii().is_empty() && !header.is_empty() {
            break;
        }
        header += &String::from_utf8_lossy(line.trim_ascii_start()).to_lowercase();
    }
    // The remains of a message with a wrong length may come before a field's name.
    let field = |name| Some(header.rsplit_once(name)?.1.lines().next()?.trim());
    let failure = |why: &str| Error(PARSE_ERROR, why.into());
    let length = field("content-length:").and_then(|length| length.parse().ok());
    let Some(length) = length.filter(|&length| length <= MAX_BYTES) else {
        return Some(Err(failure("a message needs a `Content-Length` of at most 1 GiB")));
    };
    let mut body = Vec::new();
    input.take(length).read_to_end(&mut body).ok().filter(|&read| read as u64 == length)?;
    if field("charset=").is_some_and(|name| !name.contains("utf-8") && !name.contains("utf8")) {
        return Some(Err(failure("messages must be in UTF-8")));
    }
    let body = String::from_utf8_lossy(&body);
    let message = serde_json::from_str(&body).or_else(|_| serde_json::from_str(&paired(&body)));
    Some(message.map_err(|why| failure(&format!("the message is not JSON: {why}"))))
}

/// An editor's text may hold half a surrogate pair, which a `String` cannot. U+FFFD is as wide.
fn paired(json: &str) -> String {
    let unit = |at| u16::from_str_radix(json.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    let (mut mended, mut at) = (json.to_string(), 0);
    while at < json.len() {
        at += match (unit(at), unit(at + 6)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => 12,
            (Some(0xd800..0xe000), _) => {
                mended.replace_range(at..at + 6, "\\ufffd");
                6
            }
            _ => 1 + usize::from(json.as_bytes()[at] == b'\\'),
        };
    }
    mended
}
