//! Dates and times of day, in the usual orders and with or without a zone.

use crate::lang::check::DateOrder;
use chrono::{Datelike, NaiveDate};

pub const DAY: f64 = 86_400.0;
pub const HOUR: f64 = 3600.0;
const DAYS_TO_1970: i32 = 719_163;

/// The starts of the months' names in English, German, French and Spanish.
#[rustfmt::skip]
const MONTHS: [&[&str]; 12] = [
    &["jan", "ene", "jän"], &["feb", "fév"], &["mar", "mär", "mrz"], &["apr", "avr", "abr"], &["may", "mai"],
    &["jun", "juin"], &["jul", "juil"], &["aug", "aoû", "ago"], &["sep"], &["oct", "okt"], &["nov"], &["dec", "dez", "déc", "dic"],
];
#[rustfmt::skip]
const FILLERS: [&str; 27] = [
    "t", "at", "de", "uhr", "st", "nd", "rd", "th", "mon", "tue", "wed", "thu", "fri", "sat", "sun", "monday", "tuesday",
    "wednesday", "thursday", "friday", "saturday", "sunday", "mo", "di", "mi", "do", "fr",
];
#[rustfmt::skip]
const ZONES: [(&str, f64); 22] = [
    ("z", 0.0), ("utc", 0.0), ("gmt", 0.0), ("wet", 0.0), ("west", 1.0), ("bst", 1.0), ("cet", 1.0), ("mez", 1.0),
    ("cest", 2.0), ("mesz", 2.0), ("eet", 2.0), ("eest", 3.0), ("jst", 9.0), ("aest", 10.0), ("aedt", 11.0),
    ("edt", -4.0), ("est", -5.0), ("cdt", -5.0), ("mdt", -6.0), ("mst", -7.0), ("pdt", -7.0), ("pst", -8.0),
];
/// These name several zones each, so their times count as local ones.
const UNCLEAR_ZONES: [&str; 2] = ["cst", "ist"];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stamp {
    /// Seconds since 1970, or since midnight if it has no date.
    pub seconds: f64,
    pub has_date: bool,
    pub has_time: bool,
    pub has_zone: bool,
    pub order: Order,
}

/// What a date tells of the order of day and month.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Order {
    #[default]
    Plain,
    Shown(DateOrder),
    Assumed,
}

fn midnight(year: u32, month: u32, day: u32) -> Option<f64> {
    let date = NaiveDate::from_ymd_opt(year as i32, month, day)
        .filter(|_| (1900..2200).contains(&year))?;
    Some(f64::from(date.num_days_from_ce() - DAYS_TO_1970) * DAY)
}

fn number(digits: &[u8]) -> Option<u32> {
    let add = |number: u32, digit: &u8| {
        digit.is_ascii_digit().then(|| 10 * number + u32::from(digit - b'0'))
    };
    (1..10).contains(&digits.len()).then(|| digits.iter().try_fold(0, add))?
}

fn of_day(hour: u32, minute: u32, second: u32) -> Option<f64> {
    (hour <= 24 && minute < 60 && second <= 60)
        .then(|| f64::from(3600 * hour + 60 * minute + second))
}

