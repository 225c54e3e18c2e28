//! Complex values of any size that carry their error.

use std::borrow::Cow;
use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::complex::modulus;
use crate::{Complex, Estimate, KeptPrecision, Magnitude, Real, Wide, complex};

/// A complex value with a wide exponent, and a bound on its distance from the true one.
///
/// It is the complex counterpart of [`Estimate`], laid out for speed: value and error share one exponent. The error
/// is counted in roundings of the precision at which the value was made, and arithmetic in another scope converts it.
/// The error of a product is far too wide once a factor has 500 bits fewer right than the scope holds.
#[derive(Clone, Debug, PartialEq)]
pub struct ComplexEstimate<T> {
    mantissa: Complex<T>,
    /// The error of the mantissa in roundings, kept between ½ and 1. It is 0 for an exact zero, and infinite if unknown.
    noise: f64,
    exponent: i64,
}

impl<T: Real> ComplexEstimate<T> {
    /// `mantissa`·2^`exponent`, where the mantissa is within `noise` roundings, absolutely.
    #[inline]
    pub fn from_parts(mantissa: Complex<T>, noise: f64, exponent: i64) -> Self {
        if !(noise.is_finite() && mantissa.re.is_finite() && mantissa.im.is_finite()) {
            return Self::unknown();
        }
        // The real part's bits are the record of the precision, so they must be those of the scope.
        let (mantissa, noise) = if mantissa.re.held_bits() == T::bits() {
            (mantissa, noise)
        } else {
            let noise = if noise == 0.0 && mantissa.re.is_zero() { 0.0 } else { noise + modulus(&mantissa) };
            (Complex::new(mantissa.re * T::one(), mantissa.im), noise)
        };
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

    /// From estimates of its real and imaginary parts.
    pub fn from_estimates(real: &Estimate<T>, imaginary: &Estimate<T>) -> Self {
        Self::from_real(real) + Self::from_real(imaginary) * Self::rounded(&Complex::i(), 0, 1.0)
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
        // The argument's absolute error is the result's relative one. The 6 and the 2 are margins.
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
        // Each complex product is within √5 < 3 roundings (Brent, Percival and Zimmermann, 2007).
        Self::rounded(&mantissa, exponent, power as f64 * (roundings + 3.0))
    }

    #[inline]
    fn roundoff() -> f64 {
        1f64.mul_pow2(-i64::from(T::bits().min(500)))
    }

    /// The precision at which it was made.
    #[inline]
    pub fn precision(&self) -> KeptPrecision {
        KeptPrecision::with_bits::<T>(self.mantissa.re.held_bits())
    }

    /// The same, with its error in roundings of the present precision.
    #[inline]
    fn in_scope(&self) -> Cow<'_, Self> {
        let gained = i64::from(T::bits()) - i64::from(self.mantissa.re.held_bits());
        if gained == 0 {
            return Cow::Borrowed(self);
        }
        if self.noise == 0.0 {
            return Cow::Owned(Self::zero());
        }
        let (mantissa, shift) = (&self.mantissa, gained.max(0));
        let noise = self.noise.mul_pow2(gained - shift).max(f64::MIN_POSITIVE);
        Cow::Owned(Self::from_parts(complex::mul_pow2(mantissa, -shift), noise, self.exponent + shift))
    }

    /// z·2^`exponent`, which is exact.
    pub fn mul_pow2(&self, exponent: i64) -> Self {
        Self { exponent: self.exponent.saturating_add(exponent), ..self.clone() }
    }

    /// The value ÷ 2^`exponent`, and its error in roundings. Both underflow to 0 if `exponent` is far above its own.
    #[inline]
    pub fn scaled(&self, exponent: i64) -> (Complex<T>, f64) {
        let own = self.in_scope();
        let shift = own.exponent.saturating_sub(exponent);
        (complex::mul_pow2(&own.mantissa, shift), own.noise.mul_pow2(shift))
    }

    /// The exponent at which [`ComplexEstimate::scaled`] gives an error near 1 rounding; `None` for an exact zero.
    #[inline]
    pub fn exponent(&self) -> Option<i64> {
        (self.noise != 0.0).then(|| self.in_scope().exponent)
    }

    /// The modulus of the value.
    pub fn magnitude(&self) -> Magnitude {
        let _scope = self.precision().enter();
        Magnitude::of(&complex::abs(&self.mantissa)).mul_pow2(self.exponent)
    }

    /// The bound on the absolute error.
    pub fn error(&self) -> Magnitude {
        Magnitude::scaled(self.noise, self.exponent - i64::from(self.mantissa.re.held_bits()))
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
        let own = self.in_scope();
        let (mantissa, shift) = complex::split(&own.mantissa);
        let roundings = (own.noise / modulus(&mantissa)).mul_pow2(-shift);
        // `rounded` refuses a relative error x from 0.01 on, and below it x/(1 − x) is within about 1.01·x. The
        // reciprocal itself is allowed 4 roundings.
        Self::rounded(&complex::recip(&mantissa), -own.exponent - shift, 1.01 * roundings + 4.0)
    }
}

impl<T: Real> Add for &ComplexEstimate<T> {
    type Output = ComplexEstimate<T>;
    #[inline]
    fn add(self, other: Self) -> ComplexEstimate<T> {
        let (own, other) = (&*self.in_scope(), &*other.in_scope());
        let (large, small) = if own.exponent() >= other.exponent() { (own, other) } else { (other, own) };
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
        let (own, other) = (self.in_scope(), other.in_scope());
        let (left, right) = (modulus(&own.mantissa), modulus(&other.mantissa));
        let reach = right + ComplexEstimate::<T>::roundoff() * other.noise;
        // The product itself is within √5 < 3 roundings.
        let noise = left * (other.noise + 3.0 * right) + reach * own.noise;
        ComplexEstimate::from_parts(
            complex::product(&own.mantissa, &other.mantissa),
            noise,
            own.exponent.saturating_add(other.exponent),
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
