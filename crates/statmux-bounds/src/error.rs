//! Why there is no bracket.

use statmux_num::{ErrorKind, Exact, LimitError};

/// A fault in a model or a question.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error(transparent)]
    Source(#[from] statmux_source::Error),
    #[error("{measure} is not defined here: {reason}")]
    NoSuchMeasure { measure: &'static str, reason: &'static str },
    #[error("the probability of a quantile is {}; it must lie strictly between 0 and 1", .probability.brief())]
    Probability { probability: Exact },
    #[error(transparent)]
    Limit(#[from] LimitError),
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Source(statmux_source::Error::Unstable { .. }) => ErrorKind::Unstable,
            Self::Source(_) | Self::Probability { .. } => ErrorKind::Input,
            Self::NoSuchMeasure { .. } => ErrorKind::NoSuchMeasure,
            Self::Limit(_) => ErrorKind::Limit,
        }
    }
}
