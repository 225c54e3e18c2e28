//! Dense matrices over any [`Real`].

mod blocks;
mod complex_lu;
mod error;
mod general;
mod lu;
pub(crate) mod machine;
mod markov;
mod rational;
mod symmetric;
mod transitions;
#[doc(hidden)]
pub mod truncation;

use std::ops::{Index, IndexMut};

pub use blocks::m_matrix_inverse;
pub use complex_lu::ComplexLu;
pub use error::Error;
pub use general::eigenvalues;
pub use lu::Lu;
pub(crate) use lu::plain_factor;
pub use markov::{MMatrix, stationary_law};
pub use rational::exact_stationary_law;
pub use symmetric::symmetric_eigen;
pub use transitions::Transitions;

use crate::{Real, map_parallel};

/// A dense matrix, stored by rows. As with slices, a wrong index or shape panics.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix<T> {
    rows: usize,
    columns: usize,
    entries: Vec<T>,
}

impl<T> Matrix<T> {
    /// The matrix whose entries are `entry(row, column)`.
    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> T) -> Self {
        let mut entries = Vec::with_capacity(rows * columns);
        for row in 0..rows {
            entries.extend((0..columns).map(|column| entry(row, column)));
        }
        Self { rows, columns, entries }
    }

    /// The matrix with these entries, row after row.
    pub fn from_entries(rows: usize, columns: usize, entries: Vec<T>) -> Self {
        assert_eq!(entries.len(), rows * columns, "entries do not fill the matrix");
        Self { rows, columns, entries }
    }

    /// The number of rows.
    pub fn row_count(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn column_count(&self) -> usize {
        self.columns
    }

    /// One row.
    #[inline]
    pub fn row(&self, row: usize) -> &[T] {
        &self.entries[row * self.columns..][..self.columns]
    }

    /// One row, to change.
    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [T] {
        &mut self.entries[row * self.columns..][..self.columns]
    }

    /// Two different rows, to change.
    pub fn two_rows_mut(&mut self, first: usize, second: usize) -> (&mut [T], &mut [T]) {
        let range = |row: usize| row * self.columns..(row + 1) * self.columns;
        let ranges = [range(first), range(second)];
        let [first, second] = self.entries.get_disjoint_mut(ranges).expect("two different rows");
        (first, second)
    }

    /// All entries, row after row.
    pub fn entries(&self) -> &[T] {
        &self.entries
    }

    /// All entries, row after row, to change.
    pub fn entries_mut(&mut self) -> &mut [T] {
        &mut self.entries
    }

    /// The matrix of `function` of each entry.
    pub fn map<U>(&self, function: impl FnMut(&T) -> U) -> Matrix<U> {
        Matrix {
            rows: self.rows,
            columns: self.columns,
            entries: self.entries.iter().map(function).collect(),
        }
    }
}

impl<T: Real> Matrix<T> {
    /// The zero matrix.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, entries: vec![T::zero(); rows * columns] }
    }

    /// The identity.
    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |row, column| T::int((row == column).into()))
    }

    /// The transpose.
    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |row, column| self[(column, row)].clone())
    }

    /// `self`·`right`.
    pub fn product(&self, right: &Self) -> Self {
        assert_eq!(self.columns, right.rows, "shapes do not match");
        T::matrix_product(self, right)
    }

    /// `self`·x, for a column x.
    pub fn times_column(&self, column: &[T]) -> Vec<T> {
        (0..self.rows).map(|row| T::dot(self.row(row), column)).collect()
    }

    /// x·`self`, for a row x.
    pub fn row_times(&self, row: &[T]) -> Vec<T> {
        let mut product = vec![T::zero(); self.columns];
        for (index, factor) in row.iter().enumerate().filter(|(_, factor)| !factor.is_zero()) {
            T::add_scaled(&mut product, factor, self.row(index));
        }
        product
    }

    /// The sum of each row.
    pub fn row_sums(&self) -> Vec<T> {
        if T::IS_F64 {
            return self.times_column(&vec![T::one(); self.columns]);
        }
        (0..self.rows).map(|row| self.row(row).iter().fold(T::zero(), |sum, entry| sum + entry)).collect()
    }

    /// Adds `other`, entry by entry.
    pub fn accumulate(&mut self, other: &Self) {
        assert_eq!((self.rows, self.columns), (other.rows, other.columns), "shapes do not match");
        T::vectorized(
            #[inline(always)]
            || self.entries.iter_mut().zip(&other.entries).for_each(|(entry, term)| *entry += term),
        );
    }
}

pub(crate) fn plain_product<T: Real>(left: &Matrix<T>, right: &Matrix<T>) -> Matrix<T> {
    let rows =
        map_parallel::<T, _>(left.rows, right.entries.len() as f64, |row| right.row_times(left.row(row)));
    Matrix::from_entries(left.rows, right.columns, rows.into_iter().flatten().collect())
}

impl<T> Index<(usize, usize)> for Matrix<T> {
    type Output = T;

    #[inline]
    fn index(&self, (row, column): (usize, usize)) -> &T {
        &self.row(row)[column]
    }
}

impl<T> IndexMut<(usize, usize)> for Matrix<T> {
    #[inline]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut T {
        &mut self.row_mut(row)[column]
    }
}
