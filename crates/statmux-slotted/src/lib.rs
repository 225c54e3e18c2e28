#![doc = include_str!("../README.md")]

mod chain;
mod closed_form;
mod error;
mod first_passage;
mod law;
mod lazy;
mod limits;
mod periods;
mod queue;
mod sources;
mod stationary;
mod stepper;
mod tandem;
mod transform;
mod transient;

pub use closed_form::ClosedForm;
pub use error::Error;
pub use queue::SlottedQueue;
pub use stationary::Stationary;
pub use statmux_invert::Sample;
#[cfg(feature = "rug")]
pub use statmux_num::{Big, with_precision};
pub use statmux_num::{Complex, ErrorKind, Estimate, Exact, LimitError, Magnitude, Options, Real, Wide};
pub use statmux_source::{
    Batch, Error as SourceError, MAX_MOMENT, Phases, Route, SlotClass, Start, TransientMeasure,
};
pub use tandem::{Tandem, TandemStationary};
pub use transform::GeneratingFunctions;
