//! Numbers with a 64-bit exponent.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::{Decimal, Exact, Real};

/// Binary exponents are kept within this, so that two can be added.
pub(crate) const MAX_EXPONENT: i64 = 1 << 61;

/// A [`Real`] mantissa times a power of two as large as 2^±(2⁶¹). Each operation rounds once, as `T` does.
///
/// It displays in scientific notation; `{:.5}` gives five digits after the point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wide<T> {
    /// Zero or not finite (the exponent is then 0), or between ½ and 1 in size.
    mantissa: T,
    exponent: i64,
}

/// The size of an error or of a value: 53 bits, at any scale.
pub type Magnitude = Wide<f64>;

/// `base` to a power, by squaring.
pub(crate) fn power<V>(base: &V, one: V, exponent: u64, product: impl Fn(&V, &V) -> V) -> V {
    (0..u64::BITS - exponent.leading_zeros()).rev().fold(one, |power, bit| {
        let square = product(&power, &power);
        if exponent >> bit & 1 == 1 { product(&square, base) } else { square }
    })
}

impl<T: Real> Wide<T> {
    /// The same value.
    pub fn new(value: T) -> Self {
        Self::scaled(value, 0)
    }

    /// `value`·2^`exponent`.
    #[inline]
    pub fn scaled(value: T, exponent: i64) -> Self {
        if value.is_zero() || !value.is_finite() {
            return Self { mantissa: value, exponent: 0 };
        }
        let (mantissa, shift) = value.split();
        Self { mantissa, exponent: exponent.saturating_add(shift).clamp(-MAX_EXPONENT, MAX_EXPONENT) }
    }

    /// 0.
    pub fn zero() -> Self {
        Self::new(T::zero())
    }

    /// 1.
    pub fn one() -> Self {
        Self::new(T::one())
    }

    /// 2^`exponent`.
    pub fn pow2(exponent: i64) -> Self {
        Self::scaled(T::one(), exponent)
    }

    /// e^`logarithm`, within (|`logarithm`| + 2)·ε. It is 0 or infinite past ±10¹⁸.
    pub fn from_ln(logarithm: &T) -> Self {
        let rough = logarithm.to_f64();
        // The low half of a pair of doubles would underflow.
        if T::IS_MACHINE && !T::IS_F64 && (-700.0..-600.0).contains(&rough) {
            return Self::new(logarithm.mul_pow2(-1).exp()).powu(2);
        }
        if !(rough.abs() > 700.0 && rough.abs() <= 1e18) {
            return Self::new(logarithm.exp());
        }
        let twos = (logarithm / T::ln_2()).to_f64() as i64;
        Self::scaled((logarithm - T::int(twos) * T::ln_2()).exp(), twos)
    }

    /// The mantissa m of m·2ᵉ: 0, or between ½ and 1 in size.
    pub fn mantissa(&self) -> &T {
        &self.mantissa
    }

    /// The exponent e of m·2ᵉ.
    pub fn exponent(&self) -> i64 {
        self.exponent
    }

    /// The value in `T`, where it may overflow or underflow.
    pub fn to_real(&self) -> T {
        self.mantissa.mul_pow2(self.exponent)
    }

    /// The value in `f64`, where it may overflow or underflow.
    pub fn to_f64(&self) -> f64 {
        self.mantissa.to_f64().mul_pow2(self.exponent)
    }

    /// The value as a rational, if it is finite and within 2^±100 000.
    pub fn to_exact(&self) -> Option<Exact> {
        (self.exponent.abs() <= 100_000).then(|| Some(self.mantissa.to_exact()?.mul_pow2(self.exponent)))?
    }

    /// The nearest wide number of another type.
    pub fn convert<U: Real>(&self) -> Wide<U> {
        Wide::scaled(self.mantissa.convert(), self.exponent)
    }

    /// The absolute value, to 53 bits.
    pub fn magnitude(&self) -> Magnitude {
        Wide::scaled(self.mantissa.to_f64().abs(), self.exponent)
    }

    /// The value rounded to `digits` significant digits, unless it is infinite or NaN.
    pub fn to_decimal(&self, digits: usize) -> Option<Decimal> {
        Some(Decimal::new(&self.mantissa.to_exact()?, self.exponent, digits))
    }

    /// Whether it is 0.
    pub fn is_zero(&self) -> bool {
        self.mantissa.is_zero()
    }

