//! Values and headings, for reading.

use statmux::{Decimal, Dimension, Exact, Measure, Note, Row, Units};

/// The value divided by 10^`scale`, or what stands in its place.
pub(crate) fn value_text(row: &Row, scale: i64) -> String {
    let rough = || {
        let value = row.safe_value().cloned().or(row.value().map(|value| value.rounded(1)));
        value.filter(|_| row.note().is_none()).map(|value| format!("~{}", value.shifted(-scale).plain()))
    };
    match (row.trusted_value(), row.note()) {
        _ if let Some(text) = bounds_text(row, scale) => text,
        // A column of probabilities reads best with all of them in one notation.
        (Some(value), _)
            if (row.measure().is_probability() || row.measure() == Measure::Asymptote)
                && value.exponent() != 0
                && !value.is_zero() =>
        {
            value.to_string()
        }
        (Some(value), _) if row.rel_error().is_some_and(Decimal::is_zero) => value.shifted(-scale).plain(),
        (Some(value), _) => value.shifted(-scale).significant(),
        (None, note) => rough().or(note.map(|note| note.to_string())).unwrap_or_default(),
    }
}

/// `value` to so many `digits`, by `round`.
fn rounded_by(value: &Decimal, digits: i64, round: fn(&Exact) -> Exact) -> Decimal {
    let places = value.exponent() + 1 - digits;
    let leading = value.shifted(-places).to_string().parse().unwrap_or_default();
    round(&leading).to_decimal(digits as usize).shifted(places)
}

/// A bracket or a bound, with each end rounded outward.
fn bounds_text(row: &Row, scale: i64) -> Option<String> {
    let text = |value: &Decimal| match value.shifted(-scale) {
        value if row.measure().is_probability() && value.exponent() != 0 => value.to_string(),
        value if value.exponent() >= 6 => value.significant(),
        value => value.trimmed().plain(),
    };
    let (value, safe) = (row.value()?, row.safe_value().cloned());
    Some(match row.note()? {
        Note::UpperBound if row.upper().is_none() => format!("< {}", value.rounded(2).shifted(-scale)),
        Note::UpperBound => format!("≤ {}", text(&safe.unwrap_or_else(|| rounded_by(value, 3, Exact::ceil)))),
        Note::LowerBound => format!("≥ {}", text(value)),
        Note::Bracket => {
            let (lower, upper) = row.lower().zip(row.upper())?;
            // A narrow bracket needs more digits to show its width.
            let width = (upper.log10() - lower.log10()) * std::f64::consts::LN_10;
            let digits = (2.0 - width.log10()).clamp(3.0, 6.0) as i64;
            let ends = match &safe {
                Some(_) if row.measure() == Measure::Sources => [lower.clone(), upper.clone()],
                _ => [
                    rounded_by(lower, digits, Exact::floor),
                    safe.clone().unwrap_or_else(|| rounded_by(upper, digits, Exact::ceil)),
                ],
            };
            let value = safe.unwrap_or_else(|| value.rounded(digits as usize));
            format!("{} [{}, {}]", text(&value), text(&ends[0]), text(&ends[1]))
        }
        _ => return None,
    })
}

/// A heading with its unit, and the power of ten of that unit, for values up to 10^`largest`.
pub(crate) fn heading(
    units: Units,
    name: &str,
    dimension: Dimension,
    sizes: impl Iterator<Item = f64>,
) -> (String, i64) {
    let (scale, unit) = units.readable(dimension, sizes.fold(f64::NEG_INFINITY, f64::max));
    (if unit.is_empty() { name.into() } else { format!("{name} ({unit})") }, scale)
}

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
