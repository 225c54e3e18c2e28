//! Why a packet queue has no answer.

use statmux_num::{ErrorKind, Exact, LimitError};

use crate::MAX_STATES;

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
        "with count = \"inf\", packet sizes and priorities leave only load, decay_rate and effective_bandwidth; for \
         other measures give a large finite count, or simulate"
    )]
    InfiniteClass,
    #[error(
        "the sources have {} joint states, and the limit is {MAX_STATES}; use fewer sources or states, simulate, or \
         ask only for decay_rate and effective_bandwidth", .states.brief()
    )]
    TooManyStates { states: Exact },
    #[error(
        "priorities are solved only for an infinite buffer; remove `buffer` or every `priority`, or simulate"
    )]
    FinitePriorities,
    #[error(
        "a finite buffer is solved exactly only for packets of constant sizes; simulate, or ask for bounds"
    )]
    NoLattice,
    #[error(transparent)]
    Limit(#[from] LimitError),
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Source(_) | Self::FinitePriorities => ErrorKind::Input,
            Self::Unstable { .. } => ErrorKind::Unstable,
            Self::NoSuchMeasure { .. } => ErrorKind::NoSuchMeasure,
            Self::InfiniteClass | Self::TooManyStates { .. } | Self::NoLattice | Self::Limit(_) => {
                ErrorKind::Limit
            }
        }
    }
}
