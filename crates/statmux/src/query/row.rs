//! One number of an answer, as it is printed.

use std::f64::consts::LN_10;
use std::fmt;

use statmux_bounds::Bracket;
use statmux_num::{Decimal, Exact, Magnitude};

use crate::query::Query;
use crate::query::precision::Answer;
use crate::{Measure, Precision};

/// A remark on a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Note {
    /// The value is a bound from above, not an estimate.
    UpperBound,
    /// The model at this point of a sweep has no stationary law, so there is no value.
    Unstable,
    /// No plan meets the target at this point of a sweep, so there is no value.
    Unreachable,
    /// Nothing bounds the error. The value is then 0, whose relative error is 1 whatever the truth.
    NoDigits,
    /// Every value meets the target of a plan at this point of a sweep, so there is no least or most.
    AlwaysMet,
    /// The truth lies between [`Row::lower`] and [`Row::upper`], and the value is the best estimate.
    Bracket,
    /// The value is a bound from below, and none is known from above.
    LowerBound,
}

impl fmt::Display for Note {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::UpperBound => "upper bound",
            Self::Unstable => "unstable",
            Self::Unreachable => "unreachable",
            Self::NoDigits => "no digit is right",
            Self::AlwaysMet => "always met",
            Self::Bracket => "bracket",
            Self::LowerBound => "lower bound",
        })
    }
}

/// One measure at one place, in the model's base units, with a bound on its error.
#[derive(Clone, Debug)]
pub struct Row {
    pub(crate) query: Query,
    pub(crate) value: Option<Decimal>,
    pub(crate) rel_error: Option<Decimal>,
    pub(crate) precision: Option<Precision>,
    pub(crate) note: Option<Note>,
    /// The digits asked for, if any were.
    pub(crate) digits: Option<u32>,
    /// See [`Row::safe_value`].
    pub(crate) safe_value: Option<Decimal>,
    pub(crate) ends: [Option<Decimal>; 2],
}

/// `error` to two digits, rounded up.
pub(crate) fn error_bound(error: Magnitude) -> Option<Decimal> {
    let places = error.to_decimal(20)?.exponent() - 1;
    let scale = Magnitude::new(10.0).powu(places.unsigned_abs());
    let leading = if places < 0 { error * scale } else { error / scale };
    Some(
        Exact::from((leading.to_f64() * (1.0 + 1e-12)).ceil() as i64).to_decimal(3).trimmed().shifted(places),
    )
}

impl Row {
    /// A row with no value.
    pub(crate) fn empty(query: Query, note: Note) -> Self {
        Self {
            query,
            value: None,
            rel_error: None,
            precision: None,
            note: Some(note),
            digits: None,
            safe_value: None,
            ends: [None, None],
        }
    }

    /// A row for a whole number, which has no error.
    pub(crate) fn whole(query: Query, value: u64, precision: Option<Precision>) -> Self {
        let (value, rel_error) =
            (Some(Exact::from(value).to_decimal(20).trimmed()), Some(Exact::zero().to_decimal(1)));
        Self { value, rel_error, precision, note: None, ..Self::empty(query, Note::NoDigits) }
    }

    /// A row whose truth is at least `lower`, and at most `upper` if there is one.
    pub(crate) fn between(query: Query, lower: Decimal, value: Decimal, upper: Option<Decimal>) -> Self {
        let ratio = |high: &Decimal, low: &Decimal| match high.log10() - low.log10() {
            decades if decades > 0.0 => Magnitude::from_ln(&(decades * LN_10)).times(1.0 + 1e-12),
            _ => Magnitude::one(),
        };
        let (note, error) = match &upper {
            None => (Note::LowerBound, None),
            Some(_) if lower.is_zero() && !value.is_zero() => (Note::UpperBound, None),
            Some(_) if value.is_zero() => (Note::Bracket, None),
            Some(upper) => {
                let below = Magnitude::one() - Magnitude::one() / ratio(upper, &value);
                (Note::Bracket, error_bound((ratio(&value, &lower) - Magnitude::one()).greater(below)))
            }
        };
        Self {
            value: Some(value),
            rel_error: Some(error.unwrap_or_else(|| Exact::one().to_decimal(2))),
            precision: Some(Precision::F64),
            ends: [Some(lower), upper],
            ..Self::empty(query, note)
        }
    }

    /// The digits of a value for which `asked` were asked.
    pub(crate) fn printed_digits(asked: u32) -> usize {
        (asked as usize + 3).max(17)
    }

