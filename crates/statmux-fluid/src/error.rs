//! Why a fluid queue has no answer.

use statmux_num::{ErrorKind, Exact, LimitError};

/// A fault in a model or a question.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error(transparent)]
    Source(#[from] statmux_source::Error),
    #[error("load is {}; an infinite buffer needs load below 1, so drain faster, remove sources or set a buffer", .load.brief())]
    Unstable { load: Exact },
    #[error("{measure} is not defined here: {reason}")]
    NoSuchMeasure { measure: &'static str, reason: &'static str },
    #[error("the transient of these sources has only one exact method")]
    NoSecondMethod,
    #[error(
        "count = \"inf\" is solved only as a model's one class; give the class a large finite count, or simulate"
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
            Self::NoSuchMeasure { .. } | Self::NoSecondMethod => ErrorKind::NoSuchMeasure,
            Self::InfiniteClass | Self::Limit(_) => ErrorKind::Limit,
            Self::Markov(error) => error.kind(),
        }
    }
}
