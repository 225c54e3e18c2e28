//! A fluid transient by the Fourier-series method of Laplace inversion (Abate and Whitt, 1992).

use std::collections::{BTreeMap, BTreeSet};

use statmux_invert::{Inversion, Question, Signals};
use statmux_num::{Complex, ComplexEstimate, Estimate, Exact, Magnitude, Options, Real};
use statmux_source::Oscillation;

use super::decided::onset;
use super::jumps::Jump;
use super::kinks::Kinks;
use super::{Geometry, Paths, Target, Transform, TransientMeasure, check_work};
use crate::Error;

/// The operations in the transform of one jump. Like the other costs, it is a rough count that only limits the work.
const JUMP_COST: f64 = 200.0;

/// A function of time that is inverted: a target less its jumps.
struct Signal<T> {
    target: Target,
    jumps: Vec<Jump<T>>,
    kinks: Kinks,
}

/// The answer to each of `asked`, a time and a measure. A loss is a rate.
pub(super) fn invert<T: Real>(
    geometry: &Geometry,
    transform: &dyn Transform<T>,
    paths: &Paths<T>,
    oscillation: &Oscillation,
    asked: &[&(Exact, TransientMeasure)],
    options: &Options,
) -> Result<Vec<Estimate<T>>, Error> {
    let path_count = paths.all().len();
    let cost = |signals: usize| transform.cost(signals) + JUMP_COST * (signals * path_count) as f64;
    let measures = asked.iter().map(|(_, measure)| measure).collect::<BTreeSet<_>>().len();
    // An inversion takes at least about 500 values of the transform, and 100 operations a value for each question or
    // path.
    let per_value = transform.cost(measures) + 100.0 * (asked.len() + measures * path_count) as f64;
    check_work(500.0 * T::cost() * per_value)?;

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