    /// Rounds `answer` for printing, and adds that rounding to its error. A bracket need not have the digits.
    pub(crate) fn new(query: Query, answer: &Answer, digits: u32) -> Self {
        let Answer { estimate, precision, bracket } = answer;
        if let Some(bracket) = bracket {
            return Self::bracketed(query, bracket);
        }
        let length = Self::printed_digits(digits);
        let value = estimate.value().to_decimal(length);
        let is_exact = || {
            value
                .as_ref()
                .and_then(|value| value.to_string().parse().ok())
                .is_some_and(|printed| estimate.value().to_exact() == Some(printed))
        };
        let rounding = if estimate.error().is_zero() && is_exact() {
            Magnitude::zero()
        } else {
            Magnitude::tolerance(length as u32).times(5.02)
        };
        let error = estimate.rel_error();
        let row =
            Self { precision: Some(*precision), digits: Some(digits), ..Self::empty(query, Note::NoDigits) };
        match error_bound(error + rounding + error * rounding) {
            Some(rel_error) => Self { value, rel_error: Some(rel_error), note: None, ..row },
            None => Self {
                value: Some(Exact::zero().to_decimal(1)),
                rel_error: Some(Exact::one().to_decimal(1)),
                ..row
            },
        }
    }

    /// Each end is rounded outward. A quantile that is a whole number stays one.
    fn bracketed(query: Query, bracket: &Bracket) -> Self {
        let is_whole = |end: Magnitude| {
            end.to_f64() < 1e12 && (end.to_f64() - end.to_f64().round()).abs() <= 1e-13 * end.to_f64()
        };
        let parts = [bracket.lower(), bracket.estimate(), bracket.upper()];
        let is_count = query.probability.is_some() && parts.into_iter().all(is_whole);
        let printed = |part: Magnitude, side: f64| match part.times(1.0 + side * 5.1e-6) {
            _ if is_count => Exact::from(part.to_f64().round() as u64).to_decimal(20).trimmed(),
            part if query.measure.is_probability() && part > Magnitude::one() => Exact::one().to_decimal(6),
            part => part.to_decimal(6).unwrap_or_else(|| Exact::zero().to_decimal(1)),
        };
        let (lower, upper) = (printed(parts[0], -1.0), printed(parts[2], 1.0));
        let value = if lower.is_zero() { upper.clone() } else { printed(parts[1], 0.0) };
        Self::between(query, lower, value, Some(upper))
    }

    /// The same row, held to the `digits` that a caller named, if it is a bracket.
    pub(crate) fn held_to(self, digits: Option<u32>) -> Self {
        if self.lower().is_some() { Self { digits, ..self } } else { self }
    }

    /// What it is.
    pub fn measure(&self) -> Measure {
        self.query.measure
    }

    /// The level, a size or a time as [`Measure::level_dimension`] says.
    pub fn level(&self) -> Option<&Exact> {
        self.query.level.as_ref()
    }

    /// The probability, for a quantile.
    pub fn probability(&self) -> Option<&Exact> {
        self.query.probability.as_ref()
    }

    /// The time, in a transient.
    pub fn time(&self) -> Option<&Exact> {
        self.query.time.as_ref()
    }

    /// The node of a tandem, from 1.
    pub fn node(&self) -> Option<usize> {
        self.query.node
    }

    /// The class, from 1, for a measure of one class.
    pub fn class(&self) -> Option<usize> {
        self.query.class
    }

    /// The value, with at least two digits more than were asked for, or with six if it is bracketed.
    pub fn value(&self) -> Option<&Decimal> {
        self.value.as_ref()
    }

    /// A bound on the relative error of [`Row::value`]. For a simulation, the half-width of a 99% interval ÷ the value.
    pub fn rel_error(&self) -> Option<&Decimal> {
        self.rel_error.as_ref()
    }

    /// For a bracketed row, a number that the truth is not below. It is 0 where only an upper bound is known.
    pub fn lower(&self) -> Option<&Decimal> {
        self.ends[0].as_ref()
    }

    /// For a bracketed row, a number that the truth is not above.
    pub fn upper(&self) -> Option<&Decimal> {
        self.ends[1].as_ref()
    }

    /// The arithmetic that gave it.
    pub fn precision(&self) -> Option<Precision> {
        self.precision
    }

    /// A remark on the value.
    pub fn note(&self) -> Option<Note> {
        self.note
    }

    /// Whether its error misses the digits asked for.
    pub fn falls_short(&self) -> bool {
        self.digits
            .zip(self.rel_error.as_ref())
            .is_some_and(|(digits, error)| error.shifted(digits.into()).to_f64() > 1.0)
    }

    /// How many digits are right and were asked for, unless the value is exact.
    pub(crate) fn trusted_digits(&self) -> Option<usize> {
        let error = self.rel_error.as_ref().filter(|error| !error.is_zero())?;
        Some((-error.log10() + 1e-9).floor().min(self.digits.map_or(10.0, f64::from)) as usize)
    }

    /// The value cut to the digits that are right, and to those asked for. `None` if none is right. The answer of a plan is
    /// its [`Row::safe_value`].
    pub fn trusted_value(&self) -> Option<Decimal> {
        let value = self.value.as_ref()?;
        let Some(digits) = self.trusted_digits() else { return Some(value.trimmed()) };
        (digits >= 1).then(|| self.safe_value.clone().unwrap_or_else(|| value.rounded(digits)))
    }

    /// For the answer of a plan that is not exact, a short form that still meets the target: the value rounded up to the
    /// digits that are right, and at least to one.
    pub fn safe_value(&self) -> Option<&Decimal> {
        self.safe_value.as_ref()
    }
}
