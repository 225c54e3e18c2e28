//! Values that carry their error, by running error analysis (Wilkinson, 1963).

use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::{Exact, Magnitude, Real, Wide};

/// A value, and a bound on its distance from the true one.
///
/// Arithmetic adds its own rounding to the errors of its operands, so a formula written in estimates shows
/// its own cancellation. Neither part is ever NaN: a failed computation is 0 with an infinite error.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate<T> {
    value: Wide<T>,
    error: Magnitude,
}

impl<T: Real> Estimate<T> {
    /// `value` ± `error`.
    pub fn new(value: Wide<T>, error: Magnitude) -> Self {
        if value.is_finite() && error.is_finite() {
            Self { value, error: error.abs() }
        } else {
            Self::unknown()
        }
    }

    /// `value`·(1 ± `rel_error`).
    pub fn with_rel_error(value: Wide<T>, rel_error: Magnitude) -> Self {
        let error = value.magnitude() * rel_error;
        Self::new(value, error)
    }

    /// A value that is within `roundings` roundings of the truth, relatively.
    pub fn rounded(value: Wide<T>, roundings: f64) -> Self {
        let first_order = T::roundoff().times(roundings);
        // Errors compound: (1 + u)ⁿ − 1 ≤ nu(1 + nu) while nu ≤ 1.
        match first_order.to_f64() {
            size if size <= 1.0 => Self::with_rel_error(value, first_order.times(1.0 + size)),
            _ => Self::unknown(),
        }
    }

    /// A value with no error.
    pub fn exactly(value: T) -> Self {
        Self::new(Wide::new(value), Magnitude::zero())
    }

    /// The nearest number to a rational, with its rounding error if it has one.
    pub fn from_exact(value: &Exact) -> Self {
        Self::rounded(value.to_wide(), if value.fits(T::bits()) { 0.0 } else { 1.0 })
    }

    /// An exact 0.
    pub fn zero() -> Self {
        Self::exactly(T::zero())
    }

    /// An exact 1.
    pub fn one() -> Self {
        Self::exactly(T::one())
    }

    /// The result of a computation that lost everything.
    pub fn unknown() -> Self {
        Self { value: Wide::zero(), error: Magnitude::INFINITY }
    }

    /// The value.
    pub fn value(&self) -> &Wide<T> {
        &self.value
    }

    /// The value in `f64`, where it may underflow.
    pub fn to_f64(&self) -> f64 {
        self.value.to_f64()
    }

    /// The bound on the absolute error.
    pub fn error(&self) -> Magnitude {
        self.error
    }

    /// A bound on |value/truth − 1|: 0 for an exact zero, and infinite if the truth may be 0.
    pub fn rel_error(&self) -> Magnitude {
        let least = self.value.magnitude() - self.error;
        match least > Magnitude::zero() {
            _ if self.error.is_zero() => self.error,
            true => self.error / least,
            false => Magnitude::INFINITY,
        }
    }

    /// Whether the relative error is at most 10^−`digits`.
    pub fn has_digits(&self, digits: u32) -> bool {
        self.rel_error() <= Magnitude::tolerance(digits)
    }

    /// Whether it is known to be exactly 0.
    pub fn is_exact_zero(&self) -> bool {
        self.value.is_zero() && self.error.is_zero()
    }

    /// Whether the two can be estimates of one number. `Big` needs a scope at least as fine as both.
    pub fn agrees_with<U: Real>(&self, other: &Estimate<U>) -> bool {
        let distance = if T::bits() >= U::bits() {
            (&self.value - other.value.convert()).magnitude()
        } else {
            (self.value.convert() - &other.value).magnitude()
        };
        distance <= self.error + other.error
    }

    /// The same in another type, with the rounding of the change.
    pub fn convert<U: Real>(&self) -> Estimate<U> {
        Estimate::rounded(self.value.convert(), if T::IS_F64 { 0.0 } else { 1.0 }).widened(self.error)
    }

    /// With `error` more of absolute error.
    pub fn widened(&self, error: Magnitude) -> Self {
        Self::new(self.value.clone(), self.error + error)
    }

    /// Of two estimates of one number, the one with the smaller error.
    pub fn sharper(self, other: Self) -> Self {
        if other.error < self.error { other } else { self }
    }

    /// Moved up to 0 if below it, for a quantity that cannot be negative. This only nears the truth.
    pub fn non_negative(self) -> Self {
        if self.value.is_negative() { Self { value: Wide::zero(), ..self } } else { self }
    }

    /// Moved into [0, 1], for a probability. This only nears the truth.
    pub fn probability(self) -> Self {
        Self { value: self.value.lesser(Wide::one()), ..self }.non_negative()
    }

    /// x·2^`exponent`, which is exact.
    pub fn mul_pow2(&self, exponent: i64) -> Self {
        Self { value: self.value.mul_pow2(exponent), error: self.error.mul_pow2(exponent) }
    }

    /// x times a rational.
    pub fn times(&self, factor: &Exact) -> Self {
        self * Self::from_exact(factor)
    }

    /// x².
    pub fn square(&self) -> Self {
        self * self
    }

    /// xⁿ.
    pub fn powu(&self, exponent: u64) -> Self {
        crate::wide::power(self, Self::one(), exponent, |a, b| a * b)
    }

