//! What is asked of a simulation, and what it answers.

use statmux_num::{Estimate, Exact, Wide};

/// Something that a simulation can estimate. Q is the content of the buffer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// `P[Q > level]`.
    Overflow(Exact),
    /// P[Q = level], where Q is a count.
    Pmf(Exact),
    /// The density of a fluid Q at the level; at either end of the buffer, its limit from inside.
    Density(Exact),
    /// E\[Qⁿ\].
    Moment(u32),
    /// The variance of Q.
    Variance,
    /// The share of the input that is lost. At a given time, the rate of loss ÷ the long-run input.
    Loss,
    /// P[Q = buffer].
    Full,
    /// The mean delay of what is admitted, its service included.
    DelayMean,
    /// The variance of that delay.
    DelayVariance,
    /// `P[delay > time]`.
    DelayTail(Exact),
    /// The mean run of slots that end with Q = 0.
    IdleMean,
    /// The mean run of slots that end with Q > 0.
    BusyMean,
    /// The probability that an idle period lasts this many slots.
    IdlePmf(Exact),
    /// The probability that a busy period lasts this many slots.
    BusyPmf(Exact),
    /// All nodes' mean content ÷ the total input.
    TotalDelayMean,
}

impl Measure {
    pub(crate) fn level(&self) -> Option<&Exact> {
        use Measure::*;
        match self {
            Overflow(level) | Pmf(level) | Density(level) | DelayTail(level) | IdlePmf(level)
            | BusyPmf(level) => Some(level),
            _ => None,
        }
    }

    pub(crate) fn is_delay(&self) -> bool {
        matches!(self, Self::DelayMean | Self::DelayVariance | Self::DelayTail(_))
    }

    pub(crate) fn is_period(&self) -> bool {
        matches!(self, Self::IdleMean | Self::BusyMean | Self::IdlePmf(_) | Self::BusyPmf(_))
    }

    pub(crate) fn is_probability(&self) -> bool {
        matches!(self, Self::Loss | Self::Full)
            || (self.level().is_some() && !matches!(self, Self::Density(_)))
    }
}

/// A measure at one node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Question {
    pub(crate) measure: Measure,
    pub(crate) node: usize,
    pub(crate) class: Option<usize>,
}

impl Question {
    /// The measure at the first node, or of a single queue.
    pub fn new(measure: Measure) -> Self {
        Self { measure, node: 1, class: None }
    }

    /// The same at another node of a tandem, numbered from 1.
    pub fn at_node(self, node: usize) -> Self {
        Self { node, ..self }
    }

    /// The same for the traffic of one class of a fluid, MMPP or packet queue, numbered from 1. In the long run a class has
    /// `Moment(1)` of its own content, the loss, and the measures of the delay.
    pub fn of_class(self, class: usize) -> Self {
        Self { class: Some(class), ..self }
    }
}

/// What a simulation can say of one number.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Finding {
    /// An estimate, whose error is the half-width of a 99% interval. What cannot happen is exactly 0.
    Interval(Estimate<f64>),
    /// Too few events were seen for an interval; the number is below this.
    UpperBound(Wide<f64>),
    /// The run was too short to say anything.
    Unknown,
}

impl Finding {
    /// The largest value that it allows.
    pub(crate) fn upper_end(&self) -> Option<Wide<f64>> {
        match self {
            Self::Interval(estimate) => Some(estimate.value() + estimate.error().mul_pow2(1)),
            Self::UpperBound(bound) => Some(*bound),
            Self::Unknown => None,
        }
    }
}
