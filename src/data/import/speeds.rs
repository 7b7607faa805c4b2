//! Capacities and demands, as cells and attributes spell them.

use super::Amount;
use crate::data::excerpt;
use crate::data::table::numbers::Numbers;
use crate::data::table::{Separator, has_word, is_unknown, units, words};
use crate::lang::check::Mark;

const LARGEST: f64 = 1e30;
const CAPACITY: [&str; 9] = [
    "capacity",
    "bandwidth",
    "bw",
    "speed",
    "cap",
    "linkspeed",
    "ifspeed",
    "kapazität",
    "bandbreite",
];
/// With one of these, a heading is about something other than a whole rate.
const NOT_A_RATE: [&str; 14] = [
    "cost",
    "price",
    "unit",
    "units",
    "used",
    "free",
    "spare",
    "reserved",
    "available",
    "percent",
    "pct",
    "class",
    "type",
    "factor",
];
/// SONET's unit, of which SDH's is three.
const OC_1: f64 = 51.84e6;

pub fn names_rate(heading: &str, words: &[&str]) -> bool {
    has_word(heading, words) && !has_word(heading, &NOT_A_RATE) && !heading.contains('%')
}

pub fn names_capacity(heading: &str) -> bool {
    names_rate(heading, &CAPACITY)
}

/// The bits a second in a unit. For a link, people write `Gb` and `G` for Gbit/s.
pub fn unit(text: &str) -> Option<f64> {
    let text = text.trim_matches(['(', ')', '[', ']', ' ']);
    let ethernet =
        ["igE", "bE", "BE", "E", "ig"].iter().find_map(|suffix| text.strip_suffix(suffix));
    let per_second = |measure: crate::lang::check::Measure| {
        (measure.is_rate || !text.contains(['B', 'y'])).then_some(measure.bits)
    };
    let spelled = units::unit(text)
        .or_else(|| units::unit(&text.to_lowercase()).filter(|_| text.contains("BIT")));
    spelled
        .and_then(|unit| per_second(unit.0))
        .or_else(|| units::bare_prefix(&ethernet.unwrap_or(text).to_uppercase()))
}

pub fn unit_of_heading(heading: &str) -> Option<f64> {
    let bracketed = heading.find(['(', '[']).and_then(|start| unit(&heading[start..]));
    let last =
        || words(heading).last().filter(|last| last.ends_with("bit")).and_then(|last| unit(last));
    bracketed
        .or(units::in_heading(heading).filter(|unit| unit.0.is_rate).map(|unit| unit.0.bits))
        .or_else(last)
}

/// Reads a cell. `usual` is the unit of one that names none.
pub fn amount(
    text: &str,
    usual: Option<f64>,
    numbers: &mut Numbers,
    line: u64,
) -> Result<Option<Amount>, String> {
    let carrier = [("OC", OC_1), ("STM", 3.0 * OC_1)].into_iter().find_map(|(name, rate)| {
        Some(
            rate * f64::from(
                text.strip_prefix(name)?.trim_matches(['-', ' ', 'c']).parse::<u16>().ok()?,
            ),
        )
    });
    if carrier.is_some() || is_unknown(text) {
        return Ok(carrier.map(Amount::BitsPerSecond));
    }
    let (value, named) = numbers.read(text, line)?;
    let refusal = || {
        format!(
            "{} is not a rate; write it as in `10 Gbit/s`, and each link of a bundle in a row of its own",
            excerpt(text)
        )
    };
    let unit = if named.is_empty() { usual } else { Some(unit(named).ok_or_else(refusal)?) };
    match unit.map_or(Amount::Plain(value), |unit| Amount::BitsPerSecond(value * unit)) {
        amount if amount.in_bits(1.0) > LARGEST => {
            Err(format!("{} is not a number from 0 to 1e30", excerpt(text)))
        }
        amount => Ok(Some(amount)),
    }
}

/// Reads a number as a program writes it.
pub fn written(text: &str, usual: Option<f64>) -> Result<Option<Amount>, String> {
    amount(text.trim(), usual, &mut Numbers::new(Some(Mark::Point), Separator::Spaces), 0)
}

/// Reads the capacity from the attributes of an edge, as the Topology Zoo and others name them.
pub fn capacity(attributes: &[(String, String)]) -> Result<Option<Amount>, String> {
    let named = |name: &str| {
        attributes
            .iter()
            .find(|attribute| attribute.0.eq_ignore_ascii_case(name))
            .map(|attribute| attribute.1.trim())
    };
    if let Some(raw) = named("linkspeedraw") {
        return written(raw, Some(1.0));
    }
    let prefix = named("linkspeedunits").and_then(unit);
    let is_plain = |name: &str| ["capacity", "bandwidth"].contains(&name.to_lowercase().as_str());
    let fitting = attributes
        .iter()
        .filter(|attribute| names_capacity(&attribute.0))
        .min_by_key(|attribute| !is_plain(&attribute.0));
    match fitting.map(|(name, text)| (name, written(text, unit_of_heading(name).or(prefix)))) {
        Some((name, read)) if read.is_ok() || is_plain(name) => read,
        // A label gives a capacity only if it is one rate and nothing else.
        _ => {
            let labels = ["linklabel", "label"]
                .into_iter()
                .filter_map(named)
                .filter(|label| !label.starts_with('<'));
            Ok(labels
                .filter_map(|label| written(label, None).ok()?)
                .find(|amount| matches!(amount, Amount::BitsPerSecond(_))))
        }
    }
}
