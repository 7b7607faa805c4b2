//! Dimensions, and the words that name units.

use super::diagnostic::closest;

const BASE_UNITS: [&str; 5] = ["bit", "s", "ch", "packet", "Erl"];

/// The exponent of each base unit. They need not be whole, because of `sqrt`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Dimension([f64; 5]);

impl Dimension {
    pub const NONE: Dimension = Dimension::of(0.0, 0.0);
    pub const DATA: Dimension = Dimension::of(1.0, 0.0);
    pub const TIME: Dimension = Dimension::of(0.0, 1.0);
    pub const RATE: Dimension = Dimension::of(1.0, -1.0);
    pub const FREQUENCY: Dimension = Dimension::of(0.0, -1.0);
    pub const DECAY: Dimension = Dimension::of(-1.0, 0.0);
    pub const VARIANCE: Dimension = Dimension::of(2.0, -1.0);
    pub const CIRCUITS: Dimension = Dimension([0.0, 0.0, 1.0, 0.0, 0.0]);
    pub const PACKETS: Dimension = Dimension([0.0, 0.0, 0.0, 1.0, 0.0]);
    pub const PACKET_RATE: Dimension = Dimension([0.0, -1.0, 0.0, 1.0, 0.0]);
    pub const ERLANGS: Dimension = Dimension([0.0, 0.0, 0.0, 0.0, 1.0]);

    const fn of(data: f64, time: f64) -> Dimension {
        Dimension([data, time, 0.0, 0.0, 0.0])
    }

    /// `self` times `other` to the `power`.
    pub fn times(self, other: Dimension, power: f64) -> Dimension {
        Dimension(std::array::from_fn(|i| snap(self.0[i] + other.0[i] * power)))
    }

    /// Gives the base unit: "bit/s", "1/bit", or "" for a plain number.
    pub fn symbol(self) -> String {
        let factors = |sign: f64| -> Vec<String> {
            let powers = BASE_UNITS.iter().zip(self.0).map(|(unit, power)| (unit, power * sign));
            powers
                .filter(|&(_, power)| power > 0.0)
                .map(|(unit, p)| if p == 1.0 { unit.to_string() } else { format!("{unit}^{p}") })
                .collect()
        };
        match (factors(1.0).join("*"), factors(-1.0).join("/")) {
            (above, below) if below.is_empty() => above,
            (above, below) if above.is_empty() => format!("1/{below}"),
            (above, below) => format!("{above}/{below}"),
        }
    }

    /// The dimension's name in a message, and a value to show how one is written.
    fn wording(self) -> Option<(&'static str, &'static str)> {
        let known = [
            (Dimension::NONE, "a plain number", "0.5"),
            (Dimension::DATA, "an amount of data", "200 kB"),
            (Dimension::TIME, "a time", "10 ms"),
            (Dimension::RATE, "a rate", "10 Mbit/s"),
            (Dimension::FREQUENCY, "a frequency", "2/s"),
            (Dimension::DECAY, "a decay rate", "1 / 50 kbit"),
            (Dimension::CIRCUITS, "a number of circuits", "30 ch"),
            (Dimension::PACKETS, "a number of packets", "20 packets"),
            (Dimension::ERLANGS, "a load in erlangs", "12 Erl"),
        ];
        known.into_iter().find(|entry| entry.0 == self).map(|(_, name, example)| (name, example))
    }

    pub fn describe(self) -> String {
        let unnamed = || format!("a quantity in {}", self.symbol());
        self.wording().map_or_else(unnamed, |(name, _)| name.into())
    }

    /// What to do to a value of this dimension to get one of the `wanted` dimension.
    pub fn advice(self, wanted: Dimension) -> String {
        let missing = wanted.times(self, -1.0);
        let example = wanted.wording().map(|(_, example)| example);
        let like = example.map(|example| format!(", as in `{example}`")).unwrap_or_default();
        if self == Dimension::NONE {
            format!("add a unit{like}")
        } else if wanted == Dimension::NONE {
            format!("drop the unit, or divide by {}", self.describe())
        } else if missing == Dimension::FREQUENCY {
            format!("a `/s` is missing{like}")
        } else if missing.wording().is_some() {
            format!("multiply by {}, or write {}{like}", missing.describe(), wanted.describe())
        } else {
            format!("write {}{like}", wanted.describe())
        }
    }
}