    /// Whether it is below 0.
    pub fn is_negative(&self) -> bool {
        self.mantissa.to_f64() < 0.0
    }

    /// Neither infinite nor NaN.
    pub fn is_finite(&self) -> bool {
        self.mantissa.is_finite()
    }

    /// The absolute value.
    pub fn abs(&self) -> Self {
        Self { mantissa: self.mantissa.abs(), exponent: self.exponent }
    }

    /// The greater of the two.
    pub fn greater(self, other: Self) -> Self {
        if other > self { other } else { self }
    }

    /// The lesser of the two.
    pub fn lesser(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    /// x·2^`exponent`.
    pub fn mul_pow2(&self, exponent: i64) -> Self {
        Self::scaled(self.mantissa.clone(), self.exponent.saturating_add(exponent))
    }

    /// x·`factor`.
    pub fn times(&self, factor: T) -> Self {
        self * Self::new(factor)
    }

    /// The square root.
    pub fn sqrt(&self) -> Self {
        Self::scaled(self.mantissa.mul_pow2(self.exponent & 1).sqrt(), self.exponent >> 1)
    }

    /// xⁿ, within n roundings.
    pub fn powu(&self, exponent: u64) -> Self {
        power(self, Self::one(), exponent, |a, b| a * b)
    }

    /// The natural logarithm.
    pub fn ln(&self) -> T {
        match self.exponent {
            -900..900 => self.to_real().ln(),
            exponent => self.mantissa.ln() + T::int(exponent) * T::ln_2(),
        }
    }

    /// log₁₀|x|, to 53 bits.
    pub fn log10(&self) -> f64 {
        self.magnitude().ln() / std::f64::consts::LN_10
    }
}

impl Magnitude {
    /// The size of an error that has no bound.
    pub const INFINITY: Self = Self { mantissa: f64::INFINITY, exponent: 0 };

    /// |`value`|.
    pub fn of<T: Real>(value: &T) -> Self {
        let (mantissa, exponent) = value.split();
        Self::scaled(mantissa.to_f64().abs(), exponent)
    }

    /// 10^−`digits`.
    pub fn tolerance(digits: u32) -> Self {
        Self::one() / Self::new(10.0).powu(digits.into())
    }
}

impl<T: Real> Add for &Wide<T> {
    type Output = Wide<T>;
    fn add(self, other: Self) -> Wide<T> {
        let self_leads = other.is_zero() || !self.is_zero() && self.exponent >= other.exponent;
        let (large, small) = if self_leads { (self, other) } else { (other, self) };
        Wide::scaled(
            small.mantissa.mul_pow2(small.exponent - large.exponent) + &large.mantissa,
            large.exponent,
        )
    }
}

impl<T: Real> Sub for &Wide<T> {
    type Output = Wide<T>;
    fn sub(self, other: Self) -> Wide<T> {
        self.add(&other.neg())
    }
}

impl<T: Real> Mul for &Wide<T> {
    type Output = Wide<T>;
    fn mul(self, other: Self) -> Wide<T> {
        Wide::scaled(&self.mantissa * &other.mantissa, self.exponent.saturating_add(other.exponent))
    }
}

impl<T: Real> Div for &Wide<T> {
    type Output = Wide<T>;
    fn div(self, other: Self) -> Wide<T> {
        Wide::scaled(&self.mantissa / &other.mantissa, self.exponent.saturating_sub(other.exponent))
    }
}

impl<T: Real> Neg for &Wide<T> {
    type Output = Wide<T>;
    fn neg(self) -> Wide<T> {
        Wide { mantissa: -&self.mantissa, exponent: self.exponent }
    }
}

crate::forward_operator!([T: Real] Wide<T>);

impl<T: Real> PartialOrd for Wide<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let ordinary = |value: &Self| value.is_finite() && !value.is_zero();
        let same_sign = ordinary(self) && ordinary(other) && self.is_negative() == other.is_negative();
        match self.exponent.cmp(&other.exponent) {
            order if same_sign && order.is_ne() => {
                Some(if self.is_negative() { order.reverse() } else { order })
            }
            _ => self.mantissa.partial_cmp(&other.mantissa),
        }
    }
}

impl<T: Real> fmt::Display for Wide<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.to_decimal(formatter.precision().unwrap_or(16) + 1) {
            Some(decimal) => write!(formatter, "{decimal}"),
            None => write!(formatter, "{}", self.mantissa.to_f64()),
        }
    }
}
