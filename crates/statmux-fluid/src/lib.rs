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
pub use statmux_boundary::markov::{ClassContent, Error as MarkovError};
#[cfg(feature = "rug")]
pub use statmux_num::{Big, with_precision};
pub use statmux_num::{ErrorKind, Estimate, Exact, LimitError, Magnitude, Options, Real, Wide};
pub use statmux_source::{
    Class, Error as SourceError, MAX_MOMENT, Multiplexer, Phases, Route, Source, Start, TransientMeasure,
};
