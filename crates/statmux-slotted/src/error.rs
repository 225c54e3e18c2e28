//! Why a slotted model has no answer.

use statmux_num::Exact;

/// A fault in a model or a question. Nodes are numbered from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error(transparent)]
    Source(#[from] statmux_source::Error),
    #[error("the model has no sources; give at least one class")]
    NoSources,
    #[error("capacity is {}; in a slotted model it counts servers, so it must be a whole number, 1 or more", .capacity.brief())]
    Servers { capacity: Exact },
    #[error("{field} is {}; it counts {unit}, so it must be a whole number, 0 or more", .value.brief())]
    NotWhole { field: &'static str, unit: &'static str, value: Exact },
    #[error(
        "load is {}; an infinite buffer needs load below 1, so add servers, remove sources or set a buffer",
        .load.brief()
    )]
    Unstable { load: Exact },
    #[error(
        "node {node} is unstable: with the traffic from the nodes before it, its load is {}, and it must be below 1",
        .load.brief()
    )]
    UnstableNode { node: usize, load: Exact },
    #[error("there is no node {node}; nodes are numbered from 1 to {nodes}")]
    NoSuchNode { node: usize, nodes: usize },
    #[error("the long run depends on the start, because {reason}; change that, or ask for a transient")]
    DependsOnStart { reason: &'static str },
    #[error("this model has no {measure}: {reason}")]
    NoSuchMeasure { measure: &'static str, reason: &'static str },
    #[error("{what} is {size:.1e}, past the limit of {limit:.1e}; {cure}")]
    Limit { what: &'static str, size: f64, limit: f64, cure: &'static str },
}

impl Error {
    /// Whether the load is too high for a stationary law.
    pub fn is_unstable(&self) -> bool {
        matches!(self, Self::Unstable { .. } | Self::UnstableNode { .. })
    }

    /// Whether the model lacks the measure asked for.
    pub fn is_missing_measure(&self) -> bool {
        matches!(self, Self::NoSuchMeasure { .. })
    }

    /// Whether a stated limit on size or work was passed.
    pub fn is_limit(&self) -> bool {
        matches!(self, Self::Limit { .. })
    }
}

impl From<statmux_invert::Error> for Error {
    fn from(error: statmux_invert::Error) -> Self {
        let (size, limit) = match error {
            statmux_invert::Error::TooManyPoints { points, limit } => (points, limit as f64),
            _ => (f64::INFINITY, f64::MAX),
        };
        Self::Limit {
            what: "the number of points to invert",
            size,
            limit,
            cure: "ask for lower levels or fewer digits",
        }
    }
}
