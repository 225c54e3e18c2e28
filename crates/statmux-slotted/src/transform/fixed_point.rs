//! Fixed-point iteration with mixed-precision iterative refinement, so that nearly all steps are made in `f64`.

use statmux_num::{Magnitude, Real};

/// No series or iteration runs longer; its error then says how far it got.
pub(super) const MOST_STEPS: usize = 2_000_000;

/// Where an iteration ended.
pub(crate) struct FixedPoint<T> {
    pub(crate) state: Vec<T>,
    /// Its error, in the measure of the change of a step.
    pub(crate) error: T,
    /// The work, in steps at the precision of `T`.
    pub(crate) steps: f64,
}

/// A run of steps.
struct Run<T> {
    steps: usize,
    change: T,
    /// The factor by which the fixed point magnifies the error of one step.
    magnification: f64,
}

/// Repeats `step`, which returns its relative change, until rounding stops it.
fn iterate<T: Real>(noise: &T, mut step: impl FnMut() -> T) -> Run<T> {
    let (mut best, mut best_step, mut steps) = (T::one(), 0, 0);
    loop {
        steps += 1;
        let change = step();
        if change < best {
            (best, best_step) = (change.clone(), steps);
        }
        let is_stuck = change < noise.mul_pow2(16) && steps > best_step + 8 + steps / 16;
        if change <= T::epsilon() || is_stuck || steps == MOST_STEPS || !change.is_finite() {
            // The steps taken show the rate of convergence, and the error of a step adds up at that rate.
            let progress = -Magnitude::of(&change.clone().greater(T::epsilon())).ln();
            return Run { steps, change, magnification: 1.0 + steps as f64 / progress.max(1e-9) };
        }
    }
}

/// The limit of `step` from a state of `length` zeros. A step returns its relative change, and errs by `noise`.
///
/// `rough_step` is the same map in `f64`. Beyond that precision it finds the limit first. Each residual of `step` is
/// then scaled up and added to the rough map, and the shift of that map's limit, scaled back, is the correction.
pub(crate) fn fixed_point<T: Real>(
    length: usize,
    noise: &T,
    mut step: impl FnMut(&mut [T]) -> T,
    rough_step: impl Fn(&mut [f64]) -> f64,
) -> FixedPoint<T> {
    let mut state = vec![T::zero(); length];
    let (mut steps, mut magnification) = (0.0, 1.0f64);
    if T::bits() > f64::MANTISSA_DIGITS {
        let mut rough = vec![0.0; length];
        let run = iterate(&(16.0 * f64::EPSILON), || rough_step(&mut rough));
        steps += run.steps as f64 / T::cost();
        if run.change < 1e-10 {
            state = rough.iter().copied().map(T::from_f64).collect();
            magnification = run.magnification;
            let mut last_change = T::one();
            loop {
                let before = state.clone();
                let change = step(&mut state);
                steps += 1.0 + run.steps as f64 / 2.0 / T::cost();
                if change <= noise.mul_pow2(1) {
                    return FixedPoint { state, error: (change + noise) * T::from_f64(magnification), steps };
                } else if !(change.mul_pow2(3) < last_change) {
                    break;
                }
                state = corrected(before, &state, &rough, &run, &rough_step);
                last_change = change;
            }
        }
    }
    let run = iterate(noise, || step(&mut state));
    // A run that starts at the limit shows no rate, and one that starts near it shows too fast a one.
    let error = (run.change + noise) * T::from_f64(magnification.max(run.magnification));
    FixedPoint { state, error, steps: steps + run.steps as f64 }
}

/// `point`, whose image is `image`, with about half the digits of `f64` more. `run` ended at the `rough` limit.
fn corrected<T: Real>(
    point: Vec<T>,
    image: &[T],
    rough: &[f64],
    run: &Run<f64>,
    rough_step: impl Fn(&mut [f64]) -> f64,
) -> Vec<T> {
    let residual: Vec<T> = image.iter().zip(&point).map(|(image, point)| image - point).collect();
    let largest = residual.iter().map(T::abs).fold(T::zero(), T::greater);
    // The push must be small enough for the map to be linear, and large enough to stand out from its rounding.
    let reach = rough.iter().fold(0.0, |most: f64, entry| most.max(entry.abs())) / run.magnification;
    let shift = reach.split().1 - 26 - largest.split().1;
    let push: Vec<f64> = residual.iter().map(|entry| entry.mul_pow2(shift).to_f64()).collect();
    let mut moved = rough.to_vec();
    for _ in 0..run.steps / 2 + 2 {
        rough_step(&mut moved);
        f64::add_scaled(&mut moved, &1.0, &push);
    }
    let corrections =
        moved.iter().zip(rough).map(|(moved, rough)| T::from_f64(moved - rough).mul_pow2(-shift));
    point.into_iter().zip(corrections).map(|(point, correction)| point + correction).collect()
}

#[cfg(test)]
mod tests {
    use statmux_num::{Big, with_precision};

    use super::*;

    /// x ← 0.49 + x²/2, whose limit 1 − √0.02 attracts at the rate 0.86.
    fn step<T: Real>(state: &mut [T]) -> T {
        let next = T::ratio(49, 100) + state[0].square().mul_pow2(-1);
        (&next - std::mem::replace(&mut state[0], next.clone())).abs()
    }

    #[test]
    fn a_slow_limit_takes_few_fine_steps_and_has_its_error() {
        with_precision(400, || {
            let mut fine_steps = 0;
            let counted = |state: &mut [Big]| {
                fine_steps += 1;
                step(state)
            };
            let found = fixed_point(1, &Big::epsilon(), counted, step);
            let miss =
                with_precision(800, || (Big::int(1) - Big::ratio(1, 50).sqrt() - &found.state[0]).abs());
            assert!(miss <= found.error && found.error < Big::epsilon().mul_pow2(6));
            assert!(fine_steps < 25, "{fine_steps}");
        });
    }
}
