//! The fluid queue.

use std::cell::OnceCell;
use std::rc::Rc;

use statmux_fluid::{FluidQueue, Stationary};
use statmux_num::{Exact, Options, Real};
use statmux_source::{Flow, Route};

use super::class_law::{self, ClassLaw, Question};
use super::engine::{Context, Estimates, Queue, once, single_queue};
use super::{Bounded, Description, Model, ModelClass};
use crate::Measure::{self, *};
use crate::{Dimension, Error};

pub(super) const DESCRIPTION: Description = Description {
    name: "fluid",
    counts: None,
    in_slots: false,
    has_sizes: false,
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
            .map(|queue| queue.with_priorities(&model.priorities()))
    },
    bounded: Some(Bounded { flow: Flow::Fluid, exact_work: |model| Ok(solver(model)?.work()?) }),
};

pub(super) fn solver(model: &Model) -> Result<FluidQueue, Error> {
    Ok(FluidQueue::new(model.continuous_classes(), model.capacity.clone(), model.buffer.clone())?)
}

single_queue! {
    FluidQueue => Stationary<T>,
    |queue, solution, levels| {
        Density => solution()?.density(levels)?,
        EffectiveBandwidth => queue.effective_bandwidth()?,
    },
    classes: classes
}

fn classes<T: Real>(queue: &FluidQueue, context: Context) -> Result<Rc<dyn ClassLaw<T>>, Error> {
    let Context { model, route, options } = context;
    if !model.has_priorities() {
        return in_order_of_arrival(queue, route, options);
    }
    let streams = model.streams();
    let sending = || streams.iter().enumerate().filter(|(_, stream)| stream.work_rate().is_positive());
    let highest = sending().map(|(_, stream)| stream.priority()).min();
    let (places, own) = sending()
        .filter(|(_, stream)| Some(stream.priority()) == highest)
        .map(|(place, stream)| (place, stream.class().clone()))
        .unzip();
    Ok(Rc::new(TopLevel {
        places,
        queue: FluidQueue::new(own, model.capacity.clone(), None)?,
        route,
        options: options.clone(),
        own: OnceCell::new(),
        others: class_law::with_priorities(context)?,
    }))
}

/// One class is the whole queue, which may have a closed form.
fn in_order_of_arrival<T: Real>(
    queue: &FluidQueue,
    route: Route,
    options: &Options,
) -> Result<Rc<dyn ClassLaw<T>>, Error> {
    Ok(match queue.classes() {
        [_] => Rc::new(queue.solve_by::<T>(route, options)?),
        _ => Rc::new(queue.solve_classes::<T>(route, options)?),
    })
}

impl<T: Real> ClassLaw<T> for Stationary<T> {
    fn answer(&self, measure: Measure, questions: &[Question]) -> Estimates<T> {
        let single = match measure {
            DelayTail => return Ok(self.delay_tail(&class_law::levels(questions))?),
            Mean => self.mean()?,
            DelayMean => self.delay_mean()?,
            Loss => self.loss()?,
            _ => return Err(measure.absence()),
        };
        Ok(vec![single; questions.len()])
    }
}

/// Fluid of the highest priority does not see the rest, so it is solved alone, however many the other sources are.
struct TopLevel<T> {
    /// The places of its classes among all.
    places: Vec<usize>,
    queue: FluidQueue,
    route: Route,
    options: Options,
    own: OnceCell<Rc<dyn ClassLaw<T>>>,
    others: Rc<dyn ClassLaw<T>>,
}

impl<T: Real> ClassLaw<T> for TopLevel<T> {
    fn answer(&self, measure: Measure, questions: &[Question]) -> Estimates<T> {
        let place = |(class, _): &Question| self.places.iter().position(|own| Some(*own) == *class);
        let of_own = |questions: &[Question]| {
            let own = once(&self.own, || in_order_of_arrival(&self.queue, self.route, &self.options))?;
            own.answer(
                measure,
                &Vec::from_iter(questions.iter().map(|question| (place(question), question.1.clone()))),
            )
        };
        class_law::split(
            questions,
            |question| place(question).is_some(),
            of_own,
            |rest| self.others.answer(measure, rest),
        )
    }
}
