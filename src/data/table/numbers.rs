//! Numbers with either decimal mark, and with or without groups of thousands.
//!
//! `1,234` and `1.234` can be read in two ways. Other cells of the column settle that, or else those of the file.

use super::Separator;
use crate::data::excerpt;
use crate::lang::check::Mark;

pub const LARGEST: f64 = 1e40;
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
/// So many numbers with just three decimals, among whole ones, are no accident.
const SUSPECT: usize = 4;

/// A cell that starts with a number.
#[derive(Clone, Copy)]
pub struct Figure<'a> {
    is_negative: bool,
    digits: &'a str,
    exponent: &'a str,
    pub unit: &'a str,
}

#[derive(Clone, Copy, PartialEq)]
enum Clue {
    Whole,
    Decimal(Mark),
    /// This mark stands before just three digits.
    Either(Mark),
}

fn sign(mark: Mark) -> char {
    if mark == Mark::Point { '.' } else { ',' }
}

fn other(mark: Mark) -> Mark {
    if mark == Mark::Point { Mark::Comma } else { Mark::Point }
}

/// PRTG writes `< 0.01` for a small value. That counts as its bound.
pub fn figure(text: &str) -> Option<Figure<'_>> {
    let text = text.strip_prefix(['<', '+']).unwrap_or(text).trim_start();
    let (is_negative, text) =
        text.strip_prefix(['-', '−']).map_or((false, text), |rest| (true, rest));
    let is_part = |letter: char| {
        letter.is_ascii_digit() || ".,".contains(letter) || SPACERS.contains(&letter)
    };
    let digits = text[..text.find(|letter| !is_part(letter)).unwrap_or(text.len())]
        .trim_end_matches(SPACERS);
    let rest = &text[digits.len()..];
    let power =
        rest.strip_prefix(['e', 'E']).map(|power| power.strip_prefix(['+', '-']).unwrap_or(power));
    let power = power.filter(|power| power.starts_with(|letter: char| letter.is_ascii_digit()));
    let unit = power
        .map_or(rest, |power| power.trim_start_matches(|letter: char| letter.is_ascii_digit()));
    let exponent = &rest[..rest.len() - unit.len()];
    // rrdtool ends its times with a colon.
    let unit = if unit == ":" { "" } else { unit.trim() };
    digits.contains(|letter: char| letter.is_ascii_digit()).then_some(Figure {
        is_negative,
        digits,
        exponent,
        unit,
    })
}

impl Figure<'_> {
    /// Gives `None` if it is not well formed with this decimal mark.
    pub fn value(&self, decimal: Mark) -> Option<f64> {
        format!(
            "{}{}{}",
            if self.is_negative { "-" } else { "" },
            self.plain(decimal)?,
            self.exponent
        )
        .parse()
        .ok()
    }

    /// Its digits with a point, and no groups.
    fn plain(&self, decimal: Mark) -> Option<String> {
        let (whole, part) = self.digits.split_once(sign(decimal)).unwrap_or((self.digits, ""));
        let groups = Vec::from_iter(whole.split(|letter: char| !letter.is_ascii_digit()));
        // India groups all but the last three digits in twos.
        let is_grouped = match &groups[..] {
            [first, inner @ .., last] => {
                (1..=3).contains(&first.len())
                    && !first.starts_with('0')
                    && last.len() == 3
                    && inner.iter().all(|group| {
                        group.len() == 3 || (group.len() == 2 && decimal == Mark::Point)
                    })
            }
            _ => true,
        };
        (is_grouped && part.bytes().all(|byte| byte.is_ascii_digit()))
            .then(|| format!("{}.{part}", groups.concat()))
    }

    pub fn is_well_formed(&self) -> bool {
        self.clue().is_some()
    }

    fn clue(&self) -> Option<Clue> {
        let Some(last) = self.digits.chars().rfind(|letter| ".,".contains(*letter)) else {
            return self.plain(Mark::Point).map(|_| Clue::Whole);
        };
        let mark = if last == '.' { Mark::Point } else { Mark::Comma };
        let is_plain = self.exponent.is_empty() && !self.digits.contains(SPACERS);
        match [mark, other(mark)].map(|decimal| self.plain(decimal).is_some()) {
            [true, true] if is_plain => Some(Clue::Either(mark)),
            [true, _] => Some(Clue::Decimal(mark)),
            [false, true] => Some(Clue::Decimal(other(mark))),
            [false, false] => None,
        }
    }

    /// An IPv4 address can pass for groups of thousands.
    pub fn is_address(&self) -> bool {
        self.unit.is_empty() && self.digits.parse::<std::net::Ipv4Addr>().is_ok()
    }
}

/// The decimal mark that most of some cells show, if any do.
pub fn shown_mark<'a>(cells: impl Iterator<Item = &'a str>) -> Option<Mark> {
    let clues = cells
        .filter_map(figure)
        .filter(|figure| !figure.is_address())
        .filter_map(|figure| figure.clue());
    let (points, commas) = clues.fold((0, 0), |(points, commas), clue| {
        (
            points + usize::from(clue == Clue::Decimal(Mark::Point)),
            commas + usize::from(clue == Clue::Decimal(Mark::Comma)),
        )
    });
    (points + commas > 0).then_some(if points >= commas { Mark::Point } else { Mark::Comma })
}

/// Reads the numbers of one column, and keeps count of what it had to assume.
#[derive(Clone)]
pub struct Numbers {
    decimal: Mark,
    /// The mark was given or shown, so the other one groups thousands.
    is_settled: bool,
    /// The decimal mark is not in doubt, even if the other is.
    is_usual: bool,
    has_whole: bool,
    doubts: usize,
    /// This holds the line and text of one of them, and whether it ends in a 0 that a decimal would drop.
    doubted: Option<(u64, String, bool)>,
}

