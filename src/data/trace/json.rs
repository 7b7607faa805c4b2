//! Finds the samples in a JSON document, and writes them as one table.
//!
//! Samples are a list of rows, of records or of numbers, or lists of one length side by side. The texts that stand
//! beside such a list label its rows.

use crate::data::stream::Stream;
use crate::data::table::has_word;
use serde_json::{Map, Value};
use std::collections::HashMap;
use std::io::Read;

/// A parsed document takes about ten times its size.
const MAX_BYTES: u64 = 256 << 20;
/// These name the cells of the rows beside them.
const HEADINGS: [&str; 4] = ["columns", "legend", "labels", "fields"];
/// Their texts describe the answer, and no series.
const UNTELLING: [&str; 7] =
    ["status", "resultType", "jsonrpc", "about", "StatusCode", "id", "statement_id"];

type Cells = Vec<(String, String)>;

pub fn is_json(start: &[u8]) -> bool {
    let mut signs = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    match (signs.next(), signs.next()) {
        (Some(b'{'), Some(b'"' | b'}')) => true,
        // A log may open each line with a date in brackets.
        (Some(b'['), _) => serde_json::Deserializer::from_slice(start)
            .into_iter::<serde::de::IgnoredAny>()
            .find_map(Result::err)
            .is_none_or(|error| error.is_eof() || error.line() > 1 || error.column() > 40),
        _ => false,
    }
}

/// Several documents in a row, as in JSON Lines, count as a list.
pub fn as_table(input: Stream) -> Result<String, String> {
    let mut bytes = Vec::new();
    input.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(|error| error.to_string())?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(format!(
            "it is JSON of over {} MiB; export it as CSV, which may have any size",
            MAX_BYTES >> 20
        ));
    }
    let text = without_bare_nan(&String::from_utf8_lossy(&bytes));
    drop(bytes);
    let documents: Result<Vec<Value>, _> =
        serde_json::Deserializer::from_str(&text).into_iter().collect();
    let mut documents = documents.map_err(|error| format!("it is not valid JSON: {error}"))?;
    let document = if documents.len() == 1 { documents.remove(0) } else { Value::Array(documents) };
    let mut table = Table::default();
    match document["intervals"]
        .as_array()
        .filter(|intervals| intervals.iter().all(|interval| interval["sum"].is_object()))
    {
        Some(intervals) => table.iperf(intervals),
        None => table.search(&document, "value", &Vec::new(), &Map::new()),
    }
    let complaint = document["error"]
        .as_str()
        .map_or(String::new(), |error| format!(", but the error {}", crate::data::excerpt(error)));
    table.text().ok_or(format!("it is JSON that holds no list of samples{complaint}"))
}

/// Python and rrdtool write `NaN`, which JSON lacks.
fn without_bare_nan(text: &str) -> String {
    [",NaN", " NaN", "[NaN", ":NaN"]
        .iter()
        .fold(text.into(), |text, bare| text.replace(bare, &bare.replace("NaN", "null")))
}

fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::Array(_) | Value::Object(_) => None,
        Value::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    }
}

fn is_numeric(value: &Value) -> bool {
    value.is_number()
        || value.is_null()
        || value
            .as_str()
            .is_some_and(|text| text.starts_with(|letter: char| letter.is_ascii_digit()))
}

/// The values of a record, with those of its inner records under dotted names.
fn flatten(
    record: &Map<String, Value>,
    prefix: &str,
    cells: &mut Cells,
    is_taken: fn(&Value) -> bool,
) {
    for (key, value) in record {
        match value {
            Value::Object(inner) => flatten(inner, &format!("{prefix}{key}."), cells, is_taken),
            _ if is_taken(value) => {
                cells.extend(scalar(value).map(|text| (format!("{prefix}{key}"), text)))
            }
            _ => {}
        }
    }
}

fn holds_samples(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(|item| !item.is_string() || is_numeric(item)),
        Value::Object(record) => record.values().any(holds_samples),
        _ => false,
    }
}

#[derive(Default)]
struct Table {
    columns: HashMap<String, usize>,
    /// Each row is a line that ends with its last cell.
    lines: String,
}

