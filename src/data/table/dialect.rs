//! Tells what separates a table's cells.

use super::numbers::figure;
use crate::lang::check::Mark;

/// Titles come first, so the last lines of a sample tell.
const LINES: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    Byte(u8),
    Spaces,
}

/// The separator that a line such as `sep=;` declares to a spreadsheet.
pub fn declared(line: &[u8]) -> Option<Separator> {
    match line.strip_prefix(b"\"").unwrap_or(line) {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', byte, ..] if !b"\r\n\"".contains(byte) => {
            Some(Separator::Byte(*byte))
        }
        _ => None,
    }
}

pub fn separator(sample: &str, decimal: Option<Mark>) -> Separator {
    if let Some(separator) = declared(sample.as_bytes()) {
        return separator;
    }
    let lines = sample.split(['\r', '\n']);
    let lines = lines.filter(|line| line.contains(char::is_alphanumeric) && !line.starts_with('#'));
    let all: Vec<&str> = lines.rev().take(LINES).collect();
    // Notes and titles without a digit must not outvote a short table.
    let mut lines =
        Vec::from_iter(all.iter().copied().filter(|line| line.contains(char::is_numeric)));
    if 3 * lines.len() < all.len() || lines.len() < 3 {
        lines = all;
    }
    let unquoted = |line: &str, byte: u8| {
        line.split('"').step_by(2).any(|part| part.as_bytes().contains(&byte))
    };
    let is_most = |holds: &dyn Fn(&str) -> bool| {
        2 * lines.iter().filter(|line| holds(line)).count() > lines.len()
    };
    let are_numbers = |line: &str| {
        let words = Vec::from_iter(line.split_whitespace());
        let is_number = |word: &&str| {
            figure(word)
                .filter(|_| !word.ends_with(',') && !word.starts_with(','))
                .is_some_and(|figure| figure.unit.is_empty() && figure.value(Mark::Comma).is_some())
        };
        words.iter().all(is_number) && (words.len() > 1 || decimal == Some(Mark::Comma))
    };
    let is_common =
        |&byte: &u8| is_most(&|line| unquoted(line, byte) && !(byte == b',' && are_numbers(line)));
    [b'\t', b';', b'|', b','].into_iter().find(is_common).map_or(Separator::Spaces, Separator::Byte)
}
