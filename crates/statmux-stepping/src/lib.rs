#![doc = include_str!("../README.md")]

mod field;
mod history;
mod horner;
mod kernel;
mod mesh;
mod plan;
mod poisson;
mod reservoir;
mod round;
mod visits;

pub use plan::Plan;
pub use reservoir::{Error, Measure, Reservoir};
pub use statmux_num::{ErrorKind, Estimate, LimitError, Options};
