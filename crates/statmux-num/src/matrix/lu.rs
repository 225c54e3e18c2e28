//! Gaussian elimination with row pivoting.

use super::{Error, Matrix};
use crate::{KeptPrecision, Real};

/// The factors of a square matrix A, for solving with A or its transpose.
#[derive(Clone, Debug)]
pub struct Lu<T> {
    /// L below the diagonal (its own diagonal is 1), and U on and above it.
    factors: Matrix<T>,
    /// The row of A that each row of the factors came from.
    order: Vec<usize>,
    precision: KeptPrecision,
}

pub(crate) fn plain_factor<T: Real>(matrix: &mut Matrix<T>) -> Vec<usize> {
    let size = matrix.row_count();
    let mut order: Vec<usize> = (0..size).collect();
    for step in 0..size {
        let larger = |best: usize, row: usize| {
            if matrix[(row, step)].abs() > matrix[(best, step)].abs() { row } else { best }
        };
        let best = (step + 1..size).fold(step, larger);
        if best != step {
            order.swap(step, best);
            let (first, second) = matrix.two_rows_mut(step, best);
            first.swap_with_slice(second);
        }
        for row in step + 1..size {
            let (pivot, row) = matrix.two_rows_mut(step, row);
            if !row[step].is_zero() {
                row[step] /= &pivot[step];
                let factor = -&row[step];
                T::add_scaled(&mut row[step + 1..], &factor, &pivot[step + 1..]);
            }
        }
    }
    order
}

impl<T: Real> Lu<T> {
    /// Factors `matrix`.
    ///
    /// # Errors
    ///
    /// If it is not square, or a pivot is zero or not finite.
    pub fn try_new(mut matrix: Matrix<T>) -> Result<Self, Error> {
        Error::require_square(&matrix)?;
        let order = T::matrix_factor(&mut matrix);
        match (0..order.len())
            .find(|&step| !matrix[(step, step)].is_finite() || matrix[(step, step)].is_zero())
        {
            Some(pivot) => Err(Error::Singular { pivot }),
            None => Ok(Self { factors: matrix, order, precision: KeptPrecision::of::<T>() }),
        }
    }

    /// [`Lu::try_new`] without the reason.
    pub fn new(matrix: Matrix<T>) -> Option<Self> {
        Self::try_new(matrix).ok()
    }

    /// The column x with Ax = `right_side`.
    pub fn solve_column(&self, right_side: &[T]) -> Vec<T> {
        let _scope = self.precision.enter();
        let mut solution: Vec<T> = self.order.iter().map(|&row| right_side[row].clone()).collect();
        for step in 0..solution.len() {
            let known = T::dot(&self.factors.row(step)[..step], &solution[..step]);
            solution[step] -= known;
        }
        for step in (0..solution.len()).rev() {
            let row = self.factors.row(step);
            solution[step] = (&solution[step] - T::dot(&row[step + 1..], &solution[step + 1..])) / &row[step];
        }
        solution
    }

    /// The row x with xA = `right_side`.
    pub fn solve_row(&self, right_side: &[T]) -> Vec<T> {
        let _scope = self.precision.enter();
        let mut permuted = right_side.to_vec();
        for step in 0..permuted.len() {
            let row = self.factors.row(step);
            permuted[step] /= &row[step];
            let factor = -&permuted[step];
            T::add_scaled(&mut permuted[step + 1..], &factor, &row[step + 1..]);
        }
        for step in (0..permuted.len()).rev() {
            let factor = -&permuted[step];
            T::add_scaled(&mut permuted[..step], &factor, &self.factors.row(step)[..step]);
        }
        let mut solution = permuted.clone();
        self.order.iter().zip(permuted).for_each(|(&row, value)| solution[row] = value);
        solution
    }
}
