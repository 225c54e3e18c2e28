//! Work on a matrix by blocks, where the speed of the product pays.

use std::ops::Range;

use super::Matrix;
use crate::{Real, both};

/// Below this size the product is no faster than plain elimination.
const SMALLEST_SPLIT: usize = 13;

impl<T: Real> Matrix<T> {
    /// A copy of the given rows and columns.
    pub fn block(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        let mut entries = Vec::with_capacity(rows.len() * columns.len());
        rows.clone().for_each(|row| entries.extend_from_slice(&self.row(row)[columns.clone()]));
        Self::from_entries(rows.len(), columns.len(), entries)
    }

    /// The matrix made of two rows of two blocks.
    pub fn from_blocks(blocks: [[&Self; 2]; 2]) -> Self {
        let rows = blocks[0][0].rows + blocks[1][0].rows;
        let columns = blocks[0][0].columns + blocks[0][1].columns;
        let mut entries = Vec::with_capacity(rows * columns);
        for [left, right] in blocks {
            for row in 0..left.rows {
                entries.extend_from_slice(left.row(row));
                entries.extend_from_slice(right.row(row));
            }
        }
        Self::from_entries(rows, columns, entries)
    }

    /// `self` + `other`.
    pub fn plus(mut self, other: &Self) -> Self {
        self.accumulate(other);
        self
    }

    /// `factor`·`self`.
    pub fn times(mut self, factor: &T) -> Self {
        let factor = factor.clone();
        T::vectorized(
            #[inline(always)]
            || self.entries.iter_mut().for_each(|entry| *entry *= &factor),
        );
        self
    }
}

/// The inverse of the matrix whose off-diagonal entries are −`flows` and whose row sums are `slack`, found by
/// halves and without subtraction. The diagonal of `flows` is ignored. `None` if the matrix is singular.
pub fn m_matrix_inverse<T: Real>(flows: &Matrix<T>, slack: &[T]) -> Option<Matrix<T>> {
    let size = slack.len();
    if size < SMALLEST_SPLIT {
        return small_inverse(flows.clone(), slack.to_vec());
    }
    let (head, tail) = (0..size / 2, size / 2..size);
    let (outward, inward) =
        (flows.block(head.clone(), tail.clone()), flows.block(tail.clone(), head.clone()));
    let head_slack: Vec<T> =
        outward.row_sums().into_iter().zip(slack).map(|(flow, slack)| flow + slack).collect();
    let head_inverse = m_matrix_inverse(&flows.block(head.clone(), head.clone()), &head_slack)?;
    let cost = (head.len() as f64).powi(3);
    let (leaving, entering) =
        both::<T, _, _>(cost, || head_inverse.product(&outward), || inward.product(&head_inverse));
    let leaked = entering.times_column(&slack[head]);
    let tail_slack: Vec<T> =
        leaked.into_iter().zip(&slack[tail.clone()]).map(|(leak, slack)| leak + slack).collect();
    let tail_inverse =
        m_matrix_inverse(&flows.block(tail.clone(), tail).plus(&inward.product(&leaving)), &tail_slack)?;
    let (upper, lower) =
        both::<T, _, _>(cost, || leaving.product(&tail_inverse), || tail_inverse.product(&entering));
    Some(Matrix::from_blocks([
        [&head_inverse.plus(&upper.product(&entering)), &upper],
        [&lower, &tail_inverse],
    ]))
}

/// Gauss-Jordan elimination in place: columns before the pivot hold the inverse, and those after it the flows.
fn small_inverse<T: Real>(mut work: Matrix<T>, mut slack: Vec<T>) -> Option<Matrix<T>> {
    for step in 0..slack.len() {
        let outflow = work.row(step)[step + 1..].iter().fold(slack[step].clone(), |sum, flow| sum + flow);
        if !(outflow > T::zero()) {
            return None;
        }
        work[(step, step)] = T::one();
        work.row_mut(step).iter_mut().for_each(|entry| *entry /= &outflow);
        let leak = &slack[step] / outflow;
        for state in (0..slack.len()).filter(|&state| state != step) {
            let (pivot, row) = work.two_rows_mut(step, state);
            let share = std::mem::replace(&mut row[step], T::zero());
            row.iter_mut().zip(&*pivot).for_each(|(entry, term)| entry.add_product(&share, term));
            slack[state].add_product(&share, &leak);
        }
    }
    Some(work)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matrix::MMatrix;

    #[test]
    fn the_inverse_by_halves_matches_elimination_entry_by_entry() {
        for size in [0, 1, 5, 37] {
            let flows = Matrix::from_fn(size, size, |row, column| {
                10f64.powi(-(((7 * row + 3 * column) % 19) as i32))
            });
            let slack: Vec<f64> = (0..size).map(|state| if state == 0 { 1e-30 } else { 0.0 }).collect();
            let expected = MMatrix::new(flows.clone(), &slack).unwrap().inverse();
            let found = m_matrix_inverse(&flows, &slack).unwrap();
            assert!(found.entries().iter().zip(expected.entries()).all(|(a, b)| (a / b - 1.0).abs() < 1e-14));
        }
        assert!(m_matrix_inverse(&Matrix::from_fn(20, 20, |_, _| 1.0), &[0.0; 20]).is_none());
    }
}
