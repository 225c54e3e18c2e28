//! Why a slotted model has no answer.

use statmux_num::{ErrorKind, Exact, LimitError};

/// A fault in a model or a question. Nodes are numbered from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error(transparent)]
    Source(#[from] statmux_source::Error),
    #[error("load is {}; an infinite buffer needs load below 1, so add servers, remove sources or set a buffer", .load.brief())]
    Unstable { load: Exact },
    #[error("{measure} is not defined here: {reason}")]
    NoSuchMeasure { measure: &'static str, reason: &'static str },
    #[error(
        "node {node} is unstable: with the traffic from the nodes before it, its load is {}, and it must be below 1",
        .load.brief()
    )]
    UnstableNode { node: usize, load: Exact },
    #[error("there is no node {node}; nodes are numbered from 1 to {nodes}")]
    NoSuchNode { node: usize, nodes: usize },
    #[error("the long run depends on the start, because {reason}; change that, or ask for a transient")]
    DependsOnStart { reason: &'static str },
    #[error(transparent)]
    Limit(#[from] LimitError),
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Source(_) | Self::NoSuchNode { .. } | Self::DependsOnStart { .. } => ErrorKind::Input,
            Self::Unstable { .. } | Self::UnstableNode { .. } => ErrorKind::Unstable,
            Self::NoSuchMeasure { .. } => ErrorKind::NoSuchMeasure,
            Self::Limit(_) => ErrorKind::Limit,
        }
    }
}

impl From<statmux_invert::Error> for Error {
    fn from(error: statmux_invert::Error) -> Self {
        let (points, limit) = match error {
            statmux_invert::Error::TooManyPoints { points, limit } => (points, limit as f64),
            _ => (f64::INFINITY, f64::MAX),
        };
        LimitError::new(
            "the number of points to invert",
            points,
            limit,
            "ask for lower levels or fewer digits",
        )
        .into()
    }
}
