//! MPFR numbers as a [`Real`], at the precision of a thread-local scope.

mod operators;
mod short;

use std::borrow::Cow;
use std::fmt;

use dashu_int::{IBig, UBig};
use num_traits::Zero;
use rug::float::Constant;
use rug::integer::Order;
use rug::{Assign, Float, Integer};

use crate::matrix::plain_product;
use crate::real::sealed::Sealed;
use crate::{Exact, KeptPrecision, Matrix, Real, map_parallel, scope};
use short::Short;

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
#[derive(Clone)]
pub struct Big(Form);

#[derive(Clone)]
enum Form {
    Short(Short),
    /// More bits, an extreme exponent, or no finite value.
    Long(Float),
}

impl fmt::Debug for Big {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Big").field(&self.float()).finish()
    }
}

// A quarter of MPFR's exponent range, so that faer may square its bounds.
crate::field::scalar_of_faer!([] Big, Big::working_bits(), 1 << 28);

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
        Self::of(Float::with_val(Self::working_bits(), value))
    }

    fn of(value: Float) -> Self {
        Self(Short::from_float(&value).map_or(Form::Long(value), Form::Short))
    }

    #[inline(always)]
    fn short(&self) -> Option<Short> {
        if let Form::Short(short) = self.0 { Some(short) } else { None }
    }

    /// `quick`, or where there is none what MPFR finds.
    #[inline(always)]
    fn either(quick: Option<Short>, by_mpfr: impl FnOnce() -> Self) -> Self {
        quick.map_or_else(by_mpfr, |short| Self(Form::Short(short)))
    }

    #[inline]
    fn float(&self) -> Cow<'_, Float> {
        match &self.0 {
            Form::Short(short) => Cow::Owned(short.to_float()),
            Form::Long(float) => Cow::Borrowed(float),
        }
    }

    /// The number as the target of an in-place operation of MPFR, if it has the precision of the result.
    #[inline]
    fn target(&mut self) -> Option<&mut Float> {
        match &mut self.0 {
            Form::Long(float) if float.prec() > short::MOST_BITS && float.prec() == Self::working_bits() => {
                Some(float)
            }
            _ => None,
        }
    }
}

fn to_rug(value: &UBig) -> Integer {
    Integer::from_digits(value.as_words(), Order::Lsf)
}

impl Sealed for Big {}

macro_rules! forward {
    ($($method:ident => $incomplete:ident),*) => {$(
        fn $method(&self) -> Self {
            Self::new(self.float().$incomplete())
        }
    )*};
}

impl Real for Big {
    const IS_F64: bool = false;

    forward!(floor => floor_ref, sqrt => sqrt_ref, exp => exp_ref, exp_m1 => exp_m1_ref, ln => ln_ref,
        ln_1p => ln_1p_ref, erfc => erfc_ref, ln_gamma => ln_gamma_ref);

    #[inline]
    fn bits() -> u32 {
        let bits = scope::own_bits();
        assert!(bits != 0, "{NO_SCOPE}");
        bits
    }

    fn held_bits(&self) -> u32 {
        self.short().map_or_else(|| self.float().prec(), Short::bits)
    }

    fn with_bits<R>(bits: u32, work: impl FnOnce() -> R) -> R {
        with_precision(bits, work)
    }

    fn int(value: i64) -> Self {
        let quick = Short::new(value < 0, value.unsigned_abs().into(), 0, Self::working_bits());
        Self::either(quick, || Self::new(value))
    }

    fn from_f64(value: f64) -> Self {
        Self::either(Short::from_f64(value, Self::working_bits()), || Self::new(value))
    }

    fn from_exact(value: &Exact) -> Self {
        let (numerator, denominator) = value.magnitude_parts();
        let numerator = to_rug(&numerator);
        let numerator = Float::with_val(numerator.significant_bits().max(1), &numerator);
        let magnitude = Self::new(&numerator / &to_rug(denominator));
        if value.is_negative() { -magnitude } else { magnitude }
    }

    fn to_f64(&self) -> f64 {
        self.short().and_then(Short::to_f64).unwrap_or_else(|| self.float().to_f64())
    }

