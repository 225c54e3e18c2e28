//! One field of a record: a number, a time, a unit or text.

pub(super) mod dates;
pub(super) mod numbers;
pub(super) mod stamps;
pub(super) mod units;

use encoding_rs::WINDOWS_1252;

use dates::DateOrder;
use numbers::Number;
use units::Unit;

/// What a field looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cell {
    /// Nothing, or a word that stands for nothing.
    Missing,
    Text,
    /// A number, with or without a unit of traffic.
    Number,
    /// A date, a time of day, or both.
    Stamp,
    /// A number with a unit of time.
    Duration,
}

impl Cell {
    pub(super) fn of(field: &[u8]) -> Self {
        if is_missing(field) {
            return Self::Missing;
        }
        if !has_digit(field) {
            return Self::Text;
        }
        let (number, suffix) = split_unit(field);
        // An address such as 192.168.100.200 would pass for a number with grouped thousands.
        let is_stamp = |order| dates::parse(field, order).is_some();
        match Number::parse_any(number) {
            Some(_) if suffix.is_empty() && is_address(field) => Self::Text,
            Some(_) if suffix.is_empty() || Unit::parse(suffix).is_some() => Self::Number,
            Some(_) if units::seconds_in(suffix).is_some() => Self::Duration,
            _ if is_stamp(DateOrder::DayFirst) || is_stamp(DateOrder::MonthFirst) => Self::Stamp,
            _ => Self::Text,
        }
    }

    /// Whether it has a value.
    pub(super) fn is_value(self) -> bool {
        self > Self::Text
    }

    /// The kind of most of the `cells` that are not missing.
    pub(super) fn commonest(cells: impl Iterator<Item = Self>) -> Self {
        let mut counts = [0; 5];
        cells.for_each(|cell| counts[cell as usize] += 1);
        [Self::Text, Self::Number, Self::Stamp, Self::Duration]
            .into_iter()
            .filter(|cell| counts[*cell as usize] > 0)
            .max_by_key(|cell| counts[*cell as usize])
            .unwrap_or(Self::Missing)
    }
}

pub(super) fn has_digit(field: &[u8]) -> bool {
    field.iter().any(u8::is_ascii_digit)
}

pub(super) fn is_whole(field: &[u8]) -> bool {
    !field.is_empty() && field.iter().all(u8::is_ascii_digit)
}

pub(super) fn is_address(field: &[u8]) -> bool {
    str::from_utf8(field).is_ok_and(|text| text.parse::<std::net::IpAddr>().is_ok())
}

/// The key and the value of a field such as `size=1500`.
pub(super) fn labelled(field: &[u8]) -> Option<(&[u8], &[u8])> {
    field.first().filter(|first| first.is_ascii_alphabetic())?;
    let end = field.iter().position(|byte| !byte.is_ascii_alphanumeric() && !b"_.:-/".contains(byte))?;
    (field[end] == b'=').then(|| (&field[..end], &field[end + 1..]))
}

/// Whether `field` is one of `words`, in any letter case.
pub(super) fn is_one_of(field: &[u8], words: &[&str]) -> bool {
    words.iter().any(|word| word.as_bytes().eq_ignore_ascii_case(field))
}

pub(super) fn is_missing(field: &[u8]) -> bool {
    const WORDS: [&str; 17] = [
        "",
        "-",
        "--",
        "–",
        "?",
        "u",
        "n/a",
        "na",
        "nan",
        "-nan",
        "null",
        "none",
        "nil",
        "#n/a",
        "\\n",
        "undefined",
        "no data",
    ];
    !field.first().is_some_and(u8::is_ascii_digit) && is_one_of(field, &WORDS)
}

/// The number that a field starts with, and the text after it.
pub(super) fn split_unit(field: &[u8]) -> (&[u8], &str) {
    let end = field.iter().rposition(u8::is_ascii_digit).map_or(0, |last| last + 1);
    match str::from_utf8(&field[end..]) {
        Ok(suffix) if suffix.contains(char::is_alphabetic) => (&field[..end], suffix.trim()),
        _ => (field, ""),
    }
}

/// A field as text: UTF-8, or else a Windows code page.
pub(super) fn decode(field: &[u8]) -> String {
    str::from_utf8(field).map_or_else(|_| WINDOWS_1252.decode(field).0.into_owned(), str::to_owned)
}

/// The start of a field, for a message. It holds nothing that a terminal would act on, and no binary data.
pub(super) fn excerpt(field: &[u8]) -> String {
    const LETTERS: usize = 60;
    let text = decode(field.trim_ascii());
    let foreign = field.iter().filter(|byte| !byte.is_ascii()).count();
    let is_binary = str::from_utf8(field).is_err() && 3 * foreign > field.len();
    let is_hidden = |letter: char| {
        letter.is_control()
            || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffd}')
    };
    let shown = |letter: char| match letter {
        '\t' | '\n' => ' ',
        _ if is_hidden(letter) || is_binary && !letter.is_ascii() => '?',
        _ => letter,
    };
    text.chars().take(LETTERS).map(shown).collect()
}
