#![doc = include_str!("../README.md")]

mod error;
mod file;
mod jobs;
mod kinds;
mod query;
mod units;

pub use error::{Error, FileError};
pub use jobs::plan::{Plan, Target, Unknown, round_up};
pub use jobs::sweep::{Sweep, SweptValue};
pub use jobs::trace::{FitCurves, FitMethod, FitOptions, Fitted, Trace, TraceFormat};
pub use jobs::verify::{Check, Method, Verification};
pub use kinds::{Kind, Model};
pub use query::measure::Measure;
pub use query::precision::Precision;
pub use query::request::{Request, SolveMethod};
pub use query::row::{Note, Row};
pub use statmux_num::{Cancelled, Decimal, ErrorKind, Exact, LimitError, cancellable};
pub use statmux_source::Route;
pub use statmux_trace::{
    Binning, DateOrder, Filter, Flows, NegativeSizes, ReadError, ReadOptions, SizeUnit, Times, Values,
};
pub use units::grid::parse_grid;
pub use units::quantity::{Data, Quantity};
pub use units::{Dimension, Units};