    fn to_exact(&self) -> Option<Exact> {
        if self.is_zero() {
            return Some(Exact::zero());
        }
        let (integer, exponent) = self.float().to_integer_exp()?;
        let magnitude = IBig::from(UBig::from_words(&integer.to_digits(Order::Lsf)));
        Some(Exact::from_integer(if integer < 0 { -magnitude } else { magnitude }).mul_pow2(exponent.into()))
    }

    fn split(&self) -> (Self, i64) {
        let exponent =
            self.short().map_or_else(|| self.float().get_exp().unwrap_or(0).into(), Short::exponent);
        (self.mul_pow2(-exponent), exponent)
    }

    fn mul_pow2(&self, exponent: i64) -> Self {
        Self::either(self.short().and_then(|short| short.mul_pow2(exponent)), || {
            Self::of(
                self.float().into_owned() << exponent.clamp(-i64::from(i32::MAX), i32::MAX.into()) as i32,
            )
        })
    }

    fn is_finite(&self) -> bool {
        self.short().is_some() || self.float().is_finite()
    }

    fn abs(&self) -> Self {
        Self::either(self.short().map(Short::abs), || Self::of(self.float().into_owned().abs()))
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
        (&mut sine, &mut cosine).assign(self.float().sin_cos_ref());
        (Self::of(sine), Self::of(cosine))
    }

    fn atan2(&self, x: &Self) -> Self {
        Self::new(self.float().atan2_ref(&x.float()))
    }

    fn matrix_product(left: &Matrix<Self>, right: &Matrix<Self>) -> Matrix<Self> {
        Self::short_product(left, right).unwrap_or_else(|| plain_product(left, right))
    }

    fn add_product(&mut self, a: &Self, b: &Self) {
        let bits = Self::working_bits();
        let quick = || self.short()?.add(a.short()?.mul(b.short()?, bits)?, bits);
        match (bits <= short::MOST_BITS).then(quick).flatten() {
            Some(sum) => self.0 = Form::Short(sum),
            None => self.add_long_product(&a.float(), &b.float()),
        }
    }
}

impl Big {
    /// `None` if an entry is long, or if most of `left` is zeros, which the plain product skips.
    fn short_product(left: &Matrix<Self>, right: &Matrix<Self>) -> Option<Matrix<Self>> {
        let (bits, inner, columns) = (Self::working_bits(), left.column_count(), right.column_count());
        let filled = || left.entries().iter().filter(|entry| !entry.is_zero()).count();
        if bits > short::MOST_BITS || inner < 4 || 3 * filled() < left.entries().len() {
            return None;
        }
        let by_rows: Vec<Short> = left.entries().iter().map(Self::short).collect::<Option<_>>()?;
        let column = |column: usize| (0..inner).map(move |row| right[(row, column)].short());
        let by_columns: Vec<Short> = (0..columns).flat_map(column).collect::<Option<_>>()?;
        // A term takes about as long as 8 operations in `f64`.
        let rows = map_parallel::<f64, _>(left.row_count(), 8.0 * by_columns.len() as f64, |row| {
            let entry = |column| Short::dot(&by_rows[row * inner..][..inner], column, bits);
            by_columns.chunks(inner).map(entry).collect::<Vec<_>>()
        });
        let entries = rows.into_iter().flatten().map(|entry| Some(Self(Form::Short(entry?))));
        Some(Matrix::from_entries(left.row_count(), columns, entries.collect::<Option<_>>()?))
    }

    fn add_long_product(&mut self, a: &Float, b: &Float) {
        let Some(target) = self.target() else {
            *self = Self::new(a * b + &*self.float());
            return;
        };
        // Sums of probabilities are full of terms too small to change them, and those need no product.
        let is_lost = match (target.get_exp(), a.get_exp(), b.get_exp()) {
            (Some(sum), Some(a), Some(b)) => {
                i64::from(a) + i64::from(b) < i64::from(sum) - i64::from(target.prec()) - 2
            }
            _ => false,
        };
        if !is_lost {
            *target += a * b;
        }
    }
}
