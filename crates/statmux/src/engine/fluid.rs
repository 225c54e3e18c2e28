//! The fluid queue.

use std::cell::OnceCell;

use statmux_fluid::{FluidQueue, Stationary, TransientMeasure};
use statmux_num::{Estimate, Exact, Real};
use statmux_source::Class;

use super::{Context, Engine, Estimates, Query, Route, lacks, once};
use crate::{Error, ErrorKind, Measure};

impl From<statmux_fluid::Error> for Error {
    fn from(error: statmux_fluid::Error) -> Self {
        let kind = match error {
            statmux_fluid::Error::Unstable { .. } => ErrorKind::Unstable,
            statmux_fluid::Error::NoSuchMeasure { .. } => ErrorKind::NoSuchMeasure,
            statmux_fluid::Error::Limit { .. } => ErrorKind::Limit,
            statmux_fluid::Error::Markov(ref cause) if cause.is_past_limit() => ErrorKind::Limit,
            _ => ErrorKind::Input,
        };
        Self::solver(kind, error)
    }
}

pub(super) struct Fluid<'a, T> {
    context: Context<'a>,
    queue: FluidQueue,
    solution: OnceCell<Stationary<T>>,
}

impl<'a, T: Real> Fluid<'a, T> {
    pub(super) fn new(context: Context<'a>, classes: &[Class]) -> Result<Self, Error> {
        let queue =
            FluidQueue::new(classes.to_vec(), context.model.capacity.clone(), context.model.buffer.clone())?;
        Ok(Self { context, queue, solution: OnceCell::new() })
    }
}

impl<T: Real> Engine<T> for Fluid<'_, T> {
    fn stationary(&self, measure: Measure, _node: Option<usize>, levels: &[Exact]) -> Estimates<T> {
        let solution = || {
            once(&self.solution, || match self.context.route {
                Route::Best => self.queue.solve(self.context.options),
                Route::Independent => self.queue.solve_independently(self.context.options),
            })
        };
        Ok(match measure {
            Measure::Load => vec![Estimate::from_exact(&self.queue.load())],
            Measure::DecayRate => vec![self.queue.decay_rate()?],
            Measure::EffectiveBandwidth => self.queue.effective_bandwidth()?,
            Measure::Overflow => solution()?.overflow(levels)?,
            Measure::Density => solution()?.density(levels)?,
            Measure::Asymptote => solution()?.asymptote(levels)?,
            Measure::DelayTail => solution()?.delay_tail(levels)?,
            Measure::Mean => vec![solution()?.mean()?],
            Measure::Variance => vec![solution()?.variance()?],
            Measure::Moment(order) => vec![solution()?.moment(order)?],
            Measure::Loss => vec![solution()?.loss()?],
            Measure::Full => vec![solution()?.full()?],
            Measure::DelayMean => vec![solution()?.delay_mean()?],
            Measure::DelayVariance => vec![solution()?.delay_variance()?],
            _ => return Err(lacks(measure)),
        })
    }

    fn transient(&self, queries: &[&Query]) -> Estimates<T> {
        let question = |query: &&Query| {
            let level = || query.level.clone().unwrap_or_default();
            let measure = match query.measure {
                Measure::Overflow => TransientMeasure::Overflow(level()),
                Measure::Asymptote => TransientMeasure::Asymptote(level()),
                Measure::Mean => TransientMeasure::Mean,
                Measure::Variance => TransientMeasure::Variance,
                Measure::Full => TransientMeasure::Full,
                Measure::Loss => TransientMeasure::Loss,
                measure => {
                    let reason = "a fluid transient has overflow, asymptote, mean, variance, full and loss";
                    return Err(Error::NoSuchMeasure { measure, reason });
                }
            };
            Ok((query.time.clone().unwrap_or_default(), measure))
        };
        let questions = queries.iter().map(question).collect::<Result<Vec<_>, _>>()?;
        let Context { model, route, options } = self.context;
        Ok(match route {
            Route::Best => self.queue.transient(&model.start, &questions, options)?,
            Route::Independent => self.queue.transient_independently(&model.start, &questions, options)?,
        })
    }
}
