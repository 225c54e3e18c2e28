//! The modes of identical on-off fluid sources, in the closed form of Anick, Mitra and Sondhi (1982).
//!
//! Units are such that the peak rate is 1 and the two switching rates sum to 1, so that a source turns on at the rate
//! p and off at the rate q = 1 − p. Only decaying modes are computed: the growing modes of a system are the
//! decaying modes of its mirror image, in which on and off are swapped and the level is measured from the top.

mod bursts;
mod root;
mod stationary;
mod stirling;
mod transient;

pub use bursts::{BurstFamily, BurstSystem};
pub use stationary::Modes;
use statmux_num::{ErrorKind, Exact, LimitError, Real};
pub use transient::{ComplexMode, Family, Phase};

/// Why there are no modes, or no weights, to give.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error("there are no sources; give a count of 1 or more")]
    NoSources,
    #[error("the share of time on is {}; it must lie strictly between 0 and 1", .share.brief())]
    OnShare { share: Exact },
    #[error("the rate of bursts is {}; it must be above 0", .rate.brief())]
    BurstRate { rate: Exact },
    #[error("capacity is {}; it must lie strictly between 0 and the sources' total peak", .capacity.brief())]
    Capacity { capacity: Exact },
    #[error("the buffer is {}; it must be 0 or more", .buffer.brief())]
    Buffer { buffer: Exact },
    #[error("the initial level is {}; it must lie between 0 and the size of the buffer", .level.brief())]
    StartLevel { level: Exact },
    #[error("{on} sources start on, but there are only {count}; lower it")]
    TooManyOn { on: u64, count: u64 },
    #[error("load is {}; an infinite buffer needs load below 1", .load.brief())]
    Unstable { load: Exact },
    #[error(transparent)]
    Limit(#[from] LimitError),
    #[error("the parameters span more than the range of f64; use arbitrary precision")]
    OutOfRange,
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Unstable { .. } => ErrorKind::Unstable,
            Self::Limit(_) | Self::OutOfRange => ErrorKind::Limit,
            _ => ErrorKind::Input,
        }
    }
}

/// N on-off sources of peak 1, on a link of capacity c.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct System {
    count: u64,
    on_share: Exact,
    capacity: Exact,
    gap: Exact,
}

impl System {
    /// The most sources whose modes are listed.
    pub const MAX_COUNT: u64 = 20_000_000;

    /// `count` sources (N), each on for the share `on_share` (p) of the time, and a `capacity` (c) in peak rates.
    ///
    /// # Errors
    ///
    /// Unless 0 < p < 1, 0 < c < N and N ≤ [`System::MAX_COUNT`].
    pub fn new(count: u64, on_share: Exact, capacity: Exact) -> Result<Self, Error> {
        if !capacity.is_positive() || capacity >= count.into() {
            return Err(Error::Capacity { capacity });
        }
        Self::with_any_capacity(count, on_share, capacity)
    }

    /// A transient also has modes when the level can move only one way.
    fn with_any_capacity(count: u64, on_share: Exact, capacity: Exact) -> Result<Self, Error> {
        if !on_share.is_positive() || on_share >= Exact::one() {
            return Err(Error::OnShare { share: on_share });
        }
        if count == 0 {
            return Err(Error::NoSources);
        }
        LimitError::check("count", count as f64, Self::MAX_COUNT as f64, "use fewer sources")?;
        let gap = &capacity - &on_share * Exact::from(count);
        Ok(Self { count, on_share, capacity, gap })
    }

    /// N.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// p.
    pub fn on_share(&self) -> &Exact {
        &self.on_share
    }

    /// c.
    pub fn capacity(&self) -> &Exact {
        &self.capacity
    }

    /// c − Np, the capacity less the mean input.
    pub fn gap(&self) -> &Exact {
        &self.gap
    }

    /// The system with on and off swapped, whose level falls where this one's rises.
    pub fn mirrored(&self) -> Self {
        let (on_share, capacity) = (Exact::one() - &self.on_share, Exact::from(self.count) - &self.capacity);
        Self { count: self.count, on_share, capacity, gap: -&self.gap }
    }

    /// N − ⌊c⌋, the number of states in which the level rises. Each has one mode, labelled K = N − (number on).
    pub fn rising_states(&self) -> usize {
        (self.count + 1).saturating_sub(self.first_rising().to_u64().unwrap_or(u64::MAX)) as usize
    }

    /// N·gap/(c(N − c)), the rate of the mode K = 0: Anick, Mitra and Sondhi (1982), eq. (51).
    /// It decays only if the load is below 1.
    pub fn dominant_rate(&self) -> Exact {
        let count = Exact::from(self.count);
        &count * &self.gap / (&self.capacity * (&count - &self.capacity))
    }

    /// The fewest sources on that raise the level.
    fn first_rising(&self) -> Exact {
        (self.capacity.floor() + Exact::one()).max(Exact::zero())
    }

    /// The least rate at which the level can rise.
    fn least_drift(&self) -> Exact {
        self.first_rising() - &self.capacity
    }

    fn check_range<T: Real>(&self) -> Result<(), Error> {
        let sizes = [
            &self.on_share,
            &(Exact::one() - &self.on_share),
            &self.capacity,
            &self.gap,
            &self.least_drift(),
        ];
        if sizes.into_iter().all(T::holds) { Ok(()) } else { Err(Error::OutOfRange) }
    }
}
