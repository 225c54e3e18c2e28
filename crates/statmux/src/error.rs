//! Why there is no answer.

use std::ops::Range;

use statmux_num::{ErrorKind, Exact, LimitError};

use crate::Measure;

/// A fault in a model or a request. Each message names the cause and the cure.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error(transparent)]
    File(#[from] Box<FileError>),
    /// A quantity, grid, name or option that cannot be used.
    #[error("{0}")]
    Input(String),
    #[error(
        "the model is unstable: load is {}, and an infinite buffer needs load below 1; raise `capacity` above \
         {mean_input}, lower `count`, or give `buffer` a size", .load.brief()
    )]
    Unstable { load: Exact, mean_input: String },
    #[error("{measure} is not defined here: {reason}")]
    NoSuchMeasure { measure: Measure, reason: &'static str },
    #[error(transparent)]
    Limit(#[from] LimitError),
    #[error("this transient has only one exact method")]
    NoSecondMethod,
    /// A target that no plan can meet.
    #[error("{0}")]
    Unreachable(String),
    /// A target that every value of the unknown meets, so that there is no least or most.
    #[error("{0}")]
    AlwaysMet(String),
    #[error("at {point}: {cause}")]
    AtPoint { point: String, cause: Box<Error> },
    /// What a solver or another crate below said.
    #[error("{cause}")]
    Solver { kind: ErrorKind, cause: std::sync::Arc<dyn std::error::Error + Send + Sync> },
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::File(_) | Self::Input(_) | Self::AlwaysMet(_) => ErrorKind::Input,
            Self::Unstable { .. } => ErrorKind::Unstable,
            Self::NoSuchMeasure { .. } | Self::NoSecondMethod => ErrorKind::NoSuchMeasure,
            Self::Limit(_) => ErrorKind::Limit,
            Self::Unreachable(_) => ErrorKind::Unreachable,
            Self::AtPoint { cause, .. } => cause.kind(),
            Self::Solver { kind, .. } => *kind,
        }
    }

    /// Refuses a `value` above `limit`.
    pub(crate) fn check_limit(
        what: &'static str,
        value: u64,
        limit: u64,
        cure: &'static str,
    ) -> Result<(), Self> {
        Ok(LimitError::check(what, value as f64, limit as f64, cure)?)
    }
}

/// Wraps the errors of the crates below, each with its own kind.
macro_rules! from_solvers {
    ($($solver:ident),*) => {$(
        impl From<$solver::Error> for Error {
            fn from(error: $solver::Error) -> Self {
                Self::Solver { kind: error.kind(), cause: std::sync::Arc::new(error) }
            }
        }
    )*};
}

from_solvers!(
    statmux_source,
    statmux_bounds,
    statmux_fluid,
    statmux_mmpp,
    statmux_packet,
    statmux_slotted,
    statmux_sim,
    statmux_trace
);

/// A fault at a place in a model file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line_number}: {message}")]
#[non_exhaustive]
pub struct FileError {
    /// The cause and the cure.
    pub message: String,
    /// The number of the line, from 1.
    pub line_number: usize,
    /// The line.
    pub line: String,
    /// The bytes of the line that are at fault.
    pub span: Range<usize>,
}
