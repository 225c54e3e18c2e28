//! Complex linear systems, solved as real ones of twice the size.

use super::{Lu, Matrix};
use crate::{Complex, Real};

/// The factors of a square complex matrix A. One that happens to be real is factored at its own size.
#[derive(Clone, Debug)]
pub struct ComplexLu<T> {
    factors: Lu<T>,
    is_real: bool,
}

impl<T: Real> ComplexLu<T> {
    /// Factors the matrix with these entries. `None` if a pivot is zero or not finite.
    pub fn new<'a>(size: usize, entry: impl Fn(usize, usize) -> &'a Complex<T>) -> Option<Self> {
        let is_real = (0..size).all(|row| (0..size).all(|column| entry(row, column).im.is_zero()));
        let order = if is_real { size } else { 2 * size };
        let real_form = Matrix::from_fn(order, order, |row, column| match (row < size, column < size) {
            (true, true) => entry(row, column).re.clone(),
            (true, false) => -&entry(row, column - size).im,
            (false, true) => entry(row - size, column).im.clone(),
            (false, false) => entry(row - size, column - size).re.clone(),
        });
        Some(Self { factors: Lu::new(real_form)?, is_real })
    }

    /// The column x with Ax = `right_side`.
    pub fn solve_column(&self, right_side: &[Complex<T>]) -> Vec<Complex<T>> {
        self.solve(right_side, Lu::solve_column, T::clone)
    }

    /// The row x with xA = `right_side`.
    pub fn solve_row(&self, right_side: &[Complex<T>]) -> Vec<Complex<T>> {
        // The transpose of the real form is the real form of the conjugate transpose.
        self.solve(right_side, Lu::solve_row, |imaginary| -imaginary)
    }

    fn solve(
        &self,
        right_side: &[Complex<T>],
        solve: fn(&Lu<T>, &[T]) -> Vec<T>,
        signed: fn(&T) -> T,
    ) -> Vec<Complex<T>> {
        let size = right_side.len();
        let real_parts = right_side.iter().map(|entry| entry.re.clone());
        let parts: Vec<T> = real_parts.chain(right_side.iter().map(|entry| signed(&entry.im))).collect();
        let solve_part = |part: &[T]| match part.iter().all(T::is_zero) {
            true => part.to_vec(),
            false => solve(&self.factors, part),
        };
        let solved = match self.is_real {
            true => [solve_part(&parts[..size]), solve_part(&parts[size..])].concat(),
            false => solve_part(&parts),
        };
        (0..size).map(|index| Complex::new(solved[index].clone(), signed(&solved[size + index]))).collect()
    }
}
