//! The answers that follow from the range of levels that are possible at a time.

use statmux_num::{Estimate, Exact, Real};

use super::{Geometry, Path, Paths, TransientMeasure};

/// The first time at which `measure` can be other than 0.
pub(super) fn onset(geometry: &Geometry, measure: &TransientMeasure) -> Exact {
    match (measure, &geometry.buffer) {
        _ if !geometry.greatest_drift.is_positive() => Exact::zero(),
        (TransientMeasure::Overflow(level) | TransientMeasure::Asymptote(level), _)
        | (TransientMeasure::Full | TransientMeasure::Loss, Some(level)) => {
            ((level - &geometry.level) / &geometry.greatest_drift).max(Exact::zero())
        }
        _ => Exact::zero(),
    }
}

/// The answer, if the range of the level gives it. Unless the input `has_peak`, any level can be reached at once.
pub(super) fn by_range<T: Real>(
    geometry: &Geometry,
    has_peak: bool,
    time: &Exact,
    measure: &TransientMeasure,
) -> Option<Estimate<T>> {
    let (least, greatest, top) = (&geometry.least_drift, &geometry.greatest_drift, geometry.buffer.as_ref());
    let lowest = geometry.level_after(least, time);
    let highest =
        if has_peak || time.is_zero() { geometry.level_after(greatest, time) } else { top?.clone() };
    match measure {
        TransientMeasure::Overflow(level) if *level >= highest => Some(Estimate::zero()),
        TransientMeasure::Overflow(level) if *level < lowest => Some(Estimate::one()),
        TransientMeasure::Asymptote(_) if *time <= onset(geometry, measure) || !greatest.is_positive() => {
            Some(Estimate::zero())
        }
        TransientMeasure::Mean if lowest == highest => Some(Estimate::from_exact(&lowest)),
        TransientMeasure::Variance if lowest == highest => Some(Estimate::zero()),
        TransientMeasure::Full if top == Some(&lowest) => Some(Estimate::one()),
        TransientMeasure::Full | TransientMeasure::Loss if top != Some(&highest) => Some(Estimate::zero()),
        TransientMeasure::Loss if !greatest.is_positive() => Some(Estimate::zero()),
        _ => None,
    }
}

/// The answer, if the range leaves it open and the `paths` that keep their drift give it. A loss is a rate.
pub(super) fn by_paths<T: Real>(
    geometry: &Geometry,
    paths: &Paths<T>,
    time: &Exact,
    measure: &TransientMeasure,
) -> Option<Estimate<T>> {
    let (least, greatest) = (&geometry.least_drift, &geometry.greatest_drift);
    // The level is at an end of its range, and no boundary has held it there, only if the drift has been extreme
    // all the time.
    let needs_all = |drift: &Exact, level: &Exact| *level == &geometry.level + drift * time;
    let fills_just_then = geometry.buffer.as_ref().is_some_and(|top| needs_all(greatest, top));
    let always_greatest = || {
        let extreme = paths.all().iter().filter(|path| path.drift == *greatest);
        extreme.map(|path| &path.probability * paths.ln_keeping(path, time).exp()).sum::<Estimate<T>>()
    };
    let ever_above_least = |path: &Path<T>| match path.drift == *least {
        true => &path.probability * -paths.ln_keeping(path, time).exp_m1(),
        false => path.probability.clone(),
    };
    match measure {
        TransientMeasure::Overflow(level) if needs_all(least, level) => {
            Some(paths.all().iter().map(ever_above_least).sum())
        }
        TransientMeasure::Loss if time.is_zero() => {
            let rising = paths.all().iter().filter(|path| path.drift.is_positive());
            Some(rising.map(|path| path.probability.times(&path.drift)).sum())
        }
        TransientMeasure::Full if fills_just_then => Some(always_greatest()),
        TransientMeasure::Loss if fills_just_then => Some(always_greatest().times(greatest)),
        _ => None,
    }
}
