//! Why an MMPP queue has no answer.

use statmux_num::{ErrorKind, Exact, LimitError};

/// A fault in a model or a question.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error(transparent)]
    Source(#[from] statmux_source::Error),
    #[error("load is {}; an infinite buffer needs load below 1, so serve faster, remove sources or set a buffer", .load.brief())]
    Unstable { load: Exact },
    #[error("{measure} is not defined here: {reason}")]
    NoSuchMeasure { measure: &'static str, reason: &'static str },
    #[error(
        "with count = \"inf\" an mmpp model has only load, decay_rate and effective_bandwidth; \
         for other measures give a large finite count"
    )]
    InfiniteClass,
    #[error(transparent)]
    Limit(#[from] LimitError),
    #[error(transparent)]
    Markov(#[from] statmux_boundary::markov::Error),
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Source(_) => ErrorKind::Input,
            Self::Unstable { .. } => ErrorKind::Unstable,
            Self::NoSuchMeasure { .. } => ErrorKind::NoSuchMeasure,
            Self::InfiniteClass | Self::Limit(_) => ErrorKind::Limit,
            Self::Markov(error) => error.kind(),
        }
    }
}
