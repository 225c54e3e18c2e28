#![doc = include_str!("../README.md")]

mod compositions;
mod two_state;

pub use compositions::Compositions;
#[cfg(feature = "rug")]
pub use statmux_num::{Big, with_precision};
pub use statmux_num::{Complex, Matrix, Real};
pub use two_state::{TwoState, TwoStateBranches};
