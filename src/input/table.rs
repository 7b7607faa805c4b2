//! Rows of a table as people save it: any of the usual encodings, separators and decimal marks.

use csv::ByteRecord;
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::io::Read;

/// The form of a file is told from so many bytes at its start.
const SAMPLE: u64 = 1 << 16;
/// Separates nothing in a text file.
const NONE: u8 = 0x1f;

/// What a spreadsheet writes for a failed formula. It is no comment.
const FAULTS: [&str; 6] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"];

pub struct Row<'a> {
    pub line: u64,
    cells: &'a ByteRecord,
    decimal: char,
    /// Its value, if the row is just a whole number, as in most long traces.
    whole: Option<f64>,
}

/// The first bytes of a stream, and then the whole of it.
pub fn peek<R: Read>(mut input: R) -> Result<(Vec<u8>, impl Read), String> {
    let mut start = Vec::new();
    input.by_ref().take(SAMPLE).read_to_end(&mut start).map_err(|error| error.to_string())?;
    Ok((start.clone(), std::io::Cursor::new(start).chain(input)))
}

/// UTF-16 with no byte-order mark shows by its zero bytes.
pub fn unmarked_utf16(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let is_zero_at = |parity: usize| {
        4 * bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() > bytes.len()
    };
    is_zero_at(1).then_some(UTF_16LE).or(is_zero_at(0).then_some(UTF_16BE))
}

/// Visits each row that is neither blank nor a comment. An error gains its line.
pub fn rows(
    input: impl Read,
    mut visit: impl FnMut(&Row) -> Result<(), String>,
) -> Result<(), String> {
    let (start, input) = peek(input)?;
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding(unmarked_utf16(&start)).utf8_passthru(true).strip_bom(true).bom_override(true);
    let (sample, input) = peek(decoder.build(input))?;
    if sample.contains(&0)
        || (sample.len() as u64 == SAMPLE && !sample.iter().any(|byte| b"\r\n".contains(byte)))
    {
        return Err("it is not lines of text; unpack it, or save it as CSV".into());
    }
    let (separator, decimal) = form(&String::from_utf8_lossy(&sample));
    let mut reader = csv::ReaderBuilder::new();
    let mut reader = reader
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .buffer_capacity(SAMPLE as usize)
        .from_reader(input);
    // The reader stops between a carriage return and its line feed.
    let ahead = u64::from(!sample.contains(&b'\r'));
    let (mut record, mut split) = (ByteRecord::new(), ByteRecord::new());
    while reader.read_byte_record(&mut record).map_err(|error| error.to_string())? {
        let whole = (record.len() == 1).then(|| whole_number(record.as_slice())).flatten();
        let bytes = record.as_slice().trim_ascii();
        let is_fault = || FAULTS.iter().any(|fault| bytes.starts_with(fault.as_bytes()));
        if bytes.first().is_none_or(|&first| first == b'#' && !is_fault()) {
            continue;
        }
        let is_spaced =
            whole.is_none() && separator == NONE && bytes.iter().any(u8::is_ascii_whitespace);
        if is_spaced {
            split.clear();
            split.extend(bytes.split(u8::is_ascii_whitespace).filter(|cell| !cell.is_empty()));
        }
        let (start, end) = (record.position().map_or(0, csv::Position::line), reader.position());
        let line = (end.line() - ahead).max(start).max(end.record());
        visit(&Row { line, cells: if is_spaced { &split } else { &record }, decimal, whole })
            .map_err(|why| format!("line {line}: {why}"))?;
    }
    Ok(())
}

/// Up to 15 digits, which a float holds exactly.
#[inline]
fn whole_number(digits: &[u8]) -> Option<f64> {
    let add = |number: i64, digit: &u8| {
        digit.is_ascii_digit().then(|| 10 * number + i64::from(digit - b'0'))
    };
    (1..16).contains(&digits.len()).then(|| digits.iter().try_fold(0, add))?.map(|own| own as f64)
}

