//! The row of a plan's answer, every printed form of which meets the target.

use statmux_num::{Big, Decimal, Estimate, Exact, Options};

use super::dips;
use super::search::Found;
use super::trial::Trials;
use crate::query::Query;
use crate::query::precision::Answer;
use crate::{Error, Note, Precision, Row};

/// The least number of this many significant `digits` that is not below `value`. A size or a capacity that is shortened so
/// stays on the safe side.
///
/// ```
/// use statmux::{Exact, round_up};
///
/// assert_eq!(round_up(&Exact::from(1_774_200), 3), Exact::from(1_780_000));
/// ```
pub fn round_up(value: &Exact, digits: usize) -> Exact {
    let exponent = value.to_decimal(digits + 20).exponent() + 1 - digits.max(1) as i64;
    let last_place = Exact::from(10).powi(exponent as i32);
    (value / &last_place).ceil() * last_place
}

/// Must run in a scope of `Big`.
pub(super) fn answer_row(
    trials: &Trials,
    found: &Found,
    place: Query,
    precision: Precision,
    options: &Options,
) -> Result<Row, Error> {
    if let Some(whole) = found.value.to_u64().filter(|_| found.uncertainty.is_zero()) {
        return Ok(Row::whole(place, whole, Some(precision)));
    }
    let length = Row::printed_digits(options.digits());
    let printed = if trials.is_whole() { found.value.clone() } else { round_up(&found.value, length) };
    let error = &found.uncertainty + &printed - &found.value;
    let estimate = Estimate::<Big>::from_exact(&printed).widened(error.to_wide());
    let row = Row::new(place, &Answer::new(&estimate, precision), options.digits());
    let (value, safe_value) = match trials.is_whole() {
        true => (printed.to_decimal(20).trimmed(), printed.to_decimal(20).trimmed()),
        false => (printed.to_decimal(length), shortened(trials, &printed, row.trusted_digits(), length)?),
    };
    // A bracket too wide to give a digit still has its safe end.
    let note = row.note.filter(|note| *note != Note::NoDigits);
    Ok(Row { value: Some(value), safe_value: Some(safe_value), note, ..row })
}

/// An `answer` of `length` digits, rounded up to its `trusted` ones, or to more if the target is missed again so soon after it.
pub(super) fn shortened(
    trials: &Trials,
    answer: &Exact,
    trusted: Option<usize>,
    length: usize,
) -> Result<Decimal, Error> {
    for digits in trusted.unwrap_or(length).max(1)..length {
        let short = round_up(answer, digits);
        if !dips::are_possible(trials) || trials.judge(&short)?.meets == Some(true) {
            return Ok(short.to_decimal(digits));
        }
    }
    Ok(answer.to_decimal(length))
}
