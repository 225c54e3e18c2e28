#![doc = include_str!("../README.md")]

pub mod markov;
pub mod onoff;
pub mod streams;

#[cfg(feature = "rug")]
pub use statmux_num::{Big, with_precision};
pub use statmux_num::{
    Complex, ComplexEstimate, ErrorKind, Estimate, Exact, LimitError, Magnitude, Real, Wide,
};
