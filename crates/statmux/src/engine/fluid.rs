//! The fluid queue.

use std::cell::OnceCell;

use statmux_fluid::{FluidQueue, Stationary};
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

    fn transient(&self, _queries: &[&Query]) -> Estimates<T> {
        Err(Error::Input("this version does not solve fluid transients".into()))
    }
}
