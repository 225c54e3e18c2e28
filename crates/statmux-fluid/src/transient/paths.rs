//! What is known exactly: the levels that cannot be reached, and the paths on which no source changes.
//!
//! Those paths are the only cause of jumps in time. Without them a function is continuous, and inverts well.

use statmux_num::{Complex, ComplexEstimate, Estimate, Exact, Real};

use super::{Geometry, Transform, TransientMeasure};

/// A state in which the sources may start, and stay.
#[derive(Clone, Debug)]
pub(crate) struct Path<T> {
    pub(crate) probability: Estimate<T>,
    /// The input less the capacity.
    pub(crate) drift: Exact,
    /// The rate at which the state is left.
    pub(crate) outflow: Exact,
}

/// height·exp(−outflow·t), switched on or off at one time. Times are in [`Geometry::time_unit`].
pub(super) struct Jump<T> {
    height: Estimate<T>,
    outflow: Exact,
    time: Exact,
    /// Whether it is on after that time, and whether at it.
    after: bool,
    at: bool,
    /// The height, outflow and time again, for the transform.
    working: (ComplexEstimate<T>, T, T),
}

impl<T: Real> Jump<T> {
    /// The part of each path in `measure`, where that part is not smooth.
    pub(super) fn all(geometry: &Geometry, paths: &[Path<T>], measure: &TransientMeasure) -> Vec<Self> {
        let threshold = match (measure, &geometry.buffer) {
            (TransientMeasure::Overflow(level), _)
            | (TransientMeasure::Full | TransientMeasure::Loss, Some(level)) => level,
            _ => return Vec::new(),
        };
        let jump = |path: &Path<T>| {
            let distance = threshold - &geometry.level;
            let time = (!path.drift.is_zero())
                .then(|| distance / (&path.drift * &geometry.time_unit))
                .filter(Exact::is_positive)?;
            let height = if *measure == TransientMeasure::Loss {
                path.probability.times(&path.drift)
            } else {
                path.probability.clone()
            };
            let outflow = &path.outflow * &geometry.time_unit;
            let working = (ComplexEstimate::from_real(&height), outflow.to_real(), time.to_real());
            Some(Self {
                height,
                outflow,
                time,
                after: path.drift.is_positive(),
                at: !matches!(measure, TransientMeasure::Overflow(_)),
                working,
            })
        };
        paths.iter().filter_map(jump).collect()
    }

    pub(super) fn value(&self, time: &Exact) -> Estimate<T> {
        let on = if *time == self.time { self.at } else { (*time > self.time) == self.after };
        if on {
            &self.height * Estimate::from_exact(&-(&self.outflow * time)).exp()
        } else {
            Estimate::zero()
        }
    }

    pub(super) fn transform(&self, laplace: &Complex<T>) -> ComplexEstimate<T> {
        let (height, outflow, time) = &self.working;
        let rate = laplace + outflow;
        let (whole, later) =
            (height / ComplexEstimate::rounded(&rate, 0, 2.0), ComplexEstimate::exp(&rate.scale(-time), 4.0));
        if self.after { whole * later } else { &whole - later * &whole }
    }
}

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

/// The answer, if it follows from the range of levels that are possible at `time`. A loss is a rate.
pub(super) fn decided<T: Real>(
    geometry: &Geometry,
    transform: &dyn Transform<T>,
    time: &Exact,
    measure: &TransientMeasure,
) -> Option<Estimate<T>> {
    let (lowest, highest) = (
        geometry.level_after(&geometry.least_drift, time),
        geometry.level_after(&geometry.greatest_drift, time),
    );
    let top = geometry.buffer.as_ref();
    match measure {
        TransientMeasure::Overflow(level) if *level >= highest => Some(Estimate::zero()),
        TransientMeasure::Overflow(level) if *level < lowest => Some(Estimate::one()),
        TransientMeasure::Asymptote(_)
            if *time <= onset(geometry, measure) || !geometry.greatest_drift.is_positive() =>
        {
            Some(Estimate::zero())
        }
        TransientMeasure::Mean if lowest == highest => Some(Estimate::from_exact(&lowest)),
        TransientMeasure::Variance if lowest == highest => Some(Estimate::zero()),
        TransientMeasure::Full if top == Some(&lowest) => Some(Estimate::one()),
        TransientMeasure::Full | TransientMeasure::Loss if top != Some(&highest) => Some(Estimate::zero()),
        TransientMeasure::Loss if !geometry.greatest_drift.is_positive() => Some(Estimate::zero()),
        TransientMeasure::Loss if time.is_zero() => Some(
            transform
                .paths()
                .iter()
                .filter(|path| path.drift.is_positive())
                .map(|path| path.probability.times(&path.drift))
                .sum(),
        ),
        // Only a path that never changes has come so far.
        TransientMeasure::Full | TransientMeasure::Loss if *time == onset(geometry, measure) => {
            let time = time / &geometry.time_unit;
            Some(Jump::all(geometry, transform.paths(), measure).iter().map(|jump| jump.value(&time)).sum())
        }
        _ => None,
    }
}
