//! Rationals: the model as it was typed.

use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::str::FromStr;

use dashu_int::ops::{BitTest, UnsignedAbs};
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use crate::{Decimal, Real, Wide};

/// A rational number of any size, parsed from `0.4`, `1e-9` or `50/3`.
///
/// As with the integer types, dividing by zero panics.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Exact(RBig);

/// Why a text is not an [`Exact`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseExactError {
    /// Not a decimal or a fraction.
    #[error("`{0}` is not a number; write a decimal such as 0.4 or 1e-9, or a fraction such as 50/3")]
    Malformed(String),
    /// Infinity or NaN.
    #[error("`{0}` is not finite; write a finite number")]
    NotFinite(String),
    /// A fraction over zero.
    #[error("`{0}` divides by zero; write a denominator other than 0")]
    ZeroDenominator(String),
    /// Past [`Exact::MAX_EXPONENT`].
    #[error("the exponent of `{0}` is past the limit of ±{max}; use other units", max = Exact::MAX_EXPONENT)]
    ExponentTooLarge(String),
    /// Past [`Exact::MAX_LENGTH`].
    #[error("a number of {0} characters is past the limit of {max}; round it", max = Exact::MAX_LENGTH)]
    TooLong(usize),
}

impl Exact {
    /// The largest decimal exponent that parses.
    pub const MAX_EXPONENT: u32 = 10_000;
    /// The longest text that parses.
    pub const MAX_LENGTH: usize = 4000;

    /// 0.
    pub fn zero() -> Self {
        Self(RBig::ZERO)
    }

    /// 1.
    pub fn one() -> Self {
        Self(RBig::ONE)
    }

    /// `numerator`/`denominator`.
    pub fn ratio(numerator: i64, denominator: i64) -> Self {
        Self::from(numerator) / Self::from(denominator)
    }

    /// The very value of an `f64` (0.1 is not 1/10), unless it is infinite or NaN.
    pub fn from_f64(value: f64) -> Option<Self> {
        RBig::try_from(value).ok().map(Self)
    }

    /// An `f64` rounded to `digits` significant decimal digits, unless it is infinite or NaN.
    pub fn from_f64_rounded(value: f64, digits: usize) -> Option<Self> {
        format!("{value:.*e}", digits.clamp(1, 30) - 1).parse().ok()
    }

    pub(crate) fn from_integer(value: IBig) -> Self {
        Self(value.into())
    }

    /// The absolute numerator, and the denominator.
    pub(crate) fn magnitude_parts(&self) -> (UBig, &UBig) {
        (self.0.numerator().unsigned_abs(), self.0.denominator())
    }

    /// The nearest `f64`.
    pub fn to_f64(&self) -> f64 {
        let (numerator, denominator) = self.magnitude_parts();
        // A quotient of 62 or 63 bits, with a sticky last bit, rounds as the true one does.
        let shift = 62 - (numerator.bit_len() as i64 - denominator.bit_len() as i64);
        let (numerator, denominator) = match usize::try_from(shift) {
            Ok(shift) => (numerator << shift, denominator.clone()),
            Err(_) => (numerator, denominator << shift.unsigned_abs() as usize),
        };
        let (quotient, remainder) = dashu_int::ops::DivRem::div_rem(numerator, denominator);
        let quotient = u64::try_from(quotient).unwrap_or(0) | u64::from(!remainder.is_zero());
        let magnitude = (quotient as f64).mul_pow2(-shift);
        if self.is_negative() { -magnitude } else { magnitude }
    }

    /// The nearest working number.
    pub fn to_real<T: Real>(&self) -> T {
        T::from_exact(self)
    }

    /// The value, if it is a whole number in range.
    pub fn to_u64(&self) -> Option<u64> {
        self.is_integer().then(|| u64::try_from(self.0.numerator()).ok()).flatten()
    }

    /// Whether it is 0.
    pub fn is_zero(&self) -> bool {
        self.0.is_zero()
    }

    /// Whether it is above 0.
    pub fn is_positive(&self) -> bool {
        *self.0.numerator() > IBig::ZERO
    }

    /// Whether it is below 0.
    pub fn is_negative(&self) -> bool {
        *self.0.numerator() < IBig::ZERO
    }

    /// Whether it is a whole number.
    pub fn is_integer(&self) -> bool {
        self.0.denominator().is_one()
    }

    /// The absolute value.
    pub fn abs(&self) -> Self {
        if self.is_negative() { -self } else { self.clone() }
    }

    /// 1/x.
    pub fn recip(&self) -> Self {
        Self::one() / self
    }

    /// The greatest integer that is not above it.
    pub fn floor(&self) -> Self {
        Self::from_integer(self.0.floor())
    }

    /// The least integer that is not below it.
    pub fn ceil(&self) -> Self {
        Self::from_integer(self.0.ceil())
    }

    /// The greatest number of which both are whole multiples; 0 if both are 0.
    pub fn gcd(&self, other: &Self) -> Self {
        if other.is_zero() {
            return self.abs();
        }
        other.abs() / Self::from_integer((self / other).0.denominator().clone().into())
    }

