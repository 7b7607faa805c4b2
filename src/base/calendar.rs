//! Dates and long times for people.

use super::quantity::show;

/// Shows seconds since 1970 to the minute, or to the second if that matters.
pub fn show_date(seconds: f64) -> String {
    let Some(date) = chrono::DateTime::from_timestamp(seconds.round() as i64, 0) else {
        return show(seconds, "s");
    };
    date.format(if seconds.round() % 60.0 == 0.0 { "%Y-%m-%d %H:%M" } else { "%Y-%m-%d %H:%M:%S" })
        .to_string()
}

pub fn show_duration(seconds: f64) -> String {
    let units = [("days", 86_400.0, 2.0), ("h", 3600.0, 1.0), ("min", 60.0, 1.0)];
    match units.into_iter().find(|&(_, length, least)| seconds >= least * length) {
        Some((unit, length, _)) => format!("{} {unit}", show(seconds / length, "")),
        None => show(seconds, "s"),
    }
}
