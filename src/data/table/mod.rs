//! Tables as people and programs save them: any of the usual separators, numbers, units and dates.

pub mod dates;
mod dialect;
pub mod numbers;
mod rows;
pub mod units;

pub use dialect::Separator;
pub use rows::{KeptRow, Row, Rows};

#[rustfmt::skip]
const UNKNOWN: [&str; 22] = [
    "", "-", "--", "–", "—", "?", "u", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "null", "(null)", "none", "nil",
    "unknown", "unkn", "undefined", "no data", "\\n",
];
#[rustfmt::skip]
const TOTALS: [&str; 30] = [
    "total", "totals", "subtotal", "grand", "sum", "sums", "summary", "average", "averages", "avg", "mean", "median",
    "min", "minimum", "max", "maximum", "percentile", "95th", "summe", "summen", "gesamt", "ergebnis", "gesamtergebnis",
    "mittelwert", "durchschnitt", "durchschnitte", "somme", "moyenne", "totaal", "totale",
];

/// Whether a cell says that there is no value.
pub fn is_unknown(text: &str) -> bool {
    UNKNOWN.iter().any(|word| text.eq_ignore_ascii_case(word)) || is_failed_formula(text.as_bytes())
}

/// What a spreadsheet writes for a failed formula, in any language. It is no comment.
fn is_failed_formula(cell: &[u8]) -> bool {
    let is_code = || !cell.iter().any(|byte| byte.is_ascii_lowercase() || *byte == b' ');
    match cell {
        b"#N/A" | b"#NV" | b"#N/B" | b"#N/D" | b"#I/T" | b"#NA" => true,
        [b'#', _, _, .., b'!' | b'?'] => is_code(),
        _ => cell.starts_with(b"Err:5"),
    }
}

/// Whether a cell opens a row that sums the table up.
pub fn is_total(text: &str) -> bool {
    let first = text.split(|letter: char| letter.is_whitespace() || ":(".contains(letter)).next();
    first.is_some_and(|first| TOTALS.iter().any(|word| first.eq_ignore_ascii_case(word)))
}

/// The words of a heading in lower case, parted at signs and at the humps of `ifInOctets`.
pub fn words(heading: &str) -> Vec<String> {
    let (mut spaced, mut was_lower) = (String::new(), false);
    for letter in heading.chars() {
        spaced.extend((was_lower && letter.is_uppercase()).then_some(' '));
        spaced.extend(if letter.is_alphanumeric() { letter } else { ' ' }.to_lowercase());
        was_lower = letter.is_lowercase();
    }
    spaced.split_whitespace().map(Into::into).collect()
}

pub fn has_word(heading: &str, wanted: &[&str]) -> bool {
    words(heading).iter().any(|word| wanted.contains(&word.as_str()))
}

/// The heading before any unit or remark in brackets.
pub fn stem(heading: &str) -> &str {
    heading.split(['(', '[']).next().unwrap_or_default().trim()
}

/// The same for names that differ only by case, spacing or Unicode form.
pub fn folded(name: &str) -> String {
    use unicode_normalization::UnicodeNormalization;
    let name = name.split_whitespace().collect::<Vec<_>>().join(" ");
    if name.is_ascii() { name.to_lowercase() } else { name.to_lowercase().nfkc().collect() }
}
