#![doc = include_str!("../README.md")]

mod bins;
mod error;
mod fit;
mod read;
mod replay;

pub use bins::Bins;
pub use error::Error;
pub use fit::{Fit, Fitter, Minisources, Queue};
pub use read::{Binning, DateOrder, NegativeSizes, ReadOptions, Trace, read};
pub use replay::Replay;
