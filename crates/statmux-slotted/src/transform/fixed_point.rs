//! Fixed-point iteration with mixed-precision iterative refinement, so that nearly all steps are made in `f64`.

use statmux_num::matrix::Lu;
use statmux_num::{Magnitude, Real};

use super::newton::{Newton, Solved, linearized};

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

/// The limit in `f64`, and if Newton's method found it, the factors of I less the Jacobian.
fn rough_limit(
    length: usize,
    step: &dyn Fn(&mut [f64]) -> f64,
    is_right: &dyn Fn(&[f64]) -> bool,
) -> (Vec<f64>, Run<f64>, Option<Lu<f64>>) {
    let (mut state, mut newton, mut solved) = (vec![0.0; length], Newton::new(step, is_right), None);
    let plain = iterate(&(16.0 * f64::EPSILON), || {
        let change = step(&mut state);
        solved = newton.shortcut(&mut state, change);
        if solved.is_some() { 0.0 } else { change }
    });
    match solved {
        Some(Solved { change, magnification, factors }) => {
            (state, Run { steps: newton.steps, change, magnification }, Some(factors))
        }
        None => (state, plain, None),
    }
}

/// The limit of `step` from a state of `length` zeros. A step returns its relative change, and errs by `noise`.
///
/// `rough_step` is the same map in `f64`, and finds the limit first. Of its fixed points, `is_right` must hold for that
/// limit alone. Beyond `f64`, each residual of `step` then gives a correction in `f64`.
pub(crate) fn fixed_point<T: Real>(
    length: usize,
    noise: &T,
    mut step: impl FnMut(&mut [T]) -> T,
    rough_step: impl Fn(&mut [f64]) -> f64,
    is_right: impl Fn(&[f64]) -> bool,
) -> FixedPoint<T> {
    let (rough, run, factors) = rough_limit(length, &rough_step, &is_right);
    let (mut steps, mut magnification) = (run.steps as f64 / T::cost(), 1.0);
    let mut state = vec![T::zero(); length];
    if run.change < 1e-10 || T::IS_F64 {
        (state, magnification) = (rough.iter().copied().map(T::from_f64).collect(), run.magnification);
        let factors =
            factors.map(|old| (!T::IS_F64).then(|| linearized(&rough, &rough_step)).flatten().unwrap_or(old));
        let mut last_change = T::one();
        loop {
            let before = state.clone();
            let change = step(&mut state);
            steps += 1.0 + if factors.is_some() { 0.0 } else { run.steps as f64 / 2.0 / T::cost() };
            if change <= noise.mul_pow2(1) || T::IS_F64 {
                return FixedPoint { state, error: (change + noise) * T::from_f64(magnification), steps };
            } else if !(change.mul_pow2(3) < last_change) {
                break;
            }
            state = corrected(before, &state, &rough, &run, factors.as_ref(), &rough_step);
            last_change = change;
        }
    }
    let run = iterate(noise, || step(&mut state));
    // A run that starts at the limit shows no rate, and one that starts near it shows too fast a one.
    let error = (run.change + noise) * T::from_f64(magnification.max(run.magnification));
    FixedPoint { state, error, steps: steps + run.steps as f64 }
}

/// `point`, whose image is `image`, with about half the digits of `f64` more. `run` ended at the `rough` limit.
///
/// Without `factors`, the residual is added to each rough step, and the shift of their limit is the correction.
fn corrected<T: Real>(
    point: Vec<T>,
    image: &[T],
    rough: &[f64],
    run: &Run<f64>,
    factors: Option<&Lu<f64>>,
    rough_step: impl Fn(&mut [f64]) -> f64,
) -> Vec<T> {
    let residual: Vec<T> = image.iter().zip(&point).map(|(image, point)| image - point).collect();
    let largest = residual.iter().map(T::abs).fold(T::zero(), T::greater);
    // The push must be small enough for the map to be linear, and large enough to stand out from its rounding.
    let reach = rough.iter().fold(0.0, |most: f64, entry| most.max(entry.abs())) / run.magnification;
    let shift = reach.split().1 - 26 - largest.split().1;
    let push: Vec<f64> = residual.iter().map(|entry| entry.mul_pow2(shift).to_f64()).collect();
    let by_steps = || {
        let mut moved = rough.to_vec();
        for _ in 0..run.steps / 2 + 2 {
            rough_step(&mut moved);
            f64::add_scaled(&mut moved, &1.0, &push);
        }
        moved.iter().zip(rough).map(|(moved, rough)| moved - rough).collect()
    };
    let shifts = factors.map_or_else(by_steps, |factors| factors.solve_row(&push));
    let corrections = shifts.into_iter().map(|entry| T::from_f64(entry).mul_pow2(-shift));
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
        // The other fixed point is above 1. Where none counts as right, only plain steps are made.
        for highest in [1.0, 0.0] {
            with_precision(400, || {
                let (mut fine_steps, rough_steps) = (0, std::cell::Cell::new(0));
                let fine = |state: &mut [Big]| {
                    fine_steps += 1;
                    step(state)
                };
                let rough = |state: &mut [f64]| {
                    rough_steps.update(|steps| steps + 1);
                    step(state)
                };
                let found = fixed_point(1, &Big::epsilon(), fine, rough, |state| state[0] < highest);
                let miss =
                    with_precision(800, || (Big::int(1) - Big::ratio(1, 50).sqrt() - &found.state[0]).abs());
                assert!(miss <= found.error && found.error < Big::epsilon().mul_pow2(7));
                assert!(
                    fine_steps < 25 && (rough_steps.get() < 60) == (highest > 0.0),
                    "{fine_steps}, {rough_steps:?}"
                );
            });
        }
    }
}
