//! A fluid transient by the Fourier-series method of Laplace inversion (Abate and Whitt, 1992).

use std::collections::{BTreeMap, BTreeSet};

use statmux_invert::{Inversion, Question, Signals};
use statmux_num::{Complex, ComplexEstimate, Estimate, Exact, Magnitude, Options, Real};
use statmux_source::{Flow, Mix, Oscillation};

use super::decided::{by_paths, by_range, onset};
use super::jumps::Jump;
use super::kinks::Kinks;
use super::{Geometry, MOST_WORK, Paths, Target, Transform, TransientMeasure, check_work};
use crate::{Error, FluidQueue, markov, onoff};

/// The operations in the transform of one jump. Like the other costs, it is a rough count that only limits the work.
const JUMP_COST: f64 = 200.0;

/// A function of time that is inverted: a target less its jumps.
struct Signal<T> {
    target: Target,
    jumps: Vec<Jump<T>>,
    kinks: Kinks,
}

/// An inversion takes at least about this many values of the transform.
const LEAST_VALUES: f64 = 500.0;

/// The transform of a queue from its start.
pub(crate) struct Inverter<'a, T> {
    queue: &'a FluidQueue,
    mix: &'a Mix,
    geometry: Geometry,
    /// Absent if the model is out of the range of `T`.
    transform: Option<(Box<dyn Transform<T>>, Paths<T>)>,
}

impl<'a, T: Real> Inverter<'a, T> {
    /// For the sources of `mix` from a start at `level`: by their modes if they are one two-state class, unless the
    /// transform `is_dense`.
    pub(crate) fn new(
        queue: &'a FluidQueue,
        mix: &'a Mix,
        level: &Exact,
        is_dense: bool,
        options: &Options,
    ) -> Result<Self, Error> {
        let geometry = Geometry::new(queue, mix, level);
        let transform = match onoff::Scaled::new(mix, queue.capacity()).filter(|_| !is_dense) {
            Some(scaled) => scaled.transform(mix, &geometry)?,
            None => Some(markov::transform(queue, mix, &geometry, options.digits())?),
        };
        let transform = transform.map(|transform| {
            let paths = transform.paths();
            (transform, paths)
        });
        Ok(Self { queue, mix, geometry, transform })
    }

    /// The least work for `asked`. Each question and each path adds about 100 operations to a value of the transform.
    pub(super) fn work(&self, asked: &[(Exact, TransientMeasure)]) -> f64 {
        let Some((transform, paths)) = &self.transform else { return 0.0 };
        let measures = asked.iter().map(|(_, measure)| measure).collect::<BTreeSet<_>>().len();
        let terms = asked.len() + measures * paths.all().len();
        LEAST_VALUES * T::cost() * (transform.cost(measures) + 100.0 * terms as f64)
    }

    /// Whether one value of the transform shows that `T` will miss the digits of `asked`, as it does after a burst of many
    /// sources. A sum of such values loses about two digits more.
    pub(super) fn cancels(&self, asked: &[(Exact, TransientMeasure)], options: &Options) -> bool {
        let (Some((transform, _)), Some((time, measure))) = (&self.transform, asked.iter().max()) else {
            return false;
        };
        let scale =
            (&self.geometry.time_unit / time.max(&self.geometry.time_unit.mul_pow2(-20))).to_real::<T>();
        let value = || {
            transform.at(&Complex::new(T::int(4), T::int(8)).scale(scale), &[&Target::of(measure)]).remove(0)
        };
        self.work(asked) <= MOST_WORK / 20.0 && {
            let value = value();
            !(value.error().times(100.0) <= value.magnitude() * options.tolerance())
        }
    }

