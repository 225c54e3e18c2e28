//! The unevaluated sum of two `f64` (Dekker, 1971) as a [`Real`], which the compiler can vectorise.

mod elementary;
mod operators;
mod product;

use crate::real::sealed::Sealed;
use crate::{Big, Exact, Matrix, Real, with_precision};
use elementary::{Lanes, exp, exp_m1, in_lanes, ln, ln_1p};

/// A number that counts as having `BITS` bits, at most 100. Fewer make the series shorter.
///
/// It is only for methods that are written for it, since it differs from [`Big`] in three ways. It has the exponent
/// range of `f64`, and overflows to NaN. It is not correctly rounded, but errs by less than 2⁻¹⁰² (Joldes, Muller and
/// Popescu, 2017). And a sum is that of operands which are each within 2⁻¹⁰⁴ of the given ones.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct DoubleDouble<const BITS: u32> {
    high: f64,
    /// At most half of the last place of `high`.
    low: f64,
}

crate::field::scalar_of_faer!([const BITS: u32] DoubleDouble<BITS>, BITS, 900);

impl<const BITS: u32> DoubleDouble<BITS> {
    /// The exact sum, where `small` has no greater exponent than `large`.
    #[inline(always)]
    const fn joined(large: f64, small: f64) -> Self {
        let high = large + small;
        Self { high, low: small - (high - large) }
    }

    /// The nearest number to 1/`whole`.
    const fn inverse_of(whole: u128) -> Self {
        let (high, rest) = (whole as f64, (whole as i128 - whole as f64 as i128) as f64);
        let inverse = 1.0 / high;
        Self::joined(inverse, (high.mul_add(-inverse, 1.0) - rest * inverse) / high)
    }

    /// For the functions that no inner loop needs.
    fn by_mpfr(&self, function: impl FnOnce(Big) -> Big) -> Self {
        with_precision(128, || function(self.convert()).convert())
    }
}

impl<const BITS: u32> Sealed for DoubleDouble<BITS> {}

