//! Numbers with units, as people write them.

use std::str::FromStr;

use statmux_num::Exact;

use crate::Error;
use crate::units::spelling::{excerpt, suggestion};

/// What an amount of traffic is counted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Data {
    /// Bits; bytes are converted to them.
    Bits,
    /// Cells.
    Cells,
    /// Packets.
    Packets,
}

/// What time is counted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Clock {
    /// Seconds; `scaled` if it was written in a multiple of them.
    Seconds {
        scaled: bool,
    },
    Slots,
}

/// A bare number, a size, a time or a rate, in bits (or cells or packets) and seconds (or slots).
///
/// It parses from `0.4`, `50/3`, `64 kb/s`, `352 ms`, `1.5 MB` or `2200/s`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Quantity {
    pub(crate) value: Exact,
    pub(crate) data: Option<Data>,
    pub(crate) clock: Option<Clock>,
    /// Whether the time divides.
    pub(crate) per_time: bool,
}

impl Quantity {
    /// The number, in the base unit.
    pub fn value(&self) -> &Exact {
        &self.value
    }

    /// What it counts, if it is a size or a rate that says.
    pub fn data(&self) -> Option<Data> {
        self.data
    }

    /// Whether it has no unit.
    pub fn is_bare(&self) -> bool {
        self.data.is_none() && self.clock.is_none()
    }

    /// Whether it is a length of time.
    pub fn is_time(&self) -> bool {
        self.clock.is_some() && !self.per_time
    }

    /// Whether it is something per unit of time.
    pub fn is_rate(&self) -> bool {
        self.per_time
    }

    pub(crate) fn with_value(&self, value: Exact) -> Self {
        Self { value, ..*self }
    }

    /// "a size", "a time" and so on, for messages.
    pub(crate) fn description(&self) -> &'static str {
        match (self.data, self.clock) {
            _ if self.per_time => "a rate",
            (Some(_), _) => "a size",
            (_, Some(_)) => "a time",
            _ => "a bare number",
        }
    }
}

impl<N: Into<Exact>> From<N> for Quantity {
    fn from(value: N) -> Self {
        Self { value: value.into(), data: None, clock: None, per_time: false }
    }
}

/// In base units, in a form that parses back.
impl std::fmt::Display for Quantity {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let data = self.data.map_or("", |data| ["b", "cells", "packets"][data as usize]);
        let clock = self.clock.map_or("", |clock| if clock == Clock::Slots { "slots" } else { "s" });
        let (space, slash) = (if self.is_bare() { "" } else { " " }, if self.per_time { "/" } else { "" });
        write!(formatter, "{}{space}{data}{slash}{clock}", self.value)
    }
}

const KNOWN: [&str; 26] = [
    "b",
    "kb",
    "Mb",
    "Gb",
    "B",
    "kB",
    "MB",
    "GB",
    "KiB",
    "MiB",
    "cells",
    "packets",
    "us",
    "ms",
    "s",
    "min",
    "h",
    "slots",
    "b/s",
    "kb/s",
    "Mb/s",
    "Gb/s",
    "kB/s",
    "MB/s",
    "cells/s",
    "packets/s",
];

/// A unit of time, in seconds or slots.
fn time_unit(unit: &str) -> Option<(Exact, Clock)> {
    let unit = unit.to_lowercase();
    let word = unit.trim_end_matches('.');
    let (numerator, denominator) =
        match word.strip_suffix('s').filter(|stem| stem.chars().count() > 1).unwrap_or(word) {
            "slot" => return Some((Exact::one(), Clock::Slots)),
            "ns" | "nsec" | "nanosecond" => (1, 1_000_000_000),
            "us" | "µs" | "μs" | "usec" | "µsec" | "μsec" | "microsecond" => (1, 1_000_000),
            "ms" | "msec" | "millisecond" => (1, 1000),
            "s" | "sec" | "second" => (1, 1),
            "min" | "minute" => (60, 1),
            "h" | "hr" | "hour" => (3600, 1),
            "d" | "day" => (86_400, 1),
            _ => return None,
        };
    Some((Exact::ratio(numerator, denominator), Clock::Seconds { scaled: numerator != denominator }))
}

