//! The results of each class, from whichever solver has them.

use std::cell::OnceCell;
use std::rc::Rc;

use statmux_fluid::ClassContent;
use statmux_num::{Estimate, Exact, Options, Real};
use statmux_packet::{PacketQueue, Stationary};
use statmux_source::Route;

use super::engine::{Context, Estimates, once};
use crate::Error;
use crate::Measure::{self, *};

/// The place of a class among those that have sources, or `None` for all traffic, and a level if the measure has one.
pub(super) type Question = (Option<usize>, Exact);

/// A stationary law that knows the classes apart.
pub(super) trait ClassLaw<T> {
    /// One estimate for each question. `measure` has the name that it has for all traffic. The questions are all of
    /// classes, or all of the whole.
    fn answer(&self, measure: Measure, questions: &[Question]) -> Estimates<T>;
}

pub(super) fn levels(questions: &[Question]) -> Vec<Exact> {
    questions.iter().map(|(_, level)| level.clone()).collect()
}

/// The answers to `questions`, of which those that `is_first` picks are asked of `first`, and the others of `second`.
pub(super) fn split<T: Real>(
    questions: &[Question],
    is_first: impl Fn(&Question) -> bool,
    first: impl FnOnce(&[Question]) -> Estimates<T>,
    second: impl FnOnce(&[Question]) -> Estimates<T>,
) -> Estimates<T> {
    let (firsts, seconds): (Vec<Question>, Vec<Question>) = questions.iter().cloned().partition(&is_first);
    let mut firsts = if firsts.is_empty() { Vec::new() } else { first(&firsts)? }.into_iter();
    let mut seconds = if seconds.is_empty() { Vec::new() } else { second(&seconds)? }.into_iter();
    let next = |question| if is_first(question) { firsts.next() } else { seconds.next() };
    Ok(questions.iter().filter_map(next).collect())
}

/// What a method that does not apply gives, so that the rows that it does find are still compared.
pub(super) fn unknown<T: Real>(questions: &[Question]) -> Estimates<T> {
    Ok(vec![Estimate::unknown(); questions.len()])
}

/// Fluid or MMPP classes, served in order of arrival.
impl<T: Real> ClassLaw<T> for ClassContent<T> {
    fn answer(&self, measure: Measure, questions: &[Question]) -> Estimates<T> {
        let mut found = Vec::new();
        for group in questions.chunk_by(|a, b| a.0 == b.0) {
            let class = group[0].0.ok_or(measure.absence())?;
            let repeated = |estimate| vec![estimate; group.len()];
            let estimates = match measure {
                Mean => self.mean(class).map(repeated),
                DelayMean => self.delay_mean(class).map(repeated),
                Loss => self.loss(class).map(repeated),
                DelayTail => self.delay_tail(class, &levels(group)),
                _ => return Err(measure.absence()),
            };
            found.extend(estimates.map_err(statmux_fluid::Error::from)?);
        }
        Ok(found)
    }
}

/// Packets of any size, or priorities.
impl<T: Real> ClassLaw<T> for Stationary<T> {
    fn answer(&self, measure: Measure, questions: &[Question]) -> Estimates<T> {
        let of_classes = questions.iter().map(|(class, time)| Some(((*class)?, time.clone())));
        let single = |(class, _): &Question| {
            Ok(match (measure, *class) {
                (Mean, Some(class)) => self.class_mean(class)?,
                (DelayMean, Some(class)) => self.class_delay_mean(class)?,
                (Loss, Some(class)) => self.class_loss(class)?,
                (Mean, None) => self.mean()?,
                (DelayMean, None) => self.delay_mean()?,
                (Loss, None) => self.loss()?,
                (Variance, None) => self.variance()?,
                (Moment(order), None) => self.moment(order)?,
                (DelayVariance, None) => self.delay_variance()?,
                _ => return Err(measure.absence()),
            })
        };
        Ok(match (measure, of_classes.collect::<Option<Vec<_>>>()) {
            (Overflow, _) => self.overflow(&levels(questions))?,
            (Asymptote, _) => self.asymptote(&levels(questions))?,
            (DelayTail, Some(of_classes)) => self.class_delay_tail(&of_classes)?,
            (DelayTail, None) => self.delay_tail(&levels(questions))?,
            _ => return questions.iter().map(single).collect(),
        })
    }
}

/// Fluid or MMPP classes with priorities. They have no second method.
struct Priorities<T> {
    queue: PacketQueue,
    route: Route,
    options: Options,
    solution: OnceCell<Stationary<T>>,
}

impl<T: Real> ClassLaw<T> for Priorities<T> {
    fn answer(&self, measure: Measure, questions: &[Question]) -> Estimates<T> {
        match self.route {
            Route::Best => {
                once(&self.solution, || Ok(self.queue.solve(&self.options)?))?.answer(measure, questions)
            }
            Route::Independent => unknown(questions),
        }
    }
}

/// The law of a fluid or MMPP model that has priorities.
pub(super) fn with_priorities<T: Real>(context: Context) -> Result<Rc<dyn ClassLaw<T>>, Error> {
    let (queue, options) = (super::packet::solver(context.model)?, context.options.clone());
    Ok(Rc::new(Priorities { queue, route: context.route, options, solution: OnceCell::new() }))
}
