#![doc = include_str!("../README.md")]

mod chain;
mod closed_form;
mod error;
mod escape;
mod ladder;
mod law;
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
#[cfg(feature = "rug")]
pub use statmux_num::{Big, with_precision};
pub use statmux_num::{Estimate, Exact, Options, Real};
pub use statmux_source::{Batch, Phases, SlotClass, Start};
pub use tandem::{Tandem, TandemStationary};
pub use transform::GeneratingFunctions;
pub use transient::Probe;
