//! Decimal digits of numbers with any exponent.

use std::fmt;

use dashu_int::UBig;
use dashu_int::ops::BitTest;

use crate::Exact;

/// A number rounded to some significant decimal digits. It displays as `1.25e-5000`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decimal {
    negative: bool,
    /// Empty for zero; otherwise the first is not `0`.
    digits: String,
    /// The power of ten of the first digit.
    exponent: i64,
}

/// 5ⁿ as (m, e) with 5ⁿ ≈ m·2ᵉ, cut to `bits` after each product.
fn power_of_five(exponent: u64, bits: usize) -> (UBig, i128) {
    crate::wide::power(&(UBig::from(5u8), 0), (UBig::ONE, 0), exponent, |a, b| {
        let product = &a.0 * &b.0;
        let excess = product.bit_len().saturating_sub(bits);
        (product >> excess, a.1 + b.1 + excess as i128)
    })
}

impl Decimal {
    /// `mantissa`·2^`twos`, within 0.501 units of the last of `length` digits.
    pub(crate) fn new(mantissa: &Exact, twos: i64, length: usize) -> Self {
        /// log₁₀2 · 2⁶⁴.
        const LOG10_2: i128 = 5_553_023_288_523_357_132;
        if mantissa.is_zero() {
            return Self { negative: false, digits: String::new(), exponent: 0 };
        }
        let length = length.max(1);
        let leading = (i128::from(twos + mantissa.binary_exponent()) * LOG10_2) >> 64;
        let last = leading - length as i128 - 5;
        let (fives, five_twos) = power_of_five(last.unsigned_abs() as u64, 4 * length + 160);
        let (numerator, denominator) = mantissa.magnitude_parts();
        let (numerator, denominator, shift) = if last < 0 {
            (numerator * fives, denominator.clone(), i128::from(twos) - last + five_twos)
        } else {
            (numerator, denominator * fives, i128::from(twos) - last - five_twos)
        };
        let distance = shift.unsigned_abs() as usize;
        let scaled = if shift < 0 {
            numerator / (denominator << distance)
        } else {
            (numerator << distance) / denominator
        };
        let digits = scaled.to_string();
        let exponent = (last + digits.len() as i128 - 1) as i64;
        Self { negative: mantissa.is_negative(), digits, exponent }.rounded(length)
    }

    /// Rounded to at most `length` significant digits.
    pub fn rounded(&self, length: usize) -> Self {
        let length = length.max(1);
        let mut rounded = self.clone();
        let Some(&next) = self.digits.as_bytes().get(length) else { return rounded };
        rounded.digits.truncate(length);
        if next >= b'5' {
            rounded.digits = (rounded.digits.parse::<UBig>().unwrap_or_default() + UBig::ONE).to_string();
            rounded.exponent += (rounded.digits.len() - length) as i64;
            rounded.digits.truncate(length);
        }
        rounded
    }

    /// Without trailing zeros.
    pub fn trimmed(&self) -> Self {
        Self { digits: self.digits.trim_end_matches('0').into(), ..*self }
    }

    /// Times 10^`places`.
    pub fn shifted(&self, places: i64) -> Self {
        Self { digits: self.digits.clone(), exponent: self.exponent.saturating_add(places), ..*self }
    }

    /// Whether it is 0.
    pub fn is_zero(&self) -> bool {
        self.digits.is_empty()
    }

    /// The nearest `f64`, which may underflow to 0.
    pub fn to_f64(&self) -> f64 {
        self.to_string().parse().unwrap_or(f64::NAN)
    }

    /// log₁₀|x|, at any exponent.
    pub fn log10(&self) -> f64 {
        self.shifted(-self.exponent).to_f64().abs().log10() + self.exponent as f64
    }

    /// The power of ten of the first digit.
    pub fn exponent(&self) -> i64 {
        self.exponent
    }

    /// As [`Decimal::plain`], but never padded with zeros that would pass for significant digits.
    pub fn significant(&self) -> String {
        if self.exponent >= self.digits.len() as i64 { self.to_string() } else { self.plain() }
    }

    /// Positional (`0.0125`, `1500`) where that is short, and as it displays otherwise.
    pub fn plain(&self) -> String {
        let sign = if self.negative { "-" } else { "" };
        let digits = &self.digits;
        match self.exponent {
            _ if digits.is_empty() => "0".into(),
            exponent @ -4..0 => format!("{sign}0.{}{digits}", "0".repeat((-exponent - 1) as usize)),
            exponent @ 0..15 => match exponent as usize + 1 {
                whole if whole >= digits.len() => format!("{sign}{digits:0<whole$}"),
                whole => format!("{sign}{}.{}", &digits[..whole], &digits[whole..]),
            },
            _ => self.to_string(),
        }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, rest)) = self.digits.split_at_checked(1) else { return formatter.write_str("0") };
        let sign = if self.negative { "-" } else { "" };
        let point = if rest.is_empty() { "" } else { "." };
        write!(formatter, "{sign}{first}{point}{rest}e{}", self.exponent)
    }
}
