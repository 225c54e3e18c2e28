#![doc = include_str!("../README.md")]

mod bins;
mod error;
mod fit;
mod read;
mod replay;

pub use bins::Bins;
pub use error::Error;
pub use fit::{Fit, Fitter, Minisources, QueueKind};
pub use read::{
    Binning, DateOrder, Filter, Flows, NegativeSizes, ReadError, ReadOptions, SizeUnit, Times, Trace, Values,
    decode_text, read,
};
pub use replay::Replay;
pub use statmux_num::{ErrorKind, Estimate, Exact, Magnitude, Options, Wide};
pub use statmux_source::{Class, Error as SourceError, Source};
