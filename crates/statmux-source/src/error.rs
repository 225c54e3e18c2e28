//! Why a description is not a source.

use statmux_num::{ErrorKind, Exact};

/// A fault in a source, a class, a link or an initial state. Rows, states and classes are numbered from 1.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error("{field} is {}; it must be above 0", .value.brief())]
    NotPositive { field: &'static str, value: Exact },
    #[error("{field} has the value {}; it must be 0 or more", .value.brief())]
    Negative { field: &'static str, value: Exact },
    #[error("{field} is {}; it counts {unit}, so it must be a whole number", .value.brief())]
    NotWhole { field: &'static str, unit: &'static str, value: Exact },
    #[error("the model has no sources; give at least one class")]
    NoSources,
    #[error("{field} is {}; a period lasts at least one slot, so it must be 1 or more", .value.brief())]
    UnderOneSlot { field: &'static str, value: Exact },
    #[error("count is {count}; it must be from 1 to {max}", max = crate::Class::MAX_COUNT)]
    Count { count: u64 },
    #[error("generator has {states} rows; a source needs from 1 to {max} states", max = crate::Source::MAX_STATES)]
    StateCount { states: usize },
    #[error("generator has {states} rows, but row {row} has {length} entries; it must be square")]
    NotSquare { row: usize, length: usize, states: usize },
    #[error("rates has {rates} entries for a generator of {states} states; give one rate for each state")]
    RateCount { rates: usize, states: usize },
    #[error("generator row {row}, column {column} is {}; off the diagonal, a rate must be 0 or more", .value.brief())]
    NegativeTransition { row: usize, column: usize, value: Exact },
    #[error("generator row {row} sums to {}, not 0; set its diagonal entry to {}", .sum.brief(), .diagonal)]
    RowSum { row: usize, sum: Exact, diagonal: Exact },
    #[error(
        "generator has two closed classes: states {first} and {second} never reach each other, so the long run depends \
         on the start; join them by a transition, or model each as a source of its own"
    )]
    ClosedClasses { first: usize, second: usize },
    #[error(
        "generator is too long in digits for its {states} states; round its entries to fewer digits, or use fewer states"
    )]
    TooManyDigits { states: usize },
    #[error("batch sums to {}, not 1; a pmf lists the probabilities of 0, 1, 2, … cells", .sum.to_decimal(15).trimmed().plain())]
    PmfSum { sum: Exact },
    #[error("batch has a geometric mean of {}; that law is on 1, 2, …, so its mean must be 1 or more", .mean.brief())]
    GeometricMean { mean: Exact },
    #[error("initial.on has {entries} entries for {classes} classes; give one for each class")]
    StartClasses { entries: usize, classes: usize },
    #[error(
        "initial.on lists {entries} states for class {class}, which has {states}; give a count for each state"
    )]
    StartStates { class: usize, entries: usize, states: usize },
    #[error("initial.on has {on} sources on in class {class}, which has only {count}; lower it")]
    TooManyOn { class: usize, on: u64, count: u64 },
    #[error(
        "initial.on places {placed} sources of class {class}, which has {count}; the counts must sum to that"
    )]
    StartCount { class: usize, placed: u64, count: u64 },
    #[error("initial.level is {}, above the buffer of {}; lower it, or raise the buffer", .level.brief(), .buffer.brief())]
    StartAboveBuffer { level: Exact, buffer: Exact },
    #[error("class {class} has infinitely many sources, and so no joint chain; give it a finite count")]
    InfiniteClass { class: usize },
    #[error("the sources have {} joint states, and at most {most} fit; use fewer sources, states or classes", .states.brief())]
    TooManyStates { states: Exact, most: usize },
    #[error("load is {}, so the tail does not decay; it must be below 1", .load.brief())]
    Unstable { load: Exact },
    #[error("the queue stays empty, so its tail has no decay rate; lower the capacity, or add sources")]
    StaysEmpty,
    #[error("size has no values; list at least one, as in values = [64, 1500]")]
    NoSizes,
    #[error("size has {values} values and {weights} weights; give one weight for each value")]
    WeightCount { values: usize, weights: usize },
    #[error(
        "a packet of size {} never fits in the buffer of {}; raise `buffer`, or lower `size`", .size.brief(), .buffer.brief()
    )]
    PacketTooLarge { size: Exact, buffer: Exact },
    #[error("some classes send packets and some send fluid; give a size to every class, or to none")]
    PacketsAndFluid,
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::InfiniteClass { .. } | Self::TooManyStates { .. } => ErrorKind::Limit,
            Self::Unstable { .. } => ErrorKind::Unstable,
            Self::StaysEmpty => ErrorKind::NoSuchMeasure,
            _ => ErrorKind::Input,
        }
    }

    /// The key of a model file that holds the fault.
    pub fn field(&self) -> &'static str {
        match self {
            Self::NotPositive { field, .. }
            | Self::Negative { field, .. }
            | Self::NotWhole { field, .. }
            | Self::UnderOneSlot { field, .. } => field,
            Self::NoSources => "sources",
            Self::Count { .. } | Self::InfiniteClass { .. } | Self::TooManyStates { .. } => "count",
            Self::Unstable { .. } | Self::StaysEmpty => "capacity",
            Self::RateCount { .. } => "rates",
            Self::NoSizes => "values",
            Self::WeightCount { .. } => "weights",
            Self::PacketTooLarge { .. } | Self::PacketsAndFluid => "size",
            Self::PmfSum { .. } | Self::GeometricMean { .. } => "batch",
            Self::StartAboveBuffer { .. } => "initial.level",
            Self::StartClasses { .. }
            | Self::StartStates { .. }
            | Self::TooManyOn { .. }
            | Self::StartCount { .. } => "initial.on",
            _ => "generator",
        }
    }

    /// Checks a `value` of `field`.
    ///
    /// # Errors
    ///
    /// If it is not above 0.
    pub fn require_positive(field: &'static str, value: &Exact) -> Result<(), Self> {
        if value.is_positive() { Ok(()) } else { Err(Self::NotPositive { field, value: value.clone() }) }
    }

    /// Checks a `value` of `field`.
    ///
    /// # Errors
    ///
    /// If it is below 0.
    pub fn require_non_negative(field: &'static str, value: &Exact) -> Result<(), Self> {
        if value.is_negative() { Err(Self::Negative { field, value: value.clone() }) } else { Ok(()) }
    }

    /// Checks a `value` of `field`, which counts `unit`.
    ///
    /// # Errors
    ///
    /// If it is below 0, or not whole.
    pub fn require_whole(field: &'static str, unit: &'static str, value: &Exact) -> Result<(), Self> {
        Self::require_non_negative(field, value)?;
        if value.is_integer() { Ok(()) } else { Err(Self::NotWhole { field, unit, value: value.clone() }) }
    }
}