macro_rules! elementary {
    ($($function:ident $($slice:ident)?),*) => {$(
        fn $function(&self) -> Self {
            Self::vectorized(#[inline(always)] || $function(Lanes::<BITS, 1>::from_fn(|_| *self)).get(0))
        }
        $(fn $slice(values: &mut [Self]) {
            Self::vectorized(#[inline(always)] || in_lanes(values, #[inline(always)] |lanes| $function(lanes)));
        })?
    )*};
}

impl<const BITS: u32> Real for DoubleDouble<BITS> {
    const IS_F64: bool = false;
    const IS_MACHINE: bool = true;

    elementary!(exp exp_slice, exp_m1, ln ln_slice, ln_1p ln_1p_slice);

    #[inline(always)]
    fn bits() -> u32 {
        const { assert!(f64::MANTISSA_DIGITS < BITS && BITS <= 100) };
        BITS
    }

    #[inline(always)]
    fn with_bits<R>(_bits: u32, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn int(value: i64) -> Self {
        let low = value as i32;
        Self::joined(f64::from((value >> 32) as i32) * 4_294_967_296.0, f64::from(low as u32))
    }

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        Self { high: value, low: 0.0 }
    }

    fn from_exact(value: &Exact) -> Self {
        let high = value.to_f64();
        Exact::from_f64(high)
            .map_or(Self::from_f64(high), |first| Self::joined(high, (value - first).to_f64()))
    }

    #[inline(always)]
    fn to_f64(&self) -> f64 {
        self.high
    }

    fn to_exact(&self) -> Option<Exact> {
        Some(Exact::from_f64(self.high)? + Exact::from_f64(self.low)?)
    }

    #[inline]
    fn split(&self) -> (Self, i64) {
        let (high, exponent) = self.high.split();
        (Self { high, low: self.low.mul_pow2(-exponent) }, exponent)
    }

    #[inline]
    fn mul_pow2(&self, exponent: i64) -> Self {
        Self { high: self.high.mul_pow2(exponent), low: self.low.mul_pow2(exponent) }
    }

    #[inline(always)]
    fn is_finite(&self) -> bool {
        (self.high + self.low).is_finite()
    }

    fn pi() -> Self {
        Self { high: std::f64::consts::PI, low: 1.224_646_799_147_353_2e-16 }
    }

    #[inline(always)]
    fn ln_2() -> Self {
        Self { high: std::f64::consts::LN_2, low: 2.319_046_813_846_299_6e-17 }
    }

    #[inline(always)]
    fn abs(&self) -> Self {
        if self.high < 0.0 { -self } else { *self }
    }

    fn floor(&self) -> Self {
        let high = self.high.floor();
        Self::joined(high, if high == self.high { self.low.floor() } else { 0.0 })
    }

    #[inline(always)]
    fn sqrt(&self) -> Self {
        let root = self.high.sqrt();
        Self::joined(root, (root.mul_add(-root, self.high) + self.low) / (2.0 * root + f64::MIN_POSITIVE))
    }

    fn sin_cos(&self) -> (Self, Self) {
        let (sine, cosine) =
            with_precision(128, || (Big::from_f64(self.high) + Big::from_f64(self.low)).sin_cos());
        let rounded = |value: Big| {
            let high = value.to_f64();
            with_precision(128, || Self::joined(high, (value - Big::from_f64(high)).to_f64()))
        };
        (rounded(sine), rounded(cosine))
    }

    fn atan2(&self, x: &Self) -> Self {
        self.by_mpfr(|y| y.atan2(&x.convert()))
    }

    fn erfc(&self) -> Self {
        self.by_mpfr(|x| x.erfc())
    }

    fn ln_gamma(&self) -> Self {
        self.by_mpfr(|x| x.ln_gamma())
    }

    fn cost() -> f64 {
        10.0
    }

    fn bytes() -> f64 {
        16.0
    }

    #[inline(always)]
    fn vectorized<R>(work: impl FnOnce() -> R) -> R {
        f64::vectorized(work)
    }

    fn matrix_product(left: &Matrix<Self>, right: &Matrix<Self>) -> Matrix<Self> {
        product::product(left, right)
    }

    fn add_scaled(target: &mut [Self], &factor: &Self, source: &[Self]) {
        Self::vectorized(
            #[inline(always)]
            || {
                for (target, source) in target.iter_mut().zip(source) {
                    *target += factor * source;
                }
            },
        );
    }

    fn dot(a: &[Self], b: &[Self]) -> Self {
        const LANES: usize = 16;
        let length = a.len().min(b.len());
        let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<LANES>(), b[..length].as_chunks::<LANES>());
        Self::vectorized(
            #[inline(always)]
            || {
                let (mut sums, mut total) = (Lanes::<BITS, LANES>::from_fn(|_| Self::int(0)), Self::int(0));
                for (a, b) in a.iter().zip(b) {
                    sums = Lanes::from_fn(
                        #[inline(always)]
                        |lane| sums.get(lane) + a[lane] * b[lane],
                    );
                }
                for (a, b) in a_rest.iter().zip(b_rest) {
                    total += a * b;
                }
                for lane in (0..LANES).filter(|_| !a.is_empty()) {
                    total += sums.get(lane);
                }
                total
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Magnitude;

    fn check<const BITS: u32>() {
        type Function<T> = fn(&T, &T) -> T;
        fn functions<T: Real>() -> [Function<T>; 9] {
            [
                |x, y| x.abs() + y.abs(),
                |x, y| x * y,
                |x, y| x / y,
                |x, _| x.abs().sqrt(),
                |x, _| x.exp(),
                |x, _| x.exp_m1(),
                |x, _| x.abs().ln(),
                |x, _| x.ln_1p(),
                |x, _| x.sin_cos().0,
            ]
        }
        let number = |step: i32| {
            let size = (f64::from(step % 4001) * 0.011 - 37.6).exp() * f64::from(1 - step % 2 * 2);
            DoubleDouble::<BITS>::from_f64(size)
                * DoubleDouble::ratio(1_000_003, 1_000_000 + i64::from(step % 17))
        };
        let numbers: Vec<_> =
            (0..8002).map(number).chain((0..3000).map(|step| number(step) + DoubleDouble::int(1))).collect();
        for (index, (own, exact)) in functions().into_iter().zip(functions::<Big>()).enumerate() {
            for (x, y) in numbers.iter().zip(numbers.iter().cycle().skip(777)) {
                with_precision(300, || {
                    let (got, want) = (own(x, y).convert::<Big>(), exact(&x.convert(), &y.convert()));
                    let allowed = Magnitude::of(&want) * DoubleDouble::<BITS>::roundoff();
                    let holds = if want.is_finite() {
                        Magnitude::of(&(&got - &want)) <= allowed
                    } else {
                        !got.is_finite()
                    };
                    assert!(holds, "function {index} at {x:?}: {got:?} against {want:?}");
                });
            }
        }
        let mut exponentials = numbers.clone();
        DoubleDouble::exp_slice(&mut exponentials);
        assert!(numbers.iter().zip(exponentials).all(|(x, exponential)| x.exp() == exponential));
        assert_eq!(DoubleDouble::<BITS>::from_f64(-1e300).exp(), DoubleDouble::int(0));
        assert_eq!(DoubleDouble::<BITS>::int(i64::MIN + 3).to_exact(), Some((i64::MIN + 3).into()));
    }

    #[test]
    fn every_function_is_within_one_rounding_of_mpfr() {
        check::<72>();
        check::<100>();
    }
}
