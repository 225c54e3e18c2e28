//! The queue at given times after a given start.

mod choice;
mod inversion;
mod levels;
mod settling;
mod squaring;
mod task;
mod uniformization;

use std::collections::BTreeSet;

use statmux_boundary::markov::{self, MAX_STATES};
use statmux_num::{Estimate, Exact, Options, Real};
use statmux_source::{Aggregate, Mix, Route, Start, TransientMeasure, check_moment_order};

use crate::{Error, MmppQueue};
use choice::expectations;
use task::{Quantity, Task};

impl MmppQueue {
    /// The answer to each of `questions`, a time and a measure, from `start`. Any load is allowed.
    ///
    /// The measures are overflow, pmf, mean, variance, the moments, full and loss. Questions share their work.
    ///
    /// # Errors
    ///
    /// If a time or a level is negative, the start does not fit the model, the model lacks a measure, or the work is
    /// past a limit.
    pub fn transient<T: Real>(
        &self,
        start: &Start,
        questions: &[(Exact, TransientMeasure)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, Error> {
        self.transient_by(Route::Best, start, questions, options)
    }

    /// The same by either of two methods. The second is for small models, and squares the transition matrix of the
    /// whole chain. Where the first does that, for a short buffer at a late time, the second steps or inverts.
    ///
    /// # Errors
    ///
    /// As for [`MmppQueue::transient`].
    pub fn transient_by<T: Real>(
        &self,
        route: Route,
        start: &Start,
        questions: &[(Exact, TransientMeasure)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, Error> {
        for (time, measure) in questions {
            statmux_source::Error::require_non_negative("time", time)?;
            self.moments_needed(measure)?;
        }
        let late =
            (route == Route::Best).then(|| settling::by_coupling::<T>(self, start, questions, options));
        let late = late.flatten().unwrap_or_else(|| vec![None; questions.len()]);
        let (mut times, mut levels, mut moments) = (BTreeSet::new(), BTreeSet::new(), 0);
        for ((time, measure), _) in questions.iter().zip(&late).filter(|(_, late)| late.is_none()) {
            moments = moments.max(self.moments_needed(measure)?);
            times.insert(time.clone());
            levels.extend(measure.level().cloned());
        }
        let (times, levels) = (Vec::from_iter(times), Vec::from_iter(levels));
        let snapshots = snapshots::<T>(self, route, start, &times, &levels, moments, options)?;
        let place = |all: &[Exact], one: &Exact| all.partition_point(|other| other < one);
        let answer = |(time, measure): &(Exact, TransientMeasure)| {
            let snapshot = &snapshots[place(&times, time)];
            let found = match measure {
                TransientMeasure::Overflow(level) => snapshot.overflow.get(place(&levels, level)),
                TransientMeasure::Pmf(level) => snapshot.pmf.get(place(&levels, level)),
                TransientMeasure::Mean => snapshot.moments.get(1),
                TransientMeasure::Moment(order) => snapshot.moments.get(*order as usize),
                TransientMeasure::Variance => snapshot.variance.as_ref(),
                TransientMeasure::Full => snapshot.full.as_ref(),
                TransientMeasure::Loss => snapshot.loss.as_ref(),
                _ => None,
            };
            found.cloned().unwrap_or_else(Estimate::unknown)
        };
        Ok(questions
            .iter()
            .zip(late)
            .map(|(question, late)| late.unwrap_or_else(|| answer(question)))
            .collect())
    }

    /// Checks `measure`, and gives the highest moment that it rests on.
    fn moments_needed(&self, measure: &TransientMeasure) -> Result<u32, Error> {
        let lacks = |reason| Err(Error::NoSuchMeasure { measure: measure.name(), reason });
        match measure {
            TransientMeasure::Overflow(level) | TransientMeasure::Pmf(level) => {
                Ok(statmux_source::Error::require_non_negative("level", level).map(|()| 0)?)
            }
            TransientMeasure::Loss if self.load().is_zero() => {
                lacks("the sources send nothing in the long run")
            }
            TransientMeasure::Full | TransientMeasure::Loss => {
                self.require_buffer(measure.name()).map(|()| 0)
            }
            TransientMeasure::Mean => Ok(1),
            TransientMeasure::Variance => Ok(2),
            TransientMeasure::Moment(order) => Ok(check_moment_order(*order).map(|()| *order)?),
            _ => lacks("an mmpp transient has overflow, pmf, full, loss, mean, variance and the moments"),
        }
    }
}

/// The law of Q at one time: its tail and pmf at each level asked for, and its moments from order 0.
struct Snapshot<T> {
    overflow: Vec<Estimate<T>>,
    pmf: Vec<Estimate<T>>,
    moments: Vec<Estimate<T>>,
    variance: Option<Estimate<T>>,
    full: Option<Estimate<T>>,
    loss: Option<Estimate<T>>,
}

/// The law at each of `times`, with the moments up to the order `moments`.
fn snapshots<T: Real>(
    queue: &MmppQueue,
    route: Route,
    start: &Start,
    times: &[Exact],
    levels: &[Exact],
    moments: u32,
    options: &Options,
) -> Result<Vec<Snapshot<T>>, Error> {
    statmux_source::Error::require_whole("initial.level", "packets", start.level())?;
    start.check_buffer(queue.buffer())?;
    let mix = Mix::starting(queue.classes(), start)?.ok_or(Error::InfiniteClass)?;
    let chain = Aggregate::new(&mix, MAX_STATES)
        .ok_or_else(|| markov::Error::TooManyStates { states: mix.state_count() })?;
    let sends = mix.reachable_rates()[1].is_positive();
    let ceiling = if sends { queue.buffer().cloned() } else { Some(start.level().clone()) };
    let task = Task { queue, chain, level: start.level(), sends, ceiling };

    let mut quantities: Vec<Quantity> =
        levels.iter().map(|level| Quantity::AtLeast(level.floor() + Exact::one())).collect();
    quantities.extend(levels.iter().cloned().map(Quantity::Equal));
    quantities.extend((0..=moments).map(Quantity::Power));
    quantities.extend(queue.buffer().cloned().map(Quantity::Equal));
    let has_loss = queue.buffer().is_some() && queue.load().is_positive();
    quantities.extend(has_loss.then_some(Quantity::Lost));
    if moments >= 2 {
        quantities.extend(
            [(true, 1), (false, 1), (true, 2), (false, 2)].map(|(up, order)| Quantity::Excursion(up, order)),
        );
    }
    let open: Vec<Quantity> =
        quantities.iter().filter(|quantity| task.known(quantity, false).is_none()).cloned().collect();
    let later: Vec<Exact> = times.iter().filter(|time| time.is_positive()).cloned().collect();
    let mut solved = expectations::<T>(&task, route, &later, &open, options)?.into_iter().flatten();

    let snapshots = times.iter().map(|time| {
        let mut values = quantities.iter().map(|quantity| match task.known(quantity, time.is_zero()) {
            Some(value) => Estimate::from_exact(&value),
            None => solved.next().unwrap_or_else(Estimate::unknown),
        });
        let overflow = values.by_ref().take(levels.len()).map(Estimate::probability).collect();
        let pmf = values.by_ref().take(levels.len()).map(Estimate::probability).collect();
        let moments: Vec<Estimate<T>> =
            values.by_ref().take(moments as usize + 1).map(Estimate::non_negative).collect();
        let full = queue.buffer().and_then(|_| values.next()).map(Estimate::probability);
        let loss = has_loss
            .then(|| values.next())
            .flatten()
            .map(|lost| lost.times(&queue.load().recip()).non_negative());
        // Near a high start the raw moments cancel, and far from it those about the start do.
        let variance = <[Estimate<T>; 4]>::try_from(values.collect::<Vec<_>>()).ok().map(
            |[up, down, up_square, down_square]| {
                (up_square + down_square - (up - down).square())
                    .sharper(&moments[2] - moments[1].square())
                    .non_negative()
            },
        );
        Snapshot { overflow, pmf, moments, variance, full, loss }
    });
    Ok(snapshots.collect())
}
