//! The stationary law of the content, in the forms that the methods give it.

mod accuracy;
mod asymptote;
mod choice;
mod growing_buffer;
mod large_buffer;
mod light_load;
mod series;
mod table;
mod truncated_buffer;

use std::sync::Arc;

use statmux_num::{Estimate, Real};

pub(crate) use accuracy::Accuracy;
pub(crate) use asymptote::Asymptote;
pub(crate) use choice::Setting;
pub(crate) use growing_buffer::{GrowingBuffer, OnDemand};
pub(crate) use series::{Series, SeriesLaw, Terms};
pub(crate) use table::Table;

use crate::Error;
use crate::sources::PhaseProcess;

/// The phases of a queue with one server while it holds no cell and while it holds one, each up to a factor.
#[derive(Clone, Debug)]
pub(crate) struct Boundary<T> {
    pub(crate) phases: Arc<PhaseProcess<T>>,
    pub(crate) empty: Vec<T>,
    pub(crate) single: Vec<T>,
    pub(crate) accuracy: Accuracy,
}

/// The law of the content Q. A method may do more work for each new question.
pub(crate) trait ContentLaw<T: Real>: Send {
    /// Says that levels up to this one are about to be asked for.
    fn prepare(&mut self, _highest: u64) -> Result<(), Error> {
        Ok(())
    }

    /// P[Q > `level`].
    fn overflow(&mut self, level: u64) -> Result<Estimate<T>, Error>;

    /// P[Q = `level`].
    fn pmf(&mut self, level: u64) -> Result<Estimate<T>, Error>;

    /// E[Q^`order`], for an order of 1 or more.
    fn moment(&mut self, order: u32) -> Result<Estimate<T>, Error>;

    fn variance(&mut self) -> Result<Estimate<T>, Error> {
        Ok((self.moment(2)? - self.moment(1)?.square()).non_negative())
    }

    /// The mean and variance of the delay, where `carried` cells are admitted in a slot on average.
    fn delay(&mut self, servers: u64, carried: &Estimate<T>) -> Result<[Estimate<T>; 2], Error>;

    /// The cells lost in a slot, on average.
    fn lost(&mut self) -> Estimate<T> {
        Estimate::zero()
    }

    fn boundary(&mut self) -> Result<Option<Boundary<T>>, Error> {
        Ok(None)
    }

    /// The geometric tail, if the method finds it on its way.
    fn asymptote(&self) -> Option<&Asymptote<T>> {
        None
    }
}

/// The law when the precision or range of `T` is too small to find it, so that the caller tries more bits.
pub(crate) struct Unresolved;

impl<T: Real> ContentLaw<T> for Unresolved {
    fn overflow(&mut self, _: u64) -> Result<Estimate<T>, Error> {
        Ok(Estimate::unknown())
    }

    fn pmf(&mut self, _: u64) -> Result<Estimate<T>, Error> {
        Ok(Estimate::unknown())
    }

    fn moment(&mut self, _: u32) -> Result<Estimate<T>, Error> {
        Ok(Estimate::unknown())
    }

    fn delay(&mut self, _: u64, _: &Estimate<T>) -> Result<[Estimate<T>; 2], Error> {
        Ok([Estimate::unknown(), Estimate::unknown()])
    }

    fn lost(&mut self) -> Estimate<T> {
        Estimate::unknown()
    }
}

/// A count as an estimate.
pub(crate) fn count<T: Real>(value: u64) -> Estimate<T> {
    Estimate::from_exact(&value.into())
}

/// Σᵢ C(`order`, i)·`terms[i]` over the terms given.
pub(crate) fn binomial_sum<T: Real>(
    order: usize,
    terms: impl IntoIterator<Item = Estimate<T>>,
) -> Estimate<T> {
    let mut coefficient = statmux_num::Exact::one();
    let weighted = terms.into_iter().enumerate().map(|(index, term)| {
        let weighted = term.times(&coefficient);
        coefficient = &coefficient * statmux_num::Exact::ratio(order as i64 - index as i64, index as i64 + 1);
        weighted
    });
    weighted.sum()
}
