//! The queue of Markov-modulated Poisson packets. Its keys are those of a fluid queue.

use statmux_mmpp::MmppQueue;
use statmux_num::{Exact, Real};
use statmux_source::Flow;

use super::engine::{Context, Estimates, Queue, single_queue};
use super::{Bounded, Description, Model, fluid};
use crate::Measure::{self, *};
use crate::{Data, Error};

pub(super) const DESCRIPTION: Description = Description {
    name: "mmpp",
    counts: Some(Data::Packets),
    serves_at_random: true,
    inverts_transient: false,
    usual_measures: [fluid::DESCRIPTION.usual_measures[0], &[Mean, Variance, Full, Overflow]],
    simulator: |model| {
        statmux_sim::Queue::mmpp(model.continuous_classes(), model.capacity.clone(), model.buffer.clone())
    },
    bounded: Some(Bounded { flow: Flow::Packets, exact_work: |model| Ok(solver(model)?.work()?) }),
    ..fluid::DESCRIPTION
};

pub(super) fn solver(model: &Model) -> Result<MmppQueue, Error> {
    Ok(MmppQueue::new(model.continuous_classes(), model.capacity.clone(), model.buffer.clone())?)
}

single_queue! {
    MmppQueue => statmux_mmpp::Stationary<T>,
    |queue, solution, levels| {
        Pmf => solution()?.pmf(levels)?,
        EffectiveBandwidth => queue.effective_bandwidth()?,
    }
}