fn multiplier(prefix: &str) -> Option<Exact> {
    const PREFIXES: [[&str; 4]; 5] = [
        ["k", "kilo", "ki", "kibi"],
        ["m", "mega", "mi", "mebi"],
        ["g", "giga", "gi", "gibi"],
        ["t", "tera", "ti", "tebi"],
        ["p", "peta", "pi", "pebi"],
    ];
    let prefix = prefix.trim().to_lowercase();
    let named = PREFIXES.iter().zip(1..).find_map(|(names, power)| {
        let form = names.iter().position(|name| *name == prefix)?;
        Some(Exact::from(if form < 2 { 1000 } else { 1024 }).powi(power))
    });
    named.or_else(|| prefix.is_empty().then(Exact::one))
}

/// A unit of size, in bits, cells or packets, and whether only the case of its last letter says which.
fn size_unit(unit: &str) -> Option<(Exact, Data, bool)> {
    const WORDS: [(&str, i32, Data); 6] = [
        ("bit", 1, Data::Bits),
        ("byte", 8, Data::Bits),
        ("octet", 8, Data::Bits),
        ("cell", 1, Data::Cells),
        ("packet", 1, Data::Packets),
        ("pkt", 1, Data::Packets),
    ];
    let lower = unit.to_lowercase();
    let singular = lower.strip_suffix('s').unwrap_or(&lower);
    let by_word = WORDS.iter().find_map(|(word, bits, data)| {
        Some((multiplier(singular.strip_suffix(word)?)? * Exact::from(*bits), *data, false))
    });
    by_word.or_else(|| {
        let (prefix, bits) = unit
            .strip_suffix('b')
            .map(|prefix| (prefix, 1))
            .or(unit.strip_suffix('B').map(|prefix| (prefix, 8)))?;
        Some((multiplier(prefix)? * Exact::from(bits), Data::Bits, true))
    })
}

/// One of `unit`.
fn parse_unit(unit: &str) -> Result<Quantity, String> {
    let unknown = || format!("`{}` is not a known unit; {}", excerpt(unit), suggestion(unit, &KNOWN));
    let lower = unit.to_ascii_lowercase();
    if let Some((value, clock)) = time_unit(unit) {
        return Ok(Quantity { value, data: None, clock: Some(clock), per_time: false });
    }
    let spaced = lower
        .find(" per ")
        .map(|at| (&unit[..at], &unit[at + 5..]))
        .or(lower.starts_with("per ").then(|| ("", &unit[4..])));
    let (size, time) = match unit.split_once('/').or(spaced) {
        Some((size, time)) => (size.trim().to_owned(), Some(time.trim())),
        None if lower == "hz" => (String::new(), Some("s")),
        None if lower.ends_with("pps") => (format!("{}packets", &unit[..unit.len() - 3]), Some("s")),
        None if lower.ends_with("cps") => (format!("{}cells", &unit[..unit.len() - 3]), Some("s")),
        // Written in lower case, "bps" is bits by custom.
        None if unit.ends_with("bps") => (format!("{}bits", &unit[..unit.len() - 3]), Some("s")),
        None if lower.ends_with("ps") => (unit[..unit.len() - 2].to_owned(), Some(&unit[unit.len() - 1..])),
        None => (unit.to_owned(), None),
    };
    let mut quantity = Quantity::from(1);
    if !size.is_empty() && size != "1" {
        let (value, data, by_case) = size_unit(&size).ok_or_else(unknown)?;
        // "mb" and "KB/S" have lost the letter case that tells bits from bytes.
        if by_case
            && (size.starts_with(['m', 'g', 't', 'p']) && size.ends_with('b')
                || time.is_some_and(|time| time.ends_with('S')))
        {
            let prefix = size[..size.len() - 1].to_uppercase().replace('K', "k");
            return Err(format!(
                "`{}` could be bits or bytes; write {prefix}b or {prefix}bit for bits, {prefix}B for bytes",
                excerpt(unit)
            ));
        }
        (quantity.value, quantity.data) = (value, Some(data));
    }
    if let Some(time) = time {
        let (length, clock) = time_unit(time).ok_or_else(unknown)?;
        quantity = Quantity {
            value: quantity.value / length,
            data: quantity.data,
            clock: Some(clock),
            per_time: true,
        };
    }
    Ok(quantity)
}