/// Rounds away the error in an exponent such as 3 × (1/3).
pub fn snap(exponent: f64) -> f64 {
    if (exponent - exponent.round()).abs() < 1e-9 { exponent.round() + 0.0 } else { exponent }
}

/// A unit is `times / over` base units. Keeping both whole makes `100 us` exactly 1e-4.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub dimension: Dimension,
    times: f64,
    over: f64,
}

impl Unit {
    pub const ONE: Unit = Unit { dimension: Dimension::NONE, times: 1.0, over: 1.0 };

    pub fn named(word: &str) -> Option<Unit> {
        if let Some(&(_, dimension, times, over)) = PLAIN.iter().find(|unit| unit.0 == word) {
            return Some(Unit { dimension, times, over });
        }
        PREFIXES.iter().find_map(|&(prefix, scale)| {
            let stem = word.strip_prefix(prefix)?;
            let &(_, dimension, bits) = PREFIXED.iter().find(|unit| unit.0 == stem)?;
            // `Kbps` is always 1000 bit/s, but `KB` is as often 1024 bytes as 1000.
            let ambiguous = prefix == "K" && bits > 1.0;
            (!ambiguous).then_some(Unit { dimension, times: scale * bits, over: 1.0 })
        })
    }

    /// The unit that a word is straight after a `/`. Models that divide by a name such as `day` are older than that unit.
    pub fn dividing(word: &str) -> Option<Unit> {
        Unit::named(word).filter(|_| !["day", "CCS", "pps", "kpps", "Mpps"].contains(&word))
    }

    /// `self` times `other` to the `power`.
    pub fn times(self, other: Unit, power: i32) -> Unit {
        let (up, down) =
            if power < 0 { (other.over, other.times) } else { (other.times, other.over) };
        Unit {
            dimension: self.dimension.times(other.dimension, power.into()),
            times: self.times * up.powf(power.unsigned_abs().into()),
            over: self.over * down.powf(power.unsigned_abs().into()),
        }
    }

    /// The factor and the divisor that turn a number in this unit into one in base units.
    pub fn scale(self) -> (f64, f64) {
        (self.times, self.over)
    }
}

const PLAIN: [(&str, Dimension, f64, f64); 20] = [
    ("ns", Dimension::TIME, 1.0, 1e9),
    ("us", Dimension::TIME, 1.0, 1e6),
    ("\u{b5}s", Dimension::TIME, 1.0, 1e6),
    ("\u{3bc}s", Dimension::TIME, 1.0, 1e6),
    ("ms", Dimension::TIME, 1.0, 1e3),
    ("s", Dimension::TIME, 1.0, 1.0),
    ("min", Dimension::TIME, 60.0, 1.0),
    ("h", Dimension::TIME, 3600.0, 1.0),
    ("day", Dimension::TIME, 86400.0, 1.0),
    ("cell", Dimension::DATA, 424.0, 1.0),
    ("cells", Dimension::DATA, 424.0, 1.0),
    ("ch", Dimension::CIRCUITS, 1.0, 1.0),
    ("packet", Dimension::PACKETS, 1.0, 1.0),
    ("packets", Dimension::PACKETS, 1.0, 1.0),
    ("Erl", Dimension::ERLANGS, 1.0, 1.0),
    ("CCS", Dimension::ERLANGS, 1.0, 36.0),
    ("pps", Dimension::PACKET_RATE, 1.0, 1.0),
    ("kpps", Dimension::PACKET_RATE, 1e3, 1.0),
    ("Mpps", Dimension::PACKET_RATE, 1e6, 1.0),
    ("%", Dimension::NONE, 1.0, 100.0),
];

