//! Newton's method as a shortcut to the limit of a slow iteration x ← F(x), with a Jacobian from differences.

use statmux_num::matrix::Lu;
use statmux_num::{Matrix, Real};

/// The plain steps before the first attempt. Each failure doubles their number.
const FIRST_WAIT: usize = 24;

/// Makes a step in place, and returns its relative change.
type Step<'a> = &'a dyn Fn(&mut [f64]) -> f64;

/// Watches the plain steps.
pub(super) struct Newton<'a> {
    step: Step<'a>,
    is_right: &'a dyn Fn(&[f64]) -> bool,
    /// The plain steps so far, and those at which the next attempt is due.
    plain: usize,
    due: usize,
    /// The change halfway to that attempt.
    earlier_change: f64,
    /// All the work so far, in steps.
    pub(super) steps: usize,
}

/// What is known at a fixed point.
pub(super) struct Solved {
    pub(super) change: f64,
    /// The factor by which it magnifies the error of one step.
    pub(super) magnification: f64,
    /// Of I less the Jacobian, transposed.
    pub(super) factors: Lu<f64>,
}

/// The factors of I − F′ at `point`, transposed.
pub(super) fn linearized(point: &[f64], step: Step) -> Option<Lu<f64>> {
    let (size, mut image) = (point.len(), point.to_vec());
    step(&mut image);
    let mut matrix = Matrix::identity(size);
    for index in 0..size {
        let (mut moved, nudge) = (point.to_vec(), point[index].abs().max(0.25).mul_pow2(-26));
        moved[index] += nudge;
        step(&mut moved);
        f64::add_scaled(&mut moved, &-1.0, &image);
        f64::add_scaled(matrix.row_mut(index), &-nudge.recip(), &moved);
    }
    Lu::new(matrix)
}

/// 1 more than twice the largest eigenvalue of the inverse, which a few steps of the power method show.
fn magnification(factors: &Lu<f64>, size: usize) -> f64 {
    let mut vector = Vec::from_iter((0..size).map(|index| 1.0 + (index * index % 7) as f64));
    let mut growth = || {
        let image = factors.solve_row(&vector);
        let before = std::mem::replace(&mut vector, image);
        (f64::dot(&vector, &vector) / f64::dot(&before, &before)).sqrt()
    };
    let growths: [f64; 5] = std::array::from_fn(|_| growth());
    1.0 + 2.0 * growths[3].max(growths[4])
}

impl<'a> Newton<'a> {
    pub(super) fn new(step: Step<'a>, is_right: &'a dyn Fn(&[f64]) -> bool) -> Self {
        Self { step, is_right, plain: 0, due: FIRST_WAIT, earlier_change: 1.0, steps: 0 }
    }

    /// Is told of each plain step. Moves `state` to the limit if that is found, and otherwise leaves it.
    pub(super) fn shortcut(&mut self, state: &mut [f64], change: f64) -> Option<Solved> {
        (self.plain, self.steps) = (self.plain + 1, self.steps + 1);
        if 2 * self.plain == self.due {
            self.earlier_change = change;
        }
        if self.plain < self.due {
            return None;
        }
        let fall = (self.earlier_change / change).ln() * 2.0 / self.plain as f64;
        (self.due, self.earlier_change) = (2 * self.due, change);
        // A Jacobian and its factors cost about this many steps. A dear one is not risked far from the limit.
        let cost = state.len() + state.len().pow(2) / 256;
        let pays = cost <= 4 * self.plain && (change / f64::EPSILON).ln() > fall * (2 * cost + 30) as f64;
        pays.then(|| self.attempt(state, cost))?
    }

    fn attempt(&mut self, state: &mut [f64], cost: usize) -> Option<Solved> {
        let (mut point, mut factors, mut last_change) = (state.to_vec(), None, f64::INFINITY);
        let mut jacobians = (1 + 2 * self.plain / cost).min(20);
        for _ in 0..60 {
            let mut image = point.clone();
            let change = (self.step)(&mut image);
            self.steps += 1;
            let is_slow = !(8.0 * change < last_change);
            if change <= f64::EPSILON || is_slow && change < 64.0 * f64::EPSILON {
                let factors = factors.filter(|_| (self.is_right)(&image))?;
                state.copy_from_slice(&image);
                return Some(Solved { change, magnification: magnification(&factors, state.len()), factors });
            }
            if is_slow || factors.is_none() {
                jacobians = jacobians.checked_sub(1)?;
                factors = linearized(&point, self.step);
                self.steps += cost;
            }
            f64::add_scaled(&mut image, &-1.0, &point);
            f64::add_scaled(&mut point, &1.0, &factors.as_ref()?.solve_row(&image));
            last_change = change;
        }
        None
    }
}
