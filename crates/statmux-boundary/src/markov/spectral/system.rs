//! The boundary conditions as a linear system a·M = b with one row for each mode, and the error of its solution.
//!
//! The system is well conditioned, so it is solved in `f64` at any precision, and refined with residuals in `T`.

use std::any::Any;

use statmux_num::{Estimate, Magnitude, Real, Wide};

use super::inverse::Inverse;

/// The factor between the first-order model of the error and the bound that is reported.
const SAFETY: f64 = 2.0;
/// What `f64` may have flushed to zero in a unit vector.
const UNDERFLOW: f64 = 1e-260;

/// One mode's entries in the equations of both boundaries.
pub(super) struct Row<T> {
    entries: Vec<T>,
    /// The entries' relative error at each boundary, in roundings.
    errors: [f64; 2],
    norm: f64,
}

impl<T: Real> Row<T> {
    /// The entries of `vector` in the `states` of each boundary, times that boundary's factor.
    pub(super) fn new(
        vector: Vec<T>,
        states: &[Vec<usize>; 2],
        factors: &[Estimate<T>; 2],
        error: Magnitude,
        norm: f64,
    ) -> Self {
        let scales = [0, 1].map(|side| factors[side].value().to_real());
        let errors = [0, 1].map(|side| match scales[side].to_f64().abs() > UNDERFLOW {
            true => ((error + factors[side].rel_error()) / T::roundoff()).to_f64(),
            false => 0.0,
        });
        if states[0].len() == vector.len() && states[1].is_empty() {
            return Self { entries: vector, errors, norm };
        }
        let mut entries = Vec::with_capacity(states[0].len() + states[1].len());
        (0..2).for_each(|side| {
            entries.extend(states[side].iter().map(|&state| &vector[state] * &scales[side]))
        });
        Self { entries, errors, norm }
    }
}

/// The right side is that of the first boundary; the second one's is 0.
pub(super) struct Equations<T> {
    pub(super) rows: Vec<Row<T>>,
    pub(super) right_side: Vec<Wide<T>>,
    pub(super) right_side_error: Magnitude,
}

#[derive(Debug)]
pub(super) struct System<T> {
    inverse: Inverse,
    /// The solution a, divided by 2^`exponent`.
    weights: Vec<T>,
    exponent: i64,
    /// By how much each equation may fail for the true M and b, in units of `noise_unit`.
    noise: Vec<f64>,
    noise_unit: Magnitude,
}

/// The exponent of the largest entry, and the entries in `f64` divided by that power of two.
fn normalized<T: Real>(values: impl Iterator<Item = Wide<T>> + Clone) -> (i64, Vec<f64>) {
    let exponent =
        values.clone().filter(|value| !value.is_zero()).map(|value| value.exponent()).max().unwrap_or(0);
    (exponent, values.map(|value| value.mul_pow2(-exponent).to_f64()).collect())
}

fn length(vector: &[f64]) -> f64 {
    f64::dot(vector, vector).sqrt()
}

