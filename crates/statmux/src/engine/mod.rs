//! The one shape in which the front asks each kind of queue for its measures.

mod queues;

use std::cell::OnceCell;

use statmux_fluid::FluidQueue;
use statmux_mmpp::MmppQueue;
use statmux_num::{Estimate, Exact, Options, Real};
use statmux_slotted::{SlottedQueue, Tandem};
use statmux_source::{Route, Start, TransientMeasure};

use crate::model::Traffic;
use crate::{Error, Measure, Model};
use queues::Queue;

/// One number that is wanted. Nodes and classes are numbered from 1.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Query {
    pub(crate) measure: Measure,
    pub(crate) level: Option<Exact>,
    pub(crate) time: Option<Exact>,
    pub(crate) node: Option<usize>,
    pub(crate) class: Option<usize>,
}

impl From<Measure> for Query {
    fn from(measure: Measure) -> Self {
        Self { measure, level: None, time: None, node: None, class: None }
    }
}

pub(crate) type Estimates<T> = Result<Vec<Estimate<T>>, Error>;

/// One queue at one precision. It solves when it is first asked for a measure that needs it, and only once.
pub(crate) trait Engine<T> {
    /// A stationary `measure`: one estimate for each of `levels` if it has a level, one for each class if it is
    /// the effective bandwidth, and otherwise one. `node` is set for a tandem's measures of one node.
    fn stationary(&self, measure: Measure, node: Option<usize>, levels: &[Exact]) -> Estimates<T>;

    /// One estimate for each of `queries`, which all have a time, from the model's initial state.
    fn transient(&self, queries: &[&Query]) -> Estimates<T>;
}

pub(crate) fn engine<'a, T: Real>(
    model: &'a Model,
    route: Route,
    options: &'a Options,
) -> Result<Box<dyn Engine<T> + 'a>, Error> {
    let (capacity, buffer) = (model.capacity.clone(), model.buffer.clone());
    let context = Context { start: &model.start, route, options };
    Ok(match model.traffic.clone() {
        Traffic::Fluid(classes) => context.engine(FluidQueue::new(classes, capacity, buffer)?),
        Traffic::Mmpp(classes) => context.engine(MmppQueue::new(classes, capacity, buffer)?),
        Traffic::Slotted(classes) => context.engine(SlottedQueue::new(classes, capacity, buffer)?),
        Traffic::Tandem(nodes) if buffer.is_none() => context.engine(Tandem::new(nodes)?),
        Traffic::Tandem(_) => {
            let message =
                "a tandem with a finite buffer has no exact solution; remove `buffer`, or use `simulate`";
            return Err(Error::Input(message.into()));
        }
    })
}

/// What an engine needs beside its queue.
#[derive(Clone, Copy)]
struct Context<'a> {
    start: &'a Start,
    route: Route,
    options: &'a Options,
}

impl<'a> Context<'a> {
    fn engine<T: Real>(self, queue: impl Queue<T> + 'a) -> Box<dyn Engine<T> + 'a> {
        Box::new(Lazy { context: self, queue, solution: OnceCell::new() })
    }
}

/// A queue, and its stationary law once that has been needed.
struct Lazy<'a, T: Real, Q: Queue<T>> {
    context: Context<'a>,
    queue: Q,
    solution: OnceCell<Q::Solution>,
}

impl<T: Real, Q: Queue<T>> Engine<T> for Lazy<'_, T, Q> {
    fn stationary(&self, measure: Measure, node: Option<usize>, levels: &[Exact]) -> Estimates<T> {
        let solution = || match self.solution.get() {
            Some(solution) => Ok(solution),
            None => self.queue.solution(self.context).map(|solution| self.solution.get_or_init(|| solution)),
        };
        self.queue.in_the_long_run(solution, measure, node, levels)
    }

    fn transient(&self, queries: &[&Query]) -> Estimates<T> {
        let questions =
            queries.iter().map(|query| transient_question(query)).collect::<Result<Vec<_>, _>>()?;
        self.queue.at_times(self.context, &questions)
    }
}

fn transient_question(query: &Query) -> Result<(Exact, TransientMeasure), Error> {
    let level = query.level.clone().unwrap_or_default();
    let measure = match query.measure {
        Measure::Overflow => TransientMeasure::Overflow(level),
        Measure::Pmf => TransientMeasure::Pmf(level),
        Measure::Asymptote => TransientMeasure::Asymptote(level),
        Measure::Mean => TransientMeasure::Mean,
        Measure::Variance => TransientMeasure::Variance,
        Measure::Moment(order) => TransientMeasure::Moment(order),
        Measure::Full => TransientMeasure::Full,
        Measure::Loss => TransientMeasure::Loss,
        measure => {
            let reason =
                "no transient has it; ask for overflow, mean or variance, or use `solve` for the long run";
            return Err(Error::NoSuchMeasure { measure, reason });
        }
    };
    Ok((query.time.clone().unwrap_or_default(), measure))
}

/// The error for a measure that this kind of model never has.
pub(crate) fn lacks(measure: Measure) -> Error {
    let reason = match measure {
        Measure::Pmf => "a fluid level is continuous; ask for density",
        Measure::Density => "this queue is a count; ask for pmf",
        Measure::EffectiveBandwidth => "only fluid and mmpp sources have one",
        Measure::IdleMean | Measure::BusyMean | Measure::IdlePmf | Measure::BusyPmf => {
            "only a slotted queue with one server has it"
        }
        Measure::TotalDelayMean => "only a tandem has it; ask for delay_mean",
        Measure::Buffer | Measure::Capacity | Measure::Sources => "it is an answer of `plan`",
        Measure::TraceBins
        | Measure::TraceMean
        | Measure::TraceVariance
        | Measure::TraceLag1
        | Measure::ReplayCapacity
        | Measure::ModelCapacity => "it is an answer of `fit`",
        _ => "a tandem does not have it",
    };
    Error::NoSuchMeasure { measure, reason }
}

/// The estimates for `queries`, which are all stationary or all transient. Those of one measure and node are asked together.
pub(crate) fn answer<T: Real>(engine: &dyn Engine<T>, queries: &[&Query]) -> Estimates<T> {
    if queries.first().is_some_and(|query| query.time.is_some()) {
        return engine.transient(queries);
    }
    let mut estimates = Vec::with_capacity(queries.len());
    for group in queries.chunk_by(|a, b| (a.measure, a.node) == (b.measure, b.node)) {
        let levels: Vec<Exact> = group.iter().filter_map(|query| query.level.clone()).collect();
        let found = engine.stationary(group[0].measure, group[0].node, &levels)?;
        let pick = |(index, query): (usize, &&Query)| {
            let index = if query.level.is_some() { index } else { query.class.map_or(0, |class| class - 1) };
            found.get(index).cloned().unwrap_or_else(Estimate::unknown)
        };
        estimates.extend(group.iter().enumerate().map(pick));
    }
    Ok(estimates)
}