const PREFIXED: [(&str, Dimension, f64); 7] = [
    ("bit", Dimension::DATA, 1.0),
    ("bits", Dimension::DATA, 1.0),
    ("b", Dimension::DATA, 1.0),
    ("B", Dimension::DATA, 8.0),
    ("byte", Dimension::DATA, 8.0),
    ("bytes", Dimension::DATA, 8.0),
    ("bps", Dimension::RATE, 1.0),
];

const PREFIXES: [(&str, f64); 9] = [
    ("", 1.0),
    ("k", 1e3),
    ("K", 1e3),
    ("M", 1e6),
    ("G", 1e9),
    ("T", 1e12),
    ("Ki", 1024.0),
    ("Mi", 1024.0 * 1024.0),
    ("Gi", 1024.0 * 1024.0 * 1024.0),
];

/// Every word that names a unit.
pub fn words() -> Vec<String> {
    let prefixed = PREFIXES
        .iter()
        .filter(|prefix| prefix.0 != "K")
        .flat_map(|prefix| PREFIXED.iter().map(move |stem| format!("{}{}", prefix.0, stem.0)));
    PLAIN.iter().map(|unit| unit.0.to_string()).chain(prefixed).collect()
}

/// Why a word that people do use for a unit has more than one reading.
pub fn doubt_about(word: &str) -> Option<&'static str> {
    let is_of_data = |unit: &String| {
        Unit::named(unit)
            .is_some_and(|unit| [Dimension::DATA, Dimension::RATE].contains(&unit.dimension))
    };
    if word == "KB" || word.starts_with("Kby") {
        Some("`K` may mean 1000 or 1024 bytes")
    } else if words()
        .iter()
        .filter(|unit| is_of_data(unit))
        .any(|unit| unit.eq_ignore_ascii_case(word))
    {
        Some("case matters, since `M` is mega and `m` milli, and `b` is a bit and `B` a byte")
    } else {
        None
    }
}

/// The units that someone who typed `word` may have meant; two where bits and bytes are in doubt.
pub fn meant_by(word: &str) -> Vec<String> {
    let folded = word.to_lowercase();
    let spelled_out = match folded.trim_end_matches('s') {
        "sec" | "sek" | "second" => Some("s"),
        "msec" | "millisecond" => Some("ms"),
        "usec" | "microsecond" => Some("us"),
        "min" | "minute" => Some("min"),
        "hr" | "hour" => Some("h"),
        "day" => Some("day"),
        "erlang" => Some("Erl"),
        _ => None,
    };
    if let Some(unit) = spelled_out {
        return vec![unit.into()];
    }
    if let Some(stem) = word.strip_prefix('K').filter(|&stem| stem == "B" || stem.starts_with("by"))
    {
        return vec![format!("k{stem}"), format!("Ki{stem}")];
    }
    if let Some(prefix) =
        word.strip_suffix("Bps").filter(|p| Unit::named(&format!("{p}B")).is_some())
    {
        return vec![format!("{prefix}B/s"), format!("{prefix}bps")];
    }
    let words = words();
    let other_case: Vec<String> =
        words.iter().filter(|unit| unit.to_lowercase() == folded).cloned().collect();
    if !other_case.is_empty() {
        return other_case;
    }
    closest(word, words.iter().map(String::as_str)).map(String::from).into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_listed_word_is_a_unit() {
        assert!(words().iter().all(|word| Unit::named(word).is_some()));
    }

    #[test]
    fn ambiguous_spellings_are_refused_with_both_readings() {
        assert_eq!(Unit::named("KB"), None);
        assert_eq!(meant_by("KB"), ["kB", "KiB"]);
        assert_eq!(meant_by("mb"), ["Mb", "MB"]);
        assert_eq!(meant_by("MBps"), ["MB/s", "Mbps"]);
        assert_eq!(meant_by("mbps"), ["Mbps"]);
    }

    #[test]
    fn symbols_use_base_units() {
        assert_eq!(Dimension::VARIANCE.symbol(), "bit^2/s");
        assert_eq!(Dimension::DECAY.symbol(), "1/bit");
        assert_eq!(Dimension::NONE.symbol(), "");
    }
}
