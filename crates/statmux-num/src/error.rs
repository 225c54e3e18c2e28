//! What the errors of all solvers share.

use crate::Exact;

/// The kinds of error that a caller may treat differently. A solver's error gives its own by `kind()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model or the request is wrong.
    Input,
    /// The load is too high for a stationary law.
    Unstable,
    /// The model lacks the measure, or the method, that was asked for.
    NoSuchMeasure,
    /// The request is sound, but past a limit on size or work.
    Limit,
    /// A search found that nothing meets its target.
    Unreachable,
}

/// A float that is infinite or NaN, and so has no exact value.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("{0} is not a finite number")]
pub struct NotFiniteError(pub f64);

impl TryFrom<f64> for Exact {
    type Error = NotFiniteError;

    /// The exact value of the float, which for 0.1 is not 1/10.
    fn try_from(value: f64) -> Result<Self, NotFiniteError> {
        Self::from_f64(value).ok_or(NotFiniteError(value))
    }
}

/// A size, or an estimate of work, that is past its stated limit.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{what} is {}, past the limit of {}; {cure}", brief(*.value), brief(*.limit))]
#[non_exhaustive]
pub struct LimitError {
    /// What is too large.
    pub what: &'static str,
    /// How large it is.
    pub value: f64,
    /// How large it may be.
    pub limit: f64,
    /// What to change.
    pub cure: &'static str,
}

impl LimitError {
    /// The refusal of `value`.
    pub fn new(what: &'static str, value: f64, limit: f64, cure: &'static str) -> Self {
        Self { what, value, limit, cure }
    }

    /// Checks `value` against `limit`.
    ///
    /// # Errors
    ///
    /// If it is above the limit, or NaN.
    pub fn check(what: &'static str, value: f64, limit: f64, cure: &'static str) -> Result<(), Self> {
        if value <= limit { Ok(()) } else { Err(Self::new(what, value, limit, cure)) }
    }
}

/// A count in full, so that it can be told from a limit just below it, and anything else in a few digits.
fn brief(size: f64) -> String {
    let Some(exact) = Exact::from_f64(size) else { return "too large to estimate".into() };
    match size < 1e9 {
        true if exact.is_integer() => size.to_string(),
        true => exact.brief(),
        false => exact.to_decimal(4).trimmed().to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_just_past_its_limit_is_told_from_it_and_nan_is_refused() {
        let check =
            |value| LimitError::check("count", value, 2e7, "lower it").map_err(|error| error.to_string());
        assert_eq!(check(2e7), Ok(()));
        assert_eq!(check(2e7 + 1.0).unwrap_err(), "count is 20000001, past the limit of 20000000; lower it");
        assert!(check(2e9).unwrap_err().starts_with("count is 2e9,"));
        assert!(!check(f64::NAN).unwrap_err().contains("NaN"));
    }
}
