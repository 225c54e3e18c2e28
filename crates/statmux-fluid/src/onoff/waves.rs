//! The transform of each measure of a transient, from the modes of the transform of its tail.

use statmux_boundary::{Wave, Waves};
use statmux_num::{Complex, ComplexEstimate, Estimate, Exact, Real};

use crate::transient::{Geometry, Target};

/// The transform of `target` from the modes of the tail, whose distances are in `level_unit`.
/// `mean_drift` is the transform of the mean input less the capacity.
pub(super) fn transform_of<T: Real>(
    geometry: &Geometry,
    waves: &Waves<T>,
    level_unit: &Exact,
    laplace: &Complex<T>,
    mean_drift: impl FnOnce() -> ComplexEstimate<T>,
    target: &Target,
) -> ComplexEstimate<T> {
    let real = |value: &Exact| ComplexEstimate::from_real(&Estimate::from_exact(value));
    let distance = |value: &Exact| (value / level_unit).to_real::<T>();
    let laplace = ComplexEstimate::rounded(laplace, 0, 1.0);
    let top = geometry.buffer.clone().unwrap_or_default();
    // The families that are present at a level, each with its distance and its direction.
    let present = |level: &Exact, below_start: bool| {
        let near_start = if below_start { &waves.below_start } else { &waves.above_start };
        [
            (&waves.from_bottom, distance(level), true),
            (near_start, distance(&(level - &geometry.level).abs()), !below_start),
            (&waves.from_top, distance(&(&top - level)), false),
        ]
    };
    let tail = |level: &Exact, below_start: bool| {
        let modes: ComplexEstimate<T> =
            present(level, below_start).iter().map(|(waves, distance, _)| sum_at(waves, distance)).sum();
        if below_start { modes + laplace.recip() } else { modes }
    };
    match target {
        Target::Overflow(level) => tail(level, *level < geometry.level),
        Target::Full => tail(&top, top == geometry.level),
        Target::Asymptote(level) => {
            let upward = present(level, *level < geometry.level).into_iter().filter(|(.., upward)| *upward);
            upward.filter_map(|(waves, distance, _)| Some(waves.first()?.at(&distance))).sum()
        }
        // A mode's flow of fluid is s times its integral.
        Target::LossRate => {
            let flow = |(waves, distance, upward): &(&Vec<Wave<T>>, T, bool)| {
                let flow: ComplexEstimate<T> =
                    waves.iter().map(|wave| wave.at(distance) * wave.reach()).sum();
                if *upward { flow } else { -flow }
            };
            let modes = present(&top, top == geometry.level).iter().map(flow).sum::<ComplexEstimate<T>>();
            let modes = modes * laplace * real(&(level_unit / &geometry.time_unit));
            if top == geometry.level { modes + mean_drift() } else { modes }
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
                if *target == Target::Mean { real(&geometry.level) } else { real(&geometry.level.powi(2)) };
            start / laplace
                + part(&waves.from_bottom, &Exact::zero(), geometry.buffer.clone(), true)
                + part(
                    &waves.above_start,
                    &geometry.level,
                    geometry.buffer.as_ref().map(|top| top - &geometry.level),
                    true,
                )
                + part(&waves.below_start, &geometry.level, Some(geometry.level.clone()), false)
                + part(&waves.from_top, &top, Some(top.clone()), false)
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
