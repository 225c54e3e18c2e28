//! Why a fluid queue has no answer.

use statmux_num::Exact;

/// A fault in a model or a question.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error(transparent)]
    Source(#[from] statmux_source::Error),
    #[error(transparent)]
    Markov(#[from] statmux_boundary::markov::Error),
    #[error("load is {}; an infinite buffer needs load below 1", .load.brief())]
    Unstable { load: Exact },
    #[error("{measure} is not defined here: {reason}")]
    NoSuchMeasure { measure: &'static str, reason: &'static str },
    #[error(
        "count = \"inf\" is solved only as a model's one class; give the class a large finite count, or simulate"
    )]
    InfiniteInMix,
    #[error("{what} is {}, past the limit of {}; {cure}", brief(*.value), brief(*.limit))]
    Limit { what: &'static str, value: f64, limit: f64, cure: &'static str },
}

impl Error {
    /// Refuses a `value` above `limit`.
    pub(crate) fn check_limit(
        what: &'static str,
        value: f64,
        limit: f64,
        cure: &'static str,
    ) -> Result<(), Self> {
        if value <= limit { Ok(()) } else { Err(Self::Limit { what, value, limit, cure }) }
    }
}

fn brief(value: f64) -> String {
    Exact::from_f64(value.min(f64::MAX)).unwrap_or_default().brief()
}
