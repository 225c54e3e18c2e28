#![doc = include_str!("../README.md")]

pub mod markov;
pub mod onoff;
mod waves;

#[cfg(feature = "rug")]
pub use statmux_num::{Big, with_precision};
pub use statmux_num::{Complex, Estimate, Exact, Real};
pub use waves::{Wave, Waves};
