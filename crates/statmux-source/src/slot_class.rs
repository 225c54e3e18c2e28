//! Classes of independent, identical sources in slotted time (Kamoun, 1995).

use statmux_num::Exact;

use crate::{Batch, Class, Error};

/// Sources that each send a batch of cells in every slot in which they are on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SlotClass {
    activity: Activity,
    batch: Batch,
}

/// When the sources of a [`SlotClass`] are on. Periods are geometric, with means of at least one slot.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields are the keys of a model file")]
pub enum Activity {
    /// Binary Markov sources: `mean_on` = 1/(1 − α) and `mean_off` = 1/(1 − β).
    OnOff { count: u64, mean_on: Exact, mean_off: Exact },
    /// Sources that send in every slot.
    AlwaysOn { count: u64 },
    /// Infinitely many sources, of which Poisson(`burst_rate`) turn on in each slot.
    Infinite { burst_rate: Exact, mean_on: Exact },
}

fn check_period(field: &'static str, value: &Exact) -> Result<(), Error> {
    if *value < Exact::one() { Err(Error::UnderOneSlot { field, value: value.clone() }) } else { Ok(()) }
}

impl SlotClass {
    /// `count` on-off sources, with mean periods in slots.
    ///
    /// # Errors
    ///
    /// If a mean period is under one slot, or the count is out of range.
    pub fn on_off(count: u64, mean_on: Exact, mean_off: Exact, batch: Batch) -> Result<Self, Error> {
        Class::check_count(count)?;
        check_period("mean_on", &mean_on)?;
        check_period("mean_off", &mean_off)?;
        Ok(Self { activity: Activity::OnOff { count, mean_on, mean_off }, batch })
    }

    /// `count` sources that send a batch in every slot.
    ///
    /// # Errors
    ///
    /// If the count is out of range.
    pub fn always_on(count: u64, batch: Batch) -> Result<Self, Error> {
        Class::check_count(count)?;
        Ok(Self { activity: Activity::AlwaysOn { count }, batch })
    }

    /// Infinitely many sources, which together start `burst_rate` bursts a slot.
    ///
    /// # Errors
    ///
    /// If the rate is not above 0, or the mean period is under one slot.
    pub fn infinite(burst_rate: Exact, mean_on: Exact, batch: Batch) -> Result<Self, Error> {
        Error::require_positive("burst_rate", &burst_rate)?;
        check_period("mean_on", &mean_on)?;
        Ok(Self { activity: Activity::Infinite { burst_rate, mean_on }, batch })
    }

    /// When its sources are on.
    pub fn activity(&self) -> &Activity {
        &self.activity
    }

    /// What a source sends in an on slot.
    pub fn batch(&self) -> &Batch {
        &self.batch
    }

    /// The number of sources, unless there are infinitely many.
    pub fn count(&self) -> Option<u64> {
        match self.activity {
            Activity::OnOff { count, .. } | Activity::AlwaysOn { count } => Some(count),
            Activity::Infinite { .. } => None,
        }
    }

    /// The mean number of sources that are on.
    pub fn mean_active(&self) -> Exact {
        match &self.activity {
            Activity::OnOff { count, mean_on, mean_off } => {
                Exact::from(*count) * mean_on / (mean_on + mean_off)
            }
            Activity::AlwaysOn { count } => Exact::from(*count),
            Activity::Infinite { burst_rate, mean_on } => burst_rate * mean_on,
        }
    }

    /// The mean number of cells a slot, from the whole class.
    pub fn mean_rate(&self) -> Exact {
        self.mean_active() * self.batch.mean()
    }

    /// The most cells in one slot, from the whole class, unless there is no bound.
    pub fn peak_rate(&self) -> Option<Exact> {
        Some(Exact::from(self.count()?) * Exact::from(self.batch.largest()?))
    }
}
