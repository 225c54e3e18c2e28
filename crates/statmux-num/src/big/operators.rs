//! Operators and num-traits for [`Big`]. Owned operands lend their storage to the result.

use std::cmp::Ordering;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use num_traits::{Num, One, Zero};
use rug::Float;
use rug::float::ParseFloatError;
use rug::ops::{AddFrom, DivFrom, MulFrom, RemFrom, SubFrom};

use super::short::{self, Short};
use super::{Big, Form};
use crate::Real;

macro_rules! operator {
    ($op:ident::$method:ident, $assign:ident::$assign_method:ident, $from_method:ident, $quick:expr) => {
        impl $op for &Big {
            type Output = Big;
            fn $method(self, other: &Big) -> Big {
                let bits = Big::working_bits();
                let quick = match (&self.0, &other.0) {
                    (Form::Short(own), Form::Short(other)) if bits <= short::MOST_BITS => {
                        $quick(*own, *other, bits)
                    }
                    _ => None,
                };
                Big::either(
                    quick,
                    #[inline(never)]
                    || Big::new((&*self.float()).$method(&*other.float())),
                )
            }
        }
        impl $assign<&Big> for Big {
            fn $assign_method(&mut self, other: &Big) {
                match self.target() {
                    Some(target) => target.$assign_method(&*other.float()),
                    None => *self = (&*self).$method(other),
                }
            }
        }
        impl $assign for Big {
            fn $assign_method(&mut self, other: Big) {
                self.$assign_method(&other);
            }
        }
        impl $op<&Big> for Big {
            type Output = Big;
            fn $method(mut self, other: &Big) -> Big {
                let Some(target) = self.target() else { return (&self).$method(other) };
                target.$assign_method(&*other.float());
                self
            }
        }
        impl $op for Big {
            type Output = Big;
            fn $method(self, other: Big) -> Big {
                self.$method(&other)
            }
        }
        impl $op<Big> for &Big {
            type Output = Big;
            fn $method(self, mut other: Big) -> Big {
                let Some(target) = other.target() else { return self.$method(&other) };
                target.$from_method(&*self.float());
                other
            }
        }
    };
}
operator!(Add::add, AddAssign::add_assign, add_from, Short::add);
operator!(Sub::sub, SubAssign::sub_assign, sub_from, Short::sub);
operator!(Mul::mul, MulAssign::mul_assign, mul_from, Short::mul);
operator!(Div::div, DivAssign::div_assign, div_from, Short::div);
operator!(Rem::rem, RemAssign::rem_assign, rem_from, |_, _, _| None);

impl Neg for Big {
    type Output = Big;
    #[inline]
    fn neg(self) -> Big {
        Big(match self.0 {
            Form::Short(short) => Form::Short(short.negated()),
            Form::Long(float) => Form::Long(-float),
        })
    }
}

impl Neg for &Big {
    type Output = Big;
    fn neg(self) -> Big {
        -self.clone()
    }
}

impl PartialEq for Big {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Big {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match (&self.0, &other.0) {
            (Form::Short(own), Form::Short(other)) => Some(own.compare(*other)),
            _ => self.float().partial_cmp(&other.float()),
        }
    }
}

impl Zero for Big {
    fn zero() -> Self {
        Self::int(0)
    }

    fn is_zero(&self) -> bool {
        self.short().map_or_else(|| self.float().is_zero(), Short::is_zero)
    }
}

impl One for Big {
    fn one() -> Self {
        Self::int(1)
    }
}

impl Num for Big {
    type FromStrRadixErr = ParseFloatError;

    fn from_str_radix(text: &str, radix: u32) -> Result<Self, ParseFloatError> {
        Float::parse_radix(text, radix as i32).map(Self::new)
    }
}
