//! The modes of identical on-off fluid sources, in closed form.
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
use statmux_num::{Exact, Real};
pub use transient::{ComplexMode, Family, Phase};

/// Why there are no modes to give.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The share of time on is not strictly between 0 and 1.
    #[error("the share of time on is {}; it must lie strictly between 0 and 1", .0.brief())]
    OnShare(Exact),
    /// The level would only rise, or only fall.
    #[error("capacity is {}; it must lie strictly between 0 and the sources' total peak", .0.brief())]
    Capacity(Exact),
    /// An infinite buffer has no stationary law at this load.
    #[error("load is {}; an infinite buffer needs load below 1", .0.brief())]
    Unstable(Exact),
    /// Past [`System::MAX_COUNT`].
    #[error("{0} sources are past the limit of {max}; use fewer", max = System::MAX_COUNT)]
    TooMany(u64),
    /// The parameters are too far apart for the exponent range of the working type.
    #[error("the parameters span more than the range of f64; use arbitrary precision")]
    OutOfRange,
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
            return Err(Error::Capacity(capacity));
        }
        Self::with_any_capacity(count, on_share, capacity)
    }

    /// A transient also has modes when the level can move only one way.
    fn with_any_capacity(count: u64, on_share: Exact, capacity: Exact) -> Result<Self, Error> {
        if !on_share.is_positive() || on_share >= Exact::one() {
            return Err(Error::OnShare(on_share));
        }
        if count > Self::MAX_COUNT {
            return Err(Error::TooMany(count));
        }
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
