//! Why an inversion cannot start.

use statmux_num::{ErrorKind, Real};

/// A fault in the arguments of an inversion.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error("the {argument} is {value}; it must be finite and above 0")]
    NotPositive { argument: &'static str, value: f64 },
    #[error("the {argument} is {value}; it must be finite")]
    NotFinite { argument: &'static str, value: f64 },
    #[error(
        "the circle needs {points:.1e} points and the limit is {limit}; ask for fewer coefficients or digits, or \
         keep further from the singularity"
    )]
    TooManyPoints { points: f64, limit: usize },
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::NotPositive { .. } | Self::NotFinite { .. } => ErrorKind::Input,
            Self::TooManyPoints { .. } => ErrorKind::Limit,
        }
    }

    pub(crate) fn require_positive<T: Real>(argument: &'static str, value: &T) -> Result<(), Self> {
        let valid = value.is_finite() && *value > T::zero();
        if valid { Ok(()) } else { Err(Self::NotPositive { argument, value: value.to_f64() }) }
    }

    pub(crate) fn require_finite<T: Real>(argument: &'static str, value: &T) -> Result<(), Self> {
        if value.is_finite() { Ok(()) } else { Err(Self::NotFinite { argument, value: value.to_f64() }) }
    }
}
