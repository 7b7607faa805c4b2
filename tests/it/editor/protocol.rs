//! The base protocol: bad messages, the life cycle, cancellation and positions.

use super::*;
use std::io::Write;

fn code(response: Result<Value, Value>) -> Value {
    response.unwrap_err()["code"].take()
}

fn next_error(client: &mut Client) -> (Value, Value) {
    let mut response = client.wait_for(|message| message.get("error").is_some());
    (response["id"].take(), response["error"]["code"].take())
}

#[test]
fn a_bad_message_gets_an_error_and_the_next_is_answered() {
    let mut client = opened("show 1");
    let deep = "[".repeat(100_000);
    for (body, id, code) in [
        ("{\"id\": 1, ", Value::Null, -32700),
        ("", Value::Null, -32700),
        (&deep, Value::Null, -32700),
        ("[]", Value::Null, -32600),
        ("{\"id\": \"a\"}", "a".into(), -32600),
        ("{\"id\": [], \"method\": \"shutdown\"}", Value::Null, -32600),
        ("{\"id\": 70, \"method\": \"$/unknown\"}", 70.into(), -32601),
        ("{\"id\": 71, \"method\": \"textDocument/hover\", \"params\": 1}", 71.into(), -32602),
    ] {
        client.send_text(body);
        assert_eq!(next_error(&mut client), (id, code.into()), "{body:.40}");
        assert_eq!(client.hints_once(URI, |hints| hints.len() == 1)[0].1, "1");
    }
    for bytes in [
        "Content-Type: text\r\n\r\n{}",
        "Content-Length: 99999999999999\r\n\r\n",
        "Content-Length: 3\r\n\r\n{\"id\": 1}",
        "content-length: 2\r\nContent-Type: a; charset=latin1\r\n\r\n{}",
    ] {
        client.server.stdin.as_mut().unwrap().write_all(bytes.as_bytes()).unwrap();
        assert_eq!(next_error(&mut client), (Value::Null, (-32700).into()), "{bytes}");
        assert_eq!(client.hints_once(URI, |hints| hints.len() == 1)[0].1, "1");
    }
    client.notify("textDocument/didChange", document(URI));
    let complaint = client.wait_for(|message| message["method"] == "window/showMessage");
    assert!(complaint["params"]["message"].as_str().unwrap().contains("contentChanges"));
}

#[test]
fn requests_are_taken_only_between_initialize_and_shutdown() {
    let mut client = Client::spawn(".".as_ref());
    client.open(URI, "show 1");
    assert_eq!(code(client.request("shutdown", Value::Null)), -32002);
    assert_eq!(code(client.request("initialize", Value::Null)), -32602);
    let mut client = client.initialized(json!({ "trace": "a value from a later version" }));
    assert_eq!(client.request("textDocument/codeLens", document(URI)), Ok(Value::Null));
    assert_eq!(code(client.request("initialize", json!({ "capabilities": {} }))), -32600);
    client.request("shutdown", Value::Null).unwrap();
    assert_eq!(code(client.request("textDocument/codeLens", document(URI))), -32600);
    assert_eq!(code(client.request("shutdown", Value::Null)), -32600);
}

#[test]
fn exit_needs_no_initialize_and_the_end_of_the_input_needs_no_exit() {
    let mut client = Client::spawn(".".as_ref());
    client.notify("exit", Value::Null);
    assert_eq!(client.server.wait().unwrap().code(), Some(1));
    assert_eq!(opened(OFFICE).server.wait().unwrap().code(), Some(0));
}

#[cfg(unix)]
#[test]
fn the_server_ends_with_the_editor_while_its_input_is_open() {
    let mut editor = Client::spawn(".".as_ref());
    let mut client = Client::start(json!({ "processId": editor.server.id() }));
    let _input = client.server.stdin.take();
    editor.server.kill().unwrap();
    editor.server.wait().unwrap();
    let ended = (0..1200).find_map(|_| {
        std::thread::sleep(std::time::Duration::from_millis(100));
        client.server.try_wait().unwrap()
    });
    assert_eq!(ended.unwrap().code(), Some(1));
}

#[test]
fn an_editor_whose_process_cannot_be_seen_is_served() {
    for id in [i32::MAX.into(), 0, -1, i64::MAX] {
        let mut client = Client::start(json!({ "processId": id }));
        client.open(URI, OFFICE);
        assert!(has(&settled_hints(&mut client, 7), "9.277"));
    }
}

#[test]
fn a_waiting_request_ends_when_it_is_cancelled_or_outdated() {
    let hopeless = OFFICE.replace('?', "15 Mbit/s").replace("1e-6", "1e-30 using direct");
    let settings = json!({ "timeLimit": 1e6, "hints": { "wait": 1e6 } });
    let mut client =
        Client::start(json!({ "capabilities": {}, "initializationOptions": settings }));
    client.open(URI, &hopeless);
    let mut parameters = document(URI);
    parameters["range"] = range(&hopeless, &hopeless);
    let [first, second] =
        [(); 2].map(|()| client.ask("textDocument/inlayHint", parameters.clone()));
    client.notify("$/cancelRequest", json!({ "id": first }));
    assert_eq!(next_error(&mut client), (first.into(), (-32800).into()));
    client.edit(URI, Value::Null, OFFICE);
    assert_eq!(next_error(&mut client), (second.into(), (-32801).into()));
}

#[test]
fn every_position_is_answered_even_inside_a_character_or_past_the_end() {
    let mut client = opened("let 𝑥 = 1 # 😀\r\nshow abs(𝑥) + \"😀");
    for (line, character) in (0..3).flat_map(|line| (0..19).map(move |column| (line, column))) {
        let far = |number| if number == 18 { i32::MAX } else { number };
        let at = json!({ "line": line, "character": far(character) });
        let parameters = json!({
            "textDocument": { "uri": URI },
            "position": at,
            "range": { "start": at, "end": { "line": 1, "character": 10 } },
            "context": { "diagnostics": [], "includeDeclaration": true },
        });
        for feature in
            "hover completion signatureHelp definition documentHighlight codeAction inlayHint"
                .split(' ')
        {
            let answer = client.request(&format!("textDocument/{feature}"), parameters.clone());
            assert!(answer.is_ok(), "{feature} at {at}: {answer:?}");
        }
    }
}

#[test]
fn an_edit_inside_a_surrogate_pair_keeps_the_columns_in_step() {
    for (start, end, text, expected) in [
        (3, 4, r"\ude01", "# \u{fffd}\u{fffd}a"),
        (3, 3, "b", "# \u{fffd}b\u{fffd}a"),
        (2, 3, "", "# \u{fffd}a"),
        (4, 99, r"\ud83d\ude01\\ud83d\ud83d", "# 😀😁\\ud83d\u{fffd}"),
    ] {
        let mut client = opened("# 😀a\nshow  1");
        let range = json!({ "start": { "line": 0, "character": start }, "end": { "line": 0, "character": end } });
        let change = json!({ "method": "textDocument/didChange", "params": {
            "textDocument": { "uri": URI, "version": 2 },
            "contentChanges": [{ "range": range, "text": "TEXT" }],
        }});
        client.send_text(&change.to_string().replace("TEXT", text));
        let edits = client.request("textDocument/formatting", document(URI)).unwrap();
        assert_eq!(edits[0]["newText"], format!("{expected}\nshow 1\n"));
    }
}
