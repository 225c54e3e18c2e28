//! Why a queue or a measure is refused.

use statmux_boundary::markov;
use statmux_num::Exact;

use crate::MAX_MOMENT;

/// Why a queue or a measure is refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is no class.
    #[error("the queue has no sources; add at least one class")]
    NoSources,
    /// The capacity is not above 0.
    #[error("capacity is {}; it must be above 0", capacity.brief())]
    Capacity {
        /// The value given.
        capacity: Exact,
    },
    /// A number of packets is negative or not whole.
    #[error("{name} is {}; it counts packets, so it must be a whole number, 0 or more", value.brief())]
    NotACount {
        /// The quantity's name in a model file.
        name: &'static str,
        /// The value given.
        value: Exact,
    },
    /// A time is negative.
    #[error("time is {}; it must be 0 or more", time.brief())]
    NegativeTime {
        /// The value given.
        time: Exact,
    },
    /// The buffer is infinite and the load is at least 1.
    #[error("load is {}; an infinite buffer needs load below 1", load.brief())]
    Unstable {
        /// The mean input over the capacity.
        load: Exact,
    },
    /// The queue does not have the measure.
    #[error("this model has no {measure}: {reason}")]
    NoSuchMeasure {
        /// The measure's name.
        measure: &'static str,
        /// Why not.
        reason: &'static str,
    },
    /// A class has infinitely many sources.
    #[error(
        "with count = \"inf\" an mmpp model has only load, decay_rate and effective_bandwidth; \
         for other measures give a large finite count"
    )]
    InfiniteClass,
    /// A moment's order is above [`MAX_MOMENT`].
    #[error("a moment of order {order} is past the limit of {MAX_MOMENT}")]
    MomentOrder {
        /// The order asked for.
        order: u32,
    },
    /// A transient would take too long.
    #[error(
        "this transient would take {excess:.1e} times the limit on work at {bits} bits; \
         use fewer sources, times or digits, or `solve` for the long run"
    )]
    TransientTooCostly {
        /// The precision.
        bits: u32,
        /// The estimate over the limit.
        excess: f64,
    },
    /// The solver refused.
    #[error(transparent)]
    Solver(#[from] markov::Error),
    /// The start does not fit the queue.
    #[error(transparent)]
    Start(#[from] statmux_source::Error),
}

impl Error {
    /// Whether the queue has no stationary law.
    pub fn is_unstable(&self) -> bool {
        matches!(self, Self::Unstable { .. })
    }

    /// Whether the queue lacks the measure that was asked for.
    pub fn is_missing_measure(&self) -> bool {
        matches!(self, Self::NoSuchMeasure { .. })
    }

    /// Whether the request is sound, but past a limit on size or work.
    pub fn is_past_limit(&self) -> bool {
        matches!(self, Self::InfiniteClass | Self::MomentOrder { .. } | Self::TransientTooCostly { .. })
            || matches!(self, Self::Solver(error) if error.is_past_limit())
    }

    pub(crate) fn require_count(name: &'static str, value: &Exact) -> Result<(), Self> {
        if value.is_integer() && !value.is_negative() {
            Ok(())
        } else {
            Err(Self::NotACount { name, value: value.clone() })
        }
    }

    pub(crate) fn require_order(order: u32) -> Result<(), Self> {
        if order <= MAX_MOMENT { Ok(()) } else { Err(Self::MomentOrder { order }) }
    }
}
