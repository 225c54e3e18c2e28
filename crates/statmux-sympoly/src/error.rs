//! Why there is no list of compositions, or no characteristic polynomial.

use statmux_num::ErrorKind;

/// A fault in the description of some sources or of their queue.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error("a composition needs at least one part")]
    NoParts,
    #[error(
        "the compositions of {total} into {parts} parts would take over 2 GiB; use fewer sources or states"
    )]
    TooManyCompositions { total: usize, parts: usize },
    #[error(
        "the generator is {rows} by {columns} for {rates} rates; it must be square, with a rate for each state"
    )]
    Shape { rows: usize, columns: usize, rates: usize },
    #[error("{what} is {value}; it must be finite")]
    NotFinite { what: &'static str, value: f64 },
    #[error("{what} is {value}; for packets it must be 0 or more")]
    Negative { what: &'static str, value: f64 },
    #[error(
        "the compositions have {parts} parts for a source of {states} states; give one part for each state"
    )]
    PartCount { parts: usize, states: usize },
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        if let Self::TooManyCompositions { .. } = self { ErrorKind::Limit } else { ErrorKind::Input }
    }
}
