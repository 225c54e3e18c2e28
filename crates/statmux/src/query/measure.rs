//! The names of the numbers that statmux gives.

use std::fmt;
use std::str::FromStr;

use crate::units::spelling::{excerpt, suggestion};
use crate::{Dimension, Error};

/// What a measure is given at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Argument {
    Nothing,
    Size,
    Time,
    Probability,
}

/// What a measure is of. A single queue is one node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    Queue,
    Node,
    Class,
}

/// The commands that give measures.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Command {
    Solve,
    Simulate,
    Plan,
    Fit,
}

/// One row of the table of measures.
pub(crate) struct Facts {
    dimension: Dimension,
    is_probability: bool,
    pub(crate) argument: Argument,
    pub(crate) scope: Scope,
    commands: &'static [Command],
    meaning: &'static str,
}

macro_rules! measures {
    ($($variant:ident $name:literal $dimension:tt $argument:ident $scope:ident [$($command:ident)*] $meaning:literal;)*) => {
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

            pub(crate) fn facts(self) -> Facts {
                match self {
                    $(Self::$variant => Facts {
                        dimension: measures!(@dimension $dimension),
                        is_probability: stringify!($dimension) == "probability",
                        argument: Argument::$argument,
                        scope: Scope::$scope,
                        commands: &[$(Command::$command),*],
                        meaning: $meaning,
                    },)*
                    Self::Moment(order) => Facts {
                        dimension: Dimension { size: order.min(Self::MAX_MOMENT) as i32, time: 0 },
                        meaning: "raw moment of Q",
                        ..Self::Mean.facts()
                    },
                }
            }
        }
    };
    (@dimension probability) => { Dimension::NONE };
    (@dimension ($size:literal, $time:literal)) => { Dimension { size: $size, time: $time } };
}

// The variant and its name; the powers of size and time in its value; its argument; its scope; its commands.
measures! {
    Load "load" (0, 0) Nothing Node [Solve] "mean input ÷ capacity";
    Overflow "overflow" probability Size Node [Solve Simulate] "probability that Q exceeds the level";
    Density "density" (-1, 0) Size Node [Solve Simulate] "density of Q at the level";
    Pmf "pmf" probability Size Node [Solve Simulate] "probability that Q equals the level";
    Mean "mean" (1, 0) Nothing Node [Solve Simulate] "mean of Q";
    Variance "variance" (2, 0) Nothing Node [Solve Simulate] "variance of Q";
    DecayRate "decay_rate" (-1, 0) Nothing Node [Solve] "r, where the overflow falls as exp(−r·level)";
    Asymptote "asymptote" (0, 0) Size Node [Solve] "the overflow's slowest term alone";
    EffectiveBandwidth "effective_bandwidth" (1, -1) Nothing Class [Solve] "of one source, at the decay rate";
    Loss "loss" probability Nothing Node [Solve Simulate] "share of the input that is lost";
    Full "full" probability Nothing Node [Solve Simulate] "probability that the buffer is full";
    DelayMean "delay_mean" (0, 1) Nothing Node [Solve Simulate] "mean delay";
    DelayVariance "delay_variance" (0, 2) Nothing Node [Solve Simulate] "variance of the delay";
    DelayTail "delay_tail" probability Time Node [Solve Simulate] "probability that the delay exceeds the level";
    IdleMean "idle_mean" (0, 1) Nothing Node [Solve Simulate] "mean idle period";
    BusyMean "busy_mean" (0, 1) Nothing Node [Solve Simulate] "mean busy period";
    IdlePmf "idle_pmf" probability Time Node [Solve Simulate] "probability that an idle period lasts the level";
    BusyPmf "busy_pmf" probability Time Node [Solve Simulate] "probability that a busy period lasts the level";
    TotalDelayMean "total_delay_mean" (0, 1) Nothing Queue [Solve Simulate] "all nodes' mean content ÷ total input";
    Buffer "buffer" (1, 0) Nothing Queue [Plan] "least buffer that meets the target";
    Capacity "capacity" (1, -1) Nothing Queue [Plan] "least capacity that meets the target";
    Sources "sources" (0, 0) Nothing Class [Plan] "most sources that meet the target";
    TraceBins "trace_bins" (0, 0) Nothing Queue [Fit] "number of bins";
    TraceMean "trace_mean" (1, 0) Nothing Queue [Fit] "mean of a bin";
    TraceVariance "trace_variance" (2, 0) Nothing Queue [Fit] "variance of a bin";
    TraceLag1 "trace_lag1" (0, 0) Nothing Queue [Fit] "correlation of neighbouring bins";
    ReplayCapacity "replay_capacity" (1, -1) Size Queue [Fit] "capacity that the trace needs at the level";
    ModelCapacity "model_capacity" (1, -1) Size Queue [Fit] "capacity that the fitted model needs at the level";
    Quantile "quantile" (1, 0) Probability Node [Solve Simulate] "least level that Q stays within, with the probability";
    DelayQuantile "delay_quantile" (0, 1) Probability Node [Solve Simulate] "least time that the delay stays within, with the probability";
    ClassMean "class_mean" (1, 0) Nothing Class [Solve Simulate] "mean of the class's own content";
    ClassDelayMean "class_delay_mean" (0, 1) Nothing Class [Solve Simulate] "mean delay of the class";
    ClassDelayTail "class_delay_tail" probability Time Class [Solve Simulate] "probability that the class's delay exceeds the level";
    ClassLoss "class_loss" probability Nothing Class [Solve Simulate] "share of the class's input that is lost";
    ClassDelayQuantile "class_delay_quantile" (0, 1) Probability Class [Solve Simulate] "least time that the class's delay stays within, with the probability";
}

