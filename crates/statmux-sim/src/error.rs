//! Why there is no simulation.

use statmux_num::{ErrorKind, Exact, LimitError};

/// A fault in a queue or a question. Each message names the cause and the cure.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error(transparent)]
    Source(#[from] statmux_source::Error),
    #[error("there is no node {node}; the nodes are 1 to {nodes}")]
    NoSuchNode { node: usize, nodes: usize },
    #[error(
        "node {node} is unstable: load is {}, and an infinite buffer needs load below 1; lower `count`, or give `buffer` a size",
        .load.brief()
    )]
    Unstable { node: usize, load: Exact },
    /// The measure of the question numbered `question`, from 0, does not exist for this queue.
    #[error("the measure is not defined here: {reason}")]
    NoSuchMeasure { question: usize, reason: &'static str },
    #[error(transparent)]
    Limit(#[from] LimitError),
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Source(_) | Self::NoSuchNode { .. } => ErrorKind::Input,
            Self::Unstable { .. } => ErrorKind::Unstable,
            Self::NoSuchMeasure { .. } => ErrorKind::NoSuchMeasure,
            Self::Limit(_) => ErrorKind::Limit,
        }
    }

    /// Refuses a `value` above `limit`.
    pub(crate) fn check(what: &'static str, value: f64, limit: f64, cure: &'static str) -> Result<(), Self> {
        Ok(LimitError::check(what, value, limit, cure)?)
    }

    /// Refuses a number whose products could leave the range of `f64`.
    pub(crate) fn check_scale(value: &Exact) -> Result<(), Self> {
        let decades = if value.is_zero() { 0.0 } else { value.abs().to_wide::<f64>().log10().abs() };
        Self::check(
            "the decimal exponent of a number",
            decades,
            60.0,
            "to simulate, choose units that bring it nearer to 1",
        )
    }

    /// Refuses a count that `f64` could not step by 1.
    pub(crate) fn check_count(what: &'static str, value: f64) -> Result<(), Self> {
        Self::check(what, value, 1e15, "to simulate, use a smaller one")
    }
}