/// Reads `2024-05-14T17:00:00Z` and `2024-05-14 17:00:00`, which most long files have.
#[inline]
pub fn quickly(cell: &[u8]) -> Option<Stamp> {
    let [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', _, _, b':', _, _, b':', _, _, zone @ ..] =
        cell
    else {
        return None;
    };
    let field = |start: usize, length: usize| number(&cell[start..start + length]);
    let has_zone = matches!(zone, b"Z" | b".000Z");
    let seconds = midnight(field(0, 4)?, field(5, 2)?, field(8, 2)?)?
        + of_day(field(11, 2)?, field(14, 2)?, field(17, 2)?)?;
    (has_zone || zone.is_empty()).then_some(Stamp {
        seconds,
        has_date: true,
        has_time: true,
        has_zone,
        order: Order::Plain,
    })
}

/// Reads `20240514`, `202405141700` and `20240514T170000Z`.
pub fn compact(text: &str) -> Option<Stamp> {
    let digits = text.trim_end_matches('Z').replacen(['T', '_', '-', ' '], "", 1).into_bytes();
    let field = |start: usize| digits.get(start..start + 2).map_or(Some(0), number);
    let year = number(digits.get(..4).filter(|_| [8, 12, 14].contains(&digits.len()))?)
        .filter(|year| *year >= 1990)?;
    let seconds =
        midnight(year, field(4)?, field(6)?)? + of_day(field(8)?, field(10)?, field(12)?)?;
    Some(Stamp {
        seconds,
        has_date: true,
        has_time: digits.len() > 8,
        has_zone: text.ends_with('Z'),
        order: Order::Plain,
    })
}

/// Reads a date, a time of day or both. Of a range it takes the start. `assumed` settles a date such as 03/04/2024.
pub fn stamp(text: &str, assumed: DateOrder) -> Option<Stamp> {
    let start = [" - ", " – ", " to "]
        .iter()
        .find_map(|dash| text.split_once(dash).filter(|ends| ends.0.contains(':')));
    let text = start.map_or(text, |ends| ends.0);
    if text.len() > 80 {
        return None;
    } else if text.as_bytes().get(8) == Some(&b'T') && !text.contains(':') {
        return compact(text);
    }
    let (before, mut time, after) = split_at_time(text)?;
    let (after, offset) = without_offset(after)?;
    let (mut zone, mut numbers, mut month) = (offset, Vec::new(), None);
    let rest =
        format!("{before} {after}").to_lowercase().replace("a.m.", "am").replace("p.m.", "pm");
    if rest.contains(|letter: char| {
        !letter.is_alphanumeric() && !letter.is_whitespace() && !"-/.,:@[]_".contains(letter)
    }) {
        return None;
    }
    numbers.extend(
        rest.split(|letter: char| !letter.is_ascii_digit()).filter(|digits| !digits.is_empty()),
    );
    for word in rest.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty()) {
        if word == "am" || word == "pm" {
            time = Some(
                time.filter(|&time| time < 13.0 * HOUR)? % (12.0 * HOUR)
                    + if word == "pm" { 12.0 * HOUR } else { 0.0 },
            );
        } else if let Some(named) = ZONES.iter().find(|zone| zone.0 == word) {
            zone = zone.or(Some(named.1 * HOUR));
        } else if !FILLERS.contains(&word) && !UNCLEAR_ZONES.contains(&word) {
            month = Some(
                MONTHS.iter().position(|names| names.iter().any(|name| word.starts_with(name)))?
                    as u32
                    + 1,
            );
        }
    }
    let date = match (&numbers[..], month) {
        ([], None) => time.map(|_| None)?,
        _ => Some(date(
            &numbers,
            month,
            before.contains('.') || (before.is_empty() && after.contains('.')),
            assumed,
        )?),
    };
    // A version such as 1.2.10, or a port such as 1/2/10, is no date.
    if time.is_none()
        && month.is_none()
        && !numbers.iter().any(|digits| digits.len() == 4)
        && numbers.concat().len() < 6
    {
        return None;
    }
    Some(Stamp {
        seconds: date.map_or(0.0, |date| date.0) + time.unwrap_or(0.0) - zone.unwrap_or(0.0),
        has_date: date.is_some(),
        has_time: time.is_some(),
        has_zone: zone.is_some(),
        order: date.map_or(Order::Plain, |date| date.1),
    })
}

/// Gives what comes before a time of day, its seconds, and what follows. With no time, all comes before.
fn split_at_time(text: &str) -> Option<(&str, Option<f64>, &str)> {
    let is_digit = |letter: char| letter.is_ascii_digit();
    let hour_before = |colon: usize| text[..colon].trim_end_matches(is_digit).len();
    let colons = text.match_indices(':').map(|found| found.0);
    let Some(start) = colons
        .map(|colon| (hour_before(colon), colon))
        .find(|(start, colon)| (1..=2).contains(&(colon - start)))
    else {
        return Some((text, None, ""));
    };
    let after = text[start.0..].trim_start_matches(|letter| is_digit(letter) || letter == ':');
    let fields = text[start.0..text.len() - after.len()]
        .trim_end_matches(':')
        .split(':')
        .map(|field| number(field.as_bytes()));
    let whole = match fields.collect::<Option<Vec<u32>>>()?[..] {
        [hour, minute] => of_day(hour, minute, 0)?,
        [hour, minute, second] => of_day(hour, minute, second)?,
        _ => return None,
    };
    let part = after.strip_prefix(['.', ',']).filter(|part| part.starts_with(is_digit));
    let after = part.map_or(after, |part| part.trim_start_matches(is_digit));
    let fraction =
        part.and_then(|part| format!("0.{}", &part[..part.len() - after.len()]).parse().ok());
    Some((&text[..start.0], Some(whole + fraction.unwrap_or(0.0)), after))
}

