//! Definitions, references and renaming, and models of several files.

use super::*;

const SITES: &str = "# The rate.\nlet rate = 2 bps\nlink wan { capacity: rate }\n";
const MAIN: &str = "use \"sites.net\"\nroute r = constant(1 bps) via wan\nshow rate\n";

/// A workspace with `main.net` open, and `sites.net` and `other.net` on disk.
fn workspace() -> (tempfile::TempDir, Client, impl Fn(&str) -> String) {
    let folder = tempfile::Builder::new().prefix("größe ").tempdir().unwrap();
    let root = folder.path().canonicalize().unwrap();
    std::fs::write(root.join("sites.net"), SITES).unwrap();
    std::fs::write(root.join("other.net"), "use \"sites.net\"\nshow 2 * rate\n").unwrap();
    std::fs::write(root.join("unrelated.net"), "use std.qos\nlet rate = 1\nshow rate\n").unwrap();
    let mut client = Client::start(json!({ "rootUri": file_uri(&root) }));
    let uri = move |name: &str| file_uri(root.join(name));
    client.open(&uri("main.net"), MAIN);
    (folder, client, uri)
}

#[test]
fn definitions_lead_into_used_files_and_the_standard_library() {
    let (_folder, mut client, uri) = workspace();
    let found =
        client.request("textDocument/definition", at(&uri("main.net"), MAIN, "wan")).unwrap();
    assert_eq!(found, json!([{ "uri": uri("sites.net"), "range": range(SITES, "wan") }]));
    let found =
        client.request("textDocument/definition", at(&uri("main.net"), MAIN, "sites")).unwrap();
    assert_eq!(found[0]["uri"], uri("sites.net"));

    let model = "use std.voice\nshow talk_spurt";
    client.open(URI, model);
    let found =
        &client.request("textDocument/definition", at(URI, model, "talk_spurt")).unwrap()[0];
    let path =
        lsp_types::Url::parse(found["uri"].as_str().unwrap()).unwrap().to_file_path().unwrap();
    assert_eq!(found["range"], range(&std::fs::read_to_string(path).unwrap(), "talk_spurt"));
}

#[test]
fn references_and_renaming_reach_files_that_are_not_open() {
    let (_folder, mut client, uri) = workspace();
    let mut parameters = at(&uri("main.net"), MAIN, "rate");
    parameters["context"] = json!({ "includeDeclaration": false });
    assert_eq!(
        client
            .request("textDocument/references", parameters.clone())
            .unwrap()
            .as_array()
            .unwrap()
            .len(),
        3
    );

    parameters["newName"] = "speed".into();
    let changes = client.request("textDocument/rename", parameters).unwrap()["changes"].take();
    assert_eq!(changes.as_object().unwrap().len(), 3);
    assert_eq!(
        applied(SITES, &changes[uri("sites.net")]),
        "# The rate.\nlet speed = 2 bps\nlink wan { capacity: speed }\n"
    );
    assert!(changes.get(uri("other.net")).is_some());
}

#[test]
fn renaming_follows_scopes_and_refuses_to_change_meaning() {
    let model = "use std.voice\nlet n = 1\nfn f(x) = x * n\nshow f(x: 2) + sum([x for x in 1..2]) * talk_spurt / 1 s";
    let mut client = opened(model);
    let mut rename = |needle, name: &str| {
        let mut parameters = at(URI, model, needle);
        parameters["newName"] = name.into();
        client
            .request("textDocument/rename", parameters)
            .map(|edit| applied(model, &edit["changes"][URI]))
    };
    assert_eq!(
        rename("x)", "y").unwrap(),
        model.replace("f(x) = x", "f(y) = y").replace("x: 2", "y: 2")
    );
    for (needle, name) in [
        ("x)", "n"),
        ("n =", "x"),
        ("n =", "sum"),
        ("n =", "via"),
        ("n =", "a b"),
        ("sum", "total"),
        ("talk_spurt", "t"),
    ] {
        assert!(rename(needle, name).is_err(), "{needle} to {name}");
    }
}

#[test]
fn a_rename_is_refused_where_it_would_make_a_unit_miss_a_use_or_hide_a_name_elsewhere() {
    let (folder, mut client, uri) = workspace();
    std::fs::write(folder.path().join("user.net"), "use \"sites.net\"\nshow pi").unwrap();
    for (uri, model, name) in [
        (URI, "let rate = 4\nshow 8 Mbit/rate", "s"),
        (URI, "let rate = 4\nshow rate +", "k"),
        (&uri("sites.net"), SITES, "pi"),
    ] {
        client.open(uri, model);
        let mut parameters = at(uri, model, "rate =");
        parameters["newName"] = name.into();
        assert!(client.request("textDocument/rename", parameters).is_err(), "{name}");
    }
}

#[test]
fn a_model_follows_edits_to_a_used_file_saved_or_not() {
    let (folder, mut client, uri) = workspace();
    let (main, sites) = (uri("main.net"), uri("sites.net"));
    client.hints_once(&main, |hints| has(hints, "2 bit/s"));
    client.open(&sites, SITES);
    client.edit(&sites, range(SITES, "2"), "7");
    client.hints_once(&main, |hints| has(hints, "7 bit/s"));

    client.edit(&sites, range(SITES, "bps"), "bit");
    let diagnostic =
        &client.diagnostics_once(&main, |found| says(found, "in sites.net, line 3"))[0];
    assert_eq!(
        (&diagnostic["range"], &diagnostic["relatedInformation"][0]["location"]["uri"]),
        (&range(MAIN, "\"sites.net\""), &sites.clone().into())
    );

    client.notify("textDocument/didClose", json!({ "textDocument": { "uri": sites } }));
    client.hints_once(&main, |hints| has(hints, "2 bit/s"));
    std::fs::write(folder.path().join("sites.net"), SITES.replace('2', "9")).unwrap();
    client.notify(
        "workspace/didChangeWatchedFiles",
        json!({ "changes": [{ "uri": sites, "type": 2 }] }),
    );
    client.hints_once(&main, |hints| has(hints, "9 bit/s"));
}

#[test]
fn the_outline_lists_declarations_and_targets() {
    let symbols = opened(OFFICE)
        .request("textDocument/documentSymbol", json!({ "textDocument": { "uri": URI } }))
        .unwrap();
    let names: Vec<_> =
        symbols.as_array().unwrap().iter().map(|symbol| symbol["name"].as_str().unwrap()).collect();
    assert_eq!(
        names,
        ["phone", "edge", "office", "loss(edge) <= 1e-6", "load(edge)", "delay(office)"]
    );
}