impl Table {
    fn push<'a>(&mut self, cells: impl Iterator<Item = (&'a str, &'a str)>) {
        let mut row = Vec::new();
        for (name, text) in cells {
            if !self.columns.contains_key(name) {
                self.columns.insert(name.into(), self.columns.len());
            }
            let column = self.columns[name];
            row.resize(row.len().max(column + 1), String::new());
            row[column] = quoted(text);
        }
        self.lines += &(row.join(",") + "\n");
    }

    fn push_labelled(&mut self, cells: &Cells, labels: &Cells) {
        self.push(cells.iter().chain(labels).map(|(name, text)| (name.as_str(), text.as_str())));
    }

    fn text(self) -> Option<String> {
        let mut headings = vec![String::new(); self.columns.len()];
        self.columns.iter().for_each(|(name, &column)| headings[column] = quoted(name));
        (!self.lines.is_empty()).then(|| headings.join(",") + "\n" + &self.lines)
    }

    /// iperf3 gives each interval by stream and then in sum. Its last one may be a short remainder.
    fn iperf(&mut self, intervals: &[Value]) {
        let sums =
            intervals.iter().map(|interval| &interval["sum"]).filter(|sum| sum["omitted"] != true);
        let seconds = |sum: &Value| sum["seconds"].as_f64().unwrap_or_default();
        let first = sums.clone().next().map_or(0.0, seconds);
        for sum in sums.filter(|sum| seconds(sum) >= first / 2.0) {
            self.push(
                [
                    ("time", &*sum["start"].to_string()),
                    ("bits_per_second", &sum["bits_per_second"].to_string()),
                ]
                .into_iter(),
            );
        }
    }

    fn search(&mut self, value: &Value, name: &str, labels: &Cells, parent: &Map<String, Value>) {
        match value {
            Value::Object(record) => self.record(record, labels),
            Value::Array(items)
                if items.iter().any(|item| item.is_object() && holds_samples(item)) =>
            {
                items.iter().for_each(|item| self.search(item, name, labels, parent));
            }
            Value::Array(items) => self.list(items, name, labels, parent),
            _ => {}
        }
    }

    fn record(&mut self, record: &Map<String, Value>, outer: &Cells) {
        let mut labels = Vec::new();
        for (key, value) in record
            .iter()
            .filter(|(key, value)| !UNTELLING.contains(&key.as_str()) && !holds_samples(value))
        {
            match value {
                Value::Object(inner) => flatten(inner, "", &mut labels, Value::is_string),
                _ => labels.extend(value.as_str().map(|text| (key.clone(), text.into()))),
            }
        }
        labels.splice(0..0, outer.iter().cloned());
        let is_column = |value: &Value| {
            holds_samples(value)
                && value
                    .as_array()
                    .is_some_and(|items| items.iter().all(|item| scalar(item).is_some()))
        };
        let columns = Vec::from_iter(
            record
                .iter()
                .filter(|entry| is_column(entry.1))
                .filter_map(|(key, value)| Some((key, value.as_array()?))),
        );
        let longest = columns.iter().map(|column| column.1.len()).max().unwrap_or(0);
        let others = Vec::from_iter(
            record.iter().filter(|entry| holds_samples(entry.1) && !is_column(entry.1)),
        );
        for place in 0..if others.is_empty() { longest } else { 0 } {
            let full = columns.iter().filter(|column| column.1.len() == longest);
            self.push_labelled(
                &full
                    .filter_map(|(key, items)| Some((key.to_string(), scalar(&items[place])?)))
                    .collect(),
                &labels,
            );
        }
        for &(key, value) in &others {
            let mut labels = labels.clone();
            labels.extend((others.len() > 1).then(|| ("series".into(), key.clone())));
            self.search(value, key, &labels, record);
        }
    }

    fn list(&mut self, items: &[Value], name: &str, labels: &Cells, parent: &Map<String, Value>) {
        // rrdtool's `xport` keeps its legend and its times under `meta`.
        let beside = |key: &str| parent.get(key).or_else(|| parent.get("meta")?.get(key));
        let headings = HEADINGS
            .iter()
            .find_map(|key| beside(key)?.as_array())
            .map_or(Vec::new(), |names| names.iter().filter_map(scalar).collect());
        let steps =
            beside("start").and_then(Value::as_f64).zip(beside("step").and_then(Value::as_f64));
        for (place, item) in items.iter().enumerate() {
            let mut cells = Cells::new();
            match item {
                Value::Object(record) => flatten(record, "", &mut cells, |_| true),
                Value::Array(row) => {
                    // Graphite puts the time last, and all others put it first.
                    let time = if name == "datapoints" { 1 } else { 0 };
                    let lacks_time =
                        headings.len() + 1 == row.len() || (headings.is_empty() && row.len() == 2);
                    let heading = |column: usize| match lacks_time {
                        true if column == time => "time".into(),
                        true => headings
                            .get(column.saturating_sub(1))
                            .map_or("value".into(), String::clone),
                        false => headings
                            .get(column)
                            .map_or(format!("value {}", column + 1), String::clone),
                    };
                    cells.extend(
                        row.iter()
                            .enumerate()
                            .filter_map(|(column, cell)| Some((heading(column), scalar(cell)?))),
                    );
                }
                _ => cells.extend(scalar(item).map(|text| ("value".into(), text))),
            }
            if let Some((start, step)) = steps
                .filter(|_| !cells.iter().any(|cell| has_word(&cell.0, &["time", "timestamp"])))
            {
                cells.insert(0, ("time".into(), (start + step * place as f64).to_string()));
            }
            self.push_labelled(&cells, labels);
        }
    }
}

fn quoted(text: &str) -> String {
    match text.contains([',', '"', '\n', '\r', '#']) {
        true => format!("\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " ")),
        false => text.into(),
    }
}
