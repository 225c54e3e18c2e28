//! `f64` as a [`Real`].

use crate::real::sealed::Sealed;
use crate::{Exact, Matrix, Real, kernels, matrix};

impl Sealed for f64 {}

macro_rules! forward {
    ($($method:ident => $function:path),*) => {$(
        #[inline(always)]
        fn $method(&self) -> Self {
            $function(*self)
        }
    )*};
}

impl Real for f64 {
    const IS_F64: bool = true;

    forward!(abs => f64::abs, floor => f64::floor, sqrt => f64::sqrt, exp => f64::exp, exp_m1 => f64::exp_m1,
        ln => f64::ln, ln_1p => f64::ln_1p, erfc => libm::erfc, ln_gamma => libm::lgamma, to_f64 => f64::from);

    #[inline(always)]
    fn bits() -> u32 {
        f64::MANTISSA_DIGITS
    }

    #[inline(always)]
    fn with_bits<R>(_bits: u32, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn int(value: i64) -> Self {
        value as f64
    }

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value
    }

    fn from_exact(value: &Exact) -> Self {
        value.to_f64()
    }

    fn to_exact(&self) -> Option<Exact> {
        Exact::from_f64(*self)
    }

    #[inline]
    fn split(&self) -> (Self, i64) {
        const FIELD: u64 = 0x7ff << 52;
        if self.is_normal() {
            let bits = self.to_bits();
            (f64::from_bits(bits & !FIELD | 1022 << 52), ((bits & FIELD) >> 52) as i64 - 1022)
        } else {
            let (mantissa, exponent) = libm::frexp(*self);
            (mantissa, exponent.into())
        }
    }

    #[inline]
    fn mul_pow2(&self, exponent: i64) -> Self {
        if (-1022..=1023).contains(&exponent) {
            self * f64::from_bits(((exponent + 1023) as u64) << 52)
        } else {
            libm::scalbn(*self, exponent.clamp(-5000, 5000) as i32)
        }
    }

    #[inline(always)]
    fn is_finite(&self) -> bool {
        f64::is_finite(*self)
    }

    #[inline(always)]
    fn epsilon() -> Self {
        f64::EPSILON
    }

    #[inline(always)]
    fn pi() -> Self {
        std::f64::consts::PI
    }

    #[inline(always)]
    fn ln_2() -> Self {
        std::f64::consts::LN_2
    }

    #[inline(always)]
    fn sin_cos(&self) -> (Self, Self) {
        f64::sin_cos(*self)
    }

    #[inline(always)]
    fn atan2(&self, x: &Self) -> Self {
        f64::atan2(*self, *x)
    }

    #[inline(always)]
    fn vectorized<R>(work: impl FnOnce() -> R) -> R {
        pulp::Arch::new().dispatch(work)
    }

    #[inline]
    fn dot(a: &[Self], b: &[Self]) -> Self {
        kernels::dot(a, b)
    }

    #[inline]
    fn add_scaled(target: &mut [Self], factor: &Self, source: &[Self]) {
        kernels::add_scaled(target, *factor, source);
    }

    fn exp_slice(values: &mut [Self]) {
        kernels::exp_slice(pulp::Arch::new(), values);
    }

    fn ln_slice(values: &mut [Self]) {
        kernels::ln_slice(pulp::Arch::new(), values);
    }

    fn ln_1p_slice(values: &mut [Self]) {
        kernels::ln_1p_slice(pulp::Arch::new(), values);
    }

    fn matrix_product(left: &Matrix<Self>, right: &Matrix<Self>) -> Matrix<Self> {
        matrix::machine::product(left, right)
    }

    fn matrix_factor(matrix: &mut Matrix<Self>) -> Vec<usize> {
        matrix::machine::factor(matrix)
    }
}
