#![doc = include_str!("../README.md")]

mod error;
mod law;
mod limit;
mod markov;
mod onoff;
mod queue;
mod stationary;
mod transient;

pub use error::Error;
pub use queue::FluidQueue;
pub use stationary::Stationary;
#[cfg(feature = "rug")]
pub use statmux_num::{Big, with_precision};
pub use statmux_num::{Estimate, Exact, Options, Real};
pub use statmux_source::{Class, Phases, Source, Start};
pub use transient::TransientMeasure;
