//! Units of data and of rates, as cells and headings spell them.

use super::{has_word, words};
use crate::lang::check::Measure;

const PREFIXES: [(&str, &str); 5] =
    [("k", "kilo"), ("m", "mega"), ("g", "giga"), ("t", "tera"), ("p", "peta")];
const PER: [(&str, f64); 12] = [
    ("/s", 1.0),
    ("/sec", 1.0),
    ("/second", 1.0),
    ("/sek", 1.0),
    ("ps", 1.0),
    ("persec", 1.0),
    ("persecond", 1.0),
    ("/min", 60.0),
    ("/minute", 60.0),
    ("/h", 3600.0),
    ("/hour", 3600.0),
    ("/day", 86_400.0),
];
const RATE_WORDS: [&str; 9] = [
    "rate",
    "irate",
    "speed",
    "throughput",
    "bandwidth",
    "bitrate",
    "derivative",
    "deriv",
    "geschwindigkeit",
];

/// A unit, and whether it is one such as `KByte` that is taken to count in steps of 1024.
pub type Spelled = (Measure, bool);

/// The factor of a prefix that stands alone, as in `10G`.
pub fn bare_prefix(text: &str) -> Option<f64> {
    let (letter, base) = text.strip_suffix('i').map_or((text, 1e3f64), |letter| (letter, 1024.0));
    let power =
        ["K", "M", "G", "T"].iter().position(|&prefix| prefix == letter.replace('k', "K"))?;
    Some(base.powi(power as i32 + 1))
}

/// Reads a text that is one unit and nothing else.
pub fn unit(text: &str) -> Option<Spelled> {
    let text: String = text.chars().filter(|letter| !letter.is_whitespace()).collect();
    let lower = text.to_ascii_lowercase();
    let per = PER.iter().find(|per| lower.ends_with(per.0));
    let end = text.len() - per.map_or(0, |per| per.0.len());
    let bases = [
        ("bits", 1.0),
        ("bit", 1.0),
        ("bytes", 8.0),
        ("byte", 8.0),
        ("octets", 8.0),
        ("octet", 8.0),
        ("b", 1.0),
        ("o", 8.0),
    ];
    let (base, mut bits) = bases.into_iter().find(|base| lower[..end].ends_with(base.0))?;
    let (prefix, written) = text[..end].split_at(end - base.len());
    match written {
        // Capitals throughout, or small letters throughout, do not tell bits from bytes. `mbps` is bits by custom.
        "B" if text.ends_with("PS") => {}
        "B" if text.ends_with("/S") => return None,
        "b" if per.is_none() && !prefix.is_empty() && text == lower && !prefix.ends_with('i') => {
            return None;
        }
        "o" | "O" if prefix.is_empty() || written == "O" || text == lower => return None,
        "B" => bits = 8.0,
        _ => {}
    }
    let is_loose = bits == 8.0
        && (prefix == "K" || (written.starts_with("By") && ["M", "G", "T"].contains(&prefix)));
    let prefix = prefix.to_ascii_lowercase();
    let is_binary = prefix.len() == 2 && prefix.ends_with('i');
    if !prefix.is_empty() {
        let is_named = |(short, long): &(&str, &str)| {
            prefix == *short || prefix == *long || (is_binary && prefix.starts_with(short))
        };
        bits *= if is_binary || is_loose { 1024f64 } else { 1e3 }
            .powi(PREFIXES.iter().position(is_named)? as i32 + 1);
    }
    Some((Measure { bits: bits / per.map_or(1.0, |per| per.1), is_rate: per.is_some() }, is_loose))
}

