//! The values of `--vary`.

use crate::base::{File, Rounding, round};
use crate::lang::check::Reader;
use crate::lang::compile;
use crate::model::Num;
use crate::numeric::{largest, smallest};

const POINTS: usize = 11;
pub const MAX_POINTS: usize = 10_000;
/// From this ratio of its ends on, a range is logarithmic unless it says otherwise.
const WIDE: f64 = 50.0;

/// A parameter, and for each of its values the text that sets it.
#[derive(Clone)]
pub struct Varied(pub Parameter, pub Vec<String>);

/// `name=a,b,c`, or `name=a..b` with any of `:points`, `:log` and `:linear`.
pub fn parse(text: &str, reader: &dyn Reader) -> Result<Varied, String> {
    let (name, text) = text
        .split_once('=')
        .ok_or("write a name, `=` and its values, as in size=10kB..1MB or n=10,20,50")?;
    let (mut parts, mut depth) = (text.split(':'), 0);
    let range = parts.next().and_then(|range| range.split_once(".."));
    let is_outer_comma = |letter: char| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        letter == ',' && depth == 0
    };
    let written: Vec<&str> =
        range.map_or_else(|| text.split(is_outer_comma).collect(), |ends| vec![ends.0, ends.1]);
    let (mut values, unit) = evaluated(&written, reader)?;
    // The text of a value with the right unit, and its number.
    let (sample, scale) = written
        .iter()
        .zip(values.clone())
        .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
        .ok_or("name a value")?;
    let (low, high) = (smallest(values.iter().copied()), largest(values.iter().copied()));
    let (mut is_log, mut points) = (low > 0.0 && high >= WIDE * low, POINTS);
    let mut texts: Vec<String> = written.iter().map(|text| text.to_string()).collect();
    if range.is_some() {
        for option in parts.map(str::trim) {
            match (option, option.parse()) {
                ("log", _) if low <= 0.0 => {
                    return Err("a logarithmic range needs ends above 0".into());
                }
                ("log" | "linear", _) => is_log = option == "log",
                (_, Ok(number @ 2..=MAX_POINTS)) => points = number,
                _ => {
                    return Err(format!(
                        "after `:` write `log`, `linear`, or from 2 to {MAX_POINTS} points"
                    ));
                }
            }
        }
        let (from, to) = (values[0], values[1]);
        let is_whole = ["", "ch", "packet"].contains(&unit.as_str())
            && from.fract() == 0.0
            && to.fract() == 0.0
            && high - low > 1.0;
        let value = |share: f64| {
            if is_log { from * (to / from).powf(share) } else { from + (to - from) * share }
        };
        let tidy =
            |value: f64| if is_whole { value.round() } else { round(value, 12, Rounding::Nearest) };
        values = (0..points).map(|step| tidy(value(step as f64 / (points - 1) as f64))).collect();
        values.dedup();
        texts = values
            .iter()
            .map(|value| {
                if scale == 0.0 {
                    "0".into()
                } else {
                    format!("{value:e} * (({sample}) / {scale:e})")
                }
            })
            .collect();
    }
    Ok(Varied(Parameter { name: name.trim().into(), unit, values, is_log }, texts))
}

/// Gives the values in base units, and their unit. A bare 0 fits any.
fn evaluated(texts: &[&str], reader: &dyn Reader) -> Result<(Vec<f64>, String), String> {
    let (mut values, mut unit) = (Vec::new(), None);
    for text in texts {
        let (plan, diagnostics) = compile(File::new("--vary", format!("show {text}")), reader, &[]);
        let item = plan.model.items.first().filter(|_| diagnostics.is_empty());
        let Some((Num::Known(value), its_unit)) = item.map(|item| (item.value, &item.unit)) else {
            return Err(format!(
                "`{text}` is not a constant{}",
                diagnostics.first().map_or(String::new(), |error| format!(": {}", error.message))
            ));
        };
        if (value != 0.0 || !its_unit.is_empty())
            && unit.get_or_insert(its_unit.clone()) != its_unit
        {
            return Err(format!(
                "`{text}` has another dimension than the values before it; give each its unit"
            ));
        }
        values.push(value);
    }
    Ok((values, unit.unwrap_or_default()))
}

/// Gives what to set at each point. The first parameter changes fastest.
pub fn settings(varied: &[Varied]) -> Vec<Vec<(String, String)>> {
    varied.iter().fold(vec![Vec::new()], |points, Varied(parameter, texts)| {
        let with = |text: &String| {
            points
                .iter()
                .map(|point| [point.clone(), vec![(parameter.name.clone(), text.clone())]].concat())
                .collect::<Vec<_>>()
        };
        texts.iter().flat_map(with).collect()
    })
}

#[derive(Clone, PartialEq)]
pub struct Parameter {
    pub name: String,
    pub unit: String,
    pub values: Vec<f64>,
    pub is_log: bool,
}
