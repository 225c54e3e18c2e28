//! The queues themselves, event by event.

mod fluid;
mod fluid_classes;
mod packet_classes;
mod packets;
mod slotted;

pub(crate) use fluid::Fluid;
pub(crate) use fluid_classes::FluidClasses;
pub(crate) use packet_classes::PacketClasses;
pub(crate) use packets::Packets;
pub(crate) use slotted::Slotted;

use crate::random::Random;
use crate::tally::Tally;

/// One sample path of a queue or a tandem.
pub(crate) trait Path {
    /// Begins again from these contents of the nodes, and these counts of sources or stationary ones.
    fn restart(&mut self, contents: &[f64], counts: Option<&[f64]>, random: &mut Random);

    /// Runs for `duration`, and records each node in its tally, if there are any. A path that knows its classes apart
    /// records each in a further tally, if it is given them.
    fn run(&mut self, duration: f64, tallies: &mut [Tally], random: &mut Random);

    /// The content of a node, from 0, and the rate at which it is losing its input.
    fn state(&self, node: usize) -> (f64, f64);
}