    /// xⁿ.
    pub fn powi(&self, exponent: i32) -> Self {
        let power = Self(self.0.pow(exponent.unsigned_abs() as usize));
        if exponent < 0 { power.recip() } else { power }
    }

    /// x·2^`exponent`.
    pub fn mul_pow2(&self, exponent: i64) -> Self {
        let power = RBig::from(UBig::ONE << exponent.unsigned_abs() as usize);
        Self(if exponent < 0 { &self.0 / power } else { &self.0 * power })
    }

    /// log₂|x|, to within 1; 0 for zero.
    pub fn binary_exponent(&self) -> i64 {
        let (numerator, denominator) = self.magnitude_parts();
        if self.is_zero() { 0 } else { numerator.bit_len() as i64 - denominator.bit_len() as i64 }
    }

    /// Whether it has a binary significand of at most `bits` bits.
    pub fn fits(&self, bits: u32) -> bool {
        let significand = |value: &UBig| value.bit_len() - value.trailing_zeros().unwrap_or(0);
        let (numerator, denominator) = self.magnitude_parts();
        significand(denominator) == 1 && significand(&numerator) <= bits as usize
    }

    /// The value rounded to `digits` significant digits, for messages and output.
    pub fn to_decimal(&self, digits: usize) -> Decimal {
        Decimal::new(self, 0, digits)
    }

    /// A short form for messages: six significant digits.
    pub fn brief(&self) -> String {
        self.to_decimal(6).trimmed().plain()
    }

    /// The nearest wide number, which neither overflows nor underflows.
    pub fn to_wide<T: Real>(&self) -> Wide<T> {
        match self.binary_exponent() {
            -900..900 => Wide::new(T::from_exact(self)),
            exponent => Wide::scaled(T::from_exact(&self.mul_pow2(-exponent)), exponent),
        }
    }

    /// How many significant digits write it out in full, if its decimal expansion ends.
    fn decimal_length(&self) -> Option<usize> {
        let (numerator, denominator) = self.magnitude_parts();
        let places = denominator.bit_len();
        let scaled = numerator * UBig::from(10u8).pow(places);
        (&scaled % denominator)
            .is_zero()
            .then(|| (scaled / denominator).to_string().trim_end_matches('0').len())
    }
}

fn parse_decimal(text: &str, whole: &str) -> Result<Exact, ParseExactError> {
    let malformed = || ParseExactError::Malformed(whole.into());
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    if ["inf", "infinity", "nan"].iter().any(|word| unsigned.eq_ignore_ascii_case(word)) {
        return Err(ParseExactError::NotFinite(whole.into()));
    }
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (integer, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{integer}{fraction}");
    let all_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    if !all_digits(&digits) || !all_digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent)) {
        return Err(malformed());
    }
    let exponent = (exponent.parse::<i32>().ok())
        .filter(|exponent| exponent.unsigned_abs() <= Exact::MAX_EXPONENT)
        .ok_or_else(|| ParseExactError::ExponentTooLarge(whole.into()))?;
    let digits = Exact::from_integer(digits.parse().map_err(|_| malformed())?);
    let magnitude = digits * Exact::from(10).powi(exponent - fraction.len() as i32);
    Ok(if text.starts_with('-') { -magnitude } else { magnitude })
}

impl FromStr for Exact {
    type Err = ParseExactError;

    fn from_str(text: &str) -> Result<Self, ParseExactError> {
        let text = text.trim();
        if text.len() > Self::MAX_LENGTH {
            return Err(ParseExactError::TooLong(text.len()));
        }
        let Some((numerator, denominator)) = text.split_once('/') else { return parse_decimal(text, text) };
        let (numerator, denominator) =
            (parse_decimal(numerator.trim(), text)?, parse_decimal(denominator.trim(), text)?);
        if denominator.is_zero() {
            return Err(ParseExactError::ZeroDenominator(text.into()));
        }
        Ok(numerator / denominator)
    }
}

/// A decimal where one is exact, and a fraction otherwise; either parses back to the same number.
impl fmt::Display for Exact {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.decimal_length() {
            Some(digits) => formatter.pad(&self.to_decimal(digits).plain()),
            None => formatter.pad(&self.0.to_string()),
        }
    }
}

impl fmt::Debug for Exact {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

macro_rules! from_integers {
    ($($integer:ty),*) => {$(
        impl From<$integer> for Exact {
            fn from(value: $integer) -> Self {
                Self(value.into())
            }
        }
    )*};
}
from_integers!(i32, u32, i64, u64, usize);

macro_rules! operators {
    ($($op:ident::$method:ident),*) => {$(
        impl $op for &Exact {
            type Output = Exact;
            fn $method(self, other: &Exact) -> Exact {
                Exact((&self.0).$method(&other.0))
            }
        }
    )*};
}
operators!(Add::add, Sub::sub, Mul::mul, Div::div);

impl Neg for &Exact {
    type Output = Exact;
    fn neg(self) -> Exact {
        Exact(-&self.0)
    }
}

crate::forward_operator!([] Exact);
