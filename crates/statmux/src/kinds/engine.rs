//! The one shape in which the front asks each kind of queue for its measures.

use std::cell::OnceCell;

use statmux_num::{Estimate, Exact, Options, Real};
use statmux_source::{Route, TransientMeasure};

use super::quantile::Tail;
use crate::query::Query;
use crate::{Error, Measure, Model};

pub(crate) type Estimates<T> = Result<Vec<Estimate<T>>, Error>;

/// One queue at one precision. It solves when it is first asked for a measure that needs it, and only once.
pub(crate) trait Engine<T> {
    /// A stationary `measure`: one estimate for each of `levels` if it has a level or a probability, and otherwise one. A measure of
    /// a class has those for each class that has sources, class by class. `node` is set for a tandem's measures of one node.
    fn stationary(&self, measure: Measure, node: Option<usize>, levels: &[Exact]) -> Estimates<T>;

    /// One estimate for each of `queries`, which all have a time, from the model's initial state.
    fn transient(&self, queries: &[&Query]) -> Estimates<T>;
}

pub(super) trait Queue<T: Real> {
    /// The stationary law.
    type Solution: 'static;

    fn solution(&self, context: Context) -> Result<Self::Solution, Error>;

    /// As [`Engine::stationary`]. Only a measure that needs the `solution` calls for it.
    fn in_the_long_run<'a>(
        &self,
        solution: impl Fn() -> Result<&'a Self::Solution, Error>,
        measure: Measure,
        node: Option<usize>,
        levels: &[Exact],
    ) -> Estimates<T>;

    fn at_times(&self, context: Context, questions: &[(Exact, TransientMeasure)]) -> Estimates<T>;
}

/// Implements [`Queue`] for a single queue, from the measures that not all three have.
macro_rules! single_queue {
    (
        $queue_type:ty => $solution_type:ty,
        |$queue:ident, $solution:ident, $levels:ident| { $($measure:ident => $estimates:expr,)* }
    ) => {
        impl<T: Real> Queue<T> for $queue_type {
            type Solution = $solution_type;

            fn solution(&self, context: Context) -> Result<Self::Solution, Error> {
                Ok(self.solve_by(context.route, context.options)?)
            }

            fn in_the_long_run<'a>(
                &self,
                $solution: impl Fn() -> Result<&'a Self::Solution, Error>,
                measure: Measure,
                _node: Option<usize>,
                $levels: &[Exact],
            ) -> Estimates<T> {
                let $queue = self;
                Ok(match measure {
                    Measure::Load => vec![statmux_num::Estimate::from_exact(&$queue.load())],
                    Measure::DecayRate => vec![$queue.decay_rate()?],
                    // These are refused before a solve that may take minutes.
                    Measure::Loss | Measure::Full if $queue.buffer().is_none() => {
                        return Err(Error::NoSuchMeasure { measure, reason: statmux_source::reasons::NEVER_FULL });
                    }
                    Measure::Asymptote if $queue.buffer().is_some() => {
                        return Err(Error::NoSuchMeasure { measure, reason: statmux_source::reasons::NO_DECAY });
                    }
                    Measure::Overflow => $solution()?.overflow($levels)?,
                    Measure::Asymptote => $solution()?.asymptote($levels)?,
                    Measure::DelayTail => $solution()?.delay_tail($levels)?,
                    Measure::Mean => vec![$solution()?.mean()?],
                    Measure::Variance => vec![$solution()?.variance()?],
                    Measure::Moment(order) => vec![$solution()?.moment(order)?],
                    Measure::Loss => vec![$solution()?.loss()?],
                    Measure::Full => vec![$solution()?.full()?],
                    Measure::DelayMean => vec![$solution()?.delay_mean()?],
                    Measure::DelayVariance => vec![$solution()?.delay_variance()?],
                    $(Measure::$measure => $estimates,)*
                    _ => return Err(measure.absence()),
                })
            }

            fn at_times(&self, context: Context, questions: &[(Exact, statmux_source::TransientMeasure)]) -> Estimates<T> {
                Ok(self.transient_by(context.route, &context.model.start, questions, context.options)?)
            }
        }
    };
}

pub(super) use single_queue;

/// What an engine needs beside its queue.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) model: &'a Model,
    pub(super) route: Route,
    pub(super) options: &'a Options,
}

impl<'a> Context<'a> {
    pub(super) fn engine<T: Real>(self, queue: impl Queue<T> + 'a) -> Box<dyn Engine<T> + 'a> {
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
        if let Some(tail) = measure.tail() {
            return quantiles(self, self.context, tail, node, levels).map_err(|error| match error {
                Error::NoSuchMeasure { reason, .. } => Error::NoSuchMeasure { measure, reason },
                other => other,
            });
        }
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

/// The quantiles of the measure `tail`. All its values come from the one solution that `engine` keeps.
fn quantiles<T: Real>(
    engine: &dyn Engine<T>,
    context: Context,
    tail: Measure,
    node: Option<usize>,
    probabilities: &[Exact],
) -> Estimates<T> {
    let (model, kind) = (context.model, context.model.description());
    let value = |measure: Measure, level: &Exact| {
        Ok(engine.stationary(measure, node, std::slice::from_ref(level))?.remove(0))
    };
    let is_delay = tail == Measure::DelayTail;
    let per_level = if is_delay { model.capacity.recip() } else { Exact::one() };
    // The mean of a queue that is not empty.
    let typical: Estimate<T> =
        value(Measure::Mean, &Exact::zero())? / value(Measure::Overflow, &Exact::zero())?;
    let typical = typical
        .convert::<f64>()
        .value()
        .to_exact()
        .filter(|size| size.is_positive() && typical.has_digits(1));
    let tail = Tail {
        at: &|level| value(tail, level),
        scale: typical.unwrap_or_else(|| model.typical_burst()) * &per_level,
        top: model.buffer.as_ref().filter(|_| kind.counts.is_none()).map(|buffer| buffer * per_level),
        is_whole: if is_delay { kind.in_slots } else { kind.counts.is_some() },
    };
    probabilities.iter().map(|probability| tail.quantile(probability, context.options)).collect()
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

/// The estimates for `queries` of `model`, which are all stationary or all transient. Those of one measure and node
/// are asked together.
pub(crate) fn answer<T: Real>(model: &Model, engine: &dyn Engine<T>, queries: &[&Query]) -> Estimates<T> {
    if queries.first().is_some_and(|query| query.time.is_some()) {
        return engine.transient(queries);
    }
    let mut estimates = Vec::with_capacity(queries.len());
    for group in queries.chunk_by(|a, b| (a.measure, a.node) == (b.measure, b.node)) {
        let levels: Vec<Exact> =
            group.iter().filter_map(|query| query.level.clone().or(query.probability.clone())).collect();
        let found = engine.stationary(group[0].measure, group[0].node, &levels)?;
        let pick = |(index, query): (usize, &&Query)| {
            let earlier = model.classes[..query.class.map_or(0, |class| class - 1)]
                .iter()
                .filter(|class| !class.is_empty());
            let index =
                if levels.is_empty() { earlier.count() } else { earlier.count() * levels.len() + index };
            found.get(index).cloned().unwrap_or_else(Estimate::unknown)
        };
        estimates.extend(group.iter().enumerate().map(pick));
    }
    Ok(estimates)
}
