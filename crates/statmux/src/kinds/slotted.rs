//! The slotted queue.

use statmux_num::{Exact, Real};
use statmux_slotted::SlottedQueue;

use super::engine::{Context, Estimates, Queue, single_queue};
use super::{Description, Model, ModelClass};
use crate::Measure::{self, *};
use crate::{Data, Dimension, Error};

pub(super) const DESCRIPTION: Description = Description {
    name: "slotted",
    counts: Some(Data::Cells),
    in_slots: true,
    has_sizes: false,
    serves_at_random: false,
    has_nodes: false,
    inverts_transient: false,
    usual_measures: [
        &[Load, Mean, Variance, DelayMean, DecayRate, IdleMean, BusyMean, Loss, Full, Overflow],
        &[Mean, Variance, Full, Overflow],
    ],
    read_capacity: |top| Ok(top.require("capacity", "1")?.whole(Dimension::RATE, 1, "servers")?.into()),
    read_class: |class| {
        class.forbid(&["node"], "only a tandem has nodes").and_then(|()| ModelClass::slotted(class))
    },
    simulator: |model| {
        statmux_sim::Queue::slotted(model.slotted_classes(None), model.capacity.clone(), model.buffer.clone())
    },
    bounded: None,
};

pub(super) fn solver(model: &Model) -> Result<SlottedQueue, Error> {
    Ok(SlottedQueue::new(model.slotted_classes(None), model.capacity.clone(), model.buffer.clone())?)
}

single_queue! {
    SlottedQueue => statmux_slotted::Stationary<T>,
    |queue, solution, levels| {
        Pmf => solution()?.pmf(levels)?,
        IdlePmf => solution()?.idle_pmf(levels)?,
        BusyPmf => solution()?.busy_pmf(levels)?,
        IdleMean => vec![solution()?.idle_mean()?],
        BusyMean => vec![solution()?.busy_mean()?],
    }
}
