//! The jumps in time of a measure. Each comes when the level crosses a threshold on one of the [`Paths`].
//!
//! Without its jumps a function is continuous, and inverts well.

use statmux_num::{Complex, ComplexEstimate, Estimate, Exact, Real};

use super::{Geometry, Path, Paths, Target};

/// height·exp(−decay·t), switched on or off at one time. Times are in [`Geometry::time_unit`].
///
/// Only its size at that time must be the jump's. The decay is chosen to follow the path's own probability, so that
/// taking it out does not swamp a small remainder.
pub(super) struct Jump<T> {
    height: Estimate<T>,
    decay: Exact,
    time: Exact,
    /// Whether it is on after that time, and whether at it.
    after: bool,
    at: bool,
    /// The height, decay and time again, for the transform.
    working: (ComplexEstimate<T>, T, T),
}

impl<T: Real> Jump<T> {
    /// The jumps of `target`. One whose size is out of the range of `T` is left in, for the inversion to find.
    pub(super) fn all(geometry: &Geometry, paths: &Paths<T>, target: &Target) -> Vec<Self> {
        let Some(threshold) = target.threshold(geometry) else { return Vec::new() };
        let jump = |path: &Path<T>| {
            let (crossing, rises) =
                (geometry.crossing_time(&path.drift, threshold)?, path.drift.is_positive());
            let (mut height, mut decay) = (path.probability.clone(), path.outflow.clone());
            if !path.is_exponential() {
                let ln_keeping =
                    Some(paths.ln_keeping(path, &crossing)).filter(|ln| ln.error().is_finite())?;
                // The chance of keeping the rate may stay near 1 until the crossing and then fall fast, so a rising
                // path's exponent is at least 1.
                let exponent = Exact::from_f64((-ln_keeping.to_f64()).max(if rises { 1.0 } else { 0.0 }))?;
                height *= (ln_keeping + Estimate::from_exact(&exponent)).exp();
                decay = exponent / &crossing;
            }
            if *target == Target::LossRate {
                height = height.times(&path.drift);
            }
            let (decay, time) = (decay * &geometry.time_unit, crossing / &geometry.time_unit);
            let working = (ComplexEstimate::from_real(&height), decay.to_real(), time.to_real());
            Some(Self {
                height,
                decay,
                time,
                after: rises,
                at: !matches!(target, Target::Overflow(_)),
                working,
            })
        };
        paths.all().iter().filter_map(jump).collect()
    }

    pub(super) fn value(&self, time: &Exact) -> Estimate<T> {
        let on = if *time == self.time { self.at } else { (*time > self.time) == self.after };
        if on { &self.height * Estimate::from_exact(&-(&self.decay * time)).exp() } else { Estimate::zero() }
    }

    pub(super) fn transform(&self, laplace: &Complex<T>) -> ComplexEstimate<T> {
        let (height, decay, time) = &self.working;
        let rate = laplace + decay;
        // The rate has the roundings of the decay and the sum, and its exponent also those of the time and the product.
        let (whole, later) =
            (height / ComplexEstimate::rounded(&rate, 0, 2.0), ComplexEstimate::exp(&rate.scale(-time), 4.0));
        if self.after { whole * later } else { &whole - later * &whole }
    }
}
