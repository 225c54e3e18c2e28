//! Dates and times of day, as exports and spreadsheets write them.

use chrono::NaiveDate;

use super::numbers::TICKS;

/// How to read a date such as 03/04/2014.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// The 3rd of April.
    DayFirst,
    /// The 4th of March.
    MonthFirst,
}

const MONTHS: [&[u8]; 12] =
    [b"jan", b"feb", b"mar", b"apr", b"may", b"jun", b"jul", b"aug", b"sep", b"oct", b"nov", b"dec"];

/// Takes the digits at the start of `text`: their value, and how many they are.
fn take_digits(text: &mut &[u8]) -> Option<(i64, usize)> {
    let (digits, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
    *text = rest;
    (1..=12)
        .contains(&digits.len())
        .then(|| (digits.iter().fold(0, |value, digit| 10 * value + i64::from(digit - b'0')), digits.len()))
}

/// The days from 1970 to the date in `text`.
fn days(mut text: &[u8], order: DateOrder) -> Option<i64> {
    let (mut numbers, mut count, mut named, dotted) = ([(0, 0); 3], 0, None, text.contains(&b'.'));
    while let Some(first) = text.first() {
        let word = text.iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
        if first.is_ascii_digit() {
            *numbers.get_mut(count)? = take_digits(&mut text)?;
            count += 1;
        } else if word > 0 || b" -/.,".contains(first) {
            // Other words are the day of the week, the T of ISO 8601, or the end of "4th".
            let month = text
                .get(..3)
                .filter(|_| word >= 3)
                .and_then(|name| MONTHS.iter().position(|month| month.eq_ignore_ascii_case(name)));
            named = named.or(month.map(|index| index as i64 + 1));
            text = &text[word.max(1)..];
        } else {
            return None;
        }
    }
    let (year, month, day) = match (&numbers[..count], named) {
        (&[(year, 4), (day, _)] | &[(day, _), (year, _)], Some(month)) => (year, month, day),
        (&[(year, 4), (month, _), (day, _)], None) => (year, month, day),
        (&[(day, 1 | 2), (month, 1 | 2), (year, 2 | 4)], None) if dotted || order == DateOrder::DayFirst => {
            (year, month, day)
        }
        (&[(month, 1 | 2), (day, 1 | 2), (year, 2 | 4)], None) => (year, month, day),
        _ => return None,
    };
    let year = year + [2000, 1900, 0][usize::from(year >= 70) + usize::from(year >= 100)];
    let date = NaiveDate::from_ymd_opt(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?)?;
    Some(date.signed_duration_since(NaiveDate::default()).num_days())
}

/// The ticks since midnight of the time in `text`, less any offset of its zone.
fn clock(mut text: &[u8]) -> Option<i128> {
    let mut part = |marks: &[u8]| {
        text = if marks.is_empty() {
            text
        } else {
            text.split_first().filter(|(first, _)| marks.contains(first))?.1
        };
        take_digits(&mut text)
    };
    let (hours, minutes) = (part(b"")?.0, part(b":")?.0);
    let seconds = part(b":").map_or(0, |(seconds, _)| seconds);
    let fraction =
        part(b".,").map_or(0, |(digits, length)| i128::from(digits) * TICKS / 10i128.pow(length as u32));
    let suffix = text.trim_ascii().to_ascii_lowercase();
    let noon = |mark: &[u8]| suffix.windows(2).any(|pair| pair == mark) && suffix.len() < 12;
    let hours = if noon(b"pm") {
        hours % 12 + 12
    } else if noon(b"am") {
        hours % 12
    } else {
        hours
    };
    let offset = match suffix.iter().position(|byte| b"+-".contains(byte)) {
        Some(at) => {
            let mut zone = &suffix[at + 1..];
            let (number, length) = take_digits(&mut zone)?;
            let minutes = if length > 2 {
                number / 100 * 60 + number % 100
            } else {
                60 * number
                    + zone
                        .get(1..)
                        .and_then(|mut rest| take_digits(&mut rest))
                        .map_or(0, |(minutes, _)| minutes)
            };
            if suffix[at] == b'+' { minutes } else { -minutes }
        }
        None if suffix.iter().any(|byte| byte.is_ascii_digit() || *byte == b':') => return None,
        None => 0,
    };
    (hours < 100 && minutes < 60 && seconds <= 60)
        .then(|| i128::from((60 * hours + minutes - offset) * 60 + seconds) * TICKS + fraction)
}

/// The ticks of a second since 1970 of a date, a time of day, or both.
pub(super) fn parse(field: &[u8], order: DateOrder) -> Option<i128> {
    let day = |text: &[u8]| Some(i128::from(days(text, order)?) * 86_400 * TICKS);
    let Some(colon) = field.iter().position(|byte| *byte == b':') else { return day(field) };
    match field.split_at(colon - field[..colon].iter().rev().take_while(|byte| byte.is_ascii_digit()).count())
    {
        ([], time) => clock(time),
        (date, time) => Some(day(date)? + clock(time)?),
    }
}
