//! The one shape in which the front asks each kind of queue for its measures.

mod fluid;
mod mmpp;
mod slotted;
mod tandem;

use std::cell::OnceCell;

use statmux_num::{Estimate, Exact, Options, Real};

use crate::model::Traffic;
use crate::{Error, Measure, Model};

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

/// Which of two methods that share as little as they can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    Best,
    Independent,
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
    let context = Context { model, route, options };
    match &model.traffic {
        Traffic::Fluid(classes) => Ok(Box::new(fluid::Fluid::new(context, classes)?)),
        Traffic::Mmpp(classes) => Ok(Box::new(mmpp::Mmpp::new(context, classes)?)),

        Traffic::Slotted(classes) => Ok(Box::new(slotted::Slotted::new(context, classes)?)),
        Traffic::Tandem(nodes) => Ok(Box::new(tandem::Series::new(context, nodes)?)),
    }
}

/// What every engine is built from.
#[derive(Clone, Copy)]
struct Context<'a> {
    model: &'a Model,
    route: Route,
    options: &'a Options,
}

impl Context<'_> {
    /// For a transient that has only one method, which must not pass for a check on itself.
    fn require_first_route(&self) -> Result<(), Error> {
        match self.route {
            Route::Best => Ok(()),
            Route::Independent => Err(Error::NoSecondMethod),
        }
    }
}

/// The value in `cell`, made by `solve` if it is not yet there.
fn once<S, E>(cell: &OnceCell<S>, solve: impl FnOnce() -> Result<S, E>) -> Result<&S, E> {
    match cell.get() {
        Some(solution) => Ok(solution),
        None => solve().map(|solution| cell.get_or_init(|| solution)),
    }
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
