//! What the inversion needs to know of a model.

use statmux_num::{Complex, ComplexEstimate, Exact};
use statmux_source::{Mix, TransientMeasure};

use super::Paths;
use crate::FluidQueue;

/// A function of time whose Laplace transform is wanted.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Target {
    /// P[Q > level], for 0 ≤ level < buffer.
    Overflow(Exact),
    Asymptote(Exact),
    /// E\[Q\].
    Mean,
    /// E[Q²].
    Square,
    /// P[Q = buffer].
    Full,
    /// The mean rate at which fluid is lost.
    LossRate,
}

impl Target {
    /// The function that `measure` is read from. A variance needs the mean as well.
    pub(super) fn of(measure: &TransientMeasure) -> Self {
        match measure {
            TransientMeasure::Overflow(level) => Self::Overflow(level.clone()),
            TransientMeasure::Asymptote(level) => Self::Asymptote(level.clone()),
            TransientMeasure::Variance => Self::Square,
            TransientMeasure::Full => Self::Full,
            TransientMeasure::Loss => Self::LossRate,
            // The measures that a fluid transient lacks were refused with the questions.
            _ => Self::Mean,
        }
    }

    /// The level whose crossing makes it jump.
    pub(super) fn threshold<'a>(&'a self, geometry: &'a Geometry) -> Option<&'a Exact> {
        match self {
            Self::Overflow(level) => Some(level),
            Self::Full | Self::LossRate => geometry.buffer.as_ref(),
            Self::Asymptote(_) | Self::Mean | Self::Square => None,
        }
    }
}

/// A model and its start, in the model's own units.
pub(crate) trait Transform<T>: Sync {
    /// The transform of each of `targets` at `laplace`, which has a positive real part and is in units of
    /// 1/[`Geometry::time_unit`]. The transform is taken over time in that unit too.
    fn at(&self, laplace: &Complex<T>, targets: &[&Target]) -> Vec<ComplexEstimate<T>>;

    /// The operations in one call for so many targets.
    fn cost(&self, targets: usize) -> f64;

    /// The states in which the sources may start.
    fn paths(&self) -> Paths<T>;
}

/// Where the level starts, and how it can move.
#[derive(Clone, Debug)]
pub(crate) struct Geometry {
    pub(crate) level: Exact,
    pub(crate) buffer: Option<Exact>,
    /// The least and the greatest input that can occur, less the capacity.
    pub(crate) least_drift: Exact,
    pub(crate) greatest_drift: Exact,
    /// A typical time between a source's changes, so that `f64` holds times in any unit.
    pub(crate) time_unit: Exact,
}

impl Geometry {
    pub(super) fn new(queue: &FluidQueue, mix: &Mix, level: &Exact) -> Self {
        let [least_drift, greatest_drift] = mix.reachable_rates().map(|rate| rate - queue.capacity());
        Self {
            level: level.clone(),
            buffer: queue.buffer().cloned(),
            least_drift,
            greatest_drift,
            time_unit: Exact::one().mul_pow2(-mix.fastest_switching().binary_exponent()),
        }
    }

    /// With infinitely many sources, of whose greatest drift only the sign is known.
    pub(super) fn of_bursts(queue: &FluidQueue, level: &Exact) -> Self {
        let (level, buffer) = (level.clone(), queue.buffer().cloned());
        Self {
            level,
            buffer,
            least_drift: -queue.capacity(),
            greatest_drift: Exact::one(),
            time_unit: Exact::one(),
        }
    }

    /// The time above 0 at which a constant `drift` brings the level to `threshold`.
    pub(super) fn crossing_time(&self, drift: &Exact, threshold: &Exact) -> Option<Exact> {
        (!drift.is_zero()).then(|| (threshold - &self.level) / drift).filter(Exact::is_positive)
    }

    /// The level at `time` under a constant `drift`.
    pub(super) fn level_after(&self, drift: &Exact, time: &Exact) -> Exact {
        let level = (&self.level + drift * time).max(Exact::zero());
        self.buffer.iter().fold(level, |level, buffer| level.min(buffer.clone()))
    }
}
