#![doc = include_str!("../README.md")]

mod bromwich;
mod circle;
mod error;
mod inversion;
mod line;
pub mod saddle;
mod sample;
mod tails;
mod talbot;
mod taper;

pub use bromwich::bromwich;
pub use circle::{Circle, coefficients};
pub use error::Error;
pub use inversion::{Inversion, Question, Signals};
pub use line::BromwichLine;
pub use sample::Sample;
#[cfg(feature = "rug")]
pub use statmux_num::{Big, with_precision};
pub use statmux_num::{
    Complex, ComplexEstimate, ErrorKind, Estimate, Exact, Magnitude, Options, Real, Wide, complex,
};
pub use tails::{TailSample, Tails};
pub use talbot::talbot;
pub use taper::Taper;
