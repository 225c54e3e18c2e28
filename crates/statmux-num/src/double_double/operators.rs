//! Operators and num-traits for [`DoubleDouble`], without branches.

use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use num_traits::{Num, One, Zero};

use super::DoubleDouble;
use crate::Real;

macro_rules! operator {
    ($op:ident::$method:ident, $assign:ident::$assign_method:ident, |$a:ident, $b:ident| $result:expr) => {
        impl<const BITS: u32> $op for DoubleDouble<BITS> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, $b: Self) -> Self {
                let $a = self;
                $result
            }
        }
        operator!(@borrowed $op::$method, DoubleDouble<BITS>, &DoubleDouble<BITS>);
        operator!(@borrowed $op::$method, &DoubleDouble<BITS>, DoubleDouble<BITS>);
        operator!(@borrowed $op::$method, &DoubleDouble<BITS>, &DoubleDouble<BITS>);
        operator!(@assigning $assign::$assign_method, $method, DoubleDouble<BITS>);
        operator!(@assigning $assign::$assign_method, $method, &DoubleDouble<BITS>);
    };
    (@borrowed $op:ident::$method:ident, $left:ty, $right:ty) => {
        impl<const BITS: u32> $op<$right> for $left {
            type Output = DoubleDouble<BITS>;
            #[inline(always)]
            fn $method(self, other: $right) -> DoubleDouble<BITS> {
                DoubleDouble { high: self.high, low: self.low }.$method(DoubleDouble { high: other.high, low: other.low })
            }
        }
    };
    (@assigning $assign:ident::$assign_method:ident, $method:ident, $right:ty) => {
        impl<const BITS: u32> $assign<$right> for DoubleDouble<BITS> {
            #[inline(always)]
            fn $assign_method(&mut self, other: $right) {
                *self = (*self).$method(other);
            }
        }
    };
}

operator!(Add::add, AddAssign::add_assign, |a, b| {
    // Knuth's two-sum gives what the sum of the high parts rounds away.
    let sum = a.high + b.high;
    let taken = sum - a.high;
    Self::joined(sum, (a.high - (sum - taken)) + (b.high - taken) + (a.low + b.low))
});
operator!(Sub::sub, SubAssign::sub_assign, |a, b| a.add(-b));
operator!(Mul::mul, MulAssign::mul_assign, |a, b| {
    let product = a.high * b.high;
    Self::joined(product, a.high.mul_add(b.low, a.low.mul_add(b.high, a.high.mul_add(b.high, -product))))
});
operator!(Div::div, DivAssign::div_assign, |a, b| {
    let quotient = a.high / b.high;
    Self::joined(quotient, b.low.mul_add(-quotient, b.high.mul_add(-quotient, a.high) + a.low) / b.high)
});
operator!(Rem::rem, RemAssign::rem_assign, |a, b| a.by_mpfr(|a| a.rem(b.convert::<crate::Big>())));

impl<const BITS: u32> Neg for DoubleDouble<BITS> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl<const BITS: u32> Neg for &DoubleDouble<BITS> {
    type Output = DoubleDouble<BITS>;
    #[inline(always)]
    fn neg(self) -> DoubleDouble<BITS> {
        -*self
    }
}

impl<const BITS: u32> Zero for DoubleDouble<BITS> {
    #[inline(always)]
    fn zero() -> Self {
        Self::from_f64(0.0)
    }

    #[inline(always)]
    fn is_zero(&self) -> bool {
        self.high == 0.0
    }
}

impl<const BITS: u32> One for DoubleDouble<BITS> {
    #[inline(always)]
    fn one() -> Self {
        Self::from_f64(1.0)
    }
}

impl<const BITS: u32> Num for DoubleDouble<BITS> {
    type FromStrRadixErr = <crate::Big as Num>::FromStrRadixErr;

    fn from_str_radix(text: &str, radix: u32) -> Result<Self, Self::FromStrRadixErr> {
        crate::with_precision(128, || Ok(crate::Big::from_str_radix(text, radix)?.convert()))
    }
}
