//! The fluid queue.

use statmux_fluid::FluidQueue;
use statmux_num::{Exact, Real};
use statmux_source::Flow;

use super::engine::{Context, Estimates, Queue, single_queue};
use super::{Bounded, Description, Model, ModelClass};
use crate::Measure::{self, *};
use crate::{Dimension, Error};

pub(super) const DESCRIPTION: Description = Description {
    name: "fluid",
    counts: None,
    in_slots: false,
    serves_at_random: false,
    has_nodes: false,
    inverts_transient: true,
    usual_measures: [
        &[Load, Mean, Variance, DelayMean, DecayRate, EffectiveBandwidth, Loss, Full, Overflow],
        &[Mean, Variance, Loss, Full, Overflow],
    ],
    read_capacity: |top| top.require("capacity", "\"1.536 Mb/s\"")?.number(Dimension::RATE),
    read_class: ModelClass::continuous,
    simulator: |model| {
        statmux_sim::Queue::fluid(model.continuous_classes(), model.capacity.clone(), model.buffer.clone())
    },
    bounded: Some(Bounded { flow: Flow::Fluid, exact_work: |model| Ok(solver(model)?.work()?) }),
};

pub(super) fn solver(model: &Model) -> Result<FluidQueue, Error> {
    Ok(FluidQueue::new(model.continuous_classes(), model.capacity.clone(), model.buffer.clone())?)
}

single_queue! {
    FluidQueue => statmux_fluid::Stationary<T>,
    |queue, solution, levels| {
        Density => solution()?.density(levels)?,
        EffectiveBandwidth => queue.effective_bandwidth()?,
    }
}
