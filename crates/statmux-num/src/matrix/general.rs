//! The eigenvalues of any real matrix in `f64`, by the QR algorithm (Francis, 1961).

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, evd_real, evd_scratch};
use faer::{MatRef, Par};

use super::Matrix;
use crate::Complex;

/// The eigenvalues of a square matrix, in no order, by the QR algorithm. They are those of a matrix within a few
/// roundings of it, in norm. `None` if an entry is not finite, or the iteration does not converge.
pub fn eigenvalues(matrix: &Matrix<f64>) -> Option<Vec<Complex<f64>>> {
    let size = matrix.row_count();
    assert_eq!(size, matrix.column_count(), "the matrix is not square");
    let (mut real, mut imaginary) = (Diag::<f64>::zeros(size), Diag::<f64>::zeros(size));
    let none = ComputeEigenvectors::No;
    let mut scratch = MemBuffer::new(evd_scratch::<f64>(size, none, none, Par::Seq, Default::default()));
    evd_real(
        MatRef::from_row_major_slice(matrix.entries(), size, size),
        real.as_mut(),
        imaginary.as_mut(),
        None,
        None,
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    )
    .ok()?;
    let values: Vec<_> = (0..size).map(|index| Complex::new(real[index], imaginary[index])).collect();
    values.iter().all(|value| value.is_finite()).then_some(values)
}
