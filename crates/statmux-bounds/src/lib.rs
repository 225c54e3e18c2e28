#![doc = include_str!("../README.md")]

mod bracket;
mod error;
mod exponential;
mod factor;
mod first_passage;
mod integral;
mod integrand;
mod mean;
mod minimum;
mod net_input;
mod number;
mod quantile;
mod queue;
mod scan;

pub use bracket::Bracket;
pub use error::Error;
pub use queue::Bounds;
pub use statmux_num::{ErrorKind, Exact, Magnitude, Options};
pub use statmux_source::{Class, Flow, Multiplexer, Source};
