//! Classes of independent, identical sources in continuous time.

use statmux_num::Exact;

use crate::{Error, Source};

/// Independent copies of one source, or infinitely many on-off sources.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Class(Population);

/// What a [`Class`] holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(clippy::large_enum_variant, reason = "a model has only a few classes")]
pub enum Population {
    /// `count` ≥ 1 copies of `source`.
    Finite {
        /// Each of the sources.
        source: Source,
        /// How many there are.
        count: u64,
    },
    /// Infinitely many on-off sources (Kosten, 1974).
    Infinite(Bursts),
}

/// Bursts that start as a Poisson process and last an exponential time.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bursts {
    /// Bursts started per unit of time, Λ.
    pub burst_rate: Exact,
    /// The mean length of a burst.
    pub mean_on: Exact,
    /// The rate during a burst.
    pub peak: Exact,
}

impl Class {
    /// The most sources that a class may have. Each solver has its own, lower limit.
    pub const MAX_COUNT: u64 = 1_000_000_000_000_000_000;

    /// `count` copies of `source`.
    ///
    /// # Errors
    ///
    /// If `count` is 0 or above [`Class::MAX_COUNT`].
    pub fn new(source: Source, count: u64) -> Result<Self, Error> {
        Self::check_count(count)?;
        Ok(Self(Population::Finite { source, count }))
    }

    pub(crate) fn check_count(count: u64) -> Result<(), Error> {
        if (1..=Self::MAX_COUNT).contains(&count) { Ok(()) } else { Err(Error::Count { count }) }
    }

    /// Infinitely many on-off sources, which together start `burst_rate` bursts per unit of time.
    ///
    /// # Errors
    ///
    /// If an argument is not above 0.
    pub fn infinite(burst_rate: Exact, mean_on: Exact, peak: Exact) -> Result<Self, Error> {
        Error::require_positive("burst_rate", &burst_rate)?;
        Error::require_positive("mean_on", &mean_on)?;
        Error::require_positive("peak", &peak)?;
        Ok(Self(Population::Infinite(Bursts { burst_rate, mean_on, peak })))
    }

    /// What it holds.
    pub fn population(&self) -> &Population {
        &self.0
    }

    /// The source and its count, unless there are infinitely many.
    pub fn finite(&self) -> Option<(&Source, u64)> {
        match &self.0 {
            Population::Finite { source, count } => Some((source, *count)),
            Population::Infinite(_) => None,
        }
    }

    /// The mean rate of the whole class.
    pub fn mean_rate(&self) -> Exact {
        match &self.0 {
            Population::Finite { source, count } => source.mean_rate() * Exact::from(*count),
            Population::Infinite(bursts) => &bursts.burst_rate * &bursts.mean_on * &bursts.peak,
        }
    }

    /// The highest recurring rate of the whole class, unless there is none.
    pub fn peak_rate(&self) -> Option<Exact> {
        self.finite().map(|(source, count)| source.peak_rate() * Exact::from(count))
    }
}