impl Numbers {
    pub fn new(shown: Option<Mark>, separator: Separator) -> Numbers {
        let usual = if separator == Separator::Byte(b';') { Mark::Comma } else { Mark::Point };
        Numbers {
            decimal: shown.unwrap_or(usual),
            is_settled: shown.is_some(),
            is_usual: shown.is_some() || separator == Separator::Byte(b','),
            has_whole: false,
            doubts: 0,
            doubted: None,
        }
    }

    /// Reads up to 15 bare digits, which a float holds exactly, with a decimal mark that is not in doubt.
    #[inline]
    pub fn quickly(&mut self, cell: &[u8]) -> Option<f64> {
        const POWERS: [f64; 16] =
            [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
        if cell.is_empty() || cell.len() > 15 {
            return self.by_the_standard(cell);
        }
        let (mut number, mut mark) = (0i64, None);
        for (place, &byte) in cell.iter().enumerate() {
            if byte.is_ascii_digit() {
                number = 10 * number + i64::from(byte - b'0');
            } else if byte == sign(self.decimal) as u8
                && self.is_usual
                && mark.is_none()
                && place > 0
            {
                mark = Some(place);
            } else {
                return self.by_the_standard(cell);
            }
        }
        self.has_whole |= mark.is_none() && number > 0;
        Some(mark.map_or(number as f64, |mark| number as f64 / POWERS[cell.len() - 1 - mark]))
    }

    /// Notes a whole number that was read elsewhere.
    #[inline]
    pub fn whole(&mut self, number: f64) -> f64 {
        self.has_whole |= number > 0.0;
        number
    }

    fn by_the_standard(&self, cell: &[u8]) -> Option<f64> {
        let text = std::str::from_utf8(cell)
            .ok()
            .filter(|_| self.is_usual && self.decimal == Mark::Point)?;
        text.parse().ok().filter(|number| (0.0..=LARGEST).contains(number))
    }

    /// Gives a number that is not negative, and what follows it in the cell.
    pub fn read<'a>(&mut self, text: &'a str, line: u64) -> Result<(f64, &'a str), String> {
        let refuse = |why: &str| format!("{} {why}", excerpt(text));
        let figure =
            figure(text).ok_or_else(|| refuse("is not a number; mend it, or empty the cell"))?;
        if let Some(number) = self
            .quickly(figure.digits.as_bytes())
            .filter(|_| figure.exponent.is_empty() && !figure.is_negative)
        {
            return Ok((number, figure.unit));
        }
        match figure.clue().ok_or_else(|| refuse("is not a number; mend it, or empty the cell"))? {
            Clue::Whole => self.has_whole = true,
            Clue::Decimal(mark)
                if !self.is_settled
                    && (mark == self.decimal || (self.doubts == 0 && !self.is_usual)) =>
            {
                *self = Numbers::new(Some(mark), Separator::Spaces);
            }
            Clue::Decimal(mark) if mark != self.decimal => {
                let usual = sign(self.decimal);
                return Err(refuse(&format!(
                    "does not fit the decimal mark `{usual}` of the other numbers; mend it, or give the mark as `decimal`"
                )));
            }
            Clue::Either(mark) if !self.is_settled && mark != self.decimal => {
                return Err(two_readings(text, mark));
            }
            Clue::Either(_) if !self.is_usual => {
                let is_padded = figure.digits.ends_with('0');
                self.doubts += 1;
                if self.doubted.as_ref().is_none_or(|old| is_padded && !old.2) {
                    self.doubted = Some((line, text.into(), is_padded));
                }
            }
            Clue::Decimal(_) | Clue::Either(_) => {}
        }
        let number = figure.value(self.decimal).filter(|number| (0.0..=LARGEST).contains(number));
        Ok((number.ok_or_else(|| refuse("is not between 0 and 1e40"))? + 0.0, figure.unit))
    }

    /// What a whole number of over 15 digits lost as it became `rounded`. Counters of 64 bits need that.
    pub fn rounding(cell: &[u8], rounded: f64) -> f64 {
        let exact = std::str::from_utf8(cell).ok().and_then(|text| text.parse::<u64>().ok());
        exact.map_or(0.0, |exact| (i128::from(exact) - rounded as i128) as f64)
    }

    /// Whether a doubted number ends in a 0.
    pub fn is_padded(&self) -> bool {
        self.doubted.as_ref().is_some_and(|doubted| doubted.2)
    }

    /// After the last cell, it gives an error if groups of thousands are the likelier reading, and a warning if they are a likely one.
    pub fn doubt(&self, is_comma_likely: bool) -> Result<Option<String>, String> {
        let Some((line, text, is_padded)) = &self.doubted else { return Ok(None) };
        let why = format!("line {line}: {}", two_readings(text, self.decimal));
        match self.has_whole {
            true if *is_padded || self.doubts >= SUSPECT => Err(why),
            false if self.decimal == Mark::Point && !is_comma_likely => Ok(None),
            _ => Ok(Some(why)),
        }
    }
}

fn two_readings(text: &str, mark: Mark) -> String {
    let (sign, other) = (sign(mark), sign(other(mark)));
    format!(
        "the `{sign}` in {} may be a decimal mark or may group thousands; give `decimal: \"{sign}\"` for the first, or `decimal: \"{other}\"` for the second",
        excerpt(text)
    )
}
