//! The arrivals: exact facts about them, their transforms, and the finite phase process that stands for them.

mod band;
mod batch;
mod cuts;
mod phases;
mod sender;
mod tilt;
mod traffic;

pub(crate) use band::Band;
pub(crate) use cuts::Cuts;
pub(crate) use phases::{Factor, PhaseProcess};
pub(crate) use sender::Sender;
pub(crate) use tilt::{Pole, busy_period_branch, crossing, cumulant};
pub(crate) use traffic::Traffic;