/// Each measure of all traffic that a class has too, and the class's.
const OF_A_CLASS: [(Measure, Measure); 5] = [
    (Measure::Mean, Measure::ClassMean),
    (Measure::DelayMean, Measure::ClassDelayMean),
    (Measure::DelayTail, Measure::ClassDelayTail),
    (Measure::Loss, Measure::ClassLoss),
    (Measure::DelayQuantile, Measure::ClassDelayQuantile),
];

impl Measure {
    /// The highest order of a moment.
    pub const MAX_MOMENT: u32 = statmux_source::MAX_MOMENT;

    /// The names that a request may hold. Of the raw moments, it gives only `moment3` and `moment4`.
    pub fn names() -> impl Iterator<Item = &'static str> {
        let asked = Self::NAMED.iter().filter(|(measure, _)| measure.is_given_by(Command::Solve));
        asked.map(|(_, name)| *name).chain(["moment3", "moment4"])
    }

    /// The dimension of its value.
    pub fn dimension(self) -> Dimension {
        self.facts().dimension
    }

    /// What it is, in a few words.
    pub fn meaning(self) -> &'static str {
        self.facts().meaning
    }

    /// What its level is, a size or a time, if it has one.
    pub fn level_dimension(self) -> Option<Dimension> {
        match self.facts().argument {
            Argument::Size => Some(Dimension::SIZE),
            Argument::Time => Some(Dimension::TIME),
            _ => None,
        }
    }

    /// Whether its value is a probability or a share.
    pub fn is_probability(self) -> bool {
        self.facts().is_probability
    }

    /// Whether it is the answer of a plan.
    pub fn is_planned(self) -> bool {
        self.is_given_by(Command::Plan)
    }

    /// Whether it describes a trace or its fit.
    pub fn is_fitted(self) -> bool {
        self.is_given_by(Command::Fit)
    }

    /// Whether it is given at a probability.
    pub fn is_quantile(self) -> bool {
        self.tail().is_some()
    }

    /// For one of the `class_` measures, the same measure of all traffic.
    pub(crate) fn of_all(self) -> Option<Self> {
        OF_A_CLASS.iter().find(|(_, own)| *own == self).map(|(all, _)| *all)
    }

    /// The same measure of one class, if a class has it.
    pub(crate) fn of_a_class(self) -> Option<Self> {
        OF_A_CLASS.iter().find(|(all, _)| *all == self).map(|(_, own)| *own)
    }

    /// For a quantile, the tail that it inverts.
    pub(crate) fn tail(self) -> Option<Self> {
        match self {
            Self::Quantile => Some(Self::Overflow),
            Self::DelayQuantile => Some(Self::DelayTail),
            Self::ClassDelayQuantile => Some(Self::ClassDelayTail),
            _ => None,
        }
    }

    pub(crate) fn is_given_by(self, command: Command) -> bool {
        self.facts().commands.contains(&command)
    }

    /// The error for a kind of queue that never has it.
    pub(crate) fn absence(self) -> Error {
        let reason = match self {
            _ if self.is_planned() => "it is an answer of `plan`",
            _ if self.is_fitted() => "it is an answer of `fit`",
            _ if self.of_all().is_some() => "only the classes of a fluid, mmpp or packet model have it",
            Self::Pmf => "a fluid level is continuous; ask for density",
            Self::Density => "this queue is a count; ask for pmf",
            Self::EffectiveBandwidth => "only fluid, mmpp and packet sources have one",
            Self::IdleMean | Self::BusyMean | Self::IdlePmf | Self::BusyPmf => {
                "only a slotted queue with one server has it"
            }
            Self::TotalDelayMean => "only a tandem has it; ask for delay_mean",
            _ => "a tandem does not have it",
        };
        Error::NoSuchMeasure { measure: self, reason }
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
