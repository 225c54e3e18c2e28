//! A simulated value with its interval, for reading.

use statmux::Row;

use super::table::value_text;

/// The value ÷ 10^`scale`, to the second digit of its half-width, and that half-width as a percentage.
pub(super) fn interval_text(row: &Row, scale: i64) -> String {
    let (Some(value), Some(error), None) = (row.value(), row.rel_error(), row.note()) else {
        return value_text(row, scale);
    };
    if error.is_zero() || error.log10() < -9.0 {
        return row.trusted_value().map_or_else(String::new, |value| value.trimmed().shifted(-scale).plain());
    }
    let digits = value.exponent() + 2 - (value.log10() + error.log10()).floor() as i64;
    let value = value.rounded(digits.clamp(2, 12) as usize).shifted(-scale);
    let text = if row.measure().is_probability() && value.exponent() != 0 {
        value.to_string()
    } else {
        value.significant()
    };
    format!("{text} ± {}%", error.shifted(2).plain())
}
