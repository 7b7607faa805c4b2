//! Parts a stream into rows and cells, in memory that follows its longest line.

use super::dialect::{self, Separator};
use super::is_failed_formula;
use crate::data::stream::Stream;
use crate::lang::check::Mark;
use encoding_rs::WINDOWS_1252;
use std::borrow::Cow;
use std::io::Read;

/// The form of a table is told from so many bytes, or from as many as hold so many lines.
const SAMPLE: usize = 1 << 18;
const SAMPLE_LINES: usize = 32;
const MAX_LINE: usize = 1 << 24;
/// A quote that is not closed within so many bytes of its line's end is a stray one.
const MAX_QUOTED: usize = 4096;

pub struct Rows<'a> {
    input: Stream<'a>,
    buffer: Vec<u8>,
    /// The bytes before this have been used.
    next: usize,
    is_at_end: bool,
    line: u64,
    cells: Vec<(usize, usize)>,
    pub separator: Separator,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub line: u64,
    bytes: &'a [u8],
    cells: &'a [(usize, usize)],
}

/// A row that outlives the reading of the next.
#[derive(Clone, Default)]
pub struct KeptRow {
    pub line: u64,
    pub whole: String,
    /// They end with the last one that is not empty.
    pub cells: Vec<String>,
    pub is_comment: bool,
}

fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

impl<'a> Rows<'a> {
    pub fn open(input: Stream<'a>, decimal: Option<Mark>) -> Result<Rows<'a>, String> {
        let mut rows = Rows::of(input, Separator::Spaces);
        let lines = |rows: &Rows| rows.buffer.iter().filter(|&&byte| is_line_end(byte)).count();
        while !rows.is_at_end && lines(&rows) < SAMPLE_LINES && rows.buffer.len() < MAX_LINE / 2 {
            rows.refill()?;
            if rows.buffer.contains(&0) {
                return Err("it is not lines of text; unpack it, or save it as CSV".into());
            }
        }
        rows.separator = dialect::separator(&String::from_utf8_lossy(rows.sample()), decimal);
        Ok(rows)
    }

    pub fn of(input: Stream<'a>, separator: Separator) -> Rows<'a> {
        Rows {
            input,
            buffer: Vec::new(),
            next: 0,
            is_at_end: false,
            line: 0,
            cells: Vec::new(),
            separator,
        }
    }

    fn sample(&self) -> &[u8] {
        let whole_lines = self.buffer.iter().rposition(|&byte| is_line_end(byte));
        &self.buffer[..whole_lines.map_or(0, |end| end + 1)]
    }

    /// The first rows, with the comments. It must be called before any row is read.
    pub fn head(&self, most: usize) -> Vec<KeptRow> {
        let (mut rows, mut head) = (Rows::of(Box::new(self.sample()), self.separator), Vec::new());
        while head.len() < most
            && let Ok(Some(row)) = rows.next_row()
        {
            head.push(row.kept());
        }
        head
    }

    /// Reads more, and ends the last line if the file does not.
    fn refill(&mut self) -> Result<(), String> {
        self.buffer.drain(..std::mem::take(&mut self.next));
        if self.buffer.len() > MAX_LINE {
            return Err(format!(
                "line {} is longer than {} MiB; save it as CSV",
                self.line + 1,
                MAX_LINE >> 20
            ));
        }
        let wanted = self.buffer.len().max(SAMPLE);
        self.buffer.reserve(wanted);
        let read = self.input.by_ref().take(wanted as u64).read_to_end(&mut self.buffer);
        self.is_at_end = read.map_err(|error| error.to_string())? < wanted;
        self.buffer.extend(self.is_at_end.then_some(b'\n'));
        Ok(())
    }

    /// Takes the next lines at hand for as long as each is one whole number, as in most long traces.
    pub fn whole_numbers(&mut self, mut visit: impl FnMut(f64)) {
        let (mut number, first) = (0i64, self.next);
        for (at, &byte) in (first..).zip(&self.buffer[first..]) {
            match byte {
                b'0'..=b'9' if at - self.next < 15 => number = 10 * number + i64::from(byte - b'0'),
                b'\r' if at > self.next && self.buffer.get(at + 1) == Some(&b'\n') => {}
                b'\n' if at > self.next => {
                    visit(std::mem::take(&mut number) as f64);
                    (self.next, self.line) = (at + 1, self.line + 1);
                }
                _ => return,
            }
        }
    }

    /// Gives the next row that is not blank.
    #[inline]
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>, String> {
        loop {
            let start = self.next;
            let mut splitter = Splitter {
                bytes: &self.buffer[start..],
                separator: self.separator,
                is_at_end: self.is_at_end,
                inner_lines: 0,
            };
            let Some((end, next)) = splitter.split(&mut self.cells) else {
                if self.is_at_end {
                    return Ok(None);
                }
                self.refill()?;
                continue;
            };
            let line = self.line + 1;
            (self.next, self.line) = (start + next, line + splitter.inner_lines);
            let bytes = &self.buffer[start..start + end];
            if bytes.first().is_some_and(u8::is_ascii_digit) || !is_blank(bytes, line) {
                return Ok(Some(Row {
                    line,
                    bytes: &self.buffer[start..start + end],
                    cells: &self.cells,
                }));
            }
        }
    }
}

/// A row of empty cells is blank too, and so is a rule drawn under headings.
fn is_blank(bytes: &[u8], line: u64) -> bool {
    let is_all = |signs: &[u8]| bytes.iter().all(|byte| signs.contains(byte));
    is_all(b" \t,;|\"\x1a")
        || (bytes.trim_ascii().len() > 2
            && is_all(b" \t-=+|:")
            && bytes.windows(3).any(|run| run == b"---" || run == b"==="))
        || (line == 1 && dialect::declared(bytes).is_some())
}

struct Splitter<'a> {
    bytes: &'a [u8],
    separator: Separator,
    is_at_end: bool,
    /// The line ends that lie within quotes.
    inner_lines: u64,
}

impl Splitter<'_> {
    /// Gives the end of the row and the start of the next, or `None` if more bytes are needed.
    #[inline]
    fn split(&mut self, cells: &mut Vec<(usize, usize)>) -> Option<(usize, usize)> {
        let (bytes, mut at) = (self.bytes, 0);
        let (one, other, is_spaced) = match self.separator {
            Separator::Byte(byte) => (byte, byte, false),
            Separator::Spaces => (b' ', b'\t', true),
        };
        cells.clear();
        loop {
            while (*bytes.get(at)? == b' ' && (is_spaced || one != b' '))
                || (is_spaced && bytes[at] == b'\t')
            {
                at += 1;
            }
            let start = at;
            let closing =
                if bytes[at] == b'"' { self.closing_quote(at, cells.len())? } else { None };
            at = closing.unwrap_or(at);
            at += bytes[at..]
                .iter()
                .position(|&byte| byte == one || byte == other || is_line_end(byte))?;
            match closing {
                Some(end) if bytes[end + 1..at].trim_ascii().is_empty() => {
                    cells.push((start + 1, end))
                }
                _ if is_spaced && at == start => {}
                _ => cells.push((start, at)),
            }
            match bytes[at] {
                b'\n' => return Some((at, at + 1)),
                b'\r' => return Some((at, at + 1 + usize::from(*bytes.get(at + 1)? == b'\n'))),
                _ => at += 1,
            }
        }
    }

