//! Dates and times of day, as exports, logs and spreadsheets write them.

use chrono::NaiveDate;

use super::numbers::TICKS;
use super::{is_one_of, is_whole};

pub(crate) const HOUR: i128 = 3600 * TICKS;
pub(crate) const DAY: i128 = 24 * HOUR;

/// The start of 29 February in a stamp that has no year.
pub(crate) const LEAP_DAY: i128 = 11_016 * DAY;

/// How to read a date such as 03/04/2014.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// The 3rd of April.
    DayFirst,
    /// The 4th of March.
    MonthFirst,
}

/// How much of an instant a stamp gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// All of it.
    Universal,
    /// A date and a time of day, in a zone that it does not name.
    Local,
    /// As in a system log.
    Yearless,
    TimeOfDay,
    /// Minutes and seconds, as a spreadsheet shows a time that has a fraction.
    WithinHour,
}

/// A time in ticks of a second, since 1970 if it has a date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stamp {
    pub(crate) ticks: i128,
    pub(crate) form: Form,
}

/// How each month's name starts in English, German, French and Spanish.
const MONTHS: [&[&str]; 12] = [
    &["jan", "ene"],
    &["feb", "fév"],
    &["mar", "mär", "mrz"],
    &["apr", "avr", "abr"],
    &["may", "mai"],
    &["jun", "juin"],
    &["jul", "juil"],
    &["aug", "aoû", "ago"],
    &["sep"],
    &["oct", "okt"],
    &["nov"],
    &["dec", "dez", "déc", "dic"],
];

/// Zones, with their minutes east of Greenwich. Only a change within a file matters, so a name that several
/// countries use needs only to agree with its summer time.
const ZONES: [(i64, &[&str]); 20] = [
    (0, &["z", "utc", "gmt", "ut", "wet"]),
    (-600, &["hst"]),
    (-540, &["akst", "hdt"]),
    (-480, &["pst", "akdt"]),
    (-420, &["mst", "pdt"]),
    (-360, &["cst", "mdt"]),
    (-300, &["est", "cdt"]),
    (-240, &["ast", "edt"]),
    (-210, &["nst"]),
    (-180, &["adt"]),
    (-150, &["ndt"]),
    (60, &["cet", "mez", "met", "bst", "west", "ist"]),
    (120, &["cest", "mesz", "mest", "eet", "sast", "idt"]),
    (180, &["eest", "msk"]),
    (540, &["jst", "kst"]),
    (570, &["acst"]),
    (600, &["aest"]),
    (630, &["acdt"]),
    (660, &["aedt"]),
    (720, &["nzst"]),
];

fn starts_with(word: &[u8], start: &str) -> bool {
    word.get(..start.len()).is_some_and(|head| head.eq_ignore_ascii_case(start.as_bytes()))
}

fn month(word: &[u8]) -> Option<i64> {
    let index = MONTHS.iter().position(|names| names.iter().any(|name| starts_with(word, name)))?;
    Some(index as i64 + 1)
}

fn zone(word: &[u8]) -> Option<i64> {
    let listed = ZONES.iter().find(|(_, names)| is_one_of(word, names)).map(|(minutes, _)| *minutes);
    listed.or(is_one_of(word, &["nzdt"]).then_some(780))
}

pub(crate) fn is_weekday(word: &[u8]) -> bool {
    let word = word.strip_suffix(b",").unwrap_or(word);
    ["mon", "tue", "wed", "thu", "fri", "sat", "sun"].iter().any(|day| starts_with(word, day))
        && (word.len() == 3 || word.ends_with(b"day"))
}

pub(crate) fn names_month(word: &[u8]) -> bool {
    month(word).is_some()
}

/// Whether a date may start with this word.
pub(crate) fn starts_date(word: &[u8]) -> bool {
    let word = word.strip_prefix(b"[").unwrap_or(word);
    word.first().is_some_and(u8::is_ascii_digit) || month(word).is_some() || is_weekday(word)
}

/// Whether this word belongs to the time of day before it.
pub(crate) fn follows_clock(word: &[u8]) -> bool {
    let word = word.strip_suffix(b"]").unwrap_or(word);
    let is_offset = word.len() >= 5 && offset(word).is_some_and(|minutes| minutes % 15 == 0);
    is_one_of(word, &["am", "pm", "a.m.", "p.m."]) || zone(word).is_some() || is_offset
}

