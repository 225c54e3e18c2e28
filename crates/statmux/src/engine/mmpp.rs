//! The queue with Markov-modulated Poisson arrivals.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use statmux_mmpp::{MmppQueue, Stationary};
use statmux_num::{Estimate, Exact, Real};
use statmux_source::Class;

use super::{Context, Engine, Estimates, Query, Route, lacks, once};
use crate::{Error, ErrorKind, Measure};

impl From<statmux_mmpp::Error> for Error {
    fn from(error: statmux_mmpp::Error) -> Self {
        let kind = match &error {
            error if error.is_unstable() => ErrorKind::Unstable,
            error if error.is_missing_measure() => ErrorKind::NoSuchMeasure,
            error if error.is_past_limit() => ErrorKind::Limit,
            _ => ErrorKind::Input,
        };
        Self::solver(kind, error)
    }
}

pub(super) struct Mmpp<'a, T> {
    context: Context<'a>,
    queue: MmppQueue,
    solution: OnceCell<Stationary<T>>,
}

impl<'a, T: Real> Mmpp<'a, T> {
    pub(super) fn new(context: Context<'a>, classes: &[Class]) -> Result<Self, Error> {
        let queue =
            MmppQueue::new(classes.to_vec(), context.model.capacity.clone(), context.model.buffer.clone())?;
        Ok(Self { context, queue, solution: OnceCell::new() })
    }
}

impl<T: Real> Engine<T> for Mmpp<'_, T> {
    fn stationary(&self, measure: Measure, _node: Option<usize>, levels: &[Exact]) -> Estimates<T> {
        let solution = || {
            once(&self.solution, || match self.context.route {
                Route::Best => self.queue.solve(self.context.options),
                Route::Independent => self.queue.solve_independently(self.context.options),
            })
        };
        Ok(match measure {
            Measure::Load => vec![Estimate::from_exact(&self.queue.load())],
            Measure::DecayRate => vec![solution()?.decay_rate()?],
            Measure::EffectiveBandwidth => solution()?.effective_bandwidth()?,
            Measure::Overflow => solution()?.overflow(levels)?,
            Measure::Pmf => solution()?.pmf(levels)?,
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
        self.context.require_first_route()?;
        let distinct = |pick: fn(&Query) -> Option<Exact>| {
            Vec::from_iter(queries.iter().filter_map(|query| pick(query)).collect::<BTreeSet<_>>())
        };
        let (times, levels) = (distinct(|query| query.time.clone()), distinct(|query| query.level.clone()));
        let mut moments = 0;
        for query in queries {
            moments = moments.max(self.moments_needed(query.measure)?);
        }
        let snapshots = self.queue.transient(
            &self.context.model.start,
            &times,
            &levels,
            moments,
            self.context.options,
        )?;
        let place =
            |all: &[Exact], one: &Option<Exact>| all.partition_point(|other| Some(other) < one.as_ref());
        let pick = |query: &&Query| {
            let (snapshot, level) = (&snapshots[place(&times, &query.time)], place(&levels, &query.level));
            let found = match query.measure {
                Measure::Overflow => snapshot.overflow().get(level),
                Measure::Pmf => snapshot.pmf().get(level),
                Measure::Full => snapshot.full(),
                Measure::Loss => snapshot.loss(),
                Measure::Variance => snapshot.variance(),
                Measure::Moment(order) => snapshot.moment(order),
                _ => snapshot.mean(),
            };
            found.cloned().unwrap_or_else(Estimate::unknown)
        };
        Ok(queries.iter().map(pick).collect())
    }
}

impl<T> Mmpp<'_, T> {
    /// The highest moment that a transient `measure` rests on.
    fn moments_needed(&self, measure: Measure) -> Result<u32, Error> {
        let reason = match measure {
            Measure::Full | Measure::Loss if self.queue.buffer().is_none() => {
                "an infinite buffer is never full; give `buffer` a size"
            }
            Measure::Loss if self.queue.load().is_zero() => "its sources send nothing in the long run",
            Measure::Overflow | Measure::Pmf | Measure::Full | Measure::Loss => return Ok(0),
            Measure::Mean => return Ok(1),
            Measure::Variance => return Ok(2),
            Measure::Moment(order) => return Ok(order),
            _ => "an mmpp transient has overflow, pmf, full, loss, mean, variance and the moments",
        };
        Err(Error::NoSuchMeasure { measure, reason })
    }
}
