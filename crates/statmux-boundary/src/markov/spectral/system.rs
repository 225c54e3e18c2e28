//! The boundary conditions as a linear system a·M = b with one row for each mode, and the error of its solution.
//!
//! The system is well conditioned, so it is solved in `f64` at any precision, with iterative refinement in `T`
//! (Wilkinson, 1963).

use std::any::Any;
use std::sync::OnceLock;

use statmux_num::{Estimate, Magnitude, Real, Wide};

use super::inverse::Inverse;

/// The factor between the first-order model of the error and the bound that is reported. It is a margin, tested against
/// higher precision.
pub(super) const SAFETY: f64 = 2.0;
/// What `f64` may have flushed to zero in a unit vector.
pub(super) const UNDERFLOW: f64 = 1e-260;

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
    /// M, unless that is the `f64` matrix which `inverse` holds.
    exact_rows: Vec<Vec<T>>,
    errors: Vec<[f64; 2]>,
    /// The equations of the second boundary start here.
    split: usize,
    /// b divided by 2^`exponent`, and its relative error in roundings.
    target: Vec<T>,
    target_error: f64,
    exponent: i64,
    /// One solve in `f64`, which serves most measures there, and its refinement.
    first: Option<Solution<T>>,
    refined: OnceLock<Option<Solution<T>>>,
}

#[derive(Debug)]
struct Solution<T> {
    /// a, in the units of the target.
    weights: Vec<T>,
    residual: Vec<T>,
    /// By how much rounding M and b may change each equation, in roundings.
    noise: Vec<f64>,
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
        let target_error = (right_side_error / T::roundoff()).to_f64();
        let mut system = Self {
            inverse,
            exact_rows,
            errors,
            split,
            target,
            target_error,
            exponent,
            first: None,
            refined: OnceLock::new(),
        };
        system.first = Some(system.corrected(&vec![T::zero(); size], &system.target)?);
        Some(system)
    }

    /// `weights`, corrected for their `residual`.
    fn corrected(&self, weights: &[T], residual: &[T]) -> Option<Solution<T>> {
        let (shift, scaled) = normalized(residual.iter().cloned().map(Wide::new));
        let steps =
            self.inverse.solve_row(&scaled)?.into_iter().map(|step| T::from_f64(step).mul_pow2(shift));
        let weights: Vec<T> = steps.zip(weights).map(|(step, weight)| step + weight).collect();
        let rows =
            (self.inverse.rows() as &dyn Any).downcast_ref::<Vec<Vec<T>>>().unwrap_or(&self.exact_rows);
        let floor = UNDERFLOW * weights.iter().map(|weight| weight.to_f64().abs()).sum::<f64>();
        let mut noise: Vec<f64> =
            self.target.iter().map(|entry| self.target_error * entry.to_f64() + floor).collect();
        let mut residual = self.target.clone();
        for ((row, rough), (weight, errors)) in
            rows.iter().zip(self.inverse.rows()).zip(weights.iter().zip(&self.errors))
        {
            T::add_scaled(&mut residual, &-weight, row);
            for (range, error) in [0..self.split, self.split..row.len()].into_iter().zip(errors) {
                // The residual adds a product and a sum to the error of each entry.
                let size = weight.to_f64().abs() * (error + 2.0);
                noise[range.clone()]
                    .iter_mut()
                    .zip(&rough[range])
                    .for_each(|(noise, entry)| *noise += size * entry.abs());
            }
        }
        (noise.iter().all(|noise| noise.is_finite()) && residual.iter().all(T::is_finite))
            .then_some(Solution { weights, residual, noise })
    }

    /// Corrects until each equation is met to its own size, since deep tails rest on the small ones.
    fn refine(&self, first: &Solution<T>) -> Option<Solution<T>> {
        let total_miss =
            |solution: &Solution<T>| solution.residual.iter().map(Magnitude::of).sum::<Magnitude>();
        let mut best = self.corrected(&first.weights, &first.residual)?;
        while best
            .residual
            .iter()
            .zip(&best.noise)
            .any(|(miss, noise)| Magnitude::of(miss) > T::roundoff().times(*noise))
        {
            let next = self.corrected(&best.weights, &best.residual)?;
            let stalled = !(total_miss(&next).mul_pow2(2) < total_miss(&best));
            best = next;
            if stalled {
                break;
            }
        }
        Some(best)
    }

    /// Σ aₖ·`values[k]`. It spends only the work that a relative error of `tolerance` needs.
    pub(super) fn weighted_sum(&self, values: &[Estimate<T>], tolerance: Magnitude) -> Estimate<T> {
        let Some(first) = &self.first else { return Estimate::unknown() };
        let is_enough = |sum: &Estimate<T>| sum.rel_error() <= tolerance;
        let tries_first = T::bits() == f64::MANTISSA_DIGITS;
        let rough = tries_first.then(|| self.sum_with(first, values, &[1e-3], tolerance)).filter(is_enough);
        rough.unwrap_or_else(|| {
            let refined = self.refined.get_or_init(|| self.refine(first)).as_ref();
            self.sum_with(refined.unwrap_or(first), values, &[1e-3, 1e-15], tolerance)
        })
    }

    /// The error of a enters as (|residual| + noise)·|M⁻¹·values|, found to each of `accuracies` until one serves.
    fn sum_with(
        &self,
        solution: &Solution<T>,
        values: &[Estimate<T>],
        accuracies: &[f64],
        tolerance: Magnitude,
    ) -> Estimate<T> {
        let (mut sum, mut error) = (Wide::zero(), Magnitude::zero());
        // The roundings of n additions are taken to add up to √n, as independent ones do, and a term is allowed 2.
        let rounding = T::roundoff().times(2.0 + (values.len() as f64).sqrt());
        for (weight, value) in solution.weights.iter().zip(values) {
            let term = value.value().times(weight.clone());
            error += value.error() * Magnitude::of(weight) + term.magnitude() * rounding;
            sum += term;
        }
        let (shift, scaled) = normalized(values.iter().map(|value| value.value().clone()));
        let misses = solution.residual.iter().zip(&solution.noise);
        let (noise_shift, noise) =
            normalized(misses.map(|(miss, noise)| Magnitude::of(miss) + T::roundoff().times(*noise)));
        let mut spread = Magnitude::INFINITY;
        for &accuracy in accuracies {
            let Some((influence, slack)) = self.inverse.solve_column(&scaled, accuracy) else { break };
            let direct: f64 =
                influence.iter().zip(&noise).map(|(influence, noise)| influence.abs() * noise).sum();
            let unsure = slack * length(&influence) * length(&noise);
            spread = Magnitude::scaled(SAFETY * (direct + unsure), shift + noise_shift);
            if unsure <= direct || spread.mul_pow2(4) <= tolerance * sum.magnitude() {
                break;
            }
        }
        Estimate::new(sum, error + spread).mul_pow2(self.exponent)
    }
}
