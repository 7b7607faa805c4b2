//! Starting, stopping, settings, and the code lens's long simulations.

use super::*;

#[test]
fn exit_ends_the_server_while_its_input_is_open() {
    for (shuts_down, status) in [(true, 0), (false, 1)] {
        let mut client = opened(OFFICE);
        if shuts_down {
            assert_eq!(client.request("shutdown", Value::Null), Ok(Value::Null));
        }
        client.notify("exit", Value::Null);
        let _input = client.server.stdin.take();
        assert_eq!(client.server.wait().unwrap().code(), Some(status));
    }
}

#[test]
fn another_programs_file_gets_one_note() {
    for text in [
        "(export (version \"E\")\n  (design\n    (source \"a.kicad_sch\")))",
        "*Vertices 2\n1 \"a\"\n2 \"b\"\n*Arcs\n1 2",
    ] {
        let found = opened(text).diagnostics_once(URI, |found| !found.is_empty());
        assert_eq!(
            (found.len(), &found[0]["severity"], &found[0]["code"]),
            (1, &3.into(), &"foreign-file".into())
        );
    }
}

#[test]
fn the_server_lives_on_past_every_limit() {
    let mut client = Client::start(json!({}));
    // The limit on a file's size is for files on disk.
    for (cause, model) in crate::oversized::models().skip(1) {
        client.open(URI, &model);
        client.diagnostics_once(URI, |found| says(found, cause));
        let document =
            json!({ "textDocument": { "uri": URI }, "position": { "line": 0, "character": 6 } });
        assert!(client.request("textDocument/hover", document).is_ok());
        client.notify("textDocument/didClose", json!({ "textDocument": { "uri": URI } }));
        client.diagnostics_once(URI, <[Value]>::is_empty);
    }
    client.open(URI, OFFICE);
    client.hints_once(URI, |hints| has(hints, "9.277"));
}

#[test]
fn settings_choose_the_hints_and_bad_ones_are_reported() {
    let mut client = Client::start(
        json!({ "initializationOptions": { "hints": { "sources": false, "nodes": false } } }),
    );
    client.open(URI, OFFICE);
    assert!(!has(&settled_hints(&mut client, 4), "mean"));
    client.notify(
        "workspace/didChangeConfiguration",
        json!({ "settings": { "netdim": { "precision": 0 } } }),
    );
    let warning = client.wait_for(|message| message["method"] == "window/showMessage");
    assert!(warning["params"]["message"].as_str().unwrap().contains("precision"));
}

#[test]
fn closing_a_document_clears_its_diagnostics() {
    let mut client = opened("show x");
    client.diagnostics_once(URI, |found| found.len() == 1);
    client.notify("textDocument/didClose", json!({ "textDocument": { "uri": URI } }));
    client.diagnostics_once(URI, <[Value]>::is_empty);
    assert_eq!(client.hints(URI, 0..9), []);
}

fn lens_command(client: &mut Client) -> Value {
    let lenses =
        client.request("textDocument/codeLens", json!({ "textDocument": { "uri": URI } })).unwrap();
    assert_eq!(lenses.as_array().unwrap().len(), 1);
    lenses[0]["command"].clone()
}

#[test]
fn the_lens_simulates_a_target() {
    let mut client =
        opened(&format!("{}target delay(office) <= 1 s", OFFICE.replace('?', "10 Mbit/s")));
    let command = lens_command(&mut client);
    let outcome = client.request("workspace/executeCommand", command).unwrap();
    assert!(outcome.as_str().unwrap().contains("(estimate): met"), "{outcome}");
    assert!(has(&client.hints(URI, 0..99), " · simulated "));
}

#[test]
fn a_simulation_ends_when_cancelled_in_any_way() {
    let hopeless = OFFICE.replace('?', "15 Mbit/s").replace("1e-6", "1e-30 using direct");
    for way in ["progress", "request", "edit"] {
        let mut client = Client::start(
            json!({ "initializationOptions": { "simulate": false, "timeLimit": 1e6 } }),
        );
        client.open(URI, &hopeless);
        let command = lens_command(&mut client);
        let id = client.ask("workspace/executeCommand", command);
        let token = client.wait_for(|message| message["params"]["value"]["kind"] == "report")["params"]["token"].take();
        match way {
            "progress" => {
                client.notify("window/workDoneProgress/cancel", json!({ "token": token }))
            }
            "request" => client.notify("$/cancelRequest", json!({ "id": id })),
            _ => client.edit(URI, Value::Null, OFFICE),
        }
        client.wait_for(|message| message["params"]["value"]["kind"] == "end");
        let outcome = client.wait_for(|message| message["method"] == "window/showMessage");
        assert!(
            outcome["params"]["message"].as_str().unwrap().contains("unfinished"),
            "{way}: {outcome}"
        );
    }
}