    /// A quote spans lines only if it ends a cell, and the lines that it would swallow do not look like rows.
    fn closing_quote(&mut self, opening: usize, column: usize) -> Option<Option<usize>> {
        let (bytes, mut at, mut first_end) = (self.bytes, opening + 1, None);
        loop {
            match bytes.get(at) {
                None if self.is_at_end => return Some(None),
                None => return None,
                _ if first_end.is_some_and(|end| at > end + MAX_QUOTED) => return Some(None),
                Some(b'"') if *bytes.get(at + 1)? == b'"' => at += 1,
                Some(b'"') => break,
                Some(&byte) if is_line_end(byte) => drop(first_end.get_or_insert(at)),
                Some(_) => {}
            }
            at += 1;
        }
        let Some(first_end) = first_end else { return Some(Some(at)) };
        let Separator::Byte(separator) = self.separator else { return Some(None) };
        let inner = &bytes[first_end..at];
        let is_row = |line: &[u8]| {
            let cells = || line.split(|&byte| byte == separator);
            cells().count() > column.max(1)
                && cells().any(|cell| cell.first().is_some_and(u8::is_ascii_digit))
        };
        let ends_cell = bytes[at + 1] == separator || is_line_end(bytes[at + 1]);
        if !ends_cell || inner.split(|&byte| is_line_end(byte)).any(is_row) {
            return Some(None);
        }
        let count = |end: u8| inner.iter().filter(|&&byte| byte == end).count();
        self.inner_lines += count(b'\n').max(count(b'\r')) as u64;
        Some(Some(at))
    }
}

fn decode(bytes: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(bytes)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

impl<'a> Row<'a> {
    #[inline]
    pub fn is_comment(&self) -> bool {
        self.bytes.trim_ascii_start().first() == Some(&b'#')
            && !is_failed_formula(self.cell(0))
            && !(self.cell(0) == b"#" && self.bytes.get(1).is_some_and(|next| b",;".contains(next)))
    }

    /// Up to its last cell that is not empty.
    #[inline]
    pub fn width(&self) -> usize {
        (0..self.cells.len())
            .rfind(|&column| !self.cell(column).is_empty())
            .map_or(0, |last| last + 1)
    }

    #[inline]
    pub fn cell(&self, column: usize) -> &'a [u8] {
        self.cells.get(column).map_or(&[], |&(start, end)| self.bytes[start..end].trim_ascii_end())
    }

    /// A cell without its padding, and without the `="…"` or `'` that keeps it text in a spreadsheet.
    pub fn text(&self, column: usize) -> Cow<'a, str> {
        fn trimmed(text: &str) -> &str {
            let is_padding = |letter: char| {
                letter.is_whitespace() || "\u{feff}\u{200b}\u{200e}\"".contains(letter)
            };
            let text = text.strip_prefix("=\"").unwrap_or(text).trim_matches(is_padding);
            let inner = text.strip_prefix('\'');
            inner.map_or(text, |inner| inner.strip_suffix('\'').unwrap_or(inner))
        }
        match decode(self.cell(column)) {
            Cow::Borrowed(text) if !text.contains("\"\"") => Cow::Borrowed(trimmed(text)),
            text if text.contains("\"\"") && !text.starts_with(['=', '"']) => {
                text.replace("\"\"", "\"").into()
            }
            text => Cow::Owned(trimmed(&text).into()),
        }
    }

    pub fn kept(&self) -> KeptRow {
        KeptRow {
            line: self.line,
            whole: decode(self.bytes).trim().into(),
            cells: (0..self.width()).map(|column| self.text(column).into_owned()).collect(),
            is_comment: self.is_comment(),
        }
    }
}

impl KeptRow {
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }
}
