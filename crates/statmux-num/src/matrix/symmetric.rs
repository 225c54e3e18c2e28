//! The eigenproblem of a small symmetric matrix, by Jacobi's (1846) method.

use super::Matrix;
use crate::Real;

/// Sweeps converge quadratically, so this many serve any precision.
const MOST_SWEEPS: usize = 60;

/// The eigenvalues of a symmetric matrix in rising order, and its unit eigenvectors as the rows of a matrix.
///
/// Jacobi's rotations are slow for large matrices, but keep the digits of an eigenvector's small entries.
pub fn symmetric_eigen<T: Real>(mut matrix: Matrix<T>) -> (Vec<T>, Matrix<T>) {
    let size = matrix.row_count();
    let mut vectors = Matrix::<T>::identity(size);
    let negligible = T::epsilon().square();
    for _ in 0..MOST_SWEEPS {
        let mut turned = false;
        for (first, second) in (0..size).flat_map(|second| (0..second).map(move |first| (first, second))) {
            let coupling = matrix[(first, second)].clone();
            let (low, high) = (matrix[(first, first)].clone(), matrix[(second, second)].clone());
            if !(coupling.abs() > (low.abs() + high.abs()) * &negligible) {
                continue;
            }
            turned = true;
            let split = (&high - &low).mul_pow2(-1);
            let radius = (split.square() + coupling.square()).sqrt();
            let tangent = &coupling / if split < T::zero() { split - radius } else { split + radius };
            let cosine = (T::one() + tangent.square()).sqrt().recip();
            let sine = &tangent * &cosine;
            for rows in [&mut matrix, &mut vectors] {
                let (upper, lower) = rows.two_rows_mut(first, second);
                for (a, b) in upper.iter_mut().zip(lower) {
                    (*a, *b) = (&cosine * &*a - &sine * &*b, &sine * &*a + &cosine * &*b);
                }
            }
            let shift = tangent * coupling;
            (matrix[(first, first)], matrix[(second, second)]) = (low - &shift, high + shift);
            (matrix[(first, second)], matrix[(second, first)]) = (T::zero(), T::zero());
            for other in (0..size).filter(|&other| other != first && other != second) {
                matrix[(other, first)] = matrix[(first, other)].clone();
                matrix[(other, second)] = matrix[(second, other)].clone();
            }
        }
        if !turned {
            break;
        }
    }
    let mut order: Vec<usize> = (0..size).collect();
    if (0..size).all(|index| matrix[(index, index)].is_finite()) {
        order.sort_by(|&a, &b| matrix[(a, a)].partial_cmp(&matrix[(b, b)]).unwrap_or(a.cmp(&b)));
    }
    let values = order.iter().map(|&index| matrix[(index, index)].clone()).collect();
    (values, Matrix::from_fn(size, size, |row, column| vectors[(order[row], column)].clone()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pairs_solve_the_eigenproblem_in_rising_order() {
        let matrix = Matrix::from_fn(7, 7, |row, column| ((row * column + row + column) as f64).cos());
        let (values, vectors) = symmetric_eigen(matrix.clone());
        assert!(values.is_sorted());
        for (index, value) in values.iter().enumerate() {
            let vector = vectors.row(index);
            assert!((f64::dot(vector, vector) - 1.0).abs() < 1e-14);
            assert!(
                matrix
                    .times_column(vector)
                    .iter()
                    .zip(vector)
                    .all(|(image, x)| (image - value * x).abs() < 1e-14)
            );
        }
    }
}
