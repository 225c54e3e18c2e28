//! What the inversion needs to know of a model.

use statmux_boundary::{Wave, Waves};
use statmux_num::{Complex, ComplexEstimate, Estimate, Exact, Real};
use statmux_source::{Mix, Source};

use super::Path;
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

/// A model and its start, in the model's own units.
pub(crate) trait Transform<T>: Sync {
    /// The transform of each of `targets` at `laplace`, which has a positive real part and is in units of
    /// 1/[`Geometry::time_unit`]. The transform is taken over time in that unit too.
    fn at(&self, laplace: &Complex<T>, targets: &[&Target]) -> Vec<ComplexEstimate<T>>;

    /// The operations in one call for so many targets.
    fn cost(&self, targets: usize) -> f64;

    /// The states in which the sources may start.
    fn paths(&self) -> &[Path<T>];
}

/// Where the level starts, and how it can move.
#[derive(Clone, Debug)]
pub(crate) struct Geometry {
    pub(crate) level: Exact,
    pub(crate) buffer: Option<Exact>,
    /// The least and the greatest input less the capacity.
    pub(crate) least_drift: Exact,
    pub(crate) greatest_drift: Exact,
    /// A typical time between a source's changes, so that `f64` holds times in any unit.
    pub(crate) time_unit: Exact,
}

impl Geometry {
    pub(super) fn new(queue: &FluidQueue, mix: &Mix, level: &Exact) -> Self {
        let drift = |pick: fn(&Source) -> Option<&Exact>| {
            let rates = mix
                .classes()
                .iter()
                .map(|(source, count)| pick(source).cloned().unwrap_or_default() * Exact::from(*count));
            rates.sum::<Exact>() - queue.capacity()
        };
        Self {
            level: level.clone(),
            buffer: queue.buffer().cloned(),
            least_drift: drift(|source| source.rates().iter().min()),
            greatest_drift: drift(|source| source.rates().iter().max()),
            time_unit: Exact::one().mul_pow2(-mix.fastest_switching().binary_exponent()),
        }
    }

    /// The level at `time` under a constant `drift`.
    pub(super) fn level_after(&self, drift: &Exact, time: &Exact) -> Exact {
        let level = (&self.level + drift * time).max(Exact::zero());
        self.buffer.iter().fold(level, |level, buffer| level.min(buffer.clone()))
    }

    /// The transform of `target` from the modes of the tail, whose distances are in `level_unit`.
    /// `mean_drift` is the transform of the mean input less the capacity.
    pub(crate) fn evaluate<T: Real>(
        &self,
        waves: &Waves<T>,
        level_unit: &Exact,
        laplace: &Complex<T>,
        mean_drift: impl FnOnce() -> ComplexEstimate<T>,
        target: &Target,
    ) -> ComplexEstimate<T> {
        let real = |value: &Exact| ComplexEstimate::from_real(&Estimate::from_exact(value));
        let distance = |value: &Exact| (value / level_unit).to_real::<T>();
        let laplace = ComplexEstimate::rounded(laplace, 0, 1.0);
        let top = self.buffer.clone().unwrap_or_default();
        // The families that are present at a level, each with its distance and its direction.
        let present = |level: &Exact, below_start: bool| {
            let near_start = if below_start { &waves.below_start } else { &waves.above_start };
            [
                (&waves.from_bottom, distance(level), true),
                (near_start, distance(&(level - &self.level).abs()), !below_start),
                (&waves.from_top, distance(&(&top - level)), false),
            ]
        };
        let tail = |level: &Exact, below_start: bool| {
            let modes: ComplexEstimate<T> =
                present(level, below_start).iter().map(|(waves, distance, _)| sum_at(waves, distance)).sum();
            if below_start { modes + laplace.recip() } else { modes }
        };
        match target {
            Target::Overflow(level) => tail(level, *level < self.level),
            Target::Full => tail(&top, top == self.level),
            Target::Asymptote(level) => {
                let upward = present(level, *level < self.level).into_iter().filter(|(.., upward)| *upward);
                upward.filter_map(|(waves, distance, _)| Some(waves.first()?.at(&distance))).sum()
            }
            // A mode's flow of fluid is s times its integral.
            Target::LossRate => {
                let flow = |(waves, distance, upward): &(&Vec<Wave<T>>, T, bool)| {
                    let flow: ComplexEstimate<T> =
                        waves.iter().map(|wave| wave.at(distance) * wave.reach()).sum();
                    if *upward { flow } else { -flow }
                };
                let modes = present(&top, top == self.level).iter().map(flow).sum::<ComplexEstimate<T>>();
                let modes = modes * laplace * real(&(level_unit / &self.time_unit));
                if top == self.level { modes + mean_drift() } else { modes }
            }
            Target::Mean | Target::Square => {
                let unit = real(level_unit);
                let part = |waves: &[Wave<T>], origin: &Exact, length: Option<Exact>, upward: bool| {
                    let length = length.as_ref().map(distance);
                    let (mut area, mut moment) = (ComplexEstimate::zero(), ComplexEstimate::zero());
                    for [wave_area, wave_moment] in waves.iter().map(|wave| wave.integrals(length.as_ref())) {
                        area += wave_area;
                        moment += wave_moment;
                    }
                    let offset = if upward { moment * &unit } else { -moment * &unit };
                    if *target == Target::Mean {
                        area * &unit
                    } else {
                        (area * real(origin) + offset) * real(&level_unit.mul_pow2(1))
                    }
                };
                let start =
                    if *target == Target::Mean { real(&self.level) } else { real(&self.level.powi(2)) };
                start / laplace
                    + part(&waves.from_bottom, &Exact::zero(), self.buffer.clone(), true)
                    + part(
                        &waves.above_start,
                        &self.level,
                        self.buffer.as_ref().map(|top| top - &self.level),
                        true,
                    )
                    + part(&waves.below_start, &self.level, Some(self.level.clone()), false)
                    + part(&waves.from_top, &top, Some(top.clone()), false)
            }
        }
    }
}

/// The sum of `waves` at `distance`. Those far below the rounding of the largest need no exponential.
fn sum_at<T: Real>(waves: &[Wave<T>], distance: &T) -> ComplexEstimate<T> {
    let size = |wave: &Wave<T>| {
        wave.weight.exponent().map_or(f64::NEG_INFINITY, |twos| {
            twos as f64 - std::f64::consts::LOG2_E * wave.rate.re.to_f64() * distance.to_f64()
        })
    };
    let floor = waves.iter().map(size).fold(f64::NEG_INFINITY, f64::max) - f64::from(T::bits()) - 30.0;
    waves
        .iter()
        .filter(|wave| !(size(wave) < floor && wave.weight.error().is_finite()))
        .map(|wave| wave.at(distance))
        .sum()
}
