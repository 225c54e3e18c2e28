//! Why a mix of Markov sources has no modes by a method.

use statmux_num::ErrorKind;

/// A mix that a method cannot take. Classes are those of the mix, numbered from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error(
        "the sources of class {class} are not reversible, so their modes may be complex; use `try_decaying_modes`"
    )]
    NotReversible { class: usize },
    #[error("the sources of class {class} have a transient state; use the stationary mix, which has none")]
    TransientState { class: usize },
    #[error(
        "the mix has {classes} classes, and the factors are those of one; use a `Spectrum`, or one class"
    )]
    SeveralClasses { classes: usize },
    #[error(transparent)]
    Factors(#[from] statmux_sympoly::Error),
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        if let Self::Factors(error) = self { error.kind() } else { ErrorKind::Input }
    }
}
