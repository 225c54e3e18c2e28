//! The terms in which every queue is asked.

use statmux_num::{Exact, LimitError};

/// The highest order of a moment.
pub const MAX_MOMENT: u32 = 100;

/// Checks the order of a moment.
///
/// # Errors
///
/// If it is above [`MAX_MOMENT`].
pub fn check_moment_order(order: u32) -> Result<(), LimitError> {
    LimitError::check("the order of the moment", order.into(), MAX_MOMENT.into(), "ask for a lower one")
}

/// Which of two exact methods that share as little as they can.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Route {
    /// The best method for the model.
    #[default]
    Best,
    /// A second, slower one with lower limits, as a check on the first.
    Independent,
}

/// What can be asked of the content Q of a buffer at a given time. Each queue's `transient` says which it has.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum TransientMeasure {
    /// `P[Q > level]`.
    Overflow(Exact),
    /// `P[Q = level]`, where Q is a count.
    Pmf(Exact),
    /// The dominant mode's part of the overflow, for an infinite buffer.
    Asymptote(Exact),
    /// `E[Q]`.
    Mean,
    /// The variance of Q.
    Variance,
    /// `E[Qⁿ]`, for an order of at most [`MAX_MOMENT`].
    Moment(u32),
    /// `P[Q = buffer]`.
    Full,
    /// The mean rate at which input is lost at that time ÷ the stationary mean input.
    Loss,
}

impl TransientMeasure {
    /// Its name, without its level or order.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Overflow(_) => "overflow",
            Self::Pmf(_) => "pmf",
            Self::Asymptote(_) => "asymptote",
            Self::Mean => "mean",
            Self::Variance => "variance",
            Self::Moment(_) => "moment",
            Self::Full => "full",
            Self::Loss => "loss",
        }
    }

    /// Its level, if it has one.
    pub fn level(&self) -> Option<&Exact> {
        match self {
            Self::Overflow(level) | Self::Pmf(level) | Self::Asymptote(level) => Some(level),
            _ => None,
        }
    }
}
