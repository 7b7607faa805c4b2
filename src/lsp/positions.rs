//! Between byte offsets and the protocol's lines and UTF-16 columns.

use crate::base::{File, Span};
use lsp_types::{Position, Range};

pub fn position(file: &File, offset: usize) -> Position {
    let starts = file.line_starts();
    let line = starts.partition_point(|&start| start <= offset) - 1;
    let before = file.text.get(starts[line]..offset).unwrap_or_default();
    Position::new(line as u32, before.encode_utf16().count() as u32)
}

pub fn range(file: &File, span: Span) -> Range {
    Range::new(position(file, span.start), position(file, span.end))
}

/// A position past the end of its line, or of the file, counts as that end. One inside a
/// surrogate pair counts as the character's start.
pub fn offset(file: &File, position: Position) -> usize {
    let Some(&start) = file.line_starts().get(position.line as usize) else {
        return file.text.len();
    };
    let mut column = 0;
    for (offset, character) in file.text[start..].char_indices() {
        column += character.len_utf16();
        if column > position.character as usize || matches!(character, '\r' | '\n') {
            return start + offset;
        }
    }
    file.text.len()
}

pub fn offsets(file: &File, range: Range) -> std::ops::Range<usize> {
    let start = offset(file, range.start);
    start..offset(file, range.end).max(start)
}

/// The text after an edit. What is left of a split surrogate pair becomes U+FFFD, so that columns
/// stay in step with the editor's.
pub fn replaced(file: &File, range: Range, new: &str) -> String {
    let (old, end) = (offsets(file, range), range.end.max(range.start));
    let half = |at: Position, offset: usize| {
        let is_pair = file.text[offset..].starts_with(|next: char| next.len_utf16() == 2);
        if is_pair && position(file, offset) != at { "\u{fffd}" } else { "" }
    };
    let (first, last) = (half(range.start, old.start), half(end, old.end));
    let rest = old.end + if last.is_empty() { 0 } else { char::MAX.len_utf8() };
    [&file.text[..old.start], first, new, last, &file.text[rest..]].concat()
}