/// The separator and the decimal mark. Titles come first, so the last lines tell.
fn form(sample: &str) -> (u8, char) {
    let lines = sample
        .split(['\r', '\n'])
        .filter(|line| line.contains(char::is_alphanumeric) && !line.starts_with('#'));
    let lines: Vec<&str> = lines.rev().take(200).collect();
    let unquoted = |line: &str, mark: u8| {
        line.split('"').step_by(2).any(|part| part.as_bytes().contains(&mark))
    };
    let is_common =
        |&mark: &u8| 2 * lines.iter().filter(|line| unquoted(line, mark)).count() > lines.len();
    let separator = [b'\t', b';', b'|', b','].into_iter().find(is_common).unwrap_or(NONE);
    let numbers = || lines.iter().flat_map(|line| line.split([char::from(separator), ' ', '"']));
    // In 1.234 and 1,234 the mark may group thousands.
    let is_decimal = |mark: char| {
        let is_digits =
            |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let mut parts = numbers().filter_map(|number| number.split_once(mark));
        parts.any(|(whole, part)| {
            is_digits(whole)
                && is_digits(part)
                && (part.len() != 3 || whole.len() > 3 || whole == "0")
        })
    };
    (separator, if is_decimal('.') || !(is_decimal(',') || separator == b';') { '.' } else { ',' })
}

impl Row<'_> {
    /// Up to its last cell that is not empty.
    #[inline]
    pub fn width(&self) -> usize {
        if self.whole.is_some() {
            return 1;
        }
        (0..self.cells.len())
            .rfind(|&column| !self.cells[column].trim_ascii().is_empty())
            .map_or(0, |last| last + 1)
    }

    pub fn text(&self, column: usize) -> String {
        let bytes = self.cells.get(column).unwrap_or_default();
        let text =
            std::str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode(bytes).0, Into::into);
        text.trim_matches(|character: char| {
            character.is_whitespace() || "\u{feff}\u{200b}\"".contains(character)
        })
        .into()
    }

    /// The first column with one of these headings, in any case.
    pub fn find(&self, headings: &[&str]) -> Option<usize> {
        (0..self.cells.len()).find(|&column| {
            headings
                .iter()
                .any(|heading| self.text(column).to_lowercase() == heading.to_lowercase())
        })
    }

    /// A finite number that is not negative.
    #[inline]
    pub fn number(&self, column: usize) -> Result<f64, String> {
        let whole = self.whole.filter(|_| column == 0);
        whole
            .or_else(|| whole_number(self.cells.get(column)?))
            .map_or_else(|| self.real(column), Ok)
    }

    fn real(&self, column: usize) -> Result<f64, String> {
        match self.cells.get(column) {
            Some(bytes) if self.decimal == '.' => {
                let number = std::str::from_utf8(bytes).ok().and_then(|text| text.parse().ok());
                number
                    .filter(|number| (0.0..=1e40).contains(number))
                    .map_or_else(|| self.spelled(column), Ok)
            }
            _ => self.spelled(column),
        }
    }

    fn spelled(&self, column: usize) -> Result<f64, String> {
        let (text, other) = (self.text(column), if self.decimal == '.' { ',' } else { '.' });
        let shown: String = text.chars().take(40).collect();
        match text.replace(',', ".").replace('−', "-").parse::<f64>() {
            _ if text.is_empty() => {
                Err(format!("column {} is empty; write 0 if that is meant", column + 1))
            }
            Ok(_) if text.contains(other) => Err(format!(
                "the `{other}` in `{shown}` may be a decimal mark or may group thousands; save numbers with no grouping, and with one kind of mark"
            )),
            Ok(number) if (0.0..=1e40).contains(&number) => Ok(number),
            Ok(_) => Err(format!("`{shown}` is not between 0 and 1e40")),
            Err(_) => Err(format!(
                "`{shown}` is not a number; save plain numbers, with no units, grouping, dates or totals"
            )),
        }
    }
}
