//! The slotted multiplexer.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use statmux_num::{Estimate, Exact, Real};
use statmux_slotted::{Probe, SlottedQueue, Stationary};
use statmux_source::SlotClass;

use super::{Context, Engine, Estimates, Query, Route, lacks, once};
use crate::{Error, ErrorKind, Measure};

impl From<statmux_slotted::Error> for Error {
    fn from(error: statmux_slotted::Error) -> Self {
        let kind = match &error {
            error if error.is_unstable() => ErrorKind::Unstable,
            error if error.is_missing_measure() => ErrorKind::NoSuchMeasure,
            error if error.is_limit() => ErrorKind::Limit,
            _ => ErrorKind::Input,
        };
        Self::solver(kind, error)
    }
}

pub(super) struct Slotted<'a, T> {
    context: Context<'a>,
    queue: SlottedQueue,
    solution: OnceCell<Stationary<T>>,
}

impl<'a, T: Real> Slotted<'a, T> {
    pub(super) fn new(context: Context<'a>, classes: &[SlotClass]) -> Result<Self, Error> {
        let queue = SlottedQueue::new(
            classes.to_vec(),
            context.model.capacity.clone(),
            context.model.buffer.clone(),
        )?;
        Ok(Self { context, queue, solution: OnceCell::new() })
    }
}

impl<T: Real> Engine<T> for Slotted<'_, T> {
    fn stationary(&self, measure: Measure, _node: Option<usize>, levels: &[Exact]) -> Estimates<T> {
        let solution = || {
            once(&self.solution, || match self.context.route {
                Route::Best => self.queue.solve(self.context.options),
                Route::Independent => self.queue.solve_independently(self.context.options),
            })
        };
        Ok(match measure {
            Measure::Load => vec![Estimate::from_exact(&self.queue.load())],
            Measure::Overflow => solution()?.overflow(levels)?,
            Measure::Pmf => solution()?.pmf(levels)?,
            Measure::Asymptote => solution()?.asymptote(levels)?,
            Measure::DelayTail => solution()?.delay_tail(levels)?,
            Measure::IdlePmf => solution()?.idle_pmf(levels)?,
            Measure::BusyPmf => solution()?.busy_pmf(levels)?,
            Measure::DecayRate => vec![solution()?.decay_rate()?],
            Measure::Mean => vec![solution()?.mean()?],
            Measure::Variance => vec![solution()?.variance()?],
            Measure::Moment(order) => vec![solution()?.moment(order)?],
            Measure::Loss => vec![solution()?.loss()?],
            Measure::Full => vec![solution()?.full()?],
            Measure::DelayMean => vec![solution()?.delay_mean()?],
            Measure::DelayVariance => vec![solution()?.delay_variance()?],
            Measure::IdleMean => vec![solution()?.idle_mean()?],
            Measure::BusyMean => vec![solution()?.busy_mean()?],
            _ => return Err(lacks(measure)),
        })
    }

    fn transient(&self, queries: &[&Query]) -> Estimates<T> {
        self.context.require_first_route()?;
        let time = |query: &Query| query.time.clone().unwrap_or_default();
        let place = |query: &Query| (query.measure, query.level.clone().unwrap_or_default());
        let times = Vec::from_iter(queries.iter().map(|query| time(query)).collect::<BTreeSet<_>>());
        let places = Vec::from_iter(queries.iter().map(|query| place(query)).collect::<BTreeSet<_>>());
        let probes: Vec<Probe> = places.iter().cloned().map(probe).collect::<Result<_, _>>()?;
        let table = self.queue.transient(&self.context.model.start, &times, &probes, self.context.options)?;
        let pick = |query: &&Query| {
            let (time, place) = (time(query), place(query));
            table[times.partition_point(|other| *other < time)]
                [places.partition_point(|other| *other < place)]
            .clone()
        };
        Ok(queries.iter().map(pick).collect())
    }
}

fn probe((measure, level): (Measure, Exact)) -> Result<Probe, Error> {
    Ok(match measure {
        Measure::Overflow => Probe::Overflow(level),
        Measure::Pmf => Probe::Pmf(level),
        Measure::Full => Probe::Full,
        Measure::Mean => Probe::Mean,
        Measure::Variance => Probe::Variance,
        Measure::Moment(order) => Probe::Moment(order),
        _ => {
            let reason = "a slotted transient has overflow, pmf, full, mean, variance and the moments";
            return Err(Error::NoSuchMeasure { measure, reason });
        }
    })
}