    /// The answer to each of `asked`.
    pub(crate) fn answers(
        &self,
        asked: &[(Exact, TransientMeasure)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, Error> {
        let Some((transform, paths)) = &self.transform else {
            return Ok(vec![Estimate::unknown(); asked.len()]);
        };
        let geometry = &self.geometry;
        let exact = |(time, measure): &_| {
            by_range(geometry, true, time, measure).or_else(|| by_paths(geometry, paths, time, measure))
        };
        let known: Vec<_> = asked.iter().map(exact).collect();
        let open = asked.iter().zip(&known).filter(|(_, known)| known.is_none());
        let open: Vec<_> = open.map(|(question, _)| question.clone()).collect();
        let mut inverted = Vec::new().into_iter();
        if !open.is_empty() {
            check_work(self.work(&open))?;
            let oscillation = Oscillation::new(self.mix, Flow::Fluid, self.queue.capacity());
            inverted = invert(geometry, &**transform, paths, &oscillation, &open, options)?.into_iter();
        }
        let finish = |((_, measure), known): (&(Exact, TransientMeasure), Option<Estimate<T>>)| {
            let value = known.or_else(|| inverted.next()).unwrap_or_else(Estimate::unknown);
            if *measure == TransientMeasure::Loss {
                value.times(&self.queue.mean_rate().recip())
            } else {
                value
            }
        };
        Ok(asked.iter().zip(known).map(finish).collect())
    }
}

/// The answer to each of `asked`, a time and a measure. A loss is a rate.
fn invert<T: Real>(
    geometry: &Geometry,
    transform: &dyn Transform<T>,
    paths: &Paths<T>,
    oscillation: &Oscillation,
    asked: &[(Exact, TransientMeasure)],
    options: &Options,
) -> Result<Vec<Estimate<T>>, Error> {
    let path_count = paths.all().len();
    let cost = |signals: usize| transform.cost(signals) + JUMP_COST * (signals * path_count) as f64;
    let (mut signals, mut numbers, mut questions) = (Vec::new(), BTreeMap::new(), Vec::new());
    for (time, measure) in asked {
        let mut number = |target: Target| {
            *numbers.entry(target.clone()).or_insert_with(|| {
                let (jumps, kinks) =
                    (Jump::all(geometry, paths, &target), Kinks::new(geometry, paths, &target));
                signals.push(Signal { target, jumps, kinks });
                signals.len() - 1
            })
        };
        let time = time / &geometry.time_unit;
        let signal = number(Target::of(measure));
        let question = if *measure == TransientMeasure::Variance {
            Question::variance(number(Target::Mean), signal, time)
        } else {
            let jumps = signals[signal].jumps.iter().map(|jump| jump.value(&time)).sum();
            Question::value(signal, time).plus(jumps)
        };
        questions.push(question.with_onset(onset(geometry, measure) / &geometry.time_unit));
    }

    let values = |laplace: &Complex<T>, wanted: &[usize]| {
        let targets: Vec<&Target> = wanted.iter().map(|&signal| &signals[signal].target).collect();
        let less_jumps = |(value, &signal): (ComplexEstimate<T>, &usize)| {
            signals[signal].jumps.iter().fold(value, |value, jump| value - jump.transform(laplace))
        };
        transform.at(laplace, &targets).into_iter().zip(wanted).map(less_jumps).collect()
    };
    let bound =
        |signal: usize, time: &Exact| bound(geometry, &signals[signal].target, &(time * &geometry.time_unit));
    let frequency = |signal: usize, time: &Exact, depth: f64| {
        let Signal { target, kinks, .. } = &signals[signal];
        let height =
            target.threshold(geometry).into_iter().chain(&geometry.buffer).fold(&geometry.level, Ord::max);
        let of_sources = oscillation.phase(&(time * &geometry.time_unit), height, depth) / time.to_f64();
        of_sources.max(kinks.frequency(time.to_f64(), depth))
    };
    let inversion =
        Inversion::new(Signals::new(values, bound, frequency).with_cost(cost), questions, options);
    check_work(inversion.work())?;
    Ok(inversion.run())
}

/// A bound on `target` up to `time`.
fn bound(geometry: &Geometry, target: &Target, time: &Exact) -> Magnitude {
    let rise = geometry.greatest_drift.clone().max(Exact::zero());
    let level = || geometry.level_after(&rise, time).to_wide::<f64>();
    match target {
        Target::Overflow(_) | Target::Full | Target::Asymptote(_) => Magnitude::one(),
        Target::LossRate => rise.to_wide(),
        Target::Mean => level(),
        Target::Square => level().powu(2),
    }
}
