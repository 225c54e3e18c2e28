//! The names of the numbers that statmux gives.

use std::fmt;
use std::str::FromStr;

use crate::spelling::{excerpt, suggestion};
use crate::{Dimension, Error};

macro_rules! measures {
    ($($variant:ident $name:literal ($size:literal, $time:literal) $meaning:literal;)*) => {
        /// What a row holds. Q is the content of the buffer. It parses from, and displays as, its name in the output.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Measure {
            $(#[doc = $meaning] $variant,)*
            /// The raw moment E\[Qⁿ\], named `moment3`, `moment4` and so on.
            Moment(u32),
        }

        impl Measure {
            const NAMED: &[(Self, &str)] = &[$((Self::$variant, $name)),*];

            /// The dimension of its value.
            pub fn dimension(self) -> Dimension {
                match self {
                    $(Self::$variant => Dimension { size: $size, time: $time },)*
                    Self::Moment(order) => Dimension { size: order.min(Self::MAX_MOMENT) as i32, time: 0 },
                }
            }

            /// What it is, in a few words.
            pub fn meaning(self) -> &'static str {
                match self {
                    $(Self::$variant => $meaning,)*
                    Self::Moment(_) => "raw moment of Q",
                }
            }
        }
    };
}

measures! {
    Load "load" (0, 0) "mean input ÷ capacity";
    Overflow "overflow" (0, 0) "probability that Q exceeds the level";
    Density "density" (-1, 0) "density of Q at the level";
    Pmf "pmf" (0, 0) "probability that Q equals the level";
    Mean "mean" (1, 0) "mean of Q";
    Variance "variance" (2, 0) "variance of Q";
    DecayRate "decay_rate" (-1, 0) "r, where the overflow falls as exp(−r·level)";
    Asymptote "asymptote" (0, 0) "the overflow's slowest term alone";
    EffectiveBandwidth "effective_bandwidth" (1, -1) "of one source, at the decay rate";
    Loss "loss" (0, 0) "share of the input that is lost";
    Full "full" (0, 0) "probability that the buffer is full";
    DelayMean "delay_mean" (0, 1) "mean delay";
    DelayVariance "delay_variance" (0, 2) "variance of the delay";
    DelayTail "delay_tail" (0, 0) "probability that the delay exceeds the level";
    IdleMean "idle_mean" (0, 1) "mean idle period";
    BusyMean "busy_mean" (0, 1) "mean busy period";
    IdlePmf "idle_pmf" (0, 0) "probability that an idle period lasts the level";
    BusyPmf "busy_pmf" (0, 0) "probability that a busy period lasts the level";
    TotalDelayMean "total_delay_mean" (0, 1) "all nodes' mean content ÷ total input";
    Buffer "buffer" (1, 0) "least buffer that meets the target";
    Capacity "capacity" (1, -1) "least capacity that meets the target";
    Sources "sources" (0, 0) "most sources that meet the target";
    TraceBins "trace_bins" (0, 0) "number of bins";
    TraceMean "trace_mean" (1, 0) "mean of a bin";
    TraceVariance "trace_variance" (2, 0) "variance of a bin";
    TraceLag1 "trace_lag1" (0, 0) "correlation of neighbouring bins";
    ReplayCapacity "replay_capacity" (1, -1) "capacity that the trace needs at the level";
    ModelCapacity "model_capacity" (1, -1) "capacity that the fitted model needs at the level";
}

impl Measure {
    /// The highest order of a moment.
    pub const MAX_MOMENT: u32 = statmux_source::MAX_MOMENT;

    /// The names that a request may hold. Of the raw moments, it gives only `moment3` and `moment4`.
    pub fn names() -> impl Iterator<Item = &'static str> {
        let asked = Self::NAMED.iter().filter(|(measure, _)| *measure < Self::Buffer);
        asked.map(|(_, name)| *name).chain(["moment3", "moment4"])
    }

    /// What its level is, a size or a time, if it has one.
    pub fn level_dimension(self) -> Option<Dimension> {
        match self {
            Self::Overflow | Self::Density | Self::Pmf | Self::Asymptote => Some(Dimension::SIZE),
            Self::ReplayCapacity | Self::ModelCapacity => Some(Dimension::SIZE),
            Self::DelayTail | Self::IdlePmf | Self::BusyPmf => Some(Dimension::TIME),
            _ => None,
        }
    }

    /// Whether its value is a probability or a share.
    pub fn is_probability(self) -> bool {
        matches!(
            self,
            Self::Overflow
                | Self::Pmf
                | Self::Loss
                | Self::Full
                | Self::DelayTail
                | Self::IdlePmf
                | Self::BusyPmf
        )
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Moment(order) => formatter.pad(&format!("moment{order}")),
            _ => formatter
                .pad(Self::NAMED.iter().find(|(measure, _)| measure == self).map_or("", |(_, name)| name)),
        }
    }
}

impl FromStr for Measure {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let name = text.trim().to_lowercase().replace('-', "_");
        if let Some(order) =
            name.strip_prefix("moment").and_then(|order| order.parse::<u64>().ok()).filter(|order| *order > 0)
        {
            Error::check_limit(
                "the order of the moment",
                order,
                Self::MAX_MOMENT.into(),
                "ask for a lower one",
            )?;
            return Ok(Self::Moment(order as u32));
        }
        Self::NAMED.iter().find(|(_, known)| *known == name).map(|(measure, _)| *measure).ok_or_else(|| {
            let names = Vec::from_iter(Self::names());
            Error::Input(format!("`{}` is not a measure; {}", excerpt(text), suggestion(&name, &names)))
        })
    }
}
