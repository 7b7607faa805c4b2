//! Numbers as people read them: a few digits, and a unit of fitting size.

/// Which way to round the last digit shown. A needed capacity must never be shown too small.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rounding {
    Nearest,
    Up,
    Down,
}

pub const DIGITS: usize = 4;

/// `unit` is in base units, as in JSON.
pub fn show(value: f64, unit: &str) -> String {
    show_rounded(value, unit, DIGITS, Rounding::Nearest)
}

/// Shows a figure that is itself approximate.
pub fn roughly(value: f64, unit: &str) -> String {
    show_rounded(value, unit, 3, Rounding::Nearest)
}

pub fn show_rounded(value: f64, unit: &str, digits: usize, rounding: Rounding) -> String {
    if unit.is_empty() && value.fract() == 0.0 && value.abs() < 1e15 {
        return format!("{}", value + 0.0);
    } else if unit == "ch" && value.fract() == 0.0 && value.abs() < 1e15 {
        return format!("{} ch", value + 0.0);
    } else if unit == "packet" && value.fract() == 0.0 && value.abs() < 1e15 {
        return format!("{} packet{}", value + 0.0, if value == 1.0 { "" } else { "s" });
    }
    let value = round(value, digits, rounding);
    let size = value.abs();
    let prefixed = |steps: &[(&str, f64)], size: f64| {
        let step = steps.iter().rev().find(|step| size >= step.1).unwrap_or(&steps[0]);
        (step.0.to_string(), step.1)
    };
    let large = [("", 1.0), ("k", 1e3), ("M", 1e6), ("G", 1e9), ("T", 1e12)];
    let (unit, scale) = match unit {
        _ if size == 0.0 => (unit.into(), 1.0),
        "bit" | "bit/s" => {
            let (prefix, scale) = prefixed(&large, size);
            (format!("{prefix}{unit}"), scale)
        }
        "1/bit" => {
            let (prefix, scale) = prefixed(&large, 999.99 / size);
            (format!("1/{prefix}bit"), 1.0 / scale)
        }
        "s" => prefixed(&[("ns", 1e-9), ("µs", 1e-6), ("ms", 1e-3), ("s", 1.0)], size),
        _ => (unit.into(), 1.0),
    };
    let number = number(round(value / scale, digits, Rounding::Nearest));
    match unit.strip_prefix("1/") {
        Some(per) => format!("{number}/{per}"),
        None if unit.is_empty() => number,
        None => format!("{number} {unit}"),
    }
}

/// Rounds to so many significant digits. A value that misses a round number only by rounding error in its last bits
/// goes to that number, whichever way was asked.
pub fn round(value: f64, digits: usize, rounding: Rounding) -> f64 {
    let decimal = |value: f64| format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    let nearest: f64 = decimal(value);
    let sign = match rounding {
        Rounding::Up if nearest < value => 1.0,
        Rounding::Down if nearest > value => -1.0,
        _ => return nearest,
    };
    if (nearest - value).abs() <= 1e-14 * value.abs() {
        return nearest;
    }
    let last_digit = 10f64.powi(value.abs().log10().floor() as i32 + 1 - digits as i32);
    decimal(nearest + sign * last_digit)
}

fn number(value: f64) -> String {
    if value == 0.0 || (1e-3..1e6).contains(&value.abs()) {
        format!("{}", value + 0.0)
    } else {
        format!("{value:e}")
    }
}

/// The same value in the other units that people think in.
pub fn in_other_units(value: f64, unit: &str) -> Vec<String> {
    const CELL: f64 = 424.0;
    let plain = |value: f64, unit: &str| {
        format!("{} {unit}", number(round(value, DIGITS, Rounding::Nearest)))
    };
    match unit {
        "bit" | "bit/s" if value != 0.0 => {
            vec![
                show(value / 8.0, unit).replace("bit", "B"),
                plain(value / CELL, &unit.replace("bit", "cells")),
            ]
        }
        "s" if value.abs() >= 3600.0 => vec![plain(value / 3600.0, "h")],
        "s" if value.abs() >= 60.0 => vec![plain(value / 60.0, "min")],
        "s" if value != 0.0 && value.abs() < 1.0 => vec![plain(value, "s")],
        "1/bit" if value > 0.0 => {
            vec![format!("a factor of 10 in {}", show(std::f64::consts::LN_10 / value, "bit"))]
        }
        "" if (1e-3..1.0).contains(&value) => vec![percent(value, DIGITS)],
        "" if (1e-300..1e-3).contains(&value) => {
            vec![format!("1 in {}", number(round(1.0 / value, DIGITS, Rounding::Nearest)))]
        }
        _ => Vec::new(),
    }
}

pub fn percent(share: f64, digits: usize) -> String {
    format!("{}%", number(round(100.0 * share, digits, Rounding::Nearest)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_fit_the_size() {
        assert_eq!(show(8_912_345.0, "bit/s"), "8.912 Mbit/s");
        assert_eq!(show(999_990.0, "bit"), "1 Mbit");
        assert_eq!(show(1e-4, "s"), "100 µs");
        assert_eq!(show(1.5018e-6, "1/bit"), "1.502/Mbit");
        assert_eq!(show(6.846e-21, ""), "6.846e-21");
        assert_eq!(show(123_456.0, ""), "123456");
        assert_eq!(show(0.0, "bit"), "0 bit");
    }

    #[test]
    fn directed_rounding_stays_on_its_side() {
        assert_eq!(round(8_912_001.0, 4, Rounding::Up), 8_913_000.0);
        assert_eq!(round(9_999.9, 4, Rounding::Down), 9_999.0);
        assert_eq!(round(9_999.1, 4, Rounding::Up), 10_000.0);
        assert_eq!(round(0.1 + 0.2, 4, Rounding::Up), 0.3);
    }
}