/// Finds the unit that a heading names, unless it names several or is a formula.
pub fn in_heading(heading: &str) -> Option<Spelled> {
    let is_part = |letter: char| letter.is_alphabetic() || letter == '/';
    let pieces =
        Vec::from_iter(heading.split(|letter| !is_part(letter)).filter(|piece| !piece.is_empty()));
    // A lone `B` is more often a name than a unit, and `[5m]` is a window.
    let is_enclosed = |piece: &str| {
        ["(", "[", "in "].iter().any(|before| heading.contains(&format!("{before}{piece}")))
    };
    let mut found = Vec::from_iter(
        pieces
            .iter()
            .filter(|piece| piece.len() > 1 || is_enclosed(piece))
            .filter_map(|piece| unit(piece)),
    );
    let words = words(heading);
    let is_prefix =
        |word: &String| PREFIXES.iter().any(|prefix| word == prefix.0 || word == prefix.1);
    if found.is_empty() {
        found.extend(words.iter().filter(|word| word.len() > 2).filter_map(|word| unit(word)));
    }
    let is_run_together = |word: &String| {
        ["in", "out", "rx", "tx"].iter().any(|way| {
            ["octets", "bytes"].iter().any(|base| word.ends_with(&format!("{way}{base}")))
        })
    };
    found.extend(unit("bytes").filter(|_| found.is_empty() && words.iter().any(is_run_together)));
    let (mut measure, is_loose) =
        *found.first().filter(|first| found.iter().all(|other| other == *first))?;
    let is_scaled =
        words.windows(2).any(|pair| {
            is_prefix(&pair[0])
                && unit(&pair[1]).is_some_and(|unit| unit.0.bits <= 8.0 && unit.0 == measure)
        }) || has_word(heading, &["1000", "1024", "thousand", "thousands", "million", "millions"]);
    if heading.contains(['*', '×']) || is_scaled {
        return None;
    }
    let joined = format!(" {} ", words.join(" "));
    let is_per = |times: &[&str]| {
        times.iter().any(|time| {
            joined.contains(&format!(" per {time} "))
                || pieces.iter().any(|piece| piece.to_lowercase().ends_with(&format!("/{time}")))
                || heading.to_lowercase().ends_with(&format!("/ {time}"))
        })
    };
    if !measure.is_rate {
        let times: [(&[&str], f64); 3] =
            [(&["s", "sec", "second"], 1.0), (&["min", "minute"], 60.0), (&["h", "hour"], 3600.0)];
        match times.iter().find(|time| is_per(time.0)) {
            Some(time) => measure = Measure { bits: measure.bits / time.1, is_rate: true },
            // Zabbix's "Bits received" is a rate, and so is `rate(bytes_total)`.
            None if has_word(heading, &RATE_WORDS)
                || joined.contains(" bits received")
                || joined.contains(" bits sent") =>
            {
                return None;
            }
            None => {}
        }
    }
    Some((measure, is_loose))
}

/// The seconds in the unit of time that a heading names.
pub fn seconds_in(heading: &str) -> Option<f64> {
    words(heading).iter().rev().find_map(|word| match word.as_str() {
        "s" | "sec" | "secs" | "seconds" => Some(1.0),
        "ms" | "msec" | "millis" | "milliseconds" => Some(1e-3),
        "us" | "µs" | "usec" | "micros" | "microseconds" => Some(1e-6),
        "ns" | "nanos" | "nanoseconds" => Some(1e-9),
        "min" | "minute" | "minutes" => Some(60.0),
        "h" | "hour" | "hours" => Some(3600.0),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headings_name_their_units() {
        let rate = |bits| Some(Measure { bits, is_rate: true });
        let volume = |bits| Some(Measure { bits, is_rate: false });
        let cases = [
            ("In (Mbps)", rate(1e6)),
            ("rx_kbps", rate(1e3)),
            ("Out [MB/s]", rate(8e6)),
            ("MBps", rate(8e6)),
            ("Bytes Received/sec", rate(8.0)),
            ("bits_per_second", rate(1.0)),
            ("BytesPerSec", rate(8.0)),
            ("Gbit / s", rate(1e9)),
            ("ifHCInOctets", volume(8.0)),
            ("size (B)", volume(8.0)),
            ("KiB", volume(8192.0)),
            ("megabits per second", rate(1e6)),
            ("rxkB/s", None),
            ("MBPS", rate(1e6)),
            ("MB/S", None),
            ("rx_kb", None),
            ("Site B", None),
            ("rate(rx_bytes_total[5m])", None),
            ("rx_bytes*8", None),
            ("kilo bytes", None),
            ("Bits received", None),
            ("to", None),
            ("pps", None),
            ("bytes (thousands)", None),
        ];
        for (heading, expected) in cases {
            assert_eq!(in_heading(heading).map(|found| found.0), expected, "{heading}");
        }
    }
}
