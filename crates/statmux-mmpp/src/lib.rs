#![doc = include_str!("../README.md")]

mod error;
mod queue;
mod stationary;
mod transient;

pub use error::Error;
pub use queue::MmppQueue;
pub use stationary::Stationary;
pub use statmux_boundary::markov::MAX_STATES;
#[cfg(feature = "rug")]
pub use statmux_num::{Big, with_precision};
pub use statmux_num::{Estimate, Exact, Matrix, Options, Real};
pub use statmux_source::{Class, Phases, Source, Start};
pub use transient::Snapshot;

/// The highest order of a moment.
pub const MAX_MOMENT: u32 = 100;
