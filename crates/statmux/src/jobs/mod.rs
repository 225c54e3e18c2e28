//! What is done with a model or a trace.

mod bounds;
mod defaults;
mod packet_bounds;
pub(crate) mod plan;
mod progress;
mod refine;
mod simulate;
mod solve;
pub(crate) mod sweep;
pub(crate) mod trace;
pub(crate) mod verify;
