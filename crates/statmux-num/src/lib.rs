#![doc = include_str!("../README.md")]

#[cfg(feature = "rug")]
mod big;
mod cancel;
pub mod complex;
mod complex_estimate;
mod decimal;
mod double;
#[cfg(feature = "rug")]
mod double_double;
mod error;
mod estimate;
mod exact;
#[cfg(feature = "rug")]
mod field;
mod kernels;
pub mod matrix;
mod options;
mod parallel;
mod real;
mod root;
mod scope;
mod wide;

#[cfg(feature = "rug")]
pub use big::{Big, with_precision};
pub use cancel::{Cancelled, cancellable, checkpoint};
pub use complex_estimate::ComplexEstimate;
pub use decimal::Decimal;
#[cfg(feature = "rug")]
#[doc(hidden)]
pub use double_double::DoubleDouble;
pub use error::{ErrorKind, LimitError, NotFiniteError};
pub use estimate::Estimate;
pub use exact::{Exact, ParseExactError};
pub use matrix::Matrix;
pub use num_complex::Complex;
pub use options::Options;
pub use parallel::{both, map_parallel, on_threads};
pub use real::Real;
pub use root::{Probe, decreasing_root};
pub use scope::{KeptPrecision, Scope};
pub use wide::{Magnitude, Wide};

/// Derives the owned and assigning forms of a binary operator from `&a op &b`.
macro_rules! forward_operator {
    ([$($generics:tt)*] $number:ty, $op:ident::$method:ident, $assign:ident::$assign_method:ident) => {
        impl<$($generics)*> std::ops::$op for $number {
            type Output = $number;
            fn $method(self, other: $number) -> $number {
                std::ops::$op::$method(&self, &other)
            }
        }
        impl<$($generics)*> std::ops::$op<&$number> for $number {
            type Output = $number;
            fn $method(self, other: &$number) -> $number {
                std::ops::$op::$method(&self, other)
            }
        }
        impl<$($generics)*> std::ops::$op<$number> for &$number {
            type Output = $number;
            fn $method(self, other: $number) -> $number {
                std::ops::$op::$method(self, &other)
            }
        }
        impl<$($generics)*> std::ops::$assign for $number {
            fn $assign_method(&mut self, other: $number) {
                *self = std::ops::$op::$method(&*self, &other);
            }
        }
        impl<$($generics)*> std::ops::$assign<&$number> for $number {
            fn $assign_method(&mut self, other: &$number) {
                *self = std::ops::$op::$method(&*self, other);
            }
        }
    };
    ([$($generics:tt)*] $number:ty) => {
        crate::forward_operator!([$($generics)*] $number, Add::add, AddAssign::add_assign);
        crate::forward_operator!([$($generics)*] $number, Sub::sub, SubAssign::sub_assign);
        crate::forward_operator!([$($generics)*] $number, Mul::mul, MulAssign::mul_assign);
        crate::forward_operator!([$($generics)*] $number, Div::div, DivAssign::div_assign);
        impl<$($generics)*> std::ops::Neg for $number {
            type Output = $number;
            fn neg(self) -> $number {
                -&self
            }
        }
        impl<$($generics)*> std::iter::Sum for $number {
            fn sum<I: Iterator<Item = $number>>(terms: I) -> $number {
                terms.fold(<$number>::zero(), |sum, term| sum + term)
            }
        }
    };
}
use forward_operator;