/// The length of the decimal or fraction that `text` starts with.
fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let digit_at = |at: usize| bytes.get(at).is_some_and(u8::is_ascii_digit);
    let belongs = |at: usize| match bytes[at] {
        b'0'..=b'9' | b'.' | b',' | b'_' | b'+' | b'-' => true,
        b'e' | b'E' => digit_at(at + 1) || digit_at(at + 2),
        // "1/s" after a space is a unit; other digits after a space or a slash go on with the number.
        b' ' | b'/' => {
            let rest = text[at..].trim_start_matches([' ', '/']);
            let unit = rest.strip_prefix("1/").is_some_and(|unit| unit.starts_with(char::is_alphabetic));
            rest.starts_with(|next: char| next.is_ascii_digit() || next == '.')
                && (!unit
                    || text[..=at].trim_end().ends_with('/')
                    || text[at..].trim_start().starts_with('/'))
        }
        _ => false,
    };
    (0..bytes.len().min(2 * Exact::MAX_LENGTH)).find(|&at| !belongs(at)).unwrap_or(bytes.len())
}

/// `number` without digit groups, and with a decimal point for a decimal comma.
fn plain_number(number: &str) -> Result<String, String> {
    let number = number.trim().replace('_', "");
    let grouped = |text: &str, separator: char| {
        let mut groups = text.trim_start_matches(['+', '-']).split(separator);
        let first = groups.next().unwrap_or_default();
        (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && groups.all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()))
    };
    let whole = number.split('.').next().unwrap_or_default();
    let commas = number.matches(',').count();
    if commas == 1 && !number.contains('.') && grouped(&number, ',') {
        let (point, joined) = (number.replace(',', "."), number.replace(',', ""));
        return Err(format!("`{number}` could be {point} or {joined}; write the one that you mean"));
    }
    let before_comma = number.split(',').next().unwrap_or_default();
    Ok(match commas {
        0 if grouped(whole, ' ') => number.replacen(' ', "", whole.matches(' ').count()),
        _ if grouped(whole, ',') && whole.matches(',').count() == commas => number.replace(',', ""),
        1 if grouped(before_comma, '.') || grouped(before_comma, ' ') => {
            number.replace(['.', ' '], "").replace(',', ".")
        }
        1 if !number.contains('.') => number.replace(',', "."),
        _ => number,
    })
}

/// `10^-6` and `1.5 × 10^6` as `1e-6` and `1.5e6`.
fn with_exponent(text: &str) -> String {
    match text.split_once("10^").map(|(factor, rest)| (factor.trim_end(), rest)) {
        Some(("", rest)) => format!("1e{rest}"),
        Some((factor, rest)) if let Some(factor) = factor.strip_suffix(['×', 'x', '*', '·']) => {
            format!("{}e{rest}", factor.trim_end())
        }
        _ => text.into(),
    }
}

/// `text` with plain spaces, minus signs and exponents.
fn normalised(text: &str) -> String {
    let text =
        text.trim().replace(['\u{a0}', '\u{202f}', '\u{2009}'], " ").replace(['\u{2212}', '\u{2013}'], "-");
    with_exponent(&text)
}

/// The digits of the number that `text` starts with, from the first that is not 0. `None` for a fraction.
pub(crate) fn typed_digits(text: &str) -> Option<String> {
    let text = normalised(text);
    let number = Some(&text[..number_length(&text)]).filter(|number| !number.contains('/'))?;
    let digits = number.split(['e', 'E']).next()?.chars().filter(char::is_ascii_digit);
    Some(digits.skip_while(|digit| *digit == '0').collect())
}

pub(crate) fn parse_quantity(text: &str) -> Result<Quantity, String> {
    let text = normalised(text);
    let (number, unit) = text.split_at(number_length(&text));
    let exact = |text: &str| {
        text.parse::<Exact>().map_err(|error| error.to_string().replace(text.trim(), &excerpt(text.trim())))
    };
    if !number.contains(|letter: char| letter.is_ascii_digit()) {
        let word = text
            .split(' ')
            .next()
            .filter(|word| word.to_lowercase().contains("inf") || word.to_lowercase().contains("nan"));
        return exact(word.unwrap_or(&text)).map(Quantity::from);
    }
    let parts: Vec<String> = number.split('/').map(plain_number).collect::<Result<_, _>>()?;
    let value = exact(&parts.join("/"))?;
    match unit.trim() {
        "" => Ok(value.into()),
        unit => parse_unit(unit).map(|unit| unit.with_value(value * &unit.value)),
    }
}

impl FromStr for Quantity {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse_quantity(text).map_err(Error::Input)
    }
}
