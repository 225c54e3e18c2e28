//! Operators and num-traits for [`Big`]. Owned operands lend their storage to the result.

use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use num_traits::{Num, One, Zero};
use rug::Float;
use rug::float::ParseFloatError;
use rug::ops::{AddFrom, DivFrom, MulFrom, RemFrom, SubFrom};

use super::Big;

macro_rules! operator {
    ($op:ident::$method:ident, $assign:ident::$assign_method:ident, $from_method:ident) => {
        impl $assign<&Big> for Big {
            fn $assign_method(&mut self, other: &Big) {
                match self.target() {
                    Some(target) => target.$assign_method(&other.0),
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
                self.$assign_method(other);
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
                target.$from_method(&self.0);
                other
            }
        }
        impl $op for &Big {
            type Output = Big;
            fn $method(self, other: &Big) -> Big {
                Big::new((&self.0).$method(&other.0))
            }
        }
    };
}
operator!(Add::add, AddAssign::add_assign, add_from);
operator!(Sub::sub, SubAssign::sub_assign, sub_from);
operator!(Mul::mul, MulAssign::mul_assign, mul_from);
operator!(Div::div, DivAssign::div_assign, div_from);
operator!(Rem::rem, RemAssign::rem_assign, rem_from);

impl Neg for Big {
    type Output = Big;
    fn neg(self) -> Big {
        Big(-self.0)
    }
}

impl Neg for &Big {
    type Output = Big;
    fn neg(self) -> Big {
        -self.clone()
    }
}

impl Zero for Big {
    fn zero() -> Self {
        Self::new(0)
    }

    fn is_zero(&self) -> bool {
        self.0.is_zero()
    }
}

impl One for Big {
    fn one() -> Self {
        Self::new(1)
    }
}

impl Num for Big {
    type FromStrRadixErr = ParseFloatError;

    fn from_str_radix(text: &str, radix: u32) -> Result<Self, ParseFloatError> {
        Float::parse_radix(text, radix as i32).map(Self::new)
    }
}