/// Takes the digits at the start of `text`: their value, and how many they are.
fn take_digits(text: &mut &[u8]) -> Option<(i64, usize)> {
    let (digits, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
    *text = rest;
    (1..=18)
        .contains(&digits.len())
        .then(|| (digits.iter().fold(0, |value, digit| 10 * value + i64::from(digit - b'0')), digits.len()))
}

/// Takes one of `marks` and the digits after it, if both are there.
fn take_part(text: &mut &[u8], marks: &[u8]) -> Option<(i64, usize)> {
    let mut rest = text.split_first().filter(|(first, _)| marks.contains(first))?.1;
    take_digits(&mut rest).inspect(|_| *text = rest)
}

fn fraction((digits, length): (i64, usize)) -> i128 {
    i128::from(if length <= 9 {
        digits * 10i64.pow(9 - length as u32)
    } else {
        digits / 10i64.pow(length as u32 - 9)
    })
}

/// The minutes in `+01:00`, `-0500` or `+2`.
fn offset(mut text: &[u8]) -> Option<i64> {
    let sign = if text.starts_with(b"-") { -1 } else { 1 };
    let (hours, minutes) = match take_part(&mut text, b"+-")? {
        (both, 4) => (both / 100, both % 100),
        (hours, 1 | 2) => (hours, take_part(&mut text, b":").map_or(0, |(minutes, _)| minutes)),
        _ => return None,
    };
    (text.is_empty() && hours <= 14 && minutes < 60).then(|| sign * (60 * hours + minutes))
}

fn midnight(year: i64, month: i64, day: i64) -> Option<i128> {
    let date = NaiveDate::from_ymd_opt(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?)?;
    Some(i128::from(date.signed_duration_since(NaiveDate::default()).num_days()) * DAY)
}

fn since_midnight(hours: i64, minutes: i64, seconds: i64) -> Option<i128> {
    (hours < 1000 && minutes < 60 && seconds <= 60)
        .then(|| i128::from((60 * hours + minutes) * 60 + seconds) * TICKS)
}

/// The start of the day in `text`. A date with no year of its own takes `year`.
fn date(mut text: &[u8], order: DateOrder, year: Option<i64>) -> Option<(i128, bool)> {
    let (whole, mut numbers, mut count, mut named) = (text, [(0, 0); 6], 0, None);
    while let Some(first) = text.first() {
        let (word, rest) = text
            .split_at(text.iter().take_while(|byte| byte.is_ascii_alphabetic() || !byte.is_ascii()).count());
        if first.is_ascii_digit() {
            *numbers.get_mut(count)? = take_digits(&mut text)?;
            count += 1;
        } else if word.is_empty() {
            text = b" -/.,_@".contains(first).then(|| &text[1..])?;
        } else {
            // A first word may be the day of the week in any language, unless it runs into digits as `Gi1/1/10` does.
            let leads = text.len() == whole.len()
                && !rest.first().is_some_and(|next| next.is_ascii_digit() || *next == b'-');
            named = month(word).or(named);
            let is_filler =
                is_one_of(word, &["t", "st", "nd", "rd", "th", "at", "of", "de", "年", "月", "日"]);
            text = (leads || is_filler || month(word).is_some() || is_weekday(word)).then_some(rest)?;
        }
    }
    let (numbers, clock) = match numbers[..count] {
        // File names have times such as 2024-03-05_10-15-00.
        [_, _, _, (hours, 2), (minutes, 2), (seconds, 2)]
            if !whole.contains(&b',')
                && whole.split(|byte| *byte == b' ').count() <= 2
                && (numbers[0].1 == 4 || numbers[2].1 == 4) =>
        {
            (&numbers[..3], since_midnight(hours, minutes, seconds).filter(|_| hours < 24)?)
        }
        _ => (&numbers[..count], 0),
    };
    let day_first = order == DateOrder::DayFirst || whole.contains(&b'.');
    let (own_year, month, day) = match (numbers, named) {
        (&[(day, 1 | 2)], Some(month)) => return Some((midnight(year?, month, day)?, false)),
        (&[(year, 4), (day, _)] | &[(day, _), (year, 2 | 4)], Some(month)) => (year, month, day),
        (&[(packed, 8)], None) if year.is_some() => (packed / 10_000, packed / 100 % 100, packed % 100),
        (&[(year, 4), (month, _), (day, _)], None) => (year, month, day),
        (&[(day, 1 | 2), (month, 1 | 2), (year, 2 | 4)], None) if day_first => (year, month, day),
        (&[(month, 1 | 2), (day, 1 | 2), (year, 2 | 4)], None) => (year, month, day),
        _ => return None,
    };
    let own_year = own_year + [2000, 1900, 0][usize::from(own_year >= 70) + usize::from(own_year >= 100)];
    Some((midnight(own_year, month, day)? + clock, true))
}

/// What follows the digits of a time of day.
#[derive(Default)]
struct Suffix {
    afternoon: Option<bool>,
    /// The zone's minutes east of Greenwich.
    offset: Option<i64>,
    year: Option<i64>,
}

impl Suffix {
    fn parse(text: &[u8]) -> Option<Self> {
        let (mut suffix, mut named) = (Self::default(), None);
        // Some locales put a narrow space, which is not ASCII, before AM.
        for mut word in
            text.split(|byte| b" ()[]".contains(byte) || !byte.is_ascii()).filter(|word| !word.is_empty())
        {
            let sign = word.iter().position(|byte| b"+-".contains(byte));
            if is_one_of(word, &["am", "a.m.", "pm", "p.m."]) {
                suffix.afternoon = Some(starts_with(word, "p"));
            } else if let Some(minutes) = sign.and_then(|at| offset(&word[at..])) {
                suffix.offset = Some(minutes);
            } else if word.len() == 4 && is_whole(word) {
                suffix.year = Some(take_digits(&mut word)?.0).filter(|year| (1970..2100).contains(year));
                suffix.year?;
            } else if !word.iter().all(|byte| byte.is_ascii_alphabetic() || b"./_-".contains(byte)) {
                return None;
            } else if is_one_of(word, &["daylight", "summer", "sommerzeit"]) {
                // Windows spells its zones out. Where the zone lies does not matter.
                named = Some(60);
            } else {
                named = named.or(zone(word)).or(is_one_of(word, &["standard"]).then_some(0));
            }
        }
        Some(Self { offset: suffix.offset.or(named), ..suffix })
    }
}

/// The time of day in `text`, less the offset of its zone.
fn clock(mut text: &[u8], dated: bool) -> Option<(Stamp, Suffix)> {
    let ((hours, _), (minutes, width)) = (take_digits(&mut text)?, take_part(&mut text, b":")?);
    // ffprobe writes a time just before 0 as 0:00:-0.08.
    let sign = if let [b':', rest @ ..] = text
        && rest.starts_with(b"-")
    {
        text = rest;
        -1
    } else {
        1
    };
    let seconds = take_part(&mut text, if sign < 0 { b"-" } else { b":" }).map(|(seconds, _)| seconds);
    let has_milliseconds = text.iter().skip(1).take_while(|byte| byte.is_ascii_digit()).count() == 3;
    let part = take_part(&mut text, if has_milliseconds { b".,:" } else { b".," }).map(fraction);
    let suffix = Suffix::parse(text)?;
    let hours = suffix.afternoon.map_or(hours, |afternoon| hours % 12 + 12 * i64::from(afternoon));
    let (ticks, form) = match (seconds, part) {
        _ if width != 2 && !dated => return None,
        (None, Some(_)) if dated => return None,
        (None, Some(part)) => (
            since_midnight(0, 0, minutes)? + i128::from(hours.min(1 << 30)) * 60 * TICKS + part,
            Form::WithinHour,
        ),
        _ => (
            sign * (since_midnight(hours, minutes, seconds.unwrap_or(0))? + part.unwrap_or(0)),
            Form::TimeOfDay,
        ),
    };
    Some((Stamp { ticks: ticks - i128::from(suffix.offset.unwrap_or(0)) * 60 * TICKS, form }, suffix))
}

fn dated(ticks: i128, suffix: &Suffix) -> Stamp {
    Stamp { ticks, form: if suffix.offset.is_some() { Form::Universal } else { Form::Local } }
}

/// A stamp with no marks between its parts, such as 20240305101500 or 20240305T101500Z.
pub(crate) fn compact(field: &[u8]) -> Option<Stamp> {
    let (mut day, rest) = field.split_at_checked(8).filter(|(day, _)| is_whole(day))?;
    let packed = take_digits(&mut day).filter(|(packed, _)| (19_900_000..21_000_000).contains(packed))?.0;
    let day = midnight(packed / 10_000, packed / 100 % 100, packed % 100)?;
    let mut rest = match rest {
        [] => return Some(Stamp { ticks: day, form: Form::Local }),
        [b'T' | b'-' | b'_' | b' ', rest @ ..] | rest => rest,
    };
    let (time, milliseconds) = match take_digits(&mut rest)? {
        (digits, length @ (2 | 4 | 6)) => (digits * 10i64.pow(6 - length as u32), 0),
        (digits, 9) => (digits / 1000, digits % 1000),
        _ => return None,
    };
    let time = since_midnight(time / 10_000, time / 100 % 100, time % 100).filter(|time| *time <= DAY)?;
    let part = take_part(&mut rest, b".,").map_or(fraction((milliseconds, 3)), fraction);
    let suffix = Suffix::parse(rest)?;
    Some(dated(day + time + part - i128::from(suffix.offset.unwrap_or(0)) * 60 * TICKS, &suffix))
}

/// The date, the time of day, or both in `field`.
pub(crate) fn parse(field: &[u8], order: DateOrder) -> Option<Stamp> {
    parse_after(field, order, &mut LastDate::default())
}

/// The date of the stamp before. Most rows share theirs with it.
#[derive(Clone, Debug, Default)]
pub(crate) struct LastDate {
    text: Vec<u8>,
    year: Option<i64>,
    day: Option<(i128, bool)>,
}

/// As [`parse`], where `last` has only met this `order`.
pub(crate) fn parse_after(field: &[u8], order: DateOrder, last: &mut LastDate) -> Option<Stamp> {
    /// The year of a date that has none. It is a leap year, so that any day can be read.
    const SOME_YEAR: i64 = 2000;
    let field = field.strip_prefix(b"[").map_or(field, |rest| rest.strip_suffix(b"]").unwrap_or(rest));
    let Some(colon) = field.iter().position(|byte| *byte == b':') else {
        let is_compact = field.len() >= 13 && b"T-_".contains(&field[8]) && is_whole(&field[..8]);
        return if is_compact {
            compact(field)
        } else {
            Some(Stamp { ticks: date(field, order, None)?.0, form: Form::Local })
        };
    };
    // A period, written as `10:00:00 - 10:05:00`, counts from its start.
    let field =
        field[colon..].windows(3).position(|mark| mark == b" - ").map_or(field, |at| &field[..colon + at]);
    let (day, time) = match field[..colon].iter().rev().take_while(|byte| byte.is_ascii_digit()).count() {
        // rrdtool ends a Unix time with a colon.
        9 | 10 if colon + 1 == field.len() && is_whole(&field[..colon]) => {
            let seconds = take_digits(&mut &field[..colon])?.0;
            return Some(Stamp { ticks: i128::from(seconds) * TICKS, form: Form::Universal });
        }
        // A web server puts a colon after the year.
        4 => (&field[..colon], &field[colon + 1..]),
        hours => field.split_at(colon - hours),
    };
    let (time, suffix) = clock(time, !day.is_empty())?;
    if day.is_empty() {
        return suffix.year.is_none().then_some(time);
    }
    if last.text != day || last.year != suffix.year {
        day.clone_into(&mut last.text);
        (last.year, last.day) = (suffix.year, date(day, order, suffix.year.or(Some(SOME_YEAR))));
    }
    match last.day? {
        (day, false) if suffix.year.is_none() => {
            Some(Stamp { ticks: day + time.ticks, form: Form::Yearless })
        }
        (_, true) if suffix.year.is_some() => None,
        (day, _) => Some(dated(day + time.ticks, &suffix)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_an_instant_is_that_instant() {
        for text in [
            "2024-03-05T10:15:00Z",
            "2024-03-05 11:15:00.000+01:00",
            "2024-03-05 10:15:00 +0000 UTC",
            "Mar  5, 2024 05:15:00.000000000 EST",
            "March 5th 2024, 10:15:00.000",
            "Mar 5, 2024 @ 10:15:00.000",
            "Tue, 05 Mar 2024 10:15:00 GMT",
            "Tue Mar  5 11:15:00 CET 2024",
            "Tue Mar 05 2024 15:45:00 GMT+0530 (India Standard Time)",
            "[05/Mar/2024:03:15:00 -0700]",
            "5. März 2024 10:15",
            "05/03/2024 10:15:00\u{202f}AM - 10:20:00 AM",
            "20240305T101500Z",
            "20240305 10:15:00",
            "2024-03-05_10-15-00",
            "1709633700:",
        ] {
            let ticks = parse(text.as_bytes(), DateOrder::DayFirst).map(|stamp| stamp.ticks);
            assert_eq!(ticks, Some(1_709_633_700 * TICKS), "{text}");
        }
    }

    #[test]
    fn addresses_ports_and_ratios_are_not_times() {
        for text in
            ["Gi1/1/10", "ge-1/1/10", "00:11:22:33:44:55", "192.0.2.1:80", "16:9", "2001:db8::1", "TLSv1.3"]
        {
            assert_eq!(parse(text.as_bytes(), DateOrder::DayFirst), None, "{text}");
        }
    }
}
