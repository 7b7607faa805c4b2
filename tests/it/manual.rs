//! The docs, the examples and the standard library say what the product does.

use crate::support::*;
use std::collections::HashMap;

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

fn pages() -> Vec<(String, String)> {
    [
        files(".", "md"),
        files("docs", "md"),
        files("docs/guides", "md"),
        files("docs/reference", "md"),
        files("docs/theory", "md"),
    ]
    .concat()
}

#[test]
fn every_example_meets_its_targets_without_a_warning() {
    for (path, _) in files("examples", "net") {
        let output = netdim(&["run", &path], "");
        assert_eq!((output.status, output.err.as_str()), (0, ""), "{path}\n{}", output.out);
    }
}

#[test]
fn every_model_in_the_docs_runs() {
    let pages = pages();
    let models: Vec<&str> = pages.iter().flat_map(|(_, page)| blocks(page, "net")).collect();
    assert!(models.len() >= 3);
    models.into_iter().for_each(|model| assert!(!results(model).is_empty()));
}

/// A `console` block that runs netdim holds one command, with no quotes in it, and what that prints.
/// It may name a `net` block of its page whose first line is a comment with a file's name.
#[test]
fn every_session_in_the_docs_is_real() {
    let mut sessions = 0;
    for (path, page) in pages() {
        let saved = blocks(&page, "net").into_iter().filter_map(|model| {
            let name = model.lines().next()?.strip_prefix("# ")?;
            name.ends_with(".net").then(|| (name, scratch(name, model)))
        });
        let saved: HashMap<_, _> = saved.collect();
        for session in blocks(&page, "console") {
            let (command, printed) = session.split_once('\n').unwrap();
            let arguments =
                command.strip_prefix("$ netdim ").or(command.strip_prefix("$ cargo run -- "));
            let Some(arguments) = arguments else { continue };
            sessions += 1;
            let words = arguments.split(' ').map(|word| saved.get(word).map_or(word, |own| &own.1));
            let output = netdim(&words.collect::<Vec<_>>(), "");
            assert_eq!(output.err + &output.out, printed, "{path}");
        }
    }
    assert!(sessions >= 3);
}

#[test]
fn the_standard_library_compiles_and_documents_every_name() {
    let page = include_str!("../../docs/reference/stdlib.md");
    for (path, text) in files("stdlib", "net") {
        let module = path.trim_start_matches("stdlib/").trim_end_matches(".net");
        let mut model = format!("use std.{module}\n");
        for (above, line) in text.lines().zip(text.lines().skip(1)) {
            let mut words = line.split([' ', '(']);
            let (Some(keyword @ ("let" | "source" | "fn" | "class")), Some(name)) =
                (words.next(), words.next())
            else {
                continue;
            };
            assert!(above.starts_with("# "), "{name} has no doc comment");
            if name.starts_with('_') {
                continue;
            }
            assert!(
                page.contains(&format!("`{name}`")) || page.contains(&format!("`{name}(")),
                "docs/reference/stdlib.md lacks {name}"
            );
            model += &match keyword {
                "let" if !line.contains("discrete(") => format!("show {name}\n"),
                "source" => format!("show mean({name})\n"),
                _ => String::new(),
            };
        }
        assert!(model.contains("show") || text.contains("fn "), "{path} has nothing to check");
        assert!(values(&model).iter().all(|&value| value > 0.0), "{path}");
    }
}

#[test]
fn every_link_in_the_docs_leads_somewhere() {
    for (path, page) in pages() {
        for link in page.split("](").skip(1).map(|rest| rest.split(')').next().unwrap()) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let own = std::path::Path::new(&path);
            let target = if file.is_empty() { own.into() } else { own.with_file_name(file) };
            assert!(link.contains("://") || target.exists(), "{path}: {link}");
            let is_it = |line: &str| {
                line.starts_with('#')
                    && line
                        .trim_start_matches(['#', ' '])
                        .to_lowercase()
                        .replace(',', "")
                        .replace(' ', "-")
                        == heading
            };
            let has_heading = || std::fs::read_to_string(&target).unwrap().lines().any(is_it);
            assert!(heading.is_empty() || has_heading(), "{path}: {link}");
        }
    }
}

#[test]
fn the_contents_list_every_page_and_the_bibliography_every_author() {
    let contents = include_str!("../../docs/SUMMARY.md");
    let bibliography = std::fs::read_to_string("docs/theory/bibliography.md").unwrap();
    for (path, page) in pages().into_iter().filter(|page| page.0.starts_with("docs")) {
        let name = path["docs/".len()..].replace('\\', "/");
        assert!(name == "SUMMARY.md" || contents.contains(&format!("({name})")), "{path}");
        let words =
            Vec::from_iter(page.split([' ', '\n', '(', ')', ',']).filter(|word| !word.is_empty()));
        for two in words.windows(2).filter(|two| two[0].starts_with(char::is_uppercase)) {
            if two[1].parse::<u16>().is_ok_and(|year| (1900..2030).contains(&year)) {
                let is_it = |line: &str| line.contains(two[0]) && line.contains(two[1]);
                assert!(bibliography.lines().any(is_it), "{path}: {two:?}");
            }
        }
    }
}
