//! The rules of `docs/theory/architecture.md` on which folder may import which.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Stands for the files that lie directly in a folder.
const FILES: &str = ".";
const SHARED_BY_SOLVERS: [&str; 5] = ["sampling", "rare", "instant", "tails", "simulator"];

type Edges = BTreeSet<(String, String)>;

/// Words and single signs, without comments and texts.
fn tokens(code: &str) -> Vec<String> {
    let (mut tokens, mut rest) = (Vec::new(), code.replace("'\"'", "").replace("\\\\", ""));
    rest = rest.replace("\\\"", "").replace("::", "§");
    let mut letters = rest.chars().peekable();
    while let Some(letter) = letters.next() {
        match letter {
            '"' => drop(letters.find(|&next| next == '"')),
            '/' if letters.peek() == Some(&'/') => drop(letters.find(|&next| next == '\n')),
            _ if letter.is_whitespace() => {}
            _ => {
                let is_word = |letter: &char| letter.is_alphanumeric() || *letter == '_';
                let more = std::iter::from_fn(|| {
                    letters.next_if(|next| is_word(&letter) && is_word(next))
                });
                tokens.push([letter].into_iter().chain(more).collect());
            }
        }
    }
    tokens
}

/// Reads a path, or a tree of them in braces, from the module `at`.
fn paths(tokens: &mut &[String], mut at: Vec<String>, found: &mut Vec<Vec<String>>) {
    let first = tokens.split_off_first().unwrap();
    match first.as_str() {
        "{" => {
            while tokens[0] != "}" {
                match tokens[0].as_str() {
                    "," => *tokens = &tokens[1..],
                    "as" => *tokens = &tokens[2..],
                    _ => paths(tokens, at.clone(), found),
                }
            }
            return *tokens = &tokens[1..];
        }
        "crate" => at.clear(),
        "super" => drop(at.pop()),
        _ => at.push(first.clone()),
    }
    if tokens[0] == "§" {
        *tokens = &tokens[1..];
        paths(tokens, at, found);
    } else {
        found.push(at);
    }
}

fn imports(code: &str, mut module: Vec<String>) -> Vec<Vec<String>> {
    let (tokens, mut found) = (tokens(code), Vec::new());
    let mut rest = &tokens[..];
    while let [first, second, ..] = rest {
        let is_child = || Path::new("src").join(module.join("/")).join(first).is_dir();
        if second == "§" && (first == "crate" || first == "super" || is_child()) {
            paths(&mut rest, module.clone(), &mut found);
        } else {
            module.extend((first == "mod" && second == "tests").then(|| second.clone()));
            // The later parts of another path are no paths themselves.
            rest = &rest[if first == "§" { 2 } else { 1 }..];
        }
    }
    found
}

/// For each folder: which of its subfolders, and of its own files together, import which others.
fn graphs(folder: Vec<String>, all: &mut BTreeMap<String, Edges>) {
    for entry in std::fs::read_dir(Path::new("src").join(folder.join("/"))).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap().to_string();
        let inner = [&folder[..], std::slice::from_ref(&name)].concat();
        if path.is_dir() {
            graphs(inner, all);
            continue;
        }
        let module = if name == "mod" || name == "lib" { folder.clone() } else { inner };
        for mut target in imports(&std::fs::read_to_string(&path).unwrap(), module) {
            while !Path::new("src").join(target.join("/")).is_dir() {
                target.pop();
            }
            let depth = folder.iter().zip(&target).take_while(|(a, b)| a == b).count();
            let [from, to] =
                [&folder, &target].map(|path| path.get(depth).map_or(FILES, |name| name));
            let edges = all.entry(folder[..depth].join("/")).or_default();
            edges.extend((from != to).then(|| (from.into(), to.into())));
        }
    }
}

fn all_graphs() -> BTreeMap<String, Edges> {
    let mut all = BTreeMap::new();
    graphs(Vec::new(), &mut all);
    all
}

/// The edges that lie on a circle, or between two.
fn circles(mut edges: Edges) -> Edges {
    loop {
        let before = edges.clone();
        edges.retain(|(from, to)| {
            before.iter().any(|edge| edge.0 == *to) && before.iter().any(|edge| edge.1 == *from)
        });
        if edges == before {
            return edges;
        }
    }
}

#[test]
fn the_check_itself_sees_imports_and_circles() {
    let code =
        "use super::{a::{X, Y as Z}, b};\n// crate::c::X\nfn f() { crate::d::g(\"crate::e::X\") }";
    let found = imports(code, vec!["top".into(), "file".into()]);
    let found: Vec<String> = found.iter().map(|path| path.join("/")).collect();
    assert_eq!(found, ["top/a/X", "top/a/Y", "top/b", "d/g"]);
    let edges = [("a", "b"), ("b", "c"), ("c", "b")].map(|(a, b)| (a.into(), b.into()));
    assert_eq!(circles(edges.into()).len(), 2);
    let all = all_graphs();
    assert!(all["solve"].contains(&("packets".into(), "simulator".into())));
    assert!(all["solve/simulator"].contains(&("past".into(), "forward".into())));
    assert!(all["solve/packets"].contains(&(FILES.into(), "cycles".into())));
}

#[test]
fn no_folders_import_each_other_in_a_circle_at_any_depth() {
    for (folder, edges) in all_graphs() {
        assert_eq!(circles(edges), Edges::new(), "in src/{folder}");
    }
}

#[test]
fn a_family_of_solvers_imports_only_what_all_share() {
    for (from, to) in &all_graphs()["solve"] {
        assert!(from == FILES || SHARED_BY_SOLVERS.contains(&&to[..]), "`{from}` imports `{to}`");
    }
}

#[test]
fn the_top_folders_follow_the_order_of_the_page() {
    let page = include_str!("../../docs/theory/architecture.md").lines();
    let rows =
        page.skip_while(|line| !line.starts_with("|---")).take_while(|line| !line.is_empty());
    let order: Vec<&str> =
        rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2)).collect();
    let place = |name: &str| order.iter().position(|&row| row == name).expect(name);
    for (from, to) in all_graphs()[""].iter().filter(|edge| edge.0 != FILES) {
        assert!(place(from) > place(to), "`{from}` imports `{to}`");
    }
}

/// The order alone would let these through.
#[test]
fn folders_do_not_know_what_the_page_rules_out() {
    let ruled_out = [
        ("traffic", "model"),
        ("traffic", "lang"),
        ("problem", "lang"),
        ("solve", "lang"),
        ("eval", "lang"),
    ];
    let edges = &all_graphs()[""];
    for (from, to) in ruled_out {
        assert!(!edges.contains(&(from.into(), to.into())), "`{from}` imports `{to}`");
    }
}
