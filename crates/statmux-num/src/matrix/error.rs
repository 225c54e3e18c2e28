//! Why a matrix cannot be factored.

use super::Matrix;

/// A fault in a matrix that was to be factored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error("the matrix has {rows} rows and {columns} columns; it must be square")]
    NotSquare { rows: usize, columns: usize },
    #[error("there are {sums} row sums for {rows} rows; give one for each row")]
    RowSums { sums: usize, rows: usize },
    #[error("the matrix is singular, or out of range, at the pivot with index {pivot}")]
    Singular { pivot: usize },
}

impl Error {
    pub(super) fn require_square<T>(matrix: &Matrix<T>) -> Result<(), Self> {
        let (rows, columns) = (matrix.row_count(), matrix.column_count());
        if rows == columns { Ok(()) } else { Err(Self::NotSquare { rows, columns }) }
    }
}
