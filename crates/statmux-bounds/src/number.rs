//! The two kinds of number in which a transform is evaluated: complex for its inversion, and with two derivatives for
//! Newton's method.

use std::ops::{Add, Mul, Sub};

use statmux_num::Complex;

/// A polynomial with real coefficients in one symbol, of fixed length.
pub(crate) trait Number:
    Copy + From<f64> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Mul<f64, Output = Self>
{
    const PARTS: usize;

    fn part(self, index: usize) -> f64;

    /// A product, from `products(i, j)`: part i of one factor times part j of the other.
    fn from_products(products: impl Fn(usize, usize) -> f64) -> Self;

    /// The modulus of its value, within a factor of √2 and never below it.
    fn size(self) -> f64;
}

impl Number for Complex<f64> {
    const PARTS: usize = 2;

    fn part(self, index: usize) -> f64 {
        [self.re, self.im][index]
    }

    fn from_products(products: impl Fn(usize, usize) -> f64) -> Self {
        Self::new(products(0, 0) - products(1, 1), products(0, 1) + products(1, 0))
    }

    fn size(self) -> f64 {
        self.re.abs() + self.im.abs()
    }
}

/// The first three coefficients of a Taylor series.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Taylor(pub(crate) [f64; 3]);

impl From<f64> for Taylor {
    fn from(value: f64) -> Self {
        Self([value, 0.0, 0.0])
    }
}

impl Add for Taylor {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|order| self.0[order] + other.0[order]))
    }
}

impl Sub for Taylor {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

impl Mul for Taylor {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self::from_products(|own, others| self.0[own] * other.0[others])
    }
}

impl Mul<f64> for Taylor {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|coefficient| coefficient * factor))
    }
}

impl Number for Taylor {
    const PARTS: usize = 3;

    fn part(self, index: usize) -> f64 {
        self.0[index]
    }

    fn from_products(products: impl Fn(usize, usize) -> f64) -> Self {
        Self([
            products(0, 0),
            products(0, 1) + products(1, 0),
            products(0, 2) + products(1, 1) + products(2, 0),
        ])
    }

    fn size(self) -> f64 {
        self.0[0].abs()
    }
}

/// The logarithm, for a number whose square is within the range of `f64`. It is much quicker than the general one.
pub(crate) fn complex_ln(value: Complex<f64>) -> Complex<f64> {
    Complex::new((value.norm_sqr() + 1e-300).ln() / 2.0, value.im.atan2(value.re))
}

/// e^`value` − 1, without cancellation near 0.
pub(crate) fn complex_exp_m1(value: Complex<f64>) -> Complex<f64> {
    let (grown, (sine, cosine)) = (value.re.exp_m1(), (value.im / 2.0).sin_cos());
    Complex::new(grown - 2.0 * sine * sine * (1.0 + grown), 2.0 * sine * cosine * (1.0 + grown))
}
