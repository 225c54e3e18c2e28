//! MPFR numbers as a [`Real`], at the precision of a thread-local scope.

mod field;
mod operators;

use dashu_int::{IBig, UBig};
use rug::float::Constant;
use rug::integer::Order;
use rug::{Assign, Float, Integer};

use crate::real::sealed::Sealed;
use crate::{Exact, KeptPrecision, Real, scope};

/// Runs `work` with [`Big`] numbers of `bits` bits (at least 53) on this thread.
///
/// ```
/// use statmux_num::{Big, Real, Wide, with_precision};
///
/// let root = with_precision(200, || Wide::new(Big::int(2).sqrt()));
/// assert_eq!(format!("{root:.30}"), "1.414213562373095048801688724210e0");
/// ```
pub fn with_precision<R>(bits: u32, work: impl FnOnce() -> R) -> R {
    let _scope = KeptPrecision::with_bits::<Big>(bits.clamp(f64::MANTISSA_DIGITS, 1 << 24)).enter();
    work()
}

/// An arbitrary-precision number. Every result has the precision of the enclosing [`with_precision`].
///
/// On a thread of rayon's pool that has no scope, arithmetic takes the finest precision that is in force on any
/// thread. That is how faer's parallel routines work inside a scope.
///
/// # Panics
///
/// Any other arithmetic outside a scope panics, since a silent default would lose digits unseen. Cloning, comparing,
/// printing and `to_f64` need no scope.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub struct Big(Float);

const NO_SCOPE: &str = "`Big` arithmetic must run inside `with_precision`";

impl Big {
    /// The precision of a result. Unlike [`Real::bits`], on which error bounds rest, it may be another thread's.
    #[inline]
    fn working_bits() -> u32 {
        crate::cancel::count_operation();
        let bits = match scope::own_bits() {
            0 => scope::borrowed_bits(),
            bits => bits,
        };
        assert!(bits != 0, "{NO_SCOPE}");
        bits
    }

    fn new<V>(value: V) -> Self
    where
        Float: Assign<V>,
    {
        Self(Float::with_val(Self::working_bits(), value))
    }

    /// The number as the target of an in-place operation, which would otherwise keep a stale precision. `None` if it
    /// has more bits than the result will: rounding it first would cost a difference its relative accuracy.
    fn target(&mut self) -> Option<&mut Float> {
        let bits = Self::working_bits();
        if self.0.prec() < bits {
            self.0.set_prec(bits);
        }
        (self.0.prec() == bits).then_some(&mut self.0)
    }
}

fn to_rug(value: &UBig) -> Integer {
    Integer::from_digits(value.as_words(), Order::Lsf)
}

impl Sealed for Big {}

macro_rules! forward {
    ($($method:ident => $incomplete:ident),*) => {$(
        fn $method(&self) -> Self {
            Self::new(self.0.$incomplete())
        }
    )*};
}

impl Real for Big {
    const IS_F64: bool = false;

    forward!(floor => floor_ref, sqrt => sqrt_ref, exp => exp_ref, exp_m1 => exp_m1_ref, ln => ln_ref,
        ln_1p => ln_1p_ref, erfc => erfc_ref, ln_gamma => ln_gamma_ref, square => square_ref);

    fn bits() -> u32 {
        let bits = scope::own_bits();
        assert!(bits != 0, "{NO_SCOPE}");
        bits
    }

    fn held_bits(&self) -> u32 {
        self.0.prec()
    }

    fn with_bits<R>(bits: u32, work: impl FnOnce() -> R) -> R {
        with_precision(bits, work)
    }

    fn int(value: i64) -> Self {
        Self::new(value)
    }

    fn from_f64(value: f64) -> Self {
        Self::new(value)
    }

    fn from_exact(value: &Exact) -> Self {
        let (numerator, denominator) = value.magnitude_parts();
        let numerator = to_rug(&numerator);
        let numerator = Float::with_val(numerator.significant_bits().max(1), &numerator);
        let magnitude = Self::new(&numerator / &to_rug(denominator));
        if value.is_negative() { -magnitude } else { magnitude }
    }

    fn to_f64(&self) -> f64 {
        self.0.to_f64()
    }

    fn to_exact(&self) -> Option<Exact> {
        if self.0.is_zero() {
            return Some(Exact::zero());
        }
        let (integer, exponent) = self.0.to_integer_exp()?;
        let magnitude = IBig::from(UBig::from_words(&integer.to_digits(Order::Lsf)));
        Some(Exact::from_integer(if integer < 0 { -magnitude } else { magnitude }).mul_pow2(exponent.into()))
    }

    fn split(&self) -> (Self, i64) {
        let exponent = self.0.get_exp().unwrap_or(0);
        (Self(self.0.clone() >> exponent), exponent.into())
    }

    fn mul_pow2(&self, exponent: i64) -> Self {
        Self(self.0.clone() << exponent.clamp(-i64::from(i32::MAX), i32::MAX.into()) as i32)
    }

    fn is_finite(&self) -> bool {
        self.0.is_finite()
    }

    fn abs(&self) -> Self {
        Self(self.0.clone().abs())
    }

    fn pi() -> Self {
        Self::new(Constant::Pi)
    }

    fn ln_2() -> Self {
        Self::new(Constant::Log2)
    }

    fn sin_cos(&self) -> (Self, Self) {
        let bits = Self::working_bits();
        let (mut sine, mut cosine) = (Float::new(bits), Float::new(bits));
        (&mut sine, &mut cosine).assign(self.0.sin_cos_ref());
        (Self(sine), Self(cosine))
    }

    fn atan2(&self, x: &Self) -> Self {
        Self::new(self.0.atan2_ref(&x.0))
    }

    fn add_product(&mut self, a: &Self, b: &Self) {
        let Some(target) = self.target() else {
            *self = Self::new(&a.0 * &b.0 + &self.0);
            return;
        };
        // Sums of probabilities are full of terms too small to change them, and those need no product.
        let is_lost = match (target.get_exp(), a.0.get_exp(), b.0.get_exp()) {
            (Some(sum), Some(a), Some(b)) => {
                i64::from(a) + i64::from(b) < i64::from(sum) - i64::from(target.prec()) - 2
            }
            _ => false,
        };
        if !is_lost {
            *target += &a.0 * &b.0;
        }
    }
}
