//! Complex values of any size that carry their error.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::{Complex, Estimate, Magnitude, Real, Wide, complex};

/// A complex value with a wide exponent, and a bound on its distance from the true one.
///
/// It is the complex counterpart of [`Estimate`], laid out for speed: value and error share one exponent.
#[derive(Clone, Debug, PartialEq)]
pub struct ComplexEstimate<T> {
    mantissa: Complex<T>,
    /// The error of the mantissa in roundings, kept between ½ and 1. It is 0 for an exact zero, and infinite if unknown.
    noise: f64,
    exponent: i64,
}

/// |z| for a mantissa, which may have cancelled to below the range of `f64`.
#[inline]
fn modulus<T: Real>(z: &Complex<T>) -> f64 {
    let (re, im) = (z.re.to_f64(), z.im.to_f64());
    (re * re + im * im).sqrt() + 1e-150
}

impl<T: Real> ComplexEstimate<T> {
    /// `mantissa`·2^`exponent`, where the mantissa is within `noise` roundings, absolutely.
    #[inline]
    pub fn from_parts(mantissa: Complex<T>, noise: f64, exponent: i64) -> Self {
        if !(noise.is_finite() && mantissa.re.is_finite() && mantissa.im.is_finite()) {
            return Self::unknown();
        }
        let (noise, shift) = noise.split();
        let exponent =
            exponent.saturating_add(shift).clamp(-crate::wide::MAX_EXPONENT, crate::wide::MAX_EXPONENT);
        Self { mantissa: complex::mul_pow2(&mantissa, -shift), noise, exponent }
    }

    /// `value`·2^`exponent`, within `roundings` (at least 1) roundings, relatively.
    #[inline]
    pub fn rounded(value: &Complex<T>, exponent: i64, roundings: f64) -> Self {
        if value.re.is_zero() && value.im.is_zero() {
            return Self::zero();
        }
        if !(roundings * Self::roundoff() < 0.01) {
            return Self::unknown();
        }
        let (mantissa, shift) = complex::split(value);
        let noise = modulus(&mantissa) * roundings.max(1.0);
        Self::from_parts(mantissa, noise, exponent.saturating_add(shift))
    }

    /// A real estimate.
    pub fn from_real(real: &Estimate<T>) -> Self {
        let noise = (real.error() / T::roundoff()).greater(real.value().magnitude());
        let mantissa = real.value().mul_pow2(-noise.exponent()).to_real();
        Self::from_parts(complex::from_real(mantissa), *noise.mantissa(), noise.exponent())
    }

    /// An exact 0.
    pub fn zero() -> Self {
        Self { mantissa: complex::from_real(T::zero()), noise: 0.0, exponent: 0 }
    }

    /// The result of a computation that lost everything.
    pub fn unknown() -> Self {
        Self { noise: f64::INFINITY, ..Self::zero() }
    }

    /// e^`argument`, for an argument within `roundings` roundings, relatively.
    pub fn exp(argument: &Complex<T>, roundings: f64) -> Self {
        let size = argument.re.to_f64().abs() + argument.im.to_f64().abs();
        let roundings = 6.0 + (roundings + 2.0) * size;
        if argument.re.to_f64() < -1e17 {
            return Self { noise: 0.5, exponent: -(1 << 56), ..Self::zero() };
        }
        if !(roundings * Self::roundoff() < 0.01) {
            // The phase is lost, but the size still has a bound.
            let bound = Magnitude::from_ln(&(argument.re.to_f64() + roundings * Self::roundoff()));
            return Self::zero().widened(bound.mul_pow2(1).greater(Magnitude::pow2(-(1 << 56))));
        }
        let growth = Wide::from_ln(&argument.re);
        Self::rounded(
            &complex::unit(&argument.im).scale(growth.mantissa().clone()),
            growth.exponent(),
            roundings,
        )
    }

    /// `base`^`power`, for a base within `roundings` roundings, relatively.
    pub fn power(base: &Complex<T>, power: u64, roundings: f64) -> Self {
        let product = |a: &(Complex<T>, i64), b: &(Complex<T>, i64)| {
            let (mantissa, shift) = complex::split(&complex::product(&a.0, &b.0));
            (mantissa, a.1 + b.1 + shift)
        };
        let (mantissa, exponent) =
            crate::wide::power(&complex::split(base), (complex::from_real(T::one()), 0), power, product);
        Self::rounded(&mantissa, exponent, power as f64 * (roundings + 3.0))
    }

