//! The queue of Markov-modulated Poisson packets. Its keys are those of a fluid queue.

use std::rc::Rc;

use statmux_mmpp::MmppQueue;
use statmux_num::{Exact, Real};
use statmux_source::Flow;

use super::class_law::{self, ClassLaw};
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
            .map(|queue| queue.with_priorities(&model.priorities()))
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
    },
    classes: classes
}

fn classes<T: Real>(queue: &MmppQueue, context: Context) -> Result<Rc<dyn ClassLaw<T>>, Error> {
    match context.model.has_priorities() {
        true => class_law::with_priorities(context),
        false => Ok(Rc::new(queue.solve_classes::<T>(context.route, context.options)?)),
    }
}