/// Takes an offset such as `+02:00` or `GMT-0500` out of what follows a time, with any zone's name in brackets.
fn without_offset(after: &str) -> Option<(String, Option<f64>)> {
    let after = after.split('(').next().unwrap_or_default();
    let starts_offset = |&(place, _): &(usize, &str)| {
        !after[..place].ends_with(|letter: char| letter.is_ascii_digit())
    };
    let Some((place, sign)) = after.match_indices(['+', '-']).find(starts_offset) else {
        return Some((after.into(), None));
    };
    let rest = after[place + 1..]
        .trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == ':');
    let digits = after[place + 1..after.len() - rest.len()].replace(':', "");
    let value = number(digits.as_bytes())?;
    let (hours, minutes) = if digits.len() > 2 { (value / 100, value % 100) } else { (value, 0) };
    let offset = of_day(hours, minutes, 0)? * if sign == "-" { -1.0 } else { 1.0 };
    Some((
        format!("{} {}", &after[..place], rest.split('[').next().unwrap_or_default()),
        Some(offset),
    ))
}

fn date(
    numbers: &[&str],
    month: Option<u32>,
    is_dotted: bool,
    assumed: DateOrder,
) -> Option<(f64, Order)> {
    let value = |digits: &str| number(digits.as_bytes()).filter(|_| digits.len() <= 2);
    let year = |digits: &str| match (digits.len(), number(digits.as_bytes())?) {
        (2, short) => Some(short + if short < 70 { 2000 } else { 1900 }),
        (length, year) => (length == 4).then_some(year),
    };
    let plain = |year: Option<u32>, month: Option<u32>, day: &str| {
        Some((midnight(year?, month?, value(day)?)?, Order::Plain))
    };
    match (numbers, month) {
        ([first, day], Some(_)) if first.len() == 4 => plain(year(first), month, day),
        ([day, last], Some(_)) => plain(year(last), month, day),
        ([first, month, day], None) if first.len() == 4 => plain(year(first), value(month), day),
        ([day, month, last], None) if is_dotted => plain(year(last), value(month), day),
        ([first, second, last], None) => {
            let (first, second) = (value(first)?, value(second)?);
            let order = match (first > 12, second > 12) {
                (true, _) => Order::Shown(DateOrder::DayFirst),
                (_, true) => Order::Shown(DateOrder::MonthFirst),
                _ if first == second => Order::Plain,
                _ => Order::Assumed,
            };
            let is_day_first = if let Order::Shown(shown) = order { shown } else { assumed }
                == DateOrder::DayFirst;
            let (day, month) = if is_day_first { (first, second) } else { (second, first) };
            Some((midnight(year(last)?, month, day)?, order))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_moment_in_many_spellings() {
        let spellings = [
            "2024-05-14T17:05:00Z",
            "2024-05-14 17:05",
            "2024/5/14 17:05:00.000",
            "2024-05-14T19:05:00+02:00",
            "2024-05-14 12:05:00 -0500",
            "14.05.2024 17:05:00 - 17:10:00",
            "5/14/2024 5:05:00 PM",
            "14/05/24 17:05",
            "Tue, 14 May 2024 17:05:00 GMT",
            "Tue May 14 19:05:00 CEST 2024",
            "May 14, 2024 @ 17:05:00.000",
            "14/May/2024:17:05:00 +0000",
            "20240514T170500Z",
            "14-Mai-24 17:05",
            "17:05 14.05.2024",
            "Tue May 14 2024 22:35:00 GMT+0530 (India Standard Time)",
            "2024-05-14 17:05:00 +0000 UTC",
            "5/14/2024, 5:05\u{202f}p.m.",
            "2024-05-14 19:05:00+02",
        ];
        for text in spellings {
            assert_eq!(
                stamp(text, DateOrder::DayFirst).map(|stamp| stamp.seconds),
                Some(1_715_706_300.0),
                "{text}"
            );
            assert!(
                quickly(text.as_bytes())
                    .is_none_or(|quick| Some(quick) == stamp(text, DateOrder::DayFirst))
            );
        }
        for text in [
            "1.064.800",
            "192.0.2.1",
            "1/0/1",
            "1.2.10",
            "Gi0/1",
            "12.5",
            "2024-02-30",
            "eth0",
            "00:1a:2b",
            "1700000100:",
        ] {
            assert_eq!(stamp(text, DateOrder::DayFirst), None, "{text}");
        }
    }
}
