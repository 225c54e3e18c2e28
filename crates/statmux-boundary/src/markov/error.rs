//! Why a mix of Markov sources cannot be solved.

use statmux_num::{ErrorKind, Exact, LimitError};

use super::{MAX_STATES, MOST_MIXED_LEVELS};

/// Why there is no [`Content`](super::Content) or [`Transform`](super::Transform).
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The capacity is not above 0, or the buffer is negative or holds a part of a packet.
    #[error("the capacity must be above 0, and the buffer at least 0 and, for packets, whole")]
    Invalid,
    /// The buffer is infinite and the load is at least 1.
    #[error("load is {}; an infinite buffer needs load below 1", load.brief())]
    Unstable {
        /// The mean input over the capacity.
        load: Exact,
    },
    /// There are more than [`MAX_STATES`] joint states.
    #[error(
        "the sources have {} joint states, and the limit is {MAX_STATES}; use fewer sources or states, \
         or simulate", states.brief()
    )]
    TooManyStates {
        /// How many there are.
        states: Exact,
    },
    /// The solve would take too long or too much memory.
    #[error(
        "solving {states} joint states at {bits} bits would take {excess:.1} times the limit on work or memory; \
         use fewer sources, states or digits"
    )]
    TooCostly {
        /// The number of joint states.
        states: usize,
        /// The precision.
        bits: u32,
        /// The estimate over the limit.
        excess: f64,
    },
    /// The levels or delays asked for would take too long.
    #[error(transparent)]
    Limit(#[from] LimitError),
    /// A delay in a finite buffer spans too many services.
    #[error("a delay of {} services is past the limit of {MOST_MIXED_LEVELS} for so large a finite buffer", services.brief())]
    DelayTooLong {
        /// The mean number of services in the delay.
        services: Exact,
    },
    /// The method that was asked for does not apply.
    #[error("the spectral method needs reversible sources and a load other than 1; use the dense one")]
    NotSpectral,
    /// A class has infinitely many sources.
    #[error(
        "the results of each class need finite counts; give a large count in place of \"inf\", or simulate"
    )]
    InfiniteClass,
    /// A class does not exist, sends nothing, or has nothing admitted.
    #[error("the class has no traffic in the queue, and so no such result")]
    NoTraffic,
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Invalid => ErrorKind::Input,
            Self::Unstable { .. } => ErrorKind::Unstable,
            Self::NotSpectral | Self::NoTraffic => ErrorKind::NoSuchMeasure,
            Self::TooManyStates { .. }
            | Self::TooCostly { .. }
            | Self::InfiniteClass
            | Self::Limit(_)
            | Self::DelayTooLong { .. } => ErrorKind::Limit,
        }
    }
}
