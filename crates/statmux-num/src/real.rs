//! The arithmetic that solvers are generic over.

use std::fmt::Debug;

use faer::traits::RealField;

use crate::matrix::{self, Matrix};
use crate::{Exact, Magnitude};

pub(crate) mod sealed {
    /// Keeps [`super::Real`] open to new methods.
    pub trait Sealed {}
}

/// A binary floating-point number: `f64`, or `Big` at the precision of the enclosing scope.
///
/// Operators work by value and by reference (`&a * &b`), and `zero`, `one` and `is_zero` come from num-traits.
/// Arithmetic is correctly rounded, and the elementary functions are within [`Real::epsilon`], relatively. `erfc` and
/// `ln_gamma` are within [`Real::SPECIAL_FUNCTION_ROUNDINGS`] roundings. None of this holds for a result that underflows.
pub trait Real: RealField + Debug + Send + Sync + 'static + sealed::Sealed {
    /// Whether this is `f64`, whose exponent is narrow and whose arithmetic is the machine's. `Big` is not, even
    /// at 53 bits.
    const IS_F64: bool;

    /// Whether it is made of `f64` numbers, so that it has their exponent range and needs no scope.
    #[doc(hidden)]
    const IS_MACHINE: bool = Self::IS_F64;

    /// The relative error of [`Real::erfc`] and [`Real::ln_gamma`], in roundings of ε/2 each. MPFR rounds them
    /// correctly. For `f64` this is a bound that is tested against MPFR, and not a proved one.
    const SPECIAL_FUNCTION_ROUNDINGS: f64 = if Self::IS_F64 { 8.0 } else { 1.0 };

    /// Bits in the significand.
    fn bits() -> u32;
    /// Bits in the significand of this number, which may have been made in another scope.
    #[inline(always)]
    fn held_bits(&self) -> u32 {
        Self::bits()
    }
    /// Runs `work` with `bits` of precision, where the type has a choice.
    fn with_bits<R>(bits: u32, work: impl FnOnce() -> R) -> R;
    /// The nearest number to an integer.
    fn int(value: i64) -> Self;
    /// The nearest number to an `f64`.
    fn from_f64(value: f64) -> Self;
    /// The nearest number to a rational.
    fn from_exact(value: &Exact) -> Self;
    /// The nearest `f64`.
    fn to_f64(&self) -> f64;
    /// The value as a rational, unless it is infinite or NaN.
    fn to_exact(&self) -> Option<Exact>;
    /// `(m, e)` with `self` = m·2ᵉ and ½ ≤ |m| < 1; `(self, 0)` for zero and non-finite values.
    fn split(&self) -> (Self, i64);
    /// `self`·2^`exponent`.
    fn mul_pow2(&self, exponent: i64) -> Self;
    /// Neither infinite nor NaN.
    fn is_finite(&self) -> bool;
    /// π.
    fn pi() -> Self;
    /// ln 2.
    fn ln_2() -> Self;
    /// The absolute value.
    fn abs(&self) -> Self;
    /// The greatest integer that is not above `self`.
    fn floor(&self) -> Self;
    /// The square root.
    fn sqrt(&self) -> Self;
    /// eˣ.
    fn exp(&self) -> Self;
    /// eˣ − 1, accurate near 0.
    fn exp_m1(&self) -> Self;
    /// The natural logarithm.
    fn ln(&self) -> Self;
    /// ln(1 + x), accurate near 0.
    fn ln_1p(&self) -> Self;
    /// The sine and the cosine.
    fn sin_cos(&self) -> (Self, Self);
    /// The angle of the point (`x`, `self`).
    fn atan2(&self, x: &Self) -> Self;
    /// The complementary error function.
    fn erfc(&self) -> Self;
    /// ln Γ(x), for x > 0.
    fn ln_gamma(&self) -> Self;

    /// 2^(1 − bits), the spacing of the numbers above 1. Underflows no sooner than the type does.
    fn epsilon() -> Self {
        Self::one().mul_pow2(1 - i64::from(Self::bits()))
    }

    /// 2^−bits, the most that one rounding changes a number, relatively.
    fn roundoff() -> Magnitude {
        Magnitude::pow2(-i64::from(Self::bits()))
    }

    /// Whether the type can hold products of a few numbers of this size. `f64` holds 2^±200.
    fn holds(value: &Exact) -> bool {
        !Self::IS_MACHINE || value.binary_exponent().abs() <= 200
    }

    /// Roughly how many `f64` operations one operation costs.
    fn cost() -> f64 {
        let words = f64::from(Self::bits()) / 64.0;
        if Self::IS_F64 { 1.0 } else { 80.0 + 3.0 * words.powf(1.7) }
    }

    /// Roughly the memory that one number takes, in bytes.
    fn bytes() -> f64 {
        if Self::IS_F64 { 8.0 } else { 56.0 + f64::from(Self::bits()) / 8.0 }
    }

    /// The nearest number to `numerator`/`denominator`, if both fit in the significand.
    #[inline(always)]
    fn ratio(numerator: i64, denominator: i64) -> Self {
        Self::int(numerator) / Self::int(denominator)
    }

    /// The nearest number of another type, or of this one at the present precision.
    fn convert<U: Real>(&self) -> U {
        let (mantissa, exponent) = self.split();
        if U::bits() == f64::MANTISSA_DIGITS || Self::IS_F64 || !self.is_finite() {
            return U::from_f64(mantissa.to_f64()).mul_pow2(exponent);
        }
        U::from_exact(&mantissa.to_exact().unwrap_or_default()).mul_pow2(exponent)
    }

    /// x².
    #[inline(always)]
    fn square(&self) -> Self {
        self * self
    }

    /// 1/x.
    #[inline(always)]
    fn recip(&self) -> Self {
        Self::one() / self
    }

    /// xⁿ by squaring, within n roundings.
    fn powu(&self, exponent: u64) -> Self {
        crate::wide::power(self, Self::one(), exponent, |a, b| a * b)
    }

    /// The greater of the two.
    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        if other > self { other } else { self }
    }

    /// The lesser of the two.
    #[inline(always)]
    fn lesser(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    /// `self += a * b`, without allocating.
    #[inline(always)]
    fn add_product(&mut self, a: &Self, b: &Self) {
        *self += a * b;
    }

    /// Runs `work`, for `f64` compiled for the widest vector instructions that the processor has.
    ///
    /// Only what is inlined into `work` gains, so mark the closure `#[inline(always)]`.
    #[inline(always)]
    fn vectorized<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    /// Σ aᵢbᵢ over the shorter slice, in an unspecified order.
    fn dot(a: &[Self], b: &[Self]) -> Self {
        let mut sum = Self::zero();
        a.iter().zip(b).for_each(|(a, b)| sum.add_product(a, b));
        sum
    }

    /// `target[i] += factor * source[i]` over the shorter slice.
    fn add_scaled(target: &mut [Self], factor: &Self, source: &[Self]) {
        target.iter_mut().zip(source).for_each(|(target, source)| target.add_product(factor, source));
    }

    /// Replaces each value by its exponential.
    fn exp_slice(values: &mut [Self]) {
        values.iter_mut().for_each(|value| *value = value.exp());
    }

    /// Replaces each value by its logarithm.
    fn ln_slice(values: &mut [Self]) {
        values.iter_mut().for_each(|value| *value = value.ln());
    }

    /// Replaces each value x by ln(1 + x).
    fn ln_1p_slice(values: &mut [Self]) {
        values.iter_mut().for_each(|value| *value = value.ln_1p());
    }

    /// The kernel of [`Matrix::product`].
    #[doc(hidden)]
    fn matrix_product(left: &Matrix<Self>, right: &Matrix<Self>) -> Matrix<Self> {
        matrix::plain_product(left, right)
    }

    /// The kernel of [`matrix::Lu`]: factors in place, and returns the original index of each row.
    #[doc(hidden)]
    fn matrix_factor(matrix: &mut Matrix<Self>) -> Vec<usize> {
        matrix::plain_factor(matrix)
    }
}
