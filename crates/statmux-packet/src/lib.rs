#![doc = include_str!("../README.md")]

mod bounds;
mod error;
mod finite;
mod infinite;
mod queue;
mod scaled;
mod stationary;

pub use bounds::UpperBounds;
pub use error::Error;
pub use queue::{MAX_STATES, PacketQueue};
pub use stationary::Stationary;
#[cfg(feature = "rug")]
pub use statmux_num::{Big, with_precision};
pub use statmux_num::{ErrorKind, Estimate, Exact, LimitError, Magnitude, Options, Real, Wide};
pub use statmux_source::{Class, Error as SourceError, MAX_MOMENT, PacketSize, Source, Stream};
