//! A row over the joint states, with the directions in which it may be wrong.

use statmux_num::{Complex, Matrix, Real};

/// A real row and its error, in roundings, in affine form (Comba and Stolfi, 1993).
///
/// A miss in one boundary condition shifts every entry at once, and in the product with a smooth column those changes
/// largely cancel. Bounds on single entries would lose that, and with it a factor near the number of states.
#[derive(Clone, Debug)]
pub struct Row<T> {
    values: Vec<T>,
    /// The error that each entry has of its own.
    pub(super) noise: Vec<f64>,
    /// The row may also be off by any sum of these rows, each times a number of size at most 1.
    pub(super) shifts: Matrix<f64>,
}

impl<T: Real> Row<T> {
    /// A row whose entries are each within `roundings` roundings, relatively.
    pub fn rounded(values: Vec<T>, roundings: f64) -> Self {
        // What `f64` has flushed to 0 is far below the floor.
        let noise = values.iter().map(|value| roundings * value.to_f64().abs() + 1e-280).collect();
        Self { shifts: Matrix::zeros(0, values.len()), noise, values }
    }

    /// Its entries.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The most that its error adds to its product with `column`, in roundings.
    pub fn noise_along(&self, column: &[Complex<f64>]) -> f64 {
        let own: f64 = self.noise.iter().zip(column).map(|(noise, entry)| noise * entry.l1_norm()).sum();
        if self.shifts.row_count() == 0 {
            return own;
        }
        let (real, imaginary): (Vec<f64>, Vec<f64>) = column.iter().map(|entry| (entry.re, entry.im)).unzip();
        let along = |shift: &[f64]| f64::dot(shift, &real).abs() + f64::dot(shift, &imaginary).abs();
        own + (0..self.shifts.row_count()).map(|shift| along(self.shifts.row(shift))).sum::<f64>()
    }

    /// The row on the states of the first streams alone. `law_roots` is √p for the streams that are summed out, within
    /// `roundings` roundings.
    pub fn marginal(&self, law_roots: &[T], roundings: f64) -> Self {
        let (length, rough) = (law_roots.len().max(1), Vec::from_iter(law_roots.iter().map(T::to_f64)));
        let summed =
            |entries: &[f64]| Vec::from_iter(entries.chunks(length).map(|block| f64::dot(block, &rough)));
        // The roundings of the n terms of a sum are taken to add up to 1 + √n.
        let roundings = roundings + 1.0 + (length as f64).sqrt();
        let entries = self.values.iter().zip(&self.noise);
        let noise =
            summed(&Vec::from_iter(entries.map(|(value, noise)| noise + roundings * value.to_f64().abs())));
        Self {
            values: self.values.chunks(length).map(|block| T::dot(block, law_roots)).collect(),
            shifts: Matrix::from_entries(self.shifts.row_count(), noise.len(), summed(self.shifts.entries())),
            noise,
        }
    }

    /// `factor`·(`whole` − this row), for a `whole` within `roundings` roundings and a `factor` within one.
    pub fn complement(&self, whole: &[T], roundings: f64, factor: &T) -> Self {
        let scale = factor.to_f64().abs();
        // The difference, the factor and the product round once each.
        let mut rest =
            Self::rounded(whole.iter().zip(&self.values).map(|(a, b)| (a - b) * factor).collect(), 3.0);
        for ((sum, noise), whole) in rest.noise.iter_mut().zip(&self.noise).zip(whole) {
            *sum += scale * (noise + roundings * whole.to_f64().abs());
        }
        Self { shifts: self.shifts.clone().times(&scale), ..rest }
    }
}
