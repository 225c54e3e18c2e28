//! Products and factors in `f64`, by faer, in pieces that share the threads and end within a second.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::{Accum, MatMut, MatRef, Par};

use super::Matrix;
use crate::{Real, both, checkpoint};

/// A product of fewer multiplications stays on one thread. A larger one is cut into bands of at most so many rows.
const LEAST_SHARED_PRODUCT: usize = 2_000_000;
const WIDEST_BAND: usize = 256;
/// A matrix with more rows than this is factored a band of columns at a time.
const LARGEST_WHOLE: usize = 4 * WIDEST_BAND;
/// The generator of a joint chain, and its blocks, are mostly zeros. Skipping them pays from this size on, if fewer
/// than one in so many entries of the left factor, or of the right one, are anything else.
const LEAST_SPARSE: usize = 48;
const RARITY: [usize; 2] = [20, 100];
/// With more entries than this in the mean row, the factors are too large for the cache, and skipping no longer pays.
const MOST_IN_ROW: usize = 32;

fn view(matrix: &Matrix<f64>) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(&matrix.entries, matrix.rows, matrix.columns)
}

fn view_mut(matrix: &mut Matrix<f64>) -> MatMut<'_, f64> {
    MatMut::from_row_major_slice_mut(&mut matrix.entries, matrix.rows, matrix.columns)
}

/// Puts `factor`·`left`·`right` into `target`, in up to `bands` bands. They do not depend on the number of threads,
/// so neither do the roundings.
fn multiply(target: MatMut<f64>, how: Accum, [left, right]: [MatRef<f64>; 2], factor: f64, bands: usize) {
    if bands < 2 || left.nrows() < 2 || left.nrows() * left.ncols() * right.ncols() < LEAST_SHARED_PRODUCT {
        return faer::linalg::matmul::matmul(target, how, left, right, factor, Par::Seq);
    }
    let middle = left.nrows() / 2;
    let ((upper, lower), (top, bottom)) = (target.split_at_row_mut(middle), left.split_at_row(middle));
    both::<f64, _, _>(
        f64::INFINITY,
        || multiply(upper, how, [top, right], factor, bands.div_ceil(2)),
        || multiply(lower, how, [bottom, right], factor, bands.div_ceil(2)),
    );
}

fn bands(rows: usize) -> usize {
    rows.div_ceil(WIDEST_BAND).max(2)
}

/// The places and values of the entries other than 0, unless they are more than one in `rarity`.
fn sparse_entries(matrix: &Matrix<f64>, rarity: usize) -> Option<Vec<(usize, usize, f64)>> {
    let (most, mut count) = (matrix.rows * (matrix.columns / rarity).clamp(1, MOST_IN_ROW), 0);
    for row in 0..matrix.rows {
        count += matrix.row(row).iter().filter(|entry| **entry != 0.0).count();
        // A matrix that starts this dense is not worth reading to its end.
        if count > most.min(matrix.columns + 4 * (row + 1) * matrix.columns / rarity) {
            return None;
        }
    }
    let of_row =
        |row: usize| matrix.row(row).iter().enumerate().map(move |(column, entry)| (row, column, *entry));
    Some((0..matrix.rows).flat_map(of_row).filter(|(.., entry)| *entry != 0.0).collect())
}

pub(crate) fn product(left: &Matrix<f64>, right: &Matrix<f64>) -> Matrix<f64> {
    let mut product = Matrix::zeros(left.rows, right.columns);
    let is_large = left.rows.min(left.columns).min(right.columns) >= LEAST_SPARSE;
    if is_large && let Some(entries) = sparse_entries(left, RARITY[0]) {
        for (row, inner, entry) in entries {
            f64::add_scaled(product.row_mut(row), &entry, right.row(inner));
        }
    } else if is_large && let Some(entries) = sparse_entries(right, RARITY[1]) {
        for row in 0..left.rows {
            let (target, factors) = (product.row_mut(row), left.row(row));
            entries.iter().for_each(|&(inner, column, entry)| target[column] += factors[inner] * entry);
        }
    } else {
        multiply(view_mut(&mut product), Accum::Replace, [view(left), view(right)], 1.0, bands(left.rows));
    }
    product
}

/// Factors in place, and returns the original index of each row.
pub(crate) fn factor(matrix: &mut Matrix<f64>) -> Vec<usize> {
    if matrix.rows > LARGEST_WHOLE { factor_by_bands(matrix, WIDEST_BAND) } else { factor_whole(matrix) }
}

fn factor_whole(matrix: &mut Matrix<f64>) -> Vec<usize> {
    let (mut order, mut inverse_order) = (vec![0usize; matrix.rows], vec![0usize; matrix.rows]);
    let scratch =
        lu_in_place_scratch::<usize, f64>(matrix.rows, matrix.columns, Par::Seq, Default::default());
    lu_in_place(
        view_mut(matrix),
        &mut order,
        &mut inverse_order,
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(scratch)),
        Default::default(),
    );
    order
}

fn factor_by_bands(matrix: &mut Matrix<f64>, width: usize) -> Vec<usize> {
    let size = matrix.rows;
    let mut order: Vec<usize> = (0..size).collect();
    for start in (0..size).step_by(width) {
        checkpoint();
        let end = size.min(start + width);
        let mut band = matrix.block(start..size, start..end);
        let chosen = factor_whole(&mut band);
        for (row, mut from) in chosen.iter().copied().enumerate() {
            // A row that was before this one has been swapped on.
            while from < row {
                from = chosen[from];
            }
            if from != row {
                order.swap(start + row, start + from);
                let (first, second) = matrix.two_rows_mut(start + row, start + from);
                first.swap_with_slice(second);
            }
            matrix.row_mut(start + row)[start..end].copy_from_slice(band.row(row));
        }
        let rest = view_mut(matrix).submatrix_mut(start, start, size - start, size - start);
        let (corner, mut right, below, inner) = rest.split_at_mut(end - start, end - start);
        solve_unit_lower_triangular_in_place(corner.as_ref(), right.as_mut(), Par::Seq);
        multiply(inner, Accum::Add, [below.as_ref(), right.as_ref()], -1.0, bands(size - end));
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_is_the_plain_one_whichever_factor_is_sparse() {
        let whole = |row: usize, column: usize| ((3 * row + column * column) % 11) as f64;
        let dense = Matrix::from_fn(210, 210, whole);
        let sparse =
            Matrix::from_fn(210, 210, |row, column| f64::from(row * 7 % 210 == column) * whole(row, column));
        for [left, right] in [[&dense, &dense], [&sparse, &dense], [&dense, &sparse]] {
            assert_eq!(product(left, right), crate::matrix::plain_product(left, right));
        }
    }

    #[test]
    fn factors_by_bands_are_those_of_the_whole() {
        let matrix = Matrix::from_fn(45, 45, |row, column| {
            ((row * row + 7 * row * column + column) as f64).powi(2).sin()
        });
        let (mut whole, mut banded) = (matrix.clone(), matrix);
        assert_eq!(factor_whole(&mut whole), factor_by_bands(&mut banded, 8));
        assert!(whole.entries().iter().zip(banded.entries()).all(|(a, b)| (a - b).abs() < 1e-11));
    }
}