    /// The square root of a quantity that cannot be negative.
    pub fn sqrt(&self) -> Self {
        let root = self.clone().non_negative().value.sqrt();
        let spread = self.error.sqrt().lesser(self.error / root.magnitude());
        Self::rounded(root, 1.0).widened(spread)
    }

    /// eˣ. Below −10¹⁸ it is 0, with an error that bounds it.
    pub fn exp(&self) -> Self {
        if self.is_exact_zero() {
            return Self::one();
        }
        let (size, spread) = (self.value.to_f64().abs(), self.error.to_f64());
        let slack = self.error + self.value.magnitude() * T::roundoff().times(4.0);
        if self.value.is_negative() && (size > 1e18 || slack.to_f64() > 1.0) {
            let least = (self.value.magnitude() - slack).to_f64().min(1e18) * (1.0 - 1e-14);
            return Self::new(Wide::zero(), Magnitude::from_ln(&-least).times(2.0));
        }
        let value = Wide::from_ln(&self.value.to_real());
        let growth =
            if spread < 1e-9 { self.error.times(1.0 + spread) } else { Magnitude::new(spread.exp_m1()) };
        let spread = value.magnitude() * growth;
        // The exponential is within ε, or 2 roundings; past 700, reducing x is allowed ε·|x|.
        Self::rounded(value, if size > 700.0 { 2.0 * size } else { 2.0 }).widened(spread)
    }

    /// eˣ − 1, accurate near 0.
    pub fn exp_m1(&self) -> Self {
        if self.value.exponent() > 0 || self.error.to_f64() > 0.5 {
            return self.exp() - Self::one();
        }
        self.near_identity(T::exp_m1, (self.to_f64() + self.error.to_f64()).exp())
    }

    /// The natural logarithm.
    pub fn ln(&self) -> Self {
        // The logarithm is within ε, or 2 roundings, and 2 more are allowed for the part of the wide exponent.
        Self::rounded(Wide::new(self.value.ln()), 4.0).widened(self.rel_error())
    }

    /// ln(1 + x), accurate near 0.
    pub fn ln_1p(&self) -> Self {
        if self.value.exponent() >= 0 && !self.value.is_zero() || self.error.to_f64() > 0.25 {
            return (self + Self::one()).ln();
        }
        self.near_identity(T::ln_1p, 1.0 / (1.0 + self.to_f64() - self.error.to_f64()))
    }

    /// A function that is x + O(x²), with the given greatest slope, at a value that may underflow `T`.
    fn near_identity(&self, function: impl Fn(&T) -> T, slope: f64) -> Self {
        let tiny = self.value.exponent() < -i64::from(T::bits());
        let value = if tiny { self.value.clone() } else { Wide::new(function(&self.value.to_real())) };
        Self::rounded(value, 2.0).widened(self.error.times(slope))
    }

    /// The result of one rounded operation whose operands' errors spread to `spread`.
    fn result(value: Wide<T>, spread: Magnitude) -> Self {
        let error = spread + value.magnitude() * T::roundoff();
        Self::new(value, error)
    }
}

impl<T: Real> Add for &Estimate<T> {
    type Output = Estimate<T>;
    fn add(self, other: Self) -> Estimate<T> {
        let (sum, spread) = (&self.value + &other.value, self.error + other.error);
        if self.value.is_zero() || other.value.is_zero() {
            Estimate::new(sum, spread)
        } else {
            Estimate::result(sum, spread)
        }
    }
}

impl<T: Real> Sub for &Estimate<T> {
    type Output = Estimate<T>;
    fn sub(self, other: Self) -> Estimate<T> {
        self.add(&other.neg())
    }
}

impl<T: Real> Mul for &Estimate<T> {
    type Output = Estimate<T>;
    fn mul(self, other: Self) -> Estimate<T> {
        if self.is_exact_zero() || other.is_exact_zero() {
            return Estimate::zero();
        }
        let spread =
            self.value.magnitude() * other.error + (other.value.magnitude() + other.error) * self.error;
        Estimate::result(&self.value * &other.value, spread)
    }
}

impl<T: Real> Div for &Estimate<T> {
    type Output = Estimate<T>;
    fn div(self, other: Self) -> Estimate<T> {
        let least = other.value.magnitude() - other.error;
        if !(least > Magnitude::zero()) {
            return Estimate::unknown();
        }
        let quotient = &self.value / &other.value;
        let spread = (self.error + quotient.magnitude() * other.error) / least;
        Estimate::result(quotient, spread)
    }
}

impl<T: Real> Neg for &Estimate<T> {
    type Output = Estimate<T>;
    fn neg(self) -> Estimate<T> {
        Estimate { value: -&self.value, error: self.error }
    }
}

crate::forward_operator!([T: Real] Estimate<T>);

/// The digits that are right, then the error: `1.2345678e-5 ± 3.1e-13`.
impl<T: Real> fmt::Display for Estimate<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let right = if self.error.is_zero() { 17.0 } else { -self.rel_error().log10() };
        let places = formatter.precision().unwrap_or((right as usize).saturating_sub(1));
        write!(formatter, "{:.places$} ± {:.1}", self.value, self.error)
    }
}
