#![doc = include_str!("../README.md")]

mod characteristic;
mod compositions;
mod error;
mod polynomial;
mod two_state;

pub use characteristic::{Branch, Characteristic, Factor};
pub use compositions::Compositions;
pub use error::Error;
pub use polynomial::Polynomial;
#[cfg(feature = "rug")]
pub use statmux_num::{Big, with_precision};
pub use statmux_num::{Complex, ErrorKind, Matrix, Real};
pub use two_state::{TwoState, TwoStateBranches};
