//! One value of a transform.

use statmux_num::{Complex, Real, complex};

/// A value of a transform, and a bound on its absolute error.
#[derive(Clone, Debug, PartialEq)]
pub struct Sample<T> {
    value: Complex<T>,
    error: T,
}

impl<T: Real> Sample<T> {
    /// `value`, within `error` of the truth.
    pub fn new(value: Complex<T>, error: T) -> Self {
        Self { value, error }
    }

    /// `value`, within `roundings` roundings of the truth, relatively.
    pub fn rounded(value: Complex<T>, roundings: f64) -> Self {
        let error = complex::abs(&value) * T::epsilon() * T::from_f64(roundings / 2.0);
        Self { value, error }
    }

    /// The value.
    pub fn value(&self) -> &Complex<T> {
        &self.value
    }

    /// The bound on the absolute error.
    pub fn error(&self) -> &T {
        &self.error
    }

    /// |re| + |im|, a cheap bound on the modulus.
    pub(crate) fn size(&self) -> T {
        self.value.re.abs() + self.value.im.abs()
    }
}

/// The value of a short, well-conditioned formula: within eight roundings.
impl<T: Real> From<Complex<T>> for Sample<T> {
    fn from(value: Complex<T>) -> Self {
        Self::rounded(value, 8.0)
    }
}
