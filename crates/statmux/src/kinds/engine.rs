//! The one shape in which the front asks each kind of queue for its measures.

use std::cell::OnceCell;
use std::rc::Rc;

use statmux_num::{Estimate, Exact, Options, Real};
use statmux_source::{Route, TransientMeasure};

use super::class_law::ClassLaw;
use super::quantile::Tail;
use crate::query::Query;
use crate::{Error, Measure, Model};

pub(crate) type Estimates<T> = Result<Vec<Estimate<T>>, Error>;

/// One queue at one precision. It solves when it is first asked for a measure that needs it, and only once.
pub(crate) trait Engine<T> {
    /// A stationary `measure`: one estimate for each of `levels` if it has a level or a probability, and otherwise one. The
    /// effective bandwidth has one for each class that has sources. `node` is set for a tandem's measures of one node.
    fn stationary(&self, measure: Measure, node: Option<usize>, levels: &[Exact]) -> Estimates<T>;

    /// One of the `class_` measures, for each pair of the place of a class that sends and a level or a probability.
    fn of_classes(&self, measure: Measure, questions: &[(usize, Exact)]) -> Estimates<T>;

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

    /// The results of each class, if it has them.
    fn class_law<'a>(
        &self,
        _context: Context,
        _solution: impl Fn() -> Result<&'a Self::Solution, Error>,
    ) -> Result<Option<Rc<dyn ClassLaw<T>>>, Error> {
        Ok(None)
    }
}

/// Implements [`Queue`] for a single queue, from the measures that not all three have, and what gives its classes' results.
macro_rules! single_queue {
    (
        $queue_type:ty => $solution_type:ty,
        |$queue:ident, $solution:ident, $levels:ident| { $($measure:ident => $estimates:expr,)* }
        $(, classes: $classes:expr)?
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

            $(fn class_law<'a>(
                &self,
                context: Context,
                _: impl Fn() -> Result<&'a Self::Solution, Error>,
            ) -> Result<Option<std::rc::Rc<dyn super::class_law::ClassLaw<T>>>, Error> {
                $classes(self, context).map(Some)
            })?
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
        Box::new(Lazy { context: self, queue, solution: OnceCell::new(), classes: OnceCell::new() })
    }
}

/// A queue, and its stationary law once that has been needed.
struct Lazy<'a, T: Real, Q: Queue<T>> {
    context: Context<'a>,
    queue: Q,
    solution: OnceCell<Q::Solution>,
    classes: OnceCell<Rc<dyn ClassLaw<T>>>,
}

/// What `cell` holds, once `find` has filled it.
pub(super) fn once<V>(cell: &OnceCell<V>, find: impl FnOnce() -> Result<V, Error>) -> Result<&V, Error> {
    match cell.get() {
        Some(known) => Ok(known),
        None => find().map(|found| cell.get_or_init(|| found)),
    }
}

/// `error`, with the measure that it says is lacking renamed to the one that was asked for.
fn asked_as(measure: Measure, error: Error) -> Error {
    match error {
        Error::NoSuchMeasure { reason, .. } => Error::NoSuchMeasure { measure, reason },
        other => other,
    }
}

impl<T: Real, Q: Queue<T>> Lazy<'_, T, Q> {
    fn solution(&self) -> Result<&Q::Solution, Error> {
        once(&self.solution, || self.queue.solution(self.context))
    }

    fn classes(&self, measure: Measure) -> Result<&Rc<dyn ClassLaw<T>>, Error> {
        once(&self.classes, || {
            self.queue.class_law(self.context, || self.solution())?.ok_or(measure.absence())
        })
    }
}

