//! Block inversion by Schur complements, for the diagonally dominant matrices that layers are joined with.

use statmux_num::{Matrix, Real};

/// (I − `ratio`)⁻¹.
pub(in crate::markov) fn geometric_sum<T: Real>(ratio: Matrix<T>) -> Option<Matrix<T>> {
    dominant_inverse(&Matrix::identity(ratio.row_count()).plus(&ratio.times(&T::int(-1))))
}

/// The inverse of a diagonally dominant matrix, by halves so that products do the work.
pub(in crate::markov) fn dominant_inverse<T: Real>(matrix: &Matrix<T>) -> Option<Matrix<T>> {
    let size = matrix.row_count();
    if size <= 16 {
        return inverse_by_pairs(matrix.clone());
    }
    // An even cut keeps the two rows of a complex number together.
    let middle = size / 4 * 2;
    let (head, tail, minus) = (0..middle, middle..size, T::int(-1));
    let head_inverse = dominant_inverse(&matrix.block(head.clone(), head.clone()))?;
    let inward = matrix.block(tail.clone(), head.clone());
    let leaving = head_inverse.product(&matrix.block(head, tail.clone())).times(&minus);
    let entering = inward.product(&head_inverse).times(&minus);
    let tail_inverse = dominant_inverse(&matrix.block(tail.clone(), tail).plus(&inward.product(&leaving)))?;
    let (upper, lower) = (leaving.product(&tail_inverse), tail_inverse.product(&entering));
    Some(Matrix::from_blocks([
        [&head_inverse.plus(&upper.product(&entering)), &upper],
        [&lower, &tail_inverse],
    ]))
}

/// Gauss–Jordan elimination of two rows at a time, which may be one complex row. It never exchanges rows: that
/// would subtract large entries to make small ones, on which the weight of a rare, slow mode rests.
fn inverse_by_pairs<T: Real>(mut matrix: Matrix<T>) -> Option<Matrix<T>> {
    let size = matrix.row_count();
    for first in (0..size).step_by(2) {
        let pair = first..size.min(first + 2);
        let pivot = small_inverse(&matrix.block(pair.clone(), pair.clone()))?;
        pair.clone().for_each(|row| {
            pair.clone().for_each(|column| matrix[(row, column)] = T::int((row == column).into()))
        });
        let scaled = pivot.product(&matrix.block(pair.clone(), 0..size));
        for row in (0..size).filter(|row| !pair.contains(row)) {
            let row = matrix.row_mut(row);
            let mut factors = [T::zero(), T::zero()];
            factors[..pair.len()].swap_with_slice(&mut row[pair.clone()]);
            (0..pair.len()).for_each(|index| T::add_scaled(row, &-&factors[index], scaled.row(index)));
        }
        pair.enumerate().for_each(|(index, row)| matrix.row_mut(row).clone_from_slice(scaled.row(index)));
    }
    Some(matrix)
}

/// The inverse of a matrix of one or two rows.
fn small_inverse<T: Real>(matrix: &Matrix<T>) -> Option<Matrix<T>> {
    // Scaling keeps the determinant in range.
    let scale = matrix.entries().iter().map(T::abs).fold(T::zero(), T::greater).recip();
    let (adjugate, determinant) = match matrix.clone().times(&scale).entries() {
        [a, b, c, d] => (vec![d.clone(), -b, -c, a.clone()], a * d - b * c),
        only => (vec![T::one()], only.first()?.clone()),
    };
    let (size, factor) = (matrix.row_count(), scale / determinant);
    factor.is_finite().then(|| Matrix::from_entries(size, size, adjugate).times(&factor))
}
