#![doc = include_str!("../README.md")]

mod aggregate;
mod bandwidth;
mod batch;
mod chain;
mod class;
mod cumulant;
mod error;
mod lumping;
mod mix;
mod multiplexer;
mod oscillation;
mod perron;
mod question;
#[doc(hidden)]
pub mod reasons;
mod relaxation;
mod size;
mod slot_class;
mod source;
mod start;
#[cfg(feature = "proptest")]
pub mod strategies;
mod stream;
mod stream_chain;

pub use aggregate::Aggregate;
pub use bandwidth::{Decay, Flow};
pub use batch::{Batch, BatchLaw};
pub use class::{Bursts, Class, Population};
pub use cumulant::Cumulant;
pub use error::Error;
pub use mix::Mix;
pub use multiplexer::Multiplexer;
pub use oscillation::Oscillation;
pub use question::{MAX_MOMENT, Route, TransientMeasure, check_moment_order};
pub use relaxation::Relaxation;
pub use size::{PacketSize, SizeTransform, SizeValue};
pub use slot_class::{Activity, SlotClass};
pub use source::Source;
pub use start::{Phases, Start};
#[cfg(feature = "rug")]
pub use statmux_num::{Big, with_precision};
pub use statmux_num::{ErrorKind, Estimate, Exact, LimitError, Magnitude, Real, Wide};
pub use statmux_sympoly::Compositions;
pub use stream::Stream;
pub use stream_chain::StreamChain;
