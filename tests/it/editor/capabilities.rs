//! An editor gets only what it says that it can take.

use super::*;

const MODEL: &str = "# Not *bold*, but `a\\_b`.\nsource s = onoff(1 bps, 1 s, 2 s)\nlet idle = 1\nlet idle = 2\nshow mean(s) using exact";

fn with(capabilities: Value, text: &str) -> Client {
    let settings = json!({ "hints": { "wait": 1e6 } });
    let mut client =
        Client::start(json!({ "capabilities": capabilities, "initializationOptions": settings }));
    client.open(URI, text);
    client
}

#[test]
fn an_editor_that_cannot_refresh_gets_final_hints_at_its_first_request() {
    let helix = json!({ "workspace": { "inlayHint": { "refreshSupport": false } } });
    let model = include_str!("../../../examples/cameras.net");
    let hints = with(helix, model).hints(URI, 0..99);
    assert!(hints.len() == 7 && has(&hints, "Mbit (estimate)"), "{hints:?}");
    assert!(!has(&hints, "(approximation") && !has(&hints, "(bound"), "{hints:?}");
}

#[test]
fn options_are_offered_only_to_an_editor_that_knows_them() {
    let offered = |capabilities| {
        let parameters = json!({ "capabilities": capabilities });
        Client::spawn(".".as_ref()).request("initialize", parameters).unwrap()["capabilities"]
            .take()
    };
    let bare = offered(json!({ "general": { "positionEncodings": ["utf-8"] } }));
    assert_eq!(bare["positionEncoding"], "utf-16");
    assert!(bare["renameProvider"] == true && bare["codeActionProvider"] == true);
    let full = offered(json!({ "textDocument": { "rename": { "prepareSupport": true } } }));
    assert_eq!(full["renameProvider"]["prepareProvider"], true);
    serde_json::from_value::<lsp_types::ServerCapabilities>(full).unwrap();
}

#[test]
fn a_bare_editor_gets_plain_text_and_the_first_versions_forms() {
    let mut client = with(json!({}), MODEL);
    let mut ask = |feature: &str, needle| {
        client.request(&format!("textDocument/{feature}"), at(URI, MODEL, needle)).unwrap()
    };
    let hover = ask("hover", "s =")["contents"].take();
    assert_eq!(hover["kind"], "plaintext");
    let expected = "source s = onoff(1 bps, 1 s, 2 s)\n\nNot *bold*, but `a\\_b`.";
    assert!(hover["value"].as_str().unwrap().starts_with(expected), "{hover}");
    assert!(ask("hover", "exact")["contents"]["value"].as_str().unwrap().starts_with("exact · "));

    let signature = &ask("signatureHelp", "2 s")["signatures"][0];
    assert!(signature["documentation"].is_string() && signature["parameters"][2]["label"] == "off");
    for item in ask("completion", "mean").as_array().unwrap() {
        assert!(item["kind"].as_u64().unwrap() <= 18 && !item["documentation"].is_object());
        assert_eq!(item["textEdit"]["newText"], item["label"]);
    }
    let symbols = ask("documentSymbol", "");
    assert_eq!(symbols[0]["location"]["range"], range(MODEL, "source s = onoff(1 bps, 1 s, 2 s)"));
    assert!(
        symbols.as_array().unwrap().iter().all(|symbol| symbol["kind"].as_u64().unwrap() <= 18)
    );
}

#[test]
fn diagnostics_have_tags_and_related_places_only_where_those_are_shown() {
    for (field, model) in [("tags", "let idle = 1\nshow 2"), ("relatedInformation", MODEL)] {
        for (mut client, is_capable) in [(opened(model), true), (with(json!({}), model), false)] {
            let found = client.diagnostics_once(URI, |found| !found.is_empty());
            assert_eq!(found[0].get(field).is_some(), is_capable, "{found:?}");
        }
    }
}

#[test]
fn fixes_are_commands_for_an_editor_without_literals_and_follow_the_kinds_asked_for() {
    let model = "show 10 mbps";
    let mut parameters = document(URI);
    parameters["range"] = range(model, "mbps");
    parameters["context"] = json!({ "diagnostics": [] });
    let fixes = |client: &mut Client, parameters: &Value| {
        client.request("textDocument/codeAction", parameters.clone()).unwrap()
    };
    assert_eq!(fixes(&mut with(json!({}), model), &parameters), json!([]));

    let mut client = with(json!({ "workspace": { "applyEdit": true } }), model);
    let command = fixes(&mut client, &parameters)[0].take();
    client.ask("workspace/executeCommand", command);
    let request = client.wait_for(|message| message["method"] == "workspace/applyEdit");
    assert_eq!(applied(model, &request["params"]["edit"]["changes"][URI]), "show 10 Mbps");

    for (kind, count) in [("quickfix", 1), ("source.organizeImports", 0)] {
        parameters["context"]["only"] = json!([kind]);
        assert_eq!(fixes(&mut opened(model), &parameters).as_array().unwrap().len(), count);
    }
}
