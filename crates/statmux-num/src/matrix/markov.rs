//! Elimination that never subtracts (Grassmann, Taksar and Heyman, 1985), so that every entry of a result has
//! relative accuracy, however small it is.

use super::{Error, Matrix};
use crate::{KeptPrecision, Real, checkpoint};

/// Eliminates states in order, leaving each pivot on the diagonal and the multipliers below it.
/// Stops at the first state with no way out, and returns how many were eliminated.
fn eliminate<T: Real>(flows: &mut Matrix<T>, slack: &mut [T]) -> usize {
    let size = flows.row_count();
    for step in 0..size {
        if (size - step).is_multiple_of(64) {
            checkpoint();
        }
        let outflow = flows.row(step)[step + 1..].iter().fold(slack[step].clone(), |sum, flow| sum + flow);
        if !(outflow > T::zero()) {
            return step;
        }
        for state in step + 1..size {
            let (pivot, row) = flows.two_rows_mut(step, state);
            if !row[step].is_zero() {
                row[step] /= &outflow;
                let share = row[step].clone();
                T::add_scaled(&mut row[step + 1..], &share, &pivot[step + 1..]);
                slack[state] += share * &slack[step];
            }
        }
        flows[(step, step)] = outflow;
    }
    size
}

/// Applies the inverse of the unit lower factor to the first `count` entries of a row.
fn spread_back<T: Real>(factors: &Matrix<T>, row: &mut [T], count: usize) {
    for step in (0..count).rev() {
        let value = row[step].clone();
        T::add_scaled(&mut row[..step], &value, &factors.row(step)[..step]);
    }
}

/// The stationary law of a chain with one closed class, from its rates or probabilities. The diagonal is ignored.
pub fn stationary_law<T: Real>(mut flows: Matrix<T>) -> Vec<T> {
    let size = flows.row_count();
    let last = eliminate(&mut flows, &mut vec![T::zero(); size]);
    // The states after the first one with no way out are transient.
    let mut law: Vec<T> = (0..size).map(|state| T::int((state == last).into())).collect();
    spread_back(&flows, &mut law, size.min(last + 1));
    let total = law.iter().fold(T::zero(), |sum, weight| sum + weight);
    law.into_iter().map(|weight| weight / &total).collect()
}

/// The factors of a matrix A whose off-diagonal entries are not positive and whose inverse has no negative entry.
///
/// The diagonal is never formed, so nothing cancels unless a row sum is negative.
#[derive(Clone, Debug)]
pub struct MMatrix<T> {
    factors: Matrix<T>,
    precision: KeptPrecision,
}

impl<T: Real> MMatrix<T> {
    /// Factors the A whose off-diagonal entries are −`flows` and whose row sums are `slack`.
    /// The diagonal of `flows` is ignored.
    ///
    /// # Errors
    ///
    /// If the shapes differ, or a pivot is not positive.
    pub fn try_new(mut flows: Matrix<T>, slack: &[T]) -> Result<Self, Error> {
        Error::require_square(&flows)?;
        if slack.len() != flows.row_count() {
            return Err(Error::RowSums { sums: slack.len(), rows: flows.row_count() });
        }
        match eliminate(&mut flows, &mut slack.to_vec()) {
            pivot if pivot < slack.len() => Err(Error::Singular { pivot }),
            _ => Ok(Self { factors: flows, precision: KeptPrecision::of::<T>() }),
        }
    }

    /// [`MMatrix::try_new`] without the reason.
    pub fn new(flows: Matrix<T>, slack: &[T]) -> Option<Self> {
        Self::try_new(flows, slack).ok()
    }

    /// The column x with Ax = `right_side`.
    pub fn solve_column(&self, right_side: &[T]) -> Vec<T> {
        let _scope = self.precision.enter();
        let mut solution = right_side.to_vec();
        for step in 0..solution.len() {
            let inflow = T::dot(&self.factors.row(step)[..step], &solution[..step]);
            solution[step] += inflow;
        }
        for step in (0..solution.len()).rev() {
            let row = self.factors.row(step);
            solution[step] = (T::dot(&row[step + 1..], &solution[step + 1..]) + &solution[step]) / &row[step];
        }
        solution
    }

    /// The row x with xA = `right_side`.
    pub fn solve_row(&self, right_side: &[T]) -> Vec<T> {
        let _scope = self.precision.enter();
        let mut solution = right_side.to_vec();
        for step in 0..solution.len() {
            let row = self.factors.row(step);
            solution[step] /= &row[step];
            let value = solution[step].clone();
            T::add_scaled(&mut solution[step + 1..], &value, &row[step + 1..]);
        }
        spread_back(&self.factors, &mut solution, right_side.len());
        solution
    }

    /// A⁻¹.
    pub fn inverse(&self) -> Matrix<T> {
        let _scope = self.precision.enter();
        let size = self.factors.row_count();
        let identity = Matrix::identity(size);
        Matrix::from_entries(
            size,
            size,
            (0..size).flat_map(|row| self.solve_row(identity.row(row))).collect(),
        )
    }
}
