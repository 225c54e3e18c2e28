#![doc = include_str!("../README.md")]

mod defaults;
mod engine;
mod error;
mod file;
mod grid;
mod measure;
mod model;
mod plan;
mod precision;
mod quantity;
mod request;
mod row;
mod simulate;
mod solve;
mod spelling;
mod sweep;
mod trace;
mod units;
mod verify;

pub use error::{Error, FileError};
pub use grid::parse_grid;
pub use measure::Measure;
pub use model::{Kind, Model};
pub use plan::{Plan, Target, Unknown, round_up};
pub use precision::Precision;
pub use quantity::{Data, Quantity};
pub use request::Request;
pub use row::{Note, Row};
pub use statmux_num::{Decimal, ErrorKind, Exact, LimitError};
pub use statmux_source::Route;
pub use statmux_trace::{
    Binning, DateOrder, Filter, Flows, NegativeSizes, ReadError, ReadOptions, SizeUnit, Times, Values,
};
pub use sweep::{Sweep, SweptValue};
pub use trace::{FitCurves, FitMethod, FitOptions, Fitted, Trace, TraceFormat};
pub use units::{Dimension, Units};
pub use verify::{Check, Method, Verification};
