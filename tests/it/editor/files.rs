//! Files that change on disk, and models that are not open.

use super::*;
use std::path::{Path, PathBuf};

const TRACED: &str = "show mean(trace(\"../day.csv\", interval: 1 s, unit: 1 bit))";
const SITES: &str = "let rate = 2 bps\n";

fn write(path: PathBuf, text: &str) -> String {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(&path, text).unwrap();
    file_uri(path)
}

fn folder() -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().canonicalize().unwrap();
    (folder, path)
}

#[test]
fn a_file_that_appears_changes_or_goes_is_noticed_without_a_word_from_the_editor() {
    for (model, name, first, second) in [
        (TRACED, "day.csv", "1\n3\n", "10\n30\n"),
        ("use \"../sites.txt\"\nshow rate", "sites.txt", SITES, "let rate = 20 bps\n"),
    ] {
        let (_folder, root) = folder();
        let uri = write(root.join("models/main.net"), model);
        let mut client = Client::start(json!({ "rootUri": file_uri(root.join("models")) }));
        client.open(&uri, model);
        client.diagnostics_once(&uri, |found| says(found, "no such file"));
        write(root.join(name), first);
        client.diagnostics_once(&uri, <[Value]>::is_empty);
        client.hints_once(&uri, |hints| has(hints, "2 bit/s"));
        write(root.join(name), second);
        client.wait_for(|message| message["method"] == "workspace/codeLens/refresh");
        client.hints_once(&uri, |hints| has(hints, "20 bit/s"));
        std::fs::remove_file(root.join(name)).unwrap();
        client.diagnostics_once(&uri, |found| says(found, "no such file"));
    }
}

#[test]
fn the_next_answer_rests_on_the_new_trace() {
    let (_folder, root) = folder();
    let uri = write(root.join("models/main.net"), TRACED);
    write(root.join("day.csv"), "1\n3\n");
    let settings = json!({ "hints": { "wait": 1e6 } });
    let mut client =
        Client::start(json!({ "capabilities": {}, "initializationOptions": settings }));
    client.open(&uri, TRACED);
    assert_eq!(client.hints(&uri, 0..9), [(0, "2 bit/s".into())]);
    write(root.join("day.csv"), "10\n30\n");
    assert_eq!(client.hints(&uri, 0..9), [(0, "20 bit/s".into())]);

    // As `cp -p` would leave it: of the same length and date.
    if cfg!(unix) {
        let date = root.join("day.csv").metadata().unwrap().modified().unwrap();
        write(root.join("day.csv"), "20\n40\n");
        let file = std::fs::File::options().write(true).open(root.join("day.csv")).unwrap();
        file.set_modified(date).unwrap();
        assert_eq!(client.hints(&uri, 0..9), [(0, "30 bit/s".into())]);
    }
}

#[test]
fn no_probability_is_kept_from_the_old_trace() {
    let (_folder, root) = folder();
    let model = "source day = trace(\"day.csv\", interval: 1 s, unit: 1 bit)\n\
                 buffer b { capacity: 3 bps, size: 1 bit }\nroute all = day via b\nshow loss(b)";
    let uri = write(root.join("main.net"), model);
    let settings = json!({ "hints": { "wait": 1e6 } });
    let mut client =
        Client::start(json!({ "capabilities": {}, "initializationOptions": settings }));
    // Both traces have the same mean and peak. Of 12 bits, the first loses 2 and the second 1.
    write(root.join("day.csv"), &"4\n4\n4\n0\n0\n0\n".repeat(50));
    client.open(&uri, model);
    assert_eq!(client.hints(&uri, 0..9).last(), Some(&(3, "0.1667".into())));
    write(root.join("day.csv"), &"4\n4\n0\n0\n4\n0\n".repeat(50));
    assert_eq!(client.hints(&uri, 0..9).last(), Some(&(3, "0.08333".into())));
}

/// The names of the files that a rename in `sites` changes. References must find the same.
fn renamed(client: &mut Client, sites: &str) -> Vec<String> {
    let mut parameters = at(sites, SITES, "rate");
    parameters["newName"] = "speed".into();
    parameters["context"] = json!({ "includeDeclaration": true });
    let edit = client.request("textDocument/rename", parameters.clone()).unwrap();
    let uris: Vec<&String> = edit["changes"].as_object().unwrap().keys().collect();
    let found = client.request("textDocument/references", parameters).unwrap();
    let found = found.as_array().unwrap().iter().map(|place| place["uri"].as_str().unwrap());
    assert_eq!(found.collect::<Vec<_>>(), uris);
    let mut names: Vec<String> =
        uris.iter().map(|uri| Path::new(uri).file_stem().unwrap().display().to_string()).collect();
    names.sort();
    names
}

/// Gives the URI of the file that the others use.
fn project(root: &Path) -> String {
    for (name, used) in [
        ("above", "lib/"),
        ("lib/beside", ""),
        ("lib/more/below", "../"),
        ("models/cousin", "../lib/"),
    ] {
        write(root.join(format!("{name}.net")), &format!("use \"{used}sites.net\"\nshow rate"));
    }
    write(root.join("lib/sites.net"), SITES)
}

const ALL: [&str; 5] = ["above", "below", "beside", "cousin", "sites"];
const NEAR: [&str; 4] = ["above", "below", "beside", "sites"];

#[test]
fn a_rename_reaches_unopened_files_however_the_workspace_is_given() {
    let (_folder, root) = folder();
    let sites = project(&root);
    let listed = |name| json!({ "uri": file_uri(root.join(name)), "name": name });
    let check = |client: Client, parameters: Value, expected: &[&str]| {
        let mut client = client.initialized(parameters.clone());
        client.open(&sites, SITES);
        assert_eq!(renamed(&mut client, &sites), expected, "{parameters}");
    };
    let elsewhere = || Client::spawn(".".as_ref());
    check(elsewhere(), json!({ "rootUri": null, "workspaceFolders": [listed("")] }), &ALL);
    check(elsewhere(), json!({ "workspaceFolders": [listed("lib"), listed("models")] }), &ALL);
    check(elsewhere(), json!({ "rootPath": root }), &ALL);
    check(elsewhere(), json!({ "rootUri": null, "workspaceFolders": null }), &NEAR);
    check(Client::spawn(&root), json!({}), &ALL);
    std::fs::create_dir(root.join(".git")).unwrap();
    check(elsewhere(), json!({}), &ALL);
}

#[test]
fn folders_that_come_and_go_are_followed() {
    let (_folder, root) = folder();
    let (sites, mut client) = (project(&root), opened("use \"cousin.net\"\nshow 1"));
    client.open(&sites, SITES);
    let models = json!([{ "uri": file_uri(root.join("models")), "name": "models" }]);
    for (added, removed, expected) in
        [(&models, &json!([]), &ALL[..]), (&json!([]), &models, &NEAR)]
    {
        let event = json!({ "event": { "added": added, "removed": removed } });
        client.notify("workspace/didChangeWorkspaceFolders", event);
        assert_eq!(renamed(&mut client, &sites), expected);
        client.diagnostics_once(URI, |found| says(found, "no such file") == (expected == NEAR));
    }
}