impl<T: Real> System<T> {
    /// `None` if the system is singular in `f64`.
    pub(super) fn solve(equations: Equations<T>) -> Option<Self> {
        let Equations { rows, right_side, right_side_error } = equations;
        let (size, split) = (rows.len(), right_side.len());
        let exponent = right_side.iter().map(Wide::exponent).max()?;
        let mut target: Vec<T> = right_side.iter().map(|entry| entry.mul_pow2(-exponent).to_real()).collect();
        target.resize(size, T::zero());
        let (errors, norms): (Vec<[f64; 2]>, Vec<f64>) =
            rows.iter().map(|row| (row.errors, row.norm)).unzip();
        let mut exact_rows: Vec<Vec<T>> = rows.into_iter().map(|row| row.entries).collect();
        // In f64 the matrix is its own copy.
        let rough_rows = match (&mut exact_rows as &mut dyn Any).downcast_mut::<Vec<Vec<f64>>>() {
            Some(rows) => std::mem::take(rows),
            None => exact_rows.iter().map(|row| row.iter().map(T::to_f64).collect()).collect(),
        };
        let inverse = Inverse::new(rough_rows, &norms)?;
        let exact_rows = (inverse.rows() as &dyn Any).downcast_ref::<Vec<Vec<T>>>().unwrap_or(&exact_rows);

        let (mut weights, mut residual) = (vec![T::zero(); size], target.clone());
        let (mut noise, mut last_miss) = (Vec::new(), Magnitude::INFINITY);
        let in_roundings = |miss: &T| Magnitude::of(miss) / T::roundoff();
        for pass in 0..3 + T::bits() / 8 {
            let (shift, scaled) = normalized(residual.iter().cloned().map(Wide::new));
            let correction = inverse.solve_row(&scaled)?;
            weights
                .iter_mut()
                .zip(correction)
                .for_each(|(weight, step)| *weight += T::from_f64(step).mul_pow2(shift));
            residual.clone_from(&target);
            exact_rows
                .iter()
                .zip(&weights)
                .for_each(|(row, weight)| T::add_scaled(&mut residual, &-weight, row));
            if pass < 2 {
                let own = (right_side_error / T::roundoff()).to_f64();
                noise = target.iter().map(|entry| own * entry.to_f64()).collect();
                add_matrix_noise(&mut noise, inverse.rows(), split, &weights, &errors);
            }
            // Small equations must be met to their own size, since deep tails rest on them.
            let settled =
                residual.iter().zip(&noise).all(|(miss, noise)| in_roundings(miss).to_f64() <= *noise);
            let miss: Magnitude = residual.iter().map(in_roundings).sum();
            if settled || !(miss.mul_pow2(2) < last_miss) {
                break;
            }
            last_miss = miss;
        }
        let floor = UNDERFLOW * weights.iter().map(|weight| weight.to_f64().abs()).sum::<f64>();
        let bounds = residual
            .iter()
            .zip(&noise)
            .map(|(miss, noise)| in_roundings(miss) + Magnitude::new(noise + floor));
        if !bounds.clone().all(|bound| bound.is_finite()) {
            return None;
        }
        let (shift, noise) = normalized(bounds);
        Some(Self {
            inverse,
            weights,
            exponent,
            noise,
            noise_unit: T::roundoff().mul_pow2(shift).times(SAFETY),
        })
    }

    /// Σ aₖ·`values[k]`. The error of a enters as noise·|M⁻¹·values|, which is found only roughly when that is
    /// enough for a relative error of `tolerance`.
    pub(super) fn weighted_sum(&self, values: &[Estimate<T>], tolerance: Magnitude) -> Estimate<T> {
        let (mut sum, mut error) = (Wide::zero(), Magnitude::zero());
        let rounding = T::roundoff().times(2.0 + (values.len() as f64).sqrt());
        for (weight, value) in self.weights.iter().zip(values) {
            let term = value.value().times(weight.clone());
            error += value.error() * Magnitude::of(weight) + term.magnitude() * rounding;
            sum += term;
        }
        let (shift, scaled) = normalized(values.iter().map(|value| value.value().clone()));
        let mut spread = Magnitude::INFINITY;
        for accuracy in [1e-3, 1e-15] {
            let Some((influence, slack)) = self.inverse.solve_column(&scaled, accuracy) else { break };
            let direct: f64 =
                influence.iter().zip(&self.noise).map(|(influence, noise)| influence.abs() * noise).sum();
            let unsure = slack * length(&influence) * length(&self.noise);
            spread = self.noise_unit.mul_pow2(shift).times(direct + unsure);
            if unsure <= direct || spread.mul_pow2(4) <= tolerance * sum.magnitude() {
                break;
            }
        }
        Estimate::new(sum, error + spread).mul_pow2(self.exponent)
    }
}

/// Adds Σ |aₖ|·errorₖ·|Mₖ| to `noise`. The equations of the second boundary start at `split`.
fn add_matrix_noise<T: Real>(
    noise: &mut [f64],
    rows: &[Vec<f64>],
    split: usize,
    weights: &[T],
    errors: &[[f64; 2]],
) {
    for ((row, weight), errors) in rows.iter().zip(weights).zip(errors) {
        for (range, error) in [0..split, split..row.len()].into_iter().zip(errors) {
            let size = weight.to_f64().abs() * (error + 2.0);
            noise[range.clone()]
                .iter_mut()
                .zip(&row[range])
                .for_each(|(noise, entry)| *noise += size * entry.abs());
        }
    }
}