    #[inline]
    fn roundoff() -> f64 {
        1f64.mul_pow2(-i64::from(T::bits().min(500)))
    }

    /// The value ÷ 2^`exponent`, and its error in roundings. Both underflow to 0 if `exponent` is far above its own.
    #[inline]
    pub fn scaled(&self, exponent: i64) -> (Complex<T>, f64) {
        let shift = self.exponent.saturating_sub(exponent);
        (complex::mul_pow2(&self.mantissa, shift), self.noise.mul_pow2(shift))
    }

    /// The exponent at which [`ComplexEstimate::scaled`] gives an error near 1 rounding; `None` for an exact zero.
    pub fn exponent(&self) -> Option<i64> {
        (self.noise != 0.0).then_some(self.exponent)
    }

    /// The modulus of the value.
    pub fn magnitude(&self) -> Magnitude {
        Magnitude::of(&complex::abs(&self.mantissa)).mul_pow2(self.exponent)
    }

    /// The bound on the absolute error.
    pub fn error(&self) -> Magnitude {
        Magnitude::scaled(self.noise, self.exponent) * T::roundoff()
    }

    /// With `error` more of absolute error.
    pub fn widened(&self, error: Magnitude) -> Self {
        let noise = error / T::roundoff();
        self + Self::from_parts(complex::from_real(T::zero()), *noise.mantissa(), noise.exponent())
    }

    /// Of two estimates of one number, the one with the smaller error.
    pub fn sharper(self, other: Self) -> Self {
        if other.error() < self.error() { other } else { self }
    }

    /// 1/z.
    pub fn recip(&self) -> Self {
        let (mantissa, shift) = complex::split(&self.mantissa);
        let roundings = (self.noise / modulus(&mantissa)).mul_pow2(-shift);
        Self::rounded(&complex::recip(&mantissa), -self.exponent - shift, 1.01 * roundings + 4.0)
    }
}

impl<T: Real> Add for &ComplexEstimate<T> {
    type Output = ComplexEstimate<T>;
    #[inline]
    fn add(self, other: Self) -> ComplexEstimate<T> {
        let (large, small) = if self.exponent() >= other.exponent() { (self, other) } else { (other, self) };
        if small.noise == 0.0 {
            return large.clone();
        }
        let (term, noise) = small.scaled(large.exponent);
        let sum = Complex::new(term.re + &large.mantissa.re, term.im + &large.mantissa.im);
        let noise = large.noise + noise + modulus(&sum);
        ComplexEstimate::from_parts(sum, noise, large.exponent)
    }
}

impl<T: Real> Sub for &ComplexEstimate<T> {
    type Output = ComplexEstimate<T>;
    fn sub(self, other: Self) -> ComplexEstimate<T> {
        self.add(&other.neg())
    }
}

impl<T: Real> Mul for &ComplexEstimate<T> {
    type Output = ComplexEstimate<T>;
    #[inline]
    fn mul(self, other: Self) -> ComplexEstimate<T> {
        if self.noise == 0.0 || other.noise == 0.0 {
            return ComplexEstimate::zero();
        }
        let (left, right) = (modulus(&self.mantissa), modulus(&other.mantissa));
        let reach = right + ComplexEstimate::<T>::roundoff() * other.noise;
        let noise = left * (other.noise + 3.0 * right) + reach * self.noise;
        ComplexEstimate::from_parts(
            complex::product(&self.mantissa, &other.mantissa),
            noise,
            self.exponent.saturating_add(other.exponent),
        )
    }
}

impl<T: Real> Div for &ComplexEstimate<T> {
    type Output = ComplexEstimate<T>;
    fn div(self, other: Self) -> ComplexEstimate<T> {
        self.mul(&other.recip())
    }
}

impl<T: Real> Neg for &ComplexEstimate<T> {
    type Output = ComplexEstimate<T>;
    fn neg(self) -> ComplexEstimate<T> {
        ComplexEstimate { mantissa: -self.mantissa.clone(), ..*self }
    }
}

crate::forward_operator!([T: Real] ComplexEstimate<T>);