impl<T: Real, Q: Queue<T>> Engine<T> for Lazy<'_, T, Q> {
    fn stationary(&self, measure: Measure, node: Option<usize>, levels: &[Exact]) -> Estimates<T> {
        let model = self.context.model;
        model.require_solvable()?;
        if let Some(tail) = measure.tail() {
            let value = |measure: Measure, level: &Exact| {
                Ok(self.stationary(measure, node, std::slice::from_ref(level))?.remove(0))
            };
            return quantiles(&value, self.context, tail, levels).map_err(|error| asked_as(measure, error));
        }
        // Priorities leave the content as it was and so, by Little's law, the mean delay. They change its spread.
        match measure {
            Measure::DelayTail if model.has_priorities() => self
                .classes(measure)?
                .answer(measure, &Vec::from_iter(levels.iter().map(|time| (None, time.clone())))),
            Measure::DelayVariance if model.has_priorities() => {
                self.classes(measure)?.answer(measure, &[Default::default()])
            }
            _ => self.queue.in_the_long_run(|| self.solution(), measure, node, levels),
        }
    }

    fn of_classes(&self, measure: Measure, questions: &[(usize, Exact)]) -> Estimates<T> {
        self.context.model.require_solvable()?;
        if let Some(tail) = measure.tail() {
            let quantile = |(class, probability): &(usize, Exact)| {
                let value = |measure: Measure, level: &Exact| {
                    Ok(self.of_classes(measure, &[(*class, level.clone())])?.remove(0))
                };
                Ok(quantiles(&value, self.context, tail, std::slice::from_ref(probability))?.remove(0))
            };
            return questions
                .iter()
                .map(quantile)
                .collect::<Estimates<T>>()
                .map_err(|error| asked_as(measure, error));
        } else if measure == Measure::ClassLoss && self.context.model.buffer.is_none() {
            return Err(Error::NoSuchMeasure { measure, reason: statmux_source::reasons::NEVER_FULL });
        }
        let questions = Vec::from_iter(questions.iter().map(|(class, level)| (Some(*class), level.clone())));
        let found = self.classes(measure)?.answer(measure.of_all().unwrap_or(measure), &questions);
        found.map_err(|error| asked_as(measure, error))
    }

    fn transient(&self, queries: &[&Query]) -> Estimates<T> {
        let questions =
            queries.iter().map(|query| transient_question(query)).collect::<Result<Vec<_>, _>>()?;
        self.queue.at_times(self.context, &questions)
    }
}

/// The quantiles of the measure `tail`. `value` gives any measure at a level, always from the same solution.
fn quantiles<T: Real>(
    value: &impl Fn(Measure, &Exact) -> Result<Estimate<T>, Error>,
    context: Context,
    tail: Measure,
    probabilities: &[Exact],
) -> Estimates<T> {
    let (model, kind) = (context.model, context.model.description());
    let is_delay = tail != Measure::Overflow;
    let per_level = if is_delay { model.capacity.recip() } else { Exact::one() };
    // The mean of a queue that is not empty, or what is sent during the mean delay of the traffic that has one.
    let [mean, busy] = match tail {
        Measure::ClassDelayTail => [Measure::ClassDelayMean, tail],
        _ => [Measure::Mean, Measure::Overflow],
    };
    let mut typical: Estimate<T> = value(mean, &Exact::zero())? / value(busy, &Exact::zero())?;
    if busy == Measure::ClassDelayTail {
        typical = typical.times(&model.capacity);
    }
    let typical = typical
        .convert::<f64>()
        .value()
        .to_exact()
        .filter(|size| size.is_positive() && typical.has_digits(1));
    let scale = typical.unwrap_or_else(|| model.typical_burst()) * &per_level;
    // The tail of packets costs the most at low levels, so its search starts where an exponential tail would end it.
    let decays = |probability: &Exact| match kind.has_sizes {
        true => (-(Exact::one() - probability).to_wide::<f64>().ln()).max(1.0) as u64,
        false => 1,
    };
    let at = |level: &Exact| value(tail, level);
    let tail = |probability: &Exact| Tail {
        at: &at,
        scale: &scale * Exact::from(decays(probability)),
        top: model.buffer.as_ref().filter(|_| kind.counts.is_none()).map(|buffer| buffer * &per_level),
        is_whole: if is_delay { kind.in_slots } else { kind.counts.is_some() },
    };
    probabilities.iter().map(|probability| tail(probability).quantile(probability, context.options)).collect()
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
        let argument = |query: &&Query| query.level.clone().or(query.probability.clone());
        let place = |query: &&Query| query.class.map_or(0, |class| model.place_of(class));
        if group[0].measure.of_all().is_some() {
            let questions = group.iter().map(|query| (place(query), argument(query).unwrap_or_default()));
            estimates.extend(engine.of_classes(group[0].measure, &Vec::from_iter(questions))?);
            continue;
        }
        let levels: Vec<Exact> = group.iter().filter_map(argument).collect();
        let found = engine.stationary(group[0].measure, group[0].node, &levels)?;
        let pick = |(index, query): (usize, &&Query)| {
            found
                .get(if levels.is_empty() { place(query) } else { index })
                .cloned()
                .unwrap_or_else(Estimate::unknown)
        };
        estimates.extend(group.iter().enumerate().map(pick));
    }
    Ok(estimates)
}
