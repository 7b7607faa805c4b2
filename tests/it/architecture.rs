//! A module imports only from those above it in the table of `docs/architecture.md`.

use std::path::{Path, PathBuf};

fn sources(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

#[test]
fn imports_follow_the_order_of_the_modules() {
    let page = include_str!("../../docs/architecture.md");
    let rows = page
        .lines()
        .skip_while(|line| !line.starts_with("|---"))
        .take_while(|line| !line.is_empty());
    let order: Vec<&str> =
        rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2)).collect();
    let declared =
        include_str!("../../src/lib.rs").lines().filter_map(|line| line.strip_prefix("mod "));
    declared.for_each(|module| assert!(order.contains(&module.trim_end_matches(';')), "{module}"));
    for (place, module) in order.iter().enumerate() {
        for path in sources(&Path::new("src").join(module)) {
            for rest in std::fs::read_to_string(&path).unwrap().split("crate::").skip(1) {
                let used = rest.split(|character: char| !character.is_alphabetic()).next().unwrap();
                assert!(order[..=place].contains(&used), "{} imports `{used}`", path.display());
            }
        }
    }
}
